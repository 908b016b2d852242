//! The bounds that have been found so far, and the attempts that need not be repeated.
//!
//! Each round of inference goes through the symbols that are still unbounded. What a method makes of one depends only on
//! the bounds of those that it gives values to or gets them from, and few of those change from round to round.

use std::ops::Deref;

use rustc_hash::FxHashMap;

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
}

impl Deref for Table<'_> {
    type Target = FxHashMap<DefId, Bound>;

    fn deref(&self) -> &Self::Target {
        &self.bounds
    }
}

impl<'f> Table<'f> {
    pub fn new(facts: &'f Facts, symbols: usize) -> Self {
        Table { facts, bounds: FxHashMap::default(), failures: vec![0; symbols] }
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

    fn disturb(&mut self, symbol: DefId) {
        let receivers = self.facts.uses_of(symbol).filter_map(|flow| Some(flow.receiver()?.symbol));
        for other in self.facts.definitions_of(symbol).filter_map(Flow::source).chain(receivers).chain([symbol]) {
            self.failures[other.index()] = 0;
        }
    }
}
