//! Proposes the paths that a port should build and run, but leave as they are.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use crate::convert::spelling::is_source;

const FOLDERS: &str = "3rdparty bench benchmark benchmarks contrib demo demos deps example examples extern external fuzz \
    fuzzer fuzzers fuzzing samples test testing tests testsuite third-party third_party thirdparty unittest unittests vendor";

/// Nothing, if that would leave no source to port.
pub fn proposed(tracked: &FxHashSet<PathBuf>) -> Vec<PathBuf> {
    let sources: Vec<&Path> = tracked.iter().map(PathBuf::as_path).filter(|path| is_source(path)).collect();
    let found: Vec<Option<&Path>> = sources.iter().map(|source| apart(source)).collect();
    if found.iter().all(Option::is_some) {
        return Vec::new();
    }
    BTreeSet::from_iter(found.into_iter().flatten()).into_iter().map(Path::to_owned).collect()
}

/// The outermost folder on a source's path that is named for tests or for other people's code, or else the file if it is.
fn apart(source: &Path) -> Option<&Path> {
    let name = |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let folder =
        source.ancestors().skip(1).filter(|folder| FOLDERS.split_whitespace().any(|own| own == name(folder))).last();
    folder.or_else(|| name(source).split(['_', '-']).any(|word| matches!(word, "test" | "tests")).then_some(source))
}
