//! Which types can be formed, and what a variable or a function must have.

use super::Checker;
use super::generics::has_expanding_cycle;
use crate::check::tree::{DefId, RecordId, Storage, Variable};
use crate::check::types::{Function, Kind, Length, Slot, Type};
use crate::syntax::keyword::Checked;

impl Checker {
    pub fn pointer_type(&mut self, checked: Option<Checked>, pointee: Type, at: usize) -> Type {
        match checked {
            Some(Checked::Array | Checked::NtArray) if pointee.function().is_some() => {
                self.reject(at, "a function is not an element of an array; use `_Ptr`")
            }
            Some(Checked::NtArray) if !can_terminate(&pointee) => self.reject(at, cannot_terminate(&pointee)),
            _ => Type::pointer(checked, pointee),
        }
    }

    /// `is_from_typedef` says that the element's type was not spelled in the same declarator.
    pub fn array_type(
        &mut self,
        checked: Option<Checked>,
        element: Type,
        length: Length,
        is_from_typedef: bool,
        at: usize,
    ) -> Type {
        let through = if is_from_typedef { ", even through a typedef" } else { "" };
        let problem = match checked {
            _ if element.array().is_some() && element.checked().is_some() != checked.is_some() => {
                format!("the dimensions of an array must all be checked or all unchecked{through}")
            }
            Some(_) if length == Length::Variable => "a checked array cannot have a variable length".to_owned(),
            Some(Checked::NtArray) if !can_terminate(&element) => cannot_terminate(&element),
            Some(Checked::NtArray) if length == Length::Known(0) => {
                "an `_Nt_checked` array needs room for its terminator".to_owned()
            }
            _ if matches!(*element.kind, Kind::Void | Kind::Variable(_) | Kind::Function(_)) => {
                format!("`{element}` has no size, so there is no array of it")
            }
            _ => return Kind::Array { checked, element, length }.into(),
        };
        self.reject(at, problem)
    }

    pub fn check_function_type(&mut self, function: &mut Function, at: usize) {
        let result = &function.result;
        let is_plain_pointer =
            result.ty.is_unchecked() && result.ty.pointee().is_some_and(|pointee| pointee.function().is_none());
        if result.ty.array().is_some() || result.ty.function().is_some() {
            function.result = self.reject(at, format!("a function cannot return `{}`", result.ty)).into();
        } else if !function.has_prototype
            && !is_plain_pointer
            && (self.holds_checked(&result.ty) || (result.bounds.is_some() && result.ty.checked().is_some()))
        {
            self.error(
                at,
                format!(
                    "a function that returns `{}` must have a prototype; write `(void)` for no parameters",
                    result.ty
                ),
            );
        }
        if let Some(slot) =
            function.slots().filter(|_| !self.is_judged_later).find(|slot| matches!(*slot.ty.kind, Kind::Variable(_)))
        {
            self.error(at, format!("`{}` has no size, so it can only be pointed to", slot.ty));
        }
    }

    pub fn check_function(&mut self, function: &Function, at: usize) {
        if function.is_variadic {
            self.forbid_in_checked_scope(at, "a function with a variable number of arguments");
        }
        if function.has_prototype {
            return;
        }
        self.forbid_in_checked_scope(at, "a function with no prototype");
        if !function.quantifier.variables.is_empty() {
            self.error(at, "a generic function must have a prototype");
        }
    }

    /// Once its members are known.
    pub fn check_record(&mut self, record: RecordId, at: usize) {
        if has_expanding_cycle(&self.tree, record) {
            self.error(at, "this generic struct leads back to itself with ever larger type arguments");
        }
        for member in self.tree[record].members.clone().into_iter().flatten() {
            let Variable { slot, at, .. } = &self.tree[member];
            if matches!(*slot.ty.kind, Kind::Variable(_)) {
                self.error(*at, format!("`{}` has no size, so it can only be pointed to", slot.ty));
            }
        }
    }

    pub fn check_variable(&mut self, id: DefId, is_initialized: bool, at: usize) {
        let (variable, is_checked) = (&self.tree[id], self.scope.is_checked());
        let name = &variable.name;
        // Left to chance, it would pass every check.
        let needs_value = |slot: &Slot| match (slot.ty.checked(), slot.ty.array()) {
            (_, Some(_)) => false,
            (Some(Checked::Ptr | Checked::NtArray), None) if slot.bounds.is_none() => true,
            // Finished programs leave an array of structs with interface types without one.
            _ => slot.has_bounds() && (!slot.ty.is_unchecked() || (is_checked && variable.slot.ty.array().is_none())),
        };
        let is_generic = |ty: &Type| matches!(*ty.kind, Kind::Variable(_));
        let problem = match variable.storage {
            _ if is_generic(&variable.slot.ty) => {
                format!("`{}` has no size, so it can only be pointed to", variable.slot.ty)
            }
            Storage::Static | Storage::Linked if variable.slot.ty.any(&is_generic) => {
                format!("`{name}` outlives the call that gives its type variable a meaning")
            }
            Storage::Automatic if !is_initialized && self.tree.stores(&variable.slot, &needs_value) => {
                format!("`{name}` needs an initializer: it is or holds a checked pointer, or something with bounds")
            }
            Storage::Automatic
                if !is_initialized
                    && is_checked
                    && self.tree.stores(&variable.slot, &|slot| slot.has_bounds() && slot.ty.pointee().is_some()) =>
            {
                return self
                    .warn(at, format!("`{name}` has no initializer, so the bounds of its members are left to chance"));
            }
            Storage::Automatic
                if !is_initialized
                    && self.tree.stores(&variable.slot, &|slot| {
                        slot.ty.any(&|part| part.array().is_some() && part.checked() == Some(Checked::NtArray))
                    }) =>
            {
                return self.warn(
                    at,
                    format!("`{name}` has no initializer, so nothing puts the terminator in its `_Nt_checked` array"),
                );
            }
            _ => return,
        };
        self.error(at, problem);
    }
}

fn can_terminate(element: &Type) -> bool {
    element.is_integer() || element.pointee().is_some() || element.is_unknown()
}

fn cannot_terminate(element: &Type) -> String {
    format!("only integers and pointers can be null-terminated, not `{element}`")
}
