//! The graph along which wildness spreads, for those who ask where it goes and what would stop it.

use petgraph::Direction;
use petgraph::graph::NodeIndex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Blame;
use crate::infer::kinds::Kinds;
use crate::infer::model::{KindEdge, Model, PointerId};
use crate::syntax::span::Place;

pub struct Wildness<'s, 'p> {
    model: &'s Model<'p>,
    kinds: &'s Kinds,
    blame: &'s Blame,
    /// Positions in `Model::seeds`.
    seeds: FxHashMap<PointerId, Vec<usize>>,
}

/// What an edit would take out of the graph.
#[derive(Clone, Default)]
pub struct Removal {
    /// Positions in `Model::seeds`.
    pub seeds: FxHashSet<usize>,
    /// By `KindEdge::key`.
    pub edges: FxHashSet<(PointerId, PointerId, Place)>,
    /// The pointers that would have their checked types written out.
    pub pins: FxHashSet<PointerId>,
    /// How many accesses would go through a checked pointer in the place of one that stays wild.
    pub accesses: usize,
}

impl Removal {
    pub fn of_seeds(seeds: impl IntoIterator<Item = usize>) -> Removal {
        Removal { seeds: seeds.into_iter().collect(), ..Removal::default() }
    }

    pub fn add(&mut self, other: &Removal) {
        self.seeds.extend(&other.seeds);
        self.edges.extend(&other.edges);
        self.pins.extend(&other.pins);
        self.accesses += other.accesses;
    }
}

impl KindEdge {
    pub fn key(&self) -> (PointerId, PointerId, Place) {
        (self.from, self.to, self.place)
    }
}

impl<'s, 'p> Wildness<'s, 'p> {
    pub fn of(model: &'s Model<'p>, kinds: &'s Kinds, blame: &'s Blame) -> Self {
        let mut seeds: FxHashMap<PointerId, Vec<usize>> = FxHashMap::default();
        for (index, seed) in model.seeds.iter().enumerate() {
            seeds.entry(seed.pointer).or_default().extend((!model.is_pinned(seed.pointer)).then_some(index));
        }
        Wildness { model, kinds, blame, seeds }
    }

    /// Positions in `Model::seeds`.
    pub fn seeds_at(&self, pointer: PointerId) -> &[usize] {
        self.seeds.get(&pointer).map_or(&[], Vec::as_slice)
    }

    pub fn edges_from(&self, pointer: PointerId) -> impl Iterator<Item = &'s KindEdge> + use<'s> {
        self.kinds.graph.edges(NodeIndex::new(pointer.index())).map(|edge| edge.weight())
    }

    pub fn edges_to(&self, pointer: PointerId) -> impl Iterator<Item = &'s KindEdge> + use<'s> {
        let edges = self.kinds.graph.edges_directed(NodeIndex::new(pointer.index()), Direction::Incoming);
        edges.map(|edge| edge.weight())
    }

    /// All that these pointers lead to by the edges that `is_open` accepts, nearest first.
    pub fn reach(
        &self,
        from: impl IntoIterator<Item = PointerId>,
        is_open: impl Fn(&KindEdge) -> bool,
    ) -> Vec<PointerId> {
        let mut seen = FxHashSet::default();
        let mut found: Vec<PointerId> = from.into_iter().filter(|&pointer| seen.insert(pointer)).collect();
        let mut next = 0;
        while let Some(&pointer) = found.get(next) {
            found.extend(
                self.edges_from(pointer).filter(|edge| is_open(edge) && seen.insert(edge.to)).map(|edge| edge.to),
            );
            next += 1;
        }
        found
    }

    /// How many wild pointers the report counts among these.
    pub fn count(&self, pointers: &[PointerId]) -> usize {
        pointers.iter().map(|pointer| self.blame.counted[pointer.index()].len()).sum()
    }

    /// The pointers that a removal would leave with no cause.
    pub fn freed(&self, removal: &Removal) -> Vec<PointerId> {
        let Wildness { model, kinds, .. } = self;
        let starts = removal.seeds.iter().map(|&seed| model.seeds[seed].pointer);
        let starts = starts.chain(removal.edges.iter().map(|&(_, to, _)| to)).chain(removal.pins.iter().copied());
        // What keeps a seed of its own stays wild, and so does all that it leads to by an edge that stays.
        let is_held = |pointer: PointerId| {
            !removal.pins.contains(&pointer) && self.seeds_at(pointer).iter().any(|seed| !removal.seeds.contains(seed))
        };
        let starts = starts.filter(|&pointer| kinds.is_wild(pointer) && !is_held(pointer));
        let region = self.reach(starts, |edge| !is_held(edge.to));
        let inside: FxHashSet<PointerId> = region.iter().copied().collect();
        let is_open = |edge: &KindEdge| !removal.pins.contains(&edge.to) && !removal.edges.contains(&edge.key());
        let stays_wild = |&pointer: &PointerId| {
            self.edges_to(pointer).any(|edge| kinds.is_wild(edge.from) && !inside.contains(&edge.from) && is_open(edge))
        };
        let held =
            self.reach(region.iter().copied().filter(stays_wild), |edge| inside.contains(&edge.to) && is_open(edge));
        let held: FxHashSet<PointerId> = held.into_iter().collect();
        region.into_iter().filter(|pointer| !held.contains(pointer)).collect()
    }
}
