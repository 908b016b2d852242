//! What a failed start must put back.

use std::fs;
use std::path::{Path, PathBuf};

use super::Intent;
use crate::error::{Context, Error, Result};
use crate::files;
use crate::git::{Checkout, Oid};
use crate::workflow::{ANNOTATED_BRANCH, PORT_BRANCH, config};

pub(in crate::workflow) struct Snapshot {
    pub commit: Oid,
    pub branch: Option<String>,
    absent_branches: Vec<&'static str>,
    untracked: Vec<PathBuf>,
    config: Option<Vec<u8>>,
}

impl Snapshot {
    pub fn take(checkout: &Checkout) -> Result<Snapshot> {
        Ok(Snapshot {
            commit: checkout.head()?.id(),
            branch: checkout.branch(),
            absent_branches: [PORT_BRANCH, ANNOTATED_BRANCH]
                .into_iter()
                .filter(|branch| checkout.tip(branch).is_none())
                .collect(),
            untracked: checkout.changes()?.untracked,
            config: fs::read(checkout.root.join(config::FILE)).ok(),
        })
    }

    /// Returns `error`, with a word on anything that could not be put back.
    pub fn restore(&self, root: &Path, error: Error) -> Error {
        match Checkout::containing(root).and_then(|checkout| self.put_back(&checkout)) {
            Ok(()) => error,
            Err(second) => error.hint(format!(
                "the repository could not be put back as it was: {}; the next 3c-port command clears up",
                second.message
            )),
        }
    }

    fn put_back(&self, checkout: &Checkout) -> Result<()> {
        if checkout.branch() != self.branch {
            checkout.switch(self.branch.as_deref(), self.commit)?;
        }
        for branch in self.absent_branches.iter().filter(|branch| checkout.tip(branch).is_some()) {
            checkout.git_locking(&["branch", "--quiet", "-D", branch])?;
        }
        let file = checkout.root.join(config::FILE);
        if let Some(text) = self.config.as_ref().filter(|text| fs::read(&file).ok().as_ref() != Some(text)) {
            files::write(&file, text)?;
        }
        // What the build left is moved, not deleted: the user may have saved a file while it ran.
        let aside = checkout.set_aside_folder();
        for path in checkout.changes()?.untracked.iter().filter(|path| !self.untracked.contains(path)) {
            let (from, to) = (checkout.root.join(path), aside.join(path));
            fs::create_dir_all(to.with_file_name("")).and_then(|()| fs::rename(&from, &to)).cannot("move", &from)?;
        }
        Intent::withdraw(checkout);
        Ok(())
    }
}
