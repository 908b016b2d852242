//! Gives a pointer the bound that its uses need: the count that its callees ask for, or the limit that its
//! indices are kept under. The second is the paper's *consistent upper bound*.

use rustc_hash::FxHashSet;

use super::amount::{Amount, Atom, Extent};
use super::facts::{Access, Flow, Origin, Target};
use super::flow::Agreement;
use super::knowledge::Proof;
use super::{Basis, Bound, Solver};
use crate::infer::model::SlotId;
use crate::ir::DeclKind;
use crate::syntax::keyword::Checked;

/// What a flow asks of its value.
pub enum Need {
    Nothing,
    Bytes(Extent),
    /// It goes to an array that has no bound, and may be followed anywhere from there.
    Unknown,
}

impl Solver<'_, '_> {
    /// With `is_partial`, uses whose needs are unknown are passed over. Whether any symbol got a bound.
    pub(super) fn meet_needs(&mut self, is_partial: bool) -> bool {
        let before = self.bounds.len();
        // What a pointer needs depends on those that it is copied to, which mostly come later.
        for symbol in self.unbounded().into_iter().rev() {
            if let Some(extent) = self.needed(symbol, is_partial) {
                self.bounds.insert(symbol, Bound { extent, basis: Basis::Needs });
            }
        }
        self.bounds.len() > before
    }

    /// Gives `count(0)` to the arrays that only mark a place, such as the end of another, and have no better bound.
    /// Whether there was any.
    pub(super) fn bound_markers(&mut self) -> bool {
        let asks_nothing = |flow: &Flow| match self.need(flow) {
            Need::Bytes(need) => need.lower == need.upper,
            need => matches!(need, Need::Nothing),
        };
        let (mut markers, empty) = (self.unbounded(), Extent::sized(&0.into()));
        markers.retain(|&symbol| {
            self.type_of(symbol) == Some(Checked::Array)
                && self.facts.compared.contains(&symbol)
                && self.facts.definitions_of(symbol).all(|flow| flow.source() != Some(symbol))
                && self.outward_uses(symbol).all(asks_nothing)
                && self.support(symbol, &empty).is_ok()
        });
        for &symbol in &markers {
            self.guessed.remove(&symbol);
            self.inexact.insert(symbol);
            self.bounds.insert(symbol, Bound { extent: empty.clone(), basis: Basis::Marker });
        }
        !markers.is_empty()
    }

    pub(super) fn needed(&self, symbol: SlotId, is_partial: bool) -> Option<Extent> {
        let receivers = self.facts.uses_of(symbol).filter_map(|flow| Some(flow.receiver()?.symbol));
        let neighbours = self.facts.definitions_of(symbol).filter_map(Flow::source).chain(receivers).chain([symbol]);
        self.remembered(&self.needs, (symbol, is_partial), neighbours, || self.find_needed(symbol, is_partial))
    }

    fn find_needed(&self, symbol: SlotId, is_partial: bool) -> Option<Extent> {
        const MOST_CANDIDATES: usize = 24;
        let needs: Vec<(&Flow, Need)> = self.outward_uses(symbol).map(|flow| (flow, self.need(flow))).collect();
        if !is_partial && needs.iter().any(|(_, need)| matches!(need, Need::Unknown)) {
            return None;
        }
        let mut seen = FxHashSet::default();
        let mut candidates: Vec<Extent> =
            needs.iter().flat_map(|(flow, need)| self.sufficient_for(flow, need)).collect();
        // How long a string is cannot be told from how far it is read, nor an array's size from some of its uses.
        let takes_constant = !is_partial && self.type_of(symbol) == Some(Checked::Array);

        candidates.retain(|bound| {
            bound.constant_size().is_none_or(|size| takes_constant && size > 0) && seen.insert(bound.clone())
        });
        candidates.sort_by_key(|bound| bound.constant_size().map(std::cmp::Reverse));
        let is_enough = |bound: &Extent| {
            let reaches = |(flow, need): &(&Flow, Need)| {
                let Some((own, Need::Bytes(need))) = self.as_bounded(flow, bound).zip(Some(need)) else { return true };
                let is_at_most = |a, b| flow.moment.knowledge.is_at_most(self.model, a, b);
                is_at_most(&need.upper, &own.upper) >= Proof::Known
                    && is_at_most(&own.lower, &need.lower) > Proof::Refuted
            };
            needs.iter().all(reaches)
        };
        let first_constant = candidates.iter().position(Extent::is_constant).unwrap_or(candidates.len());
        let (variable, constant) = candidates.split_at(first_constant);
        let mut best = variable.iter().take(MOST_CANDIDATES).chain(constant.iter().take(2));
        // An allocation's own size, even one that cannot be written, overrules how much of it happens to be used.
        let is_overruled = |bound: &Extent| {
            self.model[symbol].decl.kind != DeclKind::Parameter && self.agreement(symbol, bound) == Agreement::Differs
        };
        best.find(|bound| is_enough(bound) && self.can_guess(symbol, bound) && !is_overruled(bound)).cloned()
    }

    /// Whether a bound can be written, and neither a move of the pointer nor any of its values rules it out.
    pub(super) fn can_guess(&self, symbol: SlotId, bound: &Extent) -> bool {
        // A copy keeps the range that it began with, which suits no value from elsewhere.
        let is_copied =
            |flow: &Flow| matches!(flow.target, Target::Declared(_)) && self.facts.copyable.contains_key(&symbol);
        let is_local = |source: SlotId| self.facts.lifetimes.contains_key(&source);
        let allows = |flow: &Flow| match self.agreement_at(flow, bound) {
            Agreement::Differs if is_copied(flow) => false,
            Agreement::Unknown if is_copied(flow) => flow.source().is_some_and(is_local),
            Agreement::Contradicts => false,
            Agreement::Differs => flow.source() != Some(symbol),
            _ => true,
        };
        self.support(symbol, bound).is_ok() && self.facts.definitions_of(symbol).all(allows)
    }

    /// The uses of a symbol, but for those that give it its own next value.
    pub(super) fn outward_uses(&self, symbol: SlotId) -> impl Iterator<Item = &Flow> {
        self.facts.uses_of(symbol).filter(move |flow| flow.receiver().is_none_or(|receiver| receiver.symbol != symbol))
    }

    /// The bounds that a flow's value would have, were its source to have a bound.
    pub(super) fn as_bounded(&self, flow: &Flow, bound: &Extent) -> Option<Extent> {
        if let Origin::Declared { used, start, .. } = &flow.value.origin {
            Some(used.localize(bound, start))
        } else {
            None
        }
    }

    /// The bounds, in the scope of a flow's source, that would meet its need.
    fn sufficient_for(&self, flow: &Flow, need: &Need) -> Vec<Extent> {
        let (Need::Bytes(need), Origin::Declared { used, start, .. }) = (need, &flow.value.origin) else {
            return Vec::new();
        };
        let translation = self.translation(used, flow, &[]);
        let limits = flow.moment.knowledge.upper_limits(&need.upper);
        let as_bounds = |upper: &Amount| match start.as_atom().is_some_and(|atom| upper.has(&mut |part| part == atom)) {
            true => translation.counts(&upper.minus(start)),
            false => {
                translation.range(&Extent { lower: Atom::Itself.into(), upper: upper.clone() }).into_iter().collect()
            }
        };
        let mut found: Vec<Extent> = limits.iter().chain([&need.upper]).flat_map(as_bounds).collect();
        // An index is no count: `p[i]` says nothing of the elements after it.
        let is_access = matches!(flow.target, Target::Access(..));
        let own = need.upper.minus(start);
        found.retain(|bound| {
            !is_access
                || bound.is_constant()
                || self.as_bounded(flow, bound).is_none_or(|extent| extent.upper != need.upper)
                || own.coefficient(&[]) <= 0
        });
        found
    }

    pub(super) fn need(&self, flow: &Flow) -> Need {
        let address = &flow.value.address;
        let by_type = |checked: Checked, element: i64| match checked {
            Checked::Ptr => Need::Bytes(Extent::at(address, &element.into())),
            Checked::NtArray => Need::Bytes(Extent::at(address, &0.into())),
            Checked::Array => Need::Unknown,
        };
        match &flow.target {
            Target::Access(access, element) => {
                let is_string = self.types[flow.given.index()] == Checked::NtArray;
                by_type(if is_string && *access != Access::Change { Checked::NtArray } else { Checked::Ptr }, *element)
            }
            Target::Cast(pointer, _) if self.types[pointer.index()] != Checked::Ptr => Need::Nothing,
            Target::Stored(pointer, element) | Target::Cast(pointer, element) => {
                by_type(self.types[pointer.index()], *element)
            }
            Target::Declared(used) | Target::Argument { parameter: used, .. } => {
                let wanted = self.bounds.get(&used.symbol).and_then(|bound| self.wanted_at(flow, &bound.extent));
                match (wanted, self.type_of(used.symbol)) {
                    (Some(wanted), _) => Need::Bytes(wanted),
                    (None, Some(Checked::Array))
                        if self.open.contains(&used.symbol) && self.facts.uses_of(used.symbol).next().is_none() =>
                    {
                        Need::Nothing
                    }
                    (None, checked) => {
                        checked.map_or(Need::Nothing, |checked| by_type(checked, self.element_size(used.symbol)))
                    }
                }
            }
        }
    }

    /// Whether a bound is sure to allow every access that is made through the symbol itself.
    pub(super) fn allows_accesses(&self, symbol: SlotId, bound: &Extent) -> bool {
        let mut accesses = self.facts.uses_of(symbol).filter(|flow| matches!(flow.target, Target::Access(..)));
        accesses.all(|flow| self.proof_with(flow, bound) >= Proof::Known)
    }

    /// Whether no use is sure to go beyond a bound, or is allowed to by the test that guards it.
    pub(super) fn is_plausible(&self, symbol: SlotId, bound: &Extent) -> bool {
        self.outward_uses(symbol).all(|flow| {
            let (Some(own), Need::Bytes(need)) = (self.as_bounded(flow, bound), self.need(flow)) else { return true };
            let knowledge = &flow.moment.knowledge;
            let is_beyond =
                |end: &Amount| knowledge.is_at_most(self.model, &own.upper.plus(&1.into()), end) >= Proof::Known;
            match self.proof(flow, &own, &need) {
                Proof::Open => !is_beyond(&need.upper) && !knowledge.upper_limits(&need.upper).iter().any(is_beyond),
                proof => proof > Proof::Refuted,
            }
        })
    }

    fn proof_with(&self, flow: &Flow, bound: &Extent) -> Proof {
        match (self.as_bounded(flow, bound), self.need(flow)) {
            (Some(own), Need::Bytes(need)) => self.proof(flow, &own, &need),
            _ => Proof::Evident,
        }
    }

    /// An empty range asks nothing of an array. Of a string, it asks that the terminator is not yet passed.
    pub(super) fn proof(&self, flow: &Flow, own: &Extent, need: &Extent) -> Proof {
        let wants_string = match &flow.target {
            Target::Access(..) => true,
            Target::Stored(pointer, _) | Target::Cast(pointer, _) => self.types[pointer.index()] == Checked::NtArray,
            Target::Declared(used) | Target::Argument { parameter: used, .. } => {
                self.type_of(used.symbol) == Some(Checked::NtArray)
            }
        };
        // A range that is declared is no worse than empty.
        let is_at_start = own.lower == need.lower && own.upper.minus(&own.lower).constant().is_none();
        if need.upper.minus(&need.lower).constant() == Some(0) && (!wants_string || is_at_start) {
            return Proof::Evident;
        }
        flow.moment.knowledge.covers(self.model, own, need)
    }
}
