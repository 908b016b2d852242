//! Runs each part of inference once, in order.

use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};

use super::causes::Blame;
use super::model::DefId;
use super::solution::Solution;
use super::{Options, bounds, causes, constraints, downcasts, instances, kinds, regions, types};
use crate::ir::Program;
use crate::syntax::span::Place;

/// `lifts` are the annotations whose interface types are to be taken for the declared types.
pub fn solve_with<'p>(program: &'p Program, options: &'p Options, lifts: FxHashSet<Place>) -> Solution<'p> {
    let mut model = constraints::generate(program, options, lifts);
    // A wild parameter's interface still needs a type and a bound, so neither depends on the kinds.
    let types = types::solve(&mut model);
    downcasts::prove(&mut model, &types);
    let bounds = bounds::infer(&model, &types);
    let kinds = kinds::solve(&mut model, &types, &bounds);
    let mut solution = Solution {
        proved_casts: downcasts::proved(&model, &kinds),
        without_interface: kinds::unused_interfaces(&model, &kinds),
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
        accesses: OnceLock::new(),
    };
    let is_enforced =
        |symbol: DefId| solution.model[symbol].inside.level().is_some_and(|level| !solution.kinds.is_wild(level.id));
    let copies = solution.bounds.copies.iter().rev().filter(|(_, named_by)| is_enforced(*named_by));
    solution.copies = copies.map(|(copied, _)| (copied.parameter, copied.clone())).collect();
    solution.typed_calls = instances::typed_calls(&solution);
    solution.regions = regions::find(&solution);
    solution.fully_generic = instances::fully_generic(&solution);
    let is_undefined = |port: DefId| {
        let model = &solution.model;
        model[port].function.is_some_and(|function| model[model[function].symbol].decl.body.is_none())
    };
    let is_unseen = |&slot: &DefId| {
        solution.kinds.has_interface(&solution.model[slot])
            && (solution.is_in_region(slot) || !solution.model[slot].is_parameter_or_result() || is_undefined(slot))
    };
    solution.unseen =
        solution.model.slot_ids().filter(is_unseen).filter_map(|slot| solution.model[slot].declared).collect();
    (solution.causes, solution.blame) =
        causes::find(&solution.model, &solution.kinds, &|pointer| solution.is_unchecked(pointer));
    solution
}
