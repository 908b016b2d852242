//! Access to a repository. Nothing here knows about C.
//!
//! `git2` reads, and writes trees. It runs no hooks, signing or filter programs, so the `git` program
//! does whatever those affect: status, commits, merges and worktrees.

mod origin;
mod program;
mod remote;
mod trees;

use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use git2::build::TreeUpdateBuilder;
use git2::{BranchType, Commit, ErrorCode, FileMode, Oid, Repository, RepositoryState};
use rustc_hash::FxHashSet;

pub use self::program::Changes;
use crate::error::{Context, Error, Result};
use crate::files;

impl From<git2::Error> for Error {
    fn from(error: git2::Error) -> Error {
        Error::new("cannot read or write the Git repository")
            .detail(error.message())
            .hint("`git status` and `git fsck` may say more")
    }
}

/// One worktree of a repository.
pub struct Checkout {
    /// Canonical.
    pub root: PathBuf,
    repository: Repository,
}

impl Checkout {
    pub fn containing(folder: &Path) -> Result<Checkout> {
        match Repository::discover(folder) {
            Err(error) if error.code() == ErrorCode::NotFound => {
                Err(Error::new(format!("{} is not in a Git repository", folder.display())).hint(
                    "make one with `git init && git add . && git commit`, or use `3c-port convert`, which needs none",
                ))
            }
            found => Checkout::of(found?)
                .ok_or_else(|| Error::new("this repository has no working tree").hint("run 3c-port in a clone of it")),
        }
    }

    fn of(repository: Repository) -> Option<Checkout> {
        Some(Checkout { root: repository.workdir()?.canonicalize().ok()?, repository })
    }

    /// The Git directory that all the worktrees share.
    pub fn common_directory(&self) -> &Path {
        self.repository.commondir()
    }

    /// The worktree that has a branch checked out.
    pub fn worktree_on(&self, branch: &str) -> Result<Option<Checkout>> {
        let main = Repository::open(self.common_directory())?;
        let names = main.worktrees()?;
        let linked = names
            .iter()
            .flatten()
            .flatten()
            .filter_map(|name| Repository::open_from_worktree(&main.find_worktree(name).ok()?).ok());
        let mut all: Vec<Repository> = linked.collect();
        all.extend([main, Repository::open(&self.root)?]);
        Ok(all.into_iter().filter_map(Checkout::of).find(|checkout| checkout.branch().as_deref() == Some(branch)))
    }

    /// `None` for a detached `HEAD`.
    pub fn branch(&self) -> Option<String> {
        let head = self.repository.find_reference("HEAD").ok()?;
        Some(head.symbolic_target().ok()??.strip_prefix("refs/heads/")?.to_owned())
    }

    pub fn head(&self) -> Result<Commit<'_>> {
        match self.repository.head() {
            Err(error) if error.code() == ErrorCode::UnbornBranch => {
                Err(Error::new("this repository has no commit yet")
                    .hint("commit the project first: `git add . && git commit`"))
            }
            head => Ok(head?.peel_to_commit()?),
        }
    }

    pub fn tip(&self, branch: &str) -> Option<Commit<'_>> {
        self.repository.find_branch(branch, BranchType::Local).ok()?.get().peel_to_commit().ok()
    }

    pub fn commit(&self, id: Oid) -> Result<Commit<'_>> {
        Ok(self.repository.find_commit(id)?)
    }

    /// Whether `later` has `earlier` among its ancestors.
    pub fn is_ancestor(&self, earlier: Oid, later: Oid) -> bool {
        self.repository.graph_descendant_of(later, earlier).unwrap_or(false)
    }

    /// Whether any remote had the commit at the last fetch or push.
    pub fn is_pushed(&self, id: Oid) -> Result<bool> {
        let branches = self.repository.branches(Some(BranchType::Remote))?;
        let mut tips = branches.filter_map(|branch| Some(branch.ok()?.0.get().peel_to_commit().ok()?.id()));
        Ok(tips.any(|tip| tip == id || self.is_ancestor(id, tip)))
    }

    /// Whether a merge holds nothing but what merging its parents gives.
    pub fn is_automatic_merge(&self, merge: &Commit) -> Result<bool> {
        let mut index = self.repository.merge_commits(&merge.parent(0)?, &merge.parent(1)?, None)?;
        Ok(!index.has_conflicts() && index.write_tree_to(&self.repository)? == merge.tree_id())
    }

    /// A remote's copy of a branch as of the last fetch, such as `origin/topic`.
    pub fn remote_branch(&self, branch: &str) -> Option<String> {
        let remotes = self.repository.remotes().ok()?;
        let mut names: Vec<&str> = remotes.iter().flatten().flatten().collect();
        names.sort_by_key(|&name| name != "origin");
        names
            .into_iter()
            .map(|remote| format!("{remote}/{branch}"))
            .find(|name| self.repository.find_branch(name, BranchType::Remote).is_ok())
    }

    /// The operation that Git is in the middle of.
    pub fn operation(&self) -> Option<&'static str> {
        match self.repository.state() {
            RepositoryState::Clean => None,
            RepositoryState::Merge => Some("merge"),
            RepositoryState::Revert | RepositoryState::RevertSequence => Some("revert"),
            RepositoryState::CherryPick | RepositoryState::CherryPickSequence => Some("cherry-pick"),
            RepositoryState::Bisect => Some("bisect"),
            _ => Some("rebase"),
        }
    }

    /// The commits that `tip` has and `hidden` lacks, children before parents.
    pub fn commits_between(&self, hidden: Oid, tip: Oid) -> Result<impl Iterator<Item = Commit<'_>>> {
        let mut walk = self.repository.revwalk()?;
        walk.set_sorting(git2::Sort::TOPOLOGICAL)?;
        walk.push(tip)?;
        walk.hide(hidden)?;
        Ok(walk.filter_map(|id| self.repository.find_commit(id.ok()?).ok()))
    }

    pub fn tracked_files(&self) -> Result<FxHashSet<PathBuf>> {
        let mut index = self.repository.index()?;
        index.read(false)?;
        Ok(index.iter().map(|entry| path_of(&entry.path)).collect())
    }

    /// A file's text at `HEAD` and in the working tree; empty where there is no such file.
    pub fn versions(&self, path: &Path) -> Result<(Vec<u8>, Vec<u8>)> {
        let entry = self.head()?.tree()?.get_path(path).ok();
        let committed = entry
            .and_then(|entry| self.repository.find_blob(entry.id()).ok())
            .map_or(Vec::new(), |blob| blob.content().to_vec());
        let file = self.root.join(path);
        Ok((committed, if file.is_file() { files::read(&file)? } else { Vec::new() }))
    }

    /// The tree of a commit with some files' texts replaced, as `git add` would store them.
    pub fn tree_with<'f>(&self, commit: &Commit, files: impl Iterator<Item = (&'f Path, &'f [u8])>) -> Result<Oid> {
        let tree = commit.tree()?;
        let mut update = TreeUpdateBuilder::new();
        for (path, text) in files {
            let mut blob = self.repository.blob_writer(Some(path))?;
            blob.write_all(text).cannot("store", path)?;
            let is_executable =
                tree.get_path(path).is_ok_and(|entry| entry.filemode() == i32::from(FileMode::BlobExecutable));
            update.upsert(path, blob.commit()?, if is_executable { FileMode::BlobExecutable } else { FileMode::Blob });
        }
        Ok(update.create_updated(&self.repository, &tree)?)
    }
}

pub fn trailer(commit: &Commit, key: &str) -> Option<String> {
    trailers(commit, key).pop()
}

pub fn trailers(commit: &Commit, key: &str) -> Vec<String> {
    let Some(all) = commit.message().ok().and_then(|message| git2::message_trailers_strs(message).ok()) else {
        return Vec::new();
    };
    all.iter().filter(|(name, _)| *name == key).map(|(_, value)| value.to_owned()).collect()
}

pub fn path_of(bytes: &[u8]) -> PathBuf {
    PathBuf::from(OsStr::from_bytes(bytes))
}
