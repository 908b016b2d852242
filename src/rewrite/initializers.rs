//! Gives a value to each pointer that Checked C will not leave without one: at its declaration, or as its length changes.

use rustc_hash::FxHashMap;

use super::{Edits, Rewriter};
use crate::infer::model::{DefId, Shape, Slot};
use crate::ir::{DeclKind, Length};
use crate::syntax::edit::Edit;
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

/// Valid for a variable of any type.
pub(super) const ZEROED: &str = " = {0}";

impl<'p> Rewriter<'_, 'p> {
    pub(super) fn initializers(&self) -> Edits {
        // A declaration in a macro has one text for all its expansions, which may differ in type and in kind.
        let mut wanted: FxHashMap<Place, (Option<&str>, bool)> = FxHashMap::default();
        for slot in self.model.slots.iter().filter(|slot| !slot.is_parameter_or_result()) {
            let Some(after) = slot.decl.layout.initializer else { continue };
            let is_variable_length = slot.inside.levels().any(|level| level.length() == Some(Length::Variable));
            let can_take = matches!(slot.decl.kind, DeclKind::Local { .. })
                && slot.decl.initializer.is_none()
                && !is_variable_length;
            let text = self.initializer(slot);
            let (agreed, is_allowed) = wanted.entry(after.span.end()).or_insert((text, true));
            *is_allowed &= can_take;
            *agreed = if *agreed == text { text } else { Some(ZEROED) };
        }
        let edits = wanted.into_iter().filter_map(|(place, (text, is_allowed))| {
            Some((place.file, Edit::insert(place.offset, text.filter(|_| is_allowed)?)))
        });
        edits.collect()
    }

    /// A name in a pointer's bounds can be assigned only in an expression that gives the pointer a value too.
    pub(super) fn resets(&self) -> Edits {
        let resets =
            self.solution.bounds.resets.iter().filter(|&&(pointer, _)| self.solution.bounds_of(pointer).is_some());
        let reset = |&(pointer, place): &(DefId, Place)| {
            let decl = self.model[pointer].decl;
            (
                place.file,
                Edit::insert(
                    place.offset,
                    format!("{} = {}, ", decl.name, if decl.layout.has_null { "NULL" } else { "0" }),
                ),
            )
        };
        resets.map(reset).collect()
    }

    /// The same holds for a field and its length.
    pub(super) fn joins(&self) -> Edits {
        let joins = self.solution.bounds.joins.iter().filter(|join| self.solution.enforces(join.function, join.field));
        joins.flat_map(|join| join.edits(self.model)).collect()
    }

    fn initializer(&self, slot: &Slot<'p>) -> Option<&'static str> {
        if slot.decl.kind != (DeclKind::Local { is_static: false }) || !self.holds_checked(&slot.inside) {
            return None;
        }
        match slot.inside.level().filter(|level| level.length().is_none()) {
            // An array pointer with no bounds needs none, so one that was written by hand is left alone.
            Some(level)
                if self.model.is_pinned(level.id)
                    && self.solution.checked(level.id) == Some(Checked::Array)
                    && self.solution.bounds_of(slot.symbol).is_none() =>
            {
                None
            }
            Some(_) if slot.decl.layout.has_null => Some(" = NULL"),
            Some(_) => Some(" = 0"),
            None => Some(ZEROED),
        }
    }

    /// Whether an object holds a checked pointer, or an array that must end in a terminator.
    fn holds_checked(&self, shape: &Shape<'p>) -> bool {
        match shape.unaliased() {
            Shape::Level(level) => match (level.length(), self.solution.checked(level.id)) {
                (None, checked) => checked.is_some(),
                (Some(_), checked) => checked == Some(Checked::NtArray) || self.holds_checked(&level.inner),
            },
            _ => self
                .model
                .fields(shape)
                .into_iter()
                .flatten()
                .any(|field| self.holds_checked(&self.model[field].inside)),
        }
    }
}
