//! Decides obligations: whether one range of addresses lies within another.

use super::Mode;
use super::facts::{Facts, Slice};
use super::invariants;
use super::memory::Memory;
use super::polynomial::{Atom, Polynomial, Range};
use super::symbols::Form;
use crate::ir::cfg::{Point, Sign, Ty};

/// A point at which something is asked, and the point that gives the names in the question their meanings.
#[derive(Clone, Copy, Hash)]
pub struct Position {
    pub since: Point,
    pub at: Point,
}

pub struct Obligation<'o> {
    pub available: &'o Range,
    pub required: &'o Range,
    /// Whether the required range matters even if it is empty, as its end is where a terminator may be read.
    pub needs_end: bool,
    pub position: Position,
}

/// From worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// False by the expression alone.
    Refuted,
    Open,
    /// It follows from the rest of the function, which a Checked C compiler does not look at.
    Proved,
    /// True by the expression alone.
    Evident,
}

/// A range whose names have been resolved.
#[derive(Clone, PartialEq)]
pub struct Span {
    pub lower: Form,
    pub upper: Form,
}

/// What the terms alone say of `gap >= 0`, given which variables are unsigned.
pub fn evident(memory: &Memory, gap: &Polynomial) -> Verdict {
    let gap = gap.folded();
    let is_unsigned = |ty: Ty| ty.integer().is_some_and(|integer| integer.sign == Sign::Unsigned);
    let is_size = |atom: &Atom| matches!(atom, Atom::Size(_));
    let is_natural = |atom: &Atom| match atom {
        Atom::Variable(def) | Atom::Entry(def) | Atom::Member(_, def) => is_unsigned(memory.def(*def).ty),
        Atom::Content(_, ty) => is_unsigned(*ty),
        _ => is_size(atom),
    };
    let has_sign = |sign: i128| {
        gap.terms().iter().all(|(atom, own)| own.signum() == sign && atom.factors().iter().all(is_natural))
    };
    // Every type takes at least a byte.
    let sizes = gap.terms().iter().filter(|(atom, _)| atom.factors().iter().all(is_size));
    let nearest_zero = sizes.fold(gap.offset(), |sum, (_, coefficient)| sum.saturating_add(*coefficient));
    match nearest_zero {
        0.. if has_sign(1) => Verdict::Evident,
        ..0 if has_sign(-1) => Verdict::Refuted,
        _ => Verdict::Open,
    }
}

impl Obligation<'_> {
    /// What the terms alone say.
    pub(super) fn evident(&self, memory: &Memory) -> Verdict {
        let Obligation { available, required, .. } = *self;
        let is_at_most = |lesser: &Polynomial, greater: &Polynomial| evident(memory, &greater.minus(lesser));
        let is_empty = is_at_most(&required.upper, &required.lower) == Verdict::Evident;
        // A range that is declared is taken to be no worse than empty.
        let is_at_start =
            required.lower == available.lower && available.upper.minus(&available.lower).constant().is_none();
        if is_empty && (!self.needs_end || is_at_start) {
            return Verdict::Evident;
        }
        is_at_most(&available.lower, &required.lower).min(is_at_most(&required.upper, &available.upper))
    }
}

pub struct Prover<'f>(pub &'f mut Facts);

impl Prover<'_> {
    pub fn span(&mut self, range: &Range, since: Point) -> Span {
        Span { lower: self.0.values.resolve(&range.lower, since), upper: self.0.values.resolve(&range.upper, since) }
    }

    pub fn covers(&mut self, available: &Span, required: &Span, needs_end: bool, at: Point) -> bool {
        // A range that is declared is taken to be no worse than empty.
        if required.lower == required.upper
            && required.lower == available.lower
            && available.upper.minus(&available.lower).number().is_none()
        {
            return true;
        }
        let is_inside = self.holds(&available.upper.minus(&required.upper), at)
            && self.holds(&required.lower.minus(&available.lower), at);
        is_inside || (!needs_end && self.holds(&required.lower.minus(&required.upper), at))
    }

    /// Whether `goal >= 0` at a point.
    pub fn holds(&mut self, goal: &Form, at: Point) -> bool {
        if self.0.values.mode == Mode::Assuming {
            let unwrapped = self.0.values.symbols.unwrapped(goal);
            if self.0.values.symbols.interval_of(&unwrapped).low >= 0 && unwrapped.terms().len() < goal.terms().len() {
                return true;
            }
        }
        if let Some(holds) = self.0.is_settled(goal) {
            return holds;
        }
        let block = self.0.values.memory.cfg[at].block;
        let slice = self.0.slice(goal, block);
        if slice.conjunction.entails(&self.0.values.symbols, goal) {
            return true;
        }
        !slice.unsolved.is_empty() && self.solved_slice(goal, at).conjunction.entails(&self.0.values.symbols, goal)
    }

    pub fn is_null(&mut self, pointer: &Form, at: Point) -> bool {
        let block = self.0.values.memory.cfg[at].block;
        self.0.entail(&pointer.scaled(-1), block)
    }

    /// Forms that are no less than this one, the nearest first.
    pub fn upper_limits(&mut self, form: &Form, at: Point) -> Vec<Form> {
        const MOST_LIMITS: usize = 16;
        let slice = self.solved_slice(form, at);
        let (symbols, mut limits) = (&self.0.values.symbols, vec![form.clone()]);
        let mut next = 0;
        while let Some(limit) = limits.get(next).cloned().filter(|_| limits.len() < MOST_LIMITS) {
            next += 1;
            let Some((symbol, coefficient)) = symbols.latest(&limit) else { continue };
            for constraint in slice.conjunction.constraints() {
                let own = constraint.form.coefficient(&symbol);
                let is_multiple = own != 0 && own.signum() != coefficient.signum() && coefficient % own == 0;
                if !is_multiple
                    || !constraint.conditions.iter().all(|condition| slice.conjunction.entails(symbols, condition))
                {
                    continue;
                }
                let looser = limit.plus_times(&constraint.form, -coefficient / own);
                if limits.iter().all(|known| known.terms() != looser.terms()) {
                    limits.push(looser);
                }
            }
        }
        limits.split_off(1)
    }

    fn solved_slice(&mut self, goal: &Form, at: Point) -> Slice {
        const MOST_ROUNDS: usize = 3;
        let block = self.0.values.memory.cfg[at].block;
        let mut slice = self.0.slice(goal, block);
        for _ in 0..MOST_ROUNDS {
            if slice.unsolved.is_empty() {
                break;
            }
            slice.unsolved.into_iter().for_each(|phi| invariants::solve(self.0, phi));
            slice = self.0.slice(goal, block);
        }
        slice
    }
}
