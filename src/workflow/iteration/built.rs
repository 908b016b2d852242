//! Remembers what the last gate built, so that the next need compile only what a change reaches.
//!
//! An object counts only while it is the very file that the gate left: a plain `make` in between has no checks in it.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::gate::Rebuild;
use crate::error::Result;
use crate::frontend::arguments;
use crate::frontend::commands::CompileCommand;
use crate::ir::Program;
use crate::toolchain::shims::COMPILER_VARIABLE;
use crate::workflow::Port;

/// Each compile command, with the time of what it made.
#[derive(Serialize, Deserialize)]
pub struct Outputs(Vec<(CompileCommand, Option<SystemTime>)>);

#[derive(Serialize, Deserialize)]
pub struct Built {
    outputs: Outputs,
    /// By canonical path, the files of each unit. Its source is the first.
    units: Vec<Vec<PathBuf>>,
}

fn time_of_output(command: &CompileCommand) -> Option<SystemTime> {
    let options = arguments::parse(command.arguments.iter().map(Into::into), &command.directory);
    let named = options.iter().rev().find_map(|option| option.value_of("-o")).map(PathBuf::from);
    let output = named.or_else(|| Some(PathBuf::from(command.file.file_name()?).with_extension("o")))?;
    command.directory.join(output).metadata().ok()?.modified().ok()
}

impl Port<'_> {
    /// To be asked as soon as a gate has passed.
    pub(in crate::workflow) fn outputs(&self) -> Outputs {
        Outputs(self.known_commands().into_iter().map(|command| (command.clone(), time_of_output(&command))).collect())
    }

    /// Those outputs are of the last commit, which holds this program.
    pub(in crate::workflow) fn note_built(&self, outputs: Outputs, program: &Program) -> Result<()> {
        let units = program.units.iter().map(|unit| unit.files.iter().map(|file| file.path.clone()).collect());
        self.cache.set_built(&self.setting_of_build()?, &Built { outputs, units: units.collect() })
    }

    /// What the gate must compile, once these files differ from the last commit.
    pub(in crate::workflow) fn rebuild_for(&self, changed: &[PathBuf]) -> Result<Rebuild> {
        let Some(Built { outputs, units }) = self.cache.built(&self.setting_of_build()?) else {
            return Ok(Rebuild::All);
        };
        let mut sources = BTreeSet::new();
        for path in changed.iter().map(|path| self.original.root.join(path)) {
            let readers = Vec::from_iter(units.iter().filter(|files| files.contains(&path)));
            // It may be a Makefile, or a header that hides another.
            if readers.is_empty() {
                return Ok(Rebuild::All);
            }
            sources.extend(readers.into_iter().map(|files| files[0].clone()));
        }
        let is_kept = |now: &(CompileCommand, Option<SystemTime>)| now.1.is_some() && outputs.0.contains(now);
        let lost = self.outputs().0.into_iter().filter(|now| !is_kept(now));
        sources.extend(lost.filter_map(|(command, _)| command.path().canonicalize().ok()));
        Ok(Rebuild::Only(sources.into_iter().collect()))
    }

    fn setting_of_build(&self) -> Result<String> {
        let tool = std::env::current_exe().ok().and_then(|path| crate::store::build_of(&path));
        Ok(format!("{} {tool:?} {:?}", self.original.head()?.id(), ["CC", COMPILER_VARIABLE].map(std::env::var_os)))
    }
}
