//! The unknowns of one function, and what follows from how each is computed.
//!
//! A symbol is made once for each meaning, so equal computations are equal. All that is not linear is a symbol too.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::domain::{Constraint, Interval};
use super::linear::Linear;
use crate::ir::BinaryOp;
use crate::ir::cfg::{BlockId, DefId, Integer, Point, Sign, Ty, Version, fold};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol(u32);

pub type Form = Linear<Symbol>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Meaning {
    Value(Point),
    Content(Cell, Version),
    Address(DefId),
    FieldAddress(Form, DefId),
    Size(Arc<str>),
    /// A number as a type holds it.
    Wrap(Form, Integer),
    Operation(BinaryOp, Form, Form),
    /// Sorted.
    Product(Vec<Symbol>),
    StringLength(Form),
    Uninterpreted(usize, Vec<Form>),
}

/// A place in memory, or a variable.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Cell {
    Variable(DefId),
    Field(Form, DefId),
    At(Form, Ty),
}

/// Where a symbol comes to have its value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Birth {
    /// Of its block, in the dominator tree.
    pub preorder: u32,
    pub point: Point,
    pub block: BlockId,
}

struct Entry {
    interval: Interval,
    birth: Birth,
    axioms: Option<Arc<[Arc<Constraint>]>>,
}

pub struct Symbols {
    entries: IndexMap<Meaning, Entry, FxBuildHasher>,
    /// Whether a result that is too large for its type is taken not to occur.
    assumes_no_overflow: bool,
}

impl Symbol {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Birth {
    pub const ENTRY: Birth = Birth { preorder: 0, point: Point::ENTRY, block: BlockId::ENTRY };
}

impl Meaning {
    /// The symbols that it is computed from.
    pub fn parts(&self) -> Vec<Symbol> {
        match self {
            Meaning::Content(Cell::Field(inner, _) | Cell::At(inner, _), _)
            | Meaning::FieldAddress(inner, _)
            | Meaning::Wrap(inner, _)
            | Meaning::StringLength(inner) => inner.atoms().copied().collect(),
            Meaning::Operation(_, left, right) => left.atoms().chain(right.atoms()).copied().collect(),
            Meaning::Product(factors) => factors.clone(),
            Meaning::Uninterpreted(_, operands) => operands.iter().flat_map(Form::atoms).copied().collect(),
            _ => Vec::new(),
        }
    }
}

impl Symbols {
    pub fn new(assumes_no_overflow: bool) -> Symbols {
        Symbols { entries: IndexMap::default(), assumes_no_overflow }
    }

    /// It is born no earlier than its parts.
    pub fn intern(&mut self, meaning: Meaning, interval: Interval, birth: Birth) -> Form {
        Form::of(self.symbol(meaning, interval, birth))
    }

    pub fn meaning(&self, symbol: Symbol) -> &Meaning {
        self.entries.get_index(symbol.index()).expect("a symbol of another function").0
    }

    pub fn birth(&self, symbol: Symbol) -> Birth {
        self.entries[symbol.0 as usize].birth
    }

    pub fn interval(&self, symbol: Symbol) -> Interval {
        self.entries[symbol.0 as usize].interval
    }

    pub fn interval_of(&self, form: &Form) -> Interval {
        let add = |sum: Interval, &(symbol, coefficient): &(Symbol, i128)| {
            sum.plus(self.interval(symbol).times(coefficient.into()))
        };
        form.terms().iter().fold(form.offset().into(), add)
    }

    /// The term that is born last. A symbol comes after its parts.
    pub fn latest(&self, form: &Form) -> Option<(Symbol, i128)> {
        form.terms().iter().copied().max_by_key(|&(symbol, _)| (self.birth(symbol), symbol))
    }

    /// The result of arithmetic or of a conversion, as a type holds it.
    pub fn wrap(&mut self, form: &Form, to: Integer) -> Form {
        let (least, greatest) = to.certain();
        let fits = |interval: Interval| least <= interval.low && interval.high <= greatest;
        if fits(self.interval_of(form)) {
            return form.clone();
        }
        if to == Integer::BOOL {
            return self.operate(BinaryOp::Unequal, form, &0.into());
        }
        // Arithmetic is modular, so what has wrapped in a type as wide need not have.
        let unwrap = |symbol: &Symbol| match self.meaning(*symbol) {
            Meaning::Wrap(inner, own) if own.bits >= to.bits => Some(inner.clone()),
            _ => None,
        };
        let form = form.substituted(unwrap).unwrap_or_else(|| form.clone());
        let interval = self.interval_of(&form);
        let is_assumed_to_fit = self.never_overflows(to) && (to.sign != Sign::Unsigned || interval.low >= 0);
        match form.number() {
            _ if fits(interval) || is_assumed_to_fit && form.number().is_none() => form,
            Some(number) if to.sign != Sign::Either => to.wrap(number).into(),
            _ => self.intern(Meaning::Wrap(form, to), to.into(), Birth::ENTRY),
        }
    }

    /// With nothing that is as wide as a length wrapping round.
    pub fn unwrapped(&mut self, form: &Form) -> Form {
        form.substituted(|&symbol| match self.meaning(symbol).clone() {
            Meaning::Wrap(inner, to) if to.bits >= Integer::INT.bits => Some(self.unwrapped(&inner)),
            Meaning::Operation(operator, left, right) => {
                let (left, right) = (self.unwrapped(&left), self.unwrapped(&right));
                Some(self.operate(operator, &left, &right))
            }
            Meaning::Product(factors) => Some(factors.into_iter().fold(1.into(), |product, factor| {
                let factor = self.unwrapped(&Form::of(factor));
                self.times(&product, &factor)
            })),
            _ => None,
        })
        .unwrap_or_else(|| form.clone())
    }

    pub fn times(&mut self, left: &Form, right: &Form) -> Form {
        const MOST_FACTORS: usize = 4;
        let degree = |form: &Form| form.atoms().map(|&symbol| self.factors(symbol).len()).max().unwrap_or(0);
        let is_small = degree(left) + degree(right) <= MOST_FACTORS;
        let product = is_small.then(|| left.multiplied(right, |&a, &b| self.product(a, b))).flatten();
        product.unwrap_or_else(|| {
            let interval = self.interval_of(left).times(self.interval_of(right));
            self.intern(Meaning::Operation(BinaryOp::Multiply, left.clone(), right.clone()), interval, Birth::ENTRY)
        })
    }

    /// An operator on mathematical integers.
    pub fn operate(&mut self, operator: BinaryOp, left: &Form, right: &Form) -> Form {
        let value = left.number().zip(right.number()).and_then(|(left, right)| fold(operator, left, right));
        let quotient = right.number().and_then(|divisor| left.divided(divisor));
        match (operator, value, right.number(), quotient) {
            (_, Some(value), ..) => value.into(),
            (BinaryOp::Add, ..) => left.plus(right),
            (BinaryOp::Subtract, ..) => left.minus(right),
            (BinaryOp::Multiply, ..) => self.times(left, right),
            (BinaryOp::ShiftLeft, _, Some(shift @ 0..32), _) => left.scaled(1 << shift),
            (BinaryOp::Divide, .., Some(quotient)) => quotient,
            _ => {
                let interval = Interval::of_operation(operator, self.interval_of(left), self.interval_of(right));
                self.intern(Meaning::Operation(operator, left.clone(), right.clone()), interval, Birth::ENTRY)
            }
        }
    }

    /// What holds of a symbol wherever it has a value.
    pub fn axioms(&mut self, symbol: Symbol) -> Arc<[Arc<Constraint>]> {
        if let Some(known) = &self.entries[symbol.0 as usize].axioms {
            return known.clone();
        }
        let found = match self.meaning(symbol) {
            Meaning::Wrap(inner, to) => self.wrap_axioms(&Form::of(symbol), inner, *to),
            Meaning::Operation(operator, left, right) => {
                self.operation_axioms(&Form::of(symbol), *operator, left, right)
            }
            _ => Vec::new(),
        };
        let axioms: Arc<[_]> = found.into_iter().map(Arc::new).collect();
        self.entries[symbol.0 as usize].axioms.insert(axioms).clone()
    }

    pub fn factors(&self, symbol: Symbol) -> Vec<Symbol> {
        if let Meaning::Product(factors) = self.meaning(symbol) { factors.clone() } else { vec![symbol] }
    }

    fn symbol(&mut self, meaning: Meaning, interval: Interval, birth: Birth) -> Symbol {
        if let Some(known) = self.entries.get_index_of(&meaning) {
            return Symbol(known as u32);
        }
        let birth = meaning.parts().into_iter().map(|part| self.birth(part)).fold(birth, Birth::max);
        let symbol = Symbol(self.entries.len() as u32);
        // There is a list for each function, so it grows by less than is usual.
        if self.entries.len() == self.entries.capacity() {
            self.entries.reserve_exact(4 + self.entries.len() / 2);
        }
        self.entries.insert(meaning, Entry { interval, birth, axioms: None });
        symbol
    }

    fn product(&mut self, a: Symbol, b: Symbol) -> Symbol {
        let mut factors = [self.factors(a), self.factors(b)].concat();
        factors.sort_unstable();
        self.symbol(Meaning::Product(factors), self.interval(a).times(self.interval(b)), Birth::ENTRY)
    }

    fn never_overflows(&self, ty: Integer) -> bool {
        self.assumes_no_overflow && ty.bits >= Integer::INT.bits
    }

    fn wrap_axioms(&self, wrapped: &Form, number: &Form, to: Integer) -> Vec<Constraint> {
        let (least, greatest) = to.certain();
        let is_not_too_large = if self.never_overflows(to) { 0.into() } else { Form::from(greatest).minus(number) };
        let mut axioms = vec![
            Constraint::provided(number.minus(wrapped), [number.shifted(-least)]),
            Constraint::provided(wrapped.minus(number), [is_not_too_large]),
        ];
        // `(unsigned)i < n` also tests that `i` is not negative.
        let half = (greatest + 1) / 2;
        if to.sign == Sign::Unsigned && (self.never_overflows(to) || self.interval_of(number).low >= -half) {
            axioms.push(Constraint::provided(number.minus(wrapped), [Form::from(half - 1).minus(wrapped)]));
        }
        axioms
    }

    fn operation_axioms(&self, result: &Form, operator: BinaryOp, left: &Form, right: &Form) -> Vec<Constraint> {
        let natural = |conditions: &[Form]| Constraint::provided(result.clone(), conditions.iter().cloned());
        let at_most =
            |limit: &Form, conditions: &[Form]| Constraint::provided(limit.minus(result), conditions.iter().cloned());
        let (of_left, of_right, both) = ([left.clone()], [right.clone()], [left.clone(), right.clone()]);
        match (operator, right.number()) {
            (BinaryOp::Divide, Some(divisor @ 1..)) => {
                let remainder = left.plus_times(result, -divisor);
                vec![
                    Constraint::from(Form::from(divisor - 1).minus(&remainder)),
                    Constraint::provided(remainder.clone(), of_left),
                    Constraint::provided(remainder, [result.shifted(-1)]),
                ]
            }
            (BinaryOp::ShiftRight, Some(shift @ 0..32)) => {
                let remainder = left.plus_times(result, -(1 << shift));
                vec![Form::from((1 << shift) - 1).minus(&remainder).into(), remainder.into()]
            }
            (BinaryOp::Divide, _) => vec![natural(&both), at_most(left, &both)],
            (BinaryOp::ShiftRight, _) => vec![natural(&of_left), at_most(left, &of_left)],
            (BinaryOp::Remainder, _) => {
                // Not every machine stops a division by zero.
                let is_positive = right.shifted(if self.assumes_no_overflow { 0 } else { -1 });
                vec![at_most(&right.shifted(-1), &[is_positive]), natural(&of_left), at_most(left, &of_left)]
            }
            (BinaryOp::BitAnd, _) => {
                vec![at_most(right, &of_right), at_most(left, &of_left), natural(&of_right), natural(&of_left)]
            }
            (BinaryOp::BitOr | BinaryOp::BitXor, _) => vec![natural(&both), at_most(&left.plus(right), &both)],
            (BinaryOp::ShiftLeft, _) => vec![Constraint::provided(result.minus(left), of_left)],
            _ => Vec::new(),
        }
    }
}
