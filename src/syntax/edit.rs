//! Changes to a text, and their application.

use serde::{Deserialize, Serialize};

use super::span::ByteSpan;
use super::token::is_word_byte;

/// Replaces a span. The text is bytes, as it may be moved from a file in any encoding.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Edit {
    pub span: ByteSpan,
    pub text: Vec<u8>,
}

impl Edit {
    pub fn replace(span: ByteSpan, text: impl Into<Vec<u8>>) -> Edit {
        Edit { span, text: text.into() }
    }

    pub fn insert(offset: u32, text: impl Into<Vec<u8>>) -> Edit {
        Edit::replace(ByteSpan::at(offset), text)
    }

    pub fn delete(span: ByteSpan) -> Edit {
        Edit::replace(span, "")
    }
}

/// Two edits want the same bytes, at this offset.
#[derive(Debug)]
pub struct Overlap(pub u32);

/// The edited text of `within`. Insertions at one offset keep their order, and deletions may overlap.
pub fn apply(text: &[u8], within: ByteSpan, edits: Vec<Edit>) -> Result<Vec<u8>, Overlap> {
    let mut output = Vec::with_capacity(within.range().len() + edits.iter().map(|edit| edit.text.len()).sum::<usize>());
    splice(text, within, edits, |piece| output.extend(piece))?;
    Ok(output)
}

/// Whether they can all be applied to a text.
pub fn are_compatible(text: &[u8], edits: Vec<Edit>) -> bool {
    splice(text, ByteSpan::new(0, text.len() as u32), edits, |_| {}).is_ok()
}

fn splice(text: &[u8], within: ByteSpan, mut edits: Vec<Edit>, mut put: impl FnMut(&[u8])) -> Result<(), Overlap> {
    edits.sort_by_key(|edit| (edit.span.start, edit.span.end));
    let mut copied = within.start;
    let mut was_deleted = false;
    for mut edit in edits {
        if was_deleted && edit.text.is_empty() {
            edit.span = ByteSpan::new(edit.span.start.max(copied), edit.span.end.max(copied));
        }
        was_deleted = edit.text.is_empty();
        if edit.span.start < copied || edit.span.end > within.end {
            return Err(Overlap(edit.span.start));
        }
        put(&text[ByteSpan::new(copied, edit.span.start).range()]);
        put(&edit.text);
        copied = edit.span.end;
    }
    put(&text[ByteSpan::new(copied, within.end).range()]);
    Ok(())
}

pub fn apply_to_all(text: &[u8], edits: Vec<Edit>) -> Result<Vec<u8>, Overlap> {
    apply(text, ByteSpan::new(0, text.len() as u32), edits)
}

/// Leaves a space where deletions would join two words, as that of the parenthesis in `int(CALL *f)` would.
pub fn keeping_words_apart(text: &[u8], mut edits: Vec<Edit>) -> Vec<Edit> {
    edits.sort_by_key(|edit| (edit.span.start, edit.span.end));
    let is_word = |at: Option<u32>| at.and_then(|at| text.get(at as usize)).is_some_and(|&byte| is_word_byte(byte));
    for run in edits.chunk_by_mut(|a, b| a.span.end >= b.span.start) {
        let (start, end) = (run[0].span.start, run[run.len() - 1].span.end);
        let are_deletions = run.windows(2).all(|pair| pair[0].span.end == pair[1].span.start)
            && run.iter().all(|edit| edit.text.is_empty());
        if are_deletions && start < end && is_word(start.checked_sub(1)) && is_word(Some(end)) {
            run[0].text.push(b' ');
        }
    }
    edits
}

fn is_blank(byte: &&u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

/// Widens a span over the spaces and tabs before it, unless they indent its line.
pub fn with_blanks_before(text: &[u8], span: ByteSpan) -> ByteSpan {
    let before = &text[..span.start as usize];
    let blanks = before.iter().rev().take_while(is_blank).count();
    match before[..before.len() - blanks].last() {
        None | Some(b'\n' | b'\r') => span,
        Some(_) => ByteSpan::new(span.start - blanks as u32, span.end),
    }
}

/// Widens a span over the spaces and tabs after it.
pub fn with_blanks_after(text: &[u8], span: ByteSpan) -> ByteSpan {
    let blanks = text.iter().skip(span.end as usize).take_while(is_blank).count();
    ByteSpan::new(span.start, span.end + blanks as u32)
}

/// A span with the blanks before it, and with its line end if nothing else is on its line.
pub fn whole_lines(text: &[u8], span: ByteSpan) -> ByteSpan {
    let start =
        text[..span.start as usize].iter().rposition(|byte| !matches!(byte, b' ' | b'\t')).map_or(0, |last| last + 1);
    let end = with_blanks_after(text, span).end as usize;
    let line_end = [&b"\r\n"[..], b"\n"].into_iter().find(|line_end| text[end..].starts_with(line_end));
    let starts_line = text[..start].ends_with(b"\n") || [&b""[..], "\u{feff}".as_bytes()].contains(&&text[..start]);
    match line_end.filter(|_| starts_line) {
        Some(line_end) => ByteSpan::new(start as u32, (end + line_end.len()) as u32),
        None => with_blanks_before(text, span),
    }
}
