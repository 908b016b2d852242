//! Lists the program's accesses to memory, each with what protects it, and the bugs that inference is sure of.
//!
//! Accesses are counted from the syntax, so their number depends on neither the solution nor the options.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Solution;
use super::bounds::{Doubt, DoubtKind};
use super::causes::Reason;
use super::model::{Interface, Level, Model, PointerId, Shape, SlotId, UnitId};
use crate::ir::{
    BinaryOp, Call, CastKind, Class, DeclId, DeclKind, Expr, ExprKind, Length, Origin, Stmt, Type, UnaryOp,
};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Proved,
    Checked,
    Assumed,
    Unprotected,
}

/// Why an access is unprotected.
#[derive(Clone, Copy)]
pub enum Gap {
    Wild(PointerId),
    MissingBound(SlotId),
    Other(&'static str),
}

/// An evaluated `a[i]`, `*p` or `p->m` on data, or a buffer argument of a C library call.
pub struct Access {
    pub place: Place,
    pub function: SlotId,
    /// The pointer, as a message names it.
    pub subject: String,
    pub verdict: Verdict,
    pub gap: Option<Gap>,
    /// Why it is only assumed.
    pub assumption: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BugKind {
    OutOfBounds,
    SmallAllocation,
}

pub struct Bug {
    pub kind: BugKind,
    pub place: Place,
    pub function: Option<SlotId>,
    pub message: String,
}

/// Those in the project's own files, once for each expansion of a macro.
pub fn accesses(solution: &Solution) -> Vec<Access> {
    let judge = Judge::new(solution);
    sites(&solution.model).iter().map(|site| judge.access(site)).collect()
}

pub fn bugs(solution: &Solution) -> Vec<Bug> {
    let model = &solution.model;
    let mut bugs = Vec::new();
    for doubt in solution.bounds.doubts.iter().filter(|doubt| is_out_of_bounds(solution, doubt)) {
        let subject = doubt.source.map_or("a pointer".to_owned(), |source| name_of(model, source));
        let message = format!("this access through {subject} is out of bounds");
        bugs.push(Bug { kind: BugKind::OutOfBounds, place: doubt.place, function: doubt.function, message });
    }
    for seed in model.seeds.iter().filter(|seed| matches!(seed.reason, Reason::SmallAllocation { .. })) {
        let place = seed.site.place;
        let is_enclosing = |&slot: &SlotId| {
            let decl = model[slot].decl;
            decl.body.is_some() && decl.name == seed.site.scope && decl.place.file == place.file
        };
        let (function, message) = (model.slot_ids().find(is_enclosing), seed.reason.message(|_| String::new()));
        bugs.push(Bug { kind: BugKind::SmallAllocation, place, function, message });
    }
    let mut seen = FxHashSet::default();
    bugs.retain(|bug| model.program.owns(bug.place.file) && seen.insert((bug.place, bug.message.clone())));
    bugs
}

/// The bounds of a null-terminated array leave out its last element, which C lets a program use.
fn is_out_of_bounds(solution: &Solution, doubt: &Doubt) -> bool {
    let bounds = doubt.source.and_then(|source| solution.bounds.of(&solution.model, source));
    doubt.kind == DoubtKind::Refuted
        && doubt.is_exact
        && doubt.wanted.is_none()
        && solution.type_if_checked(doubt.given) == Checked::Array
        && bounds.is_none_or(|bounds| !bounds.is_guessed)
}

fn name_of(model: &Model, slot: SlotId) -> String {
    let decl = model[slot].decl;
    match decl.kind {
        DeclKind::Result => format!("the result of `{}`", decl.scope),
        _ => format!("`{}`", decl.name),
    }
}

/// An access, before it is judged.
struct Site<'p> {
    unit: UnitId,
    function: SlotId,
    pointer: &'p Expr,
    index: Option<&'p Expr>,
    /// The index of a call, and the position in it.
    argument: Option<(usize, usize)>,
}

fn sites<'p>(model: &Model<'p>) -> Vec<Site<'p>> {
    let mut found = Vec::new();
    let mut seen = FxHashSet::default();
    for (id, unit) in model.units() {
        for decl in unit.decl_ids() {
            let (Some(body), Some(function)) = (&unit[decl].body, model.slot_of(id, decl)) else { continue };
            if model.is_own(&unit[decl]) && seen.insert((unit[decl].place, &unit[decl].name)) {
                Finder { model, unit: id, function, found: &mut found }.stmt(&body.block);
            }
        }
    }
    found.retain(|site| model.program.owns(site.pointer.place.file));
    found
}

struct Finder<'f, 'p> {
    model: &'f Model<'p>,
    unit: UnitId,
    function: SlotId,
    found: &'f mut Vec<Site<'p>>,
}

impl<'p> Finder<'_, 'p> {
    fn stmt(&mut self, stmt: &'p Stmt) {
        let unit = self.model.unit(self.unit);
        let has_variable_length = |&decl: &DeclId| matches!(unit.resolve(&unit[decl].ty), Type::Level(level) if level.length() == Some(Length::Variable));
        // The other expressions in a declaration's types are operands of `typeof` and `sizeof`.
        if !matches!(stmt, Stmt::Declare { .. }) || stmt.declared().iter().any(has_variable_length) {
            stmt.expressions().into_iter().for_each(|expr| self.value(expr));
        }
        for &decl in stmt.declared() {
            unit[decl].initializer.iter().for_each(|value| self.value(value));
        }
        stmt.parts().into_iter().for_each(|part| self.stmt(part));
    }

    fn value(&mut self, expr: &'p Expr) {
        match &expr.kind {
            ExprKind::Size { .. } => {}
            ExprKind::Unary(UnaryOp::AddressOf, operand) => self.object(operand, false),
            ExprKind::Member { .. } | ExprKind::Index(..) | ExprKind::Unary(UnaryOp::Dereference, _) => {
                self.object(expr, true);
            }
            ExprKind::Statements(stmts) => stmts.iter().for_each(|stmt| self.stmt(stmt)),
            ExprKind::Call(call) => {
                expr.operands().into_iter().for_each(|operand| self.value(operand));
                self.buffers(call);
            }
            _ => expr.operands().into_iter().for_each(|operand| self.value(operand)),
        }
    }

    /// `is_accessed` is false under `&`.
    fn object(&mut self, expr: &'p Expr, is_accessed: bool) {
        let is_pointer = |operand: &Expr| level_of(self.model, operand).is_some();
        let (pointer, index) = match &expr.kind {
            ExprKind::Member { base, .. } if !is_pointer(base) => return self.object(base, is_accessed),
            ExprKind::Member { base: pointer, .. } | ExprKind::Unary(UnaryOp::Dereference, pointer) => {
                (&**pointer, None)
            }
            ExprKind::Index(index, pointer) if is_pointer(pointer) => (&**pointer, Some(&**index)),
            ExprKind::Index(pointer, index) => (&**pointer, Some(&**index)),
            _ => return self.value(expr),
        };
        let level = level_of(self.model, pointer);
        if level.is_some_and(|level| level.length().is_some()) {
            self.object(pointer, is_accessed);
        } else {
            self.value(pointer);
        }
        index.into_iter().for_each(|index| self.value(index));

        let Some(level) = level else { return };
        let is_data = match self.model.filled(&level.inner).unaliased() {
            Shape::Function(_) => false,
            Shape::Level(inner) => inner.length().is_none(),
            _ => true,
        };
        if is_accessed && is_data {
            self.found.push(Site { unit: self.unit, function: self.function, pointer, index, argument: None });
        }
    }

    fn buffers(&mut self, call: &'p Call) {
        let (Some(callee), Some(index)) = (call.callee.name(), self.model.call_index(call)) else { return };
        let callee = &self.model.unit(self.unit)[callee];
        let is_library = callee.origin == Origin::SystemHeader && matches!(callee.kind, DeclKind::Function(_));
        if !is_library || matches!(callee.name.as_str(), "free" | "realloc") {
            return;
        }
        let listed = crate::libc::lookup(&callee.name).map_or(&[][..], |entry| &entry.parameters);
        for (position, pointer) in call.arguments.iter().enumerate() {
            let Some(given) = level_of(self.model, pointer) else { continue };
            let parameter = self.model.calls[index].function.parameters.get(position);
            let is_buffer = match (listed.get(position).and_then(|port| port.levels.first()), parameter) {
                (Some(&checked), _) => checked != Checked::Ptr,
                (None, Some(&parameter)) => {
                    let wanted = self.model[parameter].inside.level();
                    wanted.is_some_and(|wanted| wanted.inner.is_void() || is_character(&wanted.inner))
                }
                (None, None) => is_character(self.model.filled(&given.inner)),
            };
            if is_buffer {
                let argument = Some((index, position));
                self.found.push(Site { unit: self.unit, function: self.function, pointer, index: None, argument });
            }
        }
    }
}

fn level_of<'m, 'p>(model: &'m Model<'p>, expr: &Expr) -> Option<&'m Level<'p>> {
    model.shape_of(expr)?.level()
}

fn is_character(shape: &Shape) -> bool {
    let Some(base) = shape.base() else { return false };
    let is_wide = base.text.as_deref().is_some_and(|text| text.contains("wchar_t"));
    base.class == Class::Integer && (base.size == Some(1) || is_wide)
}

struct Judge<'j, 'p> {
    solution: &'j Solution<'p>,
    /// By the place and the type of the pointer.
    doubts: FxHashMap<(Place, PointerId), Vec<&'j Doubt>>,
    /// The parameters, by symbol, that some call passes a trusted cast.
    trusting: FxHashSet<SlotId>,
}

impl<'j, 'p> Judge<'j, 'p> {
    fn new(solution: &'j Solution<'p>) -> Self {
        let model = &solution.model;
        let mut doubts: FxHashMap<_, Vec<&Doubt>> = FxHashMap::default();
        for doubt in &solution.bounds.doubts {
            doubts.entry((doubt.place, doubt.given)).or_default().push(doubt);
        }
        let parameter =
            |&(call, position): &(usize, usize)| model[model.calls[call].function.parameters[position]].symbol;
        Judge { solution, doubts, trusting: solution.kinds.casts.arguments.iter().map(parameter).collect() }
    }

    fn access(&self, site: &Site<'p>) -> Access {
        let root = self.root(site.pointer);
        let source = self.declaration(site.unit, root);
        let subject = match (source, &root.kind) {
            (Some(source), _) => name_of(&self.solution.model, source),
            (None, ExprKind::String { .. }) => "a string literal".to_owned(),
            (None, _) => "a pointer".to_owned(),
        };
        let (verdict, gap, assumption) = match (self.verdict(site, source), self.assumption(root, source, &subject)) {
            (Err(gap), _) => (Verdict::Unprotected, Some(gap), None),
            (Ok(_), Some(assumption)) => (Verdict::Assumed, None, Some(assumption)),
            (Ok(verdict), None) => (verdict, None, None),
        };
        Access { place: site.pointer.place, function: site.function, subject, verdict, gap, assumption }
    }

    /// The expression whose bounds a pointer has.
    fn root(&self, pointer: &'p Expr) -> &'p Expr {
        let level = |expr: &Expr| level_of(&self.solution.model, expr);
        let is_row = level(pointer).is_some_and(|level| level.length().is_some());
        let inner = match &pointer.kind {
            ExprKind::Cast(cast) if cast.kind != CastKind::AssumeBounds => &cast.operand,
            ExprKind::Unary(UnaryOp::Step { .. }, inner) | ExprKind::Assign(_, inner, _) => inner,
            ExprKind::Unary(UnaryOp::AddressOf, object) => match &object.kind {
                ExprKind::Index(array, _) => array,
                _ => return object,
            },
            ExprKind::Index(array, _) | ExprKind::Unary(UnaryOp::Dereference, array) if is_row => array,
            ExprKind::Binary(BinaryOp::Add | BinaryOp::Subtract, left, _) if level(left).is_some() => left,
            ExprKind::Binary(BinaryOp::Add | BinaryOp::Comma, _, right) => right,
            _ => return pointer,
        };
        self.root(inner)
    }

    fn declaration(&self, unit: UnitId, root: &Expr) -> Option<SlotId> {
        let model = &self.solution.model;
        let slot = match &root.kind {
            ExprKind::Name(decl) | ExprKind::Member { field: decl, .. } => model.slot_of(unit, *decl)?,
            ExprKind::Call(call) => model.calls[model.call_index(call)?].function.result,
            _ => return None,
        };
        Some(model[slot].symbol)
    }

    /// `Proved` or `Checked`, if the bounds are taken to be true.
    fn verdict(&self, site: &Site<'p>, source: Option<SlotId>) -> Result<Verdict, Gap> {
        let Solution { model, kinds, bounds, .. } = self.solution;
        let level = level_of(model, site.pointer).ok_or(Gap::Other("its type is not known"))?;
        if self.solution.is_unchecked(level.id) {
            return Err(Gap::Wild(level.id));
        }
        let nearby = self.doubts.get(&(site.pointer.place, level.id)).into_iter().flatten();
        let mut doubts = nearby
            .filter(|doubt| doubt.argument == site.argument && (doubt.argument.is_some() || doubt.wanted.is_none()));
        if let Some(unbounded) = doubts.clone().find(|doubt| doubt.kind == DoubtKind::Unbounded) {
            let lacks = |&slot: &SlotId| bounds.lack(model, slot).or(bounds.inner_lack(model, slot)).is_some();
            let lacking = unbounded.source.or(source).filter(lacks);
            return Err(lacking.map_or(Gap::Other("its value has no known bounds"), Gap::MissingBound));
        }
        let Some((call, position)) = site.argument else {
            let index = site.index.map_or(Some(0), Expr::constant).and_then(|index| u64::try_from(index).ok());
            let fits = match level.length() {
                Some(Length::Fixed(length)) => site.pointer.name().is_some() && index.is_some_and(|at| at < length),
                _ => self.solution.type_if_checked(level.id) == Checked::Ptr,
            };
            return Ok(if fits && doubts.next().is_none() { Verdict::Proved } else { Verdict::Checked });
        };
        let parameter = model.calls[call].function.parameters.get(position);
        if parameter.is_some_and(|&parameter| model[parameter].interface == Interface::None) {
            return Err(Gap::Other("the library function states no bounds for it"));
        }
        if kinds.casts.checks.contains(&(call, position)) {
            return Ok(Verdict::Checked);
        }
        if doubts.any(|doubt| doubt.kind != DoubtKind::Known) {
            return Err(Gap::Other("it is not proved to be as long as the library function needs"));
        }
        Ok(Verdict::Proved)
    }

    fn assumption(&self, root: &Expr, source: Option<SlotId>, subject: &str) -> Option<String> {
        if matches!(&root.kind, ExprKind::Cast(cast) if cast.kind == CastKind::AssumeBounds) {
            return Some("its bounds come from a trusted cast".to_owned());
        }
        let source = source?;
        if let Some(guess) = self.solution.bounds_of(source).filter(|bounds| bounds.is_guessed) {
            return Some(format!("the bound `{}` of {subject} is a guess", guess.bounds.0));
        }
        self.trusting.contains(&source).then(|| format!("a caller passes {subject} through a trusted cast"))
    }
}
