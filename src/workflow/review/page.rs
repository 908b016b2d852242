//! The HTML page about the whole port.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use crate::error::Result;
use crate::report::page::{File, Page};
use crate::workflow::state::history;
use crate::workflow::{Port, templates};

impl Port<'_> {
    pub fn page(&self) -> Result<String> {
        self.refuse_if_edited()?;
        let (bench, states, annotated) = (self.bench()?, self.states()?, self.annotated()?);
        let (report, root) = (&bench.survey.report, &self.original.root);
        let sources = states.iter().filter_map(|(path, _)| path.to_str());
        let mut paths: BTreeSet<&str> = sources.collect();
        paths.extend(report.declarations.iter().map(|found| found.file.as_str()));
        paths.extend(report.access_sites.iter().map(|site| site.file.as_str()));
        paths.extend(report.bugs.iter().map(|bug| bug.file.as_str()));
        let file = |path: &str| {
            let original = fs::read(root.join(path)).unwrap_or_default();
            let converted = match &annotated {
                Some(annotated) => fs::read(annotated.root.join(path)).ok(),
                None => self
                    .original
                    .tip(crate::workflow::ANNOTATED_BRANCH)
                    .and_then(|tip| self.original.text_at(tip.id(), Path::new(path)).ok()),
            };
            let state = states.iter().find(|(source, _)| source == Path::new(path)).map(|&(_, state)| state);
            File::new(path, state, [&original, &converted.unwrap_or_default()], report, &bench.survey.guide.trails)
        };
        let page = Page {
            name: root.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            phase: self.phase()?.name(),
            report,
            iterations: &history::iterations(&self.original)?,
            assumptions: &self.audit(&bench)?,
            files: paths.into_iter().map(file).collect(),
        };
        templates::PAGE.render(root, &page)
    }
}
