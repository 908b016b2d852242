//! Statements and expressions. Parentheses and implicit conversions are left out.

use serde::{Deserialize, Serialize};

use super::{CallLayout, DeclId, Type};
use crate::syntax::span::Place;

#[derive(Serialize, Deserialize)]
pub enum Stmt {
    /// Also stands for `if`, `switch` and labels: their parts, in order.
    Block(Vec<Stmt>),
    /// The parts of a `for`, `while` or `do`, in order.
    Loop(Vec<Stmt>),
    /// `in_types` are the lengths of variable-length arrays and the operands of `typeof`.
    Declare {
        declared: Vec<DeclId>,
        in_types: Vec<Expr>,
    },
    Expr(Expr),
    Return(Expr),
}

#[derive(Serialize, Deserialize)]
pub struct Expr {
    pub kind: ExprKind,
    /// In a file's own text: for code from a macro's body, the invocation.
    pub place: Place,
}

#[derive(Serialize, Deserialize)]
pub enum ExprKind {
    /// An integer, character or enumeration constant.
    Integer(i64),
    /// `sizeof` or `_Alignof`, with its value if that is constant, and the operands that it does not evaluate.
    Size(Option<u64>, Vec<Expr>),
    /// Any other number.
    Number,
    /// `text` is the literal as C spells it, and `length` leaves out the terminator.
    String {
        text: String,
        length: u64,
        element: Box<Type>,
    },
    Name(DeclId),
    Member {
        base: Box<Expr>,
        field: DeclId,
    },
    Index(Box<Expr>, Box<Expr>),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    /// With an operator for `+=` and its kin.
    Assign(Option<BinaryOp>, Box<Expr>, Box<Expr>),
    /// GNU's `a ?: b` has no `then`.
    Conditional {
        condition: Box<Expr>,
        then: Option<Box<Expr>>,
        otherwise: Box<Expr>,
    },
    Call(Box<Call>),
    Cast(Box<Cast>),
    CompoundLiteral(Box<Type>, Box<Expr>),
    List(Vec<Element>),
    /// GNU's `({ ... })`.
    Statements(Vec<Stmt>),
    /// Anything else, such as `va_arg`, `_Generic` and `asm`, with its type and its operands.
    Opaque {
        construct: String,
        ty: Option<Box<Type>>,
        operands: Vec<Expr>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum UnaryOp {
    Dereference,
    AddressOf,
    /// `++` or `--`, on either side.
    Step,
    Negate,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    ShiftLeft,
    Comma,
    Other,
}

#[derive(Serialize, Deserialize)]
pub struct Call {
    pub callee: Expr,
    pub arguments: Vec<Expr>,
    pub layout: CallLayout,
}

#[derive(Serialize, Deserialize)]
pub struct Cast {
    pub kind: CastKind,
    /// Its first token, which may be in a macro's body.
    pub spelled: Place,
    pub ty: Type,
    pub operand: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum CastKind {
    Plain,
    AssumeBounds,
    DynamicBounds,
}

/// One value of an initializer list, with designators and omitted braces worked out.
#[derive(Serialize, Deserialize)]
pub struct Element {
    /// The innermost field that it sets, or `None` for the list's own object.
    pub field: Option<DeclId>,
    /// How many array dimensions lie between that and the value.
    pub depth: u32,
    /// Its position in the innermost of them.
    pub index: u64,
    /// Equal for the fields of one struct, where omitted braces put several in one list.
    pub object: u32,
    pub value: Expr,
}

impl Expr {
    /// The value of an integer constant expression of the common sorts.
    pub fn constant(&self) -> Option<i64> {
        match &self.kind {
            ExprKind::Integer(value) => Some(*value),
            ExprKind::Size(value, _) => i64::try_from((*value)?).ok(),
            ExprKind::Unary(UnaryOp::Negate, operand) => operand.constant()?.checked_neg(),
            ExprKind::Cast(cast) => {
                let Type::Base(base) = &cast.ty else { return None };
                let bits = u32::try_from(base.size?.min(8) * 8).ok()?;
                cast.operand.constant().filter(|&value| value >= 0 && value >> (bits.max(1) - 1) == 0)
            }
            ExprKind::Binary(operator, left, right) => {
                let (right, left) = (right.constant()?, left.constant()?);
                match operator {
                    BinaryOp::Add => left.checked_add(right),
                    BinaryOp::Subtract => left.checked_sub(right),
                    BinaryOp::Multiply => left.checked_mul(right),
                    BinaryOp::Divide => left.checked_div(right),
                    BinaryOp::ShiftLeft => left.checked_mul(2_i64.checked_pow(right.try_into().ok()?)?),
                    BinaryOp::Comma | BinaryOp::Other => None,
                }
            }
            _ => None,
        }
    }

    /// Zero, cast or not.
    pub fn is_null(&self) -> bool {
        match &self.kind {
            ExprKind::Cast(cast) => cast.operand.is_null(),
            _ => self.constant() == Some(0),
        }
    }

    /// The direct subexpressions. Those of a statement expression belong to its statements.
    pub fn operands(&self) -> Vec<&Expr> {
        match &self.kind {
            ExprKind::Member { base: only, .. } | ExprKind::Unary(_, only) | ExprKind::CompoundLiteral(_, only) => {
                vec![only]
            }
            ExprKind::Index(left, right) | ExprKind::Binary(_, left, right) | ExprKind::Assign(_, left, right) => {
                vec![left, right]
            }
            ExprKind::Conditional { condition, then, otherwise } => {
                [Some(condition), then.as_ref(), Some(otherwise)].into_iter().flatten().map(Box::as_ref).collect()
            }
            ExprKind::Call(call) => std::iter::once(&call.callee).chain(&call.arguments).collect(),
            ExprKind::Cast(cast) => vec![&cast.operand],
            ExprKind::List(elements) => elements.iter().map(|element| &element.value).collect(),
            ExprKind::Size(_, operands) | ExprKind::Opaque { operands, .. } => operands.iter().collect(),
            _ => Vec::new(),
        }
    }

    /// Whether evaluating it again changes nothing.
    pub fn is_pure(&self) -> bool {
        let has_effect = matches!(
            self.kind,
            ExprKind::Assign(..)
                | ExprKind::Unary(UnaryOp::Step, _)
                | ExprKind::Call(_)
                | ExprKind::Statements(_)
                | ExprKind::Opaque { .. }
        );
        !has_effect && self.operands().into_iter().all(Expr::is_pure)
    }
}
