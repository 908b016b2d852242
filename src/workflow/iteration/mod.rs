//! One turn of the loop: gate, commit, convert, and commit the conversion.

pub mod annotated;
pub(super) mod built;
pub(super) mod consent;
pub(super) mod gate;
pub mod preview;
mod tested;

use std::path::{Path, PathBuf};

use serde_json::json;

use self::tested::Tested;
use crate::convert::ConvertedFile;
use crate::convert::spelling::Spelling;
use crate::error::{Error, Result};
use crate::git::{Commit, Oid};
use crate::report::{Accesses, Cause, Pointers, Report};
use crate::workflow::promotion::promote::Promotion;
use crate::workflow::recovery::Intent;
use crate::workflow::state::bench::Bench;
use crate::workflow::state::history::{self, Step};
use crate::workflow::state::stage::{self, Guess, Phase, Written};
use crate::workflow::steps::fix::Proposal;
use crate::workflow::{Port, config, templates};

pub struct Request<'r> {
    pub message: Option<&'r str>,
    pub cause: Option<&'r str>,
    pub verify: bool,
}

pub(super) struct Plan<'p> {
    pub purpose: Purpose<'p>,
    pub is_gated: bool,
    /// New files to commit, whether or not the compiler reads them.
    pub added: Vec<PathBuf>,
    /// The files whose hand edits in the annotated tree go into this commit.
    pub absorbed: Vec<PathBuf>,
    /// The guesses that the tests have borne out, of which a promotion may write some.
    pub tested: &'p [Guess],
}

#[derive(Clone, Copy)]
pub(super) enum Purpose<'p> {
    ByHand(&'p Request<'p>),
    ReadyMade(&'p Proposal),
    Vendor(&'p [PathBuf]),
    Respell(Spelling),
    Undo(&'p Commit<'p>),
    Promote(Promotion<'p>),
}

impl<'p> Plan<'p> {
    pub fn of(purpose: Purpose<'p>) -> Plan<'p> {
        Plan { purpose, is_gated: true, added: Vec::new(), absorbed: Vec::new(), tested: &[] }
    }
}

pub struct Outcome {
    /// The port branch's last commit, abbreviated, with its subject.
    pub commit: String,
    pub before: Option<Pointers>,
    pub after: Pointers,
    /// Before, if that is known, and after.
    pub accesses: (Option<Accesses>, Accesses),
    /// The same.
    pub trusted: (Option<usize>, usize),
    pub causes_left: usize,
    /// The causes that are gone, best first. Empty if the earlier report is not at hand.
    pub cured: Vec<Cause>,
    pub added: Vec<PathBuf>,
    /// How many guessed bounds it wrote into the original code.
    pub guesses: usize,
    /// Whether its gate had no tests to run.
    pub is_untested: bool,
}

/// What is known of the state that an iteration starts from.
struct Earlier {
    conversion: Option<history::Converted>,
    /// The report that the user was last shown.
    report: Option<Report>,
}

impl Port<'_> {
    pub fn commit(&self, request: &Request) -> Result<Outcome> {
        self.assessed(self.iterate(&Plan { is_gated: request.verify, ..Plan::of(Purpose::ByHand(request)) })?)
    }

    /// Measures the next fixes now, so that the commands which show them need not.
    pub(super) fn assessed(&self, (outcome, mut bench): (Outcome, Bench)) -> Result<Outcome> {
        if self.assess(&mut bench).is_err() && !self.runner.progress.is_interrupted() {
            self.runner.progress.warn("the next fixes could not be measured; `3c-port causes` tries again");
        }
        Ok(outcome)
    }

    pub(super) fn iterate(&self, plan: &Plan) -> Result<(Outcome, Bench)> {
        let annotated = self.ready_for_iteration()?;
        // Listed before the gate, so that nothing which the build writes is taken for an edit.
        let changes = self.original.changes()?;
        let request = if let Purpose::ByHand(request) = plan.purpose { Some(request) } else { None };
        let is_c = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "c" || extension == "h");
        if request.is_some() && changes.edited.is_empty() && !self.new_files(changes.untracked.clone()).iter().any(is_c)
        {
            return Err(self.nothing_to_commit());
        }
        let earlier = self.earlier()?;
        if let Some((id, report)) = request.and_then(|request| request.cause).zip(earlier.report.as_ref())
            && !report.causes.iter().any(|cause| cause.has_id(id))
        {
            return Err(self.unknown_id(report, id));
        }

        let not_committed = |error: Error| {
            let error = Error { message: format!("{}, so nothing was committed", error.message), ..error };
            match request {
                Some(_) => error
                    .hint("your edits are still in the working tree; run `3c-port commit` again when that is mended"),
                None => error,
            }
        };
        let new = if request.is_some() { self.new_files(changes.untracked) } else { plan.added.clone() };
        let written = [&changes.edited[..], &new].concat();
        if request.is_some() {
            self.spell_edits(&written)?;
        }
        let tested = Tested::note(self, &written)?;
        let passed = if plan.is_gated { self.gate(&self.rebuild_for(&written)?) } else { Ok(()) };
        let outputs = plan.is_gated.then(|| self.outputs());
        tested.verify(self).and(passed).map_err(not_committed)?;
        // The build may have made some of them anew.
        let new = if request.is_some() { self.new_files(new) } else { new };
        let phase = self.phase_after(plan.purpose)?;
        let (files, bench) = tested.alone(self, || self.convert_for(phase, &new)).map_err(not_committed)?;
        let (added, left_out): (Vec<_>, Vec<_>) =
            new.into_iter().partition(|path| plan.added.contains(path) || files.iter().any(|file| file.path == *path));
        if request.is_some() && changes.edited.is_empty() && added.is_empty() {
            return Err(self.nothing_to_commit());
        }

        let paths = [&changes.edited[..], &added].concat();
        let mut guesses = Vec::new();
        if let Purpose::Promote(Promotion::Enforce { bounds }) = plan.purpose {
            guesses.extend(bounds.iter().map(|guess| Written { guess: guess.clone(), tested: true }));
        } else if matches!(plan.purpose, Purpose::Promote(_)) {
            let known = self.stage()?.guesses;
            guesses = earlier.guesses_written(&paths, plan.tested, &bench.survey.report);
            guesses.retain(|new| !new.tested || known.iter().all(|(old, _)| old.guess != new.guess));
        }
        let message =
            self.message(plan.purpose, &paths, &guesses, &earlier, &bench.survey.report).map_err(not_committed)?;
        let is_untested = !self.config.has_tests() && plan.is_gated;
        let message = if is_untested { history::untested(&message) } else { message };
        let (run_hooks, head) = (request.is_none_or(|request| request.verify), self.original.head()?.id());
        let converted = tested.alone(self, || {
            self.intending(&plan.absorbed, || {
                self.original.commit_files(&changes.edited, &added, &message, run_hooks)
            })?;
            // A commit hook may have reformatted the files.
            let is_current = |file: &ConvertedFile| {
                std::fs::read(self.original.root.join(&file.path)).is_ok_and(|text| text == file.original)
            };
            if files.iter().all(is_current) {
                let noted = outputs
                    .zip(bench.loaded.as_ref())
                    .map(|(outputs, loaded)| self.note_built(outputs, &loaded.program));
                noted.transpose().map(|_| (files, bench))
            } else {
                self.convert(&[])
            }
        });
        if self.original.head()?.id() == head {
            return Err(converted.err().map_or_else(|| self.nothing_to_commit(), not_committed));
        }
        if let Some(first) = left_out.first() {
            let others = if left_out.len() > 1 { format!(" and {} more", left_out.len() - 1) } else { String::new() };
            self.runner
                .progress
                .warn(&format!("left untracked: {}{others}; `git add` whatever belongs in the port", first.display()));
        }
        let unconverted = |error: Error| {
            let commit = self.original.summary("HEAD").unwrap_or_default();
            error.hint(format!("`{commit}` is committed, but not converted; once that is mended, run `3c-port sync`"))
        };
        let (files, mut bench) = converted.map_err(unconverted)?;
        self.publish(self.commit_conversion(&files, &mut bench).map_err(unconverted)?, &annotated, &plan.absorbed)?;
        let outcome = self.outcome(&earlier, &bench.survey.report)?;
        Ok((Outcome { added, guesses: guesses.len(), is_untested, ..outcome }, bench))
    }

    /// Makes a commit of the port branch, which the next command converts if this one gets no further.
    pub(super) fn intending(&self, absorbed: &[PathBuf], commit: impl FnOnce() -> Result<()>) -> Result<()> {
        let head = self.original.head()?.id();
        Intent::Iteration { head: head.to_string(), absorbed: absorbed.to_vec() }.declare(&self.original)?;
        let committed = commit();
        if self.original.head()?.id() == head {
            Intent::withdraw(&self.original);
        }
        committed
    }

    /// Converts the commit on top of `parent`, unless the user has gone on from there.
    pub(super) fn finish_iteration(&self, parent: Oid, absorbed: &[PathBuf]) -> Result<()> {
        if self.original.head()?.parent_id(0).ok() != Some(parent) || !self.is_stale()? {
            return Ok(());
        }
        self.refuse_if_edited()?;
        let (annotated, (files, mut bench)) = (self.ready_for_iteration()?, self.convert(&[])?);
        self.publish(self.commit_conversion(&files, &mut bench)?, &annotated, absorbed)
    }

    fn phase_after(&self, purpose: Purpose) -> Result<Phase> {
        match purpose {
            Purpose::Promote(Promotion::Headers { .. }) => Ok(Phase::Files),
            Purpose::Promote(Promotion::Finish { left: 0, .. }) => Ok(Phase::Finished),
            Purpose::Undo(undone) => Ok(stage::phase_at(&self.original, undone.parent(0)?)),
            _ => self.phase(),
        }
    }

    fn message(
        &self,
        purpose: Purpose,
        paths: &[PathBuf],
        guesses: &[Written],
        earlier: &Earlier,
        report: &Report,
    ) -> Result<String> {
        let before = earlier.conversion.as_ref().and_then(|conversion| conversion.pointers).unwrap_or(report.pointers);
        let files: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
        let cured = earlier.cured(report);
        let (template, mut values, step) = match purpose {
            Purpose::ByHand(request) => {
                let mut causes = earlier.report.iter().flat_map(|report| &report.causes);
                let cause = request.cause.map_or(cured.first(), |id| causes.find(|cause| cause.has_id(id)));
                let step = Step::Fix {
                    cause: request.cause.or(cause.map(|cause| cause.id.as_str())),
                    is_verified: request.verify,
                };
                (templates::FIX, json!({ "message": request.message, "cause": cause, "fix": null }), step)
            }
            Purpose::ReadyMade(Proposal { id, cause, fix, effect, .. }) => {
                let described =
                    json!({ "safety": fix.safety, "rationale": fix.rationale, "assumptions": effect.assumptions });
                let step = Step::ReadyMade { cause: id, safety: fix.safety, gain: effect.gain };
                (templates::FIX, json!({ "message": fix.title, "cause": cause, "fix": described }), step)
            }
            Purpose::Vendor(headers) => {
                let names = headers.iter().map(|header| header.file_name().unwrap_or_default().to_string_lossy());
                (templates::VENDOR, json!({ "headers": Vec::from_iter(names) }), Step::Vendor)
            }
            Purpose::Promote(promotion) => {
                let (template, mut values) = match promotion {
                    Promotion::Headers { needed_by } => {
                        (templates::HEADERS, json!({ "needed_by": needed_by.map(Path::to_string_lossy) }))
                    }
                    Promotion::File { path, is_partial } => {
                        (templates::PROMOTE, json!({ "file": path.to_string_lossy(), "partial": is_partial }))
                    }
                    Promotion::Enforce { .. } => (templates::ENFORCE, json!({})),
                    Promotion::Finish { left, .. } => (templates::FINISH, json!({ "left": left })),
                };
                values["guesses"] = json!(guesses);
                (template, values, Step::Promote(promotion, guesses))
            }
            Purpose::Respell(spelling) => (templates::RESPELL, json!({ "spelling": spelling.name() }), Step::Respell),
            Purpose::Undo(undone) => {
                let values = json!({ "commit": undone.id().to_string(), "subject": undone.subject() });
                (templates::UNDO, values, Step::Undo(undone.id()))
            }
        };
        (values["files"], values["before"], values["after"]) = (json!(files), json!(before), json!(report.pointers));
        values["accesses_before"] = json!(earlier.conversion.as_ref().and_then(|conversion| conversion.accesses));
        values["accesses_after"] = json!(report.accesses);
        Ok(step.sign_off(&template.render(&self.original.root, &values)?))
    }

    /// `None` if the last conversion is of the port branch's last commit already.
    pub fn sync(&self) -> Result<Option<Outcome>> {
        crate::workflow::refuse_if_busy(&self.original)?;
        self.ready_annotated()?;
        if !self.is_stale()? {
            return Ok(None);
        }
        self.refuse_if_edited()?;
        let (annotated, earlier) = (self.ready_for_iteration()?, self.earlier()?);
        // The commits that came in may have changed how files are compiled.
        let built = self.rebuild(&[gate::Step::Build]);
        built.map_err(|error| {
            error.hint(format!("mend the build, or its command in {}, then run `3c-port commit`", config::FILE))
        })?;
        let (files, mut bench) = self.convert(&[])?;
        self.publish(self.commit_conversion(&files, &mut bench)?, &annotated, &[])?;
        self.assessed((self.outcome(&earlier, &bench.survey.report)?, bench)).map(Some)
    }

    fn earlier(&self) -> Result<Earlier> {
        let conversion = history::latest(&self.original)?;
        let commits = [Some(self.original.head()?.id()), conversion.as_ref().and_then(|conversion| conversion.source)];
        Ok(Earlier { report: commits.into_iter().flatten().find_map(|commit| self.cache.report(commit)), conversion })
    }

    fn outcome(&self, earlier: &Earlier, report: &Report) -> Result<Outcome> {
        let conversion = earlier.conversion.as_ref();
        Ok(Outcome {
            commit: self.original.summary("HEAD")?,
            before: conversion.and_then(|conversion| conversion.pointers),
            after: report.pointers,
            accesses: (conversion.and_then(|conversion| conversion.accesses), report.accesses),
            trusted: (conversion.and_then(|conversion| conversion.trusted), report.trusted),
            causes_left: report.causes.len(),
            cured: earlier.cured(report),
            added: Vec::new(),
            guesses: 0,
            is_untested: false,
        })
    }

    fn nothing_to_commit(&self) -> Error {
        let error = Error::new(format!("there are no edits to commit in {}", self.original.root.display()));
        error.hint(if self.is_stale().unwrap_or(false) {
            "`3c-port sync` converts what was committed by other means"
        } else {
            "`3c-port next` shows what to fix"
        })
    }
}

impl Earlier {
    /// The guesses that are now taken for granted, and are written in these files or in an interface type.
    fn guesses_written(&self, paths: &[PathBuf], tested: &[Guess], now: &Report) -> Vec<Written> {
        let before = self.report.iter().flat_map(|report| &report.declarations).filter(|found| found.guessed);
        let before: Vec<Guess> = before.filter_map(Guess::of).collect();
        let has_header = paths.iter().any(|path| path.extension().is_none_or(|extension| extension != "c"));
        let written = now.declarations.iter().filter(|found| {
            !found.guessed && ((has_header && found.itype) || paths.iter().any(|path| path == Path::new(&found.file)))
        });
        let written = written.filter_map(Guess::of).map(|guess| Written { tested: tested.contains(&guess), guess });
        written.filter(|written| written.tested || before.contains(&written.guess)).collect()
    }

    fn cured(&self, now: &Report) -> Vec<Cause> {
        let causes = self.report.iter().flat_map(|report| &report.causes);
        causes
            .filter(|cause| now.causes.iter().all(|remaining| !cause.ids().any(|id| remaining.has_id(id))))
            .cloned()
            .collect()
    }
}
