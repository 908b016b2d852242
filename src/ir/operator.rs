//! C's binary operators.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    ShiftLeft,
    ShiftRight,
    BitAnd,
    BitOr,
    BitXor,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    And,
    Or,
    Comma,
}

const SPELLINGS: [(BinaryOp, &str); 19] = [
    (BinaryOp::Add, "+"),
    (BinaryOp::Subtract, "-"),
    (BinaryOp::Multiply, "*"),
    (BinaryOp::Divide, "/"),
    (BinaryOp::Remainder, "%"),
    (BinaryOp::ShiftLeft, "<<"),
    (BinaryOp::ShiftRight, ">>"),
    (BinaryOp::BitAnd, "&"),
    (BinaryOp::BitOr, "|"),
    (BinaryOp::BitXor, "^"),
    (BinaryOp::Less, "<"),
    (BinaryOp::AtMost, "<="),
    (BinaryOp::Greater, ">"),
    (BinaryOp::AtLeast, ">="),
    (BinaryOp::Equal, "=="),
    (BinaryOp::Unequal, "!="),
    (BinaryOp::And, "&&"),
    (BinaryOp::Or, "||"),
    (BinaryOp::Comma, ","),
];

impl BinaryOp {
    pub fn spelled(text: &str) -> Option<BinaryOp> {
        SPELLINGS.iter().find(|(_, spelling)| *spelling == text).map(|(operator, _)| *operator)
    }

    pub fn spelling(self) -> &'static str {
        SPELLINGS[self as usize].1
    }

    pub fn is_comparison(self) -> bool {
        (BinaryOp::Less..=BinaryOp::Unequal).contains(&self)
    }

    /// Whether it makes a polynomial of two polynomials.
    pub fn is_polynomial(self) -> bool {
        self <= BinaryOp::Multiply
    }

    /// The comparison that holds where this one does not.
    pub fn negated(self) -> BinaryOp {
        match self {
            BinaryOp::Less => BinaryOp::AtLeast,
            BinaryOp::AtMost => BinaryOp::Greater,
            BinaryOp::Greater => BinaryOp::AtMost,
            BinaryOp::AtLeast => BinaryOp::Less,
            BinaryOp::Equal => BinaryOp::Unequal,
            _ => BinaryOp::Equal,
        }
    }
}
