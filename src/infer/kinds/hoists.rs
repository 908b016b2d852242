//! Finds the local pointers that are better cast once, where they get their value, than at each call that they go to.
//!
//! The claim is the same: that the pointer is null or leads to an object of its type. It is made in fewer places.

use petgraph::Direction;
use petgraph::graph::NodeIndex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Kinds;
use crate::infer::causes::Macros;
use crate::infer::downcasts;
use crate::infer::model::{Conversion, KindEdge, Model, PointerId, Transfer};
use crate::infer::reason::Reason;
use crate::ir::{CastKind, DeclKind, ExprKind};
use crate::syntax::keyword::Checked;

/// A trusted cast of a value on its way to a local variable.
#[derive(Clone, Copy)]
pub struct Hoist {
    /// Its position in `Model::transfers`.
    pub transfer: usize,
    /// If it takes the place of a plain cast, that one's position in `Model::downcasts`.
    pub downcast: Option<usize>,
    pub from: PointerId,
    pub to: PointerId,
}

pub fn find(model: &Model, kinds: &Kinds, types: &[Checked]) -> Vec<Hoist> {
    let mut casts: FxHashMap<PointerId, usize> = FxHashMap::default();
    for &(call, position) in &kinds.casts.arguments {
        let argument = model.calls[call].arguments[position].shape.level();
        argument.into_iter().for_each(|level| *casts.entry(level.id).or_default() += 1);
    }
    let locals = model.slots.iter().filter(|slot| slot.decl.kind == DeclKind::Local { is_static: false });
    let is_single = |pointer: &PointerId| types[pointer.index()] == Checked::Ptr && casts.get(pointer) > Some(&1);
    let locals: FxHashSet<PointerId> = locals.filter_map(|slot| slot.declared).filter(is_single).collect();
    if locals.is_empty() {
        return Vec::new();
    }
    let mut values: FxHashMap<PointerId, Vec<usize>> = FxHashMap::default();
    for (position, transfer) in model.transfers.iter().enumerate() {
        let local = transfer.wanted.level().map(|level| level.id).filter(|wanted| locals.contains(wanted));
        local.into_iter().for_each(|local| values.entry(local).or_default().push(position));
    }
    let mut seeds: FxHashMap<PointerId, Vec<&Reason>> = FxHashMap::default();
    model.seeds.iter().for_each(|seed| seeds.entry(seed.pointer).or_default().push(&seed.reason));
    let finder = Finder { model, kinds, seeds, macros: Macros::of(model.program) };
    let mut found = Vec::new();
    for (local, values) in values {
        let Some(hoists) = finder.hoists(local, &values) else { continue };
        let texts: FxHashSet<_> = hoists.iter().map(|hoist| model.transfers[hoist.transfer].expr.text).collect();
        if texts.len() < casts[&local] {
            found.extend(hoists);
        }
    }
    found.sort_unstable_by_key(|hoist| hoist.transfer);
    found
}

/// Takes out of the constraints what the casts stand in for.
pub fn apply(model: &mut Model, hoists: &[Hoist]) {
    let pairs: FxHashSet<_> = hoists.iter().map(|hoist| (hoist.from, hoist.to)).collect();
    let results: FxHashSet<_> = hoists.iter().map(|hoist| hoist.to).collect();
    model.kind_edges.retain(|edge| !pairs.contains(&(edge.from, edge.to)));
    model.seeds.retain(|seed| !results.contains(&seed.pointer));
}

struct Finder<'f, 'p> {
    model: &'f Model<'p>,
    kinds: &'f Kinds,
    seeds: FxHashMap<PointerId, Vec<&'f Reason>>,
    macros: Macros<'p>,
}

impl Finder<'_, '_> {
    fn wild_sources(&self, pointer: PointerId) -> impl Iterator<Item = &KindEdge> {
        let edges = self.kinds.graph.edges_directed(NodeIndex::new(pointer.index()), Direction::Incoming);
        edges.map(|edge| edge.weight()).filter(|edge| self.kinds.is_wild(edge.from))
    }

    /// `None` if more than the values that it is given keeps a local wild.
    fn hoists(&self, local: PointerId, values: &[usize]) -> Option<Vec<Hoist>> {
        let transfers = || values.iter().map(|&position| &self.model.transfers[position]);
        let is_a_value = |edge: &KindEdge| {
            transfers().any(|transfer| {
                transfer.place == edge.place && transfer.given.level().is_some_and(|given| given.id == edge.from)
            })
        };
        if self.seeds.contains_key(&local) || !self.wild_sources(local).all(is_a_value) {
            return None;
        }
        let mut hoists = Vec::new();
        for (&position, transfer) in values.iter().zip(transfers()) {
            let given = transfer.given.level()?.id;
            let is_wild_itself =
                self.seeds.contains_key(&given) || self.wild_sources(given).any(|edge| edge.from != local);
            if given != local && is_wild_itself {
                let hoist = Hoist { transfer: position, downcast: None, from: given, to: local };
                hoists.push(self.in_place_of_cast(transfer, hoist).or(self.can_wrap(transfer).then_some(hoist))?);
            }
        }
        Some(hoists).filter(|hoists| !hoists.is_empty())
    }

    fn in_place_of_cast(&self, transfer: &Transfer, hoist: Hoist) -> Option<Hoist> {
        let ExprKind::Cast(cast) = &transfer.expr.kind else { return None };
        let position = self.model.downcasts.iter().position(|downcast| std::ptr::eq(downcast.cast, &**cast))?;
        let downcast = &self.model.downcasts[position];
        let mut reasons = self.seeds.get(&hoist.from).into_iter().flatten();
        let is_free = cast.kind == CastKind::Plain
            && downcast.origins.is_none()
            && reasons.all(|reason| matches!(reason, Reason::UnsafeCast { .. }))
            && self.wild_sources(hoist.from).all(|edge| [downcast.given, hoist.to].contains(&edge.from))
            && downcasts::can_be_rewritten(self.model, &self.macros, downcast);
        is_free.then_some(Hoist { downcast: Some(position), from: downcast.given, to: hoist.from, ..hoist })
    }

    fn can_wrap(&self, transfer: &Transfer) -> bool {
        let model = self.model;
        let pointee = transfer.wanted.level().and_then(|level| level.inner.base()?.text.as_deref());
        let is_own = |start| model.can_edit(start) && self.macros.at(start).is_none();
        transfer.conversion == Conversion::Assignment
            && transfer.is_dynamic
            && pointee.is_some_and(|text| model.is_unshadowed(text, transfer.scope))
            && transfer.expr.text.is_some_and(|text| is_own(text.start()))
    }
}
