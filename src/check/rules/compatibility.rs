//! When two types, or two bounds, are the same.

use super::Checker;
use crate::check::tree::{Bounds, DefId, Expr, ExprKind, Storage};
use crate::check::types::{ENUM, Function, Kind, Length, Slot, Type};
use crate::syntax::keyword::Checked;

/// How the checked kinds in two types must compare.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Checkedness {
    Equal,
    Ignored,
    /// The first is checked wherever the second is.
    AtLeast,
    /// The same, but that the first may have checked arrays for the second's unchecked ones.
    ChecksArrays,
}

impl Checker {
    /// Qualifiers at the top are left out of it.
    pub(super) fn are_compatible(&self, a: &Type, b: &Type, mode: Checkedness) -> bool {
        let kinds_agree = || match mode {
            Checkedness::Equal => a.checked() == b.checked(),
            Checkedness::Ignored => true,
            Checkedness::ChecksArrays => {
                a.checked() == b.checked()
                    || (a.array().is_some() && (a.checked(), b.checked()) == (Some(Checked::Array), None))
            }
            Checkedness::AtLeast => b.checked().is_none_or(|checked| a.checked() == Some(checked)),
        };
        let inner_agree = |a: &Type, b: &Type| {
            // A type variable may stand for a qualified type.
            let stands_for_void = matches!(*a.kind, Kind::Variable(_)) && b.is_void();
            (a.qualifiers == b.qualifiers || a.is_unknown() || b.is_unknown() || stands_for_void)
                && self.are_compatible(a, b, mode)
        };
        match (&*a.kind, &*b.kind) {
            (Kind::Unknown, _) | (_, Kind::Unknown) | (Kind::Void, Kind::Void) => true,
            (Kind::Integer(a), Kind::Integer(b)) => {
                a.name == b.name || ((*a == ENUM || *b == ENUM) && a.size == b.size)
            }
            (Kind::Floating(a, _), Kind::Floating(b, _)) => a == b,
            (Kind::Variable(a), Kind::Variable(b)) => a.position == b.position,
            (Kind::Variable(_), Kind::Void) => matches!(mode, Checkedness::Ignored | Checkedness::AtLeast),
            (Kind::Record { id: a, arguments: of_a, .. }, Kind::Record { id: b, arguments: of_b, .. }) => {
                a == b && of_a.iter().zip(of_b).all(|(a, b)| self.are_compatible(a, b, Checkedness::Equal))
            }
            (Kind::Pointer(_, a), Kind::Pointer(_, b)) => kinds_agree() && inner_agree(a, b),
            (Kind::Array { element: a, length: of_a, .. }, Kind::Array { element: b, length: of_b, .. }) => {
                !matches!((of_a, of_b), (Length::Known(a), Length::Known(b)) if a != b)
                    && kinds_agree()
                    && self.are_compatible(a, b, mode)
            }
            (Kind::Function(a), Kind::Function(b)) => self.are_functions_compatible(a, b, mode),
            _ => false,
        }
    }

    pub fn is_same_when_erased(&self, a: &Type, b: &Type) -> bool {
        self.are_compatible(a, b, Checkedness::Ignored)
    }

    fn are_functions_compatible(&self, a: &Function, b: &Function, mode: Checkedness) -> bool {
        if !a.has_prototype || !b.has_prototype {
            let takes_checked = a.parameters.iter().chain(&b.parameters).any(|(_, slot)| self.holds_checked(&slot.ty));
            return self.slot_conflict(&a.result, &b.result, mode).is_none()
                && (!takes_checked || a.has_prototype == b.has_prototype);
        }
        a.parameters.len() == b.parameters.len()
            && a.is_variadic == b.is_variadic
            && a.slots().zip(b.slots()).all(|(a, b)| self.slot_conflict(a, b, mode).is_none())
    }

    /// How two declarations of one thing differ. An unchecked one may do without the other's annotation.
    pub(super) fn slot_conflict(&self, a: &Slot, b: &Slot, mode: Checkedness) -> Option<&'static str> {
        let agree = |a: &Type, b: &Type| self.are_compatible(a, b, mode);
        let through_interface =
            |a: &Slot, b: &Slot| a.itype.as_ref().is_some_and(|itype| b.itype.is_none() && agree(itype, &b.ty));
        if !(agree(&a.ty, &b.ty) || through_interface(a, b) || through_interface(b, a)) {
            return Some("type");
        }
        let is_plain = |slot: &Slot| slot.ty.is_unchecked() && slot.itype.is_none();
        if mode == Checkedness::Ignored || is_plain(a) || is_plain(b) {
            return None;
        }
        if a.itype.as_ref().zip(b.itype.as_ref()).is_some_and(|(a, b)| !self.are_compatible(a, b, Checkedness::Equal)) {
            return Some("interface type");
        }
        let stated = |slot: &'_ Slot| slot.bounds.clone().filter(|_| slot.has_bounds());
        let are_same = match (stated(a), stated(b)) {
            (Some(a), Some(b)) => self.are_same_bounds(&a, &b),
            (Some(only), None) | (None, Some(only)) => {
                let is_zero = matches!(&*only, Bounds::Count(count) if self.tree.constant(count) == Some(0));
                let is_size = |slot: &Slot| match (&*only, slot.ty.array()) {
                    (Bounds::Count(count), Some((_, Length::Known(length)))) => {
                        self.tree.constant(count) == Some(length.into())
                    }
                    _ => false,
                };
                if a.seen(true).checked() == Some(Checked::NtArray) { is_zero } else { is_size(a) && is_size(b) }
            }
            (None, None) => true,
        };
        (!are_same).then_some("bounds")
    }

    /// Bounds must be the same word for word, but for parentheses, parameters' names and the spelling of constants.
    fn are_same_bounds(&self, a: &Bounds, b: &Bounds) -> bool {
        std::mem::discriminant(a) == std::mem::discriminant(b)
            && a.expressions().into_iter().zip(b.expressions()).all(|(a, b)| self.are_same_expressions(a, b))
    }

    fn are_same_expressions(&self, a: &Expr, b: &Expr) -> bool {
        let (a, b) = (self.uncast(without_inverses(a)), self.uncast(without_inverses(b)));
        if let Some((a, b)) = self.tree.constant(a).zip(self.tree.constant(b)) {
            return a == b;
        }
        // The address of an array is that array, with another type.
        if let Some((a, b)) = whole_array(a).zip(whole_array(b)) {
            return self.are_same_expressions(a, b);
        }
        let are_alike = match (&a.kind, &b.kind) {
            (ExprKind::Name(a), ExprKind::Name(b)) => self.are_same_variables(*a, *b),
            (ExprKind::Member { member: a, .. }, ExprKind::Member { member: b, .. }) => a == b,
            (ExprKind::Unary(a, _), ExprKind::Unary(b, _)) | (ExprKind::Binary(a, ..), ExprKind::Binary(b, ..)) => {
                a == b
            }
            (ExprKind::String(a), ExprKind::String(b)) => a == b,
            (ExprKind::Floating(_), _) if !self.are_compatible(&a.ty, &b.ty, Checkedness::Equal) => false,
            (ExprKind::Floating(a), ExprKind::Floating(b)) => {
                let value = |text: &str| text.trim_end_matches(['f', 'F', 'l', 'L']).parse::<f64>().ok();
                a == b || value(a).is_some_and(|value_of_a| Some(value_of_a) == value(b))
            }
            (ExprKind::BoundsCast(a), ExprKind::BoundsCast(b)) => {
                a.is_dynamic == b.is_dynamic
                    && a.bounds.as_ref().zip(b.bounds.as_ref()).is_none_or(|(a, b)| self.are_same_bounds(a, b))
            }
            (ExprKind::SizeOf(a), ExprKind::SizeOf(b)) => self.are_compatible(a, b, Checkedness::Equal),
            (ExprKind::Cast { .. }, ExprKind::Cast { .. }) => self.are_compatible(&a.ty, &b.ty, Checkedness::Equal),
            (ExprKind::Integer(_), _) => false,
            (a, b) => std::mem::discriminant(a) == std::mem::discriminant(b),
        };
        let (of_a, of_b) = (a.operands(), b.operands());
        are_alike
            && of_a.len() == of_b.len()
            && of_a.into_iter().zip(of_b).all(|(a, b)| self.are_same_expressions(a, b))
    }

    /// An expression without the casts that keep its value, and its type too where it is a pointer.
    fn uncast<'e>(&self, expr: &'e Expr) -> &'e Expr {
        let width = |ty: &Type| match ty.inner() {
            Some(_) => Some(self.tree.pointer_size.into()),
            None => self.tree.size_of(ty).filter(|_| ty.is_integer()),
        };
        let casts = std::iter::successors(Some(expr), |outer| match &outer.kind {
            ExprKind::Cast { operand, .. }
                if width(&operand.ty).is_some() && width(&outer.ty) >= width(&operand.ty) =>
            {
                Some(&**operand)
            }
            _ => None,
        });
        casts
            .filter(|inner| {
                (inner.ty.is_integer() && expr.ty.is_integer())
                    || self.are_compatible(&inner.decayed(), &expr.decayed(), Checkedness::Ignored)
            })
            .last()
            .unwrap_or(expr)
            .written()
    }

    fn are_same_variables(&self, a: DefId, b: DefId) -> bool {
        a == b
            || (matches!(self.tree[a].storage, Storage::Parameter(_)) && self.tree[a].storage == self.tree[b].storage)
    }

    /// Whether an object of a type has a checked pointer or array in it, or a member with bounds.
    pub(super) fn holds_checked(&self, ty: &Type) -> bool {
        self.tree.stores(&ty.clone().into(), &|slot| {
            slot.ty.has_checked() || (slot.bounds.is_some() && !slot.ty.is_unchecked())
        })
    }
}

/// An expression without a `*&` or a `&*` before it.
fn without_inverses(expr: &Expr) -> &Expr {
    let (ExprKind::Dereference(inner) | ExprKind::AddressOf(inner)) = &expr.kind else { return expr };
    match (&expr.kind, &inner.kind) {
        (ExprKind::Dereference(_), ExprKind::AddressOf(same))
        | (ExprKind::AddressOf(_), ExprKind::Dereference(same)) => without_inverses(same),
        _ => expr,
    }
}

/// The array that an expression is the address of, or is a cast of.
fn whole_array(expr: &Expr) -> Option<&Expr> {
    let (ExprKind::AddressOf(array) | ExprKind::Cast { operand: array, .. }) = &expr.kind else { return None };
    (array.ty.array().is_some() && expr.ty.pointee()?.array().is_some()).then_some(array)
}
