//! What holds at one point of a function, on every path to it, and what follows from that.

use std::cmp::Ordering;

use super::amount::{Amount, Atom, Extent};
use crate::infer::model::{Model, Shape, SlotId};

/// The oldest facts make way for others.
const MOST_FACTS: usize = 12;

#[derive(Clone, Default, PartialEq)]
pub struct Knowledge {
    /// Amounts that are not negative.
    slack: Vec<Amount>,
    /// What variables and fields were last given. No value mentions the atom of another.
    values: Vec<(Atom, Amount)>,
    /// How many elements of each string have been seen not to be its terminator.
    widened: Vec<(SlotId, i64)>,
    /// Pointers that have been seen to be null, and not been assigned in this function since.
    nulls: Vec<Amount>,
}

/// Whether one extent lies within another, from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Proof {
    Refuted,
    Open,
    /// It follows from earlier statements, which a Checked C compiler does not look at.
    Known,
    Evident,
}

fn keep_latest<T>(facts: &mut Vec<T>, new: T) {
    facts.reserve_exact(1);
    facts.push(new);
    facts.drain(..facts.len().saturating_sub(MOST_FACTS));
}

impl Knowledge {
    pub fn assume_natural(&mut self, amount: &Amount) {
        if amount.constant().is_none() {
            keep_latest(&mut self.slack, amount.clone());
        }
    }

    pub fn assume_value(&mut self, atom: Atom, value: &Amount) {
        const HEAVIEST: usize = 16;
        let value = self.expanded(value);
        if value.weight() <= HEAVIEST && !value.has(&mut |part| *part == atom) {
            keep_latest(&mut self.values, (atom, value));
        }
    }

    pub fn values(&self) -> &[(Atom, Amount)] {
        &self.values
    }

    pub fn assume_null(&mut self, pointer: Amount) {
        keep_latest(&mut self.nulls, pointer);
    }

    pub fn nulls(&self) -> &[Amount] {
        &self.nulls
    }

    pub fn widening(&self, string: SlotId) -> i64 {
        self.widened.iter().find(|(known, _)| *known == string).map_or(0, |(_, elements)| *elements)
    }

    pub fn widen(&mut self, string: SlotId) {
        let elements = self.widening(string) + 1;
        self.widened.retain(|(known, _)| *known != string);
        keep_latest(&mut self.widened, (string, elements));
    }

    /// Forgets whatever reads an atom that may have changed.
    pub fn forget(&mut self, has_changed: &mut dyn FnMut(&Atom) -> bool) {
        self.slack.retain(|amount| !amount.has(has_changed));

        self.values.retain(|(atom, value)| !atom.has(has_changed) && !value.has(has_changed));
        self.widened.retain(|(string, _)| !has_changed(&Atom::Variable(*string)));
    }

    /// Keeps what stays true when a variable only grows (`Greater`), only shrinks (`Less`), or does either.
    pub fn change(&mut self, symbol: SlotId, direction: Ordering) {
        let (variable, sign) = (Atom::Variable(symbol), direction as i64);
        let start = self.values.iter().find(|(atom, _)| *atom == variable);
        let travelled = start.map(|(_, start)| Amount::from(variable.clone()).minus(start).times(&sign.into()));
        let only_gains = |amount: &Amount| {
            let coefficient = amount.coefficient(std::slice::from_ref(&variable));
            coefficient * sign > 0 && !amount.plus_times(&variable.clone().into(), -coefficient).mentions(symbol)
        };
        let kept: Vec<Amount> =
            self.slack.iter().chain(&travelled).filter(|amount| only_gains(amount)).cloned().collect();
        self.forget(&mut |atom| atom.symbol() == Some(symbol));
        self.nulls.retain(|pointer| !pointer.mentions(symbol));
        kept.iter().for_each(|amount| self.assume_natural(amount));
    }

    /// A variable moves by a constant, or by an unknown amount if that is zero. One that shrinks is then below its
    /// limits, as in `while (n--) p[n]`. One that grows need not be above them, since it may wrap round.
    pub fn step(&mut self, symbol: SlotId, by: i64) {
        self.change(symbol, by.cmp(&0));
        for amount in self.slack.iter_mut().filter(|_| by < 0) {
            *amount = amount.plus_times(&amount.coefficient(&[Atom::Variable(symbol)]).into(), by.saturating_neg());
        }
    }

    /// Keeps what holds on another path too.
    pub fn join(&mut self, other: &Knowledge) {
        self.slack.retain_mut(|amount| {
            if other.slack.contains(amount) {
                return true;
            }
            let excess = other.slack.iter().find_map(|theirs| theirs.minus(amount).constant());
            excess.map(|excess| *amount = amount.plus(&excess.max(0).into())).is_some()
        });
        self.nulls.retain(|pointer| other.nulls.contains(pointer));
        self.values.retain(|value| other.values.contains(value));
        self.widened.iter_mut().for_each(|(string, elements)| *elements = other.widening(*string).min(*elements));
    }

    /// With the values of variables and fields in their place.
    pub fn expanded(&self, amount: &Amount) -> Amount {
        amount.replace(&|atom| self.values.iter().find(|(known, _)| known == atom).map(|(_, value)| value.clone()))
    }

    /// The same for amounts that are known to be equal. A value may mention a variable that was given one later.
    fn normal(&self, amount: &Amount) -> Amount {
        self.expanded(&self.expanded(amount)).folded()
    }

    pub fn are_equal(&self, a: &Amount, b: &Amount) -> bool {
        self.normal(&a.minus(b)) == Amount::default()
    }

    /// Amounts that are no less than this one, each rid of one of its terms.
    pub fn upper_limits(&self, amount: &Amount) -> Vec<Amount> {
        let negated = Amount::default().minus(amount);
        let slack = self.slack.iter().rev().cloned().chain(remainders(amount));
        slack.filter_map(|slack| Some(amount.plus_times(&slack, shared_factor(&negated, &slack)?))).collect()
    }

    pub fn covers(&self, model: &Model, outer: &Extent, inner: &Extent) -> Proof {
        self.is_at_most(model, &outer.lower, &inner.lower).min(self.is_at_most(model, &inner.upper, &outer.upper))
    }

    pub fn is_at_most(&self, model: &Model, lesser: &Amount, greater: &Amount) -> Proof {
        const MOST_STEPS: u32 = 2;
        let gap = greater.minus(lesser).folded();
        if is_natural(model, &gap, false) {
            return Proof::Evident;
        }
        if is_natural(model, &Amount::from(-1).minus(&gap), false) {
            return Proof::Refuted;
        }
        let gap = self.normal(&gap);
        let slack: Vec<Amount> = self.slack.iter().map(|slack| self.normal(slack)).chain(remainders(&gap)).collect();
        if follows(model, &gap, &slack, MOST_STEPS) { Proof::Known } else { Proof::Open }
    }
}

fn follows(model: &Model, gap: &Amount, slack: &[Amount], steps: u32) -> bool {
    let after = |used: &Amount| Some(gap.plus_times(used, -shared_factor(gap, used)?));
    is_natural(model, gap, true)
        || (steps > 0 && slack.iter().filter_map(after).any(|rest| follows(model, &rest, slack, steps - 1)))
}

/// The positive number of times that a term of `slack` goes into the same term of `amount`.
fn shared_factor(amount: &Amount, slack: &Amount) -> Option<i64> {
    let mut terms = slack.terms().filter(|(product, _)| !product.iter().all(|atom| matches!(atom, Atom::Macro(..))));
    terms.find_map(|(product, coefficient)| {
        let whole = amount.coefficient(product);
        whole.checked_div(coefficient).filter(|&factor| factor > 0 && factor * coefficient == whole)
    })
}

/// What masks and remainders in an amount leave below their constants.
fn remainders(amount: &Amount) -> Vec<Amount> {
    let left = |atom: &Atom| match atom {
        Atom::Operation("&", _, mask) if mask.constant()? >= 0 => Some(mask.minus(&atom.clone().into())),
        Atom::Operation("%", _, divisor) => Some(divisor.minus(&1.into()).minus(&atom.clone().into())),
        _ => None,
    };
    amount.terms().flat_map(|(product, _)| product).filter_map(left).collect()
}

/// Whether no term can be negative. A compiler sees that only from the types of variables, not from `operations`.
fn is_natural(model: &Model, amount: &Amount, operations: bool) -> bool {
    let is_natural_atom = |atom: &Atom| match atom {
        Atom::Variable(symbol) | Atom::Entry(symbol) | Atom::Member(_, symbol) => {
            matches!(model[*symbol].inside.unaliased(), Shape::Base(base, _) if base.is_unsigned)
        }
        Atom::StringLength(_) => operations,
        Atom::Operation(operator, left, right) if operations => {
            is_natural(model, right, true) && (*operator == "&" || is_natural(model, left, true))
        }
        _ => false,
    };
    amount.terms().all(|(product, coefficient)| coefficient > 0 && product.iter().all(is_natural_atom))
}
