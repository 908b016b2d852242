//! Access to a repository. Nothing here knows about C.
//!
//! `git2` reads, and writes trees. It runs no hooks, signing or filter programs, so the `git` program
//! does whatever those affect: status, commits, merges and worktrees.

mod change;
mod journal;
mod locks;
mod merges;
mod modes;
mod origin;
mod program;
mod remote;
mod repair;
mod trailers;
mod trees;
mod worktrees;

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use git2::{BranchType, Commit, ErrorCode, Oid, Repository, RepositoryState};
use rustc_hash::FxHashSet;

pub use self::change::Change;
pub use self::merges::Conflict;
pub use self::program::Changes;
pub use self::trailers::{trailer, trailers};
use crate::error::{Error, Result};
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
        if let Some(error) = worktrees::moved(folder) {
            return Err(error);
        }
        match Repository::discover(folder) {
            Err(error) if error.message().contains("extension") || error.message().contains("object format") => {
                Err(Error::new("this repository is stored in a format that 3c-port cannot read")
                    .detail(error.message())
                    .hint("it reads SHA-1 objects and refs in files; `git clone --ref-format=files` makes such refs"))
            }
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

    pub fn is_shallow(&self) -> bool {
        self.repository.is_shallow()
    }

    /// Whether a branch, a tag or any other ref leads to a commit.
    pub fn is_reachable(&self, id: Oid) -> Result<bool> {
        Ok(!self.git(&["for-each-ref", "--count=1", "--contains", &id.to_string()])?.is_empty())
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
        // libgit2 cannot read an index that is split or sparse.
        Ok(paths_in(&self.git_with(&["ls-files", "-z"], &[], b"")?).collect())
    }

    /// A file as the index has it.
    pub fn staged(&self, path: &Path) -> Option<Vec<u8>> {
        self.git_with(&["cat-file", "blob"], &[Path::new(&object_name("", path))], b"").ok()
    }

    /// The parent and the id of each ordinary commit that this worktree's reflog knows to have been made here.
    pub fn own_commits(&self) -> Vec<[Oid; 2]> {
        let Ok(log) = self.repository.reflog("HEAD") else { return Vec::new() };
        let is_commit = |message: &[u8]| message.starts_with(b"commit: ") || message.starts_with(b"commit (amend): ");
        let own = log.iter().filter(|entry| entry.message_bytes().is_some_and(is_commit));
        own.map(|entry| [entry.id_old(), entry.id_new()]).collect()
    }

    /// A file's text at `HEAD` and in the working tree; empty where there is no such file.
    pub fn versions(&self, path: &Path) -> Result<(Vec<u8>, Vec<u8>)> {
        let (committed, file) = (self.text_at(self.head()?.id(), path).unwrap_or_default(), self.root.join(path));
        Ok((committed, if file.is_file() { files::read(&file)? } else { Vec::new() }))
    }
}

/// Those of a list that Git has printed with `-z`.
fn paths_in(names: &[u8]) -> impl Iterator<Item = PathBuf> {
    names.split(|&byte| byte == 0).filter(|name| !name.is_empty()).map(path_of)
}

fn object_name(revision: &str, path: &Path) -> OsString {
    [revision.as_ref(), path.as_os_str()].join(OsStr::new(":"))
}

pub fn path_of(bytes: &[u8]) -> PathBuf {
    PathBuf::from(OsStr::from_bytes(bytes))
}
