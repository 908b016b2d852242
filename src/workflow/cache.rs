//! What is kept in the Git directory to save work. Any of it may be deleted, or be unreadable.

use std::collections::BTreeSet;
use std::path::PathBuf;

use git2::Oid;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Context, Result};
use crate::files;
use crate::frontend::commands::CompileCommand;
use crate::git::Checkout;
use crate::report::Report;

pub struct Cache {
    pub folder: PathBuf,
    /// Compile commands hold absolute paths, so they do not survive a move or a copy of the checkout.
    root: String,
}

impl Cache {
    pub fn of(checkout: &Checkout) -> Cache {
        Cache {
            folder: checkout.common_directory().join("3c-port"),
            root: checkout.root.to_string_lossy().into_owned(),
        }
    }

    fn get<T: DeserializeOwned>(&self, name: &str, key: &str) -> Option<T> {
        let (stored_key, value): (String, T) =
            serde_json::from_slice(&std::fs::read(self.folder.join(name)).ok()?).ok()?;
        (stored_key == key).then_some(value)
    }

    fn set(&self, name: &str, key: &str, value: &impl Serialize) -> Result<()> {
        let path = self.folder.join(name);
        files::write(&path, &serde_json::to_vec(&(key, value)).cannot("write", &path)?)
    }

    pub fn commands(&self) -> Vec<CompileCommand> {
        let commands: Vec<CompileCommand> = self.get("commands.json", &self.root).unwrap_or_default();
        commands.into_iter().filter(|command| command.path().is_file()).collect()
    }

    pub fn set_commands(&self, commands: &[CompileCommand]) -> Result<()> {
        self.set("commands.json", &self.root, &commands)
    }

    pub fn report(&self, commit: Oid) -> Option<Report> {
        self.get("report.json", &report_key(commit))
    }

    pub fn set_report(&self, commit: Oid, report: &Report) -> Result<()> {
        self.set("report.json", &report_key(commit), report)
    }

    /// Untracked files that a build made, or that were there before the port began.
    pub fn products(&self) -> BTreeSet<PathBuf> {
        self.get("products.json", "").unwrap_or_default()
    }

    pub fn add_products(&self, new: impl IntoIterator<Item = PathBuf>) -> Result<()> {
        let mut products = self.products();
        products.extend(new.into_iter().filter(|path| path.to_str().is_some()));
        self.set("products.json", "", &products)
    }
}

fn report_key(commit: Oid) -> String {
    format!("{commit} {}", env!("CARGO_PKG_VERSION"))
}
