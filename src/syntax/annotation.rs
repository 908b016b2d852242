//! Finds the parts of an annotation that is written out after a declarator.

use super::keyword::{Clause, ENFORCE_BOUNDS, Keyword};
use super::span::ByteSpan;
use super::token::{self, Lexemes, Lexer, Token};

/// `: itype(...) count(...)` or `_Itype(...) _Count(...)`, with the clauses in any order.
pub struct Written {
    /// From the end of the declarator.
    pub whole: ByteSpan,
    /// From the end of the token before it.
    pub itype: Option<ByteSpan>,
    pub has_bounds: bool,
}

impl Written {
    /// Whether its bounds come first, where plain code may be held to them.
    pub fn leads_with_bounds(&self) -> bool {
        self.has_bounds && self.itype.is_none_or(|itype| itype.end == self.whole.end)
    }
}

/// Whether a file has the pragma that holds its plain code to such bounds.
pub fn enforces_bounds(text: &str) -> bool {
    let is_it = |line: token::Directive| line.name() == "pragma" && line.tokens.text_at(2) == ENFORCE_BOUNDS;
    text.contains(ENFORCE_BOUNDS) && token::directives(text).any(is_it)
}

/// `None` if no annotation starts at the offset, or a macro spells it.
pub fn at(text: &[u8], offset: u32) -> Option<Written> {
    const LONGEST: usize = 4096;
    let start = offset as usize;
    let text = token::readable(text.get(start..text.len().min(start + LONGEST))?);
    let tokens: Vec<Token> = Lexer::new(&text, 0).take_while(|token| !matches!(token.text, ";" | "{")).collect();
    let end_before = |index: usize| offset + index.checked_sub(1).map_or(0, |last| tokens[last].span.end);
    let first = usize::from(tokens.text_at(0) == ":");
    let (mut next, mut itype, mut has_bounds) = (first, None, false);
    while let Some(clause) = Clause::of(tokens.text_at(next)).filter(|_| tokens.text_at(next + 1) == "(") {
        let close = tokens.partner(next + 1)?;
        match clause {
            Clause::Itype => itype = Some(ByteSpan::new(end_before(next), end_before(close + 1))),
            _ => has_bounds = true,
        }
        next = close + 1;
    }
    let is_annotation = next > first && (first == 1 || Keyword::of(tokens.text_at(0)).is_some());
    is_annotation.then(|| Written { whole: ByteSpan::new(offset, end_before(next)), itype, has_bounds })
}
