//! Finds the interface types that can become the declared types.
//!
//! The program is solved as if all of them were only bounds. Those that come out less checked than they were get their
//! interface types back, and it is solved again. Meanwhile wildness stops at each, as it will once it is back.

use rustc_hash::{FxHashMap, FxHashSet};

use super::model::{DefId, Interface, Model, Shape};
use super::passes::solve_with;
use super::{Options, Solution};
use crate::ir::{Decl, DeclKind, Program};
use crate::syntax::annotation;
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

/// The interface type of one variable, field, parameter or result.
struct Candidate {
    symbol: DefId,
    /// Its annotation on each declaration that has one.
    places: Vec<Place>,
    levels: Vec<Option<Checked>>,
}

pub fn solve<'p>(program: &'p Program, options: &'p Options) -> Solution<'p> {
    let mut candidates = candidates(&solve_with(program, options, FxHashSet::default()));
    loop {
        let solution =
            solve_with(program, options, candidates.iter().flat_map(|found| &found.places).copied().collect());
        let model = &solution.model;
        let mut unmet = FxHashSet::default();
        let levels = candidates.iter().flat_map(|found| found.places.iter().map(|&place| (place, &found.levels)));
        let levels: FxHashMap<Place, _> = levels.collect();
        for (&slot, place) in &model.lifted {
            let (before, now) = (levels[place], self::levels(&solution, &model[slot].outside));
            let is_as_checked =
                before.len() == now.len() && before.iter().zip(&now).all(|(old, new)| old.is_none() || old == new);
            if !is_as_checked || model[slot].declared.is_some_and(|declared| solution.kinds.is_wild(declared)) {
                unmet.insert(*place);
            }
        }
        if unmet.is_empty() {
            return solution;
        }
        candidates.retain(|found| !found.places.iter().any(|place| unmet.contains(place)));
    }
}

/// The function pointers whose interface types have interface types inside. Those inside cannot be edited, so if one
/// such declaration stayed as it is, so would every function of that type.
pub fn nested_interfaces<'p>(program: &'p Program, options: &'p Options) -> Vec<&'p Decl> {
    let solution = solve_with(program, options, FxHashSet::default());
    let model = &solution.model;
    let is_nested = |found: &Candidate| {
        let mut ports =
            model[found.symbol].outside.function().into_iter().flat_map(|function| function.result_and_parameters());
        ports.any(|port| model[port].interface != Interface::None)
    };
    let nested = candidates(&solution).into_iter().filter(is_nested);
    nested
        .flat_map(|found| Vec::from_iter(model.declarations(found.symbol).iter().map(|&slot| model[slot].decl)))
        .collect()
}

fn candidates(solution: &Solution) -> Vec<Candidate> {
    let model = &solution.model;
    let symbols = model.slot_ids().filter(|&slot| model[slot].symbol == slot);
    let candidate = |symbol: DefId| {
        let declarations = model.declarations(symbol);
        let written = declarations.iter().map(|&slot| model[slot].decl).filter(|decl| !decl.annotation.is_empty());
        let is_editable = |place: &Place| {
            model.can_edit(*place) && annotation::at(model.program.text(place.file), place.offset).is_some()
        };
        let places = written.map(|decl| decl.layout.annotation.filter(is_editable)).collect::<Option<_>>()?;
        declarations.iter().all(|&slot| can_lift(model, slot)).then(|| Candidate {
            symbol,
            places,
            levels: levels(solution, &model[symbol].outside),
        })
    };
    symbols.filter_map(candidate).collect()
}

/// A generic function stays as it is, and so does whatever the program does not define.
fn can_lift(model: &Model, id: DefId) -> bool {
    let slot = &model[id];
    let whole = model[slot.function.unwrap_or(id)].symbol;
    let needs_definition = matches!(model[whole].decl.kind, DeclKind::Function(_) | DeclKind::Global { .. });
    matches!(slot.interface, Interface::Written { .. })
        && model.is_own(slot.decl)
        && !slot.is_generic()
        && !model.kept.contains(&id)
        && (!needs_definition || model[whole].decl.is_definition())
}

/// The type of each pointer in a shape, as callers see it.
fn levels(solution: &Solution, shape: &Shape) -> Vec<Option<Checked>> {
    let ports = shape.function().into_iter().flat_map(|function| function.result_and_parameters());
    let own = shape.levels().map(|level| solution.checked(level.id));
    own.chain(ports.flat_map(|port| levels(solution, &solution.model[port].outside))).collect()
}
