//! Bounds as C text, read and written.

use super::{Solver, scope};
use crate::analysis::{Atom, Polynomial, Range};
use crate::infer::model::{DeclaredBounds, DefId};
use crate::ir::BinaryOp;
use crate::syntax::bounds::{Bounds, Measure};
use crate::syntax::keyword::{Checked, Clause};
use crate::syntax::token::{Lexemes, Lexer, Token};

/// The text of a symbol's bound, if it has one.
pub fn spell(solver: &Solver, symbol: DefId, bound: &Range) -> Option<Bounds> {
    let Some(size) = bound.size() else {
        return spell_range(solver, symbol, bound, false).or_else(|| spell_range(solver, symbol, bound, true));
    };
    let has_elements = solver.model.size_of(&solver.model[symbol].inside.level()?.inner).is_some();
    Some(match size.divided(solver.element_size(symbol)).filter(|_| has_elements) {
        Some(count) => Bounds::new(Measure::Elements, &spell_polynomial(solver, &count)?),
        None => Bounds::new(Measure::Bytes, &spell_polynomial(solver, &size)?),
    })
}

/// With `is_cast`, its ends are counted in the symbol's own elements, whatever they are counted from.
fn spell_range(solver: &Solver, symbol: DefId, bound: &Range, is_cast: bool) -> Option<Bounds> {
    let [(from, lower), (to, upper)] =
        [spell_address(solver, symbol, &bound.lower, is_cast)?, spell_address(solver, symbol, &bound.upper, is_cast)?];
    let pointee = |pointer: DefId| solver.model[pointer].inside.level()?.inner.base().map(|base| &base.identity);
    (from == to || (pointee(from).is_some() && pointee(from) == pointee(to)))
        .then(|| Bounds(format!("bounds({lower}, {upper})")))
}

/// The array whose elements an address is counted in, and the text.
fn spell_address(solver: &Solver, symbol: DefId, address: &Polynomial, is_cast: bool) -> Option<(DefId, String)> {
    let (atom, base) = address.terms().iter().find_map(|term| match term {
        (Atom::Itself, 1) => Some((Atom::Itself, symbol)),
        (atom, 1) => Some((atom.clone(), array_in(solver, atom)?)),
        _ => None,
    })?;
    let mut name =
        if atom == Atom::Itself { solver.model[symbol].decl.name.to_string() } else { spell_atom(solver, &atom)? };
    let counted_in = if is_cast { symbol } else { base };
    let element = &solver.model[counted_in].inside.level()?.inner;
    if is_cast {
        let text = match element.base()? {
            base if element.is_void() => {
                if base.is_const {
                    "const char"
                } else {
                    "char"
                }
            }
            base => base.text.as_deref().filter(|text| solver.model.is_unshadowed(text, Some(symbol)))?,
        };
        name = format!("({}<{text}>){name}", Checked::Array.pointer_keyword());
    }
    let offset = address.minus(&atom.into()).divided(solver.element_size(counted_in))?;
    let can_move = solver.type_of(base) != Some(Checked::Ptr) || (!is_cast && offset == Polynomial::default());
    let has_unit = solver.model.size_of(element).is_some() || (is_cast && element.is_void());
    (can_move && has_unit).then_some(())?;
    Some((counted_in, spell_terms(solver, name, &offset)?))
}

/// The pointer or array whose value an atom is.
fn array_in(solver: &Solver, atom: &Atom) -> Option<DefId> {
    let symbol = if let Atom::Entry(parameter) = atom { Some(*parameter) } else { atom.def() };
    symbol.filter(|&symbol| solver.type_of(symbol).is_some())
}

pub fn spell_polynomial(solver: &Solver, polynomial: &Polynomial) -> Option<String> {
    match polynomial.as_atom() {
        Some(Atom::Operation(operator, left, right)) => spell_operation(solver, *operator, left, right),
        _ => spell_terms(solver, String::new(), polynomial)
            .map(|text| if text.is_empty() { "0".to_owned() } else { text }),
    }
}

/// Appends the terms to a text: those that are added first, and the number last.
fn spell_terms(solver: &Solver, mut text: String, polynomial: &Polynomial) -> Option<String> {
    let mut terms: Vec<(&[Atom], i128)> =
        polynomial.terms().iter().map(|(atom, coefficient)| (atom.factors(), *coefficient)).collect();
    terms.extend((polynomial.offset() != 0).then_some((&[][..], polynomial.offset())));
    terms.sort_by_key(|&(product, coefficient)| (coefficient < 0, product.is_empty(), product));
    for (product, coefficient) in terms {
        let is_number = |atom: &Atom| array_in(solver, atom).is_none();
        let mut factors: Vec<String> =
            product.iter().map(|atom| spell_atom(solver, atom).filter(|_| is_number(atom))).collect::<Option<_>>()?;
        factors.extend(
            Some(coefficient.unsigned_abs())
                .filter(|&size| size != 1 || product.is_empty())
                .map(|size| size.to_string()),
        );
        text += match (text.is_empty(), coefficient < 0) {
            (true, true) => return None,
            (true, false) => "",
            (false, true) => " - ",
            (false, false) => " + ",
        };
        text += &factors.join(" * ");
    }
    Some(text)
}

fn spell_operation(solver: &Solver, operator: BinaryOp, left: &Polynomial, right: &Polynomial) -> Option<String> {
    let operand = |polynomial: &Polynomial| {
        let text = spell_polynomial(solver, polynomial)?;
        Some(if text.contains(' ') { format!("({text})") } else { text })
    };
    // A bound is evaluated at each access, and must not divide by zero there.
    let is_safe = match operator {
        BinaryOp::Divide | BinaryOp::Remainder => right.constant().is_some_and(|divisor| divisor > 0),
        _ => matches!(operator, BinaryOp::Multiply | BinaryOp::ShiftLeft | BinaryOp::ShiftRight | BinaryOp::BitAnd),
    };
    is_safe.then_some(format!("{} {} {}", operand(left)?, operator.spelling(), operand(right)?))
}

fn spell_atom(solver: &Solver, atom: &Atom) -> Option<String> {
    let name = |symbol: &DefId| Some(solver.model[*symbol].decl.name.to_string()).filter(|name| !name.is_empty());
    match atom {
        Atom::Variable(symbol) => name(symbol),
        Atom::Entry(parameter) => solver.facts.copyable.get(parameter).cloned(),
        Atom::Member(record, field) => Some(match record.as_atom()? {
            Atom::Address(object) => format!("{}.{}", spell_atom(solver, object)?, name(field)?),
            // A cast may have come between the pointer and the field.
            pointer => {
                let pointee = &solver.model[pointer.def()?].inside.level()?.inner;
                let has_field = solver.model.fields(pointee)?.contains(field);
                format!("{}->{}", spell_atom(solver, pointer).filter(|_| has_field)?, name(field)?)
            }
        }),
        Atom::Macro(name, _) => Some(name.to_string()),
        Atom::Operation(operator, left, right) => {
            Some(format!("({})", spell_operation(solver, *operator, left, right)?))
        }
        _ => None,
    }
}

/// What written bounds come to, if they use no more of C than `spell` does on variables.
pub fn read(solver: &Solver, symbol: DefId, written: &DeclaredBounds) -> Option<Range> {
    let meaning = |name: &str| {
        let position = written.parameters.iter().position(|known| known == name);
        let parameter = position.and_then(|position| solver.model.parameters_beside(symbol).get(position));
        let variable =
            parameter.map(|&parameter| solver.model[parameter].symbol).or_else(|| scope::lookup(solver, symbol, name));
        Some(match variable.or((solver.model[symbol].decl.name == name).then_some(symbol)) {
            Some(own) if own == symbol => (Atom::Itself, Some(solver.element_size(symbol))),
            Some(other) => (Atom::Variable(other), solver.type_of(other).map(|_| solver.element_size(other))),
            None => (Atom::Macro(name.into(), (*solver.macros.get(name)?)?), None),
        })
    };
    let tokens: Vec<Token> = Lexer::new(&written.bounds.0, 0).collect();
    let mut reader = Reader { tokens: &tokens, at: 2, meaning: &meaning, element: solver.element_size(symbol) };
    let first = reader.sum()?;
    let bound = match Clause::of(tokens.text_at(0))? {
        Clause::Count => Range::sized(&first.times(&solver.element_size(symbol).into())),
        Clause::ByteCount => Range::sized(&first),
        _ => Range { lower: first, upper: reader.eat(",").then(|| reader.sum())?? },
    };
    (reader.at + 1 == tokens.len()).then_some(bound)
}

/// An array's length in terms of the one macro in its brackets, and that macro's value.
pub fn length_by_macro(brackets: &str, length: i128) -> Option<(Polynomial, &str, i128)> {
    let tokens: Vec<Token> = Lexer::new(brackets, 0).collect();
    let name = tokens[(0..tokens.len()).find(|&at| tokens.is_word(at))?].text;
    let meaning = |word: &str| (word == name).then_some((Atom::Itself, None));
    let mut reader = Reader { tokens: &tokens, at: 1, meaning: &meaning, element: 1 };
    let polynomial = reader.sum().filter(|_| reader.at + 1 == tokens.len())?;
    let factor = polynomial.coefficient(&Atom::Itself);
    let rest = polynomial.plus_times(&Atom::Itself.into(), -factor).constant()?;
    let value = (length - rest).checked_div(factor)?;
    Some((polynomial.replace(&|_| Some(Atom::Macro(name.into(), value).into())), name, value))
}

/// A name's atom, with the size of its elements if it is a pointer.
type Meaning = (Atom, Option<i128>);

struct Reader<'r> {
    tokens: &'r [Token<'r>],
    at: usize,
    meaning: &'r dyn Fn(&str) -> Option<Meaning>,
    /// The size of an element of the pointer that has the bounds, which is what a cast in them is taken to be to.
    element: i128,
}

impl Reader<'_> {
    fn eat(&mut self, text: &str) -> bool {
        let is_next = self.tokens.text_at(self.at) == text;
        self.at += usize::from(is_next);
        is_next
    }

    // sum = cast? product (("+" | "-") product)*
    fn sum(&mut self) -> Option<Polynomial> {
        let is_cast = self.tokens.text_at(self.at + 1) == Checked::Array.pointer_keyword();
        if let Some(close) = self.tokens.partner(self.at).filter(|_| is_cast) {
            self.at = close + 1;
        }
        let own = (self.meaning)(self.tokens.text_at(self.at)).and_then(|(_, unit)| unit).unwrap_or(1);
        let unit = if is_cast { self.element } else { own };
        let mut sum = self.product()?;
        while let Some((_, sign)) = [("+", 1), ("-", -1)].into_iter().find(|(text, _)| self.eat(text)) {
            sum = sum.plus_times(&self.product()?, sign * unit);
        }
        Some(sum)
    }

    // product = primary (("*" | "/" | "%") primary)*
    fn product(&mut self) -> Option<Polynomial> {
        let mut product = self.primary()?;
        while let Some(operator) = ["*", "/", "%"].into_iter().find(|text| self.eat(text)) {
            let factor = self.primary()?;
            product = product.operate(BinaryOp::spelled(operator)?, &factor);
        }
        Some(product)
    }

    // primary = "(" sum ")" | number | name
    fn primary(&mut self) -> Option<Polynomial> {
        const DEEPEST: usize = 200;
        if self.at < DEEPEST && self.eat("(") {
            return self.sum().filter(|_| self.eat(")"));
        }
        let text = self.tokens.text_at(self.at);
        self.at += 1;
        let number = text.parse::<i128>().ok().filter(|_| text == "0" || !text.starts_with('0'));
        number.map(Polynomial::from).or_else(|| Some((self.meaning)(text)?.0.into()))
    }
}
