//! Checked scopes, in which every type must be checked.

use super::{Checker, Context};
use crate::check::tree::{Stmt, Tree};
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
        self.0.stores(&self.1.clone().into(), &|slot| matches!(*slot.ty.kind, Kind::Pointer(..) | Kind::Variable(_)))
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

    /// Whether the scope refuses a conversion between pointers to these types.
    pub(super) fn refuses_as_bytes(&self, to: &Type, from: &Type) -> bool {
        self.scope == Scope::Memory
            && scopes::treats_pointers_as_bytes(&Scoped(&self.tree, to), &Scoped(&self.tree, from))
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
