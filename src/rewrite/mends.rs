//! Mends checked code that new bounds on a plain member would break.

use crate::infer::model::Model;
use crate::ir::DeclKind;
use crate::syntax::edit::Edit;
use crate::syntax::span::{FileId, LineIndex};
use crate::syntax::token::{self, Lexemes};

/// The edits that may settle an error of `check` on a line. `names` are those that its message quotes.
pub fn mends(model: &Model, (file, line): (FileId, u32), names: &[&str]) -> Vec<Edit> {
    let lines = LineIndex::new(model.program.text(file));
    let is_on_line = |offset: u32| lines.line_and_column(offset).0 == line;
    // A checked scope leaves nothing with bounds to chance.
    let locals = model.slots.iter().map(|slot| slot.decl).filter(|decl| {
        let is_it = decl.place.file == file && is_on_line(decl.place.offset) && names.contains(&decl.name.as_str());
        is_it && decl.kind == (DeclKind::Local { is_static: false }) && decl.initializer.is_none()
    });
    let ends = locals.filter_map(|decl| Some(decl.layout.initializer?.span.end())).filter(|end| end.file == file);
    let initializers: Vec<Edit> = ends.map(|end| Edit::insert(end.offset, super::initializers::ZEROED)).collect();
    if !initializers.is_empty() {
        return initializers;
    }
    // Nor may it store a length apart from its pointer, as plain code may.
    let code = token::lex_file(model.program.readable(file)).code;
    let first = code.partition_point(|token| lines.line_and_column(token.span.start).0 < line);
    let is_store = |end: &usize| {
        let path = (first..*end).take_while(|&at| (at - first) % 2 == usize::from(matches!(code[at].text, "." | "->")));
        let operator = first + path.take_while(|&at| code.is_word(at) || matches!(code[at].text, "." | "->")).count();
        let starts_statement = matches!(code.text_before(first), ";" | "{" | "}" | "else");
        starts_statement && operator > first && matches!(code.text_at(operator), "=" | "+=" | "-=" | "++" | "--")
    };
    let Some(end) =
        code.seek(first, &[";"]).filter(|&end| end < code.len() && is_on_line(code[end].span.start)).filter(is_store)
    else {
        return Vec::new();
    };
    vec![Edit::insert(code[first].span.start, "_Unchecked { "), Edit::insert(code[end].span.end, " }")]
}
