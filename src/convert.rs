//! One conversion, from compile commands to new text and a report.

use std::path::PathBuf;

use crate::error::Result;
use crate::frontend::commands::CompileCommand;
use crate::frontend::{self, Loaded, Project};
use crate::infer::Options;
use crate::ir::Program;
use crate::progress::Progress;
use crate::report::{Builder, Report};
use crate::rewrite::{self, Rewritten};
use crate::{fixes, infer};

pub const INFERRING: &str = "Inferring checked types";

pub struct Conversion {
    pub files: Vec<ConvertedFile>,
    pub report: Report,
    /// The names in `Options::allocators` that could not be taken for allocators.
    pub unknown_allocators: Vec<String>,
}

pub struct ConvertedFile {
    /// Relative to the base directory.
    pub path: PathBuf,
    pub original: Vec<u8>,
    /// `None` if nothing changed.
    pub converted: Option<Vec<u8>>,
}

/// Unless `is_detailed`, the report names no fix for any cause, and lists no access sites.
pub fn convert(
    commands: &[CompileCommand],
    project: &Project,
    options: &Options,
    is_detailed: bool,
    jobs: usize,
    progress: &dyn Progress,
) -> Result<Conversion> {
    let Loaded { program, parsed, .. } = frontend::load(commands, project, jobs, progress)?;
    if project.cache.is_some() {
        progress.note(&format!("Parsed {parsed} of {} files; the rest were cached", program.units.len()));
    }
    progress.begin(INFERRING, None);
    let solution = infer::solve(&program, options);
    progress.begin("Rewriting", None);
    let rewritten = rewrite::rewrite(&solution).inspect_err(|_| progress.end())?;
    progress.begin("Finding fixes", None);
    let fixes = is_detailed.then(|| fixes::find(&solution));
    progress.begin("Reporting", None);
    let report = match &fixes {
        Some(fixes) => Builder::new(&solution).report(&rewritten.inactive_uses, fixes),
        None => Builder::new(&solution).brief_report(&rewritten.inactive_uses),
    };
    progress.end();
    let conversion = Conversion {
        files: files(&program, rewritten),
        report,
        unknown_allocators: solution.model.unknown_allocators(),
    };
    // The command is about to end, and freeing these piece by piece would add a tenth to its time.
    std::mem::forget(solution);
    std::mem::forget(program);
    Ok(conversion)
}

/// The new texts alone.
pub fn rewritten(program: &Program, options: &Options, progress: &dyn Progress) -> Result<Rewritten> {
    progress.begin(INFERRING, None);
    let rewritten = rewrite::rewrite(&infer::solve(program, options));
    progress.end();
    rewritten
}

/// Each of the project's files that was read, in the order of their paths.
pub fn files(program: &Program, mut rewritten: Rewritten) -> Vec<ConvertedFile> {
    let own = program.sources.iter().filter(|(_, source)| source.is_own);
    let mut files: Vec<_> = own
        .map(|(id, source)| ConvertedFile {
            path: source.path.clone(),
            original: source.text.clone(),
            converted: rewritten.files.remove(id),
        })
        .collect();
    files.sort_by(|a, b| a.path.cmp(&b.path));
    files
}
