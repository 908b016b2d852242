use console::style;

use super::show;
use crate::error::Result;
use crate::progress::Progress;
use crate::report::{self, Cause};
use crate::workflow::Port;

/// List the root causes, best first
///
/// They are ordered by `protects`, the accesses that fixing one protects. `affects` counts the wild pointers that a cause
/// reaches. `gain` counts those that its ready-made fix frees, or, where it has none, those that no other cause reaches.
/// A `~` marks the figures of a fix that has not been measured yet.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port causes --top 5")]
pub struct Arguments {
    /// Only the first N
    #[arg(long, value_name = "N")]
    top: Option<usize>,
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
    /// Print the bugs and the list as SARIF 2.1.0
    #[arg(long, conflicts_with = "json")]
    sarif: bool,
}

pub fn run(arguments: &Arguments, port: &Port, progress: &dyn Progress) -> Result<()> {
    let report = port.report()?;
    if port.is_stale()? {
        progress.warn(crate::workflow::STALE);
    }
    let causes = &report.causes[..arguments.top.map_or(report.causes.len(), |top| top.min(report.causes.len()))];
    if arguments.json {
        return show::json(&causes);
    }
    if arguments.sarif {
        let line_of = |file: &str, line: u32| show::text::source_line(&port.original.root, file, line);
        let excuse = |cause: &Cause| port.config.excuse(&cause.id).map(str::to_owned);
        return show::json(&report::sarif(&report.bugs, causes, line_of, excuse));
    }
    show::line(if report.causes.is_empty() {
        style(show::all_done(&report))
    } else {
        style(show::cause::HEADINGS).bold()
    })?;
    causes.iter().try_for_each(|cause| show::line(show::cause::row(cause)))
}
