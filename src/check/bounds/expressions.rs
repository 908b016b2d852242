//! The values and bounds of expressions, and the checks on accesses and casts.

use super::declared::Names;
use super::symbolic::{Atom, Extent, Location, Polynomial, Proof};
use super::widening::Facts;
use super::{Object, Prover, Value};
use crate::check::tree::{BoundsCast, Expr, ExprKind, Storage};
use crate::check::types::{INT, Kind, Length, Type};
use crate::syntax::keyword::Checked;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    /// Only its address is wanted.
    None,
    /// A read or a plain store, which may touch a terminator.
    MayBeTerminator,
    Element,
}

impl Prover<'_> {
    pub(super) fn value(&mut self, expr: &Expr) -> Value {
        if self.tree.is_null(expr) {
            return Value::new(0.into(), Extent::Any);
        }
        let value = match &expr.kind {
            _ if expr.is_lvalue && !matches!(expr.kind, ExprKind::Other(_)) => self.read(expr),
            ExprKind::Name(_) | ExprKind::Member { .. } | ExprKind::Dereference(_) => self.read(expr),
            ExprKind::AddressOf(object) => {
                let object = self.object(object, Access::None);
                Value::new(object.location.address(), object.within)
            }
            ExprKind::Assign(operator, target, value) => self.assign(*operator, target, value, expr),
            ExprKind::Step { target, by, is_prefix } => {
                let (old, new) = self.update(target, "+", (&i128::from(*by).into(), &INT.into()), expr);
                if *is_prefix { new } else { old }
            }
            ExprKind::Binary("&&" | "||", ..) => {
                let when_false = self.test(expr);
                self.facts.join(&when_false);
                Value::unique(expr.at, Extent::Unknown)
            }
            ExprKind::Conditional { condition, then, otherwise } => {
                self.either(condition, then.as_deref(), otherwise, expr)
            }
            ExprKind::Call(call) => self.call(call, expr),
            ExprKind::Cast { operand, .. } => self.cast(operand, expr),
            ExprKind::BoundsCast(cast) => self.bounds_cast(cast, expr),
            ExprKind::DynamicCheck(condition) => {
                self.test(condition);
                Value::unique(expr.at, Extent::Unknown)
            }
            ExprKind::Trap => {
                self.facts = Facts::unreachable();
                Value::unique(expr.at, Extent::Unknown)
            }
            ExprKind::Statements(block) => {
                let outer = std::mem::take(&mut self.stores);
                self.stmt(block);
                self.stores = outer;
                Value::unique(expr.at, Extent::Unknown)
            }
            _ => self.operation(expr),
        };
        let value = Value { origin: expr.ty.inner().and_then(|_| expr.origin()), ..value.limited(expr.at) };
        match (&value.extent, expr.ty.checked()) {
            _ if expr.ty.is_unknown() => Value { extent: Extent::Any, ..value },
            (Extent::Unknown, Some(Checked::Ptr)) => Value { extent: self.by_type(&expr.ty, &value.number), ..value },
            _ => value,
        }
    }

    /// A pointer keeps its bounds through arithmetic, and so does an integer that is made from one.
    fn operation(&mut self, expr: &Expr) -> Value {
        let operands: Vec<Value> = expr.operands().into_iter().map(|operand| self.value(operand)).collect();
        let numbers: Vec<Polynomial> = operands.iter().map(|operand| operand.number.clone()).collect();
        let number = self.tree.constant(expr).map_or_else(|| self.computed(expr, &numbers), Polynomial::from);
        let mut ranged = operands.iter().filter(|operand| matches!(operand.extent, Extent::Range(..)));
        let extent = match (&expr.kind, &operands[..]) {
            (ExprKind::Binary(",", ..), [_, right]) => return right.clone(),
            (ExprKind::Binary(_, left, _), [a, b]) if expr.ty.pointee().is_some() => {
                if left.ty.inner().is_some() {
                    &a.extent
                } else {
                    &b.extent
                }
            }
            (
                ExprKind::Binary("+" | "-" | "*" | "/" | "%" | "&" | "|" | "^" | "<<" | ">>", ..)
                | ExprKind::Unary("+" | "-" | "~", _),
                _,
            ) => ranged.next().filter(|_| ranged.next().is_none()).map_or(&Extent::Unknown, |only| &only.extent),
            _ => &Extent::Unknown,
        };
        Value::new(number, extent.clone())
    }

    fn read(&mut self, expr: &Expr) -> Value {
        let is_address = expr.ty.array().is_some() || expr.ty.function().is_some();
        let object = self.object(expr, if is_address { Access::None } else { Access::MayBeTerminator });
        if let Some(widening) = expr.variable().and_then(|variable| self.facts.of(variable)) {
            self.widenings.insert(expr.at, widening.clone());
        }
        let read_from =
            matches!(object.location, Location::At(_)).then(|| object.location.address()).filter(|_| !is_address);
        Value { read_from, ..self.held(&object) }
    }

    fn held(&self, object: &Object) -> Value {
        let number = self.content(&object.location, &object.ty);
        let extent = match (&object.location, &*object.ty.kind) {
            (_, Kind::Function(_)) => Extent::Any,
            (Location::At(_), Kind::Array { .. }) => object.within.clone(),
            (Location::At(_), _) => self.by_type(&object.ty, &number),
            // A later declaration may state the length, and this code cannot see it.
            (Location::Variable(array), Kind::Array { length: Length::Unstated, .. })
                if self.tree[*array].slot.bounds.is_none() && self.tree[*array].storage == Storage::Linked =>
            {
                Extent::Unknown
            }
            (_, Kind::Record { .. }) => return Value::new(object.location.address(), Extent::Unknown),
            (location, _) if object.ty.checked() != Some(Checked::Ptr) => self.extent_at(location),
            _ => self.by_type(&object.ty, &number),
        };
        Value::new(number, extent)
    }

    fn object(&mut self, expr: &Expr, access: Access) -> Object {
        let (location, within) = match &expr.kind {
            ExprKind::Name(variable) => (Location::Variable(*variable), None),
            ExprKind::Member { base, member, is_arrow } => {
                let record = if *is_arrow {
                    self.through(base, None, Access::Element, expr.at).0
                } else {
                    self.object(base, Access::Element).location
                };
                (Location::Member(record.address(), *member), None)
            }
            ExprKind::Dereference(pointer) => self.through(pointer, None, access, expr.at),
            ExprKind::Index { pointer, index } => self.through(pointer, Some(index), access, expr.at),
            ExprKind::String(_) => {
                // The terminator of a literal is not to be overwritten, whatever the scope.
                let (address, element) =
                    (Polynomial::from(Atom::Unique(expr.at)), expr.ty.inner().cloned().unwrap_or_else(Type::unknown));
                (
                    Location::At(address.clone()),
                    Some(self.by_type(&expr.ty.rebuilt(Some(Checked::NtArray), element), &address)),
                )
            }
            ExprKind::Literal(initializer) => {
                self.initialize(None, initializer);
                let address = Polynomial::from(Atom::Unique(expr.at));
                (Location::At(address.clone()), expr.ty.array().map(|_| self.by_type(&expr.ty, &address)))
            }
            _ => (Location::At(self.operation_or_value(expr).number), None),
        };
        let address = location.address();
        let whole = || Extent::Range(address.clone(), address.plus(&self.size_of(&expr.ty)));
        Object { within: within.unwrap_or_else(whole), location, ty: expr.ty.clone() }
    }

    fn operation_or_value(&mut self, expr: &Expr) -> Value {
        if expr.is_lvalue { self.operation(expr) } else { self.value(expr) }
    }

    /// The place that a pointer, with an index if any, leads to; and the pointer's bounds.
    fn through(
        &mut self,
        pointer: &Expr,
        index: Option<&Expr>,
        access: Access,
        at: usize,
    ) -> (Location, Option<Extent>) {
        let value = self.value(pointer);
        let size = pointer.ty.inner().map_or(1.into(), |element| self.size_of(element));
        let address = value.number.plus(&index.map_or(0.into(), |index| self.value(index).number.times(&size)));
        if let Some(checked @ (Checked::Array | Checked::NtArray)) =
            pointer.ty.checked().filter(|_| access != Access::None)
        {
            let needed = if checked == Checked::NtArray && access == Access::MayBeTerminator { 0.into() } else { size };
            let before = self.findings.len();
            if value.extent == Extent::Unknown {
                self.unknown_bounds.push(self.findings.len());
                self.error(at, "this access cannot be checked: the pointer's bounds are unknown".to_owned());
            } else if value.extent.covers(&address, &address.plus(&needed), true) == Proof::False {
                self.error(at, "this access is out of bounds".to_owned());
                if matches!(pointer.kind, ExprKind::Member { .. }) && address.minus(&value.number).constant().is_none()
                {
                    self.soften(before);
                }
            }
            self.cite(before, value.origin);
        }
        (Location::At(address), Some(value.extent))
    }

    fn assign(&mut self, operator: Option<&'static str>, target: &Expr, source: &Expr, expr: &Expr) -> Value {
        let value = self.value(source);
        if let Some(operator) = operator {
            return self.update(target, operator, (&value.number, &source.ty), expr).1;
        }
        let object = self.object(target, Access::MayBeTerminator);
        if !expr.ty.is_unknown() {
            self.store(&object, &value, source.ty.checked().is_some(), expr.in_checked_scope, expr.at);
        }
        value
    }

    /// The old value and the new, for `+=` and its kin.
    fn update(
        &mut self,
        target: &Expr,
        operator: &'static str,
        operand: (&Polynomial, &Type),
        expr: &Expr,
    ) -> (Value, Value) {
        let object = self.object(target, Access::Element);
        if let Some(widening) = target.variable().and_then(|variable| self.facts.of(variable)) {
            self.widenings.insert(target.at, widening.clone());
        }
        let old = self.held(&object);
        let new =
            Value::new(self.operate(operator, (&old.number, &target.ty), operand), old.extent.clone()).limited(expr.at);
        if !expr.ty.is_unknown() {
            self.store(
                &object,
                &Value { origin: target.origin(), ..new.clone() },
                false,
                expr.in_checked_scope,
                expr.at,
            );
        }
        (old, new)
    }

    fn either(&mut self, condition: &Expr, then: Option<&Expr>, otherwise: &Expr, expr: &Expr) -> Value {
        let (first, when_false) = match then {
            Some(then) => {
                let when_false = self.test(condition);
                (self.value(then), when_false)
            }
            None => (self.value(condition), self.facts.clone()),
        };
        let after_first = std::mem::replace(&mut self.facts, when_false);
        let second = self.value(otherwise);
        self.facts.join(&after_first);
        let number = match (&first.extent, &second.extent) {
            (_, Extent::Any) if expr.ty.pointee().is_some() => return Value::new(first.number, first.extent),
            (Extent::Any, _) if expr.ty.pointee().is_some() => return Value::new(second.number, second.extent),
            _ => Polynomial::from(Atom::Unique(expr.at)),
        };
        // What both arms have before and after them, the result has too.
        let (Extent::Range(a_lower, a_upper), Extent::Range(b_lower, b_upper)) = (&first.extent, &second.extent) else {
            return Value::new(number, Extent::Unknown);
        };
        if first.extent == second.extent {
            return Value::new(number, first.extent);
        }
        let lesser = |a: Polynomial, b: Polynomial| match (a.is_at_most(&b), b.is_at_most(&a)) {
            (Proof::True, _) => a,
            (_, Proof::True) => b,
            _ => Atom::Operation("min", vec![a, b]).into(),
        };
        let before = lesser(first.number.minus(a_lower), second.number.minus(b_lower));
        let after = lesser(a_upper.minus(&first.number), b_upper.minus(&second.number));
        Value::new(number.clone(), Extent::Range(number.minus(&before), number.plus(&after)))
    }

    fn cast(&mut self, operand: &Expr, expr: &Expr) -> Value {
        let value = self.value(operand);
        let number = self
            .tree
            .constant(expr)
            .map_or_else(|| self.computed(expr, std::slice::from_ref(&value.number)), Polynomial::from);
        let Some(pointee) = expr.ty.pointee().filter(|_| expr.ty.checked() == Some(Checked::Ptr)) else {
            return Value { number, ..value };
        };
        let single = self.by_type(&expr.ty, &number);
        let has_size =
            !matches!(*pointee.kind, Kind::Void | Kind::Variable(_) | Kind::Array { length: Length::Unstated, .. });
        if pointee.function().is_none() && (has_size || value.extent == Extent::Unknown) {
            self.require(&value, &single, false, &format!("a `{}`", expr.ty), expr.at);
        }
        Value { number, extent: if value.extent == Extent::Any { Extent::Any } else { single }, ..value }
    }

    fn bounds_cast(&mut self, cast: &BoundsCast, expr: &Expr) -> Value {
        let value = self.value(&cast.operand);
        if cast.is_dynamic && value.extent == Extent::Unknown && !expr.ty.is_unknown() {
            self.error(expr.at, "this cast cannot be checked: its operand's bounds are unknown".to_owned());
        }
        let single = || {
            expr.ty.pointee().map_or(Extent::Any, |pointee| {
                self.by_type(&Type::pointer(Some(Checked::Ptr), pointee.clone()), &value.number)
            })
        };
        let extent = cast
            .bounds
            .as_ref()
            .map_or_else(single, |bounds| self.evaluate(bounds, &expr.ty, &value.number, Names::default()));
        Value::new(value.number, extent)
    }
}
