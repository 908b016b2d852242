//! Puts a project's files in a spelling, with the header and the lines that it needs.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::error::{Error, Result};
use crate::syntax::edit::Overlap;
use crate::syntax::headers;
use crate::syntax::keyword::Vocabulary;
use crate::syntax::portable::scaffolding::{self, Supply};
use crate::syntax::portable::{self, Header};
use crate::syntax::span::LineIndex;
use crate::syntax::token::{self, Lexed};

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Spelling {
    /// `_Ptr<int> p`, which only `3c-port cc` and the Checked C compiler build
    #[default]
    Classic,
    /// `int *_Single p`, which a small header lets any C compiler build
    Portable,
}

impl Spelling {
    pub fn name(self) -> &'static str {
        match self {
            Spelling::Classic => "classic",
            Spelling::Portable => "portable",
        }
    }
}

/// Paths are relative to the base directory.
pub struct Speller {
    pub header: Header,
    /// Where that is. Without it, each file stands alone.
    pub place: Option<PathBuf>,
    /// The headers that must stand alone anyway.
    installed: Vec<PathBuf>,
    vocabulary: Vocabulary,
}

impl Speller {
    /// `texts` are those of the project's headers, and of the files to spell.
    pub fn new<'t>(
        header: Header,
        place: Option<PathBuf>,
        installed: Vec<PathBuf>,
        texts: impl Iterator<Item = &'t [u8]>,
    ) -> Speller {
        let mut texts: Vec<Vec<u8>> = texts.map(|text| scaffolding::remove(text, &header)).collect();
        let has_short_names =
            |text: &Vec<u8>| memchr::memmem::find(text, headers::SHORT_NAMES_HEADER.as_bytes()).is_some();
        if texts.iter().any(has_short_names) {
            texts.push(headers::short_names().into());
        }
        let texts: Vec<_> = texts.iter().map(|text| token::readable(text)).collect();
        let lexed: Vec<Lexed> = texts.iter().map(|text| token::lex_file(text)).collect();
        Speller { header, place, installed, vocabulary: Vocabulary::for_rewriting(&Vec::from_iter(&lexed), &[]) }
    }

    /// The text may be in either spelling, or in both.
    pub fn spell(&self, spelling: Spelling, path: &Path, text: &[u8]) -> Result<Vec<u8>> {
        let bare = scaffolding::remove(text, &self.header);
        if spelling == Spelling::Classic {
            return Ok(portable::classic(&bare, &self.vocabulary));
        }
        let spelled = portable::portable(&bare, &self.vocabulary).map_err(|Overlap(offset)| {
            let (line, _) = LineIndex::new(&bare).line_and_column(offset);
            let moved = scaffolding::moved_lines(&bare, text, &self.header);
            let line = moved.get(line as usize - 1).map_or(line, |(_, line)| *line);
            Error::refused(format!("{}:{line}: this Checked C has no portable spelling", path.display())).hint(
                "a `rel_align` has none, so give those bounds in bytes; otherwise, check that its brackets balance",
            )
        })?;
        Ok(self.with_scaffolding(path, &spelled))
    }

    /// For a text that has only the header's macros, and no Checked C.
    pub fn define_macros(&self, path: &Path, text: &[u8]) -> Vec<u8> {
        self.with_scaffolding(path, &scaffolding::remove(text, &self.header))
    }

    fn with_scaffolding(&self, path: &Path, bare: &[u8]) -> Vec<u8> {
        let route = self.place.as_ref().and_then(|place| pathdiff::diff_paths(place, path.parent()?));
        let route = route.as_deref().and_then(Path::to_str).filter(|_| !self.installed.iter().any(|own| own == path));
        let supply = if is_source(path) { route.map(Supply::Source) } else { route.map(Supply::Header) };
        scaffolding::add(bare, &self.header, supply.unwrap_or(Supply::Inline))
    }
}

pub fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "c")
}

/// Where a project has a header, or else is to have it: in the folder with most of its sources.
pub fn place_of<'p>(header: &Header, files: impl Iterator<Item = &'p Path> + Clone) -> PathBuf {
    if let Some(found) = files.clone().filter(|path| path.ends_with(&header.name)).min() {
        return found.to_owned();
    }
    let mut folders: Vec<&Path> = files.filter(|path| is_source(path)).filter_map(Path::parent).collect();
    folders.sort();
    let is_for_tests = |folder: &Path| folder.iter().any(|part| part.to_string_lossy().to_lowercase().contains("test"));
    let fullest = folders.chunk_by(|a, b| a == b).rev().max_by_key(|same| (!is_for_tests(same[0]), same.len()));
    fullest.map_or(Path::new(""), |same| same[0]).join(&header.name)
}
