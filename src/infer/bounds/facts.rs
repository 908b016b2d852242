//! Collects what the code says about lengths: where each array pointer gets its value, and where each
//! integer does.

use rustc_hash::{FxHashMap, FxHashSet};

use super::amount::Amount;
use crate::infer::model::{Model, SlotId, UnitId};
use crate::ir::{BinaryOp, Call, CastKind, Class, DeclId, DeclKind, Expr, ExprKind, Stmt, Type, UnaryOp};
use crate::syntax::bounds::Measure;
use crate::syntax::span::Place;

/// An integer that a bound could name. Slots here are always symbols.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Constant(u64),
    Variable(SlotId),
    Member(Object, SlotId),
}

/// One struct, as one function names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Object(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Extent {
    pub measure: Measure,
    pub term: Term,
}

/// A use of a pointer's declaration, with what its neighbours stand for there.
#[derive(Clone)]
pub struct Use {
    pub symbol: SlotId,
    pub view: View,
}

#[derive(Clone)]
pub enum View {
    /// Its bounds name what is in scope.
    Direct,
    /// Its bounds name the fields of this struct.
    Field(Object),
    /// Its bounds name parameters, which have these arguments.
    Call(Vec<(SlotId, Term)>),
}

#[derive(Clone)]
pub enum Origin {
    Null,
    /// A string of this length.
    Literal(u64),
    /// The result of a function whose bounds are written.
    Sized(Extent),
    Copy(Use),
    Unknown,
}

/// A point in one function, or in a static initializer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Moment {
    pub function: Option<SlotId>,
    pub place: Place,
}

impl Moment {
    pub fn precedes(self, later: Moment) -> bool {
        self.function.is_none() || (self.function == later.function && self.place.precedes(later.place))
    }
}

pub struct Definition {
    pub target: Use,
    pub origin: Origin,
    pub moment: Moment,
    /// For an argument, what the parameter's written bounds come to.
    pub required: Option<Extent>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Write {
    pub target: Term,
    pub value: Option<Term>,
    pub moment: Moment,
    pub in_loop: bool,
}

#[derive(Default)]
pub struct Facts {
    pub definitions: Vec<Definition>,
    /// By the variable or field that is written.
    pub writes: FxHashMap<SlotId, Vec<Write>>,
    /// Variables and fields whose address is taken.
    pub escaped: FxHashSet<SlotId>,
    /// Pointers that are indexed or moved, and so reach past their first element.
    pub indexed: FxHashSet<SlotId>,
}

pub fn collect(model: &Model) -> Facts {
    let mut collector = Collector {
        model,
        facts: Facts::default(),
        unit: UnitId(0),
        function: None,
        loops: 0,
        objects: FxHashMap::default(),
    };
    for (id, unit) in model.units() {
        collector.unit = id;
        for decl in unit.decl_ids() {
            collector.function = None;
            if let Some(body) = &unit[decl].body {
                collector.function = collector.symbol(decl);
                collector.stmt(&body.block);
            } else if matches!(unit[decl].kind, DeclKind::Global { .. }) {
                collector.declaration(decl);
            }
        }
    }
    collector.facts
}

/// The steps by which an expression reaches a struct.
#[derive(PartialEq, Eq, Hash)]
enum Step {
    Term(Term),
    /// One of the structs that this very expression yields, and no other does.
    Itself(*const Expr, u32),
}

struct Collector<'c, 'p> {
    model: &'c Model<'p>,
    facts: Facts,
    unit: UnitId,
    function: Option<SlotId>,
    loops: u32,
    objects: FxHashMap<(Option<SlotId>, Vec<Step>), Object>,
}

impl<'p> Collector<'_, 'p> {
    fn symbol(&self, decl: DeclId) -> Option<SlotId> {
        Some(self.model[self.model.slot_of(self.unit, decl)?].symbol)
    }

    fn moment(&self, place: Place) -> Moment {
        Moment { function: self.function, place }
    }

    fn stmt(&mut self, stmt: &'p Stmt) {
        match stmt {
            Stmt::Block(stmts) => stmts.iter().for_each(|stmt| self.stmt(stmt)),
            Stmt::Loop(stmts) => {
                self.loops += 1;
                stmts.iter().for_each(|stmt| self.stmt(stmt));
                self.loops -= 1;
            }
            Stmt::Declare { declared, in_types } => {
                in_types.iter().for_each(|expr| self.expr(expr));
                declared.iter().for_each(|&decl| self.declaration(decl));
            }
            Stmt::Expr(expr) => self.expr(expr),
            Stmt::Return(expr) => {
                self.expr(expr);
                if let Some(function) = self.function.and_then(|function| self.model[function].inside.function()) {
                    self.store(
                        Use { symbol: self.model[function.result].symbol, view: View::Direct },
                        Some(expr),
                        expr.place,
                    );
                }
            }
        }
    }

    fn declaration(&mut self, decl: DeclId) {
        let declared = &self.model.unit(self.unit)[decl];
        if let Some((symbol, value)) = self.symbol(decl).zip(declared.initializer.as_ref()) {
            self.expr(value);
            self.store(Use { symbol, view: View::Direct }, Some(value), declared.place);
        }
    }

    fn expr(&mut self, expr: &'p Expr) {
        match &expr.kind {
            ExprKind::Size(..) => return,
            ExprKind::Statements(stmts) => stmts.iter().for_each(|stmt| self.stmt(stmt)),
            ExprKind::Assign(operator, target, value) => {
                if let Some(target) = self.variable(target) {
                    self.store(target, operator.is_none().then_some(value), expr.place);
                }
            }
            ExprKind::Unary(UnaryOp::Step, target) => {
                if let Some(target) = self.variable(target) {
                    self.store(target, None, expr.place);
                }
            }
            ExprKind::Unary(UnaryOp::AddressOf, object) => self.escape(object),
            ExprKind::Opaque { operands, .. } => operands.iter().for_each(|operand| self.escape(operand)),
            ExprKind::Index(_, index) if index.is_null() => {}
            ExprKind::Index(left, right) | ExprKind::Binary(BinaryOp::Add | BinaryOp::Subtract, left, right) => {
                for operand in [left, right] {
                    let copies = self.origins(operand, None).into_iter();
                    self.facts.indexed.extend(
                        copies.filter_map(
                            |origin| if let Origin::Copy(used) = origin { Some(used.symbol) } else { None },
                        ),
                    );
                }
            }
            ExprKind::Call(call) => self.arguments(call),
            ExprKind::List(elements) => {
                for element in elements.iter().filter(|element| element.depth == 0) {
                    if let Some(symbol) = element.field.and_then(|field| self.symbol(field)) {
                        let view = View::Field(self.object(vec![Step::Itself(expr, element.object)]));
                        self.store(Use { symbol, view }, Some(&element.value), element.value.place);
                    }
                }
            }
            _ => {}
        }
        expr.operands().into_iter().for_each(|operand| self.expr(operand));
    }

    fn escape(&mut self, object: &'p Expr) {
        let variable = self.variable(object);
        self.facts.escaped.extend(variable.map(|variable| variable.symbol));
    }

    /// Records that `target` gets a value: `None` if that is computed from its old one.
    fn store(&mut self, target: Use, value: Option<&'p Expr>, place: Place) {
        let moment = self.moment(place);
        if self.model[target.symbol].inside.level().is_some() {
            self.facts.indexed.extend(Some(target.symbol).filter(|_| value.is_none()));
            return self.define(target, value, moment, None);
        }
        let Some(term) = self.term_of(&target) else { return };
        let write =
            Write { target: term, value: value.and_then(|value| self.term(value)), moment, in_loop: self.loops > 0 };
        let writes = self.facts.writes.entry(target.symbol).or_default();
        // A function in a header is met once for each unit.
        if self.model[self.function.unwrap_or(target.symbol)].unit == self.unit || !writes.contains(&write) {
            writes.push(write);
        }
    }

    fn define(&mut self, target: Use, value: Option<&'p Expr>, moment: Moment, required: Option<Extent>) {
        let element = self.element_size(target.symbol);
        for origin in value.map_or(vec![Origin::Unknown], |value| self.origins(value, element)) {
            self.facts.definitions.push(Definition { target: target.clone(), origin, moment, required });
        }
    }

    fn element_size(&self, symbol: SlotId) -> Option<u64> {
        self.model.size_of(&self.model[symbol].inside.level()?.inner)
    }

    /// The result and the parameters of a function that is called by name.
    fn ports(&self, call: &Call) -> Option<(SlotId, Vec<SlotId>)> {
        let ExprKind::Name(decl) = call.callee.kind else { return None };
        let slot = &self.model[self.model.slot_of(self.unit, decl)?];
        let function = slot.inside.function().filter(|_| matches!(slot.decl.kind, DeclKind::Function(_)))?;
        Some((function.result, function.parameters.clone()))
    }

    fn call_view(&mut self, parameters: &[SlotId], call: &'p Call) -> View {
        let pairs = parameters.iter().zip(&call.arguments);
        View::Call(
            pairs
                .filter_map(|(&parameter, argument)| Some((self.model[parameter].symbol, self.term(argument)?)))
                .collect(),
        )
    }

    fn arguments(&mut self, call: &'p Call) {
        let Some((_, parameters)) = self.ports(call) else { return };
        let view = self.call_view(&parameters, call);
        for (&parameter, argument) in parameters
            .iter()
            .zip(&call.arguments)
            .filter(|(parameter, _)| self.model[**parameter].inside.level().is_some())
        {
            let passed = self.variable(argument).and_then(|passed| self.element_size(passed.symbol));
            let required = self.written_extent(parameter, call, passed);
            // The casts that a conversion writes say nothing new.
            let argument = match &argument.kind {
                ExprKind::Cast(cast) if cast.kind == CastKind::AssumeBounds => &cast.operand,
                _ => argument,
            };
            self.define(
                Use { symbol: self.model[parameter].symbol, view: view.clone() },
                Some(argument),
                self.moment(argument.place),
                required,
            );
        }
    }

    /// What the written bounds of a parameter or result come to at a call, for elements of a size.
    fn written_extent(&mut self, port: SlotId, call: &'p Call, element: Option<u64>) -> Option<Extent> {
        let Amount { measure, constant, variables, .. } =
            Amount::at_call(self.model[port].bounds.as_ref()?, &call.arguments)?;
        let unit = if measure == Measure::Bytes { element.filter(|&size| size > 0)? } else { 1 };
        let (measure, term) = match variables[..] {
            [] if constant % unit == 0 => (Measure::Elements, Term::Constant(constant / unit)),
            [] => (Measure::Bytes, Term::Constant(constant)),
            [count] if constant == unit => (Measure::Elements, self.term(count)?),
            [bytes] if constant == 1 => (measure, self.term(bytes)?),
            _ => return None,
        };
        Some(Extent { measure, term })
    }

    /// Where a pointer's value may come from. `element` is the size of what its receiver points to.
    fn origins(&mut self, expr: &'p Expr, element: Option<u64>) -> Vec<Origin> {
        let origin = match &expr.kind {
            _ if expr.is_null() => Some(Origin::Null),
            ExprKind::String { length, .. } => Some(Origin::Literal(*length)),
            ExprKind::Cast(cast) if cast.kind == CastKind::Plain => return self.origins(&cast.operand, element),
            ExprKind::Assign(None, inner, _) | ExprKind::Binary(BinaryOp::Comma, _, inner) => {
                return self.origins(inner, element);
            }
            ExprKind::Unary(UnaryOp::AddressOf, object) => match &object.kind {
                ExprKind::Index(array, index) if index.is_null() => return self.origins(array, element),
                _ => None,
            },
            ExprKind::Conditional { condition, then, otherwise } => {
                return [then.as_ref().unwrap_or(condition), otherwise]
                    .into_iter()
                    .flat_map(|arm| self.origins(arm, element))
                    .collect();
            }
            ExprKind::Call(call) => self.ports(call).and_then(|(result, parameters)| match self.model[result].bounds {
                Some(_) => self.written_extent(result, call, element).map(Origin::Sized),
                None => Some(Origin::Copy(Use {
                    symbol: self.model[result].symbol,
                    view: self.call_view(&parameters, call),
                })),
            }),
            _ => self.variable(expr).map(Origin::Copy),
        };
        let keeps_size = |origin: &Origin| match origin {
            Origin::Copy(used) => element.is_none() || self.element_size(used.symbol) == element,
            Origin::Literal(_) => element.is_none_or(|size| size == 1),
            _ => true,
        };
        vec![origin.filter(keeps_size).unwrap_or(Origin::Unknown)]
    }

    fn variable(&mut self, expr: &'p Expr) -> Option<Use> {
        match &expr.kind {
            ExprKind::Name(decl) => Some(Use { symbol: self.symbol(*decl)?, view: View::Direct }),
            ExprKind::Member { base, field } => {
                let mut path = Vec::new();
                if self.path(base, &mut path).is_none() {
                    path = vec![Step::Itself(expr, 0)];
                }
                Some(Use { symbol: self.symbol(*field)?, view: View::Field(self.object(path)) })
            }
            _ => None,
        }
    }

    fn path(&mut self, expr: &'p Expr, path: &mut Vec<Step>) -> Option<()> {
        let step = match &expr.kind {
            ExprKind::Name(decl) => Term::Variable(self.symbol(*decl)?),
            ExprKind::Member { base, field } => {
                self.path(base, path)?;
                Term::Variable(self.symbol(*field)?)
            }
            ExprKind::Index(array, index) => {
                self.path(array, path)?;
                self.term(index)?
            }
            ExprKind::Unary(UnaryOp::Dereference, pointer) => return self.path(pointer, path),
            _ => return None,
        };
        path.push(Step::Term(step));
        Some(())
    }

    fn object(&mut self, path: Vec<Step>) -> Object {
        let next = Object(self.objects.len());
        *self.objects.entry((self.function, path)).or_insert(next)
    }

    fn term(&mut self, expr: &'p Expr) -> Option<Term> {
        if let Some(value) = expr.constant() {
            return value.try_into().ok().map(Term::Constant);
        }
        if let ExprKind::Cast(cast) = &expr.kind {
            let term = self.term(&cast.operand)?;
            let (Term::Variable(symbol) | Term::Member(_, symbol)) = term else { return None };
            let widens = matches!(&cast.ty, Type::Base(to) if to.class == Class::Integer && to.size >= self.model.size_of(&self.model[symbol].inside));
            return widens.then_some(term);
        }
        let variable = self.variable(expr)?;
        self.term_of(&variable)
    }

    fn term_of(&self, variable: &Use) -> Option<Term> {
        let term = match variable.view {
            View::Field(object) => Term::Member(object, variable.symbol),
            _ => Term::Variable(variable.symbol),
        };
        (self.model[variable.symbol].inside.class() == Some(Class::Integer)).then_some(term)
    }
}
