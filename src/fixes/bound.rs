//! Writes a bound into the code: one that was guessed, or one of the lengths beside an array that has none.
//!
//! ```c
//! struct image { unsigned char *pixels : count(size); int size; };
//! ```
//!
//! Only a person can say that such a bound is right, so these are questions and are never applied unasked.

use std::cmp::Reverse;

use super::signature::names_length;
use super::{Context, Edits, Fix, Patch, Safety, insert};
use crate::infer::Solution;
use crate::infer::model::{DeclaredBounds, DefId, Interface};
use crate::ir::{DeclKind, Length};
use crate::syntax::annotation;
use crate::syntax::bounds::{Bounds, Measure};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

const MOST_CANDIDATES: usize = 4;

/// For each of these declarations, the bounds that it could be given, likeliest first.
pub fn candidates(solution: &Solution, slots: impl Iterator<Item = DefId>) -> Vec<Vec<Fix>> {
    let context = Context::new(solution);
    slots.map(|slot| for_declaration(&context, solution.model[slot].symbol).unwrap_or_default()).collect()
}

fn for_declaration(context: &Context, symbol: DefId) -> Option<Vec<Fix>> {
    let Context { model, solution, .. } = context;
    let slot = &model[symbol];
    let level = slot.outside.level().filter(|level| !matches!(level.length(), Some(Length::Fixed(_))))?;
    let is_stored = matches!(slot.decl.kind, DeclKind::Field { .. } | DeclKind::Global { .. }) && !slot.is_array();
    // A local variable has no interface type, so it must be checked already.
    let is_local = matches!(slot.decl.kind, DeclKind::Local { .. }) && model.is_pinned(level.id);
    if !(is_stored || is_local || slot.function.is_some()) || slot.is_indirect || slot.interface == Interface::Library {
        return None;
    }
    let guess = solution.bounds_of(symbol);
    let is_lacking = solution.bounds.missing_bound(model, symbol).is_some() && solution.checked(level.id).is_some();
    if !guess.map_or(is_lacking, |guess| guess.is_guessed) {
        return None;
    }
    // In the original code a bound is an interface type, which only a checked body is held to.
    if guess.is_some()
        && slot.is_parameter_or_result()
        && !solution.has_interface(symbol)
        && !solution.is_in_region(symbol)
    {
        return None;
    }
    let beside: Vec<DefId> = match (slot.is_parameter_or_result(), is_local) {
        (true, _) => model.parameters_beside(symbol).to_vec(),
        (_, true) => model.in_scope(Some(symbol)).collect(),
        _ => model.fields_beside(symbol).collect(),
    };
    let own = beside.iter().position(|&other| other == symbol).unwrap_or(0);
    let mut lengths: Vec<usize> = (0..beside.len()).filter(|&at| context.is_integer(beside[at])).collect();
    let name = |at: usize| model[beside[at]].decl.name.as_str();
    lengths.retain(|&at| !name(at).is_empty() && (names_length(name(at)) || at.abs_diff(own) == 1));
    let shares_stem =
        |at: usize| slot.decl.name.len() > 2 && name(at).to_lowercase().contains(&slot.decl.name.to_lowercase());
    lengths.sort_by_key(|&at| (Reverse((shares_stem(at), names_length(name(at)))), at.abs_diff(own), Reverse(at)));

    let measure = if level.inner.is_void() { Measure::Bytes } else { Measure::Elements };
    let parameters: Vec<String> =
        model.parameters_beside(symbol).iter().map(|&other| model[other].decl.name.to_string()).collect();
    let chosen = lengths.into_iter().map(|at| DeclaredBounds {
        bounds: Bounds::new(measure, name(at)),
        parameters: parameters.clone(),
        is_guessed: false,
    });
    let others = chosen.filter(|other| guess.is_none_or(|guess| guess.bounds != other.bounds));
    let itype = match solution.type_if_checked(level.id) {
        Checked::NtArray if !model.is_pinned(level.id) => {
            format!("itype(_Nt_array_ptr<{}>) ", context.spell(&level.inner)?)
        }
        _ => String::new(),
    };
    let subject = if slot.decl.kind == DeclKind::Result {
        format!("the result of `{}`", slot.decl.scope)
    } else {
        format!("`{}`", slot.decl.name)
    };
    let fix = |declared: DeclaredBounds| {
        let (verb, bound) = (if declared.is_guessed { "Confirm" } else { "Choose" }, &declared.bounds.0);
        Some(Fix {
            safety: Safety::Trusted,
            title: format!("{verb} `{bound}` as the bound of {subject}"),
            rationale: format!("Assumes that {subject} is null or has room for `{bound}`, whenever it is used."),
            patch: Patch::new(model.program, &edits(context, symbol, &itype, &declared)?)?,
            gain: 0,
            protects: 0,
            joint: None,
        })
    };
    Some(guess.cloned().into_iter().chain(others).take(MOST_CANDIDATES).filter_map(fix).collect())
}

fn edits(context: &Context, symbol: DefId, itype: &str, declared: &DeclaredBounds) -> Option<Edits> {
    let model = context.model;
    let mut edits = Edits::new();
    for &slot in model.declarations(symbol) {
        let parameter = |position: usize| Some(model[*model.parameters_beside(slot).get(position)?].decl);
        for position in declared.mentioned() {
            if parameter(position)?.name.is_empty() {
                edits.push(insert(parameter(position)?.layout.name?, format!(" {}", declared.parameters[position])));
            }
        }
        let bounds =
            declared.restate(|position| Some(parameter(position)?.name.to_string()).filter(|name| !name.is_empty()));
        let (decl, place) = (model[slot].decl, model[slot].decl.layout.annotation?);
        match annotation::at(model.program.text(place.file), place.offset) {
            Some(written) if !written.has_bounds => {
                edits.push(insert(Place { offset: written.whole.end, ..place }, format!(" {}", bounds.0)))
            }
            _ if !decl.annotation.is_empty() => return None,
            // It goes by the interface type that another declaration has.
            _ if model[slot].interface != Interface::None => {}
            _ => edits.push(insert(place, format!(" : {itype}{}", bounds.0))),
        }
    }
    Some(edits)
}
