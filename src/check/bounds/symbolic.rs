//! Values as polynomials over what is not known, and the comparison of ranges of them.
//!
//! Addresses count bytes. Integer conversions and overflow are not modelled, as the specification allows.

use std::collections::BTreeMap;

use crate::check::tree::VariableId;

/// A place that holds a value.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Location {
    Variable(VariableId),
    /// Of the struct at an address.
    Member(Polynomial, VariableId),
    At(Polynomial),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Atom {
    /// What a location held when the statement began, and whether that is unsigned.
    Initial(Box<Location>, bool),
    Address(Box<Location>),
    Operation(&'static str, Vec<Polynomial>),
    /// The size of a type, by its text.
    Size(String),
    /// A value that is equal to no other, by the token that yields it.
    Unique(usize),
}

/// Each product of atoms, sorted, with its coefficient.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Polynomial(BTreeMap<Vec<Atom>, i128>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Extent {
    /// Null has any bounds, and so has whatever is in error already.
    Any,
    Unknown,
    Range(Polynomial, Polynomial),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Proof {
    False,
    Maybe,
    True,
}

impl From<i128> for Polynomial {
    fn from(value: i128) -> Polynomial {
        Polynomial::default().plus_term(Vec::new(), value)
    }
}

impl From<Atom> for Polynomial {
    fn from(atom: Atom) -> Polynomial {
        Polynomial::default().plus_term(vec![atom], 1)
    }
}

impl Location {
    pub fn address(&self) -> Polynomial {
        match self {
            Location::At(address) => address.clone(),
            _ => Atom::Address(Box::new(self.clone())).into(),
        }
    }
}

impl Polynomial {
    fn plus_term(mut self, product: Vec<Atom>, coefficient: i128) -> Polynomial {
        let sum = self.0.remove(&product).unwrap_or(0).saturating_add(coefficient);
        self.0.extend((sum != 0).then_some((product, sum)));
        self
    }

    pub fn plus(&self, other: &Polynomial) -> Polynomial {
        other.0.iter().fold(self.clone(), |sum, (product, &coefficient)| sum.plus_term(product.clone(), coefficient))
    }

    pub fn minus(&self, other: &Polynomial) -> Polynomial {
        self.plus(&other.times(&(-1).into()))
    }

    pub fn times(&self, other: &Polynomial) -> Polynomial {
        const MOST_TERMS: usize = 64;
        if self.0.len() > 1 && other.0.len() > 1 && self.0.len() * other.0.len() > MOST_TERMS {
            return Atom::Operation("*", vec![self.clone(), other.clone()]).into();
        }
        let pairs = self.0.iter().flat_map(|left| other.0.iter().map(move |right| (left, right)));
        pairs.fold(Polynomial::default(), |sum, ((left, a), (right, b))| {
            let mut product = [&left[..], &right[..]].concat();
            product.sort();
            sum.plus_term(product, a.saturating_mul(*b))
        })
    }

    /// The quotient, if every term has the divisor as a factor.
    pub fn divided(&self, divisor: i128) -> Option<Polynomial> {
        let terms = self.0.iter().map(|(product, coefficient)| {
            (coefficient.checked_rem(divisor)? == 0).then(|| (product.clone(), coefficient / divisor))
        });
        terms.collect::<Option<_>>().map(Polynomial)
    }

    pub fn constant(&self) -> Option<i128> {
        self.0.keys().all(Vec::is_empty).then(|| self.0.values().sum())
    }

    /// Whether it is computed from what a location held when the statement began.
    pub fn depends_on(&self, location: &Location) -> bool {
        self.0.keys().flatten().any(|atom| match atom {
            Atom::Initial(inner, _) if **inner == *location => true,
            Atom::Initial(inner, _) | Atom::Address(inner) => {
                matches!(&**inner, Location::Member(address, _) | Location::At(address) if address.depends_on(location))
            }
            Atom::Operation(_, operands) => operands.iter().any(|operand| operand.depends_on(location)),
            _ => false,
        })
    }

    /// How many atoms it has, at any depth.
    pub fn weight(&self) -> usize {
        let of_atom = |atom: &Atom| match atom {
            Atom::Operation(_, operands) => operands.iter().map(Polynomial::weight).sum(),
            Atom::Initial(inner, _) | Atom::Address(inner) => match &**inner {
                Location::Member(address, _) | Location::At(address) => address.weight(),
                Location::Variable(_) => 0,
            },
            Atom::Size(_) | Atom::Unique(_) => 0,
        };
        self.0.keys().flatten().map(|atom| 1 + of_atom(atom)).sum()
    }

    /// Whether `self <= other`.
    pub fn is_at_most(&self, other: &Polynomial) -> Proof {
        let gap = other.minus(self);
        let is_size = |atom: &Atom| matches!(atom, Atom::Size(_));
        let is_natural = |atom: &Atom| is_size(atom) || matches!(atom, Atom::Initial(_, true));
        let has_sign = |sign: i128| {
            gap.0.iter().all(|(product, coefficient)| coefficient.signum() == sign && product.iter().all(is_natural))
        };
        // Every type takes at least a byte.
        let least: i128 = gap
            .0
            .iter()
            .filter(|(product, _)| product.iter().all(is_size))
            .fold(0, |sum, (_, coefficient)| sum.saturating_add(*coefficient));
        let only_grows = gap
            .0
            .iter()
            .all(|(product, coefficient)| product.is_empty() || (*coefficient > 0 && product.iter().all(is_natural)));
        if only_grows && least >= 0 {
            Proof::True
        } else if has_sign(-1) && least < 0 {
            Proof::False
        } else {
            Proof::Maybe
        }
    }
}

impl Extent {
    /// Whether every address of `lower..upper` is in this extent. With `needs_end`, the range matters even if empty.
    pub fn covers(&self, lower: &Polynomial, upper: &Polynomial, needs_end: bool) -> Proof {
        let Extent::Range(own_lower, own_upper) = self else { return Proof::True };
        let is_empty = upper.is_at_most(lower) == Proof::True;
        if is_empty && !needs_end {
            return Proof::True;
        }
        // A range that is declared is taken to be no worse than empty.
        let at_start = is_empty && lower == own_lower && own_upper.minus(own_lower).constant().is_none();
        own_lower.is_at_most(lower).min(if at_start { Proof::True } else { upper.is_at_most(own_upper) })
    }
}
