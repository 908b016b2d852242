//! The files that libclang names: their identity, their text and their tokens, each read at most once.

use std::cell::{OnceCell, RefCell};
use std::path::PathBuf;
use std::rc::Rc;

use bumpalo::Bump;
use clang::source::{File, Location};
use rustc_hash::FxHashMap;

use crate::syntax::span::{FileId, LineIndex, Place};
use crate::syntax::splice;
use crate::syntax::token::{self, Directive, Lexed, Lexemes};

pub struct SourceFile<'a> {
    pub id: FileId,
    /// Canonical.
    pub path: PathBuf,
    arena: &'a Bump,
    /// The text, and the digest of the bytes that it was made from.
    content: OnceCell<(&'a str, [u8; 32])>,
    lexed: OnceCell<Lexed<'a>>,
    /// Positions among its directives.
    scope_pragmas: OnceCell<Vec<usize>>,
}

impl<'a> SourceFile<'a> {
    fn content(&self) -> &(&'a str, [u8; 32]) {
        // libclang has just read the file. If it is gone now, the parent process reports that.
        self.content.get_or_init(|| content_of(self.arena, &std::fs::read(&self.path).unwrap_or_default()))
    }

    /// As it is written, not as it is masked.
    pub fn text(&self) -> &'a str {
        self.content().0
    }

    pub fn digest(&self) -> [u8; 32] {
        self.content().1
    }

    pub fn lexed(&self) -> &Lexed<'a> {
        self.lexed.get_or_init(|| token::lex_file(self.text()))
    }

    /// Each `#pragma CHECKED_SCOPE`.
    pub fn scope_pragmas(&self) -> impl Iterator<Item = &Directive<'a>> {
        let lines = &self.lexed().directives;
        let find = || (0..lines.len()).filter(|&at| lines[at].tokens.text_at(2) == "CHECKED_SCOPE").collect();
        self.scope_pragmas.get_or_init(find).iter().map(|&at| &lines[at])
    }
}

fn content_of<'a>(arena: &'a Bump, bytes: &[u8]) -> (&'a str, [u8; 32]) {
    (arena.alloc_str(&token::readable(bytes)), blake3::hash(bytes).into())
}

pub struct Files<'a> {
    pub arena: &'a Bump,
    by_id: RefCell<FxHashMap<FileId, Rc<SourceFile<'a>>>>,
    by_handle: RefCell<Vec<(File<'a>, FileId)>>,
}

impl<'a> Files<'a> {
    /// `unsaved` is the path and the text of files that are not on disk, or not as they are there.
    pub fn new<'u>(arena: &'a Bump, unsaved: impl Iterator<Item = &'u (PathBuf, Vec<u8>)>) -> Files<'a> {
        let files = Files { arena, by_id: RefCell::default(), by_handle: RefCell::default() };
        for (path, bytes) in unsaved {
            files.at(path.clone()).content.get_or_init(|| content_of(arena, bytes));
        }
        files
    }

    pub fn at(&self, path: PathBuf) -> Rc<SourceFile<'a>> {
        let id = FileId::of(&path);
        let new = || {
            Rc::new(SourceFile {
                id,
                path,
                arena: self.arena,
                content: OnceCell::new(),
                lexed: OnceCell::new(),
                scope_pragmas: OnceCell::new(),
            })
        };
        self.by_id.borrow_mut().entry(id).or_insert_with(new).clone()
    }

    pub fn get(&self, id: FileId) -> Option<Rc<SourceFile<'a>>> {
        self.by_id.borrow().get(&id).cloned()
    }

    pub fn id(&self, handle: File<'a>) -> FileId {
        let mut known = self.by_handle.borrow_mut();
        // Nearly every look-up is for one of the last few files, so they are kept at the end.
        let position = known.iter().rposition(|(known, _)| *known == handle).unwrap_or_else(|| {
            let path = handle.get_path();
            known.push((handle, self.at(path.canonicalize().unwrap_or(path)).id));
            known.len() - 1
        });
        known[position..].rotate_left(1);
        known[known.len() - 1].1
    }

    /// `file:line`.
    pub fn describe(&self, place: Place) -> String {
        let Some(file) = self.get(place.file) else { return "a built-in header".to_owned() };
        let (line, _) = LineIndex::new(file.text().as_bytes()).line_and_column(place.offset);
        format!("{}:{line}", file.path.display())
    }

    pub fn place(&self, location: Location<'a>) -> Place {
        let file = location.file.map_or(FileId::NONE, |file| self.id(file));
        // To clang, a token begins with the splices just before it.
        let past_splices =
            |file: &Rc<SourceFile>| splice::skip(file.text().as_bytes(), location.offset as usize) as u32;
        Place { file, offset: self.by_id.borrow().get(&file).map_or(location.offset, past_splices) }
    }
}
