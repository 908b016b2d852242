//! Literals and integer constant expressions.

use super::tree::{Expr, ExprKind, Tree};
use super::types::{Integer, Kind};
use crate::ir::BinaryOp;
use crate::ir::cfg::fold;
use crate::libc;
use crate::syntax::keyword::Checked;

/// The value of an integer literal, and its suffix. `None` for a floating one.
pub fn integer_literal(text: &str) -> Option<(i128, String)> {
    let text = text.replace('\'', "").to_lowercase();
    let (radix, digits) = match text.as_bytes() {
        [b'0', b'x', ..] => (16, &text[2..]),
        [b'0', b'b', ..] => (2, &text[2..]),
        [b'0', ..] => (8, &text[..]),
        _ => (10, &text[..]),
    };
    let (digits, suffix) = digits.split_at(digits.find(|digit: char| !digit.is_digit(radix)).unwrap_or(digits.len()));
    suffix.bytes().all(|letter| matches!(letter, b'u' | b'l')).then_some(())?;
    Some((i128::from_str_radix(digits, radix).ok()?, suffix.to_owned()))
}

/// The elements of a string or character literal, where each takes `width` bytes.
pub fn code_units(literal: &str, width: u64) -> Vec<u32> {
    let inside = literal.find(['"', '\'']).map_or("", |quote| &literal[quote + 1..]);
    let mut rest = inside.strip_suffix(['"', '\'']).unwrap_or(inside);
    let mut units = Vec::new();
    let encode = |letter: char, units: &mut Vec<u32>| match width {
        1 => units.extend(letter.encode_utf8(&mut [0; 4]).bytes().map(u32::from)),
        2 => units.extend(letter.encode_utf16(&mut [0; 2]).iter().map(|&unit| u32::from(unit))),
        _ => units.push(letter.into()),
    };
    while let Some(letter) = rest.chars().next() {
        rest = &rest[letter.len_utf8()..];
        let Some(escape) = rest.chars().next().filter(|_| letter == '\\') else {
            encode(letter, &mut units);
            continue;
        };
        let (skipped, radix, most) = match escape {
            '0'..='7' => (0, 8, 3),
            'x' => (1, 16, usize::MAX),
            'u' => (1, 16, 4),
            'U' => (1, 16, 8),
            _ => (escape.len_utf8(), 10, 0),
        };
        let length = rest[skipped..].chars().take(most).take_while(|digit| digit.is_digit(radix)).count();
        let number = u32::from_str_radix(&rest[skipped..skipped + length], radix).ok();
        rest = &rest[skipped + length..];
        match (escape, number) {
            ('u' | 'U', Some(point)) => encode(char::from_u32(point).unwrap_or('?'), &mut units),
            (_, Some(number)) => units.push(number),
            _ => units.push("abtnvfr".find(escape).map_or(escape.into(), |position| position as u32 + 7)),
        }
    }
    units
}

impl Integer {
    /// A value as this type holds it.
    pub fn wrap(self, value: i128) -> i128 {
        let spare = 128 - 8 * u32::from(self.size);
        match self.name {
            "_Bool" => i128::from(value != 0),
            _ if self.is_signed || spare == 0 => (value << spare) >> spare,
            _ => ((value << spare).cast_unsigned() >> spare).cast_signed(),
        }
    }
}

impl Tree {
    /// `None` if it is not constant, or depends on a size that is not worked out.
    pub fn constant(&self, expr: &Expr) -> Option<i128> {
        let value = match &expr.kind {
            ExprKind::Integer(value) => *value,
            ExprKind::SizeOf(ty) => self.size_of(ty)?.into(),
            ExprKind::Cast { operand, .. } if matches!(*expr.ty.kind, Kind::Integer(_)) => self.constant(operand)?,
            ExprKind::Unary(operator, operand) => match (*operator, self.constant(operand)?) {
                ("-", value) => value.wrapping_neg(),
                ("~", value) => !value,
                ("!", value) => i128::from(value == 0),
                (_, value) => value,
            },
            ExprKind::Binary(operator, left, right) => {
                let right = self.constant(right)?;
                fold(BinaryOp::spelled(operator)?, self.constant(left)?, right)?
            }
            ExprKind::Conditional { condition, then, otherwise } => match self.constant(condition)? {
                0 => self.constant(otherwise)?,
                value => then.as_ref().map_or(Some(value), |then| self.constant(then))?,
            },
            _ => return None,
        };
        if let Kind::Integer(integer) = *expr.ty.kind { Some(integer.wrap(value)) } else { None }
    }

    /// Zero, or zero cast to a pointer.
    pub fn is_null(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Cast { operand, .. } if expr.ty.pointee().is_some() => self.is_null(operand),
            _ => self.constant(expr) == Some(0),
        }
    }

    /// Whether an expression casts a new array of zeroes to a string, whose bounds then leave out its last element.
    pub fn is_terminated_allocation(&self, expr: &Expr) -> bool {
        let ExprKind::Cast { operand, is_implicit: false } = &expr.kind else { return false };
        let ExprKind::Call(call) = &operand.written().kind else { return false };
        let callee = call.callee.variable().map(|callee| &self[callee]);
        expr.ty.checked() == Some(Checked::NtArray)
            && callee.is_some_and(|callee| callee.is_from_library && libc::returns_zeroes(&callee.name))
    }

    /// Zero, or zero cast to `void *`: what converts to any pointer.
    pub fn is_null_constant(&self, expr: &Expr) -> bool {
        self.is_null(expr) && expr.ty.pointee().is_none_or(|pointee| pointee.is_void() && expr.ty.checked().is_none())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_are_one_element_each() {
        assert_eq!(code_units(r#""a\n\0\x41\101\\\u00e9""#, 1), [97, 10, 0, 65, 65, 92, 0xc3, 0xa9]);
        assert_eq!(code_units("L\"\u{e9}\"", 4), [0xe9]);
    }
}
