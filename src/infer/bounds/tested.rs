//! Lets a buildable conversion use the guesses that the program's tests bear out, or are about to try.
//!
//! Such a bound is *admitted*: it is held to at run time as if it were that of the whole object.

use std::collections::BTreeSet;

use super::facts::ProgramPoint;
use super::{Basis, Solver, text};
use crate::analysis::Range;
use crate::infer::Claim;
use crate::infer::model::DefId;
use crate::ir::{DeclKind, ExprKind, Linkage};
use crate::syntax::span::Place;

/// A guess that is on trial.
pub struct OnTrial {
    pub symbol: DefId,
    pub claim: Claim,
    /// Where a run can put it to the test, each with its function.
    pub uses: Vec<(Place, Option<DefId>)>,
}

/// With no bounds.
fn subject(solver: &Solver, symbol: DefId) -> Claim {
    let decl = solver.model[symbol].decl;
    let source = solver.model.program.sources.get(&decl.place.file);
    let file = source.map_or(String::new(), |source| source.path.to_string_lossy().into_owned());
    Claim { file, scope: decl.scope.to_string(), name: decl.name.to_string(), bounds: String::new() }
}

fn is_about(claims: &BTreeSet<Claim>, subject: &Claim) -> bool {
    claims.range(subject..).next().is_some_and(|next| Claim { bounds: String::new(), ..next.clone() } == *subject)
}

fn claim(solver: &Solver, symbol: DefId, range: &Range) -> Claim {
    Claim { bounds: text::spell(solver, symbol, range).map_or(String::new(), |text| text.0), ..subject(solver, symbol) }
}

pub fn is_wrong(solver: &Solver, symbol: DefId, range: &Range) -> bool {
    let Some(tried) = &solver.model.options.tried else { return false };
    is_about(&tried.wrong, &subject(solver, symbol)) && tried.wrong.contains(&claim(solver, symbol, range))
}

pub fn is_admitted(solver: &Solver, symbol: DefId) -> bool {
    let (Some(tried), Some(bound)) = (&solver.model.options.tried, solver.bounds.get(&symbol)) else { return false };
    // An earlier promotion may have written it, in an interface type.
    if bound.basis == Basis::Given {
        return tried.tested.as_ref().is_some_and(|tested| is_about(tested, &subject(solver, symbol)));
    }
    // All the functions of a callback's type take its bound together, which those of other files cannot yet.
    let is_too_early = solver.model.options.file_by_file && solver.speakers.contains_key(&symbol);
    solver.guessed.contains(&symbol)
        && !is_too_early
        && is_testable(solver, symbol, &bound.range)
        && !is_wrong(solver, symbol, &bound.range)
        && tried.tested.as_ref().is_none_or(|tested| tested.contains(&claim(solver, symbol, &bound.range)))
}

/// Tests cannot speak for the callers that they do not stand for: those that pass another size than theirs, or that pass
/// a length such as -1 for the function to work out itself.
fn is_testable(solver: &Solver, symbol: DefId, range: &Range) -> bool {
    solver.model[symbol].decl.kind != DeclKind::Parameter
        || !(range.is_constant() || names_default(solver, symbol, range))
}

/// Whether such a length is in the bound of a parameter that other programs may pass.
pub fn is_open_to_default(solver: &Solver, symbol: DefId, range: &Range) -> bool {
    let function = solver.model[symbol].function.map(|function| solver.model[function].decl.kind);
    function == Some(DeclKind::Function(Linkage::External)) && names_default(solver, symbol, range)
}

fn names_default(solver: &Solver, symbol: DefId, range: &Range) -> bool {
    let model = solver.model;
    let is_worked_out = |&length: &DefId| {
        let Some(body) = model[length].function.and_then(|function| model[function].decl.body.as_ref()) else {
            return false;
        };
        let (id, mut found) = (model[length].unit, false);
        body.block.walk(model.unit(id), &mut |expr| {
            let ExprKind::Assign(None, target, value) = &expr.kind else { return };
            found |= target.name().and_then(|own| model.slot_of(id, own)) == Some(length)
                && matches!(value.uncast().kind, ExprKind::Call(_));
        });
        found
    };
    let lengths =
        model.parameters_beside(symbol).iter().filter(|&&other| other != symbol && range.upper.mentions(other));
    lengths.flat_map(|&length| model.declarations(length)).any(is_worked_out)
}

pub fn on_trial(solver: &Solver) -> Vec<OnTrial> {
    if solver.model.options.tried.is_none() {
        return Vec::new();
    }
    let describe = |&symbol: &DefId| {
        // The parameters of one function type share one guess.
        let set = solver.tied.iter().find(|members| members.contains(&symbol));
        let members = set.map_or(std::slice::from_ref(&symbol), Vec::as_slice);
        let flows =
            members.iter().flat_map(|&member| solver.facts.uses_of(member).chain(solver.facts.definitions_of(member)));
        let uses = flows.map(|flow| flow.point).map(|ProgramPoint { place, function, .. }| (place, function)).collect();
        OnTrial { symbol, claim: claim(solver, symbol, &solver.bounds[&symbol].range), uses }
    };
    let guesses = solver.arrays.iter().filter(|symbol| solver.guessed.contains(symbol));
    guesses.filter(|&&symbol| is_admitted(solver, symbol)).map(describe).collect()
}
