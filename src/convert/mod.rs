//! One conversion, from compile commands to new text and a report.

mod buildable;
pub mod installed;
pub mod proofs;
pub mod spelling;
pub mod trial;

use std::path::{Path, PathBuf};

use self::proofs::Proofs;
use self::spelling::{Speller, Spelling};
use crate::error::Result;
use crate::fixes;
use crate::frontend::commands::CompileCommand;
use crate::frontend::{self, Loaded, Project};
use crate::infer::{self, Options, Solution};
use crate::ir::Program;
use crate::progress::Progress;
use crate::report::{Builder, Report};
use crate::rewrite::{self, Rewritten};
use crate::syntax::portable::{DEFAULT_PREFIX, Header};
use crate::toolchain::preview::Previews;
use crate::toolchain::standards;

pub const INFERRING: &str = "Inferring checked types";

pub struct Conversion {
    pub files: Vec<ConvertedFile>,
    pub report: Report,
    /// The names in `Options::allocators` that could not be taken for allocators.
    pub unknown_allocators: Vec<String>,
    /// How many bounds other compilers are told of.
    pub marked: usize,
}

/// What a conversion writes.
pub enum Target<'t> {
    /// With no spelling, it adds the classic one and leaves any other.
    CheckedC(Option<Spelling>),
    /// The macros for other compilers alone, with this prefix.
    Attributes(&'t str),
}

pub struct Request<'r> {
    pub target: Target<'r>,
    /// Whether the report names a fix for each cause, and lists the access sites.
    pub is_detailed: bool,
    /// Whether files must do without a header of ours.
    pub stands_alone: bool,
}

pub struct ConvertedFile {
    /// Relative to the base directory.
    pub path: PathBuf,
    /// Empty for a new file.
    pub original: Vec<u8>,
    /// `None` if nothing changed.
    pub converted: Option<Vec<u8>>,
}

impl ConvertedFile {
    pub fn text(&self) -> &[u8] {
        self.converted.as_ref().unwrap_or(&self.original)
    }
}

/// How the program is built, and how to go about the work.
#[derive(Clone, Copy)]
pub struct Setting<'s> {
    pub commands: &'s [CompileCommand],
    pub jobs: usize,
    pub progress: &'s dyn Progress,
    /// For buildable conversions that follow one another, and check much the same files.
    pub previews: Option<&'s Previews>,
}

/// Parses the files as their compilers would, where no option says which C they are in.
pub fn load(project: &Project, setting: Setting) -> Result<Loaded> {
    frontend::load(&standards::stated(setting.commands), project, setting.jobs, setting.progress)
}

pub fn convert(project: &Project, options: &Options, request: &Request, setting: Setting) -> Result<Conversion> {
    let is_portable = matches!(request.target, Target::CheckedC(Some(Spelling::Portable)));
    let prefix = if let Target::Attributes(prefix) = request.target { Some(prefix) } else { None };
    let proofs = project.cache.map(|cache| Proofs::load(cache, project.base));
    let options = &Options {
        is_portable,
        finds_exact_bounds: is_portable || prefix.is_some(),
        archive: proofs.as_ref().map(|proofs| proofs.archive.clone()),
        ..options.clone()
    };
    let (loaded, progress) = (load(project, setting)?, setting.progress);
    let Loaded { program, parsed, .. } = &loaded;
    if project.cache.is_some() {
        let in_part = if parsed.in_part > 0 { format!(" ({} only in part)", parsed.in_part) } else { String::new() };
        progress.note(&format!(
            "Parsed {} of {} files{in_part}; the rest were cached",
            parsed.units,
            program.units.len()
        ));
    }
    let conversion = buildable::solve(&loaded, program, options, setting, |solution, mut rewritten| {
        progress.begin("Finding fixes", None);
        let fixes = request.is_detailed.then(|| fixes::find(&solution));
        progress.begin("Reporting", None);
        let report = match &fixes {
            Some(fixes) => Builder::new(&solution).report(&rewritten.inactive_uses, fixes),
            None => Builder::new(&solution).brief_report(&rewritten.inactive_uses),
        };
        let unknown_allocators = solution.model.unknown_allocators();
        let marks = rewrite::marks(&solution, prefix.unwrap_or(DEFAULT_PREFIX));
        let marked = marks.count;
        if prefix.is_some() {
            rewritten = Rewritten::default();
        }
        rewritten.add(solution.model.program, marks);
        // The command is about to end, and freeing this and the program piece by piece would add a tenth to its time.
        std::mem::forget(solution);
        Conversion { files: files(program, rewritten), report, unknown_allocators, marked }
    });
    progress.end();
    let mut conversion = conversion?;
    if let Some(proofs) = proofs {
        progress.begin(&format!("Keeping {} new proofs", proofs.archive.misses()), None);
        let saved = proofs.save();
        progress.end();
        saved?;
    }
    spell(&mut conversion.files, program, project.base, request)?;
    std::mem::forget(loaded.program);
    Ok(conversion)
}

/// Puts the files in the spelling that is asked for, and adds its header if they use that.
fn spell(files: &mut Vec<ConvertedFile>, program: &Program, base: &Path, request: &Request) -> Result<()> {
    let header = match request.target {
        Target::CheckedC(None) => return Ok(()),
        Target::CheckedC(Some(_)) => Header::portable(),
        Target::Attributes(prefix) => Header::of_attributes(prefix),
    };
    let read = program.sources.values().map(|source| &*source.path).filter(|path| path.is_relative());
    let place = spelling::place_of(&header, read);
    let headers = files.iter().filter(|file| !spelling::is_source(&file.path));
    let installed = installed::find(base, &Vec::from_iter(headers.map(|file| (&*file.path, file.text()))), &[]);
    let speller = Speller::new(
        header,
        (!request.stands_alone).then(|| place.clone()),
        installed,
        files.iter().map(ConvertedFile::text),
    );
    let mut is_included = false;
    for file in files.iter_mut() {
        let text = match request.target {
            Target::CheckedC(spelling) => speller.spell(spelling.unwrap_or_default(), &file.path, file.text())?,
            Target::Attributes(_) if file.converted.is_none() => continue,
            Target::Attributes(_) => speller.define_macros(&file.path, file.text()),
        };
        is_included |= memchr::memmem::find(&text, speller.header.name.as_bytes()).is_some();
        file.converted = Some(text).filter(|text| *text != file.original);
    }
    // One that is there may have been adapted.
    if is_included && !base.join(&place).exists() {
        files.push(ConvertedFile { path: place, original: Vec::new(), converted: Some(speller.header.text.into()) });
    }
    Ok(())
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
