use super::show;
use crate::error::Result;
use crate::workflow::Port;

/// Convert again after the port branch moved by other means
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git merge main && 3c-port sync")]
pub struct Arguments {}

pub fn run(port: &Port) -> Result<()> {
    match port.sync()? {
        Some(outcome) => show::outcome("Converted", &outcome),
        None => show::line("The annotated tree is up to date."),
    }
}

/// For a command that is about to make an iteration, whose figures must be its own.
pub fn if_stale(port: &Port) -> Result<()> {
    if port.is_stale()? { run(port) } else { Ok(()) }
}
