//! The values of expressions, and the flows that calls and casts make.

use std::rc::Rc;

use super::objects::Object;
use super::{Collector, join};
use crate::infer::bounds::amount::{Amount, Atom, Extent};
use crate::infer::bounds::facts::{
    Access, Argument, Flow, Interruption, Order, Origin, Target, Use, Value, View, WriteKind,
};
use crate::infer::bounds::knowledge::Knowledge;
use crate::infer::model::{Level, PointerId, Shape, SlotId};
use crate::ir::{self, BinaryOp, Call, Cast, CastKind, Class, DeclKind, Expr, ExprKind, Type, UnaryOp};
use crate::syntax::keyword::Checked;

#[derive(Default)]
pub struct Outcome {
    /// For a pointer, its address.
    pub amount: Amount,
    /// For a pointer, where it may come from: one place for each arm of a `?:`.
    pub values: Vec<Value>,
    /// The address that it was read from.
    pub read_from: Option<Amount>,
    /// When its evaluation began.
    pub began: Order,
}

impl Outcome {
    pub fn number(amount: Amount) -> Outcome {
        Outcome { amount, ..Outcome::default() }
    }

    pub fn pointer(address: Amount, origin: Origin) -> Outcome {
        Outcome { values: vec![Value { address: address.clone(), origin }], ..Outcome::number(address) }
    }

    pub fn moved(mut self, by: &Amount, unit: i64) -> Outcome {
        self.values.iter_mut().for_each(|value| value.address = value.address.plus_times(by, unit));
        Outcome { amount: self.amount.plus_times(by, unit), read_from: None, ..self }
    }
}

impl<'p> Collector<'_, 'p> {
    pub(super) fn opaque(&mut self) -> Amount {
        Atom::Opaque(self.tick() as usize).into()
    }

    /// What an amount is once it is stored in a variable, which may be too narrow for it or no integer at all.
    pub(super) fn converted(&mut self, amount: &Amount, variable: SlotId) -> Amount {
        let Some(base) = self.model[variable].inside.base() else { return amount.clone() };
        let size = base.size.unwrap_or(0);
        let is_as_narrow = |source: SlotId| {
            self.model[source].inside.base().is_some_and(|own| own.size == base.size && own.identity == base.identity)
        };
        let fits = match amount.constant() {
            _ if base.class != Class::Integer || matches!(base.identity.as_str(), "_Bool" | "bool") => false,
            _ if size >= 4 => true,
            Some(value) => (0..(1 << (8 * size)) / 2).contains(&value),
            None => size > 0 && amount.as_atom().and_then(Atom::symbol).is_some_and(is_as_narrow),
        };
        if fits || matches!(base.class, Class::Record(_)) { amount.clone() } else { self.opaque() }
    }

    pub(super) fn level_of(&self, expr: &Expr) -> Option<&Level<'p>> {
        self.model.shape_of(expr).and_then(Shape::level)
    }

    pub(super) fn element_size(&self, pointer: &Expr) -> i64 {
        self.level_of(pointer).map_or(1, |level| self.model.element_size(level))
    }

    /// Records that the value of `expr` goes to a target.
    pub(super) fn send(
        &mut self,
        outcome: &Outcome,
        expr: &Expr,
        knowledge: &Rc<Knowledge>,
        target: impl Fn() -> Target,
    ) {
        let given = self.level_of(expr).map(|level| level.id);
        for value in &outcome.values {
            let target = target();
            let wanted = match &target {
                Target::Declared(used) | Target::Argument { parameter: used, .. } => {
                    self.model[used.symbol].outside.level().map(|level| level.id)
                }
                Target::Stored(pointer, _) | Target::Cast(pointer, _) => Some(*pointer),
                Target::Access(..) => given,
            };
            let Some(wanted) = wanted else { return };
            let is_single = |pointer: PointerId| self.types[pointer.index()] == Checked::Ptr;
            // A call or a `?:` is a `_Ptr` if that is all that is asked of it, whatever it is made from.
            let made_from = match &value.origin {
                Origin::Declared { used, .. } => self.model[used.symbol].outside.level().map(|level| level.id),
                Origin::Typed { pointer, .. } => Some(*pointer),
                _ => None,
            };
            let is_trivial = is_single(wanted)
                && given.into_iter().chain(made_from).all(is_single)
                && !matches!(target, Target::Cast(..));
            if is_trivial && !matches!(value.origin, Origin::Literal(_)) {
                continue;
            }
            let moment = self.moment(expr.place, knowledge);
            let flow = Flow { value: value.clone(), given: given.unwrap_or(wanted), target, moment };
            let index = self.facts.flows.len();
            flow.receiver().inspect(|used| self.facts.definitions.entry(used.symbol).or_default().push(index));
            flow.source().inspect(|&source| self.facts.uses.entry(source).or_default().push(index));
            self.facts.flows.push(flow);
        }
    }

    pub(super) fn eval(&mut self, expr: &'p Expr) -> Outcome {
        const HEAVIEST: usize = 64;
        let began = self.tick();
        let mut outcome = Outcome { began, ..self.outcome(expr) };
        if outcome.amount.weight() > HEAVIEST {
            outcome = Outcome::number(self.opaque());
        }
        if outcome.values.is_empty() && self.level_of(expr).is_some() {
            outcome.values.push(Value { address: outcome.amount.clone(), origin: Origin::Unknown });
        }
        outcome
    }

    fn outcome(&mut self, expr: &'p Expr) -> Outcome {
        match (&expr.kind, expr.constant()) {
            _ if expr.is_null() => Outcome::pointer(0.into(), Origin::Null),
            (_, Some(value)) if expr.macro_name.is_some() || !matches!(expr.kind, ExprKind::Binary(..)) => {
                Outcome::number(self.constant(value, expr))
            }
            (ExprKind::String { length, .. }, _) => {
                let (address, bytes) = (self.opaque(), *length as i64 * self.element_size(expr));
                Outcome::pointer(address.clone(), Origin::Literal(Extent::at(&address, &bytes.into())))
            }
            (
                ExprKind::Name(_)
                | ExprKind::Member { .. }
                | ExprKind::Index(..)
                | ExprKind::Unary(UnaryOp::Dereference, _),
                _,
            ) => {
                let is_address = self.level_of(expr).is_some_and(|level| level.length().is_some());
                let object = self.object(expr, Some(Access::Read).filter(|_| !is_address));
                self.read(object, expr)
            }
            (ExprKind::Unary(UnaryOp::AddressOf, operand), _) => self.address_of(operand, expr, WriteKind::Escaped),
            (ExprKind::Unary(UnaryOp::Step { by, is_prefix }, target), _) => {
                let step = if *by == 0 { self.opaque() } else { i64::from(*by).into() };
                let (old, new) = self.update(target, BinaryOp::Add, &step, &self.knowledge(), expr);
                if *is_prefix { new } else { old }
            }
            (ExprKind::Unary(UnaryOp::Negate, operand), _) => {
                Outcome::number(Amount::default().minus(&self.eval(operand).amount))
            }
            (ExprKind::Assign(None, target, value), _) => self.assign(target, value, expr, None),
            (ExprKind::Assign(Some(operator), target, operand), _) => {
                let knowledge = self.knowledge();
                let operand = self.eval(operand);
                self.note_operand(&operand);
                self.update(target, *operator, &operand.amount, &knowledge, expr).1
            }
            (ExprKind::Binary(BinaryOp::And | BinaryOp::Or, ..), _) => {
                let when_false = self.test(expr);
                join(&mut self.state, &when_false);
                Outcome::number(self.opaque())
            }
            (ExprKind::Binary(operator, left, right), value) => self.binary(*operator, left, right, value),
            (ExprKind::Conditional { condition, then, otherwise }, _) => {
                self.either(condition, then.as_deref(), otherwise)
            }
            (ExprKind::Call(call), _) => self.call(call, expr),
            (ExprKind::Cast(cast), _) => self.cast(cast, expr),
            _ => self.other(expr),
        }
    }

    fn constant(&mut self, value: i64, expr: &Expr) -> Amount {
        let Some(name) = expr.macro_name.as_deref().map(Rc::<str>::from) else { return value.into() };
        let known = self.facts.macros.entry(name.clone()).or_insert(Some(value));
        *known = known.filter(|&known| known == value);
        Atom::Macro(name, value).into()
    }

    fn other(&mut self, expr: &'p Expr) -> Outcome {
        let amount = self.opaque();
        match &expr.kind {
            ExprKind::Size { .. } => {}
            ExprKind::Statements(stmts) => self.stmts(stmts),
            ExprKind::List(_) => self.initialize(None, expr),
            ExprKind::CompoundLiteral(_, list) => {
                let shape = self.model.shape_of(expr);
                self.initialize(shape, list);
                if let Some(bytes) = shape
                    .filter(|_| self.level_of(expr).is_some_and(|level| level.length().is_some()))
                    .and_then(|shape| self.model.size_of(shape))
                {
                    let terminator =
                        self.level_of(expr).filter(|level| self.types[level.id.index()] == Checked::NtArray);
                    let bytes = bytes as i64 - terminator.map_or(0, |level| self.model.element_size(level));
                    return Outcome::pointer(amount.clone(), Origin::Object(Extent::at(&amount, &bytes.into())));
                }
            }
            ExprKind::Opaque { operands, .. } => {
                operands.iter().for_each(|operand| drop(self.address_of(operand, expr, WriteKind::Escaped)));
            }
            _ => expr.operands().into_iter().for_each(|operand| drop(self.eval(operand))),
        }
        Outcome::number(amount)
    }

    pub(super) fn note_operand(&mut self, operand: &Outcome) {
        self.facts.computed_with.extend(operand.amount.as_atom().and_then(Atom::symbol));
    }

    pub(super) fn note_compared(&mut self, operands: [&Outcome; 2]) {
        let pointers = operands.into_iter().filter(|operand| !operand.values.is_empty());
        self.facts.compared.extend(pointers.filter_map(|pointer| pointer.amount.as_atom()?.symbol()));
    }

    pub(super) fn note_limit(&mut self, pointer: &Outcome) {
        self.facts
            .limits
            .extend(pointer.amount.as_atom().and_then(Atom::symbol).filter(|_| !pointer.values.is_empty()));
    }

    fn binary(&mut self, operator: BinaryOp, left: &'p Expr, right: &'p Expr, constant: Option<i64>) -> Outcome {
        let (a, b) = (self.eval(left), self.eval(right));
        let (is_pointer, is_other_pointer) = (self.level_of(left).is_some(), self.level_of(right).is_some());
        match (operator, is_pointer, is_other_pointer) {
            (BinaryOp::Comma, ..) => b,
            (BinaryOp::Add, true, _) => a.moved(&b.amount, self.element_size(left)),
            (BinaryOp::Add, _, true) => b.moved(&a.amount, self.element_size(right)),
            (BinaryOp::Subtract, true, false) => a.moved(&b.amount, -self.element_size(left)),
            (BinaryOp::Subtract, true, true) => {
                self.note_compared([&a, &b]);
                self.note_limit(&a);
                let (bytes, unit) = (a.amount.minus(&b.amount), self.element_size(left));
                Outcome::number(bytes.divided(unit).unwrap_or_else(|| Atom::Operation("/", bytes, unit.into()).into()))
            }
            (_, true, true) => {
                self.note_compared([&a, &b]);
                Outcome::number(self.opaque())
            }
            _ => {
                let Some(amount) = operate(operator, &a.amount, &b.amount) else {
                    return Outcome::number(self.opaque());
                };
                [a, b].iter().for_each(|operand| self.note_operand(operand));
                Outcome::number(constant.filter(|&value| amount.constant() != Some(value)).map_or(amount, Amount::from))
            }
        }
    }

    fn either(&mut self, condition: &'p Expr, then: Option<&'p Expr>, otherwise: &'p Expr) -> Outcome {
        let (first, when_false) = match then {
            Some(then) => {
                let when_false = self.test(condition);
                (self.in_block(|collector| collector.eval(then)), when_false)
            }
            None => (self.eval(condition), self.state.clone()),
        };
        let after_first = std::mem::replace(&mut self.state, when_false);
        let second = self.in_block(|collector| collector.eval(otherwise));
        join(&mut self.state, &after_first);
        let is_pointer = [then.unwrap_or(condition), otherwise].iter().any(|arm| self.level_of(arm).is_some());
        let values = if is_pointer { [first.values, second.values].concat() } else { Vec::new() };
        Outcome { values, ..Outcome::number(self.opaque()) }
    }

    fn cast(&mut self, cast: &'p Cast, expr: &Expr) -> Outcome {
        let knowledge = self.knowledge();
        let operand = self.eval(&cast.operand);
        let Some(pointer) = self.level_of(expr).map(|level| level.id) else {
            let keeps_value =
                matches!(&cast.ty, Type::Base(base) if base.class == Class::Integer && base.size >= Some(4));
            let amount =
                if keeps_value && self.level_of(&cast.operand).is_none() { operand.amount } else { self.opaque() };
            return Outcome { read_from: operand.read_from, ..Outcome::number(amount) };
        };
        let element = self.element_size(expr);
        if cast.kind == CastKind::Plain {
            self.send(&operand, &cast.operand, &knowledge, || Target::Cast(pointer, element));
        }
        let start = operand.amount.clone();
        match (self.types[pointer.index()], cast.kind) {
            (Checked::Ptr, _) => {
                Outcome::pointer(start.clone(), Origin::Typed { pointer, start, element, owner: None })
            }
            (_, CastKind::Plain) => operand,
            // Its bounds are written, and not read here.
            _ => {
                let extent = Extent { lower: start.clone(), upper: self.opaque() };
                Outcome::pointer(start, Origin::Object(extent))
            }
        }
    }

    fn argument(&mut self, argument: &'p Expr) -> Outcome {
        match &argument.kind {
            ExprKind::Unary(UnaryOp::AddressOf, operand) => self.address_of(operand, argument, WriteKind::Lent),
            // The casts that a conversion writes say nothing new.
            ExprKind::Cast(cast) if cast.kind != CastKind::Plain => self.argument(&cast.operand),
            _ => self.eval(argument),
        }
    }

    fn call(&mut self, call: &'p Call, expr: &Expr) -> Outcome {
        let knowledge = self.knowledge();
        let named = call.callee.name().and_then(|name| self.symbol(name));
        let callee = named.filter(|&callee| matches!(self.model[callee].decl.kind, DeclKind::Function(_)));
        self.eval(&call.callee);
        let outcomes: Vec<Outcome> = call.arguments.iter().map(|argument| self.argument(argument)).collect();
        let Some(index) = self.model.call_index(call) else { return Outcome::number(self.opaque()) };
        self.facts.calls.insert(index);

        let (model, function) = (self.model, &self.model.calls[index].function);
        let parameters = function.parameters.iter().map(|&parameter| model[parameter].symbol);
        let arguments =
            parameters.clone().zip(&outcomes).zip(&call.arguments).map(|((parameter, outcome), written)| Argument {
                parameter,
                amount: self.converted(&outcome.amount, parameter),
                is_pure: written.is_pure(),
            });
        let view = View::Call(arguments.collect());
        for (position, ((symbol, outcome), written)) in parameters.zip(&outcomes).zip(&call.arguments).enumerate() {
            let (operand, cast) = match &written.kind {
                ExprKind::Cast(cast) if cast.kind != CastKind::Plain => (&cast.operand, Some(cast.kind)),
                _ => (written, None),
            };
            if let Some(&Atom::Variable(passed)) = outcome.amount.as_atom().filter(|_| outcome.values.is_empty()) {
                self.facts.passed.push((passed, symbol));
            }
            let parameter = || Use { symbol, view: view.clone() };
            let target = || Target::Argument { parameter: parameter(), call: index, position, cast };
            self.send(outcome, operand, &knowledge, target);
        }

        let library = callee.map(|callee| model[callee].decl).filter(|decl| decl.origin != ir::Origin::Source);
        let is_record = |argument: &Expr| {
            self.level_of(argument).is_some_and(|level| matches!(level.inner.class(), Some(Class::Record(_))))
        };
        self.forget_memory(library.is_none() || call.arguments.iter().any(is_record));
        if library.is_none() {
            self.interrupt(Interruption::Call(callee));
            callee.inspect(|&callee| self.facts.callers.entry(callee).or_default().extend(self.function));
        }
        self.state = self.state.take().filter(|_| !call.never_returns);

        let start = match (library.map(|decl| decl.name.as_str()), &outcomes[..]) {
            (Some("strlen"), [string]) => Atom::StringLength(string.amount.clone()).into(),
            _ => self.opaque(),
        };
        // The library's bounds on what it finds in an array are those of the whole array, counted from the find.
        if self.level_of(expr).is_none() || library.is_some_and(|decl| decl.name == "memchr") {
            return Outcome::number(start);
        }
        // One object that is used as an array is in conflict, and its size is no bound for what it is passed to.
        let is_single = |level: Option<&Level>| level.is_some_and(|level| self.types[level.id.index()] == Checked::Ptr);
        if is_single(model[function.result].outside.level()) && !is_single(self.level_of(expr)) {
            return Outcome::number(start);
        }
        let used = Use { symbol: model[function.result].symbol, view };
        Outcome::pointer(start.clone(), Origin::Declared { used, start, widening: 0 })
    }

    fn address_of(&mut self, operand: &'p Expr, expr: &Expr, kind: WriteKind) -> Outcome {
        match self.object(operand, None) {
            Object::Named(used, atom) if self.model[used.symbol].is_array() => {
                self.read(Object::Named(used, atom), operand)
            }
            Object::Named(used, atom) => {
                self.escaped.insert(used.symbol);
                self.write(atom.clone(), kind, expr.place, &self.knowledge());
                let address = Amount::from(Atom::Address(Box::new(atom)));
                let bytes = self.model.size_of(&self.model[used.symbol].inside).unwrap_or(1) as i64;
                Outcome::pointer(address.clone(), Origin::Object(Extent::at(&address, &bytes.into())))
            }
            Object::Element(address) | Object::Temporary(address) => address,
        }
    }
}

/// `None` for a comparison, and for whatever else no bound would say.
pub fn operate(operator: BinaryOp, left: &Amount, right: &Amount) -> Option<Amount> {
    let named = |name| Some(Atom::Operation(name, left.clone(), right.clone()).into());
    match operator {
        BinaryOp::Add => Some(left.plus(right)),
        BinaryOp::Subtract => Some(left.minus(right)),
        BinaryOp::Multiply => Some(left.times(right)),
        BinaryOp::ShiftLeft => match right.constant() {
            Some(shift @ 0..32) => Some(left.times(&(1 << shift).into())),
            _ => named("<<"),
        },
        BinaryOp::Divide => named("/"),
        BinaryOp::Remainder => named("%"),
        BinaryOp::ShiftRight => named(">>"),
        BinaryOp::BitAnd => named("&"),
        BinaryOp::BitOr => named(super::super::text::UNSPOKEN),
        _ => None,
    }
}
