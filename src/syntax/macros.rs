//! Expands macros while recording where every resulting token is written.
//!
//! libclang says what a declaration means but not which tokens spell it, and the rewriter needs
//! those. Which lines are active and which definition a name has are libclang's answers; only the
//! substitution is repeated here.

use std::rc::Rc;

use bumpalo::Bump;

use super::span::{FileId, Span};
use super::stream::{Piece, Stream, Written};
use super::token::{Lexemes, Token, TokenKind};

/// The built-in macros whose values depend on the code before them. They are left unexpanded.
pub const LINE: &str = "__LINE__";
pub const COUNTER: &str = "__COUNTER__";

pub struct Macro<'a> {
    pub name: &'a str,
    /// `None` for an object-like macro.
    pub parameters: Option<Vec<&'a str>>,
    pub variadic: bool,
    pub body: Vec<Token<'a>>,
}

impl<'a> Macro<'a> {
    /// Reads what follows `#define`.
    pub fn parse(line: &[Token<'a>]) -> Option<Macro<'a>> {
        let name = line.first()?;
        if line.text_at(1) != "(" || line[1].span.start != name.span.end {
            return Some(Macro { name: name.text, parameters: None, variadic: false, body: line[1..].to_vec() });
        }
        let close = line.partner(1)?;
        let parameters = line[2..close].split(|token| token.text == ",").filter_map(<[Token]>::first);
        let parameters = parameters.map(|token| if token.text == "..." { "__VA_ARGS__" } else { token.text });
        Some(Macro {
            name: name.text,
            parameters: Some(parameters.collect()),
            variadic: line.text_before(close) == "...",
            body: line[close + 1..].to_vec(),
        })
    }

    /// Which parameter the token `at` of the body is.
    pub fn parameter(&self, at: usize) -> Option<usize> {
        self.parameters.as_ref()?.iter().position(|&name| name == self.body.text_at(at))
    }
}

pub struct Definition<'a> {
    pub file: FileId,
    pub definition: Macro<'a>,
}

/// A point in the preprocessor's reading of a translation unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment(pub u32);

pub trait Environment<'a> {
    /// When the word at this offset of the file is expanded, if it is.
    fn expansion_at(&self, offset: u32) -> Option<Moment>;
    fn definition(&self, name: &str, moment: Moment) -> Option<Rc<Definition<'a>>>;
}

pub fn expand_file<'a>(
    file: FileId,
    code: impl Iterator<Item = Token<'a>>,
    environment: &dyn Environment<'a>,
    arena: &'a Bump,
) -> Stream<'a> {
    let mut input = Vec::with_capacity(code.size_hint().1.unwrap_or(0));
    input.extend(code.map(|token| Piece::new(&token, file, false)));
    let span = |at: usize| input[at].written.span.bytes;
    let mut expander =
        Expander { stream: Stream::with_room(input.len()), environment, arena, moment: Moment(0), active: Vec::new() };
    let (mut at, mut output) = (0, Vec::new());
    while at < input.len() {
        let mut end = at + 1;
        match input.is_word(at).then(|| environment.expansion_at(span(at).start)).flatten() {
            Some(moment) => {
                expander.moment = moment;
                end = expander.expand_one(&input, at, &mut output);
                expander.stream.push(span(at).to(span(end - 1)), &output);
                output.clear();
            }
            None => expander.stream.push(span(at), &input[at..end]),
        }
        at = end;
    }
    expander.stream
}

struct Expander<'a, 'e> {
    stream: Stream<'a>,
    environment: &'e dyn Environment<'a>,
    arena: &'a Bump,
    moment: Moment,
    /// The macros being expanded, which may not expand again.
    active: Vec<&'a str>,
}

impl<'a> Expander<'a, '_> {
    fn expand(&mut self, input: &[Piece<'a>]) -> Vec<Piece<'a>> {
        let mut output = Vec::with_capacity(input.len());
        let mut at = 0;
        while at < input.len() {
            at = self.expand_one(input, at, &mut output);
        }
        output
    }

    /// Expands the token at `at` with any arguments that it takes, and returns where they end.
    fn expand_one(&mut self, input: &[Piece<'a>], at: usize, output: &mut Vec<Piece<'a>>) -> usize {
        let (mut name, mut next) = (input[at], at + 1);
        loop {
            name.inert |= self.active.contains(&name.text);
            let candidate = name.kind == TokenKind::Word && !name.inert;
            let found = if candidate { self.environment.definition(name.text, self.moment) } else { None };
            let invocation = found.and_then(|found| Some((arguments(&found.definition, input, next)?, found)));
            let Some(((arguments, end), found)) = invocation else {
                output.push(name);
                return next;
            };
            let substituted = self.substitute(&found, &arguments);
            self.active.push(found.definition.name);
            let mut expansion = self.expand(&substituted);
            self.active.pop();
            let invoked_as = self.stream.outermost_text(&name, if end == next { &name } else { &input[end - 1] });
            self.stream.group(&mut expansion, invoked_as);
            next = end;
            // The expansion may end in a function-like macro whose arguments follow the invocation.
            let last = expansion.pop_if(|_| input.text_at(next) == "(");
            output.extend(expansion);
            match last {
                Some(last) => name = last,
                None => return next,
            }
        }
    }

    fn substitute(&mut self, found: &Definition<'a>, arguments: &[&[Piece<'a>]]) -> Vec<Piece<'a>> {
        let Definition { file, definition } = found;
        let body = &definition.body;
        let argument = |index: usize| arguments.get(index).copied().unwrap_or_default();
        let variadic_index =
            definition.parameters.as_ref().filter(|_| definition.variadic).map(|names| names.len() - 1);
        let mut expanded: Vec<Option<Vec<Piece>>> = vec![None; arguments.len()];
        let mut output: Vec<Piece> = Vec::with_capacity(body.len());
        let mut left_operand_is_empty = false;
        let mut optional_end = None;
        let mut at = 0;
        while at < body.len() {
            let here = Piece::new(&body[at], *file, true);
            let pastes_left = body.text_before(at) == "##";
            let mut pieces = match (here.text, definition.parameter(at), definition.parameter(at + 1)) {
                ("##", ..) => {
                    at += 1;
                    continue;
                }
                ("__VA_OPT__", ..) => {
                    optional_end = body.closer(at + 1);
                    let is_empty = variadic_index.is_none_or(|index| argument(index).is_empty());
                    at = optional_end.filter(|_| is_empty).unwrap_or(at + 1);
                    Vec::new()
                }
                _ if optional_end == Some(at) => Vec::new(),
                ("#", _, Some(index)) => {
                    self.stream.quote(argument(index), *file);
                    at += 1;
                    // The string is never read, but it matters whether it changes as code moves.
                    let moving = [COUNTER, LINE]
                        .into_iter()
                        .find(|word| argument(index).iter().any(|own| own.text.contains(word)));
                    vec![Piece { text: moving.unwrap_or("\"\""), kind: TokenKind::Quoted, ..here }]
                }
                (_, Some(index), _) => {
                    let mut pieces = match expanded.get_mut(index) {
                        Some(_) if pastes_left || body.text_at(at + 1) == "##" => argument(index).to_vec(),
                        Some(slot) => slot.get_or_insert_with(|| self.expand(argument(index))).clone(),
                        None => Vec::new(),
                    };
                    self.stream.group(&mut pieces, Some(here.written));
                    pieces
                }
                _ => vec![here],
            };
            let is_empty = pieces.is_empty();
            if pastes_left && !left_operand_is_empty {
                let is_variadic = variadic_index.is_some() && definition.parameter(at) == variadic_index;
                self.paste(&mut output, &mut pieces, is_variadic);
            }
            left_operand_is_empty = is_empty && (!pastes_left || left_operand_is_empty);
            output.extend(pieces);
            at += 1;
        }
        output
    }

    fn paste(&mut self, left: &mut Vec<Piece<'a>>, right: &mut Vec<Piece<'a>>, is_variadic: bool) {
        let Some(last) = left.last_mut() else { return };
        if is_variadic && last.text == "," {
            // GNU's `, ## __VA_ARGS__` drops the comma before no arguments, and pastes nothing.
            left.truncate(left.len() - usize::from(right.is_empty()));
        } else if !right.is_empty() {
            let first = right.remove(0);
            let text = self.arena.alloc_str(&[last.text, first.text].concat());
            let written = self.stream.outermost_text(last, &first);
            let nowhere = Written { span: Span { file: FileId::NONE, ..last.written.span }, in_macro: true };
            *last = Piece::pasted(text, last.kind, written.unwrap_or(nowhere));
        }
    }
}

/// The arguments that start at `open` and the index after them; `None` if there is no invocation.
fn arguments<'i, 'a>(definition: &Macro, input: &'i [Piece<'a>], open: usize) -> Option<(Vec<&'i [Piece<'a>]>, usize)> {
    let Some(parameters) = &definition.parameters else { return Some((Vec::new(), open)) };
    let close = input.partner(open).filter(|_| input.text_at(open) == "(")?;
    let mut arguments = Vec::new();
    let (mut start, mut depth) = (open + 1, 0);
    for at in open + 1..close {
        match input[at].text {
            "(" => depth += 1,
            ")" => depth -= 1,
            "," if depth == 0 && !(definition.variadic && arguments.len() + 1 == parameters.len()) => {
                arguments.push(&input[start..at]);
                start = at + 1;
            }
            _ => {}
        }
    }
    arguments.push(&input[start..close]);
    Some((arguments, close + 1))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::token::{Lexed, lex_file};

    impl<'a> Environment<'a> for Lexed<'a> {
        fn expansion_at(&self, _: u32) -> Option<Moment> {
            Some(Moment(0))
        }

        fn definition(&self, name: &str, _: Moment) -> Option<Rc<Definition<'a>>> {
            let line = self.directives.iter().find(|line| line.tokens.text_at(2) == name)?;
            Some(Rc::new(Definition { file: FileId::NONE, definition: Macro::parse(&line.tokens[2..])? }))
        }
    }

    fn with_stream(text: &str, check: impl FnOnce(&Stream)) {
        let (file, arena) = (lex_file(text), Bump::new());
        check(&expand_file(FileId::NONE, file.code.iter().copied(), &file, &arena));
    }

    #[test]
    fn expansion_follows_the_standard() {
        for (text, expected) in [
            ("#define A A + B\n#define B A\nA", "A + A"),
            ("#define F(x) x x\n#define G F\nG(1)", "1 1"),
            ("#define C(a, b) a ## b\nC(x, y) C(, y) C(x, ) C(p q, r s)", "xy y x p qr s"),
            ("#define L(f, ...) g(f, ## __VA_ARGS__)\nL(a) L(a, b, c)", "g ( a ) g ( a , b , c )"),
            ("#define O(...) f(0 __VA_OPT__(,) __VA_ARGS__)\nO() O(1)", "f ( 0 ) f ( 0 , 1 )"),
            ("#define S(x) #x\n#define N() n\nS(a) N N()", "\"\" N n"),
        ] {
            with_stream(text, |stream| {
                assert_eq!(stream.pieces.iter().map(|piece| piece.text).collect::<Vec<_>>().join(" "), expected);
            });
        }
    }

    #[test]
    fn tokens_are_found_as_they_are_written_beside_another() {
        let text = "#define CELL unsigned short\n#define OF(a) a\nint f OF((CELL *u));";
        with_stream(text, |stream| {
            let written = |first, last| stream.beside(5, first, last).map(|found| &text[found.span.bytes.range()]);
            assert_eq!(written(3, 5), Some("CELL *"));
            assert_eq!(written(4, 5), None);
            assert_eq!(written(0, 5), None);
            assert_eq!(stream.after(7).unwrap().span.bytes.end as usize, text.len() - 1);
        });
    }
}
