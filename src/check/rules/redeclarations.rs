//! Declaring the same function or variable again.

use std::rc::Rc;

use super::Checker;
use super::compatibility::Checkedness;
use crate::check::tree::{DefId, Storage};
use crate::check::types::{Function, Kind, Length, Slot, Type};

const NEEDS_PROTOTYPE: &str = "having a prototype, which its checked parameters need";

impl Checker {
    /// Checks a new declaration against the earlier ones, and adds what it says to them.
    pub fn redeclare(&mut self, earlier: DefId, new: DefId) {
        let (old, slot) = (self.tree[earlier].slot.clone(), self.tree[new].slot.clone());
        let (name, at) = (self.tree[new].name.clone(), self.tree[new].at);
        // The table stands in for a toolchain's annotated headers, and gives way to them.
        if self.tree[earlier].is_from_library
            && !self.tree[new].is_from_library
            && slot.has_interface()
            && self.is_same_when_erased(&old.ty, &slot.ty)
        {
            (self.tree[earlier].slot, self.tree[earlier].is_from_library) = (slot, false);
            return;
        }
        if self.tree[new].is_from_library && old.has_interface() {
            return;
        }
        let conflict = match old.ty.function().zip(slot.ty.function()) {
            Some((old, new)) => self.function_conflict(old, new, at),
            None => self.slot_conflict(&old, &slot, Checkedness::Equal).map(|part| (format!("its {part}"), at)),
        };
        // A struct may have been incomplete when the first prototype came.
        let lacked_prototype = self.tree[earlier].lacks_prototype_somewhere;
        let takes_checked =
            slot.ty.function().is_some_and(|new| new.parameters.iter().any(|(_, slot)| self.holds_checked(&slot.ty)));
        let conflict =
            conflict.or_else(|| (lacked_prototype && takes_checked).then(|| (NEEDS_PROTOTYPE.to_owned(), at)));
        if let Some((part, at)) = conflict {
            // Plain C that disagrees with itself is for the C compiler to judge, which knows more of its types.
            let is_annotated = |slot: &Slot| {
                slot.itype.is_some()
                    || slot.ty.has_checked()
                    || slot.ty.through_interfaces().has_checked()
                    || slot.bounds.is_some()
                    || slot.ty.function().is_some_and(|function| !function.quantifier.variables.is_empty())
            };
            let has_bounds = |ty: &Type| {
                ty.function().is_some_and(|function| {
                    function.slots().any(|slot| slot.bounds.is_some() || self.holds_checked(&slot.ty))
                })
            };
            if [&old, &slot].into_iter().any(|slot| is_annotated(slot) || has_bounds(&slot.ty)) {
                self.error(at, format!("this declaration of `{name}` differs from an earlier one in {part}"));
            }
            return;
        }
        self.tree[earlier].lacks_prototype_somewhere |= old.ty.function().is_some_and(|old| !old.has_prototype);
        self.tree[earlier].slot = match old.ty.function().zip(slot.ty.function()) {
            Some((old, new)) => Type::from(Kind::Function(Rc::new(merged_function(old, new)))).into(),
            None => merged(&old, &slot),
        };
        for named in slot.bounds.iter().flat_map(|bounds| bounds.variables()) {
            self.tree[named].dependents.iter_mut().filter(|user| **user == new).for_each(|user| *user = earlier);
        }
    }

    /// What differs, and the token to show.
    fn function_conflict(&self, old: &Function, new: &Function, at: usize) -> Option<(String, usize)> {
        if let Some(part) = self.slot_conflict(&old.result, &new.result, Checkedness::Equal) {
            return Some((format!("the {part} of its result"), at));
        }
        if !old.has_prototype || !new.has_prototype {
            let checked = old.parameters.iter().chain(&new.parameters).find(|(_, slot)| self.holds_checked(&slot.ty));
            return checked.map(|_| (NEEDS_PROTOTYPE.to_owned(), at));
        }
        let counts = |function: &Function| (function.parameters.len(), function.is_variadic);
        if counts(old) != counts(new) {
            return Some(("the number of its parameters".to_owned(), at));
        }
        let (of_old, of_new) = (&old.quantifier, &new.quantifier);
        let is_optional =
            |quantifier: &crate::check::types::Quantifier| quantifier.is_optional || quantifier.variables.is_empty();
        let may_differ =
            is_optional(of_old) && is_optional(of_new) && (of_old.variables.is_empty() || of_new.variables.is_empty());
        let are_alike = of_old.variables.len() == of_new.variables.len() && is_optional(of_old) == is_optional(of_new);
        if !are_alike && !may_differ {
            return Some(("its type variables".to_owned(), at));
        }
        old.parameters.iter().zip(&new.parameters).enumerate().find_map(|(position, ((_, old), (id, new)))| {
            let part = self.slot_conflict(old, new, Checkedness::Equal)?;
            Some((
                format!("the {part} of parameter {}", position + 1),
                if part == "type" { at } else { self.tree[*id].at },
            ))
        })
    }

    /// A definition's parameters, with the interface types that earlier declarations give them.
    pub fn with_inherited_annotations(&mut self, id: DefId, mut own: Function) -> Function {
        let Some(known) =
            self.tree[id].slot.ty.function().cloned().filter(|known| known.parameters.len() == own.parameters.len())
        else {
            return own;
        };
        own.result = merged(&known.result, &own.result);
        for ((parameter, slot), (_, known)) in own.parameters.iter_mut().zip(&known.parameters) {
            *slot = merged(known, slot);
            self.tree[*parameter].slot = slot.clone();
        }
        for (user, slot) in &own.parameters {
            for named in slot.bounds.iter().flat_map(|bounds| bounds.variables()) {
                if let Storage::Parameter(position) = self.tree[named].storage
                    && let Some(&(named, _)) = own.parameters.get(position).filter(|(own, _)| *own != named)
                {
                    self.tree[named].dependents.push(*user);
                }
            }
        }
        own
    }
}

/// The new declaration's word counts wherever it has one.
fn merged(old: &Slot, new: &Slot) -> Slot {
    let ty = if matches!(new.ty.array(), Some((_, Length::Unstated))) { &old.ty } else { &new.ty };
    Slot {
        ty: ty.clone(),
        itype: new.itype.clone().or(old.itype.clone()).filter(|_| ty.any(&Type::is_unchecked)),
        bounds: new.bounds.clone().or(old.bounds.clone()),
    }
}

fn merged_function(old: &Function, new: &Function) -> Function {
    if !old.has_prototype || !new.has_prototype {
        let (fuller, other) = if new.has_prototype { (new, old) } else { (old, new) };
        return Function { result: merged(&other.result, &fuller.result), ..fuller.clone() };
    }
    // The old annotations may use the old type variables, and the new ones the new.
    let quantifier = if new.quantifier.variables.is_empty() { &old.quantifier } else { &new.quantifier };
    let variables: Vec<Type> =
        quantifier.variables.iter().map(|variable| Kind::Variable(variable.clone()).into()).collect();
    let merge = |slot: &Slot, new: &Slot| {
        merged(
            &Slot {
                itype: slot.itype.as_ref().map(|itype| itype.instantiated(&old.quantifier, &variables)),
                ..slot.clone()
            },
            new,
        )
    };
    Function {
        result: merge(&old.result, &new.result),
        parameters: old
            .parameters
            .iter()
            .zip(&new.parameters)
            .map(|((_, old), (id, new))| (*id, merge(old, new)))
            .collect(),
        quantifier: quantifier.clone(),
        ..new.clone()
    }
}
