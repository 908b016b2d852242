//! What the prover has said of each function, kept for the next time that the program is solved.
//!
//! A function is known by its *summary*: a hash of its graph, in which no name, place or number of a declaration counts. So
//! it is found again after any edit around it, in its own file too. An answer is known by all that went into it: that
//! summary, the questions up to its own, and the writes to memory that those came upon. So nothing in here can be
//! out of date, and a run that uses it ends just as one that does not.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::memory::Class;
use super::polynomial::Polynomial;

/// For how many conversions an answer is kept that none of them has used. A port asks in several ways by turns.
const LONGEST_IDLE: u8 = 8;

#[derive(Default, Serialize, Deserialize)]
pub struct Archive {
    pages: Mutex<FxHashMap<u128, Arc<Page>>>,
    #[serde(skip)]
    misses: AtomicUsize,
}

/// The answers about one function. Their declarations are numbered as its summary does.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Page(Mutex<FxHashMap<u64, (Step, u8)>>);

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Step {
    pub holds: bool,
    /// Few have any.
    pub details: Option<Arc<Details>>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Details {
    pub limits: Vec<Polynomial>,
    /// The classes that no earlier question had come upon, each with a hash of the instructions that may write it.
    pub premises: Vec<(Class, u64)>,
}

impl Archive {
    pub(super) fn page(&self, summary: u128) -> Arc<Page> {
        self.pages.lock().entry(summary).or_default().clone()
    }

    pub(super) fn note_miss(&self) {
        self.misses.fetch_add(1, Ordering::Relaxed);
    }

    /// How often the prover has had to start on a function, since this was loaded.
    pub fn misses(&self) -> usize {
        self.misses.load(Ordering::Relaxed)
    }

    /// To be called after each conversion. It drops what has long been of no use.
    pub fn age(&self) {
        self.pages.lock().retain(|_, page| {
            let mut steps = page.0.lock();
            steps.retain(|_, (_, idle)| {
                *idle += 1;
                *idle <= LONGEST_IDLE
            });
            !steps.is_empty()
        });
    }
}

impl Page {
    pub fn get(&self, key: u64) -> Option<Step> {
        let mut steps = self.0.lock();
        let (step, idle) = steps.get_mut(&key)?;
        *idle = 0;
        Some(step.clone())
    }

    pub fn set(&self, key: u64, step: Step) {
        self.0.lock().insert(key, (step, 0));
    }
}
