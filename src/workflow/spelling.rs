//! Keeps all that is written to a portable port in that spelling, so that any compiler builds each of its commits.
//!
//! Conversions and fixes may mix the two spellings, and know nothing of the header.

use std::fs;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::config::{self, Config};
use super::state::stage::Phase;
use super::steps::fix::Change;
use super::{PORT_BRANCH, Port};
use crate::convert::spelling::{self, Speller, Spelling};
use crate::convert::{self, ConvertedFile, installed};
use crate::error::Result;
use crate::frontend::Loaded;
use crate::infer::{self, Options};
use crate::ir::Source;
use crate::rewrite::{self, Rewritten};
use crate::survey::Survey;
use crate::syntax::portable::{DEFAULT_PREFIX, HEADER_NAME, Header, scaffolding};
use crate::syntax::span::FileId;

/// Whether a file may hold Checked C.
pub(super) fn is_c(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    ["c", "h", "inc", "inl", "def"].iter().any(|known| extension == *known) && !path.ends_with(HEADER_NAME)
}

impl Port<'_> {
    /// As the working tree has it, since a step that is under way may be changing it.
    pub fn spelling(&self) -> Spelling {
        let is_started = self.original.branch().as_deref() == Some(PORT_BRANCH);
        let current = is_started.then(|| Config::load(&self.original.root).ok()).flatten();
        current.map_or(self.config.spelling, |config| config.spelling).unwrap_or_default()
    }

    /// For the project with these texts in it.
    pub(super) fn speller<'t>(&self, texts: impl Iterator<Item = &'t [u8]>) -> Result<Speller> {
        let (tracked, header) = (self.original.tracked_files()?, Header::portable());
        let place = spelling::place_of(&header, tracked.iter().map(PathBuf::as_path));
        let headers = tracked.iter().filter(|path| is_c(path) && !spelling::is_source(path));
        let read = |path: &PathBuf| Some((path.clone(), fs::read(self.original.root.join(path)).ok()?));
        let headers: Vec<(PathBuf, Vec<u8>)> = headers.filter_map(read).collect();
        let all: Vec<(&Path, &[u8])> = headers.iter().map(|(path, text)| (&**path, &**text)).collect();
        let installed =
            self.installed.get_or_init(|| installed::find(&self.original.root, &all, &self.config.public_headers));
        let texts = texts.map(|text| text as &[u8]).chain(all.iter().map(|(_, text)| *text));
        Ok(Speller::new(header, Some(place), installed.clone(), Vec::from_iter(texts).into_iter()))
    }

    pub(super) fn spelled(&self, changes: &[Change]) -> Result<Vec<Change>> {
        let is_respelling = changes.iter().any(|change| change.path == Path::new(config::FILE));
        if self.spelling() == Spelling::Classic || is_respelling {
            return Ok(changes.to_vec());
        }
        let speller = self.speller(changes.iter().map(|change| &*change.new))?;
        let spell = |change: &Change| {
            Ok(Change { new: speller.spell(Spelling::Portable, &change.path, &change.new)?, ..change.clone() })
        };
        changes.iter().map(spell).collect()
    }

    /// The same for changes that are only tried, and whose lines must keep their numbers.
    pub(super) fn spelled_in_place(&self, changes: &[Change]) -> Result<Vec<Change>> {
        let mut spelled = self.spelled(changes)?;
        for (new, old) in spelled.iter_mut().zip(changes).filter(|(new, old)| new.new != old.new) {
            new.new = scaffolding::numbered_as(&old.new, &new.new, &Header::portable());
        }
        Ok(spelled)
    }

    /// A text without the lines that are worked out whenever it is written.
    pub(super) fn bare(&self, text: &[u8]) -> Vec<u8> {
        if self.spelling() == Spelling::Portable {
            scaffolding::remove(text, &Header::portable())
        } else {
            text.to_vec()
        }
    }

    /// Spells a conversion, and moves the lines that its survey gives in it.
    pub(super) fn spell_conversion(&self, files: &mut [ConvertedFile], survey: &mut Survey) -> Result<()> {
        if self.spelling() == Spelling::Classic {
            return Ok(());
        }
        let speller = self.speller(files.iter().filter_map(|file| file.converted.as_deref()))?;
        for ConvertedFile { path, original, converted } in files {
            let Some(mixed) = converted else { continue };
            let spelled = speller.spell(Spelling::Portable, path, mixed)?;
            let moved = scaffolding::moved_lines(mixed, &spelled, &speller.header);
            let own = survey
                .guide
                .assumptions
                .iter_mut()
                .filter(|(found, _)| !found.written && Path::new(&found.file) == path);
            for (_, (line, _)) in own {
                *line = moved.iter().find(|(was, _)| was == line).map_or(*line, |(_, is)| *is);
            }
            *converted = Some(spelled).filter(|spelled| spelled != original);
        }
        Ok(())
    }

    /// Gives files that the user has edited the spelling of the port, and the lines that they now need.
    pub(super) fn spell_edits(&self, paths: &[PathBuf]) -> Result<()> {
        let read = |path: &PathBuf| {
            let text = fs::read(self.original.root.join(path)).ok()?;
            Some(Change { path: path.clone(), old: Some(text.clone()), new: text })
        };
        let mut changes = self.spelled(&Vec::from_iter(paths.iter().filter(|path| is_c(path)).filter_map(read)))?;
        changes.retain(|change| change.old.as_ref() != Some(&change.new));
        if changes.is_empty() {
            return Ok(());
        }
        self.original.write(&changes)?;
        let names = super::list(changes.iter().map(|change| change.path.display()));
        self.runner.progress.note(&format!("Put your edits to {names} in the portable spelling."));
        Ok(())
    }

    /// The same changes, and the macros that tell other compilers of the bounds which are then proved.
    pub(super) fn with_marks(&self, loaded: &Loaded, changes: &[Change]) -> Result<Vec<Change>> {
        let program = loaded.edited(&texts_of(loaded, changes), self.runner.jobs)?;
        let options = Options { finds_exact_bounds: true, ..self.options(Phase::Finished, &program) };
        let mut rewritten = Rewritten::default();
        rewritten.add(&program, rewrite::marks(&infer::solve(&program, &options), DEFAULT_PREFIX));
        let files = convert::files(&program, rewritten).into_iter();
        Ok(files.filter_map(|file| self.change_to(&file.path, file.text().to_vec())).collect())
    }
}

/// The new texts of the files of a program that some changes are to.
pub(super) fn texts_of(loaded: &Loaded, changes: &[Change]) -> FxHashMap<FileId, Vec<u8>> {
    let new_text = |(&file, source): (&FileId, &Source)| {
        Some((file, changes.iter().find(|change| change.path == source.path)?.new.clone()))
    };
    loaded.program.sources.iter().filter_map(new_text).collect()
}
