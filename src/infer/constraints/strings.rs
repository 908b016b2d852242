//! The idioms by which a program shows that an array is null-terminated: `%s`, and a scan for the terminator.

use rustc_hash::FxHashSet;

use super::Generator;
use crate::infer::model::{Function, UnitId};
use crate::ir::{self, BinaryOp, DeclId, Expr, ExprKind, UnaryOp};
use crate::libc;
use crate::syntax::keyword::Checked;

impl<'p> Generator<'_, 'p> {
    /// What a call's format asks of each argument after it, if the function is `printf` or works like it.
    pub(super) fn format_demands(&self, function: &Function<'p>, call: &ir::Call) -> Option<Vec<Option<Checked>>> {
        let last = function.parameters.len().checked_sub(1).filter(|_| function.signature.is_variadic)?;
        let ExprKind::String { text, .. } = &call.arguments.get(function.format.unwrap_or(last))?.kind else {
            return None;
        };
        let demands = libc::format::demands(text)?;
        let is_like_printf = || {
            demands.len() == call.arguments.len() - function.parameters.len()
                && call.callee.name().is_some_and(|callee| self.formats_its_arguments(callee))
        };
        (function.format.is_some() || is_like_printf()).then_some(demands)
    }

    /// Whether the program defines a function, and it passes nothing on to `scanf`, whose `%s` writes.
    fn formats_its_arguments(&self, function: DeclId) -> bool {
        let definition = |unit: UnitId, function: DeclId| {
            self.symbols.declarations(unit, function).iter().find(|found| found.decl.body.is_some())
        };
        let mut pending: Vec<_> = definition(self.unit, function).into_iter().collect();
        let (is_defined, mut scans, mut seen) = (!pending.is_empty(), false, FxHashSet::default());
        while let Some(found) = pending.pop() {
            let unit = self.model.unit(found.unit);
            let is_list = |argument: &Expr| {
                argument.name().is_some_and(
                    |name| matches!(&unit[name].ty, ir::Type::Alias { text, .. } if text.contains("va_list")),
                )
            };
            found.decl.body.iter().for_each(|body| {
                body.block.walk(unit, &mut |expr| {
                    let ExprKind::Call(call) = &expr.kind else { return };
                    let Some(callee) = call.callee.name().filter(|_| call.arguments.iter().any(is_list)) else {
                        return;
                    };
                    scans |= unit[callee].name.ends_with("scanf");
                    pending.extend(definition(found.unit, callee).filter(|next| seen.insert((next.unit, next.id))));
                })
            });
        }
        is_defined && !scans
    }

    /// Notes a loop that only a terminator is sure to stop, as in `while (*p && *p != ':')`.
    pub(super) fn note_scan(&mut self, condition: &'p Expr) {
        let tests = conjuncts(condition);
        let has_limit = tests.iter().any(|test| {
            let mut is_read = false;
            test.walk(self.model.unit(self.unit), &mut |part| is_read |= pointer_read(part).is_some());
            !is_read
        });
        for pointer in tests.into_iter().filter(|_| !has_limit).filter_map(tested_for_zero).filter_map(pointer_read) {
            let level = self.model.shape_of(pointer).and_then(|shape| shape.level());
            let can_terminate = |level: &&crate::infer::model::Level| {
                level.inner.class() == Some(ir::Class::Integer)
                    || level.inner.level().is_some_and(|inner| inner.length().is_none())
            };
            self.model.scans.extend(level.filter(can_terminate).map(|level| (level.id, pointer.place)));
        }
    }
}

fn conjuncts(condition: &Expr) -> Vec<&Expr> {
    match &condition.kind {
        ExprKind::Binary(BinaryOp::And, left, right) => [conjuncts(left), conjuncts(right)].concat(),
        _ => vec![condition],
    }
}

fn tested_for_zero(test: &Expr) -> Option<&Expr> {
    match &test.uncast().kind {
        ExprKind::Binary(BinaryOp::Unequal, value, zero) if zero.is_null() => tested_for_zero(value),
        ExprKind::Assign(None, _, value) => tested_for_zero(value),
        ExprKind::Binary(..) => None,
        _ => Some(test.uncast()),
    }
}

fn pointer_read(expr: &Expr) -> Option<&Expr> {
    match &expr.kind {
        ExprKind::Unary(UnaryOp::Dereference, pointer) | ExprKind::Index(pointer, _) => Some(pointer),
        _ => None,
    }
}
