//! The code that reads Checked C with no compiler in front of it, and what must hold of it on any bytes.
//!
//! The main crate has no library, so its modules are compiled again here.

#[path = "../../src/check/mod.rs"]
#[allow(dead_code, reason = "the rest of the program is left out")]
mod check;
#[path = "../../src/libc/mod.rs"]
#[allow(dead_code, unused_imports, reason = "the rest of the program is left out")]
mod libc;
#[path = "../../src/lower/mod.rs"]
mod lower;
#[path = "../../src/syntax/mod.rs"]
#[allow(dead_code, reason = "the rest of the program is left out")]
mod syntax;

pub mod mutate;
pub mod reading;
pub mod translating;

use syntax::token::{Lexer, readable};

/// A token that holds a line splice takes that line end with it when it is erased.
fn assert_same_lines(before: &[u8], after: &[u8]) {
    let lines = |text| memchr::memchr_iter(b'\n', text).count();
    let has_splice = || Lexer::new(&readable(before), 0).any(|token| before[token.span.range()].contains(&b'\n'));
    assert!(lines(before) == lines(after) || has_splice(), "a line moved");
}
