//! A field or a global and its length, which are stored one after the other.
//!
//! Between the two stores the bound is false. That is harmless if it is true again wherever the pointer can be used.

use std::sync::Arc;

use super::facts::{Flow, ProgramPoint, View, Write};
use super::{Solver, memo};
use crate::analysis::{Assigned, Atom, Invariant, Mode, Polynomial, Position, Range};
use crate::infer::model::DefId;
use crate::ir::cfg::{Op, Point};
use crate::ir::{DeclKind, Node};
use crate::syntax::keyword::Checked;

/// How many of the fields that a function sets are tried, the likeliest first. Each costs a walk through that function.
const MOST_COMPANIONS: usize = 32;

/// A field beside a pointer, or another global, that is given a value along with the pointer.
pub struct Companion {
    pub name: Atom,
    /// In the names of the pointer's flow.
    pub value: Polynomial,
    pub store: Point,
    pub is_stored_after: bool,
}

/// Whether a write to a length goes with a new value for the pointer.
pub fn is_paired(solver: &Solver, pointer: DefId, write: &Write) -> bool {
    let (Some(length), at) = (write.target.def(), write.point.position.at) else { return false };
    let function = &solver.facts.bodies[write.point.body].function;
    let is_zero = solver.facts.value_of(write).is_some_and(|value| value.constant() == Some(0));
    let follows = |flow: &Flow| {
        // A length of zero after the one that counts is for an allocation that failed.
        let is_next = || {
            flow.store
                .is_some_and(|store| stores_reached(solver, flow.point.body, store, pointer, length).contains(&at))
        };
        companions(solver, pointer, flow).iter().any(|companion| companion.store == at)
            || ((flow.is_null() || is_zero) && is_next())
    };
    let nearby = || solver.facts.definitions_of(pointer).filter(|flow| flow.point.body == write.point.body);
    nearby().next().is_some()
        && (stores_reached(solver, write.point.body, at, pointer, length)
            .iter()
            .any(|store| function.stores(pointer).contains(store))
            || nearby().any(follows))
}

/// The stores to a pointer or a length that can follow one, through any others, before the pointer is observed.
fn stores_reached(solver: &Solver, body: usize, store: Point, pointer: DefId, length: DefId) -> Vec<Point> {
    let function = &solver.facts.bodies[body].function;
    let mut reached = function.stores_after(store, pointer, &[length]);
    let mut next = 0;
    while let Some(&store) = reached.get(next) {
        next += 1;
        let later = function.stores_after(store, pointer, &[length]);
        reached.extend(later.into_iter().filter(|store| !reached.contains(store)).collect::<Vec<_>>());
    }
    reached
}

pub fn companions(solver: &Solver, pointer: DefId, flow: &Flow) -> Arc<[Companion]> {
    let key = Node::of(flow);
    if let Some(known) = solver.companions.lock().get(&key) {
        return known.clone();
    }
    let names: Vec<Atom> = match (solver.model[pointer].decl.kind, flow.receiver().map(|used| &used.view)) {
        (DeclKind::Field { .. }, Some(View::Field(address))) => {
            // Of several lengths with one value, the pointer's own is likely to be named after it, or else to be beside it.
            let mut fields: Vec<DefId> = solver.model.fields_beside(pointer).collect();
            let name = |field: DefId| solver.model[field].decl.name.as_str();
            fields.sort_by_key(|&field| {
                (!name(field).contains(name(pointer)), field.index().abs_diff(pointer.index()), field < pointer)
            });
            let is_stored = |&field: &DefId| !solver.facts.bodies[flow.point.body].function.stores(field).is_empty();
            fields
                .into_iter()
                .filter(is_stored)
                .take(MOST_COMPANIONS)
                .map(|field| Atom::Member(Polynomial::clone(address), field))
                .collect()
        }
        (DeclKind::Global { .. }, _) => solver
            .written_globals
            .get(&flow.point.body)
            .into_iter()
            .flatten()
            .map(|&global| Atom::Variable(global))
            .collect(),
        _ => return Arc::default(),
    };
    let found: Arc<[Companion]> = names.into_iter().filter_map(|name| companion(solver, pointer, flow, name)).collect();
    solver.companions.lock().entry(key).or_insert(found).clone()
}

/// The store that leaves a name as it is once a pointer has its new value: the next, or else the last.
fn companion(solver: &Solver, pointer: DefId, flow: &Flow, name: Atom) -> Option<Companion> {
    let (function, length) =
        (&solver.facts.bodies[flow.point.body].function, name.def().filter(|&def| def != pointer)?);
    let (cfg, stores) = (function.cfg(), function.stores(length));
    if stores.is_empty() {
        return None;
    }
    let own = flow
        .store
        .or_else(|| function.stores(pointer).iter().copied().find(|&store| store > flow.point.position.at))?;
    let value = |store: Point| if let Op::Store(_, value) = cfg[store].op { Some(value) } else { None };
    let mut later = function.stores_after(own, pointer, &[length]);
    later.retain(|store| stores.contains(store));
    let next = later
        .iter()
        .copied()
        .min_by_key(|&store| (value(store).and_then(|value| cfg.constant(value)) == Some(0), store));
    let last = || {
        let last = stores.iter().copied().rfind(|&store| cfg.dominates(store, own))?;
        function.stores_after(last, pointer, &[length]).contains(&own).then_some(last)
    };
    let store = next.or_else(last)?;
    let value = function.terms(flow.point.position.since).value(value(store)?);
    Some(Companion { name, value, store, is_stored_after: next.is_some() })
}

/// The stores after which a field's or a global's bound is not shown to be true by the time that it is relied on. With
/// `is_tight`, also those after which it may be less than the pointer has.
pub fn unrestored(solver: &Solver, pointer: DefId, is_tight: bool) -> Vec<ProgramPoint> {
    let is_shared = matches!(
        solver.model[pointer].decl.kind,
        DeclKind::Field { .. } | DeclKind::Global { .. } | DeclKind::Local { is_static: true }
    );
    let Some(bound) = solver.bounds.get(&pointer).filter(|bound| is_shared && !bound.range.is_constant()) else {
        return Vec::new();
    };
    let sources = solver.facts.definitions_of(pointer).filter_map(Flow::source).chain([pointer]);
    memo::remembered(solver, &solver.unrestored, (pointer, is_tight), sources, || {
        find_unrestored(solver, pointer, &bound.range, is_tight)
    })
}

fn find_unrestored(solver: &Solver, pointer: DefId, bounds: &Range, is_tight: bool) -> Vec<ProgramPoint> {
    let invariant =
        Invariant { pointer, bounds, is_string: solver.type_of(pointer) == Some(Checked::NtArray), is_tight };
    let names = invariant.lengths().into_iter().chain([pointer]);
    let mut writes: Vec<&Write> =
        names.flat_map(|name| solver.facts.writes_of(name)).filter(|write| write.point.function.is_some()).collect();
    writes.sort_by_key(|write| write.point.body);
    let mut found = Vec::new();
    for writes in writes.chunk_by(|a, b| a.point.body == b.point.body) {
        let body = writes[0].point.body;
        let stores = solver.facts.bodies[body]
            .function
            .unrestored(&invariant, Mode::Assuming, &|store| assigned(solver, pointer, body, store));
        found.extend(writes.iter().map(|write| write.point).filter(|point| stores.contains(&point.position.at)));
    }
    found
}

fn assigned(solver: &Solver, pointer: DefId, body: usize, store: Point) -> Assigned {
    let flows: Vec<&Flow> = solver
        .facts
        .definitions_of(pointer)
        .filter(|flow| (flow.point.body, flow.store) == (body, Some(store)))
        .collect();
    let (Some(first), Op::Store(_, stored)) = (flows.first(), &solver.facts.bodies[body].function.cfg()[store].op)
    else {
        return Assigned::Moved;
    };
    let (stored, Position { since, .. }) = (Polynomial::of(Atom::Value(*stored)), first.point.position);
    let range = |flow: &&Flow| {
        let range = solver.range_of(&flow.value).or_else(|| solver.range_by_type(&flow.value))?;
        Some(if flows.len() > 1 { range.rebased(&flow.value.address, &stored) } else { range })
    };
    // A value with no bounds is an unproved obligation of its own.
    let ranges: Vec<Range> = flows.iter().filter_map(range).collect();
    match ranges.split_first() {
        None => Assigned::Trusted,
        Some((first, rest)) if rest.iter().all(|other| other == first) => Assigned::Value(first.clone(), since),
        Some(_) => Assigned::Value(Range::at(&stored, &0.into()), since),
    }
}
