//! Records that a cause, or a bound that is guessed or missing, is to stay as it is.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::fix::Change;
use crate::error::{Error, Result};
use crate::files;
use crate::workflow::config::{self, Config};
use crate::workflow::state::history::{self, Step};
use crate::workflow::{Port, templates};

impl Port<'_> {
    /// One iteration, with no gate and no new conversion of the code, which it leaves alone. Returns the commit.
    pub fn accept(&mut self, id: &str, reason: &str) -> Result<String> {
        let annotated = self.ready_for_iteration()?;
        let mut bench = self.bench()?;
        let survey = &bench.survey;
        let bound = survey.question(id).map(|question| {
            let found = &survey.report.declarations[question.declaration];
            let state = if found.guessed { "guessed" } else { "missing" };
            (
                question.id.clone(),
                found.file.clone(),
                format!("the bound of `{}` in `{}` is {state}", found.name, found.scope),
            )
        });
        let named =
            survey.cause(id).map(|cause| (cause.id.clone(), cause.file.clone(), cause.message.clone())).or(bound);
        let also = survey.cause(id).map_or(&[][..], |cause| &cause.also);
        let (id, file, what) = named.ok_or_else(|| self.unknown_id(&survey.report, id))?;
        if reason.trim().is_empty() {
            return Err(Error::new("the reason is empty").hint("say why it stays, for whoever reviews the port"));
        }
        let path = PathBuf::from(config::FILE);
        let previous =
            history::latest(&self.original)?.filter(|latest| latest.source.is_some() && latest.source == bench.commit);
        if self.original.changes()?.edited.contains(&path) || bench.commit.is_none() {
            self.refuse_if_edited()?;
        }
        let previous = previous.ok_or_else(crate::workflow::behind)?;

        let file_now = self.original.root.join(&path);
        let old = files::read(&file_now)?;
        let text =
            Config::with_accepted(&String::from_utf8_lossy(&old), &id, also, reason, &format!("{file}: {what}"))?;
        let values = json!({
            "file": file,
            "what": what,
            "reason": reason,
            "after": survey.report.pointers,
            "accesses_after": survey.report.accesses,
        });
        let message = Step::Accept { cause: &id }.sign_off(&templates::ACCEPT.render(&self.original.root, &values)?);
        let changes = [Change { path: path.clone(), old: Some(old), new: text.into() }];
        self.intending(&[], || {
            self.with_changes(&changes, || self.original.commit_files(&[path], &[], &message, true))
        })?;
        self.config = Config::load(&self.original.root)?;
        let committed = files::read(&file_now)?;
        let tree = self
            .original
            .tree_with(&self.original.commit(previous.id)?, [(Path::new(config::FILE), &committed[..])].into_iter())?;
        self.publish(self.commit_tree(tree, &mut bench)?, &annotated, &[])?;
        self.original.summary("HEAD")
    }
}
