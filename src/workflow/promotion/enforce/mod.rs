//! Gives bounds to the pointers that stay plain, and holds plain code to them.
//!
//! One run of the tests samples those pointers, and more runs try the bounds that fit as checks that only log. Bounds stay
//! if their checks ran and none failed.

mod refusals;
mod rounds;

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use super::promote::{Promoter, Promotion};
use crate::convert::trial::Line;
use crate::error::{Error, Result};
use crate::infer::model::{DeclaredBounds, DefId};
use crate::infer::observed::{self, Candidate, Subject};
use crate::infer::{self, Solution};
use crate::rewrite::{self, Pragma};
use crate::syntax::edit::Edit;
use crate::syntax::span::FileId;
use crate::workflow::Port;
use crate::workflow::iteration::Outcome;
use crate::workflow::state::stage::{Guess, Phase};

#[derive(Default)]
pub struct Enforced {
    /// `None` if there was nothing to do.
    pub outcome: Option<Outcome>,
    pub kept: usize,
    pub wrong: usize,
    pub files: usize,
}

/// A subject, and the bounds that it has yet to try. The first is on trial.
struct Entry<'s> {
    subject: &'s Subject,
    candidates: Vec<Candidate>,
}

struct Trial<'t, 'r> {
    port: &'t Port<'r>,
    solution: &'t Solution<'t>,
    /// By tag.
    entries: FxHashMap<u32, Entry<'t>>,
    /// What checked code needs in order to stay valid with those bounds.
    mends: Vec<(FileId, Edit)>,
    enforcing: FxHashSet<FileId>,
    /// The lines where AddressSanitizer has seen the tests go out of bounds.
    overflows: FxHashSet<Line>,
    wrong: usize,
}

impl Port<'_> {
    /// Why bounds cannot be tried on plain code here, if they cannot.
    pub fn obstacle_to_enforcing(&self) -> Option<Error> {
        if !self.config.has_build() || !self.config.has_tests() {
            let error = Error::new("the port has no tests, so there is nothing to try bounds against");
            return Some(error.hint("set `build` and `test` in 3c-port.toml, and run `3c-port commit`"));
        }
        let error =
            Error::new("only `3c-port cc` checks plain pointers, and this port is built by the Checked C compiler");
        self.config.checked_cc.as_ref().map(|_| error.hint("remove `checked_cc` from 3c-port.toml to use it"))
    }
}

impl Promoter<'_, '_> {
    pub fn enforce(&mut self) -> Result<Enforced> {
        let port = self.port;
        port.obstacle_to_enforcing().map_or(Ok(()), Err)?;
        self.refuse_before_headers()?;
        let program = self.program()?;
        let options = port.options(Phase::Finished, &program);
        let solution = infer::solve(&program, &options);
        let subjects = observed::subjects(&solution);
        let functions = program.units.iter().flat_map(|unit| &unit.decls).filter(|decl| decl.body.is_some());
        let mut trial = Trial {
            port,
            solution: &solution,
            entries: FxHashMap::default(),
            mends: Vec::new(),
            enforcing: functions.map(|decl| decl.place.file).filter(|&file| program.owns(file)).collect(),
            overflows: FxHashSet::default(),
            wrong: 0,
        };
        trial.sample(&subjects)?;
        if !trial.settle()? {
            port.runner.progress.warn("the tests do not pass with checks on plain pointers, so none is added");
            return Ok(Enforced::default());
        }
        let changes = port.changes_to(&program, &trial.texts(false));
        let mut enforced =
            Enforced { outcome: None, kept: trial.entries.len(), wrong: trial.wrong, files: trial.enforcing.len() };
        if !changes.is_empty() {
            enforced.outcome =
                Some(self.commit(Promotion::Enforce { bounds: &trial.guesses() }, &changes, Vec::new())?);
        }
        Ok(enforced)
    }
}

impl Trial<'_, '_> {
    fn contracts(&self, is_tagged: bool) -> Vec<(DefId, DeclaredBounds)> {
        let mut tags: Vec<u32> = self.entries.keys().copied().collect();
        tags.sort_unstable();
        let contract = |tag: u32| {
            let Entry { subject, candidates } = &self.entries[&tag];
            let bounds = &candidates[0].bounds;
            (subject.slot, subject.declared(if is_tagged { bounds.tagged(tag) } else { bounds.clone() }))
        };
        tags.into_iter().map(contract).collect()
    }

    fn texts(&self, is_tagged: bool) -> FxHashMap<FileId, Vec<u8>> {
        let pragma = if is_tagged { Pragma::AtEnd } else { Pragma::AfterIncludes };
        rewrite::with_contracts(&self.solution.model, &self.contracts(is_tagged), &self.mends, &self.enforcing, pragma)
    }

    /// As the report names them.
    fn guesses(&self) -> Vec<Guess> {
        let model = &self.solution.model;
        let guess = |(slot, declared): (DefId, DeclaredBounds)| {
            let decl = model[slot].decl;
            let file = model.program.sources.get(&decl.place.file).map_or(Path::new(""), |source| &source.path);
            Guess::new(&file.to_string_lossy(), &decl.scope, &decl.name, &declared.bounds.0)
        };
        self.contracts(false).into_iter().map(guess).collect()
    }
}
