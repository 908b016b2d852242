//! Finds bounds for array pointers: boun3c, with expressions and ranges.
//!
//! Allocations, arrays, literals and written bounds are the seeds. They *flow* to each pointer whose values
//! all agree, through the arguments of each call and the other fields of each struct. A pointer that is left
//! may take the bound that its uses *need*, or one that a *convention* suggests. Each bound is then *graded*,
//! and the obligations that they leave unproved are listed. No bound depends on whether a pointer is wild.

mod collect;
mod conventions;
mod exact;
mod facts;
mod flexible;
mod flow;
mod grade;
mod inferred;
mod joins;
pub mod lengths;
mod memo;
mod missing;
mod needs;
mod obligations;
mod pairs;
mod restate;
mod scope;
mod seeds;
mod signatures;
mod state;
mod steps;
mod table;
mod tested;
mod text;

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::collect::Scan;
pub use self::conventions::can_count;
pub use self::exact::Exact;
use self::facts::{Facts, Origin, ProgramPoint, Value};
use self::flow::Agreement;
pub use self::inferred::{Copied, Inferred};
use self::memo::Memo;
pub use self::missing::MissingBound;
pub use self::obligations::{Unproved, UnprovedKind};
use self::scope::{DefinedMacros, Support, defined_macros};
use self::table::{Method, Table};
pub use self::tested::OnTrial;
use super::model::{DefId, Model};
use crate::analysis::{Atom, Range};
use crate::ir::{DeclKind, Node};
use crate::parallel;
use crate::syntax::keyword::Checked;

pub fn infer(model: &Model, types: &[Checked]) -> Inferred {
    let (mut facts, macros) = parallel::both(|| collect::collect(model, types), || defined_macros(model.program));
    let mut solver = Solver::new(model, types, &facts, macros);
    seeds::seed(&mut solver);
    let options = model.options;
    let may_guess = !options.no_guess && (!options.buildable || options.tried.is_some());
    // Each step starts again from the surest, which may have more to go on now.
    while flow::flow(&mut solver, Basis::Flow)
        | needs::meet_needs(&mut solver, false)
        | flexible::count_members(&mut solver)
        || (may_guess && solver.guess())
        || needs::bound_by_indexes(&mut solver)
        || needs::bound_markers(&mut solver)
    {}
    (solver.offers, solver.needs, solver.suggestions) = Default::default();
    grade::grade(&mut solver);
    // A pointer whose guess was dropped may still do with none.
    while needs::bound_markers(&mut solver) {}
    let mut inferred = inferred::finish(solver);
    let bodies = std::mem::take(&mut facts.bodies);
    parallel::both(|| inferred.keep(bodies), || drop(facts));
    inferred
}

struct Bound {
    /// In the symbol's own scope.
    range: Range,
    basis: Basis,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Basis {
    /// Written, or the size of an array.
    Given,
    /// The length in a parameter's brackets, or `argc`: C holds no caller to it.
    Stated,
    /// An attribute says so, or each allocation of a flexible array.
    Declared,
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
    arrays: Vec<DefId>,
    /// Those for which a bound is to be inferred.
    open: BTreeSet<DefId>,
    /// The flexible array members, for which one is to be inferred too.
    flexible: Vec<DefId>,
    holders: OnceLock<flexible::Holders<'s>>,
    bounds: Table<'s>,
    globals: OnceLock<scope::Globals<'p>>,
    inexact: FxHashSet<DefId>,
    guessed: FxHashSet<DefId>,
    /// Those whose guess is not wanted.
    dropped: FxHashSet<DefId>,
    long_strings: FxHashSet<DefId>,
    /// The macros that stand for numbers. `None` for one that stands for several.
    macros: FxHashMap<Arc<str>, Option<i128>>,
    defined_macros: DefinedMacros<'p>,
    /// The sets of parameters that callbacks tie together.
    tied: Vec<Vec<DefId>>,
    /// For each of those that has a bound, the one in whose names it is written.
    speakers: FxHashMap<DefId, DefId>,
    /// By loop, or by function outside its loops, the variables that are written.
    counters: FxHashMap<(usize, Option<u32>), BTreeSet<DefId>>,
    /// By pointer and name, once asked for.
    stability: Mutex<FxHashMap<(DefId, DefId), Result<Support, MissingBound>>>,
    companions: Mutex<FxHashMap<Node, Arc<[pairs::Companion]>>>,
    unrestored: Memo<(DefId, bool), Vec<ProgramPoint>>,
    offers: Memo<Node, Option<Vec<Range>>>,
    agreements: Memo<(Node, Range), Agreement>,
    needs: Memo<(DefId, bool), Option<Range>>,
    suggestions: Memo<Node, Vec<Range>>,
    /// By body.
    written_globals: FxHashMap<usize, BTreeSet<DefId>>,
}

impl<'s, 'p> Solver<'s, 'p> {
    fn new(model: &'s Model<'p>, types: &'s [Checked], facts: &'s Facts, defined_macros: DefinedMacros<'p>) -> Self {
        let mut written_globals: FxHashMap<_, BTreeSet<DefId>> = FxHashMap::default();
        for (&global, writes) in
            facts.writes.iter().filter(|(name, _)| matches!(model[**name].decl.kind, DeclKind::Global { .. }))
        {
            for write in writes.iter().filter(|write| write.point.function.is_some()) {
                written_globals.entry(write.point.body).or_default().insert(global);
            }
        }
        let mut counters: FxHashMap<_, BTreeSet<DefId>> = FxHashMap::default();
        for write in facts.writes.values().flatten() {
            if let Atom::Variable(variable) = write.target {
                counters.entry((write.point.body, write.in_loop)).or_default().insert(variable);
            }
        }
        let is_array = |&slot: &DefId| {
            model[slot].symbol == slot
                && model[slot].outside.level().is_some_and(|level| types[level.id.index()] != Checked::Ptr)
        };
        Solver {
            model,
            types,
            facts,
            arrays: model.slot_ids().filter(is_array).collect(),
            open: BTreeSet::new(),
            flexible: Vec::new(),
            holders: OnceLock::new(),
            bounds: Table::new(facts, model.slots.len()),
            globals: OnceLock::new(),
            inexact: FxHashSet::default(),
            guessed: FxHashSet::default(),
            dropped: FxHashSet::default(),
            long_strings: FxHashSet::default(),
            macros: facts.macros.clone(),
            defined_macros,
            tied: Vec::new(),
            speakers: FxHashMap::default(),
            stability: Mutex::default(),
            companions: Mutex::default(),
            unrestored: Memo::default(),
            offers: Memo::default(),
            agreements: Memo::default(),
            needs: Memo::default(),
            suggestions: Memo::default(),
            counters,
            written_globals,
        }
    }

    /// Whether any symbol got a bound, from the best of the heuristics that has one to give.
    fn guess(&mut self) -> bool {
        flow::flow(self, Basis::Majority)
            || needs::meet_needs(self, true)
            || conventions::follow_conventions(self)
            || signatures::bound_callbacks(self)
    }

    fn type_of(&self, symbol: DefId) -> Option<Checked> {
        Some(self.types[self.model[symbol].outside.level()?.id.index()])
    }

    fn element_size(&self, symbol: DefId) -> i128 {
        self.model[symbol].inside.level().map_or(1, |level| self.model.element_size(level))
    }

    /// The pointers that may yet get a bound.
    fn unbounded(&self) -> Vec<DefId> {
        self.open.iter().copied().filter(|symbol| !self.bounds.contains_key(symbol)).collect()
    }

    /// Those of them that a method may have one for.
    fn untried(&self, method: Method) -> impl Iterator<Item = DefId> {
        self.open.iter().copied().filter(move |&symbol| self.bounds.is_worth_trying(method, symbol))
    }

    /// Gives each of some symbols, in turn, the bound that a method finds for it. Whether there was any.
    fn try_each(
        &mut self,
        symbols: impl IntoIterator<Item = DefId>,
        (method, basis): (Method, Basis),
        find: impl Fn(&Self, DefId) -> Option<Range>,
    ) -> bool {
        let before = self.bounds.len();
        for symbol in symbols {
            if self.bounds.is_worth_trying(method, symbol) {
                match find(self, symbol) {
                    Some(range) => self.bounds.insert(symbol, Bound { range, basis }),
                    None => self.bounds.note_failure(method, symbol),
                }
            }
        }
        self.bounds.len() > before
    }

    /// The bounds of a value, but for those that any string has.
    fn range_of(&self, value: &Value) -> Option<Range> {
        match &value.origin {
            Origin::Object(range) | Origin::Literal(range) => Some(range.clone()),
            Origin::Declared { used, start, widening } if self.type_of(used.symbol) != Some(Checked::Ptr) => {
                let Range { lower, upper } = used.localize(&self.bounds.get(&used.symbol)?.range, start);
                Some(Range { lower, upper: upper.shifted(*widening.min(&0)) })
            }
            Origin::Typed { pointer, .. } if self.types[pointer.index()] != Checked::Ptr => None,
            _ => self.range_by_type(value),
        }
    }

    /// The bounds that a value has if none are written.
    fn range_by_type(&self, value: &Value) -> Option<Range> {
        let (checked, start, element, widening) = match &value.origin {
            Origin::Declared { used, start, widening } => {
                (self.type_of(used.symbol)?, start, self.element_size(used.symbol), *widening)
            }
            Origin::Typed { pointer, start, element, .. } => (self.types[pointer.index()], start, *element, 0),
            _ => return None,
        };
        match checked {
            Checked::Ptr => Some(Range::at(start, &element.into())),
            Checked::NtArray => Some(Range::at(start, &widening.into())),
            Checked::Array => None,
        }
    }
}
