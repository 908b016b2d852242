//! Takes in another branch's new code, where that branch may have had the port's own steps squashed into it.
//!
//! Git would merge those steps a second time, and find a conflict wherever a later one has changed the same lines.

use crate::error::{Error, Result};
use crate::workflow::state::history;
use crate::workflow::{PORT_BRANCH, Port};

impl Port<'_> {
    /// Whether it had anything new.
    pub fn take_in(&self, revision: &str) -> Result<bool> {
        self.ready_for_iteration()?;
        self.refuse_if_edited()?;
        let checkout = &self.original;
        let unknown = || {
            Error::new(format!("`{revision}` names no commit"))
                .hint("`git fetch`, and name a branch such as origin/main")
        };
        let (head, theirs) = (checkout.head()?, checkout.find(revision)?.ok_or_else(unknown)?.id());
        if checkout.contains(head.id(), theirs) {
            return Ok(false);
        }
        let fork = checkout.merge_base(head.id(), theirs).ok_or_else(|| {
            Error::new(format!("{revision} has no history in common with the port"))
                .hint("name the branch that the port started from")
        })?;
        let mut base = fork;
        for step in history::standing(checkout, head.clone()).iter().rev() {
            if !checkout.is_ancestor(fork, step.id()) {
                break;
            }
            if history::step_of(step).is_some() && checkout.has_change(theirs, step.parent_id(0)?, step.id())? {
                base = step.id();
                break;
            }
        }
        let merged =
            checkout.merge_from(base, [head.id(), theirs], &format!("Merge {revision} into {PORT_BRANCH}\n"))?;
        let merged = merged.ok_or_else(|| {
            Error::refused(format!("{revision} has changed lines that the port has changed too"))
                .hint(format!("`git merge {revision}`, resolve the conflicts, and then run `3c-port sync`"))
        })?;
        checkout.move_to(merged).map(|()| true)
    }
}
