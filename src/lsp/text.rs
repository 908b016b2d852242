//! Positions as the client counts them, in a text that may have changed since it was analysed.

use serde::{Deserialize, Serialize};
use similar::{Algorithm, DiffOp};

use crate::syntax::span::LineIndex;

/// Editors do not show it, and so do not count it.
const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Encoding {
    #[serde(rename = "utf-8")]
    Utf8,
    #[serde(rename = "utf-16")]
    Utf16,
    #[serde(rename = "utf-32")]
    Utf32,
}

impl Encoding {
    /// The bytes and the units of each character. A byte that is not UTF-8 is one.
    fn widths(self, text: &[u8]) -> impl Iterator<Item = (usize, usize)> {
        let units = move |letter: char| match self {
            Encoding::Utf8 => letter.len_utf8(),
            Encoding::Utf16 => letter.len_utf16(),
            Encoding::Utf32 => 1,
        };
        text.utf8_chunks().flat_map(move |chunk| {
            let valid = chunk.valid().chars().map(move |letter| (letter.len_utf8(), units(letter)));
            valid.chain(chunk.invalid().iter().map(move |&byte| (1, units(byte.into()))))
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position {
    pub line: u32,
    pub character: u32,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Range {
    pub start: Position,
    pub end: Position,
}

pub struct Text<'t> {
    bytes: &'t [u8],
    lines: LineIndex,
    encoding: Encoding,
}

impl<'t> Text<'t> {
    pub fn new(bytes: &'t [u8], encoding: Encoding) -> Text<'t> {
        Text { bytes, lines: LineIndex::new(bytes), encoding }
    }

    /// Where a line starts, and what is on it. They count from 0.
    fn line(&self, line: u32) -> (usize, &'t [u8]) {
        let start_of =
            |line: u32| self.lines.start_of(line.saturating_add(1)).map_or(self.bytes.len(), |at| at as usize);
        let mark = if line == 0 && self.bytes.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
        let whole = &self.bytes[start_of(line) + mark..start_of(line.saturating_add(1))];
        (start_of(line) + mark, &whole[..memchr::memchr2(b'\r', b'\n', whole).unwrap_or(whole.len())])
    }

    fn all_lines(&self) -> Vec<&'t [u8]> {
        (0..=self.position(self.bytes.len()).line).map(|line| self.line(line).1).collect()
    }

    /// A position past the end of its line means that end.
    pub fn offset(&self, Position { line, character }: Position) -> usize {
        let ((start, text), mut left) = (self.line(line), character as usize);
        let within = self.encoding.widths(text).map_while(|(bytes, units)| {
            left = left.checked_sub(units)?;
            Some(bytes)
        });
        start + within.sum::<usize>()
    }

    pub fn position(&self, offset: usize) -> Position {
        let line = self.lines.line_and_column(offset as u32).0 - 1;
        let (start, text) = self.line(line);
        let before = &text[..offset.saturating_sub(start).min(text.len())];
        Position { line, character: self.encoding.widths(before).map(|(_, units)| units as u32).sum() }
    }

    /// The word at a line and a column of the report, or with no column all that is on the line.
    pub fn range(&self, line: u32, column: Option<u32>) -> Range {
        let (start, text) = self.line(line.saturating_sub(1));
        let (from, length) = match column.zip(self.lines.start_of(line)) {
            Some((column, origin)) => {
                let from = ((origin + column).saturating_sub(1) as usize).saturating_sub(start).min(text.len());
                let is_in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'_' || !byte.is_ascii();
                (from, text[from..].iter().take_while(is_in_word).count().max(1))
            }
            None => (text.len() - text.trim_ascii_start().len(), text.trim_ascii().len()),
        };
        Range { start: self.position(start + from), end: self.position(start + text.len().min(from + length)) }
    }

    /// The least changes that make another text of this one. `None` if the protocol cannot carry them.
    pub fn edits(&self, new: &[u8]) -> Option<Vec<(Range, String)>> {
        let other = Text::new(new, self.encoding);
        let start_of = |text: &Text, line: usize| text.line(line as u32).0;
        let edit = |change: DiffOp| {
            let [old_span, new_span] = [(self, change.old_range()), (&other, change.new_range())]
                .map(|(text, lines)| start_of(text, lines.start)..start_of(text, lines.end));
            let (old, new) = (&self.bytes[old_span.clone()], &new[new_span]);
            // A line's end may be two bytes, and no position lies between them or inside a character.
            let is_same = |(a, b): &(&u8, &u8)| a == b && a.is_ascii() && !b"\r\n".contains(a);
            let head = old.iter().zip(new).take_while(is_same).count();
            let range = Range { start: self.position(old_span.start + head), end: self.position(old_span.end) };
            Some((range, String::from_utf8(new[head..].to_vec()).ok()?))
        };
        let changes = similar::capture_diff_slices(Algorithm::Myers, &self.all_lines(), &other.all_lines());
        changes.into_iter().filter(|change| !matches!(change, DiffOp::Equal { .. })).map(edit).collect()
    }
}

/// An analysed text, and where its lines are in the client's.
pub struct View<'t> {
    pub analysed: Text<'t>,
    /// The runs of lines that both have: where each starts there and here, and its length.
    runs: Vec<[u32; 3]>,
}

impl<'t> View<'t> {
    pub fn new(analysed: &'t [u8], current: &[u8], encoding: Encoding) -> View<'t> {
        let run = |change: DiffOp| match change {
            DiffOp::Equal { old_index, new_index, len } => {
                Some([old_index, new_index, len].map(|number| number as u32))
            }
            _ => None,
        };
        let (is_same, analysed) = (analysed == current, Text::new(analysed, encoding));
        if is_same {
            return View { analysed, runs: vec![[0, 0, u32::MAX]] };
        }
        let lines = [&analysed, &Text::new(current, encoding)].map(Text::all_lines);
        let changes = similar::capture_diff_slices(Algorithm::Myers, &lines[0], &lines[1]);
        View { analysed, runs: changes.into_iter().filter_map(run).collect() }
    }

    /// `None` on a line that has changed.
    pub fn range(&self, line: u32, column: Option<u32>) -> Option<Range> {
        let Range { start, end } = self.analysed.range(line, column);
        let [old, new, _] = self.runs.iter().find(|[old, _, length]| (*old..old + length).contains(&start.line))?;
        let line = start.line - old + new;
        Some(Range { start: Position { line, ..start }, end: Position { line, ..end } })
    }
}
