//! Reads of objects, and stores to them.

use super::expressions::{Expressions, moved};
use super::{Collector, pointer};
use crate::analysis::{Atom, Polynomial, Position, Range, Terminated};
use crate::infer::bounds::facts::{Access, Origin, StoreForm, Target, Use, Value, View, WriteKind};
use crate::infer::model::{DefId, Shape};
use crate::ir::cfg::{self, Op, Point};
use crate::ir::{BinaryOp, DeclId, Element, Expr, ExprKind, UnaryOp};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

/// What an expression designates.
pub enum Object {
    /// A variable or a field.
    Named(Use, cfg::Place),
    /// What one of these pointers points to.
    Element(Vec<Value>),
    Temporary(Vec<Value>),
}

pub(super) struct Objects<'o, 'c, 'p>(pub &'o mut Collector<'c, 'p>);

impl<'p> Objects<'_, '_, 'p> {
    /// `access` is `None` where only the address is wanted.
    pub fn object(&mut self, expr: &'p Expr, access: Option<Access>) -> Object {
        match &expr.kind {
            ExprKind::Name(_) => {}
            ExprKind::Member { base, .. } if self.0.level_of(base).is_some() => {
                drop(self.follow(base, None, Some(Access::Change), expr))
            }
            ExprKind::Member { base, .. } => drop(self.object(base, Some(Access::Change))),
            ExprKind::Unary(UnaryOp::Dereference, pointer) => {
                return Object::Element(self.follow(pointer, None, access, expr));
            }
            ExprKind::Index(left, right) => {
                let (pointer, index) = if self.0.level_of(right).is_some() { (right, left) } else { (left, right) };
                return Object::Element(self.follow(pointer, Some(index), access, expr));
            }
            _ => return Object::Temporary(Expressions(self.0).values(expr)),
        }
        let place = self.0.evaluation(expr).and_then(|evaluation| evaluation.place);
        if let (ExprKind::Member { base, .. }, Some(cfg::Place::Field(_, field))) = (&expr.kind, place)
            && self.0.level_of(expr).is_some()
            && !base.is_pure()
        {
            let point = self.0.point(self.0.position(expr), expr.place);
            self.0.facts.after_effect.entry(field).or_default().push(point);
        }
        place.and_then(|place| self.named(place)).unwrap_or(Object::Temporary(Vec::new()))
    }

    fn named(&self, place: cfg::Place) -> Option<Object> {
        let used = match place {
            cfg::Place::Variable(symbol) => self.0.own(symbol),
            cfg::Place::Field(record, symbol) => {
                Use { symbol, view: View::Field(Polynomial::from(Atom::Value(record)).into()) }
            }
            cfg::Place::At(_) => return None,
        };
        Some(Object::Named(used, place))
    }

    /// The addresses that an access may be to.
    fn follow(
        &mut self,
        pointer: &'p Expr,
        index: Option<&'p Expr>,
        access: Option<Access>,
        whole: &Expr,
    ) -> Vec<Value> {
        let mut values = Expressions(self.0).values(pointer);
        index.into_iter().for_each(|index| drop(Expressions(self.0).values(index)));
        let place = self.0.evaluation(whole).and_then(|evaluation| evaluation.place);
        let Some(cfg::Place::At(address) | cfg::Place::Field(address, _)) = place else { return values };
        if let Some(index) = index {
            values = self.scanned(pointer, index).unwrap_or(values);
            values = moved(values, &Polynomial::of(Atom::Value(address)).minus(&self.0.number(pointer)));
        }
        if let Some(access) = access {
            let target = Target::Access(access, self.0.element_size(pointer), address);
            self.0.send(&values, pointer, self.0.position(whole), &target, None);
        }
        values
    }

    /// The value of the pointer that stands in for a string, where that is scanned.
    fn scanned(&self, string: &Expr, index: &Expr) -> Option<Vec<Value>> {
        let (_, widenings) =
            self.0.scans.iter().find(|(scan, _)| {
                scan.after.file == string.place.file && scan.accesses.contains(&string.place.offset)
            })?;
        let extra = widenings.at(self.0.function.cfg(), self.0.evaluation(index)?.value).extra;
        let bytes = self.0.number(index).shifted(extra.into()).times(&self.0.element_size(string).into());
        let start = self.0.number(string);
        Some(pointer(start.clone(), Origin::Object(Range::at(&start, &bytes))))
    }

    pub fn read(&mut self, object: &Object, expr: &Expr) -> Vec<Value> {
        let (Some(level), start) = (self.0.level_of(expr), self.0.number(expr)) else { return Vec::new() };
        let element = self.0.model.element_size(level);
        match object {
            Object::Named(used, place) => {
                let is_string =
                    self.0.types[level.id.index()] == Checked::NtArray && !self.0.model[used.symbol].is_array();
                let extra = match (place, self.0.evaluation(expr)) {
                    (cfg::Place::Variable(string), Some(evaluation)) if is_string => {
                        self.widening(*string, element, evaluation.value)
                    }
                    _ => 0,
                };
                pointer(start.clone(), Origin::Declared { used: used.clone(), start, widening: extra * element })
            }
            Object::Temporary(values) => values.clone(),
            // A row has the bounds of its whole array.
            Object::Element(values) if level.length().is_some() => values.clone(),
            Object::Element(values) => {
                let owner = values.first().and_then(|value| match &value.origin {
                    Origin::Declared { used, .. } => Some(used.symbol),
                    Origin::Typed { owner, .. } => *owner,
                    _ => None,
                });
                pointer(start.clone(), Origin::Typed { pointer: level.id, start, element, owner })
            }
        }
    }

    /// How many elements of a string with no bounds of its own are known not to be its terminator.
    fn widening(&mut self, variable: DefId, element: i128, at: Point) -> i128 {
        let function = self.0.function;
        let widenings = self.0.widenings.entry(variable).or_insert_with(|| {
            let upper = Atom::Variable(variable).into();
            function.widenings(Terminated { variable, element: element.into(), upper, redeclarations: Vec::new() })
        });
        widenings.at(function.cfg(), at).extra.into()
    }

    pub fn expression_statement(&mut self, expr: &'p Expr) {
        match &expr.kind {
            ExprKind::Assign(None, target, value) => drop(self.assign(target, value, expr, StoreForm::Statement)),
            ExprKind::Binary(BinaryOp::Comma, left, right) => {
                [left, right].into_iter().for_each(|part| self.expression_statement(part))
            }
            _ => drop(Expressions(self.0).values(expr)),
        }
    }

    pub fn assign(&mut self, target: &'p Expr, value: &'p Expr, whole: &Expr, form: StoreForm) -> Vec<Value> {
        let values = Expressions(self.0).values(value);
        let object = self.object(target, Some(if value.is_null() { Access::StoreZero } else { Access::Change }));
        if target.name().is_none() {
            Expressions(self.0).note_operand(value);
        }
        let Some(store) = self.0.evaluation(whole).and_then(|evaluation| evaluation.store) else { return values };
        let position = Position { at: store.before(), ..self.0.position(whole) };
        if let Some(target) = self.target(&object, target) {
            self.0.send(&values, value, position, &target, Some(store));
        }
        self.note_store(&object, Position { at: store, ..position }, form, whole.place);
        values
    }

    /// `++`, `+=` and their kin.
    pub fn update(&mut self, target: &'p Expr, whole: &Expr) -> Vec<Value> {
        let object = self.object(target, Some(Access::Change));
        let (old, before) = (self.read(&object, target), self.0.number(target));
        let Some(store) = self.0.evaluation(whole).and_then(|evaluation| evaluation.store) else { return old };
        let position = Position { at: store.before(), ..self.0.position(whole) };
        if let (&Op::Store(_, new), Some(receiver)) = (&self.0.function.cfg()[store].op, self.target(&object, target)) {
            let new = moved(old.clone(), &Polynomial::of(Atom::Value(new)).minus(&before));
            self.0.send(&new, target, position, &receiver, None);
        }
        self.note_store(&object, Position { at: store, ..position }, StoreForm::Other, whole.place);
        moved(old, &self.0.number(whole).minus(&before))
    }

    fn target(&self, object: &Object, expr: &Expr) -> Option<Target> {
        match object {
            Object::Named(used, _) => Some(Target::Declared(used.clone())),
            _ => self.0.level_of(expr).map(|level| Target::Stored(level.id, self.0.model.element_size(level))),
        }
    }

    fn note_store(&mut self, object: &Object, position: Position, form: StoreForm, place: Place) {
        let Object::Named(_, stored) = object else { return };
        let (terms, store) = (self.0.function.terms(position.since), &self.0.function.cfg()[position.at]);
        self.0.write(terms.name(*stored, store.ty), WriteKind::Value { form }, position, place);
    }

    pub fn initialize_variable(&mut self, decl: DeclId) {
        let declared = &self.0.model.unit(self.0.unit)[decl];
        let Some((symbol, value)) = self.0.symbol(decl).zip(declared.initializer.as_ref()) else { return };
        self.initialize_named(symbol, value, declared.place);
    }

    fn initialize_named(&mut self, symbol: DefId, value: &'p Expr, place: Place) {
        let slot = &self.0.model[symbol];
        if slot.is_array() || (matches!(value.kind, ExprKind::List(_)) && slot.inside.level().is_none()) {
            return self.initialize(Some(&slot.inside), value);
        }
        let value = match &value.kind {
            ExprKind::List(elements) => elements.first().map_or(value, |only| &only.value),
            _ => value,
        };
        let (values, position) = (Expressions(self.0).values(value), self.0.position(value));
        // That of a static variable is no store of its function's.
        let store = self.0.evaluation(value).and_then(|evaluation| evaluation.store);
        let object = store.and_then(|store| match self.0.function.cfg()[store].op {
            Op::Store(place, _) if place.def() == Some(symbol) => self.named(place),
            _ => None,
        });
        let used = match &object {
            Some(Object::Named(used, cfg::Place::Field(..))) => used.clone(),
            _ => Use::direct(symbol),
        };
        self.0.send(&values, value, position, &Target::Declared(used), store);
        if let Some((object, at)) = object.zip(store) {
            self.note_store(&object, Position { at, ..position }, StoreForm::Initializer, place);
        }
    }

    /// Initializes an object with no name, or an array. `shape` is `None` where it is no pointer or array.
    pub fn initialize(&mut self, shape: Option<&Shape<'p>>, value: &'p Expr) {
        if let ExprKind::List(elements) = &value.kind {
            return elements.iter().for_each(|element| self.element(shape, element));
        }
        let values = Expressions(self.0).values(value);
        if let Some(level) = shape.and_then(Shape::level).filter(|level| level.length().is_none()) {
            let target = Target::Stored(level.id, self.0.model.element_size(level));
            self.0.send(&values, value, self.0.position(value), &target, None);
        }
    }

    fn element(&mut self, list: Option<&Shape<'p>>, element: &'p Element) {
        let (field, model) = (element.field.and_then(|field| self.0.symbol(field)), self.0.model);
        if let (Some(symbol), 0) = (field, element.depth) {
            return self.initialize_named(symbol, &element.value, element.value.place);
        }
        let outermost = field.map(|field| &model[field].inside).or(list);
        let shape = (0..element.depth).fold(outermost, |shape, _| Some(&shape?.level()?.inner));
        self.initialize(shape, &element.value);
    }
}
