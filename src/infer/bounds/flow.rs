//! Gives a pointer the bound that all the values it is given agree on.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::facts::{Flow, Origin, Target};
use super::{Basis, Bound, Method, Solver, conventions, grade, memo, needs, pairs, restate, scope, tested};
use crate::analysis::{Atom, Polynomial, Range, Verdict};
use crate::infer::model::DefId;
use crate::ir::{DeclKind, Node};
use crate::syntax::keyword::Checked;

const VALUES_READ: usize = 3;

/// What one value says of a bound, from worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Agreement {
    Contradicts,
    /// It has bounds, which neither show the bound nor rule it out.
    Differs,
    Unknown,
    /// It has the bound, and perhaps more.
    Exceeds,
    Equals,
}

/// A symbol is first given the bound that its values of known bounds agree on, so that recursion and loops can
/// confirm it. With `Basis::Flow`, it loses that again unless all its values then do. Whether any kept one.
pub fn flow(solver: &mut Solver, basis: Basis) -> bool {
    const MOST_ATTEMPTS: usize = 3;
    let (before, mut rejected) = (solver.bounds.len(), FxHashSet::default());
    let least = if basis == Basis::Flow { Agreement::Exceeds } else { Agreement::Unknown };
    let (method, mut proposed) = (if basis == Basis::Flow { Method::Flow } else { Method::Majority }, Vec::new());
    solver.bounds.begin_trial();
    for _ in 0..MOST_ATTEMPTS {
        let (mut tentative, known_rejections) = (propose(solver, (method, basis), &rejected), rejected.len());
        proposed.extend(&tentative);
        while let Some(position) =
            tentative.iter().position(|&symbol| agreement(solver, symbol, &solver.bounds[&symbol].range) < least)
        {
            for symbol in tentative.split_off(position) {
                match agreement(solver, symbol, &solver.bounds[&symbol].range) {
                    agreement if agreement >= least => tentative.push(symbol),
                    agreement => {
                        let refuted = solver.bounds.remove(&symbol).filter(|_| agreement < Agreement::Unknown);
                        rejected.extend(refuted.map(|bound| (symbol, bound.range)));
                    }
                }
            }
        }
        if rejected.len() == known_rejections {
            break;
        }
    }
    solver.bounds.end_trial(method, &proposed);
    solver.bounds.len() > before
}

fn propose(solver: &mut Solver, (method, basis): (Method, Basis), rejected: &FxHashSet<(DefId, Range)>) -> Vec<DefId> {
    let values =
        |symbol| solver.facts.definitions_of(symbol).filter(|flow| is_supplied(solver, flow)).take(VALUES_READ);
    memo::work_ahead(solver.untried(method).flat_map(values), |flow| drop(offered_by(solver, flow)));
    let mut pending: VecDeque<DefId> = solver.unbounded().into();
    let mut proposed = Vec::new();
    while let Some(symbol) = pending.pop_front() {
        if !solver.bounds.is_worth_trying(method, symbol) || !solver.open.contains(&symbol) {
            continue;
        }
        // That some callers pass a length beside an array says something of the others. A size does not.
        let is_convention = |bound: &Range| {
            !bound.is_constant()
                && bound.size().is_some()
                && !matches!(solver.model[symbol].decl.kind, DeclKind::Local { .. })
        };
        // An entry point that is given a length is typed by that, and not by the arrays that its tests happen to pass.
        let is_narrowed = |bound: &Range| {
            (grade::is_fitted_to_callers(solver, symbol, bound) && conventions::has_named_length(solver, symbol))
                || (bound.is_constant() && needs_its_length(solver, symbol))
        };
        let mut offered = offered(solver, symbol);
        // A rejection lasts only for one call of `flow`.
        let is_complete = offered.extract_if(.., |bound| rejected.contains(&(symbol, bound.clone()))).count() == 0;
        let found = offered.into_iter().find(|bound| {
            (basis == Basis::Flow || (is_convention(bound) && needs::is_plausible(solver, symbol, bound)))
                && !is_narrowed(bound)
                && !tested::is_open_to_default(solver, symbol, bound)
                && agreement(solver, symbol, bound) >= Agreement::Unknown
                && scope::partial_support(solver, symbol, bound)
                    .is_ok_and(|support| basis != Basis::Flow || support.unpaired.is_none())
        });
        if let Some(range) = found {
            solver.bounds.insert(symbol, Bound { range, basis });
            proposed.push(symbol);
            pending.extend(solver.facts.uses_of(symbol).filter_map(|flow| Some(flow.receiver()?.symbol)));
        } else if is_complete {
            solver.bounds.note_failure(method, symbol);
        }
    }
    proposed
}

/// Whether all that a function does with a parameter goes by a length that each caller is shown to have room for.
fn needs_its_length(solver: &Solver, symbol: DefId) -> bool {
    let is_passed_on = |flow: &Flow| matches!(flow.target, Target::Argument { .. });
    solver.model[symbol].decl.kind == DeclKind::Parameter
        && needs::outward_uses(solver, symbol).all(is_passed_on)
        && needs::needed(solver, symbol, false)
            .is_some_and(|bound| !bound.is_constant() && agreement(solver, symbol, &bound) >= Agreement::Exceeds)
}

/// The bounds that a symbol's first few values have, in its own scope, best first.
pub fn offered(solver: &Solver, symbol: DefId) -> Vec<Range> {
    let mut seen = FxHashSet::default();
    let all = solver.facts.definitions_of(symbol).filter_map(|flow| offered_by(solver, flow));
    all.take(VALUES_READ).flatten().filter(|bound| seen.insert(bound.clone())).collect()
}

fn offered_by(solver: &Solver, flow: &Flow) -> Option<Vec<Range>> {
    let receiver = flow.receiver().filter(|_| is_supplied(solver, flow))?;
    let slot = &solver.model[receiver.symbol];
    memo::remembered(solver, &solver.offers, Node::of(flow), flow.source().into_iter(), || {
        let supplied = Some(supplied(solver, flow)).filter(|supplied| !supplied.is_empty())?;
        let companions = pairs::companions(solver, receiver.symbol, flow);
        let (translation, mut found) = (restate::translation(solver, receiver, flow, &companions), Vec::new());
        for supplied in supplied {
            let counts = translation.counts(&supplied.upper.minus(&flow.value.address));
            let range = translation.range(&supplied).filter(|_| slot.decl.kind != DeclKind::Parameter);
            let is_at_start = supplied.lower == flow.value.address;
            found.extend(range.clone().filter(|_| !is_at_start).into_iter().chain(counts).chain(range));
        }
        // To a function, a literal is just one string of many.
        let is_one_of_many = slot.is_parameter_or_result() && matches!(flow.value.origin, Origin::Literal(_));
        found.retain(|bound| bound.constant_size().is_none_or(|size| size > 0 && !is_one_of_many));
        Some(found).filter(|found| !found.is_empty())
    })
}

/// A quick test that a value may have bounds.
fn is_supplied(solver: &Solver, flow: &Flow) -> bool {
    is_string_argument(solver, flow)
        || match &flow.value.origin {
            Origin::Null | Origin::Unknown => false,
            Origin::Declared { used, .. } => {
                solver.bounds.contains_key(&used.symbol) || solver.type_of(used.symbol) == Some(Checked::Ptr)
            }
            _ => true,
        }
}

fn is_string_argument(solver: &Solver, flow: &Flow) -> bool {
    matches!(flow.target, Target::Argument { .. }) && solver.types[flow.given.index()] == Checked::NtArray
}

/// The bounds that are true of a value. A string that is an argument also has those of its length.
fn supplied(solver: &Solver, flow: &Flow) -> Vec<Range> {
    let mut supplied: Vec<Range> = solver.range_of(&flow.value).into_iter().collect();
    if is_string_argument(solver, flow) {
        let address = &flow.value.address;
        supplied.insert(0, Range::at(address, &Polynomial::from(Atom::StringLength(address.clone()))));
    }
    supplied
}

/// What the least agreeable of a symbol's values says.
pub fn agreement(solver: &Solver, symbol: DefId, bound: &Range) -> Agreement {
    let mut least = Agreement::Equals;
    for flow in solver.facts.definitions_of(symbol) {
        least = least.min(agreement_at(solver, flow, bound));
        if least == Agreement::Contradicts {
            break;
        }
    }
    least
}

/// What a flow's receiver needs of its value, were it to have a bound, once its length is stored too.
pub fn wanted_at(solver: &Solver, flow: &Flow, bound: &Range) -> Option<Range> {
    let receiver = flow.receiver()?;
    let wanted = receiver.localize(bound, &flow.value.address);
    if bound.is_constant() {
        return Some(wanted);
    }
    let companions = pairs::companions(solver, receiver.symbol, flow);
    let is_named = |name: &Atom| solver.range_of(&flow.value).is_some_and(|own| own.has(&mut |atom| atom == name));
    Some(wanted.replace(&|atom| {
        let companion = companions.iter().find(|companion| companion.name == *atom)?;
        (companion.is_stored_after || !is_named(atom)).then(|| companion.value.clone())
    }))
}

pub fn agreement_at(solver: &Solver, flow: &Flow, bound: &Range) -> Agreement {
    let question = (Node::of(flow), bound.clone());
    memo::remembered(solver, &solver.agreements, question, flow.source().into_iter(), || compare(solver, flow, bound))
}

fn compare(solver: &Solver, flow: &Flow, bound: &Range) -> Agreement {
    let Some((receiver, wanted)) = flow.receiver().zip(wanted_at(solver, flow, bound)).filter(|_| !flow.is_null())
    else {
        return Agreement::Equals;
    };
    let supplied = match &flow.value.origin {
        Origin::Declared { used, start, .. } if used.symbol == receiver.symbol => vec![used.localize(bound, start)],
        _ => supplied(solver, flow),
    };
    let is_literal_string =
        matches!(flow.value.origin, Origin::Literal(_)) && solver.type_of(receiver.symbol) == Some(Checked::NtArray);
    let state = solver.facts.state(&flow.point);
    let compare = |supplied: &Range| {
        let has_same_end = state.are_equal(&supplied.upper, &wanted.upper);
        let is_length = supplied.has(&mut |atom| matches!(atom, Atom::StringLength(_)));
        match state.covers(supplied, &wanted) {
            Verdict::Proved | Verdict::Evident if is_length => {
                if has_same_end {
                    Agreement::Exceeds
                } else {
                    Agreement::Unknown
                }
            }
            _ if is_length => Agreement::Unknown,
            Verdict::Refuted if needs::takes_terminator(solver, flow, &wanted) => Agreement::Exceeds,
            Verdict::Refuted => Agreement::Contradicts,
            Verdict::Open => Agreement::Differs,
            _ if has_same_end && state.are_equal(&supplied.lower, &wanted.lower) => Agreement::Equals,
            // The least of several sizes is no bound for the arrays that are larger. A string can be followed further.
            _ if !has_same_end && bound.is_constant() && !is_literal_string => Agreement::Differs,
            _ => Agreement::Exceeds,
        }
    };
    let mut verdicts = supplied.iter().map(compare).filter(|&verdict| verdict != Agreement::Unknown);
    verdicts.next().map_or(Agreement::Unknown, |first| verdicts.fold(first, Agreement::max))
}
