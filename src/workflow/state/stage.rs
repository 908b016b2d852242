//! How far a port has come, as the trailers on its branch tell it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::history;
use crate::convert::installed;
use crate::convert::spelling::Spelling;
use crate::error::Result;
use crate::git::{Checkout, Commit, Oid};
use crate::infer::Options;
use crate::ir::Program;
use crate::report::{Declaration, Report};
use crate::workflow::Port;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Phase {
    /// Root causes are fixed in the original code.
    #[default]
    Causes,
    /// Files are promoted, and must build with those that are not.
    Files,
    Finished,
}

impl Phase {
    pub fn name(self) -> &'static str {
        match self {
            Phase::Causes => "Phase 1: fixing root causes",
            Phase::Files => "Phase 2: promoting files",
            Phase::Finished => "Phase 2: finished",
        }
    }
}

#[derive(Default)]
pub struct Stage {
    pub phase: Phase,
    /// Under the names that they have now.
    pub promoted: BTreeSet<PathBuf>,
    /// Each with the commit that wrote it into the original code.
    pub guesses: Vec<(Written, Oid)>,
}

/// A guess that is in the original code.
#[derive(Serialize, Deserialize)]
pub struct Written {
    #[serde(flatten)]
    pub guess: Guess,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub tested: bool,
}

/// A guessed bound. Once it is written, no conversion can tell it from a sure one.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Guess {
    pub file: String,
    pub scope: String,
    pub name: String,
    pub bounds: String,
}

impl Guess {
    /// A parameter that is copied has another name once it is converted, and so has a length in its bounds.
    pub fn of(found: &Declaration) -> Option<Guess> {
        Some(Guess::new(&found.file, &found.scope, &found.name, found.bounds.as_ref()?))
    }

    pub fn new(file: &str, scope: &str, name: &str, bounds: &str) -> Guess {
        let (name, bounds) = (name.replace("_arg", ""), bounds.replace("_arg", ""));
        Guess { file: file.to_owned(), scope: scope.to_owned(), name, bounds }
    }
}

pub fn phase_at(checkout: &Checkout, tip: Commit) -> Phase {
    history::record(checkout, tip).iter().rev().find_map(history::phase_begun_by).unwrap_or_default()
}

impl Port<'_> {
    pub fn phase(&self) -> Result<Phase> {
        Ok(phase_at(&self.original, self.original.head()?))
    }

    pub fn stage(&self) -> Result<Stage> {
        let mut stage = Stage::default();
        for commit in history::record(&self.original, self.original.head()?) {
            stage.phase = history::phase_begun_by(&commit).unwrap_or(stage.phase);
            if stage.phase != Phase::Causes && !history::is_promotion(&commit) {
                self.original.moves(&commit)?.into_iter().for_each(|(old, new)| stage.follow(&old, new));
            }
            stage.promoted.extend(history::files_promoted_by(&commit));
            stage.guesses.extend(history::guesses_written_by(&commit).into_iter().map(|guess| (guess, commit.id())));
        }
        Ok(stage)
    }

    pub fn ends_with_promotion(&self) -> Result<bool> {
        Ok(history::is_promotion(&self.original.head()?))
    }

    pub fn ends_with_enforcement(&self) -> Result<bool> {
        Ok(history::step_of(&self.original.head()?).as_deref() == Some(history::ENFORCE))
    }

    /// The last commit that is no promotion.
    pub(in crate::workflow) fn last_unpromoted(&self) -> Result<Oid> {
        let head = self.original.head()?;
        let standing = history::standing(&self.original, head.clone());
        Ok(standing.iter().rfind(|commit| !history::is_promotion(commit)).unwrap_or(&head).id())
    }

    /// Marks the bounds that the tests have borne out, whether or not they have been promoted.
    pub(in crate::workflow) fn mark_tested(&self, report: &mut Report) -> Result<()> {
        let written = self.stage()?.guesses.into_iter().filter(|(written, _)| written.tested);
        let mut tested = self.cache.verdicts(self.last_unpromoted()?).map_or(Vec::new(), |verdicts| verdicts.tested);
        tested.extend(written.map(|(written, _)| written.guess));
        for found in &mut report.declarations {
            found.tested = !tested.is_empty() && Guess::of(found).is_some_and(|guess| tested.contains(&guess));
        }
        Ok(())
    }

    /// How the program is converted in a phase.
    pub(in crate::workflow) fn options(&self, phase: Phase, program: &Program) -> Options {
        Options {
            file_by_file: phase == Phase::Files,
            public_headers: self.public_headers(program),
            allocators: self.config.allocators.clone(),
            accepted: self.config.accepted_ids(),
            has_checked_cc: self.config.checked_cc.is_some(),
            has_excluded: !self.config.exclude.is_empty(),
            is_portable: self.spelling() == Spelling::Portable,
            archive: Some(self.proofs().archive.clone()),
            ..Options::default()
        }
    }

    /// Those that the configuration names, and those that they include.
    fn public_headers(&self, program: &Program) -> Vec<PathBuf> {
        let mains: Vec<_> = program.units.iter().filter_map(|unit| Some(unit.files.first()?.id)).collect();
        let all = program.sources.iter().filter(|(id, source)| source.is_own && !mains.contains(id));
        let all: Vec<(&Path, &[u8])> = all.map(|(_, source)| (&*source.path, &*source.text)).collect();
        installed::with_included(&all, |path, _| self.config.public_headers.iter().any(|named| path.starts_with(named)))
    }
}

impl Stage {
    /// A file is renamed, or deleted.
    fn follow(&mut self, old: &Path, new: Option<PathBuf>) {
        let guesses = self.guesses.iter_mut().map(|(written, _)| &mut written.guess);
        let of_file = guesses.filter(|guess| Path::new(&guess.file) == old);
        of_file.for_each(|guess| guess.file = new.clone().unwrap_or_default().to_string_lossy().into_owned());
        if self.promoted.remove(old) {
            self.promoted.extend(new);
        }
    }
}
