//! Reads the `Key: value` lines at the end of a commit's message.

use super::Commit;

/// Whether a line is one of this program's trailers, such as `3c-Step: fix`.
pub fn is_trailer(line: &str) -> bool {
    let key = line.strip_prefix("3c-").and_then(|rest| rest.split_once(':')).map(|(key, _)| key);
    key.is_some_and(|key| key.starts_with(char::is_uppercase) && key.chars().all(char::is_alphabetic))
}

pub fn trailer(commit: &Commit, key: &str) -> Option<String> {
    trailers(commit, key).pop()
}

/// Those in the last paragraph that has any of ours, as a hook may have added a paragraph of its own.
pub fn trailers(commit: &Commit, key: &str) -> Vec<String> {
    let ours = commit.body().rsplit("\n\n").find(|paragraph| paragraph.lines().any(is_trailer));
    let values = ours.unwrap_or_default().lines().filter_map(|line| line.strip_prefix(key)?.strip_prefix(':'));
    values.map(|value| value.trim().to_owned()).collect()
}
