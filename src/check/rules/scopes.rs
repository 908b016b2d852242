//! Checked scopes, in which every type must be checked.

use super::{Checker, Context, formats};
use crate::check::tree::{DefId, Stmt, Tree};
use crate::check::types::{Kind, Slot, Type};
use crate::ir::scopes::{self, Objection, ScopedType, Structure};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Unchecked,
    /// `_Checked _Bounds_only`
    BoundsOnly,
    /// `_Checked`, which also keeps pointers from being treated as bytes.
    Memory,
}

impl Scope {
    pub fn is_checked(self) -> bool {
        self != Scope::Unchecked
    }
}

/// A type, with the tree that knows its structs.
pub struct Scoped<'t>(pub &'t Tree, pub &'t Type);

impl ScopedType for Scoped<'_> {
    fn structure(&self) -> Structure<Self> {
        let part = |ty| Scoped(self.0, ty);
        match &*self.1.kind {
            Kind::Void => Structure::Void,
            Kind::Pointer(checked, inner) | Kind::Array { checked, element: inner, .. } => {
                Structure::Level { is_checked: checked.is_some(), inner: part(inner) }
            }
            Kind::Function(function) => Structure::Function {
                is_variadic: function.is_variadic,
                has_prototype: function.has_prototype,
                parts: function.slots().map(|slot| part(&slot.ty)).collect(),
            },
            Kind::Record { arguments, .. } => Structure::Other(arguments.iter().map(part).collect()),
            _ => Structure::Other(Vec::new()),
        }
    }

    fn holds_pointer(&self) -> bool {
        // A checked scope cannot use an unchecked pointer, so it matters not what is stored over one.
        self.0.stores(&self.1.clone().into(), &|slot| slot.ty.pointee().is_some() && slot.offered().checked().is_some())
    }
}

impl Checker {
    pub fn forbid_in_checked_scope(&mut self, at: usize, what: &str) {
        if self.scope.is_checked() {
            self.error(at, format!("{what} is not allowed in a checked scope"));
        }
    }

    /// Whether the scope accepts something of a type. `what` names it in the error.
    pub(super) fn admits(&mut self, ty: &Type, what: impl FnOnce(&Self) -> String, at: usize) -> bool {
        let objection = if self.scope.is_checked() {
            scopes::objection(&Scoped(&self.tree, ty)).map(Objection::words)
        } else {
            None
        };
        if let Some(objection) = objection {
            self.error(at, format!("{} is not allowed in a checked scope: its type `{ty}` {objection}", what(self)));
        }
        objection.is_none()
    }

    /// Whether a checked scope can use a variable or a function, whose type there is `ty`.
    pub(super) fn admits_name(&mut self, id: DefId, ty: &Type, at: usize, is_called: bool) -> bool {
        // glibc's `isspace` and its kin are macros that index its tables.
        if self.tree[id].name.starts_with("__ctype_") {
            return false;
        }
        let is_callable = ty.function().is_some_and(|function| {
            let takes_fixed_arguments = function.has_prototype && !function.is_variadic;
            takes_fixed_arguments && scopes::objection(&Scoped(&self.tree, &function.result.ty)).is_none()
        });
        (is_called && is_callable)
            || formats::is_formatting_function(&self.tree, id)
            || self.admits(ty, |checker| format!("`{}`", checker.tree[id].name), at)
    }

    /// Judges a redeclaration, now that it has what it inherits.
    pub fn admit_redeclared(&mut self, id: DefId, at: usize) {
        let slot = self.tree[id].slot.clone();
        let Some(function) = slot.ty.function() else { return drop(self.admitted(slot, Context::Global, at)) };
        self.admitted(function.result.clone(), Context::Result, at);
        for (parameter, slot) in &function.parameters {
            self.admitted(slot.clone(), Context::Parameter, self.tree[*parameter].at);
        }
    }

    /// The declaration, or one of unknown type if the scope refuses it.
    pub(super) fn admitted(&mut self, slot: Slot, context: Context, at: usize) -> Slot {
        let what = match context {
            Context::Global | Context::Local => "this variable",
            Context::Parameter => "this parameter",
            Context::Result => "this result",
            Context::Member => "this member",
            Context::Typedef => return slot,
        };
        if !self.scope.is_checked()
            || self.is_judged_later
            || self.admits(&slot.seen(true), |_| what.to_owned(), at)
            || context == Context::Result
        {
            slot
        } else {
            Type::unknown().into()
        }
    }

    /// Whether the scope refuses a conversion between pointers to these types.
    pub(super) fn refuses_as_bytes(&self, to: &Type, from: &Type) -> bool {
        self.scope == Scope::Memory
            && scopes::treats_pointers_as_bytes(&Scoped(&self.tree, to), &Scoped(&self.tree, from))
    }

    /// The type in a cast or a compound literal.
    pub fn check_type_name(&mut self, ty: &Type, at: usize) -> bool {
        !self.scope.is_checked() || self.admits(&ty.through_interfaces(), |_| "this expression".to_owned(), at)
    }

    pub fn check_bundle(&mut self, stmts: &[Stmt], at: usize) {
        if !stmts.iter().all(|stmt| matches!(stmt, Stmt::Declare(..) | Stmt::Expr(_) | Stmt::Assume(..))) {
            self.error(at, "a `_Bundled` block can hold only declarations and expression statements");
        }
    }
}
