//! What inference has decided, as the rest of the converter reads it.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};

use super::accesses::{self, Access, Gap};
use super::bounds::{Copied, Inferred};
use super::causes::{Blame, Cause, Wildness};
use super::kinds::{Kinds, Way};
use super::model::{Call, DeclaredBounds, DefId, Function, Interface, Model, PointerId};
use crate::ir::{Cast, CastKind, DeclKind, Linkage, ParameterList};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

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
    /// Where each downcast is spelled that is proved in all its expansions, and is checked.
    pub proved_casts: FxHashSet<Place>,
    /// The parameters and results, by symbol, that do without an interface type as no checked code would use it.
    pub(super) without_interface: FxHashSet<DefId>,
    /// By symbol.
    pub copies: FxHashMap<DefId, Copied>,
    /// The unchecked declared types that no code sees, as all of it is held to their interface types.
    pub(super) unseen: FxHashSet<PointerId>,
    pub(super) types: Vec<Checked>,
    pub(super) accesses: OnceLock<Vec<Access>>,
}

impl<'p> Solution<'p> {
    pub fn wildness(&self) -> Wildness<'_, 'p> {
        Wildness::of(&self.model, &self.kinds, &self.blame)
    }

    pub fn accesses(&self) -> &[Access] {
        self.accesses.get_or_init(|| accesses::accesses(self))
    }

    /// By wild pointer, how many accesses would be protected if it were checked.
    pub fn protectable(&self) -> FxHashMap<PointerId, usize> {
        let mut counts = FxHashMap::default();
        for access in self.accesses().iter().filter(|access| access.lacks_only_type) {
            if let Some(Gap::Wild(pointer)) = access.gap {
                *counts.entry(pointer).or_default() += 1;
            }
        }
        counts
    }

    /// `None` for a wild pointer.
    pub fn checked(&self, pointer: PointerId) -> Option<Checked> {
        (!self.kinds.is_wild(pointer)).then(|| self.type_if_checked(pointer))
    }

    pub fn type_if_checked(&self, pointer: PointerId) -> Checked {
        self.types[pointer.index()]
    }

    pub fn has_interface(&self, slot: DefId) -> bool {
        self.kinds.has_interface(&self.model[slot]) && !self.is_fully_generic(slot) && !self.forgoes_interface(slot)
    }

    /// The plain casts that become bounds casts, as they are proved or take the place of other trusted casts.
    pub fn recast(&self) -> impl Iterator<Item = &'p Cast> {
        let all = &self.model.downcasts;
        let proved = all.iter().map(|downcast| downcast.cast).filter(|cast| self.proved_casts.contains(&cast.spelled));
        let trusted = self.kinds.casts.crossings.values().filter_map(|crossing| match crossing.way {
            Way::InPlaceOf(downcast) => Some(all[downcast].cast),
            _ => None,
        });
        proved.filter(|cast| cast.kind == CastKind::Plain).chain(trusted)
    }

    /// Whether a parameter or a result could have an interface type, and is not given one.
    pub fn forgoes_interface(&self, slot: DefId) -> bool {
        self.without_interface.contains(&self.model[slot].symbol)
    }

    /// Whether unchecked code is trusted to keep to a declaration's interface type.
    pub fn trusts_interface(&self, slot: DefId) -> bool {
        let model = &self.model;
        self.has_interface(slot)
            && model[slot].interface != Interface::Library
            && !self.is_in_region(slot)
            && !model.proved_ports.contains(&slot)
            && !model.hook_ports.contains_key(&slot)
    }

    /// The results of the allocator hooks that may hold a function which is out of sight, by class.
    pub fn trusted_hooks(&self) -> BTreeMap<usize, Vec<DefId>> {
        let model = &self.model;
        let is_library = model.is_library();
        let (mut results, mut open): (BTreeMap<usize, Vec<DefId>>, _) = (BTreeMap::new(), FxHashSet::default());
        for slot in model.slot_ids() {
            let Some(function) = model[slot].inside.function() else { continue };
            let Some(hook) = model.hook_ports.get(&function.result) else { continue };
            let holder = model[model[slot].function.unwrap_or(slot)].decl;
            let is_exported = match holder.kind {
                DeclKind::Function(linkage) | DeclKind::Global { linkage, .. } => linkage == Linkage::External,
                DeclKind::Field { .. } => model.is_in_header(slot),
                _ => false,
            };
            results.entry(hook.class).or_default().push(function.result);
            if !hook.has_functions || (is_exported && is_library) || model.is_public(slot) {
                open.insert(hook.class);
            }
        }
        results.retain(|class, _| open.contains(class));
        results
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
        self.bounds.of(&self.model, slot).filter(|_| is_checked && !self.forgoes_interface(slot))
    }
}
