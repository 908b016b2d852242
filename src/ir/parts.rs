//! Which of a unit's declarations came of each function body, so that one body can be read again without the others.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::DeclId;
use crate::syntax::span::{ByteSpan, Place};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Parts {
    /// In the order of the text. A small source has none.
    pub bodies: Vec<Part>,
    /// How often the source uses the number of a line in a way that shows in the unit.
    pub line_uses: u32,
}

/// A body in the unit's source that has no bearing on how the code after it is read.
#[derive(Clone, Serialize, Deserialize)]
pub struct Part {
    pub function: DeclId,
    /// Its text between the directives. Each stretch takes in one byte of the brace or the directive at either end.
    pub code: Vec<ByteSpan>,
    /// Positions in the unit's lists. What the system's headers declare is among them where it is first used.
    pub decls: Range<u32>,
    pub groups: Range<u32>,
    pub records: Range<u32>,
    pub unchecked_blocks: Range<u32>,
    pub line_uses: Range<u32>,
    /// Hashes of the names in it that have a prototype which would otherwise be spare. Sorted.
    pub prototypes: Vec<u64>,
    /// The tokens of macros that it turns into strings, which no other use of them may then rewrite.
    pub quoted: Vec<Place>,
}

impl Part {
    /// With its braces.
    pub fn bytes(&self) -> ByteSpan {
        self.code[0].to(self.code[self.code.len() - 1])
    }

    pub fn lists(&mut self) -> [&mut Range<u32>; 5] {
        [&mut self.decls, &mut self.groups, &mut self.records, &mut self.unchecked_blocks, &mut self.line_uses]
    }
}
