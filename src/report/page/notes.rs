//! What a click in a file's source reveals: the reasons for its declarations, unprotected accesses and bugs.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::report::trails::{Trail, Trails};
use crate::report::{Cause, Declaration, LevelKind, Report, Verdict};

pub struct Notes<'p> {
    pub notes: Vec<Note<'p>>,
    /// By line of the original text.
    pub marks: BTreeMap<u32, Vec<Mark<'p>>>,
    report: &'p Report,
    trails: &'p Trails,
}

/// All that there is to say about one token. The name of a function pointer stands for its parameters too.
#[derive(Serialize)]
pub struct Note<'p> {
    reasons: Vec<Reason<'p>>,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
struct Reason<'p> {
    verdict: String,
    cause: Option<&'p str>,
    /// Each with its file and line.
    steps: Vec<(&'p str, u32, &'p str)>,
}

pub struct Mark<'p> {
    pub anchor: Anchor<'p>,
    /// A position among the notes.
    pub note: usize,
    /// The class that styles it.
    pub kind: &'static str,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Anchor<'p> {
    /// A name that the line declares, in either tree.
    Name(&'p str),
    /// In bytes, in the original tree.
    Column(u32),
}

impl<'p> Notes<'p> {
    pub fn of(path: &str, report: &'p Report, trails: &'p Trails) -> Notes<'p> {
        let mut notes = Notes { notes: Vec::new(), marks: BTreeMap::new(), report, trails };
        notes.add_accesses_and_bugs(path);
        for (found, trail) in report.declarations.iter().zip(&trails.of_declarations) {
            if found.file == path {
                notes.add_declaration(found, trail);
            }
        }
        notes
    }

    fn add_accesses_and_bugs(&mut self, path: &str) {
        let mut by_place: BTreeMap<(u32, u32), (&str, Vec<Reason>)> = BTreeMap::new();
        for bug in self.report.bugs.iter().filter(|bug| bug.file == path) {
            let (_, reasons) = by_place.entry((bug.line, bug.column)).or_insert(("bug", Vec::new()));
            reasons.push(Reason::bare(format!("a bug: {}", bug.message)));
        }
        for (site, gap) in self.report.access_sites.iter().zip(&self.trails.gaps) {
            if site.file != path || site.verdict != Verdict::Unprotected {
                continue;
            }
            let reason = match *gap {
                Some(gap) => self.reason(site.sentence(), &self.trails.of_gaps[gap]),
                None => Reason::bare(site.sentence()),
            };
            let (_, reasons) = by_place.entry((site.line, site.column)).or_insert(("unprotected", Vec::new()));
            if !reasons.contains(&reason) {
                reasons.push(reason);
            }
        }

        // The accesses through one pointer share a note, which keeps the page small.
        let mut known = FxHashMap::default();
        for ((line, column), (kind, reasons)) in by_place {
            let note = *known.entry(reasons.clone()).or_insert(self.notes.len());
            if note == self.notes.len() {
                self.notes.push(Note { reasons });
            }
            self.marks.entry(line).or_default().push(Mark { anchor: Anchor::Column(column), note, kind });
        }
    }

    fn add_declaration(&mut self, found: &'p Declaration, trail: &'p Trail) {
        let cause = self.nearest_cause(trail);
        let reason = self.reason(found.verdict(cause), trail);
        let word = found.name.split('(').next().filter(|name| !matches!(*name, "" | "return")).unwrap_or(&found.scope);
        let (anchor, on_line) = (Anchor::Name(word), self.marks.entry(found.line).or_default());
        let is_part = found.name.is_empty() || found.name.contains('(');
        if is_part && let Some(whole) = on_line.iter().rfind(|mark| mark.anchor == anchor) {
            return self.notes[whole.note].reasons.push(reason);
        }
        on_line.push(Mark { anchor, note: self.notes.len(), kind: kind(found, cause.is_some()) });
        self.notes.push(Note { reasons: vec![reason] });
    }

    fn nearest_cause(&self, trail: &Trail) -> Option<&'p Cause> {
        let id = trail.causes.first()?;
        self.report.causes.iter().find(|cause| cause.id == *id)
    }

    fn reason(&self, verdict: String, trail: &'p Trail) -> Reason<'p> {
        let cause = self.nearest_cause(trail);
        let first = cause.map(|cause| (cause.file.as_str(), cause.line, cause.message.as_str()));
        let rest = self.trails.steps_of(trail).into_iter().chain(&trail.missing);
        let steps = first.into_iter().chain(rest.map(|step| (step.file.as_str(), step.line, step.text.as_str())));
        Reason { verdict, cause: cause.map(|cause| cause.id.as_str()), steps: steps.collect() }
    }
}

impl Reason<'_> {
    fn bare(verdict: String) -> Self {
        Reason { verdict, cause: None, steps: Vec::new() }
    }
}

fn kind(found: &Declaration, is_wild: bool) -> &'static str {
    match found.levels.first() {
        _ if is_wild && found.itype => "interface",
        Some(LevelKind::Ptr) if !is_wild => "ptr",
        Some(LevelKind::Array) if !is_wild => "array",
        Some(LevelKind::NtArray) if !is_wild => "string",
        _ => "wild",
    }
}
