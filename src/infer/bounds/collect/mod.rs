//! Builds a graph for each function, and reads the facts from its code. Control flow is the analysis's business.

mod copies;
mod expressions;
mod objects;
mod reader;
mod scans;

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet, FxHasher};

use self::expressions::Expressions;
use self::objects::Objects;
use self::reader::UnitReader;
pub use self::scans::Scan;
use super::facts::{
    Argument, Body, Facts, Flow, Origin, ProgramPoint, Statement, Target, Use, Value, View, Write, WriteKind,
};
use crate::analysis::{self, Atom, Function, Polynomial, Position, Surroundings, Widenings};
use crate::infer::model::{DefId, Level, Model, PointerId, Shape, UnitId};
use crate::ir::cfg::{self, Cfg, Def, Evaluation, Evaluations, Point};
use crate::ir::{DeclId, DeclKind, Expr, Node, Stmt};
use crate::parallel;
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

/// How many bodies a thread reads into facts of its own.
const BATCH: usize = 16;

/// A body that has its graph.
struct Unread {
    unit: UnitId,
    decl: DeclId,
    function: Function,
    evaluations: Evaluations,
}

pub fn collect(model: &Model, types: &[Checked]) -> Facts {
    let mut unread = graphs(model).into_iter().enumerate().peekable();
    let batches = std::iter::from_fn(|| unread.peek().is_some().then(|| Vec::from_iter(unread.by_ref().take(BATCH))));
    let (mut facts, mut bodies) = (Facts::default(), Vec::new());
    let taken = parallel::each(model.units(), |(_, unit)| copies::taken_names(unit));
    let read = |batch: Vec<(usize, Unread)>| {
        let mut own = Facts::default();
        let bodies = batch.into_iter().map(|(body, unread)| read((model, types), &taken, &mut own, body, unread));
        (Vec::from_iter(bodies), own)
    };
    for (more, own) in parallel::each(batches, read) {
        bodies.extend(more);
        facts.append(own);
    }
    facts.bodies = bodies;
    let Facts { passed, computed_with, .. } = &mut facts;
    while passed
        .iter()
        .filter(|(argument, parameter)| computed_with.contains(parameter) && computed_with.insert(*argument))
        .count()
        > 0
    {}
    facts
}

fn graphs(model: &Model) -> Vec<Unread> {
    let defs: Arc<[Def]> = reader::defs(model).into();
    let built = parallel::each(model.units(), |(id, unit)| {
        let reader = UnitReader::new(model, &defs, id);
        let own = parallel::each(unit.decl_ids().filter(|&decl| unit[decl].is_definition()), |decl| {
            let (symbol, (cfg, evaluations)) = reader.symbol(decl).zip(build(model, &reader, id, decl))?;
            Some((decl, (symbol, fingerprint(&cfg)), Arc::new(cfg), evaluations))
        });
        (id, own)
    });
    let program = Arc::new(analysis::Program::new(model.options.archive.clone()));
    // A header's function, or a file that is built twice, has a body for each meaning.
    let mut meanings: FxHashMap<(DefId, u64), Arc<Cfg>> = FxHashMap::default();
    let (mut all_cfgs, mut all_surroundings, mut unread) = (Vec::new(), Vec::new(), Vec::new());
    for (unit, own) in built {
        let (mut cfgs, mut new) = (Vec::new(), Vec::new());
        for (decl, meaning, cfg, evaluations) in own.into_iter().flatten() {
            let known = meanings.entry(meaning).or_insert_with(|| {
                new.push((decl, cfg.clone(), evaluations));
                all_cfgs.push(cfg.clone());
                cfg
            });
            cfgs.push(known.clone());
        }
        let surroundings = Surroundings::new(defs.clone(), cfgs, program.clone().into());
        for (decl, cfg, evaluations) in new {
            unread.push(Unread { unit, decl, function: Function::new(cfg, &surroundings), evaluations });
        }
        all_surroundings.push(surroundings);
    }
    program.complete(all_cfgs);
    Surroundings::prepare(&all_surroundings);
    unread
}

/// `body` is the index that it is to have.
fn read(
    (model, types): (&Model, &[Checked]),
    taken: &[FxHashSet<&str>],
    facts: &mut Facts,
    body: usize,
    unread: Unread,
) -> Body {
    let Unread { unit, decl, function, evaluations } = unread;
    let (branch, loops, copyable, widenings, scans, statement, last_branch, last_call) = Default::default();
    Collector {
        model,
        types,
        facts,
        flows: Vec::new(),
        unit,
        body,
        function: &function,
        evaluations: &evaluations,
        branch,
        loops,
        copyable,
        widenings,
        scans,
        statement,
        last_branch,
        last_call,
    }
    .definition(decl, &taken[unit.index()]);
    Body { function, scopes: evaluations.scopes }
}

fn build<'p>(model: &Model<'p>, reader: &UnitReader<'_, 'p>, unit: UnitId, decl: DeclId) -> Option<(Cfg, Evaluations)> {
    let Some(body) = &model.unit(unit)[decl].body else {
        let global = reader.declaration(decl).filter(|global| global.initializer.is_some())?;
        return Some(cfg::build_initializer(reader, global));
    };
    let slot = &model[model.slot_of(unit, decl)?];
    let parameters = slot.inside.function()?.parameters.iter().map(|&parameter| model[parameter].symbol).collect();
    Some(cfg::build_function(reader, slot.symbol, parameters, &body.block))
}

fn fingerprint(cfg: &Cfg) -> u64 {
    let mut hasher = FxHasher::default();
    cfg.instructions.hash(&mut hasher);
    cfg.blocks.iter().for_each(|block| (&block.successors, block.guard.map(|guard| guard.relation)).hash(&mut hasher));
    hasher.finish()
}

/// Reads one body. The values that it passes around are exact; they are put in the source's names as they become facts.
struct Collector<'c, 'p> {
    model: &'c Model<'p>,
    types: &'c [Checked],
    facts: &'c mut Facts,
    flows: Vec<Flow>,
    unit: UnitId,
    /// Its index in `Facts::bodies`.
    body: usize,
    function: &'c Function,
    evaluations: &'c Evaluations,
    /// The numbers of the innermost branch, and of the enclosing loops.
    branch: u32,
    loops: Vec<u32>,
    /// The function's own share of `Facts::copyable`.
    copyable: Arc<[DefId]>,
    widenings: FxHashMap<DefId, Widenings>,
    scans: Vec<(Scan, Widenings)>,
    /// The index of the expression statement that is being read.
    statement: Option<u32>,
    /// The branch of the expression statement that has just ended, if nothing else has since.
    last_branch: Option<u32>,
    /// The arguments of a call, and the same in names, which all its flows share.
    last_call: Option<(Arc<[Argument]>, View)>,
}

impl<'c, 'p> Collector<'c, 'p> {
    fn definition(&mut self, decl: DeclId, taken: &FxHashSet<&str>) {
        let copyable = copies::copyable(self.model, self.unit, decl, taken).unwrap_or_default();
        self.copyable = copyable.iter().map(|(parameter, _)| *parameter).collect();
        self.facts.copyable.extend(copyable);
        if !self.model.options.as_written {
            self.scans = scans::find(self, decl);
            self.facts.scans.extend(self.scans.iter().map(|(scan, _)| scan.clone()));
        }
        self.in_branch(|collector| match &collector.model.unit(collector.unit)[decl].body {
            Some(body) => collector.stmt(&body.block),
            None => Objects(collector).initialize_variable(decl),
        });
        self.facts.add_flows(&mut self.flows);
        let cfg = self.function.cfg();
        self.facts.fall_through.extend(cfg.function.filter(|_| cfg.is_reachable(cfg.end)));
    }

    fn stmt(&mut self, stmt: &'p Stmt) {
        let last_branch = self.last_branch.take();
        match stmt {
            Stmt::Block(stmts) => stmts.iter().for_each(|stmt| self.stmt(stmt)),
            Stmt::If(condition, then, otherwise) => {
                Expressions(self).test(condition);
                [then, otherwise].into_iter().for_each(|arm| self.in_branch(|collector| collector.stmt(arm)));
            }
            // `do { ... } while (0)` is a block.
            Stmt::Loop(repeated) if repeated.condition.as_ref().is_some_and(Expr::is_null) => self.stmt(&repeated.body),
            Stmt::Loop(repeated) => self.in_loop(|collector| {
                repeated.condition.iter().for_each(|condition| Expressions(collector).test(condition));
                collector.stmt(&repeated.body);
                repeated.step.iter().for_each(|step| drop(Expressions(collector).values(step)));
            }),
            Stmt::Unordered(parts) => self.in_loop(|collector| parts.iter().for_each(|part| collector.stmt(part))),
            Stmt::Switch(value, body) => {
                Expressions(self).test(value);
                self.in_branch(|collector| collector.stmt(body));
            }
            Stmt::Declare { declared, in_types } => {
                in_types.iter().for_each(|expr| drop(Expressions(self).values(expr)));
                declared.iter().for_each(|&decl| self.declare(decl));
            }
            Stmt::Expr(expr) => {
                let outer = self.statement.replace(self.facts.statements.len() as u32);
                self.facts
                    .statements
                    .push(Statement { start: expr.place, follows_another: last_branch == Some(self.branch) });
                Objects(self).expression_statement(expr);
                (self.statement, self.last_branch) = (outer, Some(self.branch));
            }
            Stmt::Return(Some(expr)) => self.returned(expr),
            _ => {}
        }
    }

    fn declare(&mut self, decl: DeclId) {
        if let (Some(symbol), DeclKind::Local { .. }) = (self.symbol(decl), self.model.unit(self.unit)[decl].kind) {
            self.facts.homes.entry(symbol).or_default().push(self.body);
            Objects(self).initialize_variable(decl);
        }
    }

    fn returned(&mut self, expr: &'p Expr) {
        let values = Expressions(self).values(expr);
        let function = self.function.cfg().function.and_then(|function| self.model[function].inside.function());
        if let Some(function) = function {
            let result = self.own(self.model[function.result].symbol);
            self.send(&values, expr, self.position(expr), &Target::Declared(result), None);
        }
    }

    fn in_branch<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let own = self.facts.branches.len() as u32;
        let outer = std::mem::replace(&mut self.branch, own);
        self.facts.branches.push(own..own);
        let result = read(self);
        self.facts.branches[own as usize].end = self.facts.branches.len() as u32;
        self.branch = outer;
        result
    }

    fn in_loop(&mut self, read: impl FnOnce(&mut Self)) {
        self.loops.push(self.facts.branches.len() as u32);
        self.in_branch(read);
        self.loops.pop();
    }

    fn symbol(&self, decl: DeclId) -> Option<DefId> {
        Some(self.model[self.model.slot_of(self.unit, decl)?].symbol)
    }

    /// A variable, a parameter or the result, as the function's body sees it.
    fn own(&self, symbol: DefId) -> Use {
        let is_inferred = self.model[symbol].is_parameter_or_result() && self.model[symbol].bounds.is_none();
        if is_inferred { Use { symbol, view: View::Entry(self.copyable.clone()) } } else { Use::direct(symbol) }
    }

    fn level_of(&self, expr: &Expr) -> Option<&'c Level<'p>> {
        self.model.shape_of(expr).and_then(Shape::level)
    }

    fn element_size(&self, pointer: &Expr) -> i128 {
        self.level_of(pointer).map_or(1, |level| self.model.element_size(level))
    }

    fn evaluation(&self, expr: &Expr) -> Option<Evaluation> {
        self.evaluations.of(expr)
    }

    fn number(&self, expr: &Expr) -> Polynomial {
        self.evaluation(expr).map_or_else(|| unrelated(expr), |evaluation| Atom::Value(evaluation.value).into())
    }

    /// When an expression has been evaluated, in the names from before.
    fn position(&self, expr: &Expr) -> Position {
        let (since, at) = self.evaluation(expr).map_or((Point::ENTRY, Point::ENTRY), |own| (own.start, own.end));
        Position { since, at }
    }

    fn point(&self, position: Position, place: Place) -> ProgramPoint {
        let (function, body) = (self.function.cfg().function, self.body);
        ProgramPoint { unit: self.unit, function, body, position, place }
    }

    /// Records that the values of `expr` go to a target.
    fn send(&mut self, values: &[Value], expr: &Expr, position: Position, target: &Target, store: Option<Point>) {
        let given = self.level_of(expr).map(|level| level.id);
        let outside = |used: &Use| self.model[used.symbol].outside.level().map(|level| level.id);
        let wanted = match target {
            Target::Declared(used) | Target::Argument { parameter: used, .. } => outside(used),
            Target::Stored(pointer, _) | Target::Cast(pointer, _) => Some(*pointer),
            Target::Access(..) => given,
        };
        let Some(wanted) = wanted else { return };
        let is_single = |pointer: PointerId| self.types[pointer.index()] == Checked::Ptr;
        let function = self.function;
        let named = |exact: &Polynomial| function.terms(position.since).named(exact);
        let is_choice = values.iter().enumerate().any(|(at, a)| values[..at].iter().any(|b| !a.shares_bounds(b)));
        for value in values {
            // A call or a `?:` is a `_Ptr` if that is all that is asked of it, whatever it is made from.
            let made_from = match &value.origin {
                Origin::Declared { used, .. } => outside(used),
                Origin::Typed { pointer, .. } => Some(*pointer),
                _ => None,
            };
            let is_trivial = is_single(wanted) && given.into_iter().chain(made_from).all(is_single);
            if is_trivial && !matches!(target, Target::Cast(..)) && !matches!(value.origin, Origin::Literal(_)) {
                continue;
            }
            let mut target = target.clone();
            if let Target::Declared(used) | Target::Argument { parameter: used, .. } = &mut target {
                *used = match &used.view {
                    View::Call(exact) => {
                        self.last_call.take_if(|(known, _)| !Arc::ptr_eq(known, exact));
                        let (_, view) = self.last_call.get_or_insert_with(|| (exact.clone(), used.map(&named).view));
                        Use { symbol: used.symbol, view: view.clone() }
                    }
                    _ => used.map(&named),
                };
            }
            let point = self.point(Position { at: value.arm.unwrap_or(position.at), ..position }, expr.place);
            let flow = Flow {
                value: value.map(&named),
                given: given.unwrap_or(wanted),
                element: self.element_size(expr),
                target,
                point,
                expr: Node::of(expr),
                store,
                is_choice,
            };
            self.flows.push(flow);
        }
    }

    fn write(&mut self, target: Atom, kind: WriteKind, position: Position, place: Place) {
        let Some(symbol) = target.def() else { return };
        let (point, in_loop, is_nested) =
            (self.point(position, place), self.loops.last().copied(), self.loops.len() > 1);
        // Most are written once or twice, and a list that grows by itself starts with room for four.
        let writes = self.facts.writes.entry(symbol).or_default();
        writes.reserve_exact(usize::from(writes.len() < 4));
        writes.push(Write { target, kind, point, branch: self.branch, in_loop, is_nested, statement: self.statement });
    }
}

/// A value that is equal to no other expression's.
fn unrelated(expr: &Expr) -> Polynomial {
    Polynomial::unrelated(std::ptr::from_ref(expr).addr())
}

/// A pointer with one possible origin.
fn pointer(address: Polynomial, origin: Origin) -> Vec<Value> {
    vec![Value { address, origin, arm: None }]
}
