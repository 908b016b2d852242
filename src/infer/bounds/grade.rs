//! Says how far each bound can be relied on, and drops those that are not wanted.

use super::facts::{Flow, Origin, Target};
use super::flow::Agreement;
use super::knowledge::Proof;
use super::needs::Need;
use super::{Basis, Solver};
use crate::infer::model::{Interface, SlotId};
use crate::ir::{DeclKind, Linkage};
use crate::syntax::keyword::Checked;

impl Solver<'_, '_> {
    pub(super) fn grade(&mut self) {
        let mut symbols: Vec<SlotId> = self.bounds.keys().copied().collect();
        symbols.sort_unstable();
        loop {
            self.grow(&symbols, Self::is_inexact, |solver| &mut solver.inexact);
            self.grow(&symbols, Self::is_guessed, |solver| &mut solver.guessed);
            let unwanted: Vec<SlotId> = symbols.extract_if(.., |&mut symbol| self.is_unwanted(symbol)).collect();
            if unwanted.is_empty() {
                return self.drop_needless_string_bounds();
            }
            self.dropped.extend(unwanted.into_iter().inspect(|symbol| drop(self.bounds.remove(symbol))));
        }
    }

    /// Adds symbols to a set for as long as any more belong there.
    fn grow(
        &mut self,
        symbols: &[SlotId],
        belongs: fn(&Self, SlotId) -> bool,
        set: fn(&mut Self) -> &mut rustc_hash::FxHashSet<SlotId>,
    ) {
        let mut pending = symbols.to_vec();
        while let Some(symbol) = pending.pop() {
            if self.bounds.contains_key(&symbol) && !set(self).contains(&symbol) && belongs(self, symbol) {
                set(self).insert(symbol);
                pending.extend(self.facts.uses_of(symbol).filter_map(|flow| Some(flow.receiver()?.symbol)));
                pending.extend(self.facts.definitions_of(symbol).filter_map(Flow::source));
            }
        }
    }

    /// Whether a valid program may reach beyond the bound, as the object is larger than that.
    fn is_inexact(&self, symbol: SlotId) -> bool {
        let bound = &self.bounds[&symbol];
        match bound.basis {
            Basis::Given => self.may_understate(symbol),
            Basis::Flow => {
                let is_exact = |flow: &Flow| {
                    let keeps_terminator = self.types[flow.given.index()] != Checked::NtArray
                        && !matches!(flow.value.origin, Origin::Literal(_));
                    self.agreement_at(flow, &bound.extent) == Agreement::Equals
                        && self.is_exact(flow)
                        && (flow.is_null() || keeps_terminator || self.type_of(symbol) == Some(Checked::NtArray))
                };
                !self.facts.definitions_of(symbol).all(is_exact)
                    || self.is_fitted_to_callers(symbol)
                    || self.is_overlaid(symbol)
                    || self.support(symbol, &bound.extent).is_ok_and(|support| support.is_fragile)
            }
            _ => true,
        }
    }

    /// Whether a field's length can be overwritten through another member of a union.
    fn is_overlaid(&self, symbol: SlotId) -> bool {
        self.overlaid.contains(&symbol) && !self.bounds[&symbol].extent.is_constant()
    }

    /// Whether written bounds may be less than the object has.
    fn may_understate(&self, symbol: SlotId) -> bool {
        let slot = &self.model[symbol];
        match (slot.decl.kind, slot.interface) {
            // `memset` and its like return their argument, with the bounds of the part that they touched.
            (DeclKind::Result, Interface::Library) => !slot.decl.scope.contains("alloc"),
            _ if !self.model.options.buildable || slot.is_array() => false,
            // What a function asks of its callers may be less than they give, and unchecked code may count on the rest.
            (DeclKind::Parameter, _) => true,
            // Writing a bound down makes it no more exact than the values that it came from.
            _ => self.facts.definitions_of(symbol).any(|flow| {
                flow.source().is_some_and(|source| self.inexact.contains(&source))
                    || self.agreement_at(flow, &self.bounds[&symbol].extent) == Agreement::Exceeds
            }),
        }
    }

    /// Whether a value's bounds are those of its whole object.
    pub(super) fn is_exact(&self, flow: &Flow) -> bool {
        match &flow.value.origin {
            Origin::Null | Origin::Object(_) | Origin::Literal(_) => true,
            Origin::Declared { used, .. } => {
                self.bounds.contains_key(&used.symbol) && !self.inexact.contains(&used.symbol)
            }
            Origin::Unknown | Origin::Typed { .. } => false,
        }
    }

    /// Whether a parameter's bound is just the size of the arrays that the program passes, though a header
    /// offers the function to callers that may pass others.
    fn is_fitted_to_callers(&self, symbol: SlotId) -> bool {
        let model = self.model;
        let is_constant = self.bounds[&symbol].extent.is_constant();
        let function = model[symbol].function.filter(|_| is_constant && model[symbol].decl.kind == DeclKind::Parameter);
        function.is_some_and(|function| {
            let decl = model[function].decl;
            decl.kind == DeclKind::Function(Linkage::External)
                && model.declarations(function).iter().any(|&other| model[other].decl.place.file != decl.place.file)
        })
    }

    fn is_guessed(&self, symbol: SlotId) -> bool {
        let bound = &self.bounds[&symbol];
        let is_true = || {
            let follows = |flow: &Flow| {
                self.is_shown(flow, symbol) && flow.source().is_none_or(|source| !self.guessed.contains(&source))
            };
            self.facts.definitions_of(symbol).any(|flow| flow.source() != Some(symbol))
                && self.facts.definitions_of(symbol).all(follows)
        };
        let is_wide_enough = || !self.inexact.contains(&symbol) || self.allows_accesses(symbol, &bound.extent);
        match bound.basis {
            Basis::Given | Basis::Marker => false,
            _ if self.is_overlaid(symbol) => true,
            // The length in a parameter's brackets may be only the least that it is given.
            Basis::Stated => {
                bound.extent.is_constant()
                    && self.agreement(symbol, &bound.extent) == Agreement::Differs
                    && !is_wide_enough()
            }
            Basis::Flow => !(is_true() && is_wide_enough()),
            Basis::Needs => !((is_true() && is_wide_enough()) || self.is_required_by_callees(symbol)),
            Basis::Majority | Basis::Convention => true,
        }
    }

    /// Whether a value is shown to have its receiver's bound.
    fn is_shown(&self, flow: &Flow, receiver: SlotId) -> bool {
        let bound = &self.bounds[&receiver].extent;
        let is_covered = || {
            let extents = self.extent_of(&flow.value).zip(self.wanted_at(flow, bound));
            extents.is_some_and(|(own, need)| self.proof(flow, &own, &need) >= Proof::Known)
        };
        self.agreement_at(flow, bound) >= Agreement::Exceeds || is_covered()
    }

    /// Whether a parameter only goes to others whose bounds are no guesses.
    fn is_required_by_callees(&self, symbol: SlotId) -> bool {
        let is_required = |flow: &Flow| match &flow.target {
            Target::Argument { parameter, .. } => {
                !matches!(self.need(flow), Need::Unknown) && !self.guessed.contains(&parameter.symbol)
            }
            target => matches!(target, Target::Cast(..)),
        };
        self.model[symbol].decl.kind == DeclKind::Parameter && self.outward_uses(symbol).all(is_required)
    }

    /// A guess is justified where it can stop no access, and only callers could give the pointer less: they are held
    /// to it, or vouch for it.
    fn is_unwanted(&self, symbol: SlotId) -> bool {
        let (options, bound) = (self.model.options, &self.bounds[&symbol]);
        let is_justified = || {
            let is_assigned = self
                .facts
                .definitions_of(symbol)
                .any(|flow| matches!(flow.target, Target::Declared(_)) && !self.is_shown(flow, symbol));
            let is_held = self.speakers.contains_key(&symbol) || self.support(symbol, &bound.extent).is_ok();
            is_held && !self.is_overlaid(symbol) && !is_assigned && self.allows_accesses(symbol, &bound.extent)
        };
        let is_left_alone = || {
            let set = self.tied.iter().find(|members| members.contains(&symbol));
            set.into_iter().flatten().any(|member| !self.bounds.contains_key(member))
        };
        (self.speakers.contains_key(&symbol) && is_left_alone())
            || (self.guessed.contains(&symbol) && (options.no_guess || (options.buildable && !is_justified())))
    }

    /// A string keeps a bound only where `count(0)`, widened by the tests on its elements, is not enough for its uses.
    fn drop_needless_string_bounds(&mut self) {
        let is_string = |symbol: &SlotId| self.type_of(*symbol) == Some(Checked::NtArray);
        let strings: Vec<SlotId> = self.arrays.iter().copied().filter(is_string).collect();
        let inferred = strings.iter().filter(|symbol| self.open.contains(symbol));
        let mut set_aside: rustc_hash::FxHashMap<_, _> =
            inferred.filter_map(|symbol| self.bounds.remove_entry(symbol)).collect();
        let mut pending = strings;
        while let Some(symbol) = pending.pop() {
            let reaches_further = |flow: &Flow| {
                let Need::Bytes(need) = self.need(flow) else { return false };
                let is_repeated = flow
                    .receiver()
                    .zip(self.bounds.get(&flow.receiver().map_or(symbol, |used| used.symbol)))
                    .is_some_and(|(used, bound)| used.repeats_effect(&bound.extent));
                is_repeated
                    || self.extent_by_type(&flow.value).is_some_and(|own| self.proof(flow, &own, &need) < Proof::Known)
            };
            if self.type_of(symbol) == Some(Checked::NtArray)
                && !self.long_strings.contains(&symbol)
                && self.facts.uses_of(symbol).any(reaches_further)
            {
                self.long_strings.insert(symbol);
                self.bounds.extend(set_aside.remove_entry(&symbol));
                pending.extend(self.facts.definitions_of(symbol).filter_map(Flow::source));
            }
        }
    }
}
