//! Finds code that `#if` keeps from the analysis but that mentions something whose type changed.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::infer::model::{DefId, Model};
use crate::ir::DeclKind;
use crate::parallel;
use crate::syntax::span::{ByteSpan, FileId, Place, Span};
use crate::syntax::token::{self, Lexemes, TokenKind};

/// The first mention of a name in one inactive stretch.
pub struct InactiveUse {
    pub place: Place,
    pub name: String,
}

pub fn find(model: &Model, changed: &FxHashSet<DefId>) -> Vec<InactiveUse> {
    let mut skipped_by_unit: FxHashMap<FileId, Vec<Vec<ByteSpan>>> = FxHashMap::default();
    for (_, unit) in model.units() {
        for file in unit.files.iter().filter(|file| model.program.owns(file.id)) {
            let skipped = unit.inactive.iter().filter(|span| span.file == file.id).map(|span| span.bytes).collect();
            let known = skipped_by_unit.entry(file.id).or_default();
            known.extend(Some(skipped).filter(|skipped| !known.contains(skipped)));
        }
    }
    let names = Names::of(model, changed);
    skipped_by_unit.retain(|_, skipped| skipped.iter().all(|spans| !spans.is_empty()));
    let stretches =
        skipped_by_unit.iter().flat_map(|(&file, all)| all[0].iter().map(move |&bytes| Span { file, bytes }));
    let uses_in = |stretch: Span| {
        let (text, skipped) = (token::readable(model.program.text_of(stretch)), &skipped_by_unit[&stretch.file]);
        let (code, mut seen, mut uses) = (token::lex_file(&text).code, FxHashSet::default(), Vec::new());
        for (at, token) in code.iter().enumerate().filter(|(_, token)| token.kind == TokenKind::Word) {
            let (name, place) =
                (token.text, Place { offset: stretch.bytes.start + token.span.start, ..stretch.start() });
            let is_inactive = || skipped[1..].iter().all(|spans| spans.iter().any(|span| span.contains(place.offset)));
            if names.has_changed(name, matches!(code.text_before(at), "." | "->"), place)
                && is_inactive()
                && seen.insert(name)
            {
                uses.push(InactiveUse { place, name: name.to_owned() });
            }
        }
        uses
    };
    parallel::each(stretches, uses_in).into_iter().flatten().collect()
}

#[derive(Default)]
struct Names<'p> {
    fields: FxHashSet<&'p str>,
    globals: FxHashSet<&'p str>,
    /// Each with the stretches in which it is visible, in order. Those in one function end together.
    locals: FxHashMap<(FileId, &'p str), Vec<ByteSpan>>,
}

impl<'p> Names<'p> {
    fn of(model: &Model<'p>, changed: &FxHashSet<DefId>) -> Names<'p> {
        let functions = model
            .slots
            .iter()
            .filter_map(|slot| Some(((slot.decl.place.file, &slot.decl.name), slot.decl.body.as_ref()?.end)));
        let ends: FxHashMap<_, _> = functions.collect();
        let parameters = changed
            .iter()
            .filter(|&&slot| model[slot].decl.body.is_some())
            .flat_map(|&slot| model[slot].inside.function())
            .flat_map(|function| &function.parameters);
        let mut names = Names::default();
        for decl in changed
            .iter()
            .chain(parameters.filter(|&&parameter| model[parameter].inside.level().is_some()))
            .map(|&slot| model[slot].decl)
        {
            let stretch = match decl.kind {
                DeclKind::Field { .. } => {
                    names.fields.insert(&decl.name);
                    continue;
                }
                DeclKind::Local { .. } | DeclKind::Parameter => {
                    ends.get(&(decl.place.file, &decl.scope)).map(|&end| ByteSpan::new(decl.place.offset, end))
                }
                _ => None,
            };
            match stretch {
                Some(stretch) => names.locals.entry((decl.place.file, &decl.name)).or_default().push(stretch),
                None => _ = names.globals.insert(&decl.name),
            }
        }
        names.locals.values_mut().for_each(|stretches| stretches.sort_unstable_by_key(|stretch| stretch.start));
        names
    }

    fn has_changed(&self, name: &str, is_member: bool, place: Place) -> bool {
        let is_visible = |stretches: &Vec<ByteSpan>| {
            let begun = &stretches[..stretches.partition_point(|stretch| stretch.start <= place.offset)];
            begun.last().is_some_and(|stretch| stretch.contains(place.offset))
        };
        if is_member {
            self.fields.contains(name)
        } else {
            self.globals.contains(name) || self.locals.get(&(place.file, name)).is_some_and(is_visible)
        }
    }
}
