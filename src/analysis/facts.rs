//! All that is known of one function's values, and the part of it that bears on a goal.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Mode;
use super::domain::{Conjunction, Constraint};
use super::guards::Guards;
use super::memory::Memory;
use super::symbols::{Form, Meaning, Symbol};
use super::values::Values;
use crate::ir::cfg::BlockId;

pub struct Facts {
    pub values: Values,
    guards: Guards,
    /// By phi, once it has been solved. Each holds wherever the phi's block dominates.
    pub invariants: FxHashMap<Symbol, Vec<Arc<Constraint>>>,
}

/// The constraints that a goal's symbols are linked to.
pub struct Slice {
    pub conjunction: Conjunction,
    /// The phis among them whose invariants it has, and those whose invariants have not been sought.
    pub solved: Vec<Symbol>,
    pub unsolved: Vec<Symbol>,
}

impl Facts {
    pub fn new(memory: Arc<Memory>, mode: Mode) -> Facts {
        Facts { values: Values::new(memory, mode), guards: Guards::default(), invariants: FxHashMap::default() }
    }

    pub fn guards_at(&mut self, block: BlockId) -> Arc<[Arc<Constraint>]> {
        self.guards.at(&mut self.values, block)
    }

    /// Whether `goal >= 0` follows, in a block, from the invariants that there are so far.
    pub fn entail(&mut self, goal: &Form, block: BlockId) -> bool {
        self.is_settled(goal).unwrap_or_else(|| self.slice(goal, block).conjunction.entails(&self.values.symbols, goal))
    }

    /// Whether `goal >= 0`, if the types alone say.
    pub fn is_settled(&self, goal: &Form) -> Option<bool> {
        let interval = self.values.symbols.interval_of(goal);
        (interval.low >= 0 || interval.high < 0).then_some(interval.low >= 0)
    }

    pub fn slice(&mut self, goal: &Form, block: BlockId) -> Slice {
        const MOST_SYMBOLS: usize = 24;
        let (guards, cfg) = (self.guards_at(block), self.values.cfg());
        let mut slice = Slice { conjunction: Conjunction::default(), solved: Vec::new(), unsolved: Vec::new() };
        let mut symbols: Vec<Symbol> = goal.atoms().copied().collect();
        let mut next = 0;
        while let Some(&symbol) = symbols.get(next).filter(|_| next < MOST_SYMBOLS) {
            next += 1;
            let mut found: Vec<Arc<Constraint>> =
                guards.iter().filter(|guard| guard.form.coefficient(&symbol) != 0).cloned().collect();
            found.extend(self.values.symbols.axioms(symbol).iter().cloned());
            if self.values.phi_block(symbol).is_some_and(|join| cfg.dominators.dominates(join, block)) {
                match self.invariants.get(&symbol) {
                    Some(invariants) => {
                        found.extend(invariants.iter().cloned());
                        slice.solved.push(symbol);
                    }
                    None => slice.unsolved.push(symbol),
                }
            }
            let mut linked = match self.values.symbols.meaning(symbol) {
                Meaning::Product(factors) => factors.clone(),
                _ => Vec::new(),
            };
            for constraint in found.iter().filter(|constraint| slice.conjunction.assume(constraint)) {
                linked.extend(constraint.conditions.iter().chain([&constraint.form]).flat_map(Form::atoms));
            }
            for other in linked {
                if !symbols.contains(&other) {
                    symbols.push(other);
                }
            }
        }
        for symbol in symbols {
            self.multiply_out(symbol, &mut slice.conjunction);
        }
        slice
    }

    /// What bounds one factor of a product bounds the product, where the other factor is not negative.
    fn multiply_out(&mut self, product: Symbol, conjunction: &mut Conjunction) {
        let symbols = &mut self.values.symbols;
        let Meaning::Product(factors) = symbols.meaning(product) else { return };
        let &[a, b] = &factors[..] else { return };
        let is_linear =
            |constraint: &&Arc<Constraint>| constraint.form.atoms().all(|&symbol| symbols.factors(symbol).len() == 1);
        let known: Vec<Arc<Constraint>> = conjunction.constraints().iter().filter(is_linear).cloned().collect();
        for (factor, other) in [(a, Form::of(b)), (b, Form::of(a))] {
            for constraint in known.iter().filter(|constraint| constraint.form.coefficient(&factor) != 0) {
                let conditions = constraint.conditions.iter().cloned().chain([other.clone()]);
                conjunction
                    .assume(&Arc::new(Constraint::provided(symbols.times(&constraint.form, &other), conditions)));
            }
        }
    }
}
