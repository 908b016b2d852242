use super::inputs::Inputs;
use super::{open, show, working_directory};
use crate::error::Result;
use crate::toolchain::check::{self, Depth};
use crate::workflow::Runner;

/// Check files against Checked C's static rules
///
/// What is proved wrong is an error; bounds that can be neither proved nor disproved are a warning.
/// With no files, in a port, it checks the worktree that you are in.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  3c-port check list.c -- -Iinclude\n  3c-port check -p build --json")]
pub struct Arguments {
    #[command(flatten)]
    inputs: Inputs,
    /// Print the diagnostics as JSON
    #[arg(long)]
    json: bool,
}

/// Returns the exit status.
pub fn run(arguments: &Arguments, runner: Runner) -> Result<u8> {
    let commands = match (!arguments.inputs.are_named()).then(|| open(runner)) {
        Some(Ok(port)) => port.compile_commands_in(&working_directory()?)?,
        _ => arguments.inputs.compile_commands()?,
    };
    let found = check::check(&commands, Depth::AllOfC, runner.jobs, runner.progress)?.found;
    if arguments.json {
        show::json(&found)?;
    } else if !found.diagnostics.is_empty() {
        found.diagnostics.iter().for_each(|diagnostic| runner.progress.note(&diagnostic.to_string()));
        runner.progress.note(&format!(
            "{} and {}",
            show::count(found.errors, "error"),
            show::count(found.warnings, "warning")
        ));
    }
    Ok(u8::from(found.errors > 0))
}
