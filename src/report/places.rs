//! Places and declarations as a report names them.

use rustc_hash::FxHashMap;

use super::Mention;
use crate::infer::model::{DefId, Model};
use crate::ir::{DeclKind, Program};
use crate::syntax::span::{FileId, LineIndex, Place};

pub struct Locator(FxHashMap<FileId, (String, LineIndex)>);

impl Locator {
    pub fn of(program: &Program) -> Locator {
        let files = program.sources.iter();
        Locator(
            files
                .map(|(&id, source)| (id, (source.path.to_string_lossy().into_owned(), LineIndex::new(&source.text))))
                .collect(),
        )
    }

    /// The file, line and column.
    pub fn locate(&self, place: Place) -> (&str, u32, u32) {
        self.0.get(&place.file).map_or(("a system header", 0, 0), |(path, lines)| {
            let (line, column) = lines.line_and_column(place.offset);
            (path, line, column)
        })
    }

    pub fn mention(&self, place: Place, name: String) -> Mention {
        let (file, line, _) = self.locate(place);
        Mention { file: file.to_owned(), line, name }
    }

    pub fn file_and_line(&self, place: Place) -> String {
        let (file, line, _) = self.locate(place);
        format!("{file}:{line}")
    }
}

/// One of the report's declarations.
pub struct Entry {
    pub slot: DefId,
    pub scope: String,
    pub name: String,
    pub place: Place,
}

/// Every counted declaration with a pointer in it, each followed by the parameters and results inside its type.
pub fn entries(model: &Model, locator: &Locator) -> Vec<Entry> {
    let mut counted = model.counted();
    counted.sort_by_key(|&slot| locator.locate(model[slot].decl.place));
    let mut entries = Vec::new();
    for slot in counted {
        let decl = model[slot].decl;
        add(
            model,
            Entry { slot, scope: decl.scope.to_string(), name: decl.name.to_string(), place: decl.place },
            &mut entries,
        );
    }
    entries
}

fn add(model: &Model, entry: Entry, entries: &mut Vec<Entry>) {
    let Entry { slot, scope, name, place } = &entry;
    let ports =
        model[*slot].inside.function().into_iter().flat_map(|function| function.result_and_parameters()).enumerate();
    let inner = |(position, port): (usize, DefId)| {
        let decl = model[port].decl;
        let (scope, name, place) = match (model[*slot].decl.kind, position) {
            (DeclKind::Function(_), _) if model[port].function.is_some() => (name, decl.name.to_string(), decl.place),
            (DeclKind::Function(_), _) => (name, decl.name.to_string(), *place),
            (_, 0) => (scope, format!("{name}(return)"), *place),
            _ => (scope, format!("{name}({position})"), *place),
        };
        Entry { slot: port, scope: scope.clone(), name, place }
    };
    let inner: Vec<Entry> = ports.map(inner).collect();
    entries.extend(Some(entry).filter(|entry| model[entry.slot].outside.level().is_some()));
    inner.into_iter().for_each(|port| add(model, port, entries));
}

/// A declaration in a sentence.
pub fn label(model: &Model, slot: DefId) -> String {
    let decl = model[slot].decl;
    match (decl.kind, decl.name.as_str(), decl.scope.as_str()) {
        (DeclKind::Result, _, scope) => format!("the result of `{scope}`"),
        (_, "", scope) => format!("a parameter of `{scope}`"),
        (DeclKind::Typedef { .. }, name, _) => format!("the typedef `{name}`"),
        (_, name, "") => format!("`{name}`"),
        (DeclKind::Field { .. }, name, scope) => format!("`{scope}.{name}`"),
        (_, name, scope) => format!("`{name}` in `{scope}`"),
    }
}
