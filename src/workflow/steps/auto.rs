//! Applies ready-made fixes, best first, until none is left that pays and passes the gate.

use rustc_hash::FxHashSet;
use std::cmp::Reverse;

use super::fix::Proposal;
use crate::error::{Error, Result};
use crate::fixes::{Fix, Safety};
use crate::report::{Cause, Report};
use crate::survey::Survey;
use crate::workflow::Port;
use crate::workflow::iteration::{Outcome, Plan, Purpose};
use crate::workflow::state::bench::Bench;

pub struct Request {
    /// Whether fixes that add an assumption count.
    pub trust: bool,
    pub limit: Option<usize>,
}

pub enum Event<'e> {
    Trying(&'e Proposal),
    Applied(&'e Outcome),
    Failed(&'e Error),
}

impl Port<'_> {
    /// Returns the report on the last commit.
    pub fn auto(&self, request: &Request, mut tell: impl FnMut(Event) -> Result<()>) -> Result<Report> {
        self.ready_for_iteration()?;
        self.refuse_if_edited()?;
        let mut bench = self.unassessed_bench()?;
        let (mut applied, mut duds) = (0, FxHashSet::default());
        while request.limit.is_none_or(|limit| applied < limit) {
            if self.runner.progress.is_interrupted() {
                return Err(Error::interrupted());
            }
            let Some(proposal) = self.best(&mut bench, request, &mut duds)? else { break };
            tell(Event::Trying(&proposal))?;
            if let Some(next) = self.try_fix(&proposal, &mut tell)? {
                (bench, applied) = (next, applied + 1);
            }
        }
        drop(bench);
        self.report()
    }

    /// Commits a fix, and returns the survey of the result. `None` if the gate refuses it, which is then noted.
    pub(super) fn try_fix(
        &self,
        proposal: &Proposal,
        tell: &mut impl FnMut(Event) -> Result<()>,
    ) -> Result<Option<Bench>> {
        let (plan, head) = (Plan::of(Purpose::ReadyMade(proposal)), self.original.head()?.id());
        match self.attempt(&proposal.changes, &plan) {
            Ok((outcome, next)) => {
                tell(Event::Applied(&outcome))?;
                Ok(Some(next))
            }
            Err(_) if self.runner.progress.is_interrupted() => Err(Error::interrupted()),
            Err(error) if error.is_refusal() && self.original.head()?.id() == head => {
                tell(Event::Failed(&error))?;
                self.blame_fix(proposal, &error)?;
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }

    /// Builds without a fix that failed, and notes the failure if the fix was the reason.
    fn blame_fix(&self, Proposal { fix, changes, .. }: &Proposal, failure: &Error) -> Result<()> {
        let passed = self.gate(&self.rebuild_for(&Vec::from_iter(changes.iter().map(|change| change.path.clone())))?);
        if self.runner.progress.is_interrupted() {
            return Err(Error::interrupted());
        }
        passed.map_err(|error| {
            Error { message: format!("{} without the fix, too", error.message), ..error }
                .hint("mend that, then run `3c-port next --auto` again")
        })?;
        // A hook that refuses one commit may refuse them all.
        if failure.message.starts_with("`git ") {
            return Err(Error::refused("Git refused the commit")
                .hint("see to what it says above, then run `3c-port next --auto` again"));
        }
        self.cache.add_failure(fix.fingerprint())
    }

    /// `duds` are the causes whose fixes did not pay when last measured. They are measured again only when nothing
    /// else is left.
    fn best(&self, bench: &mut Bench, request: &Request, duds: &mut FxHashSet<String>) -> Result<Option<Proposal>> {
        let failures = self.cache.failures();
        let is_unwanted =
            |fix: &Fix| (fix.safety == Safety::Trusted && !request.trust) || failures.contains(&fix.fingerprint());
        loop {
            bench.survey.withdraw(is_unwanted);
            let survey = &bench.survey;
            let mut causes: Vec<&Cause> =
                survey.report.causes.iter().filter(|cause| is_worth_applying(survey, cause)).collect();
            causes.sort_by_key(|cause| {
                let left = cause
                    .together
                    .as_ref()
                    .filter(|_| !pays_alone(survey, cause))
                    .map(|group| (Reverse(group.gain), group.with.len()));
                (duds.contains(&cause.id), left, cause.fix)
            });
            match causes.first() {
                None => return Ok(None),
                Some(best) if best.measured => return self.proposal(bench, &best.id),
                Some(_) => {}
            }
            let unmeasured = causes.into_iter().filter(|cause| !cause.measured);
            let batch: Vec<String> = unmeasured.take(self.runner.jobs.min(2)).map(|cause| cause.id.clone()).collect();
            self.in_lab(bench, |lab, survey| lab.measure(survey, &batch))?;
            duds.extend(batch.into_iter().filter(|id| bench.survey.cause(id).is_some_and(|cause| cause.fix.is_none())));
        }
    }
}

fn pays_alone(survey: &Survey, cause: &Cause) -> bool {
    survey.offer(&cause.id).and_then(|offer| offer.fixes.first()).is_some_and(Fix::pays)
}

/// A fix that does not pay alone is worth it only if the rest of its group can follow.
fn is_worth_applying(survey: &Survey, cause: &Cause) -> bool {
    let is_open = |cause: &Cause| cause.fix.is_some() && !cause.accepted;
    let can_follow = |id: &String| survey.cause(id).is_some_and(is_open);
    is_open(cause)
        && (pays_alone(survey, cause) || cause.together.as_ref().is_some_and(|group| group.with.iter().all(can_follow)))
}
