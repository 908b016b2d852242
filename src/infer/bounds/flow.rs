//! Gives a pointer the bound that all the values it is given agree on.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::amount::{Amount, Atom, Extent};
use super::facts::{Flow, Origin, Target};
use super::knowledge::Proof;
use super::{Basis, Bound, Solver};
use crate::infer::model::SlotId;
use crate::ir::DeclKind;
use crate::syntax::keyword::Checked;

/// What one value says of a bound, from worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Agreement {
    Contradicts,
    /// It has bounds, which neither show the bound nor rule it out.
    Differs,
    Unknown,
    /// It has the bound, and perhaps more.
    Exceeds,
    Equals,
}

impl Solver<'_, '_> {
    /// A symbol is first given the bound that its values of known bounds agree on, so that recursion and loops can
    /// confirm it. With `Basis::Flow`, it loses that again unless all its values then do. Whether any kept one.
    pub(super) fn flow(&mut self, basis: Basis) -> bool {
        const MOST_ATTEMPTS: usize = 3;
        let (before, mut rejected) = (self.bounds.len(), FxHashSet::default());
        let least = if basis == Basis::Flow { Agreement::Exceeds } else { Agreement::Unknown };
        for _ in 0..MOST_ATTEMPTS {
            let (mut tentative, known_rejections) = (self.propose(basis, &rejected), rejected.len());
            while let Some(position) =
                tentative.iter().position(|&symbol| self.agreement(symbol, &self.bounds[&symbol].extent) < least)
            {
                for symbol in tentative.split_off(position) {
                    match self.agreement(symbol, &self.bounds[&symbol].extent) {
                        agreement if agreement >= least => tentative.push(symbol),
                        agreement => {
                            let refuted = self.bounds.remove(&symbol).filter(|_| agreement < Agreement::Unknown);
                            rejected.extend(refuted.map(|bound| (symbol, bound.extent)));
                        }
                    }
                }
            }
            if rejected.len() == known_rejections {
                break;
            }
        }
        self.bounds.len() > before
    }

    fn propose(&mut self, basis: Basis, rejected: &FxHashSet<(SlotId, Extent)>) -> Vec<SlotId> {
        let mut pending: VecDeque<SlotId> = self.unbounded().into();
        let mut proposed = Vec::new();
        while let Some(symbol) = pending.pop_front() {
            if self.bounds.contains_key(&symbol) || !self.open.contains(&symbol) {
                continue;
            }
            // That some callers pass a length beside an array says something of the others. A size does not.
            let is_convention = |bound: &Extent| {
                !bound.is_constant()
                    && bound.size().is_some()
                    && !matches!(self.model[symbol].decl.kind, DeclKind::Local { .. })
            };
            let found = self.offered(symbol).into_iter().find(|bound| {
                (basis == Basis::Flow || (is_convention(bound) && self.is_plausible(symbol, bound)))
                    && !rejected.contains(&(symbol, bound.clone()))
                    && self.agreement(symbol, bound) >= Agreement::Unknown
                    && self
                        .partial_support(symbol, bound)
                        .is_ok_and(|support| basis != Basis::Flow || support.unpaired.is_none())
            });
            if let Some(extent) = found {
                self.bounds.insert(symbol, Bound { extent, basis });
                proposed.push(symbol);
                pending.extend(self.facts.uses_of(symbol).filter_map(|flow| Some(flow.receiver()?.symbol)));
            }
        }
        proposed
    }

    /// The bounds that a symbol's first few values have, in its own scope, best first.
    pub(super) fn offered(&self, symbol: SlotId) -> Vec<Extent> {
        const VALUES_READ: usize = 3;
        let is_port = self.model[symbol].is_port();
        let of_one = |flow: &Flow| {
            let supplied = Some(self.supplied(flow)).filter(|supplied| !supplied.is_empty())?;
            let translation = self.translation(flow.receiver()?, flow, &self.companions(symbol, flow));
            let mut found = Vec::new();
            for supplied in supplied {
                let counts = translation.counts(&supplied.upper.minus(&flow.value.address));
                let range =
                    translation.range(&supplied).filter(|_| self.model[symbol].decl.kind != DeclKind::Parameter);
                let is_at_start = supplied.lower == flow.value.address;
                found.extend(range.clone().filter(|_| !is_at_start).into_iter().chain(counts).chain(range));
            }
            // To a function, a literal is just one string of many.
            found.retain(|bound| !(bound.is_constant() && is_port && matches!(flow.value.origin, Origin::Literal(_))));
            found.retain(|bound| bound.constant_size().is_none_or(|size| size > 0));
            Some(found).filter(|found| !found.is_empty())
        };
        let mut seen = FxHashSet::default();
        let remembered = |flow: &Flow| {
            self.remembered(&self.offers, std::ptr::from_ref(flow), flow.source().into_iter(), || of_one(flow))
        };
        let all = self.facts.definitions_of(symbol).filter_map(remembered).take(VALUES_READ).flatten();
        all.filter(|bound| seen.insert(bound.clone())).collect()
    }

    /// The bounds that are true of a value. A string that is an argument also has those of its length.
    fn supplied(&self, flow: &Flow) -> Vec<Extent> {
        let mut supplied: Vec<Extent> = self.extent_of(&flow.value).into_iter().collect();
        if matches!(flow.target, Target::Argument { .. }) && self.types[flow.given.index()] == Checked::NtArray {
            let address = &flow.value.address;
            supplied.insert(0, Extent::at(address, &Amount::from(Atom::StringLength(address.clone()))));
        }
        supplied
    }

    /// What the least agreeable of a symbol's values says.
    pub(super) fn agreement(&self, symbol: SlotId, bound: &Extent) -> Agreement {
        let mut least = Agreement::Equals;
        for flow in self.facts.definitions_of(symbol) {
            least = least.min(self.agreement_at(flow, bound));
            if least == Agreement::Contradicts {
                break;
            }
        }
        least
    }

    /// What a flow's receiver needs of its value, were it to have a bound, once its length is stored too.
    pub(super) fn wanted_at(&self, flow: &Flow, bound: &Extent) -> Option<Extent> {
        let receiver = flow.receiver()?;
        let wanted = receiver.localize(bound, &flow.value.address);
        let companions = if bound.is_constant() { Vec::new() } else { self.companions(receiver.symbol, flow) };
        let stored = |atom: &Atom| companions.iter().find(|(name, _)| name == atom).map(|(_, value)| value.clone());
        let is_stored_first =
            |name: &Atom| self.extent_of(&flow.value).is_some_and(|own| own.has(&mut |atom| atom == name));
        Some(wanted.map(|end| {
            end.replace(&|atom| stored(atom).filter(|_| !is_stored_first(atom) || self.is_stored_after(atom, flow)))
        }))
    }

    pub(super) fn agreement_at(&self, flow: &Flow, bound: &Extent) -> Agreement {
        let question = (std::ptr::from_ref(flow), bound.clone());
        self.remembered(&self.agreements, question, flow.source().into_iter(), || self.compare(flow, bound))
    }

    fn compare(&self, flow: &Flow, bound: &Extent) -> Agreement {
        let Some((receiver, wanted)) = flow.receiver().zip(self.wanted_at(flow, bound)).filter(|_| !flow.is_null())
        else {
            return Agreement::Equals;
        };
        let supplied = match &flow.value.origin {
            Origin::Declared { used, start, .. } if used.symbol == receiver.symbol => vec![used.localize(bound, start)],
            _ => self.supplied(flow),
        };
        let knowledge = &flow.moment.knowledge;
        let compare = |supplied: &Extent| {
            let has_same_end = knowledge.are_equal(&supplied.upper, &wanted.upper);
            let is_length = supplied.has(&mut |atom| matches!(atom, Atom::StringLength(_)));
            match knowledge.covers(self.model, supplied, &wanted) {
                Proof::Known | Proof::Evident if is_length => {
                    if has_same_end {
                        Agreement::Exceeds
                    } else {
                        Agreement::Unknown
                    }
                }
                _ if is_length => Agreement::Unknown,
                Proof::Refuted => Agreement::Contradicts,
                Proof::Open => Agreement::Differs,
                _ if has_same_end && knowledge.are_equal(&supplied.lower, &wanted.lower) => Agreement::Equals,
                // The least of several sizes is no bound for the arrays that are larger.
                _ if !has_same_end && bound.is_constant() => Agreement::Differs,
                _ => Agreement::Exceeds,
            }
        };
        let mut verdicts = supplied.iter().map(compare).filter(|&verdict| verdict != Agreement::Unknown);
        verdicts.next().map_or(Agreement::Unknown, |first| verdicts.fold(first, Agreement::max))
    }
}
