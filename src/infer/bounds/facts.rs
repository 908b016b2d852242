//! What the code says about lengths: where each array pointer's value goes, and where each name changes.

use std::ops;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::collect::Scan;
use super::state::State;
use crate::analysis::{Atom, Function, Polynomial, Position, Range};
use crate::infer::model::{DefId, PointerId, UnitId};
use crate::ir::cfg::{Op, Point};
use crate::ir::{CastKind, Node};
use crate::syntax::span::Place;

/// Of flows: the body, and the position in it.
type Positions = SmallVec<[(u32, u32); 2]>;

#[derive(Default)]
pub struct Facts {
    /// By body. One list of them all would be copied as it grew.
    flows: Vec<Vec<Flow>>,
    /// By symbol, the positions of the flows that give it a value.
    definitions: FxHashMap<DefId, Positions>,
    /// By symbol, those of the flows that take its value.
    uses: FxHashMap<DefId, Positions>,
    /// By variable or field, in order.
    pub writes: FxHashMap<DefId, Vec<Write>>,
    /// The expression statements, in order.
    pub statements: Vec<Statement>,
    /// By field, where it is reached through an assignment or a call.
    pub after_effect: FxHashMap<DefId, Vec<ProgramPoint>>,
    /// One for each meaning that a function or an initializer has in some unit.
    pub bodies: Vec<Body>,
    /// By local variable, the indices of the bodies that declare it.
    pub homes: FxHashMap<DefId, SmallVec<[usize; 2]>>,
    /// For each arm, loop and function body, the numbers of itself and of those inside it.
    pub branches: Vec<ops::Range<u32>>,
    /// The calls that were read: a function that means the same in several units is read for one.
    pub calls: FxHashSet<usize>,
    /// Integers that are used as a length seldom is: computed with, stored, or matched against constants.
    pub computed_with: FxHashSet<DefId>,
    /// Each variable that is an argument, with its parameter.
    pub passed: Vec<(DefId, DefId)>,
    /// Pointers that are compared with others, or subtracted, and so may mark the end of an array.
    pub compared: FxHashSet<DefId>,
    /// Pointers that others are tested to be below, or are subtracted from.
    pub limits: FxHashSet<DefId>,
    /// The parameters that change and can be copied, each with the name that its entry value then has.
    pub copyable: FxHashMap<DefId, String>,
    pub scans: Vec<Scan>,
    /// Functions whose end can be reached.
    pub fall_through: FxHashSet<DefId>,
    /// The macros that stand for numbers. `None` for one that stands for several.
    pub macros: FxHashMap<Arc<str>, Option<i128>>,
}

pub struct Statement {
    pub start: Place,
    /// Whether the one before it in `statements` comes right before it in one block.
    pub follows_another: bool,
}

pub struct Body {
    pub function: Function,
    /// The instructions for which each local variable is in scope.
    pub scopes: FxHashMap<DefId, ops::Range<Point>>,
}

/// A point in one function, or in a static initializer.
#[derive(Clone, Copy)]
pub struct ProgramPoint {
    pub unit: UnitId,
    pub function: Option<DefId>,
    /// Its index in `bodies`.
    pub body: usize,
    pub position: Position,
    pub place: Place,
}

/// A pointer's value goes somewhere, or is followed.
pub struct Flow {
    pub value: Value,
    /// The type of the expression that yields it, and the size of its elements.
    pub given: PointerId,
    pub element: i128,
    pub target: Target,
    pub point: ProgramPoint,
    /// The expression that yields it.
    pub expr: Node,
    /// For an assignment or an initializer, its store.
    pub store: Option<Point>,
    /// Whether it is one arm of a `?:` whose arms have different bounds.
    pub is_choice: bool,
}

#[derive(Clone)]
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
    Stored(PointerId, i128),
    Cast(PointerId, i128),
    /// With the size of an element, and the instruction that yields its address.
    Access(Access, i128, Point),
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
    pub address: Polynomial,
    pub origin: Origin,
    /// For one arm of a `?:`, its end.
    pub arm: Option<Point>,
}

#[derive(Clone)]
pub enum Origin {
    Null,
    Unknown,
    /// `&x`.
    Object(Range),
    /// Less its terminator.
    Literal(Range),
    /// A declaration whose value is `start`. `widening` is in bytes, and is negative for an array whose last element
    /// becomes a terminator.
    Declared {
        used: Use,
        start: Polynomial,
        widening: i128,
    },
    /// It has only the bounds of its type, as it was read through a pointer: from `owner`, if that is a declaration.
    Typed {
        pointer: PointerId,
        start: Polynomial,
        element: i128,
        owner: Option<DefId>,
    },
}

/// A use of a declaration, with what the names in its bounds stand for there.
#[derive(Clone)]
pub struct Use {
    pub symbol: DefId,
    pub view: View,
}

#[derive(Clone)]
pub enum View {
    /// Its bounds name what is in scope.
    Direct,
    /// A parameter or a result, from inside its function: its bounds mean the entry values of these parameters.
    Entry(Arc<[DefId]>),
    /// Its bounds name the fields of the struct at this address.
    Field(Arc<Polynomial>),
    /// Its bounds name parameters, which have these arguments.
    Call(Arc<[Argument]>),
}

pub struct Argument {
    pub parameter: DefId,
    pub polynomial: Polynomial,
    pub is_pure: bool,
}

pub struct Write {
    pub target: Atom,
    pub kind: WriteKind,
    pub point: ProgramPoint,
    /// The numbers of the innermost branch and the innermost loop around it.
    pub branch: u32,
    pub in_loop: Option<u32>,
    /// Whether that loop is inside another.
    pub is_nested: bool,
    /// The index of the expression statement that it is in.
    pub statement: Option<u32>,
}

pub enum WriteKind {
    Value {
        form: StoreForm,
    },
    /// Its address is an argument.
    Lent,
    Escaped,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StoreForm {
    Initializer,
    /// An assignment that is a whole statement.
    Statement,
    Other,
}

impl Facts {
    /// Takes in the facts of the next bodies, and indexes their flows.
    pub fn append(&mut self, later: Facts) {
        let (branches, statements) = (self.branches.len() as u32, self.statements.len() as u32);
        for flows in later.flows {
            for (flow, at) in flows.iter().zip(0..) {
                let position = (self.flows.len() as u32, at);
                flow.receiver().inspect(|used| self.definitions.entry(used.symbol).or_default().push(position));
                flow.source().inspect(|&source| self.uses.entry(source).or_default().push(position));
            }
            self.flows.push(flows);
        }
        for (symbol, mut writes) in later.writes {
            for write in &mut writes {
                write.branch += branches;
                write.in_loop = write.in_loop.map(|own| own + branches);
                write.statement = write.statement.map(|own| own + statements);
            }
            self.writes.entry(symbol).and_modify(|known| known.append(&mut writes)).or_insert(writes);
        }
        self.branches.extend(later.branches.into_iter().map(|own| own.start + branches..own.end + branches));
        self.statements.extend(later.statements);
        later.after_effect.into_iter().for_each(|(field, own)| self.after_effect.entry(field).or_default().extend(own));
        later.homes.into_iter().for_each(|(local, own)| self.homes.entry(local).or_default().extend(own));
        for (name, value) in later.macros {
            let known = self.macros.entry(name).or_insert(value);
            *known = known.filter(|_| *known == value);
        }
        self.calls.extend(later.calls);
        self.computed_with.extend(later.computed_with);
        self.passed.extend(later.passed);
        self.compared.extend(later.compared);
        self.limits.extend(later.limits);
        self.copyable.extend(later.copyable);
        self.scans.extend(later.scans);
        self.fall_through.extend(later.fall_through);
    }

    /// Those of the next body.
    pub fn add_flows(&mut self, flows: &mut Vec<Flow>) {
        let mut exact = Vec::with_capacity(flows.len());
        exact.append(flows);
        self.flows.push(exact);
    }

    pub fn flows_by_body(&self) -> &[Vec<Flow>] {
        &self.flows
    }

    pub fn flows(&self) -> impl Iterator<Item = &Flow> {
        self.flows.iter().flatten()
    }

    fn flows_at<'f>(&'f self, positions: Option<&'f Positions>) -> impl Iterator<Item = &'f Flow> + Clone {
        positions.into_iter().flatten().map(|&(body, at)| &self.flows[body as usize][at as usize])
    }

    pub fn definitions_of(&self, symbol: DefId) -> impl Iterator<Item = &Flow> + Clone {
        self.flows_at(self.definitions.get(&symbol))
    }

    pub fn uses_of(&self, symbol: DefId) -> impl Iterator<Item = &Flow> + Clone {
        self.flows_at(self.uses.get(&symbol))
    }

    pub fn writes_of(&self, symbol: DefId) -> &[Write] {
        self.writes.get(&symbol).map_or(&[], Vec::as_slice)
    }

    pub fn is_address_taken(&self, symbol: DefId) -> bool {
        self.writes_of(symbol).iter().any(|write| !matches!(write.kind, WriteKind::Value { .. }))
    }

    pub fn state(&self, point: &ProgramPoint) -> State<'_> {
        State { function: &self.bodies[point.body].function, position: point.position }
    }

    /// What a write stores, in the names from before it.
    pub fn value_of(&self, write: &Write) -> Option<Polynomial> {
        let State { function, position } = self.state(&write.point);
        matches!(write.kind, WriteKind::Value { .. }).then(|| match function.cfg()[position.at].op {
            Op::Store(_, value) => function.terms(position.since).value(value),
            _ => Atom::Value(position.at).into(),
        })
    }

    /// Whether a write is in no branch that another is outside.
    pub fn is_sure_with(&self, write: &Write, other: &Write) -> bool {
        self.branches[write.branch as usize].contains(&other.branch)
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
    pub fn source(&self) -> Option<DefId> {
        if let Origin::Declared { used, .. } = &self.value.origin { Some(used.symbol) } else { None }
    }

    /// Programs use such an address to reach the fields after it as well.
    pub fn is_address_of_field(&self) -> bool {
        let Origin::Object(range) = &self.value.origin else { return false };
        matches!(range.lower.as_atom(), Some(Atom::Address(name)) if matches!(**name, Atom::Member(..)))
    }

    pub fn is_null(&self) -> bool {
        matches!(self.value.origin, Origin::Null)
    }
}

impl Value {
    /// Whether two values are in the same object, and so have the same bounds whatever those are.
    pub fn shares_bounds(&self, other: &Value) -> bool {
        match (&self.origin, &other.origin) {
            (Origin::Null, _) | (_, Origin::Null) => true,
            (
                Origin::Declared { start: a, .. } | Origin::Typed { start: a, .. },
                Origin::Declared { start: b, .. } | Origin::Typed { start: b, .. },
            ) => a == b,
            (Origin::Object(a), Origin::Object(b)) => a == b,
            _ => false,
        }
    }

    pub fn map(&self, change: &impl Fn(&Polynomial) -> Polynomial) -> Value {
        // A value mostly is at its start, and the two then share their memory.
        let address = change(&self.address);
        let change = &|own: &Polynomial| if *own == self.address { address.clone() } else { change(own) };
        let origin = match &self.origin {
            Origin::Object(range) => Origin::Object(range.map(change)),
            Origin::Literal(range) => Origin::Literal(range.map(change)),
            Origin::Declared { used, start, widening } => {
                Origin::Declared { used: used.map(change), start: change(start), widening: *widening }
            }
            &Origin::Typed { pointer, ref start, element, owner } => {
                Origin::Typed { pointer, start: change(start), element, owner }
            }
            other => other.clone(),
        };
        Value { address, origin, arm: self.arm }
    }
}

impl Use {
    pub fn map(&self, change: &impl Fn(&Polynomial) -> Polynomial) -> Use {
        let argument = |argument: &Argument| Argument { polynomial: change(&argument.polynomial), ..*argument };
        let view = match &self.view {
            View::Field(record) => View::Field(Arc::new(change(record))),
            View::Call(arguments) => View::Call(arguments.iter().map(argument).collect()),
            other => other.clone(),
        };
        Use { symbol: self.symbol, view }
    }

    pub fn direct(symbol: DefId) -> Use {
        Use { symbol, view: View::Direct }
    }

    /// What the symbol's bound means here, where the pointer's value is `value`.
    pub fn localize(&self, bound: &Range, value: &Polynomial) -> Range {
        let meaning = |atom: &Atom| match (atom, &self.view) {
            (Atom::Itself, View::Entry(copied)) if copied.contains(&self.symbol) => {
                Some(Atom::Entry(self.symbol).into())
            }
            (Atom::Variable(name), View::Entry(copied)) if copied.contains(name) => Some(Atom::Entry(*name).into()),
            (Atom::Itself, _) => Some(value.clone()),
            (Atom::Variable(field), View::Field(record)) => {
                Some(Atom::Member(Polynomial::clone(record), *field).into())
            }
            (Atom::Variable(name), View::Call(arguments)) => arguments
                .iter()
                .find(|argument| argument.parameter == *name)
                .map(|argument| argument.polynomial.clone()),
            _ => None,
        };
        bound.map(|end| end.replace(&meaning))
    }

    /// Whether a bound names a parameter whose argument has an effect, and so cannot be evaluated again.
    pub fn repeats_effect(&self, bound: &Range) -> bool {
        let View::Call(arguments) = &self.view else { return false };
        let mut impure = arguments.iter().filter(|argument| !argument.is_pure);
        impure.any(|argument| bound.has(&mut |atom| *atom == Atom::Variable(argument.parameter)))
    }
}
