use console::style;

use super::show;
use crate::error::Result;
use crate::workflow::Port;

/// Take back the last iteration on both branches
///
/// Repeating it goes further back. An iteration that was pushed is undone by a new commit. It refuses where it would
/// discard uncommitted work or a commit of your own.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port undo")]
pub struct Arguments {
    /// Only say which step it would take back
    #[arg(long)]
    pub dry_run: bool,
}

pub fn preview(port: &Port) -> Result<()> {
    show::text::paragraph("`3c-port undo` would take back ", &port.next_to_undo()?)
}

pub fn run(port: &Port) -> Result<()> {
    let undone = port.undo(|step| show::text::paragraph("Taking back ", step))?;
    show::text::paragraph(&format!("{} ", style("Undid").green().bold()), &undone.commit)?;
    match &undone.reverted {
        Some(outcome) => show::outcome("It was pushed, so this reverts it:", outcome),
        None => {
            let id = undone.commit.split(' ').next().unwrap_or_default();
            show::text::paragraph("  ", &format!("`git cherry-pick {id}` and `3c-port sync` bring it back."))
        }
    }
}
