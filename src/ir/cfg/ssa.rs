//! SSA form for one variable: a version for each of its stores, and a phi on their iterated dominance frontier.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{BlockId, Cfg, Point};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Version {
    /// As it was when the function was called.
    Entry,
    Written(Point),
    Phi(BlockId),
}

pub struct Versions {
    /// In the preorder of the dominator tree.
    definitions: Vec<Definition>,
    /// In the order of the source.
    pub writes: SmallVec<[Point; 4]>,
}

struct Definition {
    /// A phi is at the start of its block.
    point: Point,
    version: Version,
    /// The position of the nearest definition that dominates it.
    parent: Option<u32>,
}

impl Versions {
    /// `writes` are all the instructions that may change the variable, in order.
    pub fn new(cfg: &Cfg, writes: Vec<Point>) -> Versions {
        let reached = || writes.iter().copied().filter(|&write| cfg.is_reachable(write));
        let mut found: Vec<(Point, Version)> = reached().map(|write| (write, Version::Written(write))).collect();
        let mut pending: Vec<BlockId> = reached().map(|write| cfg[write].block).collect();
        pending.dedup();
        let mut has_phi = FxHashSet::default();
        while let Some(block) = pending.pop() {
            for &join in cfg.dominators.frontier(&cfg.blocks, block) {
                if has_phi.insert(join) {
                    found.push((cfg[join].first(), Version::Phi(join)));
                    pending.push(join);
                }
            }
        }
        found.sort_unstable_by_key(|&(point, _)| order(cfg, point));

        let mut versions = Versions { definitions: Vec::with_capacity(found.len()), writes: writes[..].into() };
        for (point, version) in found {
            let parent = versions.dominating(cfg, versions.definitions.len(), point);
            versions.definitions.push(Definition { point, version, parent: parent.map(|position| position as u32) });
        }
        versions
    }

    /// The version that the variable has at a point.
    pub fn at(&self, cfg: &Cfg, point: Point) -> Version {
        let earlier = self.definitions.partition_point(|known| order(cfg, known.point) <= order(cfg, point));
        self.dominating(cfg, earlier, point).map_or(Version::Entry, |position| self.definitions[position].version)
    }

    /// The nearest of the first `count` definitions that dominates a point.
    fn dominating(&self, cfg: &Cfg, count: usize, point: Point) -> Option<usize> {
        let mut ancestors =
            std::iter::successors(count.checked_sub(1), |&position| Some(self.definitions[position].parent? as usize));
        ancestors.find(|&position| cfg.dominates(self.definitions[position].point, point))
    }
}

fn order(cfg: &Cfg, point: Point) -> (u32, Point) {
    (cfg.dominators.preorder(cfg[point].block), point)
}
