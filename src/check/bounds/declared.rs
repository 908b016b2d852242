//! What declared bounds come to.

use super::symbolic::{Atom, Extent, Location, Polynomial};
use super::{Prover, Widening};
use crate::check::constant::fold;
use crate::check::tree::{Bounds, Expr, ExprKind, Storage};
use crate::check::types::{Kind, Length, Slot, Type};
use crate::syntax::keyword::Checked;

/// What the names in some bounds stand for, beyond the variables in scope.
#[derive(Clone, Copy, Default)]
pub struct Names<'n> {
    /// At a call, the values of the parameters.
    pub arguments: Option<&'n [Polynomial]>,
    /// For a member, the address of its struct.
    pub record: Option<&'n Polynomial>,
    pub result: Option<&'n Polynomial>,
}

impl Prover<'_> {
    /// The bounds that a declaration gives to a value. `Unknown` if it has none.
    pub(super) fn declared(&self, slot: &Slot, value: &Polynomial, names: Names) -> Extent {
        let ty = slot.offered();
        slot.bounds.as_ref().map_or_else(|| self.by_type(ty, value), |bounds| self.evaluate(bounds, ty, value, names))
    }

    /// The bounds that a type implies.
    pub(super) fn by_type(&self, ty: &Type, value: &Polynomial) -> Extent {
        let size = match (&*ty.kind, ty.checked()) {
            (Kind::Unknown, _) => return Extent::Any,
            (Kind::Pointer(_, pointee), Some(Checked::Ptr)) => self.size_of(pointee),
            (Kind::Array { length: Length::Known(_) | Length::Opaque, element, .. }, checked) => self
                .size_of(ty)
                .minus(&if checked == Some(Checked::NtArray) { self.size_of(element) } else { 0.into() }),
            (_, Some(Checked::NtArray)) => 0.into(),
            _ => return Extent::Unknown,
        };
        Extent::Range(value.clone(), value.plus(&size))
    }

    pub(super) fn evaluate(&self, bounds: &Bounds, ty: &Type, value: &Polynomial, names: Names) -> Extent {
        let size = match bounds {
            Bounds::Invalid => return Extent::Any,
            Bounds::Unknown => return Extent::Unknown,
            Bounds::Range(lower, upper) => return Extent::Range(self.pure(lower, names), self.pure(upper, names)),
            Bounds::Bytes(bytes) => self.pure(bytes, names),
            Bounds::Count(count) => {
                self.pure(count, names).times(&ty.inner().map_or(1.into(), |element| self.size_of(element)))
            }
        };
        Extent::Range(value.clone(), value.plus(&size))
    }

    /// The declared bounds of what a variable or a member holds now.
    pub(super) fn declared_at(&self, location: &Location, widening: Option<&Widening>) -> Extent {
        let (variable, record) = match location {
            Location::Variable(variable) => (*variable, None),
            Location::Member(record, member) => (*member, Some(record)),
            Location::At(_) => return Extent::Unknown,
        };
        let mut slot = self.tree[variable].slot.clone();
        slot.bounds = widening.and_then(|widening| widening.bounds.clone()).or(slot.bounds);
        // A definition may inherit bounds that name a prototype's parameters.
        let own = self
            .function
            .filter(|_| matches!(self.tree[variable].storage, Storage::Parameter(_)))
            .map(|definition| self.own_parameters(definition));
        let extent = self.declared(
            &slot,
            &self.content(location, &slot.ty),
            Names { arguments: own.as_deref(), record, result: None },
        );
        match (extent, widening.zip(slot.ty.inner())) {
            (Extent::Range(lower, upper), Some((widening, element))) => {
                Extent::Range(lower, upper.plus(&self.size_of(element).times(&i128::from(widening.extra).into())))
            }
            (extent, _) => extent,
        }
    }

    pub(super) fn own_parameters(&self, definition: &crate::check::tree::Definition) -> Vec<Polynomial> {
        definition
            .function
            .parameters
            .iter()
            .map(|(id, slot)| self.content(&Location::Variable(*id), &slot.ty))
            .collect()
    }

    /// The value of an object: for an array, its address.
    pub(super) fn content(&self, location: &Location, ty: &Type) -> Polynomial {
        match &*ty.kind {
            Kind::Array { .. } | Kind::Function(_) => location.address(),
            kind => self.stores.value_at(location).cloned().unwrap_or_else(|| {
                Atom::Initial(Box::new(location.clone()), matches!(kind, Kind::Integer(integer) if !integer.is_signed))
                    .into()
            }),
        }
    }

    /// The value of an expression in bounds, which changes nothing and is not itself checked.
    fn pure(&self, expr: &Expr, names: Names) -> Polynomial {
        if let Some(value) = self.tree.constant(expr) {
            return value.into();
        }
        let operands = || expr.operands().into_iter().map(|operand| self.pure(operand, names)).collect::<Vec<_>>();
        match &expr.kind {
            ExprKind::Name(variable) => match (self.tree[*variable].storage, names.arguments) {
                (Storage::Parameter(position), Some(arguments)) => {
                    arguments.get(position).cloned().unwrap_or_else(|| Atom::Unique(expr.at).into())
                }
                _ => self.content(&self.pure_location(expr, names), &expr.ty),
            },
            ExprKind::Result => names.result.cloned().unwrap_or_else(|| Atom::Unique(expr.at).into()),
            ExprKind::Member { .. } | ExprKind::Index { .. } | ExprKind::Dereference(_) => {
                self.content(&self.pure_location(expr, names), &expr.ty)
            }
            ExprKind::AddressOf(object) => self.pure_location(object, names).address(),
            ExprKind::BoundsCast(cast) => self.pure(&cast.operand, names),
            _ => self.computed(expr, &operands()),
        }
    }

    fn pure_location(&self, expr: &Expr, names: Names) -> Location {
        match &expr.kind {
            ExprKind::Name(variable) => match (self.tree[*variable].storage, names) {
                (Storage::Member(_), Names { record: Some(record), .. }) => Location::Member(record.clone(), *variable),
                // A struct that is passed whole is known by its address.
                (Storage::Parameter(_), Names { arguments: Some(_), .. }) => Location::At(self.pure(expr, names)),
                _ => Location::Variable(*variable),
            },
            ExprKind::Member { base, member, is_arrow: true } => Location::Member(self.pure(base, names), *member),
            ExprKind::Member { base, member, .. } => {
                Location::Member(self.pure_location(base, names).address(), *member)
            }
            ExprKind::Dereference(pointer) => Location::At(self.pure(pointer, names)),
            ExprKind::Index { pointer, index } => {
                Location::At(self.pure(pointer, names).plus(&self.pure(index, names).times(&self.size_of(&expr.ty))))
            }
            _ => Location::At(Atom::Unique(expr.at).into()),
        }
    }

    /// The value of an operator that only computes, from those of its operands.
    pub(super) fn computed(&self, expr: &Expr, operands: &[Polynomial]) -> Polynomial {
        match (&expr.kind, operands) {
            (ExprKind::SizeOf(ty), _) => self.size_of(ty),
            (ExprKind::Cast { operand, .. }, [value]) if !matches!(*operand.ty.kind, Kind::Floating(..)) => {
                value.clone()
            }
            (ExprKind::Unary("+", _), [value]) | (ExprKind::Binary(",", ..), [_, value]) => value.clone(),
            (ExprKind::Unary("-", _), [value]) => Polynomial::from(0).minus(value),
            (ExprKind::Unary(operator, _), _) => Atom::Operation(operator, operands.to_vec()).into(),
            (ExprKind::Binary(operator, left, right), [a, b]) => self.operate(operator, (a, &left.ty), (b, &right.ty)),
            (ExprKind::Conditional { .. }, [condition, then, otherwise]) => match condition.constant() {
                Some(0) => otherwise.clone(),
                Some(_) => then.clone(),
                None => Atom::Operation("?", operands.to_vec()).into(),
            },
            _ => Atom::Unique(expr.at).into(),
        }
    }

    pub(super) fn operate(
        &self,
        operator: &'static str,
        (a, of_a): (&Polynomial, &Type),
        (b, of_b): (&Polynomial, &Type),
    ) -> Polynomial {
        let opaque = |operator, a: &Polynomial, b: &Polynomial| {
            Polynomial::from(Atom::Operation(operator, vec![a.clone(), b.clone()]))
        };
        let scaled = |value: &Polynomial, element: Option<&Type>| {
            element.map_or_else(|| value.clone(), |element| value.times(&self.size_of(element)))
        };
        match (
            operator,
            of_a.inner(),
            of_b.inner(),
            a.constant().zip(b.constant()).and_then(|(a, b)| fold(operator, a, b)),
        ) {
            ("-", Some(element), Some(_), _) => {
                let (bytes, size) = (a.minus(b), self.size_of(element));
                size.constant().and_then(|size| bytes.divided(size)).unwrap_or_else(|| opaque("/", &bytes, &size))
            }
            ("+", left, right, _) => scaled(a, right).plus(&scaled(b, left)),
            ("-", left, ..) => a.minus(&scaled(b, left)),
            ("*", ..) => a.times(b),
            (.., Some(value)) => value.into(),
            ("<<", ..) => b
                .constant()
                .and_then(|shift| fold("<<", 1, shift).filter(|_| shift < 64))
                .map_or_else(|| opaque(operator, a, b), |factor| a.times(&factor.into())),
            _ => opaque(operator, a, b),
        }
    }
}
