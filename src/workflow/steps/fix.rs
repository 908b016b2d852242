//! Applies a ready-made fix as one iteration, and takes it out again if that fails.

use std::fs;
use std::path::Path;

use crate::error::{Error, Result};
use crate::files;
use crate::fixes::{FilePatch, Fix};
pub use crate::git::Change;
use crate::report::Cause;
use crate::survey::Effect;
use crate::workflow::Port;
use crate::workflow::iteration::{Outcome, Plan, Purpose};
use crate::workflow::state::bench::Bench;

/// What stands for the id of the repair.
pub const REPAIR: &str = "repair";

/// A fix that has been measured on the files as they are.
#[derive(Clone)]
pub struct Proposal {
    pub id: String,
    /// `None` for a bound, and for the repair.
    pub cause: Option<Cause>,
    pub fix: Fix,
    pub effect: Effect,
    pub changes: Vec<Change>,
}

impl Port<'_> {
    /// What a fix does to the files in one of the worktrees.
    pub(in crate::workflow) fn changes_of(&self, fix: &Fix, root: &Path) -> Result<Vec<Change>> {
        let change = |part: &FilePatch| {
            let old = files::read(&root.join(&part.path))?;
            let new = part.apply(&old).ok_or_else(|| Change::outdated(&part.path))?;
            Ok(Change { path: part.path.clone(), old: Some(old), new })
        };
        self.spelled(&fix.patch.0.iter().map(change).collect::<Result<Vec<_>>>()?)
    }

    /// The fix of a cause, if it has one that pays.
    pub fn propose(&self, bench: &mut Bench, id: &str) -> Result<Option<Proposal>> {
        let unmeasured = bench.survey.offer(id).filter(|offer| offer.effect.is_none() && !offer.fixes.is_empty());
        if let Some(id) = unmeasured.map(|offer| offer.id.clone()) {
            self.in_lab(bench, |lab, survey| lab.measure(survey, &[id]))?;
            self.store(bench)?;
        }
        self.proposal(bench, id)
    }

    pub(in crate::workflow) fn proposal(&self, bench: &Bench, id: &str) -> Result<Option<Proposal>> {
        let Some(offer) = bench.survey.offer(id) else { return Ok(None) };
        let Some((fix, effect)) = offer.fixes.first().cloned().zip(offer.effect) else { return Ok(None) };
        let cause = bench.survey.cause(id).cloned();
        Ok(Some(Proposal {
            id: offer.id.clone(),
            cause,
            changes: self.changes_of(&fix, &self.original.root)?,
            fix,
            effect,
        }))
    }

    /// The rewrite of what `check` refuses in the original code, which keeps any other change from passing the gate.
    pub fn propose_repair(&self, bench: &mut Bench) -> Result<Option<Proposal>> {
        let Some(fix) = bench.survey.guide.repair.clone() else { return Ok(None) };
        let changes = self.changes_of(&fix, &self.original.root)?;
        let effect = self.in_lab(bench, |lab, survey| lab.effect(survey, &fix.patch))?;
        Ok(effect.map(|effect| Proposal { id: REPAIR.to_owned(), cause: None, fix, effect, changes }))
    }

    /// One of a question's candidates, counted from 0.
    pub fn propose_bound(&self, bench: &mut Bench, id: &str, choice: usize) -> Result<Proposal> {
        let question = bench.survey.question(id).ok_or_else(|| self.unknown_id(&bench.survey.report, id))?;
        let Some(fix) = question.candidates.get(choice).cloned() else {
            return Err(Error::new(format!("{id} has no candidate {}", choice + 1))
                .hint(format!("`3c-port explain {id}` lists them")));
        };
        let (id, changes) = (question.id.clone(), self.changes_of(&fix, &self.original.root)?);
        match self.in_lab(bench, |lab, survey| lab.effect(survey, &fix.patch))? {
            Some(effect) if effect.gain >= 0 => Ok(Proposal { id, cause: None, fix, effect, changes }),
            effect => Err(Error::new("this bound cannot go into the original code")
                .detail(match effect {
                    Some(effect) => {
                        format!("there it is an interface type, and the wild pointers would rise by {}", -effect.gain)
                    }
                    None => "the code would not parse with it".to_owned(),
                })
                .hint("write it in the annotated tree, where your edits are kept")),
        }
    }

    pub fn has_failed(&self, fix: &Fix) -> bool {
        self.cache.failures().contains(&fix.fingerprint())
    }

    /// If it fails, the files are as they were.
    pub fn apply(&self, proposal: &Proposal) -> Result<Outcome> {
        self.assessed(self.attempt(&proposal.changes, &Plan::of(Purpose::ReadyMade(proposal)))?)
    }

    /// Makes one iteration of some changes, and takes them back unless they were committed.
    pub(in crate::workflow) fn attempt(&self, changes: &[Change], plan: &Plan) -> Result<(Outcome, Bench)> {
        self.ready_for_iteration()?;
        self.refuse_if_edited()?;
        self.with_changes(&self.spelled(changes)?, || self.iterate(plan))
    }

    /// Makes some changes for as long as `work` runs. Their lines keep their numbers, whatever the spelling.
    pub(in crate::workflow) fn trying<T>(&self, changes: &[Change], work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.with_changes(&self.spelled_in_place(changes)?, work)
    }

    /// Writes just these texts for as long as `work` runs, and longer only if it commits them.
    pub(in crate::workflow) fn with_changes<T>(
        &self,
        changes: &[Change],
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let note = self.original.write_for_now(changes)?;
        let result = work();
        let mended = note.mend().map(|remarks| remarks.iter().for_each(|remark| self.runner.progress.warn(remark)));
        result.and_then(|value| mended.map(|()| value))
    }

    /// Clears the working tree of its edits. Those of the user's own go to Git's stash, and then it returns true.
    pub fn drop_edits(&self, ready_made: &[Change]) -> Result<bool> {
        let is_intact =
            |change: &Change| fs::read(self.original.root.join(&change.path)).is_ok_and(|now| now == change.new);
        if ready_made.iter().all(is_intact) {
            self.original.take_back(ready_made)?;
        }
        let has_own = !self.original.changes()?.edited.is_empty();
        if has_own {
            self.original.git_locking(&["stash", "push", "--quiet", "--message", "Dropped in 3c-port next"])?;
        }
        Ok(has_own)
    }
}
