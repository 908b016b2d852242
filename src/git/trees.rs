//! Reads, compares and makes trees.

use std::io::Write;
use std::path::{Path, PathBuf};

use git2::build::TreeUpdateBuilder;
use git2::{AttrCheckFlags, AttrValue, Commit, Delta, DiffFindOptions, FileMode, Oid};

use super::{Checkout, object_name, paths_in};
use crate::error::{Context, Result};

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

    /// The tracked files of the working tree that may not be as a commit has them.
    pub fn differing_from(&self, commit: Oid) -> Result<Vec<PathBuf>> {
        // `git diff` would lock the index to refresh it.
        let mut paths = [self.differences(commit, self.head()?.id())?, self.changes()?.edited].concat();
        paths.sort();
        paths.dedup();
        Ok(paths)
    }

    pub(super) fn differences(&self, from: Oid, to: Oid) -> Result<Vec<PathBuf>> {
        let (from, to) = (self.commit(from)?.tree()?, self.commit(to)?.tree()?);
        let diff = self.repository.diff_tree_to_tree(Some(&from), Some(&to), None)?;
        Ok(diff.deltas().filter_map(|delta| delta.new_file().path().map(Path::to_owned)).collect())
    }

    pub(super) fn files_of(&self, commit: Oid) -> Result<Vec<PathBuf>> {
        Ok(paths_in(&self.git_with(&["ls-tree", "-r", "--name-only", "-z", &commit.to_string()], &[], b"")?).collect())
    }

    pub fn patch(&self, from: Oid, to: Oid) -> Result<String> {
        self.git(&["diff-tree", "--patch", "--find-renames", &from.to_string(), &to.to_string()])
    }

    /// A file of a commit, as a checkout would write it.
    pub fn text_at(&self, commit: Oid, path: &Path) -> Result<Vec<u8>> {
        self.git_with(&["cat-file", "--filters"], &[Path::new(&object_name(&commit.to_string(), path))], b"")
    }

    /// The same as it is stored.
    pub fn stored_at(&self, commit: Oid, path: &Path) -> Option<Vec<u8>> {
        let entry = self.commit(commit).ok()?.tree().ok()?.get_path(path).ok()?;
        Some(self.repository.find_blob(entry.id()).ok()?.content().to_vec())
    }

    /// The tree of a commit with some files' texts replaced, as `git add` would store them.
    pub fn tree_with<'f>(&self, commit: &Commit, files: impl Iterator<Item = (&'f Path, &'f [u8])>) -> Result<Oid> {
        let tree = commit.tree()?;
        let mut update = TreeUpdateBuilder::new();
        for (path, text) in files {
            let is_executable =
                tree.get_path(path).is_ok_and(|entry| entry.filemode() == i32::from(FileMode::BlobExecutable));
            let mode = if is_executable { FileMode::BlobExecutable } else { FileMode::Blob };
            update.upsert(path, self.store(path, text)?, mode);
        }
        Ok(update.create_updated(&self.repository, &tree)?)
    }

    /// libgit2 converts line ends, but runs no filter program and knows no encodings.
    fn store(&self, path: &Path, text: &[u8]) -> Result<Oid> {
        let is_unset = |name: &str| {
            let value = self.repository.get_attr_bytes(path, name, AttrCheckFlags::FILE_THEN_INDEX);
            value.is_ok_and(|value| matches!(AttrValue::from_bytes(value), AttrValue::Unspecified | AttrValue::False))
        };
        if is_unset("filter") && is_unset("working-tree-encoding") {
            let mut blob = self.repository.blob_writer(Some(path))?;
            blob.write_all(text).cannot("store", path)?;
            return Ok(blob.commit()?);
        }
        let id = self.git_with(&["hash-object", "-w", "--stdin", "--path"], &[path], text)?;
        Ok(String::from_utf8_lossy(&id).trim().parse()?)
    }
}
