//! Standard output: figures, causes and diffs, as several commands print them.

use std::io::{self, Write};
use std::path::Path;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use console::style;
use serde::Serialize;
use similar::TextDiff;

use crate::error::Result;
use crate::report::{Cause, Pointers, Report};
use crate::syntax::span::LineIndex;
use crate::syntax::token::{self, Lexer};
use crate::workflow::iteration::Outcome;

/// Unlike `println!`, fails without a panic when the reader has gone.
pub fn line(text: impl std::fmt::Display) -> Result<()> {
    Ok(writeln!(io::stdout(), "{text}")?)
}

pub fn json(value: &impl Serialize) -> Result<()> {
    line(serde_json::to_string_pretty(value).map_err(io::Error::from)?)
}

/// `3 pointers`, `1 pointer`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn share(pointers: &Pointers) -> String {
    format!("{} of {} checked ({:.1}%)", pointers.checked, count(pointers.total, "pointer"), pointers.percent_checked())
}

pub fn summary(report: &Report) -> String {
    format!(
        "{}; {} wild, from {}",
        share(&report.pointers),
        report.pointers.wild,
        count(report.causes.len(), "root cause")
    )
}

pub fn cause_row(cause: &Cause) -> String {
    format!("{}  {:>7}  {:>4}  {}:{}: {}", cause.id, cause.affects, cause.gain, cause.file, cause.line, cause.message)
}

pub const STALE: &str = "the annotated tree is behind the port branch; run `3c-port sync`";
pub const NO_CAUSE_LEFT: &str = "No root cause is left.";
pub const CAUSE_HEADINGS: &str = "id      affects  gain  cause";

/// A cause with its source lines, what it holds back, and advice.
pub fn cause(cause: &Cause, root: &Path) -> Result<()> {
    const CONTEXT_LINES: u32 = 2;
    let bytes = std::fs::read(root.join(&cause.file)).unwrap_or_default();
    let (text, lines) = (token::readable(&bytes), LineIndex::new(&bytes));
    let offset_of = |line: u32| lines.start_of(line).map_or(text.len(), |start| start as usize);
    let start = offset_of(cause.line) + cause.column.saturating_sub(1) as usize;
    let marked = text.is_char_boundary(start).then(|| Lexer::new(&text, start as u32).next()).flatten();
    let label = format!("holds back {}; fixing it alone frees {}", count(cause.affects, "pointer"), cause.gain);
    let snippet = marked.map(|token| {
        let shown = offset_of(cause.line.saturating_sub(CONTEXT_LINES).max(1))
            ..offset_of(cause.line + CONTEXT_LINES + 1).saturating_sub(1);
        Snippet::source(&*text)
            .path(&cause.file)
            .annotation(AnnotationKind::Primary.span(token.span.range()).label(&label))
            .annotation(AnnotationKind::Visible.span(shown))
    });
    let names: Vec<String> =
        cause.holds_back.iter().map(|held| format!("{} ({}:{})", held.name, held.file, held.line)).collect();
    let mut notes = vec![Level::NOTE.message(format!("among them:\n{}", names.join("\n")))];
    notes.extend(
        (cause.sites > 1)
            .then(|| Level::NOTE.message(format!("this is the first of {} places with the same cause", cause.sites))),
    );
    notes.push(Level::HELP.message(&cause.advice));
    let group = Group::with_title(Level::WARNING.with_name("cause").primary_title(&cause.message).id(&cause.id))
        .elements(snippet)
        .elements(notes);
    let renderer = if console::colors_enabled() { Renderer::styled() } else { Renderer::plain() };
    line(renderer.render(&[group]))
}

/// What an iteration bought.
pub fn outcome(verb: &str, outcome: &Outcome) -> Result<()> {
    const CAUSES_SHOWN: usize = 5;
    line(format!("{} {}", style(verb).green().bold(), outcome.commit))?;
    for path in &outcome.added {
        line(format!("  new file: {}", path.display()))?;
    }
    for cause in outcome.cured.iter().take(CAUSES_SHOWN) {
        line(format!("  gone: {} {}", cause.id, cause.message))?;
    }
    let after = &outcome.report.pointers;
    if let Some(before) = outcome.before {
        line(format!(
            "  wild pointers: {} -> {} ({:+})",
            before.wild,
            after.wild,
            after.wild as i64 - before.wild as i64
        ))?;
    }
    line(format!("  {}; {} left", share(after), count(outcome.report.causes.len(), "root cause")))
}

/// A patch that `git apply` accepts, whatever the files' encoding.
pub fn diff(path: &Path, old: &[u8], new: &[u8]) -> Result<()> {
    let name = path.to_string_lossy();
    let end = if name.contains(' ') { "\t" } else { "" };
    let mut patch = Vec::new();
    TextDiff::from_lines(old, new)
        .unified_diff()
        .header(&format!("a/{name}{end}"), &format!("b/{name}{end}"))
        .to_writer(&mut patch)?;
    if !console::colors_enabled() {
        return Ok(io::stdout().write_all(&patch)?);
    }
    String::from_utf8_lossy(&patch).lines().enumerate().try_for_each(|(number, text)| {
        line(match text.as_bytes().first() {
            _ if number < 2 => style(text).bold(),
            Some(b'+') => style(text).green(),
            Some(b'-') => style(text).red(),
            Some(b'@') => style(text).cyan(),
            _ => style(text),
        })
    })
}
