//! Finds, makes and reconnects the worktrees of a repository.

use std::fs;
use std::path::{Path, PathBuf};

use super::repair::{self, Repair};
use super::{Checkout, branch_in, path_of};
use crate::error::{Error, Result};
use crate::files::{self, GitFolders};

impl Checkout {
    /// The worktree that has a branch checked out, or that has left it for a rebase or a bisection.
    pub fn worktree_on(&self, branch: &str) -> Result<Option<Checkout>> {
        let mut all = self
            .linked_worktrees()
            .chain(self.sibling(&self.root))
            .chain(std::iter::once_with(|| self.main_worktree()).flatten());
        Ok(all.find(|checkout| checkout.branch().or_else(|| checkout.branch_to_return_to()).as_deref() == Some(branch)))
    }

    pub fn linked_worktrees(&self) -> impl Iterator<Item = Checkout> {
        self.worktree_records().into_iter().filter_map(|record| self.sibling(&recorded_folder(&record)?))
    }

    fn main_worktree(&self) -> Option<Checkout> {
        let common = self.common_directory();
        // That of a submodule is apart from its Git directory.
        let apart = || self.sibling(&common.join(self.git(&["config", "--local", "core.worktree"]).ok()?));
        self.sibling(common.parent()?).or_else(apart)
    }

    fn branch_to_return_to(&self) -> Option<String> {
        let records = ["rebase-merge/head-name", "rebase-apply/head-name", "BISECT_START"];
        let name = records.iter().find_map(|record| fs::read_to_string(self.git_directory.join(record)).ok())?;
        Some(name.trim_end().trim_start_matches("refs/heads/").to_owned())
    }

    /// The worktree in a folder, if it is one of this repository. A copy of a repository lists those of its original.
    pub fn sibling(&self, root: &Path) -> Option<Checkout> {
        GitFolders::at(root).filter(|other| other.common == self.common_directory).map(Checkout::of)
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

    pub fn move_worktree(&self, worktree: &Checkout, to: &Path) -> Result<()> {
        self.git_with(&["worktree", "move", "--"], &[&worktree.root, to], b"").map(drop)
    }

    /// Takes up the worktree of a branch again after it, or the repository, was moved: in `folder`, where it was, or
    /// near there.
    /// `git worktree repair` would also take the worktrees of another repository, if this is a copy of that.
    pub fn reconnect(&self, branch: &str, folder: &Path) -> Result<()> {
        for record in self.worktree_records() {
            if branch_in(&record).as_deref() != Some(branch) {
                continue;
            }
            let is_lost = |folder: &PathBuf| {
                linked_record(folder).is_some_and(|linked| match linked.canonicalize() {
                    Ok(linked) => record.canonicalize().is_ok_and(|record| record == linked),
                    Err(_) => linked.file_name() == record.file_name(),
                })
            };
            // One that names another record of this name may belong to a copy of the repository.
            let is_ours = |folder: &PathBuf| {
                linked_record(folder).and_then(|own| own.canonicalize().ok()) == record.canonicalize().ok()
            };
            let was = recorded_folder(&record);
            let nearby = || was.iter().chain([&self.root]).flat_map(|known| folders_near(known)).find(is_ours);
            if let Some(folder) = [folder.to_owned()].into_iter().chain(was.clone()).find(is_lost).or_else(nearby) {
                let (record, link) = (files::canonical(&record)?, files::canonical(&folder)?.join(".git"));
                files::write(&record.join("gitdir"), &[link.as_os_str().as_encoded_bytes(), b"\n"].concat())?;
                return files::write(&link, &[b"gitdir: ", record.as_os_str().as_encoded_bytes(), b"\n"].concat());
            }
        }
        Ok(())
    }
}

/// Those beside a folder, and those inside them.
fn folders_near(folder: &Path) -> Vec<PathBuf> {
    const MOST: usize = 2000;
    let inside = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let beside: Vec<PathBuf> = inside(folder.parent().unwrap_or(folder)).take(MOST).collect();
    let deeper = beside.iter().flat_map(|folder| inside(folder)).take(MOST * 10);
    beside.iter().cloned().chain(deeper).collect()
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
