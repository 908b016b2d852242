//! Finds the `void *`s that pass values to one another, and so can only be fixed together.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Context, type_name};
use crate::infer::model::{DefId, PointerId, Shape};
use crate::infer::reason::Reason;
use crate::ir::{self, DeclKind};

#[derive(Default)]
pub struct Web<'p> {
    pub pointers: FxHashSet<PointerId>,
    pub slots: Vec<DefId>,
    /// The levels that declarations and casts spell.
    pub written: Vec<&'p ir::Level>,
    /// The typedefs of `void` that they are written with. All the pointers to one are in one web.
    pub typedefs: Vec<String>,
    /// What the typed pointers that it is given, or gives its values to, point to.
    pub held: Vec<Shape<'p>>,
    /// Whether it is given an integer, a function, or a `void *` whose type cannot change.
    pub has_other_values: bool,
    /// Positions in `Model::seeds`.
    pub seeds: Vec<usize>,
    /// The one that its fixes are offered for: a field's, if it has one.
    pub cause: Option<usize>,
}

pub fn find<'p>(context: &Context<'_, 'p>) -> Vec<Web<'p>> {
    let Context { model, wildness, solution, .. } = context;
    let void = |shape: &Shape<'p>| {
        let level = model.filled(shape).levels().last().filter(|level| model.filled(&level.inner).is_void());
        level.map(|level| (level.id, level.written))
    };
    let mut members: FxHashMap<PointerId, Option<DefId>> = FxHashMap::default();
    for transfer in &model.transfers {
        members.extend([&transfer.given, &transfer.wanted].into_iter().filter_map(void).map(|(id, _)| (id, None)));
    }
    members.extend(model.calls.iter().filter_map(|call| void(&call.result)).map(|(id, _)| (id, None)));
    let mut order = Vec::new();
    for id in model.slot_ids() {
        let slot = &model[id];
        let declared = slot.declared.filter(|_| slot.inside.level().is_some_and(|level| level.inner.is_void()));
        for pointer in [&slot.inside, &slot.outside].into_iter().filter_map(void).map(|(id, _)| id).chain(declared) {
            members.insert(pointer, Some(id));
            order.push(pointer);
        }
    }

    let mut by_typedef: FxHashMap<String, Vec<PointerId>> = FxHashMap::default();
    let mut typedef_of = FxHashMap::default();
    for (pointer, written) in model.slots.iter().map(|slot| &slot.inside).chain(&model.type_names).filter_map(void) {
        if let Some(name) = written.and_then(typedef_name) {
            by_typedef.entry(name.clone()).or_default().push(pointer);
            typedef_of.insert(pointer, name);
        }
    }

    let (mut webs, mut web_of): (Vec<Web>, FxHashMap<PointerId, usize>) = Default::default();
    for first in order.into_iter().filter(|&pointer| solution.kinds.is_wild(pointer)) {
        let mut pending = vec![first];
        let mut web = Web::default();
        while let Some(pointer) = pending.pop() {
            if members.contains_key(&pointer) && solution.kinds.is_wild(pointer) && !web_of.contains_key(&pointer) {
                web_of.insert(pointer, webs.len());
                web.pointers.insert(pointer);
                web.seeds.extend(wildness.seeds_at(pointer));
                if let Some((name, others)) = typedef_of.get(&pointer).and_then(|name| by_typedef.remove_entry(name)) {
                    web.has_other_values |= others.iter().any(|&other| !solution.kinds.is_wild(other));
                    web.typedefs.push(name);
                    pending.extend(others);
                }
                pending.extend(wildness.edges_from(pointer).map(|edge| edge.to));
                pending.extend(wildness.edges_to(pointer).map(|edge| edge.from));
            }
        }
        webs.extend(Some(web).filter(|web| !web.pointers.is_empty()));
    }

    let slots = model.slot_ids().map(|slot| (Some(slot), &model[slot].inside));
    for (slot, shape) in slots.chain(model.type_names.iter().map(|shape| (None, shape))) {
        if let Some((&web, written)) = void(shape).and_then(|(id, written)| Some((web_of.get(&id)?, written))) {
            webs[web].slots.extend(slot);
            webs[web].written.extend(written);
        }
    }
    for transfer in &model.transfers {
        let (given, wanted) = (model.filled(&transfer.given), model.filled(&transfer.wanted));
        for (own, other, is_source) in [(wanted, given, true), (given, wanted, false)] {
            let Some((depth, &web)) =
                own.levels().enumerate().find_map(|(depth, level)| Some((depth, web_of.get(&level.id)?)))
            else {
                continue;
            };
            match other.levels().nth(depth).map(|level| (level.id, model.filled(&level.inner))) {
                Some((id, pointee)) if pointee.is_void() => {
                    webs[web].has_other_values |= is_source && !web_of.contains_key(&id)
                }
                Some((_, pointee)) => webs[web].held.push(pointee.clone()),
                None => webs[web].has_other_values |= is_source,
            }
        }
    }
    for web in &mut webs {
        let of_voids =
            web.seeds.iter().copied().filter(|&seed| matches!(model.seeds[seed].reason, Reason::VoidPointer(_)));
        let is_stored = |seed: &usize| {
            let slot = members[&model.seeds[*seed].pointer];
            slot.is_some_and(|slot| matches!(model[slot].decl.kind, DeclKind::Field { .. } | DeclKind::Global { .. }))
        };
        web.cause = context.chief_cause(of_voids.clone().filter(is_stored)).or(context.chief_cause(of_voids));
    }
    webs
}

/// The name by which a pointer's type says `void`, if that is another.
pub fn typedef_name(level: &ir::Level) -> Option<String> {
    let ir::Type::Base(base) = &level.inner else { return None };
    Some(type_name::unqualified(base.text.as_deref()?)).filter(|name| name != "void")
}
