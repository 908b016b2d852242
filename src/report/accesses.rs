//! The accesses and the bugs of a report, and how a solution's become those.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::build::Builder;
use super::places::label;
use super::trails::Tracer;
use crate::infer::accesses::{self, Access, Gap};

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Accesses {
    pub total: usize,
    pub proved: usize,
    pub checked: usize,
    pub assumed: usize,
    pub unprotected: usize,
}

#[derive(Serialize, Deserialize)]
pub struct FileFigures {
    pub file: String,
    pub accesses: Accesses,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct AccessSite {
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub scope: String,
    /// The pointer, as a message names it.
    pub subject: String,
    pub verdict: Verdict,
    /// The nearest root cause, if the pointer is wild.
    pub cause: Option<String>,
    /// Why it is unprotected, or only assumed.
    pub reason: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Proved,
    Checked,
    Assumed,
    Unprotected,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Bug {
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub kind: BugKind,
    pub scope: String,
    pub message: String,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum BugKind {
    OutOfBounds,
    SmallAllocation,
}

impl Accesses {
    pub fn protected(&self) -> usize {
        self.proved + self.checked + self.assumed
    }

    pub fn percent_protected(&self) -> f64 {
        if self.total == 0 { 100.0 } else { 100.0 * self.protected() as f64 / self.total as f64 }
    }

    fn add(&mut self, verdict: Verdict) {
        self.total += 1;
        match verdict {
            Verdict::Proved => self.proved += 1,
            Verdict::Checked => self.checked += 1,
            Verdict::Assumed => self.assumed += 1,
            Verdict::Unprotected => self.unprotected += 1,
        }
    }
}

impl AccessSite {
    /// Its verdict and the reason, as a sentence with no full stop.
    pub fn sentence(&self) -> String {
        let state = match self.verdict {
            Verdict::Proved => "is proved to be within bounds",
            Verdict::Checked => "is checked at run time",
            Verdict::Assumed => "is protected only on an assumption",
            Verdict::Unprotected => "is unprotected",
        };
        let mut sentence = format!("the access through {} {state}", self.subject);
        if let Some(reason) = &self.reason {
            sentence += &format!(": {reason}");
        }
        if let Some(cause) = &self.cause {
            sentence += &format!(", because of cause {cause}");
        }
        sentence
    }
}

impl From<accesses::Verdict> for Verdict {
    fn from(verdict: accesses::Verdict) -> Verdict {
        match verdict {
            accesses::Verdict::Proved => Verdict::Proved,
            accesses::Verdict::Checked => Verdict::Checked,
            accesses::Verdict::Assumed => Verdict::Assumed,
            accesses::Verdict::Unprotected => Verdict::Unprotected,
        }
    }
}

/// For the whole program, and for each of the project's files in the order of their names.
pub(super) fn figures(builder: &Builder) -> (Accesses, Vec<FileFigures>) {
    let own = builder.model.program.sources.values().filter(|source| source.is_own);
    let mut by_file: BTreeMap<_, _> = own.map(|source| (source.path.to_string_lossy(), Accesses::default())).collect();
    let mut all = Accesses::default();
    for access in builder.accesses() {
        let (file, ..) = builder.locator.locate(access.place);
        all.add(access.verdict.into());
        by_file.entry(file.into()).or_default().add(access.verdict.into());
    }
    (all, by_file.into_iter().map(|(file, accesses)| FileFigures { file: file.into_owned(), accesses }).collect())
}

/// `ids` are those of the solution's causes.
pub(super) fn sites(builder: &Builder, ids: &[String]) -> Vec<AccessSite> {
    let tracer = Tracer::new(builder);
    let site = |access: &Access| {
        let (file, line, column) = builder.locator.locate(access.place);
        let cause = match access.gap {
            Some(Gap::Wild(pointer)) => tracer.nearest_cause(pointer),
            _ => None,
        };
        let reason = match access.gap {
            None => access.assumption.clone(),
            Some(Gap::Wild(_)) if cause.is_some() => Some("the pointer is wild".to_owned()),
            // A cause that holds back no declaration is not listed.
            Some(Gap::Wild(pointer)) => Some(tracer.nearest_seed(pointer).map_or_else(
                || "the pointer is wild".to_owned(),
                |seed| seed.reason.message(|place| builder.locator.file_and_line(place)),
            )),
            Some(Gap::MissingBound(slot)) => Some(format!("{} has no bound", label(builder.model, slot))),
            Some(Gap::Other(reason)) => Some(reason.to_owned()),
        };
        AccessSite {
            file: file.to_owned(),
            line,
            column,
            scope: builder.model[access.function].decl.name.to_string(),
            subject: access.subject.clone(),
            verdict: access.verdict.into(),
            cause: cause.map(|cause| ids[cause].clone()),
            reason,
        }
    };
    builder.accesses().iter().copied().map(site).collect()
}

/// In the order of their places.
pub(super) fn bugs(builder: &Builder) -> Vec<Bug> {
    let describe = |bug: accesses::Bug| {
        let (file, line, column) = builder.locator.locate(bug.place);
        let kind = match bug.kind {
            accesses::BugKind::OutOfBounds => BugKind::OutOfBounds,
            accesses::BugKind::SmallAllocation => BugKind::SmallAllocation,
        };
        let scope = bug.function.map_or(String::new(), |function| builder.model[function].decl.name.to_string());
        Bug { file: file.to_owned(), line, column, kind, scope, message: bug.message }
    };
    let mut bugs: Vec<Bug> = accesses::bugs(builder.solution).into_iter().map(describe).collect();
    bugs.sort();
    bugs.dedup();
    bugs
}
