//! What a reader of C shows of its syntax tree, so that one builder serves them all.

use std::sync::Arc;

use super::{DefId, Fields, Ty};
use crate::ir::BinaryOp;

pub trait Reader<'t> {
    type Stmt: 't;
    type Expr: 't;

    fn stmt(&self, stmt: &'t Self::Stmt) -> StmtView<'t, Self::Stmt, Self::Expr>;

    fn expr(&self, expr: &'t Self::Expr) -> ExprView<'t, Self::Stmt, Self::Expr>;

    /// Before an array or a function becomes a pointer.
    fn type_of(&self, expr: &'t Self::Expr) -> Ty;

    /// Whether an object may change between two reads.
    fn is_volatile(&self, object: &'t Self::Expr) -> bool;

    fn pointee(&self, pointer: &'t Self::Expr) -> Ty;

    fn element_size(&self, pointer: &'t Self::Expr) -> Size;

    /// Of the struct that an expression is, or points to.
    fn fields(&self, expr: &'t Self::Expr) -> Option<Fields>;

    fn type_of_def(&self, def: DefId) -> Ty;

    fn fields_of_def(&self, def: DefId) -> Option<Fields>;

    fn pointer_bits(&self) -> u8;
}

/// So many bytes, and so many times each of some sizes that are not known. Those are at least 1, and go by name.
pub struct Size {
    pub bytes: u64,
    pub unknown: Vec<(u64, Arc<str>)>,
}

impl From<u64> for Size {
    fn from(bytes: u64) -> Size {
        Size { bytes, unknown: Vec::new() }
    }
}

impl Size {
    pub fn named(name: String) -> Size {
        Size { bytes: 0, unknown: vec![(1, name.into())] }
    }

    pub fn least(&self) -> u64 {
        self.unknown.iter().fold(self.bytes, |sum, (count, _)| sum.saturating_add(*count))
    }
}

pub enum StmtView<'t, S, E> {
    Block(&'t [S]),
    /// Statements that count as one full expression.
    Bundle(&'t [S]),
    /// A loop whose parts may run in any order.
    Unordered(&'t [S]),
    /// After the expressions in its types.
    Declare(&'t [E], Vec<Declaration<'t, E>>),
    Expr(&'t E),
    /// Inline assembly, which may jump to any label.
    Assembly(&'t E),
    If(&'t E, &'t S, &'t S),
    Loop {
        condition: Option<&'t E>,
        step: Option<&'t E>,
        body: &'t S,
        runs_once: bool,
    },
    Switch(&'t E, &'t S),
    /// With its least and greatest value, if they are known.
    Case(Option<(i128, i128)>),
    Default,
    Label(&'t str),
    /// `None` for a computed one.
    Goto(Option<&'t str>),
    Break,
    Continue,
    Return(Option<&'t E>),
    Nothing,
}

pub struct Declaration<'t, E> {
    pub variable: DefId,
    /// Otherwise it is initialized before the program starts, and not here.
    pub is_automatic: bool,
    pub initializer: Option<Initializer<'t, E>>,
}

pub enum Initializer<'t, E> {
    Value(&'t E),
    List(Vec<Item<'t, E>>),
}

/// One value of an initializer list.
pub struct Item<'t, E> {
    pub value: &'t E,
    /// The field that it sets, with a number that the fields of one struct share: 0 for the list's own.
    pub field: Option<(DefId, usize)>,
}

pub struct Argument<'t, E> {
    pub value: &'t E,
    /// Itself, inside any casts.
    pub uncast: &'t E,
    /// `None` if no parameter takes it.
    pub parameter: Option<Ty>,
    /// What that parameter points to.
    pub expected: Ty,
    pub is_read_only: bool,
}

pub enum ExprView<'t, S, E> {
    /// With the macro that spells it.
    Constant(i128, Option<&'t str>),
    SizeOf(Size),
    Name(DefId),
    /// Its base is a struct, or a pointer to one.
    Member(&'t E, DefId),
    Index {
        pointer: &'t E,
        index: &'t E,
    },
    Dereference(&'t E),
    AddressOf(&'t E),
    Not(&'t E),
    Negate(&'t E),
    Complement(&'t E),
    /// `by` is `None` where it is not known which way.
    Step {
        target: &'t E,
        by: Option<i8>,
        is_prefix: bool,
    },
    Binary(BinaryOp, &'t E, &'t E),
    Assign(Option<BinaryOp>, &'t E, &'t E),
    Conditional {
        condition: &'t E,
        then: Option<&'t E>,
        otherwise: &'t E,
    },
    Call {
        callee: &'t E,
        arguments: Vec<Argument<'t, E>>,
        never_returns: bool,
    },
    /// To the expression's own type.
    Convert(&'t E),
    /// The program stops unless it holds.
    Assert(&'t E),
    Trap,
    /// A compound literal, or a list inside another.
    Literal(Initializer<'t, E>),
    Statements(&'t [S]),
    /// A value that is not modelled, and changes nothing.
    Unknown,
    /// A built-in that is not modelled. It evaluates its operands, and may do anything with a pointer among them.
    Builtin(&'t [E]),
    /// One that may do anything to its operands, and to what they point to.
    Opaque(&'t [E]),
}
