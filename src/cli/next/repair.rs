//! What `next` offers before all else: the rewrite of original code that `check` refuses.

use super::Arguments;
use super::prompt::choose;
use crate::cli::terminal::Terminal;
use crate::cli::{show, sync};
use crate::error::Result;
use crate::fixes::Safety;
use crate::workflow::Port;

/// Whether `next` is to go on.
pub fn offer(arguments: &Arguments, port: &Port, terminal: &Terminal) -> Result<bool> {
    if !port.original.changes()?.edited.is_empty() {
        return Ok(true);
    }
    if arguments.auto || terminal.is_interactive() {
        sync::if_stale(port)?;
    }
    let Some(proposal) = port.propose_repair(&mut port.unassessed_bench()?)? else { return Ok(true) };
    show::text::paragraph("", "The original code has Checked C that `check` refuses, so no change can pass the gate.")?;
    show::patch::proposal(&proposal)?;
    show::patch::changed_lines(&proposal.changes, usize::MAX)?;
    let is_wanted = match (arguments.auto, terminal.is_interactive()) {
        (true, _) => arguments.trust || proposal.fix.safety == Safety::Proved,
        (_, true) => choose(&[("[a]pply", true), ("[q]uit", false)])?,
        _ => false,
    };
    if !is_wanted {
        let commands = [(format!("fix {}", proposal.id), "apply this fix"), ("check".to_owned(), "see the errors")];
        return show::commands(&commands).map(|()| false);
    }
    terminal.without_interruption(|| show::outcome("Committed", &port.apply(&proposal)?))?;
    show::line("").map(|()| true)
}
