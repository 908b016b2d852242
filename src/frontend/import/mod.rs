//! Turns libclang's tree into `ir`.
//!
//! libclang supplies the meaning: names, types and values. The tokens that spell each declaration,
//! cast and call come from the file's expanded `Stream`, found by the places that libclang reports.

mod attributes;
mod calls;
mod decls;
mod exprs;
mod files;
mod initializers;
mod late_lengths;
mod layout;
mod parts;
mod preprocessed;
mod prototypes;
mod stmts;
mod types;
mod values;
mod written;

use std::path::Path;
use std::rc::Rc;

use clang::source::SourceLocation;
use clang::{Entity, EntityKind};
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::files::{Content, Files, Shelf};
use self::layout::Text;
pub use self::preprocessed::Preprocessed;
use super::oversize;
use super::splice::Focus;
use crate::error::Result;
use crate::ir::{Decl, DeclId, FileRecord, RecordId, Unit, Word};
use crate::limits;
use crate::syntax::span::{ByteSpan, FileId, Place, Span};
use crate::syntax::stream::Stream;
use crate::syntax::token::Lexemes;

/// `hidden` gives the masked spans of a file. With a focus, the unit has only that function and what it names.
pub fn unit<'h>(
    preprocessed: Preprocessed,
    keeps_spare: bool,
    focus: Option<&Focus>,
    hidden: &dyn Fn(&Path) -> Option<&'h [ByteSpan]>,
) -> Result<Unit> {
    let mut unit = Unit::default();
    unit.prototypes.keeps_spare = keeps_spare;
    let mut texts = FxHashMap::default();
    for file in &preprocessed.read {
        let hidden = hidden(&file.path);
        let is_own = preprocessed.own.contains(&file.id);
        if !is_own && hidden.is_none() {
            continue;
        }
        let focus = focus.filter(|focus| focus.function.file == file.id);
        let blanks = focus.map_or(&[][..], |focus| &focus.blanks);
        let stream = preprocessed.expand(file, hidden.unwrap_or_default(), blanks);
        if is_own {
            unit.files.push(FileRecord { id: file.id, path: file.path.clone(), digest: file.digest() });
            let undefining = file.lexed().directives.iter().filter(|line| line.name() == "undef");
            unit.undefined_macros.extend(undefining.map(|line| line.tokens.text_at(2).into()));
            let skipped = preprocessed.skipped.get(&file.id).into_iter().flatten();
            unit.inactive.extend(skipped.map(|&bytes| Span { file: file.id, bytes }));
            unit.unchecked_blocks.extend(unchecked_blocks(&stream).map(|at| stream.pieces[at].written.span.start()));
        }
        let text = Text { file: file.clone(), stream, preprocessed: &preprocessed, quoted: FxHashSet::default() };
        let elsewhere = focus.into_iter().flat_map(|focus| focus.quoted.iter().copied());
        let quoted = text.quotations().map(|own| own.token.span.start()).chain(elsewhere).collect();
        texts.insert(file.id, Text { quoted, ..text });
    }
    let mut importer = Importer {
        unit,
        files: preprocessed.files,
        texts: &texts,
        decls: FxHashMap::default(),
        records: FxHashMap::default(),
        block_typedefs: Vec::new(),
        file_typedefs: FxHashMap::default(),
        type_variables: Vec::new(),
        parsed: FxHashMap::default(),
        claimed: FxHashSet::default(),
        scope: Word::new(),
        sparing: prototypes::Sparing::default(),
        focus,
        notes: parts::Notes::default(),
        depth: 0,
        too_deep: None,
    };
    for &entity in &preprocessed.declarations {
        importer.top_level(entity);
    }
    let mut unit = Unit { parts: importer.parts_of_source(), ..importer.unit };
    let too_deep = importer.too_deep.map(|place| (place, format!("code nested more than {} deep", limits::depth())));
    // The types of stand-ins are not to be walked, and the unit is measured once it is whole.
    let too_large = || focus.is_none().then(|| oversize::find(&unit))?.map(|(decl, what)| (decl.place, what));
    if let Some((place, what)) = too_deep.or_else(too_large) {
        return Err(limits::exceeded(format!("{}: {what} is past the limit", preprocessed.files.describe(place))));
    }
    drop(texts);
    unit.macros = preprocessed.macro_records;
    unit.inclusions = preprocessed.inclusions;
    Ok(unit)
}

fn unchecked_blocks(stream: &Stream) -> impl Iterator<Item = usize> {
    (0..stream.pieces.len())
        .filter(|&at| stream.pieces[at].text == "_Unchecked" && stream.pieces.text_at(at + 1) == "{")
}

/// The bindings' own test works out the entity's extent, which is slow.
fn is_systems(entity: Entity) -> bool {
    entity.get_location().is_some_and(|location| location.is_in_system_header())
}

struct Importer<'i, 'a> {
    unit: Unit,
    files: &'i Files<'a>,
    texts: &'i FxHashMap<FileId, Text<'i, 'a>>,
    decls: FxHashMap<Entity<'a>, DeclId>,
    records: FxHashMap<Entity<'a>, RecordId>,
    /// The typedefs of the open blocks, innermost last.
    block_typedefs: Vec<(Word, Entity<'a>)>,
    file_typedefs: FxHashMap<String, Entity<'a>>,
    type_variables: Vec<String>,
    /// Declarators that were parsed along with an earlier one, by the token of their name.
    parsed: FxHashMap<(FileId, usize), (Rc<decls::Parsed>, usize)>,
    /// Tokens that have been matched with something of libclang's.
    claimed: FxHashSet<(Purpose, FileId, usize)>,
    sparing: prototypes::Sparing<'a>,
    focus: Option<&'i Focus>,
    notes: parts::Notes,
    /// The enclosing function.
    scope: Word,
    /// Of the statement or expression that is being imported.
    depth: usize,
    too_deep: Option<Place>,
}

/// A file's expanded code, and the index of one of its tokens.
type TokenAt<'i, 'a> = (&'i Text<'i, 'a>, usize);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Purpose {
    Name,
    Cast,
    Statement,
    Value,
    Line,
    /// With the number of calls that start at the same token and end sooner.
    Call(u32),
}

impl<'i, 'a> Importer<'i, 'a> {
    fn top_level(&mut self, entity: Entity<'a>) {
        if entity.get_kind() == EntityKind::TypedefDecl {
            self.file_typedefs.insert(entity.get_name().unwrap_or_default(), entity);
        }
        let is_wanted = |importer: &Self| importer.focus.is_none_or(|focus| focus.function == importer.place(entity));
        if !is_systems(entity) && !self.leaves_out(entity) && is_wanted(self) {
            self.declaration(entity);
        }
    }

    /// `None` for code that is nested too deep. The cost of a place in a chain of operators grows with its length, so a
    /// long one is measured before it is read.
    fn nested<T>(&mut self, entity: Entity<'a>, import: impl FnOnce(&mut Self) -> T) -> Option<T> {
        const UNUSUAL: usize = 64;
        fn is_deeper(entity: Entity, room: usize) -> bool {
            room == 0 || entity.get_children().into_iter().any(|child| is_deeper(child, room - 1))
        }
        if self.too_deep.is_none() && self.depth == UNUSUAL && is_deeper(entity, limits::depth()) {
            self.too_deep = Some(self.place(entity));
        }
        self.depth += 1;
        let imported = self.too_deep.is_none().then(|| import(self));
        self.depth -= 1;
        imported
    }

    fn add(&mut self, decl: Decl) -> DeclId {
        self.unit.decls.push(decl);
        DeclId(self.unit.decls.len() as u32 - 1)
    }

    fn decl_mut(&mut self, id: DeclId) -> &mut Decl {
        &mut self.unit.decls[id.0 as usize]
    }

    fn place(&self, entity: Entity<'a>) -> Place {
        self.files.place_of(entity)
    }

    fn spelling(&self, location: SourceLocation<'a>) -> Place {
        self.files.place(location.get_spelling_location())
    }

    /// Finds the token at a location among those that `fits` accepts.
    ///
    /// A macro may yield one written token several times. libclang meets the copies in order, so each
    /// search takes the first that no earlier one did.
    fn locate(
        &mut self,
        purpose: Purpose,
        location: SourceLocation<'a>,
        fits: impl Fn(&Text, usize) -> bool,
    ) -> Option<TokenAt<'i, 'a>> {
        let place = self.files.place(location.get_file_location());
        let text = self.texts.get(&place.file)?;
        let mut found = None;
        for at in text.stream.around(place.offset).filter(|&at| fits(text, at)) {
            found = Some((text, at));
            if self.claimed.insert((purpose, place.file, at)) {
                break;
            }
        }
        found
    }

    /// Finds the token with which an entity starts, if it is the one expected.
    fn tokens_at(&mut self, purpose: Purpose, entity: Entity<'a>, first: &str) -> Option<TokenAt<'i, 'a>> {
        let location = entity.get_range()?.get_start();
        let spelling = self.spelling(location);
        self.locate(purpose, location, |text, at| {
            let piece = &text.tokens()[at];
            piece.text == first && piece.written.span.start() == spelling
        })
    }

    fn typedef_named(&self, name: &str) -> Option<Entity<'a>> {
        let local = self.block_typedefs.iter().rfind(|(known, _)| known == name).map(|(_, entity)| entity);
        local.or_else(|| self.file_typedefs.get(name)).copied()
    }

    fn is_type_name(&self, name: &str) -> bool {
        const BUILT_IN: [&str; 4] = ["bool", "__builtin_va_list", "__int128_t", "__uint128_t"];
        self.typedef_named(name).is_some()
            || self.type_variables.iter().any(|known| known == name)
            || BUILT_IN.contains(&name)
    }
}
