//! Takes out what a conversion wrote only because other files were not converted yet.

use rustc_hash::FxHashMap;

use super::{Edits, Rewriter};
use crate::infer::Solution;
use crate::infer::model::{Call, DefId, Interface};
use crate::ir::{CastKind, Decl, DeclKind, ExprKind, Program};
use crate::syntax::annotation;
use crate::syntax::constructs::{self, Construct};
use crate::syntax::edit::{self, Edit};
use crate::syntax::keyword::{Checked, Vocabulary};
use crate::syntax::span::{ByteSpan, FileId};
use crate::syntax::token::{self, Lexer, Token};

impl Rewriter<'_, '_> {
    /// Removes an interface type that becomes the declared type. The bounds stay.
    pub(super) fn lift(&self, slot: DefId) -> Edits {
        if self.model.lifted.contains_key(&slot) {
            removal(self.model.program, self.model[slot].decl)
        } else {
            Edits::new()
        }
    }
}

fn removal(program: &Program, decl: &Decl) -> Edits {
    let Some(place) = decl.layout.annotation else { return Edits::new() };
    let text = program.text(place.file);
    let Some(written) = annotation::at(text, place.offset) else { return Edits::new() };
    let gone = if written.has_bounds { written.itype } else { Some(written.whole) };
    // In the portable spelling the parameters stay where they are.
    let stays_enclosed = written.has_bounds && text[written.whole.range()].trim_ascii_start().starts_with(b"_");
    let is_named = decl.kind != DeclKind::Result && !decl.name.is_empty() && decl.place.file == place.file;
    let enclosing =
        gone.filter(|_| is_named && !stays_enclosed).and_then(|_| enclosing(text, decl.place.offset, place.offset));
    gone.into_iter().chain(enclosing.into_iter().flatten()).map(|span| (place.file, Edit::delete(span))).collect()
}

/// The parentheses around a declarator that ends in parameters, which keep its annotation from going to their result.
fn enclosing(text: &[u8], name: u32, end: u32) -> Option<[ByteSpan; 2]> {
    let inside = text[..end as usize].strip_suffix(b")").filter(|inside| inside.ends_with(b")"))?;
    let mut depth = 1;
    let open = inside.iter().rposition(|&byte| {
        depth += i32::from(byte == b')') - i32::from(byte == b'(');
        depth == 0
    })? as u32;
    (open < name).then(|| [ByteSpan::new(open, open + 1), ByteSpan::new(end - 1, end)])
}

/// The files without the interface types of these declarations.
pub fn without_interfaces(program: &Program, decls: &[&Decl]) -> FxHashMap<FileId, Vec<u8>> {
    edited(program, decls.iter().flat_map(|decl| removal(program, decl)))
}

/// The files without the trusted casts of arguments that need none, or that a conversion would write again by itself.
pub fn without_argument_casts(solution: &Solution) -> FxHashMap<FileId, Vec<u8>> {
    let calls = solution.model.calls.iter().filter(|call| !call.written.layout.is_in_macro);
    let casts = calls.flat_map(|call| (0..call.arguments.len()).filter_map(|at| argument_cast(solution, call, at)));
    edited(solution.model.program, casts.flat_map(|(file, sides)| sides.map(|side| (file, Edit::delete(side)))))
}

fn edited(program: &Program, edits: impl Iterator<Item = (FileId, Edit)>) -> FxHashMap<FileId, Vec<u8>> {
    let mut by_file: FxHashMap<FileId, Vec<Edit>> = FxHashMap::default();
    edits.for_each(|(file, edit)| by_file.entry(file).or_default().push(edit));
    let apply = |(file, edits)| Some((file, edit::apply_to_all(program.text(file), edits).ok()?));
    by_file.into_iter().filter_map(apply).collect()
}

/// The text on either side of the operand.
fn argument_cast(solution: &Solution, call: &Call, position: usize) -> Option<(FileId, [ByteSpan; 2])> {
    let model = &solution.model;
    let ExprKind::Cast(cast) = &call.written.arguments[position].kind else { return None };
    let whole = (*call.written.layout.arguments.get(position)?)?;
    let operand = operand_of_bounds_cast(model.program.text_of(whole))?;
    let (parameter, wanted) = (*call.function.parameters.get(position)?, call.expected.get(position)?.level()?);
    let given = model.shape_of(&cast.operand)?.level()?;
    let is_restated = solution.bounds_of(parameter).is_none_or(|declared| {
        declared
            .mentioned()
            .into_iter()
            .all(|other| call.written.arguments.get(other).is_some_and(|other| other.is_pure()))
    });
    let is_routine = cast.kind == CastKind::AssumeBounds
        && model[parameter].interface == Interface::None
        && model.is_pinned(wanted.id)
        && (solution.kinds.is_wild(given.id)
            || [given, wanted].iter().all(|level| solution.checked(level.id) == Some(Checked::Ptr)))
        && given.inner.base().zip(wanted.inner.base()).is_some_and(|(given, wanted)| given.identity == wanted.identity);
    let ByteSpan { start, end } = whole.bytes;
    let sides = [ByteSpan::new(start, start + operand.start), ByteSpan::new(start + operand.end, end)];
    (is_routine && is_restated && model.can_edit(whole.start())).then_some((whole.file, sides))
}

/// `None` unless the text is one `_Assume_bounds_cast`, written out in either spelling.
fn operand_of_bounds_cast(text: &[u8]) -> Option<ByteSpan> {
    let text = token::readable(text);
    let tokens: Vec<Token> = Lexer::new(&text, 0).collect();
    let (start, bounds) = match constructs::among(&tokens, &Vocabulary::default()).into_iter().next()? {
        Construct::BoundsCast { keyword: 0, close, bounds } => (close + 2, bounds),
        Construct::CastMacro { keyword: 0, comma, bounds } => (comma + 1, bounds),
        _ => return None,
    };
    let is_it = tokens[0].text.starts_with("_Assume") && bounds.end + 1 == tokens.len();
    is_it.then(|| tokens[start].span.to(tokens[bounds.start - 1].span))
}
