//! Finds which lines of some changes cannot be done without.
//!
//! An error leads to the lines that declare what it names, and those to the lines that declare what they name. `check` has
//! the last word on each of the few that are reached.

use rustc_hash::FxHashSet;

use super::dependencies::{self, Declared};
use crate::error::{Error, Result};
use crate::frontend::commands::CompileCommand;
use crate::ir::Program;
use crate::merge;
use crate::report::{Diagnostic, Level};
use crate::syntax::edit::{self, Edit};
use crate::toolchain::check::{self, Depth};
use crate::workflow::Port;
use crate::workflow::steps::fix::Change;

/// A file before and after a change.
type Texts = (Vec<u8>, Vec<u8>);

impl Port<'_> {
    /// The errors of each command.
    pub(in crate::workflow) fn errors(&self, commands: &[CompileCommand]) -> Result<Vec<Vec<Diagnostic>>> {
        let found = check::check_each(commands, Depth::AllOfC, self.runner.jobs, self.runner.progress)?;
        let errors = found.into_iter().map(Option::unwrap_or_default);
        Ok(errors.map(|all| all.into_iter().filter(|found| found.severity == Level::Error).collect()).collect())
    }

    /// The same with some changes made, for the while, to the original tree.
    pub(in crate::workflow) fn errors_with(
        &self,
        changes: &[Change],
        commands: &[CompileCommand],
    ) -> Result<Vec<Vec<Diagnostic>>> {
        let errors = self.trying(changes, || self.errors(commands));
        if self.runner.progress.is_interrupted() { Err(Error::interrupted()) } else { errors }
    }

    /// The least part of `offered` that leaves the commands with no error, once `fixed` are made. If all of it is not
    /// enough, the errors that are left.
    pub(in crate::workflow) fn needed(
        &self,
        program: &Program,
        fixed: &[Change],
        offered: &[Change],
        commands: &[CompileCommand],
    ) -> Result<std::result::Result<Vec<Change>, Vec<Diagnostic>>> {
        // The lines that define the portable spelling are no choice, and half of them would mislead.
        let bare = |change: &Change| (self.bare(change.old.as_deref().unwrap_or_default()), self.bare(&change.new));
        let texts: Vec<Texts> = offered.iter().map(bare).collect();
        let assemble = |lines: &[(usize, Edit)]| {
            let part = |(file, (change, (old, _))): (usize, (&Change, &Texts))| {
                let edits: Vec<Edit> =
                    lines.iter().filter(|(of, _)| *of == file).map(|(_, edit)| edit.clone()).collect();
                let new = edit::apply_to_all(old, Some(edits).filter(|edits| !edits.is_empty())?).ok()?;
                Some(Change { new, ..change.clone() })
            };
            Vec::from_iter(offered.iter().zip(&texts).enumerate().filter_map(part))
        };
        let errors = |lines: &[(usize, Edit)]| -> Result<Vec<Diagnostic>> {
            Ok(self.errors_with(&[fixed, &assemble(lines)].concat(), commands)?.concat())
        };
        let mut left = errors(&[])?;
        if left.is_empty() {
            return Ok(Ok(Vec::new()));
        }
        let mut spare = Vec::new();
        for (file, (old, new)) in texts.iter().enumerate() {
            let declared = Declared::in_file(program, &offered[file].path);
            let edits = merge::line_edits(old, new).into_iter();
            spare.extend(edits.map(|edit| (declared.on(&old[edit.span.range()]), (file, edit))));
        }
        let mut kept: Vec<(usize, Edit)> = Vec::new();
        while !left.is_empty() {
            if spare.is_empty() {
                return Ok(Err(left));
            }
            kept.extend(reached(&left, &mut spare));
            kept.sort_by_key(|(file, edit)| (*file, edit.span.start));
            left = errors(&kept)?;
        }
        let mut run = kept.len();
        while run > 1 {
            run = run.div_ceil(2);
            let mut at = 0;
            while at < kept.len() {
                let fewer = [&kept[..at], &kept[kept.len().min(at + run)..]].concat();
                if errors(&fewer)?.is_empty() { kept = fewer } else { at += run }
            }
        }
        Ok(Ok(assemble(&kept)))
    }
}

/// Takes the lines that some errors depend on, each of which comes with the names that it declares. If there are none, the
/// cause is somewhere that no name leads to, and all are taken.
fn reached(errors: &[Diagnostic], spare: &mut Vec<(Vec<&str>, (usize, Edit))>) -> Vec<(usize, Edit)> {
    let mut names: FxHashSet<String> = errors.iter().flat_map(dependencies::names_behind).collect();
    let mut found = Vec::new();
    loop {
        let is_named = |(declared, _): &mut (Vec<&str>, _)| declared.iter().any(|&name| names.contains(name));
        let more = Vec::from_iter(spare.extract_if(.., is_named).map(|(_, line)| line));
        if more.is_empty() {
            break;
        }
        more.iter().for_each(|(_, edit)| names.extend(dependencies::names_in(&String::from_utf8_lossy(&edit.text))));
        found.extend(more);
    }
    if found.is_empty() { spare.drain(..).map(|(_, line)| line).collect() } else { found }
}
