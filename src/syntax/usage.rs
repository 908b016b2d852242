//! What a program's macros stand for, as far as moving a type among its declarators needs to know.
//!
//! Every definition counts, whether or not it is active.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::keyword::Role;
use super::macros::Macro;
use super::token::{Lexed, Lexemes, Token};

#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub takes_arguments: bool,
    /// As zlib's `z_const` does.
    pub may_qualify: bool,
    /// It is nothing, a storage class or an attribute.
    pub is_decoration: bool,
    /// It begins with a word such as `unsigned`.
    pub is_basic_type: bool,
    /// A type that it stands for, or is given, serves several declarators or takes a qualifier.
    pub shares_type: bool,
    /// A name follows one of its parameters.
    pub declares: bool,
    ends_in_type: bool,
}

#[derive(Default)]
pub struct Usages(FxHashMap<String, Usage>);

impl Usages {
    pub fn of(&self, name: &str) -> Option<Usage> {
        self.0.get(name).copied()
    }

    pub fn learn_definitions(&mut self, file: &Lexed) {
        let defines = file.directives.iter().filter(|line| line.name() == "define");
        for definition in defines.filter_map(|line| Macro::parse(&line.tokens[2..])) {
            let body = &definition.body;
            let (first, alias) = (Role::of(body.text_at(0)), self.of(body.text_at(0)).unwrap_or_default());
            let parameters = || (0..body.len()).filter(|&at| definition.parameter(at).is_some());
            let usage = self.0.entry(definition.name.to_owned()).or_default();
            usage.takes_arguments |= definition.parameters.is_some();
            usage.may_qualify |= body.len() == 1 && (first == Some(Role::Qualifier) || alias.may_qualify);
            usage.is_decoration |=
                body.is_empty() || matches!(first, Some(Role::Storage | Role::Attribute)) || alias.is_decoration;
            usage.is_basic_type |= first == Some(Role::BasicType);
            usage.shares_type |= parameters().any(|at| is_shared(body, at..at + 1));
            usage.declares |= parameters().any(|at| body.is_word(at + 1));
            usage.ends_in_type |= body.text_before(body.len()) == ">";
        }
    }

    /// After the definitions.
    pub fn learn_uses(&mut self, code: &[Token]) {
        if !self.0.values().any(|usage| usage.ends_in_type) {
            return;
        }
        for at in 0..code.len() {
            let Some(usage) = self.0.get_mut(code[at].text).filter(|usage| usage.ends_in_type) else { continue };
            let last = code.closer(at + 1).filter(|_| usage.takes_arguments).unwrap_or(at);
            usage.shares_type |= is_shared(code, at..last + 1);
        }
    }
}

/// Whether a `*` at the end of a type would mean something else than a pointer type in its place.
fn is_shared(tokens: &[Token], ty: Range<usize>) -> bool {
    let has_several = || tokens.seek(ty.end, &[",", ";", "{"]).is_some_and(|next| tokens[next].text == ",");
    let has_declarator = tokens.is_word(ty.end) || tokens.text_at(ty.end) == "*";
    Role::of(tokens.text_before(ty.start)) == Some(Role::Qualifier)
        || (has_declarator && !stands_alone(tokens, ty.start) && has_several())
}

/// Whether a declaration is a parameter or a type name, and so has one declarator.
pub fn stands_alone(tokens: &[Token], from: usize) -> bool {
    enclosing_bracket(tokens, from)
        .is_some_and(|open| tokens[open].text == "<" || (tokens[open].text == "(" && tokens.text_before(open) != "for"))
}

/// `None` if a statement ends before one is found.
pub fn enclosing_bracket(tokens: &[Token], from: usize) -> Option<usize> {
    let mut at = from;
    loop {
        at = at.checked_sub(1)?;
        match tokens[at].text {
            "(" | "[" | "{" => return Some(at),
            "<" if tokens.closing_angle(at).is_some_and(|close| close > from) => return Some(at),
            ";" | "}" => return None,
            ")" | "]" => at = tokens.partner(at)?,
            _ => {}
        }
    }
}
