//! What `check` and `cc` do with a preprocessed unit.

use threec_port::fuzzed::{
    Edit, OnFailure, Overlap, Severity, Style, Vocabulary, analyse, apply_to_all, erase, lex_file, lower, readable,
};

use crate::assert_same_lines;

/// Every finding has a place, and a unit that can be read becomes plain C with no edit clashing and no line moved.
pub fn translate(unit: &[u8]) {
    let text = readable(unit);
    let pointer_size = if unit.len().is_multiple_of(4) { 4 } else { 8 };
    let analysis = analyse(&text, pointer_size, false);
    for finding in &analysis.findings {
        assert!(finding.at < analysis.source.tokens.len() && !finding.message.is_empty());
        analysis.source.repeats_on_line(finding.at);
    }
    let is_readable = analysis.findings.iter().all(|finding| finding.severity != Severity::Unreadable);
    let erased = plain_c(unit, lower(&analysis, &OnFailure::Trap));
    if is_readable {
        for plain in [erased, plain_c(unit, lower(&analyse(&text, pointer_size, true), &OnFailure::Trap))] {
            assert_same_lines(unit, &plain.expect("the edits clash"));
        }
    }
}

fn plain_c(unit: &[u8], edits: Vec<Edit>) -> Result<Vec<u8>, Overlap> {
    let lowered = apply_to_all(unit, edits)?;
    let text = readable(&lowered);
    let lexed = lex_file(&text);
    let erased = erase(&lowered, &lexed, &Vocabulary::of(&[&lexed], |_, _| true), Style::ForCompiler)?;
    Ok(erased.unwrap_or_else(|| lowered.clone()))
}
