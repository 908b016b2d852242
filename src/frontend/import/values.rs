//! Finds the text of a pointer that is assigned, returned or cast, so that a fix can put a cast around it.

use clang::{Entity, TypeKind};

use super::calls::is_at;
use super::layout::Text;
use super::{Importer, Purpose};
use crate::ir::Expr;
use crate::syntax::span::Span;
use crate::syntax::stream::{Piece, Written};
use crate::syntax::token::{Lexemes, TokenKind};

impl<'a> Importer<'_, 'a> {
    /// The expression after a `=` or a `return`.
    pub(super) fn value(&mut self, entity: Entity<'a>) -> Expr {
        Expr { text: self.value_text(entity), ..self.expr(entity) }
    }

    fn value_text(&mut self, entity: Entity<'a>) -> Option<Span> {
        entity.get_type().filter(|ty| ty.get_canonical_type().get_kind() == TypeKind::Pointer)?;
        let location = entity.get_range()?.get_start();
        let first = self.spelling(location);
        let (text, at) = self.locate(Purpose::Value, location, |text, at| {
            matches!(text.tokens().text_before(at), "=" | "return") && is_at(text, at, first)
        })?;
        let stops: &[&str] = if text.tokens().text_before(at) == "=" { &[";", ",", "?", ":"] } else { &[";"] };
        let (mut end, mut open_conditions) = (text.tokens().seek(at, stops)?, 0);
        loop {
            match text.tokens().text_at(end) {
                "?" => open_conditions += 1,
                ":" if open_conditions > 0 => open_conditions -= 1,
                "," if open_conditions > 0 => {}
                _ => return Some(text.beside(at - 1, at..end).ok()?.span),
            }
            end = text.tokens().seek(end + 1, stops)?;
        }
    }
}

impl Text<'_, '_> {
    /// The text from the `(` at `open` to its `)`.
    pub(super) fn parenthesized(&self, open: usize) -> Option<Span> {
        Some(self.beside(open, open..self.tokens().partner(open)? + 1).ok()?.span)
    }

    /// The operand of the cast that starts at `open`, where it is written along with the cast's type. For
    /// `CAST(T *, p)` that is the `p`, and not the parameter that all the uses of the macro share.
    pub(super) fn cast_operand(&self, open: usize) -> Option<Span> {
        let tokens = self.tokens();
        let close = tokens.partner(open).filter(|&close| self.obstacle(close - 1).is_none())?;
        let whole = (close + 1, end_of_operand(tokens, close + 1)? - 1);
        let inside = |&(first, last): &(usize, usize)| {
            (tokens.text_at(first) == "(" && tokens.partner(first) == Some(last)).then_some((first + 1, last - 1))
        };
        let views = std::iter::successors(Some(whole), inside)
            .filter(|&(first, _)| self.obstacle(first).is_none())
            .flat_map(|(first, last)| self.stream.views(first, last));
        let nearest = views.filter(|&view| self.follows(tokens[close - 1].written, view));
        Some(nearest.min_by_key(|view| view.span.bytes.start)?.span)
    }

    /// Whether `later` comes after `earlier` in the same file's code, or in the same `#define`.
    fn follows(&self, earlier: Written, later: Written) -> bool {
        let file = self.preprocessed.files.get(earlier.span.file).filter(|_| later.span.file == earlier.span.file);
        let between = earlier.span.bytes.end as usize..later.span.bytes.start as usize;
        let is_one_line = |text: &str| text.rsplit('\n').skip(1).all(|line| line.trim_end().ends_with('\\'));
        file.and_then(|file| file.text().get(between))
            .is_some_and(|text| earlier.in_macro == later.in_macro && (!later.in_macro || is_one_line(text)))
    }
}

/// The index after the operand of a cast: prefix operators and casts, a primary expression, and postfix operators.
fn end_of_operand(tokens: &[Piece], mut at: usize) -> Option<usize> {
    let starts_primary = |at: usize| tokens.get(at).is_some_and(|token| token.kind != TokenKind::Punctuator);
    while matches!(tokens.text_at(at), "&" | "*" | "-" | "+" | "~" | "!" | "++" | "--" | "sizeof" | "__extension__") {
        at += 1;
    }
    if tokens.text_at(at) == "(" {
        at = tokens.partner(at)? + 1;
        // No operator can follow a `*`, and no name an expression, so this is another cast.
        if starts_primary(at) || tokens.text_at(at - 2) == "*" {
            return end_of_operand(tokens, at);
        }
        // Only the names of types tell `(T)&x` from `(a) & x`.
        if matches!(tokens.text_at(at), "&" | "*" | "-" | "+") && tokens.partner(at - 1) == Some(at - 3) {
            return None;
        }
    } else {
        at += usize::from(starts_primary(at));
    }
    loop {
        at = match tokens.text_at(at) {
            "(" | "[" | "{" => tokens.partner(at)? + 1,
            "." | "->" => at + 2,
            "++" | "--" => at + 1,
            "<" => return Some(at).filter(|_| tokens.closing_angle(at).is_none()),
            _ if starts_primary(at) => at + 1,
            _ => return Some(at),
        };
    }
}
