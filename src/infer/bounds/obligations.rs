//! Finds the places where the bounds, as they will be written, do not show that a value is wide enough.

use rustc_hash::{FxHashMap, FxHashSet};

use super::facts::{Access, Flow, Origin, ProgramPoint, Target};
use super::needs::Need;
use super::{MissingBound, Solver, grade, joins, missing, needs, pairs, tested};
use crate::analysis::{Atom, Position, Range, Verdict};
use crate::infer::model::{DefId, Interface, PointerId};
use crate::infer::reason::Rule;
use crate::ir::cfg::Point;
use crate::ir::{CastKind, Class, ExprKind, Node};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;
use crate::{libc, parallel};

pub struct Unproved {
    pub kind: UnprovedKind,
    pub given: PointerId,
    /// `None` for an access.
    pub wanted: Option<PointerId>,
    /// The declaration that the value comes from.
    pub source: Option<DefId>,
    /// The index of a call, and the position in it.
    pub argument: Option<(usize, usize)>,
    pub function: Option<DefId>,
    pub place: Place,
    /// Whether the report lists the source or the receiver, as lacking a bound or as having a guessed one.
    pub is_listed: bool,
    /// Whether it is sure to go beyond the whole object, and can be reached.
    pub is_bug: bool,
    /// Whether a run-time check can settle it, which no valid run fails.
    pub is_checkable: bool,
}

pub struct AccessObligation {
    /// Its index in `Facts::bodies`.
    pub body: usize,
    pub position: Position,
    pub available: Option<Range>,
    address: Point,
    bytes: u64,
}

impl AccessObligation {
    pub fn required(&self) -> Range {
        Range::at(&Atom::Value(self.address).into(), &i128::from(self.bytes).into())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum UnprovedKind {
    /// True, though a Checked C compiler can only warn that it cannot tell.
    Known,
    Open,
    Refuted,
    /// True only with the terminator of a literal, so a cast must say it.
    Terminator,
    Unbounded,
    /// The bounds name an argument that has an effect.
    RepeatsEffect,
    Forbidden(Rule),
}

impl UnprovedKind {
    pub fn is_error(self) -> bool {
        !matches!(self, UnprovedKind::Known | UnprovedKind::Open)
    }
}

/// The unproved obligations, and the declarations whose inner levels would need bounds.
pub fn unproved(solver: &Solver, missing: &FxHashMap<DefId, MissingBound>) -> (Vec<Unproved>, FxHashSet<DefId>) {
    let found = parallel::each(solver.facts.flows_by_body(), |flows| {
        Vec::from_iter(flows.iter().filter_map(|flow| Some((flow, unproved_kind(solver, flow)?))))
    });
    let found: Vec<(&Flow, UnprovedKind)> = found.concat();
    let owner = |flow: &Flow| if let Origin::Typed { owner, .. } = flow.value.origin { owner } else { None };
    let is_array = |flow: &Flow| solver.types[flow.given.index()] != Checked::Ptr;
    let inner: FxHashSet<DefId> =
        found.iter().filter(|(flow, _)| is_array(flow)).filter_map(|(flow, _)| owner(flow)).collect();
    let is_guessed = |symbol: DefId| solver.guessed.contains(&symbol) && solver.bounds.contains_key(&symbol);
    let is_listed = |symbol: DefId| {
        let is_reported =
            solver.model.declarations(symbol).iter().any(|&slot| solver.model.is_own(solver.model[slot].decl));
        is_guessed(symbol) || ((missing.contains_key(&symbol) || inner.contains(&symbol)) && is_reported)
    };
    let describe = |(flow, kind): (&Flow, UnprovedKind)| Unproved {
        kind,
        given: flow.given,
        wanted: match &flow.target {
            _ if kind == UnprovedKind::Open && is_held_array(solver, flow) => None,
            Target::Stored(pointer, _) | Target::Cast(pointer, _) => Some(*pointer),
            Target::Declared(used) if solver.model[used.symbol].is_parameter_or_result() => {
                solver.model[used.symbol].inside.level().map(|level| level.id)
            }
            _ => flow.receiver().and_then(|used| Some(solver.model[used.symbol].outside.level()?.id)),
        },
        source: match kind {
            UnprovedKind::Forbidden(_) => flow.receiver().map(|used| used.symbol),
            _ => flow.source().or(owner(flow)),
        },
        argument: if let Target::Argument { call, position, .. } = flow.target { Some((call, position)) } else { None },
        function: flow.point.function,
        place: flow.point.place,
        is_listed: !matches!(kind, UnprovedKind::Forbidden(_))
            && (flow.source().or(owner(flow)).is_some_and(is_listed)
                || flow.receiver().is_some_and(|used| is_guessed(used.symbol))),
        is_bug: is_bug(solver, flow, kind),
        is_checkable: is_checkable(solver, flow, kind),
    };
    let mut unproved: Vec<Unproved> = found.into_iter().map(describe).collect();
    for &symbol in &solver.arrays {
        let Some(pointer) = solver.model[symbol].outside.level().map(|level| level.id) else { continue };
        let unrestored = pairs::unrestored(solver, symbol, false).into_iter().map(|point| (UnprovedKind::Open, point));
        let forbidden =
            forbidden_uses(solver, symbol).into_iter().map(|(rule, point)| (UnprovedKind::Forbidden(rule), point));
        unproved.extend(unrestored.chain(forbidden).map(|(kind, point)| Unproved {
            kind,
            given: pointer,
            wanted: Some(pointer),
            source: Some(symbol),
            argument: None,
            function: point.function,
            place: point.place,
            is_listed: is_listed(symbol),
            is_bug: false,
            is_checkable: false,
        }));
    }
    (unproved, inner)
}

/// Only a bound that is written can have any.
fn forbidden_uses(solver: &Solver, field: DefId) -> Vec<(Rule, ProgramPoint)> {
    if solver.model[field].bounds.is_none() || !solver.bounds.contains_key(&field) {
        return Vec::new();
    }
    let mut apart = joins::length_stores(solver, field);
    apart.retain(|write| joins::loses_length(solver, write) && joins::semicolons(solver, field, write).is_none());
    let after_effect = missing::forbidden(solver, field).into_iter().filter(|(rule, _)| *rule == Rule::AfterEffect);
    apart.into_iter().map(|write| (Rule::LengthApart, write.point)).chain(after_effect).collect()
}

fn unproved_kind(solver: &Solver, flow: &Flow) -> Option<UnprovedKind> {
    let bound = flow.receiver().and_then(|used| Some((used, &solver.bounds.get(&used.symbol)?.range)));
    // An assumed cast is taken for one that a conversion wrote, so its operand is as unproved as then.
    if matches!(flow.target, Target::Argument { cast: Some(CastKind::DynamicBounds), .. }) {
        return None;
    }
    if bound.is_some_and(|(used, bound)| used.repeats_effect(bound)) {
        return Some(UnprovedKind::RepeatsEffect);
    }
    let is_string = flow.receiver().is_some_and(|used| solver.type_of(used.symbol) == Some(Checked::NtArray));
    if missing::is_stored_choice(solver, flow) && (bound.is_some() || is_string) {
        return Some(UnprovedKind::Forbidden(Rule::Choice));
    }
    // `cc` stops the library where the bounds end, so those must be the whole buffer's.
    if solver.model.options.buildable
        && is_held_array(solver, flow)
        && solver.range_of(&flow.value).is_some()
        && !(grade::is_exact(solver, flow) || has_admitted_bound(solver, flow))
    {
        return Some(UnprovedKind::Open);
    }
    let (Need::Bytes(need), false) = (needs::need(solver, flow), flow.is_null()) else { return None };
    let Some(own) = solver.range_of(&flow.value).or_else(|| solver.range_by_type(&flow.value)) else {
        return Some(UnprovedKind::Unbounded);
    };
    let proof = needs::proof(solver, flow, &own, &need);
    if let Target::Access(access, ..) = flow.target {
        let is_checked = || {
            let is_whole = grade::is_exact(solver, flow) && spares_terminator(solver, flow, access);
            (is_whole || has_admitted_bound(solver, flow)) && !is_bug(solver, flow, UnprovedKind::Open)
        };
        let is_safe = proof >= Verdict::Proved || (proof == Verdict::Open && is_checked());
        return (!is_safe).then_some(if proof == Verdict::Refuted {
            UnprovedKind::Refuted
        } else {
            UnprovedKind::Open
        });
    }
    // A compiler reads the bound as it is written, without the length that is stored beside the pointer.
    let as_written = bound
        .map_or(proof, |(used, bound)| needs::proof(solver, flow, &own, &used.localize(bound, &flow.value.address)));
    match (as_written, proof) {
        (Verdict::Evident, _) => None,
        (Verdict::Refuted, _) if needs::takes_terminator(solver, flow, &need) => Some(UnprovedKind::Terminator),
        (Verdict::Refuted, _) => Some(UnprovedKind::Refuted),
        (_, Verdict::Proved | Verdict::Evident) => Some(UnprovedKind::Known),
        _ => Some(UnprovedKind::Open),
    }
}

/// Whether an array is cast for a library function that `cc` holds to its bounds.
fn is_held_array(solver: &Solver, flow: &Flow) -> bool {
    matches!(flow.target, Target::Cast(cast, _) if solver.model.held_casts.contains_key(&cast))
        && solver.types[flow.given.index()] == Checked::Array
}

fn has_admitted_bound(solver: &Solver, flow: &Flow) -> bool {
    flow.source().is_some_and(|source| tested::is_admitted(solver, source))
}

/// C lets a program fill an array and terminate it afterwards, and Checked C does not. So a store that may hit a
/// terminator is sure to be a fault only in a string that fills its array from the start, and is never cut short.
fn spares_terminator(solver: &Solver, flow: &Flow, access: Access) -> bool {
    let is_whole_string = |symbol: DefId| {
        let slot = &solver.model[symbol];
        let room = solver.model.size_of(&slot.inside).map(|bytes| bytes / solver.element_size(symbol) as u64);
        let is_full = match slot.decl.initializer.as_ref().map(|value| &value.kind) {
            Some(ExprKind::String { length, .. }) => room == Some(length + 1),
            _ => false,
        };
        slot.is_array()
            && is_full
            && solver.facts.uses_of(symbol).all(|used| !matches!(used.target, Target::Access(Access::StoreZero, ..)))
    };
    access != Access::Change
        || solver.types[flow.given.index()] != Checked::NtArray
        || flow.source().is_some_and(is_whole_string)
}

fn is_bug(solver: &Solver, flow: &Flow, kind: UnprovedKind) -> bool {
    let state = solver.facts.state(&flow.point);
    if !matches!(kind, UnprovedKind::Open | UnprovedKind::Refuted)
        || !state.function.cfg().is_reachable(state.position.at)
    {
        return false;
    }
    if solver.model.small_allocations.iter().any(|allocation| allocation.result == flow.given) {
        return kind == UnprovedKind::Refuted;
    }
    let need = match (&flow.target, needs::need(solver, flow)) {
        (Target::Access(_, element, _), _) => Range::at(&flow.value.address, &(*element).into()),
        (_, Need::Bytes(need)) if is_read_whole(solver, flow) => need,
        // `snprintf` and its like are told of the terminator's place too.
        (_, Need::Bytes(need)) if is_filled_string(solver, flow) => Range { upper: need.upper.shifted(1), ..need },
        _ => return false,
    };
    let is_true = grade::is_exact(solver, flow) && flow.source().is_none_or(|source| !solver.guessed.contains(&source));
    let (Some(mut own), true) = (solver.range_of(&flow.value), is_true) else { return false };
    // The bounds of a string leave out its last element, which C lets a program use.
    match (&flow.value.origin, flow.source()) {
        (_, Some(string)) if solver.type_of(string) == Some(Checked::NtArray) => {
            // Those that are written for a pointer may be widened.
            if solver.model[string].bounds.is_some() && !solver.model[string].is_array() {
                return false;
            }
            own.upper = own.upper.shifted(solver.element_size(string))
        }
        (Origin::Literal(_), _) => return false,
        _ if flow.is_address_of_field() => return false,
        _ => {}
    }
    state.covers(&own, &need) == Verdict::Refuted || state.function.is_violated(&state.obligation(&own, &need, true))
}

/// Whether a value goes to the C library, which touches all the bytes that it is told of, or may.
fn is_read_whole(solver: &Solver, flow: &Flow) -> bool {
    let Target::Argument { parameter, position, .. } = &flow.target else { return false };
    let slot = &solver.model[parameter.symbol];
    slot.interface == Interface::Library
        && solver.type_of(parameter.symbol) == Some(Checked::Array)
        && slot.bounds.as_ref().is_some_and(|written| libc::is_held_to(&slot.decl.scope, *position, &written.bounds))
}

fn is_filled_string(solver: &Solver, flow: &Flow) -> bool {
    let Target::Argument { parameter, .. } = &flow.target else { return false };
    let slot = &solver.model[parameter.symbol];
    slot.interface == Interface::Library
        && slot.bounds.is_some()
        && solver.type_of(parameter.symbol) == Some(Checked::NtArray)
}

/// By the pointer of each access to an array, what would have to be certain for it to need no run-time check.
pub fn accesses(solver: &Solver) -> FxHashMap<Node, Vec<AccessObligation>> {
    let mut found: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for flow in solver.facts.flows() {
        let Target::Access(access, element, address) = flow.target else { continue };
        let may_be_terminator = access == Access::Read && solver.types[flow.given.index()] == Checked::NtArray;
        found.entry(flow.expr).or_insert_with(|| Vec::with_capacity(1)).push(AccessObligation {
            body: flow.point.body,
            position: flow.point.position,
            available: solver.range_of(&flow.value).or_else(|| solver.range_by_type(&flow.value)),
            address,
            bytes: if may_be_terminator { 0 } else { element as u64 },
        });
    }
    found
}

/// A struct that is passed is there to be used.
fn is_checkable(solver: &Solver, flow: &Flow, kind: UnprovedKind) -> bool {
    if solver.model.whole_allocations.contains_key(&flow.given) {
        return kind == UnprovedKind::Open
            && flow.receiver().is_none_or(|used| solver.type_of(used.symbol) == Some(Checked::Ptr));
    }
    let Target::Argument { parameter, cast: None, .. } = &flow.target else { return false };
    let is_inferred =
        flow.source().is_some_and(|source| solver.model[source].bounds.is_none() && !solver.guessed.contains(&source));
    let pointee = solver.model[parameter.symbol].inside.level().and_then(|level| level.inner.class());
    let is_used_whole = match solver.type_of(parameter.symbol) {
        Some(Checked::Ptr) => {
            matches!(pointee, Some(Class::Record(_))) && !solver.facts.compared.contains(&parameter.symbol)
        }
        _ => is_read_whole(solver, flow) || needs::is_always_used(solver, parameter.symbol),
    };
    let is_true = (is_inferred && grade::is_exact(solver, flow)) || has_admitted_bound(solver, flow);
    kind == UnprovedKind::Open
        && ((is_true && is_used_whole) || tested::is_admitted(solver, parameter.symbol))
        && solver.types[flow.given.index()] == Checked::Array
}
