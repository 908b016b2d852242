//! What the code says about lengths: where each array pointer's value goes, and where each name changes.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::amount::{Amount, Atom, Extent};
use super::knowledge::Knowledge;
use crate::infer::model::{PointerId, SlotId, UnitId};
use crate::ir::CastKind;
use crate::syntax::span::Place;

/// Counts up in the order of the source, through the whole program.
pub type Order = u32;

#[derive(Default)]
pub struct Facts {
    pub flows: Vec<Flow>,
    /// By symbol, the indices of the flows that give it a value.
    pub definitions: FxHashMap<SlotId, Vec<usize>>,
    /// By symbol, the indices of the flows that take its value.
    pub uses: FxHashMap<SlotId, Vec<usize>>,
    /// By variable or field, in order.
    pub writes: FxHashMap<SlotId, Vec<Write>>,
    /// When each local variable is in scope.
    pub lifetimes: FxHashMap<SlotId, Range<Order>>,
    pub last_mentions: FxHashMap<SlotId, Order>,
    /// Each branch, loop body and function body.
    pub blocks: Vec<Range<Order>>,
    /// In order: where control may arrive from afar, and each call of the program's own functions.
    pub interruptions: Vec<(Order, Interruption)>,
    /// In order: each `return`, `goto`, `break` and `continue`, with what holds there.
    pub jumps: Vec<(Order, Rc<Knowledge>)>,
    pub callers: FxHashMap<SlotId, FxHashSet<SlotId>>,
    /// The calls that were read: a function in a header is read for one unit only.
    pub calls: FxHashSet<usize>,
    /// Integers that are used as a length seldom is: computed with, stored, or matched against constants.
    pub computed_with: FxHashSet<SlotId>,
    /// Each variable that is an argument, with its parameter.
    pub passed: Vec<(SlotId, SlotId)>,
    /// Pointers that are compared with others, or subtracted, and so may mark the end of an array.
    pub compared: FxHashSet<SlotId>,
    /// Pointers that others are tested to be below, or are subtracted from.
    pub limits: FxHashSet<SlotId>,
    /// The parameters that change and can be copied, each with the name that its entry value then has.
    pub copyable: FxHashMap<SlotId, String>,
    /// Functions whose end can be reached.
    pub fall_through: FxHashSet<SlotId>,
    /// The macros that stand for numbers. `None` for one that stands for several.
    pub macros: FxHashMap<Rc<str>, Option<i64>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Interruption {
    Label,
    LoopEdge,
    /// `None` for a call through a pointer.
    Call(Option<SlotId>),
}

/// A point in one function, or in a static initializer.
#[derive(Clone)]
pub struct Moment {
    pub unit: UnitId,
    pub function: Option<SlotId>,
    pub order: Order,
    pub place: Place,
    pub knowledge: Rc<Knowledge>,
}

/// A pointer's value goes somewhere, or is followed.
pub struct Flow {
    pub value: Value,
    /// The type of the expression that yields it.
    pub given: PointerId,
    pub target: Target,
    pub moment: Moment,
}

pub enum Target {
    Declared(Use),
    /// `cast` is the bounds cast that the argument has already.
    Argument {
        parameter: Use,
        call: usize,
        position: usize,
        cast: Option<CastKind>,
    },
    /// A pointer that has only the bounds of its type, and so many bytes in each element.
    Stored(PointerId, i64),
    Cast(PointerId, i64),
    Access(Access, i64),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    StoreZero,
    /// Anything that a terminator does not allow.
    Change,
}

#[derive(Clone)]
pub struct Value {
    pub address: Amount,
    pub origin: Origin,
}

#[derive(Clone)]
pub enum Origin {
    Null,
    Unknown,
    /// `&x`.
    Object(Extent),
    /// Less its terminator.
    Literal(Extent),
    /// A declaration whose value is `start`. `widening` is in bytes.
    Declared {
        used: Use,
        start: Amount,
        widening: i64,
    },
    /// It has only the bounds of its type, as it was read through a pointer: from `owner`, if that is a declaration.
    Typed {
        pointer: PointerId,
        start: Amount,
        element: i64,
        owner: Option<SlotId>,
    },
}

/// A use of a declaration, with what the names in its bounds stand for there.
#[derive(Clone)]
pub struct Use {
    pub symbol: SlotId,
    pub view: View,
}

#[derive(Clone)]
pub enum View {
    /// Its bounds name what is in scope.
    Direct,
    /// A parameter or a result, from inside its function: its bounds mean the entry values of these parameters.
    Entry(Rc<[SlotId]>),
    /// Its bounds name the fields of the struct at this address.
    Field(Amount),
    /// Its bounds name parameters, which have these arguments.
    Call(Rc<[Argument]>),
}

pub struct Argument {
    pub parameter: SlotId,
    pub amount: Amount,
    pub is_pure: bool,
}

pub struct Write {
    pub target: Atom,
    pub kind: WriteKind,
    pub moment: Moment,
    /// Its index in `blocks`.
    pub block: usize,
    /// When the innermost loop around it began.
    pub in_loop: Option<Order>,
    /// Whether that loop is inside another.
    pub is_nested: bool,
}

pub enum WriteKind {
    /// `began` is set for an assignment that is a whole statement.
    Value {
        value: Amount,
        began: Option<Order>,
    },
    /// Its address is an argument, which the callee is taken not to keep.
    Lent,
    Escaped,
}

impl Facts {
    pub fn definitions_of(&self, symbol: SlotId) -> impl Iterator<Item = &Flow> + Clone {
        self.definitions.get(&symbol).into_iter().flatten().map(|&index| &self.flows[index])
    }

    pub fn uses_of(&self, symbol: SlotId) -> impl Iterator<Item = &Flow> + Clone {
        self.uses.get(&symbol).into_iter().flatten().map(|&index| &self.flows[index])
    }

    pub fn writes_of(&self, symbol: SlotId) -> &[Write] {
        self.writes.get(&symbol).map_or(&[], Vec::as_slice)
    }

    pub fn is_address_taken(&self, symbol: SlotId) -> bool {
        self.writes_of(symbol).iter().any(|write| !matches!(write.kind, WriteKind::Value { .. }))
    }

    pub fn interruptions_in(&self, span: Range<Order>) -> impl Iterator<Item = Interruption> {
        let first = self.interruptions.partition_point(|(order, _)| *order < span.start);
        self.interruptions[first..].iter().take_while(move |(order, _)| *order < span.end).map(|(_, kind)| *kind)
    }
}

impl Flow {
    /// The declaration that gets the value.
    pub fn receiver(&self) -> Option<&Use> {
        if let Target::Declared(used) | Target::Argument { parameter: used, .. } = &self.target {
            Some(used)
        } else {
            None
        }
    }

    /// The declaration that the value comes from.
    pub fn source(&self) -> Option<SlotId> {
        if let Origin::Declared { used, .. } = &self.value.origin { Some(used.symbol) } else { None }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.value.origin, Origin::Null)
    }
}

impl Use {
    pub fn direct(symbol: SlotId) -> Use {
        Use { symbol, view: View::Direct }
    }

    /// What the symbol's bound means here, where the pointer's value is `value`.
    pub fn localize(&self, bound: &Extent, value: &Amount) -> Extent {
        let meaning = |atom: &Atom| match (atom, &self.view) {
            (Atom::Itself, View::Entry(copied)) if copied.contains(&self.symbol) => {
                Some(Atom::Entry(self.symbol).into())
            }
            (Atom::Variable(name), View::Entry(copied)) if copied.contains(name) => Some(Atom::Entry(*name).into()),
            (Atom::Itself, _) => Some(value.clone()),
            (Atom::Variable(field), View::Field(record)) => Some(Atom::Member(record.clone(), *field).into()),
            (Atom::Variable(name), View::Call(arguments)) => {
                arguments.iter().find(|argument| argument.parameter == *name).map(|argument| argument.amount.clone())
            }
            _ => None,
        };
        bound.map(|end| end.replace(&meaning))
    }

    /// Whether a bound names a parameter whose argument has an effect, and so cannot be evaluated again.
    pub fn repeats_effect(&self, bound: &Extent) -> bool {
        let View::Call(arguments) = &self.view else { return false };
        let mut impure = arguments.iter().filter(|argument| !argument.is_pure);
        impure.any(|argument| bound.has(&mut |atom| *atom == Atom::Variable(argument.parameter)))
    }
}
