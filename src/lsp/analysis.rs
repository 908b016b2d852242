//! The conversion of what the client has open, kept up to date.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::analysis::Archive;
use crate::error::{Error, Result};
use crate::fixes::Fix;
use crate::frontend::commands::{self, CompileCommand};
use crate::frontend::revise::{self, Buffers, Revised};
use crate::frontend::{Loaded, Project};
use crate::infer::Options;
use crate::ir::{Program, Unit};
use crate::survey::{self, Lab, Survey};
use crate::toolchain::preview::{self, Found, Previews};
use crate::toolchain::{standards, translate};
use crate::workflow::editing::Edited;
use crate::workflow::steps::fix::Change;
use crate::workflow::{Port, Runner};

/// How the files are built: as a port has recorded, or as a compile database says, or else each with no options.
pub struct Workspace<'r> {
    port: Option<Edited<'r>>,
    pub base: PathBuf,
    commands: Vec<CompileCommand>,
    runner: Runner<'r>,
}

impl<'r> Workspace<'r> {
    pub fn find(root: &Path, open: &Buffers, runner: Runner<'r>) -> Result<Workspace<'r>> {
        let port = Port::open(root, runner).ok().map(|port| Edited::of(port, root)).transpose()?;
        let (base, mut commands) = match (&port, commands::find_database(root)) {
            (Some(port), _) => (&*port.root, port.commands.clone()),
            (None, Some(database)) => (root, commands::read_database(&database)?),
            (None, None) => {
                let sources = open.keys().filter(|path| path.extension().is_some_and(|own| own == "c"));
                let base = root.ancestors().find(|folder| sources.clone().all(|path| path.starts_with(folder)));
                let base = base.unwrap_or(root);
                (base, sources.map(|path| CompileCommand::new(base, path, &[])).collect())
            }
        };
        commands.retain(|command| command.path().is_file());
        Ok(Workspace { base: base.to_owned(), commands: standards::stated(&commands), port, runner })
    }

    pub fn read(&self, earlier: Option<&Loaded>, open: &Buffers) -> Result<Revised> {
        let owns = |path: &Path| self.port.as_ref().is_none_or(|port| port.owns(path));
        let project = Project { base: &self.base, owns: &owns, cache: self.port.as_ref().map(Edited::cache) };
        revise::revise(earlier, (&self.commands, &project), open.clone(), self.runner.jobs, self.runner.progress)
    }

    /// The changes of a fix, in the port's spelling.
    pub fn changes(&self, fix: &Fix, program: &Program) -> Option<Vec<Change>> {
        let change = |(file, new)| {
            let source = program.sources.get(&file)?;
            Some(Change { path: source.path.clone(), old: Some(source.text.clone()), new })
        };
        let changes: Vec<Change> = fix.patch.texts(program)?.into_iter().map(change).collect::<Option<_>>()?;
        self.port.as_ref().map_or_else(|| Some(changes.clone()), |port| port.spelled(&changes).ok())
    }
}

pub struct Analysis {
    /// The same as that of the `Loaded` that it was made from.
    pub program: Program,
    pub options: Options,
    pub survey: Survey,
}

impl Analysis {
    pub fn of(workspace: &Workspace, loaded: &Loaded, archive: &Arc<Archive>) -> Result<Analysis> {
        let (program, progress) = (loaded.program.clone(), workspace.runner.progress);
        if progress.is_interrupted() {
            return Err(Error::interrupted());
        }
        let options = workspace.port.as_ref().map(|port| port.options(&program)).unwrap_or_default();
        let options = Options { archive: Some(archive.clone()), ..options };
        let mut survey = survey::unconverted(&program, &options);
        archive.age();
        workspace.port.iter().try_for_each(|port| port.apply_decisions(&mut survey))?;
        Ok(Analysis { program, options, survey })
    }

    pub fn is_of(&self, Program { units, .. }: &Program) -> bool {
        units.len() == self.program.units.len() && units.iter().zip(&self.program.units).all(|(a, b)| Arc::ptr_eq(a, b))
    }

    /// Leaves each of these causes with a fix that is known to pay, or with none.
    pub fn measure(&mut self, ids: &[String], loaded: &Loaded, Runner { jobs, progress, .. }: Runner) -> Result<()> {
        Lab { loaded, options: &self.options, jobs, progress }.measure(&mut self.survey, ids)
    }
}

/// The errors of `check`, for each unit that has been asked about and has not changed since.
#[derive(Default)]
pub struct Checked(Vec<(Arc<Unit>, Vec<Found>)>);

impl Checked {
    /// Takes in one unit for each open file: its own, or the first that includes it.
    pub fn update(&mut self, workspace: &Workspace, program: &Program, open: &Buffers) -> Result<()> {
        self.0.retain(|(known, _)| program.units.iter().any(|unit| Arc::ptr_eq(unit, known)));
        for path in open.keys() {
            let reader = program.units.iter().find(|unit| unit.files.iter().any(|file| file.path == *path));
            let Some(unit) = reader.filter(|unit| self.0.iter().all(|(known, _)| !Arc::ptr_eq(known, unit))) else {
                continue;
            };
            if workspace.runner.progress.is_interrupted() {
                return Err(Error::interrupted());
            }
            let mut errors = Vec::new();
            if unit.files.iter().any(|file| translate::may_hold_checked_c(program.text(file.id))) {
                let alone = Program { units: vec![unit.clone()], sources: program.sources.clone() };
                let commands = preview::readers(&alone, &[unit.files[0].id], &workspace.commands);
                errors = Previews::default().errors(&alone, &FxHashMap::default(), &commands, workspace.runner.jobs)?;
            }
            self.0.push((unit.clone(), errors));
        }
        Ok(())
    }

    pub fn errors(&self) -> impl Iterator<Item = &Found> {
        self.0.iter().flat_map(|(_, errors)| errors)
    }
}
