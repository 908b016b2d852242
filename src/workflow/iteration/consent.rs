//! Runs a command of `3c-port.toml` only if the user has written it, or has been shown it and agreed.
//!
//! What is confirmed is kept in the Git directory, which no clone or merge brings along, and outside the cache.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::files;
use crate::git::Checkout;
use crate::workflow::Port;
use crate::workflow::config::{self, Config};

const FILE: &str = "3c-port-confirmed";

/// Shows some lines of the configuration, and returns whether the user agrees to them.
pub type Confirm<'c> = &'c (dyn Fn(&[String]) -> Result<bool> + Sync);

impl Port<'_> {
    pub(in crate::workflow) fn confirm_commands(&self) -> Result<()> {
        let (all, confirmed) = (self.config.commands(), confirmed(&self.original));
        let mut open: Vec<String> = all.iter().filter(|line| !confirmed.contains(*line)).cloned().collect();
        if open.is_empty() {
            return Ok(());
        }
        let own = self.written_here();
        open.retain(|line| !own.contains(line));
        if !open.is_empty() && !(self.runner.confirm)(&open)? {
            return Err(Error::new(format!("the commands in {} have not been confirmed", config::FILE))
                .hint("if you trust them, and the project's files that they run, run this command again with --yes"));
        }
        remember(&self.original, all)
    }

    /// The commands that an unstaged edit brings, or an ordinary commit that was made in this repository.
    fn written_here(&self) -> Vec<String> {
        let (checkout, path) = (&self.original, Path::new(config::FILE));
        let commands = |text: Option<Vec<u8>>| match text {
            Some(text) => Some(Config::parse(str::from_utf8(&text).ok()?).ok()?.commands()),
            None => Some(Vec::new()),
        };
        let committed = |commit| commands(checkout.stored_at(commit, path));
        let mut steps: Vec<_> = checkout.own_commits().into_iter().map(|step| step.map(committed)).collect();
        if checkout.operation().is_none() && !checkout.root.join(path).is_symlink() {
            let on_disk = commands(std::fs::read(checkout.root.join(path)).ok());
            steps.push([commands(checkout.staged(path)), on_disk]);
        }
        let new = |[before, after]: [Option<Vec<String>>; 2]| {
            let (before, mut after) = before.zip(after).unwrap_or_default();
            after.retain(|line| !before.contains(line));
            after
        };
        steps.into_iter().flat_map(new).collect()
    }
}

pub(in crate::workflow) fn remember(checkout: &Checkout, lines: Vec<String>) -> Result<()> {
    let mut all = confirmed(checkout);
    all.extend(lines);
    files::write(&file(checkout), String::from_iter(all.into_iter().map(|line| line + "\n")).as_bytes())
}

fn confirmed(checkout: &Checkout) -> BTreeSet<String> {
    std::fs::read_to_string(file(checkout)).unwrap_or_default().lines().map(str::to_owned).collect()
}

fn file(checkout: &Checkout) -> PathBuf {
    checkout.common_directory().join(FILE)
}
