//! Reads the `Key: value` lines at the end of a commit's message.

use git2::Commit;

/// What the keys of this program's trailers begin with.
const PREFIX: &str = "3c-";

pub fn trailer(commit: &Commit, key: &str) -> Option<String> {
    trailers(commit, key).pop()
}

/// Those in the last paragraph that has any of ours. libgit2 would stop at a `---` line in the message, and would miss
/// them if a hook has added a paragraph of its own.
pub fn trailers(commit: &Commit, key: &str) -> Vec<String> {
    let message = String::from_utf8_lossy(commit.message_bytes());
    let body = message.split_once("\n\n").unwrap_or_default().1;
    let ours = body.rsplit("\n\n").find(|paragraph| paragraph.lines().any(|line| line.starts_with(PREFIX)));
    let values = ours.unwrap_or_default().lines().filter_map(|line| line.strip_prefix(key)?.strip_prefix(':'));
    values.map(|value| value.trim().to_owned()).collect()
}
