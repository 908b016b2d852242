//! The survey of the port branch's last commit, from the cache where it can be, and the trials that refine it.

use std::path::PathBuf;

use super::stage::Phase;
use crate::convert::proofs::Proofs;
use crate::convert::{self, ConvertedFile};
use crate::error::{Error, Result};
use crate::frontend::{Loaded, Project};
use crate::git::Oid;
use crate::infer::Options;
use crate::ir::Program;
use crate::report::Report;
use crate::survey::{self, Lab, Survey};
use crate::workflow::Port;

pub struct Bench {
    pub survey: Survey,
    /// The program, once it has had to be parsed.
    pub(in crate::workflow) loaded: Option<Loaded>,
    /// The commit that the survey is of. `None` if it takes in uncommitted edits.
    pub(in crate::workflow) commit: Option<Oid>,
    phase: Phase,
}

impl Port<'_> {
    /// The report on the port branch's last commit. If that has to be worked out anew, uncommitted edits count too.
    pub fn report(&self) -> Result<Report> {
        Ok(self.bench()?.survey.report)
    }

    pub fn bench(&self) -> Result<Bench> {
        let mut bench = self.unassessed_bench()?;
        // A trial needs the files as they were surveyed.
        if !bench.survey.guide.is_assessed && (bench.loaded.is_some() || self.original.changes()?.edited.is_empty()) {
            self.assess(&mut bench)?;
        }
        Ok(bench)
    }

    pub fn unassessed_bench(&self) -> Result<Bench> {
        let head = self.original.head()?.id();
        let mut bench = match self.cache.survey(head) {
            Some(survey) => Bench { survey, loaded: None, commit: Some(head), phase: self.phase()? },
            None => {
                Bench { commit: self.original.changes()?.edited.is_empty().then_some(head), ..self.convert(&[])?.1 }
            }
        };
        self.mark_accepted(&mut bench.survey);
        self.mark_tested(&mut bench.survey.report)?;
        Ok(bench)
    }

    /// The report on the original tree as it stands, which is what the project ships. If that has to be worked out anew,
    /// uncommitted edits count too.
    pub fn shipped(&self, bench: &mut Bench) -> Result<Report> {
        let head = self.original.head()?.id();
        if let Some(report) = self.cache.shipped(head) {
            return Ok(report);
        }
        let mut report = self.report_as_written(&self.loaded(&mut bench.loaded)?.program)?;
        self.mark_tested(&mut report)?;
        if self.original.changes()?.edited.is_empty() {
            self.cache.set_shipped(head, &report)?;
        }
        Ok(report)
    }

    pub(in crate::workflow) fn report_as_written(&self, program: &Program) -> Result<Report> {
        let stage = self.stage()?;
        let guesses = stage.guesses.into_iter().map(|(written, _)| (written.guess.scope, written.guess.name));
        let options = Options { written_guesses: guesses.collect(), ..self.options(stage.phase, program) };
        Ok(convert::report_as_written(program, &options))
    }

    pub(in crate::workflow) fn mark_accepted(&self, survey: &mut Survey) {
        survey.report.causes.iter_mut().for_each(|cause| cause.accepted = self.config.excuse(&cause.id).is_some());
    }

    /// While files are promoted, a fix is measured only when it is asked for.
    pub(in crate::workflow) fn assess(&self, bench: &mut Bench) -> Result<()> {
        match bench.phase {
            Phase::Files => bench.survey.guide.is_assessed = true,
            _ => self.in_lab(bench, |lab, survey| lab.assess(survey))?,
        }
        self.store(bench)
    }

    pub(in crate::workflow) fn proofs(&self) -> &Proofs {
        self.proofs.get_or_init(|| Proofs::load(&self.cache.units, &self.original.root))
    }

    pub(in crate::workflow) fn store(&self, bench: &Bench) -> Result<()> {
        self.proofs.get().map(Proofs::save).transpose()?;
        bench.commit.map_or(Ok(()), |commit| self.cache.set_survey(commit, &bench.survey))
    }

    pub(in crate::workflow) fn loaded<'b>(&self, loaded: &'b mut Option<Loaded>) -> Result<&'b Loaded> {
        Ok(match loaded {
            Some(loaded) => loaded,
            None => loaded.insert(self.load(&[])?),
        })
    }

    pub(in crate::workflow) fn in_lab<T>(
        &self,
        bench: &mut Bench,
        work: impl FnOnce(&Lab, &mut Survey) -> Result<T>,
    ) -> Result<T> {
        let loaded = self.loaded(&mut bench.loaded)?;
        let options = self.options(bench.phase, &loaded.program);
        work(
            &Lab { loaded, options: &options, jobs: self.runner.jobs, progress: self.runner.progress },
            &mut bench.survey,
        )
    }

    /// Parses the working tree. The project's own files are the tracked ones and `new`.
    fn load(&self, new: &[PathBuf]) -> Result<Loaded> {
        let commands = self.compile_commands()?;
        let tracked = self.original.tracked_files()?;
        let owns = |path: &std::path::Path| {
            (tracked.contains(path) || new.iter().any(|file| file == path)) && !self.config.excludes(path)
        };
        let project = Project { cache: Some(&self.cache.units), base: &self.original.root, owns: &owns };
        let loaded = convert::load(&project, self.runner.setting(&commands))?;
        if !loaded.program.sources.values().any(|source| source.is_own) {
            return Err(Error::new("none of the compile commands is for a file that this repository tracks")
                .detail(format!("the first is for {}", commands[0].path().display()))
                .hint(
                    "`git add` the sources, narrow any `exclude`, or write the compile database anew in this checkout",
                ));
        }
        Ok(loaded)
    }

    /// Converts the working tree, with these `new` files.
    pub(in crate::workflow) fn convert(&self, new: &[PathBuf]) -> Result<(Vec<ConvertedFile>, Bench)> {
        self.convert_for(self.phase()?, new)
    }

    pub(in crate::workflow) fn convert_for(
        &self,
        phase: Phase,
        new: &[PathBuf],
    ) -> Result<(Vec<ConvertedFile>, Bench)> {
        let loaded = self.load(new)?;
        let options = self.options(phase, &loaded.program);
        let (mut files, mut survey) = survey::survey(&loaded.program, &options, self.runner.progress)?;
        self.spell_conversion(&mut files, &mut survey)?;
        survey.drop_causes(|cause| self.config.excludes(cause.file.as_ref()));
        self.mark_accepted(&mut survey);
        Ok((files, Bench { survey, loaded: Some(loaded), commit: None, phase }))
    }

    /// The error for an id that names nothing. It points to the cause nearest to where that one was, or else in spelling.
    pub fn unknown_id(&self, report: &Report, id: &str) -> Error {
        let earlier = self.cache.sightings().remove(id);
        let nearest = match &earlier {
            Some(was) => {
                report.causes.iter().min_by_key(|cause| (cause.file != was.file, cause.line.abs_diff(was.line)))
            }
            None => report.causes.iter().min_by_key(|cause| strsim::damerau_levenshtein(&cause.id, id)),
        };
        let mut error = match earlier {
            Some(was) => Error::new(format!("there is no root cause with the id `{id}` any more"))
                .detail(format!("it was at {}:{}", was.file, was.line)),
            None => Error::new(format!("there is no root cause with the id `{id}`")),
        };
        if let Some(cause) = nearest {
            error =
                error.hint(format!("the nearest is {}, at {}:{}: {}", cause.id, cause.file, cause.line, cause.message));
        }
        error.hint("`3c-port causes` lists them")
    }
}
