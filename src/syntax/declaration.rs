//! Parses declarations and type names, in C or Checked C, down to the token.
//!
//! The input has its macros expanded and has passed libclang, so the parser reports no errors: what
//! it cannot follow is `None`. Positions are indices into the tokens, and ranges exclude their end.

use std::ops::Range;

use super::keyword::{Checked, Clause, Keyword, Role};
use super::token::{Lexeme, Lexemes};

pub struct Declaration {
    pub specifiers: Specifiers,
    pub declarators: Vec<Declarator>,
    /// The parameter declarations of a K&R definition.
    pub old_style: Vec<Declaration>,
}

/// A parameter or a type name: one declarator, perhaps with no name.
pub struct Single {
    pub specifiers: Specifiers,
    pub declarator: Declarator,
}

#[derive(Default)]
pub struct Specifiers {
    pub tokens: Range<usize>,
    /// From the first to the last type specifier or qualifier. Empty for an implicit `int`.
    pub of_type: Range<usize>,
    /// Storage classes and attributes that come after the start of the type.
    pub strays: Vec<Range<usize>>,
    pub base: Base,
    pub definition: Option<TagDefinition>,
    /// `_For_any(T)` or `_Itype_for_any(T)`.
    pub quantifier: Option<Range<usize>>,
    pub is_checked: bool,
}

#[derive(Default)]
pub enum Base {
    #[default]
    Plain,
    /// A typedef or a type variable.
    Named(usize),
    Checked(Checked, Box<Single>),
}

pub struct TagDefinition {
    pub keyword: usize,
    pub tag: Option<usize>,
    pub open: usize,
    /// After the `}` and its attributes.
    pub end: usize,
}

#[derive(Default)]
pub struct Declarator {
    pub tokens: Range<usize>,
    pub name: Option<usize>,
    /// From the base type outward: the last one is what the name is.
    pub derivations: Vec<Derivation>,
    pub annotation: Annotation,
    /// After the attributes and annotations: where `=`, `,`, `;`, `)` or a body is.
    pub end: usize,
    /// After the initializer too.
    pub terminator: usize,
}

pub enum Derivation {
    Pointer(Star),
    Array { marker: Option<Checked>, brackets: Range<usize> },
    Function(Parameters),
}

pub struct Star {
    pub at: usize,
    pub checked: Option<Checked>,
    pub qualifiers: Range<usize>,
    /// The parentheses that start with this star, innermost first.
    pub parentheses: Vec<(usize, usize)>,
    /// The end of the declarator that the star applies to.
    pub operand_end: usize,
}

#[derive(Default)]
pub struct Parameters {
    pub open: usize,
    pub close: usize,
    pub list: Vec<Single>,
    /// The bare names of a K&R definition.
    pub names: Vec<usize>,
    /// Of the result.
    pub annotation: Annotation,
}

#[derive(Default)]
pub struct Annotation {
    pub itype: Option<Box<Single>>,
    pub bounds: Option<Range<usize>>,
    pub tokens: Range<usize>,
}

/// Where the declaration starts whose first declarator has its name at `name`.
pub fn start_of<T: Lexeme>(tokens: &[T], name: usize) -> Option<usize> {
    let mut at = name;
    loop {
        match tokens.text_before(at) {
            // A label's colon, and not that of an annotation inside `_Ptr<...>`.
            ":" if Clause::of(tokens.text_at(at)).is_none() || tokens.text_at(at + 1) != "(" => return Some(at),
            "" | ";" | "{" => return Some(at),
            "(" if tokens.text_before(at - 1) == "for" => return Some(at),
            "}" if !opens_tag_definition(tokens, tokens.partner(at - 1)?) => return Some(at),
            ")" | "]" | "}" => at = tokens.partner(at - 1)?,
            _ => at -= 1,
        }
    }
}

fn opens_tag_definition<T: Lexeme>(tokens: &[T], brace: usize) -> bool {
    let (mut at, mut names) = (brace, 0);
    while names < 2 {
        match tokens.text_before(at) {
            "struct" | "union" | "enum" => return true,
            ")" => {
                let Some(word) = tokens.partner(at - 1).and_then(|open| open.checked_sub(1)) else { return false };
                let text = tokens.text_at(word);
                if Role::of(text) != Some(Role::Attribute) && Keyword::of(text).is_none() {
                    return false;
                }
                at = word;
            }
            _ if tokens.is_word(at.wrapping_sub(1)) => (at, names) = (at - 1, names + 1),
            _ => return false,
        }
    }
    false
}

pub struct Parser<'p, T> {
    tokens: &'p [T],
    at: usize,
    is_type_name: &'p dyn Fn(&str) -> bool,
    /// The name that libclang says is declared: never a type, even if a typedef shares it.
    declared_name: Option<usize>,
    type_variables: Vec<&'p str>,
}

impl<'p, T: Lexeme> Parser<'p, T> {
    pub fn new(tokens: &'p [T], at: usize, is_type_name: &'p dyn Fn(&str) -> bool) -> Self {
        Parser { tokens, at, is_type_name, declared_name: None, type_variables: Vec::new() }
    }

    fn peek(&self) -> &'p str {
        self.tokens.text_at(self.at)
    }

    fn peek_next(&self) -> &'p str {
        self.tokens.text_at(self.at + 1)
    }

    fn eat(&mut self, text: &str) -> Option<usize> {
        (self.peek() == text).then(|| {
            self.at += 1;
            self.at - 1
        })
    }

    /// Steps over a word and the bracketed tokens after it.
    fn skip_call(&mut self) -> Option<()> {
        self.at = self.tokens.closer(self.at + 1)? + 1;
        Some(())
    }

    fn at_attribute(&self) -> bool {
        match (self.peek(), self.peek_next()) {
            ("[", "[") => true,
            (word, next) => next == "(" && Role::of(word) == Some(Role::Attribute),
        }
    }

    fn skip_attributes(&mut self) -> Option<()> {
        while self.at_attribute() {
            self.at = self.tokens.partner(self.at + usize::from(self.peek() != "["))? + 1;
        }
        Some(())
    }

    fn names_type(&self, word: &str) -> bool {
        self.type_variables.contains(&word) || (self.is_type_name)(word)
    }

    // declaration = specifiers (declarator trailer ("=" initializer)?) % "," (";" | declaration* body)
    pub fn declaration(&mut self, declared_name: Option<usize>) -> Option<Declaration> {
        self.declared_name = declared_name;
        let specifiers = self.specifiers()?;
        let mut declarators = Vec::new();
        loop {
            let mut declarator = self.declarator()?;
            self.trailer(&mut declarator)?;
            if matches!(self.peek(), "=" | ":") {
                self.at = self.tokens.seek(self.at, &[",", ";"])?;
            }
            declarator.terminator = self.at;
            declarators.push(declarator);
            if self.eat(",").is_none() {
                break;
            }
        }
        let mut old_style = Vec::new();
        if matches!(declarators[0].derivations.last(), Some(Derivation::Function(list)) if !list.names.is_empty()) {
            while !matches!(self.peek(), "{" | ";" | "") && Keyword::of(self.peek()) != Some(Keyword::Checked) {
                old_style.push(self.declaration(None)?);
                self.eat(";")?;
            }
        }
        matches!(self.peek(), ";" | "{" | "}" | "_Checked" | "_Unchecked").then_some(Declaration {
            specifiers,
            declarators,
            old_style,
        })
    }

    // type-name = specifiers abstract-declarator
    pub fn type_name(&mut self) -> Option<Single> {
        Some(Single { specifiers: self.specifiers()?, declarator: self.declarator()? })
    }

    // specifiers = (storage | attribute | quantifier | scope | qualifier | type-specifier)*
    fn specifiers(&mut self) -> Option<Specifiers> {
        let mut found = Specifiers { tokens: self.at..self.at, of_type: self.at..self.at, ..Specifiers::default() };
        let mut has_type = false;
        loop {
            let start = self.at;
            if self.other_specifier(&mut found)? {
                if !found.of_type.is_empty() {
                    found.strays.push(start..self.at);
                }
                continue;
            }
            if Role::of(self.peek()) == Some(Role::Qualifier) && (self.peek(), self.peek_next()) != ("_Atomic", "(") {
                self.at += 1;
            } else if self.type_specifier(&mut found, has_type)? {
                has_type = true;
            } else {
                found.tokens.end = self.at;
                return Some(found);
            }
            found.of_type = if found.of_type.is_empty() { start } else { found.of_type.start }..self.at;
        }
    }

    /// Takes a specifier that is no part of the type, if one is next.
    fn other_specifier(&mut self, found: &mut Specifiers) -> Option<bool> {
        let start = self.at;
        match (Keyword::of(self.peek()), Role::of(self.peek())) {
            (Some(Keyword::ForAny | Keyword::ItypeForAny), _) => {
                self.quantifier()?;
                found.quantifier = Some(start..self.at);
            }
            (Some(keyword @ (Keyword::Checked | Keyword::Unchecked | Keyword::BoundsOnly)), _)
                if self.peek_next() != "[" =>
            {
                found.is_checked |= keyword == Keyword::Checked;
                self.at += 1;
            }
            (_, Some(Role::Storage)) => self.at += 1,
            _ if matches!(self.peek(), "thread_local" | "constexpr") && self.tokens.is_word(self.at + 1) => {
                self.at += 1
            }
            _ => self.skip_attributes()?,
        }
        Some(self.at > start)
    }

    // quantifier = ("_For_any" | "_Itype_for_any") "(" name % "," ")"
    fn quantifier(&mut self) -> Option<()> {
        let names = self.at + 2;
        self.skip_call()?;
        let tokens = self.tokens;
        self.type_variables.extend((names..self.at - 1).step_by(2).map(|at| tokens.text_at(at)));
        Some(())
    }

    // type-specifier = basic | tagged | typeof "(" ... ")" | checked-pointer "<" type-name ">" | name
    fn type_specifier(&mut self, found: &mut Specifiers, has_type: bool) -> Option<bool> {
        let word = self.peek();
        match (Keyword::of(word), Role::of(word)) {
            (Some(Keyword::Pointer(kind)), _) if self.peek_next() == "<" => {
                self.at += 2;
                found.base = Base::Checked(kind, Box::new(self.type_name()?));
                self.eat(">")?;
            }
            (_, Some(Role::BasicType)) => self.at += 1,
            (_, Some(Role::Tag)) => found.definition = self.tagged()?,
            (_, Some(Role::TypeOperator | Role::Qualifier)) if self.peek_next() == "(" => self.skip_call()?,
            _ if !has_type && self.declared_name != Some(self.at) && self.names_type(word) => {
                found.base = Base::Named(self.at);
                self.at += 1;
            }
            _ => return Some(false),
        }
        Some(true)
    }

    // tagged = ("struct" | "union" | "enum") name? ("<" types ">" | quantifier)? ("{" ... "}")?
    fn tagged(&mut self) -> Option<Option<TagDefinition>> {
        let keyword = self.at;
        self.at += 1;
        self.skip_attributes()?;
        let tag = self.tokens.is_word(self.at).then_some(self.at);
        self.at += usize::from(tag.is_some());
        if self.peek() == "<" {
            self.at = self.tokens.closing_angle(self.at)? + 1;
        } else if matches!(Keyword::of(self.peek()), Some(Keyword::ForAny | Keyword::ItypeForAny)) {
            self.skip_call()?;
        }
        let Some(open) = self.eat("{") else { return Some(None) };
        self.at = self.tokens.partner(open)? + 1;
        self.skip_attributes()?;
        Some(Some(TagDefinition { keyword, tag, open, end: self.at }))
    }

    // declarator = ("*" qualifier*)* (name | "(" declarator ")")? (array | parameters)*
    fn declarator(&mut self) -> Option<Declarator> {
        let start = self.at;
        let mut stars = Vec::new();
        self.skip_attributes()?;
        while let Some(at) = self.eat("*") {
            stars.push(self.star(at)?);
        }
        let mut inner = Declarator::default();
        if self.peek() == "(" && self.opens_declarator() {
            inner = self.parenthesized()?;
        } else if self.tokens.is_word(self.at) && Keyword::of(self.peek()).is_none() && Role::of(self.peek()).is_none()
        {
            inner.name = Some(self.at);
            self.at += 1;
        }
        let mut suffixes = Vec::new();
        while let Some(suffix) = self.suffix(suffixes.last())? {
            suffixes.push(suffix);
        }
        let stars = stars.into_iter().map(|star| Derivation::Pointer(Star { operand_end: self.at, ..star }));
        let derivations = stars.chain(suffixes.into_iter().rev()).chain(inner.derivations).collect();
        Some(Declarator { tokens: start..self.at, derivations, end: self.at, terminator: self.at, ..inner })
    }

    fn star(&mut self, at: usize) -> Option<Star> {
        let mut checked = None;
        loop {
            self.skip_attributes()?;
            match Keyword::of(self.peek()) {
                Some(Keyword::PointerQualifier(kind)) => checked = Some(kind),
                _ if Role::of(self.peek()) == Some(Role::Qualifier) => {}
                _ => {
                    return Some(Star {
                        at,
                        checked,
                        qualifiers: at + 1..self.at,
                        parentheses: Vec::new(),
                        operand_end: at,
                    });
                }
            }
            self.at += 1;
        }
    }

    /// Whether the `(` ahead groups a declarator, as against starting parameters.
    fn opens_declarator(&self) -> bool {
        let word = self.peek_next();
        match word {
            "*" | "(" | "[" => true,
            _ if self.declared_name == Some(self.at + 1) || Role::of(word) == Some(Role::Attribute) => true,
            _ => {
                self.tokens.is_word(self.at + 1)
                    && Role::of(word).is_none()
                    && Keyword::of(word).is_none()
                    && !self.names_type(word)
            }
        }
    }

    fn parenthesized(&mut self) -> Option<Declarator> {
        let open = self.eat("(")?;
        let mut inner = self.declarator()?;
        let close = self.eat(")")?;
        if let Some(Derivation::Pointer(star)) = inner.derivations.first_mut() {
            star.parentheses.push((open, close));
        }
        Some(inner)
    }

    // array = ("_Checked" | "_Nt_checked" | "_Unchecked")? "[" ... "]"
    fn suffix(&mut self, previous: Option<&Derivation>) -> Option<Option<Derivation>> {
        if self.peek() == "(" {
            return Some(Some(Derivation::Function(self.parameters()?)));
        }
        let marker = match (Keyword::of(self.peek()), self.peek_next()) {
            (Some(Keyword::Checked), "[") => Some(Checked::Array),
            (Some(Keyword::NtChecked), "[") => Some(Checked::NtArray),
            (Some(Keyword::Unchecked), "[") => None,
            _ if self.peek() != "[" || self.at_attribute() => return Some(None),
            // A checked array's further dimensions are checked too.
            _ => matches!(previous, Some(Derivation::Array { marker: Some(_), .. })).then_some(Checked::Array),
        };
        let open = self.at + usize::from(self.peek() != "[");
        self.at = self.tokens.partner(open)? + 1;
        Some(Some(Derivation::Array { marker, brackets: open..self.at }))
    }

    // parameters = "(" ("void" | name % "," | (specifiers declarator trailer | "...") % ",") ")" annotation?
    fn parameters(&mut self) -> Option<Parameters> {
        let mut found = Parameters { open: self.eat("(")?, ..Parameters::default() };
        if (self.peek(), self.peek_next()) == ("void", ")") {
            self.at += 1;
        }
        while self.peek() != ")" {
            if self.eat("...").is_none() {
                let mut parameter = self.type_name()?;
                self.trailer(&mut parameter.declarator)?;
                if parameter.specifiers.tokens.is_empty() {
                    found.names.push(parameter.declarator.name?);
                } else {
                    found.list.push(parameter);
                }
            }
            if self.peek() != ")" {
                self.eat(",")?;
            }
        }
        found.close = self.eat(")")?;
        self.annotation(&mut found.annotation)?;
        Some(found)
    }

    // trailer = (attribute | annotation | "_Where" condition)*
    fn trailer(&mut self, declarator: &mut Declarator) -> Option<()> {
        loop {
            let start = self.at;
            self.skip_attributes()?;
            match declarator.derivations.last_mut() {
                Some(Derivation::Function(parameters)) => self.annotation(&mut parameters.annotation)?,
                _ => self.annotation(&mut declarator.annotation)?,
            }
            if Keyword::of(self.peek()) == Some(Keyword::Where) {
                self.at = self.tokens.seek(self.at, &[",", ";", "=", "{"])?;
            }
            if self.at == start {
                (declarator.end, declarator.terminator) = (start, start);
                return Some(());
            }
        }
    }

    // annotation = ":"? ("itype" "(" type-name ")" | ("count" | "byte_count" | "bounds") "(" ... ")")+
    fn annotation(&mut self, found: &mut Annotation) -> Option<()> {
        let start = self.at;
        if self.peek() == ":" && Clause::of(self.peek_next()).is_some() && self.tokens.text_at(self.at + 2) == "(" {
            self.at += 1;
        } else if Keyword::of(self.peek()).is_none() {
            return Some(());
        }
        while let Some(clause) = Clause::of(self.peek()).filter(|_| self.peek_next() == "(") {
            let word = self.at;
            if clause == Clause::Itype {
                self.at += 2;
                found.itype = Some(Box::new(self.type_name()?));
                self.eat(")")?;
            } else {
                self.skip_call()?;
                found.bounds = Some(found.bounds.as_ref().map_or(word, |bounds| bounds.start)..self.at);
            }
            found.tokens = start..self.at;
        }
        Some(())
    }
}
