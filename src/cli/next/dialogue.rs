//! `next` in a terminal: one decision on each screen.

use std::path::{Path, PathBuf};

use console::{Term, style};

use super::prompt::{ask, choose};
use super::{BugNotice, Item, top};
use crate::cli::terminal::Terminal;
use crate::cli::{accept, editor, open, show, sync, undo};
use crate::error::{Error, Failure, Result};
use crate::workflow::iteration::Request;
use crate::workflow::state::bench::Bench;
use crate::workflow::state::history;
use crate::workflow::state::stage::Phase;
use crate::workflow::steps::fix::{Change, Proposal};
use crate::workflow::{Port, Runner};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Choice {
    Apply,
    Diff,
    Other,
    Edit,
    Explain,
    Accept,
    Skip,
    Undo,
    Drop,
    Quit,
}

#[derive(PartialEq, Eq)]
enum Then {
    /// Nothing has been written, so the survey still holds.
    Stay,
    Reopen,
    Quit,
}

/// What an edit is about.
#[derive(Default)]
struct Subject<'s> {
    cause: Option<&'s str>,
    place: Option<(&'s str, u32)>,
    /// The fix that is in the files, if one is.
    ready_made: &'s [Change],
}

struct Dialogue<'d> {
    runner: Runner<'d>,
    /// The one file to look at, if the user named one.
    file: Option<&'d Path>,
    terminal: &'d Terminal,
    skipped: Vec<String>,
    /// Which candidate for a bound is shown.
    candidate: usize,
    has_committed: bool,
    bugs: BugNotice,
}

pub fn run(runner: Runner, file: Option<&Path>, terminal: &Terminal) -> Result<()> {
    terminal.catch_interrupts()?;
    let mut dialogue = Dialogue {
        runner,
        file,
        terminal,
        skipped: Vec::new(),
        candidate: 0,
        has_committed: false,
        bugs: BugNotice::default(),
    };
    // The port is opened anew after each change, which may be to its configuration.
    while dialogue.visit(open(runner)?)? != Then::Quit {}
    Ok(())
}

impl Dialogue<'_> {
    fn visit(&mut self, mut port: Port) -> Result<Then> {
        if !port.original.changes()?.edited.is_empty() {
            show::line(style("There are uncommitted edits.").bold())?;
            return self.review(&port, &Subject::default(), false);
        }
        sync::if_stale(&port)?;
        let mut bench = port.bench()?;
        loop {
            match self.screen(&mut port, &mut bench) {
                Ok(Then::Stay) => {}
                then => return then,
            }
        }
    }

    fn screen(&mut self, port: &mut Port, bench: &mut Bench) -> Result<Then> {
        let item = top(port, bench, self.file, &self.skipped)?;
        let bug_rows = self.bugs.show(&bench.survey.report)?;
        self.heading(port, bench)?;
        let root = port.original.root.clone();
        let (id, place, proposal) = match item {
            None => return self.last_screen(port, bench),
            Some(Item::Cause(id, proposal)) => {
                let Some(cause) = bench.survey.cause(&id) else { return Ok(Then::Reopen) };
                show::cause::summary(cause, &root)?;
                show::line("")?;
                if proposal.is_none() {
                    show::cause::advice(cause)?;
                }
                (id, (cause.file.clone(), cause.line), proposal.map(|proposal| *proposal))
            }
            Some(Item::Bound(id)) => {
                let Some(question) = bench.survey.question(&id) else { return Ok(Then::Reopen) };
                let (found, candidates) =
                    (&bench.survey.report.declarations[question.declaration], question.candidates.len());
                self.candidate %= candidates;
                show::cause::question(&id, found, &root)?;
                show::line(format!("  Candidate {} of {candidates}.\n", self.candidate + 1))?;
                let place = (found.file.clone(), found.line);
                let proposal = self.terminal.recover(port.propose_bound(bench, &id, self.candidate))?;
                (id, place, proposal)
            }
        };
        let is_cut = proposal.as_ref().map_or(Ok(false), |proposal| offer(port, proposal, bug_rows))?;
        let question = bench.survey.question(&id);
        let choices = [
            (proposal.is_some(), ("[a]pply", Choice::Apply)),
            (is_cut, ("[d]iff", Choice::Diff)),
            (question.is_some_and(|question| question.candidates.len() > 1), ("[o]ther", Choice::Other)),
            (true, ("[e]dit", Choice::Edit)),
            (true, ("e[x]plain", Choice::Explain)),
            (true, ("ac[c]ept", Choice::Accept)),
            (true, ("[s]kip", Choice::Skip)),
            (true, ("[u]ndo", Choice::Undo)),
            (true, ("[q]uit", Choice::Quit)),
        ];
        let choices: Vec<_> =
            choices.into_iter().filter_map(|(is_offered, choice)| is_offered.then_some(choice)).collect();
        let subject = Subject {
            cause: Some(id.as_str()).filter(|_| question.is_none()),
            place: Some((&place.0, place.1)),
            ready_made: &[],
        };
        loop {
            match (choose(&choices)?, &proposal) {
                (Choice::Apply, Some(proposal)) => return self.apply(port, proposal, subject),
                (Choice::Diff, Some(proposal)) => drop(show::patch::changed_lines(&proposal.changes, usize::MAX)?),
                (Choice::Other, _) => {
                    self.candidate += 1;
                    return Ok(Then::Stay);
                }
                (Choice::Edit, _) => {
                    self.edit(port, &subject, Path::new(&place.0));
                    return self.review(port, &subject, false);
                }
                (Choice::Explain, _) => explain(bench, &id, &root)?,
                (Choice::Accept, _) => {
                    if let Some(reason) = ask("Why does it stay? (nothing to go back)")? {
                        let accepted = self.terminal.without_interruption(|| accept::record(port, &id, &reason));
                        self.has_committed |= self.terminal.recover(accepted)?.is_some();
                        return Ok(Then::Reopen);
                    }
                }
                (Choice::Skip, _) => {
                    self.skipped.push(id);
                    self.candidate = 0;
                    return Ok(Then::Stay);
                }
                (Choice::Undo, _) if self.undo(port)? => return Ok(Then::Reopen),
                (Choice::Quit, _) => return Ok(Then::Quit),
                _ => {}
            }
        }
    }

    /// The progress so far.
    fn heading(&self, port: &Port, bench: &Bench) -> Result<()> {
        let report = &bench.survey.report;
        let start = history::conversions(&port.original)?.pop().and_then(|first| first.pointers);
        let change = start.map(|start| report.pointers.wild as i64 - start.wild as i64).filter(|&change| change != 0);
        let change = change.map_or(String::new(), |change| format!(" ({change:+})"));
        let open = report.causes.iter().filter(|cause| !cause.accepted && !self.skipped.contains(&cause.id)).count();
        let text = format!(
            "{}; {} wild{change}; {} to go; {}",
            show::percentages(report),
            report.pointers.wild,
            show::count(open, "cause"),
            show::count(report.trusted, "assumption"),
        );
        show::heading(&text)
    }

    fn last_screen(&self, port: &Port, bench: &Bench) -> Result<Then> {
        show::line(match self.skipped.len() {
            0 if self.file.is_some() => super::NOTHING_IN_FILE.to_owned(),
            0 => show::all_done(&bench.survey.report).to_owned(),
            skipped => format!("That is all, but for the {skipped} that you skipped."),
        })?;
        if port.phase()? == Phase::Causes {
            show::line(show::ON_TO_FILES)?;
        }
        while self.has_committed && choose(&[("[u]ndo", Choice::Undo), ("[q]uit", Choice::Quit)])? == Choice::Undo {
            if self.undo(port)? {
                return Ok(Then::Reopen);
            }
        }
        Ok(Then::Quit)
    }

    fn undo(&self, port: &Port) -> Result<bool> {
        Ok(self.terminal.recover(self.terminal.without_interruption(|| undo::run(port)))?.is_some())
    }

    fn apply(&mut self, port: &Port, proposal: &Proposal, subject: Subject) -> Result<Then> {
        self.candidate = 0;
        let head = port.original.head()?.id();
        match self.terminal.without_interruption(|| show::outcome("Committed", &port.apply(proposal)?)) {
            Err(error) if error.is_refusal() && port.original.head()?.id() == head => {
                self.terminal.report(&error);
                port.original.write(&proposal.changes)?;
                self.review(port, &Subject { ready_made: &proposal.changes, ..subject }, true)
            }
            applied => applied.map(|()| self.committed()),
        }
    }

    fn committed(&mut self) -> Then {
        self.has_committed = true;
        Then::Reopen
    }

    /// An editor that fails may still have saved, so the dialogue goes on.
    fn edit(&self, port: &Port, subject: &Subject, otherwise: &Path) {
        let (file, line) = subject.place.map_or((otherwise, 1), |(file, line)| (Path::new(file), line));
        if let Err(error) = self.terminal.ignoring_interruption(|| editor::open(&port.original, file, line)) {
            self.terminal.report(&error);
        }
    }

    /// Shows the edits in the working tree until they are committed, dropped or left.
    fn review(&mut self, port: &Port, subject: &Subject, mut has_failed: bool) -> Result<Then> {
        loop {
            let edited: Vec<PathBuf> = port.original.changes()?.edited;
            let Some(first) = edited.first() else { return show::line("Nothing was changed.").map(|()| Then::Reopen) };
            for path in edited.iter().filter(|_| !has_failed) {
                let (old, new) = port.original.versions(path)?;
                show::patch::changed_lines(&[Change { path: path.clone(), old: Some(old), new }], usize::MAX)?;
            }
            let apply = if has_failed { "try [a]gain" } else { "[a]pply: test and commit" };
            let choices = [
                (apply, Choice::Apply),
                ("[e]dit again", Choice::Edit),
                ("[d]rop", Choice::Drop),
                ("[q]uit, keeping it", Choice::Quit),
            ];
            match choose(&choices)? {
                Choice::Apply => {
                    let request = Request { message: None, cause: subject.cause, verify: true };
                    let commit = || show::outcome("Committed", &open(self.runner)?.commit(&request)?);
                    match self.terminal.without_interruption(commit) {
                        Err(error)
                            if error.failure != Failure::Interrupted && !port.original.changes()?.edited.is_empty() =>
                        {
                            self.terminal.report(&Error { hints: Vec::new(), ..error });
                            has_failed = true;
                        }
                        committed => return committed.map(|()| self.committed()),
                    }
                }
                Choice::Edit => {
                    self.edit(port, subject, first);
                    has_failed = false;
                }
                Choice::Drop => {
                    let is_stashed = port.drop_edits(subject.ready_made)?;
                    return show::line(if is_stashed {
                        "Dropped. `git stash pop` brings your edits back."
                    } else {
                        "Dropped."
                    })
                    .map(|()| Then::Reopen);
                }
                _ if has_failed => {
                    return Err(Error::refused("the fix was not committed").hint("run `3c-port next` to go on with it"));
                }
                _ => {
                    return show::line("Your edits are still in the working tree; `3c-port commit` commits them.")
                        .map(|()| Then::Quit);
                }
            }
        }
    }
}

/// Shows a fix in the rows that the screen has left, and returns whether some of it did not fit.
fn offer(port: &Port, proposal: &Proposal, bug_rows: usize) -> Result<bool> {
    const ROWS_TAKEN: usize = 21;
    show::patch::proposal(proposal)?;
    if port.has_failed(&proposal.fix) {
        show::line(style("  This fix has failed the gate before.").red())?;
    }
    let room = usize::from(Term::stdout().size().0).saturating_sub(ROWS_TAKEN + bug_rows).max(3);
    Ok(!show::patch::changed_lines(&proposal.changes, room)?)
}

fn explain(bench: &Bench, id: &str, root: &Path) -> Result<()> {
    match (bench.survey.cause(id), bench.survey.question(id)) {
        (Some(cause), _) => show::cause::spread(&bench.survey, cause, root).and_then(|()| show::cause::advice(cause)),
        (_, question) => {
            question.map_or(Ok(()), |question| show::cause::declaration(&bench.survey, question.declaration, root))
        }
    }
}
