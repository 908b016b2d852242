use console::style;

use super::show;
use crate::error::Result;
use crate::progress::Progress;
use crate::workflow::Port;

/// List the root causes, most influential first
///
/// `affects` counts the wild pointers that a cause reaches; `gain` those that no other cause does.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port causes --top 5")]
pub struct Arguments {
    /// Only the first N
    #[arg(long, value_name = "N")]
    top: Option<usize>,
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments, port: &Port, progress: &dyn Progress) -> Result<()> {
    let mut causes = port.report()?.causes;
    if port.is_stale()? {
        progress.warn(show::STALE);
    }
    let is_done = causes.is_empty();
    causes.truncate(arguments.top.unwrap_or(usize::MAX));
    if arguments.json {
        return show::json(&causes);
    }
    show::line(if is_done { style(show::NO_CAUSE_LEFT) } else { style(show::CAUSE_HEADINGS).bold() })?;
    causes.iter().try_for_each(|cause| show::line(show::cause_row(cause)))
}
