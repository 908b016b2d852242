//! The trailers by which commits record the port.
//!
//! A conversion's first parent is the conversion before it, and its last the port commit that it was
//! made from. Hand edits on the annotated branch have no trailers.

use git2::{Commit, Oid};

use super::{ANNOTATED_BRANCH, PORT_BRANCH};
use crate::error::Result;
use crate::fixes::Safety;
use crate::git::{self, Checkout};
use crate::report::{Iteration, Pointers, Report};

const STEP: &str = "3c-Step";
const CAUSE: &str = "3c-Cause";
const GATE: &str = "3c-Gate";
const FIX: &str = "3c-Fix";
const GAIN: &str = "3c-Gain";
const UNDOES: &str = "3c-Undoes";
const SOURCE: &str = "3c-Source";
const POINTERS: &str = "3c-Pointers";
const TRUSTED: &str = "3c-Trusted";

pub const START: &str = "start";
pub const UNDO: &str = "undo";
const CONVERSION: &str = "conversion";

pub enum Step<'s> {
    Start,
    Fix { cause: Option<&'s str>, is_verified: bool },
    ReadyMade { cause: &'s str, safety: Safety, gain: i64 },
    Accept { cause: &'s str },
    Vendor,
    Undo(Oid),
    Conversion { source: Oid, report: &'s Report },
}

impl Step<'_> {
    /// A commit message that ends in this step's trailers.
    pub fn sign_off(&self, message: &str) -> String {
        let trailers = match *self {
            Step::Start => format!("{STEP}: {START}\n"),
            Step::Fix { cause, is_verified } => {
                let cause = cause.map_or(String::new(), |id| format!("{CAUSE}: {id}\n"));
                format!("{STEP}: fix\n{cause}{GATE}: {}\n", if is_verified { "passed" } else { "skipped" })
            }
            Step::ReadyMade { cause, safety, gain } => {
                format!("{STEP}: fix\n{CAUSE}: {cause}\n{GATE}: passed\n{FIX}: {}\n{GAIN}: {gain}\n", safety.name())
            }
            Step::Accept { cause } => format!("{STEP}: accept\n{CAUSE}: {cause}\n"),
            Step::Vendor => format!("{STEP}: vendor\n{GATE}: passed\n"),
            Step::Undo(undone) => format!("{STEP}: {UNDO}\n{UNDOES}: {undone}\n"),
            Step::Conversion { source, report } => {
                let pointers = serde_json::json!(report.pointers);
                format!(
                    "{STEP}: {CONVERSION}\n{SOURCE}: {source}\n{POINTERS}: {pointers}\n{TRUSTED}: {}\n",
                    report.trusted
                )
            }
        };
        format!("{}\n\n{trailers}", message.trim())
    }
}

/// `None` for a commit of the user's own.
pub fn step_of(commit: &Commit) -> Option<String> {
    git::trailer(commit, STEP)
}

pub fn undone_by(commit: &Commit) -> Option<Oid> {
    parsed(commit, UNDOES)
}

fn parsed<T: std::str::FromStr>(commit: &Commit, key: &str) -> Option<T> {
    git::trailer(commit, key)?.parse().ok()
}

pub struct Converted {
    pub id: Oid,
    pub source: Option<Oid>,
    pub pointers: Option<Pointers>,
    pub trusted: Option<usize>,
}

fn read(commit: &Commit) -> Option<Converted> {
    step_of(commit).filter(|step| step == CONVERSION).map(|_| Converted {
        id: commit.id(),
        source: parsed(commit, SOURCE),
        pointers: git::trailer(commit, POINTERS).and_then(|pointers| serde_json::from_str(&pointers).ok()),
        trusted: parsed(commit, TRUSTED),
    })
}

fn latest_commit(checkout: &Checkout) -> Result<Option<Commit<'_>>> {
    let Some((port, annotated)) = checkout.tip(PORT_BRANCH).zip(checkout.tip(ANNOTATED_BRANCH)) else {
        return Ok(None);
    };
    Ok(checkout.commits_between(port.id(), annotated.id())?.find(|commit| read(commit).is_some()))
}

pub fn latest(checkout: &Checkout) -> Result<Option<Converted>> {
    Ok(latest_commit(checkout)?.and_then(|commit| read(&commit)))
}

/// From the latest back to the first.
pub fn conversions(checkout: &Checkout) -> Result<Vec<Converted>> {
    let ancestors = std::iter::successors(latest_commit(checkout)?, |commit| commit.parent(0).ok());
    Ok(ancestors.map_while(|commit| read(&commit)).collect())
}

/// From the start on.
pub fn iterations(checkout: &Checkout) -> Result<Vec<Iteration>> {
    let mut iterations: Vec<Iteration> = Vec::new();
    for Converted { id, source, pointers, trusted } in conversions(checkout)?.into_iter().rev() {
        let Some(commit) = source.and_then(|source| checkout.commit(source).ok()) else { continue };
        let before = iterations.last().and_then(|previous| previous.pointers);
        iterations.push(Iteration {
            commit: commit.id().to_string(),
            conversion: id.to_string(),
            subject: commit.summary().ok().flatten().unwrap_or_default().to_owned(),
            step: step_of(&commit).unwrap_or_else(|| "sync".to_owned()),
            cause: git::trailer(&commit, CAUSE),
            fix: git::trailer(&commit, FIX),
            gate: git::trailer(&commit, GATE),
            expected_gain: parsed(&commit, GAIN),
            gain: before.zip(pointers).map(|(before, after)| before.wild as i64 - after.wild as i64),
            pointers,
            trusted,
        });
    }
    Ok(iterations)
}
