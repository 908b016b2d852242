//! What libclang's preprocessor did: the files it read, the lines it skipped, the macros it knew.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use clang::{Entity, EntityKind, TranslationUnit};
use rustc_hash::{FxHashMap, FxHashSet};

use super::files::{Files, SourceFile};
use crate::error::Result;
use crate::ir::MacroRecord;
use crate::syntax::keyword::{Keyword, Role};
use crate::syntax::macros::{self, Definition, Environment, Macro, Moment};
use crate::syntax::span::{ByteSpan, FileId, Place, Span};
use crate::syntax::stream::Stream;
use crate::syntax::token::{self, Lexemes};

const END: Moment = Moment(u32::MAX);

/// In a unit with a few of the system's headers.
const USUAL_MACROS: usize = 3000;

/// A `#define`, or with no entity an `#undef`.
struct MacroEvent<'a> {
    moment: Moment,
    entity: Option<Entity<'a>>,
    parsed: OnceCell<Option<Rc<Definition<'a>>>>,
}

pub struct Preprocessed<'f, 'a> {
    pub files: &'f Files<'a>,
    /// The files that may hold Checked C.
    pub read: Vec<Rc<SourceFile<'a>>>,
    /// The files that are not the system's.
    pub own: Vec<FileId>,
    pub inclusions: Vec<(String, PathBuf)>,
    pub declarations: Vec<Entity<'a>>,
    pub macro_records: Vec<MacroRecord>,
    pub skipped: FxHashMap<FileId, Vec<ByteSpan>>,
    /// Files whose code is read more than once.
    pub repeated: FxHashSet<FileId>,
    macros: FxHashMap<String, Vec<MacroEvent<'a>>>,
    qualifiers: OnceCell<FxHashSet<&'a str>>,
    expansions: FxHashMap<Place, Moment>,
    /// Every directive and expansion of each file, in order.
    timeline: FxHashMap<FileId, Vec<(u32, Moment)>>,
}

impl<'f, 'a> Preprocessed<'f, 'a> {
    /// After a failed parse, even system headers are suspected of holding Checked C.
    pub fn read(unit: &'a TranslationUnit<'a>, files: &'f Files<'a>, main: &Path, failed: bool) -> Result<Self> {
        let main = files.at(main.to_owned());
        let mut found = Preprocessed {
            files,
            own: vec![main.id],
            read: vec![main],
            inclusions: Vec::new(),
            declarations: Vec::new(),
            macro_records: Vec::new(),
            skipped: FxHashMap::default(),
            repeated: FxHashSet::default(),
            macros: FxHashMap::with_capacity_and_hasher(USUAL_MACROS, Default::default()),
            qualifiers: OnceCell::new(),
            expansions: FxHashMap::default(),
            timeline: FxHashMap::default(),
        };
        for (index, entity) in unit.get_entity().get_children().into_iter().enumerate() {
            // Even numbers leave room for the `#undef`s, of which libclang says nothing.
            let moment = Moment(2 * index as u32 + 2);
            match entity.get_kind() {
                EntityKind::MacroDefinition => found.define(entity, moment),
                EntityKind::MacroExpansion => {
                    if let Some(place) = found.note(entity, moment) {
                        found.expansions.entry(place).or_insert(moment);
                    }
                }
                EntityKind::InclusionDirective => found.include(entity, moment, failed)?,
                _ => found.declarations.push(entity),
            }
        }
        if let Some(main) = unit.get_file(&found.read[0].path) {
            found.note_skipped(main);
        }
        for file in found.read.clone() {
            found.undefine(&file);
        }
        Ok(found)
    }

    /// Puts an entity on its file's timeline, unless it is in a system header.
    fn note(&mut self, entity: Entity<'a>, moment: Moment) -> Option<Place> {
        let location = entity.get_location().filter(|location| !location.is_in_system_header())?;
        let place = self.files.place(location.get_file_location());
        self.timeline.entry(place.file).or_default().push((place.offset, moment));
        Some(place).filter(|place| place.file != FileId::NONE)
    }

    fn define(&mut self, entity: Entity<'a>, moment: Moment) {
        let Some(name) = entity.get_name() else { return };
        let place = self.note(entity, moment);
        if let Some(place) = place
            && let Some(end) = entity.get_range().map(|range| range.get_end().get_file_location().offset)
        {
            let span = Span { file: place.file, bytes: ByteSpan::new(place.offset, end) };
            self.macro_records.push(MacroRecord { name: name.as_str().into(), span });
        }
        // The masking macros have Checked C's keywords for names, and those must stay as they are.
        if place.is_some() || Keyword::of(&name).is_none() {
            // Nearly all are defined once.
            self.macros.entry(name).or_insert_with(|| Vec::with_capacity(1)).push(MacroEvent {
                moment,
                entity: Some(entity),
                parsed: OnceCell::new(),
            });
        }
    }

    fn include(&mut self, entity: Entity<'a>, moment: Moment, failed: bool) -> Result<()> {
        let place = self.note(entity, moment);
        let Some(handle) = entity.get_file() else { return Ok(()) };
        let path = handle.get_path();
        // The bindings have no way to ask for the bytes of such a path.
        if path.to_string_lossy().contains(char::REPLACEMENT_CHARACTER) && !path.exists() {
            let place = self.files.describe(place.unwrap_or(Place::NOWHERE));
            return Err(crate::frontend::not_utf8(&format!("of the header that {place} includes")));
        }
        self.inclusions.push((entity.get_name().unwrap_or_default(), path));
        let Some(file) = self.files.get(self.files.id(handle)) else { return Ok(()) };
        crate::frontend::refuse_unless_utf8(&file.path)?;
        if self.read.iter().any(|known| known.id == file.id) {
            if self.own.contains(&file.id) && !is_guarded(&file) {
                self.repeated.insert(file.id);
            }
            return Ok(());
        }
        let is_own = !handle.get_offset_location(0).is_in_system_header();
        if is_own {
            if failed {
                crate::files::read(&file.path)?;
            }
            self.own.push(file.id);
        }
        if is_own || failed || file.path.to_string_lossy().contains("checked") {
            self.note_skipped(handle);
            self.read.push(file);
        }
        Ok(())
    }

    fn note_skipped(&mut self, handle: clang::source::File<'a>) {
        let offset = |location: clang::source::SourceLocation| location.get_file_location().offset;
        let spans = handle
            .get_skipped_ranges()
            .into_iter()
            .map(|range| ByteSpan::new(offset(range.get_start()), offset(range.get_end())));
        self.skipped.insert(self.files.id(handle), spans.collect());
    }

    fn undefine(&mut self, file: &SourceFile<'a>) {
        let mut found = Vec::new();
        for line in file.lexed().directives.iter().filter(|line| line.name() == "undef") {
            let offset = line.span().start;
            let Some(timeline) = self.timeline.get(&file.id).filter(|_| self.is_active(file.id, offset)) else {
                continue;
            };
            // Nothing is preprocessed after the main file's last line.
            let next = timeline.iter().find(|(at, _)| *at > offset).map(|&(_, next)| next);
            let before_next = next.or((file.id == self.own[0]).then_some(END)).map(|next| Moment(next.0 - 1));
            let moment = before_next.unwrap_or_else(|| timeline.last().map_or(END, |(_, last)| Moment(last.0 + 1)));
            if let Some(events) = self.macros.get_mut(line.tokens.text_at(2)) {
                let position = events.partition_point(|event| event.moment < moment);
                events.insert(position, MacroEvent { moment, entity: None, parsed: OnceCell::new() });
                found.extend(before_next.map(|moment| (offset, moment)));
            }
        }
        // Otherwise the code just before one would go by the moment of whatever comes after it.
        if let Some(timeline) = self.timeline.get_mut(&file.id).filter(|_| !found.is_empty()) {
            timeline.extend(found);
            timeline.sort_by_key(|&(_, moment)| moment);
        }
    }

    pub fn is_active(&self, file: FileId, offset: u32) -> bool {
        self.skipped.get(&file).is_none_or(|spans| {
            let next = spans.partition_point(|span| span.end <= offset);
            spans.get(next).is_none_or(|span| !span.contains(offset))
        })
    }

    /// `hidden` is what masking kept from libclang. The code in `blanks` is left out.
    pub fn expand(&self, file: &SourceFile<'a>, hidden: &[ByteSpan], blanks: &[ByteSpan]) -> Stream<'a> {
        let skipped = self.skipped.get(&file.id).map_or(&[][..], Vec::as_slice);
        let mut left_out = [skipped, blanks].map(|spans| spans.iter().peekable());
        let active = file.lexed().code.iter().copied().filter(|token| {
            left_out.iter_mut().all(|spans| {
                while spans.next_if(|span| span.end <= token.span.start).is_some() {}
                spans.peek().is_none_or(|span| !span.contains(token.span.start))
            })
        });
        macros::expand_file(file.id, active, &InFile { preprocessed: self, file: file.id, hidden }, self.files.arena)
    }

    /// When the preprocessor next does something in the file.
    fn moment_at(&self, place: Place) -> Moment {
        let Some(timeline) = self.timeline.get(&place.file) else { return END };
        let next = timeline.partition_point(|(offset, _)| *offset < place.offset);
        timeline.get(next).map_or(END, |(_, moment)| *moment)
    }

    fn event(&self, name: &str, moment: Moment) -> Option<&MacroEvent<'a>> {
        self.macros.get(name)?.iter().rfind(|event| event.moment < moment).filter(|event| event.entity.is_some())
    }

    /// Whether a macro is certain to be defined at a place.
    pub fn is_defined(&self, name: &str, place: Place) -> bool {
        let Some(timeline) = self.timeline.get(&place.file) else { return false };
        let next = timeline.partition_point(|(offset, _)| *offset < place.offset);
        let latest = match timeline.get(next) {
            Some((_, moment)) => *moment,
            // Nothing is preprocessed after the main file's last line.
            None if place.file == self.own[0] => END,
            None => timeline[next - 1].1,
        };
        self.event(name, latest).is_some()
    }

    /// Whether a name's last definition is as an object-like macro with no body.
    pub fn is_empty_macro(&self, name: &str) -> bool {
        let last = self.macros.get(name).and_then(|events| events.iter().rfind(|event| event.entity.is_some()));
        let found = last.and_then(|event| self.definition_of(event));
        found.is_some_and(|found| found.definition.parameters.is_none() && found.definition.body.is_empty())
    }

    fn definition_of(&self, event: &MacroEvent<'a>) -> Option<Rc<Definition<'a>>> {
        event.parsed.get_or_init(|| self.parse_definition(event.entity?)).clone()
    }

    /// Whether any configuration defines a macro as a type qualifier.
    pub fn may_qualify(&self, name: &str) -> bool {
        let find = || {
            let lines = self.read.iter().flat_map(|file| &file.lexed().directives);
            let defining = lines.filter(|line| Role::of(line.tokens.text_at(3)) == Some(Role::Qualifier));
            defining.map(|line| line.tokens[2].text).collect()
        };
        name.to_lowercase().contains("const") || self.qualifiers.get_or_init(find).contains(name)
    }

    /// Whether `#pragma CHECKED_SCOPE` is on at a place.
    pub fn is_checked_scope(&self, place: Place) -> bool {
        let Some(file) = self.files.get(place.file) else { return false };
        let (mut is_on, mut saved) = (false, Vec::new());
        for line in file.scope_pragmas().take_while(|line| line.span().start < place.offset) {
            if self.is_active(file.id, line.span().start) {
                match line.tokens.text_at(3).to_lowercase().as_str() {
                    "push" => saved.push(is_on),
                    "pop" => is_on = saved.pop().unwrap_or(false),
                    setting => is_on = !matches!(setting, "off" | "default"),
                }
            }
        }
        is_on
    }

    fn parse_definition(&self, entity: Entity<'a>) -> Option<Rc<Definition<'a>>> {
        let place = self.files.place(entity.get_location()?.get_file_location());
        let line = match self.files.get(place.file) {
            Some(file) => token::lex_line(file.text(), place.offset),
            None => {
                let words: Vec<String> =
                    entity.get_range()?.tokenize().iter().map(|token| token.get_spelling()).collect();
                let gap = if entity.is_function_like_macro() { "" } else { " " };
                let text = format!("{}{gap}{}", words.first()?, words[1..].join(" "));
                token::lex_line(self.files.arena.alloc_str(&text), 0)
            }
        };
        Some(Rc::new(Definition { file: place.file, definition: Macro::parse(&line)? }))
    }
}

/// Whether all of a header's code is under one `#ifndef`, or `#pragma once`.
fn is_guarded(file: &SourceFile) -> bool {
    let lexed = file.lexed();
    let is_once = lexed.directives.iter().any(|line| line.name() == "pragma" && line.tokens.text_at(2) == "once");
    let has_guard = lexed.directives.iter().take_while(|line| line.position == 0).any(|test| {
        let name =
            test.tokens.iter().skip(2).map(|token| token.text).find(|text| !matches!(*text, "!" | "defined" | "("));
        matches!(test.name(), "ifndef" | "if")
            && lexed.directives.iter().any(|line| line.name() == "define" && Some(line.tokens.text_at(2)) == name)
    });
    lexed.code.is_empty() || is_once || has_guard
}

struct InFile<'p, 'f, 'a> {
    preprocessed: &'p Preprocessed<'f, 'a>,
    file: FileId,
    hidden: &'p [ByteSpan],
}

impl<'a> Environment<'a> for InFile<'_, '_, 'a> {
    fn expansion_at(&self, offset: u32) -> Option<Moment> {
        let place = Place { file: self.file, offset };
        let is_hidden = || {
            self.hidden
                .get(self.hidden.partition_point(|span| span.end <= offset))
                .is_some_and(|span| span.contains(offset))
        };
        self.preprocessed
            .expansions
            .get(&place)
            .copied()
            .or_else(|| is_hidden().then(|| self.preprocessed.moment_at(place)))
    }

    fn definition(&self, name: &str, moment: Moment) -> Option<Rc<Definition<'a>>> {
        self.preprocessed.definition_of(self.preprocessed.event(name, moment)?)
    }
}
