//! The bounds that have been found so far, and the attempts that need not be repeated.
//!
//! Each round of inference goes through the symbols that are still unbounded. What a method makes of one depends only on
//! the bounds of those that it gives values to or gets them from, and few of those change from round to round.

use std::ops::Deref;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Bound;
use super::facts::{Facts, Flow};
use crate::infer::model::DefId;

#[derive(Clone, Copy)]
pub enum Method {
    Flow,
    Majority,
    Needs,
    SomeNeeds,
    Convention,
    Index,
}

pub(super) struct Table<'f> {
    facts: &'f Facts,
    bounds: FxHashMap<DefId, Bound>,
    /// By symbol, a bit for each method that has failed since the bounds around it last changed.
    failures: Vec<u8>,
    /// The failures from before the bounds that are now on trial, if any are.
    before_trial: Option<Vec<u8>>,
    /// The symbols that had bounds on trial together and lost them. They are worth another only all together.
    groups: Vec<(Method, Vec<DefId>)>,
    /// By symbol, the positions of the groups that it is in or next to.
    groups_around: FxHashMap<DefId, Vec<usize>>,
}

impl Deref for Table<'_> {
    type Target = FxHashMap<DefId, Bound>;

    fn deref(&self) -> &Self::Target {
        &self.bounds
    }
}

impl<'f> Table<'f> {
    pub fn new(facts: &'f Facts, symbols: usize) -> Self {
        let (bounds, groups, groups_around) = Default::default();
        Table { facts, bounds, failures: vec![0; symbols], before_trial: None, groups, groups_around }
    }

    pub fn insert(&mut self, symbol: DefId, bound: Bound) {
        self.disturb(symbol);
        self.bounds.insert(symbol, bound);
    }

    pub fn extend(&mut self, bounds: impl IntoIterator<Item = (DefId, Bound)>) {
        bounds.into_iter().for_each(|(symbol, bound)| self.insert(symbol, bound));
    }

    pub fn remove(&mut self, symbol: &DefId) -> Option<Bound> {
        self.disturb(*symbol);
        self.bounds.remove(symbol)
    }

    pub fn is_worth_trying(&self, method: Method, symbol: DefId) -> bool {
        self.failures[symbol.index()] & 1 << method as u8 == 0 && !self.bounds.contains_key(&symbol)
    }

    pub fn note_failure(&mut self, method: Method, symbol: DefId) {
        self.failures[symbol.index()] |= 1 << method as u8;
    }

    /// The bounds that come next may be taken back, and then have changed nothing.
    pub fn begin_trial(&mut self) {
        self.before_trial = Some(self.failures.clone());
    }

    /// `proposed` are all the symbols that a method has given a bound since the trial began.
    pub fn end_trial(&mut self, method: Method, proposed: &[DefId]) {
        let (own, before) = (1 << method as u8, self.before_trial.take().unwrap_or_default());
        self.failures.iter_mut().zip(before).for_each(|(now, before)| *now = *now & own | before & !own);
        let mut lost: FxHashSet<DefId> = proposed.iter().copied().filter(|symbol| !self.contains_key(symbol)).collect();
        let kept = Vec::from_iter(proposed.iter().copied().filter(|symbol| !lost.contains(symbol)));
        for &first in proposed {
            let (mut members, mut next) = (Vec::from_iter(lost.take(&first)), 0);
            while let Some(&member) = members.get(next) {
                for other in around(self.facts, member) {
                    members.extend(lost.take(&other));
                    self.note_failure(method, other);
                    let groups = self.groups_around.entry(other).or_default();
                    groups.extend(Some(self.groups.len()).filter(|group| groups.last() != Some(group)));
                }
                next += 1;
            }
            self.groups.extend((!members.is_empty()).then_some((method, members)));
        }
        kept.into_iter().for_each(|symbol| self.disturb(symbol));
    }

    fn disturb(&mut self, symbol: DefId) {
        for other in around(self.facts, symbol) {
            self.failures[other.index()] = 0;
            let groups = self.before_trial.is_none().then(|| self.groups_around.remove(&other)).flatten();
            for group in groups.unwrap_or_default() {
                let (method, members) = &mut self.groups[group];
                members.drain(..).for_each(|member| self.failures[member.index()] &= !(1 << *method as u8));
            }
        }
    }
}

/// A symbol, and those that it gives values to or gets them from.
pub fn around(facts: &Facts, symbol: DefId) -> impl Iterator<Item = DefId> + Clone {
    let receivers = facts.uses_of(symbol).filter_map(|flow| Some(flow.receiver()?.symbol));
    facts.definitions_of(symbol).filter_map(Flow::source).chain(receivers).chain([symbol])
}
