//! Which declarations each changed line is a part of, and so which lines an error may depend on.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{DeclKind, Program};
use crate::report::Diagnostic;
use crate::syntax::span::LineIndex;
use crate::syntax::token;

/// By the text of a line of one file, the names by which other code knows what that line declares.
pub struct Declared<'p>(FxHashMap<&'p [u8], FxHashSet<&'p str>>);

fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii)
}

impl<'p> Declared<'p> {
    pub fn in_file(program: &'p Program, path: &Path) -> Self {
        let mut names = FxHashMap::<_, FxHashSet<_>>::default();
        let Some((&file, source)) = program.sources.iter().find(|(_, source)| source.path == path) else {
            return Declared(names);
        };
        let index = LineIndex::new(&source.text);
        for decl in program.units.iter().flat_map(|unit| &unit.decls).filter(|decl| decl.place.file == file) {
            let (_, column) = index.line_and_column(decl.place.offset);
            let line = lines(&source.text[(decl.place.offset + 1 - column) as usize..]).next().unwrap_or_default();
            let is_port = matches!(decl.kind, DeclKind::Parameter | DeclKind::Result);
            names.entry(line).or_default().insert(if is_port { decl.scope.as_str() } else { &decl.name });
        }
        Declared(names)
    }

    pub fn on(&self, text: &[u8]) -> Vec<&'p str> {
        lines(text).filter_map(|line| self.0.get(line)).flatten().copied().collect()
    }
}

/// The words of some text.
pub fn names_in(text: &str) -> impl Iterator<Item = String> {
    text.split(|letter: char| !u8::try_from(letter).is_ok_and(token::is_word_byte)).map(str::to_owned)
}

pub fn names_behind(error: &Diagnostic) -> impl Iterator<Item = String> {
    names_in(&error.source).chain(names_in(&error.message))
}
