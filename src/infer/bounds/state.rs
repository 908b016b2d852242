//! The abstract state at one program point, as the bounds solver asks about it.

use crate::analysis::{Atom, Function, Obligation, Polynomial, Position, Range, Verdict};
use crate::ir::BinaryOp;
use crate::ir::cfg::{Op, Point, Ty};

#[derive(Clone, Copy)]
pub struct State<'f> {
    pub function: &'f Function,
    pub position: Position,
}

impl State<'_> {
    pub fn is_at_most(self, lesser: &Polynomial, greater: &Polynomial) -> Verdict {
        self.function.is_at_most(lesser, greater, self.position)
    }

    pub fn covers(self, outer: &Range, inner: &Range) -> Verdict {
        match self.is_at_most(&inner.upper, &outer.upper) {
            Verdict::Refuted => Verdict::Refuted,
            verdict => verdict.min(self.is_at_most(&outer.lower, &inner.lower)),
        }
    }

    pub fn obligation<'o>(self, available: &'o Range, required: &'o Range, needs_end: bool) -> Obligation<'o> {
        Obligation { available, required, needs_end, position: self.position }
    }

    pub fn are_equal(self, a: &Polynomial, b: &Polynomial) -> bool {
        self.function.are_equal(a, b, self.position.since)
    }

    /// With the values of variables and fields in their place.
    pub fn expanded(self, polynomial: &Polynomial) -> Polynomial {
        self.function.terms(self.position.since).expanded(polynomial)
    }

    /// The integers that were last given a value which names can still say, each with that value.
    pub fn definitions(self, is_wanted: &dyn Fn(&Atom) -> bool) -> Vec<(Atom, Polynomial)> {
        const MOST_DEFINITIONS: usize = 12;
        const MOST_INSTRUCTIONS: u32 = 200;
        let (cfg, since) = (self.function.cfg(), self.position.since);
        let earlier = (since.0.saturating_sub(MOST_INSTRUCTIONS)..=since.0).map(Point);
        let stored = earlier.filter_map(|point| match (&cfg[point].op, cfg[point].ty) {
            (Op::Store(place, _), ty @ Ty::Integer(_)) if place.def().is_some() && cfg.dominates(point, since) => {
                Some(self.function.terms(since).name(*place, ty))
            }
            _ => None,
        });
        let mut found: Vec<(Atom, Polynomial)> = Vec::new();
        for name in cfg.parameters.iter().copied().map(Atom::Variable).chain(stored).filter(is_wanted) {
            found.retain(|(known, _)| *known != name);
            let value = self.function.terms(since).definition(&name);
            found.extend(value.map(|value| (name, self.expanded(&value))));
        }
        found.split_off(found.len().saturating_sub(MOST_DEFINITIONS))
    }

    /// Polynomials that are no less than this one by the tests on the way, as those are written.
    pub fn tested_limits(self, polynomial: &Polynomial) -> Vec<Polynomial> {
        let guards = self.function.terms(self.position.since).guards(self.position.at);
        let known = guards.into_iter().chain(remainders(polynomial));
        known.filter_map(|slack| Some(polynomial.plus_times(&slack, cancelling(polynomial, &slack)?))).collect()
    }

    /// Those, or if there are none, the limits that follow from the invariants of loops.
    pub fn upper_limits(self, polynomial: &Polynomial) -> Vec<Polynomial> {
        let mut limits = self.tested_limits(polynomial);
        let is_stepped = |atom: &Atom| matches!(atom, Atom::Variable(def) if !self.function.stores(*def).is_empty());
        if limits.is_empty() && polynomial.has(&mut |atom| is_stepped(atom)) {
            limits = self.function.upper_limits(polynomial, self.position);
            // The limit of a type says nothing of an array.
            limits.retain(|limit| limit.offset().abs() < i128::from(i16::MAX));
        }
        limits
    }
}

/// How many times `slack` must be added to a polynomial to rid it of one of its terms.
fn cancelling(polynomial: &Polynomial, slack: &Polynomial) -> Option<i128> {
    let is_variable = |atom: &Atom| !atom.factors().iter().all(|factor| matches!(factor, Atom::Macro(..)));
    slack.terms().iter().filter(|(atom, _)| is_variable(atom)).find_map(|(atom, coefficient)| {
        let whole = -polynomial.coefficient(atom);
        whole.checked_div(*coefficient).filter(|&factor| factor > 0 && factor * coefficient == whole)
    })
}

/// What masks and remainders in a polynomial leave below their operands.
fn remainders(polynomial: &Polynomial) -> Vec<Polynomial> {
    let left = |atom: &Atom| match atom {
        Atom::Operation(BinaryOp::BitAnd, _, mask) if mask.constant()? >= 0 => Some(mask.minus(&atom.clone().into())),
        Atom::Operation(BinaryOp::Remainder, _, divisor) => Some(divisor.shifted(-1).minus(&atom.clone().into())),
        _ => None,
    };
    polynomial.atoms().flat_map(Atom::factors).filter_map(left).collect()
}
