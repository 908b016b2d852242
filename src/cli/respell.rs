use super::terminal::Terminal;
use super::{show, sync};
use crate::convert::spelling::Spelling;
use crate::error::Result;
use crate::workflow::Port;

/// Move the port to the other spelling of Checked C, in one commit
///
/// What is checked stays the same. Hand edits in the annotated tree are respelled too.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port respell portable")]
pub struct Arguments {
    spelling: Spelling,
}

pub fn run(arguments: &Arguments, port: &Port, terminal: &Terminal) -> Result<()> {
    port.refuse_if_edited()?;
    sync::if_stale(port)?;
    match terminal.without_interruption(|| port.respell(arguments.spelling))? {
        Some(outcome) => show::outcome("Committed", &outcome),
        None => show::line(format!("The port is in the {} spelling already.", arguments.spelling.name())),
    }
}
