//! Finds the Checked C constructs in a file, without expanding macros or knowing any type.
//!
//! Plain C that merely uses the same words (`c ? a : count(x)`, a label, a variable `ptr`) has none.

use std::ops::Range;

use super::keyword::{Keyword, Role, Vocabulary, is_checked_pragma};
use super::macros::Macro;
use super::token::{Directive, Lexed, Lexemes, Token};

/// Positions are indices into the run's tokens.
#[derive(Debug)]
pub enum Construct {
    /// `_Ptr<T>`: the `<` follows the keyword.
    Pointer {
        keyword: usize,
        close: usize,
    },
    /// `_Assume_bounds_cast<T>(operand, bounds)`. `bounds` runs from its comma to the `)`.
    BoundsCast {
        keyword: usize,
        close: usize,
        bounds: Range<usize>,
    },
    /// `_Assume_bounds_cast_M(T, operand, bounds)`, with the comma after its type. `bounds` is as above.
    CastMacro {
        keyword: usize,
        comma: usize,
        bounds: Range<usize>,
    },
    DynamicCheck(usize),
    /// A keyword that stands alone, such as `_Checked`.
    Marker(usize),
    /// Tokens that plain C does without: bounds, interface types, `_For_any(T)`, type arguments, pragmas.
    Annotation(Range<usize>),
    /// A use of a name that `_For_any` declared.
    TypeVariable(usize),
}

/// The code of a file, or one of its directives, with the constructs in it in order.
pub struct Run<'a> {
    pub tokens: &'a [Token<'a>],
    pub constructs: Vec<Construct>,
    /// The macro whose body it is.
    pub owner: Option<&'a str>,
}

/// The constructs in some tokens of one run.
pub fn among(tokens: &[Token], vocabulary: &Vocabulary) -> Vec<Construct> {
    Scanner::new(tokens, vocabulary).run(&[]).constructs
}

/// The runs of a file that hold Checked C.
pub fn find<'a>(file: &'a Lexed<'a>, vocabulary: &Vocabulary) -> Vec<Run<'a>> {
    let mut runs = vec![Scanner::new(&file.code, vocabulary).run(&file.directives)];
    for line in &file.directives {
        match line.name() {
            _ if is_checked_pragma(line) => {
                let constructs = vec![Construct::Annotation(0..line.tokens.len())];
                runs.push(Run { tokens: &line.tokens, constructs, owner: None });
            }
            "define" => {
                let body = Macro::parse(&line.tokens[2..]).map_or(0, |definition| definition.body.len());
                let tokens = &line.tokens[line.tokens.len() - body..];
                runs.push(Run { tokens, constructs: among(tokens, vocabulary), owner: Some(line.tokens.text_at(2)) });
            }
            _ => {}
        }
    }
    runs.retain(|run| !run.constructs.is_empty());
    runs
}

/// What a colon would mean inside one pair of brackets.
#[derive(Clone, Copy, Default)]
struct Bracket {
    /// How many `?`, `case` and `default` still wait for theirs.
    colons_owed: u32,
    /// In `_Generic` and `asm`, every colon is plain C.
    owns_colons: bool,
}

struct Scanner<'a, 'v> {
    tokens: &'a [Token<'a>],
    vocabulary: &'v Vocabulary,
    constructs: Vec<Construct>,
    innermost: Bracket,
    enclosing: Vec<Bracket>,
    /// Each name with the end of its scope.
    type_variables: Vec<(&'a str, usize)>,
    /// The bounds of the casts that the scanner is inside, innermost last.
    cast_bounds: Vec<Range<usize>>,
}

impl<'a, 'v> Scanner<'a, 'v> {
    fn new(tokens: &'a [Token<'a>], vocabulary: &'v Vocabulary) -> Self {
        Scanner {
            tokens,
            vocabulary,
            constructs: Vec::new(),
            innermost: Bracket::default(),
            enclosing: Vec::new(),
            type_variables: Vec::new(),
            cast_bounds: Vec::new(),
        }
    }

    fn run(mut self, directives: &[Directive]) -> Run<'a> {
        let mut directives = directives.iter().peekable();
        let mut at_open_conditionals = Vec::new();
        let mut at = 0;
        while at < self.tokens.len() {
            // Every branch of an `#if` continues the code before the `#if`.
            while let Some(line) = directives.next_if(|line| line.position <= at) {
                match (line.name(), at_open_conditionals.last()) {
                    ("if" | "ifdef" | "ifndef", _) => {
                        at_open_conditionals.push((self.innermost, self.enclosing.clone()))
                    }
                    ("else" | "elif", Some(state)) => (self.innermost, self.enclosing) = state.clone(),
                    ("endif", _) => drop(at_open_conditionals.pop()),
                    _ => {}
                }
            }
            at = match self.cast_bounds.pop_if(|bounds| bounds.start <= at) {
                Some(bounds) => bounds.end.max(at),
                None => self.step(at),
            };
        }
        Run { tokens: self.tokens, constructs: self.constructs, owner: None }
    }

    /// Takes in the token at `at`, and returns where to go on.
    fn step(&mut self, at: usize) -> usize {
        match self.tokens[at].text {
            "(" | "[" | "{" => {
                let owns_colons = self.tokens[at].text == "(" && self.follows_asm_or_generic(at);
                let opened = Bracket { colons_owed: 0, owns_colons };
                self.enclosing.push(std::mem::replace(&mut self.innermost, opened));
            }
            ")" | "]" | "}" => self.innermost = self.enclosing.pop().unwrap_or_default(),
            ";" => self.innermost.colons_owed = 0,
            "?" | "case" | "default" => self.innermost.colons_owed += 1,
            ":" if self.innermost.colons_owed > 0 => self.innermost.colons_owed -= 1,
            ":" if !self.innermost.owns_colons => {
                let end = self.end_of_clauses(at + 1);
                if end > at + 1 && !self.is_label(at) {
                    return self.annotation(at..end);
                }
            }
            _ if self.tokens.is_word(at) => return self.word(at).unwrap_or(at + 1),
            _ => {}
        }
        at + 1
    }

    fn word(&mut self, at: usize) -> Option<usize> {
        let tokens = self.tokens;
        let next = tokens.text_at(at + 1);
        let Some(keyword) = self.vocabulary.keyword(tokens[at].text) else { return self.name(at) };
        let construct = match (keyword, next) {
            (Keyword::Pointer(_), "<") => Construct::Pointer { keyword: at, close: tokens.closing_angle(at + 1)? },
            (Keyword::AssumeBoundsCast | Keyword::DynamicBoundsCast, "<") => {
                let close = tokens.closing_angle(at + 1).filter(|close| tokens.text_at(close + 1) == "(")?;
                let end = tokens.partner(close + 1)?;
                // A bracket of another kind may open inside the parentheses and close after them.
                let bounds = tokens[..=end].seek(close + 2, &[","])?..end;
                self.cast_bounds.push(bounds.clone());
                Construct::BoundsCast { keyword: at, close, bounds }
            }
            (Keyword::AssumeBoundsCast | Keyword::DynamicBoundsCast, "(") if tokens[at].text.contains("_M") => {
                let end = tokens.partner(at + 1)?;
                let comma = tokens[..end].seek(at + 2, &[","])?;
                let bounds = tokens[..=end].seek(comma + 1, &[","])?..end;
                self.cast_bounds.push(bounds.clone());
                Construct::CastMacro { keyword: at, comma, bounds }
            }
            (Keyword::DynamicCheck, "(") => Construct::DynamicCheck(at),
            (Keyword::ForAny | Keyword::ItypeForAny, "(") => {
                let close = tokens.partner(at + 1)?;
                let scope_end = self.end_of_declaration(close + 1);
                let names = (at + 2..close).filter(|&name| tokens.is_word(name));
                self.type_variables.extend(names.map(|name| (tokens[name].text, scope_end)));
                return Some(self.annotation(at..close + 1));
            }
            (Keyword::Clause(_), "(") => return Some(self.annotation(at..self.end_of_clauses(at).max(at + 1))),
            (Keyword::TypeArguments, "(") => return Some(self.annotation(at..tokens.partner(at + 1)? + 1)),
            (Keyword::Where, _) if !next.is_empty() => {
                let end = tokens.seek(at, &[",", ";", "=", "{"]).unwrap_or(tokens.len());
                return Some(self.annotation(at..end));
            }
            (Keyword::PointerQualifier(_), _) if self.follows_star(at) => Construct::Marker(at),
            (
                Keyword::Checked | Keyword::NtChecked | Keyword::Unchecked | Keyword::BoundsOnly | Keyword::Bundled,
                _,
            ) => Construct::Marker(at),
            _ => return None,
        };
        self.constructs.push(construct);
        None
    }

    fn name(&mut self, at: usize) -> Option<usize> {
        let tokens = self.tokens;
        let (name, before) = (tokens[at].text, tokens.text_before(at));
        if matches!(before, "." | "->") {
            return None;
        }
        self.type_variables.retain(|&(_, scope_end)| at < scope_end);
        if self.type_variables.iter().any(|&(variable, _)| variable == name) {
            self.constructs.push(Construct::TypeVariable(at));
        } else if tokens.text_at(at + 1) == "<" {
            let close = tokens.closing_angle(at + 1)?;
            let names_a_type = Role::of(tokens.text_at(at + 2)).is_some_and(|role| role != Role::Storage);
            let is_call =
                tokens.text_at(close + 1) == "(" && (names_a_type || self.vocabulary.is_generic_function(name));
            if is_call || matches!(before, "struct" | "union") {
                return Some(self.annotation(at + 1..close + 1));
            }
        }
        None
    }

    fn annotation(&mut self, tokens: Range<usize>) -> usize {
        self.constructs.push(Construct::Annotation(tokens.clone()));
        tokens.end
    }

    fn end_of_clauses(&self, mut at: usize) -> usize {
        while self.vocabulary.clause(self.tokens.text_at(at)).is_some()
            && self.tokens.text_at(at + 1) == "("
            && let Some(close) = self.tokens.partner(at + 1)
        {
            at = close + 1;
        }
        at
    }

    fn end_of_declaration(&self, from: usize) -> usize {
        let end = self.tokens.seek(from, &[";", "{"]);
        let body_end = end.filter(|&end| self.tokens[end].text == "{").and_then(|open| self.tokens.partner(open));
        body_end.or(end).unwrap_or(self.tokens.len())
    }

    fn is_label(&self, colon: usize) -> bool {
        let Some(name) = colon.checked_sub(1).filter(|&name| self.tokens.is_word(name)) else { return false };
        match self.tokens.text_before(name) {
            "" | ";" | "{" | "}" | ":" | "else" | "do" => true,
            ")" => self
                .tokens
                .partner(name - 1)
                .is_some_and(|open| matches!(self.tokens.text_before(open), "if" | "while" | "for" | "switch")),
            _ => false,
        }
    }

    /// The nearest token before `at` that is no qualifier.
    fn before_qualifiers(&self, at: usize) -> &str {
        let mut earlier = self.tokens[..at].iter().rev().map(|token| token.text);
        earlier.find(|&text| Role::of(text) != Some(Role::Qualifier) && text != "goto").unwrap_or("")
    }

    fn follows_star(&self, at: usize) -> bool {
        // A macro may stand for a qualifier.
        self.before_qualifiers(at) == "*"
            || (self.tokens.is_word(at.wrapping_sub(1)) && self.before_qualifiers(at - 1) == "*")
    }

    fn follows_asm_or_generic(&self, at: usize) -> bool {
        matches!(self.before_qualifiers(at), "_Generic" | "asm" | "__asm" | "__asm__")
    }
}
