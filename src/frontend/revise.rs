//! Reads a program as it is in an editor. Only the units whose files have changed are parsed again.
//!
//! Code that does not parse stops nothing: its files are taken as they last did, and a unit that never has is left out.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::commands::CompileCommand;
use super::worker::{Request, Texts};
use super::{Loaded, Project, prototypes};
use crate::error::{Error, Result};
use crate::ir::{Program, Unit};
use crate::parallel;
use crate::progress::Progress;

/// By canonical path, the texts to read in the place of those on disk.
pub type Buffers = BTreeMap<PathBuf, Vec<u8>>;

pub struct Revised {
    pub loaded: Loaded,
    /// The units that do not parse, each with its source and the folder that the error's paths are from.
    pub failures: Vec<(PathBuf, PathBuf, Error)>,
}

pub fn revise(
    earlier: Option<&Loaded>,
    (commands, project): (&[CompileCommand], &Project),
    mut texts: Buffers,
    jobs: usize,
    progress: &dyn Progress,
) -> Result<Revised> {
    // That way has the cache.
    let stored = earlier.is_none().then(|| super::load(commands, project, jobs, progress).ok()).flatten();
    let (earlier, requests) = (earlier.or(stored.as_ref()), super::requests(commands)?);
    let (mut known, mut before) = (BTreeMap::<&Request, Vec<Arc<Unit>>>::new(), FxHashMap::default());
    if let Some(Loaded { program, requests, base, unsaved, .. }) = earlier {
        known.extend(requests.iter().zip(program.units.iter().map(|unit| vec![unit.clone()])));
        before.extend(program.sources.values().map(|source| (base.join(&source.path), &source.text)));
        // The workers remember what they have read, so a file that has changed under them is sent from then on.
        for (path, &text) in &before {
            let now = std::fs::read(path).unwrap_or_default();
            if now != *text || unsaved.iter().any(|(own, _)| own == path) {
                texts.entry(path.clone()).or_insert(now);
            }
        }
    }
    let standby = earlier.map(|earlier| earlier.standby.clone()).unwrap_or_default();
    let mut failures = BTreeMap::<&Request, Error>::new();
    loop {
        let digests: FxHashMap<&PathBuf, _> = texts.iter().map(|(path, text)| (path, blake3::hash(text))).collect();
        let is_current = |unit: &&Arc<Unit>| {
            unit.files.iter().all(|file| digests.get(&file.path).is_none_or(|now| *now == file.digest))
        };
        let current = |request: &Request| known.get(request)?.iter().find(is_current).cloned();
        let stale: Vec<&Request> =
            requests.iter().filter(|request| current(request).is_none() && !failures.contains_key(request)).collect();
        let unsaved = Texts::from_iter(texts.clone());
        if stale.is_empty() {
            let read = requests.iter().filter_map(|request| Some((request.clone(), current(request)?)));
            let (requests, mut units): (Vec<_>, Vec<_>) = read.unzip();
            prototypes::settle(&mut units, jobs, |at, keeps_spare| {
                standby.parse(&requests[at], keeps_spare, &unsaved)
            })?;
            let program = Program { sources: super::sources(&units, project, &unsaved)?, units };
            let place = |(request, error): (&Request, Error)| (request.file.clone(), request.directory.clone(), error);
            let (parsed, base) = (Default::default(), project.base.to_owned());
            let loaded = Loaded { program, parsed, requests, base, unsaved, standby };
            return Ok(Revised { loaded, failures: failures.into_iter().map(place).collect() });
        }
        let parse = |(): &mut (), request: &&Request| match known
            .get(request)
            .and_then(|versions| versions.first())
            .zip(earlier)
        {
            _ if progress.is_interrupted() => Err(Error::interrupted()),
            Some((unit, earlier)) => Ok(standby.parse_again(request, (unit, &earlier.program), &unsaved)),
            None => Ok(standby.parse(request, false, &unsaved)),
        };
        for (request, unit) in stale.iter().zip(parallel::map(&stale, jobs, || Ok(()), parse)?) {
            let versions = known.entry(request).or_default();
            match unit {
                Ok(unit) => versions.push(unit),
                Err(error) => {
                    let read = versions.first().into_iter().flat_map(|unit| &unit.files).map(|file| &file.path);
                    let changed = Vec::from_iter(read.filter(|&path| texts.contains_key(path)));
                    texts.extend(
                        changed.into_iter().filter_map(|path| Some((path.clone(), before.get(path)?.to_vec()))),
                    );
                    failures.insert(request, error);
                }
            }
        }
    }
}
