//! A buildable conversion with guesses in it, and which of them each of its lines bears on.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::{Setting, buildable};
use crate::error::Result;
use crate::frontend::Loaded;
use crate::infer::bounds::OnTrial;
use crate::infer::model::DefId;
use crate::infer::{Claim, Options, Solution};
use crate::ir::Program;
use crate::report::{Builder, Declaration};
use crate::rewrite::Rewritten;
use crate::syntax::span::{FileId, LineIndex, Place};

pub type Line = (FileId, u32);

pub struct Trial {
    /// Of the files that changed.
    pub texts: FxHashMap<FileId, Vec<u8>>,
    /// The guesses that are written, each as the report lists it.
    pub guesses: Vec<(Claim, Option<Declaration>)>,
    /// For each line of a new text, the line of the input that it comes from.
    origins: FxHashMap<FileId, Vec<u32>>,
    /// By line of the input, positions in `guesses`.
    uses: FxHashMap<Line, BTreeSet<usize>>,
    /// The first and the last line of each function that uses any, with those.
    functions: Vec<([Line; 2], BTreeSet<usize>)>,
}

pub fn convert(loaded: &Loaded, program: &Program, options: &Options, setting: Setting) -> Result<Trial> {
    let trial =
        buildable::solve(loaded, program, options, setting, |solution, rewritten| Trial::of(&solution, rewritten));
    setting.progress.end();
    trial
}

impl Trial {
    fn of(solution: &Solution, rewritten: Rewritten) -> Trial {
        let (model, builder) = (&solution.model, Builder::new(solution));
        let lines: FxHashMap<FileId, LineIndex> =
            model.program.sources.iter().map(|(&file, source)| (file, LineIndex::new(&source.text))).collect();
        let line_of = |place: Place| Some((place.file, lines.get(&place.file)?.line_and_column(place.offset).0));
        let symbols = builder.slots().map(|slot| model[slot].symbol);
        let mut declarations: FxHashMap<DefId, Declaration> = symbols.zip(builder.declarations()).collect();

        let (mut guesses, mut uses) = (Vec::new(), FxHashMap::<Line, BTreeSet<usize>>::default());
        let mut by_function = FxHashMap::<DefId, BTreeSet<usize>>::default();
        for OnTrial { symbol, claim, uses: own } in &solution.bounds.on_trial {
            if model[*symbol].outside.level().is_none_or(|level| solution.kinds.is_wild(level.id)) {
                continue;
            }
            for &(place, function) in own {
                line_of(place).map(|line| uses.entry(line).or_default().insert(guesses.len()));
                function.map(|function| by_function.entry(function).or_default().insert(guesses.len()));
            }
            guesses.push((claim.clone(), declarations.remove(symbol)));
        }
        let extent = |(function, guesses): (DefId, BTreeSet<usize>)| {
            let decl = model[function].decl;
            let end = Place { offset: decl.body.as_ref()?.end, ..decl.place };
            Some(([line_of(decl.place)?, line_of(end)?], guesses))
        };
        let origins = |(&file, text): (&FileId, &Vec<u8>)| {
            let new = LineIndex::new(text);
            let starts = (1..).map_while(|line| new.start_of(line));
            (file, starts.map(|start| lines[&file].line_and_column(rewritten.origin(file, start)).0).collect())
        };
        Trial {
            guesses,
            uses,
            functions: by_function.into_iter().filter_map(extent).collect(),
            origins: rewritten.files.iter().map(origins).collect(),
            texts: rewritten.files,
        }
    }

    /// The line of the input that a line of the output comes from.
    pub fn origin(&self, (file, line): Line) -> Line {
        let known = self.origins.get(&file).and_then(|lines| lines.get((line as usize).checked_sub(1)?));
        (file, known.copied().unwrap_or(line))
    }

    pub fn used_at(&self, line: Line) -> impl Iterator<Item = &Claim> {
        self.uses.get(&line).into_iter().flatten().map(|&guess| &self.guesses[guess].0)
    }

    /// The guesses that may be why a check failed: those of its line, or else of its function. A call that takes several
    /// lines, or the copy of a parameter, is checked on another line than that of the use.
    pub fn suspects(&self, (file, line): Line) -> Vec<&Claim> {
        let own: Vec<&Claim> = self.used_at((file, line)).collect();
        if !own.is_empty() {
            return own;
        }
        let around =
            self.functions.iter().filter(|([first, last], _)| first.0 == file && (first.1..=last.1).contains(&line));
        around.flat_map(|(_, guesses)| guesses).map(|&guess| &self.guesses[guess].0).collect()
    }
}
