//! One conversion, from compile commands to new text and a report.

use std::path::PathBuf;

use crate::error::Result;
use crate::frontend::commands::CompileCommand;
use crate::frontend::{self, Project};
use crate::infer::Options;
use crate::progress::Progress;
use crate::report::{self, Report};
use crate::{infer, rewrite};

pub struct Conversion {
    /// Each of the project's files that was read, in the order of their paths.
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

pub fn convert(
    commands: &[CompileCommand],
    project: &Project,
    options: &Options,
    jobs: usize,
    progress: &dyn Progress,
) -> Result<Conversion> {
    let program = frontend::load(commands, project, jobs, progress)?;
    progress.begin("Inferring checked types", None);
    let solution = infer::solve(&program, options);
    let rewritten = rewrite::rewrite(&solution);
    progress.end();
    let rewrite::Rewritten { files: mut converted, inactive_uses } = rewritten?;
    let report = report::build(&solution, &inactive_uses);
    let unknown_allocators = solution.model.unknown_allocators();
    drop(solution);
    let own = program.sources.into_iter().filter(|(_, source)| source.is_own);
    let mut files: Vec<_> = own
        .map(|(id, source)| ConvertedFile {
            path: source.path,
            original: source.text,
            converted: converted.remove(&id),
        })
        .collect();
    files.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(Conversion { files, report, unknown_allocators })
}
