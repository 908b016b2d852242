//! The portable spelling of Checked C, which macros can erase, and the ways to and from it.
//!
//! Only words and brackets change, and no line moves. `scaffolding` adds the lines that define the words.

mod fold;
mod header;
pub mod scaffolding;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use self::fold::{classic, classic_bounds, without_marks};
pub use self::header::{DEFAULT_PREFIX, HEADER_NAME, Header, Mark};
use super::constructs::{self, Construct, Run};
use super::edit::{self, Edit, Overlap};
use super::keyword::{Clause, Keyword, Vocabulary};
use super::token::{self, Lexemes};
use super::unfold::Unfolder;

/// The same Checked C, all in the portable spelling. It fails where that has no way to say something.
pub fn portable(bytes: &[u8], vocabulary: &Vocabulary) -> Result<Vec<u8>, Overlap> {
    let text = token::readable(bytes);
    let (lexed, mut edits) = (token::lex_file(&text), Vec::new());
    for Run { tokens, constructs, owner } in constructs::find(&lexed, vocabulary) {
        edits.extend(
            Writer { run: Unfolder { text: bytes, tokens, owner, vocabulary }, edits: Vec::new() }.all(&constructs)?,
        );
    }
    edit::apply_to_all(bytes, edits)
}

struct Writer<'a> {
    run: Unfolder<'a>,
    edits: Vec<Edit>,
}

impl Writer<'_> {
    fn all(mut self, constructs: &[Construct]) -> Result<Vec<Edit>, Overlap> {
        // Inner constructs come later, and must be written before the text around them moves.
        constructs.iter().rev().try_for_each(|construct| self.construct(construct))?;
        Ok(self.edits)
    }

    fn construct(&mut self, construct: &Construct) -> Result<(), Overlap> {
        let Unfolder { tokens, vocabulary, .. } = self.run;
        match *construct {
            Construct::Pointer { keyword, close } => {
                let Some(Keyword::Pointer(checked)) = vocabulary.keyword(tokens[keyword].text) else { return Ok(()) };
                self.run.unfold(keyword, close, Some(checked.qualifier()), &mut self.edits)?;
            }
            Construct::BoundsCast { keyword, close, ref bounds } => {
                let suffix = if bounds.is_empty() { "_M_N" } else { "_M" };
                self.replace(keyword, &[vocabulary.meaning(tokens[keyword].text), suffix].concat());
                self.replace(keyword + 1, "(");
                self.replace(close, ",");
                // To a macro, only parentheses hide a comma.
                let has_braces = tokens[close..bounds.start].iter().any(|token| token.text == "{");
                self.replace(close + 1, if has_braces { " (" } else { " " });
                self.edits.extend(has_braces.then(|| Edit::insert(tokens[bounds.start - 1].span.end, ")")));
                self.clauses(bounds.start + 1..bounds.end)?;
            }
            Construct::CastMacro { ref bounds, .. } => self.clauses(bounds.start + 1..bounds.end)?,
            Construct::DynamicCheck(at) | Construct::Marker(at) => self.spell_out(at),
            Construct::TypeVariable(at) if tokens.text_before(at.wrapping_sub(1)) == "_TyVar" => {}
            Construct::TypeVariable(at) => self.replace(at, &format!("_TyVar({})", tokens[at].text)),
            Construct::Annotation(ref range) => self.annotation(range.clone())?,
        }
        Ok(())
    }

    fn annotation(&mut self, range: Range<usize>) -> Result<(), Overlap> {
        let Unfolder { text, tokens, vocabulary, .. } = self.run;
        let (first, span) = (range.start, tokens[range.start].span);
        match (tokens[first].text, vocabulary.keyword(tokens[first].text)) {
            (":", _) => {
                let is_spaced = text[..span.start as usize].last().is_none_or(u8::is_ascii_whitespace);
                let ends_line = tokens[first + 1].span.start > edit::with_blanks_after(text, span).end;
                let span =
                    if ends_line { edit::with_blanks_before(text, span) } else { edit::with_blanks_after(text, span) };
                self.edits.push(Edit::replace(span, if is_spaced || ends_line { "" } else { " " }));
                self.clauses(first + 1..range.end)
            }
            ("<", _) => {
                self.replace(first, " _TyArgs(");
                self.replace(range.end - 1, ")");
                self.inside(range)
            }
            (_, Some(Keyword::Clause(_))) => self.clauses(range),
            (_, Some(Keyword::TypeArguments)) => self.inside(first + 1..range.end),
            (_, Some(Keyword::Where)) => {
                self.spell_out(first);
                self.enclose_facts(range);
                Ok(())
            }
            (_, Some(_)) => {
                self.spell_out(first);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn clauses(&mut self, range: Range<usize>) -> Result<(), Overlap> {
        let Unfolder { tokens, vocabulary, .. } = self.run;
        let mut at = range.start;
        while let Some(close) = tokens.closer(at + 1).filter(|_| at < range.end) {
            let word = vocabulary.clause(tokens[at].text).and_then(Clause::keyword);
            self.replace(at, word.ok_or(Overlap(tokens[at].span.start))?);
            self.inside(at + 1..close + 1)?;
            at = close + 1;
        }
        Ok(())
    }

    /// Writes what lies between two brackets of an annotation.
    fn inside(&mut self, brackets: Range<usize>) -> Result<(), Overlap> {
        let run = Unfolder { tokens: &self.run.tokens[brackets], owner: None, ..self.run };
        let constructs = constructs::among(run.tokens, run.vocabulary);
        self.edits.extend(Writer { run, edits: Vec::new() }.all(&constructs)?);
        Ok(())
    }

    /// `_Where a _And b` becomes `_Where (a) _And (b)`.
    fn enclose_facts(&mut self, clause: Range<usize>) {
        let tokens = &self.run.tokens[clause];
        for fact in tokens[1..].split(|token| token.text == "_And").filter(|fact| !fact.is_empty()) {
            if fact.closer(0) != Some(fact.len() - 1) {
                self.edits.push(Edit::insert(fact[0].span.start, "("));
                self.edits.push(Edit::insert(fact[fact.len() - 1].span.end, ")"));
            }
        }
    }

    /// The short names need a header that only Checked C has.
    fn spell_out(&mut self, at: usize) {
        let word = self.run.tokens[at].text;
        self.replace(at, self.run.vocabulary.meaning(word));
    }

    fn replace(&mut self, at: usize, text: &str) {
        let token = self.run.tokens[at];
        self.edits.extend((token.text != text).then(|| Edit::replace(token.span, text)));
    }
}
