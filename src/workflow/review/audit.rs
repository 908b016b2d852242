//! Finds the commit behind each assumption.
//!
//! One that is written in the original code is traced through the port branch. One that the converter adds is traced
//! through the conversions, to the commit that the first with it was made from.

use std::path::Path;

use crate::error::Result;
use crate::git::Oid;
use crate::report::{Assumption, AssumptionKind, Audited};
use crate::workflow::Port;
use crate::workflow::state::bench::Bench;
use crate::workflow::state::history;
use crate::workflow::state::stage::{Guess, Written};

impl Port<'_> {
    pub fn audit(&self, bench: &Bench) -> Result<Vec<Audited>> {
        if bench.commit.is_none() {
            self.refuse_if_edited()?;
        }
        let is_converted = !self.is_stale()?;
        let (checkout, conversions) = (&self.original, history::conversions(&self.original)?);
        let mut audited = Vec::new();
        for of_file in bench.survey.guide.assumptions.chunk_by(|(a, _), (b, _)| a.file == b.file) {
            let path = Path::new(&of_file[0].0.file);
            let spots = |written: bool| {
                Vec::from_iter(of_file.iter().filter(|(found, _)| found.written == written).map(|&(_, spot)| spot))
            };
            let port = checkout.head()?.lineage();
            let mut written = checkout.origins(port, path, &spots(true)).into_iter();
            let converted = conversions
                .iter()
                .filter(|_| is_converted)
                .filter_map(|conversion| checkout.commit(conversion.id).ok());
            let mut inferred = checkout.origins(converted, path, &spots(false)).into_iter();
            for (assumption, _) in of_file {
                let source = |id| conversions.iter().find(|conversion| conversion.id == id)?.source;
                let origin = if assumption.written {
                    written.next().flatten()
                } else {
                    inferred.next().flatten().and_then(source)
                };
                audited.push(self.audited(assumption.clone(), origin));
            }
        }
        let promoted = self.stage()?.guesses;
        for found in bench.survey.report.declarations.iter().filter(|found| !found.guessed) {
            let own = Guess::of(found);
            let Some((Written { guess, .. }, commit)) =
                promoted.iter().find(|(written, _)| Some(&written.guess) == own.as_ref())
            else {
                continue;
            };
            let assumption = Assumption {
                file: found.file.clone(),
                line: found.line,
                column: 1,
                kind: AssumptionKind::GuessedBound,
                scope: found.scope.clone(),
                message: format!("{} has the bound `{}`", found.label(), guess.bounds),
                written: true,
            };
            audited.push(Audited { tested: found.tested, ..self.audited(assumption, Some(*commit)) });
        }
        audited.sort_by(|a, b| a.assumption.cmp(&b.assumption));
        Ok(audited)
    }

    fn audited(&self, assumption: Assumption, origin: Option<Oid>) -> Audited {
        let subject = origin.and_then(|id| Some(self.original.commit(id).ok()?.subject()));
        Audited { assumption, tested: false, commit: origin.map(|id| id.to_string()), subject }
    }
}
