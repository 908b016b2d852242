use console::style;

use super::show;
use crate::error::Result;
use crate::progress::Progress;
use crate::report::Iteration;
use crate::workflow::Port;
use crate::workflow::state::history;

/// List the iterations with their figures, from the start on
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port log --json")]
pub struct Arguments {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments, port: &Port, progress: &dyn Progress) -> Result<()> {
    let iterations = history::iterations(&port.original)?;
    if port.is_stale()? {
        progress.warn(crate::workflow::STALE);
    }
    if arguments.json {
        return show::json(&iterations);
    }
    show::line(style("commit   protected  checked   wild  freed  trusted  step     subject").bold())?;
    iterations.iter().try_for_each(|iteration| show::line(row(iteration)))
}

fn row(iteration: &Iteration) -> String {
    let or_blank = |figure: Option<String>| figure.unwrap_or_else(|| "-".to_owned());
    format!(
        "{}  {:>9}  {:>7}  {:>5}  {:>5}  {:>7}  {:<7}  {}",
        show::abbreviated(&iteration.commit),
        or_blank(iteration.accesses.map(|accesses| format!("{:.1}%", accesses.percent_protected()))),
        or_blank(iteration.pointers.map(|pointers| format!("{:.1}%", pointers.percent_checked()))),
        or_blank(iteration.pointers.map(|pointers| pointers.wild.to_string())),
        or_blank(iteration.gain.map(|gain| gain.to_string())),
        or_blank(iteration.trusted.map(|trusted| trusted.to_string())),
        show::text::printable(iteration.fix.as_ref().unwrap_or(&iteration.step)),
        show::text::printable(&iteration.subject),
    )
}
