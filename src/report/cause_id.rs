//! Short names for causes, which users type and store.
//!
//! An id depends on what the cause is and on the file and function that hold it, never on a line.

use rustc_hash::FxHashMap;

use crate::infer::causes::Cause;

const ALPHABET: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
const SHORT: usize = 6;
const LONG: usize = 12;

/// `file` is relative to the base directory.
pub fn long(cause: &Cause, file: &str) -> String {
    let file = if cause.reason.is_program_wide() { "" } else { file };
    let hash = blake3::hash([cause.reason.code(), &cause.reason.subject(), file, &cause.scope].join("\0").as_bytes());
    hash.as_bytes()[..LONG].iter().map(|byte| char::from(ALPHABET[usize::from(byte % 32)])).collect()
}

/// Shortens each id that stays unique that way.
pub fn shorten(ids: Vec<&mut String>) {
    let mut uses: FxHashMap<String, usize> = FxHashMap::default();
    ids.iter().for_each(|id| *uses.entry(id[..SHORT].to_owned()).or_default() += 1);
    ids.into_iter().filter(|id| uses[&id[..SHORT]] == 1).for_each(|id| id.truncate(SHORT));
}
