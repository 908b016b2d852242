//! Decides whether each pointer is a `_Ptr`, an `_Array_ptr` or an `_Nt_array_ptr`.
//!
//! A parameter takes the most general type that its uses allow, so that it accepts the most callers.
//! A result takes the most specific type that its origins allow, so that it serves the most callers.
//! Everything else then takes the most general type that is left.
//!
//! Demands flow backwards, from uses to origins. So a conflict is found at the origin that cannot
//! meet one, and a function never changes because of what one caller passes to it.

use std::collections::BTreeMap;

use petgraph::Direction;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, EdgeRef, VisitMap, Visitable};
use rustc_hash::FxHashMap;

use super::model::{Model, PointerId, Seed};
use super::reason::{Demand, Reason};
use crate::ir::DeclKind;
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

/// An edge goes from the lesser type to the greater. It has the strictest demand that it passes back, if that is not any.
type Graph = DiGraph<(), Option<Demand>>;

/// The strictest demand on a pointer, and where it is made.
type Ceiling = Option<(Demand, Place)>;

fn most_general(ceiling: Ceiling) -> Checked {
    ceiling.map_or(Checked::Ptr, |(demand, _)| demand.checked())
}

/// The type that a pointer is given, or else the most general that its uses allow.
fn greatest(model: &Model, ceilings: &[Ceiling], pointer: usize) -> Checked {
    model.pointers[pointer].pinned.unwrap_or(most_general(ceilings[pointer]))
}

/// Each pointer's type, were it checked. Conflicts are added to the model's seeds.
pub fn solve(model: &mut Model) -> Vec<Checked> {
    let mut graph = Graph::from_edges(model.type_edges.iter().map(|(lesser, greater, _)| (lesser.0, greater.0)));
    while graph.node_count() < model.pointers.len() {
        graph.add_node(());
    }
    stop_strings_at_casts(model, &mut graph);
    let mut ceilings: Vec<Ceiling> = model.pointers.iter().map(|pointer| pointer.ceiling).collect();
    for &(lesser, greater, site) in &model.type_edges {
        let demand = model.pointers[greater.index()].pinned.and_then(Demand::of);
        lower(&mut ceilings[lesser.index()], demand.map(|demand| (demand, site.place)));
    }
    propagate(model, &graph, &mut ceilings);
    // A loop that stays where it is waits for a flag, or follows a list.
    let scans: Vec<_> = model.scans.iter().filter(|(pointer, _)| ceilings[pointer.index()].is_some()).collect();
    for &(pointer, place) in scans {
        lower(&mut ceilings[pointer.index()], Some((Demand::String, place)));
    }
    propagate(model, &graph, &mut ceilings);
    let conflicts = conflicts(model, &ceilings);
    model.seeds.extend(conflicts);

    let least = least(model, &graph, &ceilings);
    for slot in model.slots.iter().filter(|slot| slot.decl.kind == DeclKind::Result) {
        if let Some(level) = slot.inside.level() {
            let demand = least[level.id.index()].and_then(Demand::of);
            lower(&mut ceilings[level.id.index()], demand.map(|demand| (demand, slot.decl.place)));
        }
    }
    // Nothing shows what an undefined function does with a parameter, so it is given what all its arguments are.
    for &parameter in &model.unseen {
        let arguments = graph.neighbors_directed(NodeIndex::new(parameter.index()), Direction::Incoming);
        let given = arguments
            .filter(|argument| !graph.contains_edge(NodeIndex::new(parameter.index()), *argument))
            .filter_map(|argument| least[argument.index()]);
        let demand = given.max().and_then(Demand::of);
        lower(&mut ceilings[parameter.index()], demand.map(|demand| (demand, Place::NOWHERE)));
    }
    propagate(model, &graph, &mut ceilings);
    let buffers = buffers(model, &graph);
    while match_arrays(model, &mut ceilings) | keep_strings(model, &buffers, &mut ceilings) {
        propagate(model, &graph, &mut ceilings);
    }
    let mut types: Vec<Checked> = (0..ceilings.len()).map(|pointer| greatest(model, &ceilings, pointer)).collect();
    follow_uses(model, &graph, &mut types);
    types
}

/// Where a buffer with no terminator is cast and then used as a string, the conflict lies in the cast. Its result is
/// wild, and the buffer stays checked.
fn stop_strings_at_casts(model: &mut Model, graph: &mut Graph) {
    let is_buffer = |pointer: &NodeIndex| {
        let pointer = &model.pointers[pointer.index()];
        pointer.pinned.or(pointer.floor.as_ref().map(|(floor, ..)| *floor)).is_some_and(|own| own != Checked::NtArray)
    };
    let mut search = Dfs::from_parts(graph.node_indices().filter(is_buffer).collect(), graph.visit_map());
    while search.next(&*graph).is_some() {}
    for (operand, result, site, name) in std::mem::take(&mut model.casts) {
        let [from, to] = [operand, result].map(|pointer| NodeIndex::new(pointer.index()));
        let Some(edge) = graph.find_edge(from, to).filter(|_| search.discovered.is_visited(&from)) else { continue };
        graph[edge] = Some(Demand::Array);
        model.pointers[result.index()].floor.get_or_insert((Checked::Array, site, name.into()));
    }
}

/// Gives a typedef that nothing constrains the type that most of its uses have, so that those can keep its name.
fn follow_uses(model: &Model, graph: &Graph, types: &mut [Checked]) {
    let mut uses: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (used, (typedef, _)) in &model.typedef_uses {
        uses.entry(typedef.index()).or_default().push(used.index());
    }
    // A later typedef may itself be a use of an earlier one.
    for (&typedef, uses) in uses.iter().rev() {
        if model.pointers[typedef].ceiling.is_none()
            && graph.neighbors_undirected(NodeIndex::new(typedef)).next().is_none()
        {
            let votes = |checked: &Checked| uses.iter().filter(|&&used| types[used] == *checked).count();
            types[typedef] =
                [Checked::NtArray, Checked::Array, Checked::Ptr].into_iter().max_by_key(votes).unwrap_or(Checked::Ptr);
        }
    }
}

/// Makes an array of each `_Ptr` that shares a `?:` with one or marks its end, and says whether there was any. Nothing
/// indexes it, so no origin is in conflict.
fn match_arrays(model: &Model, ceilings: &mut [Ceiling]) -> bool {
    let mut has_changed = false;
    let swapped = model.arms.iter().map(|&([first, second], place)| ([second, first], place));
    for ([array, other], place) in model.arms.iter().chain(&model.limits).copied().chain(swapped) {
        if greatest(model, ceilings, array.index()) != Checked::Ptr && !model.is_pinned(other) {
            has_changed |= lower(&mut ceilings[other.index()], Some((Demand::Array, place)));
        }
    }
    has_changed
}

/// The pointers that may be given something with no terminator.
fn buffers(model: &Model, graph: &Graph) -> Vec<bool> {
    let is_origin = |pointer: &NodeIndex| {
        let pointer = &model.pointers[pointer.index()];
        pointer.pinned.map_or(
            pointer.floor.as_ref().is_some_and(|(floor, ..)| *floor != Checked::NtArray)
                || pointer.hint == Some(Checked::Array),
            |pinned| pinned != Checked::NtArray,
        )
    };
    let mut search = Dfs::from_parts(graph.node_indices().filter(is_origin).collect(), graph.visit_map());
    while search.next(graph).is_some() {}
    graph.node_indices().map(|node| search.discovered.is_visited(&node)).collect()
}

/// A string may be empty, and is then too short for a `_Ptr`. Makes a string of each `_Ptr` that is given one and can
/// be one, and says whether there was any.
fn keep_strings(model: &Model, buffers: &[bool], ceilings: &mut [Ceiling]) -> bool {
    let mut has_changed = false;
    for &(from, to, site) in &model.type_edges {
        if (greatest(model, ceilings, from.index()) == Checked::NtArray || model.empty_strings.contains(&from))
            && greatest(model, ceilings, to.index()) == Checked::Ptr
            && !(buffers[to.index()] || model.is_pinned(to))
        {
            has_changed |= lower(&mut ceilings[to.index()], Some((Demand::String, site.place)));
        }
    }
    has_changed
}

/// Whether it changed.
fn lower(ceiling: &mut Ceiling, demand: Ceiling) -> bool {
    let is_lower = most_general(demand) < most_general(*ceiling);
    if is_lower {
        *ceiling = demand;
    }
    is_lower
}

fn propagate(model: &Model, graph: &Graph, ceilings: &mut [Ceiling]) {
    let mut pending: Vec<usize> = (0..ceilings.len()).filter(|&pointer| ceilings[pointer].is_some()).collect();
    while let Some(pointer) = pending.pop() {
        if model.pointers[pointer].pinned.is_some() {
            continue;
        }
        for edge in graph.edges_directed(NodeIndex::new(pointer), Direction::Incoming) {
            let demand = ceilings[pointer].map(|(demand, place)| (edge.weight().unwrap_or(demand), place));
            if lower(&mut ceilings[edge.source().index()], demand) {
                pending.push(edge.source().index());
            }
        }
    }
}

fn conflicts<'p>(model: &Model<'p>, ceilings: &[Ceiling]) -> Vec<Seed<'p>> {
    // A pointer that is a root cause itself needs no second one.
    let mut is_settled: Vec<bool> = model.pointers.iter().map(|pointer| pointer.pinned.is_some()).collect();
    model.seeds.iter().for_each(|seed| is_settled[seed.pointer.index()] = true);
    let floors = model.pointers.iter().enumerate().filter_map(|(index, pointer)| {
        pointer.floor.as_ref().map(|(floor, site, origin)| (PointerId(index as u32), *floor, *site, &**origin))
    });
    let pinned_origins = model.type_edges.iter().filter_map(|&(lesser, greater, site)| {
        Some((greater, model.pointers[lesser.index()].pinned?, site, "a checked pointer"))
    });
    let unless_bounded: FxHashMap<_, _> = model.unless_bounded.iter().map(|seed| (seed.pointer, seed)).collect();
    let mut conflicts = Vec::new();
    for (pointer, floor, site, origin) in floors.chain(pinned_origins) {
        if let Some((demand, at)) = ceilings[pointer.index()].filter(|(demand, _)| demand.checked() < floor)
            && !std::mem::replace(&mut is_settled[pointer.index()], true)
        {
            let conflict =
                || Seed { pointer, reason: Reason::ConflictingUses { origin: origin.to_owned(), demand, at }, site };
            conflicts.push(unless_bounded.get(&pointer).map_or_else(conflict, |&seed| seed.clone()));
        }
    }
    conflicts
}

/// The most specific type of each pointer, with parameters held at their most general. `None` where
/// no origin says anything, as for a function that only returns null.
fn least(model: &Model, graph: &Graph, ceilings: &[Ceiling]) -> Vec<Option<Checked>> {
    let greatest = |pointer: usize| greatest(model, ceilings, pointer);
    let within_limits = |pointer: usize, wanted: Checked| {
        let floor = model.pointers[pointer].floor.as_ref().map_or(wanted, |(floor, ..)| *floor);
        wanted.max(floor).min(greatest(pointer))
    };
    let start = |(index, pointer): (usize, &super::model::Pointer)| {
        pointer.pinned.or(pointer.hint).map(|hint| within_limits(index, hint))
    };
    let mut least: Vec<Option<Checked>> = model.pointers.iter().enumerate().map(start).collect();
    let parameters = model.slots.iter().filter(|slot| slot.decl.kind == DeclKind::Parameter);
    let held = parameters
        .flat_map(|slot| slot.inside.levels())
        .map(|level| level.id)
        .chain(model.seeds.iter().map(|seed| seed.pointer));
    for pointer in held {
        least[pointer.index()] = Some(greatest(pointer.index()));
    }
    let mut pending: Vec<(usize, Checked)> =
        least.iter().enumerate().filter_map(|(pointer, value)| Some((pointer, (*value)?))).collect();
    while let Some((pointer, value)) = pending.pop() {
        for user in graph.neighbors(NodeIndex::new(pointer)).map(NodeIndex::index) {
            let is_one = value == Checked::Array
                && model.elements.contains(&(PointerId(pointer as u32), PointerId(user as u32)));
            let raised = within_limits(user, if is_one { Checked::Ptr } else { value });
            if Some(raised) > least[user] {
                least[user] = Some(raised);
                pending.push((user, raised));
            }
        }
    }
    least
}
