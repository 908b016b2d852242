//! Where the value of each pointer expression may come from, and the flows that calls and casts make.

use std::sync::Arc;

use super::objects::{Object, Objects};
use super::{Collector, pointer, reader, unrelated};
use crate::analysis::{Atom, Polynomial, Position, Range};
use crate::infer::bounds::facts::{Access, Argument, Origin, StoreForm, Target, Use, Value, View, WriteKind};
use crate::infer::model::{DefId, Level};
use crate::ir::cfg::{Op, Ty};
use crate::ir::{self, BinaryOp, Call, Cast, CastKind, DeclKind, Expr, ExprKind, UnaryOp};
use crate::syntax::keyword::Checked;

pub(super) struct Expressions<'e, 'c, 'p>(pub &'e mut Collector<'c, 'p>);

impl<'p> Expressions<'_, '_, 'p> {
    /// One for each arm of a `?:`, and none for what is no pointer.
    pub fn values(&mut self, expr: &'p Expr) -> Vec<Value> {
        let values = self.own_values(expr);
        if values.is_empty() && self.0.level_of(expr).is_some() {
            pointer(self.0.number(expr), Origin::Unknown)
        } else {
            values
        }
    }

    /// An expression whose value is tested against zero or against constants.
    pub fn test(&mut self, condition: &'p Expr) {
        self.values(condition);
        self.note_operand(condition);
    }

    fn own_values(&mut self, expr: &'p Expr) -> Vec<Value> {
        if let Some(value) = reader::literal(expr) {
            self.note_macro(value, expr);
            return if value == 0 { pointer(0.into(), Origin::Null) } else { Vec::new() };
        }
        match &expr.kind {
            ExprKind::String { length, .. } => {
                let (address, bytes) = (self.0.number(expr), i128::from(*length) * self.0.element_size(expr));
                pointer(address.clone(), Origin::Literal(Range::at(&address, &bytes.into())))
            }
            ExprKind::Name(_)
            | ExprKind::Member { .. }
            | ExprKind::Index(..)
            | ExprKind::Unary(UnaryOp::Dereference, _) => {
                let is_address = self.0.level_of(expr).is_some_and(|level| level.length().is_some());
                let object = Objects(self.0).object(expr, (!is_address).then_some(Access::Read));
                Objects(self.0).read(&object, expr)
            }
            ExprKind::Unary(UnaryOp::AddressOf, operand) => self.address_of(operand, expr, WriteKind::Escaped),
            ExprKind::Unary(UnaryOp::Step { .. }, target) => Objects(self.0).update(target, expr),
            ExprKind::Assign(None, target, value) => Objects(self.0).assign(target, value, expr, StoreForm::Other),
            ExprKind::Assign(Some(_), target, operand) => {
                self.test(operand);
                Objects(self.0).update(target, expr)
            }
            ExprKind::Binary(operator, left, right) => self.binary(*operator, left, right, expr),
            ExprKind::Conditional { condition, then, otherwise } => self.choice(condition, then.as_deref(), otherwise),
            ExprKind::Call(call) => self.call(call, expr),
            ExprKind::Cast(cast) => self.cast(cast, expr),
            ExprKind::CompoundLiteral(_, list) => self.literal(list, expr),
            _ => {
                self.other(expr);
                Vec::new()
            }
        }
    }

    fn other(&mut self, expr: &'p Expr) {
        match &expr.kind {
            ExprKind::Size { .. } => {}
            ExprKind::Unary(UnaryOp::Not, operand) => self.test(operand),
            ExprKind::Statements(stmts) => stmts.iter().for_each(|stmt| self.0.stmt(stmt)),
            ExprKind::List(_) => Objects(self.0).initialize(None, expr),
            ExprKind::Opaque { operands, .. } => {
                operands.iter().for_each(|operand| drop(self.address_of(operand, expr, WriteKind::Escaped)));
            }
            _ => expr.operands().into_iter().for_each(|operand| drop(self.values(operand))),
        }
    }

    fn literal(&mut self, list: &'p Expr, expr: &Expr) -> Vec<Value> {
        let model = self.0.model;
        let shape = model.shape_of(expr);
        Objects(self.0).initialize(shape, list);
        let array = self.0.level_of(expr).filter(|level| level.length().is_some());
        let Some((array, bytes)) = array.zip(shape.and_then(|shape| model.size_of(shape))) else { return Vec::new() };
        let terminator = if self.0.types[array.id.index()] == Checked::NtArray { model.element_size(array) } else { 0 };
        let address = self.0.number(expr);
        pointer(address.clone(), Origin::Object(Range::at(&address, &(i128::from(bytes) - terminator).into())))
    }

    fn note_macro(&mut self, value: i64, expr: &Expr) {
        let Some(name) = expr.macro_name.as_deref().map(Arc::<str>::from) else { return };
        let known = self.0.facts.macros.entry(name).or_insert(Some(value.into()));
        *known = known.filter(|&known| known == i128::from(value));
    }

    /// The variable or field whose value an expression is.
    fn named(&self, expr: &Expr) -> Option<DefId> {
        match &expr.uncast().kind {
            ExprKind::Name(decl) | ExprKind::Member { field: decl, .. } => self.0.symbol(*decl),
            ExprKind::Unary(UnaryOp::Step { is_prefix: false, .. }, target) => self.named(target),
            _ => None,
        }
    }

    pub fn note_operand(&mut self, operand: &Expr) {
        self.0.facts.computed_with.extend(self.named(operand));
    }

    fn binary(&mut self, operator: BinaryOp, left: &'p Expr, right: &'p Expr, whole: &Expr) -> Vec<Value> {
        if matches!(operator, BinaryOp::And | BinaryOp::Or) {
            self.test(left);
            self.0.in_branch(|collector| Expressions(collector).test(right));
            return Vec::new();
        }
        let (of_left, of_right) = (self.values(left), self.values(right));
        match (operator, self.0.level_of(left).is_some(), self.0.level_of(right).is_some()) {
            (BinaryOp::Comma, ..) => return of_right,
            (BinaryOp::Add | BinaryOp::Subtract, true, false) => {
                return moved(of_left, &self.0.number(whole).minus(&self.0.number(left)));
            }
            (BinaryOp::Add, false, true) => return moved(of_right, &self.0.number(whole).minus(&self.0.number(right))),
            (_, true, true) if !left.is_null() && !right.is_null() => {
                let compared = [left, right].map(|pointer| self.named(pointer));
                self.0.facts.compared.extend(compared.into_iter().flatten());
                self.0.facts.limits.extend(match operator {
                    BinaryOp::Subtract | BinaryOp::Greater | BinaryOp::AtMost => compared[0],
                    BinaryOp::Less | BinaryOp::AtLeast => compared[1],
                    _ => None,
                });
            }
            (BinaryOp::Equal | BinaryOp::Unequal, ..) if left.constant().or(right.constant()).is_none() => {}
            (BinaryOp::Less | BinaryOp::AtMost | BinaryOp::Greater | BinaryOp::AtLeast, ..) => {}
            _ => [left, right].into_iter().for_each(|operand| self.note_operand(operand)),
        }
        Vec::new()
    }

    fn choice(&mut self, condition: &'p Expr, then: Option<&'p Expr>, otherwise: &'p Expr) -> Vec<Value> {
        if then.is_some() {
            self.test(condition);
        }
        let (arms, mut all) = ([then.unwrap_or(condition), otherwise], Vec::new());
        for arm in arms {
            let (values, end) =
                (self.0.in_branch(|collector| Expressions(collector).values(arm)), self.0.position(arm).at);
            all.extend(values.into_iter().map(|value| Value { arm: value.arm.or(Some(end)), ..value }));
        }
        if arms.iter().any(|arm| self.0.level_of(arm).is_some()) { all } else { Vec::new() }
    }

    fn cast(&mut self, cast: &'p Cast, expr: &Expr) -> Vec<Value> {
        let values = self.values(&cast.operand);
        let Some(level) = self.0.level_of(expr) else { return Vec::new() };
        let (start, element) = (self.0.number(expr), self.0.element_size(expr));
        if cast.kind == CastKind::Plain && !self.0.model.proved_downcasts.contains(&level.id) {
            self.0.send(&values, &cast.operand, self.0.position(expr), &Target::Cast(level.id, element), None);
        }
        match (self.0.types[level.id.index()], cast.kind) {
            (Checked::Ptr, _) => {
                pointer(start.clone(), Origin::Typed { pointer: level.id, start, element, owner: None })
            }
            (_, CastKind::Plain) => values,
            // Its bounds are written, and not read here.
            _ => pointer(start.clone(), Origin::Object(Range { lower: start, upper: unrelated(expr) })),
        }
    }

    fn argument(&mut self, argument: &'p Expr) -> Vec<Value> {
        match &argument.kind {
            ExprKind::Unary(UnaryOp::AddressOf, operand) => self.address_of(operand, argument, WriteKind::Lent),
            // The casts that a conversion writes say nothing new.
            ExprKind::Cast(cast) if cast.kind != CastKind::Plain => self.argument(&cast.operand),
            _ => self.values(argument),
        }
    }

    fn call(&mut self, call: &'p Call, expr: &Expr) -> Vec<Value> {
        self.values(&call.callee);
        let values: Vec<Vec<Value>> = call.arguments.iter().map(|argument| self.argument(argument)).collect();
        let model = self.0.model;
        let (Some(index), Some(evaluation)) = (model.call_index(call), self.0.evaluation(expr)) else {
            return Vec::new();
        };
        self.0.facts.calls.insert(index);

        let (function, cfg) = (&model.calls[index].function, self.0.function.cfg());
        let passed = |position: usize| match &cfg[evaluation.value].op {
            Op::Call(made) if position < made.arguments.len() => Atom::Value(made.arguments[position].value).into(),
            _ => self.0.number(&call.arguments[position]),
        };
        let parameters =
            || function.parameters.iter().map(|&parameter| model[parameter].symbol).zip(&call.arguments).enumerate();
        let argument = |(position, (parameter, written)): (usize, (DefId, &Expr))| Argument {
            parameter,
            polynomial: passed(position),
            is_pure: written.is_pure(),
        };
        let view = View::Call(parameters().map(argument).collect());
        let before = Position { since: evaluation.start, at: evaluation.value.before() };
        for (position, (symbol, written)) in parameters() {
            let (operand, cast) = match &written.kind {
                ExprKind::Cast(cast) if cast.kind != CastKind::Plain => (&cast.operand, Some(cast.kind)),
                _ => (written, None),
            };
            if let (Some(variable), Ty::Integer(_)) =
                (written.uncast().name().and_then(|name| self.0.symbol(name)), written.ty)
            {
                self.0.facts.passed.push((variable, symbol));
            }
            let target =
                Target::Argument { parameter: Use { symbol, view: view.clone() }, call: index, position, cast };
            self.0.send(&values[position], operand, before, &target, None);
        }

        let callee = call.callee.name().and_then(|name| self.0.symbol(name)).map(|callee| model[callee].decl);
        let library =
            callee.filter(|decl| matches!(decl.kind, DeclKind::Function(_)) && decl.origin != ir::Origin::Source);
        // The library's bounds on what it finds in an array are those of the whole array, counted from the find.
        if self.0.level_of(expr).is_none() || library.is_some_and(|decl| decl.name == "memchr") {
            return Vec::new();
        }
        // One object that is used as an array is in conflict, and its size is no bound for what it is passed to.
        let is_single =
            |level: Option<&Level>| level.is_some_and(|level| self.0.types[level.id.index()] == Checked::Ptr);
        if is_single(model[function.result].outside.level()) && !is_single(self.0.level_of(expr)) {
            return Vec::new();
        }
        let (used, start) = (Use { symbol: model[function.result].symbol, view }, self.0.number(expr));
        let is_string = self.0.level_of(expr).is_some_and(|level| self.0.types[level.id.index()] == Checked::NtArray);
        let widening = if model.calls[index].is_zeroed && is_string { -self.0.element_size(expr) } else { 0 };
        pointer(start.clone(), Origin::Declared { used, start, widening })
    }

    fn address_of(&mut self, operand: &'p Expr, expr: &Expr, kind: WriteKind) -> Vec<Value> {
        let model = self.0.model;
        match Objects(self.0).object(operand, None) {
            Object::Named(used, _) if model[used.symbol].is_array() => {
                let start = self.0.number(expr);
                pointer(start.clone(), Origin::Declared { used, start, widening: 0 })
            }
            Object::Named(used, place) => {
                let position = self.0.position(operand);
                self.0.write(self.0.function.terms(position.since).name(place, Ty::Other), kind, position, expr.place);
                let (address, bytes) = (self.0.number(expr), model.size_of(&model[used.symbol].inside).unwrap_or(1));
                pointer(address.clone(), Origin::Object(Range::at(&address, &i128::from(bytes).into())))
            }
            Object::Element(values) | Object::Temporary(values) => values,
        }
    }
}

/// The same pointers, so many bytes further on.
pub fn moved(values: Vec<Value>, by: &Polynomial) -> Vec<Value> {
    values.into_iter().map(|value| Value { address: value.address.plus(by), arm: None, ..value }).collect()
}
