//! Takes back the last iteration on both branches.
//!
//! One that only this repository has is dropped. One that a remote has is reverted by a new iteration, so that no
//! branch ever needs a forced push.

use crate::error::{Error, Result};
use crate::git::{Checkout, Commit, Oid};
use crate::workflow::iteration::annotated::KEEP_HAND_EDITS;
use crate::workflow::iteration::{Outcome, Plan, Purpose};
use crate::workflow::recovery::Intent;
use crate::workflow::state::history;
use crate::workflow::{Port, list_paths};

pub struct Undone {
    /// Abbreviated, with its subject.
    pub commit: String,
    /// The new iteration, if it had been pushed.
    pub reverted: Option<Outcome>,
}

impl Port<'_> {
    /// Its commit, abbreviated and with its subject, and what kind of step that is.
    pub fn next_to_undo(&self) -> Result<String> {
        let target = self.last_iteration()?;
        let step = history::step_of(&target).unwrap_or_default();
        Ok(format!("the step `{step}`: {}", self.original.summary(&target.id().to_string())?))
    }

    /// `announce` is told of the step before anything changes.
    pub fn undo(&self, announce: impl FnOnce(&str) -> Result<()>) -> Result<Undone> {
        let annotated = self.ready_for_iteration()?;
        for checkout in [&self.original, &annotated] {
            let edited = checkout.changes()?.edited;
            if !edited.is_empty() {
                let error =
                    Error::new(format!("undoing would discard uncommitted work in {}", checkout.root.display()));
                return Err(list_paths(error, &edited).hint("`git stash` it there, and run `3c-port undo` again"));
            }
        }
        let target = self.last_iteration()?;
        let commit = self.original.summary(&target.id().to_string())?;
        let conversions = history::conversions(&self.original)?;
        // No conversion of the rebased parent is there to go back to.
        if conversions
            .iter()
            .any(|conversion| conversion.source == Some(target.id()) && conversion.rebased_from.is_some())
        {
            announce(&self.next_to_undo()?)?;
            if target.id() != self.original.head()?.id() || self.original.is_pushed(target.id())? {
                return Ok(Undone { commit, reverted: Some(self.revert(&target)?) });
            }
            self.original.move_to(target.parent_id(0)?)?;
            return self.sync().map(|_| Undone { commit, reverted: None });
        }
        let conversion = conversions.iter().position(|conversion| conversion.source == Some(target.id()));
        // After `git commit --amend`, what is left on the annotated branch is the conversion of another commit.
        let earlier = conversions.get(conversion.map_or(0, |position| position + 1)).and_then(|earlier| earlier.source);
        if !earlier.is_some_and(|earlier| self.original.is_ancestor(earlier, target.id())) {
            return Err(of_the_users_own(&self.original, &target)?.detail("it has been amended since it was converted"));
        }
        announce(&self.next_to_undo()?)?;
        let conversion = conversion.map(|position| conversions[position].id);
        let is_pushed = |id: Oid| self.original.is_pushed(id);
        if target.id() != self.original.head()?.id()
            || is_pushed(target.id())?
            || conversion.map_or(Ok(false), is_pushed)?
        {
            return Ok(Undone { commit, reverted: Some(self.revert(&target)?) });
        }

        let tip = annotated.head()?.id();
        let Some(back) = conversion.map(|conversion| before(&annotated, conversion)).transpose()?.map(|back| back.id())
        else {
            return self.original.move_to(target.parent_id(0)?).map(|()| Undone { commit, reverted: None });
        };
        Intent::Undo { dropped: target.id().to_string(), tip: tip.to_string(), back: back.to_string() }
            .declare(&self.original)?;
        let moved = self.original.move_to(target.parent_id(0)?).and_then(|()| annotated.move_to(back));
        let settled = self.settle_undo(target.id(), tip, back).map(|()| Intent::withdraw(&self.original));
        moved.and(settled).map(|()| Undone { commit, reverted: None })
    }

    /// Brings the dropped commit back unless the annotated branch has gone from `tip` to `back` too.
    pub(in crate::workflow) fn settle_undo(&self, dropped: Oid, tip: Oid, back: Oid) -> Result<()> {
        let Some(annotated) = self.annotated()? else { return Ok(()) };
        let now = annotated.head()?;
        if self.original.head()?.id() != self.original.commit(dropped)?.parent_id(0)? {
            return Ok(());
        }
        if now.id() == tip {
            return self.original.move_to(dropped);
        }
        // The iteration committed these edits to make way for its conversion.
        if now.id() == back && now.subject() == KEEP_HAND_EDITS && !annotated.is_pushed(back)? {
            annotated.git_locking(&["reset", "--quiet", "--intent-to-add", "HEAD^"])?;
        }
        Ok(())
    }

    /// The newest commit of the port branch that is neither an undoing nor undone.
    fn last_iteration(&self) -> Result<Commit<'_>> {
        let head = self.original.head()?;
        let commit = history::standing(&self.original, head.clone()).pop().unwrap_or(head);
        match history::step_of(&commit).as_deref() {
            Some(history::START) => Err(Error::new("there is no iteration to undo: the port is at its start")
                .hint("to give the port up, switch to another branch, and delete its worktree and its two branches")),
            Some(history::UNDO) | None => Err(of_the_users_own(&self.original, &commit)?),
            Some(_) => Ok(commit),
        }
    }

    fn revert(&self, target: &Commit) -> Result<Outcome> {
        // This very tree has been through the gate before.
        let plan = Plan { is_gated: false, ..Plan::of(Purpose::Undo(target)) };
        self.assessed(self.original.with_files_of(target.parent_id(0)?, || self.iterate(&plan))?)
    }
}

/// Where the annotated branch was before it took a conversion.
fn before(annotated: &Checkout, conversion: Oid) -> Result<Commit<'_>> {
    let tip = annotated.head()?;
    let is_plain_merge = tip.parent_id(1).ok() == Some(conversion)
        && (history::step_of(&tip).as_deref() == Some(history::MERGE) || annotated.is_automatic_merge(&tip)?);
    if tip.id() == conversion || is_plain_merge { Ok(tip.parent(0)?) } else { Err(of_the_users_own(annotated, &tip)?) }
}

fn of_the_users_own(checkout: &Checkout, commit: &Commit) -> Result<Error> {
    Ok(Error::new(format!("undoing would discard a commit of your own on {}", checkout.branch().unwrap_or_default()))
        .detail(checkout.summary(&commit.id().to_string())?)
        .hint(format!(
            "`git revert` on {}, and then `3c-port sync`, takes back a commit and keeps all others",
            crate::workflow::PORT_BRANCH
        )))
}
