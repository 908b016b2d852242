use super::show;
use crate::error::Result;
use crate::workflow::Port;
use crate::workflow::iteration::Request;

/// Make one iteration of your edits: check, build, test, commit and convert again
///
/// Commits the edits to tracked files in the original worktree, and any new file that the compiler reads.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port commit --cause k3f9a2 -m \"Give the queue's items their type\"")]
pub struct Arguments {
    /// The commit message
    #[arg(short, long, value_name = "TEXT")]
    message: Option<String>,
    /// The root cause that the edits fix [default: the best-ranked one that they remove]
    #[arg(long, value_name = "ID")]
    cause: Option<String>,
    /// Skip `check`, the build, the tests and Git's commit hooks
    #[arg(long)]
    no_verify: bool,
}

pub fn run(arguments: &Arguments, port: &Port) -> Result<()> {
    let request = Request {
        message: arguments.message.as_deref(),
        cause: arguments.cause.as_deref(),
        verify: !arguments.no_verify,
    };
    show::outcome("Committed", &port.commit(&request)?)
}
