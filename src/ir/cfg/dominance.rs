//! The dominator tree and the dominance frontiers.

use std::sync::OnceLock;

use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};

use super::{Block, BlockId, Blocks};

pub struct Dominators {
    parents: Vec<Option<BlockId>>,
    /// Each block's subtree, as an interval of the tree's preorder. Empty for a block that is never reached.
    subtrees: Vec<(u32, u32)>,
    /// Worked out when first asked for, as many functions have no use for them.
    frontiers: OnceLock<Box<[Blocks]>>,
}

impl Dominators {
    /// Also drops the edges that leave unreachable blocks.
    pub(super) fn of(blocks: &mut [Block]) -> Dominators {
        let parents = immediate_dominators(blocks);
        let subtrees = number_subtrees(&parents);
        let dominators = Dominators { parents, subtrees, frontiers: OnceLock::new() };
        blocks.iter_mut().for_each(|block| block.predecessors.retain(|&mut from| dominators.is_reachable(from)));
        dominators
    }

    pub fn parent(&self, block: BlockId) -> Option<BlockId> {
        self.parents[block.index()]
    }

    pub fn is_reachable(&self, block: BlockId) -> bool {
        block == BlockId::ENTRY || self.parent(block).is_some()
    }

    /// A block comes after all that dominate it.
    pub fn preorder(&self, block: BlockId) -> u32 {
        self.subtrees[block.index()].0
    }

    pub fn dominates(&self, earlier: BlockId, later: BlockId) -> bool {
        let (start, end) = self.subtrees[earlier.index()];
        (start..end).contains(&self.preorder(later))
    }

    /// `blocks` are those that it was made of.
    pub(super) fn frontier(&self, blocks: &[Block], block: BlockId) -> &[BlockId] {
        &self.frontiers.get_or_init(|| self.all_frontiers(blocks))[block.index()]
    }

    fn all_frontiers(&self, blocks: &[Block]) -> Box<[Blocks]> {
        let mut frontiers = vec![Blocks::new(); blocks.len()];
        for (join, block) in (0..).map(BlockId).zip(blocks).filter(|(_, block)| block.predecessors.len() > 1) {
            for &predecessor in &block.predecessors {
                for runner in std::iter::successors(Some(predecessor), |&runner| self.parent(runner)) {
                    let frontier = &mut frontiers[runner.index()];
                    if Some(runner) == self.parent(join) || frontier.last() == Some(&join) {
                        break;
                    }
                    frontier.push(join);
                }
            }
        }
        frontiers.into()
    }
}

fn immediate_dominators(blocks: &[Block]) -> Vec<Option<BlockId>> {
    if blocks.len() == 1 {
        return vec![None];
    }
    let mut graph = DiGraph::<(), ()>::with_capacity(blocks.len(), 2 * blocks.len());
    let nodes: Vec<NodeIndex> = blocks.iter().map(|_| graph.add_node(())).collect();
    for (&from, block) in nodes.iter().zip(blocks) {
        for to in &block.successors {
            graph.add_edge(from, nodes[to.index()], ());
        }
    }
    let tree = simple_fast(&graph, nodes[0]);
    nodes.iter().map(|&node| Some(BlockId(tree.immediate_dominator(node)?.index() as u32))).collect()
}

fn number_subtrees(parents: &[Option<BlockId>]) -> Vec<(u32, u32)> {
    let mut children = vec![Blocks::new(); parents.len()];
    for (child, parent) in (0..).map(BlockId).zip(parents) {
        if let Some(parent) = parent {
            children[parent.index()].push(child);
        }
    }
    let mut subtrees = vec![(u32::MAX, u32::MAX); parents.len()];
    let (mut next, mut open) = (1, vec![0]);
    subtrees[0].0 = 0;
    while let Some(&block) = open.last() {
        match children[block].pop().map(BlockId::index) {
            Some(child) => {
                subtrees[child].0 = next;
                next += 1;
                open.push(child);
            }
            None => {
                subtrees[block].1 = next;
                open.pop();
            }
        }
    }
    subtrees
}
