//! A cause or a declaration, with its source and the chains that explain it.

use std::path::Path;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use console::style;

use super::text::{self, paragraph, printable, source_line};
use super::{accesses, count, line};
use crate::error::Result;
use crate::report::trails::{Step, Trail};
use crate::report::{Cause, Declaration};
use crate::survey::Survey;
use crate::syntax::span::LineIndex;
use crate::syntax::token::{self, Lexer};

pub const HEADINGS: &str = "id      protects  affects  gain  fix       cause";

/// A figure that is read off the graph, for a fix that has not been tried, starts with `~`.
pub fn row(cause: &Cause) -> String {
    let mark = if cause.fix.is_some() && !cause.measured { "~" } else { "" };
    let [protects, gain] = [cause.protects, cause.gain].map(|figure| format!("{mark}{figure}"));
    let fix = if cause.accepted { "accepted" } else { cause.fix.map_or("-", |safety| safety.name()) };
    let group = cause.together.as_ref().filter(|_| cause.gain == 0);
    let group = group.map_or(String::new(), |group| format!(" (frees {} with {})", group.gain, some_ids(&group.with)));
    printable(&format!(
        "{}  {protects:>8}  {:>7}  {gain:>4}  {fix:<8}  {}:{}: {}{group}",
        cause.id, cause.affects, cause.file, cause.line, cause.message
    ))
}

pub fn some_ids(ids: &[String]) -> String {
    match ids {
        [first, second, rest @ ..] if rest.len() > 1 => format!("{first}, {second} and {} more", rest.len()),
        _ => ids.join(", "),
    }
}

/// A line of source between its neighbours, with the token at a column marked.
fn excerpt(root: &Path, file: &str, number: u32, column: u32) -> Result<()> {
    let bytes = std::fs::read(root.join(file)).unwrap_or_default();
    let (source, lines) = (token::readable(&bytes), LineIndex::new(&bytes));
    let offset_of = |line: u32| lines.start_of(line).map_or(source.len(), |start| start as usize);
    let start = offset_of(number) + column.saturating_sub(1) as usize;
    let Some(marked) = source.is_char_boundary(start).then(|| Lexer::new(&source, start as u32).next()).flatten()
    else {
        return line(format!("  --> {}:{number}", printable(file)));
    };
    let shown = offset_of(number.saturating_sub(1).max(1))..offset_of(number + 2).saturating_sub(1);
    let snippet = Snippet::source(&*source)
        .path(file)
        .annotation(AnnotationKind::Primary.span(marked.span.range()))
        .annotation(AnnotationKind::Visible.span(shown));
    let renderer = if console::colors_enabled() { Renderer::styled() } else { Renderer::plain() };
    line(renderer.term_width(text::width() - 4).render(&[Group::with_level(Level::WARNING).element(snippet)]))
}

/// A cause with its source lines, and what it holds back.
pub fn summary(cause: &Cause, root: &Path) -> Result<()> {
    const NAMES_SHOWN: usize = 5;
    paragraph(&format!("{} ", style(format!("cause {}:", cause.id)).yellow().bold()), &cause.message)?;
    excerpt(root, &cause.file, cause.line, cause.column)?;
    let names: Vec<&str> = cause
        .holds_back
        .iter()
        .map(|held| held.name.as_str())
        .filter(|name| !name.starts_with(' '))
        .take(NAMES_SHOWN)
        .collect();
    let mut facts = format!("Leaves {} unprotected", accesses(cause.exposes));
    facts += &match cause.is_of_wildness() {
        true => format!(", and holds back {}", count(cause.affects, "pointer")),
        false => ", through these".to_owned(),
    };
    facts += &if names.is_empty() {
        ".".to_owned()
    } else {
        format!(": {}{}.", names.join(", "), if cause.affects > names.len() { " and others" } else { "" })
    };
    if cause.sites > 1 {
        facts += &format!(" It turns up in {} places.", cause.sites);
    }
    paragraph("  ", &facts)
}

/// What to do about a cause by hand, and what that buys.
pub fn advice(cause: &Cause) -> Result<()> {
    paragraph(&format!("{} ", style("usual fix:").cyan().bold()), &cause.advice)?;
    let group = cause
        .together
        .as_ref()
        .map(|group| format!(" Together with {}, it frees {}.", some_ids(&group.with), group.gain));
    match cause.fix {
        Some(_) => Ok(()),
        None => paragraph(
            "  ",
            &format!(
                "Fixing it alone protects {} and frees {}.{}",
                accesses(cause.protects),
                count(cause.gain, "pointer"),
                group.unwrap_or_default()
            ),
        ),
    }
}

/// Numbered from `first`, each with its line of source.
fn steps<'s>(steps: impl IntoIterator<Item = (&'s str, u32, &'s str)>, root: &Path) -> Result<()> {
    for (position, (file, number, words)) in steps.into_iter().enumerate() {
        paragraph(&format!("{:>3}. ", position + 1), &format!("{file}:{number}: {words}"))?;
        let source = printable(String::from_utf8_lossy(&source_line(root, file, number)).trim());
        if !source.is_empty() {
            text::wrapped("       ", &source).into_iter().try_for_each(|row| line(style(row).dim()))?;
        }
    }
    Ok(())
}

fn chain<'s>(cause: &'s Cause, rest: impl IntoIterator<Item = &'s Step>, root: &Path) -> Result<()> {
    let rest = rest.into_iter().map(|step| (step.file.as_str(), step.line, step.text.as_str()));
    steps(std::iter::once((cause.file.as_str(), cause.line, cause.message.as_str())).chain(rest), root)
}

/// How a cause spreads, nearest first.
pub fn spread(survey: &Survey, cause: &Cause, root: &Path) -> Result<()> {
    line(style("How it spreads:").bold())?;
    chain(cause, survey.guide.trails.of_causes.get(&cause.id).into_iter().flatten(), root)
}

pub fn headline(sentence: &str) -> Result<()> {
    text::wrapped("", sentence).into_iter().try_for_each(|row| line(style(row).bold()))
}

/// Why a pointer is wild, and why it has no bound.
pub fn trail(survey: &Survey, trail: &Trail, root: &Path) -> Result<()> {
    if let Some(cause) = trail.causes.first().and_then(|id| survey.cause(id)) {
        chain(cause, survey.guide.trails.steps_of(trail), root)?;
        if trail.cause_count > 1 {
            let more = if trail.cause_count > trail.causes.len() { ", ..." } else { "" };
            let others = count(trail.cause_count - 1, "other cause");
            paragraph("", &format!("It is also reached by {others}: {}{more}", trail.causes[1..].join(", ")))?;
        }
        advice(cause)?;
    }
    steps(trail.missing.iter().map(|step| (step.file.as_str(), step.line, step.text.as_str())), root)
}

/// Why the declaration at a position of the report is as it is.
pub fn declaration(survey: &Survey, position: usize, root: &Path) -> Result<()> {
    let (found, own) = (&survey.report.declarations[position], &survey.guide.trails.of_declarations[position]);
    let cause = own.causes.first().and_then(|id| survey.cause(id));
    headline(&format!("{}:{}: {}.", found.file, found.line, found.verdict(cause)))?;
    trail(survey, own, root)?;
    if found.guessed || (cause.is_none() && found.missing_bound.is_some()) {
        let advice = if found.guessed {
            "Confirm the guess or correct it: a wrong one stops a valid run."
        } else {
            "Keep its length in a variable or a field beside it, or write its bound by hand."
        };
        paragraph(&format!("{} ", style("usual fix:").cyan().bold()), advice)?;
    }
    Ok(())
}

/// What is in doubt about a declaration's bound.
pub fn doubt(found: &Declaration) -> String {
    match (&found.bounds, &found.missing_bound) {
        (Some(guess), _) => format!("{} is guessed to have the bound `{guess}`", found.label()),
        (None, why) => format!("{} has no bound: {}", found.label(), why.as_deref().unwrap_or_default()),
    }
}

/// A declaration whose bound is in question, with its source lines. The id may be empty.
pub fn question(id: &str, found: &Declaration, root: &Path) -> Result<()> {
    paragraph(&format!("{} ", style(format!("{}:", format!("bound {id}").trim_end())).yellow().bold()), &doubt(found))?;
    let source = source_line(root, &found.file, found.line);
    let source = token::readable(&source);
    let name = if found.name == "return" { &found.scope } else { &found.name };
    let column = Lexer::new(&source, 0).find(|token| token.text == name).map_or(0, |token| token.span.start) + 1;
    excerpt(root, &found.file, found.line, column)
}
