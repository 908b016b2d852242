use std::ffi::OsString;
use std::process::Command;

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

pub fn run(arguments: &Arguments) -> Result<u8> {
    let program = &arguments.command[0];
    let mut command = Command::new(program);
    shims::install(command.args(&arguments.command[1..]), &working_directory()?)?;
    let status = command.status().map_err(|error| {
        Error::new(format!("cannot run `{}`", program.display()))
            .detail(error)
            .hint("for a shell command, use `3c-port exec -- sh -c '...'`")
    })?;
    Ok(exit_code(status))
}
