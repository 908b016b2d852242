//! `next --auto`: tells of each fix as it is tried.

use console::style;

use super::Arguments;
use crate::cli::show::{self, count};
use crate::cli::sync;
use crate::cli::terminal::Terminal;
use crate::error::Result;
use crate::fixes::Safety;
use crate::progress::Progress;
use crate::report::Report;
use crate::workflow::Port;
use crate::workflow::steps::auto::{Event, Request};

pub struct Tally {
    applied: usize,
    failed: usize,
    freed: usize,
}

pub fn tell(event: Event, terminal: &Terminal) -> Result<()> {
    match event {
        Event::Trying(proposal) => show::patch::proposal(proposal),
        Event::Applied(outcome) => show::outcome("Committed", outcome).and_then(|()| show::line("")),
        Event::Failed(error) => {
            terminal.warn(&error.message);
            error.details.iter().for_each(|detail| terminal.note(&format!("  {detail}")));
            let label = style("Failed:").red().bold();
            show::line(format!("{label} the fix is taken out again, and `--auto` will not retry it\n"))
        }
    }
}

/// Returns the report on the last commit.
pub fn apply(request: &Request, port: &Port, terminal: &Terminal) -> Result<(Report, Tally)> {
    let (mut applied, mut failed, mut freed) = (0, 0, 0);
    let tell = |event: Event| {
        match event {
            Event::Trying(_) => {}
            Event::Applied(outcome) => {
                applied += 1;
                freed += outcome.before.map_or(0, |before| before.wild.saturating_sub(outcome.after.wild));
            }
            Event::Failed(_) => failed += 1,
        }
        tell(event, terminal)
    };
    let report = terminal.without_interruption(|| port.auto(request, tell))?;
    Ok((report, Tally { applied, failed, freed }))
}

pub fn run(arguments: &Arguments, port: &Port, terminal: &Terminal) -> Result<()> {
    sync::if_stale(port)?;
    let (report, Tally { applied, failed, freed }) =
        apply(&Request { trust: arguments.trust, limit: arguments.limit }, port, terminal)?;
    show::access::bugs(&report.bugs, show::access::BUGS_SHOWN)?;
    let fixes = if applied == 1 { "fix" } else { "fixes" };
    show::line(format!(
        "Applied {applied} {fixes}, which freed {}; {failed} failed the gate.",
        count(freed, "pointer")
    ))?;
    show::line(show::summary(&report))?;
    let trusted = report.causes.iter().filter(|cause| cause.fix == Some(Safety::Trusted) && !cause.accepted).count();
    if trusted > 0 && !arguments.trust {
        return show::line(format!(
            "Fixes that add assumptions are on offer for {}: review them with `3c-port next`, or add --trust.",
            count(trusted, "cause")
        ));
    }
    show::line(if applied > 0 {
        "Next: `3c-port log` and `3c-port audit` show what was done"
    } else {
        "Next: `3c-port next`"
    })
}
