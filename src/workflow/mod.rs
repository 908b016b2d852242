//! The port as a Git workflow: its two branches, its gate and its iterations.
//!
//! All that lasts is in Git: `3c-port.toml` and commit trailers. Whatever is kept in the Git directory
//! is a cache. Nothing here writes to the terminal.

mod annotated;
mod cache;
pub mod config;
mod gate;
pub mod history;
pub mod iteration;
pub mod start;
mod templates;

use std::path::{Path, PathBuf};

use self::cache::Cache;
use self::config::Config;
use crate::convert::{self, Conversion};
use crate::error::{Error, Result};
use crate::frontend::Project;
use crate::git::Checkout;
use crate::infer::Options;
use crate::progress::Progress;
use crate::report::Report;

pub const PORT_BRANCH: &str = "3c/port";
pub const ANNOTATED_BRANCH: &str = "3c/annotated";

/// How to go about long work.
#[derive(Clone, Copy)]
pub struct Runner<'r> {
    pub jobs: usize,
    pub progress: &'r dyn Progress,
}

pub struct Port<'r> {
    pub original: Checkout,
    pub config: Config,
    cache: Cache,
    runner: Runner<'r>,
}

impl<'r> Port<'r> {
    /// The port that `folder` belongs to, from either worktree.
    pub fn open(folder: &Path, runner: Runner<'r>) -> Result<Port<'r>> {
        let here = Checkout::containing(folder)?;
        match here.worktree_on(PORT_BRANCH)? {
            Some(original) => Ok(Port::new(Config::load(&original.root)?, original, runner)),
            None if here.tip(PORT_BRANCH).is_some() => {
                Err(Error::new(format!("the branch {PORT_BRANCH} is not checked out"))
                    .hint(format!("go back to the port with `git switch {PORT_BRANCH}` or `3c-port start`")))
            }
            None => Err(Error::new("no port has been started in this repository")
                .hint("run `3c-port start --build CMD --test CMD`")),
        }
    }

    fn new(config: Config, original: Checkout, runner: Runner<'r>) -> Port<'r> {
        Port { cache: Cache::of(&original), original, config, runner }
    }

    pub fn annotated(&self) -> Result<Option<Checkout>> {
        self.original.worktree_on(ANNOTATED_BRANCH)
    }

    /// Whether the port branch has moved since the last conversion.
    pub fn is_stale(&self) -> Result<bool> {
        let head = self.original.head()?.id();
        Ok(history::latest(&self.original)?.is_none_or(|conversion| conversion.source != Some(head)))
    }

    /// The report on the port branch's last commit. If that has to be worked out anew, uncommitted edits count too.
    pub fn report(&self) -> Result<Report> {
        let head = self.original.head()?.id();
        if let Some(report) = self.cache.report(head) {
            return Ok(report);
        }
        let report = self.convert(&[])?.report;
        if self.original.changes()?.edited.is_empty() {
            self.cache.set_report(head, &report)?;
        }
        Ok(report)
    }

    /// Untracked files that the user may have written since the port began.
    pub fn new_files(&self, untracked: Vec<PathBuf>) -> Vec<PathBuf> {
        let products = self.cache.products();
        untracked.into_iter().filter(|path| !products.contains(path)).collect()
    }

    /// Converts the working tree. The project's own files are the tracked ones and `new`.
    fn convert(&self, new: &[PathBuf]) -> Result<Conversion> {
        let commands = self.compile_commands()?;
        let tracked = self.original.tracked_files()?;
        let project = Project {
            cache: None,
            base: &self.original.root,
            owns: &|path| tracked.contains(path) || new.iter().any(|file| file == path),
        };
        let conversion =
            convert::convert(&commands, &project, &Options::default(), self.runner.jobs, self.runner.progress)?;
        if conversion.files.is_empty() {
            return Err(Error::new("none of the compile commands is for a file that this repository tracks")
                .detail(format!("the first is for {}", commands[0].path().display()))
                .hint("`git add` the sources, or write the compile database anew in this checkout"));
        }
        Ok(conversion)
    }
}

fn refuse_if_busy(checkout: &Checkout) -> Result<()> {
    let Some(operation) = checkout.operation() else { return Ok(()) };
    Err(Error::refused(format!("a {operation} is under way in {}", checkout.root.display()))
        .hint("finish it or abort it there (`git status` says how), then run this command again"))
}

/// One line for each of the first few paths.
fn list_paths(error: Error, paths: &[PathBuf]) -> Error {
    const SHOWN: usize = 10;
    let error = paths.iter().take(SHOWN).fold(error, |error, path| error.detail(path.display()));
    if paths.len() > SHOWN { error.detail(format!("and {} more", paths.len() - SHOWN)) } else { error }
}
