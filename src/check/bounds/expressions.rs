//! The bounds of expressions, and the checks on accesses and casts.

use super::body::{Body, Demand};
use super::declared::LESSER;
use super::stores::Stores;
use super::value::{Form, Value, ValueBounds};
use super::{calls, statements};
use crate::analysis::{Atom, Polynomial, Range, Verdict};
use crate::check::Severity;
use crate::check::tree::{BoundsCast, Expr, ExprKind, Storage};
use crate::check::types::{Kind, Length, Type};
use crate::ir::cfg::{Place, Point};
use crate::syntax::keyword::Checked;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    /// Only its address is wanted.
    None,
    /// It may be of a terminator.
    Read,
    /// It may be of a terminator, but only a run-time check can tell what is stored there.
    Store,
    Element,
}

pub struct Expressions<'e, 'b>(pub &'e mut Body<'b>);

impl<'b> Expressions<'_, 'b> {
    pub fn value(&mut self, expr: &'b Expr) -> Value {
        if self.0.tree.is_null(expr) {
            return Value::new(0.into(), ValueBounds::Any);
        }
        let mut value = match &expr.kind {
            ExprKind::Name(_) | ExprKind::Member { .. } | ExprKind::Dereference(_) | ExprKind::Index { .. } => {
                self.read(expr)
            }
            ExprKind::String(_) | ExprKind::Literal(_) => self.read(expr),
            ExprKind::AddressOf(object) => {
                let number = self.0.number(expr);
                match self.object(object, Access::None) {
                    Some(array) => array.moved_to(number),
                    None => {
                        Value::bounded(number, &ValueBounds::Range(Range::sized(&self.0.declared.size(&object.ty))))
                    }
                }
            }
            ExprKind::Assign(None, target, source) => self.assign(target, source, expr),
            ExprKind::Assign(_, target, operand) => {
                self.value(operand);
                self.update(target, expr)
            }
            ExprKind::Step { target, .. } => self.update(target, expr),
            ExprKind::Binary("&&" | "||", left, right) => {
                self.value(left);
                self.arm(right);
                self.unbounded(expr)
            }
            ExprKind::Conditional { condition, then, otherwise } => {
                self.choice(condition, then.as_deref(), otherwise, expr)
            }
            ExprKind::Call(call) => calls::call(self.0, call, expr),
            ExprKind::Cast { operand, .. } => self.cast(operand, expr),
            ExprKind::BoundsCast(cast) => self.bounds_cast(cast, expr),
            ExprKind::Statements(block) => {
                let outer = std::mem::take(&mut self.0.pending);
                statements::stmt(self.0, block);
                self.0.pending = outer;
                self.unbounded(expr)
            }
            _ => self.operation(expr),
        };
        value.origin = expr.ty.inner().and_then(|_| expr.origin());
        if value.form == Form::Plain && is_string_step(expr) {
            value.form = Form::Step;
        }
        if expr.ty.is_unknown() {
            value.bounds = ValueBounds::Any;
        } else if value.bounds == ValueBounds::Unknown && expr.ty.checked() == Some(Checked::Ptr) {
            value.bounds = self.0.declared.of_type(&expr.ty).of_pointer(&value.number);
        }
        value
    }

    fn unbounded(&self, expr: &Expr) -> Value {
        Value::new(self.0.number(expr), ValueBounds::Unknown)
    }

    /// A pointer keeps its bounds through arithmetic, and so does an integer that is made from one.
    fn operation(&mut self, expr: &'b Expr) -> Value {
        let mut operands: Vec<Value> = expr.operands().into_iter().map(|operand| self.value(operand)).collect();
        match &expr.kind {
            ExprKind::Binary(",", ..) => return operands.swap_remove(1),
            ExprKind::Binary(_, left, _) if expr.ty.pointee().is_some() => {
                return operands[usize::from(left.ty.inner().is_none())].moved_to(self.0.number(expr));
            }
            ExprKind::Binary("+" | "-" | "*" | "/" | "%" | "&" | "|" | "^" | "<<" | ">>", ..)
            | ExprKind::Unary("+" | "-" | "~", _) => operands.retain(|operand| operand.bounds.range().is_some()),
            _ => operands.clear(),
        }
        match &operands[..] {
            [only] => only.moved_to(self.0.number(expr)),
            _ => self.unbounded(expr),
        }
    }

    fn read(&mut self, expr: &'b Expr) -> Value {
        let is_address = expr.ty.array().is_some() || expr.ty.function().is_some();
        let array = self.object(expr, if is_address { Access::None } else { Access::Read });
        self.0.shared.note_use(expr, self.0.evaluation(expr).map(|evaluation| evaluation.value));
        self.held(expr, array)
    }

    /// The value in an object. `array` is the pointer that it was reached through.
    fn held(&mut self, object: &Expr, array: Option<Value>) -> Value {
        let (number, tree) = (self.0.number(object), self.0.tree);
        let named = self.0.evaluation(object).and_then(|evaluation| Some((evaluation.place?, evaluation.value)));
        let bound = match (&object.kind, &*object.ty.kind, array) {
            (_, Kind::Function(_), _) => ValueBounds::Any,
            (_, Kind::Record { .. } | Kind::Floating(..), _) => ValueBounds::Unknown,
            (_, Kind::Array { .. }, Some(array)) => return array.moved_to(number),
            // The terminator of a literal is not to be overwritten, whatever the scope.
            (ExprKind::String(_), Kind::Array { element, .. }, _) => {
                self.0.declared.of_type(&object.ty.rebuilt(Some(Checked::NtArray), element.clone()))
            }
            // A later declaration may state the length, and this code cannot see it.
            (
                &ExprKind::Name(array),
                Kind::Array { length: Length::Unstated, checked: None | Some(Checked::Array), .. },
                _,
            ) if tree[array].slot.bounds.is_none() && tree[array].storage == Storage::Linked => ValueBounds::Unknown,
            _ => match named {
                Some((place @ (Place::Variable(_) | Place::Field(..)), load))
                    if object.ty.checked() != Some(Checked::Ptr) =>
                {
                    return Stores(self.0).held(place, load, number, object.at);
                }
                _ => self.0.declared.of_type(&object.ty),
            },
        };
        Value::bounded(number, &bound)
    }

    /// Evaluates what designates an object. For an element, yields the pointer that it is reached through.
    fn object(&mut self, expr: &'b Expr, access: Access) -> Option<Value> {
        self.check_member_is_named(expr);
        match &expr.kind {
            ExprKind::Name(_) | ExprKind::String(_) => {}
            ExprKind::Member { base, is_arrow: true, .. } => drop(self.through(base, None, Access::Element, expr)),
            ExprKind::Member { base, .. } => drop(self.object(base, Access::Element)),
            ExprKind::Dereference(pointer) => return Some(self.through(pointer, None, access, expr)),
            ExprKind::Index { pointer, index } => return Some(self.through(pointer, Some(index), access, expr)),
            ExprKind::Literal(initializer) => Stores(self.0).initialize(None, initializer),
            _ => drop(self.value(expr)),
        }
        None
    }

    /// A member's bounds are stated by repeating the expression for its struct.
    fn check_member_is_named(&mut self, expr: &Expr) {
        let ExprKind::Member { base, member, .. } = &expr.kind else { return };
        let member = &self.0.tree[*member];
        if member.slot.has_bounds() && expr.ty.checked().is_some() && base.find(Expr::is_effect).is_some() {
            let message = format!("`{}` has bounds, so the way to its struct cannot assign or call", member.name);
            self.0.report(Severity::Error, expr.at, message);
        }
    }

    /// Checks an access through a pointer, and yields the pointer.
    fn through(&mut self, pointer: &'b Expr, index: Option<&'b Expr>, access: Access, whole: &Expr) -> Value {
        let value = self.value(pointer);
        index.into_iter().for_each(|index| drop(self.value(index)));
        let (Some(checked @ (Checked::Array | Checked::NtArray)), Some(evaluation)) =
            (pointer.ty.checked(), self.0.evaluation(whole))
        else {
            return value;
        };
        let (Some(Place::At(address) | Place::Field(address, _)), false) = (evaluation.place, access == Access::None)
        else {
            return value;
        };
        if value.bounds == ValueBounds::Unknown {
            let message =
                self.0.cited("this access cannot be checked: the pointer's bounds are unknown".to_owned(), &value);
            self.0.report(Severity::Error, whole.at, message);
            self.0.plan.is_unfinished = true;
            return value;
        }
        let element = value.moved_to(Atom::Value(address).into());
        let (full, empty) = (Range::sized(&self.0.declared.element_size(&pointer.ty)), Range::sized(&0.into()));
        let demand = |may_be_terminator: bool| {
            let bound = if may_be_terminator && checked == Checked::NtArray { &empty } else { &full };
            Demand { bound, needs_end: true, at: evaluation.end }
        };
        if self.0.evident(&element, demand(access != Access::Element)) == Verdict::Refuted {
            let offset = self.0.named(&element.number.minus(&value.number), evaluation.end);
            let is_at_length = matches!(pointer.kind, ExprKind::Member { .. }) && offset.constant().is_none();
            let is_lenient = is_at_length || value.form == Form::Moved;
            let message = self.0.cited("this access is out of bounds".to_owned(), &value);
            self.0.report(if is_lenient { Severity::Warning } else { Severity::Error }, whole.at, message);
        } else if self.0.with_plan
            && value.bounds != ValueBounds::Any
            && self.0.is_certain(&element, demand(access == Access::Read))
        {
            self.0.plan.proved.insert(whole.at);
        }
        value
    }

    fn assign(&mut self, target: &'b Expr, source: &'b Expr, whole: &'b Expr) -> Value {
        let value = self.value(source);
        self.object(target, Access::Store);
        Stores(self.0).assign(target, &value, source, whole);
        value
    }

    /// `++`, `+=` and their kin.
    fn update(&mut self, target: &'b Expr, whole: &'b Expr) -> Value {
        let array = self.object(target, Access::Element);
        let mut old = Value { origin: target.origin(), ..self.held(target, array) };
        if old.form == Form::Plain && is_string_step(whole) {
            old.form = Form::Step;
        }
        Stores(self.0).update(target, &old, whole);
        old.moved_to(self.0.number(whole))
    }

    /// An operand that may not be evaluated.
    fn arm(&mut self, expr: &'b Expr) -> (Value, Point) {
        let outer = self.0.pending.clone();
        let value = self.value(expr);
        Stores(self.0).settle_arm(outer);
        (value, self.0.end(expr))
    }

    fn choice(&mut self, condition: &'b Expr, then: Option<&'b Expr>, otherwise: &'b Expr, whole: &Expr) -> Value {
        let tested = (self.value(condition), self.0.end(condition));
        let arms = vec![then.map_or(tested, |then| self.arm(then)), self.arm(otherwise)];
        let (number, at) = (self.0.number(whole), self.0.end(whole));
        let is_null = |arm: &Value| arm.bounds == ValueBounds::Any && whole.ty.pointee().is_some();
        let bounded: Vec<&Value> = arms.iter().map(|(arm, _)| arm).filter(|arm| !is_null(arm)).collect();
        let Some(ranges) = bounded.iter().map(|arm| arm.bounds.range()).collect::<Option<Vec<&Range>>>() else {
            return self.unbounded(whole);
        };
        // What both arms have before and after them, the result has too.
        let lesser = |a: Polynomial, b: Polynomial| {
            let [named_a, named_b] = [&a, &b].map(|amount| self.0.named(amount, at));
            let is_at_most = |a, b| self.0.function.is_at_most(a, b, self.0.position(at)) == Verdict::Evident;
            match (is_at_most(&named_a, &named_b), is_at_most(&named_b, &named_a)) {
                (true, _) => a,
                (_, true) => b,
                _ => Atom::Uninterpreted(LESSER, [a, b].into()).into(),
            }
        };
        let pairs = || bounded.iter().zip(&ranges);
        let before = pairs().map(|(arm, range)| arm.number.minus(&range.lower)).reduce(&lesser);
        let after = pairs().map(|(arm, range)| range.upper.minus(&arm.number)).reduce(&lesser);
        let named = |range: &Range| range.map(|end| self.0.named(end, at));
        let do_arms_differ = matches!(ranges[..], [first, second] if named(first) != named(second));
        let bounds = match (&ranges[..], before.zip(after)) {
            ([first, _], _) if !do_arms_differ => ValueBounds::Range((*first).clone()),
            (_, Some((before, after))) => {
                ValueBounds::Range(Range { lower: number.minus(&before), upper: number.plus(&after) })
            }
            _ => ValueBounds::Any,
        };
        // That one arm's bounds are the lesser is shown without regard to wrap-around.
        let is_sure = matches!(bounded[..], [only] if only.is_sure);
        let is_choice = do_arms_differ || bounded.iter().any(|arm| arm.form == Form::Choice);
        let form = if is_choice && matches!(whole.ty.checked(), None | Some(Checked::Array | Checked::NtArray)) {
            Form::Choice
        } else {
            Form::Plain
        };
        Value { number, bounds, is_sure, arms, form, origin: None }
    }

    fn cast(&mut self, operand: &'b Expr, expr: &Expr) -> Value {
        let value = self.value(operand);
        let is_same = operand.ty.inner().is_some() && expr.ty.pointee().is_some();
        // An integer that is narrower than a pointer no longer holds the address.
        if operand.ty.inner().is_some()
            && expr.ty.is_integer()
            && self.0.tree.size_of(&expr.ty) < Some(self.0.tree.pointer_size.into())
            && value.bounds.range().is_some()
        {
            return Value { form: Form::Truncated, ..self.unbounded(expr) };
        }
        let mut converted = if is_same { value.clone() } else { value.moved_to(self.0.number(expr)) };
        if self.0.tree.is_terminated_allocation(expr) {
            let terminator = self.0.declared.element_size(&expr.ty);
            let shortened = |range: &Range| Range { lower: range.lower.clone(), upper: range.upper.minus(&terminator) };
            converted.bounds = converted.bounds.map(shortened);
        }
        let (Some(pointee), Some(Checked::Ptr)) = (expr.ty.pointee(), expr.ty.checked()) else { return converted };
        let has_size =
            !matches!(*pointee.kind, Kind::Void | Kind::Variable(_) | Kind::Array { length: Length::Unstated, .. });
        let is_single = operand.ty.checked() == Some(Checked::Ptr)
            && self.0.declared.element_size(&operand.ty) == self.0.declared.size(pointee);
        if pointee.function().is_none() && (has_size || value.bounds == ValueBounds::Unknown) && !is_single {
            // Any string but the empty one has a first element.
            let is_string = operand.ty.pointee().is_some() && operand.ty.checked() == Some(Checked::NtArray);
            let is_lenient = is_string && value.bounds != ValueBounds::Unknown;
            self.0.require_of(
                operand,
                &value,
                &expr.ty.clone().into(),
                &format!("a `{}`", expr.ty),
                expr.at,
                is_lenient,
            );
        }
        if value.bounds == ValueBounds::Any {
            converted
        } else {
            Value::bounded(converted.number, &self.0.declared.of_type(&expr.ty))
        }
    }

    fn bounds_cast(&mut self, cast: &'b BoundsCast, expr: &Expr) -> Value {
        let value = self.value(&cast.operand);
        if cast.is_dynamic && value.bounds == ValueBounds::Unknown && !expr.ty.is_unknown() {
            let message = "this cast cannot be checked: its operand's bounds are unknown".to_owned();
            self.0.report(Severity::Error, expr.at, message);
        }
        let (declared, at) = (self.0.declared, self.0.end(expr));
        let bound = match (&cast.bounds, expr.ty.pointee()) {
            (Some(bounds), _) => declared.of_bounds(bounds, &expr.ty).read_at(at),
            (None, Some(pointee)) => declared.of_type(&Type::pointer(Some(Checked::Ptr), pointee.clone())),
            (None, None) => ValueBounds::Any,
        };
        if let Some(bound) = bound.range()
            && self.0.with_plan
            && cast.is_dynamic
            && !cast.adds_terminator
            && self.0.is_certain(&value, Demand { bound, needs_end: true, at })
        {
            self.0.plan.proved.insert(expr.at);
        }
        Value::bounded(self.0.number(expr), &bound)
    }
}

fn is_string_step(expr: &Expr) -> bool {
    let pointers = match &expr.kind {
        ExprKind::Binary("+" | "-", ..) | ExprKind::Assign(Some(_), ..) | ExprKind::Step { .. } => expr.operands(),
        ExprKind::AddressOf(element) if matches!(element.kind, ExprKind::Index { .. }) => element.operands(),
        _ => return false,
    };
    let is_string = |pointer: &Expr| pointer.ty.pointee().is_some() && pointer.ty.checked() == Some(Checked::NtArray);
    expr.ty.pointee().is_some() && pointers.into_iter().any(is_string)
}
