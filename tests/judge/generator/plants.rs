//! Chooses the one place where a program goes wrong.
//!
//! A program is written once to list the places, and again with one of them chosen.
//!
//! AddressSanitizer sees only an access that lands in a redzone or on no page at all. So a plant's first bad access is
//! always within one element of a whole object, within a heap block's redzone, or at least a gigabyte past the object.

use fastrand::Rng;

use super::Generator;
use super::buffer::Buffer;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Plant {
    InclusiveLimit,
    DroppedGuard,
    WeakenedGuard,
    SmallAllocation,
    OffByOne,
    NegativeIndex,
    UnsignedUnderflow,
    WrapAround,
    StaleLength,
    GrownLength,
    OverstatedLength,
    LongCopy,
    PassedTerminator,
    WrongDowncast,
}

#[derive(Default)]
pub struct Sites {
    seen: Vec<Plant>,
    pub chosen: Option<usize>,
}

impl Sites {
    /// Chooses the kind first, so that the common kinds do not crowd out the rare.
    pub fn choose(&self, rng: &mut Rng) -> Sites {
        let mut kinds = self.seen.clone();
        kinds.sort();
        kinds.dedup();
        // Few programs have a place for these at all.
        let rare = [Plant::UnsignedUnderflow, Plant::PassedTerminator].into_iter().find(|kind| kinds.contains(kind));
        let kind = if rare.is_some() && rng.bool() { rare } else { rng.choice(kinds) };
        let places: Vec<usize> = (0..self.seen.len()).filter(|&at| Some(self.seen[at]) == kind).collect();
        Sites { seen: Vec::new(), chosen: rng.choice(places) }
    }

    pub fn planted(&self) -> Option<Plant> {
        self.chosen.map(|at| self.seen[at])
    }
}

impl Generator {
    /// Whether to make this mistake here.
    pub(super) fn plant(&mut self, plant: Plant) -> bool {
        self.sites.seen.push(plant);
        self.sites.chosen == Some(self.sites.seen.len() - 1)
    }

    /// The same, for a mistake that reaches before the start of a buffer.
    pub(super) fn plant_before(&mut self, plant: Plant, buffer: &Buffer) -> bool {
        buffer.follows_redzone && self.plant(plant)
    }

    pub(super) fn right_or<T>(&mut self, plant: Plant, right: T, wrong: T) -> T {
        if self.plant(plant) { wrong } else { right }
    }

    pub(super) fn less_than(&mut self) -> &'static str {
        self.right_or(Plant::InclusiveLimit, "<", "<=")
    }

    /// Nothing, or the text that adds one.
    pub(super) fn excess(&mut self, plant: Plant) -> &'static str {
        self.right_or(plant, "", " + 1")
    }
}
