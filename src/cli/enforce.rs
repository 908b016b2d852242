use super::show::{self, count};
use super::terminal::Terminal;
use super::{promote, sync};
use crate::error::Result;
use crate::workflow::Port;
use crate::workflow::promotion::enforce::Enforced;

/// Find bounds for the pointers that stay plain, try them against the tests, and check plain code against those that hold
///
/// It is one commit, of bounds such as `char *data : count(size)` and a `#pragma ENFORCE_BOUNDS` in each file that is held to
/// them. No type changes. Run it again when the tests have grown.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port finish && 3c-port enforce")]
pub struct Arguments {}

pub fn run(port: &Port, terminal: &Terminal) -> Result<()> {
    port.refuse_if_edited()?;
    sync::if_stale(port)?;
    let enforced = terminal.without_interruption(|| port.promoter()?.enforce())?;
    tell(&enforced)?;
    if enforced.outcome.is_none() {
        show::line("The tests bear out no more bounds on plain pointers.")?;
    }
    show::line(show::shipped(&port.shipped(&mut port.unassessed_bench()?)?))
}

pub fn tell(Enforced { outcome, kept, wrong, files }: &Enforced) -> Result<()> {
    let Some(outcome) = outcome else { return Ok(()) };
    show::line(format!(
        "Bounds on plain pointers: {kept} tested, {wrong} wrong; enforced in {}.",
        count(*files, "file")
    ))?;
    promote::tell(outcome)
}
