//! Commits each carried length that gives its array a bound which can be shipped.
//!
//! What such a fix buys shows only in a buildable conversion, so they are all tried together in one of those.

use rustc_hash::FxHashSet;

use super::auto::Event;
use super::fix::Proposal;
use crate::convert;
use crate::error::Result;
use crate::fixes::Patch;
use crate::fixes::carry::{self, Carried};
use crate::frontend::Loaded;
use crate::infer::escapes::{Name, name_of};
use crate::infer::{self, Options, Solution};
use crate::ir::Program;
use crate::workflow::Port;
use crate::workflow::state::stage::Phase;

/// What stands for a cause's id.
const CARRIED: &str = "carried";

impl Port<'_> {
    pub fn carry_lengths(&self, mut tell: impl FnMut(Event) -> Result<()>) -> Result<()> {
        let mut bench = self.unassessed_bench()?;
        let mut wanted = self.worth_carrying(self.loaded(&mut bench.loaded)?)?;
        while !wanted.is_empty() {
            // Each commit moves the text, and may give other arrays their bounds.
            let all = self.carriable(&self.loaded(&mut bench.loaded)?.program);
            let Some(Carried { fix, .. }) = all.into_iter().find(|carried| wanted.remove(&carried.array)) else {
                break;
            };
            let Some(effect) = self.in_lab(&mut bench, |lab, survey| lab.effect(survey, &fix.patch))? else { continue };
            let changes = self.changes_of(&fix, &self.original.root)?;
            let proposal = Proposal { id: CARRIED.to_owned(), cause: None, fix, effect, changes };
            if let Some(next) = self.try_fix(&proposal, &mut tell)? {
                bench = next;
            }
        }
        Ok(())
    }

    fn carriable(&self, program: &Program) -> Vec<Carried> {
        let options = Options { carries_lengths: true, ..self.options(Phase::Causes, program) };
        let mut all = carry::find(&infer::solve(program, &options));
        all.retain(|carried| !self.has_failed(&carried.fix));
        all
    }

    fn worth_carrying(&self, loaded: &Loaded) -> Result<FxHashSet<Name>> {
        let with = |some: &[Carried]| {
            let edits: Vec<_> = some.iter().flat_map(|carried| carried.edits.clone()).collect();
            loaded.edited(&Patch::new(&loaded.program, &edits)?.texts(&loaded.program)?, self.runner.jobs).ok()
        };
        let mut all = self.carriable(&loaded.program);
        let program = with(&all).or_else(|| {
            all.retain(|carried| with(std::slice::from_ref(carried)).is_some());
            with(&all)
        });
        let Some(program) = program else { return Ok(FxHashSet::default()) };
        let options = Options { buildable: true, ..self.options(Phase::Causes, &program) };
        let bounded = |solution: &Solution| {
            let model = &solution.model;
            let is_bounded = |carried: &&Carried| {
                let mut slots = model.slot_ids().filter(|&slot| model[slot].decl.name == carried.array.2);
                slots.any(|slot| {
                    name_of(model[slot].decl) == carried.array
                        && model[slot].inside.level().is_some_and(|level| !solution.kinds.is_wild(level.id))
                        && solution.bounds_of(slot).is_some_and(|own| own.bounds.0.contains(&carried.length))
                })
            };
            all.iter().filter(is_bounded).map(|carried| carried.array.clone()).collect()
        };
        convert::examine(loaded, &program, &options, self.runner.setting(&self.compile_commands()?), bounded)
    }
}
