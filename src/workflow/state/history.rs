//! The trailers by which commits record the port.
//!
//! A conversion's first parent is the conversion before it, and its last the port commit that it was
//! made from. Hand edits on the annotated branch have no trailers.

use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, CONTROLS};

use super::stage::{Phase, Stage, Written};
use crate::error::Result;
use crate::fixes::Safety;
use crate::git::{self, Checkout, Commit, Oid};
use crate::report::{Accesses, Iteration, Pointers, Report};
use crate::workflow::promotion::promote::Promotion;
use crate::workflow::{ANNOTATED_BRANCH, PORT_BRANCH, config};

const STEP: &str = "3c-Step";
const CAUSE: &str = "3c-Cause";
const GATE: &str = "3c-Gate";
const TESTS: &str = "3c-Tests";
const PHASE: &str = "3c-Phase";
const FIX: &str = "3c-Fix";
const GAIN: &str = "3c-Gain";
const UNDOES: &str = "3c-Undoes";
const FILE: &str = "3c-File";
const PARTIAL: &str = "3c-Partial";
const GUESS: &str = "3c-Guess";
const LEFT: &str = "3c-Left";
const SOURCE: &str = "3c-Source";
const POINTERS: &str = "3c-Pointers";
const TRUSTED: &str = "3c-Trusted";
const ACCESSES: &str = "3c-Accesses";

pub const START: &str = "start";
pub const UNDO: &str = "undo";
pub const MERGE: &str = "merge";
const HEADERS: &str = "headers";
const PROMOTE: &str = "promote";
const FINISH: &str = "finish";
pub const ENFORCE: &str = "enforce";
const CONVERSION: &str = "conversion";

/// What a trailer cannot hold of a path, besides all that is not ASCII.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%');

pub enum Step<'s> {
    /// With what an earlier port has left in the code.
    Start(&'s Stage),
    Fix {
        cause: Option<&'s str>,
        is_verified: bool,
    },
    ReadyMade {
        cause: &'s str,
        safety: Safety,
        gain: i64,
    },
    Accept {
        cause: &'s str,
    },
    Vendor,
    Respell,
    Undo(Oid),
    Promote(Promotion<'s>, &'s [Written]),
    /// Of a conversion into hand edits, where Git alone would have stopped.
    Merge,
    Conversion {
        source: Oid,
        report: &'s Report,
    },
}

impl Step<'_> {
    /// A commit message that ends in this step's trailers.
    pub fn sign_off(&self, message: &str) -> String {
        let trailers = match *self {
            Step::Start(Stage { phase, promoted, .. }) => {
                let phase = match phase {
                    Phase::Causes => String::new(),
                    Phase::Files => format!("{PHASE}: files\n"),
                    Phase::Finished => format!("{PHASE}: finished\n"),
                };
                format!("{STEP}: {START}\n{phase}{}", String::from_iter(promoted.iter().map(|path| file(path))))
            }
            Step::Fix { cause, is_verified } => {
                let cause = cause.map_or(String::new(), |id| format!("{CAUSE}: {id}\n"));
                format!("{STEP}: fix\n{cause}{GATE}: {}\n", if is_verified { "passed" } else { "skipped" })
            }
            Step::ReadyMade { cause, safety, gain } => {
                format!("{STEP}: fix\n{CAUSE}: {cause}\n{GATE}: passed\n{FIX}: {}\n{GAIN}: {gain}\n", safety.name())
            }
            Step::Accept { cause } => format!("{STEP}: accept\n{CAUSE}: {cause}\n"),
            Step::Vendor => format!("{STEP}: vendor\n{GATE}: passed\n"),
            Step::Respell => format!("{STEP}: respell\n{GATE}: passed\n"),
            Step::Undo(undone) => format!("{STEP}: {UNDO}\n{UNDOES}: {undone}\n"),
            Step::Promote(promotion, guesses) => {
                let guesses = guesses.iter().map(|guess| format!("{GUESS}: {}\n", serde_json::json!(guess)));
                format!("{}{GATE}: passed\n{}", promotion_trailers(promotion), String::from_iter(guesses))
            }
            Step::Merge => format!("{STEP}: {MERGE}\n"),
            Step::Conversion { source, report } => {
                let (pointers, accesses) = (serde_json::json!(report.pointers), serde_json::json!(report.accesses));
                format!(
                    "{STEP}: {CONVERSION}\n{SOURCE}: {source}\n{POINTERS}: {pointers}\n{TRUSTED}: {}\n\
                     {ACCESSES}: {accesses}\n",
                    report.trusted
                )
            }
        };
        // `git log` shows a message as it is, and a file's name can hold anything.
        let message = message.trim().replace("\r\n", "\n");
        let is_control = |letter: char| letter.is_control() && !"\n\t".contains(letter);
        format!("{}\n\n{trailers}", message.replace(is_control, "\u{fffd}"))
    }
}

/// A message that is signed off, for a commit whose gate had no tests.
pub fn untested(message: &str) -> String {
    let (text, trailers) = message.rsplit_once("\n\n").unwrap_or((message, ""));
    format!("{text}\n\nNo tests were run, as the port has no test command.\n\n{trailers}{TESTS}: none\n")
}

fn file(path: &Path) -> String {
    format!("{FILE}: {}\n", percent_encoding::percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED))
}

fn promotion_trailers(promotion: Promotion) -> String {
    match promotion {
        Promotion::Headers { .. } => format!("{STEP}: {HEADERS}\n"),
        Promotion::File { path, is_partial } => format!("{STEP}: {PROMOTE}\n{}{PARTIAL}: {is_partial}\n", file(path)),
        Promotion::Enforce { .. } => format!("{STEP}: {ENFORCE}\n"),
        Promotion::Finish { done, left } => {
            format!("{STEP}: {FINISH}\n{}{LEFT}: {left}\n", String::from_iter(done.iter().map(|path| file(path))))
        }
    }
}

pub fn is_promotion(commit: &Commit) -> bool {
    matches!(step_of(commit).as_deref(), Some(HEADERS | PROMOTE | FINISH | ENFORCE))
}

pub fn is_whole_file(commit: &Commit) -> bool {
    parsed(commit, PARTIAL) == Some(false)
}

pub fn phase_begun_by(commit: &Commit) -> Option<Phase> {
    match step_of(commit)?.as_str() {
        HEADERS => Some(Phase::Files),
        START => {
            git::trailer(commit, PHASE).map(|phase| if phase == "finished" { Phase::Finished } else { Phase::Files })
        }
        FINISH if parsed(commit, LEFT) == Some(0) => Some(Phase::Finished),
        _ => None,
    }
}

pub fn files_promoted_by(commit: &Commit) -> Vec<PathBuf> {
    let decode = |name: String| git::path_of(&Vec::from_iter(percent_encoding::percent_decode_str(&name)));
    git::trailers(commit, FILE).into_iter().map(decode).collect()
}

pub fn guesses_written_by(commit: &Commit) -> Vec<Written> {
    git::trailers(commit, GUESS).iter().filter_map(|guess| serde_json::from_str(guess).ok()).collect()
}

/// The commits of the port branch from its start up to `tip`, less those that are undone and their undoings.
pub fn standing<'c>(checkout: &'c Checkout, tip: Commit<'c>) -> Vec<Commit<'c>> {
    let (mut commits, mut next) = (Vec::new(), Some(tip));
    while let Some(commit) = next {
        let undone = undone_by(&commit).filter(|&undone| checkout.is_ancestor(undone, commit.id()));
        if let Some(undone) = undone.and_then(|undone| checkout.commit(undone).ok()) {
            next = undone.parent(0).ok();
            continue;
        }
        let is_before_port = |parent: &Commit| step_of(parent).is_none() && !parent.has_file(Path::new(config::FILE));
        next = commit
            .parent(0)
            .ok()
            .filter(|parent| step_of(&commit).as_deref() != Some(START) && !is_before_port(parent));
        commits.push(commit);
    }
    commits.reverse();
    commits
}

/// The same, after the steps that a rebase has dropped because they had been squashed into its new base.
pub fn record<'c>(checkout: &'c Checkout, tip: Commit<'c>) -> Vec<Commit<'c>> {
    let own = standing(checkout, tip);
    let is_start = |commit: &Commit| step_of(commit).as_deref() == Some(START);
    let first = latest_commit(checkout).ok().flatten().filter(|_| !own.first().is_some_and(is_start));
    let sources = first.into_iter().flat_map(Commit::lineage).map_while(|commit| read(&commit)?.source);
    let mut earlier = sources.filter_map(|source| Some(standing(checkout, checkout.commit(source).ok()?)));
    let mut dropped = earlier.find(|commits| commits.first().is_some_and(is_start)).unwrap_or_default();
    dropped.truncate(dropped.iter().take_while(|old| !own.iter().any(|new| new.is_rebased_from(old))).count());
    [dropped, own].concat()
}

pub fn has_start(checkout: &Checkout, tip: Commit) -> bool {
    standing(checkout, tip).first().and_then(step_of).as_deref() == Some(START)
}

/// `None` for a commit of the user's own.
pub fn step_of(commit: &Commit) -> Option<String> {
    git::trailer(commit, STEP)
}

fn undone_by(commit: &Commit) -> Option<Oid> {
    parsed(commit, UNDOES)
}

fn parsed<T: std::str::FromStr>(commit: &Commit, key: &str) -> Option<T> {
    git::trailer(commit, key)?.parse().ok()
}

pub struct Converted {
    pub id: Oid,
    pub source: Option<Oid>,
    /// The commit that it was made from, if a rebase has put `source` in the place of that.
    pub rebased_from: Option<Oid>,
    pub accesses: Option<Accesses>,
    pub pointers: Option<Pointers>,
    pub trusted: Option<usize>,
}

fn read(commit: &Commit) -> Option<Converted> {
    step_of(commit).filter(|step| step == CONVERSION).map(|_| Converted {
        id: commit.id(),
        source: parsed(commit, SOURCE),
        rebased_from: None,
        accesses: git::trailer(commit, ACCESSES).and_then(|accesses| serde_json::from_str(&accesses).ok()),
        pointers: git::trailer(commit, POINTERS).and_then(|pointers| serde_json::from_str(&pointers).ok()),
        trusted: parsed(commit, TRUSTED),
    })
}

fn latest_commit(checkout: &Checkout) -> Result<Option<Commit<'_>>> {
    let Some((port, annotated)) = checkout.tip(PORT_BRANCH).zip(checkout.tip(ANNOTATED_BRANCH)) else {
        return Ok(None);
    };
    Ok(checkout.commits_between(port.id(), annotated.id())?.into_iter().find(|commit| read(commit).is_some()))
}

pub fn latest(checkout: &Checkout) -> Result<Option<Converted>> {
    Ok(latest_commit(checkout)?.and_then(|commit| read(&commit)))
}

/// From the latest back to the first.
pub fn conversions(checkout: &Checkout) -> Result<Vec<Converted>> {
    let mut all: Vec<Converted> =
        latest_commit(checkout)?.into_iter().flat_map(Commit::lineage).map_while(|commit| read(&commit)).collect();
    let is_in_port = |commit: &Commit| step_of(commit).is_some() || commit.has_file(Path::new(config::FILE));
    let current: Vec<Commit> =
        checkout.tip(PORT_BRANCH).into_iter().flat_map(Commit::lineage).take_while(is_in_port).collect();
    for conversion in &mut all {
        let old = conversion.source.filter(|&source| current.iter().all(|commit| commit.id() != source));
        let Some(old) = old.and_then(|old| checkout.commit(old).ok()) else { continue };
        if let Some(new) = current.iter().find(|commit| commit.is_rebased_from(&old)) {
            (conversion.source, conversion.rebased_from) = (Some(new.id()), Some(old.id()));
        }
    }
    Ok(all)
}

/// Whether the annotated branch has any commit that is neither a conversion nor one of the port branch's.
pub fn has_hand_edits(checkout: &Checkout) -> Result<bool> {
    let Some((port, annotated)) = checkout.tip(PORT_BRANCH).zip(checkout.tip(ANNOTATED_BRANCH)) else {
        return Ok(false);
    };
    Ok(checkout.commits_between(port.id(), annotated.id())?.iter().any(|commit| read(commit).is_none()))
}

/// From the start on. One that has been amended away, or dropped in a rebase, is left out.
pub fn iterations(checkout: &Checkout) -> Result<Vec<Iteration>> {
    let (mut iterations, tip) = (Vec::<Iteration>::new(), checkout.head()?.id());
    for Converted { id, source, rebased_from, accesses, pointers, trusted } in conversions(checkout)?.into_iter().rev()
    {
        let Some(commit) = source.filter(|&source| checkout.contains(tip, source)) else { continue };
        let commit = checkout.commit(commit)?;
        // The conversion after a rebase shows upstream's changes, and not what a step has bought.
        if iterations.iter().any(|known| known.commit == commit.id().to_string()) {
            continue;
        }
        let before = iterations.last().and_then(|previous| previous.pointers);
        iterations.push(Iteration {
            commit: commit.id().to_string(),
            conversion: id.to_string(),
            subject: commit.subject(),
            step: step_of(&commit).unwrap_or_else(|| "sync".to_owned()),
            cause: git::trailer(&commit, CAUSE),
            fix: git::trailer(&commit, FIX),
            gate: git::trailer(&commit, GATE),
            ran_tests: git::trailer(&commit, GATE)
                .map(|gate| gate == "passed" && git::trailer(&commit, TESTS).is_none()),
            rebased_from: rebased_from.map(|old| old.to_string()),
            expected_gain: parsed(&commit, GAIN),
            gain: before.zip(pointers).map(|(before, after)| before.wild as i64 - after.wild as i64),
            accesses,
            pointers,
            trusted,
        });
    }
    Ok(iterations)
}
