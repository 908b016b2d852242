//! The one stretch in which two texts of a file differ, and where it moves the rest.

use crate::syntax::span::{ByteSpan, FileId, Place};

pub struct Change {
    pub file: FileId,
    old: ByteSpan,
    new_end: u32,
    pub moves_lines: bool,
}

impl Change {
    pub fn between(file: FileId, [old, new]: [&[u8]; 2]) -> Option<Change> {
        u32::try_from(new.len()).ok().filter(|_| old != new)?;
        let start = old.iter().zip(new).take_while(|(a, b)| a == b).count();
        let same_end = old[start..].iter().rev().zip(new[start..].iter().rev()).take_while(|(a, b)| a == b).count();
        let [old_end, new_end] = [old, new].map(|text| text.len() - same_end);
        // From one byte earlier to one later, as a line may end in two.
        let line_ends = |text: &[u8], end: usize| {
            let text = &text[start.saturating_sub(1)..text.len().min(end + 1)];
            (0..text.len())
                .filter(|&at| text[at] == b'\n' || (text[at] == b'\r' && text.get(at + 1) != Some(&b'\n')))
                .count()
        };
        let moves_lines = line_ends(old, old_end) != line_ends(new, new_end);
        Some(Change { file, old: ByteSpan::new(start as u32, old_end as u32), new_end: new_end as u32, moves_lines })
    }

    pub fn is_inside(&self, code: ByteSpan) -> bool {
        code.start < self.old.start && self.old.end < code.end
    }

    pub fn offset(&self, file: FileId, offset: u32) -> u32 {
        let is_later = file == self.file && offset > self.old.start && offset >= self.old.end;
        if is_later { offset - self.old.end + self.new_end } else { offset }
    }

    pub fn place(&self, place: Place) -> Place {
        Place { offset: self.offset(place.file, place.offset), ..place }
    }

    pub fn moved(&self, bytes: ByteSpan) -> ByteSpan {
        ByteSpan::new(self.offset(self.file, bytes.start), self.offset(self.file, bytes.end))
    }
}
