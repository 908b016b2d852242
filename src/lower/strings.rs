//! Holds the C library's string functions to the bounds of the buffers that they are given.
//!
//! Checked C has no way to say how far these go, so such a buffer is passed through a cast to a plain pointer. The checks
//! come before the call, which stays the one that was written and so keeps any fortification.

use super::accesses::has_temporary;
use super::{Limits, Lowerer, SIZE};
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
        let usage = libc::string_use(&callee.name, position)
            .or_else(|| is_formatted(&callee.name, call, position).then_some(StringUse::Read))?;
        let has_terminator = is_string && usage == StringUse::Read;
        (!has_terminator && !has_temporary(whole)).then_some((position, usage))
    };
    call.arguments.iter().enumerate().filter_map(held).collect()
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
    let Some(ExprKind::String(units)) = call.arguments.get(at).map(|format| &format.written().kind) else {
        return false;
    };
    let demands = format::demands(&String::from_iter(units.iter().filter_map(|&unit| char::from_u32(unit))));
    position.checked_sub(at + 1).and_then(|index| *demands?.get(index)?) == Some(Checked::NtArray)
}

/// A statement that checks one of those, once all the arguments are in `values`.
pub fn check(
    lowerer: &Lowerer,
    call: &Call,
    (position, usage): (usize, StringUse),
    values: &[String],
    limits: Limits,
) -> String {
    let argument = &call.arguments[position];
    let (Some(buffer), Some(callee)) = (buffer_of(lowerer, argument), call.callee.variable()) else {
        return String::new();
    };
    let (value, name) = (&values[position], &lowerer.tree[callee].name);
    let terminator = u8::from(buffer.ty.checked() == Some(Checked::NtArray));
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
            return lowerer.fail_if(&format!("{value} && {} >= {room}", length(value, &room)), &what, argument.at);
        }
        (StringUse::Fill(size), _) if size < values.len() => format!("({SIZE}){} - 1", values[size]),
        (StringUse::Copy, [source]) => format!("__builtin_strlen({source})"),
        (StringUse::Append, [source]) => format!("{} + __builtin_strlen({source})", length(value, &room)),
        (StringUse::Append, [source, most]) => {
            format!("{} + {}", length(value, &room), length(source, &format!("{most} < {room} ? {most} : {room}")))
        }
        // An error in the format, which yields -1, counts as nothing.
        (StringUse::Format, rest) => format!("({SIZE})(__builtin_snprintf(0, 0, {}) + 1L) - 1", rest.join(", ")),
        _ => return String::new(),
    };
    lowerer.fail_if(&format!("({used}) + 1 > {room}"), &format!("`{name}` writes out of bounds"), argument.at)
}
