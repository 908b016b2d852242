//! A field or a global whose length is stored apart from it.
//!
//! Between the two stores its bounds are false. That *window* is harmless if they are true again wherever the pointer
//! can next be *observed*: where it is read, at a call that may use it, at a return, and before a loop goes round.

use rustc_hash::FxHashSet;

use super::facts::Facts;
use super::memory::{Memory, Sight};
use super::polynomial::{Atom, Polynomial, Range};
use super::prover::{Prover, Span};
use super::symbols::{Cell, Form, Meaning};
use crate::ir::cfg::{Callee, DefId, DefKind, Library, Op, Place, Point};

/// A pointer with its declared bounds, in which a field of the same struct is an `Atom::Variable`.
pub struct Invariant<'i> {
    pub pointer: DefId,
    pub bounds: &'i Range,
    pub is_string: bool,
    /// Whether the bounds must be all that the pointer has, and not just true.
    pub is_tight: bool,
}

/// What a store gives to the pointer.
pub enum Assigned {
    /// It is null, or something else answers for it.
    Trusted,
    /// A value with these bounds, in the names of a point.
    Value(Range, Point),
    /// Its own value, moved.
    Moved,
}

/// Where the paths from a store end.
#[derive(Default)]
pub struct Window {
    /// At a store to the same pointer or to one of its lengths.
    pub stores: Vec<Point>,
    pub observers: Vec<Point>,
}

impl Invariant<'_> {
    pub fn lengths(&self) -> Vec<DefId> {
        let mut lengths: Vec<DefId> = self.bounds.atoms().iter().filter_map(Atom::def).collect();
        lengths.retain(|&length| length != self.pointer);
        lengths.sort_unstable();
        lengths.dedup();
        lengths
    }
}

/// Whether an instruction may depend on the bounds of a pointer, in any struct.
pub fn observes(memory: &Memory, point: Point, pointer: DefId, sight: Sight) -> bool {
    match &memory.cfg[point].op {
        Op::Load(place) => place.def() == Some(pointer) && !needs_no_bounds(memory, point),
        Op::LoadRecord(fields) => fields.contains(&pointer),
        Op::Call(call) => {
            let is_freed = matches!(call.callee, Callee::Direct(def) if memory.def(def).kind == DefKind::Library(Library::Releases));
            !is_freed && memory.may_use(point, pointer, sight)
        }
        Op::Return(_) => true,
        _ => false,
    }
}

/// Whether a pointer that is read is only compared, freed, or moved and stored back.
fn needs_no_bounds(memory: &Memory, load: Point) -> bool {
    let cfg = &memory.cfg;
    let Op::Load(own) = cfg[load].op else { return false };
    let mut derived = vec![load];
    let rest = cfg.instructions[load.0 as usize..]
        .iter()
        .take_while(|instruction| instruction.statement == cfg[load].statement);
    for (point, instruction) in (load.0..).map(Point).zip(rest) {
        let is_used = match &instruction.op {
            Op::Offset { pointer, .. } if derived.contains(pointer) => {
                derived.push(point);
                false
            }
            Op::Store(place, value) if *place == own => false,
            Op::Store(Place::At(address) | Place::Field(address, _), _) if derived.contains(address) => true,
            Op::Load(Place::At(value) | Place::Field(value, _))
            | Op::Address(Place::Field(value, _))
            | Op::StoreRecord(value, _)
            | Op::Store(_, value)
            | Op::Escape(value)
            | Op::Return(Some(value)) => derived.contains(value),
            Op::LoadRecord(_) => true,
            Op::Phi(operands) => operands.iter().any(|(_, operand)| derived.contains(operand)),
            Op::Call(call) => {
                let is_freed = matches!(call.callee, Callee::Direct(def) if memory.def(def).kind == DefKind::Library(Library::Releases));
                !is_freed && call.arguments.iter().any(|argument| derived.contains(&argument.value))
            }
            _ => false,
        };
        if is_used {
            return false;
        }
    }
    true
}

pub struct Windows<'f>(pub &'f mut Facts);

/// What is known of the pointer after one store.
struct State {
    store: Point,
    record: Option<Form>,
    /// Ranges that it is sure to have. `None` if it needs none.
    spans: Option<Vec<Span>>,
}

impl Windows<'_> {
    pub fn after(&mut self, store: Point, pointer: DefId, lengths: &[DefId], sight: Sight) -> Window {
        let (memory, record) = (self.0.values.memory.clone(), self.record(store, pointer));
        let cfg = &memory.cfg;
        let is_global = record.as_ref().is_none_or(|record| self.is_global(record));
        let sight = if is_global && sight == Sight::Trusting { Sight::Wary } else { sight };
        let (mut window, mut seen) = (Window::default(), FxHashSet::default());
        let mut pending = vec![store];
        'paths: while let Some(from) = pending.pop() {
            let block = &cfg[cfg[from].block];
            for point in (from.0 + 1..block.points.end).map(Point) {
                let is_related = matches!(cfg[point].op, Op::Store(place, _) if place.def().is_some_and(|def| def == pointer || lengths.contains(&def)));
                if is_related && self.record(point, pointer) == record {
                    window.stores.push(point);
                    continue 'paths;
                }
                if is_related || observes(&memory, point, pointer, sight) {
                    window.observers.push(point.before());
                    continue 'paths;
                }
            }
            for &next in &block.successors {
                if cfg[next].first() <= block.first() {
                    window.observers.push(block.last());
                } else if seen.insert(next) {
                    pending.push(cfg[next].first());
                }
            }
        }
        window
    }

    /// The stores after which the pointer may be observed with bounds that are not shown to be true.
    pub fn unrestored(&mut self, invariant: &Invariant, assigned: &dyn Fn(Point) -> Assigned) -> Vec<Point> {
        let (memory, lengths) = (self.0.values.memory.clone(), invariant.lengths());
        let mut stores: Vec<Point> =
            lengths.iter().chain([&invariant.pointer]).flat_map(|&def| memory.stores(Some(def))).copied().collect();
        stores.sort_unstable();
        stores.retain(|&store| memory.cfg.is_reachable(store));

        let (mut states, mut entered_broken, mut unrestored) = (Vec::<State>::new(), FxHashSet::default(), Vec::new());
        for store in stores {
            let is_to_pointer =
                matches!(memory.cfg[store].op, Op::Store(place, _) if place.def() == Some(invariant.pointer));
            let is_intact = !entered_broken.contains(&store);
            let record = self.record(store, invariant.pointer);
            let spans = match if is_to_pointer { assigned(store) } else { Assigned::Moved } {
                Assigned::Trusted => None,
                Assigned::Value(range, since) => Some(vec![Prover(self.0).span(&range, since)]),
                // An initializer that names no pointer makes it null.
                Assigned::Moved if is_intact && memory.cfg.initial_stores.binary_search(&store).is_ok() => None,
                Assigned::Moved => self.kept_spans(invariant, store, &record, &states, is_intact),
            };
            let state = State { store, record, spans };
            if !self.holds(invariant, &state, store) {
                let window = self.after(store, invariant.pointer, &lengths, Sight::Trusting);
                entered_broken.extend(window.stores);
                if !window.observers.into_iter().all(|observer| self.holds(invariant, &state, observer)) {
                    unrestored.push(store);
                }
            }
            states.push(state);
        }
        unrestored
    }

    /// The ranges of a pointer that a store leaves in the same object.
    fn kept_spans(
        &mut self,
        invariant: &Invariant,
        store: Point,
        record: &Option<Form>,
        states: &[State],
        is_intact: bool,
    ) -> Option<Vec<Span>> {
        const MOST_SPANS: usize = 3;
        let cfg = self.0.values.cfg();
        let earlier = states.iter().rfind(|state| state.record == *record && cfg.dominates(state.store, store));
        let pointer = self.pointer(invariant, record, store.before());
        let mut spans = Vec::new();
        if let Some(earlier) = earlier
            && self.pointer(invariant, record, earlier.store) == pointer
        {
            match &earlier.spans {
                Some(kept) => spans.extend(kept.iter().take(MOST_SPANS).cloned()),
                None if pointer.number() == Some(0) => return None,
                None => {}
            }
        }
        if is_intact {
            spans.push(self.declared(invariant, store, store.before()));
        }
        Some(spans)
    }

    /// Whether the bounds that a store leaves are true, given what is known at a later point.
    fn holds(&mut self, invariant: &Invariant, state: &State, at: Point) -> bool {
        let Some(spans) = &state.spans else { return true };
        let declared = self.declared(invariant, state.store, state.store);
        let pointer = self.pointer(invariant, &state.record, state.store);
        let mut prover = Prover(self.0);
        let is_met = |span: &Span| {
            prover.covers(span, &declared, invariant.is_string, at)
                && (!invariant.is_tight || prover.holds(&declared.upper.minus(&span.upper), at))
        };
        spans.iter().any(is_met)
            || (!invariant.is_string && !invariant.is_tight && prover.holds(&declared.lower.minus(&declared.upper), at))
            || prover.is_null(&pointer, at)
    }

    /// The declared bounds, at a point, of the pointer that a store concerns.
    fn declared(&mut self, invariant: &Invariant, store: Point, at: Point) -> Span {
        let memory = self.0.values.memory.clone();
        let name = |def: DefId| match memory.cfg[store].op {
            Op::Store(Place::Field(record, _), _) if matches!(memory.def(def).kind, DefKind::Field { .. }) => {
                Polynomial::of(Atom::Member(Atom::Value(record).into(), def))
            }
            _ => Atom::Variable(def).into(),
        };
        let range = invariant.bounds.replace(&|atom| match atom {
            Atom::Itself => Some(name(invariant.pointer)),
            Atom::Variable(def) => Some(name(*def)),
            _ => None,
        });
        Prover(self.0).span(&range, at)
    }

    fn pointer(&mut self, invariant: &Invariant, record: &Option<Form>, at: Point) -> Form {
        let cell =
            record.clone().map_or(Cell::Variable(invariant.pointer), |record| Cell::Field(record, invariant.pointer));
        self.0.values.content(cell, at)
    }

    /// The address of the struct whose pointer a store concerns. `None` for a global pointer.
    fn record(&mut self, store: Point, pointer: DefId) -> Option<Form> {
        let memory = self.0.values.memory.clone();
        match (&memory.cfg[store].op, memory.def(pointer).kind) {
            (Op::Store(Place::Field(record, _), _), DefKind::Field { .. }) => Some(self.0.values.of(*record)),
            _ => None,
        }
    }

    /// Whether an address is that of a global, or is reached from one.
    fn is_global(&self, address: &Form) -> bool {
        address.atoms().any(|&symbol| match self.0.values.symbols.meaning(symbol) {
            Meaning::Address(def) | Meaning::Content(Cell::Variable(def), _) => {
                self.0.values.memory.def(*def).kind != DefKind::Local
            }
            Meaning::FieldAddress(outer, _) | Meaning::Content(Cell::Field(outer, _), _) => self.is_global(outer),
            _ => false,
        })
    }
}
