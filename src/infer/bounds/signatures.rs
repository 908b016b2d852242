//! Guesses bounds for the parameters of callbacks.
//!
//! Bounds are part of a function's type. So a function whose address is taken, the pointers that may hold it and
//! the other functions that they may hold all take one bound, or none does.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::amount::{Atom, Extent};
use super::{Basis, Bound, Solver};
use crate::infer::model::{Level, SlotId};
use crate::ir::{DeclKind, Length};
use crate::syntax::keyword::Checked;

impl Solver<'_, '_> {
    /// The sets of array parameters that must have the same bound, and can have one.
    pub(super) fn tied_parameters(&self) -> Vec<Vec<SlotId>> {
        let model = self.model;
        let mut sets = UnionFind::new(model.slots.len());
        for &(a, b) in &model.tied_ports {
            sets.union(model[a].symbol.0, model[b].symbol.0);
        }
        let mut by_set: FxHashMap<usize, Vec<SlotId>> = FxHashMap::default();
        for &symbol in self.arrays.iter().filter(|&&symbol| self.is_in_signature(symbol)) {
            by_set.entry(sets.find_mut(symbol.0)).or_default().push(symbol);
        }
        let is_open = |&symbol: &SlotId| {
            model[symbol].decl.kind == DeclKind::Parameter
                && self.type_of(symbol) == Some(Checked::Array)
                && model[symbol].bounds.is_none()
                && !self.bounds.contains_key(&symbol)
                && self.own_obstacle(symbol).is_none()
        };
        let mut found: Vec<_> = by_set.into_values().filter(|members| members.iter().all(is_open)).collect();
        found.sort_unstable();
        found
    }

    /// The parameters whose brackets state a length, and so a bound, that the same parameter of another signature lacks.
    pub(super) fn clashing_lengths(&self) -> FxHashSet<SlotId> {
        let model = self.model;
        let bound = |port: SlotId| self.bounds.get(&model[port].symbol).map(|bound| &bound.extent);
        let has_length =
            |port: &SlotId| matches!(model[*port].inside.level().and_then(Level::length), Some(Length::Fixed(_)));
        let clashes = model.tied_ports.iter().filter(|&&(a, b)| bound(a) != bound(b));
        clashes.flat_map(|&(a, b)| [a, b]).filter(has_length).collect()
    }

    /// Whether any set got a bound.
    pub(super) fn bound_callbacks(&mut self) -> bool {
        let before = self.bounds.len();
        for members in self.tied.clone() {
            let defined = members.iter().filter(|&&member| !self.bounds.contains_key(&member) && self.has_body(member));
            let mut suggested = defined.flat_map(|&member| {
                let bounds = self.needed(member, true).into_iter().chain(self.conventional(member));
                bounds.filter(|bound| !bound.is_constant()).map(move |bound| (member, bound))
            });
            let found = suggested.find_map(|(speaker, bound)| {
                let restated = members.iter().map(|&member| Some((member, self.restated(speaker, &bound, member)?)));
                Some((speaker, restated.collect::<Option<Vec<_>>>()?))
            });
            if let Some((speaker, bounds)) = found {
                self.speakers.extend(members.iter().map(|&member| (member, speaker)));
                self.bounds.extend(
                    bounds.into_iter().map(|(member, extent)| (member, Bound { extent, basis: Basis::Convention })),
                );
            }
        }
        self.bounds.len() > before
    }

    fn has_body(&self, parameter: SlotId) -> bool {
        self.model[parameter].function.is_some_and(|function| self.model[function].decl.body.is_some())
    }

    /// One parameter's bound in the names of another's signature, if it suits that one too.
    fn restated(&self, speaker: SlotId, bound: &Extent, member: SlotId) -> Option<Extent> {
        let model = self.model;
        let position = |name: SlotId| model.parameters_beside(speaker).iter().position(|&other| other == name);
        let can_name = |at: usize, &declaration: &SlotId| {
            let (siblings, name) =
                (model.parameters_beside(declaration), &model[model.parameters_beside(speaker)[at]].decl.name);
            siblings.get(at).map(|&own| model[own].decl).is_some_and(|own| {
                !own.name.is_empty()
                    || (own.layout.name.is_some() && siblings.iter().all(|&other| model[other].decl.name != *name))
            })
        };
        let is_foreign = |atom: &Atom| match atom {
            Atom::Variable(name) => {
                position(*name).is_none_or(|at| !model.declarations(member).iter().all(|other| can_name(at, other)))
            }
            _ => !matches!(atom, Atom::Itself | Atom::Operation(..)),
        };
        if bound.has(&mut |atom| is_foreign(atom)) {
            return None;
        }
        let own = |atom: &Atom| {
            Some(Atom::Variable(model[model.parameters_beside(member)[position(atom.symbol()?)?]].symbol).into())
        };
        let bound = bound.map(|end| end.replace(&own));
        (!self.has_body(member) || self.fits(member, &bound)).then_some(bound)
    }
}
