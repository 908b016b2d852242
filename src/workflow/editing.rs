//! What an editor needs to know of a port. None of it runs a build or writes to a worktree.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::Port;
use super::state::stage::Phase;
use super::steps::fix::Change;
use crate::error::{Error, Result};
use crate::frontend::commands::CompileCommand;
use crate::git::Checkout;
use crate::infer::Options;
use crate::ir::Program;
use crate::survey::Survey;

/// One of a port's worktrees.
pub struct Edited<'r> {
    port: Port<'r>,
    phase: Phase,
    pub root: PathBuf,
    pub commands: Vec<CompileCommand>,
    own: FxHashSet<PathBuf>,
}

impl<'r> Edited<'r> {
    pub fn of(port: Port<'r>, folder: &Path) -> Result<Edited<'r>> {
        let (here, commands) = (Checkout::containing(folder)?, port.known_commands());
        if commands.is_empty() {
            return Err(Error::new("this port has not been built yet, so its compile commands are not known")
                .hint("run `3c-port status`, and save a file"));
        }
        let mut own = here.tracked_files()?;
        own.retain(|path| !port.config.excludes(path));
        Ok(Edited { phase: port.phase()?, commands: port.moved_to(&here.root, commands)?, root: here.root, own, port })
    }

    pub fn owns(&self, path: &Path) -> bool {
        self.own.contains(path)
    }

    pub fn cache(&self) -> &Path {
        &self.port.cache.units
    }

    pub fn options(&self, program: &Program) -> Options {
        self.port.options(self.phase, program)
    }

    pub fn apply_decisions(&self, survey: &mut Survey) -> Result<()> {
        survey.drop_causes(|cause| self.port.config.excludes(cause.file.as_ref()));
        self.port.mark_accepted(survey);
        self.port.mark_tested(&mut survey.report)
    }

    pub fn spelled(&self, changes: &[Change]) -> Result<Vec<Change>> {
        self.port.spelled(changes)
    }
}
