//! Removes the lock files that a `git` of ours has left by being killed.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::Checkout;
use crate::children;
use crate::error::{Context, Error, Result};

impl Checkout {
    /// A lock is ours if it was made since our step `began`, and no `git` that has started since is still running.
    pub(super) fn remove_stale_locks(&self, began: SystemTime) -> Result<()> {
        let (own, common) = (&*self.git_directory, self.common_directory());
        let mut locks = Vec::new();
        find(own, 0, &mut locks);
        find(common, 0, &mut locks);
        find(&common.join("refs"), usize::MAX, &mut locks);
        [own, common].into_iter().for_each(|folder| find(&folder.join("reftable"), 0, &mut locks));
        locks.sort();
        locks.dedup();
        locks.retain(|lock| fs::metadata(lock).and_then(|found| found.modified()).is_ok_and(|made| made >= began));
        let Some(first) = locks.first() else { return Ok(()) };
        let main = common.parent().filter(|_| common.ends_with(".git")).unwrap_or(common);
        if let Some(process) = children::running("git", &[&self.root, main], began) {
            return Err(Error::new(format!(
                "{} may belong to the `git` that runs as process {process}",
                first.display()
            ))
            .hint("let that end, then run this command again"));
        }
        locks.iter().try_for_each(|lock| fs::remove_file(lock).cannot("remove", lock))
    }

    /// Git leaves the object that it was writing when the disk is full.
    pub(super) fn remove_unfinished_objects(&self, began: SystemTime) {
        let list = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().flatten();
        for file in list(self.common_directory().join("objects")).flat_map(|folder| list(folder.path())) {
            let is_new = || file.metadata().and_then(|found| found.modified()).is_ok_and(|made| made >= began);
            if file.file_name().as_encoded_bytes().starts_with(b"tmp_obj_") && is_new() {
                let _ = fs::remove_file(file.path());
            }
        }
    }
}

fn find(folder: &Path, depth: usize, locks: &mut Vec<PathBuf>) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let path = entry.path();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            if depth > 0 {
                find(&path, depth - 1, locks);
            }
        } else if path.extension().is_some_and(|extension| extension == "lock") || path.ends_with("packed-refs.new") {
            locks.push(path);
        }
    }
}
