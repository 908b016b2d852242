//! Finds the places where the bounds, as they will be written, do not show that a value is wide enough.

use rustc_hash::{FxHashMap, FxHashSet};

use super::facts::{Access, Flow, Origin, Target};
use super::knowledge::Proof;
use super::needs::Need;
use super::{Lack, Solver};
use crate::infer::model::{Interface, PointerId, SlotId};
use crate::ir::{CastKind, Class, ExprKind};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

/// The C library reads no further than it must here, so a length may be more than the array has.
const STOP_EARLY: [(&str, usize); 5] = [("memchr", 0), ("strncpy", 1), ("strncat", 1), ("mblen", 0), ("mbtowc", 1)];

pub struct Doubt {
    pub kind: DoubtKind,
    pub given: PointerId,
    /// `None` for an access.
    pub wanted: Option<PointerId>,
    /// The declaration that the value comes from.
    pub source: Option<SlotId>,
    /// The index of a call, and the position in it.
    pub argument: Option<(usize, usize)>,
    pub function: Option<SlotId>,
    pub place: Place,
    /// Whether the report lists the source or the receiver, as lacking a bound or as having a guessed one.
    pub is_listed: bool,
    /// Whether the value's bounds are those of its whole object.
    pub is_exact: bool,
    /// Whether a run-time check can settle it, which no valid run fails.
    pub is_checkable: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DoubtKind {
    /// True, though a Checked C compiler can only warn that it cannot tell.
    Known,
    Open,
    Refuted,
    Unbounded,
    /// The bounds name an argument that has an effect.
    RepeatsEffect,
}

impl DoubtKind {
    pub fn is_error(self) -> bool {
        !matches!(self, DoubtKind::Known | DoubtKind::Open)
    }
}

impl Solver<'_, '_> {
    /// The doubts, and the declarations whose inner levels would need bounds.
    pub(super) fn doubts(&self, lacks: &FxHashMap<SlotId, Lack>) -> (Vec<Doubt>, FxHashSet<SlotId>) {
        let found: Vec<(&Flow, DoubtKind)> =
            self.facts.flows.iter().filter_map(|flow| Some((flow, self.doubt(flow)?))).collect();
        let owner = |flow: &Flow| if let Origin::Typed { owner, .. } = flow.value.origin { owner } else { None };
        let is_array = |flow: &Flow| self.types[flow.given.index()] != Checked::Ptr;
        let inner: FxHashSet<SlotId> =
            found.iter().filter(|(flow, _)| is_array(flow)).filter_map(|(flow, _)| owner(flow)).collect();
        let is_guessed = |symbol: SlotId| self.guessed.contains(&symbol) && self.bounds.contains_key(&symbol);
        let is_listed = |symbol: SlotId| {
            let is_reported =
                self.model.declarations(symbol).iter().any(|&slot| self.model.is_own(self.model[slot].decl));
            is_guessed(symbol) || ((lacks.contains_key(&symbol) || inner.contains(&symbol)) && is_reported)
        };
        let describe = |(flow, kind): (&Flow, DoubtKind)| Doubt {
            kind,
            given: flow.given,
            wanted: match &flow.target {
                Target::Stored(pointer, _) | Target::Cast(pointer, _) => Some(*pointer),
                Target::Declared(used) if self.model[used.symbol].is_port() => {
                    self.model[used.symbol].inside.level().map(|level| level.id)
                }
                _ => flow.receiver().and_then(|used| Some(self.model[used.symbol].outside.level()?.id)),
            },
            source: flow.source().or(owner(flow)),
            argument: if let Target::Argument { call, position, .. } = flow.target {
                Some((call, position))
            } else {
                None
            },
            function: flow.moment.function,
            place: flow.moment.place,
            is_listed: flow.source().or(owner(flow)).is_some_and(is_listed)
                || flow.receiver().is_some_and(|used| is_guessed(used.symbol)),
            is_exact: self.is_exact(flow),
            is_checkable: self.is_checkable(flow, kind),
        };
        (found.into_iter().map(describe).collect(), inner)
    }

    fn doubt(&self, flow: &Flow) -> Option<DoubtKind> {
        let bound = flow.receiver().and_then(|used| Some((used, &self.bounds.get(&used.symbol)?.extent)));
        // An assumed cast is taken for one that a conversion wrote, so its operand is in the same doubt as then.
        if matches!(flow.target, Target::Argument { cast: Some(CastKind::DynamicBounds), .. }) {
            return None;
        }
        if bound.is_some_and(|(used, bound)| used.repeats_effect(bound)) {
            return Some(DoubtKind::RepeatsEffect);
        }
        let (Need::Bytes(need), false) = (self.need(flow), flow.is_null()) else { return None };
        let Some(own) = self.extent_of(&flow.value).or_else(|| self.extent_by_type(&flow.value)) else {
            return Some(DoubtKind::Unbounded);
        };
        let proof = self.proof(flow, &own, &need);
        if let Target::Access(access, _) = flow.target {
            let is_safe = proof >= Proof::Known
                || (proof == Proof::Open && self.is_exact(flow) && self.spares_terminator(flow, access));
            return (!is_safe).then_some(if proof == Proof::Refuted { DoubtKind::Refuted } else { DoubtKind::Open });
        }
        // A compiler reads the bound as it is written, without the length that is stored beside the pointer.
        let as_written =
            bound.map_or(proof, |(used, bound)| self.proof(flow, &own, &used.localize(bound, &flow.value.address)));
        match (as_written, proof) {
            (Proof::Evident, _) => None,
            (Proof::Refuted, _) => Some(DoubtKind::Refuted),
            (_, Proof::Known | Proof::Evident) => Some(DoubtKind::Known),
            _ => Some(DoubtKind::Open),
        }
    }

    /// C lets a program fill an array and terminate it afterwards, and Checked C does not. So a store that may hit a
    /// terminator is sure to be a fault only in a string that fills its array from the start, and is never cut short.
    fn spares_terminator(&self, flow: &Flow, access: Access) -> bool {
        let is_whole_string = |symbol: SlotId| {
            let slot = &self.model[symbol];
            let room = self.model.size_of(&slot.inside).map(|bytes| bytes / self.element_size(symbol) as u64);
            let is_full = match slot.decl.initializer.as_ref().map(|value| &value.kind) {
                Some(ExprKind::String { length, .. }) => room == Some(length + 1),
                _ => false,
            };
            slot.is_array()
                && is_full
                && self.facts.uses_of(symbol).all(|used| !matches!(used.target, Target::Access(Access::StoreZero, _)))
        };
        access != Access::Change
            || self.types[flow.given.index()] != Checked::NtArray
            || flow.source().is_some_and(is_whole_string)
    }

    /// The C library touches all the bytes that it is told of, or may; and a struct that is passed is there to be used.
    fn is_checkable(&self, flow: &Flow, kind: DoubtKind) -> bool {
        let Target::Argument { parameter, position, cast: None, .. } = &flow.target else { return false };
        let slot = &self.model[parameter.symbol];
        let is_inferred =
            flow.source().is_some_and(|source| self.model[source].bounds.is_none() && !self.guessed.contains(&source));
        let is_used_whole = match self.type_of(parameter.symbol) {
            Some(Checked::Ptr) => {
                matches!(slot.inside.level().and_then(|level| level.inner.class()), Some(Class::Record(_)))
                    && !self.facts.compared.contains(&parameter.symbol)
            }
            Some(Checked::Array) => {
                let is_stated =
                    slot.bounds.as_ref().is_some_and(|written| !written.bounds.0.contains(char::is_uppercase));
                slot.interface == Interface::Library
                    && is_stated
                    && !STOP_EARLY.contains(&(slot.decl.scope.as_str(), *position))
            }
            _ => false,
        };
        kind == DoubtKind::Open
            && is_inferred
            && is_used_whole
            && self.is_exact(flow)
            && self.types[flow.given.index()] == Checked::Array
    }
}
