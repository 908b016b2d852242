//! Standard output: figures, causes and diffs, as several commands print them.

pub mod access;
pub mod cause;
pub mod patch;
pub mod text;

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use console::style;
use serde::Serialize;

use self::text::paragraph;
use crate::error::Result;
use crate::report::{Accesses, FileState, Pointers, Report};
use crate::workflow::iteration::Outcome;

/// Unlike `println!`, fails without a panic when the reader has gone.
pub fn line(text: impl std::fmt::Display) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", text::inert(&text.to_string(), console::colors_enabled()))?)
}

/// The very bytes for a program, and for a terminal nothing that it would obey.
pub fn source(bytes: &[u8]) -> Result<()> {
    let mut output = io::stdout();
    Ok(match output.is_terminal() {
        true => output.write_all(text::inert(&String::from_utf8_lossy(bytes), false).as_bytes()),
        false => output.write_all(bytes),
    }?)
}

pub fn json(value: &impl Serialize) -> Result<()> {
    let json = serde_json::to_string_pretty(value).map_err(io::Error::from)?;
    let escaped = json.split_inclusive(text::is_obeyed).map(|part| match part.char_indices().next_back() {
        Some((at, last)) if text::is_obeyed(last) => format!("{}\\u{:04x}", &part[..at], u32::from(last)),
        _ => part.to_owned(),
    });
    Ok(writeln!(io::stdout(), "{}", String::from_iter(escaped))?)
}

/// `3 pointers`, `1 pointer`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn share(pointers: &Pointers) -> String {
    format!("{} of {} checked ({:.1}%)", pointers.checked, count(pointers.total, "pointer"), pointers.percent_checked())
}

pub fn protected(accesses: &Accesses) -> String {
    let noun = if accesses.total == 1 { "access" } else { "accesses" };
    format!("{} of {} {noun} protected ({:.1}%)", accesses.protected(), accesses.total, accesses.percent_protected())
}

/// The two shares, for a heading.
pub fn percentages(report: &Report) -> String {
    format!("{:.1}% protected; {:.1}% checked", report.accesses.percent_protected(), report.pointers.percent_checked())
}

pub fn summary(report: &Report) -> String {
    format!(
        "{}; {}; {} wild, from {}",
        protected(&report.accesses),
        share(&report.pointers),
        report.pointers.wild,
        count(report.causes_of_wildness(), "root cause")
    )
}

/// For the report on the original tree.
pub fn shipped(report: &Report) -> String {
    format!("Shipped: {}; {:.1}% of pointers checked", protected(&report.accesses), report.pointers.percent_checked())
}

pub fn promoted(states: &[(PathBuf, FileState)]) -> String {
    let number = |wanted: FileState| states.iter().filter(|(_, state)| *state == wanted).count();
    let partly = Some(number(FileState::Partial)).filter(|&partial| partial > 0);
    let partly = partly.map_or(String::new(), |partial| format!(", {partial} of them in part"));
    format!("{} of {} promoted{partly}", states.len() - number(FileState::Unpromoted), count(states.len(), "file"))
}

/// The rule at the top of a screen.
pub fn heading(words: &str) -> Result<()> {
    line(format!("\n{}", style(format!("{:-<width$}", format!("-- {words} "), width = text::width() - 1)).bold()))
}

/// Each with its purpose.
pub fn commands(commands: &[(String, &str)]) -> Result<()> {
    line("")?;
    commands.iter().try_for_each(|(command, purpose)| line(format!("  3c-port {command:<29} # {purpose}")))
}

pub fn abbreviated(commit: &str) -> &str {
    commit.get(..7).unwrap_or(commit)
}

pub const ON_TO_FILES: &str = "Next: `3c-port promote --headers` starts the second phase";

/// For a report with no cause left to show.
pub fn all_done(report: &Report) -> &'static str {
    if report.causes.is_empty() { "No root cause is left." } else { "Every root cause that is left has been accepted." }
}

fn accesses(number: usize) -> String {
    format!("{number} access{}", if number == 1 { "" } else { "es" })
}

/// What an iteration bought.
pub fn outcome(verb: &str, outcome: &Outcome) -> Result<()> {
    const CAUSES_SHOWN: usize = 5;
    paragraph(&format!("{} ", style(verb).green().bold()), &outcome.commit)?;
    if outcome.is_untested {
        line("  no tests were run: 3c-port.toml has no `test` command")?;
    }
    for path in &outcome.added {
        paragraph("  new file: ", &path.to_string_lossy())?;
    }
    for cause in outcome.cured.iter().take(CAUSES_SHOWN) {
        paragraph("  gone: ", &format!("{} {}", cause.id, cause.message))?;
    }
    let change = |what: &str, before: usize, after: usize| {
        line(format!("  {what}: {before} -> {after} ({:+})", after as i64 - before as i64))
    };
    if let (Some(before), after) = outcome.accesses
        && before.unprotected != after.unprotected
    {
        change("unprotected accesses", before.unprotected, after.unprotected)?;
    }
    if let Some(before) = outcome.before.filter(|before| before.wild + outcome.after.wild > 0) {
        change("wild pointers", before.wild, outcome.after.wild)?;
    }
    if let (Some(before), after) = outcome.trusted
        && before != after
    {
        change("assumptions", before, after)?;
    }
    line(format!("  {}", protected(&outcome.accesses.1)))?;
    line(format!("  {}; {} left", share(&outcome.after), count(outcome.causes_left, "root cause")))
}
