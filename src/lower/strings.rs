//! Holds the C library's string functions to the bounds of the buffers that they are given.
//!
//! Checked C has no way to say how far these go, so such a buffer is passed through a cast to a plain pointer. The checks
//! come before the call, which stays the one that was written and so keeps any fortification.

use super::accesses::has_temporary;
use super::{Limits, Lowerer, SIZE, failures};
use crate::check::tree::{Call, Expr, ExprKind, Storage};
use crate::check::types::Type;
use crate::libc::format::{self, Family};
use crate::libc::{self, StringUse};
use crate::syntax::keyword::Checked;

/// The arguments of a call that are held, by position.
pub fn held_arguments(lowerer: &Lowerer, call: &Call, whole: &Expr) -> Vec<(usize, StringUse)> {
    let callee = call.callee.variable().map(|callee| &lowerer.tree[callee]).filter(|callee| callee.is_from_library);
    let Some(callee) = callee.filter(|_| lowerer.with_checks && !lowerer.plan.is_unfinished) else { return Vec::new() };
    let held = |(position, argument): (usize, &Expr)| {
        let is_string = buffer_of(lowerer, argument)?.ty.checked() == Some(Checked::NtArray);
        let usage = usage(&callee.name, call, position)?;
        let has_terminator = is_string && usage == StringUse::Read;
        (!has_terminator && !has_temporary(whole)).then_some((position, usage))
    };
    call.arguments.iter().enumerate().filter_map(held).collect()
}

/// What a library function does with an argument that has, or is to get, a string in it.
pub fn usage(function: &str, call: &Call, position: usize) -> Option<StringUse> {
    libc::string_use(function, position)
        .or_else(|| is_formatted(function, call, position).then_some(StringUse::Read))
        .or_else(|| {
            let index = position.checked_sub(2).filter(|_| function == "sscanf")?;
            measuring_format(call, index).map(|_| StringUse::Scan(index))
        })
}

fn literal_text(expr: &Expr) -> Option<String> {
    let ExprKind::String(units) = &expr.written().kind else { return None };
    Some(units.iter().filter_map(|&unit| char::from_u32(unit)).collect())
}

fn measuring_format(call: &Call, index: usize) -> Option<String> {
    format::measuring(&literal_text(call.arguments.get(1)?).filter(|text| text.is_ascii())?, index)
}

/// The operand of a cast to a plain pointer, if it lies in a checked array or in a local pointer's bounds. What a parameter
/// or a member declares may be less than there is.
fn buffer_of<'e>(lowerer: &Lowerer, argument: &'e Expr) -> Option<&'e Expr> {
    let cast = argument.written();
    let ExprKind::Cast { operand, .. } = &cast.kind else { return None };
    let (operand, variable) = (operand.written(), &lowerer.tree[operand.origin()?]);
    let is_whole = variable.slot.ty.array().is_some() || variable.storage == Storage::Automatic;
    let has_bytes = |ty: &Type| ty.inner().and_then(|inner| lowerer.tree.size_of(inner)) == Some(1);
    (cast.ty.checked().is_none()
        && matches!(operand.ty.checked(), Some(Checked::Array | Checked::NtArray))
        && is_whole
        && has_bytes(&variable.slot.ty)
        && lowerer.has_limits(argument))
    .then_some(operand)
}

/// Whether a format that is a literal takes an argument for a whole string.
fn is_formatted(function: &str, call: &Call, position: usize) -> bool {
    let Some((at, Family::Print)) = libc::lookup(function).and_then(libc::Entry::format) else { return false };
    let demands = call.arguments.get(at).and_then(literal_text).and_then(|format| format::demands(&format));
    position.checked_sub(at + 1).and_then(|index| *demands?.get(index)?) == Some(Checked::NtArray)
}

/// A statement that checks one of those, once all the arguments are in `values`.
pub fn check(lowerer: &Lowerer, call: &Call, held: (usize, StringUse), values: &[String], limits: Limits) -> String {
    let argument = &call.arguments[held.0];
    let is_string = buffer_of(lowerer, argument).is_some_and(|buffer| buffer.ty.checked() == Some(Checked::NtArray));
    overrun(lowerer, call, held, values, limits, is_string)
        .map_or(String::new(), |(condition, what)| lowerer.fail_if(&condition, &what, argument.at))
}

/// A condition that holds if the call would go beyond an argument's limits, and what to report then. Those of a string
/// leave out its terminator.
pub fn overrun(
    lowerer: &Lowerer,
    call: &Call,
    (position, usage): (usize, StringUse),
    values: &[String],
    limits: Limits,
    is_string: bool,
) -> Option<(String, String)> {
    let (value, name) = (&values[position], &lowerer.tree[call.callee.variable()?].name);
    let terminator = u8::from(is_string);
    let (start, lower, upper) = (format!("({SIZE}){value}"), limits.lower(), limits.upper());
    let room = format!("({start} < {lower} || {start} > {upper} ? 0 : {upper} - {start} + {terminator})");
    // The length of a string, or the limit if no terminator comes before it.
    let length = |string: &str, limit: &str| {
        format!(
            "__extension__({{ {SIZE} __3c_most = {limit}; const char *__3c_end = __builtin_memchr({string}, 0, __3c_most); \
             __3c_end ? ({SIZE})(__3c_end - (const char *){string}) : __3c_most; }})"
        )
    };
    let used = match (usage, &values[1..]) {
        (StringUse::Read, _) => {
            let what = format!("argument {} of `{name}` has no terminator within its bounds", position + 1);
            return Some((format!("({SIZE}){value} && {} >= {room}", length(value, &room)), what));
        }
        (StringUse::Search { has_needle }, [needle, most]) => {
            let finds_none = format!("!__builtin_memchr({value}, {}, {room})", if has_needle { needle } else { "0" });
            return Some((format!("({SIZE}){most} > {room} && {finds_none}"), format!("`{name}` reads out of bounds")));
        }
        (StringUse::Fill(size), _) if size < values.len() => format!("({SIZE}){} - 1", values[size]),
        (StringUse::Copy, [source]) => format!("__builtin_strlen({source})"),
        (StringUse::Append, [source]) => format!("{} + __builtin_strlen({source})", length(value, &room)),
        (StringUse::Append, [source, most]) => {
            format!("{} + {}", length(value, &room), length(source, &format!("{most} < {room} ? {most} : {room}")))
        }
        // An error in the format, which yields -1, counts as nothing.
        (StringUse::Format, rest) => format!("({SIZE})(__builtin_snprintf(0, 0, {}) + 1L) - 1", rest.join(", ")),
        (StringUse::FormatList, [format, list]) => format!(
            "__extension__({{ __builtin_va_list __3c_list; long __3c_used; __builtin_va_copy(__3c_list, {list}); \
             __3c_used = __builtin_vsnprintf(0, 0, {format}, __3c_list); __builtin_va_end(__3c_list); ({SIZE})(__3c_used + 1) - 1; }})"
        ),
        // A conversion that is not reached leaves the end before the start.
        (StringUse::Scan(index), _) => format!(
            "__extension__({{ int __3c_from = 0, __3c_to = -1; int __3c_taken = {name}({}, {}, &__3c_from, &__3c_to); \
             (void)__3c_taken; __3c_to < 0 ? ({SIZE})-1 : ({SIZE})(__3c_to - __3c_from); }})",
            values[0],
            failures::literal(measuring_format(call, index)?.as_bytes())
        ),
        _ => return None,
    };
    Some((format!("({used}) + 1 > {room}"), format!("`{name}` writes out of bounds")))
}
