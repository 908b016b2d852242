//! What `check` and `cc` do with a preprocessed unit.

use crate::check::{self, Severity};
use crate::syntax::erase::{self, Style};
use crate::syntax::keyword::Vocabulary;
use crate::syntax::{edit, token};
use crate::{assert_same_lines, lower};

/// Every finding has a place, and a unit that can be read becomes plain C with no edit clashing and no line moved.
pub fn translate(unit: &[u8]) {
    let text = token::readable(unit);
    let analysis = check::analyse(&text, if unit.len().is_multiple_of(4) { 4 } else { 8 });
    for finding in &analysis.findings {
        assert!(finding.at < analysis.source.tokens.len() && !finding.message.is_empty());
        analysis.source.repeats_on_line(finding.at);
    }
    let is_readable = analysis.findings.iter().all(|finding| finding.severity != Severity::Unreadable);
    let erased = plain_c(unit, lower::lower(&analysis, false));
    if is_readable {
        for plain in [erased, plain_c(unit, lower::lower(&analysis, true))] {
            assert_same_lines(unit, &plain.expect("the edits clash"));
        }
    }
}

fn plain_c(unit: &[u8], edits: Vec<edit::Edit>) -> Result<Vec<u8>, edit::Overlap> {
    let lowered = edit::apply_to_all(unit, edits)?;
    let text = token::readable(&lowered);
    let lexed = token::lex_file(&text);
    let erased = erase::erase(&lowered, &lexed, &Vocabulary::of(&[&lexed], |_, _| true), Style::ForCompiler)?;
    Ok(erased.unwrap_or_else(|| lowered.clone()))
}
