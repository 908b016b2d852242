//! Finds the member that counts a flexible array: each allocation of their struct has room for as many elements as it
//! is then given, and nothing else changes it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::facts::{Flow, Origin, Target, Write};
use super::{Basis, Bound, Solver, conventions, needs};
use crate::analysis::{Atom, Polynomial, Range};
use crate::infer::model::{DefId, Shape};
use crate::ir::DeclKind;
use crate::ir::cfg::{Callee, Op};

/// Whether any symbol got a bound.
pub fn count_members(solver: &mut Solver) -> bool {
    let before = solver.bounds.len();
    for array in solver.flexible.clone() {
        if solver.bounds.contains_key(&array) {
            continue;
        }
        let Some((length, Room { spare, is_padded })) = counted(solver, array) else { continue };
        let element = solver.element_size(array);
        let range = Range::sized(&Polynomial::from(Atom::Variable(length)).shifted(spare).times(&element.into()));
        if needs::is_plausible(solver, array, &range) || !is_padded {
            solver.inexact.extend(is_padded.then_some(array));
            solver.bounds.insert(array, Bound { range, basis: Basis::Declared });
        }
    }
    solver.bounds.len() > before
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Room {
    /// The elements beyond the count.
    pub spare: i128,
    /// Whether the struct's padding has room for another.
    pub is_padded: bool,
}

/// Where a field starts, if it is a flexible array.
pub fn offset(solver: &Solver, field: DefId) -> Option<i128> {
    let slot = &solver.model[field];
    let DeclKind::Field { record, is_last: true } = slot.decl.kind else { return None };
    solver.model.unit(slot.unit)[record].flexible_offset.map(i128::from)
}

/// Where the structs that end in flexible arrays are met, by the array.
pub struct Holders<'s> {
    /// One that is declared, or lies inside another, has what room its surroundings leave it.
    declared: FxHashSet<DefId>,
    /// The values that become pointers to one, each with the struct's size.
    flows: FxHashMap<DefId, Vec<(&'s Flow, Option<u64>)>>,
}

fn holders<'s>(solver: &Solver<'s, '_>) -> Holders<'s> {
    let model = solver.model;
    let array_of =
        |shape: &Shape| Some(model[model.last_field(shape)?].symbol).filter(|&last| offset(solver, last).is_some());
    let objects = model.slots.iter().filter(|slot| !matches!(slot.decl.kind, DeclKind::Typedef { .. }));
    let declared = objects.filter_map(|slot| array_of(&slot.inside)).collect();
    let casts: FxHashMap<_, _> =
        model.type_names.iter().filter_map(Shape::level).map(|level| (level.id, level)).collect();
    let mut flows: FxHashMap<DefId, Vec<_>> = FxHashMap::default();
    for flow in solver.facts.flows().filter(|flow| !flow.is_null()) {
        let wanted = match &flow.target {
            Target::Declared(used) | Target::Argument { parameter: used, .. } => model[used.symbol].inside.level(),
            Target::Cast(pointer, size) if *size > 1 => casts.get(pointer).copied(),
            _ => None,
        };
        if let Some((record, array)) = wanted.and_then(|level| Some((&level.inner, array_of(&level.inner)?))) {
            flows.entry(array).or_default().push((flow, model.size_of(record)));
        }
    }
    Holders { declared, flows }
}

pub fn counted(solver: &Solver, array: DefId) -> Option<(DefId, Room)> {
    offset(solver, array)?;
    let (model, holders) = (solver.model, solver.holders.get_or_init(|| holders(solver)));
    if holders.declared.contains(&array) {
        return None;
    }
    let mut allocations: Vec<(&Flow, i128)> = Vec::new();
    for &(flow, size) in holders.flows.get(&array)? {
        let size = i128::from(size?);
        let is_result = flow.source().is_some_and(|source| model[source].decl.kind == DeclKind::Result);
        match flow.value.origin {
            Origin::Declared { .. } if is_result && solver.element_size(flow.source()?) != size => {
                allocations.push((flow, size))
            }
            _ if flow.element == size => {}
            _ => return None,
        }
    }
    let lengths = model.fields_beside(array).map(|field| model[field].symbol);
    lengths.filter(|&length| conventions::is_count(solver, length)).find_map(|length| {
        let (writes, mut agreed) = (solver.facts.writes_of(length), None);
        let mut matched = vec![false; writes.len()];
        for &(flow, size) in &allocations {
            let mut rooms = writes.iter().enumerate();
            let (position, room) = rooms.find_map(|(at, write)| Some((at, room(solver, array, flow, size, write)?)))?;
            matched[position] = true;
            agreed.replace(room).is_none_or(|earlier| earlier == room).then_some(())?;
        }
        Some((length, agreed.filter(|_| matched.iter().all(|&is_matched| is_matched))?))
    })
}

/// What an allocation has beyond the count that a write gives it, if that write comes before the array can be used.
fn room(solver: &Solver, array: DefId, allocation: &Flow, size: i128, write: &Write) -> Option<Room> {
    let (value, state) = (&solver.facts.value_of(write)?, solver.facts.state(&write.point));
    let (cfg, made, stored) = (state.function.cfg(), allocation.point.position.at, write.point.position.at);
    if write.point.body != allocation.point.body || !cfg.dominates(made, stored) {
        return None;
    }
    let is_own_call = |op: &Op| matches!(op, Op::Call(call) if !matches!(call.callee, Callee::Direct(callee) if !solver.model.is_own(solver.model[callee].decl)));
    let mut between = cfg.ops().take(stored.0 as usize).skip(made.0 as usize + 1);
    let mut uses = solver.facts.uses_of(array).filter(|flow| flow.point.body == write.point.body);
    if between.any(|(point, op)| is_own_call(op) && cfg.dominates(point, stored))
        || uses.any(|flow| (made..stored).contains(&flow.point.position.at))
    {
        return None;
    }
    let range = solver.range_of(&allocation.value)?;
    let at_allocation = solver.facts.state(&allocation.point);
    let (bytes, count) = (at_allocation.expanded(&range.upper.minus(&range.lower)), state.expanded(value));
    let is_changed = |atom: &Atom| {
        atom.def().is_some_and(|name| state.function.stores(name).iter().any(|store| (made..stored).contains(store)))
    };
    if count.has(&mut |atom| is_changed(atom)) {
        return None;
    }
    let (element, offset) = (solver.element_size(array), offset(solver, array)?);
    let header = bytes.plus_times(&count, -element).folded().constant().filter(|&header| header >= offset)?;
    let spare = (header - if header >= size { size } else { offset }) / element;
    Some(Room { spare, is_padded: (header - offset) / element > spare })
}
