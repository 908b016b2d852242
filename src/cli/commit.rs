use super::show;
use super::show::text::paragraph;
use crate::error::Result;
use crate::workflow::Port;
use crate::workflow::iteration::Request;
use crate::workflow::iteration::preview::Preview;

/// Make one iteration of your edits: check, build, test, commit and convert again
///
/// Commits the edits to tracked files in the original worktree, and any new file that the compiler reads.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port commit --cause k3f9a2 -m \"Give the queue's items their type\"")]
pub struct Arguments {
    /// The commit message
    #[arg(short, long, value_name = "TEXT", allow_hyphen_values = true)]
    message: Option<String>,
    /// The root cause that the edits fix [default: the best-ranked one that they remove]
    #[arg(long, value_name = "ID")]
    cause: Option<String>,
    /// Skip `check`, the build, the tests and Git's commit hooks
    #[arg(long)]
    no_verify: bool,
    /// Only show what the edits would protect or lose
    #[arg(long)]
    dry_run: bool,
}

pub fn run(arguments: &Arguments, port: &Port) -> Result<()> {
    if arguments.dry_run {
        return preview(&port.preview()?);
    }
    let request = Request {
        message: arguments.message.as_deref(),
        cause: arguments.cause.as_deref(),
        verify: !arguments.no_verify,
    };
    show::outcome("Committed", &port.commit(&request)?)
}

fn preview(Preview { outcome, new_causes, gained, lost }: &Preview) -> Result<()> {
    const SHOWN: usize = 10;
    show::outcome("With your edits on top of", outcome)?;
    for cause in new_causes.iter().take(SHOWN) {
        paragraph("  new cause: ", &format!("{}:{}: {}", cause.file, cause.line, cause.message))?;
    }
    for (label, sites) in [("  protected: ", gained), ("  unprotected: ", lost)] {
        for site in sites.iter().take(SHOWN) {
            paragraph(label, &format!("{}:{}: the access through {}", site.file, site.line, site.subject))?;
        }
        if sites.len() > SHOWN {
            paragraph(label, &format!("{} more", sites.len() - SHOWN))?;
        }
    }
    show::line("Nothing was built, tested or committed.")
}
