//! Measures fixes, by converting the program with each of them in it. No file is touched.
//!
//! The graph cannot foresee all that an edit does: a pointer that is freed may turn out to lack a bound, and a body
//! that becomes a checked scope frees more. So no fix is applied on the graph's word alone.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Offer, Survey};
use crate::error::{Error, Result};
use crate::fixes::{Joint, Patch, Safety, Worth};
use crate::frontend::Loaded;
use crate::infer::{self, Options};
use crate::parallel;
use crate::progress::Progress;
use crate::report::{Assumption, AssumptionKind, Builder};

/// What an edit does to the conversion.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Effect {
    /// By how many the wild pointers fall.
    pub gain: i64,
    /// By how many the protected accesses rise.
    pub protects: i64,
    /// How many assumptions are new, guessed bounds aside. Others may go.
    pub assumptions: usize,
}

impl Effect {
    /// `None` if it makes anything worse.
    fn worth(self) -> Option<Worth> {
        Some(Worth { gain: self.gain.try_into().ok()?, protects: self.protects.try_into().ok()? })
    }
}

/// The program that a survey was made of.
pub struct Lab<'l> {
    pub loaded: &'l Loaded,
    pub options: &'l Options,
    pub jobs: usize,
    pub progress: &'l dyn Progress,
}

impl Lab<'_> {
    /// Measures the best fixes, as many as take a few seconds. The number depends on the program alone.
    pub fn assess(&self, survey: &mut Survey) -> Result<()> {
        const BYTES_TO_CONVERT: usize = 16 << 20;
        const BATCH: usize = 4;
        let size: usize = self.loaded.program.sources.values().map(|source| source.text.len()).sum();
        let mut left = (BYTES_TO_CONVERT / size.max(1)).clamp(1, 128);
        loop {
            let unmeasured = survey.report.causes.iter().filter(|cause| cause.fix.is_some() && !cause.measured);
            let batch: Vec<String> = unmeasured.take(left.min(BATCH)).map(|cause| cause.id.clone()).collect();
            if batch.is_empty() {
                survey.guide.is_assessed = true;
                return Ok(());
            }
            left -= batch.len();
            self.measure(survey, &batch)?;
        }
    }

    /// Leaves each of these causes with a fix that is known to pay, or with none.
    pub fn measure(&self, survey: &mut Survey, ids: &[String]) -> Result<()> {
        let offers = &survey.guide.offers;
        let wanted: Vec<usize> =
            (0..offers.len()).filter(|&at| ids.contains(&offers[at].id) && offers[at].effect.is_none()).collect();
        self.progress.begin("Trying fixes", None);
        let settled = parallel::map(&wanted, self.jobs, || Ok(()), |(), &at| self.settle(survey, offers[at].clone()));
        self.progress.end();
        wanted.into_iter().zip(settled?).for_each(|(at, offer)| survey.guide.offers[at] = offer);
        survey.refresh();
        Ok(())
    }

    fn settle(&self, survey: &Survey, mut offer: Offer) -> Result<Offer> {
        while let Some(fix) = offer.fixes.first_mut() {
            let tried = self.effect(survey, &fix.patch)?;
            if let Some((effect, worth)) = tried.and_then(|effect| Some((effect, effect.worth()?))) {
                // The converter may have to add a cast at a call.
                fix.safety = if effect.assumptions > 0 { Safety::Trusted } else { fix.safety };
                (fix.gain, fix.protects) = (worth.gain, worth.protects);
                let joint = fix.joint.take().filter(|_| !worth.pays(fix.safety));
                let together = joint.as_ref().map(|joint| self.effect(survey, &joint.patch)).transpose()?.flatten();
                let together = together.and_then(Effect::worth).filter(|together| together.pays(fix.safety));
                fix.joint = joint.zip(together).map(|(joint, together)| Joint { gain: together.gain, ..joint });
                if fix.pays() || fix.joint.is_some() {
                    offer.effect = Some(effect);
                    break;
                }
            }
            offer.fixes.remove(0);
        }
        Ok(offer)
    }

    /// `None` if the edited program cannot be read.
    pub fn effect(&self, survey: &Survey, patch: &Patch) -> Result<Option<Effect>> {
        let texts = patch.texts(&self.loaded.program);
        let edited = texts.and_then(|texts| self.loaded.edited(&texts, self.jobs).ok());
        if self.progress.is_interrupted() {
            return Err(Error::interrupted());
        }
        Ok(edited.map(|program| {
            let solution = infer::solve(&program, self.options);
            let builder = Builder::new(&solution);
            let gain = survey.report.pointers.wild as i64 - builder.pointers().wild as i64;
            let protects = builder.protected() as i64 - survey.report.accesses.protected() as i64;
            let after = builder.assumptions();
            let mut surplus = BTreeMap::new();
            let (before, after) = (
                survey.guide.assumptions.iter().map(|(found, _)| (found, -1)),
                after.iter().map(|(found, _)| (found, 1)),
            );
            for (Assumption { file, kind, scope, message, .. }, change) in before.chain(after) {
                *surplus.entry((file, kind, scope, message)).or_insert(0_isize) +=
                    if *kind == AssumptionKind::GuessedBound { 0 } else { change };
            }
            Effect {
                gain,
                protects,
                assumptions: surplus.into_values().map(|surplus| surplus.max(0).unsigned_abs()).sum(),
            }
        }))
    }
}
