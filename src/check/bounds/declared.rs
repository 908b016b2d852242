//! What declared bounds come to, in the names that they are written with.

use std::rc::Rc;

use super::value::ValueBounds;
use crate::analysis::{Atom, Polynomial, Range};
use crate::check::reader::{AMBIGUOUS, scalar_type, symbolic_size};
use crate::check::tree::{Bounds, DefId, Expr, ExprKind, Storage, Tree};
use crate::check::types::{Kind, Length, Slot, Type};
use crate::ir::BinaryOp;
use crate::ir::cfg::{Integer, Size, Ty};
use crate::syntax::keyword::Checked;

#[derive(Clone, Copy)]
pub struct Declared<'t>(pub &'t Tree);

impl Declared<'_> {
    /// The bound of a variable or a member, in which its own name is `Atom::Itself`.
    pub fn of_variable(self, variable: DefId, redeclared: Option<&Rc<Bounds>>) -> ValueBounds {
        let slot = &self.0[variable].slot;
        let bound = redeclared.map_or_else(|| self.of_slot(slot), |bounds| self.of_bounds(bounds, slot.offered()));
        let storage = self.0[variable].storage;
        let is_itself = |named: DefId| {
            named == variable || (matches!(storage, Storage::Parameter(_)) && self.0[named].storage == storage)
        };
        bound.replace(&|atom| matches!(*atom, Atom::Variable(named) if is_itself(named)).then(|| Atom::Itself.into()))
    }

    /// `Unknown` if it has none.
    pub fn of_slot(self, slot: &Slot) -> ValueBounds {
        let ty = slot.offered();
        slot.bounds.as_ref().map_or_else(|| self.of_type(ty), |bounds| self.of_bounds(bounds, ty))
    }

    /// The bound that a type implies.
    pub fn of_type(self, ty: &Type) -> ValueBounds {
        let size = match (&*ty.kind, ty.checked()) {
            (Kind::Unknown, _) => return ValueBounds::Any,
            (Kind::Pointer(_, pointee), Some(Checked::Ptr)) => self.size(pointee),
            (Kind::Array { length: Length::Known(_) | Length::Opaque, element, .. }, Some(Checked::NtArray)) => {
                self.size(ty).minus(&self.size(element))
            }
            (Kind::Array { length: Length::Known(_) | Length::Opaque, .. }, _) => self.size(ty),
            (_, Some(Checked::NtArray)) => 0.into(),
            _ => return ValueBounds::Unknown,
        };
        ValueBounds::Range(Range::sized(&size))
    }

    pub fn of_bounds(self, bounds: &Bounds, ty: &Type) -> ValueBounds {
        ValueBounds::Range(match bounds {
            Bounds::Invalid => return ValueBounds::Any,
            Bounds::Unknown => return ValueBounds::Unknown,
            Bounds::Range(lower, upper) => Range { lower: self.term(lower), upper: self.term(upper) },
            Bounds::Bytes(bytes) => Range::sized(&self.term(bytes)),
            Bounds::Count(count) => Range::sized(&self.term(count).times(&self.element_size(ty))),
        })
    }

    pub fn size(self, ty: &Type) -> Polynomial {
        let size = symbolic_size(self.0, ty).unwrap_or_else(|| Size::named(format!("{AMBIGUOUS}{ty}")));
        let add = |sum: Polynomial, (count, name): (u64, _)| sum.plus_times(&Atom::Size(name).into(), count.into());
        size.unknown.into_iter().fold(i128::from(size.bytes).into(), add)
    }

    pub fn element_size(self, pointer: &Type) -> Polynomial {
        pointer.inner().map_or(1.into(), |element| self.size(element))
    }

    /// An expression in bounds, which changes nothing and is not itself checked.
    pub fn term(self, expr: &Expr) -> Polynomial {
        if let Some(value) = self.0.constant(expr) {
            return value.into();
        }
        match &expr.kind {
            ExprKind::Result => Atom::Itself.into(),
            ExprKind::Name(_) | ExprKind::Member { .. } => self.name(expr).into(),
            ExprKind::Index { .. } | ExprKind::Dereference(_) if expr.ty.array().is_some() => self.address(expr),
            ExprKind::Index { .. } | ExprKind::Dereference(_) => self.name(expr).into(),
            ExprKind::AddressOf(object) => self.address(object),
            ExprKind::SizeOf(ty) => self.size(ty),
            ExprKind::BoundsCast(cast) => self.term(&cast.operand),
            ExprKind::Cast { operand, .. } => match (scalar_type(&operand.ty), scalar_type(&expr.ty)) {
                (Ty::Other, _) => unrelated(expr),
                (Ty::Integer(from), Ty::Integer(to)) if to.bits < Integer::INT.bits && !to.holds(from) => {
                    self.term(operand).narrowed(to)
                }
                _ => self.term(operand),
            },
            ExprKind::Unary("+", operand) | ExprKind::Binary(",", _, operand) => self.term(operand),
            ExprKind::Unary("-", operand) => self.term(operand).scaled(-1),
            ExprKind::Unary("~", operand) => self.term(operand).scaled(-1).shifted(-1),
            ExprKind::Unary(_, operand) => self.term(operand).operate(BinaryOp::Equal, &0.into()),
            ExprKind::Binary(operator, left, right) => BinaryOp::spelled(operator)
                .map_or_else(|| unrelated(expr), |operator| self.operation(operator, left, right)),
            ExprKind::Conditional { .. } => {
                Atom::Uninterpreted(CHOICE, expr.operands().into_iter().map(|operand| self.term(operand)).collect())
                    .into()
            }
            _ => unrelated(expr),
        }
    }

    fn operation(self, operator: BinaryOp, left: &Expr, right: &Expr) -> Polynomial {
        let (a, b) = (self.term(left), self.term(right));
        match (operator, left.ty.inner(), right.ty.inner()) {
            (BinaryOp::Subtract, Some(element), Some(_)) => a.minus(&b).in_elements(&self.size(element)),
            (BinaryOp::Add | BinaryOp::Subtract, Some(element), None) => {
                a.operate(operator, &b.times(&self.size(element)))
            }
            (BinaryOp::Add, None, Some(element)) => b.plus(&a.times(&self.size(element))),
            _ => a.operate(operator, &b),
        }
    }

    fn name(self, object: &Expr) -> Atom {
        match &object.kind {
            ExprKind::Name(variable) => Atom::Variable(*variable),
            ExprKind::Member { base, member, .. } if base.ty.inner().is_some() => {
                Atom::Member(self.term(base), *member)
            }
            ExprKind::Member { base, member, .. } => Atom::Member(self.address(base), *member),
            _ => Atom::Content(self.address(object), scalar_type(&object.ty)),
        }
    }

    fn address(self, object: &Expr) -> Polynomial {
        match &object.kind {
            ExprKind::Name(_) | ExprKind::Member { .. } if object.ty.array().is_some() => self.name(object).into(),
            ExprKind::Name(_) | ExprKind::Member { .. } => self.name(object).address(),
            ExprKind::Dereference(pointer) => self.term(pointer),
            ExprKind::Index { pointer, index } => self.operation(BinaryOp::Add, pointer, index),
            _ => unrelated(object),
        }
    }
}

/// Tags for `Atom::Uninterpreted`. No expression in bounds is among a unit's first tokens.
const CHOICE: usize = 0;
pub const LESSER: usize = 1;

/// A value that is equal to no other expression's.
pub fn unrelated(expr: &Expr) -> Polynomial {
    Polynomial::unrelated(expr.at)
}
