//! Access to a repository. Nothing here knows about C.
//!
//! The `git` program does it all, so hooks, signing and filters apply, and any format that it knows is read.

mod change;
mod commit;
mod journal;
mod locks;
mod merges;
mod modes;
mod objects;
mod origin;
mod program;
mod remote;
mod repair;
mod trailers;
mod trees;
mod worktrees;

use std::cell::RefCell;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::change::Change;
pub use self::commit::Commit;
pub use self::merges::Conflict;
use self::objects::Objects;
pub use self::objects::Oid;
pub use self::program::Changes;
pub use self::trailers::{is_trailer, trailer, trailers};
use crate::error::{Error, Result};
use crate::files::{self, GitFolders};

/// One worktree of a repository.
pub struct Checkout {
    /// Canonical, as the others are.
    pub root: PathBuf,
    git_directory: PathBuf,
    common_directory: PathBuf,
    objects: Objects,
    commits: RefCell<FxHashMap<Oid, Rc<commit::Parsed>>>,
}

impl Checkout {
    pub fn containing(folder: &Path) -> Result<Checkout> {
        if let Some(error) = worktrees::moved(folder) {
            return Err(error);
        }
        GitFolders::around(folder).map(Checkout::of).ok_or_else(|| {
            if folder.ancestors().any(|above| above.join("HEAD").is_file() && above.join("objects").is_dir()) {
                return Error::new("this repository has no working tree").hint("run 3c-port in a clone of it");
            }
            Error::new(format!("{} is not in a Git repository", folder.display()))
                .hint("make one with `git init && git add . && git commit`, or use `3c-port convert`, which needs none")
        })
    }

    fn of(GitFolders { root, own, common }: GitFolders) -> Checkout {
        Checkout {
            root,
            objects: Objects::of(&own),
            git_directory: own,
            common_directory: common,
            commits: RefCell::default(),
        }
    }

    /// The Git directory that all the worktrees share.
    pub fn common_directory(&self) -> &Path {
        &self.common_directory
    }

    /// `None` for a detached `HEAD`.
    pub fn branch(&self) -> Option<String> {
        branch_in(&self.git_directory)
    }

    pub fn head(&self) -> Result<Commit<'_>> {
        self.find("HEAD")?.ok_or_else(|| {
            Error::new("this repository has no commit yet").hint("commit the project first: `git add . && git commit`")
        })
    }

    pub fn tip(&self, branch: &str) -> Option<Commit<'_>> {
        self.find(&format!("refs/heads/{branch}")).ok()?
    }

    /// Whether `later` has `earlier` among its ancestors.
    pub fn is_ancestor(&self, earlier: Oid, later: Oid) -> bool {
        const NEAR: usize = 64;
        let is_near =
            self.commit(later).is_ok_and(|later| later.lineage().take(NEAR).any(|commit| commit.id() == earlier));
        earlier != later
            && (is_near || self.git(&["merge-base", "--is-ancestor", &earlier.to_string(), &later.to_string()]).is_ok())
    }

    pub fn is_shallow(&self) -> bool {
        self.common_directory.join("shallow").exists()
    }

    /// Whether a branch, a tag or any other ref leads to a commit.
    pub fn is_reachable(&self, id: Oid) -> Result<bool> {
        Ok(!self.git(&["for-each-ref", "--count=1", "--contains", &id.to_string()])?.is_empty())
    }

    /// Whether any remote had the commit at the last fetch or push.
    pub fn is_pushed(&self, id: Oid) -> Result<bool> {
        Ok(!self.git(&["for-each-ref", "--count=1", "--contains", &id.to_string(), "refs/remotes"])?.is_empty())
    }

    /// A remote's copy of a branch as of the last fetch, such as `origin/topic`.
    pub fn remote_branch(&self, branch: &str) -> Option<String> {
        let mut names = self.remotes().ok()?;
        names.sort_by_key(|name| name != "origin");
        names
            .into_iter()
            .find(|remote| self.remote_tip(remote, branch).is_some())
            .map(|remote| format!("{remote}/{branch}"))
    }

    /// The operation that Git is in the middle of.
    pub fn operation(&self) -> Option<&'static str> {
        let files =
            [("rebase-merge", "rebase"), ("rebase-apply", "rebase"), ("MERGE_HEAD", "merge"), ("BISECT_LOG", "bisect")];
        // A reftable keeps these as it does any ref.
        let refs = [("REVERT_HEAD", "revert"), ("CHERRY_PICK_HEAD", "cherry-pick")];
        let by_file = files.into_iter().find(|(name, _)| self.git_directory.join(name).exists());
        by_file
            .or_else(|| refs.into_iter().find(|(name, _)| matches!(self.find(name), Ok(Some(_)))))
            .map(|(_, what)| what)
    }

    /// The commits that `tip` has and `hidden` lacks, children before parents.
    pub fn commits_between(&self, hidden: Oid, tip: Oid) -> Result<Vec<Commit<'_>>> {
        let listed = self.git(&["rev-list", "--topo-order", &tip.to_string(), &format!("^{hidden}"), "--"])?;
        listed.lines().map(|id| self.commit(id.parse()?)).collect()
    }

    pub fn tracked_files(&self) -> Result<FxHashSet<PathBuf>> {
        Ok(paths_in(&self.git_with(&["ls-files", "-z"], &[], b"")?).collect())
    }

    /// A file as the index has it.
    pub fn staged(&self, path: &Path) -> Option<Vec<u8>> {
        self.git_with(&["cat-file", "blob"], &[Path::new(&object_name("", path))], b"").ok()
    }

    /// The parent and the id of each ordinary commit that this worktree's reflog knows to have been made here.
    pub fn own_commits(&self) -> Vec<[Oid; 2]> {
        let log = self
            .git(&["log", "--walk-reflogs", "--no-show-signature", "--format=%H %gs", "HEAD", "--"])
            .unwrap_or_default();
        let entries: Vec<(&str, &str)> = log.lines().filter_map(|line| line.split_once(' ')).collect();
        let own = entries
            .windows(2)
            .filter(|pair| ["commit: ", "commit (amend): "].iter().any(|kind| pair[0].1.starts_with(kind)));
        own.filter_map(|pair| Some([pair[1].0.parse().ok()?, pair[0].0.parse().ok()?])).collect()
    }

    /// A file's text at `HEAD` and in the working tree; empty where there is no such file.
    pub fn versions(&self, path: &Path) -> Result<(Vec<u8>, Vec<u8>)> {
        let (committed, file) = (self.text_at(self.head()?.id(), path).unwrap_or_default(), self.root.join(path));
        Ok((committed, if file.is_file() { files::read(&file)? } else { Vec::new() }))
    }
}

/// The branch of the worktree that a Git directory is for.
fn branch_in(git_directory: &Path) -> Option<String> {
    let mut head = fs::read_to_string(git_directory.join("HEAD")).ok()?.replacen("ref: ", "", 1);
    // A reftable has this in the file, for the sake of older programs.
    if head.trim_end() == "refs/heads/.invalid" {
        let output =
            program::command().arg("--git-dir").arg(git_directory).args(["symbolic-ref", "--quiet", "HEAD"]).output();
        head = String::from_utf8(output.ok()?.stdout).ok()?;
    }
    Some(head.trim_end().strip_prefix("refs/heads/")?.to_owned())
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
