//! What the user has changed in the annotated tree since its last conversion, committed or not.

use std::fs;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::frontend::Loaded;
use crate::git::{Checkout, Oid};
use crate::ir::Program;
use crate::merge::Versions;
use crate::syntax::span::FileId;
use crate::workflow::Port;
use crate::workflow::state::history;
use crate::workflow::steps::fix::Change;

/// What becomes of a line that the user has edited and the conversion had changed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Carry {
    /// It is taken with its checked types.
    WholeLine,
    /// The user's words go into the plain line, where they can be told apart. A bound is then an interface type.
    OwnWords,
}

impl Port<'_> {
    /// The last conversion, and the files that differ from it.
    pub(in crate::workflow) fn hand_edited(&self, annotated: &Checkout) -> Result<(Oid, Vec<PathBuf>)> {
        let conversion = history::latest(&self.original)?.ok_or_else(crate::workflow::behind)?.id;
        Ok((conversion, annotated.differing_from(conversion)?))
    }

    /// The original program, with the hand edits of some files in it and nothing else of the conversion.
    pub(in crate::workflow) fn with_hand_edits(
        &self,
        loaded: &Loaded,
        annotated: &Checkout,
        is_wanted: impl Fn(&Path) -> bool,
        carry: Carry,
    ) -> Result<Program> {
        let (conversion, edited) = self.hand_edited(annotated)?;
        let mut texts = FxHashMap::default();
        for (&id, source) in loaded.program.sources.iter().filter(|(_, source)| source.is_own) {
            if !(edited.contains(&source.path) && is_wanted(&source.path)) {
                continue;
            }
            let Ok(ours) = fs::read(annotated.root.join(&source.path)) else { continue };
            let base = annotated.text_at(conversion, &source.path)?;
            let settle = |clash: Versions| {
                let words = (carry == Carry::OwnWords).then(|| clash.merge_words()).flatten();
                Some(words.unwrap_or_else(|| clash.ours.to_vec()))
            };
            let merged = Versions { base: &base, ours: &ours, theirs: &source.text }.merge_lines(settle);
            texts.insert(id, merged.unwrap_or(ours));
        }
        loaded.edited(&texts, self.runner.jobs).map_err(|error| {
            error.hint("that is the original code with your edits from the annotated tree in it; mend them there")
        })
    }

    /// The change that gives a file of the original tree another text. `None` if it has that text.
    pub(in crate::workflow) fn change_to(&self, path: &Path, new: Vec<u8>) -> Option<Change> {
        let old = fs::read(self.original.root.join(path)).ok();
        (old.as_ref() != Some(&new)).then(|| Change { path: path.to_owned(), old, new })
    }

    /// The changes that make the original tree a program with some new texts.
    pub(in crate::workflow) fn changes_to(&self, program: &Program, texts: &FxHashMap<FileId, Vec<u8>>) -> Vec<Change> {
        let own = program.sources.iter().filter(|(_, source)| source.is_own);
        let mut changes: Vec<Change> = own
            .filter_map(|(file, source)| self.change_to(&source.path, texts.get(file).unwrap_or(&source.text).clone()))
            .collect();
        changes.sort_by(|a, b| a.path.cmp(&b.path));
        changes
    }

    /// The annotated versions of some headers, and the headers that only the annotated tree has.
    pub(in crate::workflow) fn annotated_headers(
        &self,
        annotated: &Checkout,
        headers: &[PathBuf],
    ) -> Result<Vec<Change>> {
        let mut paths = annotated.differing_from(self.original.head()?.id())?;
        paths.extend(annotated.changes()?.untracked);
        let is_new = |path: &Path| {
            path.extension().is_some_and(|extension| extension == "h") && !self.original.root.join(path).exists()
        };
        paths.retain(|path| (headers.contains(path) || is_new(path)) && !annotated.root.join(path).is_symlink());
        Ok(paths.iter().filter_map(|path| self.change_to(path, fs::read(annotated.root.join(path)).ok()?)).collect())
    }
}
