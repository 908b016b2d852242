//! Checked C's static rules.
//!
//! It reads a whole preprocessed unit with a parser of its own: `parse` builds a typed tree and calls on `rules` as it
//! goes, and `bounds` then puts each bounds rule to the prover. Of plain C it checks only what checked types bear on;
//! the rest is the C compiler's business.

mod bounds;
mod constant;
mod parse;
pub mod plan;
mod reader;
mod rules;
pub mod source;
pub mod tree;
pub mod types;

use self::plan::Plan;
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
    /// `None` unless it was asked for.
    pub plan: Option<Plan>,
}

/// `text` is the preprocessor's output, with its line markers. `with_plan` also decides the run-time checks.
pub fn analyse(text: &str, pointer_size: u8, with_plan: bool) -> Analysis<'_> {
    let (source, tree, mut findings) = parse::unit(Source::read(text), pointer_size);
    let plan = bounds::check(&tree, &mut findings, with_plan);
    findings.sort_by_key(|finding| (finding.at, finding.severity));
    findings.dedup_by_key(|finding| finding.at);
    Analysis { source, tree, findings, plan: with_plan.then_some(plan) }
}
