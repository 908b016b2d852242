//! The code that reads Checked C with no compiler in front of it, and what must hold of it on any bytes.

pub mod mutate;
pub mod reading;
pub mod translating;

use threec_port::fuzzed::{Lexer, readable};

/// A token that holds a line splice takes that line end with it when it is erased.
fn assert_same_lines(before: &[u8], after: &[u8]) {
    let lines = |text| memchr::memchr_iter(b'\n', text).count();
    let has_splice = || Lexer::new(&readable(before), 0).any(|token| before[token.span.range()].contains(&b'\n'));
    assert!(lines(before) == lines(after) || has_splice(), "a line moved");
}
