//! Hashes a function and the questions about it, whatever numbers its declarations happen to have in the program.
//!
//! Declarations are numbered anew, as they are met. The prover can tell them apart only by what is hashed with that number.

use std::hash::{Hash, Hasher};
use std::mem::discriminant;

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3;

use super::memory::Memory;
use super::polynomial::{Atom, Polynomial};
use crate::ir::cfg::{Block, Callee, DefId, Op, Place};

#[derive(Default)]
pub struct Summarizer {
    numbers: FxHashMap<DefId, DefId>,
    defs: Vec<DefId>,
    /// Those of uninterpreted values, which may be addresses.
    tags: FxHashMap<usize, usize>,
    bytes: Bytes,
}

/// What is to be hashed. It is quicker to hash in one piece.
#[derive(Default)]
struct Bytes(Vec<u8>);

impl Hasher for Bytes {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    /// The kind of an enum's value.
    fn write_isize(&mut self, kind: isize) {
        self.0.push(kind as u8);
    }

    fn finish(&self) -> u64 {
        xxh3::xxh3_64(&self.0)
    }
}

pub fn hash_of(value: impl Hash) -> u64 {
    let mut bytes = Bytes::default();
    value.hash(&mut bytes);
    bytes.finish()
}

impl Summarizer {
    /// With the function's summary.
    pub fn of(memory: &Memory) -> (Summarizer, u128) {
        let (mut own, cfg) = (Summarizer::default(), &memory.cfg);
        own.bytes.0.reserve(24 * cfg.instructions.len() + 64 * cfg.blocks.len());
        own.add((cfg.pointer_bits, cfg.parameters.len(), cfg.instructions.len()));
        cfg.parameters.iter().for_each(|&parameter| own.def(memory, parameter));
        for instruction in &cfg.instructions {
            own.add((instruction.ty, instruction.block, instruction.statement));
            own.op(memory, &instruction.op);
        }
        for Block { points, predecessors, successors, guard } in &cfg.blocks {
            own.add((points, predecessors, successors, guard));
        }
        let summary = xxh3::xxh3_128(&std::mem::take(&mut own.bytes).0);
        (own, summary)
    }

    /// The hash of all that has been added since the last.
    pub fn take(&mut self) -> u64 {
        let hash = self.bytes.finish();
        self.bytes.0.clear();
        hash
    }

    #[inline]
    pub fn add(&mut self, value: impl Hash) {
        value.hash(&mut self.bytes);
    }

    /// The number of a declaration that has been met.
    pub fn number_of(&self, def: DefId) -> DefId {
        self.numbers[&def]
    }

    pub fn def_of(&self, number: DefId) -> DefId {
        self.defs[number.index()]
    }

    fn def(&mut self, memory: &Memory, def: DefId) {
        let number = *self.numbers.entry(def).or_insert(DefId::at(self.defs.len()));
        self.add(number);
        if number.index() == self.defs.len() {
            self.defs.push(def);
            self.add(memory.def(def));
        }
    }

    fn place(&mut self, memory: &Memory, place: Place) {
        self.add(discriminant(&place));
        if let Place::Field(address, _) | Place::At(address) = place {
            self.add(address);
        }
        place.def().into_iter().for_each(|def| self.def(memory, def));
    }

    /// The fields of whole structs are left out: they count only toward what an instruction may write.
    fn op(&mut self, memory: &Memory, op: &Op) {
        self.add(discriminant(op));
        match op {
            Op::Address(place) | Op::Load(place) => self.place(memory, *place),
            Op::Store(place, value) => {
                self.place(memory, *place);
                self.add(value);
            }
            Op::LoadRecord(_) => {}
            Op::StoreRecord(address, _) => self.add(address),
            Op::Call(call) => {
                self.add((call.start, discriminant(&call.callee), call.arguments.len()));
                match call.callee {
                    Callee::Direct(callee) => self.def(memory, callee),
                    other => self.add(other),
                }
                call.arguments.iter().for_each(|argument| self.add(argument.value));
            }
            Op::Mark
            | Op::Constant(_)
            | Op::Macro(_)
            | Op::SizeOf(_)
            | Op::Unknown
            | Op::Undefined
            | Op::Convert(_)
            | Op::Binary(..)
            | Op::Offset { .. }
            | Op::Difference { .. }
            | Op::Phi(_)
            | Op::Escape(_)
            | Op::Return(_) => self.add(op),
        }
    }

    /// The order of its terms counts, as the prover takes them in that order.
    pub fn polynomial(&mut self, memory: &Memory, polynomial: &Polynomial) {
        self.add((polynomial.offset(), polynomial.terms().len()));
        for (atom, coefficient) in polynomial.terms() {
            self.add(coefficient);
            self.atom(memory, atom);
        }
    }

    fn atom(&mut self, memory: &Memory, atom: &Atom) {
        self.add(discriminant(atom));
        match atom {
            Atom::Variable(def) | Atom::Entry(def) => self.def(memory, *def),
            Atom::Member(record, field) => {
                self.polynomial(memory, record);
                self.def(memory, *field);
            }
            Atom::Product(factors) => {
                self.add(factors.len());
                factors.iter().for_each(|factor| self.atom(memory, factor));
            }
            Atom::Address(object) => self.atom(memory, object),
            Atom::Content(address, ty) => {
                self.add(ty);
                self.polynomial(memory, address);
            }
            Atom::Operation(operator, left, right) => {
                self.add(operator);
                [left, right].into_iter().for_each(|operand| self.polynomial(memory, operand));
            }
            Atom::Narrowed(value, to) => {
                self.add(to);
                self.polynomial(memory, value);
            }
            Atom::StringLength(string) => self.polynomial(memory, string),
            Atom::At(name, point) => {
                self.add(point);
                self.atom(memory, name);
            }
            Atom::Uninterpreted(tag, operands) => {
                let next = self.tags.len();
                let number = *self.tags.entry(*tag).or_insert(next);
                self.add((number, operands.len()));
                operands.iter().for_each(|operand| self.polynomial(memory, operand));
            }
            Atom::Itself | Atom::Macro(..) | Atom::Size(_) | Atom::Value(_) => self.add(atom),
        }
    }
}
