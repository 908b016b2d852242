//! Value numbering: each instruction, and each name at each point, as a linear form over symbols.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Mode;
use super::domain::Interval;
use super::memory::{Class, Memory};
use super::polynomial::{Atom, Polynomial};
use super::symbols::{Birth, Cell, Form, Meaning, Symbol, Symbols};
use crate::ir::BinaryOp;
use crate::ir::cfg::{BlockId, Callee, Cfg, DefKind, Library, Op, Place, Point, Ty, Version};

pub struct Values {
    pub symbols: Symbols,
    pub memory: Arc<Memory>,
    pub mode: Mode,
    /// Those whose versions it has looked at, in that order.
    pub classes: Vec<Class>,
    forms: FxHashMap<Point, Form>,
    depth: u32,
}

impl Values {
    pub fn new(memory: Arc<Memory>, mode: Mode) -> Values {
        Values {
            symbols: Symbols::new(mode == Mode::Assuming),
            memory,
            mode,
            classes: Vec::new(),
            forms: FxHashMap::default(),
            depth: 0,
        }
    }

    pub fn cfg(&self) -> Arc<Cfg> {
        self.memory.cfg.clone()
    }

    pub fn of(&mut self, value: Point) -> Form {
        const DEEPEST: u32 = 200;
        const MOST_TERMS: usize = 12;
        const LARGEST: u128 = 1 << 70;
        if let Some(known) = self.forms.get(&value) {
            return known.clone();
        }
        self.depth += 1;
        let computed = if self.depth < DEEPEST { self.computed(value) } else { None };
        self.depth -= 1;
        let form = match computed {
            Some(form) if form.terms().len() <= MOST_TERMS && form.magnitude() <= LARGEST => form,
            _ => self.symbols.intern(Meaning::Value(value), interval(self.memory.cfg[value].ty), self.birth(value)),
        };
        self.forms.insert(value, form.clone());
        form
    }

    /// A polynomial whose names mean what they hold at a point.
    pub fn resolve(&mut self, polynomial: &Polynomial, since: Point) -> Form {
        polynomial.map(|atom| self.resolve_atom(atom, since))
    }

    /// A name that holds a symbol at a point, if the symbol is the content of one or the length of a string.
    pub fn name(&mut self, symbol: Symbol, since: Point) -> Option<Polynomial> {
        let atom = match self.symbols.meaning(symbol).clone() {
            Meaning::Content(Cell::Variable(def), Version::Entry) if self.memory.cfg.parameters.contains(&def) => {
                if self.memory.stores(Some(def)).is_empty() {
                    Atom::Variable(def)
                } else {
                    Atom::Entry(def)
                }
            }
            Meaning::Content(Cell::Variable(def), _) => Atom::Variable(def),
            Meaning::Content(Cell::Field(record, field), _) => Atom::Member(self.names(&record, since)?, field),
            Meaning::Address(def) if self.memory.def(def).ty == Ty::Array => Atom::Variable(def),
            Meaning::Address(def) => return Some(Atom::Variable(def).address()),
            Meaning::Operation(operator, left, right) => {
                return Some(self.names(&left, since)?.operate(operator, &self.names(&right, since)?));
            }
            Meaning::Product(factors) => {
                return factors
                    .into_iter()
                    .try_fold(Polynomial::from(1), |product, factor| Some(product.times(&self.name(factor, since)?)));
            }
            _ => return None,
        };
        (self.resolve_atom(&atom, since).as_atom() == Some(&symbol)).then(|| atom.into())
    }

    pub fn names(&mut self, form: &Form, since: Point) -> Option<Polynomial> {
        let add = |sum: Polynomial, &(symbol, coefficient): &(Symbol, i128)| {
            Some(sum.plus_times(&self.name(symbol, since)?, coefficient))
        };
        form.terms().iter().try_fold(form.offset().into(), add)
    }

    /// The join at which a symbol takes one of several values.
    pub fn phi_block(&self, symbol: Symbol) -> Option<BlockId> {
        match self.symbols.meaning(symbol) {
            Meaning::Value(value) if matches!(self.memory.cfg[*value].op, Op::Phi(_)) => {
                Some(self.memory.cfg[*value].block)
            }
            meaning @ Meaning::Content(_, Version::Phi(block)) => {
                meaning.parts().into_iter().all(|part| self.precedes(part, *block)).then_some(*block)
            }
            _ => None,
        }
    }

    /// The value that a phi takes on the edge from a block.
    pub fn operand(&mut self, phi: Symbol, from: BlockId) -> Option<Form> {
        let cfg = self.cfg();
        match self.symbols.meaning(phi).clone() {
            Meaning::Content(cell, _) => Some(self.content(cell, cfg[from].last())),
            Meaning::Value(value) => {
                let Op::Phi(operands) = &cfg[value].op else { return None };
                Some(self.of(operands.iter().find(|(block, _)| *block == from)?.1))
            }
            _ => None,
        }
    }

    /// Whether a symbol has its value before a block is entered, and keeps it on every edge into the block.
    pub fn precedes(&self, symbol: Symbol, block: BlockId) -> bool {
        let home = self.symbols.birth(symbol).block;
        home != block && self.memory.cfg.dominators.dominates(home, block)
    }

    pub fn cell(&mut self, place: Place, ty: Ty) -> Cell {
        match place {
            Place::Variable(def) => Cell::Variable(def),
            Place::Field(record, field) => Cell::Field(self.of(record), field),
            Place::At(address) => Cell::At(self.of(address), ty),
        }
    }

    /// What a cell holds at a point.
    pub fn content(&mut self, cell: Cell, mut point: Point) -> Form {
        const MOST_STORES_PASSED: u32 = 16;
        let cfg = self.cfg();
        let (class, ty) = match cell {
            Cell::Variable(def) | Cell::Field(_, def) => (Some(def), self.memory.def(def).ty),
            Cell::At(_, ty) => (None, ty),
        };
        if !self.classes.contains(&class) {
            self.classes.push(class);
        }
        let versions = self.memory.versions(class, self.mode);
        let mut version = versions.at(&cfg, point);
        for _ in 0..MOST_STORES_PASSED {
            let Version::Written(write) = version else { break };
            let record = match cfg[write].op {
                Op::Store(place, value) if place.def() == class => match self.cell(place, cfg[write].ty) {
                    stored if stored == cell => return self.of(value),
                    Cell::Field(record, _) => record,
                    _ => break,
                },
                Op::StoreRecord(record, _) => self.of(record),
                _ => break,
            };
            if !matches!(&cell, Cell::Field(own, _) if self.are_apart(own, &record)) {
                break;
            }
            point = write.before();
            version = versions.at(&cfg, point);
        }
        let birth = match version {
            Version::Entry => Birth::ENTRY,
            Version::Written(write) => self.birth(write),
            Version::Phi(block) => self.birth(cfg[block].first()),
        };
        self.symbols.intern(Meaning::Content(cell, version), interval(ty), birth)
    }

    /// Whether the structs at two addresses are sure to share no byte.
    pub fn are_apart(&self, a: &Form, b: &Form) -> bool {
        let meanings = a.as_atom().zip(b.as_atom()).map(|(&a, &b)| (self.symbols.meaning(a), self.symbols.meaning(b)));
        match meanings {
            Some((Meaning::Address(a), Meaning::Address(b))) => a != b,
            Some((Meaning::FieldAddress(a, of_a), Meaning::FieldAddress(b, of_b))) if a == b => {
                of_a != of_b && self.memory.def(*of_a).kind == DefKind::Field { is_overlaid: false }
            }
            Some((Meaning::FieldAddress(outer, _), _)) => self.are_apart(outer, b),
            Some((_, Meaning::FieldAddress(outer, _))) => self.are_apart(a, outer),
            // No caller can have the address of a variable that is yet to be made.
            Some(
                (Meaning::Address(local), Meaning::Content(Cell::Variable(_), Version::Entry))
                | (Meaning::Content(Cell::Variable(_), Version::Entry), Meaning::Address(local)),
            ) => self.memory.def(*local).kind == DefKind::Local,
            _ => false,
        }
    }

    fn birth(&self, point: Point) -> Birth {
        let block = self.memory.cfg[point].block;
        Birth { preorder: self.memory.cfg.dominators.preorder(block), point, block }
    }

    fn computed(&mut self, value: Point) -> Option<Form> {
        let cfg = self.cfg();
        let ty = cfg[value].ty;
        Some(match &cfg[value].op {
            Op::Constant(_) | Op::Macro(_) => cfg.constant(value)?.into(),
            Op::SizeOf(name) => self.size(name),
            Op::Address(place) => {
                let cell = self.cell(*place, Ty::Other);
                self.address(cell)
            }
            Op::Load(place) if ty != Ty::Other => {
                let cell = self.cell(*place, ty);
                self.content(cell, value)
            }
            Op::Convert(operand) => {
                let (from, to) = (cfg[*operand].ty.integer()?, ty.integer()?);
                let form = self.of(*operand);
                if to.holds(from) { form } else { self.symbols.wrap(&form, to) }
            }
            Op::Binary(operator, left, right) if cfg[*left].ty != Ty::Other => {
                let (left, right) = (self.of(*left), self.of(*right));
                let number = self.symbols.operate(*operator, &left, &right);
                let may_wrap = operator.is_polynomial() || *operator == BinaryOp::ShiftLeft;
                if may_wrap { self.symbols.wrap(&number, ty.integer()?) } else { number }
            }
            Op::Offset { pointer, index, size, is_backward } => {
                let (index, size) = (self.of(*index), self.of(*size));
                let bytes = self.symbols.times(&index, &size);
                self.of(*pointer).plus_times(&bytes, if *is_backward { -1 } else { 1 })
            }
            Op::Difference { left, right, size } => {
                let (bytes, size) = (self.of(*left).minus(&self.of(*right)), self.of(*size));
                let elements = self.symbols.operate(BinaryOp::Divide, &bytes, &size);
                self.symbols.wrap(&elements, ty.integer()?)
            }
            Op::Call(call) if self.mode == Mode::Assuming => match (call.callee, &call.arguments[..]) {
                (Callee::Direct(def), [string])
                    if self.memory.def(def).kind == DefKind::Library(Library::StringLength) =>
                {
                    let string = self.of(string.value);
                    self.symbols.intern(Meaning::StringLength(string), Interval::ADDRESSES, Birth::ENTRY)
                }
                _ => return None,
            },
            _ => return None,
        })
    }

    fn size(&mut self, name: &Arc<str>) -> Form {
        // GNU C has empty structs, but no array of them holds anything.
        self.symbols.intern(Meaning::Size(name.clone()), Interval { low: 1, high: 1 << 31 }, Birth::ENTRY)
    }

    fn address(&mut self, cell: Cell) -> Form {
        let meaning = match cell {
            Cell::Variable(def) => Meaning::Address(def),
            Cell::Field(record, field) => Meaning::FieldAddress(record, field),
            Cell::At(address, _) => return address,
        };
        self.symbols.intern(meaning, Interval::ADDRESSES, Birth::ENTRY)
    }

    fn cell_of(&mut self, name: &Atom, since: Point) -> Option<Cell> {
        Some(match name {
            Atom::Variable(def) => Cell::Variable(*def),
            Atom::Member(record, field) => Cell::Field(self.resolve(record, since), *field),
            Atom::Content(address, ty) => Cell::At(self.resolve(address, since), *ty),
            _ => return None,
        })
    }

    fn resolve_name(&mut self, name: &Atom, since: Point, point: Point) -> Option<Form> {
        let cell = self.cell_of(name, since)?;
        let is_own_address = name.def().is_some_and(|def| matches!(self.memory.def(def).ty, Ty::Array | Ty::Function));
        Some(if is_own_address { self.address(cell) } else { self.content(cell, point) })
    }

    fn resolve_atom(&mut self, atom: &Atom, since: Point) -> Form {
        let known = match atom {
            Atom::Variable(_) | Atom::Member(..) | Atom::Content(..) => self.resolve_name(atom, since, since),
            Atom::Entry(def) => Some(self.content(Cell::Variable(*def), Point::ENTRY)),
            Atom::At(name, point) => self.resolve_name(name, since, *point),
            Atom::Address(name) => self.cell_of(name, since).map(|cell| self.address(cell)),
            Atom::Macro(_, value) => Some((*value).into()),
            Atom::Size(name) => Some(self.size(name)),
            Atom::Value(value) => Some(self.of(*value)),
            Atom::Product(factors) => Some(factors.iter().fold(1.into(), |product, factor| {
                let factor = self.resolve_atom(factor, since);
                self.symbols.times(&product, &factor)
            })),
            Atom::Operation(operator, left, right) => {
                let (left, right) = (self.resolve(left, since), self.resolve(right, since));
                Some(self.symbols.operate(*operator, &left, &right))
            }
            Atom::Narrowed(value, to) => {
                let value = self.resolve(value, since);
                Some(self.symbols.wrap(&value, *to))
            }
            Atom::StringLength(string) => {
                let meaning = Meaning::StringLength(self.resolve(string, since));
                Some(self.symbols.intern(meaning, Interval::ADDRESSES, Birth::ENTRY))
            }
            Atom::Uninterpreted(tag, operands) => {
                let operands = operands.iter().map(|operand| self.resolve(operand, since)).collect();
                Some(self.symbols.intern(Meaning::Uninterpreted(*tag, operands), Interval::ALL, Birth::ENTRY))
            }
            Atom::Itself => None,
        };
        known.unwrap_or_else(|| {
            self.symbols.intern(Meaning::Uninterpreted(usize::MAX, Vec::new()), Interval::ALL, Birth::ENTRY)
        })
    }
}

fn interval(ty: Ty) -> Interval {
    match ty {
        Ty::Integer(integer) => integer.into(),
        Ty::Pointer => Interval::ADDRESSES,
        _ => Interval::ALL,
    }
}
