use std::path::PathBuf;

use super::show::{self, count};
use crate::error::Result;
use crate::report::{Accesses, FileState, Report, Status};
use crate::workflow::Port;
use crate::workflow::iteration::annotated;
use crate::workflow::state::history;
use crate::workflow::state::stage::Phase;

/// Show the bugs, the figures, what is uncommitted or stale, and what to run next
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port status --json")]
pub struct Arguments {
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments, port: &Port) -> Result<()> {
    let (mut bench, annotated) = (port.bench()?, port.annotated()?);
    let (shipped, report) = (port.shipped(&mut bench)?, bench.survey.report);
    let text = |path: &PathBuf| path.to_string_lossy().into_owned();
    let (phase, states) = (port.phase()?, port.states()?);
    let files = |is_wanted: fn(FileState) -> bool| {
        states.iter().filter(|(_, state)| is_wanted(*state)).map(|(path, _)| text(path)).collect()
    };
    let first = history::conversions(&port.original)?.pop();
    let status = Status {
        report: &report,
        shipped: &shipped,
        phase: if phase == Phase::Causes { 1 } else { 2 },
        finished: phase == Phase::Finished,
        original: text(&port.original.root),
        annotated: annotated.as_ref().map(|annotated| text(&annotated.root)),
        promoted: files(|state| state != FileState::Unpromoted),
        partial: files(|state| state == FileState::Partial),
        at_start: first.as_ref().and_then(|first| first.pointers),
        accesses_at_start: first.and_then(|first| first.accesses),
        uncommitted: port.original.changes()?.edited.iter().map(text).collect(),
        stale: port.is_stale()?,
    };
    if arguments.json {
        return show::json(&status);
    }
    show::access::bugs(&report.bugs, usize::MAX)?;
    show::line(phase.name())?;
    show::line(show::shipped(&shipped))?;
    let mut rows = vec![
        ("original", status.original.clone()),
        ("annotated", status.annotated.clone().unwrap_or_else(|| "missing".to_owned())),
    ];
    rows.extend((phase != Phase::Causes).then(|| ("files", show::promoted(&states))));
    rows.extend(figures(&report, &status));
    rows.extend((!status.uncommitted.is_empty()).then(|| ("uncommitted", status.uncommitted.join(", "))));
    rows.extend(
        (status.stale && annotated.is_some())
            .then(|| ("stale", "the port branch has moved since the last conversion".to_owned())),
    );
    let hand_edits = annotated
        .as_ref()
        .map(|annotated| annotated.changes())
        .transpose()?
        .map_or(Vec::new(), |changes| changes.edited);
    rows.extend(
        (!hand_edits.is_empty()).then(|| ("hand edits", hand_edits.iter().map(text).collect::<Vec<_>>().join(", "))),
    );
    rows.iter().try_for_each(|(label, value)| show::line(format!("  {label:<12}{value}")))?;
    if let Some(strayed) = annotated.is_none().then(|| annotated::strayed(&port.original)).flatten() {
        return show::text::paragraph("Next: ", &format!("{}; {}", strayed.message, strayed.hints.concat()));
    }
    show::line(match annotated {
        None => {
            "Next: `3c-port start` finds the annotated worktree or makes it again; `--annotated DIR` says where it is"
        }
        Some(annotated) if annotated.operation().is_some() => {
            "Next: resolve the conflicts in the annotated tree, and `git commit` there"
        }
        _ if !status.uncommitted.is_empty() => "Next: `3c-port commit`",
        _ if status.stale => "Next: `3c-port sync`",
        _ if phase == Phase::Files && status.promoted.len() == states.len() => "Next: `3c-port finish`",
        _ if phase == Phase::Files || !report.causes.iter().all(|cause| cause.accepted) => "Next: `3c-port next`",
        _ if phase == Phase::Causes => show::ON_TO_FILES,
        _ => show::all_done(&report),
    })
}

fn figures(report: &Report, status: &Status) -> Vec<(&'static str, String)> {
    let Report { accesses, pointers, bounds, .. } = report;
    let Accesses { proved, checked, assumed, .. } = accesses;
    let mut rows = vec![
        ("accesses", format!("{}: {proved} proved, {checked} checked, {assumed} assumed", show::protected(accesses))),
        (
            "pointers",
            format!(
                "{}: {} ptr, {} array, {} nt_array",
                show::share(pointers),
                pointers.ptr,
                pointers.array,
                pointers.nt_array
            ),
        ),
        (
            "wild",
            format!(
                "{}, from {}; {} behind an interface type",
                pointers.wild,
                count(report.causes_of_wildness(), "root cause"),
                pointers.behind_itype
            ),
        ),
        (
            "bounds",
            format!(
                "{} of {} found; {} guessed",
                bounds.array_found + bounds.nt_array_found,
                bounds.array_needed + bounds.nt_array_needed,
                bounds.guessed
            ),
        ),
        ("trusted", count(report.trusted, "assumption")),
    ];
    rows.extend(status.at_start.map(|start| {
        let change = |now: usize, then: usize| now as i64 - then as i64;
        let protected = status.accesses_at_start.map(|start| change(accesses.protected(), start.protected()));
        let protected = protected.map_or(String::new(), |change| format!("{change:+} protected; "));
        (
            "since start",
            format!(
                "{protected}{:+} checked, {:+} wild",
                change(pointers.checked, start.checked),
                change(pointers.wild, start.wild)
            ),
        )
    }));
    if !report.inactive.is_empty() {
        rows.push((
            "inactive",
            format!(
                "{} of changed declarations under an inactive #if; see --json",
                count(report.inactive.len(), "mention")
            ),
        ));
    }
    rows
}
