//! Counts what was protected, since protecting nothing would satisfy every property.

use std::collections::BTreeMap;
use std::fmt;

use crate::conversion::Verdict;
use crate::generator::Plant;

/// The least shares, in percent.
const PLANTS_THAT_OVERFLOW: usize = 50;
const OVERFLOWS_STOPPED: usize = 30;
const ACCESSES_PROVED: usize = 40;
const ACCESSES_CHECKED: usize = 5;
const ACCESSES_PROVED_OR_CHECKED: usize = 48;

/// The shares of fewer programs than this vary too much to be held to the floors.
const ENOUGH_PROGRAMS: usize = 200;

#[derive(Default)]
pub struct Tally {
    programs: usize,
    pub valid_runs: usize,
    plants: BTreeMap<Plant, PlantCounts>,
    accesses: BTreeMap<Verdict, usize>,
}

#[derive(Default)]
struct PlantCounts {
    programs: usize,
    overflowing_programs: usize,
    overflowing_runs: usize,
    stopped_runs: usize,
}

struct Share {
    name: &'static str,
    part: usize,
    whole: usize,
    floor: usize,
}

impl Tally {
    pub fn count_program(&mut self, plant: Option<Plant>, overflows: bool, verdicts: impl Iterator<Item = Verdict>) {
        self.programs += 1;
        if let Some(plant) = plant {
            let counts = self.plants.entry(plant).or_default();
            counts.programs += 1;
            counts.overflowing_programs += usize::from(overflows);
        }
        for verdict in verdicts {
            *self.accesses.entry(verdict).or_default() += 1;
        }
    }

    pub fn count_overflow(&mut self, plant: Plant, is_stopped: bool) {
        let counts = self.plants.entry(plant).or_default();
        counts.overflowing_runs += 1;
        counts.stopped_runs += usize::from(is_stopped);
    }

    pub fn add(&mut self, other: Tally) {
        self.programs += other.programs;
        self.valid_runs += other.valid_runs;
        for (plant, more) in other.plants {
            let counts = self.plants.entry(plant).or_default();
            counts.programs += more.programs;
            counts.overflowing_programs += more.overflowing_programs;
            counts.overflowing_runs += more.overflowing_runs;
            counts.stopped_runs += more.stopped_runs;
        }
        for (verdict, count) in other.accesses {
            *self.accesses.entry(verdict).or_default() += count;
        }
    }

    /// Empty if every floor is met.
    pub fn missed_floors(&self) -> String {
        if self.programs < ENOUGH_PROGRAMS {
            return String::new();
        }
        let missed = self.shares().into_iter().filter(|share| percent(share.part, share.whole) < share.floor);
        missed.map(|share| format!("==== below the floor: {share}\n")).collect()
    }

    fn shares(&self) -> [Share; 5] {
        let total = |count: fn(&PlantCounts) -> usize| self.plants.values().map(count).sum();
        let (planted, overflowing) = (total(|counts| counts.programs), total(|counts| counts.overflowing_programs));
        let (overflows, stopped) = (total(|counts| counts.overflowing_runs), total(|counts| counts.stopped_runs));
        let [proved, checked] =
            [Verdict::Proved, Verdict::Checked].map(|verdict| *self.accesses.get(&verdict).unwrap_or(&0));
        let accesses = self.accesses.values().sum();
        [
            ("plants that overflow on some input", overflowing, planted, PLANTS_THAT_OVERFLOW),
            ("overflowing runs stopped", stopped, overflows, OVERFLOWS_STOPPED),
            ("accesses proved", proved, accesses, ACCESSES_PROVED),
            ("accesses checked", checked, accesses, ACCESSES_CHECKED),
            ("accesses proved or checked", proved + checked, accesses, ACCESSES_PROVED_OR_CHECKED),
        ]
        .map(|(name, part, whole, floor)| Share { name, part, whole, floor })
    }
}

fn percent(part: usize, whole: usize) -> usize {
    part * 100 / whole.max(1)
}

impl fmt::Display for Share {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Share { name, part, whole, floor } = *self;
        write!(out, "{name}: {part} of {whole}, {}% (at least {floor}%)", percent(part, whole))
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "{} programs, {} valid runs; accesses: {:?}", self.programs, self.valid_runs, self.accesses)?;
        writeln!(out, "{:<18} {:>8} {:>8} {:>8} {:>8}", "plant", "programs", "overflow", "bad runs", "stopped")?;
        for (plant, PlantCounts { programs, overflowing_programs, overflowing_runs, stopped_runs }) in &self.plants {
            let (plant, stopped) = (format!("{plant:?}"), percent(*stopped_runs, *overflowing_runs));
            writeln!(out, "{plant:<18} {programs:>8} {overflowing_programs:>8} {overflowing_runs:>8} {stopped:>7}%")?;
        }
        self.shares().iter().try_for_each(|share| writeln!(out, "{share}"))
    }
}
