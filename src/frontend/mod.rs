//! From compile commands to `ir`, by way of libclang in worker processes.

pub mod arguments;
mod cache;
pub mod commands;
pub mod flags;
mod import;
mod libclang;
mod oversize;
mod parse;
mod pool;
mod prototypes;
pub mod revise;
mod splice;
pub mod worker;

use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::commands::CompileCommand;
use crate::error::{Error, Result};
use crate::files;
use crate::ir::{Program, Source, Unit};
use crate::progress::Progress;
use crate::syntax::portable;
use crate::syntax::span::FileId;

pub use self::pool::libclang_version;

/// Which files are the project's, and what their paths are relative to.
pub struct Project<'a> {
    /// A canonical path.
    pub base: &'a Path,
    /// Asked of each file inside `base`, by its relative path.
    pub owns: &'a dyn Fn(&Path) -> bool,
    /// The folder in which parsed files are kept from one run to the next.
    pub cache: Option<&'a Path>,
}

/// A program as it is on disk, and the means to read it as it would be after an edit.
pub struct Loaded {
    pub program: Program,
    pub parsed: pool::Parsed,
    /// One for each unit.
    requests: Vec<worker::Request>,
    base: PathBuf,
    /// The files that were not read from the disk.
    unsaved: worker::Texts,
    standby: Arc<pool::Standby>,
}

/// libclang's bindings take no other paths.
pub fn refuse_unless_utf8(path: &Path) -> Result<()> {
    path.to_str().map(drop).ok_or_else(|| not_utf8(&format!("{path:?}")))
}

fn not_utf8(which: &str) -> Error {
    Error::new(format!("the path {which} is not UTF-8, so the parser cannot be given it"))
        .hint("rename it, for instance with `convmv -f latin1 -t utf8`; only sources and headers need such a path")
}

pub fn load(commands: &[CompileCommand], project: &Project, jobs: usize, progress: &dyn Progress) -> Result<Loaded> {
    let (requests, unsaved) = (requests(commands)?, worker::Texts::new());
    let (units, parsed) = pool::parse_all(&requests, project.cache, jobs, progress)?;
    let program = Program { sources: sources(&units, project, &unsaved)?, units };
    Ok(Loaded { program, parsed, requests, base: project.base.to_owned(), unsaved, standby: Arc::default() })
}

fn requests(commands: &[CompileCommand]) -> Result<Vec<worker::Request>> {
    let mut requests = Vec::new();
    for command in commands {
        let file = files::canonical(&command.directory.join(&command.file))?;
        [&file, &command.directory].into_iter().try_for_each(|path| refuse_unless_utf8(path))?;
        requests.push(worker::Request {
            directory: command.directory.clone(),
            file,
            flags: flags::meaningful(&command.arguments),
        });
    }
    // A file compiled twice with other flags is two units. The order makes the result independent of the build's.
    requests.sort();
    requests.dedup();
    Ok(requests)
}

fn sources(units: &[Arc<Unit>], project: &Project, unsaved: &worker::Texts) -> Result<FxHashMap<FileId, Source>> {
    let mut sources = FxHashMap::default();
    for record in units.iter().flat_map(|unit| &unit.files) {
        let source = match sources.entry(record.id) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                let given = unsaved.iter().find(|(path, _)| *path == record.path);
                let text = given.map_or_else(|| files::read(&record.path), |(_, text)| Ok(text.clone()))?;
                let relative = record.path.strip_prefix(project.base).ok();
                let path = relative.unwrap_or(&record.path).to_owned();
                let is_own = relative.is_some_and(project.owns) && !path.ends_with(portable::HEADER_NAME);
                unknown.insert(Source::new(path, text, is_own))
            }
        };
        if source.digest != record.digest {
            return Err(Error::new(format!("{} changed while it was being read", record.path.display()))
                .hint("run the command again"));
        }
    }
    Ok(sources)
}

impl Loaded {
    /// The positions of the units that read any of these files.
    fn readers(&self, is_among: impl Fn(FileId) -> bool) -> Vec<usize> {
        let reads = |&unit: &usize| self.program.units[unit].files.iter().any(|file| is_among(file.id));
        (0..self.requests.len()).filter(reads).collect()
    }

    /// The project's own headers that a source file reads. All are relative to the base directory.
    pub fn headers_of(&self, source: &Path) -> Vec<PathBuf> {
        let path = self.base.join(source);
        let units = self.program.units.iter().zip(&self.requests).filter(|(_, request)| request.file == path);
        let read = units.flat_map(|(unit, _)| unit.files.iter().skip(1)).map(|file| &self.program.sources[&file.id]);
        read.filter(|header| header.is_own).map(|header| header.path.clone()).collect()
    }

    /// Each header that is included: its name as it is written, and its file.
    pub fn inclusions(&self) -> impl Iterator<Item = (&str, PathBuf)> {
        self.program.units.iter().zip(&self.requests).flat_map(|(unit, request)| {
            unit.inclusions.iter().map(|(name, path)| (name.as_str(), request.directory.join(path)))
        })
    }

    /// The program with other texts for some files. Only the units that read one are parsed again.
    pub fn edited(&self, texts: &FxHashMap<FileId, Vec<u8>>, jobs: usize) -> Result<Program> {
        self.edited_further(&self.program, texts, jobs)
    }

    /// The same, starting from a program that is itself an edit of this one.
    pub fn edited_further(
        &self,
        program: &Program,
        texts: &FxHashMap<FileId, Vec<u8>>,
        jobs: usize,
    ) -> Result<Program> {
        let (earlier, mut program) = (program, program.clone());
        let mut edited = self.unsaved.clone();
        for (id, source) in &mut program.sources {
            if let Some(text) = texts.get(id) {
                *source = Source::new(source.path.clone(), text.clone(), source.is_own);
            }
            if self.program.sources.get(id).is_some_and(|stored| stored.digest != source.digest) {
                let path = self.base.join(&source.path);
                edited.retain(|(unsaved, _)| *unsaved != path);
                edited.push((path, source.text.clone()));
            }
        }
        let readers = self.readers(|file| texts.contains_key(&file));
        let parse = |unit: usize, keeps_spare| self.standby.parse(&self.requests[unit], keeps_spare, &edited);
        let again = |(): &mut (), &unit: &usize| {
            self.standby.parse_again(&self.requests[unit], (&earlier.units[unit], earlier), &edited)
        };
        for (&position, unit) in readers.iter().zip(crate::parallel::map(&readers, jobs, || Ok(()), again)?) {
            program.units[position] = unit;
        }
        prototypes::settle(&mut program.units, jobs, parse)?;
        Ok(program)
    }
}
