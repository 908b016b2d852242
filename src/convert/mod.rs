//! One conversion, from compile commands to new text and a report.

mod buildable;
pub mod trial;

use std::path::PathBuf;

use crate::error::Result;
use crate::fixes;
use crate::frontend::commands::CompileCommand;
use crate::frontend::{self, Loaded, Project};
use crate::infer::{self, Options, Solution};
use crate::ir::Program;
use crate::progress::Progress;
use crate::report::{Builder, Report};
use crate::rewrite::Rewritten;
use crate::toolchain::standards;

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

/// How the program is built, and how to go about the work.
#[derive(Clone, Copy)]
pub struct Setting<'s> {
    pub commands: &'s [CompileCommand],
    pub jobs: usize,
    pub progress: &'s dyn Progress,
}

/// Parses the files as their compilers would, where no option says which C they are in.
pub fn load(project: &Project, setting: Setting) -> Result<Loaded> {
    frontend::load(&standards::stated(setting.commands), project, setting.jobs, setting.progress)
}

/// Unless `is_detailed`, the report names no fix for any cause, and lists no access sites.
pub fn convert(project: &Project, options: &Options, is_detailed: bool, setting: Setting) -> Result<Conversion> {
    let (loaded, progress) = (load(project, setting)?, setting.progress);
    let Loaded { program, parsed, .. } = &loaded;
    if project.cache.is_some() {
        progress.note(&format!("Parsed {parsed} of {} files; the rest were cached", program.units.len()));
    }
    let conversion = buildable::solve(&loaded, program, options, setting, |solution, rewritten| {
        progress.begin("Finding fixes", None);
        let fixes = is_detailed.then(|| fixes::find(&solution));
        progress.begin("Reporting", None);
        let report = match &fixes {
            Some(fixes) => Builder::new(&solution).report(&rewritten.inactive_uses, fixes),
            None => Builder::new(&solution).brief_report(&rewritten.inactive_uses),
        };
        let unknown_allocators = solution.model.unknown_allocators();
        // The command is about to end, and freeing this and the program piece by piece would add a tenth to its time.
        std::mem::forget(solution);
        Conversion { files: files(program, rewritten), report, unknown_allocators }
    });
    progress.end();
    std::mem::forget(loaded.program);
    conversion
}

/// The report on the code as it stands, with nothing inferred. It names no causes.
pub fn report_as_written(program: &Program, options: &Options) -> Report {
    let options = Options { as_written: true, no_checked_regions: true, ..options.clone() };
    Report { causes: Vec::new(), ..Builder::new(&infer::solve(program, &options)).brief_report(&[]) }
}

/// The new texts alone.
pub fn rewritten(loaded: &Loaded, program: &Program, options: &Options, setting: Setting) -> Result<Rewritten> {
    let rewritten = buildable::solve(loaded, program, options, setting, |_, rewritten| rewritten);
    setting.progress.end();
    rewritten
}

/// Asks a question of the solution that stands.
pub fn examine<T>(
    loaded: &Loaded,
    program: &Program,
    options: &Options,
    setting: Setting,
    ask: impl FnOnce(&Solution) -> T,
) -> Result<T> {
    let answer = buildable::solve(loaded, program, options, setting, |solution, _| ask(&solution));
    setting.progress.end();
    answer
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
