//! Makes a conversion buildable: it casts the buffers that would be lost, checks its own output, and backs off from what is
//! refused.
//!
//! The last is a net, and not a method. Inference should never need it for code that libclang has seen.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Setting;
use crate::error::Result;
use crate::frontend::Loaded;
use crate::infer::escapes::{self, Buffer, Cast};
use crate::infer::{self, Extent, Options, Refusal, Solution};
use crate::ir::Program;
use crate::parallel;
use crate::report::Builder;
use crate::rewrite::{self, Rewritten};
use crate::syntax::edit::{self, Edit};
use crate::syntax::span::{ByteSpan, FileId, LineIndex, Span};
use crate::toolchain::preview::{self, Found, Previews};

const EXTENTS: [Extent; 4] = [Extent::Scope, Extent::Locals, Extent::Names, Extent::Function];

/// Backing off from one line may bring out an error on another.
const MOST_ROUNDS: usize = 8;

/// Each costs a parse and a solution.
const MOST_TRIES_WITH_CASTS: usize = 5;

type Texts = FxHashMap<FileId, Vec<u8>>;

/// Solves and rewrites, and hands the result that stands to `finish`. `program` is that of `loaded`, or an edit of it.
pub fn solve<T>(
    loaded: &Loaded,
    program: &Program,
    options: &Options,
    setting: Setting,
    finish: impl FnOnce(Solution, Rewritten) -> T,
) -> Result<T> {
    setting.progress.begin(super::INFERRING, None);
    let (solution, own) = (infer::solve(program, options), Previews::default());
    let previews = setting.previews.unwrap_or(&own);
    let mut lost = FxHashSet::default();
    // The casts are read as if they had been written by hand, and a buffer that they do not save does without them.
    for _ in (0..MOST_TRIES_WITH_CASTS).filter(|_| options.buildable) {
        let buffers = escapes::find(&solution, &lost);
        let texts = with_casts(program, &buffers).filter(|_| !buffers.is_empty());
        let Some(texts) = texts else { break };
        let Ok(edited) = loaded.edited_further(program, &texts, setting.jobs) else { break };
        let plain = buffers.iter().filter(|buffer| buffer.loses_terminator);
        let options = Options { plain_arrays: plain.map(|buffer| buffer.name.clone()).collect(), ..options.clone() };
        let better = infer::solve(&edited, &options);
        let saved = escapes::checked_names(&better, &buffers);
        if buffers.iter().all(|buffer| saved.contains(&buffer.name)) {
            return settle(better, &texts, (setting, previews), 1, finish);
        }
        lost.extend(buffers.into_iter().map(|buffer| buffer.name).filter(|name| !saved.contains(name)));
    }
    settle(solution, &Texts::default(), (setting, previews), 1, finish)
}

fn with_casts(program: &Program, buffers: &[Buffer]) -> Option<Texts> {
    let mut edits: FxHashMap<FileId, Vec<Edit>> = FxHashMap::default();
    let mut seen = FxHashSet::default();
    let casts = buffers.iter().flat_map(|buffer| &buffer.casts).filter(|cast| seen.insert(cast.operand));
    for Cast { operand, ty, needs_parentheses } in casts {
        let (open, close) = if *needs_parentheses { ("(", ")") } else { ("", "") };
        let around =
            [Edit::insert(operand.bytes.start, format!("({ty}){open}")), Edit::insert(operand.bytes.end, close)];
        edits.entry(operand.file).or_default().extend(around);
    }
    edits.into_iter().map(|(file, edits)| Some((file, edit::apply_to_all(program.text(file), edits).ok()?))).collect()
}

/// `edited` are the files that differ from the user's even before they are rewritten.
fn settle<T>(
    solution: Solution,
    edited: &Texts,
    (setting, previews): (Setting, &Previews),
    round: usize,
    finish: impl FnOnce(Solution, Rewritten) -> T,
) -> Result<T> {
    let (program, options) = (solution.model.program, solution.model.options);
    setting.progress.begin("Rewriting", None);
    // Where nothing is checked, this solution is the one that is reported on.
    let (rewritten, _) =
        parallel::both(|| rewrite::rewrite(&solution), || (!options.buildable).then(|| solution.accesses()));
    let mut rewritten = rewritten.inspect_err(|_| setting.progress.end())?;
    for (&file, text) in edited {
        rewritten.files.entry(file).or_insert_with(|| text.clone());
    }
    let errors = if options.buildable { new_errors(&solution, &rewritten, setting, previews)? } else { Vec::new() };
    let mut refusals = options.refusals.clone();
    let widened = errors.iter().filter(|(line, message)| widen(&mut refusals, &solution, *line, message)).count();
    if widened > 0 && round < MOST_ROUNDS {
        drop(solution);
        setting.progress.begin(super::INFERRING, None);
        let options = Options { refusals, ..options.clone() };
        return settle(infer::solve(program, &options), edited, (setting, previews), round + 1, finish);
    }
    for Refusal { line, message, .. } in &options.refusals {
        let source = &program.sources[&line.file];
        let (number, _) = LineIndex::new(&source.text).line_and_column(line.bytes.start);
        let is_left = errors.iter().any(|(own, _)| own == line);
        let outcome = if is_left { "and backing off did not help" } else { "so it backed off" };
        let place = format!("{}:{number}", source.path.display());
        setting.progress.warn_once(&format!("{place}: `check` refused the conversion, {outcome}: {message}"));
    }
    Ok(finish(solution, rewritten))
}

/// Whether there was more to give up for a line.
fn widen(refusals: &mut Vec<Refusal>, solution: &Solution, line: Span, message: &str) -> bool {
    if let Some(known) = refusals.iter_mut().find(|known| known.line == line) {
        let wider = EXTENTS.into_iter().find(|&extent| extent > known.extent);
        known.extent = wider.unwrap_or(known.extent);
        return wider.is_some();
    }
    let is_in_region = solution.regions.iter().any(|&function| solution.model[function].decl.encloses(line.start()));
    refusals.push(Refusal { line, message: message.to_owned(), extent: EXTENTS[usize::from(!is_in_region)] });
    true
}

/// The lines of the input whose conversion is in error, each once. Bugs, and errors that the input has too, are left out.
fn new_errors(
    solution: &Solution,
    rewritten: &Rewritten,
    setting: Setting,
    previews: &Previews,
) -> Result<Vec<(Span, String)>> {
    let program = solution.model.program;
    setting.progress.begin("Checking", None);
    let commands = preview::readers(program, &Vec::from_iter(rewritten.files.keys().copied()), setting.commands);
    let mut errors = previews.errors(program, &rewritten.files, &commands, setting.jobs)?;
    // A file that stays as it is may still call one that does not.
    errors.retain(|error| program.sources.contains_key(&error.file));
    if errors.is_empty() {
        return Ok(Vec::new());
    }
    let before = previews.errors(program, &FxHashMap::default(), &commands, setting.jobs)?;
    let bugs = Builder::new(solution).brief_report(&[]).bugs;
    let mut found: Vec<(Span, String)> = Vec::new();
    for Found { file, line, message } in errors {
        let Some((number, line)) = input_line(program, rewritten, file, line) else { continue };
        let is_old = before.iter().any(|old| (old.file, old.line) == (file, number));
        let is_bug =
            bugs.iter().any(|bug| bug.line == number && program.sources[&file].path == std::path::Path::new(&bug.file));
        if !is_old && !is_bug && found.iter().all(|(known, _)| *known != line) {
            found.push((line, message));
        }
    }
    Ok(found)
}

/// The number and the text of the line that a line of the output comes from. The text starts after any type that opens
/// it, where a function's name is on the same line, so that it lies in that function.
fn input_line(program: &Program, rewritten: &Rewritten, file: FileId, line: u32) -> Option<(u32, Span)> {
    let (text, lines) = (program.text(file), LineIndex::new(program.text(file)));
    let start = LineIndex::new(rewritten.files.get(&file).map_or(text, Vec::as_slice)).start_of(line)?;
    let (number, _) = lines.line_and_column(rewritten.origin(file, start));
    let bytes = ByteSpan::new(lines.start_of(number)?, lines.start_of(number + 1).unwrap_or(text.len() as u32));
    let decls = program.units.iter().flat_map(|unit| &unit.decls).filter(|decl| decl.body.is_some());
    let name = decls.map(|decl| decl.place).find(|name| name.file == file && bytes.contains(name.offset));
    Some((number, Span { file, bytes: ByteSpan::new(name.map_or(bytes.start, |name| name.offset), bytes.end) }))
}
