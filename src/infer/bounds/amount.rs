//! Lengths and addresses as polynomials. Addresses count bytes, and nothing overflows.

use std::cmp::Ordering;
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

/// Its terms, in order, none with a coefficient of zero. Amounts are copied far more often than they are made.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Amount(Shared<Term>);

/// A product of atoms, sorted, and its coefficient.
type Term = (Shared<Atom>, i64);

/// A list that takes no memory if it is empty.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Shared<T>(Option<Rc<[T]>>);

impl<T> Default for Shared<T> {
    fn default() -> Self {
        Shared(None)
    }
}

impl<T> Shared<T> {
    fn one(item: T) -> Self {
        Shared(Some(Rc::new([item])))
    }

    fn of(items: Vec<T>) -> Self {
        Shared((!items.is_empty()).then(|| items.into()))
    }
}

impl<T> std::ops::Deref for Shared<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        self.0.as_deref().unwrap_or_default()
    }
}

/// The addresses from `lower` up to, and not including, `upper`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Extent {
    pub lower: Amount,
    pub upper: Amount,
}

impl From<i64> for Amount {
    fn from(value: i64) -> Amount {
        if value == 0 { Amount::default() } else { Amount(Shared::one((Shared::default(), value))) }
    }
}

impl From<Atom> for Amount {
    fn from(atom: Atom) -> Amount {
        Amount(Shared::one((Shared::one(atom), 1)))
    }
}

impl FromIterator<(Vec<Atom>, i64)> for Amount {
    fn from_iter<Terms: IntoIterator<Item = (Vec<Atom>, i64)>>(terms: Terms) -> Amount {
        let sorted = |(mut product, coefficient): (Vec<Atom>, i64)| {
            product.sort();
            (Shared::of(product), coefficient)
        };
        Amount::sum(terms.into_iter().map(sorted).collect())
    }
}

impl Amount {
    fn sum(mut terms: Vec<Term>) -> Amount {
        terms.sort_by(|a, b| a.0.cmp(&b.0));
        terms.dedup_by(|later, kept| {
            let is_same = later.0 == kept.0;
            kept.1 = if is_same { kept.1.saturating_add(later.1) } else { kept.1 };
            is_same
        });
        terms.retain(|(_, coefficient)| *coefficient != 0);
        Amount(Shared::of(terms))
    }

    pub fn terms(&self) -> impl DoubleEndedIterator<Item = (&[Atom], i64)> {
        self.0.iter().map(|(product, coefficient)| (&product[..], *coefficient))
    }

    fn atoms(&self) -> impl Iterator<Item = &Atom> {
        self.0.iter().flat_map(|(product, _)| product.iter())
    }

    pub fn coefficient(&self, product: &[Atom]) -> i64 {
        self.terms().find(|(own, _)| *own == product).map_or(0, |(_, coefficient)| coefficient)
    }

    /// Itself and so many times another.
    pub fn plus_times(&self, other: &Amount, factor: i64) -> Amount {
        match (&*self.0, &*other.0) {
            (_, []) => return self.clone(),
            ([], _) if factor == 1 => return other.clone(),
            _ => {}
        }
        let mut sum = Vec::with_capacity(self.0.len() + other.0.len());
        let mut own = self.0.iter().peekable();
        for (product, coefficient) in other.0.iter() {
            let mut total = coefficient.saturating_mul(factor);
            while let Some(&term) = own.peek() {
                match term.0.cmp(product) {
                    Ordering::Less => sum.push(term.clone()),
                    Ordering::Equal => total = term.1.saturating_add(total),
                    Ordering::Greater => break,
                }
                own.next();
            }
            if total != 0 {
                sum.push((product.clone(), total));
            }
        }
        sum.extend(own.cloned());
        Amount(Shared::of(sum))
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
        for (number, amount) in [(self, other), (other, self)] {
            if let [(Shared(None), factor)] = *number.0 {
                return Amount::default().plus_times(amount, factor);
            }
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
        let is_constant = self.atoms().all(|atom| matches!(atom, Atom::Macro(..)));
        is_constant.then(|| self.folded().coefficient(&[]))
    }

    pub fn as_atom(&self) -> Option<&Atom> {
        let mut terms = self.terms();
        if let (Some(([atom], 1)), None) = (terms.next(), terms.next()) { Some(atom) } else { None }
    }

    /// Replaces each atom, at any depth, for which there is a replacement.
    pub fn replace(&self, replacement: &dyn Fn(&Atom) -> Option<Amount>) -> Amount {
        self.replaced(replacement).unwrap_or_else(|| self.clone())
    }

    /// `None` if no atom has one.
    fn replaced(&self, replacement: &dyn Fn(&Atom) -> Option<Amount>) -> Option<Amount> {
        let mut sum: Option<Vec<Term>> = None;
        for (position, term @ (product, coefficient)) in self.0.iter().enumerate() {
            let first = product.iter().enumerate().find_map(|(at, atom)| Some((at, atom.replaced(replacement)?)));
            let Some((at, mut value)) = first else {
                sum.iter_mut().for_each(|sum| sum.push(term.clone()));
                continue;
            };
            for (other, atom) in product.iter().enumerate().filter(|(other, _)| *other != at) {
                let factor = (other > at).then(|| atom.replaced(replacement)).flatten();
                value = value.times(&factor.unwrap_or_else(|| atom.clone().into()));
            }
            let scaled = value.0.iter().map(|(product, own)| (product.clone(), own.saturating_mul(*coefficient)));
            sum.get_or_insert_with(|| self.0[..position].to_vec()).extend(scaled);
        }
        sum.map(Amount::sum)
    }

    /// Whether any atom, at any depth, passes a test.
    pub fn has(&self, test: &mut dyn FnMut(&Atom) -> bool) -> bool {
        self.0.iter().any(|(product, _)| product.iter().any(|atom| atom.has(test)))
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

    fn replaced(&self, replacement: &dyn Fn(&Atom) -> Option<Amount>) -> Option<Amount> {
        let inside = |amount: &Amount| amount.replaced(replacement);
        replacement(self).or_else(|| {
            Some(Amount::from(match self {
                Atom::Member(record, field) => Atom::Member(inside(record)?, *field),
                Atom::Content(address) => Atom::Content(inside(address)?),
                Atom::StringLength(address) => Atom::StringLength(inside(address)?),
                Atom::Operation(operator, left, right) => match (inside(left), inside(right)) {
                    (None, None) => return None,
                    (new_left, new_right) => Atom::Operation(
                        operator,
                        new_left.unwrap_or_else(|| left.clone()),
                        new_right.unwrap_or_else(|| right.clone()),
                    ),
                },
                _ => return None,
            }))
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
