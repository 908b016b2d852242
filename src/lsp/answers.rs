//! What the client is shown of one file: its diagnostics, hints and explanations, and the fixes for a part of it.

use std::path::Path;

use serde_json::{Value, json};

use super::text::{Position, Range, Text, View};
use crate::error::Error;
use crate::fixes::Fix;
use crate::report::trails::Trail;
use crate::report::{AccessSite, Cause, Declaration, LevelKind, Verdict};
use crate::survey::Survey;

const ERROR: u8 = 1;
const WARNING: u8 = 2;
const HINT: u8 = 4;

pub struct File<'f> {
    /// As the report names it.
    pub name: String,
    pub view: View<'f>,
    pub survey: &'f Survey,
}

fn diagnostic(range: Range, severity: u8, code: &str, message: &str) -> Value {
    json!({ "range": range, "severity": severity, "code": code, "source": "3c-port", "message": message })
}

/// The parser's errors in a file. Those that are elsewhere show at the top of the unit's source.
pub fn parse_errors(path: &Path, text: &Text, (source, folder, error): (&Path, &Path, &Error)) -> Vec<Value> {
    let here = |detail: &String| {
        let (place, message) = detail.split_once(": error: ").or_else(|| detail.split_once(": fatal error: "))?;
        let [column, line, file] = Vec::from_iter(place.rsplitn(3, ':'))[..] else { return None };
        let range = text.range(line.parse().ok()?, column.parse().ok());
        (folder.join(file).canonicalize().ok()? == path).then(|| diagnostic(range, ERROR, "parse", message))
    };
    let mut found: Vec<Value> = error.details.iter().filter_map(here).collect();
    if found.is_empty() && source == path {
        found.push(diagnostic(text.range(1, None), ERROR, "parse", &super::in_full(error)));
    }
    found
}

impl<'f> File<'f> {
    fn causes(&self) -> impl Iterator<Item = (Range, &'f Cause)> {
        let own = self.survey.report.causes.iter().filter(|cause| cause.file == self.name && !cause.accepted);
        own.filter_map(|cause| Some((self.view.range(cause.line, Some(cause.column))?, cause)))
    }

    /// Each with its position in the report, as below.
    fn accesses(&self) -> impl Iterator<Item = (Range, (usize, &'f AccessSite))> {
        let own = self.survey.report.access_sites.iter().enumerate().filter(|(_, site)| site.file == self.name);
        own.filter_map(|(at, site)| Some((self.view.range(site.line, Some(site.column))?, (at, site))))
    }

    fn declarations(&self) -> impl Iterator<Item = (Range, (usize, &'f Declaration))> {
        let own = self.survey.report.declarations.iter().enumerate().filter(|(_, found)| found.file == self.name);
        own.filter_map(|(at, found)| Some((self.view.range(found.line, Some(found.column))?, (at, found))))
    }

    /// `errors` are the lines and the messages of `check`. Accesses are many, so only an open file has those.
    pub fn diagnostics<'e>(&self, errors: impl Iterator<Item = (u32, &'e str)>, is_open: bool) -> Vec<Value> {
        let bugs = self.survey.report.bugs.iter().filter(|bug| bug.file == self.name);
        let bugs = bugs.map(|bug| (self.view.range(bug.line, Some(bug.column)), "bug", &*bug.message));
        let errors = errors.map(|(line, message)| (self.view.range(line, None), "check", message));
        let mut all: Vec<Value> = Vec::new();
        all.extend(bugs.filter_map(|(range, code, message)| Some(diagnostic(range?, ERROR, code, message))));
        all.extend(errors.filter_map(|(range, code, message)| Some(diagnostic(range?, ERROR, code, message))));
        all.extend(self.causes().map(|(range, cause)| diagnostic(range, WARNING, &cause.reason, &headline(cause))));
        if is_open {
            let unprotected = self.accesses().filter(|(_, (_, site))| site.verdict == Verdict::Unprotected);
            all.extend(unprotected.map(|(range, (_, site))| diagnostic(range, HINT, "unprotected", &site.sentence())));
        }
        // A macro may have several accesses that are alike, and a header has its errors in each unit.
        let mut seen = rustc_hash::FxHashSet::default();
        all.retain(|found| seen.insert(found.to_string()));
        all
    }

    /// The types and bounds that are inferred and not written. A guess ends with a question mark.
    pub fn hints(&self, within: Range, is_portable: bool) -> Vec<Value> {
        let words =
            if is_portable { ["_Single", "_Array", "_Nt_array"] } else { ["_Ptr", "_Array_ptr", "_Nt_array_ptr"] };
        let hint = |(range, (_, found)): (Range, (usize, &Declaration))| {
            let word = |level: &LevelKind| match level {
                LevelKind::Ptr => words[0],
                LevelKind::Array => words[1],
                LevelKind::NtArray => words[2],
                LevelKind::Wild => "*",
            };
            let is_new = !found.is_type_written && found.levels.iter().any(|&level| level != LevelKind::Wild);
            let levels = Vec::from_iter(found.levels.iter().map(word)).join(" ");
            let levels = is_new.then(|| if found.itype { format!("itype({levels})") } else { levels });
            let doubt = if found.guessed { "?" } else { "" };
            let bounds = found.bounds.as_ref().filter(|_| !found.is_bound_written).map(|own| format!("{own}{doubt}"));
            let label = Vec::from_iter(levels.into_iter().chain(bounds)).join(" ");
            // The type of a result goes before the function's name.
            let (position, label) = match &*found.name {
                _ if label.is_empty() || found.name.contains('(') => return None,
                "return" => (range.start, format!("{label} ")),
                _ => (range.end, format!(": {label}")),
            };
            (within.start..=within.end)
                .contains(&position)
                .then(|| json!({ "position": position, "label": label, "kind": 1 }))
        };
        self.declarations().filter_map(hint).collect()
    }

    pub fn hover(&self, at: Position) -> Option<Value> {
        let (trails, is_at) = (&self.survey.guide.trails, |range: &Range| (range.start..=range.end).contains(&at));
        let causes = self.causes().filter(|(range, _)| is_at(range));
        let mut parts: Vec<(Range, String)> =
            causes.map(|(range, cause)| (range, format!("{}\n\n{}", headline(cause), cause.advice))).collect();
        for (range, (position, found)) in self.declarations().filter(|(range, _)| is_at(range)) {
            let trail = &trails.of_declarations[position];
            let cause = trail.causes.first().and_then(|id| self.survey.cause(id));
            parts.push((range, format!("{}.\n{}", found.verdict(cause), self.chain(trail))));
        }
        for (range, (position, site)) in self.accesses().filter(|(range, _)| is_at(range)) {
            let chain = trails.gaps[position].map(|gap| self.chain(&trails.of_gaps[gap]));
            parts.push((range, format!("{}.\n{}", site.sentence(), chain.unwrap_or_default())));
        }
        let (range, mut texts) = (parts.first()?.0, Vec::from_iter(parts.iter().map(|(_, text)| text.trim_end())));
        texts.dedup();
        Some(json!({ "range": range, "contents": { "kind": "markdown", "value": texts.join("\n\n---\n\n") } }))
    }

    fn chain(&self, trail: &Trail) -> String {
        let cause = trail.causes.first().and_then(|id| self.survey.cause(id));
        let steps = self.survey.guide.trails.steps_of(trail).into_iter().chain(&trail.missing);
        let steps = steps.map(|step| (&step.file, step.line, &step.text));
        let all = cause.map(|cause| (&cause.file, cause.line, &cause.message)).into_iter().chain(steps);
        all.zip(1..).map(|((file, line, text), number)| format!("\n{number}. `{file}:{line}`: {text}")).collect()
    }

    /// The causes that are on some lines, or that keep a pointer or an access there unchecked.
    pub fn causes_behind(&self, lines: Range) -> Vec<String> {
        let trails = &self.survey.guide.trails.of_declarations;
        let all = self.causes().map(|(range, cause)| (range, Some(&cause.id)));
        let all = all.chain(self.accesses().map(|(range, (_, site))| (range, site.cause.as_ref())));
        let all = all.chain(self.declarations().map(|(range, (at, _))| (range, trails[at].causes.first())));
        let mut ids = Vec::new();
        for id in all.filter(|(range, _)| is_on(lines, range)).filter_map(|(_, id)| id) {
            if !ids.contains(id) && self.survey.cause(id).is_some_and(|cause| !cause.accepted) {
                ids.push(id.clone());
            }
        }
        ids
    }

    /// The fixes of those that pay, and then the candidates for each bound that is in question there.
    pub fn fixes(&self, lines: Range) -> Vec<&'f Fix> {
        let offers = self.causes_behind(lines).into_iter().filter_map(|id| self.survey.offer(&id));
        let fixes = offers.filter_map(|offer| offer.fixes.first()).filter(|fix| fix.pays());
        let here = Vec::from_iter(self.declarations().filter(|(range, _)| is_on(lines, range)).map(|(_, (at, _))| at));
        let questions = self.survey.guide.questions.iter().filter(|question| here.contains(&question.declaration));
        fixes.chain(questions.flat_map(|question| &question.candidates)).collect()
    }
}

fn is_on(lines: Range, range: &Range) -> bool {
    (lines.start.line..=lines.end.line).contains(&range.start.line)
}

fn headline(cause: &Cause) -> String {
    let accesses = if cause.exposes == 1 { "access" } else { "accesses" };
    format!("{} (cause {}, which leaves {} {accesses} unprotected)", cause.message, cause.id, cause.exposes)
}
