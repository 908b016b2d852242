//! Decides which pointers can be checked, as what, and with which bounds.
//!
//! This is typ3c and boun3c from "C to Checked C by 3C" (Machiry et al., 2022). `constraints` reads
//! the program into a `Model`; `types`, `bounds` and `kinds` each solve one part of it; `causes`
//! says what keeps the rest unchecked.

pub mod accesses;
pub mod bounds;
pub mod causes;
mod constraints;
mod exposure;
mod instances;
pub mod kinds;
mod lifts;
pub mod model;
mod options;
mod regions;
mod types;

use rustc_hash::{FxHashMap, FxHashSet};

use self::bounds::{Copied, Inferred};
use self::causes::{Blame, Cause};
use self::kinds::Kinds;
pub use self::lifts::nested_interfaces;
use self::model::{Function, Model, PointerId, SlotId};
pub use self::options::Options;
use crate::ir::{ParameterList, Program};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

pub struct Solution<'p> {
    pub model: Model<'p>,
    pub kinds: Kinds,
    pub bounds: Inferred,
    /// In no particular order.
    pub causes: Vec<Cause>,
    pub blame: Blame,
    /// The indices of the calls that gain type arguments.
    pub typed_calls: FxHashSet<usize>,
    /// The functions, by symbol, whose bodies become checked scopes.
    pub regions: FxHashSet<SlotId>,
    /// The functions, by symbol, that become `_For_any`.
    pub fully_generic: FxHashSet<SlotId>,
    /// By symbol.
    pub copies: FxHashMap<SlotId, Copied>,
    /// The unchecked declared types that no code sees, as all of it is held to their interface types.
    unseen: FxHashSet<PointerId>,
    types: Vec<Checked>,
}

pub fn solve<'p>(program: &'p Program, options: &'p Options) -> Solution<'p> {
    if options.lifts_interfaces {
        lifts::solve(program, options)
    } else {
        solve_with(program, options, FxHashSet::default())
    }
}

/// `lifts` are the annotations whose interface types are to be taken for the declared types.
fn solve_with<'p>(program: &'p Program, options: &'p Options, lifts: FxHashSet<Place>) -> Solution<'p> {
    let mut model = constraints::generate(program, options, lifts);
    // A wild parameter's interface still needs a type and a bound, so neither depends on the kinds.
    let types = types::solve(&mut model);
    let bounds = bounds::infer(&model, &types);
    let kinds = kinds::solve(&mut model, &types, &bounds);
    let mut solution = Solution {
        model,
        kinds,
        bounds,
        types,
        causes: Vec::new(),
        blame: Blame::default(),
        typed_calls: FxHashSet::default(),
        regions: FxHashSet::default(),
        fully_generic: FxHashSet::default(),
        copies: FxHashMap::default(),
        unseen: FxHashSet::default(),
    };
    let is_enforced =
        |symbol: SlotId| solution.model[symbol].inside.level().is_some_and(|level| !solution.kinds.is_wild(level.id));
    let copies = solution.bounds.copies.iter().rev().filter(|(_, named_by)| is_enforced(*named_by));
    solution.copies = copies.map(|(copied, _)| (copied.parameter, copied.clone())).collect();
    solution.typed_calls = instances::typed_calls(&solution);
    solution.regions = regions::find(&solution);
    solution.fully_generic = instances::fully_generic(&solution);
    let is_undefined = |port: SlotId| {
        let model = &solution.model;
        model[port].function.is_some_and(|function| model[model[function].symbol].decl.body.is_none())
    };
    let is_unseen = |&slot: &SlotId| {
        solution.kinds.has_interface(&solution.model[slot])
            && (solution.is_in_region(slot) || !solution.model[slot].is_port() || is_undefined(slot))
    };
    solution.unseen =
        solution.model.slot_ids().filter(is_unseen).filter_map(|slot| solution.model[slot].declared).collect();
    (solution.causes, solution.blame) = causes::find(&solution);
    solution
}

impl Solution<'_> {
    /// `None` for a wild pointer.
    pub fn checked(&self, pointer: PointerId) -> Option<Checked> {
        (!self.kinds.is_wild(pointer)).then(|| self.type_if_checked(pointer))
    }

    pub fn type_if_checked(&self, pointer: PointerId) -> Checked {
        self.types[pointer.index()]
    }

    pub fn has_interface(&self, slot: SlotId) -> bool {
        self.kinds.has_interface(&self.model[slot]) && !self.is_fully_generic(slot)
    }

    /// Whether a pointer counts as wild.
    pub fn is_unchecked(&self, pointer: PointerId) -> bool {
        self.kinds.is_wild(pointer) && !self.unseen.contains(&pointer)
    }

    /// Whether a parameter or a result is that of a function whose body becomes a checked scope.
    pub fn is_in_region(&self, port: SlotId) -> bool {
        self.model[port].function.is_some_and(|function| self.regions.contains(&self.model[function].symbol))
    }

    /// Whether a parameter or a result is a `void *` that becomes a checked pointer to a type variable.
    pub fn is_fully_generic(&self, port: SlotId) -> bool {
        let function = self.model[port].function.filter(|_| self.model[port].is_generic());
        function.is_some_and(|function| self.fully_generic.contains(&self.model[function].symbol))
    }

    /// Whether a function's type has a prototype once converted. Checked C allows checked types only with one.
    pub fn has_prototype(&self, function: &Function) -> bool {
        let is_checked = |port: SlotId| {
            let slot = &self.model[port];
            slot.inside.levels().chain(slot.outside.level()).any(|level| !self.kinds.is_wild(level.id))
        };
        match function.signature.list {
            ParameterList::Prototype => true,
            ParameterList::Empty(Some(_)) => is_checked(function.result),
            ParameterList::OldStyle(Some(_)) => function.ports().any(is_checked),
            ParameterList::Empty(None) | ParameterList::OldStyle(None) => false,
        }
    }

    /// The bounds that the converted declaration has, whether written before or now.
    pub fn bounds_of(&self, slot: SlotId) -> Option<&model::DeclaredBounds> {
        let is_checked = self.model[slot].outside.level().is_some_and(|level| !self.kinds.is_wild(level.id));
        self.bounds.of(&self.model, slot).filter(|_| is_checked)
    }
}
