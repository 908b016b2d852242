//! The work that is left in each file of the annotated tree, as that tree is now.

use std::path::{Path, PathBuf};

use crate::convert::{self, ConvertedFile};
use crate::error::Result;
use crate::fixes::Fix;
use crate::frontend::Project;
use crate::git::Checkout;
use crate::infer::Options;
use crate::report::{Declaration, Diagnostic, FileState, Report};
use crate::survey::{self, Survey};
use crate::workflow::Port;
use crate::workflow::state::stage::Guess;
use crate::workflow::steps::fix::Change;

pub struct Task {
    pub path: PathBuf,
    pub state: FileState,
    /// What `check` finds in the file and its headers.
    pub errors: Vec<Diagnostic>,
    /// Positions among the survey's declarations. The missing bounds include those in headers that an error names.
    pub missing: Vec<usize>,
    pub guessed: Vec<usize>,
}

pub struct Desk {
    pub annotated: Checkout,
    /// The port's own, which still tells guessed bounds from written ones.
    pub report: Report,
    /// Of the annotated tree, whose lines it gives.
    pub survey: Survey,
    /// The files that have not been promoted, least work first; then those that have been in part.
    pub tasks: Vec<Task>,
    /// The annotated tree, converted once more.
    files: Vec<ConvertedFile>,
}

impl Port<'_> {
    pub fn desk(&self) -> Result<Desk> {
        let (annotated, progress) = (self.ready_annotated()?, self.runner.progress);
        let (commands, tracked) = (self.compile_commands_in(&annotated.root)?, annotated.tracked_files()?);
        let project = Project {
            cache: Some(&self.cache.units),
            base: &annotated.root,
            owns: &|path| tracked.contains(path) && !self.config.excludes(path),
        };
        let loaded = convert::load(&project, self.runner.setting(&commands))
            .map_err(|error| error.hint(format!("mend that in {}", annotated.root.display())))?;
        let options = Options { no_guess: true, ..self.options(self.phase()?, &loaded.program) };
        let (mut files, mut survey) = survey::survey(&loaded.program, &options, progress)?;
        self.spell_conversion(&mut files, &mut survey)?;
        let report = self.report()?;
        let guesses: Vec<Guess> =
            report.declarations.iter().filter(|found| found.guessed).filter_map(Guess::of).collect();
        let (originals, errors) = (self.compile_commands()?, self.errors(&commands)?);

        let task = |(path, state): (PathBuf, FileState)| {
            let own =
                originals.iter().zip(&errors).filter(|(command, _)| self.source_of(command).as_ref() == Some(&path));
            let mut errors: Vec<Diagnostic> = own.flat_map(|(_, errors)| errors.clone()).collect();
            errors.sort();
            errors.dedup();
            let headers = loaded.headers_of(&path);
            let is_own = |found: &Declaration| Path::new(&found.file) == path;
            let is_named = |found: &Declaration| {
                let name = format!("`{}`", if found.name == "return" { &found.scope } else { &found.name });
                errors.iter().any(|error| error.message.contains(&name))
            };
            // The result of another file's function is listed with its definition.
            let is_in_reach = |found: &Declaration| {
                found.name == "return" || headers.iter().any(|header| header == Path::new(&found.file))
            };
            let declarations = &survey.report.declarations;
            let select = |is_wanted: &dyn Fn(&Declaration) -> bool| -> Vec<usize> {
                (0..declarations.len()).filter(|&at| is_wanted(&declarations[at])).collect()
            };
            let mut missing = select(&|found| {
                found.missing_bound.is_some() && (is_own(found) || is_in_reach(found) && is_named(found))
            });
            // A bound in a header or a signature may flow on to the others.
            missing.sort_by_key(|&at| (is_own(&declarations[at]), !declarations[at].itype));
            let guessed =
                select(&|found| is_own(found) && Guess::of(found).is_some_and(|guess| guesses.contains(&guess)));
            Task { path, state, errors, missing, guessed }
        };
        let open = self.states()?.into_iter().filter(|(_, state)| *state != FileState::Promoted);
        let mut tasks: Vec<Task> = open.map(task).collect();
        tasks.sort_by_key(|task| {
            (task.state, !task.errors.is_empty(), task.missing.len() + task.guessed.len(), task.errors.len())
        });
        Ok(Desk { annotated, report, survey, tasks, files })
    }
}

impl Desk {
    /// The bounds that a declaration could be given.
    pub fn candidates(&self, declaration: usize) -> &[Fix] {
        let question = self.survey.guide.questions.iter().find(|question| question.declaration == declaration);
        question.map_or(&[], |question| &question.candidates)
    }

    pub fn changes_of(&self, port: &Port, fix: &Fix) -> Result<Vec<Change>> {
        port.changes_of(fix, &self.annotated.root)
    }

    /// What the bounds that are written in a file now give its other pointers.
    pub fn consequence(&self, path: &Path) -> Option<Change> {
        let file = self.files.iter().find(|file| file.path == path)?;
        Some(Change { path: path.to_owned(), old: Some(file.original.clone()), new: file.converted.clone()? })
    }

    pub fn write(&self, changes: &[Change]) -> Result<()> {
        self.annotated.write(changes)
    }
}
