//! The JSON report: the only home of the types that other programs read.
//!
//! Keys are public. Add to them; never rename or remove one.

mod build;
mod cause_id;
mod diagnostics;

use serde::{Deserialize, Serialize};

pub use self::build::build;
pub use self::diagnostics::{Diagnostic, Diagnostics, Level};

pub const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Report {
    pub format: u32,
    pub pointers: Pointers,
    pub bounds: BoundsFound,
    pub trusted: usize,
    pub causes: Vec<Cause>,
    pub declarations: Vec<Declaration>,
    pub inactive: Vec<Mention>,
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

#[derive(Default, Serialize, Deserialize)]
pub struct BoundsFound {
    pub array_needed: usize,
    pub array_found: usize,
    pub nt_array_needed: usize,
    pub nt_array_found: usize,
    pub guessed: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Cause {
    pub id: String,
    pub reason: String,
    pub message: String,
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub sites: usize,
    pub affects: usize,
    pub gain: usize,
    pub fix: Option<String>,
    pub accepted: bool,
    pub advice: String,
    /// The nearest of the declarations that it affects.
    pub holds_back: Vec<Mention>,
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
    /// Why it has no bound, if it needs one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missing_bound: Option<String>,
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
    pub phase: u8,
    pub original: String,
    pub annotated: Option<String>,
    pub promoted: Vec<String>,
    pub at_start: Option<Pointers>,
    pub uncommitted: Vec<String>,
    pub stale: bool,
}

impl Pointers {
    pub fn percent_checked(&self) -> f64 {
        if self.total == 0 { 100.0 } else { 100.0 * self.checked as f64 / self.total as f64 }
    }
}
