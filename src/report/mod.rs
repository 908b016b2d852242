//! The JSON report: the only home of the types that other programs read.
//!
//! Keys are public. Add to them; never rename or remove one.

mod accesses;
mod assumptions;
mod bound_causes;
mod build;
mod diagnostics;
pub mod page;
mod places;
mod sarif;
pub mod trails;

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

pub use self::accesses::{AccessSite, Accesses, Bug, BugKind, FileFigures, Verdict};
pub use self::assumptions::{Anchor, Assumption, AssumptionKind};
pub use self::build::Builder;
pub use self::diagnostics::{Diagnostic, Diagnostics, Level};
pub use self::sarif::sarif;

use crate::fixes::Safety;
pub use crate::infer::causes::ids as cause_id;

pub const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Report {
    pub format: u32,
    pub bugs: Vec<Bug>,
    pub accesses: Accesses,
    pub pointers: Pointers,
    pub bounds: BoundsFound,
    pub trusted: usize,
    pub causes: Vec<Cause>,
    pub declarations: Vec<Declaration>,
    pub inactive: Vec<Mention>,
    /// What a buildable conversion backed off from.
    pub refused: Vec<Refused>,
    /// The bounds casts that are no assumption, each with its type for a name.
    pub proved_casts: Vec<Mention>,
    pub files: Vec<FileFigures>,
    /// In the order of their places.
    pub access_sites: Vec<AccessSite>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pointers {
    pub total: usize,
    pub checked: usize,
    pub ptr: usize,
    pub array: usize,
    pub nt_array: usize,
    pub wild: usize,
    pub behind_itype: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Refused {
    pub file: String,
    pub line: u32,
    pub message: String,
}

#[derive(Default, Serialize, Deserialize)]
pub struct BoundsFound {
    pub array_needed: usize,
    pub array_found: usize,
    pub nt_array_needed: usize,
    pub nt_array_found: usize,
    pub guessed: usize,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Cause {
    pub id: String,
    /// The ids of its other sites, each of which names it too.
    pub also: Vec<String>,
    pub reason: String,
    pub message: String,
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub sites: usize,
    pub affects: usize,
    pub gain: usize,
    /// The accesses that fixing it protects.
    pub protects: usize,
    /// The unprotected accesses that it reaches, along with other causes or not.
    pub exposes: usize,
    /// Those that its fix adds, once that is measured.
    pub assumptions: Option<usize>,
    /// Whether `gain` and `protects` come from converting the program with the fix in it.
    pub measured: bool,
    pub together: Option<Together>,
    pub fix: Option<Safety>,
    pub accepted: bool,
    pub advice: String,
    /// The nearest of the declarations that it affects.
    pub holds_back: Vec<Mention>,
}

impl Cause {
    pub fn ids(&self) -> impl Iterator<Item = &String> {
        std::iter::once(&self.id).chain(&self.also)
    }

    pub fn has_id(&self, id: &str) -> bool {
        self.ids().any(|own| cause_id::are_same(own, id))
    }

    /// Whether it keeps pointers unchecked. Otherwise it is a checked array's missing bound.
    pub fn is_of_wildness(&self) -> bool {
        self.affects > 0
    }
}

/// The other causes with which one pays best.
#[derive(Clone, Serialize, Deserialize)]
pub struct Together {
    pub with: Vec<String>,
    /// Of the whole group.
    pub gain: usize,
}

/// A name at a line.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Mention {
    pub file: String,
    pub line: u32,
    pub name: String,
}

#[derive(Serialize, Deserialize)]
pub struct Declaration {
    pub file: String,
    pub line: u32,
    pub scope: String,
    pub name: String,
    pub levels: Vec<LevelKind>,
    pub itype: bool,
    pub bounds: Option<String>,
    pub guessed: bool,
    /// Whether its bound is a guess that the port's tests have run and not broken.
    #[serde(default)]
    pub tested: bool,
    /// Why it has no bound, if it needs one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missing_bound: Option<String>,
    /// These three are for the language server, and are in no JSON.
    #[serde(skip)]
    pub column: u32,
    #[serde(skip)]
    pub is_type_written: bool,
    #[serde(skip)]
    pub is_bound_written: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LevelKind {
    Ptr,
    Array,
    NtArray,
    Wild,
}

/// What `status --json` prints.
#[derive(Serialize)]
pub struct Status<'r> {
    #[serde(flatten)]
    pub report: &'r Report,
    /// Of the original tree, as it stands.
    pub shipped: &'r Report,
    pub phase: u8,
    pub original: String,
    pub annotated: Option<String>,
    pub finished: bool,
    pub promoted: Vec<String>,
    /// Those of `promoted` that the annotated tree has more of.
    pub partial: Vec<String>,
    pub at_start: Option<Pointers>,
    pub accesses_at_start: Option<Accesses>,
    pub uncommitted: Vec<String>,
    pub stale: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum FileState {
    Unpromoted,
    /// It has been promoted, and the annotated tree has more.
    Partial,
    /// It is the same in both trees.
    Promoted,
}

/// One of the list that `log --json` prints.
#[derive(Serialize)]
pub struct Iteration {
    pub commit: String,
    pub conversion: String,
    pub subject: String,
    pub step: String,
    pub cause: Option<String>,
    pub fix: Option<String>,
    pub gate: Option<String>,
    pub ran_tests: Option<bool>,
    /// The commit that went through the gate and has these figures, if a rebase has made this one of it.
    pub rebased_from: Option<String>,
    /// The gain that a ready-made fix was offered with.
    pub expected_gain: Option<i64>,
    /// By how many the wild pointers fell.
    pub gain: Option<i64>,
    /// `None` for an iteration that was committed before accesses were counted.
    pub accesses: Option<Accesses>,
    pub pointers: Option<Pointers>,
    pub trusted: Option<usize>,
}

/// One of the list that `audit --json` prints.
#[derive(Serialize)]
pub struct Audited {
    #[serde(flatten)]
    pub assumption: Assumption,
    /// Whether it is a guessed bound that the port's tests have run and not broken.
    pub tested: bool,
    /// The commit of the port branch that added it, or whose conversion did.
    pub commit: Option<String>,
    pub subject: Option<String>,
}

impl Report {
    /// Puts the best causes first: by what they free alone, then with others, then by what they reach.
    pub fn causes_of_wildness(&self) -> usize {
        self.causes.iter().filter(|cause| cause.is_of_wildness()).count()
    }

    pub fn rank(&mut self) {
        self.causes.sort_by_cached_key(|cause| {
            let share = cause.together.as_ref().map_or(0, |group| group.gain.div_ceil(group.with.len() + 1));
            (
                Reverse((cause.protects, cause.exposes, cause.gain, share, cause.affects)),
                cause.file.clone(),
                cause.line,
                cause.column,
                cause.id.clone(),
            )
        });
    }
}

impl Declaration {
    /// What it has become, as a sentence with no full stop. `cause` is the nearest that reaches it.
    pub fn verdict(&self, cause: Option<&Cause>) -> String {
        let state = match (cause, &self.bounds) {
            (Some(cause), _) if self.itype => {
                format!("is wild behind its interface type, because of cause {}", cause.id)
            }
            (Some(cause), _) => format!("is wild, because of cause {}", cause.id),
            (None, Some(bounds)) if self.tested => format!("is checked, and its bound `{bounds}` is a tested guess"),
            (None, Some(bounds)) if self.guessed => format!("is checked, and its bound `{bounds}` is a guess"),
            (None, Some(bounds)) => format!("is checked, with the bound `{bounds}`"),
            (None, None) if self.missing_bound.is_some() => "is checked, but lacks a bound".to_owned(),
            (None, None) => "is checked, and needs no bound written".to_owned(),
        };
        format!("{} {state}", self.label())
    }

    /// Its name in a sentence.
    pub fn label(&self) -> String {
        match (self.name.as_str(), self.scope.as_str()) {
            ("return", scope) => format!("the result of `{scope}`"),
            ("", scope) => format!("a parameter of `{scope}`"),
            (name, "") => format!("`{name}`"),
            (name, scope) => format!("`{name}` in `{scope}`"),
        }
    }
}

impl Together {
    /// `members` are positions in `ids`.
    pub fn of(own: &str, members: &[usize], gain: usize, ids: &[String]) -> Together {
        Together { with: members.iter().map(|&member| ids[member].clone()).filter(|id| id != own).collect(), gain }
    }
}

impl Pointers {
    pub fn percent_checked(&self) -> f64 {
        if self.total == 0 { 100.0 } else { 100.0 * self.checked as f64 / self.total as f64 }
    }
}
