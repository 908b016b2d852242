//! What inference has decided, as the rest of the converter reads it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::bounds::{Copied, Inferred};
use super::causes::{Blame, Cause, Wildness};
use super::kinds::Kinds;
use super::model::{Call, DeclaredBounds, DefId, Function, Model, PointerId};
use crate::ir::ParameterList;
use crate::syntax::keyword::Checked;

pub struct Solution<'p> {
    pub model: Model<'p>,
    pub kinds: Kinds,
    pub bounds: Inferred,
    /// In no particular order.
    pub causes: Vec<Cause>,
    pub blame: Blame,
    /// The indices of the calls that gain type arguments.
    pub typed_calls: FxHashSet<usize>,
    /// The functions, by symbol, whose bodies become checked scopes.
    pub regions: FxHashSet<DefId>,
    /// The functions, by symbol, that become `_For_any`.
    pub fully_generic: FxHashSet<DefId>,
    /// By symbol.
    pub copies: FxHashMap<DefId, Copied>,
    /// The unchecked declared types that no code sees, as all of it is held to their interface types.
    pub(super) unseen: FxHashSet<PointerId>,
    pub(super) types: Vec<Checked>,
}

impl<'p> Solution<'p> {
    pub fn wildness(&self) -> Wildness<'_, 'p> {
        Wildness::of(&self.model, &self.kinds, &self.blame)
    }

    /// `None` for a wild pointer.
    pub fn checked(&self, pointer: PointerId) -> Option<Checked> {
        (!self.kinds.is_wild(pointer)).then(|| self.type_if_checked(pointer))
    }

    pub fn type_if_checked(&self, pointer: PointerId) -> Checked {
        self.types[pointer.index()]
    }

    pub fn has_interface(&self, slot: DefId) -> bool {
        self.kinds.has_interface(&self.model[slot]) && !self.is_fully_generic(slot)
    }

    /// Whether a call's array of zeroes becomes a string.
    pub fn adds_terminator(&self, call: &Call) -> bool {
        call.is_zeroed && call.result.level().is_some_and(|level| self.checked(level.id) == Some(Checked::NtArray))
    }

    /// Whether a pointer counts as wild.
    pub fn is_unchecked(&self, pointer: PointerId) -> bool {
        self.kinds.is_wild(pointer) && !self.unseen.contains(&pointer)
    }

    /// Whether a parameter or a result is that of a function whose body becomes a checked scope.
    pub fn is_in_region(&self, port: DefId) -> bool {
        self.model[port].function.is_some_and(|function| self.regions.contains(&self.model[function].symbol))
    }

    /// Whether a parameter or a result is a `void *` that becomes a checked pointer to a type variable.
    pub fn is_fully_generic(&self, port: DefId) -> bool {
        let function = self.model[port].function.filter(|_| self.model[port].is_generic());
        function.is_some_and(|function| self.fully_generic.contains(&self.model[function].symbol))
    }

    /// Whether a function's type has a prototype once converted. Checked C allows checked types only with one.
    pub fn has_prototype(&self, function: &Function) -> bool {
        let is_checked = |port: DefId| {
            let slot = &self.model[port];
            slot.inside.levels().chain(slot.outside.level()).any(|level| !self.kinds.is_wild(level.id))
        };
        match function.signature.list {
            ParameterList::Prototype => true,
            ParameterList::Empty(Some(_)) => is_checked(function.result),
            ParameterList::OldStyle(Some(_)) => function.result_and_parameters().any(is_checked),
            ParameterList::Empty(None) | ParameterList::OldStyle(None) => false,
        }
    }

    /// Whether a function is held to the bounds of a field, once both are converted.
    pub fn enforces(&self, function: Option<DefId>, field: DefId) -> bool {
        let is_checked = |function: DefId| {
            self.regions.contains(&function)
                || self.model[function].decl.body.as_ref().is_some_and(|body| body.is_checked)
        };
        self.bounds_of(field).is_some() && (!self.has_interface(field) || function.is_some_and(is_checked))
    }

    /// The bounds that the converted declaration has, whether written before or now.
    pub fn bounds_of(&self, slot: DefId) -> Option<&DeclaredBounds> {
        let is_checked = self.model[slot].outside.level().is_some_and(|level| !self.kinds.is_wild(level.id));
        self.bounds.of(&self.model, slot).filter(|_| is_checked)
    }
}
