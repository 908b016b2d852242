//! The causes that only show once bounds are known.
//!
//! A conversion leaves errors only at pointers that its report lists as lacking a bound or as having a guessed
//! one, so any other that would be in error stays wild. A buildable conversion leaves no warning either. In both,
//! what is sure to be a bug in the program stays checked.

use rustc_hash::FxHashSet;

use super::Kinds;
use crate::infer::bounds::{Inferred, Unproved, UnprovedKind};
use crate::infer::reason::Reason;

use crate::infer::model::{DefId, Interface, KindEdge, Model, PointerId, Seed, Shape, Site, Source, Why, subject};
use crate::ir::DeclKind;
use crate::syntax::keyword::Checked;

/// Makes causes of each `void *`, and each cast of plain bytes, that has no bound.
pub fn to_unbounded_bytes(model: &mut Model, bounds: &Inferred) {
    let (mut bounded, mut edges) = (FxHashSet::default(), Vec::new());
    for id in model.slot_ids() {
        let slot = &model[id];
        let Some((inside, outside)) =
            slot.inside.level().zip(slot.outside.level()).filter(|(inside, _)| inside.inner.is_void())
        else {
            continue;
        };
        if bounds.of(model, id).is_some() {
            let is_shared = matches!(slot.inside, Shape::Alias(..)) && !model.typedef_uses.contains_key(&inside.id);
            bounded.extend((!is_shared).then_some(inside.id));
        } else if let Some(from) = slot.declared.filter(|&declared| declared != outside.id) {
            edges.push(KindEdge { from, to: outside.id, place: slot.decl.place, why: Why::Interface });
        }
    }
    let casts = model.type_names.iter().filter_map(|cast| Some(cast.level()?.id));
    bounded.extend(casts.filter(|cast| !bounds.unbounded_casts.contains(cast)));
    model.kind_edges.extend(edges);
    let mut seeds = std::mem::take(&mut model.unless_bounded);
    seeds.retain(|seed| !bounded.contains(&seed.pointer) || model.opaque.contains(&seed.pointer));
    model.seeds.extend(seeds);
}

/// The seeds for pointers that are still checked. `unproved_arguments` gains the arguments that need a cast although they
/// would convert by themselves.
pub fn to_bounds<'p>(
    model: &Model<'p>,
    kinds: &Kinds,
    (bounds, of_declarations): (&Inferred, &[Seed<'p>]),
    unproved_arguments: &mut FxHashSet<(usize, usize)>,
) -> Vec<Seed<'p>> {
    let is_open = |seed: &Seed| !kinds.is_wild(seed.pointer) && !model.is_pinned(seed.pointer);
    let seeds: Vec<Seed> =
        of_declarations.iter().chain(&model.unless_wild).filter(|seed| is_open(seed)).cloned().collect();
    if !seeds.is_empty() {
        return seeds;
    }

    let unproved = bounds.unproved.iter().filter(|obligation| {
        let must_go = match obligation.kind {
            UnprovedKind::Known => false,
            // A bug keeps its check, and is left for `check` to show.
            _ if obligation.is_bug && (obligation.kind == UnprovedKind::Refuted || obligation.wanted.is_none()) => {
                false
            }
            UnprovedKind::Terminator => true,
            _ if model.options.buildable => true,
            kind => kind.is_error() && !obligation.is_listed,
        };
        must_go && obligation.wanted.is_none_or(|wanted| !kinds.is_wild(wanted)) && !kinds.casts.settles(obligation)
    });
    unproved
        .filter_map(|obligation| to_obligation(model, kinds, obligation, unproved_arguments))
        .filter(is_open)
        .collect()
}

/// The seeds that follow from a declaration's bounds alone.
pub fn to_declarations<'p>(model: &Model<'p>, types: &[Checked], bounds: &Inferred) -> Vec<Seed<'p>> {
    model.slot_ids().flat_map(|slot| to_declaration(model, types, bounds, slot)).collect()
}

fn to_declaration<'p>(model: &Model<'p>, types: &[Checked], bounds: &Inferred, id: DefId) -> Vec<Seed<'p>> {
    let slot = &model[id];
    let seed = |pointer: PointerId, reason: fn(String) -> Reason| Seed {
        pointer,
        reason: reason(subject(slot.decl)),
        site: Site::of(slot.decl),
    };
    let mut seeds = Vec::new();
    if model.options.buildable && slot.symbol == id && !matches!(slot.decl.kind, DeclKind::Typedef { .. }) {
        let is_lacking = bounds.missing_bound(model, id).is_some();
        let inner = slot
            .inside
            .levels()
            .skip(1)
            .filter(|level| level.length().is_none() && types[level.id.index()] == Checked::Array);
        // Code sees a parameter as it is declared, and a variable by its interface type.
        // No bound can be added to an interface type once other files have it, so that waits for its bound.
        let is_shared = model.options.file_by_file && model.kept.contains(&id) && slot.interface == Interface::None;
        let seen = if slot.is_parameter_or_result() && !is_shared { &slot.inside } else { &slot.outside };
        seeds.extend(
            seen.level()
                .filter(|_| is_lacking)
                .into_iter()
                .chain(inner)
                .map(|level| seed(level.id, Reason::MissingBound)),
        );
    }
    if bounds.clashing_lengths.contains(&id) {
        let levels = slot.inside.level().into_iter().chain(slot.outside.level());
        seeds.extend(levels.map(|level| seed(level.id, Reason::ConflictingDeclarations)));
    }
    // Checked C wants a `return` on every path of a function whose result is checked.
    if let Some(result) =
        slot.inside.function().filter(|_| slot.decl.body.is_some() && bounds.fall_through.contains(&slot.symbol))
    {
        seeds.extend(model[result.result].declared.map(|declared| seed(declared, Reason::MissingReturn)));
    }
    seeds
}

fn to_obligation<'p>(
    model: &Model<'p>,
    kinds: &Kinds,
    obligation: &Unproved,
    unproved_arguments: &mut FxHashSet<(usize, usize)>,
) -> Option<Seed<'p>> {
    let seed = |pointer: PointerId, source: Option<DefId>| {
        let subject = source.map_or("a pointer".to_owned(), |slot| subject(model[slot].decl));
        let reason = match obligation.kind {
            UnprovedKind::RepeatsEffect => Reason::LengthWithEffect(subject),
            UnprovedKind::Forbidden(rule) => Reason::Forbidden(subject, rule),
            _ => Reason::UnprovedBounds(subject),
        };
        let scope = obligation.function.map_or("", |function| &model[function].decl.name);
        Some(Seed { pointer, reason, site: Site { place: obligation.place, scope } })
    };
    let Some((index, position)) = obligation.argument else {
        // A cast gives way before its operand does. Any other receiver is wild with its value.
        return seed(
            obligation.wanted.filter(|&wanted| !model.is_pinned(wanted)).unwrap_or(obligation.given),
            obligation.source,
        );
    };
    let call = &model.calls[index];
    let (argument, parameter) = (&call.arguments[position], call.function.parameters[position]);
    let is_declared = obligation.source.is_some() || argument.source == Source::Other;
    let is_unchecked = kinds.is_wild(obligation.given) || argument.source == Source::Null || !is_declared;
    if !is_unchecked {
        return seed(obligation.given, obligation.source);
    }
    // An unchecked value passes an interface type unexamined.
    if model[parameter].interface != Interface::None || kinds.has_interface(&model[parameter]) {
        return None;
    }
    match (obligation.kind, argument.source) {
        (UnprovedKind::Refuted | UnprovedKind::RepeatsEffect, Source::Object | Source::Literal | Source::Null) => {
            seed(model[parameter].declared?, Some(parameter))
        }
        (_, Source::Object | Source::Literal) => {
            unproved_arguments.insert((index, position));
            seed(obligation.given, obligation.source)
        }
        _ => seed(obligation.given, obligation.source),
    }
}
