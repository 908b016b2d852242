//! Finds the headers that a project installs or offers to C++, which must work with no other file of ours beside them.
//!
//! Taking one too many for such a header costs only a few lines in it.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::syntax::headers;

/// What a statement of a build file says, in lower case, if it installs the headers that it names.
const INSTALLING: [&str; 6] = ["install", "includedir", "/include ", "include_headers", "public", "to_inc"];

/// `named` are files or folders that the user calls public. All paths are relative to `base`.
pub fn find(base: &Path, all: &[(&Path, &[u8])], named: &[PathBuf]) -> Vec<PathBuf> {
    let folders: BTreeSet<&Path> = all.iter().flat_map(|(path, _)| path.ancestors().skip(1)).collect();
    let files = folders.into_iter().filter_map(|folder| fs::read_dir(base.join(folder)).ok()).flatten().flatten();
    let mentioned: BTreeSet<String> = files.flat_map(|file| headers_offered_by(&file.path())).collect();
    let is_offered = |path: &Path, text: &[u8]| {
        named.iter().any(|named| path.starts_with(named))
            || path.iter().any(|part| part == "include")
            || path.file_name().is_some_and(|name| mentioned.contains(&*name.to_string_lossy()))
            || memchr::memmem::find(text, b"__cplusplus").is_some()
    };
    with_included(all, is_offered)
}

/// The headers that pass a test, and those that they include.
pub fn with_included(all: &[(&Path, &[u8])], is_wanted: impl Fn(&Path, &[u8]) -> bool) -> Vec<PathBuf> {
    let (mut found, mut others): (Vec<_>, Vec<_>) = all.iter().copied().partition(|(path, text)| is_wanted(path, text));
    let mut next = 0;
    while let Some(&(_, text)) = found.get(next) {
        for (_, name, _) in headers::includes(text) {
            let is_dots = |part: &std::path::Component| part.as_os_str().as_encoded_bytes().starts_with(b".");
            let name: PathBuf = name.components().skip_while(is_dots).collect();
            found.extend(others.extract_if(.., |(path, _)| path.ends_with(&name)));
        }
        next += 1;
    }
    found.into_iter().map(|(path, _)| path.to_owned()).collect()
}

/// The names of those that a build file installs, or that a C++ file includes.
fn headers_offered_by(file: &Path) -> Vec<String> {
    let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let has_extension = |extensions: &[&str]| name.rsplit_once('.').is_some_and(|(_, own)| extensions.contains(&own));
    let is_cpp = has_extension(&["cc", "cpp", "cxx", "hh", "hpp", "hxx"]);
    let has_calls = ["cmakelists.txt", "meson.build"].contains(&&*name) || has_extension(&["cmake"]);
    let is_wanted = is_cpp || has_calls || name.contains("makefile") || has_extension(&["mk", "am"]);
    let Some(bytes) = (is_wanted && file.is_file()).then(|| fs::read(file).ok()).flatten() else { return Vec::new() };
    let text = String::from_utf8_lossy(&bytes).replace("\\\r\n", " ").replace("\\\n", " ");
    let installs = |statement: &&str| {
        let words = statement.to_lowercase() + " ";
        is_cpp || (INSTALLING.iter().any(|sign| words.contains(sign)) && !words.starts_with("noinst"))
    };
    let statements = text.split(if has_calls { ')' } else { '\n' }).filter(installs);
    let words = statements
        .flat_map(|statement| statement.split(|letter: char| !letter.is_alphanumeric() && !"_.-".contains(letter)));
    words.filter(|word| word.ends_with(".h")).map(str::to_owned).collect()
}
