//! Implicit conversions: at assignments, initializers, arguments and returns.

use super::Checker;
use super::compatibility::Checkedness;
use crate::check::tree::{Expr, ExprKind};
use crate::check::types::{Kind, Slot, Type};
use crate::syntax::keyword::Checked;

#[derive(Clone, Copy)]
pub enum Purpose {
    Assignment,
    Initialization,
    Argument,
    Result,
}

impl Checker {
    /// A value as a declaration takes it. In an unchecked scope, a checked value goes through the interface type.
    pub fn convert(&mut self, value: Expr, target: &Slot, purpose: Purpose) -> Expr {
        let given = value.decayed();
        let mut wanted = target.seen(self.scope.is_checked());
        if let Some(itype) = &target.itype
            && !self.scope.is_checked()
            && (given.has_checked() && self.refusal(&value, &wanted).is_some())
        {
            wanted = itype.clone();
        }
        if let Some(reason) = self.refusal(&value, &wanted) {
            let action = match purpose {
                Purpose::Assignment => "assigned to",
                Purpose::Initialization => "used to initialize",
                Purpose::Argument => "passed as",
                Purpose::Result => "returned as",
            };
            let ty = self.reject(value.at, format!("`{given}` cannot be {action} `{wanted}`: {reason}"));
            return self.implicit_cast(value, ty);
        }
        if wanted.checked().is_none() || wanted.array().is_some() {
            return value;
        }
        self.check_function_pointer(&value, &wanted, value.at);
        self.implicit_cast(value, wanted.unqualified())
    }

    fn implicit_cast(&self, value: Expr, ty: Type) -> Expr {
        let (tokens, at) = (value.tokens.clone(), value.at);
        self.expr(ExprKind::Cast { operand: Box::new(value), is_implicit: true }, ty, tokens, at)
    }

    /// Why a value does not convert. What plain C only warns of is left to the C compiler.
    fn refusal(&self, value: &Expr, wanted: &Type) -> Option<&'static str> {
        let given = value.decayed();
        let is_ours = given.has_checked() || wanted.has_checked();
        match (&*wanted.kind, &*given.kind) {
            (Kind::Unknown, _) | (_, Kind::Unknown) => None,
            (Kind::Pointer(..), _) if self.tree.is_null_constant(value) => None,
            (Kind::Pointer(..), Kind::Pointer(..)) => self.pointer_refusal(value, wanted).filter(|_| is_ours),
            (Kind::Integer(integer), Kind::Pointer(..)) if integer.name == "_Bool" => None,
            (Kind::Pointer(..), Kind::Integer(_)) => {
                wanted.checked().map(|_| "only zero converts to a checked pointer")
            }
            (Kind::Integer(_), Kind::Pointer(..)) => {
                given.checked().map(|_| "a checked pointer becomes an integer only by a cast")
            }
            _ if wanted.is_arithmetic() && (given.is_arithmetic() || given.is_void()) => None,
            _ => (!self.are_compatible(wanted, &given, Checkedness::Equal)).then_some("the types are not compatible"),
        }
    }

    fn pointer_refusal(&self, value: &Expr, wanted: &Type) -> Option<&'static str> {
        let given = value.decayed();
        let (to, from) = wanted.pointee().zip(given.pointee())?;
        match (wanted.checked(), given.checked()) {
            (None, Some(_)) => return Some("a checked pointer becomes an unchecked one only by a cast"),
            (Some(Checked::NtArray), _) if !self.is_null_terminated(value) => {
                return Some("it need not be null-terminated");
            }
            _ => {}
        }
        if to.is_void() != from.is_void() {
            let typed = if to.is_void() { from } else { to };
            return match typed.function() {
                Some(_) => Some("a function is not an object"),
                None if from.is_void()
                    && given.checked() == Some(Checked::Ptr)
                    && wanted.checked() != given.checked() =>
                {
                    Some("it has no bounds to give an array")
                }
                None => self.refuses_as_bytes(to, from).then_some("a checked scope does not treat pointers as bytes"),
            };
        }
        // A pointer to an unchecked array may become a pointer to a checked one.
        let mode = if to.array().is_some() { Checkedness::ChecksArrays } else { Checkedness::Equal };
        let from = &from.as_expected_by(to);
        let agrees = self.are_compatible(to, from, mode)
            || (self.scope.is_checked()
                && self.are_compatible(&to.through_interfaces(), &from.through_interfaces(), mode));
        let interface = value.variable().and_then(|variable| self.tree[variable].slot.itype.as_ref()?.inner());
        (!agrees && !interface.is_some_and(|from| self.are_compatible(to, from, mode)))
            .then_some("they point to different types")
    }

    /// By its type, by its interface type, or by being a literal.
    pub(super) fn is_null_terminated(&self, value: &Expr) -> bool {
        let is_nt = |ty: &Type| ty.checked() == Some(Checked::NtArray);
        let has_nt_interface = |slot: &Slot| slot.itype.as_ref().is_some_and(is_nt);
        is_nt(&value.ty)
            || self.tree.is_null(value)
            || match &value.kind {
                ExprKind::String(_) => true,
                ExprKind::Literal(list) => {
                    value.ty.array().is_some() && list.values().last().is_some_and(|last| self.tree.is_null(last))
                }
                ExprKind::Name(variable) | ExprKind::Member { member: variable, .. } => {
                    has_nt_interface(&self.tree[*variable].slot)
                }
                ExprKind::Call(call) => has_nt_interface(&call.function.result),
                ExprKind::Binary("+" | "-", left, right) => {
                    self.is_null_terminated(if left.ty.inner().is_some() { left } else { right })
                }
                ExprKind::AddressOf(object) => {
                    matches!(&object.kind, ExprKind::Index { pointer, .. } if matches!(pointer.kind, ExprKind::String(_)))
                }
                ExprKind::Binary(",", _, inner)
                | ExprKind::Step { target: inner, .. }
                | ExprKind::Assign(_, inner, _) => self.is_null_terminated(inner),
                ExprKind::Conditional { then: Some(then), otherwise, .. } => {
                    self.is_null_terminated(then) && self.is_null_terminated(otherwise)
                }
                _ => false,
            }
    }
}
