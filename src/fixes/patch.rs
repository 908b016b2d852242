//! Edits to several files, tied to the texts that they were made for.

use std::path::PathBuf;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::ir::Program;
use crate::syntax::edit::{self, Edit};
use crate::syntax::span::FileId;

/// In the order of the files' paths.
#[derive(Clone, Serialize, Deserialize)]
pub struct Patch(pub Vec<FilePatch>);

#[derive(Clone, Serialize, Deserialize)]
pub struct FilePatch {
    pub file: FileId,
    /// Relative to the base directory.
    pub path: PathBuf,
    digest: [u8; blake3::OUT_LEN],
    edits: Vec<Edit>,
}

impl Patch {
    /// `None` if there is no edit, two clash, or one is to a file that is not the project's.
    pub fn new(program: &Program, edits: &[(FileId, Edit)]) -> Option<Patch> {
        let mut seen = FxHashSet::default();
        let mut files: Vec<FilePatch> = Vec::new();
        for (file, edit) in edits.iter().filter(|&edit| seen.insert(edit)) {
            let source = program.sources.get(file).filter(|source| source.is_own)?;
            let position = files.iter().position(|known| known.file == *file).unwrap_or_else(|| {
                let digest = source.digest;
                files.push(FilePatch { file: *file, path: source.path.clone(), digest, edits: Vec::new() });
                files.len() - 1
            });
            files[position].edits.push(edit.clone());
        }
        files.sort_by(|a, b| a.path.cmp(&b.path));
        let applies = |patch: &FilePatch| edit::are_compatible(program.text(patch.file), patch.edits.clone());
        (!files.is_empty() && files.iter().all(applies)).then_some(Patch(files))
    }

    /// The new texts. `None` unless the program is the one that it was made for.
    pub fn texts(&self, program: &Program) -> Option<FxHashMap<FileId, Vec<u8>>> {
        self.0.iter().map(|part| Some((part.file, part.apply(program.text(part.file))?))).collect()
    }

    /// The same for the same new text, wherever in its files that goes.
    pub(super) fn fingerprint(&self) -> String {
        let mut hasher = blake3::Hasher::new();
        for patch in &self.0 {
            hasher.update(patch.path.as_os_str().as_encoded_bytes());
            patch.edits.iter().for_each(|edit| _ = hasher.update(&edit.text));
        }
        hasher.finalize().to_string()
    }
}

impl FilePatch {
    /// `None` for any text but the one that it was made for.
    pub fn apply(&self, text: &[u8]) -> Option<Vec<u8>> {
        (blake3::hash(text) == self.digest).then(|| edit::apply_to_all(text, self.edits.clone()).ok())?
    }
}
