//! Holds a commit to the tree that its gate saw, whatever the user does while that runs.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::error::{Error, Result};
use crate::git::{Change, Oid};
use crate::workflow::{PORT_BRANCH, Port, list_paths, spelling};

/// The working tree as the gate finds it.
pub struct Tested {
    head: Oid,
    began: SystemTime,
    /// The files that differ from `head`. One that is deleted has no text.
    texts: Vec<(PathBuf, Vec<u8>)>,
}

impl Tested {
    pub fn note(port: &Port, paths: &[PathBuf]) -> Result<Tested> {
        let root = &port.original.root;
        let files = paths.iter().filter(|path| !root.join(path).is_symlink() && !root.join(path).is_dir());
        let texts = files.map(|path| (path.clone(), fs::read(root.join(path)).unwrap_or_default())).collect();
        Ok(Tested { head: port.original.head()?.id(), began: SystemTime::now(), texts })
    }

    /// After the gate: it must have compiled no edit that was saved since.
    pub fn verify(&self, port: &Port) -> Result<()> {
        self.refuse_if_moved(port)?;
        let Some(compiled) = port.last_compile.get().filter(|&compiled| compiled > self.began) else { return Ok(()) };
        let is_compiled = |path: &PathBuf| {
            let saved = fs::metadata(port.original.root.join(path)).and_then(|file| file.modified());
            spelling::is_c(path) && saved.is_ok_and(|saved| saved < compiled)
        };
        let mut mixed: Vec<PathBuf> = self.later_edits(port)?.into_iter().map(|change| change.path).collect();
        mixed.retain(is_compiled);
        if mixed.is_empty() {
            return Ok(());
        }
        let error = Error::new("files changed while the build was running");
        Err(list_paths(error, &mixed).hint("they are left as they are now; `3c-port commit` tests and commits them"))
    }

    /// Does some work with the tested texts in the working tree, and then puts any later edits back.
    pub fn alone<T>(&self, port: &Port, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.refuse_if_moved(port)?;
        let later = self.later_edits(port)?;
        if later.is_empty() {
            return work();
        }
        let (note, result) = (port.original.borrow(&later)?, work());
        note.mend()?.iter().for_each(|remark| port.runner.progress.warn(remark));
        if port.original.head()?.id() != self.head {
            let names = crate::workflow::list(later.iter().map(|change| change.path.display()));
            port.runner.progress.warn(&format!("what was saved in {names} during the gate is not in the commit"));
        }
        result
    }

    fn refuse_if_moved(&self, port: &Port) -> Result<()> {
        if port.original.branch().as_deref() != Some(PORT_BRANCH) {
            let error = Error::new(format!("the checkout left {PORT_BRANCH} while the gate was running"));
            return Err(error.hint(format!("`git switch {PORT_BRANCH}`, and run this command again")));
        }
        if port.original.head()?.id() != self.head {
            return Err(
                Error::new(format!("{PORT_BRANCH} moved while the gate was running")).hint("run this command again")
            );
        }
        Ok(())
    }

    /// The changes that would take them back.
    fn later_edits(&self, port: &Port) -> Result<Vec<Change>> {
        let checkout = &port.original;
        let is_noted = |path: &Path| self.texts.iter().any(|(own, _)| own == path);
        let others = checkout.changes()?.edited.into_iter().filter(|path| spelling::is_c(path) && !is_noted(path));
        let others = others.filter_map(|path| Some((path.clone(), checkout.text_at(self.head, &path).ok()?)));
        let change =
            |(path, new): (PathBuf, Vec<u8>)| {
                let old = fs::read(checkout.root.join(&path)).ok();
                (old.as_deref().unwrap_or_default() != new && !checkout.root.join(&path).is_symlink())
                    .then_some(Change { path, old, new })
            };
        let products = port.cache.products();
        Ok(self
            .texts
            .iter()
            .filter(|(path, _)| !products.contains(path))
            .cloned()
            .chain(others)
            .filter_map(change)
            .collect())
    }
}
