//! Writes bounds on plain declarations, and the pragma that holds a file's plain code to them.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::infer::model::{DeclaredBounds, DefId, Model};
use crate::ir::Type;
use crate::syntax::annotation;
use crate::syntax::edit::{self, Edit};
use crate::syntax::keyword::{Checked, ENFORCE_BOUNDS};
use crate::syntax::span::{ByteSpan, FileId};
use crate::syntax::{preamble, token};

/// Where the pragma goes, which has the same effect anywhere in its file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pragma {
    AfterIncludes,
    /// So that no line moves.
    AtEnd,
}

/// The files that change. The bounds go before any interface type that says more than they do. `others` are made as well.
pub fn with_contracts(
    model: &Model,
    contracts: &[(DefId, DeclaredBounds)],
    others: &[(FileId, Edit)],
    enforcing: &FxHashSet<FileId>,
    pragma: Pragma,
) -> FxHashMap<FileId, Vec<u8>> {
    let mut edits: FxHashMap<FileId, Vec<Edit>> = FxHashMap::default();
    let mut seen = FxHashSet::default();
    for (slot, bounds) in contracts {
        let own = model.declarations(*slot).iter().flat_map(|&slot| annotate(model, slot, bounds).unwrap_or_default());
        own.filter(|(file, edit)| seen.insert((*file, edit.span, edit.text.starts_with(b" :"))))
            .for_each(|(file, edit)| edits.entry(file).or_default().push(edit));
    }
    // A parameter that another's bounds give a name has that before its own bounds.
    edits.values_mut().for_each(|edits| edits.sort_by_key(|edit| edit.text.starts_with(b" :")));
    others.iter().for_each(|(file, edit)| edits.entry(*file).or_default().push(edit.clone()));
    for &file in enforcing {
        edits.entry(file).or_default().extend(with_pragma(model.program.text(file), pragma));
    }
    let apply = |(file, edits)| Some((file, edit::apply_to_all(model.program.text(file), edits).ok()?));
    edits.into_iter().filter_map(apply).collect()
}

/// `None` for a declaration that cannot have them, and so goes by another.
fn annotate(model: &Model, slot: DefId, declared: &DeclaredBounds) -> Option<Vec<(FileId, Edit)>> {
    let decl = model[slot].decl;
    let place = decl.layout.annotation.filter(|&place| model.can_edit(place) && decl.layout.enclose_from.is_none())?;
    let parameter = |position: usize| Some(model[*model.parameters_beside(slot).get(position)?].decl);
    let mut edits = Vec::new();
    for position in declared.mentioned() {
        if parameter(position)?.name.is_empty() {
            let name = parameter(position)?.layout.name?;
            edits.push((name.file, Edit::insert(name.offset, format!(" {}", declared.parameters[position]))));
        }
    }
    let bounds =
        declared.restate(|position| Some(parameter(position)?.name.to_string()).filter(|name| !name.is_empty()));
    let text = model.program.text(place.file);
    let written = annotation::at(text, place.offset);
    let span = written
        .as_ref()
        .map(|written| written.whole)
        .or_else(|| decl.annotation.is_empty().then(|| ByteSpan::at(place.offset)))?;
    // Bounds alone give it the interface type of an array.
    let levels = |ty| {
        let unit = model.unit(model[slot].unit);
        let level = |ty| if let Type::Level(level) = unit.resolve(ty) { Some(&**level) } else { None };
        Vec::from_iter(std::iter::successors(level(ty), |outer| level(&outer.inner)).map(|level| level.checked))
    };
    let says_more = decl.annotation.itype.as_deref().map(levels).is_some_and(|itype| {
        itype[0] != Some(Checked::Ptr)
            && (itype[0] == Some(Checked::NtArray) || itype[1..] != levels(&decl.ty)[1..] || model[slot].is_generic())
    });
    let itype = written
        .and_then(|written| written.itype)
        .filter(|_| says_more)
        .map_or(&[][..], |itype| text[itype.range()].trim_ascii());
    let gap = if itype.is_empty() { "" } else { " " };
    edits.push((place.file, Edit::replace(span, [format!(" : {}{gap}", bounds.0).as_bytes(), itype].concat())));
    Some(edits)
}

/// `None` if the file has it.
fn with_pragma(bytes: &[u8], pragma: Pragma) -> Option<Edit> {
    let text = token::readable(bytes);
    if annotation::enforces_bounds(&text) {
        return None;
    }
    let lexed = token::lex_file(&text);
    let newline = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let last = preamble::of(&lexed, [u32::MAX, 0]).last.filter(|_| pragma == Pragma::AfterIncludes);
    let anchor = last.and_then(|line| preamble::end_of_line(&text, line));
    Some(match anchor {
        Some(offset) => Edit::insert(offset, format!("{newline}{newline}#pragma {ENFORCE_BOUNDS}")),
        None => Edit::insert(bytes.len() as u32, format!("{newline}#pragma {ENFORCE_BOUNDS}{newline}")),
    })
}
