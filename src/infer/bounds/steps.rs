//! Guesses the bound of a parameter that moves, from the counter that moves in step with it.

use super::facts::Write;
use super::{Solver, conventions};
use crate::analysis::{Atom, Polynomial, Range};
use crate::infer::model::DefId;

/// What a write adds to its variable, if that is what it does.
fn step(solver: &Solver, write: &Write) -> Option<Polynomial> {
    let added = solver.facts.value_of(write)?.minus(&write.target.clone().into());
    (!added.mentions(write.target.def()?)).then_some(added)
}

fn total<'w>(solver: &Solver, mut writes: impl Iterator<Item = &'w Write>) -> Option<Polynomial> {
    writes.try_fold(Polynomial::default(), |sum, write| Some(sum.plus(&step(solver, write)?)))
}

pub fn in_step(solver: &Solver, pointer: DefId) -> Vec<Range> {
    let moves = solver.facts.writes_of(pointer);
    let mut found = Vec::new();
    // The last loop is the one that takes what the others leave, and so moves by single elements.
    for moved in moves.iter().rev().filter(|moved| !moved.is_nested) {
        let counters = solver.counters.get(&(moved.point.body, moved.in_loop)).into_iter().flatten();
        for &counter in counters.filter(|&&counter| conventions::is_count(solver, counter)) {
            let strides = stride(solver, pointer, counter, moved).into_iter();
            let limits =
                |(stride, sign)| limits(solver, counter, sign, moved).into_iter().map(move |limit| (limit, stride));
            found.extend(strides.flat_map(limits).map(|(limit, stride)| Range::sized(&limit.times(&stride.into()))));
        }
    }
    found.retain(|bound| bound.constant_size().is_none_or(|size| size > 0));
    found
}

/// How many bytes a pointer moves for each step of a counter, and which way the counter goes.
fn stride(solver: &Solver, pointer: DefId, counter: DefId, moved: &Write) -> Option<(i128, i128)> {
    let in_loop = |symbol| {
        let writes = solver.facts.writes_of(symbol).iter();
        writes.filter(|write| (write.point.body, write.in_loop) == (moved.point.body, moved.in_loop))
    };
    let in_block = |symbol| in_loop(symbol).filter(|write| write.branch == moved.branch);
    let block = &solver.facts.branches[in_loop(counter).next()?.branch as usize];
    let has_inner_loop =
        solver.facts.writes_of(pointer).iter().any(|other| other.is_nested && block.contains(&other.branch));
    let is_only_move = moved.in_loop.is_some() && in_loop(pointer).count() == 1 && block.contains(&moved.branch);
    let counted =
        if is_only_move { total(solver, in_loop(counter))? } else { total(solver, in_block(counter))? }.folded();
    let bytes = total(solver, in_block(pointer)).filter(|_| !has_inner_loop)?.folded();
    let (moves, steps) = match counted.terms().first() {
        Some((atom, steps)) => (bytes.coefficient(atom), *steps),
        None => (bytes.offset(), counted.offset()),
    };
    let factor = moves.checked_div(steps).filter(|&factor| factor != 0)?;
    let is_forward = bytes.offset() >= 0 && bytes.terms().iter().all(|(_, coefficient)| *coefficient > 0);
    // Outside a loop, only a length that loses just what the pointer gains is telling.
    let is_telling = moved.in_loop.is_some() || factor == -solver.element_size(pointer);
    (bytes == counted.times(&factor.into()) && is_forward && is_telling).then_some((factor.abs(), factor.signum()))
}

/// How far a counter goes, in the entry values of parameters: from where it starts, or to where it is stopped.
fn limits(solver: &Solver, counter: DefId, sign: i128, moved: &Write) -> Vec<Polynomial> {
    let (state, variable) = (solver.facts.state(&moved.point), Polynomial::from(Atom::Variable(counter)));
    if solver.model[counter].is_parameter_or_result() {
        return Vec::from_iter((sign < 0).then_some(variable));
    }
    let ahead = if sign > 0 { 1 } else { already_taken(solver, counter, moved) };
    let mut limits = state.upper_limits(&variable.plus(&ahead.into()));
    limits.retain(|limit| limit.offset() >= 0 && moved.in_loop.is_some());
    let at_entry = |atom: &Atom| if let Atom::Entry(name) = atom { Some(Atom::Variable(*name).into()) } else { None };
    limits.iter().map(|limit| state.expanded(limit).replace(&at_entry)).collect()
}

/// What a counter has surely lost since it was set, by the time that the pointer moves: 1 in `while (n--) p++`.
fn already_taken(solver: &Solver, counter: DefId, moved: &Write) -> i128 {
    let is_earlier =
        |write: &&Write| write.point.body == moved.point.body && write.point.position.at < moved.point.position.at;
    let earlier = solver.facts.writes_of(counter).iter().rev().filter(is_earlier);
    let sure = earlier.filter(|write| solver.facts.is_sure_with(write, moved));
    sure.map_while(|write| step(solver, write)?.constant().filter(|&by| by < 0)).fold(0, i128::saturating_sub)
}
