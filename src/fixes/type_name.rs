//! Writes a type's name in the place of some words, and declares its struct where those come before it.

use rustc_hash::FxHashMap;

use super::{Context, Edits, insert, replace};
use crate::infer::model::Shape;
use crate::ir::{Base, Decl, Unit};
use crate::syntax::span::{FileId, Place, Span};
use crate::syntax::token::{self, Lexemes};

/// Each way to do it, with the name that it uses. The one that reads best comes first.
pub(super) fn spellings<'p>(context: &Context<'_, 'p>, ty: &Shape<'p>, words: &[Span]) -> Vec<(String, Edits)> {
    let model = context.model;
    let with_name = |name: String, mut edits: Edits| {
        edits.extend(words.iter().map(|&word| replace(word, name.as_str())));
        (name, edits)
    };
    let own = ty.base().and_then(Base::unqualified_text);
    let first_field = model.fields(ty).and_then(|fields| Some(model[*fields.first()?].decl));
    let Some(first_field) = first_field.filter(|field| model.is_own(field)) else {
        return Vec::from_iter(own.map(|name| with_name(name, Edits::new())));
    };
    let mut early: FxHashMap<FileId, Place> = FxHashMap::default();
    for word in words.iter().map(|word| word.start()).filter(|&word| comes_first(context, word, first_field)) {
        early.entry(word.file).and_modify(|first| first.offset = first.offset.min(word.offset)).or_insert(word);
    }
    let tagged = tagged(context, ty, first_field).map(|(name, mut edits)| {
        edits.extend(early.values().filter_map(|&word| declaration(context, word, &name)));
        with_name(name, edits)
    });
    own.filter(|_| early.is_empty()).map(|name| with_name(name, Edits::new())).into_iter().chain(tagged).collect()
}

/// Whether some unit reads a place before the definition of a struct, or without it.
fn comes_first(context: &Context, place: Place, first_field: &Decl) -> bool {
    if place.file == first_field.place.file {
        return place.precedes(first_field.place);
    }
    let is_late = |unit: &Unit| {
        let nearby = unit.decls.iter().enumerate().filter(|(_, decl)| decl.place.file == place.file);
        let user =
            nearby.min_by_key(|(_, decl)| decl.place.offset.abs_diff(place.offset)).map(|(position, _)| position);
        let definition = unit.decls.iter().position(|decl| decl.place == first_field.place);
        user.is_some_and(|user| definition.is_none_or(|definition| user < definition))
    };
    context.model.units().any(|(_, unit)| is_late(unit))
}

/// `struct tag`, with the edit that gives it that tag if only a typedef names it.
fn tagged(context: &Context, ty: &Shape, first_field: &Decl) -> Option<(String, Edits)> {
    let tokens = context.code_before(first_field.place);
    let open = tokens.iter().rposition(|token| token.text == "{")?;
    let is_keyword = |at: &usize| matches!(tokens[*at].text, "struct" | "union");
    if let Some(keyword) = open.checked_sub(2).filter(is_keyword) {
        return Some((format!("{} {}", tokens[keyword].text, tokens[open - 1].text), Edits::new()));
    }
    let keyword = &tokens[open.checked_sub(1).filter(is_keyword)?];
    let tag = ty.base()?.identity.strip_prefix("tag ").filter(|tag| tag.bytes().all(token::is_word_byte))?;
    let place = Place { offset: keyword.span.end, ..first_field.place };
    Some((format!("{} {tag}", keyword.text), vec![insert(place, format!(" {tag}"))]))
}

/// A line that declares a struct before the declaration around a place. One that is first named outside any parameter
/// list or function body needs none.
fn declaration(context: &Context, place: Place, name: &str) -> Option<(FileId, crate::syntax::edit::Edit)> {
    let whole = context.model.program.text(place.file);
    let code = context.code_before(place);
    let (mut depth, mut start, mut is_enclosed) = (0, 0, Vec::new());
    for (at, token) in code.iter().enumerate() {
        match token.text {
            // The braces of `extern "C"` enclose nothing.
            "{" if code.text_before(at).starts_with('"') => start = at + 1,
            "(" | "{" => {
                depth += 1;
                is_enclosed.push(token.text == "(" || code.text_before(at) == ")");
            }
            ")" | "}" if depth > 0 => {
                depth -= 1;
                let was_body = is_enclosed.pop() == Some(true) && token.text == "}";
                start = if depth == 0 && was_body { at + 1 } else { start };
            }
            ";" if depth == 0 => start = at + 1,
            _ => {}
        }
    }
    if !is_enclosed.contains(&true) {
        return None;
    }
    let directives = context.lexed(place.file).directives.iter().filter(|line| line.position <= start);
    let directives = directives.map(|line| line.span().end).filter(|&end| end <= place.offset);
    let previous = directives.chain(start.checked_sub(1).map(|last| code[last].span.end)).max();
    let line_end = context.line_end(place.file);
    let Some(previous) = previous else {
        return Some(insert(
            Place { offset: code.first()?.span.start, ..place },
            format!("{name};{line_end}{line_end}"),
        ));
    };
    let rest = &whole[previous as usize..place.offset as usize];
    Some(match memchr::memchr(b'\n', rest).filter(|&end| rest[..end].trim_ascii().is_empty()) {
        Some(end) => {
            insert(Place { offset: previous + end as u32 + 1, ..place }, format!("{line_end}{name};{line_end}"))
        }
        None => insert(Place { offset: code[start].span.start, ..place }, format!("{name};{line_end}")),
    })
}
