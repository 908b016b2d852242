//! Checked C's static rules.
//!
//! The checker is the converter's independent judge, so it shares no logic with it. It reads a whole
//! preprocessed unit with a parser of its own: `parse` builds a typed tree and calls on `rules` as it
//! goes, and `bounds` then proves what it can about that tree. Of plain C it checks only what checked
//! types bear on; the rest is the C compiler's business.

mod bounds;
mod constant;
mod parse;
mod rules;
pub mod source;
pub mod tree;
pub mod types;

use rustc_hash::FxHashMap;

pub use self::bounds::Widening;
use self::source::Source;
use self::tree::Tree;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// The unit could not be read here, so nothing near it is checked, now or at run time.
    Unreadable,
    Error,
    /// Mostly bounds that are neither proved nor disproved.
    Warning,
}

pub struct Finding {
    pub severity: Severity,
    /// The index of a token.
    pub at: usize,
    pub message: String,
}

pub struct Analysis<'t> {
    pub source: Source<'t>,
    pub tree: Tree,
    /// In the order of the source.
    pub findings: Vec<Finding>,
    /// By the token of each use of a null-terminated pointer whose bounds are wider there than declared.
    pub widenings: FxHashMap<usize, Widening>,
    /// Whether a pointer is used that has yet to be given bounds, as in a converted file that nobody has finished.
    pub is_unfinished: bool,
}

/// `text` is the preprocessor's output, with its line markers.
pub fn analyse(text: &str, pointer_size: u8) -> Analysis<'_> {
    let (source, tree, mut findings) = parse::unit(Source::read(text), pointer_size);
    let (widenings, is_unfinished) = bounds::check(&tree, &mut findings);
    findings.sort_by_key(|finding| (finding.at, finding.severity));
    findings.dedup_by_key(|finding| finding.at);
    Analysis { source, tree, findings, widenings, is_unfinished }
}
