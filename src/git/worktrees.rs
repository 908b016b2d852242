//! Finds, makes and reconnects the worktrees of a repository.

use std::fs;
use std::path::{Path, PathBuf};

use git2::Repository;

use super::repair::{self, Repair};
use super::{Checkout, path_of};
use crate::error::{Error, Result};
use crate::files;

impl Checkout {
    /// The worktree that has a branch checked out, or that has left it for a rebase or a bisection.
    pub fn worktree_on(&self, branch: &str) -> Result<Option<Checkout>> {
        let main = Checkout::of(Repository::open(self.common_directory())?);
        let linked = self.worktree_records().into_iter().filter_map(|record| self.sibling(&recorded_folder(&record)?));
        let mut all = linked.chain(main).chain(self.sibling(&self.root));
        Ok(all.find(|checkout| checkout.branch().or_else(|| checkout.branch_to_return_to()).as_deref() == Some(branch)))
    }

    fn branch_to_return_to(&self) -> Option<String> {
        let records = ["rebase-merge/head-name", "rebase-apply/head-name", "BISECT_START"];
        let name = records.iter().find_map(|record| fs::read_to_string(self.repository.path().join(record)).ok())?;
        Some(name.trim_end().trim_start_matches("refs/heads/").to_owned())
    }

    /// The worktree in a folder, if it is one of this repository. A copy of a repository lists those of its original.
    pub fn sibling(&self, root: &Path) -> Option<Checkout> {
        let common = |checkout: &Checkout| checkout.common_directory().canonicalize().ok();
        Checkout::of(Repository::open(root).ok()?).filter(|other| common(other) == common(self))
    }

    /// The folders in which Git keeps what is each linked worktree's own.
    pub(super) fn worktree_records(&self) -> Vec<PathBuf> {
        let records = fs::read_dir(self.common_directory().join("worktrees")).into_iter().flatten().flatten();
        let mut records: Vec<PathBuf> = records.map(|entry| entry.path()).collect();
        records.sort();
        records
    }

    /// Checks a branch out in a new folder, even if a worktree that is gone still claims it.
    pub fn add_worktree(&self, folder: &Path, branch: &str) -> Result<Checkout> {
        let tip = self.tip(branch).ok_or_else(|| Error::new(format!("there is no branch {branch}")))?;
        let known = repair::stored(&self.worktree_records());
        let add = || self.git_with(&["worktree", "add", "--quiet", "--force", "--"], &[folder, Path::new(branch)], b"");
        self.guarded(Repair::Worktree { folder: folder.into(), commit: tip.id().to_string(), known }, add)?;
        Checkout::containing(folder)
    }

    /// Takes up the worktree of a branch again after it, or the repository, was moved: in `folder`, or where it was.
    /// `git worktree repair` would also take the worktrees of another repository, if this is a copy of that.
    pub fn reconnect(&self, branch: &str, folder: &Path) -> Result<()> {
        let head = format!("ref: refs/heads/{branch}\n");
        for record in self.worktree_records() {
            if fs::read(record.join("HEAD")).ok().as_deref() != Some(head.as_bytes()) {
                continue;
            }
            let is_lost = |folder: &PathBuf| {
                linked_record(folder).is_some_and(|linked| match linked.canonicalize() {
                    Ok(linked) => record.canonicalize().is_ok_and(|record| record == linked),
                    Err(_) => linked.file_name() == record.file_name(),
                })
            };
            if let Some(folder) = recorded_folder(&record).into_iter().chain([folder.to_owned()]).find(is_lost) {
                let (record, link) = (files::canonical(&record)?, files::canonical(&folder)?.join(".git"));
                files::write(&record.join("gitdir"), &[link.as_os_str().as_encoded_bytes(), b"\n"].concat())?;
                return files::write(&link, &[b"gitdir: ", record.as_os_str().as_encoded_bytes(), b"\n"].concat());
            }
        }
        Ok(())
    }
}

/// Where a worktree was last seen.
fn recorded_folder(record: &Path) -> Option<PathBuf> {
    let link = record.join(path_of(fs::read(record.join("gitdir")).ok()?.trim_ascii_end()));
    link.parent().map(Path::to_owned)
}

/// The record that a linked worktree names as its own.
fn linked_record(folder: &Path) -> Option<PathBuf> {
    Some(folder.join(path_of(fs::read(folder.join(".git")).ok()?.strip_prefix(b"gitdir: ")?.trim_ascii_end())))
}

/// The error for a folder in a linked worktree that has lost its repository, or the other way round.
pub(super) fn moved(folder: &Path) -> Option<Error> {
    let root = folder.ancestors().find(|above| above.join(".git").exists())?;
    let record = linked_record(root).filter(|record| record.with_file_name("").ends_with("worktrees"))?;
    let is_connected = recorded_folder(&record).and_then(|was| was.canonicalize().ok()) == root.canonicalize().ok();
    (!is_connected).then(|| {
        Error::new(format!("the worktree {}, or its repository, has been moved", root.display()))
            .hint("in the original checkout, run `3c-port start --annotated DIR` with this folder; its edits are kept")
    })
}
