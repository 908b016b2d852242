//! A translation unit as plain, serialisable data with byte spans.
//!
//! A unit holds the declarations of its own files but for spare prototypes, and those of system headers that it uses.

pub mod cfg;
mod code;
pub mod formats;
mod layout;
mod operator;
mod parts;
mod relocate;
pub mod samples;
pub mod scopes;
mod types;
mod words;

use std::borrow::Cow;
use std::ops::Index;
use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub use self::code::*;
pub use self::layout::*;
pub use self::operator::BinaryOp;
pub use self::parts::{Part, Parts};
pub use self::relocate::{Relocate, Relocation};
pub use self::types::*;
pub use self::words::Word;
use crate::syntax::span::{ByteSpan, FileId, Place, Span};
use crate::syntax::token;

pub type Digest = [u8; blake3::OUT_LEN];

/// Everything that is converted together.
#[derive(Clone)]
pub struct Program {
    /// Shared with the programs that an edit makes of this one.
    pub units: Vec<Arc<Unit>>,
    /// Every file but the system's headers.
    pub sources: FxHashMap<FileId, Source>,
}

#[derive(Clone)]
pub struct Source {
    /// Relative to the base directory, for a file inside it.
    pub path: PathBuf,
    pub text: Vec<u8>,
    pub digest: Digest,
    /// Whether the file is the project's own, and so may be rewritten.
    pub is_own: bool,
    /// The text as it is lexed, where that differs.
    mended: Option<String>,
}

/// Tells a piece of code from all others, for as long as it stays where it is in memory.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Node(usize);

impl Node {
    pub fn of<T>(node: &T) -> Node {
        Node(std::ptr::from_ref(node).addr())
    }
}

impl Source {
    pub fn new(path: PathBuf, text: Vec<u8>, is_own: bool) -> Source {
        let mended = if let Cow::Owned(mended) = token::readable(&text) { Some(mended) } else { None };
        Source { path, digest: blake3::hash(&text).into(), text, is_own, mended }
    }

    pub fn readable(&self) -> &str {
        self.mended.as_deref().unwrap_or_else(|| str::from_utf8(&self.text).unwrap_or_default())
    }
}

impl Program {
    pub fn owns(&self, file: FileId) -> bool {
        self.sources.get(&file).is_some_and(|source| source.is_own)
    }

    /// Empty for a system header, whose macros may spell any part of the code.
    pub fn text(&self, file: FileId) -> &[u8] {
        self.sources.get(&file).map_or(&[], |source| &source.text)
    }

    pub fn readable(&self, file: FileId) -> &str {
        self.sources.get(&file).map_or("", Source::readable)
    }

    pub fn text_of(&self, span: Span) -> &[u8] {
        self.text(span.file).get(span.bytes.range()).unwrap_or_default()
    }

    pub fn text_before(&self, place: Place) -> &[u8] {
        self.text(place.file).get(..place.offset as usize).unwrap_or_default()
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Unit {
    pub files: Vec<FileRecord>,
    /// Every header that was included, the system's too: its name as it is written, and the path it was found at.
    pub inclusions: Vec<(String, PathBuf)>,
    pub decls: Vec<Decl>,
    pub groups: Vec<DeclGroup>,
    pub records: Vec<Record>,
    pub macros: Vec<MacroRecord>,
    /// Those that its own files undefine, in any configuration.
    pub undefined_macros: Vec<Word>,
    /// What `#if` leaves out.
    pub inactive: Vec<Span>,
    pub unchecked_blocks: Vec<Place>,
    pub prototypes: Prototypes,
    pub parts: Parts,
    /// In bytes.
    pub pointer_size: u64,
}

/// The prototypes of external functions in a unit's headers. Each is known by a hash of its place and its meaning.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Prototypes {
    pub needed: Vec<u64>,
    /// Those that it never names. Some unit of a program has each.
    pub spare: Vec<u64>,
    /// Whether they are among its declarations.
    pub keeps_spare: bool,
}

impl Unit {
    /// What a system header says of the same function or variable, which may be that very declaration.
    pub fn system_declaration_of<'u>(&'u self, decl: &'u Decl) -> Option<&'u Decl> {
        let is_it = |other: &&Decl| {
            let has_linkage = matches!(other.kind, DeclKind::Function(_) | DeclKind::Global { .. });
            other.origin == Origin::SystemHeader && has_linkage && other.name == decl.name
        };
        std::iter::once(decl).chain(&self.decls).find(is_it)
    }

    pub fn decl_ids(&self) -> impl Iterator<Item = DeclId> + use<> {
        (0..self.decls.len() as u32).map(DeclId)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct FileRecord {
    pub id: FileId,
    pub path: PathBuf,
    /// Of the bytes that every span refers to.
    pub digest: Digest,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct MacroRecord {
    #[serde(deserialize_with = "words::shared")]
    pub name: Word,
    pub span: Span,
}

/// Of two file-scope declarations of the project, the earlier has the lesser id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct DeclId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RecordId(pub u32);

impl Index<DeclId> for Unit {
    type Output = Decl;

    fn index(&self, id: DeclId) -> &Decl {
        &self.decls[id.0 as usize]
    }
}

impl Index<RecordId> for Unit {
    type Output = Record;

    fn index(&self, id: RecordId) -> &Record {
        &self.records[id.0 as usize]
    }
}

/// One declarator. A function's parameters and its result are declarations too.
#[derive(Clone, Serialize, Deserialize)]
pub struct Decl {
    /// Empty for an unnamed parameter or field.
    #[serde(deserialize_with = "words::shared")]
    pub name: Word,
    pub kind: DeclKind,
    /// The enclosing function or struct; empty at file scope.
    #[serde(deserialize_with = "words::shared")]
    pub scope: Word,
    /// The name, or the macro invocation that declares it.
    pub place: Place,
    pub origin: Origin,
    pub ty: Type,
    pub annotation: Annotation,
    pub layout: DeclLayout,
    pub initializer: Option<Box<Expr>>,
    pub body: Option<Box<Body>>,
}

impl Decl {
    /// Whether it is the definition of a function, and a place is on the way from its name to its end.
    pub fn encloses(&self, place: Place) -> bool {
        place.file == self.place.file
            && self.body.as_ref().is_some_and(|body| (self.place.offset..body.end).contains(&place.offset))
    }

    pub fn is_definition(&self) -> bool {
        self.body.is_some() || matches!(self.kind, DeclKind::Global { is_definition: true, .. })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum DeclKind {
    Function(Linkage),
    Global { linkage: Linkage, is_definition: bool },
    Local { is_static: bool },
    Parameter,
    Result,
    Field { record: RecordId, is_last: bool },
    Typedef { at_file_scope: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Origin {
    Source,
    SystemHeader,
    /// A compiler built-in, or a function that is called without a declaration.
    Implicit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Linkage {
    Internal,
    External,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Record {
    /// Where it is first declared.
    pub place: Place,
    /// A union, or a struct defined inside one: its fields may share their bytes with others.
    pub overlaps: bool,
    pub is_union: bool,
    /// Where its flexible array member starts, in bytes.
    pub flexible_offset: Option<u64>,
    /// Empty for the system's records, whose fields are imported one by one as they are used.
    pub fields: Vec<DeclId>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Body {
    pub block: Stmt,
    /// In the file of the function's name.
    pub end: u32,
    /// Its `{`, if text can go before that.
    pub open: Option<Place>,
    /// Whether the whole body is a checked scope.
    pub is_checked: bool,
    pub late_stores: Vec<LateStore>,
}

/// A statement that a body has earlier than it is written.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct LateStore {
    /// That of the statement which it follows.
    pub semicolon: Place,
    /// In the same file.
    pub statement: ByteSpan,
}
