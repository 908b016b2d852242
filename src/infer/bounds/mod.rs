//! Finds bounds for array pointers: boun3c, with expressions and ranges.
//!
//! Allocations, arrays, literals and written bounds are the seeds. They *flow* to each pointer whose values
//! all agree, through the arguments of each call and the other fields of each struct. A pointer that is left
//! may take the bound that its uses *need*, or one that a *convention* suggests. Each bound is then *graded*,
//! and what the bounds leave unproved is listed as *doubts*. No bound depends on whether a pointer is wild.

mod amount;
mod collect;
mod conventions;
mod doubts;
mod facts;
mod flow;
mod grade;
mod inferred;
mod knowledge;
mod lack;
mod memo;
mod needs;
mod pairs;
mod restate;
mod scope;
mod seeds;
mod signatures;
mod steps;
mod text;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::amount::{Atom, Extent};
pub use self::doubts::{Doubt, DoubtKind};
use self::facts::{Facts, Flow, Order, Origin, Value};
use self::flow::Agreement;
pub use self::inferred::{Copied, Inferred};
pub use self::lack::Lack;
use self::memo::Memo;
use super::model::{Model, Slot, SlotId};
use crate::ir::DeclKind;
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

pub fn infer(model: &Model, types: &[Checked]) -> Inferred {
    let facts = collect::collect(model, types);
    let mut solver = Solver::new(model, types, &facts);
    solver.seed();
    let may_guess = !(model.options.no_guess || model.options.buildable);
    // Each step starts again from the surest, which may have more to go on now.
    while solver.flow(Basis::Flow) | solver.meet_needs(false) || (may_guess && solver.guess()) || solver.bound_markers()
    {
    }
    solver.grade();
    // A pointer whose guess was dropped may still do with none.
    while solver.bound_markers() {}
    solver.finish()
}

struct Bound {
    /// In the symbol's own scope.
    extent: Extent,
    basis: Basis,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Basis {
    /// Written, or the size of an array.
    Given,
    /// The length in a parameter's brackets, or `argc`: C holds no caller to it.
    Stated,
    /// All its values have it.
    Flow,
    /// Those of its values that have bounds have it.
    Majority,
    Needs,
    Convention,
    /// `count(0)`, for a pointer that is never followed.
    Marker,
}

/// Slots here are always symbols.
struct Solver<'s, 'p> {
    model: &'s Model<'p>,
    types: &'s [Checked],
    facts: &'s Facts,
    /// Every declaration of an array type.
    arrays: Vec<SlotId>,
    /// Those for which a bound is to be inferred.
    open: BTreeSet<SlotId>,
    bounds: FxHashMap<SlotId, Bound>,
    inexact: FxHashSet<SlotId>,
    guessed: FxHashSet<SlotId>,
    /// Those whose guess is not wanted.
    dropped: FxHashSet<SlotId>,
    long_strings: FxHashSet<SlotId>,
    /// The macros that stand for numbers. `None` for one that stands for several.
    macros: FxHashMap<Rc<str>, Option<i64>>,
    /// Where the project defines each macro. `None` for one that it defines twice, or undefines.
    defined_macros: FxHashMap<&'p str, Option<Place>>,
    /// The fields of the structs that are members of unions, whose lengths another member may overwrite.
    overlaid: FxHashSet<SlotId>,
    /// The sets of parameters that callbacks tie together.
    tied: Vec<Vec<SlotId>>,
    /// For each of those that has a bound, the one in whose names it is written.
    speakers: FxHashMap<SlotId, SlotId>,
    /// By function and loop, the variables that are written.
    counters: FxHashMap<(Option<SlotId>, Option<Order>), BTreeSet<SlotId>>,
    /// By pointer, once asked for: the functions that may use it.
    users: RefCell<FxHashMap<SlotId, Rc<FxHashSet<SlotId>>>>,
    offers: Memo<*const Flow, Option<Vec<Extent>>>,
    agreements: Memo<(*const Flow, Extent), Agreement>,
    needs: Memo<(SlotId, bool), Option<Extent>>,
    /// By function.
    written_globals: FxHashMap<Option<SlotId>, BTreeSet<SlotId>>,
}

impl<'s, 'p> Solver<'s, 'p> {
    fn new(model: &'s Model<'p>, types: &'s [Checked], facts: &'s Facts) -> Self {
        let mut defined_macros = FxHashMap::default();
        for record in model.program.units.iter().flat_map(|unit| &unit.macros) {
            let place = defined_macros.entry(record.name.as_str()).or_insert(Some(record.span.start()));
            *place = place.filter(|&place| place == record.span.start());
        }
        for source in model.program.sources.values() {
            let text = String::from_utf8_lossy(&source.text);
            for name in text.split("undef").skip(1).filter_map(|rest| rest.split_whitespace().next()) {
                defined_macros.get_mut(name).map(Option::take);
            }
        }
        let mut written_globals: FxHashMap<_, BTreeSet<SlotId>> = FxHashMap::default();
        for (&global, writes) in
            facts.writes.iter().filter(|(name, _)| matches!(model[**name].decl.kind, DeclKind::Global { .. }))
        {
            for function in writes.iter().filter_map(|write| write.moment.function) {
                written_globals.entry(Some(function)).or_default().insert(global);
            }
        }
        let mut counters: FxHashMap<_, BTreeSet<SlotId>> = FxHashMap::default();
        for write in facts.writes.values().flatten() {
            if let Atom::Variable(variable) = write.target {
                counters.entry((write.moment.function, write.in_loop)).or_default().insert(variable);
            }
        }
        let is_in_union = |slot: &&Slot| match slot.decl.kind {
            DeclKind::Field { record, .. } => model.unit(slot.unit)[record].overlaps,
            _ => false,
        };
        let is_array = |&slot: &SlotId| {
            model[slot].symbol == slot
                && model[slot].outside.level().is_some_and(|level| types[level.id.index()] != Checked::Ptr)
        };
        Solver {
            model,
            types,
            facts,
            arrays: model.slot_ids().filter(is_array).collect(),
            open: BTreeSet::new(),
            bounds: FxHashMap::default(),
            inexact: FxHashSet::default(),
            guessed: FxHashSet::default(),
            dropped: FxHashSet::default(),
            long_strings: FxHashSet::default(),
            macros: facts.macros.clone(),
            defined_macros,
            overlaid: model
                .slots
                .iter()
                .filter(is_in_union)
                .filter_map(|member| model.fields(&member.inside))
                .flatten()
                .collect(),
            tied: Vec::new(),
            speakers: FxHashMap::default(),
            users: RefCell::default(),
            offers: Memo::default(),
            agreements: Memo::default(),
            needs: Memo::default(),
            counters,
            written_globals,
        }
    }

    /// Whether any symbol got a bound, from the best of the heuristics that has one to give.
    fn guess(&mut self) -> bool {
        self.flow(Basis::Majority) || self.meet_needs(true) || self.follow_conventions() || self.bound_callbacks()
    }

    fn type_of(&self, symbol: SlotId) -> Option<Checked> {
        Some(self.types[self.model[symbol].outside.level()?.id.index()])
    }

    fn element_size(&self, symbol: SlotId) -> i64 {
        self.model[symbol].inside.level().map_or(1, |level| self.model.element_size(level))
    }

    fn unbounded(&self) -> Vec<SlotId> {
        self.open.iter().copied().filter(|symbol| !self.bounds.contains_key(symbol)).collect()
    }

    /// The bounds of a value, but for those that any string has.
    fn extent_of(&self, value: &Value) -> Option<Extent> {
        match &value.origin {
            Origin::Object(extent) | Origin::Literal(extent) => Some(extent.clone()),
            Origin::Declared { used, start, .. } if self.type_of(used.symbol) != Some(Checked::Ptr) => {
                Some(used.localize(&self.bounds.get(&used.symbol)?.extent, start))
            }
            Origin::Typed { pointer, .. } if self.types[pointer.index()] != Checked::Ptr => None,
            _ => self.extent_by_type(value),
        }
    }

    /// The bounds that a value has if none are written.
    fn extent_by_type(&self, value: &Value) -> Option<Extent> {
        let (checked, start, element, widening) = match &value.origin {
            Origin::Declared { used, start, widening } => {
                (self.type_of(used.symbol)?, start, self.element_size(used.symbol), *widening)
            }
            Origin::Typed { pointer, start, element, .. } => (self.types[pointer.index()], start, *element, 0),
            _ => return None,
        };
        match checked {
            Checked::Ptr => Some(Extent::at(start, &element.into())),
            Checked::NtArray => Some(Extent::at(start, &widening.into())),
            Checked::Array => None,
        }
    }
}
