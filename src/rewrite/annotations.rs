//! Writes the interface types and bounds that follow a declarator.

use super::{Edits, Rewriter};
use crate::infer::model::{DefId, Interface, Shape};
use crate::ir::Length;
use crate::syntax::bounds::{Bounds, Measure};
use crate::syntax::edit::Edit;

impl Rewriter<'_, '_> {
    /// What a declaration has after its declarator once converted, from the space before the colon.
    pub(super) fn whole_annotation(&self, slot: DefId) -> Option<String> {
        let itype = self.itype(slot);
        let implied = match self.model[slot].inside.level()?.length() {
            Some(Length::Fixed(length)) => Some(Bounds::new(Measure::Elements, &length.to_string())),
            _ => None,
        };
        // The length in its brackets says as much, unless another declaration says otherwise.
        let is_implied = implied
            .is_some_and(|implied| self.model[slot].bounds.as_ref().is_none_or(|written| written.bounds == implied));
        let bounds = self.solution.bounds_of(slot).filter(|_| itype.is_some() || !is_implied);
        let siblings = self.model.parameters_beside(slot);
        let own_name = |position: usize| {
            Some(self.parameter_name(*siblings.get(position)?).to_owned()).filter(|name| !name.is_empty())
        };
        let clauses: Vec<String> = itype.into_iter().chain(bounds.map(|bounds| bounds.restate(own_name).0)).collect();
        (!clauses.is_empty()).then(|| format!(" : {}", clauses.join(" ")))
    }

    fn takes_annotation(&self, slot: DefId) -> bool {
        self.model[slot].interface != Interface::Library || self.model.lacks_library_header(slot)
    }

    fn itype(&self, slot: DefId) -> Option<String> {
        // No type variable can be declared inside a pointer's type, and its bounds alone make a `void *` an array.
        if self.model.hook_ports.contains_key(&slot) {
            return None;
        }
        let level = self.model[slot].outside.level().filter(|_| self.solution.has_interface(slot))?;
        let is_const = matches!(&self.model[slot].inside, Shape::Alias(alias) if alias.text.split_whitespace().any(|word| word == "const"));
        let qualifiers = if is_const { "const" } else { level.parameter_qualifiers() };
        let pointer = self.spell_pointer(level, self.solution.checked(level.id))?;
        Some(format!("itype({})", format!("{qualifiers} {pointer}").trim_start()))
    }

    /// `ends_in_parameters` says whether the declarator still does after its pointers are rewritten.
    pub(super) fn annotate(&self, slot: DefId, ends_in_parameters: bool, edits: &mut Edits) {
        let decl = self.model[slot].decl;
        let is_open = decl.annotation.is_empty() && self.takes_annotation(slot);
        let Some((place, mut annotation)) = decl.layout.annotation.zip(self.whole_annotation(slot)).filter(|_| is_open)
        else {
            return;
        };
        if let Some(start) = decl.layout.enclose_from.filter(|_| ends_in_parameters) {
            edits.push((place.file, Edit::insert(start, "(")));
            annotation.insert(0, ')');
        }
        edits.push((place.file, Edit::insert(place.offset, annotation)));
    }

    /// Names the parameters of a prototype that the bounds of `slot` mention.
    pub(super) fn name_parameters(&self, slot: DefId, edits: &mut Edits) {
        let Some(bounds) = self.solution.bounds_of(slot).filter(|_| self.takes_annotation(slot)) else {
            return;
        };
        for position in bounds.mentioned() {
            let place = self
                .model
                .parameters_beside(slot)
                .get(position)
                .and_then(|&parameter| self.model[parameter].decl.layout.name);
            let edit = place
                .map(|place| (place.file, Edit::insert(place.offset, format!(" {}", bounds.parameters[position]))));
            edits.extend(edit.filter(|edit| !edits.contains(edit)));
        }
    }
}
