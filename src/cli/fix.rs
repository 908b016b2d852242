use std::num::NonZeroUsize;

use super::terminal::Terminal;
use super::{lock, open, show, sync};
use crate::error::{Error, Result};
use crate::workflow::Runner;
use crate::workflow::steps::fix::REPAIR;

/// Apply a cause's ready-made fix, as one iteration
///
/// If the gate refuses the fix, the files are put back as they were.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port fix k3f9a2 --dry-run")]
pub struct Arguments {
    /// The id of a cause, or of a guessed or missing bound; or `repair`, where `next` offers that
    id: String,
    /// Show the fix and what it buys, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// For a bound, which of the candidates that `explain` lists
    #[arg(long, value_name = "N")]
    choice: Option<NonZeroUsize>,
}

pub fn run(arguments: &Arguments, runner: Runner, terminal: &Terminal) -> Result<()> {
    let port = &if arguments.dry_run { open(runner) } else { lock(runner) }?;
    let id = &arguments.id;
    port.refuse_if_edited()?;
    if !arguments.dry_run {
        sync::if_stale(port)?;
    }
    let mut bench = port.bench()?;
    let proposal = match bench.survey.cause(id).filter(|_| bench.survey.question(id).is_none()).cloned() {
        None if id == REPAIR => port.propose_repair(&mut bench)?.ok_or_else(|| {
            Error::new("there is no ready-made rewrite of the original code")
                .hint("`3c-port check` shows whether it has errors")
        })?,
        None => port.propose_bound(&mut bench, id, arguments.choice.map_or(0, |choice| choice.get() - 1))?,
        Some(_) if arguments.choice.is_some() => {
            return Err(
                Error::new(format!("{id} is a cause, and only a bound has candidates")).hint("leave --choice out")
            );
        }
        Some(cause) => port.propose(&mut bench, id)?.ok_or_else(|| {
            Error::new(format!("there is no ready-made fix for {id}"))
                .detail(format!("{}:{}: {}", cause.file, cause.line, cause.message))
                .detail(&cause.advice)
                .hint(format!(
                    "fix it by hand and run `3c-port commit --cause {id}`, or run `3c-port accept {id} --reason TEXT`"
                ))
        })?,
    };
    show::patch::proposal(&proposal)?;
    if arguments.dry_run {
        let mut changes = proposal.changes.iter();
        return changes.try_for_each(|change| {
            show::patch::diff(&change.path, change.old.as_deref().unwrap_or_default(), &change.new)
        });
    }
    let head = port.original.head()?.id();
    terminal.without_interruption(|| show::outcome("Committed", &port.apply(&proposal)?)).map_err(|error| {
        let is_taken_out = error.is_refusal() && port.original.head().is_ok_and(|now| now.id() == head);
        if is_taken_out {
            error.hint("the fix is taken out again; in `3c-port next` you can apply it and go on editing")
        } else {
            error
        }
    })
}
