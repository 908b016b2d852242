use std::ffi::OsString;

use super::terminal::Terminal;
use super::working_directory;
use crate::error::{Error, Result};
use crate::toolchain::{exit_code, shims};

/// Run a build with cc, gcc, clang and $CC leading to `3c-port cc`
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port exec -- make check")]
pub struct Arguments {
    /// The command and its arguments
    #[arg(value_name = "CMD", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<u8> {
    let program = &arguments.command[0];
    let mut command = crate::children::command(program);
    shims::install(command.args(&arguments.command[1..]), &working_directory()?)?;
    // A debugger or a shell has its own use for Ctrl-C.
    let status = terminal.ignoring_interruption(|| Ok(command.status()))?.map_err(|error| {
        Error::new(format!("cannot run `{}`", program.display()))
            .detail(error)
            .hint("for a shell command, use `3c-port exec -- sh -c '...'`")
    })?;
    Ok(exit_code(status))
}
