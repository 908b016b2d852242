//! A unit's typed syntax tree. Positions are indices into its tokens.

use std::ops::{Index, IndexMut, Range};
use std::rc::Rc;

use super::types::{Function, Integer, Kind, Length, Quantifier, Slot, Type};
pub use crate::ir::cfg::DefId;
use crate::libc::format::Family;

/// An expression, for as long as its tree lives.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ExprId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RecordId(pub(super) usize);

pub struct Tree {
    pub variables: Vec<Variable>,
    pub records: Vec<Record>,
    /// Those outside system headers.
    pub definitions: Vec<Definition>,
    /// The variables at file scope that have initializers.
    pub globals: Vec<Stmt>,
    /// The variables at file scope that the bounds of other such variables name.
    pub global_lengths: Vec<DefId>,
    /// In bytes; also that of `long`.
    pub pointer_size: u8,
}

/// Anything with a name and a value: also a function, a parameter or a member.
pub struct Variable {
    pub name: String,
    pub slot: Slot,
    pub storage: Storage,
    pub at: usize,
    /// The variables whose bounds name it.
    pub dependents: Vec<DefId>,
    /// If it hides a variable that bounds name, every token that refers to it.
    pub hiding: Option<Vec<usize>>,
    /// Whether any bounds name it, those of a cast included.
    pub is_in_bounds: bool,
    pub never_returns: bool,
    pub lacks_prototype_somewhere: bool,
    /// From its `format` attribute, the position of the format.
    pub format: Option<(usize, Family)>,
    /// Its annotations are those of the library table, not of any declaration.
    pub is_from_library: bool,
    /// First declared in a system header.
    pub is_system: bool,
    /// Declared `static` at file scope.
    pub is_internal: bool,
    pub is_bit_field: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    /// At file scope, or `extern`.
    Linked,
    Static,
    Automatic,
    /// With its position.
    Parameter(usize),
    Member(RecordId),
}

#[derive(Default)]
pub struct Record {
    pub is_union: bool,
    /// `None` while it is incomplete.
    pub members: Option<Vec<DefId>>,
    /// Size and alignment. Not worked out where bit-fields or attributes have a say.
    pub layout: Option<(u64, u64)>,
    /// Whether an attribute or a pragma may leave a member unaligned.
    pub may_be_packed: bool,
    /// Of each member, where there is a layout.
    pub offsets: Vec<u64>,
    pub quantifier: Quantifier,
}

pub struct Definition {
    pub variable: DefId,
    /// With the parameters that the body names.
    pub function: Rc<Function>,
    pub body: Stmt,
    pub is_checked: bool,
    /// The opening brace.
    pub start: usize,
    /// The closing brace.
    pub end: usize,
}

pub enum Bounds {
    /// After an error. No further rule objects to it.
    Invalid,
    Unknown,
    Count(Expr),
    Bytes(Expr),
    Range(Expr, Expr),
}

pub enum Stmt {
    Block(Vec<Stmt>),
    /// Its bounds need hold only at its end.
    Bundle(Vec<Stmt>),
    Declare(DefId, Option<Initializer>),
    Expr(Expr),
    /// `_Where name : bounds`.
    Assume(DefId, Rc<Bounds>),
    If(Expr, Box<Stmt>, Box<Stmt>),
    Loop(Box<Loop>),
    Switch {
        value: Expr,
        body: Box<Stmt>,
        has_default: bool,
    },
    /// With its least and greatest value, if they are known.
    Case(Option<(i128, i128)>),
    Default,
    Label(String),
    Return(Option<Expr>),
    Break,
    Continue,
    /// `None` for a computed one.
    Goto(Option<String>),
}

pub struct Loop {
    pub condition: Option<Expr>,
    pub step: Option<Expr>,
    pub body: Stmt,
    /// `do ... while`.
    pub runs_once: bool,
}

pub enum Initializer {
    Value(Expr),
    List(Vec<Leaf>),
}

/// One value of an initializer list, converted to the type that it sets.
pub struct Leaf {
    pub value: Expr,
    /// The member, with a number that is the same for the members of one struct.
    pub member: Option<(DefId, usize)>,
}

pub struct Expr {
    pub kind: ExprKind,
    /// Arrays and functions keep their own types here; `decayed` gives that of their value.
    pub ty: Type,
    /// With any parentheses around it.
    pub tokens: Range<usize>,
    /// The name or the operator.
    pub at: usize,
    pub is_lvalue: bool,
    pub in_checked_scope: bool,
}

pub enum ExprKind {
    Integer(i128),
    Floating(String),
    /// With its elements, the terminator aside.
    String(Vec<u32>),
    Name(DefId),
    /// `_Return_value`
    Result,
    Member {
        base: Box<Expr>,
        member: DefId,
        is_arrow: bool,
    },
    Index {
        pointer: Box<Expr>,
        index: Box<Expr>,
    },
    Dereference(Box<Expr>),
    AddressOf(Box<Expr>),
    /// `+`, `-`, `~` or `!`
    Unary(&'static str, Box<Expr>),
    Step {
        target: Box<Expr>,
        by: i8,
        is_prefix: bool,
    },
    Binary(&'static str, Box<Expr>, Box<Expr>),
    /// With `+` for `+=`, and so on.
    Assign(Option<&'static str>, Box<Expr>, Box<Expr>),
    Conditional {
        condition: Box<Expr>,
        then: Option<Box<Expr>>,
        otherwise: Box<Expr>,
    },
    Call(Box<Call>),
    /// An implicit one has its operand's tokens, and is there only where a pointer changes type.
    Cast {
        operand: Box<Expr>,
        is_implicit: bool,
    },
    BoundsCast(Box<BoundsCast>),
    DynamicCheck(Box<Expr>),
    /// A built-in that never returns.
    Trap,
    SizeOf(Type),
    Literal(Box<Initializer>),
    Statements(Box<Stmt>),
    /// A call to a built-in that is not modelled, with its arguments.
    Builtin(Vec<Expr>),
    /// Anything else, with the operands that it evaluates.
    Other(Vec<Expr>),
}

pub struct Call {
    pub callee: Expr,
    pub arguments: Vec<Expr>,
    /// As the scope sees it, with its type arguments put in.
    pub function: Rc<Function>,
    pub parentheses: (usize, usize),
    pub has_type_arguments: bool,
}

pub struct BoundsCast {
    pub operand: Expr,
    pub bounds: Option<Rc<Bounds>>,
    pub is_dynamic: bool,
    /// Whether it makes a string of what is none, so that a run-time check has to find the terminator.
    pub adds_terminator: bool,
    pub type_tokens: Range<usize>,
    /// The last parenthesis.
    pub close: usize,
}

impl Index<DefId> for Tree {
    type Output = Variable;

    fn index(&self, id: DefId) -> &Variable {
        &self.variables[id.index()]
    }
}

impl IndexMut<DefId> for Tree {
    fn index_mut(&mut self, id: DefId) -> &mut Variable {
        &mut self.variables[id.index()]
    }
}

impl Index<RecordId> for Tree {
    type Output = Record;

    fn index(&self, id: RecordId) -> &Record {
        &self.records[id.0]
    }
}

impl Tree {
    pub fn long(&self, is_signed: bool) -> Integer {
        Integer { name: if is_signed { "long" } else { "unsigned long" }, size: self.pointer_size, is_signed }
    }

    /// `size_t`, or with a sign `ptrdiff_t`.
    pub fn size_type(&self, is_signed: bool) -> Type {
        self.long(is_signed).into()
    }

    pub fn size_of(&self, ty: &Type) -> Option<u64> {
        Some(self.layout(ty)?.0)
    }

    /// Size and alignment.
    pub fn layout(&self, ty: &Type) -> Option<(u64, u64)> {
        let size = match &*ty.kind {
            Kind::Integer(integer) => integer.size.into(),
            Kind::Floating(_, size) => (*size)?,
            Kind::Pointer(..) => self.pointer_size.into(),
            Kind::Record { id, .. } => return self[*id].layout,
            Kind::Array { element, length: Length::Known(length), .. } => {
                return self
                    .layout(element)
                    .and_then(|(size, alignment)| Some((size.checked_mul(*length)?, alignment)));
            }
            _ => return None,
        };
        Some((size, size))
    }

    pub fn members(&self, ty: &Type) -> &[DefId] {
        match *ty.kind {
            Kind::Record { id, .. } => self[id].members.as_deref().unwrap_or_default(),
            _ => &[],
        }
    }

    /// Whether `test` holds of anything stored in an object: itself, its elements or its members, at any depth.
    pub fn stores(&self, slot: &Slot, test: &impl Fn(&Slot) -> bool) -> bool {
        test(slot)
            || slot.ty.array().is_some_and(|(element, _)| self.stores(&element.clone().into(), test))
            || self.members(&slot.ty).iter().any(|&member| self.stores(&self[member].slot, test))
    }
}

impl Expr {
    pub fn id(&self) -> ExprId {
        ExprId(std::ptr::from_ref(self).addr())
    }

    /// The type of its value.
    pub fn decayed(&self) -> Type {
        match &*self.ty.kind {
            Kind::Array { checked, element, .. } => Type::pointer(*checked, element.clone()),
            Kind::Function(_) => {
                Type::pointer(self.in_checked_scope.then_some(crate::syntax::keyword::Checked::Ptr), self.ty.clone())
            }
            _ => self.ty.unqualified(),
        }
    }

    /// Itself, inside any implicit conversions.
    pub fn written(&self) -> &Expr {
        if let ExprKind::Cast { operand, is_implicit: true } = &self.kind { operand.written() } else { self }
    }

    /// Itself, inside any casts that check nothing.
    pub fn uncast(&self) -> &Expr {
        if let ExprKind::Cast { operand, .. } = &self.kind { operand.uncast() } else { self }
    }

    /// The variable or member that it names.
    pub fn variable(&self) -> Option<DefId> {
        match self.kind {
            ExprKind::Name(variable) | ExprKind::Member { member: variable, .. } => Some(variable),
            _ => None,
        }
    }

    /// The variable, member or function that a pointer's value is first taken from.
    pub fn origin(&self) -> Option<DefId> {
        match &self.kind {
            ExprKind::Name(_) | ExprKind::Member { .. } => self.variable(),
            ExprKind::Call(call) => call.callee.origin(),
            ExprKind::Assign(None, _, value) | ExprKind::Binary(",", _, value) => value.origin(),
            _ => {
                let is_choice = matches!(self.kind, ExprKind::Conditional { then: Some(_), .. });
                let operands = self.operands().into_iter().skip(usize::from(is_choice));
                let is_address = matches!(self.kind, ExprKind::AddressOf(_));
                operands.filter(|operand| is_address || operand.ty.inner().is_some()).find_map(Expr::origin)
            }
        }
    }

    /// What it evaluates directly. The expressions of a statement expression belong to its statements.
    pub fn operands(&self) -> Vec<&Expr> {
        match &self.kind {
            ExprKind::Member { base: only, .. }
            | ExprKind::Dereference(only)
            | ExprKind::AddressOf(only)
            | ExprKind::Unary(_, only)
            | ExprKind::Step { target: only, .. }
            | ExprKind::Cast { operand: only, .. }
            | ExprKind::DynamicCheck(only) => vec![only],
            ExprKind::Index { pointer: left, index: right }
            | ExprKind::Binary(_, left, right)
            | ExprKind::Assign(_, left, right) => vec![left, right],
            ExprKind::Conditional { condition, then, otherwise } => {
                [Some(condition), then.as_ref(), Some(otherwise)].into_iter().flatten().map(Box::as_ref).collect()
            }
            ExprKind::Call(call) => std::iter::once(&call.callee).chain(&call.arguments).collect(),
            ExprKind::BoundsCast(cast) => vec![&cast.operand],
            ExprKind::Literal(initializer) => initializer.values(),
            ExprKind::Builtin(operands) | ExprKind::Other(operands) => operands.iter().collect(),
            _ => Vec::new(),
        }
    }

    /// Visits it and everything in it, outermost first.
    pub fn walk<'e>(&'e self, visit: &mut impl FnMut(&'e Expr)) {
        visit(self);
        if let ExprKind::Statements(block) = &self.kind {
            block.expressions(&mut |expr| expr.walk(visit));
        }
        self.operands().into_iter().for_each(|operand| operand.walk(visit));
    }

    /// Whether it is itself an assignment or a call, which bounds cannot repeat.
    pub fn is_effect(&self) -> bool {
        matches!(self.kind, ExprKind::Assign(..) | ExprKind::Step { .. } | ExprKind::Call(_))
    }

    pub fn has_side_effect(&self) -> bool {
        self.find(|part| {
            use ExprKind::{Assign, Builtin, Call, Literal, Statements, Step};
            matches!(part.kind, Assign(..) | Step { .. } | Call(_) | Builtin(_) | Statements(_) | Literal(_))
        })
        .is_some()
    }

    pub fn find(&self, test: impl Fn(&Expr) -> bool) -> Option<&Expr> {
        let mut found = None;
        self.walk(&mut |expr| found = found.or_else(|| test(expr).then_some(expr)));
        found
    }
}

impl Initializer {
    pub fn values(&self) -> Vec<&Expr> {
        match self {
            Initializer::Value(value) => vec![value],
            Initializer::List(leaves) => leaves.iter().map(|leaf| &leaf.value).collect(),
        }
    }
}

impl Stmt {
    /// Visits its full expressions, at any depth of statements.
    pub fn expressions<'s>(&'s self, visit: &mut dyn FnMut(&'s Expr)) {
        match self {
            Stmt::Block(stmts) | Stmt::Bundle(stmts) => stmts.iter().for_each(|stmt| stmt.expressions(visit)),
            Stmt::Declare(_, Some(initializer)) => initializer.values().into_iter().for_each(visit),
            Stmt::Expr(expr) | Stmt::Return(Some(expr)) => visit(expr),
            Stmt::If(condition, then, otherwise) => {
                visit(condition);
                then.expressions(visit);
                otherwise.expressions(visit);
            }
            Stmt::Loop(repeated) => {
                repeated.condition.iter().chain(&repeated.step).for_each(&mut *visit);
                repeated.body.expressions(visit);
            }
            Stmt::Switch { value, body, .. } => {
                visit(value);
                body.expressions(visit);
            }
            _ => {}
        }
    }
}

impl Bounds {
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Bounds::Invalid | Bounds::Unknown => Vec::new(),
            Bounds::Count(amount) | Bounds::Bytes(amount) => vec![amount],
            Bounds::Range(lower, upper) => vec![lower, upper],
        }
    }

    /// The variables and members that it names.
    pub fn variables(&self) -> Vec<DefId> {
        let mut variables = Vec::new();
        self.expressions().into_iter().for_each(|expr| expr.walk(&mut |part| variables.extend(part.variable())));
        variables
    }
}
