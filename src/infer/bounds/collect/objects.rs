//! Reads of objects, and stores to them.

use std::rc::Rc;

use super::Collector;
use super::expressions::{Outcome, operate};
use crate::infer::bounds::amount::{Amount, Atom};
use crate::infer::bounds::facts::{Access, Order, Origin, Target, Use, View, Write, WriteKind};
use crate::infer::bounds::knowledge::Knowledge;
use crate::infer::model::Shape;
use crate::ir::{BinaryOp, Class, DeclId, DeclKind, Element, Expr, ExprKind, UnaryOp};
use crate::syntax::span::Place;

/// What an expression designates.
pub enum Object {
    /// A variable or a field, and its value.
    Named(Use, Atom),
    /// What this pointer points to.
    Element(Outcome),
    Temporary(Outcome),
}

impl<'p> Collector<'_, 'p> {
    /// `access` is `None` where only the address is wanted.
    pub(super) fn object(&mut self, expr: &'p Expr, access: Option<Access>) -> Object {
        let symbol = match expr.kind {
            ExprKind::Name(decl) | ExprKind::Member { field: decl, .. } => self.symbol(decl),
            _ => None,
        };
        match (&expr.kind, symbol) {
            (ExprKind::Member { base, .. }, Some(symbol)) => {
                let record = self.record(base);
                Object::Named(Use { symbol, view: View::Field(record.clone()) }, Atom::Member(record, symbol))
            }
            (_, Some(symbol)) => {
                self.facts.last_mentions.insert(symbol, self.order);
                Object::Named(self.own(symbol), Atom::Variable(symbol))
            }
            (ExprKind::Unary(UnaryOp::Dereference, pointer), _) => Object::Element(self.follow(pointer, None, access)),
            (ExprKind::Index(left, right), _) => {
                let (pointer, index) = if self.level_of(right).is_some() { (right, left) } else { (left, right) };
                Object::Element(self.follow(pointer, Some(index), access))
            }
            (ExprKind::Name(_) | ExprKind::Member { .. }, None) => Object::Temporary(Outcome::number(self.opaque())),
            _ => Object::Temporary(self.eval(expr)),
        }
    }

    /// The address of the struct before a `.` or a `->`.
    fn record(&mut self, base: &'p Expr) -> Amount {
        if self.level_of(base).is_some() {
            return self.follow(base, None, Some(Access::Change)).amount;
        }
        match self.object(base, Some(Access::Change)) {
            Object::Named(_, atom) => Atom::Address(Box::new(atom)).into(),
            Object::Element(address) => address.amount,
            Object::Temporary(_) => self.opaque(),
        }
    }

    fn follow(&mut self, pointer: &'p Expr, index: Option<&'p Expr>, access: Option<Access>) -> Outcome {
        let (knowledge, element) = (self.knowledge(), self.element_size(pointer));
        let start = self.eval(pointer);
        let address = match index {
            Some(index) => start.moved(&self.eval(index).amount, element),
            None => start,
        };
        if let Some(access) = access {
            self.send(&address, pointer, &knowledge, || Target::Access(access, element));
        }
        address
    }

    pub(super) fn read(&mut self, object: Object, expr: &Expr) -> Outcome {
        let level = self.level_of(expr).map(|level| (level.id, level.length(), self.model.element_size(level)));
        match (object, level) {
            (Object::Named(used, atom), Some((_, _, element))) => {
                let (start, widening) = (Amount::from(atom), self.knowledge().widening(used.symbol) * element);
                Outcome::pointer(start.clone(), Origin::Declared { used, start, widening })
            }
            (Object::Named(_, atom), None) => Outcome::number(atom.into()),
            // A row has the bounds of its whole array.
            (Object::Element(address), Some((_, Some(_), _))) | (Object::Temporary(address), _) => address,
            (Object::Element(address), level) => {
                let start = Amount::from(Atom::Content(address.amount.clone()));
                let owner = address.values.first().and_then(|value| match &value.origin {
                    Origin::Declared { used, .. } => Some(used.symbol),
                    Origin::Typed { owner, .. } => *owner,
                    _ => None,
                });
                let outcome = match level {
                    Some((pointer, _, element)) => {
                        Outcome::pointer(start.clone(), Origin::Typed { pointer, start, element, owner })
                    }
                    None => Outcome::number(start),
                };
                Outcome { read_from: Some(address.amount), ..outcome }
            }
        }
    }

    pub(super) fn expression_statement(&mut self, expr: &'p Expr) {
        let began = self.tick();
        match &expr.kind {
            ExprKind::Assign(None, target, value) => drop(self.assign(target, value, expr, Some(began))),
            ExprKind::Binary(BinaryOp::Comma, left, right) => {
                [left, right].into_iter().for_each(|part| self.expression_statement(part))
            }
            _ => drop(self.eval(expr)),
        }
    }

    /// `began` is set for a whole statement.
    pub(super) fn assign(&mut self, target: &'p Expr, value: &'p Expr, expr: &Expr, began: Option<Order>) -> Outcome {
        let knowledge = self.knowledge();
        let outcome = self.eval(value);
        let object = self.object(target, Some(if value.is_null() { Access::StoreZero } else { Access::Change }));
        if target.name().is_none() {
            self.note_operand(&outcome);
        }
        self.deliver(&object, target, &outcome, value, &knowledge);
        match object {
            Object::Named(_, atom) => self.store(atom, &outcome, began, expr.place, &knowledge),
            _ => self.forget_memory(self.is_record(value)),
        }
        outcome
    }

    /// Whether an expression names a whole struct, whose fields a store of it replaces.
    fn is_record(&self, expr: &Expr) -> bool {
        let symbol = expr.name().and_then(|name| self.symbol(name));
        symbol.is_some_and(|symbol| matches!(self.model[symbol].inside.class(), Some(Class::Record(_))))
    }

    fn deliver(&mut self, object: &Object, target: &Expr, outcome: &Outcome, value: &Expr, knowledge: &Rc<Knowledge>) {
        match (object, self.level_of(target).map(|level| (level.id, self.model.element_size(level)))) {
            (Object::Named(used, _), _) => self.send(outcome, value, knowledge, || Target::Declared(used.clone())),
            (_, Some((pointer, element))) => self.send(outcome, value, knowledge, || Target::Stored(pointer, element)),
            _ => {}
        }
    }

    fn store(&mut self, atom: Atom, outcome: &Outcome, began: Option<Order>, place: Place, knowledge: &Rc<Knowledge>) {
        let Some(symbol) = atom.symbol() else { return };
        let is_stale = outcome.amount.has(&mut |part| {
            let latest = part.symbol().and_then(|symbol| self.facts.writes_of(symbol).last());
            latest.is_some_and(|write| write.moment.order > outcome.began)
        });
        let stored = self.converted(&outcome.amount, symbol);
        let value = self.knowledge().expanded(&stored);
        self.write(atom.clone(), WriteKind::Value { value: stored, began }, place, knowledge);
        let slot = &self.model[symbol];
        let is_integer = slot.inside.class() == Some(Class::Integer);
        let is_once = slot.decl.kind == DeclKind::Local { is_static: true };
        if is_integer
            && !is_stale
            && !is_once
            && !value.mentions(symbol)
            && value.as_atom().is_none_or(|atom| !matches!(atom, Atom::Opaque(_)))
        {
            self.learn(|knowledge| knowledge.assume_value(atom, &value));
        }
    }

    pub(super) fn write(&mut self, target: Atom, kind: WriteKind, place: Place, knowledge: &Rc<Knowledge>) {
        self.write_moved(0, target, kind, place, knowledge);
    }

    fn write_moved(&mut self, by: i64, target: Atom, kind: WriteKind, place: Place, knowledge: &Rc<Knowledge>) {
        let Some(symbol) = target.symbol() else { return };
        let moment = self.moment(place, knowledge);
        let in_loop = self.in_loop();
        let is_nested = self.exits.iter().any(|exits| exits.began > 0 && Some(exits.began) != in_loop);
        let write = Write { target, kind, moment, block: self.block, in_loop, is_nested };
        self.facts.writes.entry(symbol).or_default().push(write);
        self.learn(|knowledge| knowledge.step(symbol, by));
    }

    /// The old value and the new, for `+=` and its kin.
    pub(super) fn update(
        &mut self,
        target: &'p Expr,
        operator: BinaryOp,
        operand: &Amount,
        knowledge: &Rc<Knowledge>,
        expr: &Expr,
    ) -> (Outcome, Outcome) {
        let object = self.object(target, Some(Access::Change));
        let copy = || match &object {
            Object::Named(used, atom) => Object::Named(used.clone(), atom.clone()),
            Object::Element(address) | Object::Temporary(address) => {
                Object::Element(Outcome { values: address.values.clone(), ..Outcome::number(address.amount.clone()) })
            }
        };
        let (old, moving) = (self.read(copy(), target), self.read(copy(), target));
        let sign = i64::from(operator == BinaryOp::Add) - i64::from(operator == BinaryOp::Subtract);
        let new = match sign {
            0 => Outcome::number(operate(operator, &old.amount, operand).unwrap_or_else(|| self.opaque())),
            _ => moving.moved(operand, sign * self.element_size(target)),
        };
        self.deliver(&object, target, &new, target, knowledge);
        match object {
            Object::Named(_, atom) => {
                let by = operand.constant().unwrap_or(0).saturating_mul(sign * self.element_size(target));
                let kind = WriteKind::Value { value: new.amount.clone(), began: None };
                self.write_moved(by, atom, kind, expr.place, knowledge);
            }
            _ => self.forget_memory(false),
        }
        (Outcome { read_from: None, ..old }, new)
    }

    pub(super) fn initialize_variable(&mut self, decl: DeclId) {
        let declared = &self.model.unit(self.unit)[decl];
        let Some((symbol, value)) = self.symbol(decl).zip(declared.initializer.as_ref()) else { return };
        self.initialize_named(Use::direct(symbol), Atom::Variable(symbol), value, declared.place);
    }

    fn initialize_named(&mut self, used: Use, atom: Atom, value: &'p Expr, place: Place) {
        let slot = &self.model[used.symbol];
        if slot.is_array() || (matches!(value.kind, ExprKind::List(_)) && slot.inside.level().is_none()) {
            return self.initialize(Some(&slot.inside), value);
        }
        let value = match &value.kind {
            ExprKind::List(elements) => elements.first().map_or(value, |only| &only.value),
            _ => value,
        };
        let knowledge = self.knowledge();
        let outcome = self.eval(value);
        self.send(&outcome, value, &knowledge, || Target::Declared(used.clone()));
        self.store(atom, &outcome, None, place, &knowledge);
    }

    /// Initializes an object with no name, or an array. `shape` is `None` where it is no pointer or array.
    pub(super) fn initialize(&mut self, shape: Option<&Shape<'p>>, value: &'p Expr) {
        let ExprKind::List(elements) = &value.kind else {
            let knowledge = self.knowledge();
            let outcome = self.eval(value);
            if let Some(level) = shape.and_then(Shape::level).filter(|level| level.length().is_none()) {
                let (pointer, element) = (level.id, self.model.element_size(level));
                self.send(&outcome, value, &knowledge, || Target::Stored(pointer, element));
            }
            return;
        };
        for one_struct in elements.chunk_by(|a, b| a.object == b.object) {
            let record = self.opaque();
            one_struct.iter().for_each(|element| self.element(shape, &record, element));
        }
    }

    fn element(&mut self, list: Option<&Shape<'p>>, record: &Amount, element: &'p Element) {
        let field = element.field.and_then(|field| self.symbol(field));
        if let Some(symbol) = field.filter(|_| element.depth == 0) {
            let used = Use { symbol, view: View::Field(record.clone()) };
            return self.initialize_named(
                used,
                Atom::Member(record.clone(), symbol),
                &element.value,
                element.value.place,
            );
        }
        let outermost = field.map(|field| &self.model[field].inside).or(list);
        let shape = (0..element.depth).fold(outermost, |shape, _| Some(&shape?.level()?.inner));
        self.initialize(shape, &element.value);
    }
}
