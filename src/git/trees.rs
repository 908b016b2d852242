//! Compares and merges trees.

use std::path::{Path, PathBuf};

use git2::{Commit, Delta, DiffFindOptions, Oid};

use super::{Checkout, path_of};
use crate::error::Result;

/// A file that both sides of a merge have edited.
pub struct Conflict {
    pub path: PathBuf,
    /// The base, ours and theirs.
    pub texts: [Vec<u8>; 3],
    mode: u32,
}

impl Checkout {
    /// The files that a commit renames, each with its new name, and those that it deletes.
    pub fn moves(&self, commit: &Commit) -> Result<Vec<(PathBuf, Option<PathBuf>)>> {
        let Ok(parent) = commit.parent(0) else { return Ok(Vec::new()) };
        let mut diff = self.repository.diff_tree_to_tree(Some(&parent.tree()?), Some(&commit.tree()?), None)?;
        diff.find_similar(Some(DiffFindOptions::new().renames(true)))?;
        let moves = diff.deltas().filter(|delta| matches!(delta.status(), Delta::Renamed | Delta::Deleted)).filter_map(
            |delta| {
                let new = delta.new_file().path().filter(|_| delta.status() == Delta::Renamed);
                Some((delta.old_file().path()?.to_owned(), new.map(Path::to_owned)))
            },
        );
        Ok(moves.collect())
    }

    /// The tracked files of the working tree that are not as a commit has them.
    pub fn differing_from(&self, commit: Oid) -> Result<Vec<PathBuf>> {
        let names =
            self.git_with(&["diff", "--name-only", "--no-renames", "-z", &commit.to_string(), "--"], &[], b"")?;
        Ok(names.split(|&byte| byte == 0).filter(|name| !name.is_empty()).map(path_of).collect())
    }

    pub fn patch(&self, from: Oid, to: Oid) -> Result<String> {
        self.git(&["diff-tree", "--patch", "--find-renames", &from.to_string(), &to.to_string()])
    }

    /// A file of a commit, as a checkout would write it.
    pub fn text_at(&self, commit: Oid, path: &Path) -> Result<Vec<u8>> {
        let mut object = std::ffi::OsString::from(format!("{commit}:"));
        object.push(path);
        self.git_with(&["cat-file", "--filters"], &[Path::new(&object)], b"")
    }

    /// Of the merge that is under way. `None` stands for one in which a side has deleted or added the file.
    pub fn conflicts(&self) -> Result<Vec<Option<Conflict>>> {
        let mut index = self.repository.index()?;
        index.read(true)?;
        let read = |conflict: git2::IndexConflict| {
            let (base, ours, theirs) = (conflict.ancestor?, conflict.our?, conflict.their?);
            let text = |id: Oid| Some(self.repository.find_blob(id).ok()?.content().to_vec());
            Some(Conflict {
                path: path_of(&ours.path),
                texts: [text(base.id)?, text(ours.id)?, text(theirs.id)?],
                mode: ours.mode,
            })
        };
        index.conflicts()?.map(|conflict| Ok(read(conflict?))).collect()
    }

    pub fn resolve(&self, conflict: &Conflict, text: &[u8]) -> Result<()> {
        let (mode, blob) = (format!("{:o}", conflict.mode), self.repository.blob(text)?.to_string());
        self.git_with(&["update-index", "--cacheinfo", &mode, &blob], &[&conflict.path], b"")?;
        self.git_with(&["checkout-index", "--force", "--index", "--"], &[&conflict.path], b"").map(drop)
    }
}
