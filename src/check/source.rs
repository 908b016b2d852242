//! The preprocessor's output as tokens, each with the file and line that it came from.

use crate::syntax::keyword::ENFORCE_BOUNDS;
use crate::syntax::span::LineIndex;
use crate::syntax::token::{self, Directive, Lexemes, Token};

pub struct Source<'t> {
    /// After the unit's own, those of the library's bounds, as they are needed.
    pub tokens: Vec<Token<'t>>,
    /// The token that ends the unit.
    pub end: usize,
    pub pragmas: Vec<Pragma<'t>>,
    /// Whether there is a `#pragma pack`.
    pub is_packed: bool,
    /// Whether there is one of OpenMP or OpenACC.
    pub is_parallel: bool,
    /// The files that have `#pragma ENFORCE_BOUNDS`.
    enforcing: Vec<String>,
    markers: Vec<Marker>,
    lines: LineIndex,
}

/// `#pragma CHECKED_SCOPE`.
#[derive(Clone, Copy)]
pub struct Pragma<'t> {
    pub setting: &'t str,
    /// How many tokens come before it.
    pub position: usize,
    /// The token that stands for it in a finding.
    pub at: usize,
}

/// A line marker: from `offset` on, lines are those of `file` from `line`.
struct Marker {
    offset: u32,
    file: String,
    line: u32,
    is_system: bool,
}

impl<'t> Source<'t> {
    pub fn read(text: &'t str) -> Source<'t> {
        let token::Lexed { mut code, directives } = token::lex_file(text);
        let mut markers: Vec<Marker> = Vec::new();
        for line in &directives {
            markers.extend(marker(line, &markers));
        }
        // The end is marked by a token with no text, beyond which the parser never goes.
        let end = code.len();
        code.push(Token::end(text));
        let mut pragmas = Vec::new();
        for line in
            directives.iter().filter(|line| line.name() == "pragma" && line.tokens.text_at(2) == "CHECKED_SCOPE")
        {
            pragmas.push(Pragma {
                setting: line.tokens.get(3).map_or("", |token| token.text),
                position: line.position,
                at: code.len(),
            });
            code.push(line.tokens[2]);
        }
        let named =
            |name| directives.iter().filter(move |line| line.name() == "pragma" && line.tokens.text_at(2) == name);
        let (is_packed, is_parallel) = (named("pack").count() > 0, named("omp").chain(named("acc")).count() > 0);
        let file = |line: &Directive| markers.iter().rfind(|marker| marker.offset <= line.span().start);
        let enforcing = named(ENFORCE_BOUNDS).filter_map(file).map(|marker| marker.file.clone()).collect();
        let lines = LineIndex::new(text.as_bytes());
        Source { tokens: code, end, pragmas, is_packed, is_parallel, enforcing, markers, lines }
    }

    fn marker_of(&self, at: usize) -> Option<&Marker> {
        let offset = self.tokens[at].span.start;
        self.markers[..self.markers.partition_point(|marker| marker.offset <= offset)].last()
    }

    pub fn is_system(&self, at: usize) -> bool {
        self.marker_of(at).is_some_and(|marker| marker.is_system)
    }

    /// Whether the plain code at a token is held to the bounds of plain declarations.
    pub fn enforces_bounds(&self, at: usize) -> bool {
        self.marker_of(at).is_some_and(|marker| self.enforcing.contains(&marker.file))
    }

    /// The file, as the compiler names it, and the line.
    pub fn locate(&self, at: usize) -> (&str, u32) {
        let line_of = |offset| self.lines.line_and_column(offset).0;
        let line = line_of(self.tokens[at].span.start);
        self.marker_of(at).map_or(("", line), |marker| {
            (&marker.file, (marker.line + line - line_of(marker.offset)).saturating_sub(1))
        })
    }

    /// How many tokens with the same text come before this one on its line.
    pub fn repeats_on_line(&self, at: usize) -> usize {
        let line = self.locate(at);
        (0..at)
            .rev()
            .take_while(|&earlier| self.locate(earlier) == line)
            .filter(|&earlier| self.tokens[earlier].text == self.tokens[at].text)
            .count()
    }
}

// marker = "#" "line"? number string? flag*
fn marker(line: &Directive, earlier: &[Marker]) -> Option<Marker> {
    let words = &line.tokens[1 + usize::from(line.name() == "line")..];
    let number = words.text_at(0).parse().ok()?;
    let file = words
        .get(1)
        .map_or_else(|| earlier.last().map_or(String::new(), |last| last.file.clone()), |name| unquote(name.text));
    let has_flag = |flag: &str| words.iter().skip(2).any(|word| word.text == flag);
    // gcc also flags the expansions of a system header's macros, so only a file's first marker counts.
    let known = earlier.iter().rfind(|marker| marker.file == file).filter(|_| !has_flag("1"));
    Some(Marker {
        offset: line.span().end,
        line: number,
        is_system: known.map_or(has_flag("3"), |known| known.is_system),
        file,
    })
}

fn unquote(quoted: &str) -> String {
    let units = super::constant::code_units(quoted, 1);
    String::from_utf8_lossy(&units.into_iter().map(|unit| unit as u8).collect::<Vec<_>>()).into_owned()
}
