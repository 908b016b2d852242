//! Says the values of instructions in the names of the source, as those stand at a chosen point.
//!
//! Inside one full expression only the stores that name an object count as changing it, as in Checked C's own rules.
//! `is_undisturbed` says whether anything else may have.

use std::cell::Cell;
use std::sync::Arc;

use super::Mode;
use super::memory::{Class, Memory};
use super::polynomial::{Atom, Polynomial, Range};
use crate::ir::BinaryOp;
use crate::ir::cfg::{BlockId, Callee, DefKind, Integer, Library, Op, Place, Point, Ty, Version};

pub struct Terms<'m> {
    memory: &'m Memory,
    /// Where the names have their meanings.
    since: Point,
    /// How many more instructions one question may look at.
    fuel: Cell<u32>,
    /// The `/`, `%` or `>>` whose operands are being said. A conversion in those changes even a small result.
    division: Cell<Option<BinaryOp>>,
}

impl<'m> Terms<'m> {
    pub(super) fn new(memory: &'m Memory, since: Point) -> Self {
        const MOST_INSTRUCTIONS: u32 = 150;
        Terms { memory, since, fuel: Cell::new(MOST_INSTRUCTIONS), division: Cell::new(None) }
    }

    pub fn value(&self, value: Point) -> Polynomial {
        const LARGEST: u128 = 1 << 80;
        let Some(fuel) = self.fuel.get().checked_sub(1) else { return Atom::Value(value).into() };
        self.fuel.set(fuel);
        self.computed(value).filter(|term| term.magnitude() < LARGEST).unwrap_or_else(|| Atom::Value(value).into())
    }

    /// With terms in the place of exact values, and of names that are read at other points.
    pub fn named(&self, polynomial: &Polynomial) -> Polynomial {
        polynomial.replace(&|atom| match atom {
            Atom::Value(value) => Some(self.value(*value)),
            Atom::At(name, point) => Some(match &**name {
                Atom::Member(record, field) => self.content(Atom::Member(self.named(record), *field), *point),
                Atom::Content(address, ty) => self.content(Atom::Content(self.named(address), *ty), *point),
                name => self.content(name.clone(), *point),
            }),
            _ => None,
        })
    }

    pub fn name(&self, place: Place, ty: Ty) -> Atom {
        match place {
            Place::Variable(def) => Atom::Variable(def),
            Place::Field(record, field) => Atom::Member(self.value(record), field),
            Place::At(address) => Atom::Content(self.value(address), ty),
        }
    }

    /// What a variable, a member or a content holds at a point.
    pub fn content(&self, name: Atom, now: Point) -> Polynomial {
        let (cfg, class) = (&self.memory.cfg, name.def());
        if cfg[now].statement == cfg[self.since].statement && self.since <= now {
            let stores = between(self.memory.stores(class), self.since, now);
            let Some((store, value)) = stores.iter().rev().find_map(|&store| Some((store, self.stored(store, &name)?)))
            else {
                return name.into();
            };
            if cfg.dominates(store, now) {
                return self.value(value);
            }
        }
        let version = self.memory.version(class, now, Mode::Assuming);
        let point = match (version, &name) {
            _ if version == self.memory.version(class, self.since, Mode::Assuming) => return name.into(),
            (Version::Entry, Atom::Variable(def)) if cfg.parameters.contains(def) => return Atom::Entry(*def).into(),
            (Version::Entry, _) => Point::ENTRY,
            (Version::Phi(block), _) => cfg[block].first(),
            (Version::Written(write), _) => match self.stored(write, &name) {
                Some(value) => return self.value(value),
                None => write,
            },
        };
        Atom::At(Arc::new(name), point).into()
    }

    /// What an integer was last given, if the names can still say that.
    pub fn definition(&self, name: &Atom) -> Option<Polynomial> {
        let def = name.def().filter(|&def| self.memory.def(def).ty != Ty::Array)?;
        let value = match self.memory.version(Some(def), self.since, Mode::Assuming) {
            Version::Written(write) if self.memory.def(def).ty != Ty::Pointer => self.value(self.stored(write, name)?),
            Version::Entry
                if self.memory.cfg.parameters.contains(&def) && !self.memory.stores(Some(def)).is_empty() =>
            {
                Atom::Entry(def).into()
            }
            _ => return None,
        };
        (!value.has(&mut |atom| matches!(atom, Atom::Value(_) | Atom::At(..)))).then_some(value)
    }

    /// With the definitions of variables and fields in their place.
    pub fn expanded(&self, polynomial: &Polynomial) -> Polynomial {
        polynomial.replace(&|atom| match atom {
            Atom::Operation(operator, left, right) => {
                Some(self.in_operation(*operator, || self.expanded(left).operate(*operator, &self.expanded(right))))
            }
            _ => Some(self.expanded(&self.definition(atom)?)),
        })
    }

    /// Polynomials that the tests on the way to a point show not to be negative, the nearest first.
    pub fn guards(&self, point: Point) -> Vec<Polynomial> {
        const MOST_GUARDS: usize = 12;
        let cfg = &self.memory.cfg;
        let dominators = std::iter::successors(Some(cfg[point].block), |&block| cfg.dominators.parent(block));
        let guarded = dominators.filter(|&block| cfg[block].guard.is_some()).take(MOST_GUARDS);
        guarded.filter_map(|block| Terms::new(self.memory, self.since).guard(block)).collect()
    }

    /// Whether the names in a range mean, throughout the evaluation of `value`, what their terms take them to. The
    /// compiler may run a later call of the same expression first.
    pub fn is_undisturbed(&self, range: &Range, value: Point) -> bool {
        let (cfg, statement) = (&self.memory.cfg, self.memory.cfg[value].statement);
        let is_disturbed = |class: Class| {
            let versions = self.memory.versions(class, Mode::Exact);
            let later = &versions.writes[versions.writes.partition_point(|&write| write <= self.since)..];
            let mut inside = later.iter().take_while(|&&write| {
                write <= value || cfg[write].statement >= statement && cfg[write].statement <= value
            });
            inside.any(|&write| match &cfg[write].op {
                Op::Call(call) => write <= value || call.start >= value,
                Op::Store(Place::Variable(def), _) if class == Some(*def) => false,
                _ => write <= value,
            })
        };
        !range.has(&mut |atom| match atom {
            Atom::Variable(def) | Atom::Member(_, def) => {
                let is_fixed =
                    self.memory.is_private(*def) || matches!(self.memory.def(*def).ty, Ty::Array | Ty::Record);
                !is_fixed && is_disturbed(Some(*def))
            }
            Atom::Content(..) => is_disturbed(None),
            _ => false,
        })
    }

    fn in_operation(&self, operator: BinaryOp, compute: impl FnOnce() -> Polynomial) -> Polynomial {
        let outer = self.division.get();
        if matches!(operator, BinaryOp::Remainder | BinaryOp::ShiftRight)
            || (operator == BinaryOp::Divide && outer.is_none())
        {
            self.division.set(Some(operator));
        }
        let result = compute();
        self.division.set(outer);
        result
    }

    /// Whether a conversion stays in a term. A negative number that becomes as wide as an address is no length, and nor
    /// is any fraction of it.
    fn is_kept(&self, from: Integer, to: Integer) -> bool {
        let is_widened = to.bits >= self.memory.cfg.pointer_bits.max(from.bits);
        let matters = match self.division.get() {
            Some(BinaryOp::Divide) => !is_widened,
            other => other.is_some(),
        };
        !to.holds(from) && (to.bits < Integer::INT.bits || matters)
    }

    fn guard(&self, block: BlockId) -> Option<Polynomial> {
        let cfg = &self.memory.cfg;
        let guard = cfg[block].guard?;
        let gap = self.value(guard.right).minus(&self.value(guard.left));
        let unit = guard.unit.map_or(1.into(), |unit| self.value(unit));
        let is_unsigned = cfg[guard.left].ty.integer().is_some_and(|integer| integer.possible().0 == 0);
        Some(match guard.relation {
            BinaryOp::Less => gap.minus(&unit),
            BinaryOp::AtMost => gap,
            BinaryOp::Greater => gap.plus(&unit).scaled(-1),
            BinaryOp::AtLeast | BinaryOp::Equal => gap.scaled(-1),
            _ if is_unsigned && cfg.constant(guard.right) == Some(0) => gap.plus(&unit).scaled(-1),
            _ => return None,
        })
    }

    /// The value that an instruction stores to a name.
    fn stored(&self, write: Point, name: &Atom) -> Option<Point> {
        let instruction = &self.memory.cfg[write];
        let Op::Store(place, value) = instruction.op else { return None };
        (place.def() == name.def() && self.name(place, instruction.ty) == *name).then_some(value)
    }

    fn computed(&self, value: Point) -> Option<Polynomial> {
        let cfg = &self.memory.cfg;
        let ty = cfg[value].ty;
        Some(match &cfg[value].op {
            Op::Constant(_) => cfg.constant(value)?.into(),
            Op::Macro(named) => Atom::Macro(named.0.clone(), cfg.constant(value)?).into(),
            Op::SizeOf(name) => Atom::Size(Arc::clone(name)).into(),
            Op::Address(place) => {
                let name = self.name(*place, Ty::Other);
                let is_own_address = matches!(self.memory.def(place.def()?).ty, Ty::Array | Ty::Function);
                if is_own_address { name.into() } else { name.address() }
            }
            Op::Load(place) => self.content(self.name(*place, ty), value),
            Op::Convert(operand) => match (cfg[*operand].ty, ty) {
                (Ty::Integer(from), Ty::Integer(to)) if self.is_kept(from, to) => self.value(*operand).narrowed(to),
                (Ty::Integer(_) | Ty::Pointer, Ty::Integer(_) | Ty::Pointer) => self.value(*operand),
                _ => return None,
            },
            Op::Binary(operator, left, right) if ty != Ty::Other => {
                self.in_operation(*operator, || self.value(*left).operate(*operator, &self.value(*right)))
            }
            Op::Offset { pointer, index, size, is_backward } => {
                let pointer = self.value(*pointer);
                pointer.plus_times(&self.value(*index).times(&self.value(*size)), if *is_backward { -1 } else { 1 })
            }
            Op::Difference { left, right, size } => {
                self.value(*left).minus(&self.value(*right)).in_elements(&self.value(*size))
            }
            Op::Call(call) => match (call.callee, &call.arguments[..]) {
                (Callee::Direct(def), [string])
                    if self.memory.def(def).kind == DefKind::Library(Library::StringLength) =>
                {
                    Atom::StringLength(self.value(string.value)).into()
                }
                _ => return None,
            },
            _ => return None,
        })
    }
}

/// Those of some points, in order, that come after the first and no later than the second.
pub fn between(points: &[Point], after: Point, until: Point) -> &[Point] {
    let later = &points[points.partition_point(|&point| point <= after)..];
    &later[..later.partition_point(|&point| point <= until)]
}
