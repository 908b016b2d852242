//! Line splices: a backslash at the end of a line joins it to the next, even in the middle of a token.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

/// How long the backslash and line end are that `text` starts with, if it does.
pub fn length(text: &[u8]) -> Option<usize> {
    let after = text.strip_prefix(b"\\")?;
    let blanks = after.iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
    match after[blanks..] {
        [b'\r', b'\n', ..] => Some(blanks + 3),
        [b'\n' | b'\r', ..] => Some(blanks + 2),
        _ => None,
    }
}

/// The first offset from `at` on at which no splice starts.
pub fn skip(text: &[u8], mut at: usize) -> usize {
    while let Some(length) = text.get(at..).and_then(length) {
        at += length;
    }
    at
}

/// The bytes that are no part of a splice, each with the offset after it.
pub fn bytes(text: &[u8]) -> impl Iterator<Item = (usize, u8)> {
    let mut end = 0;
    std::iter::from_fn(move || {
        end = skip(text, end) + 1;
        Some((end, *text.get(end - 1)?))
    })
}

pub fn trim_end(mut text: &[u8]) -> &[u8] {
    while let Some(before) = text.trim_ascii_end().strip_suffix(b"\\")
        && length(&text[before.len()..]) == Some(text.len() - before.len())
    {
        text = before;
    }
    text
}

/// A token without its splices. Tokens borrow their text, so each of the few that have one is kept for good.
#[inline]
pub fn joined(token: &str) -> &str {
    static KEPT: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    if !token.bytes().any(|byte| byte == b'\\') {
        return token;
    }
    let text = String::from_utf8_lossy(&Vec::from_iter(bytes(token.as_bytes()).map(|(_, byte)| byte))).into_owned();
    let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    let known = kept.get(text.as_str()).copied().unwrap_or_else(|| text.leak());
    kept.insert(known);
    known
}
