//! Joins the causes that share a reason and a remedy, so that a maintainer decides each thing once.

use petgraph::graph::NodeIndex;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::{Cause, ids};
use crate::infer::kinds::Kinds;
use crate::infer::model::{Level, Model, PointerId, Shape};
use crate::infer::reason::Reason;
use crate::ir::{self, DeclKind};
use crate::syntax::span::Place;

/// The same for the causes of one decision.
#[derive(PartialEq, Eq, Hash)]
enum Key<'k> {
    /// By its position, or that of the first with its signature.
    Alone(usize),
    VoidPointers(usize),
    /// The two types, in order.
    Casts([&'k str; 2]),
    /// A reason's code, with what it is about.
    Same(&'static str, &'k str),
    /// The use that several origins cannot meet.
    Use(Place),
}

/// For each cause, its own position or that of the first which lacks a bound on the same parameter of the same function
/// type. Bounds are part of that type, so it is one decision.
pub fn first_of_signature(model: &Model, causes: &[Cause]) -> Vec<usize> {
    let mut sets = UnionFind::new(model.slots.len());
    model.tied_ports.iter().for_each(|&(a, b)| _ = sets.union(model[a].symbol.index(), model[b].symbol.index()));
    let mut set_of: FxHashMap<PointerId, usize> = FxHashMap::default();
    for slot in model.tied_ports.iter().flat_map(|&(a, b)| [a, b]).map(|port| &model[model[port].symbol]) {
        let pointers = [&slot.inside, &slot.outside].map(|shape| Some(shape.level()?.id));
        set_of.extend(pointers.into_iter().flatten().map(|pointer| (pointer, sets.find_mut(slot.symbol.index()))));
    }
    let mut firsts = FxHashMap::default();
    let first = |(position, cause): (usize, &Cause)| match set_of.get(&model.seeds[cause.seeds[0]].pointer) {
        Some(&set) if matches!(cause.reason, Reason::MissingBound(_)) && !cause.sites.is_empty() => {
            *firsts.entry((set, is_accepted(model, &ids::long(cause, model.program)))).or_insert(position)
        }
        _ => position,
    };
    causes.iter().enumerate().map(first).collect()
}

/// What the user has accepted stays apart from what they have not.
fn is_accepted(model: &Model, id: &str) -> bool {
    model.options.accepted.iter().any(|accepted| ids::are_same(accepted, id))
}

/// For each decision, the positions of its causes. The first is the one to show.
pub fn group(model: &Model, kinds: &Kinds, causes: &[Cause], firsts: &[usize]) -> Vec<Vec<usize>> {
    let voids = VoidClasses::of(model, kinds);
    let (mut groups, mut positions): (Vec<Vec<usize>>, _) = (Vec::new(), FxHashMap::default());
    for (position, cause) in causes.iter().enumerate() {
        let key = (key(model, &voids, cause, firsts[position]), is_accepted(model, &cause.ids[0]));
        let group = *positions.entry(key).or_insert(groups.len());
        groups.resize_with(groups.len().max(group + 1), Vec::new);
        groups[group].push(position);
    }
    let stored =
        model.slots.iter().filter(|slot| matches!(slot.decl.kind, DeclKind::Field { .. } | DeclKind::Global { .. }));
    let stored: Vec<Place> = stored.map(|slot| slot.decl.place).collect();
    for group in groups.iter_mut().filter(|group| group.len() > 1) {
        group.sort_by_cached_key(|&position| {
            let cause = &causes[position];
            let is_void = matches!(cause.reason, Reason::VoidPointer(_));
            let is_stored = is_void && cause.sites.first().is_some_and(|site| stored.contains(site));
            std::cmp::Reverse((cause.affects > 0, is_void, is_stored, cause.affects))
        });
    }
    groups
}

fn key<'k>(model: &'k Model, voids: &VoidClasses, cause: &'k Cause, position: usize) -> Key<'k> {
    let seed = &model.seeds[cause.seeds[0]];
    let class = voids.class_of.get(&seed.pointer).copied();
    match (&cause.reason, class) {
        (
            Reason::VoidPointer(_)
            | Reason::UnsafeCast { .. }
            | Reason::ConflictingUses { .. }
            | Reason::InterfaceType(_),
            Some(class),
        ) => Key::VoidPointers(class),
        (Reason::UnsafeCast { from, to, .. }, _) => Key::Casts([from.min(to), from.max(to)]),
        (Reason::ConflictingUses { at, .. }, _) => Key::Use(*at),
        (Reason::UnionField(_), _) => Key::Same(cause.reason.code(), seed.site.scope),
        (Reason::VariadicArgument(function), _) => Key::Same(cause.reason.code(), function),
        (Reason::AllocatorBlock(_), _) => Key::Same(cause.reason.code(), ""),
        _ => Key::Alone(position),
    }
}

/// The wild `void *`s that pass values to one another or share a typedef of `void`, and so can only change together.
pub struct VoidClasses {
    pub class_of: FxHashMap<PointerId, usize>,
    pub classes: Vec<VoidClass>,
}

#[derive(Default)]
pub struct VoidClass {
    pub pointers: Vec<PointerId>,
    pub typedefs: Vec<String>,
    /// Whether a checked pointer is written with one of those.
    pub shares_typedef: bool,
}

impl VoidClasses {
    pub fn of(model: &Model, kinds: &Kinds) -> VoidClasses {
        let mut typedef_of: FxHashMap<PointerId, Option<String>> = FxHashMap::default();
        let transferred = model.transfers.iter().flat_map(|transfer| [&transfer.given, &transfer.wanted]);
        let computed = transferred.chain(model.calls.iter().map(|call| &call.result));
        typedef_of.extend(computed.filter_map(|shape| Some((void_level(model, shape)?.id, None))));
        let mut order = Vec::new();
        let mut by_typedef: FxHashMap<String, Vec<PointerId>> = FxHashMap::default();
        let declared = model.slots.iter().flat_map(|slot| [(&slot.inside, slot.declared), (&slot.outside, None)]);
        for (shape, declared) in declared.chain(model.type_names.iter().map(|shape| (shape, None))) {
            let Some(level) = void_level(model, shape) else { continue };
            let is_outermost = shape.level().is_some_and(|outermost| outermost.id == level.id);
            let name = level.written.and_then(typedef_name);
            for pointer in std::iter::once(level.id).chain(declared.filter(|_| is_outermost)) {
                name.iter().for_each(|name| by_typedef.entry(name.clone()).or_default().push(pointer));
                typedef_of.insert(pointer, name.clone());
                order.push(pointer);
            }
        }

        let mut found = VoidClasses { class_of: FxHashMap::default(), classes: Vec::new() };
        for first in order {
            let (mut pending, mut class) = (vec![first], VoidClass::default());
            while let Some(pointer) = pending.pop() {
                let is_new = kinds.is_wild(pointer) && !found.class_of.contains_key(&pointer);
                let Some(name) = typedef_of.get(&pointer).filter(|_| is_new) else { continue };
                found.class_of.insert(pointer, found.classes.len());
                class.pointers.push(pointer);
                if let Some((name, others)) = name.as_ref().and_then(|name| by_typedef.remove_entry(name)) {
                    class.shares_typedef |= others.iter().any(|&other| !kinds.is_wild(other));
                    class.typedefs.push(name);
                    pending.extend(others);
                }
                let neighbours = kinds.graph.neighbors_undirected(NodeIndex::new(pointer.index()));
                pending.extend(neighbours.map(|other| PointerId(other.index() as u32)));
            }
            found.classes.extend(Some(class).filter(|class| !class.pointers.is_empty()));
        }
        found
    }
}

/// The innermost level of a shape, if that points to `void`.
pub fn void_level<'s, 'p>(model: &'s Model<'p>, shape: &'s Shape<'p>) -> Option<&'s Level<'p>> {
    model.filled(shape).levels().last().filter(|level| model.filled(&level.inner).is_void())
}

/// The name by which a pointer's type says `void`, if that is another.
pub fn typedef_name(level: &ir::Level) -> Option<String> {
    let ir::Type::Base(base) = &level.inner else { return None };
    base.unqualified_text().filter(|name| name != "void" && base.class == ir::Class::Void)
}
