//! Lengths and addresses as polynomials. Addresses count bytes, and nothing overflows.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::infer::model::SlotId;

/// A value that arithmetic cannot take apart. Slots here are always symbols.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Atom {
    /// In a bound, the pointer that has it.
    Itself,
    /// Its value; for an array, its address. In a field's bound, another field of the same struct.
    Variable(SlotId),
    /// The value that a parameter was called with.
    Entry(SlotId),
    /// A field of the struct at an address.
    Member(Amount, SlotId),
    Address(Box<Atom>),
    /// What is stored at an address.
    Content(Amount),
    Macro(Rc<str>, i64),
    Operation(&'static str, Amount, Amount),
    StringLength(Amount),
    /// Equal to nothing else.
    Opaque(usize),
}

/// Each product of atoms, sorted, with its coefficient.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Amount(BTreeMap<Vec<Atom>, i64>);

/// The addresses from `lower` up to, and not including, `upper`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Extent {
    pub lower: Amount,
    pub upper: Amount,
}

impl From<i64> for Amount {
    fn from(value: i64) -> Amount {
        [(Vec::new(), value)].into_iter().collect()
    }
}

impl From<Atom> for Amount {
    fn from(atom: Atom) -> Amount {
        [(vec![atom], 1)].into_iter().collect()
    }
}

impl FromIterator<(Vec<Atom>, i64)> for Amount {
    fn from_iter<Terms: IntoIterator<Item = (Vec<Atom>, i64)>>(terms: Terms) -> Amount {
        let mut sum = BTreeMap::new();
        for (mut product, coefficient) in terms {
            product.sort();
            let known: &mut i64 = sum.entry(product).or_default();
            *known = known.saturating_add(coefficient);
        }
        sum.retain(|_, coefficient| *coefficient != 0);
        Amount(sum)
    }
}

impl Amount {
    pub fn terms(&self) -> impl DoubleEndedIterator<Item = (&[Atom], i64)> {
        self.0.iter().map(|(product, &coefficient)| (&product[..], coefficient))
    }

    pub fn coefficient(&self, product: &[Atom]) -> i64 {
        self.0.get(product).copied().unwrap_or(0)
    }

    /// Itself and so many times another.
    pub fn plus_times(&self, other: &Amount, factor: i64) -> Amount {
        let mut sum = self.0.clone();
        for (product, coefficient) in other.terms() {
            let (product, known) = sum.remove_entry(product).unwrap_or_else(|| (product.to_vec(), 0));
            let total = known.saturating_add(coefficient.saturating_mul(factor));
            sum.extend((total != 0).then_some((product, total)));
        }
        Amount(sum)
    }

    pub fn plus(&self, other: &Amount) -> Amount {
        self.plus_times(other, 1)
    }

    pub fn minus(&self, other: &Amount) -> Amount {
        self.plus_times(other, -1)
    }

    pub fn times(&self, other: &Amount) -> Amount {
        const MOST_TERMS: usize = 32;
        if self.0.len().min(other.0.len()) > 1 && self.0.len() * other.0.len() > MOST_TERMS {
            return Atom::Operation("*", self.clone(), other.clone()).into();
        }
        let times_term = |(left, a): (&[Atom], i64)| -> Vec<_> {
            other.terms().map(|(right, b)| ([left, right].concat(), a.saturating_mul(b))).collect()
        };
        self.terms().flat_map(times_term).collect()
    }

    /// The quotient, if it is exact in every term.
    pub fn divided(&self, divisor: i64) -> Option<Amount> {
        let divide = |(product, coefficient): (&[Atom], i64)| {
            (coefficient.checked_rem(divisor)? == 0).then(|| (product.to_vec(), coefficient / divisor))
        };
        self.terms().map(divide).collect()
    }

    /// With numbers in the place of macros.
    pub fn folded(&self) -> Amount {
        self.replace(&|atom| if let Atom::Macro(_, value) = atom { Some((*value).into()) } else { None })
    }

    pub fn constant(&self) -> Option<i64> {
        let is_constant = self.0.keys().flatten().all(|atom| matches!(atom, Atom::Macro(..)));
        is_constant.then(|| self.folded().coefficient(&[]))
    }

    pub fn as_atom(&self) -> Option<&Atom> {
        let mut terms = self.terms();
        if let (Some(([atom], 1)), None) = (terms.next(), terms.next()) { Some(atom) } else { None }
    }

    /// Replaces each atom, at any depth, for which there is a replacement.
    pub fn replace(&self, replacement: &dyn Fn(&Atom) -> Option<Amount>) -> Amount {
        if !self.has(&mut |atom| replacement(atom).is_some()) {
            return self.clone();
        }
        self.terms().fold(Amount::default(), |sum, (product, coefficient)| {
            let factors = product.iter().map(|atom| atom.replace(replacement));
            sum.plus(&factors.fold(coefficient.into(), |product: Amount, factor| product.times(&factor)))
        })
    }

    /// Whether any atom, at any depth, passes a test.
    pub fn has(&self, test: &mut dyn FnMut(&Atom) -> bool) -> bool {
        self.0.keys().flatten().any(|atom| atom.has(test))
    }

    /// Whether it reads a variable or a field.
    pub fn mentions(&self, symbol: SlotId) -> bool {
        self.has(&mut |atom| atom.symbol() == Some(symbol))
    }

    /// How many atoms it has, at any depth.
    pub fn weight(&self) -> usize {
        let mut count = 0;
        self.has(&mut |_| {
            count += 1;
            false
        });
        count
    }
}

impl Atom {
    pub fn symbol(&self) -> Option<SlotId> {
        if let Atom::Variable(symbol) | Atom::Member(_, symbol) = self { Some(*symbol) } else { None }
    }

    fn replace(&self, replacement: &dyn Fn(&Atom) -> Option<Amount>) -> Amount {
        let inside = |amount: &Amount| amount.replace(replacement);
        replacement(self).unwrap_or_else(|| {
            Amount::from(match self {
                Atom::Member(record, field) => Atom::Member(inside(record), *field),
                Atom::Content(address) => Atom::Content(inside(address)),
                Atom::StringLength(address) => Atom::StringLength(inside(address)),
                Atom::Operation(operator, left, right) => Atom::Operation(operator, inside(left), inside(right)),
                _ => self.clone(),
            })
        })
    }

    pub fn has(&self, test: &mut dyn FnMut(&Atom) -> bool) -> bool {
        test(self)
            || match self {
                Atom::Member(inner, _) | Atom::Content(inner) | Atom::StringLength(inner) => inner.has(test),
                Atom::Address(object) => object.has(test),
                Atom::Operation(_, left, right) => left.has(test) || right.has(test),
                _ => false,
            }
    }
}

impl Extent {
    pub fn at(address: &Amount, bytes: &Amount) -> Extent {
        Extent { lower: address.clone(), upper: address.plus(bytes) }
    }

    /// The bound of so many bytes from the pointer itself.
    pub fn sized(bytes: &Amount) -> Extent {
        Extent::at(&Atom::Itself.into(), bytes)
    }

    /// The bound of as many elements as a variable says.
    pub fn counted(length: SlotId, element: i64) -> Extent {
        Extent::sized(&Amount::default().plus_times(&Atom::Variable(length).into(), element))
    }

    /// The bytes of a bound that counts from the pointer itself.
    pub fn size(&self) -> Option<Amount> {
        let is_count = self.lower.as_atom() == Some(&Atom::Itself) && self.upper.coefficient(&[Atom::Itself]) == 1;
        is_count.then(|| self.upper.minus(&self.lower))
    }

    pub fn constant_size(&self) -> Option<i64> {
        self.size()?.constant()
    }

    pub fn is_constant(&self) -> bool {
        self.constant_size().is_some()
    }

    pub fn map(&self, change: impl Fn(&Amount) -> Amount) -> Extent {
        Extent { lower: change(&self.lower), upper: change(&self.upper) }
    }

    pub fn has(&self, test: &mut dyn FnMut(&Atom) -> bool) -> bool {
        self.lower.has(test) || self.upper.has(test)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_values_are_equal_however_they_are_reached() {
        let [a, b] = [0, 1].map(|id| Amount::from(Atom::Opaque(id)));
        let product = a.plus(&1.into()).times(&b).times(&4.into());
        assert_eq!(product.divided(4), Some(b.times(&a).plus(&b)));
        assert_eq!(product.divided(8), None);
        assert_eq!(product.replace(&|atom| (*atom == Atom::Opaque(1)).then(|| 0.into())).constant(), Some(0));
    }

    #[test]
    fn a_macro_keeps_its_name_and_counts_as_its_value() {
        let slots = Amount::from(Atom::Macro("SLOTS".into(), 8)).plus(&1.into());
        assert_eq!((slots.constant(), slots.weight()), (Some(9), 1));
    }
}
