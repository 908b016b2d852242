//! Decides which units hold the prototypes that no unit names, so that each is still part of the program.
//!
//! The choice depends on the program alone, and not on what was parsed or cached before.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::error::Result;
use crate::ir::Unit;
use crate::parallel;

/// What to ask of a unit that has not been parsed before. It is always right for the first.
pub fn is_likely_keeper(position: usize) -> bool {
    position == 0
}

/// Has those units parsed again, by position, that have their spare prototypes and should not, or the other way round.
pub fn settle(
    units: &mut [Arc<Unit>],
    jobs: usize,
    parse: impl Fn(usize, bool) -> Result<Arc<Unit>> + Sync,
) -> Result<()> {
    let wanted = misjudged(units);
    let parsed = parallel::map(&wanted, jobs, || Ok(()), |(), &(position, keeps_spare)| parse(position, keeps_spare))?;
    wanted.into_iter().zip(parsed).for_each(|((position, _), unit)| units[position] = unit);
    Ok(())
}

fn misjudged(units: &[Arc<Unit>]) -> Vec<(usize, bool)> {
    let mut held: FxHashSet<u64> = units.iter().flat_map(|unit| &unit.prototypes.needed).copied().collect();
    let mut found = Vec::new();
    for (position, unit) in units.iter().enumerate() {
        let own = &unit.prototypes;
        let is_keeper = own.spare.iter().filter(|&&key| held.insert(key)).count() > 0 || is_likely_keeper(position);
        found.extend((is_keeper != own.keeps_spare && !own.spare.is_empty()).then_some((position, is_keeper)));
    }
    found
}
