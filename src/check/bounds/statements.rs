//! Visits each full expression once, in the order of the source. Control flow is the prover's business.

use super::body::Body;
use super::expressions::Expressions;
use super::shared;
use super::stores::Stores;
use crate::analysis::Atom;
use crate::check::Severity;
use crate::check::plan::FunctionPlan;
use crate::check::tree::{DefId, Definition, Expr, ExprKind, Initializer, Stmt, Storage};
use crate::check::types::{ENUM, Kind};
use crate::ir::scopes;

/// Unless the unit `is_well_typed`, a `return` may be missing only because it was in error.
pub fn check<'b>(body: &mut Body<'b>, code: &'b Stmt, is_well_typed: bool) {
    for (parameter, _) in body.definition.into_iter().flat_map(|definition| &definition.function.parameters) {
        enter(body, *parameter);
    }
    stmt(body, code);
    let watches = shared::settle(body);
    let Some(definition) = body.definition else { return };
    if is_well_typed {
        check_end(body, definition);
    }
    let mut tracked: Vec<DefId> = body.tracked.iter().copied().collect();
    tracked.sort_unstable();
    body.plan.functions.insert(definition.variable, FunctionPlan { tracked, watches });
}

pub fn stmt<'b>(body: &mut Body<'b>, stmt: &'b Stmt) {
    unsettled(body, stmt);
    Stores(body).settle();
}

fn unsettled<'b>(body: &mut Body<'b>, code: &'b Stmt) {
    let outer = body.in_scope.len();
    match code {
        Stmt::Block(stmts) => {
            stmts.iter().for_each(|inner| stmt(body, inner));
            body.in_scope.truncate(outer);
        }
        Stmt::Bundle(stmts) => {
            stmts.iter().for_each(|inner| unsettled(body, inner));
            Stores(body).settle();
            body.in_scope.truncate(outer);
        }
        Stmt::Declare(variable, initializer) => declare(body, *variable, initializer.as_ref()),
        // What follows an assignment that is in error would only repeat that error.
        Stmt::Expr(expr @ Expr { kind: ExprKind::Binary(",", ..), .. }) if expr.find(is_refused).is_some() => {}
        Stmt::Expr(expr) => drop(Expressions(body).value(expr)),
        Stmt::Assume(variable, bounds) => {
            if let Some(at) = body.evaluations.after(code) {
                body.redeclare(*variable, bounds.clone(), at);
            }
        }
        Stmt::If(condition, then, otherwise) => {
            full_expression(body, condition);
            stmt(body, then);
            stmt(body, otherwise);
        }
        Stmt::Loop(repeated) => {
            repeated.condition.iter().for_each(|condition| full_expression(body, condition));
            stmt(body, &repeated.body);
            repeated.step.iter().for_each(|step| full_expression(body, step));
        }
        Stmt::Switch { value, body: cases, has_default } => {
            body.may_cover_enum |= !has_default && matches!(*value.ty.kind, Kind::Integer(ENUM));
            full_expression(body, value);
            stmt(body, cases);
        }
        Stmt::Return(Some(value)) => super::calls::returned(body, value),
        _ => {}
    }
}

fn full_expression<'b>(body: &mut Body<'b>, expr: &'b Expr) {
    Expressions(body).value(expr);
    Stores(body).settle();
}

fn declare<'b>(body: &mut Body<'b>, variable: DefId, initializer: Option<&'b Initializer>) {
    if body.tree[variable].storage != Storage::Linked {
        enter(body, variable);
    }
    if let Some(initializer) = initializer {
        Stores(body).initialize(Some(variable), initializer);
    }
}

/// A length that can change with no store that names it, as through a pointer, makes its pointer's bounds unsure.
fn enter(body: &mut Body, variable: DefId) {
    body.in_scope.push(variable);
    let slot = &body.tree[variable].slot;
    let is_enforced = !slot.ty.is_unchecked() || body.definition.is_some_and(|definition| definition.is_checked);
    if !body.with_plan || !slot.has_bounds() || !is_enforced || body.tree[variable].storage == Storage::Static {
        return;
    }
    let bound =
        body.in_own_names(&body.declared.of_variable(variable, None)).of_pointer(&Atom::Variable(variable).into());
    if bound.range().is_some_and(|range| body.function.has_unstable_bounds(variable, range)) {
        body.track(variable);
    }
}

fn check_end(body: &mut Body, definition: &Definition) {
    let (result, name) = (&definition.function.result, &body.tree[definition.variable].name);
    let must_return = definition.is_checked
        || result.ty.checked().is_some()
        || (result.bounds.is_some() && !result.ty.is_unchecked());
    let cfg = body.function.cfg();
    if must_return && scopes::must_return_value(name, result.ty.is_void()) && cfg.is_reachable(cfg.end) {
        let severity = if body.may_cover_enum { Severity::Warning } else { Severity::Error };
        body.report(severity, definition.end, format!("`{name}` can reach its end without returning a value"));
    }
}

fn is_refused(part: &Expr) -> bool {
    matches!(&part.kind, ExprKind::Cast { operand, is_implicit: true } if part.ty.is_unknown() && !operand.ty.is_unknown())
}
