//! The solved bounds, as the rest of the converter reads them.

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::collect::Scan;
use super::exact::{self, Exact};
use super::facts::{Body, Target, Use, View};
use super::joins::{self, Join};
use super::lengths::{self, Lengths};
use super::obligations::AccessObligation;
use super::state::State;
use super::{
    Basis, Bound, MissingBound, OnTrial, Solver, Unproved, missing, obligations, scope, signatures, tested, text,
};
use crate::analysis::{Atom, Function};
use crate::infer::model::{DeclaredBounds, DefId, Model, PointerId};
use crate::ir::{Expr, Node};
use crate::parallel;
use crate::syntax::bounds::Bounds;
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

pub struct Inferred {
    /// By symbol: the bounds to write.
    bounds: FxHashMap<DefId, DeclaredBounds>,
    /// By symbol: the arrays that need a bound and have none.
    missing: FxHashMap<DefId, MissingBound>,
    /// The symbols with an inner level that would need one.
    inner_missing: FxHashSet<DefId>,
    /// The null-terminated symbols that need more than `count(0)`.
    long_strings: FxHashSet<DefId>,
    /// The casts whose operands have no known bounds.
    pub unbounded_casts: FxHashSet<PointerId>,
    /// The parameters that can have no checked type, as its bound would set their signature apart from another.
    pub clashing_lengths: FxHashSet<DefId>,
    pub unproved: Vec<Unproved>,
    pub on_trial: Vec<OnTrial>,
    /// By symbol, if the options ask for them.
    pub lengths: FxHashMap<DefId, Lengths>,
    accesses: FxHashMap<Node, Vec<AccessObligation>>,
    /// By body, for as long as its accesses are yet to be judged.
    functions: Vec<Mutex<Option<Function>>>,
    /// Local pointers, each with an assignment that must make it null as well.
    pub resets: Vec<(DefId, Place)>,
    pub joins: Vec<Join>,
    pub scans: Vec<Scan>,
    /// By symbol, if the options ask for them: the bounds that another compiler can be told of.
    pub exact: FxHashMap<DefId, Exact>,
    /// By symbol: the parameters that must be copied, if the second is a checked pointer inside its function.
    pub copies: Vec<(Copied, DefId)>,
    /// Functions whose end can be reached.
    pub fall_through: FxHashSet<DefId>,
    /// The calls that `unproved` speaks for: a function that means the same in several units is read for one.
    pub calls: FxHashSet<usize>,
}

/// A parameter that is renamed, so that a local variable can take its name and change.
#[derive(Clone)]
pub struct Copied {
    pub parameter: DefId,
    pub entry_name: String,
    /// The bounds of the local variable, if it is a pointer.
    pub range: Option<Bounds>,
}

impl Inferred {
    /// The bounds that are written or inferred.
    pub fn of<'s>(&'s self, model: &'s Model, slot: DefId) -> Option<&'s DeclaredBounds> {
        model[slot].bounds.as_deref().or_else(|| self.bounds.get(&model[slot].symbol))
    }

    pub fn missing_bound(&self, model: &Model, slot: DefId) -> Option<MissingBound> {
        self.missing.get(&model[slot].symbol).copied()
    }

    pub fn missing_inner_bound(&self, model: &Model, slot: DefId) -> Option<MissingBound> {
        self.inner_missing.contains(&model[slot].symbol).then_some(MissingBound::Inner)
    }

    /// Whether an access through an expression is sure to stay within its bounds. `None` if that is no array.
    pub fn is_certain(&self, pointer: &Expr) -> Option<bool> {
        let is_certain = |access: &AccessObligation| {
            access.available.as_ref().zip(self.functions[access.body].lock().as_ref()).is_some_and(
                |(available, function)| {
                    let state = State { function, position: access.position };
                    function.is_certain(&state.obligation(available, &access.required(), true))
                },
            )
        };
        Some(self.accesses.get(&Node::of(pointer))?.iter().all(is_certain))
    }

    /// Frees the function that an access is in, of which `is_certain` is asked no more.
    pub fn release(&self, pointer: &Expr) {
        for access in self.accesses.get(&Node::of(pointer)).into_iter().flatten() {
            self.functions[access.body].lock().take();
        }
    }

    /// Takes over the functions that `is_certain` can be asked about.
    pub(super) fn keep(&mut self, bodies: Vec<Body>) {
        let asked: FxHashSet<usize> = self.accesses.values().flatten().map(|access| access.body).collect();
        self.functions = parallel::each(bodies.into_iter().enumerate(), |(body, Body { mut function, .. })| {
            function.keep_only_certainties();
            Mutex::new(asked.contains(&body).then_some(function))
        });
    }

    pub fn is_long_string(&self, model: &Model, slot: DefId) -> bool {
        self.long_strings.contains(&model[slot].symbol)
    }
}

/// The entry values that each bound names, as its own function sees it.
fn copies(solver: &Solver) -> Vec<(Copied, DefId)> {
    let mut copies = Vec::new();
    for (&symbol, bound) in solver.bounds.iter().filter(|(_, bound)| bound.basis != Basis::Given) {
        let siblings = solver.model.parameters_beside(symbol).iter().copied();
        let view = View::Entry(siblings.filter(|sibling| solver.facts.copyable.contains_key(sibling)).collect());
        let inside = Use { symbol, view }.localize(&bound.range, &Atom::Itself.into());
        inside.has(&mut |atom| {
            if let Atom::Entry(parameter) = *atom {
                let range =
                    Some(&inside).filter(|_| parameter == symbol).and_then(|range| text::spell(solver, symbol, range));
                copies
                    .push((Copied { parameter, entry_name: solver.facts.copyable[&parameter].clone(), range }, symbol));
            }
            false
        });
    }
    copies.sort_by_key(|(copied, symbol)| (copied.parameter, copied.range.is_none(), *symbol));
    copies
}

pub fn finish(mut solver: Solver) -> Inferred {
    let model = solver.model;
    let (mut bounds, mut resets) = (FxHashMap::default(), Vec::new());
    for (&symbol, Bound { range, .. }) in solver.bounds.iter().filter(|(_, bound)| bound.basis != Basis::Given) {
        let speaker = solver.speakers.get(&symbol).copied().unwrap_or(symbol);
        let parameters =
            model.parameters_beside(speaker).iter().map(|&parameter| model[parameter].decl.name.to_string()).collect();
        let is_guessed = solver.guessed.contains(&symbol);
        bounds.extend(
            text::spell(&solver, speaker, &solver.bounds[&speaker].range)
                .map(|bounds| (symbol, DeclaredBounds { bounds, parameters, is_guessed })),
        );
        resets.extend(
            scope::support(&solver, symbol, range).unwrap_or_default().resets.into_iter().map(|place| (symbol, place)),
        );
    }
    resets.sort_by_key(|&(symbol, place)| (symbol, place.offset));
    resets.dedup();

    let needs_bound =
        |symbol: &DefId| solver.type_of(*symbol) == Some(Checked::Array) || solver.long_strings.contains(symbol);
    let lacking =
        solver.arrays.iter().copied().filter(|symbol| needs_bound(symbol) && !solver.bounds.contains_key(symbol));
    let missing = lacking.map(|symbol| (symbol, missing::missing_bound(&solver, symbol))).collect();
    let (unproved, inner_missing) = obligations::unproved(&solver, &missing);
    (solver.agreements, solver.companions, solver.stability) = Default::default();
    let unbounded = solver.facts.flows().filter(|flow| !flow.is_null() && solver.range_of(&flow.value).is_none());
    Inferred {
        unbounded_casts: unbounded
            .filter_map(|flow| if let Target::Cast(cast, _) = flow.target { Some(cast) } else { None })
            .collect(),
        clashing_lengths: signatures::clashing_lengths(&solver),
        unproved,
        lengths: lengths::all(&solver),
        on_trial: tested::on_trial(&solver),
        accesses: obligations::accesses(&solver),
        functions: Vec::new(),
        inner_missing,
        copies: copies(&solver),
        joins: joins::all(&solver),
        scans: solver.facts.scans.clone(),
        exact: exact::all(&solver),
        bounds,
        missing,
        resets,
        long_strings: solver.long_strings,
        fall_through: solver.facts.fall_through.clone(),
        calls: solver.facts.calls.clone(),
    }
}
