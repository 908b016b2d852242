//! The causes that only show once bounds are known.
//!
//! A conversion leaves errors only at pointers that its report lists as lacking a bound or as having a guessed
//! one, so any other that would be in error stays wild. A buildable conversion leaves none, and no doubt either.

use rustc_hash::FxHashSet;

use super::Kinds;
use crate::infer::bounds::{Doubt, DoubtKind, Inferred};
use crate::infer::causes::Reason;
use crate::infer::constraints::Setting;
use crate::infer::model::{Interface, KindEdge, Model, PointerId, Seed, Shape, Site, SlotId, Source, Why};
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
            bounded.extend(Some(inside.id).filter(|_| !matches!(slot.inside, Shape::Alias(..))));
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

/// The seeds for pointers that are still checked. `doubted` gains the arguments that need a cast although they
/// would convert by themselves.
pub fn to_bounds<'p>(
    model: &Model<'p>,
    kinds: &Kinds,
    types: &[Checked],
    bounds: &Inferred,
    doubted: &mut FxHashSet<(usize, usize)>,
) -> Vec<Seed<'p>> {
    let is_open = |seed: &Seed| !kinds.is_wild(seed.pointer) && !model.is_pinned(seed.pointer);
    let of_declarations = model.slot_ids().flat_map(|slot| to_declaration(model, types, bounds, slot));
    let seeds: Vec<Seed> = of_declarations.chain(model.unless_wild.iter().cloned()).filter(is_open).collect();
    if !seeds.is_empty() {
        return seeds;
    }
    let settled: FxHashSet<(usize, usize)> = kinds.casts.checks.iter().copied().collect();
    let doubts = bounds.doubts.iter().filter(|doubt| {
        let must_go = match doubt.kind {
            DoubtKind::Known => false,
            _ if model.options.buildable => true,
            // An index that is sure to be out of bounds is the program's error, and is left for `check` to show.
            kind => {
                kind.is_error()
                    && !doubt.is_listed
                    && !(kind == DoubtKind::Refuted
                        && doubt.wanted.is_none()
                        && doubt.is_exact
                        && types[doubt.given.index()] == Checked::Array)
            }
        };
        must_go
            && doubt.wanted.is_none_or(|wanted| !kinds.is_wild(wanted))
            && doubt.argument.is_none_or(|argument| !settled.contains(&argument))
    });
    doubts.filter_map(|doubt| to_doubt(model, kinds, doubt, doubted)).filter(is_open).collect()
}

fn to_declaration<'p>(model: &Model<'p>, types: &[Checked], bounds: &Inferred, id: SlotId) -> Vec<Seed<'p>> {
    let slot = &model[id];
    let seed = |pointer: PointerId, reason: fn(String) -> Reason| {
        let Setting { subject, site, .. } = Setting::of(slot.unit, slot.decl);
        Seed { pointer, reason: reason(subject), site }
    };
    let mut seeds = Vec::new();
    if model.options.buildable && slot.symbol == id && !matches!(slot.decl.kind, DeclKind::Typedef { .. }) {
        let is_lacking = bounds.lack(model, id).is_some();
        let inner = slot
            .inside
            .levels()
            .skip(1)
            .filter(|level| level.length().is_none() && types[level.id.index()] == Checked::Array);
        // Code sees a parameter as it is declared, and a variable by its interface type.
        // No bound can be added to an interface type once other files have it, so that waits for its bound.
        let is_shared = model.options.file_by_file && model.kept.contains(&id) && slot.interface == Interface::None;
        let seen = if slot.is_port() && !is_shared { &slot.inside } else { &slot.outside };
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

fn to_doubt<'p>(
    model: &Model<'p>,
    kinds: &Kinds,
    doubt: &Doubt,
    doubted: &mut FxHashSet<(usize, usize)>,
) -> Option<Seed<'p>> {
    let seed = |pointer: PointerId, subject: Option<SlotId>| {
        let subject =
            subject.map_or("a pointer".to_owned(), |slot| Setting::of(model[slot].unit, model[slot].decl).subject);
        let reason = if doubt.kind == DoubtKind::RepeatsEffect {
            Reason::LengthWithEffect(subject)
        } else {
            Reason::UnprovedBounds(subject)
        };
        let scope = doubt.function.map_or("", |function| &model[function].decl.name);
        Some(Seed { pointer, reason, site: Site { place: doubt.place, scope } })
    };
    let Some((index, position)) = doubt.argument else {
        // A cast gives way before its operand does. Any other receiver is wild with its value.
        return seed(doubt.wanted.filter(|&wanted| !model.is_pinned(wanted)).unwrap_or(doubt.given), doubt.source);
    };
    let call = &model.calls[index];
    let (argument, parameter) = (&call.arguments[position], call.function.parameters[position]);
    let is_declared = doubt.source.is_some() || argument.source == Source::Other;
    let is_unchecked = kinds.is_wild(doubt.given) || argument.source == Source::Null || !is_declared;
    if !is_unchecked {
        return seed(doubt.given, doubt.source);
    }
    // An unchecked value passes an interface type unexamined.
    if model[parameter].interface != Interface::None || kinds.has_interface(&model[parameter]) {
        return None;
    }
    match (doubt.kind, argument.source) {
        (DoubtKind::Refuted | DoubtKind::RepeatsEffect, Source::Object | Source::Literal | Source::Null) => {
            seed(model[parameter].declared?, Some(parameter))
        }
        (_, Source::Object | Source::Literal) => {
            doubted.insert((index, position));
            seed(doubt.given, doubt.source)
        }
        _ => seed(doubt.given, doubt.source),
    }
}
