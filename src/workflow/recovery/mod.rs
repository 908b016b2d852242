//! Finishes or rolls back the step of a command that was killed, or that ran out of disk.
//!
//! Git's journal first makes each worktree agree with its branch. What is left to see to is a step that moves both
//! branches and has moved one, so such a step writes its intent down before it begins.

mod lock;
pub(super) mod snapshot;

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Context, Failure, Result};
use crate::files;
use crate::git::Checkout;
use crate::workflow::steps::start;
use crate::workflow::{PORT_BRANCH, Port, Runner, refuse_if_busy};

/// Commits are in hexadecimal.
#[derive(Serialize, Deserialize)]
pub(super) enum Intent {
    /// From a commit, and from a branch unless `HEAD` was detached.
    Start { base: String, branch: Option<String>, worktree: OsString },
    /// A commit on top of `head`, and its conversion.
    Iteration { head: String, absorbed: Vec<PathBuf> },
    /// Drops a commit of the port branch, and takes the annotated branch from `tip` to `back`.
    Undo { dropped: String, tip: String, back: String },
}

impl Intent {
    pub fn declare(&self, checkout: &Checkout) -> Result<()> {
        let path = file(checkout);
        files::write(&path, &postcard::to_stdvec(self).cannot("write", &path)?)
    }

    pub fn withdraw(checkout: &Checkout) {
        let _ = fs::remove_file(file(checkout));
    }
}

fn file(checkout: &Checkout) -> PathBuf {
    checkout.own_folder().join("intent")
}

/// For a command that changes the port.
pub(super) fn lock_and_recover(here: &Checkout, runner: Runner) -> Result<()> {
    let last = lock::take(here)?;
    if !is_needed(here) {
        return Ok(());
    }
    runner.progress.warn("the last command was interrupted; finishing or taking back its step");
    last.inspect(|mark| crate::children::end_all(mark));
    here.mend_unfinished_steps()?.iter().for_each(|remark| runner.progress.warn(remark));
    files::remove_unfinished(&here.own_folder());
    let intent = fs::read(file(here)).ok().and_then(|bytes| postcard::from_bytes(&bytes).ok());
    match intent.map_or(Ok(()), |intent| carry_on(here, intent, runner)) {
        Ok(()) => Intent::withdraw(here),
        Err(error) => {
            // Anything else may pass, as a full disk does.
            if error.failure == Failure::Refused {
                Intent::withdraw(here);
            }
            runner.progress.warn(&format!("its step could not be finished: {}", error.message));
        }
    }
    Ok(())
}

/// For a command that only reads, and so goes on whatever comes of this.
pub(super) fn recover_if_free(here: &Checkout, runner: Runner) {
    if is_needed(here)
        && lock::is_free(here)
        && let Err(error) = lock_and_recover(here, runner)
    {
        runner.progress.warn(&error.message);
    }
}

fn is_needed(here: &Checkout) -> bool {
    here.has_unfinished_steps() || file(here).exists()
}

fn carry_on(here: &Checkout, intent: Intent, runner: Runner) -> Result<()> {
    let open = |original: Checkout| refuse_if_busy(&original).and_then(|()| Port::at(original, runner));
    let port = || here.worktree_on(PORT_BRANCH)?.map(open).transpose();
    match intent {
        Intent::Start { base, branch, worktree } => {
            start::carry_on(here, base.parse()?, branch.as_deref(), Path::new(&worktree), runner)
        }
        Intent::Iteration { head, absorbed } => {
            port()?.map_or(Ok(()), |port| port.finish_iteration(head.parse()?, &absorbed))
        }
        Intent::Undo { dropped, tip, back } => {
            port()?.map_or(Ok(()), |port| port.settle_undo(dropped.parse()?, tip.parse()?, back.parse()?))
        }
    }
}
