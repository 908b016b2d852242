//! Statements and expressions. Parentheses and implicit conversions are left out.

use serde::{Deserialize, Serialize};

use super::cfg::Ty;
use super::formats::Operand;
use super::{BinaryOp, CallLayout, DeclId, Type, Unit, Word, words};
use crate::syntax::span::{Place, Span};

#[derive(Clone, Serialize, Deserialize)]
pub enum Stmt {
    Block(Vec<Stmt>),
    If(Expr, Box<Stmt>, Box<Stmt>),
    /// A `for` is a block of its first clause and one of these.
    Loop(Box<Loop>),
    Switch(Expr, Box<Stmt>),
    /// A `for` whose clauses cannot be told apart: they and its body, which may run in any order.
    Unordered(Vec<Stmt>),
    /// With its least and its greatest value, and where the first is written if that is one word.
    Case(Option<(i64, i64)>, Option<Place>),
    DefaultCase,
    Label(String),
    Break,
    Continue,
    /// `None` for a computed one.
    Goto(Option<String>),
    /// `in_types` are the operands of `typeof`, and the array lengths that vary.
    Declare {
        declared: Vec<DeclId>,
        in_types: Vec<Expr>,
    },
    Expr(Expr),
    Return(Option<Expr>),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Loop {
    pub condition: Option<Expr>,
    pub step: Option<Expr>,
    pub body: Stmt,
    /// For `do`, which tests at the end.
    pub runs_once: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Ty,
    /// In a file's own text: for code from a macro's body, the invocation.
    pub place: Place,
    /// The macro that spells all of it, for a constant.
    #[serde(deserialize_with = "words::shared_if_any")]
    pub macro_name: Option<Word>,
    /// For a pointer that is assigned, returned, passed or cast: the text that a cast can be put around.
    pub text: Option<Span>,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum ExprKind {
    /// An integer, character or enumeration constant.
    Integer(i64),
    /// `sizeof` or `_Alignof`, with its value if that is constant, and the operands that it does not evaluate.
    Size {
        value: Option<u64>,
        operands: Box<[Expr]>,
    },
    /// Any other number.
    Number,
    /// `text` is the literal as C spells it, and `length` leaves out the terminator.
    String {
        #[serde(deserialize_with = "words::shared")]
        text: Word,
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
    /// Anything else, such as `va_arg`, `_Generic` and `asm`.
    Opaque {
        what: Box<Construct>,
        operands: Box<[Expr]>,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Construct {
    /// As a message names it.
    pub name: String,
    pub ty: Option<Type>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum UnaryOp {
    Dereference,
    AddressOf,
    /// `++` or `--`. `by` is 0 where a macro hides which.
    Step {
        by: i8,
        is_prefix: bool,
    },
    Not,
    Negate,
    Plus,
    Complement,
    Other,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Call {
    pub callee: Expr,
    pub arguments: Box<[Expr]>,
    pub layout: CallLayout,
    pub never_returns: bool,
    /// For a variadic function, the types of the arguments that have no parameter.
    pub extra_types: Box<[Operand]>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Cast {
    pub kind: CastKind,
    /// Its first token, which may be in a macro's body.
    pub spelled: Place,
    /// The type of a plain cast with its parentheses, if that is one stretch of text.
    pub parenthesized: Option<Span>,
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
#[derive(Clone, Serialize, Deserialize)]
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

impl Stmt {
    /// The statements directly inside it.
    pub fn parts(&self) -> Vec<&Stmt> {
        match self {
            Stmt::Block(stmts) | Stmt::Unordered(stmts) => stmts.iter().collect(),
            Stmt::If(_, then, otherwise) => vec![then, otherwise],
            Stmt::Loop(repeated) => vec![&repeated.body],
            Stmt::Switch(_, body) => vec![body],
            _ => Vec::new(),
        }
    }

    /// Its own expressions, but for the initializers of what it declares.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Stmt::If(expr, ..) | Stmt::Switch(expr, _) | Stmt::Expr(expr) | Stmt::Return(Some(expr)) => vec![expr],
            Stmt::Loop(repeated) => repeated.condition.iter().chain(&repeated.step).collect(),
            Stmt::Declare { in_types, .. } => in_types.iter().collect(),
            _ => Vec::new(),
        }
    }

    pub fn declared(&self) -> &[DeclId] {
        if let Stmt::Declare { declared, .. } = self { declared } else { &[] }
    }

    /// Visits every expression in it, at any depth, each before its operands.
    pub fn walk<'u>(&'u self, unit: &'u Unit, visit: &mut impl FnMut(&'u Expr)) {
        match self {
            Stmt::Block(stmts) | Stmt::Unordered(stmts) => stmts.iter().for_each(|stmt| stmt.walk(unit, visit)),
            Stmt::If(condition, then, otherwise) => {
                condition.walk(unit, visit);
                [then, otherwise].into_iter().for_each(|arm| arm.walk(unit, visit));
            }
            Stmt::Loop(repeated) => {
                repeated.condition.iter().chain(&repeated.step).for_each(|expr| expr.walk(unit, visit));
                repeated.body.walk(unit, visit);
            }
            Stmt::Switch(value, body) => {
                value.walk(unit, visit);
                body.walk(unit, visit);
            }
            Stmt::Declare { declared, in_types } => {
                let initializers = declared.iter().filter_map(|&decl| unit[decl].initializer.as_deref());
                in_types.iter().chain(initializers).for_each(|expr| expr.walk(unit, visit));
            }
            Stmt::Expr(expr) | Stmt::Return(Some(expr)) => expr.walk(unit, visit),
            _ => {}
        }
    }
}

impl Expr {
    pub fn walk<'u>(&'u self, unit: &'u Unit, visit: &mut impl FnMut(&'u Expr)) {
        visit(self);
        if let ExprKind::Statements(stmts) = &self.kind {
            stmts.iter().for_each(|stmt| stmt.walk(unit, visit));
        }
        self.for_each_operand(|operand| operand.walk(unit, visit));
    }

    /// What lies inside any plain casts.
    pub fn uncast(&self) -> &Expr {
        match &self.kind {
            ExprKind::Cast(cast) if cast.kind == CastKind::Plain => cast.operand.uncast(),
            _ => self,
        }
    }

    pub fn name(&self) -> Option<DeclId> {
        if let ExprKind::Name(decl) = self.kind { Some(decl) } else { None }
    }

    /// Whether a constant is written as a number or a name.
    pub fn is_one_word(&self) -> bool {
        matches!(self.kind, ExprKind::Integer(_)) || self.macro_name.is_some()
    }

    /// The value of an integer constant expression of the common sorts.
    pub fn constant(&self) -> Option<i64> {
        match &self.kind {
            ExprKind::Integer(value) => Some(*value),
            ExprKind::Size { value, .. } => i64::try_from((*value)?).ok(),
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
                    BinaryOp::Remainder => left.checked_rem(right),
                    BinaryOp::ShiftRight => left.checked_shr(right.try_into().ok()?),
                    BinaryOp::BitAnd => Some(left & right),
                    _ => None,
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
        let mut operands = Vec::new();
        self.for_each_operand(|operand| operands.push(operand));
        operands
    }

    fn for_each_operand<'e>(&'e self, mut visit: impl FnMut(&'e Expr)) {
        match &self.kind {
            ExprKind::Member { base: only, .. } | ExprKind::Unary(_, only) | ExprKind::CompoundLiteral(_, only) => {
                visit(only)
            }
            ExprKind::Index(left, right) | ExprKind::Binary(_, left, right) | ExprKind::Assign(_, left, right) => {
                [&**left, right].into_iter().for_each(visit)
            }
            ExprKind::Conditional { condition, then, otherwise } => {
                [Some(condition), then.as_ref(), Some(otherwise)].into_iter().flatten().map(Box::as_ref).for_each(visit)
            }
            ExprKind::Call(call) => std::iter::once(&call.callee).chain(&call.arguments).for_each(visit),
            ExprKind::Cast(cast) => visit(&cast.operand),
            ExprKind::List(elements) => elements.iter().map(|element| &element.value).for_each(visit),
            ExprKind::Size { operands, .. } => operands.iter().for_each(visit),
            ExprKind::Opaque { operands, .. } => operands.iter().for_each(visit),
            _ => {}
        }
    }

    /// Whether evaluating it again changes nothing.
    pub fn is_pure(&self) -> bool {
        let has_effect = matches!(
            self.kind,
            ExprKind::Assign(..)
                | ExprKind::Unary(UnaryOp::Step { .. }, _)
                | ExprKind::Call(_)
                | ExprKind::Statements(_)
                | ExprKind::Opaque { .. }
        );
        let mut is_pure = !has_effect;
        self.for_each_operand(|operand| is_pure = is_pure && operand.is_pure());
        is_pure
    }
}
