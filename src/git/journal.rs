//! Notes each step that cannot be made in one piece before it begins, so that half of one can be cleared up.
//!
//! The notes are a stack of files in the Git directory. One that outlives its step is mended, by this process after an
//! error or by the next after a kill. Only one process at a time may make or mend notes.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use serde::{Deserialize, Serialize};

use super::Checkout;
use super::repair::Repair;
use crate::error::{Context, Error, Result};
use crate::files;

/// How many notes are of steps that are under way in this process.
static DEPTH: AtomicUsize = AtomicUsize::new(0);

#[derive(Serialize, Deserialize)]
struct Entry {
    /// The worktree that the step is in.
    root: OsString,
    repair: Repair,
}

#[must_use]
pub struct Note<'c> {
    checkout: &'c Checkout,
    depth: usize,
}

impl Checkout {
    /// Our folder in the Git directory.
    pub fn own_folder(&self) -> PathBuf {
        self.common_directory().join("3c-port")
    }

    fn journal(&self) -> PathBuf {
        self.own_folder().join("journal")
    }

    /// Does some work, and clears up after it if it fails.
    pub(super) fn guarded<T>(&self, repair: Repair, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let note = self.note(repair)?;
        match work() {
            Ok(value) => note.strike().map(|()| value),
            Err(error) => Err(match note.mend() {
                Ok(remarks) => remarks.into_iter().fold(error, Error::hint),
                Err(_) => error.hint("the next 3c-port command clears up what this one left half done"),
            }),
        }
    }

    pub(super) fn note(&self, repair: Repair) -> Result<Note<'_>> {
        if self.has_unfinished_steps() {
            return Err(Error::new("an earlier step is half done").hint("run this command again; it clears up first"));
        }
        let depth = DEPTH.load(Ordering::SeqCst);
        let (path, entry) = (self.journal().join(depth.to_string()), Entry { root: self.root.clone().into(), repair });
        files::write(&path, &postcard::to_stdvec(&entry).cannot("write", &path)?)?;
        DEPTH.store(depth + 1, Ordering::SeqCst);
        Ok(Note { checkout: self, depth })
    }

    pub fn has_unfinished_steps(&self) -> bool {
        !self.leftovers().is_empty()
    }

    /// The newest first.
    fn leftovers(&self) -> Vec<PathBuf> {
        let names = fs::read_dir(self.journal()).into_iter().flatten().flatten().map(|entry| entry.file_name());
        let mut depths: Vec<usize> = names.filter_map(|name| name.to_str()?.parse().ok()).collect();
        depths.retain(|&depth| depth >= DEPTH.load(Ordering::SeqCst));
        depths.sort();
        depths.iter().rev().map(|depth| self.journal().join(depth.to_string())).collect()
    }

    /// Returns what the user should know of it.
    pub fn mend_unfinished_steps(&self) -> Result<Vec<String>> {
        let mut remarks = Vec::new();
        for path in self.leftovers() {
            let began = fs::metadata(&path).and_then(|found| found.modified()).cannot("read", &path)?;
            let entry = postcard::from_bytes::<Entry>(&fs::read(&path).cannot("read", &path)?).ok();
            // In a copy of a repository, the notes are about the original.
            let checkout = entry.as_ref().and_then(|entry| self.sibling(Path::new(&entry.root)));
            if let Some((entry, checkout)) = entry.zip(checkout) {
                checkout.remove_stale_locks(began)?;
                checkout.mend(&entry.repair, &mut remarks)?;
            }
            fs::remove_file(&path).cannot("remove", &path)?;
        }
        files::remove_unfinished(&self.journal());
        Ok(remarks)
    }
}

impl Note<'_> {
    /// The step is done.
    pub fn strike(self) -> Result<()> {
        let path = self.checkout.journal().join(self.depth.to_string());
        DEPTH.store(self.depth, Ordering::SeqCst);
        // A build may have deleted the cache.
        if path.exists() { fs::remove_file(&path).cannot("remove", &path) } else { Ok(()) }
    }

    /// The step is given up. Returns what the user should know of that.
    pub fn mend(self) -> Result<Vec<String>> {
        DEPTH.store(self.depth, Ordering::SeqCst);
        self.checkout.mend_unfinished_steps()
    }
}
