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
mod knowledge;
mod lack;
mod needs;
mod pairs;
mod restate;
mod scope;
mod signatures;
mod steps;
mod text;

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::amount::{Amount, Atom, Extent};
pub use self::doubts::{Doubt, DoubtKind};
use self::facts::{Facts, Flow, Order, Origin, Target, Use, Value, View};
pub use self::lack::Lack;
use super::model::{DeclaredBounds, Model, PointerId, Slot, SlotId};
use crate::ir::{DeclKind, Form, Length, Linkage};
use crate::syntax::bounds::Bounds;
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

pub struct Inferred {
    /// By symbol: the bounds to write.
    bounds: FxHashMap<SlotId, DeclaredBounds>,
    /// By symbol: the arrays that need a bound and have none.
    lacks: FxHashMap<SlotId, Lack>,
    /// The symbols with an inner level that would need one.
    inner_lacks: FxHashSet<SlotId>,
    /// The null-terminated symbols that need more than `count(0)`.
    long_strings: FxHashSet<SlotId>,
    /// The casts whose operands have no known bounds.
    pub unbounded_casts: FxHashSet<PointerId>,
    pub doubts: Vec<Doubt>,
    /// Local pointers, each with an assignment that must make it null as well.
    pub resets: Vec<(SlotId, Place)>,
    /// By symbol: the parameters that must be copied, if the second is a checked pointer inside its function.
    pub copies: Vec<(Copied, SlotId)>,
    /// Functions whose end can be reached.
    pub fall_through: FxHashSet<SlotId>,
    /// The calls that `doubts` speaks for: a function in a header is read for one unit only.
    pub calls: FxHashSet<usize>,
}

/// A parameter that is renamed, so that a local variable can take its name and change.
#[derive(Clone)]
pub struct Copied {
    pub parameter: SlotId,
    pub entry_name: String,
    /// The bounds of the local variable, if it is a pointer.
    pub range: Option<Bounds>,
}

impl Inferred {
    /// The bounds that are written or inferred.
    pub fn of<'s>(&'s self, model: &'s Model, slot: SlotId) -> Option<&'s DeclaredBounds> {
        model[slot].bounds.as_ref().or_else(|| self.bounds.get(&model[slot].symbol))
    }

    pub fn lack(&self, model: &Model, slot: SlotId) -> Option<Lack> {
        self.lacks.get(&model[slot].symbol).copied()
    }

    pub fn inner_lack(&self, model: &Model, slot: SlotId) -> Option<Lack> {
        self.inner_lacks.contains(&model[slot].symbol).then_some(Lack::Inner)
    }

    pub fn is_long_string(&self, model: &Model, slot: SlotId) -> bool {
        self.long_strings.contains(&model[slot].symbol)
    }
}

pub fn infer(model: &Model, types: &[Checked]) -> Inferred {
    let facts = collect::collect(model, types);
    let mut solver = Solver::new(model, types, &facts);
    solver.seed();
    let may_guess = !(model.options.no_guess || model.options.buildable);
    // Each step starts again from the surest, which may have more to go on now.
    while solver.flow(Basis::Flow) | solver.meet_needs(false)
        || (may_guess
            && (solver.flow(Basis::Majority)
                || solver.meet_needs(true)
                || solver.follow_conventions()
                || solver.bound_callbacks())
            || solver.bound_markers())
    {}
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
    /// Where the project defines each macro. `None` for one that it defines twice.
    defined_macros: FxHashMap<&'p str, Option<Place>>,
    /// The fields of the structs that are members of unions, whose lengths another member may overwrite.
    overlaid: FxHashSet<SlotId>,
    /// The sets of parameters that callbacks tie together.
    tied: Vec<Vec<SlotId>>,
    /// For each of those that has a bound, the one in whose names it is written.
    speakers: FxHashMap<SlotId, SlotId>,
    /// By function and loop, the variables that are written.
    counters: FxHashMap<(Option<SlotId>, Option<Order>), BTreeSet<SlotId>>,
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
        let is_in_union = |slot: &&Slot| matches!(slot.decl.kind, DeclKind::Field { record, .. } if model.unit(slot.unit)[record].overlaps);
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
            counters,
            written_globals,
        }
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

    fn seed(&mut self) {
        for symbol in self.arrays.clone() {
            let basis = if self.model[symbol].is_port() { Basis::Stated } else { Basis::Given };
            let extent = self.stated_size(symbol).or_else(|| self.arguments_of_main(symbol));
            self.bounds.extend(extent.map(|extent| (symbol, Bound { extent, basis })));
        }
        for symbol in self.arrays.clone() {
            match &self.model[symbol].bounds {
                Some(written) if written.bounds.is_unknown() => drop(self.bounds.remove(&symbol)),
                Some(written) => {
                    let unread = || Extent::sized(&Atom::Opaque(0).into());
                    self.bounds.insert(
                        symbol,
                        Bound { extent: self.read(symbol, written).unwrap_or_else(unread), basis: Basis::Given },
                    );
                }
                None if self.bounds.contains_key(&symbol) || self.obstacle(symbol).is_some() => {}
                None => drop(self.open.insert(symbol)),
            }
        }
        self.tied = self.tied_parameters();
    }

    /// The length that some declaration has in its brackets, less any terminator.
    fn stated_size(&mut self, symbol: SlotId) -> Option<Extent> {
        let model = self.model;
        let stated = |slot: SlotId| match &model[slot].inside.level()?.written?.form {
            Form::Array { length: Length::Fixed(length), brackets, .. } => {
                Some((i64::try_from(*length).ok()?, brackets))
            }
            _ => None,
        };
        let (length, brackets) = model.declarations(symbol).iter().find_map(|&slot| stated(slot))?;
        // Code that sees only `extern int table[]` is not told the length.
        let sees_length = |flow: &Flow| {
            let (unit, place) = (flow.moment.unit, flow.moment.place);
            let slots = model.unit(unit).decl_ids().filter_map(|decl| model.slot_of(unit, decl));
            let mut sized = slots.filter(|&slot| model[slot].symbol == symbol && stated(slot).is_some());
            sized.any(|slot| !place.precedes(model[slot].decl.place))
        };
        let is_partly_unsized =
            model[symbol].is_array() && model.declarations(symbol).iter().any(|&slot| stated(slot).is_none());
        let mut units = FxHashSet::default();
        if is_partly_unsized
            && !self.facts.uses_of(symbol).filter(|flow| units.insert(flow.moment.unit)).all(sees_length)
        {
            return None;
        }
        let by_macro = text::length_by_macro(brackets, length).filter(|_| !model[symbol].is_port());
        if let Some((_, name, value)) = by_macro {
            let known = self.macros.entry(name.into()).or_insert(Some(value));
            *known = known.filter(|&known| known == value);
        }
        let length = by_macro.map_or(length.into(), |(length, ..)| length);
        let count = length.minus(&i64::from(self.type_of(symbol) == Some(Checked::NtArray)).into());
        Some(Extent::sized(&count.times(&self.element_size(symbol).into())))
            .filter(|_| !model.is_trailing_array(symbol))
    }

    /// The system calls `main` with as many arguments as it says.
    fn arguments_of_main(&self, symbol: SlotId) -> Option<Extent> {
        let function = self.model[self.model[symbol].function?].decl;
        let &[count, arguments, ..] = self.model.parameters_beside(symbol) else { return None };
        let bound =
            Extent::sized(&Amount::default().plus_times(&Atom::Variable(count).into(), self.element_size(symbol)));
        let is_main =
            function.name == "main" && function.kind == DeclKind::Function(Linkage::External) && arguments == symbol;
        (is_main
            && self.obstacle(symbol).is_none()
            && self.facts.writes_of(symbol).is_empty()
            && self.can_guess(symbol, &bound)
            && self.is_plausible(symbol, &bound))
        .then_some(bound)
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

    /// The entry values that each bound names, as its own function sees it.
    fn copies(&self) -> Vec<(Copied, SlotId)> {
        let mut copies = Vec::new();
        for (&symbol, bound) in self.bounds.iter().filter(|(_, bound)| bound.basis != Basis::Given) {
            let siblings = self.model.parameters_beside(symbol).iter().copied();
            let view = View::Entry(siblings.filter(|sibling| self.facts.copyable.contains_key(sibling)).collect());
            let inside = Use { symbol, view }.localize(&bound.extent, &Atom::Itself.into());
            inside.has(&mut |atom| {
                if let Atom::Entry(parameter) = *atom {
                    let range =
                        Some(&inside).filter(|_| parameter == symbol).and_then(|range| self.spell(symbol, range));
                    copies.push((
                        Copied { parameter, entry_name: self.facts.copyable[&parameter].clone(), range },
                        symbol,
                    ));
                }
                false
            });
        }
        copies.sort_by_key(|(copied, symbol)| (copied.parameter, copied.range.is_none(), *symbol));
        copies
    }

    fn finish(self) -> Inferred {
        let model = self.model;
        let (mut bounds, mut resets) = (FxHashMap::default(), Vec::new());
        for (&symbol, Bound { extent, .. }) in self.bounds.iter().filter(|(_, bound)| bound.basis != Basis::Given) {
            let speaker = self.speakers.get(&symbol).copied().unwrap_or(symbol);
            let parameters =
                model.parameters_beside(speaker).iter().map(|&parameter| model[parameter].decl.name.clone()).collect();
            let is_guessed = self.guessed.contains(&symbol);
            bounds.extend(
                self.spell(speaker, &self.bounds[&speaker].extent)
                    .map(|bounds| (symbol, DeclaredBounds { bounds, parameters, is_guessed })),
            );
            resets.extend(
                self.support(symbol, extent).unwrap_or_default().resets.into_iter().map(|place| (symbol, place)),
            );
        }
        resets.sort_by_key(|&(symbol, place)| (symbol, place.offset));
        resets.dedup();

        let needs_bound =
            |symbol: &SlotId| self.type_of(*symbol) == Some(Checked::Array) || self.long_strings.contains(symbol);
        let lacking =
            self.arrays.iter().copied().filter(|symbol| needs_bound(symbol) && !self.bounds.contains_key(symbol));
        let lacks = lacking.map(|symbol| (symbol, self.lack(symbol))).collect();
        let (doubts, inner_lacks) = self.doubts(&lacks);
        let unbounded = self.facts.flows.iter().filter(|flow| !flow.is_null() && self.extent_of(&flow.value).is_none());
        Inferred {
            unbounded_casts: unbounded
                .filter_map(|flow| if let Target::Cast(cast, _) = flow.target { Some(cast) } else { None })
                .collect(),
            doubts,
            inner_lacks,
            copies: self.copies(),
            bounds,
            lacks,
            resets,
            long_strings: self.long_strings,
            fall_through: self.facts.fall_through.clone(),
            calls: self.facts.calls.clone(),
        }
    }
}
