pub mod auto;
mod dialogue;
mod files;
mod prompt;
mod repair;

use std::path::{Path, PathBuf};

use super::terminal::Terminal;
use super::{lock, open, show};
use crate::error::Result;
use crate::progress::Progress;
use crate::report::{Bug, Report};
use crate::survey::Survey;
use crate::workflow::state::bench::Bench;
use crate::workflow::state::stage::Phase;
use crate::workflow::steps::fix::Proposal;
use crate::workflow::{Port, Runner};

/// Step through the root causes, best first, and later through the files to promote
///
/// Shows a cause, what it holds back and its ready-made fix. You apply that, edit by hand, ask for an explanation,
/// accept the cause, skip it, undo the last step or quit. Guessed bounds come after the causes. After
/// `promote --headers` it offers the files, least work first, and walks you through the bounds that each lacks. Without
/// a terminal it prints the top item and the commands that act on it.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  3c-port next\n  3c-port next --auto --trust --limit 10")]
pub struct Arguments {
    /// Only what there is to do in this file
    #[arg(value_name = "FILE", conflicts_with = "auto")]
    file: Option<PathBuf>,
    /// Apply every ready-made fix that pays and passes the gate, one iteration each
    #[arg(long)]
    auto: bool,
    /// With --auto, also apply the fixes that add an assumption
    #[arg(long, requires = "auto")]
    trust: bool,
    /// With --auto, stop after N fixes
    #[arg(long, value_name = "N", requires = "auto")]
    limit: Option<usize>,
}

pub fn run(arguments: &Arguments, runner: Runner, terminal: &Terminal) -> Result<()> {
    let port = if arguments.auto || terminal.is_interactive() { lock(runner) } else { open(runner) }?;
    if !repair::offer(arguments, &port, terminal)? {
        return Ok(());
    }
    let has_files = port.phase()? == Phase::Files;
    let find = |name: &PathBuf| port.file_named(&super::working_directory()?, name, has_files);
    let file = arguments.file.as_ref().map(find).transpose()?;
    let file = file.as_deref();
    match (has_files, terminal.is_interactive()) {
        _ if arguments.auto => auto::run(arguments, &port, terminal),
        (true, true) => files::dialogue(&port, file, terminal),
        (true, false) => files::print_top(&port, file),
        (false, true) => dialogue::run(runner, file, terminal),
        (false, false) => print_top(&port, file, terminal),
    }
}

const NOTHING_IN_FILE: &str = "Nothing is left to do in that file.";

/// Puts the bugs above the first screen of a dialogue, and above another only when they have changed.
#[derive(Default)]
struct BugNotice {
    shown: Vec<Bug>,
}

impl BugNotice {
    /// Returns how many rows it took.
    fn show(&mut self, report: &Report) -> Result<usize> {
        if self.shown == report.bugs {
            return Ok(0);
        }
        self.shown.clone_from(&report.bugs);
        show::access::bugs(&report.bugs, show::access::BUGS_SHOWN)
    }
}

/// What there is to decide next.
enum Item {
    Cause(String, Option<Box<Proposal>>),
    Bound(String),
}

/// The best item that is neither accepted nor `skipped`. Measuring a fix may show that another cause is better.
fn top(port: &Port, bench: &mut Bench, file: Option<&Path>, skipped: &[String]) -> Result<Option<Item>> {
    let Survey { report, guide } = &bench.survey;
    let causes = report.causes.iter().map(|cause| (&cause.id, &cause.file));
    let all = causes
        .chain(guide.questions.iter().map(|question| (&question.id, &report.declarations[question.declaration].file)));
    let elsewhere: Vec<String> =
        all.filter(|(_, own)| file.is_some_and(|file| file != Path::new(own))).map(|(id, _)| id.clone()).collect();
    let is_open = |id: &&String| port.config.excuse(id).is_none() && !skipped.contains(id) && !elsewhere.contains(id);
    let best = |bench: &Bench| bench.survey.report.causes.iter().map(|cause| &cause.id).find(is_open).cloned();
    while let Some(id) = best(bench) {
        if let Some(question) = bench.survey.question(&id) {
            return Ok(Some(Item::Bound(question.id.clone())));
        }
        let proposal = port.propose(bench, &id)?;
        if best(bench).as_ref() == Some(&id) {
            return Ok(Some(Item::Cause(id, proposal.map(Box::new))));
        }
    }
    Ok(bench.survey.guide.questions.iter().map(|question| &question.id).find(is_open).cloned().map(Item::Bound))
}

fn print_top(port: &Port, file: Option<&Path>, progress: &dyn Progress) -> Result<()> {
    let mut bench = port.bench()?;
    let is_edited = !port.original.changes()?.edited.is_empty();
    let item = if is_edited {
        progress.warn("there are uncommitted edits; `3c-port commit` makes an iteration of them");
        bench
            .survey
            .report
            .causes
            .iter()
            .find(|cause| !cause.accepted && file.is_none_or(|file| file == Path::new(&cause.file)))
            .map(|cause| Item::Cause(cause.id.clone(), None))
    } else {
        if port.is_stale()? {
            progress.warn(crate::workflow::STALE);
        }
        top(port, &mut bench, file, &[])?
    };
    let (survey, root) = (&bench.survey, &port.original.root);
    show::access::bugs(&survey.report.bugs, show::access::BUGS_SHOWN)?;
    show::line(show::summary(&survey.report))?;
    let mut commands = Vec::new();
    let id = match &item {
        None if file.is_some() => return show::line(NOTHING_IN_FILE),
        None => {
            show::line(show::all_done(&survey.report))?;
            return if port.phase()? == Phase::Causes { show::line(show::ON_TO_FILES) } else { Ok(()) };
        }
        Some(Item::Cause(id, proposal)) => {
            let Some(cause) = survey.cause(id) else { return Ok(()) };
            show::line("")?;
            show::cause::summary(cause, root)?;
            show::line("")?;
            show::cause::advice(cause)?;
            if let Some(proposal) = proposal {
                show::patch::proposal(proposal)?;
                show::patch::changed_lines(&proposal.changes, usize::MAX)?;
                commands.push((format!("fix {id}"), "apply this fix"));
            }
            commands.push((format!("commit --cause {id}"), "commit a fix of your own"));
            id
        }
        Some(Item::Bound(id)) => {
            let Some(question) = survey.question(id) else { return Ok(()) };
            let is_last = survey.report.causes.iter().all(|cause| cause.accepted);
            show::line(if is_last { format!("{}\n", show::all_done(&survey.report)) } else { String::new() })?;
            show::cause::question(id, &survey.report.declarations[question.declaration], root)?;
            super::explain::candidates(question)?;
            id
        }
    };
    commands.extend([
        (format!("explain {id}"), "see how it comes about"),
        (format!("accept {id} --reason TEXT"), "leave it as it is"),
        ("causes".to_owned(), "list the causes"),
    ]);
    show::commands(&commands)
}
