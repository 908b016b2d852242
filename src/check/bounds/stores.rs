//! The stores of one full expression, and the bounds that must hold again at its end.

use super::symbolic::{Atom, Extent, Location, Polynomial, Proof};
use super::{Object, Prover, Value};
use crate::check::tree::{Storage, VariableId};
use crate::syntax::keyword::Checked;

#[derive(Default)]
pub struct Stores {
    values: Vec<(Location, Polynomial)>,
    obligations: Vec<Obligation>,
}

/// A variable or member whose declared bounds are in doubt.
struct Obligation {
    location: Location,
    /// With the bounds that it is known to have.
    value: Value,
    /// Whether it was given a value, or only its bounds were.
    is_assigned: bool,
    at: usize,
}

impl Stores {
    pub fn value_at(&self, location: &Location) -> Option<&Polynomial> {
        self.values.iter().rfind(|(known, _)| known == location).map(|(_, value)| value)
    }

    pub fn extent_at(&self, location: &Location) -> Option<&Extent> {
        self.obligations
            .iter()
            .find(|obligation| obligation.location == *location)
            .map(|obligation| &obligation.value.extent)
    }

    pub fn set(&mut self, location: Location, value: Polynomial) {
        self.values.push((location, value));
    }

    pub fn oblige(&mut self, location: Location, value: Value, is_assigned: bool, at: usize) {
        self.obligations.retain(|obligation| obligation.location != location);
        self.obligations.push(Obligation { location, value, is_assigned, at });
    }
}

fn owner(location: &Location) -> Option<VariableId> {
    match location {
        Location::Variable(variable) | Location::Member(_, variable) => Some(*variable),
        Location::At(_) => None,
    }
}

impl Prover<'_> {
    /// The bounds of the value in a variable or a member.
    pub(super) fn extent_at(&self, location: &Location) -> Extent {
        let widening = if let Location::Variable(variable) = location { self.facts.of(*variable) } else { None };
        self.stores.extent_at(location).cloned().unwrap_or_else(|| self.declared_at(location, widening))
    }

    /// `is_checked` says whether the scope or the value's type is: unchecked code may ignore an interface.
    pub(super) fn store(
        &mut self,
        target: &Object,
        value: &Value,
        is_checked: bool,
        in_checked_scope: bool,
        at: usize,
    ) {
        let Some(id) = owner(&target.location) else {
            if target.ty.checked() == Some(Checked::NtArray) {
                self.require(value, &self.by_type(&target.ty, &value.number), true, &format!("`{}`", target.ty), at);
            }
            return self.stores.set(target.location.clone(), value.number.clone());
        };
        let is_enforced =
            |prover: &Self, id: VariableId, is_checked: bool| is_checked || !prover.tree[id].slot.ty.is_unchecked();
        for user in self.users(&target.location) {
            let Some(user_id) = owner(&user) else { continue };
            if self.stores.extent_at(&user).is_none() && is_enforced(self, user_id, in_checked_scope) {
                self.stores.oblige(user.clone(), Value::unique(at, self.extent_at(&user)), false, at);
            }
            self.facts.forget(user_id);
        }
        let slot = &self.tree[id].slot;
        let has_bounds = slot.bounds.is_some() || slot.is_null_terminated();
        if has_bounds && is_enforced(self, id, is_checked || in_checked_scope) {
            self.stores.oblige(target.location.clone(), value.clone(), true, at);
        }
        if !has_bounds && self.tree[id].storage == Storage::Automatic && matches!(value.extent, Extent::Range(..)) {
            self.once_bounded.push(id);
        }
        self.facts.forget(id);
        self.stores.set(target.location.clone(), value.number.clone());
        self.check_result_bounds_hold(id, at);
    }

    /// The other variables in scope, or members of the same struct, whose bounds name a location.
    fn users(&self, location: &Location) -> Vec<Location> {
        let Some(id) = owner(location) else { return Vec::new() };
        let users = self.tree[id].dependents.iter().copied().filter(|&user| user != id);
        match location {
            Location::Member(record, _) => users
                .filter(|&user| self.tree[user].storage == self.tree[id].storage)
                .map(|user| Location::Member(record.clone(), user))
                .collect(),
            _ => users
                .filter(|user| {
                    (self.tree[*user].storage == Storage::Linked && self.function.is_some()) || self.live.contains(user)
                })
                .map(Location::Variable)
                .collect(),
        }
    }

    /// A caller reads a result's bounds in terms of the arguments that it passed.
    fn check_result_bounds_hold(&mut self, id: VariableId, at: usize) {
        let Some(result) = self
            .function
            .filter(|definition| definition.is_checked || !definition.function.result.ty.is_unchecked())
            .map(|definition| &definition.function.result)
        else {
            return;
        };
        let storage = self.tree[id].storage;
        let is_named =
            result.bounds.iter().flat_map(|bounds| bounds.variables()).any(|named| self.tree[named].storage == storage);
        if matches!(storage, Storage::Parameter(_)) && is_named {
            self.error(
                at,
                format!("`{}` cannot be changed: the bounds of the function's result name it", self.tree[id].name),
            );
        }
    }

    /// Ends a full expression or a bundle.
    pub(super) fn settle(&mut self) {
        for Obligation { location, value, is_assigned, at } in std::mem::take(&mut self.stores.obligations) {
            let Some(variable) = owner(&location).map(|id| &self.tree[id]) else { continue };
            let wanted = self.declared_at(&location, None);
            let Extent::Range(lower, upper) = &wanted else { continue };
            let is_null_terminated = variable.slot.is_null_terminated();
            let name = format!("`{}`", variable.name);
            let (actual, before) = (&value.extent, self.findings.len());
            match actual.covers(lower, upper, is_null_terminated) {
                Proof::Maybe if self.is_lost(actual) => self.error(
                    at,
                    format!(
                        "the bounds of {name} are unknown after this, as they depend on a value that is overwritten"
                    ),
                ),
                // The Checked C compiler does not relate a pointer to what it was before it moved.
                Proof::False if self.has_moved(&location) => {
                    self.warn(at, format!("{name} moves, and its declared bounds move with it past its actual ones"))
                }
                Proof::False if !is_assigned => {
                    self.error(at, format!("this makes the declared bounds of {name} wider than its actual ones"))
                }
                _ => self.require(&value, &wanted, is_null_terminated, &name, at),
            }
            // A struct or a global outlives its buffer: its length is often set first, while the pointer is still null.
            if matches!(variable.storage, Storage::Member(_) | Storage::Linked)
                && (!is_assigned || self.is_lost(actual))
            {
                self.soften(before);
            }
        }
        self.stores = Stores::default();
    }

    fn has_moved(&self, location: &Location) -> bool {
        let old = Polynomial::from(Atom::Initial(Box::new(location.clone()), false));
        self.stores.value_at(location).is_some_and(|value| value.depends_on(location) && *value != old)
    }

    /// Whether an extent depends on an old value that cannot be worked out from the new ones.
    fn is_lost(&self, extent: &Extent) -> bool {
        let Extent::Range(lower, upper) = extent else { return false };
        self.stores.values.iter().any(|(location, _)| {
            let is_kept = self
                .stores
                .values
                .iter()
                .any(|(holder, value)| self.stores.value_at(holder) == Some(value) && value.depends_on(location));
            !is_kept && (lower.depends_on(location) || upper.depends_on(location))
        })
    }
}
