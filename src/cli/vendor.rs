use std::path::PathBuf;

use super::terminal::Terminal;
use super::{show, sync};
use crate::error::Result;
use crate::workflow::Port;

/// Copy third-party headers into the project, so that they can take interface types
///
/// The headers of the same library that they include come along, and the project's `#include` lines are changed to
/// name the copies. It is one iteration.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port vendor ogg/ogg.h")]
pub struct Arguments {
    /// As the `#include` line names it, or its path
    #[arg(value_name = "HEADER", required = true)]
    headers: Vec<PathBuf>,
    /// The folder for the copies, from the top of the repository
    #[arg(long, value_name = "DIR", default_value = "vendor")]
    into: PathBuf,
}

pub fn run(arguments: &Arguments, port: &Port, terminal: &Terminal) -> Result<()> {
    sync::if_stale(port)?;
    terminal.without_interruption(|| show::outcome("Committed", &port.vendor(&arguments.headers, &arguments.into)?))?;
    show::line("Next: `3c-port next` offers interface types for what the project uses of them")
}
