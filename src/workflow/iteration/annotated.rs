//! Puts conversions on the annotated branch without losing any hand edit there.

use std::path::PathBuf;

use serde_json::json;

use crate::convert::ConvertedFile;
use crate::error::{Error, Result};
use crate::git::{Changes, Checkout, Conflict, Oid};
use crate::merge::Versions;
use crate::workflow::recovery::Intent;
use crate::workflow::state::bench::Bench;
use crate::workflow::state::history::{self, Step};
use crate::workflow::{ANNOTATED_BRANCH, Port, refuse_if_busy, templates};

pub const KEEP_HAND_EDITS: &str = "Keep hand edits to the annotated code";

impl Port<'_> {
    /// The annotated worktree, if it can take a conversion now.
    pub(in crate::workflow) fn ready_annotated(&self) -> Result<Checkout> {
        let missing = || {
            Error::new(format!("no worktree has {ANNOTATED_BRANCH} checked out"))
                .hint("if you have moved it, `3c-port start --annotated DIR` takes it up there, with its edits")
                .hint("if it is gone, `3c-port start` makes it again")
        };
        let annotated = self.annotated()?.ok_or_else(|| strayed(&self.original).unwrap_or_else(missing))?;
        refuse_if_busy(&annotated)?;
        Ok(annotated)
    }

    /// Commits a conversion of the port branch's last commit, on no branch yet.
    pub(in crate::workflow) fn commit_conversion(&self, files: &[ConvertedFile], bench: &mut Bench) -> Result<Oid> {
        let changed = files.iter().filter_map(|file| Some((file.path.as_path(), file.converted.as_deref()?)));
        self.commit_tree(self.original.tree_with(&self.original.head()?, changed)?, bench)
    }

    /// The same for a tree that is made already. The survey is then that of the port branch's last commit.
    pub(in crate::workflow) fn commit_tree(&self, tree: Oid, bench: &mut Bench) -> Result<Oid> {
        let source = self.original.head()?;
        let parents: Vec<Oid> =
            history::latest(&self.original)?.map(|previous| previous.id).into_iter().chain([source.id()]).collect();
        bench.commit = Some(source.id());
        self.store(bench)?;
        let report = &bench.survey.report;
        let subject = source.subject();
        let values = json!({ "after": report.pointers, "accesses_after": report.accesses, "source_subject": subject });
        let message = templates::CONVERSION.render(&self.original.root, &values)?;
        self.original.commit_tree(tree, &parents, &Step::Conversion { source: source.id(), report }.sign_off(&message))
    }

    /// Commits any hand edits in the annotated worktree, then merges a new conversion into them. `absorbed` are the
    /// files whose hand edits the conversion was made from.
    pub(in crate::workflow) fn publish(
        &self,
        conversion: Oid,
        annotated: &Checkout,
        absorbed: &[PathBuf],
    ) -> Result<()> {
        let converted = self.original.commit(conversion)?;
        let Changes { edited, untracked: mut new } = annotated.changes()?;
        // A new file that has been promoted would be in the way of the merge.
        new.retain(|path| converted.has_file(path));
        if !(edited.is_empty() && new.is_empty()) {
            annotated.commit_files(&edited, &new, KEEP_HAND_EDITS, false)?;
            self.runner.progress.note(&format!("Committed your edits in {} first.", annotated.root.display()));
        }
        let merged = merge(annotated, conversion, absorbed);
        if merged.is_ok() || annotated.operation().is_some() {
            Intent::withdraw(annotated);
        }
        merged.map_err(|error| match annotated.operation() {
            Some(_) => Error {
                details: error.details,
                ..Error::refused("the new conversion conflicts with hand edits in the annotated tree")
            }
            .hint(format!(
                "resolve the conflicts in {}, then `git commit` there; the port branch is up to date",
                annotated.root.display()
            )),
            None => error
                .hint("the port branch is up to date; clear the way in the annotated tree, then run `3c-port sync`"),
        })
    }
}

/// The error for an annotated worktree that is still there, but has left its branch.
pub fn strayed(original: &Checkout) -> Option<Error> {
    let tip = original.tip(ANNOTATED_BRANCH)?.id();
    let was_on_branch = |tree: &Checkout| {
        let moves = tree.git(&["log", "--walk-reflogs", "--format=%gs", "HEAD", "--"]).unwrap_or_default();
        moves.contains(&format!("moving from {ANNOTATED_BRANCH} to")) || tree.head().is_ok_and(|head| head.id() == tip)
    };
    let tree = original.linked_worktrees().filter(|tree| tree.root != original.root).find(was_on_branch)?;
    let place = tree.branch().map_or("its HEAD is detached".to_owned(), |branch| format!("it is on {branch}"));
    let error =
        Error::new(format!("the annotated worktree {} has left {ANNOTATED_BRANCH}: {place}", tree.root.display()));
    Some(
        error.hint(format!("go back with `git -C {} switch {ANNOTATED_BRANCH}`", crate::files::shell_word(&tree.root))),
    )
}

/// The result is made before any file is touched where it can be, as half of that is the easiest to clear up.
fn merge(annotated: &Checkout, conversion: Oid, absorbed: &[PathBuf]) -> Result<()> {
    const MESSAGE: &str = "Merge the new conversion into the hand edits";
    let head = annotated.head()?.id();
    if annotated.contains(conversion, head) {
        return annotated.move_to(conversion);
    }
    // Unlike Git, this finds a conflict only in a line that both sides change.
    let settle = |conflict: &Conflict| {
        let [base, ours, theirs] = &conflict.texts;
        let is_absorbed = absorbed.contains(&conflict.path);
        Versions { base, ours, theirs }.merge_lines(|clash: Versions| is_absorbed.then(|| clash.theirs.to_vec()))
    };
    let Some((tree, is_settled)) = annotated.merged_tree(conversion, &settle) else {
        return annotated.merge(conversion, MESSAGE, &settle);
    };
    let message = if is_settled { Step::Merge.sign_off(MESSAGE) } else { format!("{MESSAGE}\n") };
    annotated.move_to(annotated.commit_tree(tree, &[head, conversion], &message)?)
}
