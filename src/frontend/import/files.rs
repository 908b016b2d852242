//! The files that libclang names: their identity, their text and their tokens.

use std::cell::{OnceCell, RefCell};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use bumpalo::Bump;
use clang::Entity;
use clang::source::{File, Location};
use rustc_hash::FxHashMap;

use crate::frontend::worker::Request;
use crate::ir::Digest;
use crate::syntax::span::{FileId, LineIndex, Place};
use crate::syntax::splice;
use crate::syntax::token::{self, Directive, Lexed, Lexemes};

/// What a worker keeps of headers from one unit to the next.
#[derive(Default)]
pub struct Shelf {
    /// By libclang's identity of a file and its name for it, the canonical path.
    paths: RefCell<FxHashMap<([u64; 3], PathBuf), PathBuf>>,
    /// By digest. They last as long as the worker.
    texts: RefCell<FxHashMap<Digest, &'static Content<'static>>>,
}

pub struct Content<'a> {
    text: &'a str,
    /// Of the bytes that the text was made from.
    digest: Digest,
    lexed: OnceCell<Lexed<'a>>,
}

impl<'a> Content<'a> {
    fn new(text: &'a str, digest: Digest) -> Self {
        Content { text, digest, lexed: OnceCell::new() }
    }

    /// For a file that is sure to be lexed.
    pub fn lexed_now(text: &'a str, bytes: &[u8]) -> Self {
        Content { text, digest: blake3::hash(bytes).into(), lexed: token::lex_file(text).into() }
    }

    fn lexed(&self) -> &Lexed<'a> {
        self.lexed.get_or_init(|| token::lex_file(self.text))
    }
}

impl Shelf {
    fn content(&self, path: &Path) -> &'static Content<'static> {
        // libclang has just read the file. If it is gone now, the parent process reports that.
        let bytes = std::fs::read(path).unwrap_or_default();
        let shelve =
            |&digest: &Digest| &*Box::leak(Box::new(Content::new(token::readable(&bytes).into_owned().leak(), digest)));
        self.texts.borrow_mut().entry(blake3::hash(&bytes).into()).or_insert_with_key(shelve)
    }
}

pub struct SourceFile<'a> {
    pub id: FileId,
    /// Canonical.
    pub path: PathBuf,
    shelf: &'a Shelf,
    /// That of the unit's source, or of a file that is not as it is on disk.
    own: Option<Content<'a>>,
    shared: OnceCell<&'static Content<'static>>,
    /// Positions among its directives.
    scope_pragmas: OnceCell<Vec<usize>>,
}

impl<'a> SourceFile<'a> {
    fn shared(&self) -> &'static Content<'static> {
        self.shared.get_or_init(|| self.shelf.content(&self.path))
    }

    /// As it is written, not as it is masked.
    pub fn text(&self) -> &'a str {
        self.own.as_ref().map_or_else(|| self.shared().text, |own| own.text)
    }

    pub fn digest(&self) -> Digest {
        self.own.as_ref().map_or_else(|| self.shared().digest, |own| own.digest)
    }

    pub fn lexed(&self) -> &Lexed<'a> {
        match &self.own {
            Some(own) => own.lexed(),
            None => self.shared().lexed(),
        }
    }

    /// Each `#pragma CHECKED_SCOPE`.
    pub fn scope_pragmas(&self) -> impl Iterator<Item = &Directive<'a>> {
        let lines = &self.lexed().directives;
        let find = || (0..lines.len()).filter(|&at| lines[at].tokens.text_at(2) == "CHECKED_SCOPE").collect();
        self.scope_pragmas.get_or_init(find).iter().map(|&at| &lines[at])
    }
}

pub struct Files<'a> {
    pub arena: &'a Bump,
    shelf: &'a Shelf,
    directory: &'a Path,
    by_id: RefCell<FxHashMap<FileId, Rc<SourceFile<'a>>>>,
    by_handle: RefCell<Vec<(File<'a>, FileId)>>,
}

impl<'a> Files<'a> {
    /// `unsaved` is the path and the text of files that are not on disk, or not as they are there.
    pub fn new(
        arena: &'a Bump,
        shelf: &'a Shelf,
        (request, main): (&'a Request, Content<'a>),
        unsaved: &[&(PathBuf, Vec<u8>)],
    ) -> Files<'a> {
        let directory = &*request.directory;
        let files = Files { arena, shelf, directory, by_id: RefCell::default(), by_handle: RefCell::default() };
        let content = |bytes: &[u8]| Content::new(arena.alloc_str(&token::readable(bytes)), blake3::hash(bytes).into());
        files.enter(request.file.clone(), || Some(main));
        unsaved.iter().for_each(|(path, bytes)| drop(files.enter(path.clone(), || Some(content(bytes)))));
        files
    }

    pub fn at(&self, path: PathBuf) -> Rc<SourceFile<'a>> {
        self.enter(path, || None)
    }

    fn enter(&self, path: PathBuf, own: impl FnOnce() -> Option<Content<'a>>) -> Rc<SourceFile<'a>> {
        let (id, shelf) = (FileId::of(&path), self.shelf);
        let new =
            || SourceFile { id, path, shelf, own: own(), shared: OnceCell::new(), scope_pragmas: OnceCell::new() };
        self.by_id.borrow_mut().entry(id).or_insert_with(|| Rc::new(new())).clone()
    }

    pub fn get(&self, id: FileId) -> Option<Rc<SourceFile<'a>>> {
        self.by_id.borrow().get(&id).cloned()
    }

    pub fn id(&self, handle: File<'a>) -> FileId {
        let mut known = self.by_handle.borrow_mut();
        // Nearly every look-up is for one of the last few files, so they are kept at the end.
        let position = known.iter().rposition(|(known, _)| *known == handle).unwrap_or_else(|| {
            let mut paths = self.shelf.paths.borrow_mut();
            let name = (handle.get_id().into(), self.directory.join(handle.get_path()));
            let path = paths.entry(name).or_insert_with_key(|(_, path)| path.canonicalize().unwrap_or(path.clone()));
            known.push((handle, self.at(path.clone()).id));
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

    pub fn place_of(&self, entity: Entity<'a>) -> Place {
        entity.get_location().map_or(Place::NOWHERE, |location| self.place(location.get_file_location()))
    }

    pub fn place(&self, location: Location<'a>) -> Place {
        let file = location.file.map_or(FileId::NONE, |file| self.id(file));
        // To clang, a token begins with the splices just before it.
        let past_splices =
            |file: &Rc<SourceFile>| splice::skip(file.text().as_bytes(), location.offset as usize) as u32;
        Place { file, offset: self.by_id.borrow().get(&file).map_or(location.offset, past_splices) }
    }
}
