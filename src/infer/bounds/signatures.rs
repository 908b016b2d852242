//! Guesses bounds for the parameters of callbacks.
//!
//! Bounds are part of a function's type. So a function whose address is taken, the pointers that may hold it and
//! the other functions that they may hold all take one bound, or none does.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Basis, Bound, Solver, conventions, missing, needs};
use crate::analysis::{Atom, Range};
use crate::infer::model::{DefId, Level};
use crate::ir::{DeclKind, Length};
use crate::syntax::keyword::Checked;

/// The sets of array parameters that must have the same bound, and can have one.
pub fn tied_parameters(solver: &Solver) -> Vec<Vec<DefId>> {
    let model = solver.model;
    let mut sets = UnionFind::new(model.slots.len());
    for &(a, b) in &model.tied_ports {
        sets.union(model[a].symbol.index(), model[b].symbol.index());
    }
    let mut by_set: FxHashMap<usize, Vec<DefId>> = FxHashMap::default();
    for &symbol in solver.arrays.iter().filter(|&&symbol| missing::is_in_signature(solver, symbol)) {
        by_set.entry(sets.find_mut(symbol.index())).or_default().push(symbol);
    }
    let is_open = |&symbol: &DefId| {
        model[symbol].decl.kind == DeclKind::Parameter
            && solver.type_of(symbol) == Some(Checked::Array)
            && model[symbol].bounds.is_none()
            && !solver.bounds.contains_key(&symbol)
            && missing::own_obstacle(solver, symbol).is_none()
    };
    let mut found: Vec<_> = by_set.into_values().filter(|members| members.iter().all(is_open)).collect();
    found.sort_unstable();
    found
}

/// The parameters whose brackets state a length, and so a bound, that the same parameter of another signature lacks.
pub fn clashing_lengths(solver: &Solver) -> FxHashSet<DefId> {
    let model = solver.model;
    let bound = |port: DefId| solver.bounds.get(&model[port].symbol).map(|bound| &bound.range);
    let has_length =
        |port: &DefId| matches!(model[*port].inside.level().and_then(Level::length), Some(Length::Fixed(_)));
    let clashes = model.tied_ports.iter().filter(|&&(a, b)| bound(a) != bound(b));
    clashes.flat_map(|&(a, b)| [a, b]).filter(has_length).collect()
}

/// Whether any set got a bound.
pub fn bound_callbacks(solver: &mut Solver) -> bool {
    let before = solver.bounds.len();
    for members in solver.tied.clone() {
        let defined =
            members.iter().filter(|&&member| !solver.bounds.contains_key(&member) && has_body(solver, member));
        let mut suggested = defined.flat_map(|&member| {
            let bounds =
                needs::needed(solver, member, true).into_iter().chain(conventions::conventional(solver, member));
            bounds.filter(|bound| !bound.is_constant()).map(move |bound| (member, bound))
        });
        let found = suggested.find_map(|(speaker, bound)| {
            let restated = members.iter().map(|&member| Some((member, restated(solver, speaker, &bound, member)?)));
            Some((speaker, restated.collect::<Option<Vec<_>>>()?))
        });
        if let Some((speaker, bounds)) = found {
            solver.speakers.extend(members.iter().map(|&member| (member, speaker)));
            solver
                .bounds
                .extend(bounds.into_iter().map(|(member, range)| (member, Bound { range, basis: Basis::Convention })));
        }
    }
    solver.bounds.len() > before
}

fn has_body(solver: &Solver, parameter: DefId) -> bool {
    solver.model[parameter].function.is_some_and(|function| solver.model[function].decl.body.is_some())
}

/// One parameter's bound in the names of another's signature, if it suits that one too.
fn restated(solver: &Solver, speaker: DefId, bound: &Range, member: DefId) -> Option<Range> {
    let model = solver.model;
    let position = |name: DefId| model.parameters_beside(speaker).iter().position(|&other| other == name);
    let can_name = |at: usize, &declaration: &DefId| {
        let (siblings, name) =
            (model.parameters_beside(declaration), &model[model.parameters_beside(speaker)[at]].decl.name);
        siblings.get(at).map(|&own| model[own].decl).is_some_and(|own| {
            !own.name.is_empty()
                || (own.layout.name.is_some() && siblings.iter().all(|&other| model[other].decl.name != *name))
        })
    };
    let is_foreign = |atom: &Atom| match atom {
        Atom::Variable(name) => {
            position(*name).is_none_or(|at| !model.declarations(member).iter().all(|other| can_name(at, other)))
        }
        _ => !matches!(atom, Atom::Itself | Atom::Operation(..)),
    };
    if bound.has(&mut |atom| is_foreign(atom)) {
        return None;
    }
    let own = |atom: &Atom| {
        Some(Atom::Variable(model[model.parameters_beside(member)[position(atom.def()?)?]].symbol).into())
    };
    let bound = bound.map(|end| end.replace(&own));
    (!has_body(solver, member) || conventions::fits(solver, member, &bound)).then_some(bound)
}
