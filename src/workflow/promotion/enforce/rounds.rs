//! Runs the tests to sample the pointers and to try their bounds, and decides which of those the runs bear out.

use std::fs;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Entry, Trial};
use crate::convert::trial::Line;
use crate::error::Result;
use crate::infer::observed::Subject;
use crate::ir::samples::{self, EXACT, FIRST_TAG, OF_FILE, Sample};
use crate::lower::{FAILED, Tagged};
use crate::rewrite::{self, Pragma};
use crate::syntax::span::FileId;
use crate::workflow::iteration::gate::Instrument;
use crate::workflow::promotion::guesses::{self, Files};

/// Each costs a build and a run of the tests. Bounds that fail in the last have no others put in their place.
const MOST_ROUNDS: usize = 4;

/// Given the tags that are found, and a check that ran with its tightness: another that follows from them.
type Inference<'i> = dyn Fn(&FxHashSet<u32>, [u32; 2], u8) -> Option<u32> + 'i;

/// What one run of the tests logged.
#[derive(Default)]
struct Log {
    /// The checks that ran: their file, whose limits they had and whose bounds they held them to, and `Tagged::tightness`.
    ran: FxHashSet<(FileId, [u32; 2], u8)>,
    failures: Vec<([u32; 2], Line, String)>,
    /// Where one of Checked C's own checks failed, and how.
    others: Vec<(Line, String)>,
}

impl<'t> Trial<'t, '_> {
    pub fn sample(&mut self, subjects: &'t [Subject]) -> Result<()> {
        let (model, folder, file) = (&self.solution.model, tempfile::tempdir()?, tempfile::NamedTempFile::new()?);
        let tagged = || subjects.iter().zip(FIRST_TAG..);
        if subjects.is_empty() {
            return Ok(());
        }
        let contracts: Vec<_> = tagged().map(|(subject, tag)| (subject.slot, subject.sampling(tag))).collect();
        let texts = rewrite::with_contracts(model, &contracts, &[], &FxHashSet::default(), Pragma::AtEnd);
        let instrument = Instrument::Sanitizer { reports: folder.path(), samples: Some(file.path()) };
        let has_passed = self.port.run_instrumented(model.program, &texts, instrument)?;
        self.overflows = guesses::overflows_in(folder.path(), Files::of(&self.port.original.root, model.program))?;

        let word = model.program.units.first().map_or(8, |unit| unit.pointer_size as usize);
        let mut by_tag: FxHashMap<u32, Vec<Sample>> = FxHashMap::default();
        samples::read(&fs::read(file.path())?, word)
            .for_each(|(tag, sample)| by_tag.entry(tag).or_default().push(sample));
        if !has_passed {
            let found = if by_tag.is_empty() { "no bounds can be found" } else { "fewer bounds may be found" };
            self.port
                .runner
                .progress
                .warn(&format!("the tests do not pass under AddressSanitizer, so {found} for plain pointers"));
        }
        for (subject, tag) in tagged() {
            let candidates = subject.candidates(by_tag.get(&tag).map_or(&[], Vec::as_slice));
            self.entries.extend((!candidates.is_empty()).then_some((tag, Entry { subject, candidates })));
        }
        Ok(())
    }

    /// Leaves the bounds and the files that pass `check` and the tests. False if the tests fail with no check to blame.
    pub fn settle(&mut self) -> Result<bool> {
        let mut passed = None;
        for _ in 0..MOST_ROUNDS {
            self.drop_refused()?;
            let Some(mut log) = self.trace()? else { break };
            let confirmed = log.failures.iter().map(|(_, line, what)| (line, what));
            guesses::refuse_bugs(self.solution.model.program, confirmed, &self.overflows)?;
            let mut wrong = FxHashSet::default();
            for (tags, (file, _), _) in &log.failures {
                let on_trial = tags.iter().filter_map(|tag| Some((self.entries.get(tag)?.candidates[0].weight, *tag)));
                match on_trial.min() {
                    _ if tags.iter().any(|tag| wrong.contains(tag)) => {}
                    Some((_, tag)) => _ = wrong.insert(tag),
                    None => _ = self.enforcing.remove(file),
                }
            }
            wrong.extend(self.suspects(log.others.iter().map(|(line, what)| (*line, what.as_str()))));
            self.wrong += wrong.len();
            log.ran.retain(|(file, tags, _)| self.enforcing.contains(file) && *tags != [EXACT; 2]);
            // Bounds that are passed on to wrong ones may yet be borne out by the next.
            let kept = self.borne_out(&log, &wrong);
            let first = |(&tag, entry): (&u32, &Entry<'t>)| {
                (tag, Entry { candidates: entry.candidates[..1].to_vec(), ..*entry })
            };
            passed = Some((
                self.entries.iter().filter(|(tag, _)| kept.contains(tag)).map(first).collect(),
                log.ran.iter().map(|(file, ..)| *file).collect(),
            ));
            let mut is_settled = true;
            for (tag, Entry { candidates, .. }) in &mut self.entries {
                if kept.contains(tag) {
                    continue;
                }
                // What is only unconfirmed makes way for another kind of bounds, as its like would fare no better.
                let was_passed = candidates.remove(0).bounds.is_unknown();
                candidates.retain(|next| wrong.contains(tag) || next.bounds.is_unknown() != was_passed);
                is_settled &= candidates.is_empty();
            }
            self.entries.retain(|_, entry| !entry.candidates.is_empty());
            if is_settled {
                break;
            }
        }
        let Some((entries, files)): Option<(_, FxHashSet<FileId>)> = passed else { return Ok(false) };
        self.entries = entries;
        self.enforcing.retain(|file| files.contains(file));
        self.drop_refused()?;
        Ok(true)
    }

    /// Bounds must have been used. Those that do not fit the objects well must also have been used to their end, and limits
    /// that are passed along must have come from somewhere and gone to a check.
    fn borne_out(&self, log: &Log, wrong: &FxHashSet<u32>) -> FxHashSet<u32> {
        let is_passed = |tag: &u32| self.entries.get(tag).is_some_and(|entry| entry.candidates[0].bounds.is_unknown());
        let closure = |mut found: FxHashSet<u32>, next: &Inference| {
            let is_new = |found: &FxHashSet<u32>, tag: &u32| !found.contains(tag) && !wrong.contains(tag);
            while let Some(tag) =
                log.ran.iter().find_map(|&(_, tags, most)| next(&found, tags, most).filter(|tag| is_new(&found, tag)))
            {
                found.insert(tag);
            }
            found
        };
        let demanded = log.ran.iter().map(|(_, [_, other], _)| *other).filter(|tag| !wrong.contains(tag));
        let sure = demanded.filter(|tag| self.entries.get(tag).is_some_and(|entry| entry.candidates[0].is_sure));
        let mut useful = closure(sure.chain([EXACT, OF_FILE]).collect(), &|found, [own, other], tightness| {
            let Entry { subject, candidates } = self.entries.get(&own)?;
            let is_confirmed = candidates[0].is_sure || is_passed(&own) || tightness + u8::from(subject.is_cursor) >= 2;
            (found.contains(&other) && is_confirmed).then_some(own)
        });
        let stated = useful.iter().copied().filter(|tag| !is_passed(tag)).collect();
        let supplied = closure(stated, &|found, [own, other], _| {
            (found.contains(&own) && useful.contains(&other)).then_some(other)
        });
        useful.retain(|tag| supplied.contains(tag));
        useful
    }

    /// `None` if the build or the tests fail.
    fn trace(&self) -> Result<Option<Log>> {
        let (program, file) = (self.solution.model.program, tempfile::NamedTempFile::new()?);
        let has_passed = self.port.run_instrumented(program, &self.texts(true), Instrument::Trace(file.path()))?;
        let (mut log, mut files) = (Log::default(), Files::of(&self.port.original.root, program));
        for entry in String::from_utf8_lossy(&fs::read(file.path())?).lines() {
            log.others
                .extend(entry.split_once(FAILED).and_then(|(place, what)| Some((files.line(place)?, what.to_owned()))));
            let Some(Tagged { tags, tightness, place, failure }) = Tagged::read(entry) else { continue };
            let Some(line) = files.line(place) else { continue };
            log.ran.insert((line.0, tags, tightness));
            log.failures.extend(failure.map(|what| (tags, line, what.to_owned())));
        }
        Ok((has_passed || !log.failures.is_empty()).then_some(log))
    }
}
