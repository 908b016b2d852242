//! Decides which pointers must stay unchecked.
//!
//! A pointer is wild exactly when a seed reaches it. An assignment spreads wildness both ways. A call
//! spreads it only from the callee's interface to the caller, so a careless caller gets a cast and a
//! careless callee an interface type, and neither spoils the other.

mod casts;
mod crossings;
mod interfaces;
mod objections;

use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashSet;

pub use self::casts::Casts;
use self::casts::{Planner, Sites};
pub use self::crossings::{Crossing, Way};
pub use self::interfaces::unused_interfaces;
use super::bounds::Inferred;
use super::model::{Interface, KindEdge, Model, PointerId, Seed, Slot};
use crate::parallel;
use crate::syntax::keyword::Checked;

pub struct Kinds {
    /// Nothing leads into a pointer whose checked type is given, or out of a lifted interface type.
    pub(super) graph: DiGraph<(), KindEdge>,
    wild: Vec<bool>,
    pub casts: Casts,
}

pub fn solve(model: &mut Model, types: &[Checked], bounds: &Inferred) -> Kinds {
    objections::to_unbounded_bytes(model, bounds);
    let mut crossings: Vec<Crossing> = Vec::new();
    let (sites, objections) = parallel::both(|| Sites::of(model), || objections::to_declarations(model, types, bounds));
    loop {
        let known_seeds = model.seeds.len();
        let kinds = solve_with(model, types, (bounds, &objections), &sites, &crossings);
        let mut more = crossings::find(model, &kinds, types, bounds);
        more.retain(|new| crossings.iter().all(|old| old.transfer != new.transfer));
        if more.is_empty() {
            return kinds;
        }
        model.seeds.truncate(known_seeds);
        crossings::apply(model, &more);
        crossings.extend(more);
    }
}

fn solve_with<'p>(
    model: &mut Model<'p>,
    types: &[Checked],
    (bounds, objections): (&Inferred, &[Seed<'p>]),
    sites: &Sites,
    crossings: &[Crossing],
) -> Kinds {
    let mut kinds = Kinds {
        graph: DiGraph::with_capacity(model.pointers.len(), model.kind_edges.len() * 9 / 8),
        wild: vec![false; model.pointers.len()],
        casts: Casts::default(),
    };
    for _ in &model.pointers {
        kinds.graph.add_node(());
    }
    let lifted = model.lifted.keys().filter_map(|&slot| Some(model[slot].outside.level()?.id));
    let sinks: FxHashSet<PointerId> = lifted.collect();
    let is_open = |model: &Model, edge: &KindEdge| !model.is_pinned(edge.to) && !sinks.contains(&edge.from);
    kinds.add(model.kind_edges.iter().filter(|edge| is_open(model, edge)));
    let mut unproved_arguments = FxHashSet::default();
    loop {
        kinds.spread(model.seeds.iter().map(|seed| seed.pointer).filter(|&pointer| !model.is_pinned(pointer)));
        // Where a cast cannot be written, the callee gives way instead, which may call for other casts.
        let planner = Planner { model, kinds: &kinds, types, bounds, unproved_arguments: &unproved_arguments };
        let (casts, mut concessions) = casts::plan(&planner, sites);
        concessions.retain(|edge| !kinds.is_wild(edge.to) && is_open(model, edge));
        if !concessions.is_empty() {
            kinds.add(&concessions);
            kinds
                .spread(Vec::from_iter(concessions.iter().filter(|edge| kinds.is_wild(edge.from)).map(|edge| edge.to)));
            continue;
        }
        let is_needed = |crossing: &&Crossing| {
            !kinds.is_wild(crossing.to) && (matches!(crossing.way, Way::InPlaceOf(_)) || kinds.is_wild(crossing.from))
        };
        let needed = crossings.iter().filter(is_needed);
        let crossings = needed.map(|crossing| ((crossing.from, crossing.to, crossing.transfer), *crossing)).collect();
        kinds.casts = Casts { crossings, checks: planner.checks(sites), allocations: planner.allocations(), ..casts };
        // These come last, so that a pointer which is wild anyway gains no second cause.
        let known = unproved_arguments.len();
        let seeds = objections::to_bounds(model, &kinds, (bounds, objections), &mut unproved_arguments);
        if seeds.is_empty() && unproved_arguments.len() == known {
            return kinds;
        }
        model.seeds.extend(seeds);
    }
}

impl Kinds {
    pub fn is_wild(&self, pointer: PointerId) -> bool {
        self.wild[pointer.index()]
    }

    /// Whether a declaration is unchecked itself, but has a checked type for others.
    pub fn has_interface(&self, slot: &Slot) -> bool {
        let is_offered = slot.outside.level().is_some_and(|level| !self.is_wild(level.id));
        is_offered
            && (slot.interface != Interface::None || slot.declared.is_some_and(|declared| self.is_wild(declared)))
    }

    fn add<'e>(&mut self, edges: impl IntoIterator<Item = &'e KindEdge>) {
        for edge in edges {
            self.graph.add_edge(NodeIndex::new(edge.from.index()), NodeIndex::new(edge.to.index()), *edge);
        }
    }

    /// Makes wild all that these reach. What is wild already has spread before.
    fn spread(&mut self, from: impl IntoIterator<Item = PointerId>) {
        let mut pending = Vec::from_iter(from.into_iter().map(PointerId::index));
        while let Some(pointer) = pending.pop() {
            if !std::mem::replace(&mut self.wild[pointer], true) {
                pending.extend(self.graph.neighbors(NodeIndex::new(pointer)).map(NodeIndex::index));
            }
        }
    }
}
