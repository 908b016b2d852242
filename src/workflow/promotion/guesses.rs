//! Tries the guessed bounds against the project's tests.
//!
//! The whole program is converted with its guesses, built so that a failed check is only logged, and tested. Where a check
//! fails, AddressSanitizer says who is wrong: outside the object the program, and inside it the guess, which makes way for
//! the next. This goes on until no check fails. The guesses that ran are then *tested*.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::promote::Promoter;
use crate::convert::trial::{self, Line, Trial};
use crate::error::{Error, Result};
use crate::frontend::Loaded;
use crate::infer::{Claim, Options, Tried};
use crate::ir::Program;
use crate::lower::{FAILED, RAN};
use crate::syntax::span::FileId;
use crate::workflow::Port;
use crate::workflow::iteration::gate::{Instrument, Rebuild};
use crate::workflow::state::stage::{Guess, Phase};

/// Each costs a build and a run of the tests.
const MOST_ROUNDS: usize = 6;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Verdicts {
    pub tried: Tried,
    /// As the report names them.
    pub tested: Vec<Guess>,
    /// How many no test ran.
    pub untested: usize,
}

/// What one run of the tests logged, by line of the input.
#[derive(Default)]
struct Log {
    ran: FxHashSet<Line>,
    failures: FxHashMap<Line, String>,
}

impl Promoter<'_, '_> {
    /// Later promotions write the guesses that are tested. `None` if the project has no tests, or they cannot be run so.
    pub fn try_guesses(&mut self) -> Result<Option<&Verdicts>> {
        let port = self.port;
        if !port.config.has_build() || !port.config.has_tests() {
            return Ok(None);
        }
        let base = port.last_unpromoted()?;
        self.verdicts = port.cache.verdicts(base);
        if self.verdicts.is_none() {
            let program = self.before_promotion()?.map_or_else(|| self.program(), Ok)?;
            self.verdicts = port.try_guesses(port.loaded(&mut self.bench.loaded)?, &program)?;
            self.verdicts.iter().try_for_each(|verdicts| port.cache.set_verdicts(base, verdicts))?;
        }
        Ok(self.verdicts.as_ref())
    }
}

impl Port<'_> {
    fn try_guesses(&self, loaded: &Loaded, program: &Program) -> Result<Option<Verdicts>> {
        let (commands, progress) = (self.compile_commands()?, self.runner.progress);
        let (mut wrong, mut overflows) = (BTreeSet::new(), None);
        for round in 1.. {
            let tried = Some(Tried { wrong: wrong.clone(), tested: None });
            let options = Options { buildable: true, tried, ..self.options(Phase::Finished, program) };
            let trial = trial::convert(loaded, program, &options, self.runner.setting(&commands))?;
            if trial.guesses.is_empty() {
                return Ok(Some(verdicts(&trial, &Log::default(), wrong)));
            }
            let Some(log) = self.trace(program, &trial)? else {
                progress
                    .warn("the tests do not pass with the guessed bounds in the code, so none of those is promoted");
                return Ok(None);
            };
            if !log.failures.is_empty() {
                let overflows = match &overflows {
                    Some(known) => known,
                    None => overflows.insert(self.overflows(program)?),
                };
                refuse_bugs(program, log.failures.iter(), overflows)?;
            }
            let known = wrong.len();
            wrong.extend(log.failures.keys().flat_map(|&line| trial.suspects(line)).cloned());
            if wrong.len() == known || round == MOST_ROUNDS {
                return Ok(Some(verdicts(&trial, &log, wrong)));
            }
        }
        Ok(None)
    }

    /// `None` if the build or the tests fail with no check to blame.
    fn trace(&self, program: &Program, trial: &Trial) -> Result<Option<Log>> {
        let file = tempfile::NamedTempFile::new()?;
        let has_passed = self.run_instrumented(program, &trial.texts, Instrument::Trace(file.path()))?;
        let (mut log, mut files) = (Log::default(), Files::of(&self.original.root, program));
        for entry in String::from_utf8_lossy(&fs::read(file.path())?).lines() {
            if let Some((place, what)) = entry.split_once(FAILED) {
                log.failures.extend(files.line(place).map(|line| (trial.origin(line), what.to_owned())));
            } else if let Some((place, count)) = entry.rsplit_once(RAN)
                && let Some((file, first)) = files.line(place)
            {
                log.ran.extend((first..first + count.parse().unwrap_or(1)).map(|line| trial.origin((file, line))));
            }
        }
        Ok((has_passed || !log.failures.is_empty()).then_some(log))
    }

    /// The lines of the unconverted program that AddressSanitizer sees go out of bounds in the tests.
    fn overflows(&self, program: &Program) -> Result<FxHashSet<Line>> {
        let folder = tempfile::tempdir()?;
        let instrument = Instrument::Sanitizer { reports: folder.path(), samples: None };
        let has_passed = self.run_instrumented(program, &FxHashMap::default(), instrument)?;
        let found = overflows_in(folder.path(), Files::of(&self.original.root, program))?;
        if !has_passed && found.is_empty() {
            self.runner
                .progress
                .warn("the tests do not pass under AddressSanitizer, so each check that failed is blamed on a guess");
        }
        Ok(found)
    }

    /// Builds and tests the program with some new texts, and says whether both succeeded.
    pub(super) fn run_instrumented(
        &self,
        program: &Program,
        texts: &FxHashMap<FileId, Vec<u8>>,
        instrument: Instrument,
    ) -> Result<bool> {
        let passed = self.trying(&self.changes_to(program, texts), || self.build_and_test(instrument));
        // What was built must not pass for an ordinary build.
        self.touch_sources(&Rebuild::All)?;
        if self.runner.progress.is_interrupted() { Err(Error::interrupted()) } else { passed }
    }
}

fn verdicts(trial: &Trial, log: &Log, wrong: BTreeSet<Claim>) -> Verdicts {
    let ran = log.ran.iter().flat_map(|&line| trial.used_at(line));
    let claims: BTreeSet<Claim> = ran.filter(|claim| !wrong.contains(claim)).cloned().collect();
    let tested = trial.guesses.iter().filter(|(claim, _)| claims.contains(claim));
    Verdicts {
        tested: tested.filter_map(|(_, found)| Guess::of(found.as_ref()?)).collect(),
        untested: trial.guesses.iter().filter(|(claim, _)| !claims.contains(claim) && !wrong.contains(claim)).count(),
        tried: Tried { wrong, tested: Some(claims) },
    }
}

/// The lines that go out of bounds, by the reports in a folder.
pub(super) fn overflows_in(folder: &Path, mut files: Files) -> Result<FxHashSet<Line>> {
    let mut found = FxHashSet::default();
    for entry in fs::read_dir(folder)? {
        let text = String::from_utf8_lossy(&fs::read(entry?.path())?).into_owned();
        let reports = text.split("ERROR: AddressSanitizer: ").skip(1);
        for report in reports.filter(|report| report.split(' ').next().is_some_and(|kind| kind.contains("-buffer-"))) {
            // The first stack is that of the access, and may begin inside the C library.
            let frames = report.split("\n\n").next().unwrap_or(report).lines();
            found.extend(frames.filter_map(|frame| frame.trim().splitn(5, ' ').nth(4)).find_map(|at| files.line(at)));
        }
    }
    Ok(found)
}

pub(super) fn refuse_bugs<'f>(
    program: &Program,
    failures: impl Iterator<Item = (&'f Line, &'f String)>,
    overflows: &FxHashSet<Line>,
) -> Result<()> {
    let confirmed = failures.filter(|(line, _)| overflows.contains(line));
    let bugs: BTreeSet<_> = confirmed.map(|((file, line), what)| (&program.sources[file].path, line, what)).collect();
    if bugs.is_empty() {
        return Ok(());
    }
    let mut error = Error::refused("the program has a bug: its tests go out of bounds, and AddressSanitizer agrees");
    for (path, line, what) in bugs {
        error = error.detail(format!("{}:{line}: {what}", path.display()));
    }
    Err(error.hint("correct it, run `3c-port commit`, and then this command again"))
}

/// Finds the project's files by the paths that a compiler gave them.
pub(super) struct Files<'f> {
    root: &'f Path,
    program: &'f Program,
    known: FxHashMap<String, Option<FileId>>,
}

impl<'f> Files<'f> {
    pub fn of(root: &'f Path, program: &'f Program) -> Self {
        Files { root, program, known: FxHashMap::default() }
    }

    /// Reads `FILE:LINE`, which may have a column after it.
    pub fn line(&mut self, place: &str) -> Option<Line> {
        let (mut path, mut line) = place.rsplit_once(':')?;
        if let Some(earlier) = path.rsplit_once(':').filter(|(_, number)| number.parse::<u32>().is_ok()) {
            (path, line) = earlier;
        }
        let find = || {
            let whole: Option<PathBuf> = self.root.join(path).canonicalize().ok();
            let mut own = self.program.sources.iter().filter(|(_, source)| source.is_own);
            let found = own.find(|(_, source)| match &whole {
                Some(whole) => *whole == self.root.join(&source.path),
                None => source.path.ends_with(path),
            });
            found.map(|(&file, _)| file)
        };
        Some(((*self.known.entry(path.to_owned()).or_insert_with(find))?, line.parse().ok()?))
    }
}
