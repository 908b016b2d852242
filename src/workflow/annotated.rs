//! Puts conversions on the annotated branch without losing any hand edit there.

use git2::Oid;
use serde_json::json;

use super::history::{self, Step};
use super::{ANNOTATED_BRANCH, Port, refuse_if_busy, templates};
use crate::convert::Conversion;
use crate::error::{Error, Result};
use crate::git::Checkout;

impl Port<'_> {
    /// The annotated worktree, if it can take a conversion now.
    pub(super) fn ready_annotated(&self) -> Result<Checkout> {
        let missing = || {
            Error::new(format!("no worktree has {ANNOTATED_BRANCH} checked out")).hint("`3c-port start` makes it again")
        };
        let annotated = self.annotated()?.ok_or_else(missing)?;
        refuse_if_busy(&annotated)?;
        Ok(annotated)
    }

    /// Commits a conversion of the port branch's last commit, on no branch yet.
    pub(super) fn commit_conversion(&self, conversion: &Conversion) -> Result<Oid> {
        let source = self.original.head()?;
        let changed =
            conversion.files.iter().filter_map(|file| Some((file.path.as_path(), file.converted.as_deref()?)));
        let tree = self.original.tree_with(&source, changed)?;
        let parents: Vec<Oid> =
            history::latest(&self.original)?.map(|previous| previous.id).into_iter().chain([source.id()]).collect();
        let pointers = &conversion.report.pointers;
        let values =
            json!({ "after": pointers, "source_subject": source.summary().ok().flatten().unwrap_or_default() });
        let message = templates::CONVERSION.render(&self.original.root, &values)?;
        self.cache.set_report(source.id(), &conversion.report)?;
        self.original.commit_tree(
            tree,
            &parents,
            &Step::Conversion { source: source.id(), pointers }.sign_off(&message),
        )
    }

    /// Commits any hand edits in the annotated worktree, then merges a new conversion into them.
    pub(super) fn publish(&self, conversion: &Conversion, annotated: &Checkout) -> Result<()> {
        let commit = self.commit_conversion(conversion)?.to_string();
        let edited = annotated.changes()?.edited;
        if !edited.is_empty() {
            annotated.commit_files(&edited, &[], "Keep hand edits to the annotated code", false)?;
            self.runner.progress.note(&format!("Committed your edits in {} first.", annotated.root.display()));
        }
        let message = "Merge the new conversion into the hand edits";
        let merged = annotated.git(&[
            "merge",
            "--quiet",
            "--ff",
            "--commit",
            "--no-squash",
            "--no-verify",
            "--no-verify-signatures",
            "--message",
            message,
            &commit,
        ]);
        merged.map(drop).map_err(|error| match annotated.operation() {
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
