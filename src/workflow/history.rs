//! The trailers by which commits record the port.
//!
//! A conversion's first parent is the conversion before it, and its last the port commit that it was
//! made from. Hand edits on the annotated branch have no trailers.

use git2::{Commit, Oid};

use super::{ANNOTATED_BRANCH, PORT_BRANCH};
use crate::error::Result;
use crate::git::{self, Checkout};
use crate::report::Pointers;

const STEP: &str = "3c-Step";
const CAUSE: &str = "3c-Cause";
const SOURCE: &str = "3c-Source";
const POINTERS: &str = "3c-Pointers";
const CONVERSION: &str = "conversion";

pub enum Step<'s> {
    Start,
    Fix { cause: Option<&'s str>, is_verified: bool },
    Conversion { source: Oid, pointers: &'s Pointers },
}

impl Step<'_> {
    /// A commit message that ends in this step's trailers.
    pub fn sign_off(&self, message: &str) -> String {
        let trailers = match *self {
            Step::Start => format!("{STEP}: start\n"),
            Step::Fix { cause, is_verified } => {
                let cause = cause.map_or(String::new(), |id| format!("{CAUSE}: {id}\n"));
                format!("{STEP}: fix\n{cause}3c-Gate: {}\n", if is_verified { "passed" } else { "skipped" })
            }
            Step::Conversion { source, pointers } => {
                format!("{STEP}: {CONVERSION}\n{SOURCE}: {source}\n{POINTERS}: {}\n", serde_json::json!(pointers))
            }
        };
        format!("{}\n\n{trailers}", message.trim())
    }
}

pub struct Converted {
    pub id: Oid,
    pub source: Option<Oid>,
    pub pointers: Option<Pointers>,
}

fn read(commit: &Commit) -> Option<Converted> {
    git::trailer(commit, STEP).filter(|step| step == CONVERSION).map(|_| Converted {
        id: commit.id(),
        source: git::trailer(commit, SOURCE).and_then(|source| source.parse().ok()),
        pointers: git::trailer(commit, POINTERS).and_then(|pointers| serde_json::from_str(&pointers).ok()),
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

pub fn first(checkout: &Checkout) -> Result<Option<Converted>> {
    let ancestors = std::iter::successors(latest_commit(checkout)?, |commit| commit.parent(0).ok());
    Ok(ancestors.map_while(|commit| read(&commit)).last())
}
