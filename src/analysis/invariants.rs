//! What holds of the values that meet at a join or go round a loop.
//!
//! The *join* of a phi's edges is a set of constraints that each edge suggests. All are first assumed. *Widening* then
//! drops each that some edge does not keep, until the rest hold together: a greatest fixed point, which is an
//! inductive invariant whatever the shape of the graph. It is found for a few related phis at a time, when a proof
//! first needs one of them.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::domain::Constraint;
use super::facts::Facts;
use super::symbols::{Form, Symbol};
use crate::ir::cfg::BlockId;

const MOST_PHIS: usize = 32;
const MOST_EDGES: usize = 24;
const MOST_CANDIDATES: usize = 20;

struct Phi {
    symbol: Symbol,
    block: BlockId,
    /// By predecessor.
    operands: Vec<(BlockId, Form)>,
}

pub fn solve(facts: &mut Facts, root: Symbol) {
    let mut fixpoint = Fixpoint { facts, phis: Vec::new(), proofs: FxHashMap::default() };
    fixpoint.gather(root);
    let mut phis = std::mem::take(&mut fixpoint.phis);
    phis.sort_by_key(|phi| (fixpoint.facts.values.symbols.birth(phi.symbol), phi.symbol));
    // A loop's phi takes suggestions from those inside the loop, which come after it.
    for phi in phis.iter().chain(&phis) {
        fixpoint.join(phi);
    }
    for phi in &phis {
        fixpoint.relate(phi, &phis);
    }
    while phis.iter().filter(|phi| fixpoint.widen(phi)).count() > 0 {}
}

struct Fixpoint<'f> {
    facts: &'f mut Facts,
    phis: Vec<Phi>,
    /// By candidate and phi, once every edge is shown to keep it: the phis whose candidates that may rest on.
    proofs: FxHashMap<(*const Constraint, Symbol), Vec<Symbol>>,
}

impl Fixpoint<'_> {
    /// Finds the unsolved phis that one's values come from, and those that they are compared with.
    fn gather(&mut self, root: Symbol) {
        let mut pending = vec![root];
        let mut next = 0;
        while let Some(&symbol) = pending.get(next).filter(|_| self.phis.len() < MOST_PHIS) {
            next += 1;
            let mut related = self.facts.values.symbols.meaning(symbol).parts();
            if let Some(phi) = self.begin(symbol) {
                related.extend(self.partners(&phi));
                related.extend(phi.operands.iter().flat_map(|(_, operand)| operand.atoms()));
                self.phis.push(phi);
            }
            for other in related {
                if !pending.contains(&other) {
                    pending.push(other);
                }
            }
        }
    }

    fn begin(&mut self, symbol: Symbol) -> Option<Phi> {
        if self.facts.values.phi_block(symbol).is_none() || self.facts.invariants.contains_key(&symbol) {
            return None;
        }
        self.facts.invariants.insert(symbol, Vec::new());
        self.phi(symbol)
    }

    fn phi(&mut self, symbol: Symbol) -> Option<Phi> {
        let (block, cfg) = (self.facts.values.phi_block(symbol)?, self.facts.values.cfg());
        if cfg[block].predecessors.len() > MOST_EDGES {
            return None;
        }
        let operands =
            cfg[block].predecessors.iter().map(|&from| Some((from, self.facts.values.operand(symbol, from)?)));
        Some(Phi { symbol, block, operands: operands.collect::<Option<_>>()? })
    }

    /// The symbols of the tests, on a phi's edges, that concern its values or the other phis of its loop.
    fn partners(&mut self, phi: &Phi) -> Vec<Symbol> {
        let mut found = Vec::new();
        for (from, operand) in &phi.operands {
            let operand = self.facts.values.symbols.unwrapped(operand);
            for guard in self.facts.guards_at(*from).iter() {
                let is_related = |symbol: &Symbol| {
                    operand.coefficient(symbol) != 0 || self.facts.values.phi_block(*symbol) == Some(phi.block)
                };
                if guard.form.atoms().any(is_related) {
                    found.extend(guard.form.atoms());
                }
            }
        }
        found
    }

    /// Suggests that each operand bounds the phi, and that what is known of an operand holds of it.
    fn join(&mut self, phi: &Phi) {
        let own = Form::of(phi.symbol);
        self.suggest(phi, own.clone());
        for (_, exact) in &phi.operands {
            let interval = self.facts.values.symbols.interval_of(exact);
            self.suggest(phi, own.shifted(interval.low.saturating_neg()));
            self.suggest(phi, Form::from(interval.high).minus(&own));
            let operand = self.facts.values.symbols.unwrapped(exact);
            for value in [exact, &operand] {
                if value.atoms().all(|&symbol| self.facts.values.precedes(symbol, phi.block)) {
                    self.suggest(phi, own.minus(value));
                    self.suggest(phi, value.minus(&own));
                }
            }
        }
        for (from, exact) in &phi.operands {
            let (operand, guards) = (self.facts.values.symbols.unwrapped(exact), self.facts.guards_at(*from));
            // A loop that goes on while `i < n` leaves `i <= n`.
            for guard in guards.iter().filter(|guard| guard.form.coefficient(&phi.symbol) != 0) {
                self.suggest(phi, guard.form.shifted(guard.form.coefficient(&phi.symbol).abs()));
            }
            let Some((source, coefficient)) = self.facts.values.symbols.latest(&operand) else { continue };
            let mut known: Vec<Arc<Constraint>> = guards.to_vec();
            known.extend(self.facts.values.symbols.axioms(source).iter().cloned());
            known.extend(
                self.facts.invariants.get(&source).filter(|_| source != phi.symbol).into_iter().flatten().cloned(),
            );
            for Constraint { form, .. } in
                known.iter().map(Arc::as_ref).filter(|known| known.form.coefficient(&source) != 0)
            {
                let factor = form.coefficient(&source) * coefficient.signum();
                self.suggest(phi, form.scaled(coefficient.abs()).plus_times(&own.minus(&operand), factor));
            }
        }
    }

    /// Suggests a linear equality between two phis of one block that move in step.
    fn relate(&mut self, phi: &Phi, phis: &[Phi]) {
        let Some((start, step)) = self.progress(phi) else { return };
        let mut others = self.partners(phi);
        others.retain(|&other| !phis.iter().any(|known| known.symbol == other));
        others.extend(phis.iter().map(|other| other.symbol).take_while(|&other| other != phi.symbol));
        others.retain(|&other| self.facts.values.phi_block(other) == Some(phi.block));
        others.sort_unstable();
        others.dedup();
        for other in others {
            let Some((other_start, other_step)) = self.phi(other).and_then(|other| self.progress(&other)) else {
                continue;
            };
            let (own, theirs) = match step.terms().first() {
                Some((symbol, coefficient)) => (*coefficient, other_step.coefficient(symbol)),
                None => (step.offset(), other_step.offset()),
            };
            if own == 0 || theirs == 0 || step.scaled(theirs) != other_step.scaled(own) {
                continue;
            }
            let balance = Form::of(phi.symbol)
                .minus(&start)
                .scaled(theirs)
                .plus_times(&Form::of(other).minus(&other_start), -own);
            for side in [balance.scaled(-1), balance] {
                let constraint = Arc::new(Constraint::from(side));
                for symbol in [phi.symbol, other] {
                    self.facts.invariants.entry(symbol).or_default().push(constraint.clone());
                }
            }
        }
    }

    /// A phi's value on one edge that it can be measured from, and how far some path moves it from there.
    fn progress(&mut self, phi: &Phi) -> Option<(Form, Form)> {
        let is_start = |operand: &Form| operand.atoms().all(|&symbol| self.facts.values.precedes(symbol, phi.block));
        let start = phi.operands.iter().map(|(_, operand)| operand).find(|operand| is_start(operand))?.clone();
        let cfg = self.facts.values.cfg();
        for (from, operand) in &phi.operands {
            let origin = if cfg.dominators.dominates(phi.block, *from) { Form::of(phi.symbol) } else { start.clone() };
            for takes_last in [true, false] {
                let step = self.along_one_path(operand.minus(&origin), phi.block, takes_last);
                if step != Form::default() {
                    return Some((start, step));
                }
            }
        }
        None
    }

    /// Follows the phis after a block back along one edge each, and round each inner loop at most once.
    fn along_one_path(&mut self, form: Form, block: BlockId, takes_last: bool) -> Form {
        const MOST_JOINS: usize = 12;
        let (cfg, mut passed) = (self.facts.values.cfg(), Vec::new());
        let mut form = self.facts.values.symbols.unwrapped(&form);
        while passed.len() < MOST_JOINS {
            let values = &mut self.facts.values;
            let is_inner = |&symbol: &Symbol| {
                !values.precedes(symbol, block) && values.phi_block(symbol).is_some_and(|own| own != block)
            };
            let Some(inner) = form.atoms().copied().filter(is_inner).max_by_key(|&symbol| values.symbols.birth(symbol))
            else {
                break;
            };
            let edges = &cfg[values.symbols.birth(inner).block].predecessors;
            let edge = if takes_last && !passed.contains(&inner) { edges.last() } else { edges.first() };
            let Some(operand) = edge.and_then(|&from| values.operand(inner, from)) else { break };
            let operand = values.symbols.unwrapped(&operand);
            form = form.plus_times(&operand.minus(&Form::of(inner)), form.coefficient(&inner));
            passed.push(inner);
        }
        form
    }

    fn suggest(&mut self, phi: &Phi, form: Form) {
        const LARGEST: u128 = 1 << 70;
        let values = &self.facts.values;
        let is_meaningful = |&symbol: &Symbol| symbol == phi.symbol || values.precedes(symbol, phi.block);
        let is_useful = form.coefficient(&phi.symbol) != 0
            && form.magnitude() < LARGEST
            && values.symbols.interval_of(&form).low < 0;
        if !(is_useful && form.atoms().all(is_meaningful)) {
            return;
        }
        let (candidate, known) =
            (Arc::new(Constraint::from(form)), self.facts.invariants.entry(phi.symbol).or_default());
        if known.len() < MOST_CANDIDATES && !known.contains(&candidate) {
            known.push(candidate);
        }
    }

    /// Drops the candidates that some edge does not keep, and says whether there were any.
    fn widen(&mut self, phi: &Phi) -> bool {
        let candidates = self.facts.invariants.get(&phi.symbol).cloned().unwrap_or_default();
        let mut has_dropped = false;
        for candidate in candidates {
            let (key, mut premises) = ((Arc::as_ptr(&candidate), phi.symbol), Vec::new());
            if self.proofs.contains_key(&key) {
                continue;
            }
            if phi.operands.iter().all(|(from, _)| self.is_kept(&candidate.form, phi.block, *from, &mut premises)) {
                self.proofs.insert(key, premises);
                continue;
            }
            self.proofs.retain(|_, premises| !candidate.form.atoms().any(|symbol| premises.contains(symbol)));
            has_dropped = true;
            for symbol in candidate.form.atoms() {
                self.facts
                    .invariants
                    .entry(*symbol)
                    .and_modify(|known| known.retain(|other| !Arc::ptr_eq(other, &candidate)));
            }
        }
        has_dropped
    }

    fn is_kept(&mut self, form: &Form, block: BlockId, from: BlockId, premises: &mut Vec<Symbol>) -> bool {
        let mut is_known = true;
        let values = &mut self.facts.values;
        let on_edge = form.map(|&symbol| {
            if values.phi_block(symbol) != Some(block) {
                return Form::of(symbol);
            }
            values.operand(symbol, from).unwrap_or_else(|| {
                is_known = false;
                Form::default()
            })
        });
        if !is_known {
            return false;
        }
        self.facts.is_settled(&on_edge).unwrap_or_else(|| {
            let slice = self.facts.slice(&on_edge, from);
            premises.extend(slice.solved);
            slice.conjunction.entails_briefly(&self.facts.values.symbols, &on_edge)
        })
    }
}
