//! Finds the commit that wrote a word. `git blame` would name the last one that touched its line.

use std::path::Path;

use similar::{Algorithm, DiffOp, DiffTag};

use super::{Checkout, Commit, Oid};
use crate::syntax::span::LineIndex;

/// A line or a word, and its offset.
type Part<'t> = (usize, &'t [u8]);

impl Checkout {
    /// For each line and column of a file in the first of `history`, which runs from the newest commit back: the commit
    /// from which on the file has had the word there. Lines and columns are the same whatever ends the lines.
    pub fn origins<'c>(
        &'c self,
        history: impl Iterator<Item = Commit<'c>>,
        path: &Path,
        spots: &[(u32, u32)],
    ) -> Vec<Option<Oid>> {
        let (mut origins, mut offsets) = (vec![None; spots.len()], Vec::new());
        let mut newer: Option<(Oid, Vec<u8>)> = None;
        for commit in history {
            let Some(id) = self.entry(commit.tree_id(), path).map(|entry| entry.id) else { break };
            let Ok(text) = self.content(id) else { break };
            match newer {
                Some((known, _)) if known == id => {}
                Some((_, newer)) => trace_back(&text, &newer, &mut offsets),
                None => {
                    let lines = LineIndex::new(&text);
                    offsets.extend(
                        spots.iter().map(|&(line, column)| Some((lines.start_of(line)? + column - 1) as usize)),
                    );
                }
            }
            if offsets.iter().all(Option::is_none) {
                break;
            }
            origins
                .iter_mut()
                .zip(&offsets)
                .filter(|(_, offset)| offset.is_some())
                .for_each(|(origin, _)| *origin = Some(commit.id()));
            newer = Some((id, text));
        }
        origins
    }
}

/// Moves offsets of the newer text to the older, which may not have their words.
fn trace_back(older: &[u8], newer: &[u8], offsets: &mut [Option<usize>]) {
    let lines = |text| {
        let lines =
            parts(text, 0, |rest| rest.iter().position(|&byte| byte == b'\n').map_or(rest.len(), |end| end + 1));
        lines.into_iter().map(|(start, line): Part| (start, line.trim_ascii_end())).collect::<Vec<_>>()
    };
    let (old, new) = (lines(older), lines(newer));
    let changes = diff(&old, &new);
    for offset in offsets {
        *offset = offset.and_then(|offset| {
            let (tag, before, after) = change_at(&changes, &new, offset)?.as_tag_tuple();
            if tag == DiffTag::Equal {
                return carry(&changes, &old, &new, offset);
            }
            let (old, new) = (words(&old[before]), words(&new[after]));
            carry(&diff(&old, &new), &old, &new, offset)
        });
    }
}

fn parts(text: &[u8], start: usize, length: impl Fn(&[u8]) -> usize) -> Vec<Part<'_>> {
    let (mut parts, mut at) = (Vec::new(), 0);
    while at < text.len() {
        let end = at + length(&text[at..]).max(1);
        parts.push((start + at, &text[at..end]));
        at = end;
    }
    parts
}

fn words<'t>(lines: &[Part<'t>]) -> Vec<Part<'t>> {
    let length = |rest: &[u8]| rest.iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count();
    lines
        .iter()
        .flat_map(|&(start, line)| parts(line, start, length))
        .filter(|(_, word)| !word.trim_ascii().is_empty())
        .collect()
}

fn diff(old: &[Part], new: &[Part]) -> Vec<DiffOp> {
    let [old, new] = [old, new].map(|parts| parts.iter().map(|&(_, text)| text.to_vec()).collect::<Vec<_>>());
    similar::capture_diff_slices(Algorithm::Myers, &old, &new)
}

fn part_at(parts: &[Part], offset: usize) -> Option<usize> {
    parts.partition_point(|&(start, _)| start <= offset).checked_sub(1)
}

fn change_at<'c>(changes: &'c [DiffOp], new: &[Part], offset: usize) -> Option<&'c DiffOp> {
    let part = part_at(new, offset)?;
    changes.iter().find(|change| change.new_range().contains(&part))
}

/// The older offset of one in a part that is unchanged.
fn carry(changes: &[DiffOp], old: &[Part], new: &[Part], offset: usize) -> Option<usize> {
    let (part, change) =
        (part_at(new, offset)?, change_at(changes, new, offset).filter(|change| change.tag() == DiffTag::Equal)?);
    Some(old[change.old_range().start + part - change.new_range().start].0 + offset - new[part].0)
}
