//! Checked scopes, in which every type must be checked.

use super::{Checker, Context};
use crate::check::tree::Stmt;
use crate::check::types::{Slot, Type};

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

/// What a checked scope objects to in a type, once interface types have been put in.
pub fn objection(ty: &Type) -> Option<&'static str> {
    let has_function = |test: fn(&crate::check::types::Function) -> bool| {
        ty.any(&|part| part.function().is_some_and(|function| test(function)))
    };
    if ty.is_unchecked() {
        Some("is not checked")
    } else if ty.any(&Type::is_unchecked) {
        Some("has an unchecked pointer or array in it")
    } else if has_function(|function| function.is_variadic) {
        Some("takes a variable number of arguments")
    } else {
        has_function(|function| !function.has_prototype).then_some("has no prototype")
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
        let objection = if self.scope.is_checked() { objection(ty) } else { None };
        if let Some(objection) = objection {
            self.error(at, format!("{} is not allowed in a checked scope: its type `{ty}` {objection}", what(self)));
        }
        objection.is_none()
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
        if !self.scope.is_checked() || self.is_in_pointee || self.admits(&slot.seen(true), |_| what.to_owned(), at) {
            slot
        } else {
            Type::unknown().into()
        }
    }

    /// The type in a cast, a compound literal or `sizeof`.
    pub fn check_type_name(&mut self, ty: &Type, at: usize) -> bool {
        !self.scope.is_checked() || self.admits(&ty.through_interfaces(), |_| "this expression".to_owned(), at)
    }

    pub fn check_bundle(&mut self, stmts: &[Stmt], at: usize) {
        if !stmts.iter().all(|stmt| matches!(stmt, Stmt::Declare(..) | Stmt::Expr(_) | Stmt::Assume(..))) {
            self.error(at, "a `_Bundled` block can hold only declarations and expression statements");
        }
    }
}
