//! Finds the local pointers that a cast or two keeps checked, where values cross between them and wild pointers.
//!
//! One that would be cast at each call that it goes to is better cast once, where it gets its value: the claim is the
//! same, and is made in fewer places. A new array that is filled and then stored in a wild pointer needs no claim at all,
//! as its own bounds stay true whatever unchecked code does with the copy.

use std::collections::BTreeMap;

use petgraph::Direction;
use petgraph::graph::NodeIndex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Kinds;
use crate::infer::bounds::Inferred;
use crate::infer::causes::Macros;
use crate::infer::downcasts;
use crate::infer::model::{Conversion, DefId, KindEdge, Model, PointerId, Shape, Transfer};
use crate::infer::reason::Reason;
use crate::ir::{CastKind, DeclKind, Expr, ExprKind};
use crate::syntax::keyword::Checked;

#[derive(Clone, Copy)]
pub struct Crossing {
    /// Its position in `Model::transfers`.
    pub transfer: usize,
    pub way: Way,
    /// The edge along which wildness no longer spreads.
    pub from: PointerId,
    pub to: PointerId,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// A trusted cast around a value on its way to the local.
    In,
    /// The same, in the place of the plain cast with this position in `Model::downcasts`.
    InPlaceOf(usize),
    /// A plain cast of the local.
    Out,
}

pub fn find(model: &Model, kinds: &Kinds, types: &[Checked], bounds: &Inferred) -> Vec<Crossing> {
    let mut casts: FxHashMap<PointerId, usize> = FxHashMap::default();
    for &(call, position) in &kinds.casts.arguments {
        let argument = model.calls[call].arguments[position].shape.level();
        argument.into_iter().for_each(|level| *casts.entry(level.id).or_default() += 1);
    }
    let is_candidate = |&(local, pointer): &(DefId, PointerId)| match types[pointer.index()] {
        _ if !kinds.is_wild(pointer) || model[local].is_array() => false,
        Checked::Ptr => casts.get(&pointer) > Some(&1),
        _ => bounds.of(model, local).is_some_and(|own| !own.is_guessed),
    };
    let locals = model.slot_ids().filter(|&slot| model[slot].decl.kind == DeclKind::Local { is_static: false });
    let locals = locals.filter_map(|local| Some((local, model[local].declared?))).filter(is_candidate);
    // Each with the positions of the transfers to it and from it.
    let mut locals: BTreeMap<PointerId, Vec<usize>> = locals.map(|(_, pointer)| (pointer, Vec::new())).collect();
    if locals.is_empty() {
        return Vec::new();
    }
    for (position, transfer) in model.transfers.iter().enumerate() {
        let [given, wanted] = [&transfer.given, &transfer.wanted].map(|shape| shape.level().map(|level| level.id));
        for end in [given, wanted.filter(|_| wanted != given)].into_iter().flatten() {
            locals.entry(end).and_modify(|transfers| transfers.push(position));
        }
    }
    let mut seeds: FxHashMap<PointerId, Vec<&Reason>> = FxHashMap::default();
    model.seeds.iter().for_each(|seed| seeds.entry(seed.pointer).or_default().push(&seed.reason));
    let finder = Finder { model, kinds, seeds, macros: Macros::of(model.program) };
    let crossings = |(local, transfers): (PointerId, Vec<usize>)| {
        let (values, uses): (Vec<usize>, Vec<usize>) = transfers
            .into_iter()
            .partition(|&at| model.transfers[at].wanted.level().is_some_and(|wanted| wanted.id == local));
        if finder.seeds.contains_key(&local) {
            return None;
        }
        if types[local.index()] != Checked::Ptr {
            return finder.ways_out(local, &values, &uses);
        }
        let ways_in = finder.ways_in(local, &values)?;
        let texts: FxHashSet<_> = ways_in.iter().map(|way| model.transfers[way.transfer].expr.text).collect();
        (texts.len() < casts[&local]).then_some(ways_in)
    };
    locals.into_iter().filter_map(crossings).flatten().collect()
}

/// Takes out of the constraints what the casts stand in for.
pub fn apply(model: &mut Model, crossings: &[Crossing]) {
    let pairs: FxHashSet<_> = crossings.iter().map(|crossing| (crossing.from, crossing.to)).collect();
    let freed: FxHashSet<_> = crossings.iter().map(|crossing| crossing.to).collect();
    model.kind_edges.retain(|edge| !pairs.contains(&(edge.from, edge.to)));
    model.seeds.retain(|seed| !freed.contains(&seed.pointer));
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

    /// Whether a value would be wild without the local that it goes to.
    fn is_wild_itself(&self, value: PointerId, local: PointerId) -> bool {
        value != local && (self.seeds.contains_key(&value) || self.wild_sources(value).any(|edge| edge.from != local))
    }

    /// Whether only these transfers make a local wild.
    fn account_for(&self, local: PointerId, transfers: &[usize]) -> bool {
        let is_its_edge = |edge: &KindEdge, transfer: &Transfer| {
            let mut ends = [&transfer.given, &transfer.wanted].into_iter().filter_map(|shape| shape.level());
            transfer.place == edge.place && ends.any(|end| end.id == edge.from)
        };
        self.wild_sources(local).all(|edge| transfers.iter().any(|&at| is_its_edge(edge, &self.model.transfers[at])))
    }

    fn ways_in(&self, local: PointerId, values: &[usize]) -> Option<Vec<Crossing>> {
        let mut found = Vec::new();
        for &position in values {
            let transfer = &self.model.transfers[position];
            let given = transfer.given.level()?.id;
            if self.is_wild_itself(given, local) {
                let crossing = Crossing { transfer: position, way: Way::In, from: given, to: local };
                let can_wrap =
                    || transfer.conversion == Conversion::Assignment && self.can_wrap(transfer, &transfer.wanted);
                found.push(self.in_place_of_cast(transfer, crossing).or_else(|| can_wrap().then_some(crossing))?);
            }
        }
        Some(found).filter(|found| !found.is_empty() && self.account_for(local, values))
    }

    /// For an array that has all its values from allocations.
    fn ways_out(&self, local: PointerId, values: &[usize], uses: &[usize]) -> Option<Vec<Crossing>> {
        let model = self.model;
        let is_fresh = |&position: &usize| {
            let transfer = &model.transfers[position];
            let ExprKind::Call(call) = &transfer.expr.uncast().kind else { return false };
            let Some(call) = model.call_index(call).map(|index| &model.calls[index]) else { return false };
            let result = call.result.level().map(|level| level.id);
            let is_clean = |pointer: PointerId, next: Option<PointerId>| {
                !self.seeds.contains_key(&pointer)
                    && self.wild_sources(pointer).all(|edge| [Some(local), result, next].contains(&Some(edge.from)))
            };
            let given = transfer.given.level().map(|level| level.id);
            model[call.function.result].is_generic()
                && [result, given].into_iter().flatten().all(|pointer| is_clean(pointer, given))
        };
        if values.is_empty() || !values.iter().all(is_fresh) || !self.account_for(local, &[values, uses].concat()) {
            return None;
        }
        let mut found = Vec::new();
        for &position in uses {
            let transfer = &model.transfers[position];
            let Some(wanted) = transfer.wanted.level().map(|level| level.id) else { continue };
            if self.wild_sources(local).any(|edge| edge.from == wanted) {
                // A library function that lacks a size has a better remedy.
                let mut reasons = self.seeds.get(&wanted).into_iter().flatten();
                let is_library = reasons.any(|reason| matches!(reason, Reason::UncheckedLibraryFunction(_)));
                let is_plain = transfer.expr.name().is_some() && self.can_wrap(transfer, &transfer.given);
                (is_plain && !is_library && self.is_wild_itself(wanted, local) && self.is_all_its_text(transfer, uses))
                    .then_some(())?;
                found.push(Crossing { transfer: position, way: Way::Out, from: wanted, to: local });
            }
        }
        Some(found)
    }

    /// Whether the text of a name, which may be a macro's argument, stands for nothing but some of these transfers.
    fn is_all_its_text(&self, transfer: &Transfer, uses: &[usize]) -> bool {
        let (model, place) = (self.model, transfer.expr.place);
        let Some(unit) = transfer.scope.map(|local| model.unit(model[local].unit)) else { return false };
        let is_use = |expr: &Expr| uses.iter().any(|&at| std::ptr::eq(model.transfers[at].expr, expr));
        let mut is_all = true;
        for body in unit.decls.iter().filter(|decl| decl.encloses(place)).filter_map(|decl| decl.body.as_ref()) {
            body.block.walk(unit, &mut |expr| {
                is_all &= expr.place != place || expr.name() != transfer.expr.name() || is_use(expr)
            });
        }
        is_all
    }

    fn in_place_of_cast(&self, transfer: &Transfer, crossing: Crossing) -> Option<Crossing> {
        let ExprKind::Cast(cast) = &transfer.expr.kind else { return None };
        let position = self.model.downcasts.iter().position(|downcast| std::ptr::eq(downcast.cast, &**cast))?;
        let downcast = &self.model.downcasts[position];
        let mut reasons = self.seeds.get(&crossing.from).into_iter().flatten();
        let is_free = cast.kind == CastKind::Plain
            && downcast.origins.is_none()
            && reasons.all(|reason| matches!(reason, Reason::UnsafeCast { .. }))
            && self.wild_sources(crossing.from).all(|edge| [downcast.given, crossing.to].contains(&edge.from))
            && downcasts::can_be_rewritten(self.model, &self.macros, downcast);
        is_free.then_some(Crossing {
            way: Way::InPlaceOf(position),
            from: downcast.given,
            to: crossing.from,
            ..crossing
        })
    }

    /// Whether a value can take a cast to a pointer like this one.
    fn can_wrap(&self, transfer: &Transfer, pointer: &Shape) -> bool {
        let model = self.model;
        let pointee = pointer.level().and_then(|level| level.inner.base()?.text.as_deref());
        let is_own = |start| model.can_edit(start) && self.macros.at(start).is_none();
        transfer.is_dynamic
            && pointee.is_some_and(|text| model.is_unshadowed(text, transfer.scope))
            && transfer.expr.text.is_some_and(|text| is_own(text.start()))
    }
}
