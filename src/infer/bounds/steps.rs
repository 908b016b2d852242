//! Guesses the bound of a parameter that moves, from the counter that moves in step with it.

use super::Solver;
use super::amount::{Amount, Atom, Extent};
use super::facts::{Write, WriteKind};
use crate::infer::model::SlotId;

/// What a write adds to its variable, if that is what it does.
fn step(write: &Write) -> Option<Amount> {
    let WriteKind::Value { value, .. } = &write.kind else { return None };
    let added = value.minus(&write.target.clone().into());
    (!added.mentions(write.target.symbol()?)).then_some(added)
}

fn total<'w>(mut writes: impl Iterator<Item = &'w Write>) -> Option<Amount> {
    writes.try_fold(Amount::default(), |sum, write| Some(sum.plus(&step(write)?)))
}

impl Solver<'_, '_> {
    pub(super) fn in_step(&self, pointer: SlotId) -> Vec<Extent> {
        let moves = self.facts.writes_of(pointer);
        let mut found = Vec::new();
        // The last loop is the one that takes what the others leave, and so moves by single elements.
        for moved in moves.iter().rev().filter(|moved| !moved.is_nested) {
            let counters = self.counters.get(&(moved.moment.function, moved.in_loop)).into_iter().flatten();
            for &counter in counters.filter(|&&counter| self.is_count(counter)) {
                let strides = self.stride(pointer, counter, moved).into_iter();
                let limits =
                    |(stride, sign)| self.limits(counter, sign, moved).into_iter().map(move |limit| (limit, stride));
                found.extend(
                    strides.flat_map(limits).map(|(limit, stride)| Extent::sized(&limit.times(&stride.into()))),
                );
            }
        }
        found.retain(|bound| bound.constant_size().is_none_or(|size| size > 0));
        found
    }

    /// How many bytes a pointer moves for each step of a counter, and which way the counter goes.
    fn stride(&self, pointer: SlotId, counter: SlotId, moved: &Write) -> Option<(i64, i64)> {
        let in_loop = |symbol| {
            let writes = self.facts.writes_of(symbol).iter();
            writes.filter(|write| (write.moment.function, write.in_loop) == (moved.moment.function, moved.in_loop))
        };
        let in_block = |symbol| in_loop(symbol).filter(|write| write.block == moved.block);
        let block = &self.facts.blocks[in_loop(counter).next()?.block];
        let has_inner_loop =
            self.facts.writes_of(pointer).iter().any(|other| other.is_nested && block.contains(&other.moment.order));
        let is_only_move =
            moved.in_loop.is_some() && in_loop(pointer).count() == 1 && block.contains(&moved.moment.order);
        let counted = if is_only_move { total(in_loop(counter))? } else { total(in_block(counter))? }.folded();
        let bytes = total(in_block(pointer)).filter(|_| !has_inner_loop)?.folded();
        let (product, steps) = counted.terms().next()?;
        let factor = bytes.coefficient(product).checked_div(steps).filter(|&factor| factor != 0)?;
        let is_forward = bytes.terms().all(|(_, coefficient)| coefficient > 0);
        // Outside a loop, only a length that loses just what the pointer gains is telling.
        let is_telling = moved.in_loop.is_some() || factor == -self.element_size(pointer);
        (bytes == counted.times(&factor.into()) && is_forward && is_telling).then_some((factor.abs(), factor.signum()))
    }

    /// How far a counter goes, in the entry values of parameters: from where it starts, or to where it is stopped.
    fn limits(&self, counter: SlotId, sign: i64, moved: &Write) -> Vec<Amount> {
        let (knowledge, variable) = (&moved.moment.knowledge, Amount::from(Atom::Variable(counter)));
        if self.model[counter].is_port() {
            return Vec::from_iter((sign < 0).then_some(variable));
        }
        let ahead = if sign > 0 { 1 } else { self.already_taken(counter, moved) };
        let mut limits = knowledge.upper_limits(&variable.plus(&ahead.into()));
        limits.retain(|limit| limit.coefficient(&[]) >= 0 && moved.in_loop.is_some());
        let at_entry =
            |atom: &Atom| if let Atom::Entry(name) = atom { Some(Atom::Variable(*name).into()) } else { None };
        limits.iter().map(|limit| knowledge.expanded(limit).replace(&at_entry)).collect()
    }

    /// What a counter has surely lost since it was set, by the time that the pointer moves: 1 in `while (n--) p++`.
    fn already_taken(&self, counter: SlotId, moved: &Write) -> i64 {
        let order = moved.moment.order;
        let earlier = self.facts.writes_of(counter).iter().rev().filter(|write| write.moment.order < order);
        let sure = earlier.filter(|write| self.is_sure_with(write, &moved.moment));
        sure.map_while(|write| step(write)?.constant().filter(|&by| by < 0)).fold(0, i64::saturating_sub)
    }
}
