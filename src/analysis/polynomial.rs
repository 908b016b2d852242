//! Lengths and addresses in the names of the source, as bounds are written. Addresses count bytes.
//!
//! A name means what it holds at one point, which whoever has the polynomial knows. Its arithmetic does not wrap.

use std::cell::RefCell;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::linear::Linear;
use crate::ir::BinaryOp;
use crate::ir::cfg::{DefId, Integer, Point, Ty, fold};

pub type Polynomial = Linear<Atom>;

/// A value that addition cannot take apart.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Atom {
    /// In a bound, the pointer that has it.
    Itself,
    /// Its value; for an array, its address. In a field's bound, another field of the same struct.
    Variable(DefId),
    /// The value that a parameter was called with.
    Entry(DefId),
    /// A field of the struct at an address.
    Member(Polynomial, DefId),
    /// Sorted, and none of them a product.
    Product(Arc<[Atom]>),
    Address(Arc<Atom>),
    /// What is stored at an address.
    Content(Polynomial, Ty),
    Macro(Arc<str>, i128),
    /// The size of a type whose layout is not known.
    Size(Arc<str>),
    /// Every polynomial pays for the size of the largest atom.
    Operation(BinaryOp, Arc<Polynomial>, Arc<Polynomial>),
    /// Converted to a type that is too narrow for a length.
    Narrowed(Polynomial, Integer),
    StringLength(Polynomial),
    /// What a variable, a member or a content holds at another point.
    At(Arc<Atom>, Point),
    /// Just what an instruction yields, wrap-around and all.
    Value(Point),
    /// A function of which nothing is known, but that equal operands give equal results.
    Uninterpreted(usize, Arc<[Polynomial]>),
}

/// The addresses from `lower` up to, and not including, `upper`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Range {
    pub lower: Polynomial,
    pub upper: Polynomial,
}

impl From<Atom> for Polynomial {
    fn from(atom: Atom) -> Polynomial {
        const REMEMBERED: usize = 256;
        thread_local! {
            /// Most polynomials are one of a few variables, which thus share their memory.
            static VARIABLES: RefCell<Vec<Polynomial>> = RefCell::new(vec![0.into(); REMEMBERED]);
        }
        let Atom::Variable(def) = atom else { return Linear::of(atom) };
        VARIABLES.with_borrow_mut(|recent| {
            let known = &mut recent[def.index() % REMEMBERED];
            if known.as_atom() != Some(&atom) {
                *known = Linear::of(atom);
            }
            known.clone()
        })
    }
}

impl Polynomial {
    /// A value that is equal only to those with the same tag.
    pub fn unrelated(tag: usize) -> Polynomial {
        Atom::Uninterpreted(tag, Arc::default()).into()
    }

    pub fn times(&self, other: &Polynomial) -> Polynomial {
        let product = |left: &Atom, right: &Atom| {
            let mut factors = [left.factors(), right.factors()].concat();
            factors.sort();
            Atom::Product(factors.into())
        };
        let whole = || Atom::operation(BinaryOp::Multiply, self.clone(), other.clone()).into();
        self.multiplied(other, product).unwrap_or_else(whole)
    }

    pub fn operate(&self, operator: BinaryOp, right: &Polynomial) -> Polynomial {
        let constants = self.constant().zip(right.constant());
        let value = constants.and_then(|(left, right)| fold(operator, left, right));
        match (operator, value, right.constant()) {
            (BinaryOp::Add, ..) => self.plus(right),
            (BinaryOp::Subtract, ..) => self.minus(right),
            (BinaryOp::Multiply, ..) => self.times(right),
            (BinaryOp::ShiftLeft, _, Some(shift @ 0..32)) => self.scaled(1 << shift),
            (_, Some(value), _) => value.into(),
            _ => Atom::operation(operator, self.clone(), right.clone()).into(),
        }
    }

    /// How many elements of a size these bytes are.
    pub fn in_elements(&self, size: &Polynomial) -> Polynomial {
        let exact = size.number().and_then(|size| self.divided(size));
        exact.unwrap_or_else(|| Atom::operation(BinaryOp::Divide, self.clone(), size.clone()).into())
    }

    pub fn narrowed(&self, to: Integer) -> Polynomial {
        match self.constant() {
            Some(value) if (to.certain().0..=to.certain().1).contains(&value) => self.clone(),
            _ => Atom::Narrowed(self.clone(), to).into(),
        }
    }

    /// With numbers in the place of macros.
    pub fn folded(&self) -> Polynomial {
        self.replace(&|atom| if let Atom::Macro(_, value) = atom { Some((*value).into()) } else { None })
    }

    pub fn constant(&self) -> Option<i128> {
        let is_constant = self.atoms().flat_map(Atom::factors).all(|atom| matches!(atom, Atom::Macro(..)));
        is_constant.then(|| self.folded().offset())
    }

    /// With its names meaning what they hold at a point, wherever it is used.
    pub fn read_at(&self, point: Point) -> Polynomial {
        self.replace(&|atom| match atom {
            Atom::Variable(_) | Atom::Member(..) | Atom::Content(..) => {
                Some(Atom::At(Arc::new(atom.located_at(point)), point).into())
            }
            Atom::Address(name) => Some(name.located_at(point).address()),
            Atom::At(..) => Some(atom.clone().into()),
            _ => None,
        })
    }

    /// Replaces each atom, at any depth, for which there is a replacement.
    pub fn replace(&self, replacement: &dyn Fn(&Atom) -> Option<Polynomial>) -> Polynomial {
        self.replaced(replacement).unwrap_or_else(|| self.clone())
    }

    fn replaced(&self, replacement: &dyn Fn(&Atom) -> Option<Polynomial>) -> Option<Polynomial> {
        self.substituted(|atom| replacement(atom).or_else(|| atom.replaced_inside(replacement)))
    }

    /// With other declarations in the place of its own.
    pub fn renamed(&self, new: &dyn Fn(DefId) -> DefId) -> Polynomial {
        self.map(|atom| atom.renamed(new).into())
    }

    /// Whether any atom, at any depth, passes a test.
    pub fn has(&self, test: &mut dyn FnMut(&Atom) -> bool) -> bool {
        self.atoms().any(|atom| atom.has(test))
    }

    /// Whether it reads a variable or a field.
    pub fn mentions(&self, def: DefId) -> bool {
        self.has(&mut |atom| atom.def() == Some(def))
    }
}

impl Atom {
    pub fn operation(operator: BinaryOp, left: Polynomial, right: Polynomial) -> Atom {
        Atom::Operation(operator, Arc::new(left), Arc::new(right))
    }

    pub fn def(&self) -> Option<DefId> {
        if let Atom::Variable(def) | Atom::Member(_, def) = self { Some(*def) } else { None }
    }

    pub fn factors(&self) -> &[Atom] {
        if let Atom::Product(factors) = self { factors } else { std::slice::from_ref(self) }
    }

    /// Where a variable, a member or a content is.
    pub fn address(&self) -> Polynomial {
        match self {
            Atom::Content(address, _) => address.clone(),
            _ => Atom::Address(Arc::new(self.clone())).into(),
        }
    }

    /// Nothing is simplified, so that the renaming can be undone.
    fn renamed(&self, new: &dyn Fn(DefId) -> DefId) -> Atom {
        match self {
            Atom::Variable(def) => Atom::Variable(new(*def)),
            Atom::Entry(def) => Atom::Entry(new(*def)),
            Atom::Member(record, field) => Atom::Member(record.renamed(new), new(*field)),
            Atom::Product(factors) => {
                let mut factors = Vec::from_iter(factors.iter().map(|factor| factor.renamed(new)));
                factors.sort();
                Atom::Product(factors.into())
            }
            Atom::Address(object) => Atom::Address(Arc::new(object.renamed(new))),
            Atom::Content(address, ty) => Atom::Content(address.renamed(new), *ty),
            Atom::Operation(operator, left, right) => Atom::operation(*operator, left.renamed(new), right.renamed(new)),
            Atom::Narrowed(value, to) => Atom::Narrowed(value.renamed(new), *to),
            Atom::StringLength(string) => Atom::StringLength(string.renamed(new)),
            Atom::At(name, point) => Atom::At(Arc::new(name.renamed(new)), *point),
            Atom::Uninterpreted(tag, all) => {
                Atom::Uninterpreted(*tag, all.iter().map(|own| own.renamed(new)).collect())
            }
            Atom::Itself | Atom::Macro(..) | Atom::Size(_) | Atom::Value(_) => self.clone(),
        }
    }

    /// The same name, with the address in it as that is at a point.
    fn located_at(&self, point: Point) -> Atom {
        match self {
            Atom::Member(record, field) => Atom::Member(record.read_at(point), *field),
            Atom::Content(address, ty) => Atom::Content(address.read_at(point), *ty),
            _ => self.clone(),
        }
    }

    pub fn has(&self, test: &mut dyn FnMut(&Atom) -> bool) -> bool {
        test(self) || self.has_inside(test)
    }

    fn has_inside(&self, test: &mut dyn FnMut(&Atom) -> bool) -> bool {
        match self {
            Atom::Member(inner, _) | Atom::Content(inner, _) | Atom::Narrowed(inner, _) | Atom::StringLength(inner) => {
                inner.has(test)
            }
            Atom::Address(object) => object.has(test),
            Atom::At(object, _) => object.has_inside(test),
            Atom::Product(factors) => factors.iter().any(|factor| factor.has(test)),
            Atom::Operation(_, left, right) => left.has(test) || right.has(test),
            Atom::Uninterpreted(_, operands) => operands.iter().any(|operand| operand.has(test)),
            _ => false,
        }
    }

    /// `None` if nothing in it has a replacement.
    fn replaced_inside(&self, replacement: &dyn Fn(&Atom) -> Option<Polynomial>) -> Option<Polynomial> {
        let inside = |inner: &Polynomial| inner.replaced(replacement);
        let of_object = |object: &Atom| Some(Arc::new(object.replaced_inside(replacement)?.as_atom()?.clone()));
        let all = |operands: &[Polynomial]| {
            let replaced: Vec<Option<Polynomial>> = operands.iter().map(inside).collect();
            let is_changed = replaced.iter().any(Option::is_some);
            let merged = replaced.into_iter().zip(operands).map(|(new, old)| new.unwrap_or_else(|| old.clone()));
            is_changed.then(|| merged.collect::<Vec<_>>())
        };
        Some(match self {
            Atom::Member(record, field) => Atom::Member(inside(record)?, *field).into(),
            Atom::Content(address, ty) => Atom::Content(inside(address)?, *ty).into(),
            Atom::Narrowed(value, to) => inside(value)?.narrowed(*to),
            Atom::StringLength(address) => Atom::StringLength(inside(address)?).into(),
            Atom::Address(object) => Atom::Address(of_object(object)?).into(),
            Atom::At(object, point) => Atom::At(of_object(object)?, *point).into(),
            Atom::Product(factors) => {
                let factors: Vec<Polynomial> = factors.iter().cloned().map(Polynomial::from).collect();
                all(&factors)?.iter().fold(1.into(), |product: Polynomial, factor| product.times(factor))
            }
            Atom::Operation(operator, left, right) => {
                let operands = all(&[left, right].map(|operand| Polynomial::clone(operand)))?;
                operands[0].operate(*operator, &operands[1])
            }
            Atom::Uninterpreted(tag, operands) => Atom::Uninterpreted(*tag, all(operands)?.into()).into(),
            _ => return None,
        })
    }
}

impl Range {
    pub fn at(address: &Polynomial, bytes: &Polynomial) -> Range {
        Range { lower: address.clone(), upper: address.plus(bytes) }
    }

    /// The bound of so many bytes from the pointer itself.
    pub fn sized(bytes: &Polynomial) -> Range {
        Range::at(&Atom::Itself.into(), bytes)
    }

    /// The bound of as many elements as a variable says.
    pub fn counted(length: DefId, element: i128) -> Range {
        Range::sized(&Polynomial::of(Atom::Variable(length)).scaled(element))
    }

    /// The same addresses, counted from another value of the pointer.
    pub fn rebased(&self, from: &Polynomial, to: &Polynomial) -> Range {
        self.map(|end| end.minus(from).plus(to))
    }

    /// The bytes of a bound that counts from the pointer itself.
    pub fn size(&self) -> Option<Polynomial> {
        let is_count = self.lower.as_atom() == Some(&Atom::Itself) && self.upper.coefficient(&Atom::Itself) == 1;
        is_count.then(|| self.upper.minus(&self.lower))
    }

    pub fn constant_size(&self) -> Option<i128> {
        self.size()?.constant()
    }

    pub fn is_constant(&self) -> bool {
        self.constant_size().is_some()
    }

    pub fn replace(&self, replacement: &dyn Fn(&Atom) -> Option<Polynomial>) -> Range {
        Range { lower: self.lower.replace(replacement), upper: self.upper.replace(replacement) }
    }

    pub fn map(&self, change: impl Fn(&Polynomial) -> Polynomial) -> Range {
        Range { lower: change(&self.lower), upper: change(&self.upper) }
    }

    /// A bound as it is for one value of its pointer.
    pub fn of_pointer(&self, pointer: &Polynomial) -> Range {
        self.replace(&|atom| (*atom == Atom::Itself).then(|| pointer.clone()))
    }

    pub fn has(&self, test: &mut dyn FnMut(&Atom) -> bool) -> bool {
        self.lower.has(test) || self.upper.has(test)
    }

    /// Every atom in it, at any depth.
    pub fn atoms(&self) -> Vec<Atom> {
        let mut atoms = Vec::new();
        self.has(&mut |atom| {
            atoms.push(atom.clone());
            false
        });
        atoms
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_is_multiplied_out() {
        let [a, b] = [0, 1].map(Polynomial::unrelated);
        let product = a.shifted(1).times(&b).scaled(4);
        assert_eq!(product.divided(4), Some(b.times(&a).plus(&b)));
        assert_eq!(product.replace(&|atom| (b.as_atom() == Some(atom)).then(|| 0.into())).constant(), Some(0));
    }

    #[test]
    fn a_macro_keeps_its_name_and_counts_as_its_value() {
        let slots = Polynomial::of(Atom::Macro("SLOTS".into(), 8)).shifted(1);
        assert_eq!((slots.constant(), slots.number()), (Some(9), None));
    }
}
