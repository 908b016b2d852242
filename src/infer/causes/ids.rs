//! Short names for causes, which users type and store.
//!
//! An id depends on what the cause is and on the file and function that hold it, never on a line.

use rustc_hash::FxHashMap;

use super::Cause;
use crate::ir::Program;

const ALPHABET: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
const SHORT: usize = 6;
const LONG: usize = 12;

pub(super) fn long(cause: &Cause, program: &Program) -> String {
    let path = |site: &crate::syntax::span::Place| {
        program.sources.get(&site.file).map_or("a system header".into(), |source| source.path.to_string_lossy())
    };
    let file = cause.sites.first().filter(|_| !cause.reason.is_program_wide()).map(path).unwrap_or_default();
    of(&[cause.reason.code(), &cause.reason.subject(), &file, &cause.scope])
}

/// That of a declaration's bound, as the report names the declaration.
pub fn of_bound(name: &str, file: &str, scope: &str) -> String {
    of(&["bound", name, file, scope])
}

fn of(parts: &[&str]) -> String {
    let hash = blake3::hash(parts.join("\0").as_bytes());
    hash.as_bytes()[..LONG].iter().map(|byte| char::from(ALPHABET[usize::from(byte % 32)])).collect()
}

/// Shortens each id that stays unique that way.
pub fn shorten(mut ids: Vec<String>) -> Vec<String> {
    let mut uses: FxHashMap<String, usize> = FxHashMap::default();
    ids.iter().for_each(|id| *uses.entry(id[..SHORT].to_owned()).or_default() += 1);
    ids.iter_mut().filter(|id| uses[&id[..SHORT]] == 1).for_each(|id| id.truncate(SHORT));
    ids
}

/// An id grows while another starts as it does, so a stored one may have either length.
pub fn are_same(a: &str, b: &str) -> bool {
    a == b || (a.len().min(b.len()) == SHORT && a.len().max(b.len()) == LONG && (a.starts_with(b) || b.starts_with(a)))
}
