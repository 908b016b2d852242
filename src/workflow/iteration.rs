//! One turn of the loop: gate, commit, convert, and commit the conversion.

use std::path::PathBuf;

use serde_json::json;

use super::gate::Step as GateStep;
use super::history::{self, Step};
use super::{Port, list_paths, refuse_if_busy, templates};
use crate::convert::Conversion;
use crate::error::{Error, Result};
use crate::report::{Cause, Pointers, Report};

pub struct Request<'r> {
    pub message: Option<&'r str>,
    pub cause: Option<&'r str>,
    pub verify: bool,
}

pub struct Outcome {
    /// The port branch's last commit, abbreviated, with its subject.
    pub commit: String,
    pub before: Option<Pointers>,
    pub report: Report,
    /// The causes that are gone, most influential first. Empty if the earlier report is not at hand.
    pub cured: Vec<Cause>,
    pub added: Vec<PathBuf>,
}

impl Port<'_> {
    pub fn commit(&self, request: &Request) -> Result<Outcome> {
        refuse_if_busy(&self.original)?;
        let annotated = self.ready_annotated()?;
        self.original.check_identity()?;
        // Listed before the gate, so that nothing which the build writes is taken for an edit.
        let changes = self.original.changes()?;
        let is_c = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "c" || extension == "h");
        if changes.edited.is_empty() && !self.new_files(changes.untracked.clone()).iter().any(is_c) {
            return Err(self.nothing_to_commit());
        }
        let (before, earlier_causes) = self.last_figures()?;
        let named = request.cause.map(|id| (id, earlier_causes.iter().find(|cause| cause.id == id)));
        if let Some((id, None)) = named.filter(|_| !earlier_causes.is_empty()) {
            return Err(
                Error::new(format!("there is no root cause with the id `{id}`")).hint("`3c-port causes` lists them")
            );
        }

        let not_committed = |error: Error| {
            let error = Error { message: format!("{}, so nothing was committed", error.message), ..error };
            error.hint("your edits are still in the working tree; run `3c-port commit` again when that is mended")
        };
        if request.verify {
            self.gate().map_err(not_committed)?;
        }
        let new = self.new_files(changes.untracked);
        let conversion = self.convert(&new).map_err(not_committed)?;
        let (added, left_out): (Vec<_>, Vec<_>) =
            new.into_iter().partition(|path| conversion.files.iter().any(|file| file.path == *path));
        if changes.edited.is_empty() && added.is_empty() {
            return Err(self.nothing_to_commit());
        }

        let cured = cured(earlier_causes.clone(), &conversion.report);
        let cause = named.map_or(cured.first(), |(_, cause)| cause);
        let files: Vec<_> = changes.edited.iter().chain(&added).map(|path| path.to_string_lossy()).collect();
        let after = conversion.report.pointers;
        let values = json!({ "message": request.message, "cause": cause, "files": files, "before": before.unwrap_or(after), "after": after });
        let message = templates::FIX.render(&self.original.root, &values).map_err(not_committed)?;
        let step =
            Step::Fix { cause: request.cause.or(cause.map(|cause| cause.id.as_str())), is_verified: request.verify };
        self.original
            .commit_files(&changes.edited, &added, &step.sign_off(&message), request.verify)
            .map_err(not_committed)?;
        if let Some(first) = left_out.first() {
            let others = if left_out.len() > 1 { format!(" and {} more", left_out.len() - 1) } else { String::new() };
            self.runner
                .progress
                .warn(&format!("left untracked: {}{others}; `git add` whatever belongs in the port", first.display()));
        }

        // A commit hook may have reformatted the files.
        let is_current = conversion
            .files
            .iter()
            .all(|file| std::fs::read(self.original.root.join(&file.path)).is_ok_and(|text| text == file.original));
        let conversion = if is_current { conversion } else { self.convert(&[])? };
        self.publish(&conversion, &annotated)?;
        Ok(Outcome { added, ..self.outcome(conversion, before, earlier_causes)? })
    }

    /// `None` if the last conversion is of the port branch's last commit already.
    pub fn sync(&self) -> Result<Option<Outcome>> {
        refuse_if_busy(&self.original)?;
        let annotated = self.ready_annotated()?;
        if !self.is_stale()? {
            return Ok(None);
        }
        let edited = self.original.changes()?.edited;
        if !edited.is_empty() {
            let error = list_paths(Error::new("the original worktree has uncommitted changes"), &edited);
            return Err(error.hint(
                "`3c-port commit` commits them and converts; or `git stash` them, and run `3c-port sync` again",
            ));
        }
        self.original.check_identity()?;
        let (before, earlier_causes) = self.last_figures()?;
        // The commits that came in may have changed how files are compiled.
        let built = self.run_recorded(&[GateStep::Build]);
        built.map_err(|error| error.hint("mend the build, then run `3c-port commit`"))?;
        let conversion = self.convert(&[])?;
        self.publish(&conversion, &annotated)?;
        self.outcome(conversion, before, earlier_causes).map(Some)
    }

    /// The counts at the last conversion, and the causes that the user was last shown.
    fn last_figures(&self) -> Result<(Option<Pointers>, Vec<Cause>)> {
        let latest = history::latest(&self.original)?;
        let commits = [Some(self.original.head()?.id()), latest.as_ref().and_then(|conversion| conversion.source)];
        let report = commits.into_iter().flatten().find_map(|commit| self.cache.report(commit));
        Ok((latest.and_then(|conversion| conversion.pointers), report.map_or(Vec::new(), |report| report.causes)))
    }

    fn outcome(&self, conversion: Conversion, before: Option<Pointers>, earlier_causes: Vec<Cause>) -> Result<Outcome> {
        let commit = self.original.git(&["show", "--no-patch", "--no-show-signature", "--format=%h %s"])?;
        Ok(Outcome {
            commit,
            before,
            cured: cured(earlier_causes, &conversion.report),
            report: conversion.report,
            added: Vec::new(),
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

fn cured(mut earlier: Vec<Cause>, report: &Report) -> Vec<Cause> {
    earlier.retain(|cause| report.causes.iter().all(|remaining| remaining.id != cause.id));
    earlier
}
