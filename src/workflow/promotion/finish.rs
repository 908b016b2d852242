//! Ends a port: interface types become checked types wherever no unpromoted file and no public header needs them.

use std::path::PathBuf;

use rustc_hash::FxHashMap;

use super::promote::{Promoter, Promotion};
use crate::convert::Setting;
use crate::convert::spelling::Spelling;
use crate::error::{Error, Result};
use crate::infer::{self, Options};
use crate::ir::Program;
use crate::toolchain::preview::Previews;
use crate::workflow::iteration::Outcome;
use crate::workflow::state::stage::Phase;
use crate::workflow::steps::fix::Change;
use crate::workflow::{config, spelling};
use crate::{convert, rewrite};

pub struct Finished {
    /// `None` if there was nothing to do.
    pub outcome: Option<Outcome>,
    /// The files that are still to be promoted.
    pub left: Vec<PathBuf>,
}

/// What becomes of the casts of arguments, and of interface types that have others inside.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scaffolding {
    /// This lifts more and trusts less, but checked code may need something that is not inferred again.
    InferredAnew,
    Kept,
}

impl Promoter<'_, '_> {
    pub fn finish(&mut self) -> Result<Finished> {
        self.with_guesses_or_without(Promoter::lift_interfaces)
    }

    fn lift_interfaces(&mut self) -> Result<Finished> {
        let port = self.port;
        self.refuse_before_headers()?;
        let tracked = port.original.tracked_files()?;
        let names_nothing = |named: &&PathBuf| !tracked.iter().any(|file| file.starts_with(named));
        if let Some(unknown) = port.config.public_headers.iter().find(names_nothing) {
            return Err(Error::new(format!("the repository has no {}", unknown.display())).hint(format!(
                "correct `public_headers` in {}; its paths start at the top of the repository",
                config::FILE
            )));
        }
        let (stage, mut done, mut left) = (port.stage()?, Vec::new(), Vec::new());
        for path in port.sources()?.into_iter().filter(|path| !stage.promoted.contains(path)) {
            if self.partial(&path)?.is_some() { &mut left } else { &mut done }.push(path);
        }
        let mut changes = self.lifted(&left, Scaffolding::InferredAnew)?;
        if !port.errors_with(&changes, &port.compile_commands()?)?.concat().is_empty() {
            changes = self.lifted(&left, Scaffolding::Kept)?;
        }
        if left.is_empty() {
            changes = self.whole_conversion_if_better(&changes)?.unwrap_or(changes);
        }
        if left.is_empty() && port.spelling() == Spelling::Portable {
            changes = port.spelled(&port.with_marks(port.loaded(&mut self.bench.loaded)?, &changes)?)?;
            changes.retain(|change| change.old.as_ref() != Some(&change.new));
        }
        let is_idle = changes.is_empty() && (stage.phase == Phase::Finished || !left.is_empty());
        let promotion = Promotion::Finish { done: &done, left: left.len() };
        let outcome = (!is_idle).then(|| self.commit(promotion, &changes, Vec::new())).transpose()?;
        Ok(Finished { outcome, left })
    }

    /// What was written so that files could be promoted one by one cannot all be taken back by lifting. Where no hand has
    /// touched the code since, one conversion of the whole can take its place.
    fn whole_conversion_if_better(&mut self, lifted: &[Change]) -> Result<Option<Vec<Change>>> {
        let Some(program) = self.before_promotion()? else { return Ok(None) };
        let (port, commands) = (self.port, self.port.compile_commands()?);
        let options = self.options(Phase::Finished, &program);
        let whole = port.changes_to(
            &program,
            &convert::rewritten(
                port.loaded(&mut self.bench.loaded)?,
                &program,
                &options,
                port.runner.setting(&commands),
            )?
            .files,
        );
        let is_better = self.worth(&whole)? > self.worth(lifted)?;
        Ok((is_better && port.errors_with(&whole, &commands)?.concat().is_empty()).then_some(whole))
    }

    /// The protected accesses and the checked pointers that the original tree would have.
    fn worth(&mut self, changes: &[Change]) -> Result<(usize, usize)> {
        let loaded = self.port.loaded(&mut self.bench.loaded)?;
        let texts = spelling::texts_of(loaded, changes);
        let report = self.port.report_as_written(&loaded.edited(&texts, self.port.runner.jobs)?)?;
        Ok((report.accesses.protected(), report.pointers.checked))
    }

    /// A type that is lifted lets a bound flow or a body become a checked scope, which may lift another.
    fn lifted(&mut self, left: &[PathBuf], scaffolding: Scaffolding) -> Result<Vec<Change>> {
        const MOST_ROUNDS: usize = 4;
        let current = self.program()?;
        let mut options = Options { lifts_interfaces: true, ..self.options(Phase::Finished, &current) };
        let (port, loaded) = (self.port, self.port.loaded(&mut self.bench.loaded)?);
        let program = |texts: &FxHashMap<_, _>| -> Result<Program> {
            let mut program = loaded.edited(texts, port.runner.jobs)?;
            program.sources.values_mut().for_each(|source| source.is_own &= !left.contains(&source.path));
            Ok(program)
        };
        let (mut texts, commands) = (FxHashMap::default(), port.compile_commands()?);
        if scaffolding == Scaffolding::InferredAnew {
            // What is exposed until now counts as wild, so the casts that it needed go, and come back where they must.
            let as_it_is = Options { lifts_interfaces: false, file_by_file: true, ..options.clone() };
            texts = rewrite::without_argument_casts(&infer::solve(&program(&texts)?, &as_it_is));
            let program = program(&texts)?;
            let nested = infer::nested_interfaces(&program, &options);
            texts.extend(rewrite::without_interfaces(&program, &nested));
            options.interfaced = nested.iter().map(|decl| (decl.scope.to_string(), decl.name.to_string())).collect();
        }
        let previews = Previews::default();
        let setting = Setting { previews: Some(&previews), ..port.runner.setting(&commands) };
        for _ in 0..MOST_ROUNDS {
            let changed = convert::rewritten(loaded, &program(&texts)?, &options, setting)?.files;
            if changed.is_empty() {
                break;
            }
            texts.extend(changed);
        }
        Ok(port.changes_to(&current, &texts))
    }
}
