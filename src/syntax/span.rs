//! Places in source files.

use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

/// A file's identity, the same in every process because it is a hash of the file's path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[repr(C, packed(4))]
pub struct FileId(#[serde(with = "postcard::fixint::le")] u64);

impl FileId {
    /// Text that is in no file, such as a macro from the command line.
    pub const NONE: FileId = FileId(0);

    pub fn of(path: &Path) -> FileId {
        let hash = blake3::hash(path.as_os_str().as_encoded_bytes());
        FileId(hash.as_bytes()[..8].iter().fold(0, |id, &byte| id << 8 | u64::from(byte)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ByteSpan {
    pub start: u32,
    pub end: u32,
}

impl ByteSpan {
    pub fn new(start: u32, end: u32) -> ByteSpan {
        ByteSpan { start, end }
    }

    pub fn at(offset: u32) -> ByteSpan {
        ByteSpan::new(offset, offset)
    }

    pub fn to(self, last: ByteSpan) -> ByteSpan {
        ByteSpan::new(self.start, last.end)
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn contains(self, offset: u32) -> bool {
        self.start <= offset && offset < self.end
    }
}

/// A stretch of one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Span {
    pub file: FileId,
    pub bytes: ByteSpan,
}

impl Span {
    pub fn start(self) -> Place {
        Place { file: self.file, offset: self.bytes.start }
    }

    pub fn end(self) -> Place {
        Place { file: self.file, offset: self.bytes.end }
    }
}

/// A point in one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Place {
    pub file: FileId,
    pub offset: u32,
}

impl Place {
    pub const NOWHERE: Place = Place { file: FileId::NONE, offset: 0 };

    pub fn precedes(self, other: Place) -> bool {
        self.file == other.file && self.offset < other.offset
    }
}

/// Turns offsets into lines and columns, both counted from 1. Columns count bytes, as compilers do.
pub struct LineIndex(Vec<u32>);

impl LineIndex {
    pub fn new(text: &[u8]) -> LineIndex {
        let ends_line = |at: usize| text[at] == b'\n' || text.get(at + 1) != Some(&b'\n');
        let later_starts = memchr::memchr2_iter(b'\n', b'\r', text).filter(|&at| ends_line(at)).map(|at| at as u32 + 1);
        LineIndex(std::iter::once(0).chain(later_starts).collect())
    }

    pub fn start_of(&self, line: u32) -> Option<u32> {
        self.0.get((line as usize).checked_sub(1)?).copied()
    }

    pub fn line_and_column(&self, offset: u32) -> (u32, u32) {
        let line = self.0.partition_point(|&start| start <= offset);
        (line as u32, offset - self.0[line - 1] + 1)
    }
}
