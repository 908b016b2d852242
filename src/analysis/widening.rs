//! Widens the bounds of a null-terminated pointer where the element at their end is known not to be null.
//!
//! It is the forward dataflow of Checked C's specification, by names, so it finds no more than that compiler does.

use super::Mode;
use super::memory::Memory;
use super::polynomial::{Atom, Polynomial};
use super::terms::{Terms, between};
use crate::ir::BinaryOp;
use crate::ir::cfg::{BlockId, Cfg, DefId, Guard, Op, Place, Point, fold};

/// A variable that holds a string.
pub struct Terminated {
    pub variable: DefId,
    pub element: Polynomial,
    /// Where its declared bounds end.
    pub upper: Polynomial,
    /// The `_Where` clauses that give it other bounds, in order, each with where those end.
    pub redeclarations: Vec<(Point, Polynomial)>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Widening {
    /// Which redeclaration is in force.
    pub redeclaration: Option<usize>,
    /// How many elements past the bounds are known.
    pub extra: u32,
}

pub struct Widenings {
    string: Terminated,
    /// The instructions that may change the pointer or its bounds, in order.
    kills: Vec<Point>,
    /// At the start of each block that is reached. Empty if it is never widened.
    states: Vec<Option<Widening>>,
}

/// By block: the address of an element that its guard shows not to be null.
pub fn tested_elements(memory: &Memory) -> Vec<(BlockId, Polynomial)> {
    let cfg = &memory.cfg;
    let tested = |block: BlockId| {
        let Op::Load(Place::At(address)) = cfg[cfg.unconverted(nonzero(cfg, cfg[block].guard?)?)].op else {
            return None;
        };
        Some((block, Terms::new(memory, cfg[block].first()).value(address).folded()))
    };
    (0..cfg.blocks.len() as u32).map(BlockId).filter_map(tested).collect()
}

/// The value that a guard shows not to be zero. Checked C looks for the constant of a `<` only on its right.
fn nonzero(cfg: &Cfg, Guard { left, relation, right, .. }: Guard) -> Option<Point> {
    let constant = |value| cfg.constant(cfg.unconverted(value));
    let is_equality = matches!(relation, BinaryOp::Equal | BinaryOp::Unequal);
    let (tested, limit) = match (constant(left), constant(right)) {
        (_, Some(limit)) if is_equality || limit >= 0 => (left, limit),
        (Some(limit), _) if is_equality => (right, limit),
        _ => return None,
    };
    (fold(relation, 0, limit) == Some(0)).then_some(tested)
}

impl Widenings {
    pub(super) fn find(memory: &Memory, tested: &[(BlockId, Polynomial)], string: Terminated) -> Widenings {
        let mut widenings = Widenings { string, kills: Vec::new(), states: Vec::new() };
        let is_widened = tested.iter().any(|(_, address)| *address == widenings.end(Widening::default()));
        if is_widened || !widenings.string.redeclarations.is_empty() {
            widenings.kills = widenings.kills(memory);
            widenings.propagate(&memory.cfg, tested);
        }
        widenings
    }

    pub fn at(&self, cfg: &Cfg, point: Point) -> Widening {
        let block = cfg[point].block;
        let Some(&Some(at_start)) = self.states.get(block.index()) else { return Widening::default() };
        let last_kill = between(&self.kills, cfg[block].first(), point).last();
        let is_here =
            |(own, _): &(Point, Polynomial)| cfg[*own].block == block && *own <= point && Some(own) > last_kill;
        match (self.string.redeclarations.iter().rposition(is_here), last_kill) {
            (None, None) => at_start,
            (redeclaration, _) => Widening { redeclaration, extra: 0 },
        }
    }

    fn end(&self, Widening { redeclaration, extra }: Widening) -> Polynomial {
        let upper = redeclaration.map_or(&self.string.upper, |position| &self.string.redeclarations[position].1);
        upper.plus_times(&self.string.element, extra.into()).folded()
    }

    fn kills(&self, memory: &Memory) -> Vec<Point> {
        let mut kills = memory.versions(Some(self.string.variable), Mode::Exact).writes.to_vec();
        for upper in self.string.redeclarations.iter().map(|(_, upper)| upper).chain([&self.string.upper]) {
            upper.has(&mut |atom| {
                if atom.def().is_some() || matches!(atom, Atom::Content(..)) {
                    kills.extend(&memory.versions(atom.def(), Mode::Exact).writes);
                }
                false
            });
        }
        kills.sort_unstable();
        kills
    }

    fn propagate(&mut self, cfg: &Cfg, tested: &[(BlockId, Polynomial)]) {
        self.states = vec![None; cfg.blocks.len()];
        self.states[BlockId::ENTRY.index()] = Some(Widening::default());
        let mut pending = std::collections::BTreeSet::from([(Point::ENTRY, BlockId::ENTRY)]);
        while let Some((_, block)) = pending.pop_first() {
            let at_end = self.at(cfg, cfg[block].last());
            for &next in &cfg[block].successors {
                let address =
                    tested.binary_search_by_key(&next, |(block, _)| *block).ok().map(|position| &tested[position].1);
                let is_widened = address.is_some_and(|address| *address == self.end(at_end));
                let incoming = Widening { extra: at_end.extra + u32::from(is_widened), ..at_end };
                let state = &mut self.states[next.index()];
                let met = match *state {
                    Some(known) if known.redeclaration != incoming.redeclaration => Widening::default(),
                    Some(known) => Widening { extra: known.extra.min(incoming.extra), ..known },
                    None => incoming,
                };
                if state.replace(met) != Some(met) {
                    pending.insert((cfg[next].first(), next));
                }
            }
        }
    }
}
