//! Decides whether each pointer is a `_Ptr`, an `_Array_ptr` or an `_Nt_array_ptr`.
//!
//! A parameter takes the most general type that its uses allow, so that it accepts the most callers.
//! A result takes the most specific type that its origins allow, so that it serves the most callers.
//! Everything else then takes the most general type that is left.
//!
//! Demands flow backwards, from uses to origins. So a conflict is found at the origin that cannot
//! meet one, and a function never changes because of what one caller passes to it.

use petgraph::Direction;
use petgraph::graph::{DiGraph, NodeIndex};

use super::causes::{Demand, Reason};
use super::model::{Model, PointerId, Seed};
use crate::ir::DeclKind;
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

/// An edge goes from the lesser type to the greater.
type Graph = DiGraph<(), ()>;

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
    let mut ceilings: Vec<Ceiling> = model.pointers.iter().map(|pointer| pointer.ceiling).collect();
    for &(lesser, greater, site) in &model.type_edges {
        let demand = model.pointers[greater.index()].pinned.and_then(Demand::of);
        lower(&mut ceilings[lesser.index()], demand.map(|demand| (demand, site.place)));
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
    propagate(model, &graph, &mut ceilings);
    while match_arms(model, &mut ceilings) {
        propagate(model, &graph, &mut ceilings);
    }
    (0..ceilings.len()).map(|pointer| greatest(model, &ceilings, pointer)).collect()
}

/// Makes an array of each `_Ptr` that shares a `?:` with one, and says whether there was any. Nothing indexes it, so
/// no origin is in conflict.
fn match_arms(model: &Model, ceilings: &mut [Ceiling]) -> bool {
    let mut has_changed = false;
    for &(arms, place) in &model.arms {
        if arms.iter().any(|arm| greatest(model, ceilings, arm.index()) != Checked::Ptr) {
            for arm in arms.iter().filter(|arm| model.pointers[arm.index()].pinned.is_none()) {
                has_changed |= lower(&mut ceilings[arm.index()], Some((Demand::Array, place)));
            }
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
        for origin in graph.neighbors_directed(NodeIndex::new(pointer), Direction::Incoming) {
            let demand = ceilings[pointer];
            if lower(&mut ceilings[origin.index()], demand) {
                pending.push(origin.index());
            }
        }
    }
}

fn conflicts<'p>(model: &Model<'p>, ceilings: &[Ceiling]) -> Vec<Seed<'p>> {
    // A pointer that is a root cause itself needs no second one.
    let mut is_settled: Vec<bool> = model.pointers.iter().map(|pointer| pointer.pinned.is_some()).collect();
    model.seeds.iter().for_each(|seed| is_settled[seed.pointer.index()] = true);
    let floors = model.pointers.iter().enumerate().filter_map(|(index, pointer)| {
        pointer.floor.as_ref().map(|(floor, site, origin)| (PointerId(index as u32), *floor, *site, origin.as_str()))
    });
    let pinned_origins = model.type_edges.iter().filter_map(|&(lesser, greater, site)| {
        Some((greater, model.pointers[lesser.index()].pinned?, site, "a checked pointer"))
    });
    let mut conflicts = Vec::new();
    for (pointer, floor, site, origin) in floors.chain(pinned_origins) {
        if let Some((demand, at)) = ceilings[pointer.index()].filter(|(demand, _)| demand.checked() < floor)
            && !std::mem::replace(&mut is_settled[pointer.index()], true)
        {
            conflicts.push(Seed {
                pointer,
                reason: Reason::ConflictingUses { origin: origin.to_owned(), demand, at },
                site,
            });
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
            let raised = within_limits(user, value);
            if Some(raised) > least[user] {
                least[user] = Some(raised);
                pending.push((user, raised));
            }
        }
    }
    least
}
