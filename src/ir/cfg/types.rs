//! What the analysis needs of a type, and C's arithmetic on integers.

use serde::{Deserialize, Serialize};

use crate::ir::BinaryOp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Ty {
    Integer(Integer),
    Pointer,
    Array,
    Function,
    Record,
    /// `void`, a floating type, a bit-field, and whatever else no bound is computed from.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Integer {
    pub bits: u8,
    pub sign: Sign,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Sign {
    Signed,
    /// The compiler's choice, as for `char` and an `enum`.
    Either,
    Unsigned,
}

impl Ty {
    pub const INT: Ty = Ty::Integer(Integer::INT);

    /// An integer of so many bytes. One that is wider than any length is not followed.
    pub fn of_integer(bytes: u64, sign: Sign) -> Ty {
        match bytes {
            1..=8 => Ty::Integer(Integer { bits: bytes as u8 * 8, sign }),
            _ => Ty::Other,
        }
    }

    pub fn integer(self) -> Option<Integer> {
        if let Ty::Integer(integer) = self { Some(integer) } else { None }
    }

    /// Whether an expression of this type yields an address.
    pub fn is_address(self) -> bool {
        matches!(self, Ty::Pointer | Ty::Array | Ty::Function)
    }

    pub fn promoted(self) -> Ty {
        match self {
            Ty::Integer(integer) if integer.bits < Integer::INT.bits => Ty::INT,
            Ty::Array | Ty::Function => Ty::Pointer,
            _ => self,
        }
    }

    /// The type that the usual arithmetic conversions give two operands.
    pub fn common(self, other: Ty) -> Ty {
        match (self.promoted(), other.promoted()) {
            (Ty::Integer(left), Ty::Integer(right)) => Ty::Integer(left.max(right)),
            (Ty::Pointer, _) | (_, Ty::Pointer) => Ty::Pointer,
            _ => Ty::Other,
        }
    }
}

impl Integer {
    pub const BOOL: Integer = Integer { bits: 1, sign: Sign::Unsigned };
    pub const INT: Integer = Integer { bits: 32, sign: Sign::Signed };

    /// The least and the greatest value that it may hold.
    pub fn possible(self) -> (i128, i128) {
        let half = 1_i128 << (self.bits - 1);
        match self.sign {
            Sign::Signed => (-half, half - 1),
            Sign::Either => (-half, 2 * half - 1),
            Sign::Unsigned => (0, 2 * half - 1),
        }
    }

    /// The least and the greatest value that it is sure to hold unchanged.
    pub fn certain(self) -> (i128, i128) {
        match self.sign {
            Sign::Either => (0, (1 << (self.bits - 1)) - 1),
            _ => self.possible(),
        }
    }

    /// Whether it holds every value of another type.
    pub fn holds(self, other: Integer) -> bool {
        let ((least, greatest), (low, high)) = (self.certain(), other.possible());
        self == other || (least <= low && high <= greatest)
    }

    /// A value as this type holds it.
    pub fn wrap(self, value: i128) -> i128 {
        if self == Integer::BOOL {
            return i128::from(value != 0);
        }
        let (least, _) = self.possible();
        value.wrapping_sub(least).rem_euclid(1 << self.bits) + least
    }
}

/// An operator on two mathematical integers.
pub fn fold(operator: BinaryOp, left: i128, right: i128) -> Option<i128> {
    let shift = || u32::try_from(right).ok().filter(|&shift| shift < 64);
    Some(match operator {
        BinaryOp::Add => left.checked_add(right)?,
        BinaryOp::Subtract => left.checked_sub(right)?,
        BinaryOp::Multiply => left.checked_mul(right)?,
        BinaryOp::Divide => left.checked_div(right)?,
        BinaryOp::Remainder => left.checked_rem(right)?,
        BinaryOp::ShiftLeft => left.checked_mul(1 << shift()?)?,
        BinaryOp::ShiftRight => left >> shift()?,
        BinaryOp::BitAnd => left & right,
        BinaryOp::BitOr => left | right,
        BinaryOp::BitXor => left ^ right,
        BinaryOp::Less => (left < right).into(),
        BinaryOp::AtMost => (left <= right).into(),
        BinaryOp::Greater => (left > right).into(),
        BinaryOp::AtLeast => (left >= right).into(),
        BinaryOp::Equal => (left == right).into(),
        BinaryOp::Unequal => (left != right).into(),
        BinaryOp::And => (left != 0 && right != 0).into(),
        BinaryOp::Or => (left != 0 || right != 0).into(),
        BinaryOp::Comma => return None,
    })
}
