//! The files that this program itself writes in a worktree: all of them or none, and never over an edit.

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Checkout;
use super::journal::Note;
use super::repair::Repair;
use crate::error::{Error, Result};
use crate::files;

/// A file that is rewritten or made. One that is left with no text is removed.
#[derive(Clone, Serialize, Deserialize)]
pub struct Change {
    pub path: PathBuf,
    pub old: Option<Vec<u8>>,
    pub new: Vec<u8>,
}

impl Change {
    pub fn outdated(path: &Path) -> Error {
        Error::new(format!("{} has changed since it was converted", path.display()))
            .hint("`3c-port commit` makes an iteration of your edits; or `git stash` them")
    }
}

impl Checkout {
    pub fn write(&self, changes: &[Change]) -> Result<()> {
        self.write_for_now(changes)?.strike()
    }

    /// Mending the note takes the changes back, unless they have been committed.
    pub fn write_for_now(&self, changes: &[Change]) -> Result<Note<'_>> {
        self.write_noting(changes, Repair::Files { head: self.head()?.id().to_string(), changes: changes.to_vec() })
    }

    /// Mending this one takes them back even then.
    pub fn borrow(&self, changes: &[Change]) -> Result<Note<'_>> {
        self.write_noting(changes, Repair::Borrowed { changes: changes.to_vec() })
    }

    fn write_noting(&self, changes: &[Change], repair: Repair) -> Result<Note<'_>> {
        let files: Vec<PathBuf> =
            changes.iter().map(|change| files::inside(&self.root, &change.path)).collect::<Result<_>>()?;
        let pairs = || changes.iter().zip(&files);
        if let Some((changed, _)) = pairs().find(|(change, file)| fs::read(file).ok() != change.old) {
            return Err(Change::outdated(&changed.path));
        }
        let note = self.note(repair)?;
        let write = |(change, file): (&Change, &PathBuf)| match change.new.is_empty() {
            true => files::remove(&self.root, &change.path),
            false => files::write(file, &change.new),
        };
        match pairs().try_for_each(write) {
            Ok(()) => Ok(note),
            Err(error) => Err(note.mend().unwrap_or_default().into_iter().fold(error, Error::hint)),
        }
    }

    /// A file that somebody has edited since is left as it is, with a remark.
    pub fn take_back(&self, changes: &[Change]) -> Result<Vec<String>> {
        let mut remarks = Vec::new();
        for change in changes {
            let Ok(file) = files::inside(&self.root, &change.path) else { continue };
            files::remove_unfinished(&file.with_file_name(""));
            match (fs::read(&file).ok(), &change.old) {
                (None, None) => files::remove(&self.root, &change.path)?,
                (now, old) if now == *old => {}
                (Some(now), Some(old)) if now == change.new => files::write(&file, old)?,
                (None, Some(old)) if change.new.is_empty() => files::write(&file, old)?,
                (Some(now), None) if now == change.new => files::remove(&self.root, &change.path)?,
                _ => remarks.push(format!("{} was edited meanwhile, so it is left as it is", change.path.display())),
            }
        }
        Ok(remarks)
    }
}
