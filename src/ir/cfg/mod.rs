//! A function as a typed control-flow graph: the form in which both readers hand code to `analysis`.
//!
//! Every conversion is explicit and every instruction is one value. The reads of a variable are linked to its stores
//! by `Versions`, which is SSA form built one variable at a time, when it is first asked for.

mod build;
mod dominance;
mod reader;
mod ssa;
mod types;

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

pub use self::build::{Evaluation, Evaluations, build_function, build_initializer};
pub use self::dominance::Dominators;
pub use self::reader::{Argument, Declaration, ExprView, Initializer, Item, Reader, Size, StmtView};
pub use self::ssa::{Version, Versions};
pub use self::types::{Integer, Sign, Ty, fold};
use super::BinaryOp;

/// A variable, a parameter, a field or a function. Each reader numbers its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct DefId(u32);

#[derive(Clone, Copy, Hash)]
pub struct Def {
    pub kind: DefKind,
    pub ty: Ty,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DefKind {
    /// An automatic variable or a parameter.
    Local,
    Global {
        is_external: bool,
    },
    /// `is_overlaid` if a store that does not name it can change it, as in a union.
    Field {
        is_overlaid: bool,
    },
    Function {
        is_external: bool,
    },
    /// A function of the system's.
    Library(Library),
}

/// What a function of the system's does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Library {
    /// It touches only what its arguments point to, and keeps none of them.
    Plain,
    /// The same, and it takes a whole allocation back, whatever the pointer's bounds.
    Releases,
    StringLength,
    /// With a pointer for an argument, it may do anything.
    Unknown,
}

/// An instruction, its value, and the moment just after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Point(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(pub u32);

pub type Blocks = SmallVec<[BlockId; 4]>;

/// The fields of a struct, at any depth, in order.
pub type Fields = Arc<[DefId]>;

pub struct Cfg {
    /// `None` for the initializer of a global.
    pub function: Option<DefId>,
    pub parameters: Vec<DefId>,
    /// In the order of the source, but that a loop's step follows its body.
    pub instructions: Box<[Instruction]>,
    pub blocks: Box<[Block]>,
    pub dominators: Dominators,
    /// The return at the closing brace.
    pub end: Point,
    /// The stores that initializer lists make, in order.
    pub initial_stores: Vec<Point>,
    pub pointer_bits: u8,
}

#[derive(PartialEq, Eq, Hash)]
pub struct Instruction {
    pub op: Op,
    pub ty: Ty,
    pub block: BlockId,
    /// Where its full expression or its bundle begins.
    pub statement: Point,
}

/// What is large is boxed, as a program has millions of these.
#[derive(PartialEq, Eq, Hash)]
pub enum Op {
    /// Begins a block or a statement.
    Mark,
    /// The low bits of a value of the instruction's type.
    Constant(i64),
    /// A constant that a macro spells.
    Macro(Box<(Arc<str>, i64)>),
    /// The size of a type whose layout the reader does not know.
    SizeOf(Box<Arc<str>>),
    /// A value of which nothing is known but its type.
    Unknown,
    /// What a variable holds before it is given a value.
    Undefined,
    Address(Place),
    Load(Place),
    /// Its type is that of the place.
    Store(Place, Point),
    /// A whole struct is read.
    LoadRecord(Box<Fields>),
    /// The whole struct at an address is replaced.
    StoreRecord(Point, Box<Fields>),
    Convert(Point),
    /// Arithmetic, or a comparison that is used as a number.
    Binary(BinaryOp, Point, Point),
    /// `pointer + index * size`, in bytes.
    Offset {
        pointer: Point,
        index: Point,
        size: Point,
        is_backward: bool,
    },
    /// `(left - right) / size`, of two pointers.
    Difference {
        left: Point,
        right: Point,
        size: Point,
    },
    /// The value of a `?:`, a `&&` or a `||`, by the block that control came from.
    Phi(Box<[(BlockId, Point); 2]>),
    Call(Box<Call>),
    /// A pointer goes where it cannot be followed.
    Escape(Point),
    Return(Option<Point>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    Variable(DefId),
    /// Of the struct at an address.
    Field(Point, DefId),
    At(Point),
}

#[derive(PartialEq, Eq, Hash)]
pub struct Call {
    /// The moment before its callee and its arguments are evaluated.
    pub start: Point,
    pub callee: Callee,
    pub arguments: Vec<Passed>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Callee {
    Direct(DefId),
    Indirect(Point),
    /// Inline assembly, or a built-in that is not modelled.
    Unknown,
}

#[derive(PartialEq, Eq, Hash)]
pub struct Passed {
    /// Converted to the parameter's type.
    pub value: Point,
    /// What it points to, before any cast.
    pub pointee: Ty,
    pub fields: Option<Fields>,
    /// Whether the callee sees it point to something else.
    pub is_cast: bool,
    /// Whether the parameter points to `const`.
    pub is_read_only: bool,
}

#[derive(Default)]
pub struct Block {
    pub points: Range<u32>,
    /// Only those that can be reached.
    pub predecessors: Blocks,
    pub successors: Blocks,
    /// What holds on the one edge that leads here.
    pub guard: Option<Guard>,
}

#[derive(Clone, Copy, Hash)]
pub struct Guard {
    pub left: Point,
    pub relation: BinaryOp,
    pub right: Point,
    /// Where pointers are compared, the size of their elements.
    pub unit: Option<Point>,
}

impl Library {
    pub fn named(name: &str) -> Library {
        match name {
            "free" | "realloc" => Library::Releases,
            "strlen" => Library::StringLength,
            _ if crate::libc::lookup(name).is_some() => Library::Plain,
            _ => Library::Unknown,
        }
    }
}

impl Point {
    pub const ENTRY: Point = Point(0);

    /// The moment just before an instruction. No block begins with one that does anything.
    pub fn before(self) -> Point {
        Point(self.0.saturating_sub(1))
    }
}

impl DefId {
    pub fn at(index: usize) -> DefId {
        DefId(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl BlockId {
    pub const ENTRY: BlockId = BlockId(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Block {
    pub fn first(&self) -> Point {
        Point(self.points.start)
    }

    pub fn last(&self) -> Point {
        Point(self.points.end - 1)
    }
}

impl Place {
    pub fn def(self) -> Option<DefId> {
        match self {
            Place::Variable(def) | Place::Field(_, def) => Some(def),
            Place::At(_) => None,
        }
    }
}

impl std::ops::Index<Point> for Cfg {
    type Output = Instruction;

    fn index(&self, point: Point) -> &Instruction {
        &self.instructions[point.0 as usize]
    }
}

impl std::ops::Index<BlockId> for Cfg {
    type Output = Block;

    fn index(&self, block: BlockId) -> &Block {
        &self.blocks[block.index()]
    }
}

impl Cfg {
    pub fn ops(&self) -> impl Iterator<Item = (Point, &Op)> {
        (0..).map(Point).zip(self.instructions.iter().map(|instruction| &instruction.op))
    }

    pub fn is_reachable(&self, point: Point) -> bool {
        self.dominators.is_reachable(self[point].block)
    }

    /// Whether every path to `later` has passed `earlier`.
    pub fn dominates(&self, earlier: Point, later: Point) -> bool {
        let (first, second) = (self[earlier].block, self[later].block);
        if first == second { earlier <= later } else { self.dominators.dominates(first, second) }
    }

    /// Whether each call comes to a point, as no test, return or other call lies before it.
    pub fn always_reaches(&self, point: Point) -> bool {
        let goes_straight = |block: &Block| block.last() >= point || block.successors.len() == 1;
        let earlier = &self.instructions[..=point.0 as usize];
        self.is_reachable(point)
            && earlier.iter().all(|instruction| goes_straight(&self[instruction.block]))
            && earlier.iter().all(|instruction| !matches!(instruction.op, Op::Call(_) | Op::Return(_)))
    }

    pub fn constant(&self, value: Point) -> Option<i128> {
        let bits = match &self[value].op {
            Op::Constant(bits) => *bits,
            Op::Macro(named) => named.1,
            _ => return None,
        };
        Some(self[value].ty.integer().map_or(bits.into(), |integer| integer.wrap(bits.into())))
    }

    /// The value inside any conversions.
    pub fn unconverted(&self, mut value: Point) -> Point {
        while let Op::Convert(operand) = self[value].op {
            value = operand;
        }
        value
    }
}

/// A copy, as an allocator keeps the spare room of a list that shrinks.
pub fn fitted<T>(mut list: Vec<T>) -> Box<[T]> {
    list.drain(..).collect()
}
