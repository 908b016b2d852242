//! Checks that a value has the bounds that are declared for where it goes, and tracks those of the local pointers
//! whose declared bounds may be false for a time.

use super::accesses::has_temporary;
use super::limits::{Names, counts_bytes};
use super::{Limits, Lowerer, SIZE, Use};
use crate::check::plan::Requirement;
use crate::check::tree::{Bounds, Call, DefId, Expr, ExprKind, Storage, Tree};
use crate::check::types::{Kind, Slot};
use crate::libc;
use crate::syntax::keyword::Checked;

/// A value in a variable, and the declaration whose bounds it is to have.
#[derive(Clone, Copy)]
pub struct Comparison<'c> {
    pub value: &'c str,
    pub limits: Limits,
    /// The type of the value's elements, if it is a string. Its limits then reach as far as it does.
    pub character: Option<&'c str>,
    pub slot: &'c Slot,
    /// The size of the declaration's elements.
    pub element: &'c str,
    pub names: Names<'c>,
}

/// Lowers a value with the checks that the plan has for it.
pub fn checked<'l>(lowerer: &mut Lowerer<'l>, expr: &'l Expr, wanted: Option<Limits>) {
    let requirements = lowerer.plan.requirements.get(&expr.id());
    let Some(requirements) = requirements.filter(|_| lowerer.has_limits(expr) && !has_temporary(expr)) else {
        return lowerer.expr(expr, Use::Read, wanted);
    };
    let (limits, value) = (lowerer.fresh_limits(), lowerer.fresh("value"));
    lowerer.open(expr, format!("(__extension__({{ {} __auto_type {value} = (", limits.declaration()));
    lowerer.expr(expr, Use::Read, Some(limits));
    let passed_on = wanted.map_or(String::new(), |wanted| wanted.copy_of(limits));
    let checks: String =
        requirements.iter().filter_map(|requirement| check(lowerer, expr, &value, limits, requirement)).collect();
    lowerer.close(expr, format!("); {passed_on}; {checks} {value}; }}))"));
}

fn check(lowerer: &Lowerer, expr: &Expr, value: &str, limits: Limits, requirement: &Requirement) -> Option<String> {
    let Requirement { slot, owner, siblings, step, what } = requirement;
    let stored = if *step == 0 { value.to_owned() } else { format!("({value} + {step})") };
    let siblings: Vec<(DefId, String)> =
        siblings.iter().map(|(member, tokens)| (*member, lowerer.text(tokens.clone()))).collect();
    let names = Names { owner: *owner, siblings: Some(&siblings), ..Names::default() };
    let (element, character) = (element_size(lowerer, slot)?, character(lowerer.tree, expr));
    let comparison =
        Comparison { value: &stored, limits, character: character.as_deref(), slot, element: &element, names };
    Some(lowerer.fail_if(&is_short(lowerer, comparison), &shortfall(what), expr.at))
}

/// The positions of the arguments of a call that are to be checked, and can be.
pub fn checked_arguments(lowerer: &Lowerer, call: &Call, whole: &Expr) -> Vec<usize> {
    let Some(positions) = lowerer.plan.arguments.get(&whole.id()).filter(|_| !has_temporary(whole)) else {
        return Vec::new();
    };
    let callee = call.callee.variable().map(|callee| &lowerer.tree[callee]).filter(|callee| callee.is_from_library);
    let can_check = |&position: &usize| {
        let stops_early = callee.is_some_and(|callee| libc::stops_early(&callee.name, position));
        let has_size = element_size(lowerer, &call.function.parameters[position].1).is_some();
        !stops_early && has_size && lowerer.has_limits(&call.arguments[position])
    };
    positions.iter().copied().filter(can_check).collect()
}

/// A statement that checks an argument, once all of them are in variables.
pub fn argument_check(lowerer: &Lowerer, call: &Call, position: usize, names: Names, limits: Limits) -> String {
    let (argument, (_, slot)) = (&call.arguments[position], &call.function.parameters[position]);
    let (Some(values), Some(element)) = (names.arguments, element_size(lowerer, slot)) else { return String::new() };
    let character = character(lowerer.tree, argument);
    let comparison = Comparison {
        value: &values[position],
        limits,
        character: character.as_deref(),
        slot,
        element: &element,
        names,
    };
    lowerer.fail_if(&is_short(lowerer, comparison), &shortfall(&argument_name(lowerer, call, position)), argument.at)
}

pub fn argument_name(lowerer: &Lowerer, call: &Call, position: usize) -> String {
    match call.callee.variable() {
        Some(callee) => format!("argument {} of `{}`", position + 1, lowerer.tree[callee].name),
        None => format!("argument {}", position + 1),
    }
}

pub fn shortfall(what: &str) -> String {
    format!("the bounds of {what} are wider than its value's")
}

/// An expression that is true if a value lacks the bounds that are declared for it. Null has any bounds.
pub fn is_short(lowerer: &Lowerer, comparison: Comparison) -> String {
    let Comparison { value, limits, character, slot, element, names } = comparison;
    let (lower, upper) = (limits.lower(), limits.upper());
    let [from, count, size] = ["from", "count", "unit"].map(|stem| format!("__3c_{stem}{}", limits.0));
    let number = |expr: &Expr| format!("({SIZE})({})", lowerer.bounds_text(expr, value, names));
    // A count below zero is an empty range, and so is `n - 1` where `n` is 0.
    let natural = |amount: &Expr| match (&amount.kind, &*amount.ty.kind) {
        (_, Kind::Integer(integer)) if integer.is_signed => {
            format!("({}) > 0 ? {} : 0", lowerer.bounds_text(amount, value, names), number(amount))
        }
        (ExprKind::Binary("-", left, right), _) => {
            format!("{} > {} ? {} : 0", number(left), number(right), number(amount))
        }
        _ => number(amount),
    };
    let (start, is_string) = (format!("({SIZE}){value}"), slot.is_null_terminated());
    let (start, amount, element) = match slot.bounds.as_deref() {
        Some(Bounds::Range(lower, upper)) => {
            (number(lower), format!("{0} > {from} ? {0} - {from} : 0", number(upper)), "1")
        }
        Some(Bounds::Count(count)) => (start, natural(count), element),
        Some(Bounds::Bytes(bytes)) => (start, natural(bytes), "1"),
        _ => (start, u8::from(!is_string).to_string(), element),
    };
    let ends_early = format!("({from} > {upper} || {count} > ({upper} - {from}) / ({size} + !{size}))");
    let mut reach = String::new();
    if let Some(character) = character {
        reach = format!(
            "while ({lower} <= {upper} && {ends_early} && *({character} *){upper}) {upper} += sizeof({character});"
        );
        // Whoever only reads a string may read its terminator.
        if !is_string && slot.offered().inner().is_some_and(|element| element.qualifiers.is_const) {
            reach += &format!("{upper} += sizeof({character});");
        }
    }
    let matters = if is_string { "1" } else { &count };
    format!(
        "(({SIZE}){value} && __extension__({{ {SIZE} {from} = {start}, {count} = {amount}, {size} = {element}; {reach} \
         {matters} && ({from} < {lower} || {ends_early}); }}))"
    )
}

/// The type of a value's elements, if the value ends with a terminator.
pub fn character(tree: &Tree, value: &Expr) -> Option<String> {
    let mut source = value;
    loop {
        let is_string = match &source.kind {
            ExprKind::String(_) => true,
            // In unchecked code, an interface type says so.
            ExprKind::Call(call) => call.function.result.is_null_terminated(),
            ExprKind::Name(holder) | ExprKind::Member { member: holder, .. } => tree[*holder].slot.is_null_terminated(),
            _ => false,
        };
        if is_string || source.ty.checked() == Some(Checked::NtArray) {
            return source.ty.inner().map(|element| element.erased().map(|ty| format!("__typeof__({ty})")))?;
        }
        let ExprKind::Cast { operand, .. } = &source.kind else { return None };
        source = operand;
    }
}

/// `None` if C has no way to say it here.
pub fn element_size(lowerer: &Lowerer, slot: &Slot) -> Option<String> {
    let pointer = slot.offered();
    if counts_bytes(pointer) || matches!(slot.bounds.as_deref(), Some(Bounds::Bytes(_) | Bounds::Range(..))) {
        return Some("1".to_owned());
    }
    let element = pointer.inner()?;
    let is_complete = !matches!(*element.kind, Kind::Record { id, .. } if lowerer.tree[id].members.is_none());
    let spelled = element.erased().filter(|_| is_complete).map(|element| format!("sizeof({element})"));
    spelled.or_else(|| lowerer.tree.size_of(element).map(|size| size.to_string()))
}

/// The declarations that keep the true bounds of a function's tracked pointers.
pub fn begin_tracking(lowerer: &mut Lowerer, pointers: &[DefId]) -> String {
    let mut text = String::new();
    lowerer.tracked.clear();
    for &pointer in pointers {
        let (limits, variable) = (lowerer.fresh_limits(), &lowerer.tree[pointer]);
        text += &limits.declaration();
        if let Storage::Parameter(_) = variable.storage {
            let name = lowerer.text(variable.at..variable.at + 1);
            let stored =
                lowerer.declared_limits(&variable.slot, &name, format!("sizeof *{name}"), Names::default(), limits);
            text += &format!("__attribute__((__unused__)) {SIZE} {} = ({stored});", lowerer.fresh("entry"));
        }
        lowerer.tracked.insert(pointer, limits);
    }
    text
}

/// Lowers the value that a variable is given.
pub fn assigned<'l>(lowerer: &mut Lowerer<'l>, variable: DefId, value: &'l Expr, wanted: Option<Limits>) {
    let tracked = lowerer.tracked.get(&variable).copied();
    let Some(actual) = tracked.filter(|_| !lowerer.tree.is_null(value) && !is_moved(value, variable)) else {
        return lowerer.expr(value, Use::Read, wanted);
    };
    if !lowerer.has_limits(value) || has_temporary(value) {
        lowerer.open(value, format!("({}, ", actual.unlimited()));
        lowerer.expr(value, Use::Read, wanted);
        return lowerer.close(value, ")");
    }
    let (limits, name) = (lowerer.fresh_limits(), lowerer.fresh("value"));
    lowerer.open(value, format!("(__extension__({{ {} __auto_type {name} = (", limits.declaration()));
    lowerer.expr(value, Use::Read, Some(limits));
    let mut end = wanted.map_or(String::new(), |wanted| wanted.copy_of(limits) + ";");
    // A string that stays one is followed further wherever it is used.
    if let Some(character) =
        character(lowerer.tree, value).filter(|_| !lowerer.tree[variable].slot.is_null_terminated())
    {
        let upper = limits.upper();
        end += &format!("while ({name} && *({character} *){upper}) {upper} += sizeof({character});");
    }
    lowerer.close(value, format!("); {end} {}; {name}; }}))", actual.copy_of(limits)));
}

/// What to add to the expression that stores a tracked pointer's declared bounds, so that they lie within its true ones.
pub fn narrowed(pointer: &str, slot: &Slot, declared: Limits, actual: Limits) -> String {
    let (lower, upper, least, most) = (declared.lower(), declared.upper(), actual.lower(), actual.upper());
    let mut reach = String::new();
    if slot.is_null_terminated() {
        reach = format!(
            "while ({pointer} && {most} && {most} < {upper} && *(__typeof__({pointer})){most}) {most} += sizeof *{pointer};"
        );
    }
    format!(
        ", __extension__({{ {reach} if ({lower} < {least}) {{ {lower} = {least}; }} if ({upper} > {most}) {{ {upper} = {most}; }} }})"
    )
}

/// Whether a value is a variable's own, at most moved.
fn is_moved(value: &Expr, variable: DefId) -> bool {
    match &value.uncast().kind {
        ExprKind::Name(own) => *own == variable,
        ExprKind::Binary("+" | "-", left, right) => {
            is_moved(if left.ty.inner().is_some() { left } else { right }, variable)
        }
        ExprKind::AddressOf(object) => {
            matches!(&object.kind, ExprKind::Index { pointer, .. } if is_moved(pointer, variable))
        }
        _ => false,
    }
}
