//! Moves a port to the other spelling, in one iteration.

use std::fs;
use std::path::{Path, PathBuf};

use super::fix::Change;
use crate::convert::spelling::{Speller, Spelling};
use crate::error::Result;
use crate::git::Checkout;
use crate::merge::Versions;
use crate::workflow::config::{self, Config};
use crate::workflow::iteration::{Outcome, Plan, Purpose};
use crate::workflow::state::stage::Phase;
use crate::workflow::{Port, spelling};

impl Port<'_> {
    /// `None` if all of it has that spelling.
    pub fn respell(&self, spelling: Spelling) -> Result<Option<Outcome>> {
        let annotated = self.ready_for_iteration()?;
        self.refuse_if_edited()?;
        let mut marked = Vec::new();
        if spelling == Spelling::Portable && self.phase()? == Phase::Finished {
            marked = self.with_marks(self.loaded(&mut None)?, &[])?;
        }
        let mut texts = Vec::new();
        for path in self.original.tracked_files()?.into_iter().filter(|path| spelling::is_c(path)) {
            let file = self.original.root.join(&path);
            let text = marked.iter().find(|change| change.path == path).map(|change| change.new.clone());
            texts.extend(text.or_else(|| fs::read(&file).ok()).filter(|_| !file.is_symlink()).map(|text| (path, text)));
        }
        texts.sort();
        let speller = self.speller(texts.iter().map(|(_, text)| &text[..]))?;
        let mut changes = Vec::new();
        for (path, text) in &texts {
            changes.extend(self.change_to(path, speller.spell(spelling, path, text)?));
        }
        changes.extend(self.header_change(&speller, spelling));
        if changes.is_empty() && self.spelling() == spelling {
            return Ok(None);
        }
        let mut wanted = Config::default();
        wanted.spelling = Some(spelling);
        let (path, old) = (PathBuf::from(config::FILE), Config::text(&self.original.root)?);
        changes.push(Change { path, new: wanted.written_into(&old)?.into(), old: Some(old.into()) });

        let edits = self.respelled_hand_edits(&annotated, &speller, spelling)?;
        let added = changes.iter().filter(|change| change.old.is_none()).map(|change| change.path.clone()).collect();
        let absorbed = edits.iter().map(|(path, _)| path.clone()).collect();
        let done = self.attempt(&changes, &Plan { added, absorbed, ..Plan::of(Purpose::Respell(spelling)) })?;
        for (path, [base, ours]) in &edits {
            reapply(&annotated, path, base, ours)?;
        }
        self.assessed(done).map(Some)
    }

    /// Adds the header, or takes it away.
    pub(in crate::workflow) fn header_change(&self, speller: &Speller, spelling: Spelling) -> Option<Change> {
        let path = speller.place.as_ref()?;
        match (spelling, self.original.root.join(path).exists()) {
            (Spelling::Portable, false) => self.change_to(path, speller.header.text.clone().into()),
            (Spelling::Classic, true) => self.change_to(path, Vec::new()),
            _ => None,
        }
    }

    /// Each file that the user has edited in the annotated tree, as it was converted and as it is, both respelled.
    fn respelled_hand_edits(
        &self,
        annotated: &Checkout,
        speller: &Speller,
        spelling: Spelling,
    ) -> Result<Vec<(PathBuf, [Vec<u8>; 2])>> {
        let (conversion, edited) = self.hand_edited(annotated)?;
        let mut found = Vec::new();
        for path in edited.into_iter().filter(|path| spelling::is_c(path) && self.original.root.join(path).exists()) {
            let Ok(ours) = fs::read(annotated.root.join(&path)) else { continue };
            let base = speller.spell(spelling, &path, &annotated.text_at(conversion, &path)?)?;
            found.push((path.clone(), [base, speller.spell(spelling, &path, &ours)?]));
        }
        Ok(found)
    }
}

/// Makes the edits from `base` to `ours` again, in the new conversion.
fn reapply(annotated: &Checkout, path: &Path, base: &[u8], ours: &[u8]) -> Result<()> {
    let conversion = crate::workflow::state::history::latest(annotated)?.ok_or_else(crate::workflow::behind)?.id;
    let theirs = annotated.text_at(conversion, path)?;
    let merged = Versions { base, ours, theirs: &theirs }.merge_lines(|clash| Some(clash.ours.to_vec()));
    let old = fs::read(annotated.root.join(path)).ok();
    annotated.write(&[Change { path: path.to_owned(), old, new: merged.unwrap_or_else(|| ours.to_vec()) }])
}
