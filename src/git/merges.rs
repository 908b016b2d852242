//! Merges a commit into a worktree that has no edits.

use std::path::PathBuf;

use git2::{Index, IndexEntry, Oid};

use super::repair::Repair;
use super::{Checkout, path_of};
use crate::error::Result;

/// A file that both sides of a merge have edited.
pub struct Conflict {
    pub path: PathBuf,
    /// The base, ours and theirs.
    pub texts: [Vec<u8>; 3],
    ours: IndexEntry,
}

/// The text of a file in which Git finds a conflict, if there is a right one.
pub type Settle<'s> = &'s dyn Fn(&Conflict) -> Option<Vec<u8>>;

impl Checkout {
    /// The tree of a merge with `HEAD`, and whether it took settling. `None` if a conflict is left, or if it needs what
    /// only the `git` program can fetch.
    pub fn merged_tree(&self, theirs: Oid, settle: Settle) -> Option<(Oid, bool)> {
        let mut index = self.repository.merge_commits(&self.head().ok()?, &self.commit(theirs).ok()?, None).ok()?;
        let needs_settling = index.has_conflicts();
        for conflict in self.conflicts(&index).ok()? {
            let id = self.repository.blob(&settle(&conflict)?).ok()?;
            index.remove_path(&conflict.path).ok()?;
            index.add(&IndexEntry { id, flags: 0, ..conflict.ours }).ok()?;
        }
        Some((index.write_tree_to(&self.repository).ok()?, needs_settling))
    }

    /// If it fails with a merge under way, that has the conflicts which could not be settled.
    pub fn merge(&self, theirs: Oid, message: &str, settle: Settle) -> Result<()> {
        let (ours, theirs) = (self.head()?.id().to_string(), theirs.to_string());
        let options = ["--quiet", "--ff", "--commit", "--no-squash", "--no-verify", "--no-verify-signatures"];
        let merge = [&["merge"], &options[..], &["--message", message, &theirs]].concat();
        self.guarded(Repair::Merge { ours, theirs: theirs.clone() }, || {
            let Err(error) = self.git(&merge) else { return Ok(()) };
            let mut index = self.repository.index()?;
            index.read(true)?;
            for conflict in self.conflicts(&index)? {
                let Some(text) = settle(&conflict) else { continue };
                let (mode, blob) = (format!("{:o}", conflict.ours.mode), self.repository.blob(&text)?.to_string());
                self.git_with(&["update-index", "--cacheinfo", &mode, &blob], &[&conflict.path], b"")?;
                self.check_out(&[conflict.path])?;
            }
            Err(error)
        })
    }

    /// Less those in which a side has deleted or added the file.
    fn conflicts(&self, index: &Index) -> Result<Vec<Conflict>> {
        let read = |conflict: git2::IndexConflict| {
            let (base, ours, theirs) = (conflict.ancestor?, conflict.our?, conflict.their?);
            let text = |id: Oid| Some(self.repository.find_blob(id).ok()?.content().to_vec());
            Some(Conflict {
                path: path_of(&ours.path),
                texts: [text(base.id)?, text(ours.id)?, text(theirs.id)?],
                ours,
            })
        };
        Ok(index.conflicts()?.flatten().filter_map(read).collect())
    }
}
