//! Reads the facts from the code, following control flow to know what holds at each.

mod conditions;
mod copies;
mod expressions;
mod objects;

use std::cmp::Ordering;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::amount::Atom;
use super::facts::{Facts, Interruption, Moment, Order, Target, Use, View};
use super::knowledge::Knowledge;
use crate::infer::model::{Model, SlotId, UnitId};
use crate::ir::{BinaryOp, DeclId, DeclKind, Expr, ExprKind, Loop, Stmt, UnaryOp};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

pub fn collect(model: &Model, types: &[Checked]) -> Facts {
    let mut collector = Collector {
        model,
        types,
        facts: Facts { flows: Vec::with_capacity(model.shapes.len()), ..Facts::default() },
        unit: UnitId(0),
        function: None,
        state: None,
        order: 0,
        began: 0,
        block: 0,
        exits: Vec::new(),
        locals: Vec::new(),
        copyable: Rc::default(),
        escaped: FxHashSet::default(),
    };
    let mut done = FxHashSet::default();
    for (id, unit) in model.units() {
        collector.unit = id;
        for decl in unit.decl_ids().filter(|&decl| unit[decl].is_definition() && done.insert(model.slot_of(id, decl))) {
            collector.definition(decl);
        }
    }
    let Facts { passed, computed_with, .. } = &mut collector.facts;
    while passed
        .iter()
        .filter(|(argument, parameter)| computed_with.contains(parameter) && computed_with.insert(*argument))
        .count()
        > 0
    {}
    collector.facts
}

/// `None` where the code is never reached.
type State = Option<Rc<Knowledge>>;

fn join(state: &mut State, other: &State) {
    match (state.as_mut(), other) {
        (Some(own), Some(other)) if !Rc::ptr_eq(own, other) => Rc::make_mut(own).join(other),
        (None, _) => state.clone_from(other),
        _ => {}
    }
}

/// The states on the jumps of one loop or `switch`.
#[derive(Default)]
struct Exits {
    breaks: State,
    continues: State,
    /// For a `switch`: on entry, and on entry with a value that is not zero.
    cases: Option<(State, State)>,
    has_default: bool,
    began: Order,
}

struct Collector<'c, 'p> {
    model: &'c Model<'p>,
    types: &'c [Checked],
    facts: Facts,
    unit: UnitId,
    function: Option<SlotId>,
    state: State,
    order: Order,
    /// When the current full expression began.
    began: Order,
    block: usize,
    exits: Vec<Exits>,
    /// The function's own share of `Facts::copyable`.
    copyable: Rc<[SlotId]>,
    /// The local variables in scope.
    locals: Vec<SlotId>,
    /// The variables whose address has been taken so far.
    escaped: FxHashSet<SlotId>,
}

impl<'p> Collector<'_, 'p> {
    fn definition(&mut self, decl: DeclId) {
        let body = &self.model.unit(self.unit)[decl].body;
        (self.function, self.state) = (self.symbol(decl).filter(|_| body.is_some()), Some(Rc::default()));
        let copyable = copies::copyable(self.model, self.unit, decl).unwrap_or_default();
        self.copyable = copyable.iter().map(|(parameter, _)| *parameter).collect();
        for &(parameter, _) in &copyable {
            self.learn(|knowledge| knowledge.assume_value(Atom::Variable(parameter), &Atom::Entry(parameter).into()));
        }
        self.facts.copyable.extend(copyable);
        self.in_block(|collector| match body {
            Some(body) => collector.stmt(&body.block),
            None => collector.initialize_variable(decl),
        });
        self.facts.fall_through.extend(self.function.filter(|_| self.state.is_some()));
    }

    fn symbol(&self, decl: DeclId) -> Option<SlotId> {
        Some(self.model[self.model.slot_of(self.unit, decl)?].symbol)
    }

    /// A variable, a parameter or the result, as the function's body sees it.
    fn own(&self, symbol: SlotId) -> Use {
        let is_inferred = self.model[symbol].is_port() && self.model[symbol].bounds.is_none();
        if is_inferred { Use { symbol, view: View::Entry(self.copyable.clone()) } } else { Use::direct(symbol) }
    }

    fn tick(&mut self) -> Order {
        self.order += 1;
        self.order
    }

    fn knowledge(&self) -> Rc<Knowledge> {
        self.state.clone().unwrap_or_default()
    }

    fn learn(&mut self, change: impl FnOnce(&mut Knowledge)) {
        self.state.as_mut().map(Rc::make_mut).map(change);
    }

    /// `knowledge` is from before the operands were evaluated, as their amounts are in the values of that time.
    fn moment(&mut self, place: Place, knowledge: &Rc<Knowledge>) -> Moment {
        Moment { unit: self.unit, function: self.function, order: self.tick(), place, knowledge: knowledge.clone() }
    }

    fn interrupt(&mut self, interruption: Interruption) {
        let order = self.tick();
        self.facts.interruptions.push((order, interruption));
    }

    fn in_block<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let (start, outer) = (self.tick(), std::mem::replace(&mut self.block, self.facts.blocks.len()));
        self.facts.blocks.push(start..start);
        let result = read(self);
        self.facts.blocks[self.block].end = self.tick();
        self.block = outer;
        result
    }

    fn stmts(&mut self, stmts: &'p [Stmt]) {
        let outer = self.locals.len();
        stmts.iter().for_each(|stmt| self.stmt(stmt));
        let end = self.tick();
        for local in self.locals.split_off(outer) {
            self.facts.lifetimes.entry(local).and_modify(|lifetime| lifetime.end = end);
        }
    }

    fn stmt(&mut self, stmt: &'p Stmt) {
        self.began = self.tick();
        match stmt {
            Stmt::Block(stmts) => self.stmts(stmts),
            Stmt::If(condition, then, otherwise) => {
                let when_false = self.test(condition);
                self.in_block(|collector| collector.stmt(then));
                let after_then = std::mem::replace(&mut self.state, when_false);
                self.in_block(|collector| collector.stmt(otherwise));
                join(&mut self.state, &after_then);
            }
            Stmt::Loop(repeated) => self.in_block(|collector| collector.repeat(repeated, stmt)),
            Stmt::Switch(value, body) => self.switch(value, body),
            Stmt::Case(_) | Stmt::DefaultCase => self.case(stmt),
            Stmt::Unordered(parts) => self.stmts(parts),
            Stmt::Label(_) => {
                self.interrupt(Interruption::Label);
                self.state = Some(Rc::default());
            }
            Stmt::Declare { declared, in_types } => {
                in_types.iter().for_each(|expr| drop(self.eval(expr)));
                declared.iter().for_each(|&decl| self.declare(decl));
            }
            Stmt::Expr(expr) => self.expression_statement(expr),
            Stmt::Return(_) | Stmt::Break | Stmt::Continue | Stmt::Goto(_) => self.jump(stmt),
        }
    }

    fn declare(&mut self, decl: DeclId) {
        let is_local = matches!(self.model.unit(self.unit)[decl].kind, DeclKind::Local { .. });
        if let Some(symbol) = self.symbol(decl).filter(|_| is_local) {
            let start = self.tick();
            self.facts.lifetimes.insert(symbol, start..Order::MAX);
            self.locals.push(symbol);
            self.initialize_variable(decl);
        }
    }

    fn jump(&mut self, stmt: &'p Stmt) {
        if let Stmt::Return(Some(expr)) = stmt {
            let knowledge = self.knowledge();
            let outcome = self.eval(expr);
            if let Some(function) = self.function.and_then(|function| self.model[function].inside.function()) {
                let result = self.own(self.model[function.result].symbol);
                self.send(&outcome, expr, &knowledge, || Target::Declared(result.clone()));
            }
        }
        let (order, state) = (self.tick(), self.state.take());
        self.facts.jumps.extend(state.clone().map(|knowledge| (order, knowledge)));
        let mut enclosing = self.exits.iter_mut().rev();
        let target = match stmt {
            Stmt::Break => enclosing.next().map(|exits| &mut exits.breaks),
            Stmt::Continue => enclosing.find(|exits| exits.cases.is_none()).map(|exits| &mut exits.continues),
            _ => None,
        };
        target.into_iter().for_each(|target| join(target, &state));
    }

    fn switch(&mut self, value: &'p Expr, body: &'p Stmt) {
        let tested = self.eval(value);
        self.note_operand(&tested);
        let cases = (self.state.clone(), self.if_nonzero(&tested));
        let entry = self.state.take();
        self.exits.push(Exits { cases: Some(cases), ..Exits::default() });
        self.in_block(|collector| collector.stmt(body));
        let exits = self.exits.pop().unwrap_or_default();
        join(&mut self.state, &exits.breaks);
        join(&mut self.state, &entry.filter(|_| !exits.has_default));
    }

    fn case(&mut self, label: &Stmt) {
        self.interrupt(Interruption::LoopEdge);
        let is_in_loop = self.exits.last().is_some_and(|innermost| innermost.cases.is_none());
        let Some(exits) = self.exits.iter_mut().rfind(|exits| exits.cases.is_some()) else { return };
        exits.has_default |= matches!(label, Stmt::DefaultCase);
        let is_nonzero = matches!(label, Stmt::Case(Some(value)) if value.0 != 0);
        let entry = exits.cases.clone().and_then(|(entry, widened)| if is_nonzero { widened } else { entry });
        join(&mut self.state, &if is_in_loop { Some(Rc::default()) } else { entry });
    }

    fn repeat(&mut self, repeated: &'p Loop, whole: &'p Stmt) {
        // `do { ... } while (0)` is a block.
        let is_loop = repeated.condition.as_ref().is_none_or(|condition| !condition.is_null());
        if is_loop {
            self.forget_what_changes_in(whole);
            self.interrupt(Interruption::LoopEdge);
        }
        let began = if is_loop { self.order } else { self.in_loop().unwrap_or(0) };
        self.exits.push(Exits { began, ..Exits::default() });
        let test = |collector: &mut Self| {
            collector.began = collector.tick();
            repeated.condition.as_ref().and_then(|condition| collector.test(condition))
        };
        let before = (!repeated.runs_once).then(|| test(self));
        self.stmt(&repeated.body);
        let continues = self.exits.last_mut().and_then(|exits| exits.continues.take());
        join(&mut self.state, &continues);
        repeated.step.iter().for_each(|step| drop(self.eval(step)));
        self.state = before.unwrap_or_else(|| test(self));
        let exits = self.exits.pop().unwrap_or_default();
        join(&mut self.state, &exits.breaks);
        if is_loop {
            self.interrupt(Interruption::LoopEdge);
        }
    }

    /// When the innermost loop began.
    fn in_loop(&self) -> Option<Order> {
        self.exits.iter().map(|exits| exits.began).rfind(|&began| began > 0)
    }

    /// Only what no pass can change holds at the start of every pass.
    fn forget_what_changes_in(&mut self, repeated: &'p Stmt) {
        let mut directions: FxHashMap<DeclId, Ordering> = FxHashMap::default();
        let mut touches_memory = false;
        repeated.walk(self.model.unit(self.unit), &mut |expr| {
            let (target, direction) = match &expr.kind {
                ExprKind::Unary(UnaryOp::Step { by, .. }, target) => (target, by.cmp(&0)),
                ExprKind::Assign(Some(BinaryOp::Add), target, step) => (target, step.constant().unwrap_or(0).cmp(&0)),
                ExprKind::Assign(Some(BinaryOp::Subtract), target, step) => {
                    (target, 0.cmp(&step.constant().unwrap_or(0)))
                }
                ExprKind::Assign(_, target, _) | ExprKind::Unary(UnaryOp::AddressOf, target) => {
                    (target, Ordering::Equal)
                }
                _ => return touches_memory |= matches!(expr.kind, ExprKind::Call(_) | ExprKind::Opaque { .. }),
            };
            match target.kind {
                ExprKind::Name(decl) | ExprKind::Member { field: decl, .. } => {
                    let known = directions.entry(decl).or_insert(direction);
                    *known = if *known == direction { direction } else { Ordering::Equal };
                }
                _ => touches_memory = true,
            }
        });
        let mut changes: Vec<_> =
            directions.into_iter().filter_map(|(decl, way)| Some((self.symbol(decl)?, way))).collect();
        changes.sort_unstable();
        self.learn(|knowledge| changes.into_iter().for_each(|(symbol, direction)| knowledge.change(symbol, direction)));
        if touches_memory {
            self.forget_memory(true);
        }
    }

    /// Forgets what a store through a pointer can change and, with `everything`, what another function can.
    fn forget_memory(&mut self, everything: bool) {
        let (model, escaped) = (self.model, &self.escaped);
        let mut is_shared = |atom: &Atom| match atom {
            Atom::Variable(symbol) => {
                let is_private =
                    matches!(model[*symbol].decl.kind, DeclKind::Local { is_static: false } | DeclKind::Parameter);
                escaped.contains(symbol) || (everything && !is_private && !model[*symbol].is_array())
            }
            Atom::Member(_, field) => escaped.contains(field) || (everything && !model[*field].is_array()),
            _ => matches!(atom, Atom::Content(_)),
        };
        if let Some(knowledge) = &mut self.state {
            Rc::make_mut(knowledge).forget(&mut is_shared);
        }
    }
}
