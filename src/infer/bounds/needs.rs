//! Gives a pointer the bound that its uses need: the count that its callees ask for, or the limit that its
//! indices are kept under. The second is the paper's *consistent upper bound*.

use rustc_hash::FxHashSet;

use super::facts::{Access, Flow, Origin, Target, Use};
use super::flow::Agreement;
use super::{Basis, Bound, Method, Solver, conventions, flow, memo, restate, scope, table, tested};
use crate::analysis::{Atom, Polynomial, Range, Verdict};
use crate::infer::model::DefId;
use crate::ir::{DeclKind, Node};
use crate::syntax::keyword::Checked;

/// A bound that is enough for all the uses is suggested by the farthest, which is seldom far down a long list.
const MOST_USES: usize = 40;

/// What a flow asks of its value.
pub enum Need {
    Nothing,
    Bytes(Range),
    /// It goes to an array that has no bound, and may be followed anywhere from there.
    Unknown,
}

/// With `is_partial`, uses whose needs are unknown are passed over. Whether any symbol got a bound.
pub fn meet_needs(solver: &mut Solver, is_partial: bool) -> bool {
    let method = if is_partial { Method::SomeNeeds } else { Method::Needs };
    let is_known = |&symbol: &DefId| is_partial || has_known_needs(solver, symbol);
    let uses = solver.untried(method).filter(is_known).flat_map(|symbol| outward_uses(solver, symbol).take(MOST_USES));
    memo::work_ahead(uses, |flow| drop(suggested_by(solver, flow)));
    // What a pointer needs depends on those that it is copied to, which mostly come later.
    let symbols = solver.unbounded().into_iter().rev();
    solver.try_each(symbols, (method, Basis::Needs), |solver, symbol| needed(solver, symbol, is_partial))
}

/// Gives a parameter that is only read or written at one index the bound that takes it in, where each caller is shown to
/// have that much. Whether there was any.
pub fn bound_by_indexes(solver: &mut Solver) -> bool {
    solver.try_each(solver.unbounded(), (Method::Index, Basis::Needs), |solver, symbol| {
        let is_parameter = solver.model[symbol].decl.kind == DeclKind::Parameter;
        if !is_parameter
            || solver.type_of(symbol) != Some(Checked::Array)
            || solver.facts.definitions_of(symbol).next().is_none()
        {
            return None;
        }
        let up_to = |flow: &Flow| {
            let (Need::Bytes(need), Origin::Declared { used, start, .. }) = (need(solver, flow), &flow.value.origin)
            else {
                return Vec::new();
            };
            restate::translation(solver, used, flow, &[]).counts(&need.upper.minus(start))
        };
        let serves = |bound: &Range| {
            let is_met = |flow: &Flow| match (as_bounded(flow, bound), need(solver, flow)) {
                (Some(own), Need::Bytes(need)) => {
                    solver.facts.state(&flow.point).is_at_most(&need.upper, &own.upper) >= Verdict::Proved
                }
                _ => false,
            };
            !bound.is_constant()
                && outward_uses(solver, symbol).all(is_met)
                && flow::agreement(solver, symbol, bound) >= Agreement::Exceeds
                && can_guess(solver, symbol, bound)
        };
        outward_uses(solver, symbol).take(2).flat_map(up_to).find(serves)
    })
}

/// Whether a literal is passed to be read with its terminator, which C allows and its bounds leave out.
pub fn takes_terminator(solver: &Solver, flow: &Flow, wanted: &Range) -> bool {
    let (Origin::Literal(own), Target::Argument { parameter, .. }) = (&flow.value.origin, &flow.target) else {
        return false;
    };
    let slot = &solver.model[parameter.symbol];
    let whole = Range { lower: own.lower.clone(), upper: own.upper.shifted(flow.element) };
    solver.type_of(parameter.symbol) == Some(Checked::Array)
        && slot.inside.level().and_then(|level| level.inner.base()).is_some_and(|base| base.is_const)
        && solver.facts.state(&flow.point).covers(&whole, wanted) >= Verdict::Proved
}

/// Gives `count(0)` to the arrays that only mark a place, such as the end of another, and have no better bound.
/// Whether there was any.
pub fn bound_markers(solver: &mut Solver) -> bool {
    let asks_nothing = |flow: &Flow| match need(solver, flow) {
        Need::Bytes(need) => need.lower == need.upper,
        need => matches!(need, Need::Nothing),
    };
    let (mut markers, empty) = (solver.unbounded(), Range::sized(&0.into()));
    markers.retain(|&symbol| {
        solver.type_of(symbol) == Some(Checked::Array)
            && solver.facts.compared.contains(&symbol)
            && solver.facts.definitions_of(symbol).all(|flow| flow.source() != Some(symbol))
            && outward_uses(solver, symbol).all(asks_nothing)
            && scope::support(solver, symbol, &empty).is_ok()
    });
    for &symbol in &markers {
        solver.guessed.remove(&symbol);
        solver.inexact.insert(symbol);
        solver.bounds.insert(symbol, Bound { range: empty.clone(), basis: Basis::Marker });
    }
    !markers.is_empty()
}

pub fn needed(solver: &Solver, symbol: DefId, is_partial: bool) -> Option<Range> {
    let neighbours = table::around(solver.facts, symbol);
    memo::remembered(solver, &solver.needs, (symbol, is_partial), neighbours, || {
        find_needed(solver, symbol, is_partial)
    })
}

fn find_needed(solver: &Solver, symbol: DefId, is_partial: bool) -> Option<Range> {
    const MOST_CANDIDATES: usize = 24;
    if !is_partial && !has_known_needs(solver, symbol) {
        return None;
    }
    let mut seen = FxHashSet::default();
    let mut candidates: Vec<Range> =
        outward_uses(solver, symbol).take(MOST_USES).flat_map(|flow| suggested_by(solver, flow)).collect();
    // How long a string is cannot be told from how far it is read, nor an array's size from some of its uses.
    let takes_constant = !is_partial && solver.type_of(symbol) == Some(Checked::Array);

    candidates.retain(|bound| {
        bound.constant_size().is_none_or(|size| takes_constant && size > 0) && seen.insert(bound.clone())
    });
    candidates.sort_by_key(|bound| bound.constant_size().map(std::cmp::Reverse));
    let uses = outward_uses(solver, symbol).take_while(|_| !candidates.is_empty());
    let needs: Vec<(&Flow, Need)> = uses.map(|flow| (flow, need(solver, flow))).collect();
    let is_enough = |bound: &Range| {
        let reaches = |(flow, need): &(&Flow, Need)| {
            let Some((own, Need::Bytes(need))) = as_bounded(flow, bound).zip(Some(need)) else { return true };
            let is_at_most = |a, b| solver.facts.state(&flow.point).is_at_most(a, b);
            is_at_most(&need.upper, &own.upper) >= Verdict::Proved
                && is_at_most(&own.lower, &need.lower) > Verdict::Refuted
        };
        needs.iter().all(reaches)
    };
    let first_constant = candidates.iter().position(Range::is_constant).unwrap_or(candidates.len());
    let (variable, constant) = candidates.split_at(first_constant);
    let mut best = variable.iter().take(MOST_CANDIDATES).chain(constant.iter().take(2));
    // An allocation's own size, even one that cannot be written, overrules how much of it happens to be used.
    let is_overruled = |bound: &Range| {
        solver.model[symbol].decl.kind != DeclKind::Parameter
            && flow::agreement(solver, symbol, bound) == Agreement::Differs
    };
    best.find(|bound| is_enough(bound) && can_guess(solver, symbol, bound) && !is_overruled(bound)).cloned()
}

/// Whether a bound can be written, and neither a move of the pointer nor any of its values rules it out.
pub fn can_guess(solver: &Solver, symbol: DefId, bound: &Range) -> bool {
    // A copy keeps the range that it began with, which suits no value from elsewhere.
    let is_copied =
        |flow: &Flow| matches!(flow.target, Target::Declared(_)) && solver.facts.copyable.contains_key(&symbol);
    let is_local = |source: DefId| solver.facts.homes.contains_key(&source);
    let allows = |flow: &Flow| match flow::agreement_at(solver, flow, bound) {
        Agreement::Differs if is_copied(flow) => false,
        Agreement::Unknown if is_copied(flow) => flow.source().is_some_and(is_local),
        Agreement::Contradicts => false,
        Agreement::Differs => flow.source() != Some(symbol),
        _ => true,
    };
    scope::support(solver, symbol, bound).is_ok()
        && solver.facts.definitions_of(symbol).all(allows)
        && !tested::is_wrong(solver, symbol, bound)
        && !tested::is_open_to_default(solver, symbol, bound)
}

/// The uses of a symbol, but for those that give it its own next value.
pub fn outward_uses<'s>(solver: &'s Solver, symbol: DefId) -> impl Iterator<Item = &'s Flow> {
    solver.facts.uses_of(symbol).filter(move |flow| flow.receiver().is_none_or(|receiver| receiver.symbol != symbol))
}

/// The bounds that a flow's value would have, were its source to have a bound.
pub fn as_bounded(flow: &Flow, bound: &Range) -> Option<Range> {
    if let Origin::Declared { used, start, .. } = &flow.value.origin { Some(used.localize(bound, start)) } else { None }
}

fn has_known_needs(solver: &Solver, symbol: DefId) -> bool {
    outward_uses(solver, symbol).all(|flow| {
        let is_bounded = flow.receiver().is_some_and(|used| solver.bounds.contains_key(&used.symbol));
        is_bounded || !matches!(need(solver, flow), Need::Unknown)
    })
}

fn suggested_by(solver: &Solver, flow: &Flow) -> Vec<Range> {
    let neighbours = flow.receiver().map(|used| used.symbol).into_iter().chain(flow.source());
    memo::remembered(solver, &solver.suggestions, Node::of(flow), neighbours, || {
        sufficient_for(solver, flow, &need(solver, flow))
    })
}

/// The bounds, in the scope of a flow's source, that would meet its need.
fn sufficient_for(solver: &Solver, flow: &Flow, need: &Need) -> Vec<Range> {
    let (Need::Bytes(need), Origin::Declared { used, start, .. }) = (need, &flow.value.origin) else {
        return Vec::new();
    };
    let translation = restate::translation(solver, used, flow, &[]);
    let state = solver.facts.state(&flow.point);
    // Invariants are costly, and only a parameter is likely to be bounded by nothing but its uses.
    let is_parameter = solver.model[used.symbol].decl.kind == DeclKind::Parameter;
    let limits = if is_parameter { state.upper_limits(&need.upper) } else { state.tested_limits(&need.upper) };
    let as_bounds = |upper: &Polynomial| match start.as_atom().is_some_and(|atom| upper.has(&mut |part| part == atom)) {
        true => translation.counts(&upper.minus(start)),
        false => translation.range(&Range { lower: Atom::Itself.into(), upper: upper.clone() }).into_iter().collect(),
    };
    // The limits leave out a test such as `i != n - 1`, which takes one off.
    let is_access = matches!(flow.target, Target::Access(..));
    let tighter =
        limits.iter().filter(|limit| is_access && limit.offset() > 0 && limit.minus(start).constant().is_none());
    let tighter = tighter.map(|limit| limit.shifted(-flow.element));
    let tighter = Vec::from_iter(tighter.filter(|limit| state.is_at_most(&need.upper, limit) >= Verdict::Proved));
    let mut found: Vec<Range> = tighter.iter().chain(&limits).chain([&need.upper]).flat_map(as_bounds).collect();
    // An index is no count: `p[i]` says nothing of the elements after it.
    let own = need.upper.minus(start);
    // `if (argc == 2) use(argv[1]);` asks nothing of a caller that passes another count.
    let is_conditional = || {
        let guards = state.function.terms(state.position.since).guards(state.position.at);
        let mut others = solver.model.parameters_beside(used.symbol).iter().filter(|&&other| other != used.symbol);
        others.any(|&other| conventions::is_count(solver, other) && guards.iter().any(|guard| guard.mentions(other)))
    };
    if is_access && is_parameter && found.iter().any(Range::is_constant) && is_conditional() {
        found.retain(|bound| !bound.is_constant());
    }
    found.retain(|bound| {
        !is_access
            || bound.is_constant()
            || as_bounded(flow, bound).is_none_or(|range| range.upper != need.upper)
            || own.offset() <= 0
    });
    found
}

pub fn need(solver: &Solver, flow: &Flow) -> Need {
    let address = &flow.value.address;
    let by_type = |checked: Checked, element: i128| match checked {
        Checked::Ptr => Need::Bytes(Range::at(address, &element.into())),
        Checked::NtArray => Need::Bytes(Range::at(address, &0.into())),
        Checked::Array => Need::Unknown,
    };
    match &flow.target {
        Target::Access(access, element, _) => {
            let is_string = solver.types[flow.given.index()] == Checked::NtArray;
            by_type(if is_string && *access != Access::Change { Checked::NtArray } else { Checked::Ptr }, *element)
        }
        Target::Cast(pointer, _) if solver.types[pointer.index()] != Checked::Ptr => Need::Nothing,
        Target::Stored(pointer, element) | Target::Cast(pointer, element) => {
            by_type(solver.types[pointer.index()], *element)
        }
        Target::Declared(used) | Target::Argument { parameter: used, .. } => {
            let wanted = solver.bounds.get(&used.symbol).and_then(|bound| flow::wanted_at(solver, flow, &bound.range));
            match (wanted, solver.type_of(used.symbol)) {
                (Some(wanted), _) => Need::Bytes(wanted),
                (None, Some(Checked::Array))
                    if solver.open.contains(&used.symbol) && solver.facts.uses_of(used.symbol).next().is_none() =>
                {
                    Need::Nothing
                }
                (None, checked) => {
                    checked.map_or(Need::Nothing, |checked| by_type(checked, solver.element_size(used.symbol)))
                }
            }
        }
    }
}

/// Whether every call of a function goes on to use all that a parameter's bound says, so that a caller who passes less
/// has a bug.
pub fn is_always_used(solver: &Solver, parameter: DefId) -> bool {
    const MOST_STEPS: u32 = 3;
    let is_needed = solver.bounds.get(&parameter).is_some_and(|bound| bound.basis == Basis::Needs);
    is_needed
        && solver.model[parameter].decl.kind == DeclKind::Parameter
        && is_used_to_its_end(solver, parameter, MOST_STEPS)
}

fn is_used_to_its_end(solver: &Solver, symbol: DefId, steps: u32) -> bool {
    let Some(bound) = solver.bounds.get(&symbol).map(|bound| &bound.range).filter(|bound| bound.is_constant()) else {
        return false;
    };
    let assignments = solver.facts.writes_of(symbol).len();
    if steps == 0 || assignments > usize::from(!solver.model[symbol].is_parameter_or_result()) {
        return false;
    }
    solver.facts.uses_of(symbol).any(|flow| {
        let (Some(own), Need::Bytes(need)) = (as_bounded(flow, bound), need(solver, flow)) else { return false };
        let state = solver.facts.state(&flow.point);
        let goes_on = |used: &Use| is_used_to_its_end(solver, used.symbol, steps - 1);
        state.function.cfg().always_reaches(state.position.at)
            && state.are_equal(&own.upper, &need.upper)
            && flow.receiver().is_none_or(goes_on)
    })
}

/// Whether a bound is sure to allow every access that is made through the symbol itself.
pub fn allows_accesses(solver: &Solver, symbol: DefId, bound: &Range) -> bool {
    let mut accesses = solver.facts.uses_of(symbol).filter(|flow| matches!(flow.target, Target::Access(..)));
    accesses.all(|flow| proof_with(solver, flow, bound) >= Verdict::Proved)
}

/// Whether no use is sure to go beyond a bound, or is allowed to by the test that guards it.
pub fn is_plausible(solver: &Solver, symbol: DefId, bound: &Range) -> bool {
    if tested::is_wrong(solver, symbol, bound) || has_rival_limit(solver, symbol, bound) {
        return false;
    }
    outward_uses(solver, symbol).all(|flow| {
        let (Some(own), Need::Bytes(need)) = (as_bounded(flow, bound), need(solver, flow)) else { return true };
        let state = solver.facts.state(&flow.point);
        let is_beyond = |end: &Polynomial| {
            // The lengths in a bound are taken not to be negative.
            let excess = end.minus(&own.upper).folded();
            let is_length = |atom: &Atom| own.upper.minus(&own.lower).coefficient(atom) > 0;
            let grows = excess.offset() > 0
                && excess.terms().iter().all(|(atom, coefficient)| *coefficient > 0 && is_length(atom));
            grows || state.is_at_most(&own.upper.shifted(1), end) >= Verdict::Proved
        };
        match proof(solver, flow, &own, &need) {
            Verdict::Open => !is_beyond(&need.upper) && !state.tested_limits(&need.upper).iter().any(is_beyond),
            proof => proof > Verdict::Refuted,
        }
    })
}

/// Whether a function goes through an array as far as a bound in one place, and as far as another parameter in another.
/// Either may be the greater, as with an old size and a new one.
fn has_rival_limit(solver: &Solver, symbol: DefId, bound: &Range) -> bool {
    let siblings = solver.model.parameters_beside(symbol);
    let is_named = |parameter: DefId| bound.upper.mentions(parameter);
    let limits: Vec<Vec<DefId>> = solver
        .facts
        .uses_of(symbol)
        .filter(|flow| siblings.len() > 2 && matches!(flow.target, Target::Access(..)))
        .filter_map(|flow| {
            let Need::Bytes(need) = need(solver, flow) else { return None };
            let limits = solver.facts.state(&flow.point).tested_limits(&need.upper);
            let is_limit = |&other: &DefId| {
                other != symbol && !need.upper.mentions(other) && limits.iter().any(|limit| limit.mentions(other))
            };
            Some(siblings.iter().copied().filter(is_limit).collect())
        })
        .collect();
    let is_own = |names: &Vec<DefId>| names.iter().copied().any(is_named);
    limits.iter().any(is_own) && limits.iter().any(|names| !names.is_empty() && !is_own(names))
}

fn proof_with(solver: &Solver, flow: &Flow, bound: &Range) -> Verdict {
    match (as_bounded(flow, bound), need(solver, flow)) {
        (Some(own), Need::Bytes(need)) => proof(solver, flow, &own, &need),
        _ => Verdict::Evident,
    }
}

/// An empty range asks nothing of an array. Of a string, it asks that the terminator is not yet passed.
pub fn proof(solver: &Solver, flow: &Flow, own: &Range, need: &Range) -> Verdict {
    let wants_string = match &flow.target {
        Target::Access(..) => true,
        Target::Stored(pointer, _) | Target::Cast(pointer, _) => solver.types[pointer.index()] == Checked::NtArray,
        Target::Declared(used) | Target::Argument { parameter: used, .. } => {
            solver.type_of(used.symbol) == Some(Checked::NtArray)
        }
    };
    let state = solver.facts.state(&flow.point);
    state.function.prove(&state.obligation(own, need, wants_string))
}
