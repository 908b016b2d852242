//! Finds the bounds that another compiler can be told of: each is proved to be the size of its whole object, and is one
//! name. It goes by the values alone, so no guess comes in, whether or not it has been written down.

use rustc_hash::{FxHashMap, FxHashSet};

use super::facts::{Flow, Origin};
use super::flexible::{self, Room};
use super::flow::{self, Agreement};
use super::needs::{self, Need};
use super::{Solver, joins, pairs, scope};
use crate::analysis::{Atom, Verdict};
use crate::infer::model::{DefId, Interface};
use crate::ir::{DeclKind, Linkage};
use crate::syntax::keyword::Checked;

#[derive(Clone, Copy)]
pub enum Exact {
    Elements(DefId),
    Bytes(DefId),
    /// Of a result, in bytes.
    Product(DefId, DefId),
}

pub fn all(solver: &Solver) -> FxHashMap<DefId, Exact> {
    if !solver.model.options.finds_exact_bounds {
        return FxHashMap::default();
    }
    let mut proved: FxHashSet<DefId> =
        solver.bounds.keys().copied().filter(|&symbol| holds_still(solver, symbol)).collect();
    loop {
        let is_refuted = |&symbol: &DefId| !is_seed(solver, symbol) && !follows(solver, symbol, &proved);
        let refuted: Vec<DefId> = proved.iter().copied().filter(is_refuted).collect();
        if refuted.is_empty() {
            break;
        }
        proved.retain(|symbol| !refuted.contains(symbol));
    }
    let pointers = proved.into_iter().filter(|&symbol| !is_seed(solver, symbol) && suits_attribute(solver, symbol));
    let members = solver.arrays.iter().filter_map(|&array| match flexible::counted(solver, array)? {
        (length, Room { spare: 0, is_padded: false }) => Some((array, Exact::Elements(length))),
        _ => None,
    });
    pointers.filter_map(|symbol| Some((symbol, exact(solver, symbol)?))).chain(members).collect()
}

/// An array of a stated size, or what the C library allocates.
fn is_seed(solver: &Solver, symbol: DefId) -> bool {
    let slot = &solver.model[symbol];
    match slot.decl.kind {
        DeclKind::Result => slot.interface == Interface::Library && slot.decl.scope.contains("alloc"),
        DeclKind::Parameter => false,
        _ => slot.is_array() && slot.bounds.is_none() && !solver.model.may_end_record(symbol),
    }
}

fn holds_still(solver: &Solver, symbol: DefId) -> bool {
    let is_firm = || {
        let support = scope::support(solver, symbol, &solver.bounds[&symbol].range);
        !solver.model[symbol].is_indirect
            && !solver.model.is_overlaid(solver.model[symbol].decl)
            && !solver.facts.is_address_taken(symbol)
            && support.is_ok_and(|support| !support.is_fragile)
            && pairs::unrestored(solver, symbol, true).is_empty()
            && joins::length_stores(solver, symbol).into_iter().all(|write| joins::late_store(solver, write).is_none())
    };
    solver.type_of(symbol) == Some(Checked::Array) && (is_seed(solver, symbol) || is_firm())
}

/// Whether all its values have just its bound, if those of the others are right.
fn follows(solver: &Solver, symbol: DefId, others: &FxHashSet<DefId>) -> bool {
    let has_it = |flow: &Flow| {
        let is_known = match &flow.value.origin {
            Origin::Declared { used, widening: 0, .. } => others.contains(&used.symbol),
            origin => matches!(origin, Origin::Null),
        };
        is_known && flow::agreement_at(solver, flow, &solver.bounds[&symbol].range) == Agreement::Equals
    };
    let mut values = solver.facts.definitions_of(symbol);
    values.clone().any(|flow| flow.source().is_some_and(|source| source != symbol)) && values.all(has_it)
}

fn suits_attribute(solver: &Solver, symbol: DefId) -> bool {
    let (model, slot) = (solver.model, &solver.model[symbol]);
    let is_within = |flow: &Flow| match (needs::need(solver, flow), solver.range_of(&flow.value)) {
        (Need::Bytes(need), Some(own)) => needs::proof(solver, flow, &own, &need) >= Verdict::Proved,
        (need, _) => matches!(need, Need::Nothing),
    };
    let is_internal = slot.function.is_some_and(|own| model[own].decl.kind == DeclKind::Function(Linkage::Internal));
    let has_fixed_size = slot
        .inside
        .level()
        .and_then(|level| model.fields(&level.inner)?.pop())
        .is_none_or(|last| flexible::offset(solver, last).is_none());
    let is_allocated = |flow: &Flow| flow.source().is_none_or(|source| !model[source].is_array());
    has_fixed_size
        && match slot.decl.kind {
            // Callers that are out of sight may pass more than their count, and compilers warn of a null with one.
            DeclKind::Parameter => {
                solver.facts.definitions_of(symbol).all(|flow| !flow.is_null())
                    && model.parameters_beside(symbol).iter().all(|beside| !solver.facts.copyable.contains_key(beside))
                    && (is_internal || solver.facts.uses_of(symbol).all(is_within))
            }
            // One that a library's tests point at their own arrays is for its other users to fill too.
            DeclKind::Field { .. } => !model.is_public(symbol) || solver.facts.definitions_of(symbol).all(is_allocated),
            kind => kind == DeclKind::Result,
        }
}

fn exact(solver: &Solver, symbol: DefId) -> Option<Exact> {
    let (size, slot) = (solver.bounds[&symbol].range.size()?, &solver.model[symbol]);
    let &[(ref atom, unit)] = size.terms() else { return None };
    let is_result = slot.decl.kind == DeclKind::Result;
    let has_elements = !is_result && slot.inside.level().is_some_and(|level| !level.inner.is_void());
    match *atom.factors() {
        _ if size.offset() != 0 => None,
        [Atom::Variable(length)] if has_elements && unit == solver.element_size(symbol) => {
            Some(Exact::Elements(length))
        }
        [Atom::Variable(length)] if unit == 1 => Some(Exact::Bytes(length)),
        [Atom::Variable(count), Atom::Variable(size)] if unit == 1 && is_result => Some(Exact::Product(count, size)),
        _ => None,
    }
}
