//! Linear forms over any sort of atom, in a normal form: equal sums are equal values.

use std::cmp::Ordering;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// A constant plus multiples of atoms. Forms are copied far more often than they are made.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Linear<A> {
    /// Sorted, with no coefficient of zero. `None` if there are none.
    terms: Option<Arc<[(A, i128)]>>,
    offset: i128,
}

impl<A> Default for Linear<A> {
    fn default() -> Self {
        Linear { terms: None, offset: 0 }
    }
}

impl<A> From<i128> for Linear<A> {
    fn from(offset: i128) -> Self {
        Linear { terms: None, offset }
    }
}

impl<A: Clone + Ord> Linear<A> {
    pub fn of(atom: A) -> Self {
        Linear { terms: Some(Arc::new([(atom, 1)])), offset: 0 }
    }

    fn new(terms: Vec<(A, i128)>, offset: i128) -> Self {
        Linear { terms: (!terms.is_empty()).then(|| terms.into()), offset }
    }

    pub fn terms(&self) -> &[(A, i128)] {
        self.terms.as_deref().unwrap_or_default()
    }

    pub fn atoms(&self) -> impl Iterator<Item = &A> {
        self.terms().iter().map(|(atom, _)| atom)
    }

    pub fn offset(&self) -> i128 {
        self.offset
    }

    /// Its value, if it has no atom.
    pub fn number(&self) -> Option<i128> {
        self.terms.is_none().then_some(self.offset)
    }

    pub fn as_atom(&self) -> Option<&A> {
        if let ([(atom, 1)], 0) = (self.terms(), self.offset) { Some(atom) } else { None }
    }

    pub fn coefficient(&self, atom: &A) -> i128 {
        self.terms().iter().find(|(own, _)| own == atom).map_or(0, |(_, coefficient)| *coefficient)
    }

    /// The greatest of its numbers, whatever their signs. Arithmetic saturates, so a caller must keep this small.
    pub fn magnitude(&self) -> u128 {
        self.terms()
            .iter()
            .map(|(_, coefficient)| coefficient.unsigned_abs())
            .fold(self.offset.unsigned_abs(), u128::max)
    }

    pub fn shifted(&self, by: i128) -> Self {
        Linear { terms: self.terms.clone(), offset: self.offset.saturating_add(by) }
    }

    pub fn scaled(&self, factor: i128) -> Self {
        Linear::default().plus_times(self, factor)
    }

    pub fn plus(&self, other: &Self) -> Self {
        self.plus_times(other, 1)
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus_times(other, -1)
    }

    /// Itself and so many times another.
    pub fn plus_times(&self, other: &Self, factor: i128) -> Self {
        let offset = self.offset.saturating_add(times(other.offset, factor));
        match (self.terms(), other.terms()) {
            (_, []) => return Linear { terms: self.terms.clone(), offset },
            ([], _) if factor == 1 => return Linear { terms: other.terms.clone(), offset },
            ([], [(atom, own)]) if factor != 0 => {
                return Linear { terms: Some(Arc::new([(atom.clone(), times(*own, factor))])), offset };
            }
            (own, others) if factor == -1 && own == others => return offset.into(),
            _ => {}
        }
        let mut sum = SmallVec::<[_; 6]>::with_capacity(self.terms().len() + other.terms().len());
        let mut own = self.terms().iter().peekable();
        for (atom, coefficient) in other.terms() {
            let mut total = times(*coefficient, factor);
            while let Some(&term) = own.peek() {
                match term.0.cmp(atom) {
                    Ordering::Less => sum.push(term.clone()),
                    Ordering::Equal => total = total.saturating_add(term.1),
                    Ordering::Greater => break,
                }
                own.next();
            }
            if total != 0 {
                sum.push((atom.clone(), total));
            }
        }
        sum.extend(own.cloned());
        Linear { terms: (!sum.is_empty()).then(|| exactly(sum.into_iter())), offset }
    }

    /// The product, with an atom for that of each two atoms. `None` if it would have too many terms.
    pub fn multiplied(&self, other: &Self, mut product: impl FnMut(&A, &A) -> A) -> Option<Self> {
        const MOST_TERMS: usize = 32;
        if self.terms().len() * other.terms().len() > MOST_TERMS {
            return None;
        }
        let mut sum = self.scaled(other.offset).plus_times(&other.shifted(other.offset.saturating_neg()), self.offset);
        for (left, a) in self.terms() {
            for (right, b) in other.terms() {
                sum = sum.plus_times(&Linear::of(product(left, right)), a.saturating_mul(*b));
            }
        }
        Some(sum)
    }

    /// The quotient, if it is exact in every term.
    pub fn divided(&self, divisor: i128) -> Option<Self> {
        let divide = |number: i128| (number.checked_rem(divisor)? == 0).then(|| number / divisor);
        let terms = self.terms().iter().map(|(atom, coefficient)| Some((atom.clone(), divide(*coefficient)?)));
        Some(Linear::new(terms.collect::<Option<_>>()?, divide(self.offset)?))
    }

    /// The form with the least coefficients that is negative for just the same integers.
    pub fn tightened(&self) -> Self {
        let divisor = self.terms().iter().fold(0, |divisor, (_, coefficient)| gcd(divisor, *coefficient));
        if divisor <= 1 {
            return self.clone();
        }
        let terms = self.terms().iter().map(|(atom, coefficient)| (atom.clone(), coefficient / divisor));
        Linear::new(terms.collect(), self.offset.div_euclid(divisor))
    }

    pub fn with_value(&self, atom: &A, value: i128) -> Self {
        let terms = self.terms().iter().filter(|(own, _)| own != atom).cloned().collect();
        Linear::new(terms, self.offset.saturating_add(self.coefficient(atom).saturating_mul(value)))
    }

    /// With a form in the place of each atom.
    pub fn map<B: Clone + Ord>(&self, mut meaning: impl FnMut(&A) -> Linear<B>) -> Linear<B> {
        let add = |sum: Linear<B>, (atom, coefficient): &(A, i128)| sum.plus_times(&meaning(atom), *coefficient);
        self.terms().iter().fold(self.offset.into(), add)
    }

    /// The same, where only some atoms have a replacement. `None` if none has.
    pub fn substituted(&self, mut replacement: impl FnMut(&A) -> Option<Self>) -> Option<Self> {
        if let Some(atom) = self.as_atom() {
            return replacement(atom);
        }
        let mut changed: Option<Self> = None;
        for (atom, coefficient) in self.terms() {
            if let Some(value) = replacement(atom) {
                let difference = value.minus(&Linear::of(atom.clone()));
                changed = Some(changed.as_ref().unwrap_or(self).plus_times(&difference, *coefficient));
            }
        }
        changed
    }
}

/// In one allocation, which `collect` manages only for a few kinds of iterator.
fn exactly<T>(mut items: impl ExactSizeIterator<Item = T>) -> Arc<[T]> {
    (0..items.len()).map(|_| items.next().expect("an iterator is as long as it says")).collect()
}

/// Saturating. Numbers are nearly always small, and a wide multiplication that watches for overflow is slow.
pub fn times(a: i128, b: i128) -> i128 {
    match (i64::try_from(a), i64::try_from(b)) {
        (Ok(a), Ok(b)) => i128::from(a) * i128::from(b),
        _ => a.saturating_mul(b),
    }
}

pub fn gcd(a: i128, b: i128) -> i128 {
    // Coefficients are nearly always small, and a wide division is slow.
    match (a, b) {
        (1 | -1, _) | (_, 1 | -1) => 1,
        (_, 0) => a.saturating_abs(),
        _ => gcd(b, a % b),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_sums_are_equal_however_they_are_reached() {
        let [a, b] = ['a', 'b'].map(Linear::of);
        assert_eq!(a.plus(&b).shifted(2).scaled(3).minus(&b.scaled(3)), a.scaled(3).shifted(6));
        assert_eq!(a.minus(&a).number(), Some(0));
        assert_eq!(a.scaled(4).shifted(8).divided(4), Some(a.shifted(2)));
        assert_eq!(a.scaled(4).shifted(2).divided(4), None);
    }

    #[test]
    fn tightening_rounds_down() {
        let a = Linear::of('a');
        assert_eq!(a.scaled(4).shifted(-1).tightened(), a.shifted(-1));
        assert_eq!(a.scaled(-4).shifted(7).tightened(), a.scaled(-1).shifted(1));
    }

    #[test]
    fn a_substitution_is_simultaneous() {
        let [a, b] = ['a', 'b'].map(Linear::of);
        let swap = |atom: &char| Some(if *atom == 'a' { b.clone() } else { a.clone() });
        assert_eq!(a.plus_times(&b, 2).substituted(swap), Some(b.plus_times(&a, 2)));
    }
}
