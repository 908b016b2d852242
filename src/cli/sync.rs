use super::show;
use crate::error::Result;
use crate::workflow::Port;

/// Convert again after the port branch moved by other means
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git rebase main && 3c-port sync\n  git fetch && 3c-port sync --merge origin/main")]
pub struct Arguments {
    /// First merge this branch, with no conflict over the port's own steps that were squashed into it
    #[arg(long, value_name = "BRANCH")]
    merge: Option<String>,
}

pub fn run(arguments: &Arguments, port: &Port) -> Result<()> {
    if let Some(branch) = &arguments.merge
        && !port.take_in(branch)?
    {
        show::line(format!("The port has all of {branch} already."))?;
    }
    convert(port)
}

fn convert(port: &Port) -> Result<()> {
    match port.sync()? {
        Some(outcome) => show::outcome("Converted", &outcome),
        None => show::line("The annotated tree is up to date."),
    }
}

/// For a command that is about to make an iteration, whose figures must be its own.
pub fn if_stale(port: &Port) -> Result<()> {
    if port.is_stale()? { convert(port) } else { Ok(()) }
}
