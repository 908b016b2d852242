//! Adds Checked C's run-time checks to a preprocessed unit, as GNU C.
//!
//! Checks are text put around the tokens that are there, so no line moves and every operand is still
//! written, and evaluated, once. Types are left for `syntax::erase`. No layout or signature changes.

mod accesses;
mod calls;
mod failures;
mod limits;
mod plain;
mod requirements;
mod sampler;
mod strings;
mod watches;

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::failures::{FAILED, OnFailure, RAN, Tagged};
use self::plain::Plain;
use self::watches::Watches;
use crate::check::Analysis;
use crate::check::plan::Plan;
use crate::check::tree::{DefId, Definition, Expr, ExprId, ExprKind, Initializer, Stmt, Storage, Tree};
use crate::syntax::edit::Edit;
use crate::syntax::token::Lexemes;

fn prelude(on_failure: &OnFailure) -> String {
    format!("typedef __typeof__(sizeof 0) {SIZE}; {} {}", on_failure.prelude(), watches::prelude(on_failure))
}

/// An unsigned integer that holds an address.
const SIZE: &str = "__3c_size";

/// Without a plan, only what generic code needs in order to compile as C is added.
pub fn lower(analysis: &Analysis, on_failure: &OnFailure) -> Vec<Edit> {
    let (tree, with_checks, no_plan) = (&analysis.tree, analysis.plan.is_some(), Plan::default());
    let mut lowerer = Lowerer {
        analysis,
        tree,
        with_checks,
        on_failure,
        plan: analysis.plan.as_ref().unwrap_or(&no_plan),
        function: None,
        tracked: FxHashMap::default(),
        watches: Watches::default(),
        plain: Plain::default(),
        passes_limits: false,
        wrapped: FxHashSet::default(),
        edits: Vec::new(),
        replaced: FxHashMap::default(),
        names: 0,
    };
    // A variable that hides a length would otherwise take its place in the checks.
    for (number, variable) in tree.variables.iter().enumerate().filter(|_| with_checks) {
        lowerer
            .replaced
            .extend(variable.hiding.iter().flatten().map(|&at| (at, format!("{}__3c_{number}", variable.name))));
    }
    for definition in &tree.definitions {
        lowerer.function = Some(definition);
        if definition.function.has_prototype {
            definition.function.parameters.iter().for_each(|(parameter, _)| lowerer.keep_used(*parameter));
        }
        lowerer.prologue(definition);
        lowerer.stmt(&definition.body);
    }
    let Lowerer { mut edits, replaced, passes_limits, .. } = lowerer;
    let tokens = &analysis.source.tokens;
    edits.extend(replaced.into_iter().map(|(at, text)| Edit::replace(tokens[at].span, text)));
    if !edits.is_empty() {
        let passing = if passes_limits { plain::passing::prelude() } else { String::new() };
        edits.insert(0, Edit::insert(tokens[0].span.start, prelude(on_failure) + &passing));
    }
    edits
}

struct Lowerer<'l> {
    analysis: &'l Analysis<'l>,
    tree: &'l Tree,
    with_checks: bool,
    on_failure: &'l OnFailure,
    plan: &'l Plan,
    function: Option<&'l Definition>,
    /// The variables that hold the true bounds of each tracked pointer.
    tracked: FxHashMap<DefId, Limits>,
    watches: Watches,
    plain: Plain<'l>,
    /// Whether any function has used the variables that take limits across a call.
    passes_limits: bool,
    /// The expressions that have been given what the plan asks for.
    wrapped: FxHashSet<ExprId>,
    /// Insertions. At one offset the earlier comes first, so an outer wrapper opens before and closes after its operands.
    edits: Vec<Edit>,
    replaced: FxHashMap<usize, String>,
    names: usize,
}

/// What is done with an expression.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Read,
    /// It is changed, or a member of it is used.
    Object,
    /// It is given a value, which may be a terminator. The variables to leave its bounds in are declared already.
    Store(Limits),
    Address,
}

/// The pair of variables that an expression is to leave its bounds in.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Limits(usize);

impl Limits {
    fn lower(self) -> String {
        format!("__3c_lower{}", self.0)
    }

    fn upper(self) -> String {
        format!("__3c_upper{}", self.0)
    }

    /// An expression that gives them the values of another pair.
    fn copy_of(self, other: Limits) -> String {
        format!("{} = {}, {} = {}", self.lower(), other.lower(), self.upper(), other.upper())
    }

    /// An expression that makes them hold every address.
    fn unlimited(self) -> String {
        format!("{} = 0, {} = ({SIZE})-1", self.lower(), self.upper())
    }

    /// A null pointer leaves them empty.
    fn declaration(self) -> String {
        format!("__attribute__((__unused__)) {SIZE} {} = 0, {} = 0;", self.lower(), self.upper())
    }
}

impl<'l> Lowerer<'l> {
    /// Declares what the checks in a function keep between its statements.
    fn prologue(&mut self, definition: &'l Definition) {
        let mut text = self.plan.functions.get(&definition.variable).map_or(String::new(), |plan| {
            requirements::begin_tracking(self, &plan.tracked) + &watches::begin(self, definition, &plan.watches)
        });
        text += &plain::begin(self, definition);
        let tokens = &self.analysis.source.tokens;
        let mut last = definition.start;
        while tokens.text_at(last + 1) == "__label__" {
            last = tokens.seek(last + 1, &[";"]).unwrap_or(last + 1);
        }
        if !text.is_empty() {
            self.edits.push(Edit::insert(tokens[last].span.end, text));
        }
    }

    fn stmt(&mut self, stmt: &'l Stmt) {
        match stmt {
            Stmt::Block(stmts) | Stmt::Bundle(stmts) => stmts.iter().for_each(|stmt| self.stmt(stmt)),
            // A static initializer must stay constant.
            Stmt::Declare(variable, _) if self.tree[*variable].storage != Storage::Automatic => {}
            Stmt::Declare(variable, initializer) => {
                self.keep_used(*variable);
                match initializer {
                    Some(Initializer::Value(value)) => {
                        self.traced(value, |lowerer| requirements::assigned(lowerer, *variable, value, None))
                    }
                    _ => stmt.expressions(&mut |expr| self.read(expr)),
                }
            }
            Stmt::If(condition, then, otherwise) => {
                self.full_expression(condition);
                self.stmt(then);
                self.stmt(otherwise);
            }
            Stmt::Loop(repeated) => {
                repeated.condition.iter().chain(&repeated.step).for_each(|expr| self.full_expression(expr));
                self.stmt(&repeated.body);
            }
            Stmt::Switch { value, body, .. } => {
                self.full_expression(value);
                self.stmt(body);
            }
            _ => stmt.expressions(&mut |expr| self.full_expression(expr)),
        }
    }

    fn full_expression(&mut self, expr: &'l Expr) {
        self.traced(expr, |lowerer| lowerer.read(expr));
    }

    /// In a trace, a full expression that uses any bounds notes that it ran.
    fn traced(&mut self, expr: &Expr, lower: impl FnOnce(&mut Self)) {
        let has_bounds = |part: &Expr| match &part.kind {
            ExprKind::Name(holder) | ExprKind::Member { member: holder, .. } => {
                self.tree[*holder].slot.bounds.is_some()
            }
            ExprKind::Call(call) => call.function.parameters.iter().any(|(_, slot)| slot.bounds.is_some()),
            _ => false,
        };
        if !matches!(self.on_failure, OnFailure::Trace { .. }) || expr.find(has_bounds).is_none() {
            return lower(self);
        }
        let source = &self.analysis.source;
        let (start, (_, last)) = (source.locate(expr.tokens.start), source.locate(expr.tokens.end - 1));
        self.open(expr, format!("({}, ", self.on_failure.note(start, last.saturating_sub(start.1) + 1)));
        lower(self);
        self.close(expr, ")");
    }

    /// A length that only bounds name would look unused once they are erased.
    fn keep_used(&mut self, id: DefId) {
        let (variable, tokens) = (&self.tree[id], &self.analysis.source.tokens);
        let ends_declarator = matches!(tokens.text_at(variable.at + 1), "," | ")" | ";" | "=")
            && (0..variable.at).rev().map(|at| tokens[at].text).find(|text| *text != "*") != Some("(");
        if variable.is_in_bounds && ends_declarator {
            self.edits.push(Edit::insert(tokens[variable.at].span.end, " __attribute__((__unused__))"));
        }
    }

    fn read(&mut self, expr: &'l Expr) {
        self.expr(expr, Use::Read, None);
    }

    /// With `wanted`, which `has_limits` must allow, the expression also stores its bounds as it is evaluated.
    fn expr(&mut self, expr: &'l Expr, used: Use, wanted: Option<Limits>) {
        if plain::valued(self, expr, used, wanted) {
            return;
        }
        if used == Use::Read && self.with_checks && self.wrapped.insert(expr.id()) {
            return watches::observed(self, expr, |lowerer| requirements::checked(lowerer, expr, wanted));
        }
        if watches::stored(self, expr, wanted) || (wanted.is_none() && plain::accessed(self, expr, used)) {
            return;
        }
        if let Some(limits) = wanted
            && self.supply_limits(expr, used, limits)
        {
            return;
        }
        match &expr.kind {
            ExprKind::Dereference(pointer) => self.checked_pointer(pointer, expr, used, wanted),
            ExprKind::Index { pointer, index } => self.subscript(pointer, index, expr, used, wanted),
            ExprKind::Member { base, is_arrow, .. } => self.member_base(base, *is_arrow, expr, used),
            ExprKind::AddressOf(object) => self.expr(object, Use::Address, wanted),
            ExprKind::Assign(None, target, value) => self.assignment(target, value, expr, wanted),
            ExprKind::Assign(_, target, _) | ExprKind::Step { target, .. } => self.update(target, expr, wanted),
            ExprKind::Binary("+" | "-", left, right) if expr.ty.pointee().is_some() => {
                for operand in [left, right] {
                    if operand.ty.inner().is_some() {
                        self.non_null(operand, "arithmetic on a null pointer", expr.at, wanted)
                    } else {
                        self.read(operand)
                    }
                }
            }
            ExprKind::Call(call) => self.call(call, expr, wanted),
            ExprKind::BoundsCast(cast) => self.bounds_cast(cast, expr, wanted),
            ExprKind::DynamicCheck(condition) if self.with_checks => {
                self.open(condition, "((");
                self.read(condition);
                self.close(condition, format!(") ? (void)0 : {})", self.failure("_Dynamic_check failed", expr.at)));
            }
            ExprKind::Statements(block) => self.stmt(block),
            // An operand of `asm` or `_Generic` may be an object.
            ExprKind::Other(operands) => operands
                .iter()
                .for_each(|operand| self.expr(operand, if used == Use::Read { Use::Object } else { used }, None)),
            _ => {
                let carriers = self.carriers(expr);
                for operand in expr.operands() {
                    self.expr(
                        operand,
                        Use::Read,
                        wanted.filter(|_| carriers.iter().any(|carrier| std::ptr::eq(*carrier, operand))),
                    );
                }
            }
        }
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("__3c_{stem}{}", self.names)
    }

    fn fresh_limits(&mut self) -> Limits {
        self.names += 1;
        Limits(self.names)
    }

    fn open(&mut self, expr: &Expr, text: impl AsRef<str>) {
        self.edits.push(Edit::insert(
            self.analysis.source.tokens[expr.tokens.start].span.start,
            format!(" {}", text.as_ref()),
        ));
    }

    fn close(&mut self, expr: &Expr, text: impl Into<Vec<u8>>) {
        self.edits.push(Edit::insert(self.analysis.source.tokens[expr.tokens.end - 1].span.end, text));
    }

    /// Puts text in the place of the first token, and nothing in that of the rest.
    fn replace(&mut self, tokens: Range<usize>, text: String) {
        self.replaced.extend(tokens.clone().map(|at| (at, String::new())));
        self.replaced.insert(tokens.start, text);
    }

    /// Tokens as they are written, for a `sizeof` or a `__typeof__`. `special` may give the text of some.
    fn text_with(&self, tokens: Range<usize>, special: impl Fn(usize) -> Option<String>) -> String {
        let all = &self.analysis.source.tokens;
        let mut text = String::new();
        for at in tokens.clone() {
            // `>>` is two tokens.
            if at > tokens.start && all[at - 1].span.end != all[at].span.start {
                text.push(' ');
            }
            let renamed =
                || self.replaced.get(&at).filter(|new| new.starts_with(&format!("{}__3c_", all[at].text))).cloned();
            text.push_str(&special(at).or_else(renamed).unwrap_or_else(|| all[at].text.to_owned()));
        }
        text
    }

    fn text(&self, tokens: Range<usize>) -> String {
        self.text_with(tokens, |_| None)
    }

    /// An expression of type `void` that reports a failure.
    fn failure(&self, what: &str, at: usize) -> String {
        let (literal, length) = self.message(what, at);
        self.on_failure.report(&literal, &length.to_string())
    }

    /// The report of a failure as a string literal, and its length.
    fn message(&self, what: &str, at: usize) -> (String, usize) {
        self.on_failure.line(self.analysis.source.locate(at), &format!("{FAILED}{what}"))
    }

    /// A statement that fails if a condition holds.
    fn fail_if(&self, condition: &str, what: &str, at: usize) -> String {
        // What it calls is cold, so the compiler needs no other hint, and each hint adds to its time.
        format!("if ({condition}) {};", self.failure(what, at))
    }
}
