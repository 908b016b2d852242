//! What the tests on the way to a block say. In SSA form that stays true wherever the block dominates.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Mode;
use super::domain::{Constraint, Interval};
use super::symbols::{Form, Meaning};
use super::values::Values;
use crate::ir::BinaryOp;
use crate::ir::cfg::{BlockId, Guard, Ty};

type Constraints = Arc<[Arc<Constraint>]>;

#[derive(Default)]
pub struct Guards {
    /// Of each block's own guard.
    own: FxHashMap<BlockId, Constraints>,
    all: FxHashMap<BlockId, Constraints>,
}

impl Guards {
    /// The nearest first.
    pub fn at(&mut self, values: &mut Values, block: BlockId) -> Constraints {
        const MOST_GUARDS: usize = 48;
        const MOST_BLOCKS: usize = 1000;
        if let Some(known) = self.all.get(&block) {
            return known.clone();
        }
        let cfg = values.cfg();
        let dominators = std::iter::successors(Some(block), |&block| cfg.dominators.parent(block)).take(MOST_BLOCKS);
        let mut found = Vec::new();
        for (dominator, guard) in dominators.filter_map(|block| Some((block, cfg[block].guard?))).take(MOST_GUARDS) {
            let own = self
                .own
                .entry(dominator)
                .or_insert_with(|| constraints(values, guard).into_iter().map(Arc::new).collect());
            found.extend(own.iter().cloned());
        }
        self.all.entry(block).or_insert(found.into()).clone()
    }
}

fn constraints(values: &mut Values, guard: Guard) -> Vec<Constraint> {
    let ty = values.memory.cfg[guard.left].ty;
    if ty == Ty::Other {
        return Vec::new();
    }
    let gap = values.of(guard.right).minus(&values.of(guard.left));
    let unit = guard.unit.map_or(1.into(), |unit| values.of(unit));
    let unit = if is_whole_elements(values, &gap, &unit) { unit } else { 1.into() };
    let (up, down) = (gap.clone(), gap.scaled(-1));
    let mut found: Vec<Constraint> = match guard.relation {
        BinaryOp::Less => vec![up.minus(&unit).into()],
        BinaryOp::AtMost => vec![up.into()],
        BinaryOp::Greater => vec![down.minus(&unit).into()],
        BinaryOp::AtLeast => vec![down.into()],
        BinaryOp::Equal => vec![up.into(), down.into()],
        _ => [up, down].map(|side| Constraint::provided(side.minus(&unit), [side])).into(),
    };
    found.retain(|constraint| {
        constraint.conditions.iter().all(|condition| values.symbols.interval_of(condition).high > 0)
    });
    if ty == Ty::Pointer && values.mode == Mode::Exact {
        found.iter_mut().for_each(|constraint| require_no_wrap(values, constraint));
    }
    // A goal may name `i` where the test was on `(size_t)i`.
    const MOST_CONSTRAINTS: usize = 10;
    let mut next = 0;
    while let Some(constraint) = found.get(next).cloned().filter(|_| found.len() < MOST_CONSTRAINTS) {
        next += 1;
        for &symbol in constraint.form.atoms() {
            let axioms = values.symbols.axioms(symbol);
            let derived = axioms.iter().filter_map(|axiom| constraint.chained(symbol, axiom));
            found.extend(derived.filter(|derived| values.symbols.interval_of(&derived.form).low < 0));
        }
    }
    found
}

/// Whether two pointers are a whole number of elements apart, taking each pointer to be at an element.
fn is_whole_elements(values: &Values, gap: &Form, unit: &Form) -> bool {
    let Some(size @ 1..) = unit.number() else { return false };
    let is_whole = |&(symbol, coefficient): &(_, i128)| coefficient % size == 0 || is_address(values, symbol);
    let is_null_test = gap.terms().iter().filter(|(symbol, _)| is_address(values, *symbol)).count() == 1;
    gap.offset() % size == 0 && gap.terms().iter().all(is_whole) && !is_null_test
}

fn is_address(values: &Values, symbol: super::symbols::Symbol) -> bool {
    values.symbols.interval(symbol) == Interval::ADDRESSES
        && !matches!(values.symbols.meaning(symbol), Meaning::StringLength(_))
}

/// `p + n <= end` says nothing of an `n` so large that the sum wraps round.
fn require_no_wrap(values: &Values, constraint: &mut Constraint) {
    let limit = 1 << (values.memory.cfg.pointer_bits - 3);
    for &(symbol, coefficient) in constraint.form.terms().iter().filter(|(symbol, _)| !is_address(values, *symbol)) {
        let term = Form::of(symbol).scaled(coefficient);
        if values.symbols.interval_of(&term).low < -limit {
            constraint.conditions.push(term.shifted(limit));
        }
    }
}
