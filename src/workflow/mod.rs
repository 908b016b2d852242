//! The port as a Git workflow: its two branches, its gate and its iterations.
//!
//! All that lasts is in Git: `3c-port.toml` and commit trailers. What is kept in the Git directory is a cache, or is
//! about this copy of the repository alone. Nothing here writes to the terminal.

pub mod config;
pub mod editing;
pub mod iteration;
pub mod promotion;
mod recovery;
pub mod review;
mod spelling;
pub mod state;
pub mod steps;
mod templates;

use std::cell::{Cell, OnceCell};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use self::config::Config;
use self::iteration::consent;
use self::state::cache::Cache;
use self::state::history;
use crate::convert::Setting;
use crate::convert::proofs::Proofs;
use crate::error::{Error, Result};
use crate::frontend::commands::CompileCommand;
use crate::git::Checkout;
use crate::progress::Progress;

pub const PORT_BRANCH: &str = "3c/port";
pub const ANNOTATED_BRANCH: &str = "3c/annotated";
pub const STALE: &str = "the annotated tree is behind the port branch; run `3c-port sync`";

/// How to go about long work.
#[derive(Clone, Copy)]
pub struct Runner<'r> {
    pub jobs: usize,
    pub progress: &'r dyn Progress,
    pub confirm: consent::Confirm<'r>,
}

impl<'r> Runner<'r> {
    pub fn setting(self, commands: &'r [CompileCommand]) -> Setting<'r> {
        Setting { commands, jobs: self.jobs, progress: self.progress, previews: None }
    }
}

pub struct Port<'r> {
    pub original: Checkout,
    pub config: Config,
    cache: Cache,
    /// The headers that must work alone, once the portable spelling has asked.
    installed: OnceCell<Vec<PathBuf>>,
    proofs: OnceCell<Proofs>,
    /// When a build of ours last compiled a file.
    last_compile: Cell<Option<SystemTime>>,
    runner: Runner<'r>,
}

impl<'r> Port<'r> {
    /// The port that `folder` belongs to, from either worktree.
    pub fn open(folder: &Path, runner: Runner<'r>) -> Result<Port<'r>> {
        let here = Checkout::containing(folder)?;
        recovery::recover_if_free(&here, runner);
        Port::find(&here, runner)
    }

    /// The same for a command that changes the port.
    pub fn lock(folder: &Path, runner: Runner<'r>) -> Result<Port<'r>> {
        let here = Checkout::containing(folder)?;
        recovery::lock_and_recover(&here, runner)?;
        Port::find(&here, runner)
    }

    fn find(here: &Checkout, runner: Runner<'r>) -> Result<Port<'r>> {
        match here.worktree_on(PORT_BRANCH)? {
            Some(original) => Port::at(original, runner),
            None if here.tip(PORT_BRANCH).is_some() => {
                Err(Error::new(format!("the branch {PORT_BRANCH} is not checked out"))
                    .hint(format!("go back to the port with `git switch {PORT_BRANCH}` or `3c-port start`")))
            }
            None => Err(Error::new("no port has been started in this repository")
                .hint("run `3c-port start --build CMD --test CMD`")),
        }
    }

    fn at(original: Checkout, runner: Runner<'r>) -> Result<Port<'r>> {
        if original.is_shallow() && !history::has_start(&original, original.head()?) {
            return Err(Error::new(
                "this clone is too shallow: the port's record is its commits, and it lacks the first",
            )
            .hint("fetch them with `git remote set-branches origin '*' && git fetch --unshallow`"));
        }
        // Halfway through a rebase, the file may be missing or hold a conflict.
        let config = Config::load(&original.root).or_else(|error| refuse_if_busy(&original).and(Err(error)))?;
        Ok(Port::new(config, original, runner))
    }

    fn new(config: Config, original: Checkout, runner: Runner<'r>) -> Port<'r> {
        Port {
            cache: Cache::of(&original),
            installed: OnceCell::new(),
            proofs: OnceCell::new(),
            last_compile: Cell::new(None),
            original,
            config,
            runner,
        }
    }

    pub fn annotated(&self) -> Result<Option<Checkout>> {
        self.original.worktree_on(ANNOTATED_BRANCH)
    }

    /// Whether the port branch has moved since the last conversion.
    pub fn is_stale(&self) -> Result<bool> {
        let head = self.original.head()?.id();
        Ok(history::latest(&self.original)?.is_none_or(|conversion| conversion.source != Some(head)))
    }

    /// Untracked files that the user may have written since the port began.
    pub fn new_files(&self, untracked: Vec<PathBuf>) -> Vec<PathBuf> {
        let products = self.cache.products();
        untracked.into_iter().filter(|path| !products.contains(path)).collect()
    }

    /// The annotated worktree, if nothing is in the way of a commit on either branch.
    fn ready_for_iteration(&self) -> Result<Checkout> {
        refuse_if_busy(&self.original)?;
        let annotated = self.ready_annotated()?;
        self.original.check_identity()?;
        Ok(annotated)
    }

    pub fn refuse_if_edited(&self) -> Result<()> {
        refuse_if_busy(&self.original)?;
        let edited = self.original.changes()?.edited;
        if edited.is_empty() {
            return Ok(());
        }
        let error = list_paths(Error::new("the original worktree has uncommitted changes"), &edited);
        Err(error.hint("`3c-port commit` commits them and converts; or `git stash` them, and run this command again"))
    }
}

fn behind() -> Error {
    Error::new("the annotated tree is behind the port branch").hint("run `3c-port sync`, and then this command again")
}

fn refuse_if_busy(checkout: &Checkout) -> Result<()> {
    let Some(operation) = checkout.operation() else { return Ok(()) };
    Err(Error::refused(format!("a {operation} is under way in {}", checkout.root.display()))
        .hint("finish it or abort it there (`git status` says how), then run this command again"))
}

/// The first few names, on one line.
pub fn list(names: impl ExactSizeIterator<Item = impl ToString>) -> String {
    const SHOWN: usize = 8;
    let more = if names.len() > SHOWN { format!(" and {} more", names.len() - SHOWN) } else { String::new() };
    Vec::from_iter(names.take(SHOWN).map(|name| name.to_string())).join(", ") + &more
}

/// One line for each of the first few paths.
fn list_paths(error: Error, paths: &[PathBuf]) -> Error {
    const SHOWN: usize = 10;
    let error = paths.iter().take(SHOWN).fold(error, |error, path| error.detail(path.display()));
    if paths.len() > SHOWN { error.detail(format!("and {} more", paths.len() - SHOWN)) } else { error }
}
