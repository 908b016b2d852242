use super::terminal::Terminal;
use super::{show, sync};
use crate::error::Result;
use crate::workflow::promotion::finish::Finished;
use crate::workflow::{Port, list};

/// End the port: checked types in place of interface types, and checked scopes
///
/// What an unpromoted file uses keeps its interface types, and so do the `public_headers` of 3c-port.toml.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port promote --all --partial && 3c-port finish")]
pub struct Arguments {}

pub fn run(port: &Port, terminal: &Terminal) -> Result<()> {
    port.refuse_if_edited()?;
    sync::if_stale(port)?;
    let finished = terminal.without_interruption(|| port.promoter()?.finish())?;
    match &finished.outcome {
        Some(outcome) => show::outcome("Committed", outcome)?,
        None => show::line("No more interface types can become checked types.")?,
    }
    show::line(show::shipped(&port.shipped(&mut port.unassessed_bench()?)?))?;
    tell_what_is_left(&finished)
}

pub fn tell_what_is_left(finished: &Finished) -> Result<()> {
    if finished.left.is_empty() {
        return show::line("The port is finished.");
    }
    let names = list(finished.left.iter().map(|path| path.display()));
    show::text::paragraph("", &format!("Still to be promoted: {names}. Run `3c-port finish` again after that."))
}
