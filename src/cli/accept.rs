use console::style;

use super::{show, sync};
use crate::error::Result;
use crate::workflow::Port;

/// Record in 3c-port.toml that a cause stays, so that `next` no longer shows it
///
/// The record is a commit. To take it back later, delete it from that file and run `3c-port commit`.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port accept k3f9a2 --reason \"A tagged union, read only through its macros\"")]
pub struct Arguments {
    /// The id of a cause, or of a guessed or missing bound
    id: String,
    /// Why it stays
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    reason: String,
}

pub fn run(arguments: &Arguments, port: &mut Port) -> Result<()> {
    sync::if_stale(port)?;
    record(port, &arguments.id, &arguments.reason)
}

pub fn record(port: &mut Port, id: &str, reason: &str) -> Result<()> {
    let commit = port.accept(id, reason)?;
    show::text::paragraph(&format!("{} ", style("Committed").green().bold()), &commit)
}
