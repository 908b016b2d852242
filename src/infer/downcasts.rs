//! Proves the casts to a struct that only such a struct can get to.
//!
//! The values of a cast's operand are followed back, by field and across calls, to the pointers that had the struct's
//! type. If they all lead there, the cast is no cause: it is as checked as those pointers are.

use rustc_hash::{FxHashMap, FxHashSet};

use super::causes::Macros;
use super::kinds::Kinds;
use super::model::{DefId, Downcast, KindEdge, Model, PointerId, Shape, Why};
use super::reason::Reason;
use crate::ir::{CastKind, Class, DeclKind, Linkage};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

pub fn prove(model: &mut Model, types: &[Checked]) {
    let macros = Macros::of(model.program);
    let is_candidate = |downcast: &Downcast| {
        let is_single = downcast.wanted.level().is_some_and(|level| types[level.id.index()] == Checked::Ptr);
        is_single && (downcast.cast.kind != CastKind::Plain || can_be_rewritten(model, &macros, downcast))
    };
    let candidates: Vec<usize> = (0..model.downcasts.len()).filter(|&at| is_candidate(&model.downcasts[at])).collect();
    if candidates.is_empty() {
        return;
    }
    let tracer = Tracer::new(model, types);
    let proofs: Vec<_> = candidates.into_iter().map(|at| (at, tracer.origins(&model.downcasts[at]))).collect();
    let mut replaced = FxHashSet::default();
    for (at, origins) in proofs {
        let Downcast { given, wanted, site, .. } = &model.downcasts[at];
        let Some((to, origins)) = wanted.level().map(|level| level.id).zip(origins) else { continue };
        replaced.insert((*given, to));
        model.proved_downcasts.insert(to);
        let edges = origins.iter().map(|&from| KindEdge { from, to, place: site.place, why: Why::Downcast });
        model.kind_edges.extend(edges);
        model.downcasts[at].origins = Some(origins);
    }
    model.kind_edges.retain(|edge| edge.why == Why::Downcast || !replaced.contains(&(edge.from, edge.to)));
    for seeds in [&mut model.seeds, &mut model.unless_bounded] {
        seeds.retain(|seed| {
            !(matches!(seed.reason, Reason::UnsafeCast { .. }) && model.proved_downcasts.contains(&seed.pointer))
        });
    }
}

/// Where each cast is spelled that is proved in all its expansions, from pointers that are all checked.
pub fn proved(model: &Model, kinds: &Kinds) -> FxHashSet<Place> {
    let is_proved = |downcast: &&Downcast| {
        let own = downcast.wanted.level().map(|level| level.id);
        downcast
            .origins
            .as_ref()
            .is_some_and(|origins| origins.iter().chain(&own).all(|&pointer| !kinds.is_wild(pointer)))
    };
    let (proved, unproved): (Vec<_>, Vec<_>) = model.downcasts.iter().partition(is_proved);
    let places =
        |downcasts: Vec<&Downcast>| FxHashSet::from_iter(downcasts.iter().map(|downcast| downcast.cast.spelled));
    &places(proved) - &places(unproved)
}

/// The cast must have a pointer of its own, and be written outside any macro's body.
pub fn can_be_rewritten(model: &Model, macros: &Macros, downcast: &Downcast) -> bool {
    let Some((ty, operand)) = downcast.cast.parenthesized.zip(downcast.cast.operand.text) else { return false };
    let is_own = |level: &super::model::Level| {
        matches!(downcast.wanted, Shape::Level(_)) || model.typedef_uses.contains_key(&level.id)
    };
    let between = model.program.text(ty.file).get(ty.bytes.end as usize..operand.bytes.start as usize);
    downcast.wanted.level().is_some_and(is_own)
        && ty.file == operand.file
        && between.is_some_and(|text| text.trim_ascii().is_empty())
        && model.can_edit(ty.start())
        && macros.at(ty.start()).is_none()
}

struct Tracer<'t, 'p> {
    model: &'t Model<'p>,
    types: &'t [Checked],
    /// By pointer, those that give it values.
    sources: Vec<Vec<PointerId>>,
    pointees: FxHashMap<PointerId, &'t Shape<'p>>,
    /// Those that may have values from where the program does not show.
    unknown: FxHashSet<PointerId>,
    /// The parameters that callers out of sight may pass.
    exposed: FxHashSet<PointerId>,
}

impl<'t, 'p> Tracer<'t, 'p> {
    fn new(model: &'t Model<'p>, types: &'t [Checked]) -> Self {
        let mut sources = vec![Vec::new(); model.pointers.len()];
        model.value_edges().for_each(|(from, to)| sources[to.index()].push(from));
        let declared = model.slots.iter().flat_map(|slot| [&slot.inside, &slot.outside]);
        let transferred = model.transfers.iter().flat_map(|transfer| [&transfer.given, &transfer.wanted]);
        let computed = model.type_names.iter().chain(model.calls.iter().map(|call| &call.result));
        let levels = declared.chain(transferred).chain(computed).chain(model.shapes.values()).flat_map(Shape::levels);

        let mut unknown = model.untraced.clone();
        let mut pointees = FxHashMap::default();
        for level in levels {
            pointees.insert(level.id, model.filled(&level.inner));
            unknown.extend(level.length().map(|_| level.id));
        }
        let unseen = model.seeds.iter().filter(|seed| hides_values(&seed.reason));
        unknown.extend(unseen.map(|seed| seed.pointer));
        let generic = model.calls.iter().filter(|call| !call.function.type_variables.is_empty());
        unknown.extend(generic.filter_map(|call| Some(call.result.level()?.id)));

        let (mut exposed, is_library) = (FxHashSet::default(), model.is_library());
        for slot in model.slot_ids() {
            let levels =
                |port: DefId| model[port].inside.levels().chain(model[port].outside.levels()).map(|level| level.id);
            let symbol = model[model[slot].symbol].decl;
            let (DeclKind::Function(linkage) | DeclKind::Global { linkage, .. }) = symbol.kind else {
                unknown.extend(levels(slot).filter(|_| !model.is_own(model[slot].decl)));
                continue;
            };
            if !symbol.is_definition() {
                unknown.extend(model.with_ports(slot).into_iter().flat_map(levels));
            } else if linkage == Linkage::External && (is_library || model.is_in_header(slot)) {
                let set_by_callers =
                    model.with_ports(slot).into_iter().filter(|&port| model[port].decl.kind != DeclKind::Result);
                exposed.extend(set_by_callers.flat_map(levels));
            }
        }
        Tracer { model, types, sources, pointees, unknown, exposed }
    }

    /// `None` if anything else can get to the cast, or nothing can.
    fn origins(&self, downcast: &Downcast<'p>) -> Option<Vec<PointerId>> {
        let wanted = &downcast.wanted.level()?.inner;
        let (mut origins, mut has_object) = (Vec::new(), false);
        let (mut pending, mut seen) = (vec![downcast.given], FxHashSet::default());
        let mut handles = FxHashSet::default();
        while let Some(pointer) = pending.pop() {
            if !seen.insert(pointer) {
                continue;
            }
            let pointee = self.pointees.get(&pointer);
            let address = self.model.addresses.get(&pointer);
            if let Some(address) = address.filter(|address| self.holds(&address.whole, wanted)) {
                has_object = true;
                origins.extend(address.through);
            } else if pointee.is_some_and(|pointee| self.holds(pointee, wanted)) {
                // A place in an array may be past its end.
                origins.push(Some(pointer).filter(|_| self.types[pointer.index()] == Checked::Ptr)?);
            } else if let Some(address) = address {
                pending.push(address.through.filter(|_| address.is_at_start)?);
            } else if self.unknown.contains(&pointer) {
                return None;
            } else {
                pending.extend(&self.sources[pointer.index()]);
                if self.exposed.contains(&pointer) && handles.insert(&pointee?.base()?.identity) {
                    pending.extend(self.handles_like(pointee?, wanted)?);
                }
            }
        }
        origins.sort_unstable();
        (has_object || !origins.is_empty()).then_some(origins)
    }

    /// Whether an object of one type has a struct of the other at its start.
    fn holds(&self, outer: &Shape<'p>, wanted: &Shape<'p>) -> bool {
        let members = self.model.leading_members(outer).map(|member| &self.model[member].inside);
        std::iter::once(outer).chain(members).any(|shape| are_same(shape, wanted))
    }

    /// A caller out of sight may pass any pointer to a struct that the program hands out. `None` if it could make others.
    fn handles_like(&self, handle: &Shape<'p>, wanted: &Shape<'p>) -> Option<Vec<PointerId>> {
        let model = self.model;
        let own: Vec<_> = model.leading_members(wanted).map(|member| model[member].decl.place).collect();
        let mut embedded = model.slots.iter().filter(|slot| are_same(&slot.inside, handle));
        let is_own =
            embedded.all(|slot| own.contains(&slot.decl.place) || matches!(slot.decl.kind, DeclKind::Typedef { .. }));
        let alike = self.pointees.iter().filter(|(_, pointee)| are_same(pointee, handle)).map(|(&pointer, _)| pointer);
        (is_own && matches!(handle.class(), Some(Class::Record(_)))).then(|| alike.collect())
    }
}

fn are_same(a: &Shape, b: &Shape) -> bool {
    a.base().zip(b.base()).is_some_and(|(a, b)| a.identity == b.identity)
}

/// Whether a cause stands for values that no assignment shows.
fn hides_values(reason: &Reason) -> bool {
    !matches!(
        reason,
        Reason::VoidPointer(_)
            | Reason::UnsafeCast { .. }
            | Reason::InterfaceType(_)
            | Reason::AllocatorBlock(_)
            | Reason::Unwritable { .. }
    )
}
