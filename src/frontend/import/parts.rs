//! Notes which function bodies can be read again alone, and reads one alone. `frontend/splice/` does the rest.

use std::hash::BuildHasher;
use std::ops::Range;

use clang::{Entity, EntityKind};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::layout::Text;
use super::types::{Owner, is_function};
use super::{Importer, Purpose, is_systems};
use crate::ir::{
    DeclId, DeclKind, Expr, ExprKind, Linkage, Origin, ParameterList, Part, Parts, RecordId, Signature, Type, Unit,
};
use crate::syntax::macros::{COUNTER, LINE};
use crate::syntax::span::{ByteSpan, Place};
use crate::syntax::stream::Piece;
use crate::syntax::token::{Lexemes, TokenKind};

/// In bytes. Most of the time for a smaller source goes to its headers.
const SMALLEST_SOURCE: usize = 32 << 10;

#[derive(Default)]
pub struct Notes {
    /// Each with its tokens.
    bodies: Vec<(Part, Range<usize>)>,
    /// Whether the unit has something that a splice would get wrong.
    pub is_entangled: bool,
}

/// How long a unit's lists are.
pub struct Lengths([u32; 3]);

impl Lengths {
    pub fn of(unit: &Unit) -> Lengths {
        Lengths([unit.decls.len(), unit.groups.len(), unit.records.len()].map(|length| length as u32))
    }
}

fn has_word(piece: &Piece, word: &str) -> bool {
    piece.text == word || (piece.is_pasted && piece.text.contains(word))
}

/// The stretches between the directives of a body. `None` if another file is read there.
fn code_of(text: &Text, body: ByteSpan) -> Option<Vec<ByteSpan>> {
    let directives = &text.file.lexed().directives;
    let later = &directives[directives.partition_point(|line| line.span().start < body.start)..];
    let (mut code, mut start) = (Vec::new(), body.start);
    for line in later.iter().take_while(|line| line.span().start < body.end) {
        if matches!(line.name(), "include" | "include_next" | "import" | "embed") {
            return None;
        }
        code.push(ByteSpan::new(start, line.span().start + 1));
        start = line.span().end - 1;
    }
    code.push(ByteSpan::new(start, body.end));
    Some(code)
}

impl<'i, 'a> Importer<'i, 'a> {
    /// The unit's source, if its parts are to be noted.
    fn large_source(&self) -> Option<&'i Text<'i, 'a>> {
        let source = self.texts.get(&self.unit.files.first()?.id)?;
        (source.file.text().len() >= SMALLEST_SOURCE || self.focus.is_some()).then_some(source)
    }

    /// To be called once a function has its body. `before` are the lengths from before that was read.
    pub(super) fn note_part(&mut self, function: DeclId, before: Lengths) {
        self.notes.bodies.extend(self.part(function, before));
    }

    fn part(&self, function: DeclId, Lengths(before): Lengths) -> Option<(Part, Range<usize>)> {
        let (text, decl) = (self.large_source()?, &self.unit[function]);
        let body = decl.body.as_ref().filter(|_| decl.place.file == text.file.id)?;
        let bytes = ByteSpan::new(body.open.filter(|open| open.file == text.file.id)?.offset, body.end);
        let brace = |offset: u32, brace: &str| {
            let at = text.stream.around(offset).start;
            (text.stream.invocation_of(at) == Some(offset) && text.tokens().text_at(at) == brace).then_some(at)
        };
        let tokens = brace(bytes.start, "{")?..brace(bytes.end.checked_sub(1)?, "}")?;
        let Lengths(after) = Lengths::of(&self.unit);
        let [decls, groups, records] = [0, 1, 2].map(|list| before[list]..after[list]);

        let declares_for_all = decls.clone().map(|id| &self.unit[DeclId(id)]).any(|own| {
            matches!(own.kind, DeclKind::Function(_) | DeclKind::Global { .. }) && is_in(own.place, decl.place, bytes)
        });
        let steers_compiler = |piece: &Piece| has_word(piece, COUNTER) || piece.text == "_Pragma";
        if declares_for_all || text.tokens().get(tokens.clone())?.iter().any(steers_compiler) {
            return None;
        }
        let (unchecked_blocks, line_uses, prototypes, quoted) = Default::default();
        let code = code_of(text, bytes)?;
        Some((Part { function, code, decls, groups, records, unchecked_blocks, line_uses, prototypes, quoted }, tokens))
    }

    /// To be called once all is imported.
    pub(super) fn parts_of_source(&mut self) -> Parts {
        let Notes { bodies, is_entangled } = std::mem::take(&mut self.notes);
        let Some(text) = self.large_source().filter(|_| !is_entangled) else { return Parts::default() };
        let mut tests = text.file.lexed().directives.iter().filter(|line| line.name() != "define");
        if text.preprocessed.repeated.contains(&text.file.id)
            || tests.any(|line| line.tokens.iter().any(|token| token.text == LINE))
        {
            return Parts::default();
        }
        let is_line_use = |&at: &usize| {
            (has_word(&text.tokens()[at], LINE) || text.tokens()[at].text == "__builtin_LINE")
                && !self.claimed.contains(&(Purpose::Line, text.file.id, at))
        };
        let line_uses = Vec::from_iter((0..text.tokens().len()).filter(is_line_use));
        let unchecked_blocks = Vec::from_iter(super::unchecked_blocks(&text.stream));
        let quotations = Vec::from_iter(text.quotations().filter(|own| own.token.in_macro));
        let complete = |(part, tokens): (Part, Range<usize>)| {
            let among = |all: &[usize]| {
                let [start, end] = [tokens.start, tokens.end].map(|edge| all.partition_point(|&at| at < edge) as u32);
                start..end
            };
            let words = text.tokens()[tokens.clone()].iter().map(|piece| piece.text);
            let named = words.filter(|&word| self.sparing.optional.contains(word));
            let mut prototypes = Vec::from_iter(named.map(|name| FxBuildHasher.hash_one(name)));
            prototypes.sort_unstable();
            prototypes.dedup();
            // An invocation that yields no token has the position of the next one.
            let later = &quotations[quotations.partition_point(|own| own.position <= tokens.start)..];
            let quoted = later.iter().take_while(|own| own.position <= tokens.end).map(|own| own.token.span.start());
            let mut seen = FxHashSet::default();
            let quoted = quoted.filter(|&place| seen.insert(place)).collect();
            Part {
                unchecked_blocks: among(&unchecked_blocks),
                line_uses: among(&line_uses),
                prototypes,
                quoted,
                ..part
            }
        };
        Parts { bodies: bodies.into_iter().map(complete).collect(), line_uses: line_uses.len() as u32 }
    }

    /// Makes an argument that is `__LINE__`, as in each `assert`, a number like any other. A conversion moves lines, and so
    /// would each edit above it.
    pub(super) fn forget_line(&mut self, call: Entity<'a>, entity: Entity<'a>, argument: &mut Expr) {
        let (ExprKind::Integer(value), Some(location)) = (&argument.kind, entity.get_location()) else { return };
        let is_line =
            |text: &Text, at: usize| text.tokens()[at].kind == TokenKind::Word && text.tokens()[at].text == LINE;
        let Some(text) = self.texts.get(&argument.place.file) else { return };
        let is_own_line = || {
            let lines = call.get_range().map(|range| [range.get_start(), range.get_end()]);
            let lines = lines.map(|ends| ends.map(|end| i64::from(end.get_presumed_location().1)));
            lines.is_some_and(|[first, last]| (first..=last).contains(value))
        };
        if text.stream.around(argument.place.offset).any(|at| is_line(text, at))
            && self.spelling(location).file == Place::NOWHERE.file
            && is_own_line()
            && self.locate(Purpose::Line, location, is_line).is_some()
        {
            (argument.kind, argument.macro_name) = (ExprKind::Number, None);
        }
    }

    /// Where one body is read alone: what stands in for a declaration of the project's outside it. It is known by its place,
    /// its name and its kind, and of its type only whether that is a function's.
    pub(super) fn stand_in(&mut self, entity: Entity<'a>) -> Option<DeclId> {
        let (focus, place) = (self.focus?, self.place(entity));
        if is_in(place, focus.function, focus.body) || is_systems(entity) || self.decls.contains_key(&entity) {
            return None;
        }
        let kind = match entity.get_kind() {
            EntityKind::FieldDecl => DeclKind::Field { record: RecordId(0), is_last: false },
            EntityKind::FunctionDecl => DeclKind::Function(Linkage::External),
            EntityKind::TypedefDecl => DeclKind::Typedef { at_file_scope: true },
            _ => DeclKind::Global { linkage: Linkage::External, is_definition: false },
        };
        let (itself, ty) = (DeclId(self.unit.decls.len() as u32), entity.get_type()?.get_canonical_type());
        let ty = if is_function(ty) {
            let (parameters, list) = (Vec::new(), ParameterList::Prototype);
            Type::Function(Box::new(Signature {
                result: itself,
                parameters,
                is_variadic: false,
                list,
                quantifier: None,
            }))
        } else {
            Type::Base(Default::default())
        };
        let owner = Owner { name: super::decls::name_of(entity), place, origin: Origin::Source };
        self.decls.insert(entity, itself);
        Some(self.add(owner.decl(owner.name.clone(), kind, ty)))
    }
}

fn is_in(place: Place, function: Place, body: ByteSpan) -> bool {
    place.file == function.file && body.contains(place.offset)
}
