//! Bounds as C text, read and written.

use super::Solver;
use super::amount::{Amount, Atom, Extent};
use crate::infer::model::{DeclaredBounds, SlotId};
use crate::syntax::bounds::{Bounds, Measure};
use crate::syntax::keyword::{Checked, Clause};
use crate::syntax::token::{Lexemes, Lexer, Token};

/// The operator of what is computed in a way that no bound repeats.
pub const UNSPOKEN: &str = "|";

impl Solver<'_, '_> {
    /// The text of a symbol's bound, if it has one.
    pub(super) fn spell(&self, symbol: SlotId, bound: &Extent) -> Option<Bounds> {
        let Some(size) = bound.size() else {
            return self.spell_range(symbol, bound, false).or_else(|| self.spell_range(symbol, bound, true));
        };
        let has_elements = self.model.size_of(&self.model[symbol].inside.level()?.inner).is_some();
        Some(match size.divided(self.element_size(symbol)).filter(|_| has_elements) {
            Some(count) => Bounds::new(Measure::Elements, &self.spell_amount(&count)?),
            None => Bounds::new(Measure::Bytes, &self.spell_amount(&size)?),
        })
    }

    /// With `is_cast`, its ends are counted in the symbol's own elements, whatever they are counted from.
    fn spell_range(&self, symbol: SlotId, bound: &Extent, is_cast: bool) -> Option<Bounds> {
        let [(from, lower), (to, upper)] =
            [self.spell_address(symbol, &bound.lower, is_cast)?, self.spell_address(symbol, &bound.upper, is_cast)?];
        let pointee = |pointer: SlotId| self.model[pointer].inside.level()?.inner.base().map(|base| &base.identity);
        (from == to || (pointee(from).is_some() && pointee(from) == pointee(to)))
            .then(|| Bounds(format!("bounds({lower}, {upper})")))
    }

    /// The array whose elements an address is counted in, and the text.
    fn spell_address(&self, symbol: SlotId, address: &Amount, is_cast: bool) -> Option<(SlotId, String)> {
        let (atom, base) = address.terms().find_map(|term| match term {
            ([Atom::Itself], 1) => Some((Atom::Itself, symbol)),
            ([atom], 1) => Some((atom.clone(), self.array_in(atom)?)),
            _ => None,
        })?;
        let mut name =
            if atom == Atom::Itself { self.model[symbol].decl.name.clone() } else { self.spell_atom(&atom)? };
        let counted_in = if is_cast { symbol } else { base };
        let element = &self.model[counted_in].inside.level()?.inner;
        if is_cast {
            let text = element.base()?.text.as_deref().filter(|text| self.model.is_unshadowed(text, Some(symbol)))?;
            name = format!("({}<{text}>){name}", Checked::Array.pointer_keyword());
        }
        let offset = address.minus(&atom.into()).divided(self.element_size(counted_in))?;
        let can_move = self.type_of(base) != Some(Checked::Ptr) || (!is_cast && offset == Amount::default());
        self.model.size_of(element).filter(|_| can_move)?;
        Some((counted_in, self.spell_terms(name, &offset)?))
    }

    /// The pointer or array whose value an atom is.
    fn array_in(&self, atom: &Atom) -> Option<SlotId> {
        let symbol = if let Atom::Entry(parameter) = atom { Some(*parameter) } else { atom.symbol() };
        symbol.filter(|&symbol| self.type_of(symbol).is_some())
    }

    fn spell_amount(&self, amount: &Amount) -> Option<String> {
        match amount.as_atom() {
            Some(Atom::Operation(operator, left, right)) => self.spell_operation(operator, left, right),
            _ => {
                self.spell_terms(String::new(), amount).map(|text| if text.is_empty() { "0".to_owned() } else { text })
            }
        }
    }

    /// Appends the terms to a text: those that are added first, and the number last.
    fn spell_terms(&self, mut text: String, amount: &Amount) -> Option<String> {
        let mut terms: Vec<_> = amount.terms().collect();
        terms.sort_by_key(|&(product, coefficient)| (coefficient < 0, product.is_empty()));
        for (product, coefficient) in terms {
            let is_number = |atom: &Atom| self.array_in(atom).is_none();
            let mut factors: Vec<String> =
                product.iter().map(|atom| self.spell_atom(atom).filter(|_| is_number(atom))).collect::<Option<_>>()?;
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

    fn spell_operation(&self, operator: &str, left: &Amount, right: &Amount) -> Option<String> {
        let operand = |amount: &Amount| {
            let text = self.spell_amount(amount)?;
            Some(if text.contains(' ') { format!("({text})") } else { text })
        };
        // A bound is evaluated at each access, and must not divide by zero there.
        let is_safe = operator != UNSPOKEN
            && (!matches!(operator, "/" | "%") || right.constant().is_some_and(|divisor| divisor > 0));
        is_safe.then_some(format!("{} {operator} {}", operand(left)?, operand(right)?))
    }

    fn spell_atom(&self, atom: &Atom) -> Option<String> {
        let name = |symbol: &SlotId| Some(self.model[*symbol].decl.name.clone()).filter(|name| !name.is_empty());
        match atom {
            Atom::Variable(symbol) => name(symbol),
            Atom::Entry(parameter) => self.facts.copyable.get(parameter).cloned(),
            Atom::Member(record, field) => Some(match record.as_atom()? {
                Atom::Address(object) => format!("{}.{}", self.spell_atom(object)?, name(field)?),
                // A cast may have come between the pointer and the field.
                pointer => {
                    let pointee = &self.model[pointer.symbol()?].inside.level()?.inner;
                    let has_field = self.model.fields(pointee)?.contains(field);
                    format!("{}->{}", self.spell_atom(pointer).filter(|_| has_field)?, name(field)?)
                }
            }),
            Atom::Macro(name, _) => Some(name.to_string()),
            Atom::Operation(operator, left, right) => {
                Some(format!("({})", self.spell_operation(operator, left, right)?))
            }
            _ => None,
        }
    }

    /// What written bounds come to, if they use no more of C than `spell` does on variables.
    pub(super) fn read(&self, symbol: SlotId, written: &DeclaredBounds) -> Option<Extent> {
        let meaning = |name: &str| {
            let position = written.parameters.iter().position(|known| known == name);
            let parameter = position.and_then(|position| self.model.parameters_beside(symbol).get(position));
            let variable =
                parameter.map(|&parameter| self.model[parameter].symbol).or_else(|| self.lookup(symbol, name));
            Some(match variable.or((self.model[symbol].decl.name == name).then_some(symbol)) {
                Some(own) if own == symbol => (Atom::Itself, Some(self.element_size(symbol))),
                Some(other) => (Atom::Variable(other), self.type_of(other).map(|_| self.element_size(other))),
                None => (Atom::Macro(name.into(), (*self.macros.get(name)?)?), None),
            })
        };
        let tokens: Vec<Token> = Lexer::new(&written.bounds.0, 0).collect();
        let mut reader = Reader { tokens: &tokens, at: 2, meaning: &meaning, element: self.element_size(symbol) };
        let first = reader.sum()?;
        let bound = match Clause::of(tokens.text_at(0))? {
            Clause::Count => Extent::sized(&first.times(&self.element_size(symbol).into())),
            Clause::ByteCount => Extent::sized(&first),
            _ => Extent { lower: first, upper: reader.eat(",").then(|| reader.sum())?? },
        };
        (reader.at + 1 == tokens.len()).then_some(bound)
    }
}

/// An array's length in terms of the one macro in its brackets, and that macro's value.
pub fn length_by_macro(brackets: &str, length: i64) -> Option<(Amount, &str, i64)> {
    let tokens: Vec<Token> = Lexer::new(brackets, 0).collect();
    let name = tokens[(0..tokens.len()).find(|&at| tokens.is_word(at))?].text;
    let meaning = |word: &str| (word == name).then_some((Atom::Itself, None));
    let mut reader = Reader { tokens: &tokens, at: 1, meaning: &meaning, element: 1 };
    let amount = reader.sum().filter(|_| reader.at + 1 == tokens.len())?;
    let factor = amount.coefficient(&[Atom::Itself]);
    let rest = amount.plus_times(&Atom::Itself.into(), -factor).constant()?;
    let value = (length - rest).checked_div(factor)?;
    Some((amount.replace(&|_| Some(Atom::Macro(name.into(), value).into())), name, value))
}

/// A name's atom, with the size of its elements if it is a pointer.
type Meaning = (Atom, Option<i64>);

struct Reader<'r> {
    tokens: &'r [Token<'r>],
    at: usize,
    meaning: &'r dyn Fn(&str) -> Option<Meaning>,
    /// The size of an element of the pointer that has the bounds, which is what a cast in them is taken to be to.
    element: i64,
}

impl Reader<'_> {
    fn eat(&mut self, text: &str) -> bool {
        let is_next = self.tokens.text_at(self.at) == text;
        self.at += usize::from(is_next);
        is_next
    }

    // sum = cast? product (("+" | "-") product)*
    fn sum(&mut self) -> Option<Amount> {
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
    fn product(&mut self) -> Option<Amount> {
        let mut product = self.primary()?;
        while let Some(operator) = ["*", "/", "%"].into_iter().find(|text| self.eat(text)) {
            let factor = self.primary()?;
            product = if operator == "*" {
                product.times(&factor)
            } else {
                Atom::Operation(operator, product, factor).into()
            };
        }
        Some(product)
    }

    // primary = "(" sum ")" | number | name
    fn primary(&mut self) -> Option<Amount> {
        const DEEPEST: usize = 200;
        if self.at < DEEPEST && self.eat("(") {
            return self.sum().filter(|_| self.eat(")"));
        }
        let text = self.tokens.text_at(self.at);
        self.at += 1;
        let number = text.parse::<i64>().ok().filter(|_| text == "0" || !text.starts_with('0'));
        number.map(Amount::from).or_else(|| Some((self.meaning)(text)?.0.into()))
    }
}
