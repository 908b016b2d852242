//! Moves converted code into the original tree: the headers first, and then one source file at a time.
//!
//! Only a file that is promoted whole is copied from the annotated tree. All else is a buildable conversion of the
//! original code with the hand edits in it, so that no guess comes in but those that have been tested.

use std::path::{Path, PathBuf};

use super::guesses::Verdicts;
use super::hand_edits::Carry;
use crate::error::{Error, Result};
use crate::frontend::commands::CompileCommand;
use crate::git::Checkout;
use crate::infer::Options;
use crate::ir::Program;
use crate::report::Diagnostic;
use crate::workflow::iteration::{Outcome, Plan, Purpose};
use crate::workflow::state::bench::Bench;
use crate::workflow::state::history;
use crate::workflow::state::stage::{self, Guess, Phase};
use crate::workflow::steps::fix::Change;
use crate::workflow::{Port, list};
use crate::{convert, files};

#[derive(Clone, Copy)]
pub enum Promotion<'p> {
    /// All of them, or the lines that one file needs.
    Headers {
        needed_by: Option<&'p Path>,
    },
    File {
        path: &'p Path,
        is_partial: bool,
    },
    /// `done` are the files that count as promoted from now on.
    Finish {
        done: &'p [PathBuf],
        left: usize,
    },
    /// Bounds on plain pointers, all of them tested.
    Enforce {
        bounds: &'p [Guess],
    },
}

/// A run of promotions, each of which starts from what the last has parsed and built.
pub struct Promoter<'p, 'r> {
    pub(in crate::workflow) port: &'p Port<'r>,
    pub(in crate::workflow) annotated: Checkout,
    pub(in crate::workflow) bench: Bench,
    /// `None` unless tested guesses are to be written.
    pub(super) verdicts: Option<Verdicts>,
}

impl<'r> Port<'r> {
    pub fn promoter(&self) -> Result<Promoter<'_, 'r>> {
        let annotated = self.ready_for_iteration()?;
        self.refuse_if_edited()?;
        if self.is_stale()? {
            return Err(crate::workflow::behind());
        }
        let bench = self.unassessed_bench()?;
        self.store(&bench)?;
        Ok(Promoter { port: self, annotated, bench, verdicts: None })
    }
}

impl Promoter<'_, '_> {
    /// `None` if they are up to date.
    pub fn headers(&mut self) -> Result<Option<Outcome>> {
        self.with_guesses_or_without(Promoter::promote_headers)
    }

    /// The tests have run the guesses in the whole program, and not in each mix of promoted and unpromoted files.
    pub(super) fn with_guesses_or_without<T>(&mut self, promote: impl Fn(&mut Self) -> Result<T>) -> Result<T> {
        let outcome = promote(self);
        let is_refused = outcome.as_ref().is_err_and(Error::is_refusal) && !self.port.runner.progress.is_interrupted();
        if !is_refused || self.verdicts.is_none() {
            return outcome;
        }
        self.port.runner.progress.warn("that step is tried again with no guessed bounds");
        let verdicts = self.verdicts.take();
        let outcome = promote(self);
        self.verdicts = verdicts;
        outcome
    }

    pub(super) fn options(&self, phase: Phase, program: &Program) -> Options {
        let tried = self.verdicts.as_ref().map(|verdicts| verdicts.tried.clone());
        Options { buildable: true, tried, ..self.port.options(phase, program) }
    }

    pub(super) fn program(&mut self) -> Result<Program> {
        Ok(self.port.loaded(&mut self.bench.loaded)?.program.clone())
    }

    /// The program as it was before the second phase, if nothing has come into it since but buildable conversions.
    pub(super) fn before_promotion(&mut self) -> Result<Option<Program>> {
        let (port, original) = (self.port, &self.port.original);
        let base = port.last_unpromoted()?;
        if stage::phase_at(original, original.commit(base)?) != Phase::Causes
            || history::standing(original, original.head()?).iter().any(history::is_whole_file)
            || history::has_hand_edits(original)?
            || !port.hand_edited(&self.annotated)?.1.is_empty()
        {
            return Ok(None);
        }
        let (loaded, promoted) = (port.loaded(&mut self.bench.loaded)?, original.differing_from(base)?);
        let changed = loaded.program.sources.iter().filter(|(_, source)| promoted.contains(&source.path));
        let texts = changed.map(|(&file, source)| Ok((file, original.text_at(base, &source.path)?)));
        loaded.edited(&texts.collect::<Result<_>>()?, port.runner.jobs).map(Some)
    }

    fn promote_headers(&mut self) -> Result<Option<Outcome>> {
        let (port, sources) = (self.port, self.port.sources()?);
        let program =
            port.with_hand_edits(port.loaded(&mut self.bench.loaded)?, &self.annotated, |_| true, Carry::OwnWords)?;
        let (definitions, headers): (Vec<Change>, Vec<Change>) =
            self.buildable(&program)?.into_iter().partition(|change| sources.contains(&change.path));
        if headers.is_empty() && port.phase()? != Phase::Causes {
            return Ok(None);
        }

        let (commands, mut changes) = (port.compile_commands()?, headers.clone());
        let errors = port.errors_with(&headers, &commands)?;
        for source in &sources {
            let is_own = |command: &CompileCommand| port.source_of(command).as_ref() == Some(source);
            if commands.iter().zip(&errors).all(|(command, errors)| errors.is_empty() || !is_own(command)) {
                continue;
            }
            let offered: Vec<Change> = definitions.iter().filter(|change| change.path == *source).cloned().collect();
            let needed = port.needed(&program, &headers, &offered, &port.commands_of(source)?)?;
            changes.extend(self.or_refuse(needed, || {
                Error::refused(format!("{} would not build with the converted headers", source.display()))
                    .hint("a header in the annotated tree must keep its plain types, with `: itype(...)` or bounds after them")
            })?);
        }
        let absorbed = headers.into_iter().map(|change| change.path).collect();
        self.commit(Promotion::Headers { needed_by: None }, &changes, absorbed).map(Some)
    }

    /// The iterations that it made: none if the file has nothing to promote, and two if header lines had to go first.
    pub fn file(&mut self, path: &Path, is_partial: bool) -> Result<Vec<Outcome>> {
        let port = self.port;
        self.refuse_before_headers()?;
        let change = match is_partial {
            true => self.partial(path)?,
            false => port.change_to(path, files::read(&self.annotated.root.join(path))?),
        };
        let Some(change) = change else { return Ok(Vec::new()) };
        let (mut changes, read) = (vec![change], port.loaded(&mut self.bench.loaded)?.headers_of(path));
        let (offered, commands) = (port.annotated_headers(&self.annotated, &read)?, port.commands_of(path)?);
        let program = &port.loaded(&mut self.bench.loaded)?.program;
        let mut needed = port.needed(program, &changes, &offered, &commands)?;
        // A bound that is written by hand may give the file the others that it lacks.
        if needed.is_err()
            && !is_partial
            && port.hand_edited(&self.annotated)?.1.iter().any(|edited| edited == path || read.contains(edited))
            && let Some(flowed) = port.desk()?.consequence(path).and_then(|flowed| port.change_to(path, flowed.new))
        {
            changes = vec![flowed];
            needed = port.needed(program, &changes, &offered, &commands)?;
        }
        let headers = self.or_refuse(needed, || self.not_ready(path, is_partial))?;

        let mut outcomes = Vec::new();
        if headers.is_empty() || !port.errors_with(&headers, &port.compile_commands()?)?.concat().is_empty() {
            changes.extend(headers);
        } else {
            outcomes.push(self.commit(Promotion::Headers { needed_by: Some(path) }, &headers, Vec::new())?);
        }
        outcomes.push(self.commit(Promotion::File { path, is_partial }, &changes, vec![path.to_owned()])?);
        Ok(outcomes)
    }

    pub(in crate::workflow) fn refuse_before_headers(&self) -> Result<()> {
        if self.port.phase()? != Phase::Causes {
            return Ok(());
        }
        Err(Error::new("the headers have not been promoted yet").hint("run `3c-port promote --headers` first"))
    }

    /// As much of a file's conversion as builds with all other files as they are.
    pub(in crate::workflow) fn partial(&mut self, path: &Path) -> Result<Option<Change>> {
        let loaded = self.port.loaded(&mut self.bench.loaded)?;
        let mut program =
            self.port.with_hand_edits(loaded, &self.annotated, |edited| edited == path, Carry::WholeLine)?;
        program.sources.values_mut().for_each(|source| source.is_own &= source.path == path);
        Ok(self.buildable(&program)?.pop())
    }

    fn buildable(&mut self, program: &Program) -> Result<Vec<Change>> {
        let options = self.options(Phase::Files, program);
        let commands = self.port.compile_commands()?;
        let (loaded, setting) = (self.port.loaded(&mut self.bench.loaded)?, self.port.runner.setting(&commands));
        let converted = convert::files(program, convert::rewritten(loaded, program, &options, setting)?).into_iter();
        Ok(converted
            .filter_map(|file| self.port.change_to(&file.path, file.converted.unwrap_or(file.original)))
            .collect())
    }

    /// Where the user has named the Checked C compiler, the last word is that of the gate.
    fn or_refuse(
        &self,
        needed: std::result::Result<Vec<Change>, Vec<Diagnostic>>,
        refusal: impl FnOnce() -> Error,
    ) -> Result<Vec<Change>> {
        needed.or_else(|mut errors| {
            errors.sort();
            errors.dedup_by(|a, b| (&a.file, a.line, &a.message) == (&b.file, b.line, &b.message));
            let lines = errors.iter().map(|error| format!("{}:{}: {}", error.file, error.line, error.message));
            self.port.config.checked_cc.as_ref().map(|_| Vec::new()).ok_or_else(|| lines.fold(refusal(), Error::detail))
        })
    }

    fn not_ready(&self, path: &Path, is_partial: bool) -> Error {
        let (name, tree) = (path.display(), self.annotated.root.display());
        let error = Error::refused(format!("{name} is not ready"));
        if is_partial {
            return error
                .hint(format!("a line that you edit in {tree} keeps its checked types, so it needs its bounds"));
        }
        error
            .hint(format!("`3c-port next` walks you through what it lacks; the lines are those in {tree}"))
            .hint(format!("`3c-port promote --partial {}` promotes all that builds today", files::shell_word(path)))
    }

    /// `absorbed` are the files whose hand edits are all among the changes.
    pub(in crate::workflow) fn commit(
        &mut self,
        promotion: Promotion,
        changes: &[Change],
        absorbed: Vec<PathBuf>,
    ) -> Result<Outcome> {
        let added = changes.iter().filter(|change| change.old.is_none()).map(|change| change.path.clone()).collect();
        let tested = self.verdicts.as_ref().map_or(&[][..], |verdicts| &verdicts.tested);
        let plan = Plan { purpose: Purpose::Promote(promotion), is_gated: true, added, absorbed, tested };
        let outcome;
        (outcome, self.bench) = self.port.attempt(changes, &plan)?;
        Ok(outcome)
    }

    /// Promotes each file that it can. One that is not ready is tried again if others have been promoted since, as
    /// their bounds may have reached it.
    pub fn files(
        &mut self,
        paths: &[PathBuf],
        is_partial: bool,
        mut tell: impl FnMut(&Path, &[Outcome]) -> Result<()>,
    ) -> Result<()> {
        let (port, mut refused) = (self.port, Vec::new());
        let mut pending: Vec<&PathBuf> = paths.iter().collect();
        while !pending.is_empty() {
            let start = port.original.head()?.id();
            let mut again = Vec::new();
            for path in pending {
                let head = port.original.head()?.id();
                match self.with_guesses_or_without(|promoter| promoter.file(path, is_partial)) {
                    Ok(outcomes) => tell(path, &outcomes)?,
                    Err(_) if port.runner.progress.is_interrupted() => return Err(Error::interrupted()),
                    Err(error) if error.is_refusal() && port.original.head()?.id() == head => again.push((path, error)),
                    Err(error) => return Err(error),
                }
            }
            let has_moved = port.original.head()?.id() != start && !is_partial;
            pending = if has_moved { again.drain(..).map(|(path, _)| path).collect() } else { Vec::new() };
            refused = again;
        }
        if refused.len() < 2 {
            return refused.pop().map_or(Ok(()), |(_, error)| Err(error));
        }
        let names = refused.iter().map(|(path, _)| path.display());
        let mut summary = Error::refused(format!("{} files were not promoted: {}", refused.len(), list(names)));
        for (path, error) in &refused {
            summary = error
                .details
                .iter()
                .fold(summary.detail(format!("{}: {}", path.display(), error.message)), |all, line| {
                    all.detail(format!("  {line}"))
                });
        }
        Err(match is_partial {
            true => summary.hint("promote one of them alone to see the way on"),
            false => summary.hint(
                "`3c-port next` walks you through what they lack; with --partial, all that builds today is promoted",
            ),
        })
    }
}
