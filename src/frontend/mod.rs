//! From compile commands to `ir`, by way of libclang in worker processes.

pub mod arguments;
mod cache;
pub mod commands;
pub mod flags;
mod import;
mod libclang;
mod parse;
mod pool;
pub mod worker;

use std::collections::hash_map::Entry;
use std::path::Path;

use rustc_hash::FxHashMap;

use self::commands::CompileCommand;
use crate::error::{Error, Result};
use crate::files;
use crate::ir::{Program, Source};
use crate::progress::Progress;

pub use self::pool::check_libclang;

/// Which files are the project's, and what their paths are relative to.
pub struct Project<'a> {
    /// A canonical path.
    pub base: &'a Path,
    /// Asked of each file inside `base`, by its relative path.
    pub owns: &'a dyn Fn(&Path) -> bool,
    /// The folder in which parsed files are kept from one run to the next.
    pub cache: Option<&'a Path>,
}

pub fn load(commands: &[CompileCommand], project: &Project, jobs: usize, progress: &dyn Progress) -> Result<Program> {
    let mut requests = Vec::new();
    for command in commands {
        let file = files::canonical(&command.directory.join(&command.file))?;
        requests.push(worker::Request {
            directory: command.directory.clone(),
            file,
            flags: flags::meaningful(&command.arguments),
        });
    }
    // A file compiled twice with other flags is two units. The order makes the result independent of the build's.
    requests.sort();
    requests.dedup();
    let units = match project.cache {
        Some(folder) => pool::parse_changed(&requests, folder, jobs, progress)?,
        None => pool::parse_all(&requests, jobs, progress)?,
    };

    let mut sources = FxHashMap::default();
    for record in units.iter().flat_map(|unit| &unit.files) {
        let (_, digest) = match sources.entry(record.id) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                let text = files::read(&record.path)?;
                let digest = blake3::hash(&text);
                let relative = record.path.strip_prefix(project.base).ok();
                let path = relative.unwrap_or(&record.path).to_owned();
                unknown.insert((Source { path, text, is_own: relative.is_some_and(project.owns) }, digest))
            }
        };
        if *digest != record.digest {
            return Err(Error::new(format!("{} changed while it was being read", record.path.display()))
                .hint("run the command again"));
        }
    }
    Ok(Program { units, sources: sources.into_iter().map(|(id, (source, _))| (id, source)).collect() })
}
