//! Places in source files.

use std::num::NonZeroU64;
use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

/// A file's identity, the same in every process because it is a hash of the file's path. It is never zero and is
/// loosely aligned, which keeps the many optional places small.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "[u8; 8]", into = "[u8; 8]")]
#[repr(Rust, packed(4))]
pub struct FileId(NonZeroU64);

impl From<[u8; 8]> for FileId {
    fn from(bytes: [u8; 8]) -> FileId {
        NonZeroU64::new(u64::from_be_bytes(bytes)).map_or(FileId::NONE, FileId)
    }
}

impl From<FileId> for [u8; 8] {
    fn from(FileId(id): FileId) -> [u8; 8] {
        id.get().to_be_bytes()
    }
}

impl FileId {
    /// Text that is in no file, such as a macro from the command line.
    pub const NONE: FileId = FileId(NonZeroU64::MIN);

    pub fn of(path: &Path) -> FileId {
        let hash = blake3::hash(path.as_os_str().as_encoded_bytes());
        FileId::from(std::array::from_fn(|at| hash.as_bytes()[at]))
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
