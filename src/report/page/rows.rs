//! A file in both trees side by side, with its lines cut at the tokens that have notes.

use std::collections::BTreeMap;

use serde::Serialize;
use similar::{Algorithm, DiffTag};

use super::notes::{Anchor, Mark};
use crate::syntax::keyword::Role;
use crate::syntax::token::{Lexemes, Lexer, Token};

/// A line of each tree, or of one alone.
#[derive(Serialize)]
pub struct Row {
    sides: [Option<Line>; 2],
    is_changed: bool,
}

#[derive(Serialize)]
struct Line {
    number: usize,
    pieces: Vec<Piece>,
}

/// A text, with the note and the kind of its mark.
type Piece = (String, Option<(usize, &'static str)>);

/// `texts` are the original and the annotated one, and `marks` go by the lines of the first.
pub fn rows(texts: [&[u8]; 2], marks: &BTreeMap<u32, Vec<Mark>>) -> Vec<Row> {
    let original_lines: Vec<&[u8]> = texts[0].split(|&byte| byte == b'\n').collect();
    let texts = texts.map(String::from_utf8_lossy);
    let [old, new] = [&texts[0], &texts[1]].map(|text| text.lines().collect::<Vec<_>>());
    let mut rows = Vec::new();
    for (tag, left, right) in
        similar::capture_diff_slices(Algorithm::Patience, &old, &new).iter().map(|op| op.as_tag_tuple())
    {
        for offset in 0..left.len().max(right.len()) {
            let (left, right) = (left.clone().nth(offset), right.clone().nth(offset));
            let on_line = left.and_then(|index| marks.get(&(index as u32 + 1))).map_or(&[][..], Vec::as_slice);
            let line =
                |index: usize, text: &str, bytes| Line { number: index + 1, pieces: pieces(text, bytes, on_line) };
            rows.push(Row {
                sides: [
                    left.map(|index| line(index, old[index], Some(original_lines[index]))),
                    right.map(|index| line(index, new[index], None)),
                ],
                is_changed: tag != DiffTag::Equal,
            });
        }
    }
    rows
}

/// `bytes` are those of a line of the original tree, which columns count.
fn pieces(line: &str, bytes: Option<&[u8]>, marks: &[Mark]) -> Vec<Piece> {
    let tokens: Vec<Token> = if marks.is_empty() { Vec::new() } else { Lexer::new(line, 0).collect() };
    let mut placed = BTreeMap::new();
    for mark in marks {
        let mut free = (0..tokens.len()).filter(|at| !placed.contains_key(at));
        let found = match mark.anchor {
            Anchor::Column(column) => {
                let Some(before) = bytes.and_then(|bytes| bytes.get(..column as usize - 1)) else { continue };
                let start = String::from_utf8_lossy(before).len();
                free.find(|&at| tokens[at].span.range().end > start)
            }
            // A name that a macro declares has its note on the line's first word.
            Anchor::Name(name) => {
                let written = free.clone().find(|&at| is_declared_name(&tokens, at, name));
                written.or_else(|| free.find(|&at| tokens.is_word(at)))
            }
        };
        placed.extend(found.map(|at| (at, mark)));
    }
    let (mut pieces, mut done) = (Vec::new(), 0);
    for (at, mark) in placed {
        let range = tokens[at].span.range();
        pieces.push((line[done..range.start].to_owned(), None));
        pieces.push((line[range.clone()].to_owned(), Some((mark.note, mark.kind))));
        done = range.end;
    }
    pieces.push((line[done..].to_owned(), None));
    pieces
}

/// A parameter that a conversion has copied ends in `_arg`.
fn is_declared_name(tokens: &[Token], at: usize, name: &str) -> bool {
    let text = tokens[at].text;
    (text == name || text.strip_suffix("_arg") == Some(name)) && Role::of(tokens.text_before(at)) != Some(Role::Tag)
}
