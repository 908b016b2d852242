//! What the edits in the working tree would buy, with nothing built or committed.

use rustc_hash::FxHashMap;

use super::Outcome;
use crate::error::Result;
use crate::report::{AccessSite, Cause, Report, Verdict};
use crate::workflow::Port;

pub struct Preview {
    pub outcome: Outcome,
    pub new_causes: Vec<Cause>,
    /// The accesses that would become protected, and those that would be unprotected and are not now.
    pub gained: Vec<AccessSite>,
    pub lost: Vec<AccessSite>,
}

impl Port<'_> {
    pub fn preview(&self) -> Result<Preview> {
        let changes = self.original.changes()?;
        let new = self.new_files(changes.untracked);
        if changes.edited.is_empty() && new.is_empty() {
            return Err(self.nothing_to_commit());
        }
        let (earlier, after) = (self.earlier()?, self.convert(&new)?.1.survey.report);
        let mut preview = Preview {
            outcome: self.outcome(&earlier, &after)?,
            new_causes: Vec::new(),
            gained: Vec::new(),
            lost: Vec::new(),
        };
        if let Some(before) = &earlier.report {
            let is_new = |cause: &&Cause| before.causes.iter().all(|known| !cause.ids().any(|id| known.has_id(id)));
            preview.new_causes = after.causes.iter().filter(is_new).cloned().collect();
            (preview.gained, preview.lost) = (only_unprotected_in(before, &after), only_unprotected_in(&after, before));
        }
        Ok(preview)
    }
}

/// Lines move, so an access is known by its function and its pointer.
fn only_unprotected_in(one: &Report, other: &Report) -> Vec<AccessSite> {
    let unprotected = |site: &&AccessSite| site.verdict == Verdict::Unprotected;
    let key = |site: &AccessSite| [site.file.clone(), site.scope.clone(), site.subject.clone()];
    let mut left: FxHashMap<[String; 3], i64> = FxHashMap::default();
    other.access_sites.iter().filter(unprotected).for_each(|site| *left.entry(key(site)).or_default() += 1);
    let is_extra = |site: &&AccessSite| {
        let left = left.entry(key(site)).or_default();
        *left -= 1;
        *left < 0
    };
    one.access_sites.iter().filter(unprotected).filter(is_extra).cloned().collect()
}
