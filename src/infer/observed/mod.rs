//! Bounds for the pointers that stay plain, from what the project's tests show of them.
//!
//! A *subject* is a parameter, a result, a field or a global that is used as an array. Its *terms* are what its bounds could
//! name. A run of the tests samples them beside the object that the pointer is in, and `fit` finds the bounds that the
//! samples and the code speak for. Nothing here is a proof: each is tried as a check before it is kept.

mod evidence;
mod fit;
mod terms;

use rustc_hash::FxHashSet;

use self::evidence::Evidence;
pub use self::fit::Candidate;
use super::Solution;
use super::model::{DeclaredBounds, DefId, Interface, Model, UnitId};
use crate::ir::{DeclKind, Length, Linkage, Type, Unit};
use crate::syntax::annotation;
use crate::syntax::bounds::{Bounds, Measure};
use crate::syntax::keyword::Checked;

pub struct Subject {
    /// Its definition, whose names the terms use.
    pub slot: DefId,
    /// Empty for a result, which is given only counts.
    name: String,
    parameters: Vec<String>,
    terms: Vec<Term>,
    /// In bytes. `None` where it has no elements to count.
    element: Option<i64>,
    /// Whether what it is given may well be a part of an object.
    is_view: bool,
    /// Whether callers that no test stands for may give it a value.
    is_entry_point: bool,
    /// Whether its interface type says that a terminator follows its bounds.
    is_string: bool,
    /// Whether it is a parameter or a result that can take its value's limits along.
    can_pass: bool,
    /// Whether it is a field or a global that moves as it is used.
    pub is_cursor: bool,
}

struct Term {
    text: String,
    /// The pointer that it is read through, if some call makes that null.
    guard: Option<String>,
    role: Role,
    affinity: Affinity,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Integer,
    /// The amount of a bound that inference has found, whole.
    Amount {
        measure: Measure,
        is_constant: bool,
    },
    Address,
}

/// How strongly the code ties a term to its subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Affinity {
    None,
    /// It is named as lengths or ends are.
    Named,
    /// It is also next to the subject, or named after it.
    Paired,
    /// The subject is allocated from it or moves with it, or inference says so.
    Linked,
}

pub fn subjects(solution: &Solution) -> Vec<Subject> {
    let (model, evidence) = (&solution.model, Evidence::of(&solution.model));
    let mut places = FxHashSet::default();
    let symbols = model.slot_ids().filter(|&slot| model[slot].symbol == slot);
    let slots = symbols.filter_map(|symbol| definition(model, symbol)).filter(|&slot| is_open(solution, slot));
    let distinct = slots.filter(|&slot| places.insert(model[slot].decl.layout.annotation));
    distinct.filter_map(|slot| Subject::of(solution, &evidence, slot)).collect()
}

fn definition(model: &Model, symbol: DefId) -> Option<DefId> {
    let is_it = |&slot: &DefId| match model[slot].decl.kind {
        DeclKind::Parameter | DeclKind::Result => {
            model[slot].function.is_some_and(|own| model[own].decl.body.is_some())
        }
        DeclKind::Field { record, .. } => !model.unit(model[slot].unit)[record].is_union,
        DeclKind::Global { is_definition, .. } => is_definition,
        _ => false,
    };
    model.declarations(symbol).iter().copied().find(is_it)
}

/// Whether a declaration is a plain array pointer that can take bounds, and loses nothing by them.
fn is_open(solution: &Solution, id: DefId) -> bool {
    let (model, slot) = (&solution.model, &solution.model[id]);
    let Some(level) = slot.inside.level() else { return false };
    let is_sized = slot.is_array() && !model.is_trailing_array(id) && level.length() != Some(Length::Unstated);
    let is_array = level.inner.is_void() || solution.type_if_checked(level.id) != Checked::Ptr;
    // A struct that is allocated with a size has more after it.
    let is_allocation = slot.decl.kind == DeclKind::Result
        && !slot.is_generic()
        && model.parameters_beside(id).iter().any(|&other| terms::names_size(&model[other].decl.name));
    let is_checked_body =
        slot.function.and_then(|own| model[own].decl.body.as_ref()).is_some_and(|body| body.is_checked);
    let is_plain = |&other: &DefId| {
        let (decl, unit) = (model[other].decl, model.unit(model[other].unit));
        let outermost = |ty| if let Type::Level(level) = unit.resolve(ty) { level.checked } else { None };
        let is_single = decl.annotation.itype.as_deref().and_then(outermost) == Some(Checked::Ptr);
        let written =
            decl.layout.annotation.and_then(|place| annotation::at(model.program.text(place.file), place.offset));
        outermost(&decl.ty).is_none()
            && (!is_single || is_allocation)
            && !written.is_some_and(|written| written.leads_with_bounds())
    };
    // `cc` goes by the size that one is asked for, wherever that is written.
    let amount = slot.bounds.as_ref().and_then(|declared| declared.bounds.amount());
    let is_allocator = slot.decl.kind == DeclKind::Result && matches!(amount, Some((Measure::Bytes, _)));
    let place = slot.decl.layout.annotation.filter(|_| slot.decl.layout.enclose_from.is_none());
    (is_array || is_allocation)
        && !is_sized
        && !is_checked_body
        && !is_allocator
        && (!slot.is_generic() || slot.decl.kind == DeclKind::Result)
        && level.inner.function().is_none()
        && slot.interface != Interface::Library
        && model.is_own(slot.decl)
        && place.is_some_and(|place| model.can_edit(place))
        && model.declarations(id).iter().all(is_plain)
}

/// Whether a function is public, or is called from a `main` that lies in another file, as a library's tests are.
fn is_entry_point(model: &Model, function: DefId) -> bool {
    let has_main = |unit: &Unit| unit.decls.iter().any(|decl| decl.body.is_some() && decl.name == "main");
    let is_offered = |&declaration: &DefId| {
        let file = model[declaration].decl.place.file;
        let is_user = |(id, unit): (UnitId, &Unit)| {
            id != model[function].unit && unit.files.iter().any(|own| own.id == file) && has_main(unit)
        };
        model.is_public(declaration) || model.units().any(is_user)
    };
    model[function].decl.kind == DeclKind::Function(Linkage::External)
        && (model.is_library() || model.declarations(function).iter().any(is_offered))
}

impl Subject {
    fn of(solution: &Solution, evidence: &Evidence, id: DefId) -> Option<Subject> {
        let (model, slot) = (&solution.model, &solution.model[id]);
        let level = slot.inside.level()?;
        let is_array = solution.type_if_checked(level.id) != Checked::Ptr;
        let itype =
            |&other: &DefId| model[other].outside.level().filter(|_| model[other].decl.annotation.itype.is_some());
        let is_string = model
            .declarations(id)
            .iter()
            .filter_map(itype)
            .any(|level| solution.type_if_checked(level.id) == Checked::NtArray);
        let element = if level.inner.is_void() || !is_array || slot.is_generic() {
            None
        } else {
            Some(model.size_of(&level.inner).filter(|&size| size > 0)?)
        };
        // Checked code goes by those that it has, and a string has some without saying so.
        let has_bounds = slot.bounds.is_some() || (is_string && slot.decl.kind == DeclKind::Result);
        let subject = Subject {
            slot: id,
            name: if slot.decl.kind == DeclKind::Result { String::new() } else { slot.decl.name.to_string() },
            parameters: model.parameters_beside(id).iter().map(|&other| model[other].decl.name.to_string()).collect(),
            terms: terms::of(solution, evidence, id),
            element: element.map(u64::cast_signed),
            is_view: slot.is_parameter_or_result()
                || level.inner.base().is_some_and(|base| base.is_const)
                || evidence.is_moved(slot.symbol),
            is_entry_point: slot.decl.kind == DeclKind::Parameter
                && slot.function.is_some_and(|own| is_entry_point(model, own)),
            is_string,
            can_pass: slot.is_parameter_or_result() && is_array && !slot.is_indirect && !has_bounds,
            is_cursor: !slot.is_parameter_or_result() && evidence.is_moved(slot.symbol),
        };
        (subject.can_pass || !subject.terms.is_empty()).then_some(subject)
    }

    /// What has a sampling build record it.
    pub fn sampling(&self, tag: u32) -> DeclaredBounds {
        let terms: String = self.terms.iter().map(|term| format!("{}, ", term.text)).collect();
        self.declared(Bounds(format!("byte_count(({tag}, {terms}0))")))
    }

    pub fn declared(&self, bounds: Bounds) -> DeclaredBounds {
        DeclaredBounds { bounds, parameters: self.parameters.clone(), is_guessed: true }
    }
}
