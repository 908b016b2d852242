//! Says how far each bound can be relied on, and drops those that are not wanted.

use super::{Basis, Solver, flow, needs, pairs, scope, tested, text};
use rustc_hash::{FxHashMap, FxHashSet};

use super::facts::{Flow, Origin, Target};
use super::flow::Agreement;
use super::needs::Need;
use crate::analysis::{Range, Verdict};
use crate::infer::model::{DefId, Interface};
use crate::ir::{DeclKind, Linkage};
use crate::syntax::keyword::Checked;

pub fn grade(solver: &mut Solver) {
    let mut symbols: Vec<DefId> = solver.bounds.keys().copied().collect();
    symbols.sort_unstable();
    let twins = twins(solver);
    loop {
        grow(solver, &symbols, is_inexact, |solver| &mut solver.inexact);
        grow(solver, &symbols, is_guessed, |solver| &mut solver.guessed);
        let spelled = |symbol: DefId| Some(text::spell(solver, symbol, &solver.bounds.get(&symbol)?.range)?.0);
        let is_disputed = |symbol: DefId| {
            solver.open.contains(&symbol)
                && twins.get(&symbol).is_some_and(|all| all.iter().any(|&twin| spelled(twin) != spelled(symbol)))
        };
        let unwanted: Vec<DefId> =
            symbols.extract_if(.., |&mut symbol| is_disputed(symbol) || is_unwanted(solver, symbol)).collect();
        if unwanted.is_empty() {
            return drop_needless_string_bounds(solver);
        }
        solver.dropped.extend(unwanted.into_iter().inspect(|symbol| drop(solver.bounds.remove(symbol))));
    }
}

/// The arrays that share their text with others, as where a type has another meaning in each build. They can have only one bound.
fn twins(solver: &Solver) -> FxHashMap<DefId, Vec<DefId>> {
    let mut by_place = FxHashMap::<_, Vec<DefId>>::default();
    for &symbol in &solver.arrays {
        solver.model[symbol].decl.layout.annotation.inspect(|&place| by_place.entry(place).or_default().push(symbol));
    }
    let shared = by_place.into_values().filter(|all| all.len() > 1);
    shared.flat_map(|all| Vec::from_iter(all.iter().map(|&symbol| (symbol, all.clone())))).collect()
}

/// Adds symbols to a set for as long as any more belong there.
fn grow(
    solver: &mut Solver,
    symbols: &[DefId],
    belongs: fn(&Solver, DefId) -> bool,
    set: for<'a> fn(&'a mut Solver) -> &'a mut FxHashSet<DefId>,
) {
    let mut pending = symbols.to_vec();
    while let Some(symbol) = pending.pop() {
        if solver.bounds.contains_key(&symbol) && !set(solver).contains(&symbol) && belongs(solver, symbol) {
            set(solver).insert(symbol);
            pending.extend(solver.facts.uses_of(symbol).filter_map(|flow| Some(flow.receiver()?.symbol)));
            pending.extend(solver.facts.definitions_of(symbol).filter_map(Flow::source));
        }
    }
}

/// Whether a valid program may reach beyond the bound, as the object is larger than that.
fn is_inexact(solver: &Solver, symbol: DefId) -> bool {
    let bound = &solver.bounds[&symbol];
    match bound.basis {
        Basis::Given | Basis::Declared => may_understate(solver, symbol),
        Basis::Flow => {
            let is_exact = |flow: &Flow| {
                let keeps_terminator = solver.types[flow.given.index()] != Checked::NtArray
                    && !matches!(flow.value.origin, Origin::Literal(_));
                flow::agreement_at(solver, flow, &bound.range) == Agreement::Equals
                    && is_exact(solver, flow)
                    && (flow.is_null() || keeps_terminator || solver.type_of(symbol) == Some(Checked::NtArray))
            };
            !solver.facts.definitions_of(symbol).all(is_exact)
                || is_fitted_to_callers(solver, symbol, &bound.range)
                || !pairs::unrestored(solver, symbol, true).is_empty()
                || scope::support(solver, symbol, &bound.range).is_ok_and(|support| support.is_fragile)
        }
        _ => true,
    }
}

/// Whether written bounds may be less than the object has.
fn may_understate(solver: &Solver, symbol: DefId) -> bool {
    let slot = &solver.model[symbol];
    match (slot.decl.kind, slot.interface) {
        // `memset` and its like return their argument, with the bounds of the part that they touched.
        (DeclKind::Result, Interface::Library) => !slot.decl.scope.contains("alloc"),
        _ if !solver.model.options.buildable || slot.is_array() => false,
        // What a function asks of its callers may be less than they give, and unchecked code may count on the rest.
        (DeclKind::Parameter, _) => true,
        // Writing a bound down makes it no more exact than the values that it came from.
        _ => solver.facts.definitions_of(symbol).any(|flow| {
            flow.source().is_some_and(|source| solver.inexact.contains(&source))
                || flow::agreement_at(solver, flow, &solver.bounds[&symbol].range) == Agreement::Exceeds
        }),
    }
}

/// Whether a value's bounds are those of its whole object.
pub fn is_exact(solver: &Solver, flow: &Flow) -> bool {
    match &flow.value.origin {
        Origin::Object(range) if flow.is_address_of_field() => {
            range.upper.minus(&range.lower).constant() == Some(flow.element)
        }
        Origin::Null | Origin::Object(_) | Origin::Literal(_) => true,
        Origin::Declared { used, .. } => {
            solver.bounds.contains_key(&used.symbol)
                && !solver.inexact.contains(&used.symbol)
                && !may_have_spare_byte(solver, flow, used.symbol)
        }
        Origin::Unknown | Origin::Typed { .. } => false,
    }
}

/// A caller may count on the byte that `malloc(n ? n : 1)` gives it for a size of zero.
fn may_have_spare_byte(solver: &Solver, flow: &Flow, result: DefId) -> bool {
    let is_never_empty =
        |own: Range| solver.facts.state(&flow.point).is_at_most(&own.lower.shifted(1), &own.upper) >= Verdict::Proved;
    solver.model.options.buildable
        && solver.model.spare_bytes.contains(&result)
        && !solver.range_of(&flow.value).is_some_and(is_never_empty)
}

/// Whether a parameter's bound is just the size of the arrays that the program passes, though a header
/// offers the function to callers that may pass others.
pub fn is_fitted_to_callers(solver: &Solver, symbol: DefId, range: &Range) -> bool {
    let model = solver.model;
    let function =
        model[symbol].function.filter(|_| range.is_constant() && model[symbol].decl.kind == DeclKind::Parameter);
    function.is_some_and(|function| {
        let decl = model[function].decl;
        decl.kind == DeclKind::Function(Linkage::External)
            && model.declarations(function).iter().any(|&other| model[other].decl.place.file != decl.place.file)
    })
}

fn is_guessed(solver: &Solver, symbol: DefId) -> bool {
    let bound = &solver.bounds[&symbol];
    let is_true = || {
        let follows = |flow: &Flow| {
            is_shown(solver, flow, symbol) && flow.source().is_none_or(|source| !solver.guessed.contains(&source))
        };
        solver.facts.definitions_of(symbol).any(|flow| flow.source() != Some(symbol))
            && solver.facts.definitions_of(symbol).all(follows)
    };
    let is_wide_enough = || !solver.inexact.contains(&symbol) || needs::allows_accesses(solver, symbol, &bound.range);
    match bound.basis {
        Basis::Given | Basis::Declared | Basis::Marker => false,
        // The length in a parameter's brackets may be only the least that it is given.
        Basis::Stated => {
            bound.range.is_constant()
                && flow::agreement(solver, symbol, &bound.range) == Agreement::Differs
                && !is_wide_enough()
        }
        Basis::Flow => !(is_true() && is_wide_enough()),
        Basis::Needs => {
            !((is_true() && is_wide_enough())
                || is_required_by_callees(solver, symbol)
                || needs::is_always_used(solver, symbol))
        }
        Basis::Majority | Basis::Convention => true,
    }
}

/// Whether a value is shown to have its receiver's bound.
fn is_shown(solver: &Solver, flow: &Flow, receiver: DefId) -> bool {
    let bound = &solver.bounds[&receiver].range;
    let is_covered = || {
        let ranges = solver.range_of(&flow.value).zip(flow::wanted_at(solver, flow, bound));
        ranges.is_some_and(|(own, need)| needs::proof(solver, flow, &own, &need) >= Verdict::Proved)
    };
    flow::agreement_at(solver, flow, bound) >= Agreement::Exceeds || is_covered()
}

/// Whether a parameter only goes to others whose bounds are no guesses.
fn is_required_by_callees(solver: &Solver, symbol: DefId) -> bool {
    let is_required = |flow: &Flow| match &flow.target {
        Target::Argument { parameter, .. } => {
            !matches!(needs::need(solver, flow), Need::Unknown) && !solver.guessed.contains(&parameter.symbol)
        }
        target => matches!(target, Target::Cast(..)),
    };
    solver.model[symbol].decl.kind == DeclKind::Parameter && needs::outward_uses(solver, symbol).all(is_required)
}

/// A guess is justified where it can stop no access, and only callers could give the pointer less: they are held
/// to it, or vouch for it.
fn is_unwanted(solver: &Solver, symbol: DefId) -> bool {
    let (options, bound) = (solver.model.options, &solver.bounds[&symbol]);
    let is_justified = || {
        if matches!(bound.basis, Basis::Majority | Basis::Convention) || tested::is_wrong(solver, symbol, &bound.range)
        {
            return false;
        }
        let is_assigned = solver
            .facts
            .definitions_of(symbol)
            .any(|flow| matches!(flow.target, Target::Declared(_)) && !is_shown(solver, flow, symbol));
        let is_held = solver.speakers.contains_key(&symbol) || scope::support(solver, symbol, &bound.range).is_ok();
        is_held && !is_assigned && needs::allows_accesses(solver, symbol, &bound.range)
    };
    let is_left_alone = || {
        let set = solver.tied.iter().find(|members| members.contains(&symbol));
        set.into_iter().flatten().any(|member| !solver.bounds.contains_key(member))
    };
    let is_unsafe = || options.buildable && !tested::is_admitted(solver, symbol) && !is_justified();
    (solver.speakers.contains_key(&symbol) && is_left_alone())
        || (solver.guessed.contains(&symbol) && (options.no_guess || is_unsafe()))
}

/// A string keeps a bound only where `count(0)`, widened by the tests on its elements, is not enough for its uses.
fn drop_needless_string_bounds(solver: &mut Solver) {
    let is_string = |symbol: &DefId| solver.type_of(*symbol) == Some(Checked::NtArray);
    let strings: Vec<DefId> = solver.arrays.iter().copied().filter(is_string).collect();
    let inferred = strings.iter().filter(|symbol| solver.open.contains(symbol));
    let mut set_aside: FxHashMap<_, _> =
        inferred.filter_map(|symbol| Some((*symbol, solver.bounds.remove(symbol)?))).collect();
    let mut pending = strings;
    while let Some(symbol) = pending.pop() {
        let reaches_further = |flow: &Flow| {
            let Need::Bytes(need) = needs::need(solver, flow) else { return false };
            let is_repeated = flow
                .receiver()
                .zip(solver.bounds.get(&flow.receiver().map_or(symbol, |used| used.symbol)))
                .is_some_and(|(used, bound)| used.repeats_effect(&bound.range));
            is_repeated
                || solver
                    .range_by_type(&flow.value)
                    .is_some_and(|own| needs::proof(solver, flow, &own, &need) < Verdict::Proved)
        };
        if solver.type_of(symbol) == Some(Checked::NtArray)
            && !solver.long_strings.contains(&symbol)
            && solver.facts.uses_of(symbol).any(reaches_further)
        {
            solver.long_strings.insert(symbol);
            solver.bounds.extend(set_aside.remove_entry(&symbol));
            pending.extend(solver.facts.definitions_of(symbol).filter_map(Flow::source));
        }
    }
}
