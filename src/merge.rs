//! Merges two edited versions of a text.
//!
//! Git takes changes to neighbouring lines for a conflict. A conversion changes most lines that declare a pointer, so
//! here only changes to the same line clash.

use std::ops::Range;

use similar::{Algorithm, DiffTag};

use crate::syntax::edit::{self, Edit};
use crate::syntax::span::ByteSpan;
use crate::syntax::token::is_word_byte;

/// One stretch of a text, in each of its versions.
#[derive(Clone, Copy)]
pub struct Versions<'t> {
    pub base: &'t [u8],
    pub ours: &'t [u8],
    pub theirs: &'t [u8],
}

/// The edits that turn one text into another: one for each line, where as many lines go as come.
pub fn line_edits(old: &[u8], new: &[u8]) -> Vec<Edit> {
    edits(old, new, |text| text.split_inclusive(|&byte| byte == b'\n').collect())
}

fn word_edits(old: &[u8], new: &[u8]) -> Vec<Edit> {
    edits(old, new, |text| text.chunk_by(|&a, &b| is_word_byte(a) && is_word_byte(b)).collect())
}

fn edits(old: &[u8], new: &[u8], split: fn(&[u8]) -> Vec<&[u8]>) -> Vec<Edit> {
    let (old, new) = (split(old), split(new));
    let mut starts = vec![0];
    old.iter().for_each(|part| starts.push(starts[starts.len() - 1] + part.len() as u32));
    let edit = |gone: Range<usize>, come: Range<usize>| {
        Edit::replace(ByteSpan::new(starts[gone.start], starts[gone.end]), new[come].concat())
    };
    let mut edits = Vec::new();
    for (tag, gone, come) in
        similar::capture_diff_slices(Algorithm::Patience, &old, &new).iter().map(|op| op.as_tag_tuple())
    {
        match tag {
            DiffTag::Equal => {}
            _ if gone.len() == come.len() => edits.extend(gone.zip(come).map(|(a, b)| edit(a..a + 1, b..b + 1))),
            _ => edits.push(edit(gone, come)),
        }
    }
    edits
}

impl Versions<'_> {
    /// `settle` is asked about the lines that both sides have changed. `None` if it has no answer.
    pub fn merge_lines(self, settle: impl Fn(Versions) -> Option<Vec<u8>>) -> Option<Vec<u8>> {
        self.merge(line_edits, |known, next| next.start < known.end || next == known, settle)
    }

    /// `None` if changes of both sides touch.
    pub fn merge_words(self) -> Option<Vec<u8>> {
        self.merge(word_edits, |known, next| next.start <= known.end, |_| None)
    }

    fn merge(
        self,
        diff: fn(&[u8], &[u8]) -> Vec<Edit>,
        meet: fn(ByteSpan, ByteSpan) -> bool,
        settle: impl Fn(Versions) -> Option<Vec<u8>>,
    ) -> Option<Vec<u8>> {
        let of_side = |side: usize, text| diff(self.base, text).into_iter().map(move |edit| (side, edit));
        let mut all: Vec<(usize, Edit)> = of_side(0, self.ours).chain(of_side(1, self.theirs)).collect();
        all.sort_by_key(|(_, edit)| (edit.span.start, edit.span.end));
        let mut stretches: Vec<(ByteSpan, [Vec<Edit>; 2])> = Vec::new();
        for (side, edit) in all {
            if !stretches.last().is_some_and(|&(known, _)| meet(known, edit.span)) {
                stretches.push((edit.span, Default::default()));
            }
            let (span, sides) = stretches.last_mut()?;
            span.end = span.end.max(edit.span.end);
            sides[side].push(edit);
        }
        let merged = stretches.into_iter().map(|(span, sides)| {
            let [ours, theirs] = sides.map(|edits| edit::apply(self.base, span, edits).ok());
            let (base, ours, theirs) = (&self.base[span.range()], ours?, theirs?);
            let text = match (ours == base, theirs == base || theirs == ours) {
                (true, _) => theirs,
                (_, true) => ours,
                _ => settle(Versions { base, ours: &ours, theirs: &theirs })?,
            };
            Some(Edit::replace(span, text))
        });
        edit::apply_to_all(self.base, merged.collect::<Option<_>>()?).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::Versions;

    fn versions<'t>(base: &'t str, ours: &'t str, theirs: &'t str) -> Versions<'t> {
        Versions { base: base.as_bytes(), ours: ours.as_bytes(), theirs: theirs.as_bytes() }
    }

    #[test]
    fn only_the_same_line_clashes() {
        let merged = |ours, theirs| versions("a\nb\nc\n", ours, theirs).merge_lines(|_| None);
        assert_eq!(merged("a\nB\nc\n", "A\nb\nC\n").unwrap(), b"A\nB\nC\n");
        assert_eq!(merged("a\nB\nc\n", "A\nB\nC\n").unwrap(), b"A\nB\nC\n");
        assert_eq!(merged("a\nnew\nb\nc\n", "A\nB\nc\n").unwrap(), b"A\nnew\nB\nc\n");
        assert_eq!(merged("a\nB\nc\n", "a\nother\nc\n"), None);
        assert_eq!(merged("a\nc\n", "a\nB\nc\n"), None);
        assert_eq!(merged("a\nb\nc\nmine\n", "a\nb\nc\ntheirs\n"), None);
    }

    #[test]
    fn a_bound_moves_from_a_checked_pointer_to_the_plain_one() {
        let bounded = versions("_Array_ptr<int> v;", "_Array_ptr<int> v : count(n);", "int *v;");
        assert_eq!(bounded.merge_words().unwrap(), b"int *v : count(n);");
        assert_eq!(versions("T *v : itype(A);", "T *v : itype(A) count(n);", "T *v;").merge_words(), None);
    }
}
