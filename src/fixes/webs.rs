//! Finds the `void *`s that pass values to one another, and so can only be fixed together.

use rustc_hash::FxHashSet;

use super::Context;
use crate::infer::causes::{VoidClass, VoidClasses, void_level};
use crate::infer::model::{DefId, PointerId, Shape};
use crate::infer::reason::Reason;
use crate::ir;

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
    /// The one that its fixes are offered for.
    pub cause: Option<usize>,
}

pub fn find<'p>(context: &Context<'_, 'p>) -> Vec<Web<'p>> {
    let Context { model, wildness, solution, .. } = context;
    let void = |shape: &Shape<'p>| void_level(model, shape).map(|level| (level.id, level.written));
    let VoidClasses { class_of: web_of, classes } = VoidClasses::of(model, &solution.kinds);
    let web = |VoidClass { pointers, typedefs, shares_typedef }| Web {
        seeds: pointers.iter().flat_map(|&pointer| wildness.seeds_at(pointer)).copied().collect(),
        pointers: pointers.into_iter().collect(),
        typedefs,
        has_other_values: shares_typedef,
        ..Web::default()
    };
    let mut webs: Vec<Web> = classes.into_iter().map(web).collect();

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
        let causes: FxHashSet<usize> = of_voids.filter_map(|seed| context.cause_of.get(&seed).copied()).collect();
        // Where there are two, the user has accepted one.
        web.cause = causes.iter().next().copied().filter(|_| causes.len() == 1);
    }
    webs
}
