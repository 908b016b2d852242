use console::style;

use super::show::{self, count};
use crate::error::Result;
use crate::progress::Progress;
use crate::report::{AssumptionKind, Audited};
use crate::workflow::Port;

/// List every assumption that the checked code rests on, with the commit that added it
///
/// These are trusted casts, interface types with no checked body behind them, unchecked blocks, guessed bounds,
/// allocator hooks and the invariants of tags. Places are in the original tree.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port audit --json")]
pub struct Arguments {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

const KINDS: [(AssumptionKind, &str); 6] = [
    (AssumptionKind::TrustedCast, "trusted cast"),
    (AssumptionKind::Interface, "trusted interface"),
    (AssumptionKind::UncheckedBlock, "unchecked block"),
    (AssumptionKind::GuessedBound, "guessed bound"),
    (AssumptionKind::Allocator, "allocator hook"),
    (AssumptionKind::Invariant, "invariant"),
];

pub fn run(arguments: &Arguments, port: &Port, progress: &dyn Progress) -> Result<()> {
    let bench = port.bench()?;
    if port.is_stale()? {
        progress.warn(&format!("{}; until then, some commits are not known", crate::workflow::STALE));
    }
    let audited = port.audit(&bench)?;
    if arguments.json {
        return show::json(&audited);
    }
    for (kind, name) in KINDS {
        let of_kind: Vec<&Audited> = audited.iter().filter(|found| found.assumption.kind == kind).collect();
        if of_kind.is_empty() && matches!(kind, AssumptionKind::Allocator | AssumptionKind::Invariant) {
            continue;
        }
        show::line(style(count(of_kind.len(), name)).bold())?;
        for Audited { assumption: found, commit, tested, .. } in of_kind {
            let commit = commit.as_deref().map_or("-------", show::abbreviated);
            let by = match (found.written, tested) {
                (_, true) => " (tested)",
                (true, _) => "",
                (false, _) => " (inferred)",
            };
            show::line(show::text::printable(&format!(
                "  {commit}  {}:{}:{}: {}{by}",
                found.file, found.line, found.column, found.message
            )))?;
        }
    }
    Ok(())
}
