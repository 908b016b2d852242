use std::path::{Path, PathBuf};

use console::style;

use super::terminal::Terminal;
use super::{show, sync, working_directory};
use crate::error::Result;
use crate::report::FileState;
use crate::workflow::Port;
use crate::workflow::iteration::Outcome;

/// Move the headers, or finished files, from the annotated tree to the original
///
/// The headers come first, in a form that every file builds with. Then each source file is one commit, after the gate.
/// A file that is not ready is refused with a list of what it lacks.
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("what").required(true),
    after_help = "Examples:\n  3c-port promote --headers\n  3c-port promote src/queue.c\n  3c-port promote --all --partial"
)]
pub struct Arguments {
    /// Source files, in either worktree
    #[arg(value_name = "FILE", group = "what")]
    files: Vec<PathBuf>,
    /// The headers, with interface types, in one commit. This starts the second phase
    #[arg(long, group = "what")]
    headers: bool,
    /// Every source file that differs between the trees
    #[arg(long, group = "what")]
    all: bool,
    /// Leave unchecked the pointers that still lack a bound, so that the file builds today
    #[arg(long, conflicts_with = "headers")]
    partial: bool,
}

pub fn run(arguments: &Arguments, port: &Port, terminal: &Terminal) -> Result<()> {
    let here = working_directory()?;
    let named: Vec<PathBuf> =
        arguments.files.iter().map(|name| port.source_named(&here, name)).collect::<Result<_>>()?;
    port.refuse_if_edited()?;
    sync::if_stale(port)?;
    terminal.without_interruption(|| match arguments {
        Arguments { headers: true, .. } => match port.promoter()?.headers()? {
            Some(outcome) => tell(&outcome),
            None => show::line("The headers are up to date."),
        },
        Arguments { all: true, .. } => {
            let open = port.states()?.into_iter().filter(|(_, state)| *state != FileState::Promoted);
            files(port, &Vec::from_iter(open.map(|(path, _)| path)), arguments.partial)
        }
        _ => files(port, &named, arguments.partial),
    })?;
    let states = port.states()?;
    show::line(show::promoted(&states))?;
    let is_open =
        !(arguments.all && arguments.partial) && states.iter().any(|(_, state)| *state == FileState::Unpromoted);
    show::line(if is_open { "Next: `3c-port next`" } else { "Next: `3c-port finish`" })
}

pub fn files(port: &Port, paths: &[PathBuf], is_partial: bool) -> Result<()> {
    port.promoter()?.files(paths, is_partial, |path: &Path, outcomes: &[Outcome]| match outcomes {
        [] if is_partial => show::text::paragraph("", &format!("No more of {} can be promoted today.", path.display())),
        [] => show::text::paragraph("", &format!("{} is the same in both trees.", path.display())),
        _ => outcomes.iter().try_for_each(tell),
    })
}

pub fn tell(outcome: &Outcome) -> Result<()> {
    show::text::paragraph(&format!("{} ", style("Committed").green().bold()), &outcome.commit)?;
    match outcome.guesses {
        0 => Ok(()),
        guesses => show::line(format!("  with {}, which `3c-port audit` lists", show::count(guesses, "guessed bound"))),
    }
}
