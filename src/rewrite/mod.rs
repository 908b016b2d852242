//! Turns a solution into new text for the project's files.
//!
//! Only the tokens that make a type are edited. Comments, macros, attributes, `#if` lines, encoding
//! and line ends stay byte for byte.

mod annotations;
mod calls;
mod contracts;
mod copies;
mod declarations;
mod inactive;
mod initializers;
mod levels;
mod lifts;
mod marks;
mod mends;
mod spell;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::contracts::{Pragma, with_contracts};
pub use self::inactive::InactiveUse;
pub use self::lifts::{without_argument_casts, without_interfaces};
pub use self::marks::{Marks, marks};
pub use self::mends::mends;
use crate::error::{Error, Result};
use crate::infer::Solution;
use crate::infer::model::{DefId, Model};
use crate::ir::Program;
use crate::parallel;
use crate::syntax::edit::{self, Edit, Overlap};
use crate::syntax::span::{ByteSpan, FileId, LineIndex, Place};

#[derive(Default)]
pub struct Rewritten {
    /// The files that changed.
    pub files: FxHashMap<FileId, Vec<u8>>,
    pub inactive_uses: Vec<InactiveUse>,
    edits: FxHashMap<FileId, Vec<Edit>>,
}

impl Rewritten {
    pub fn add(&mut self, program: &Program, marks: Marks) {
        let marked: FxHashSet<FileId> = marks.leading.iter().chain(&marks.trailing).map(|(file, _)| *file).collect();
        for (file, edit) in marks.leading.into_iter().rev() {
            self.edits.entry(file).or_default().insert(0, edit);
        }
        for (file, edit) in marks.trailing {
            self.edits.entry(file).or_default().push(edit);
        }
        // Where a declaration is written anew, as a K&R definition is, its file goes without.
        let apply = |file: FileId| {
            let text = program.text(file);
            Some((file, edit::apply_to_all(text, edit::keeping_words_apart(text, self.edits[&file].clone())).ok()?))
        };
        self.files.extend(Vec::from_iter(marked.into_iter().filter_map(apply)));
    }

    /// Where an offset of the output comes from in the input.
    pub fn origin(&self, file: FileId, offset: u32) -> u32 {
        let mut edits: Vec<&Edit> = self.edits.get(&file).into_iter().flatten().collect();
        edits.sort_by_key(|edit| (edit.span.start, edit.span.end));
        let (mut read, mut written) = (0, 0);
        for edit in edits {
            let start = written + edit.span.start.saturating_sub(read);
            if offset < start {
                break;
            }
            (read, written) = (edit.span.end.max(read), start + edit.text.len() as u32);
            if offset < written {
                return edit.span.start;
            }
        }
        read + (offset - written)
    }

    /// Where a place of the input is in the output, before any text that is put there or over it.
    pub fn moved(&self, place: Place) -> usize {
        let edits = self.edits.get(&place.file).into_iter().flatten().filter(|edit| edit.span.start < place.offset);
        let (added, removed) = edits.fold((0, 0), |(added, removed), edit| {
            let text = if edit.span.end <= place.offset { edit.text.len() } else { 0 };
            (added + text, removed + (edit.span.end.min(place.offset) - edit.span.start) as usize)
        });
        (place.offset as usize + added).saturating_sub(removed)
    }
}

pub fn rewrite(solution: &Solution) -> Result<Rewritten> {
    let program = solution.model.program;
    let mut rewriter =
        Rewriter { solution, model: &solution.model, new_tags: FxHashMap::default(), changed: FxHashSet::default() };
    let mut edits = rewriter.declarations()?;
    for shape in &solution.model.type_names {
        edits.extend(rewriter.type_name(shape)?);
    }
    edits.extend(rewriter.initializers());
    edits.extend(rewriter.resets());
    edits.extend(rewriter.joins());
    edits.extend(rewriter.scans());
    edits.extend(rewriter.downcast_types());

    let mut by_file: FxHashMap<FileId, Vec<Edit>> = FxHashMap::default();
    let add = |by_file: &mut FxHashMap<_, Vec<_>>, edits: Edits| {
        let own = edits.into_iter().filter(|(file, _)| program.owns(*file));
        own.for_each(|(file, edit)| by_file.entry(file).or_default().push(edit));
    };
    add(&mut by_file, edits);
    // The expansions of a macro, and the units that read a header, each ask for the same edits.
    parallel::each(by_file.values_mut(), |edits| {
        let mut seen = FxHashSet::default();
        let mut is_first = Vec::from_iter(edits.iter().map(|edit| seen.insert(edit))).into_iter();
        edits.retain(|_| is_first.next() == Some(true));
    });
    add(&mut by_file, rewriter.calls());
    let whole = |file: FileId| ByteSpan::new(0, program.text(file).len() as u32);
    let apply = |(&file, edits): (&FileId, &Vec<Edit>)| Ok((file, rewriter.apply(file, whole(file), edits.clone())?));
    let (files, inactive_uses) =
        parallel::both(|| parallel::each(&by_file, apply), || inactive::find(&solution.model, &rewriter.changed));
    let mut files = files.into_iter().collect::<Result<FxHashMap<_, _>>>()?;
    files.retain(|file, text| text != program.text(*file));
    Ok(Rewritten { files, inactive_uses, edits: by_file })
}

type Edits = Vec<(FileId, Edit)>;

struct Rewriter<'r, 'p> {
    solution: &'r Solution<'p>,
    model: &'r Model<'p>,
    /// For each unnamed struct that had to be given a tag, by its identity: `struct` and the tag.
    new_tags: FxHashMap<&'p str, String>,
    /// The declarations whose type changed.
    changed: FxHashSet<DefId>,
}

impl Rewriter<'_, '_> {
    fn source(&self, file: FileId, span: ByteSpan) -> &[u8] {
        &self.model.program.text(file)[span.range()]
    }

    fn apply(&self, file: FileId, within: ByteSpan, edits: Vec<Edit>) -> Result<Vec<u8>> {
        let source = &self.model.program.sources[&file];
        edit::apply(&source.text, within, edit::keeping_words_apart(&source.text, edits)).map_err(|Overlap(offset)| {
            let (line, _) = LineIndex::new(&source.text).line_and_column(offset);
            Error::internal(format!("two edits clash at {}:{line}", source.path.display()))
        })
    }
}
