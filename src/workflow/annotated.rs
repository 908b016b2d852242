//! Puts conversions on the annotated branch without losing any hand edit there.

use git2::Oid;
use serde_json::json;

use super::bench::Bench;
use super::history::{self, Step};
use super::{ANNOTATED_BRANCH, Port, refuse_if_busy, templates};
use crate::convert::ConvertedFile;
use crate::error::{Error, Result};
use crate::git::Checkout;

pub const KEEP_HAND_EDITS: &str = "Keep hand edits to the annotated code";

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
    pub(super) fn commit_conversion(&self, files: &[ConvertedFile], bench: &mut Bench) -> Result<Oid> {
        let changed = files.iter().filter_map(|file| Some((file.path.as_path(), file.converted.as_deref()?)));
        self.commit_tree(self.original.tree_with(&self.original.head()?, changed)?, bench)
    }

    /// The same for a tree that is made already. The survey is then that of the port branch's last commit.
    pub(super) fn commit_tree(&self, tree: Oid, bench: &mut Bench) -> Result<Oid> {
        let source = self.original.head()?;
        let parents: Vec<Oid> =
            history::latest(&self.original)?.map(|previous| previous.id).into_iter().chain([source.id()]).collect();
        bench.commit = Some(source.id());
        self.store(bench)?;
        let report = &bench.survey.report;
        let values =
            json!({ "after": report.pointers, "source_subject": source.summary().ok().flatten().unwrap_or_default() });
        let message = templates::CONVERSION.render(&self.original.root, &values)?;
        self.original.commit_tree(tree, &parents, &Step::Conversion { source: source.id(), report }.sign_off(&message))
    }

    /// Commits any hand edits in the annotated worktree, then merges a new conversion into them.
    pub(super) fn publish(&self, conversion: Oid, annotated: &Checkout) -> Result<()> {
        let commit = conversion.to_string();
        let edited = annotated.changes()?.edited;
        if !edited.is_empty() {
            annotated.commit_files(&edited, &[], KEEP_HAND_EDITS, false)?;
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
