//! Calls of `printf`, `scanf` and the functions that say that they work like them, in checked scopes.

use super::scopes::Scoped;
use super::{Checker, Purpose};
use crate::check::tree::{DefId, Expr, ExprKind, Storage, Tree};
use crate::check::types::{Kind, Type};
use crate::ir::formats::{self, Argument, Fault, Operand, Rank};
use crate::ir::scopes;
use crate::libc::{self, format::Family};
use crate::syntax::keyword::Checked;

/// The position of a variadic function's format.
pub fn format_of(tree: &Tree, id: DefId) -> Option<(usize, Family)> {
    let function = tree[id].slot.ty.function().filter(|function| function.is_variadic)?;
    let listed = libc::lookup(&tree[id].name).filter(|_| tree[id].storage == Storage::Linked);
    let format = tree[id].format.or_else(|| listed?.format());
    format.filter(|(position, _)| *position < function.parameters.len())
}

pub fn is_formatting_function(tree: &Tree, id: DefId) -> bool {
    format_of(tree, id).is_some() && scopes::admits_formatting_function(&Scoped(tree, &tree[id].slot.seen(true)))
}

/// `rest` are the arguments that have no parameter. They are given back, with those that `scanf` stores through as `_Ptr`s.
pub fn check_call(checker: &mut Checker, callee: DefId, family: Family, format: &Expr, rest: Vec<Expr>) -> Vec<Expr> {
    check_format(checker, callee, family, format.written(), &rest);
    let convert = |argument: Expr| match argument.decayed().pointee() {
        Some(pointee) if family == Family::Scan && argument.ty.checked() == Some(Checked::Array) => {
            let single = Type::pointer(Some(Checked::Ptr), pointee.clone());
            checker.convert(argument, &single.into(), Purpose::Argument)
        }
        _ => argument,
    };
    rest.into_iter().map(convert).collect()
}

fn check_format(checker: &mut Checker, callee: DefId, family: Family, format: &Expr, rest: &[Expr]) {
    let units = match &format.kind {
        ExprKind::String(units) => units,
        ExprKind::Conditional { then: Some(then), otherwise, .. } => {
            return [then, otherwise].into_iter().for_each(|arm| check_format(checker, callee, family, arm, rest));
        }
        _ => return checker.error(format.at, "a format must be a literal in a checked scope"),
    };
    let (tree, text) = (&checker.tree, String::from_iter(units.iter().filter_map(|&unit| char::from_u32(unit))));
    let describe = |argument: &Expr| {
        // A bit-field is promoted by its width.
        let is_bit_field = argument.variable().is_some_and(|member| tree[member].is_bit_field);
        Argument {
            operand: if is_bit_field { Operand::Unknown } else { operand(&argument.decayed()) },
            is_null_terminated: argument.ty.checked() == Some(Checked::NtArray),
        }
    };
    let arguments: Vec<Argument> = rest.iter().map(describe).collect();
    for fault in formats::faults(&tree[callee].name, family, &text, &arguments, tree.pointer_size) {
        let (at, message) = match fault {
            Fault::Doubtful(message) => {
                checker.warn(format.at, message);
                continue;
            }
            Fault::Malformed(words) => {
                (format.at, format!("this format {words}, which a checked scope does not allow"))
            }
            Fault::Mismatch(position, conversion) => (
                rest[position].at,
                format!("{conversion} does not match `{}`, as it must in a checked scope", rest[position].decayed()),
            ),
            Fault::NotAString(position) => (
                rest[position].at,
                format!("`%s` needs a null-terminated array in a checked scope, not `{}`", rest[position].decayed()),
            ),
            Fault::Spare(position) => {
                (rest[position].at, "the format does not use this argument, as it must in a checked scope".to_owned())
            }
        };
        checker.error(at, message);
    }
}

fn operand(ty: &Type) -> Operand {
    match &*ty.kind {
        Kind::Unknown => Operand::Unknown,
        Kind::Integer(integer) => match integer.name.trim_start_matches("unsigned ") {
            "_Bool" => Operand::Bool,
            "long long" => Operand::Integer(integer.size, Rank::LongLong),
            "long" => Operand::Integer(integer.size, Rank::Long),
            _ if integer.size > 8 => Operand::Other,
            _ => Operand::Integer(integer.size, Rank::AtMostInt),
        },
        Kind::Floating("float", _) => Operand::Float,
        Kind::Floating("double", _) => Operand::Double,
        Kind::Floating("long double", _) => Operand::LongDouble,
        Kind::Pointer(_, pointee) => Operand::Pointer(Box::new(operand(pointee))),
        _ => Operand::Other,
    }
}
