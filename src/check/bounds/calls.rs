//! The bounds of arguments, results and returned values.

use super::body::{Body, Demand};
use super::declared::unrelated;
use super::expressions::Expressions;
use super::value::{Value, ValueBounds};
use crate::analysis::{Atom, Polynomial, Verdict};
use crate::check::Severity;
use crate::check::tree::{Call, Expr, ExprKind, Storage};
use crate::check::types::Slot;
use crate::ir::cfg::{Op, Place};
use crate::syntax::keyword::Checked;

pub fn call<'b>(body: &mut Body<'b>, call: &'b Call, whole: &'b Expr) -> Value {
    Expressions(body).value(&call.callee);
    let values: Vec<Value> = call.arguments.iter().map(|argument| Expressions(body).value(argument)).collect();
    body.shared.note_use(whole, body.evaluation(whole).map(|evaluation| evaluation.value));
    for (position, ((parameter, slot), value)) in call.function.parameters.iter().zip(&values).enumerate() {
        let argument = &call.arguments[position];
        if !is_enforced(slot, argument) {
            continue;
        }
        let what = match body.tree[*parameter].name.as_str() {
            "" => format!("parameter {}", position + 1),
            name => format!("parameter {} (`{name}`)", position + 1),
        };
        if let Some(at) = changing_argument(body, slot, call) {
            let message =
                body.cited(format!("this argument cannot assign or call: the bounds of {what} name it"), value);
            body.report(Severity::Error, at, message);
            continue;
        }
        let ValueBounds::Range(bound) = at_call(body, slot, Some(position), call, whole) else { continue };
        let at = body.evaluation(whole).map_or(body.end(argument), |evaluation| evaluation.value.before());
        let demand = Demand { bound: &bound, needs_end: slot.is_null_terminated(), at };
        let is_open = if repeats_bounds(body, slot, position, call, value, demand) {
            body.with_plan && !body.is_certain(value, demand)
        } else {
            body.require(value, demand, &what, argument.at, is_step(argument, value))
        };
        // Too small an array is an overflow in the library, and not just a false declaration.
        let is_library = call.callee.variable().is_some_and(|callee| body.tree[callee].is_from_library);
        let ty = &argument.written().ty;
        let is_array = ty.checked() == Some(Checked::Array) || (ty.checked().is_some() && ty.array().is_some());
        if is_open || (is_library && is_array && body.with_plan && body.evident(value, demand) == Verdict::Refuted) {
            body.plan.arguments.entry(whole.id()).or_default().push(position);
        }
    }
    if let Some(at) = changing_argument(body, &call.function.result, call).filter(|_| whole.in_checked_scope) {
        let message = "in a checked scope, this argument cannot assign or call: the bounds of the result name it";
        body.report(Severity::Error, at, message.to_owned());
    }
    Value::bounded(body.number(whole), &at_call(body, &call.function.result, None, call, whole))
}

pub fn returned<'b>(body: &mut Body<'b>, expr: &'b Expr) {
    let value = Expressions(body).value(expr);
    let Some(result) = body.definition.map(|definition| &definition.function.result) else { return };
    if is_enforced(result, expr) {
        let was_bounded = expr.written().variable().is_some_and(|variable| body.once_bounded.contains(&variable));
        body.require_of(expr, &value, result, "the function's result", expr.at, was_bounded || is_step(expr, &value));
    }
}

/// Whether an argument is a bounds cast that says just what its parameter asks for, in the words of the other arguments.
fn repeats_bounds(body: &Body, slot: &Slot, own: usize, call: &Call, value: &Value, demand: Demand) -> bool {
    if !matches!(call.arguments[own].written().kind, ExprKind::BoundsCast(_)) {
        return false;
    }
    let as_written = body.declared.of_slot(slot).replace(&|atom| match parameter_position(body, atom)? {
        position if position == own => Some(Atom::Itself.into()),
        position => Some(body.declared.term(call.arguments.get(position)?)),
    });
    as_written
        .read_at(demand.at)
        .range()
        .is_some_and(|bound| body.evident(value, Demand { bound, ..demand }) == Verdict::Evident)
}

fn parameter_position(body: &Body, atom: &Atom) -> Option<usize> {
    let Atom::Variable(variable) = *atom else { return None };
    if let Storage::Parameter(position) = body.tree[variable].storage { Some(position) } else { None }
}

/// The bound of the parameter at a position, or of the result, with the arguments in the place of the parameters.
fn at_call(body: &Body, slot: &Slot, own: Option<usize>, call: &Call, whole: &Expr) -> ValueBounds {
    let Some(evaluation) = body.evaluation(whole) else { return body.declared.of_type(slot.offered()) };
    let Op::Call(made) = &body.function.cfg()[evaluation.value].op else { return ValueBounds::Unknown };
    let position = |atom: &Atom| parameter_position(body, atom);
    let argument = |atom: &Atom| match atom {
        // A struct that is passed whole is known by its address.
        Atom::Address(name) => Some(address(body, call.arguments.get(position(name)?)?)),
        _ if position(atom)? == own.unwrap_or(usize::MAX) => Some(Atom::Itself.into()),
        _ => Some(
            made.arguments
                .get(position(atom)?)
                .map_or_else(|| unrelated(whole), |passed| Atom::Value(passed.value).into()),
        ),
    };
    let at = if own.is_some() { evaluation.value.before() } else { evaluation.value };
    body.declared.of_slot(slot).replace(&argument).read_at(at)
}

fn address(body: &Body, object: &Expr) -> Polynomial {
    match body.evaluation(object).and_then(|evaluation| evaluation.place) {
        Some(Place::Variable(variable)) => Atom::Variable(variable).address(),
        Some(Place::Field(record, member)) => Atom::Member(Atom::Value(record).into(), member).address(),
        Some(Place::At(address)) => Atom::Value(address).into(),
        None => unrelated(object),
    }
}

/// Where an argument that a parameter's bounds name has a side effect.
fn changing_argument(body: &Body, slot: &Slot, call: &Call) -> Option<usize> {
    slot.bounds.iter().flat_map(|bounds| bounds.variables()).find_map(|named| {
        let Storage::Parameter(position) = body.tree[named].storage else { return None };
        Some(call.arguments.get(position).filter(|argument| argument.ty.is_integer())?.find(Expr::is_effect)?.at)
    })
}

/// The Checked C compiler does not relate a pointer to what it was before it moved.
fn is_step(expr: &Expr, value: &Value) -> bool {
    matches!(expr.written().kind, ExprKind::Step { .. }) && value.bounds != ValueBounds::Unknown
}

/// A `_Ptr` is checked where it is converted. Unchecked code that passes an unchecked pointer through an interface is
/// on its own.
fn is_enforced(slot: &Slot, value: &Expr) -> bool {
    let is_single = slot.offered().checked() == Some(Checked::Ptr);
    !is_single && (!slot.ty.is_unchecked() || value.ty.checked().is_some())
}
