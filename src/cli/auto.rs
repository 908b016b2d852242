use console::style;

use super::show::{self, count};
use super::terminal::Terminal;
use super::{enforce, finish, next, promote, sync};
use crate::error::Result;
use crate::report::{Cause, FileState};
use crate::workflow::Port;
use crate::workflow::state::stage::Phase;
use crate::workflow::steps::auto::Request;

const DECISIONS_SHOWN: usize = 5;

/// Do all that needs no decision: the proved fixes, carried lengths, the bounds that the tests bear out, every promotion, `finish` and `enforce`
///
/// Each step is one commit that has passed the gate. Stop it at any time; run again, it goes on from there.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port start --build make --test \"make check\" && 3c-port auto")]
pub struct Arguments {
    /// Also apply the fixes that add assumptions
    #[arg(long)]
    trust: bool,
}

pub fn run(arguments: &Arguments, port: &Port, terminal: &Terminal) -> Result<()> {
    port.refuse_if_edited()?;
    sync::if_stale(port)?;
    // A fix in the middle of a run of promotions would have the guesses tried all over again.
    if port.phase()? != Phase::Files || !port.ends_with_promotion()? {
        next::auto::apply(&Request { trust: arguments.trust, limit: None }, port, terminal)?;
    }
    if port.phase()? == Phase::Causes {
        terminal.without_interruption(|| port.carry_lengths(|event| next::auto::tell(event, terminal)))?;
    }
    let mut promoted = Ok(());
    if port.phase()? != Phase::Finished || !port.ends_with_promotion()? {
        promoted = terminal.without_interruption(|| promote_all(port));
    }
    // A file that is refused does not keep the others from their bounds.
    if promoted.as_ref().is_err_and(|error| !error.is_refusal()) || port.phase()? == Phase::Causes {
        return promoted;
    }
    if port.obstacle_to_enforcing().is_none() && !port.ends_with_enforcement()? {
        let enforced = terminal.without_interruption(|| port.promoter()?.enforce());
        let hint = "the steps before it are committed; `3c-port enforce` tries this one alone";
        enforce::tell(&enforced.map_err(|error| if error.is_refusal() { error.hint(hint) } else { error })?)?;
    }
    promoted?;
    conclude(port)
}

fn promote_all(port: &Port) -> Result<()> {
    let mut promoter = port.promoter()?;
    if let Some(verdicts) = promoter.try_guesses()? {
        let (tested, wrong) = (verdicts.tried.tested.iter().flatten().count(), verdicts.tried.wrong.len());
        show::line(format!(
            "Guessed bounds: {tested} tested, {wrong} wrong, {} not run by any test.",
            verdicts.untested
        ))?;
    }
    if port.phase()? == Phase::Causes {
        promoter.headers()?.iter().try_for_each(promote::tell)?;
    }
    let unpromoted = port.states()?.into_iter().filter(|(_, state)| *state == FileState::Unpromoted);
    let paths: Vec<_> = unpromoted.map(|(path, _)| path).collect();
    let promoted = promoter.files(&paths, true, |_, outcomes| outcomes.iter().try_for_each(promote::tell));
    if promoted.as_ref().is_err_and(|error| !error.is_refusal()) {
        return promoted;
    }
    let finished = promoter.finish()?;
    finished.outcome.iter().try_for_each(promote::tell)?;
    finish::tell_what_is_left(&finished)?;
    promoted
}

fn conclude(port: &Port) -> Result<()> {
    let mut bench = port.bench()?;
    let (shipped, report) = (port.shipped(&mut bench)?, &bench.survey.report);
    show::line("")?;
    show::access::bugs(&report.bugs, show::access::BUGS_SHOWN)?;
    show::line(style(show::shipped(&shipped)).bold())?;
    let tested = shipped.declarations.iter().filter(|found| found.tested).count();
    show::text::paragraph(
        "",
        &format!(
            "Of those accesses, {} rest on {} and {}, which `3c-port audit` lists.",
            shipped.accesses.assumed,
            count(shipped.trusted, "assumption"),
            count(tested, "tested bound")
        ),
    )?;
    let is_open = |cause: &&Cause| !cause.accepted && cause.exposes > 0;
    let decisions: Vec<&Cause> = report.causes.iter().filter(is_open).take(DECISIONS_SHOWN).collect();
    if decisions.is_empty() {
        return Ok(());
    }
    show::line(format!("\nThese decisions would buy most:\n{}", style(show::cause::HEADINGS).bold()))?;
    decisions.into_iter().try_for_each(|cause| show::line(show::cause::row(cause)))?;
    show::line("Next: `3c-port next`")
}
