//! Splits C text into preprocessing tokens.
//!
//! The lexer never fails: text that is not C, as found under `#if 0`, becomes tokens of some kind.
//! `>>` is two tokens, so that it can close two checked types.

use std::borrow::Cow;

use super::span::ByteSpan;
use super::splice;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Word,
    Number,
    /// A string or a character constant.
    Quoted,
    Punctuator,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: TokenKind,
    /// Without its line splices, unless it is quoted.
    pub text: &'a str,
    pub span: ByteSpan,
    starts_line: bool,
}

impl Token<'_> {
    /// A token with no text, just past the end of `text`.
    pub fn end(text: &str) -> Token<'static> {
        Token { kind: TokenKind::Punctuator, text: "", span: ByteSpan::at(text.len() as u32), starts_line: true }
    }
}

/// What the parsers need of a token, whether it is read from a file or comes out of a macro.
pub trait Lexeme {
    fn text(&self) -> &str;
    fn kind(&self) -> TokenKind;
}

impl Lexeme for Token<'_> {
    fn text(&self) -> &str {
        self.text
    }

    fn kind(&self) -> TokenKind {
        self.kind
    }
}

/// Look-ups that treat everything past either end as an empty token.
pub trait Lexemes {
    fn text_at(&self, index: usize) -> &str;
    fn is_word(&self, index: usize) -> bool;

    fn text_before(&self, index: usize) -> &str {
        self.text_at(index.wrapping_sub(1))
    }

    /// The bracket that matches the one at `index`, in whichever direction that lies.
    fn partner(&self, index: usize) -> Option<usize> {
        let this = self.text_at(index);
        let (other, step) = match this {
            "(" => (")", 1),
            "[" => ("]", 1),
            "{" => ("}", 1),
            ")" => ("(", -1),
            "]" => ("[", -1),
            "}" => ("{", -1),
            _ => return None,
        };
        let (mut at, mut depth) = (index, 0);
        loop {
            match self.text_at(at) {
                "" => return None,
                text if text == this => depth += 1,
                text if text == other && depth == 1 => return Some(at),
                text if text == other => depth -= 1,
                _ => {}
            }
            at = at.wrapping_add_signed(step);
        }
    }

    /// The bracket that closes the one at `open`. A scan that steps over it is sure to move forward.
    fn closer(&self, open: usize) -> Option<usize> {
        matches!(self.text_at(open), "(" | "[" | "{").then(|| self.partner(open))?
    }

    /// The first token from `index` on, outside brackets, that is one of `stops` or closes a bracket.
    fn seek(&self, mut index: usize, stops: &[&str]) -> Option<usize> {
        loop {
            match self.text_at(index) {
                "" => return None,
                ")" | "]" | "}" => return Some(index),
                text if stops.contains(&text) => return Some(index),
                "(" | "[" | "{" => index = self.partner(index)? + 1,
                _ => index += 1,
            }
        }
    }

    /// The `>` that closes the `<` at `open`, where what lies between could be a list of types.
    fn closing_angle(&self, open: usize) -> Option<usize> {
        let (mut at, mut depth) = (open, 0);
        loop {
            match self.text_at(at) {
                "<" => depth += 1,
                ">" if depth == 1 => return Some(at),
                ">" => depth -= 1,
                "(" | "[" | "{" => at = self.partner(at)?,
                "*" | "," | "##" => {}
                // The annotation of a function type's result.
                ":" if self.text_before(at) == ")" && self.text_at(at + 2) == "(" => {}
                _ if self.is_word(at) => {}
                _ => return None,
            }
            at += 1;
        }
    }
}

impl<T: Lexeme> Lexemes for [T] {
    fn text_at(&self, index: usize) -> &str {
        self.get(index).map_or("", T::text)
    }

    fn is_word(&self, index: usize) -> bool {
        self.get(index).is_some_and(|token| token.kind() == TokenKind::Word)
    }
}

/// Makes any bytes into text of the same length: what is not UTF-8 becomes `_`, and NUL a space.
pub fn readable(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes)
        && !text.contains('\0')
    {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(&chunk.valid().replace('\0', " "));
        text.extend(chunk.invalid().iter().map(|_| '_'));
    }
    Cow::Owned(text)
}

/// A file's tokens, with the preprocessor's lines set apart from the code.
#[derive(Default)]
pub struct Lexed<'a> {
    pub code: Vec<Token<'a>>,
    pub directives: Vec<Directive<'a>>,
}

pub struct Directive<'a> {
    /// The whole line, from the `#`.
    pub tokens: Vec<Token<'a>>,
    /// How many tokens of code come before it.
    pub position: usize,
}

impl Directive<'_> {
    pub fn name(&self) -> &str {
        self.tokens.text_at(1)
    }

    pub fn span(&self) -> ByteSpan {
        self.tokens[0].span.to(self.tokens[self.tokens.len() - 1].span)
    }
}

pub fn lex_file(text: &str) -> Lexed<'_> {
    // Few files have more, and to grow a long list is to copy it.
    let mut lexed = Lexed { code: Vec::with_capacity(text.len() / 6), directives: Vec::new() };
    let mut in_directive = false;
    for token in Lexer::new(text, 0) {
        if token.starts_line {
            in_directive = token.text == "#";
            if in_directive {
                lexed.directives.push(Directive { tokens: Vec::new(), position: lexed.code.len() });
            }
        }
        match lexed.directives.last_mut() {
            Some(directive) if in_directive => directive.tokens.push(token),
            _ => lexed.code.push(token),
        }
    }
    lexed
}

/// That of `lex_file`, for a search that is likely to end early.
pub fn code(text: &str) -> impl Iterator<Item = Token<'_>> {
    let mut in_directive = false;
    Lexer::new(text, 0).filter(move |token| {
        in_directive = if token.starts_line { token.text == "#" } else { in_directive };
        !in_directive
    })
}

/// Those of `lex_file`, without the cost of keeping the code.
pub fn directives(text: &str) -> impl Iterator<Item = Directive<'_>> {
    let (mut lexer, mut position) = (Lexer::new(text, 0).peekable(), 0);
    std::iter::from_fn(move || {
        position += std::iter::from_fn(|| lexer.next_if(|token| !token.starts_line || token.text != "#")).count();
        let mut tokens = vec![lexer.next()?];
        tokens.extend(std::iter::from_fn(|| lexer.next_if(|token| !token.starts_line)));
        Some(Directive { tokens, position })
    })
}

/// The tokens from `offset` to the end of that logical line.
pub fn lex_line(text: &str, offset: u32) -> Vec<Token<'_>> {
    let mut lexer = Lexer::new(text, offset);
    let first = lexer.next();
    first.into_iter().chain(lexer.take_while(|token| !token.starts_line)).collect()
}

pub struct Lexer<'a> {
    text: &'a str,
    at: usize,
    starts_line: bool,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, offset: u32) -> Lexer<'a> {
        let byte_order_mark = if offset == 0 && text.starts_with('\u{feff}') { 3 } else { 0 };
        Lexer { text, at: text.len().min(offset as usize + byte_order_mark), starts_line: true }
    }

    #[inline]
    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    /// Steps over a backslash that joins two lines.
    fn eat_splice(&mut self) -> bool {
        splice::length(self.rest()).inspect(|length| self.at += length).is_some()
    }

    /// A no-break space or its like, which clang takes for a blank.
    fn unicode_space(&self) -> Option<char> {
        self.text.get(self.at..)?.chars().next().filter(|next| !next.is_ascii() && next.is_whitespace())
    }

    /// Gives back the end of a token that was read byte by byte, if a no-break space or its like is in it.
    #[inline]
    fn end_at_unicode_space(&mut self, start: usize) {
        let token = &self.text[start..self.at];
        if !token.is_ascii() {
            self.at = start + token.find(|next: char| !next.is_ascii() && next.is_whitespace()).unwrap_or(token.len());
        }
    }

    fn skip_trivia(&mut self) {
        loop {
            match self.rest() {
                [b'\n' | b'\r', ..] => {
                    self.starts_line = true;
                    self.at += 1;
                }
                [b' ' | b'\t' | 0x0b | 0x0c, ..] => self.at += 1,
                rest @ [b'/', ..] => match splice::bytes(rest).nth(1) {
                    Some((inside, b'*')) => self.at += inside + comment_length(&rest[inside..]),
                    Some((_, b'/')) => self.eat_while(|byte| !matches!(byte, b'\n' | b'\r')),
                    _ => return,
                },
                &[byte, ..] if byte.is_ascii() && byte != b'\\' => return,
                _ if self.eat_splice() => {}
                _ => match self.unicode_space() {
                    Some(space) => self.at += space.len_utf8(),
                    None => return,
                },
            }
        }
    }

    /// Takes the bytes that `wanted` accepts, across line splices but never ending in one.
    fn eat_while(&mut self, mut wanted: impl FnMut(u8) -> bool) {
        let mut end = self.at;
        while let Some(&byte) = self.rest().first() {
            if byte == b'\\' && self.eat_splice() {
                continue;
            }
            if !wanted(byte) {
                break;
            }
            self.at += 1;
            end = self.at;
        }
        self.at = end;
    }

    fn eat_quoted(&mut self, quote: u8) {
        let (mut escaped, mut closed) = (true, false);
        self.eat_while(|byte| {
            let inside = !closed && !matches!(byte, b'\n' | b'\r');
            closed = byte == quote && !escaped;
            escaped = byte == b'\\' && !escaped;
            inside
        });
    }

    fn eat_number(&mut self) {
        let start = self.at;
        loop {
            self.eat_while(|byte| is_word_byte(byte) || byte == b'.');
            let ends_in_exponent = self.text[start..self.at].ends_with(['e', 'E', 'p', 'P']);
            match self.rest() {
                [b'+' | b'-', ..] if ends_in_exponent => self.at += 1,
                [b'\'', digit, ..] if digit.is_ascii_hexdigit() => self.at += 1,
                _ => return,
            }
        }
    }

    /// A short cut for most tokens: a word in ASCII with no splice in it, or a punctuator that begins no other.
    #[inline]
    fn eat_plain_token(&mut self) -> Option<TokenKind> {
        let rest = self.rest();
        let (kind, length) = match *rest.first()? {
            b'(' | b')' | b',' | b';' | b'[' | b']' | b'{' | b'}' => (TokenKind::Punctuator, 1),
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => {
                let length = rest.iter().position(|byte| !(byte.is_ascii_alphanumeric() || *byte == b'_'))?;
                let may_go_on = matches!(rest[length], b'\\' | b'"' | b'\'') || is_word_byte(rest[length]);
                (!may_go_on).then_some((TokenKind::Word, length))?
            }
            _ => return None,
        };
        self.at += length;
        Some(kind)
    }

    fn eat_token(&mut self) -> Option<TokenKind> {
        let start = self.at;
        let length = match self.rest() {
            [] => return None,
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
                self.eat_number();
                self.end_at_unicode_space(start);
                return Some(TokenKind::Number);
            }
            &[quote @ (b'"' | b'\''), ..] => {
                self.eat_quoted(quote);
                return Some(TokenKind::Quoted);
            }
            rest @ &[byte, ..] if is_word_byte(byte) || starts_universal_name(rest) => {
                self.at += rest.iter().position(|&byte| !is_word_byte(byte)).unwrap_or(rest.len());
                if self.rest().first() == Some(&b'\\') {
                    self.eat_while(is_word_byte);
                }
                while starts_universal_name(self.rest()) {
                    self.at += 1;
                    self.eat_while(is_word_byte);
                }
                self.end_at_unicode_space(start);
                let is_prefix = matches!(&self.text[start..self.at], "L" | "u" | "U" | "u8");
                return match self.rest() {
                    [b'"' | b'\'', ..] if is_prefix => self.eat_token(),
                    _ => Some(TokenKind::Word),
                };
            }
            rest @ ([_, b'\\', ..] | [_, _, b'\\', ..]) => {
                let (ends, bytes): (Vec<usize>, Vec<u8>) = splice::bytes(rest).take(3).unzip();
                ends[punctuator_length(&bytes) - 1]
            }
            rest => punctuator_length(rest),
        };
        self.at += length;
        Some(TokenKind::Punctuator)
    }
}

/// Of the rest of a block comment.
fn comment_length(rest: &[u8]) -> usize {
    let closes = |&slash: &usize| splice::trim_end(&rest[..slash]).ends_with(b"*");
    memchr::memchr_iter(b'/', rest).find(closes).map_or(rest.len(), |slash| slash + 1)
}

fn punctuator_length(text: &[u8]) -> usize {
    match text {
        [b'.', b'.', b'.', ..] | [b'<', b'<', b'=', ..] => 3,
        [b'-', b'>', ..] => 2,
        [first @ (b'+' | b'-' | b'&' | b'|' | b'#' | b'<'), second, ..] if first == second => 2,
        [first, b'=', ..] if b"+-*/%&|^<>=!".contains(first) => 2,
        _ => 1,
    }
}

/// gcc's preprocessor spells each letter of a name that is not ASCII like this.
fn starts_universal_name(text: &[u8]) -> bool {
    matches!(text, [b'\\', b'u' | b'U', digit, ..] if digit.is_ascii_hexdigit())
}

impl<'a> Iterator for Lexer<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        self.skip_trivia();
        let start = self.at;
        let plain = self.eat_plain_token();
        let kind = plain.or_else(|| self.eat_token())?;
        let text = &self.text[start..self.at];
        Some(Token {
            kind,
            text: if plain.is_some() || kind == TokenKind::Quoted { text } else { splice::joined(text) },
            span: ByteSpan::new(start as u32, self.at as u32),
            starts_line: std::mem::take(&mut self.starts_line),
        })
    }
}

#[inline]
pub fn is_word_byte(byte: u8) -> bool {
    const TABLE: &[bool; 256] = &{
        let (mut table, mut byte) = ([true; 256], 0_u8);
        while byte < 0x80 {
            table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$');
            byte += 1;
        }
        table
    };
    TABLE[usize::from(byte)]
}

/// Writes tokens on one line, spaced the way people space declarations and bounds.
pub fn join<'a>(texts: impl IntoIterator<Item = &'a str>) -> String {
    let mut line = String::new();
    let mut previous = "(";
    for text in texts {
        let calls = text == "(" && previous.bytes().all(is_word_byte);
        let tight = matches!(previous, "(" | "[" | "." | "->") || matches!(text, ")" | "[" | "]" | "," | "." | "->");
        let shifts = previous == ">" && text.starts_with('>');
        if !(calls || tight || shifts) {
            line.push(' ');
        }
        line.push_str(text);
        previous = text;
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(text: &str) -> Vec<&str> {
        Lexer::new(text, 0).map(|token| token.text).collect()
    }

    #[test]
    fn comments_strings_and_splices_hide_nothing_and_invent_nothing() {
        assert_eq!(texts("a/* _Ptr< */b // c \\\n d\ne"), ["a", "b", "e"]);
        assert_eq!(texts(r#"L"a\"b\\" '\'' x"#), [r#"L"a\"b\\""#, r"'\''", "x"]);
        assert_eq!(texts("int\u{a0}caf\u{e9} 1\u{a0}"), ["int", "caf\u{e9}", "1"]);
        assert_eq!(texts("a\\\nb-\\\r\n>c/\\\n*/ *\\\n/.\\\n.\\\n./\\\n/ d"), ["ab", "->", "c", "..."]);
        assert_eq!(texts("don't\nx"), ["don", "'t", "x"]);
        assert_eq!(texts("\u{feff}1e+5 p->q>>=2"), ["1e+5", "p", "->", "q", ">", ">=", "2"]);
    }

    #[test]
    fn a_directive_runs_to_the_end_of_its_logical_line() {
        let lexed = lex_file("a\r\n # define X \\\r\n 1 /*\n*/ 2\r\nb # c");
        assert_eq!(lexed.directives.len(), 1);
        assert_eq!(lexed.directives[0].tokens.len(), 5);
        assert_eq!(lexed.code.len(), 4);
    }

    #[test]
    fn any_bytes_become_text_of_the_same_length() {
        assert_eq!(readable(b"caf\xe9\0\xc3\xa9"), "caf_ \u{e9}");
    }
}
