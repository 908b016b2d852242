//! The solved bounds, as the rest of the converter reads them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::amount::Atom;
use super::facts::{Target, Use, View};
use super::{Basis, Bound, Doubt, Lack, Solver};
use crate::infer::model::{DeclaredBounds, Model, PointerId, SlotId};
use crate::syntax::bounds::Bounds;
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

pub struct Inferred {
    /// By symbol: the bounds to write.
    bounds: FxHashMap<SlotId, DeclaredBounds>,
    /// By symbol: the arrays that need a bound and have none.
    lacks: FxHashMap<SlotId, Lack>,
    /// The symbols with an inner level that would need one.
    inner_lacks: FxHashSet<SlotId>,
    /// The null-terminated symbols that need more than `count(0)`.
    long_strings: FxHashSet<SlotId>,
    /// The casts whose operands have no known bounds.
    pub unbounded_casts: FxHashSet<PointerId>,
    /// The parameters that can have no checked type, as its bound would set their signature apart from another.
    pub clashing_lengths: FxHashSet<SlotId>,
    pub doubts: Vec<Doubt>,
    /// Local pointers, each with an assignment that must make it null as well.
    pub resets: Vec<(SlotId, Place)>,
    /// By symbol: the parameters that must be copied, if the second is a checked pointer inside its function.
    pub copies: Vec<(Copied, SlotId)>,
    /// Functions whose end can be reached.
    pub fall_through: FxHashSet<SlotId>,
    /// The calls that `doubts` speaks for: a function in a header is read for one unit only.
    pub calls: FxHashSet<usize>,
}

/// A parameter that is renamed, so that a local variable can take its name and change.
#[derive(Clone)]
pub struct Copied {
    pub parameter: SlotId,
    pub entry_name: String,
    /// The bounds of the local variable, if it is a pointer.
    pub range: Option<Bounds>,
}

impl Inferred {
    /// The bounds that are written or inferred.
    pub fn of<'s>(&'s self, model: &'s Model, slot: SlotId) -> Option<&'s DeclaredBounds> {
        model[slot].bounds.as_ref().or_else(|| self.bounds.get(&model[slot].symbol))
    }

    pub fn lack(&self, model: &Model, slot: SlotId) -> Option<Lack> {
        self.lacks.get(&model[slot].symbol).copied()
    }

    pub fn inner_lack(&self, model: &Model, slot: SlotId) -> Option<Lack> {
        self.inner_lacks.contains(&model[slot].symbol).then_some(Lack::Inner)
    }

    pub fn is_long_string(&self, model: &Model, slot: SlotId) -> bool {
        self.long_strings.contains(&model[slot].symbol)
    }
}

impl Solver<'_, '_> {
    /// The entry values that each bound names, as its own function sees it.
    fn copies(&self) -> Vec<(Copied, SlotId)> {
        let mut copies = Vec::new();
        for (&symbol, bound) in self.bounds.iter().filter(|(_, bound)| bound.basis != Basis::Given) {
            let siblings = self.model.parameters_beside(symbol).iter().copied();
            let view = View::Entry(siblings.filter(|sibling| self.facts.copyable.contains_key(sibling)).collect());
            let inside = Use { symbol, view }.localize(&bound.extent, &Atom::Itself.into());
            inside.has(&mut |atom| {
                if let Atom::Entry(parameter) = *atom {
                    let range =
                        Some(&inside).filter(|_| parameter == symbol).and_then(|range| self.spell(symbol, range));
                    copies.push((
                        Copied { parameter, entry_name: self.facts.copyable[&parameter].clone(), range },
                        symbol,
                    ));
                }
                false
            });
        }
        copies.sort_by_key(|(copied, symbol)| (copied.parameter, copied.range.is_none(), *symbol));
        copies
    }

    pub(super) fn finish(self) -> Inferred {
        let model = self.model;
        let (mut bounds, mut resets) = (FxHashMap::default(), Vec::new());
        for (&symbol, Bound { extent, .. }) in self.bounds.iter().filter(|(_, bound)| bound.basis != Basis::Given) {
            let speaker = self.speakers.get(&symbol).copied().unwrap_or(symbol);
            let parameters =
                model.parameters_beside(speaker).iter().map(|&parameter| model[parameter].decl.name.clone()).collect();
            let is_guessed = self.guessed.contains(&symbol);
            bounds.extend(
                self.spell(speaker, &self.bounds[&speaker].extent)
                    .map(|bounds| (symbol, DeclaredBounds { bounds, parameters, is_guessed })),
            );
            resets.extend(
                self.support(symbol, extent).unwrap_or_default().resets.into_iter().map(|place| (symbol, place)),
            );
        }
        resets.sort_by_key(|&(symbol, place)| (symbol, place.offset));
        resets.dedup();

        let needs_bound =
            |symbol: &SlotId| self.type_of(*symbol) == Some(Checked::Array) || self.long_strings.contains(symbol);
        let lacking =
            self.arrays.iter().copied().filter(|symbol| needs_bound(symbol) && !self.bounds.contains_key(symbol));
        let lacks = lacking.map(|symbol| (symbol, self.lack(symbol))).collect();
        let (doubts, inner_lacks) = self.doubts(&lacks);
        let unbounded = self.facts.flows.iter().filter(|flow| !flow.is_null() && self.extent_of(&flow.value).is_none());
        Inferred {
            unbounded_casts: unbounded
                .filter_map(|flow| if let Target::Cast(cast, _) = flow.target { Some(cast) } else { None })
                .collect(),
            clashing_lengths: self.clashing_lengths(),
            doubts,
            inner_lacks,
            copies: self.copies(),
            bounds,
            lacks,
            resets,
            long_strings: self.long_strings,
            fall_through: self.facts.fall_through.clone(),
            calls: self.facts.calls.clone(),
        }
    }
}
