//! Shares files out among worker processes.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::env;
use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;
use rustc_hash::FxHashSet;

use super::cache::{Cache, Entry};
use super::worker::{self, Request, Task, Texts};
use super::{libclang, prototypes, splice};
use crate::error::{Context, Error, Result};
use crate::ir::{Program, Unit};
use crate::limits::Watch;
use crate::progress::Progress;
use crate::{parallel, store};

#[derive(Default)]
pub struct Parsed {
    /// Those that were not in the cache as they are now.
    pub units: usize,
    /// Those of them in which only one function was read.
    pub in_part: usize,
}

/// Fails as a conversion would if libclang is missing or too old, but before any long build.
pub fn libclang_version() -> Result<String> {
    Ok(Worker::start()?.libclang_version.clone())
}

/// The units in the order of the requests, or the error of the first that has one. What the cache in a folder has is not
/// parsed, and the rest is added to it. Also returns how many were parsed.
pub fn parse_all(
    requests: &[Request],
    folder: Option<&Path>,
    jobs: usize,
    progress: &dyn Progress,
) -> Result<(Vec<Arc<Unit>>, Parsed)> {
    let libclang = || match libclang::location().filter(|path| path.is_file()).and_then(|path| store::build_of(&path)) {
        Some(build) => Ok(build),
        None => libclang_version(),
    };
    let cache = folder.map(|folder| Cache::open(folder, &libclang()?)).transpose()?;
    // A large file that came last would leave the other workers idle.
    let mut order: Vec<usize> = (0..requests.len()).collect();
    order.sort_by_cached_key(|&at| Reverse(fs::metadata(&requests[at].file).map_or(0, |found| found.len())));
    // So would the one that was edited last, which may be all that the cache lacks.
    let modified =
        |&position: &usize| fs::metadata(&requests[order[position]].file).and_then(|own| own.modified()).ok();
    if let Some(newest) = (0..order.len()).max_by_key(modified) {
        order[..=newest].rotate_right(1);
    }

    let (parsed, first_failure) = (Mutex::new(FxHashSet::default()), AtomicUsize::new(usize::MAX));
    let (workers, in_part) = (Standby::default(), AtomicUsize::new(0));
    let keep = |at: usize, unit: Unit, encoded: Option<Vec<u8>>| {
        parsed.lock().insert(at);
        cache.iter().try_for_each(|cache| cache.set(&requests[at], &unit, encoded.as_deref()))?;
        Ok(Arc::new(unit))
    };
    let parse = |at: usize, keeps_spare: bool| {
        let task = Task { keeps_spare, edited: Cow::default(), focus: None };
        let (unit, encoded) = workers.with_one(|worker| worker.parse(&requests[at], &task))?;
        keep(at, unit, Some(encoded))
    };
    let unit = |at: usize| match cache.as_ref().and_then(|cache| cache.get(&requests[at])) {
        Some(Entry::Current(unit)) => Ok(unit),
        Some(Entry::Outdated { kept_spare }) => parse(at, kept_spare),
        Some(Entry::Edited { unit, source }) => {
            let kept_spare = unit.prototypes.keeps_spare;
            let spliced = workers.splice(&requests[at], (Cow::Owned(*unit), &source), &Texts::new());
            in_part.fetch_add(spliced.iter().len(), Ordering::Relaxed);
            spliced.map_or_else(|| parse(at, kept_spare), |unit| keep(at, unit, None))
        }
        None => parse(at, prototypes::is_likely_keeper(at)),
    };
    // Which error is shown must not depend on the number of workers, so a failure stops only the requests after it.
    let unless_late = |(): &mut (), &at: &usize| {
        let result = (at < first_failure.load(Ordering::Relaxed)).then(|| unit(at));
        if let Some(Err(_)) = result {
            first_failure.fetch_min(at, Ordering::Relaxed);
        }
        progress.advance();
        Ok(result.map(|result| (at, result)))
    };
    progress.begin("Parsing", Some(requests.len()));
    let units = parallel::map(&order, jobs, || Ok(()), unless_late).and_then(|results| {
        let mut results: Vec<_> = results.into_iter().flatten().collect();
        results.sort_by_key(|(at, _)| *at);
        let mut units: Vec<Arc<Unit>> = results.into_iter().map(|(_, unit)| unit).collect::<Result<_>>()?;
        prototypes::settle(&mut units, jobs, parse).map(|()| units)
    });
    progress.end();
    cache.as_ref().inspect(|cache| cache.trim(requests));
    Ok((units?, Parsed { units: parsed.into_inner().len(), in_part: in_part.into_inner() }))
}

/// Workers that stay alive from one batch of requests to the next, while no file changes on disk.
#[derive(Default)]
pub struct Standby(Mutex<Vec<Worker>>);

impl Standby {
    pub fn parse(&self, request: &Request, keeps_spare: bool, edited: &Texts) -> Result<Arc<Unit>> {
        let task = Task { keeps_spare, edited: Cow::Borrowed(edited), focus: None };
        self.with_one(|worker| worker.parse(request, &task)).map(|(unit, _)| Arc::new(unit))
    }

    /// The same for a unit that has been parsed before, in a program that may have its source.
    pub fn parse_again(
        &self,
        request: &Request,
        (unit, program): (&Unit, &Program),
        edited: &Texts,
    ) -> Result<Arc<Unit>> {
        let source =
            unit.files.first().and_then(|own| program.sources.get(&own.id).filter(|then| then.digest == own.digest));
        match source.and_then(|source| self.splice(request, (Cow::Borrowed(unit), &source.text), edited)) {
            Some(unit) => Ok(Arc::new(unit)),
            None => self.parse(request, unit.prototypes.keeps_spare, edited),
        }
    }

    fn splice(&self, request: &Request, (unit, source): (Cow<Unit>, &[u8]), edited: &Texts) -> Option<Unit> {
        let given = edited.iter().find(|(path, _)| *path == request.file).map(|(_, text)| Cow::from(text));
        let now = given.or_else(|| fs::read(&request.file).ok().map(Cow::from))?;
        splice::spliced(unit, [source, &now], |focus| {
            let task = Task { keeps_spare: false, edited: Cow::Borrowed(edited), focus: Some(Cow::Borrowed(focus)) };
            Some(self.with_one(|worker| worker.parse(request, &task)).ok()?.0)
        })
    }

    fn with_one<T>(&self, work: impl FnOnce(&mut Worker) -> Result<T>) -> Result<T> {
        let idle = self.0.lock().pop();
        let mut worker = idle.map_or_else(Worker::start, Ok)?;
        let result = work(&mut worker);
        if let Ok(None) = worker.child.try_wait() {
            self.0.lock().push(worker);
        }
        result
    }
}

/// libclang is to parse on our own large stack, and both allocators to keep the memory of one file for the next. A huge
/// page takes longer to clear than a worker gains from it, most of all in a virtual machine.
const WORKER_VARIABLES: [(&str, &str); 7] = [
    ("LIBCLANG_NOTHREADS", "1"),
    ("MIMALLOC_ALLOW_THP", "0"),
    ("MIMALLOC_PURGE_DELAY", "1000"),
    ("MALLOC_ARENA_MAX", "1"),
    ("MALLOC_MMAP_THRESHOLD_", "4194304"),
    ("MALLOC_TOP_PAD_", "4194304"),
    ("MALLOC_TRIM_THRESHOLD_", "268435456"),
];

struct Worker {
    child: Child,
    /// Its standard error, which is only of interest after a crash.
    log: File,
    libclang_version: String,
}

impl Worker {
    fn start() -> Result<Worker> {
        let spawn = || -> std::io::Result<Worker> {
            let log = tempfile::tempfile()?;
            let mut command = crate::children::command(env::current_exe()?);
            command.envs(libclang::location().map(|path| (libclang::PATH_VARIABLE, path)));
            command.envs(WORKER_VARIABLES);
            command.arg(worker::COMMAND).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log.try_clone()?);
            Ok(Worker { child: command.spawn()?, log, libclang_version: String::new() })
        };
        let mut worker = spawn().context(|| "cannot start a parser process".to_owned())?;
        let greeting = worker.reply().and_then(|bytes| postcard::from_bytes(&bytes).ok()).unwrap_or_else(|| {
            Err(worker
                .crash("loading libclang")
                .hint(format!("reinstall libclang, or point {} at another one", libclang::PATH_VARIABLE)))
        });
        worker.libclang_version = greeting?;
        Ok(worker)
    }

    /// The unit, and the bytes that it was sent as.
    fn parse(&mut self, request: &Request, task: &Task) -> Result<(Unit, Vec<u8>)> {
        let sent = self.child.stdin.as_mut().and_then(|input| worker::send(input, &(request, task)).ok());
        let mut watch = Watch::new(&self.child, &request.file);
        let within = self.child.stdout.iter().try_for_each(|pipe| watch.wait_for(pipe));
        within.inspect_err(|_| _ = self.child.wait())?;
        let mut answer = || match postcard::from_bytes(&self.reply()?).ok()? {
            Ok(()) => self.reply().and_then(|bytes| Some(Ok((postcard::from_bytes(&bytes).ok()?, bytes)))),
            Err(error) => Some(Err(error)),
        };
        sent.and_then(|()| answer()).unwrap_or_else(|| {
            Err(self.crash(&format!("reading {}", request.file.display())).hint(super::parse::CRASH_HINT))
        })
    }

    fn reply(&mut self) -> Option<Vec<u8>> {
        worker::receive(self.child.stdout.as_mut()?).ok()
    }

    fn crash(&mut self, activity: &str) -> Error {
        const LINES_SHOWN: usize = 8;
        let status = self.child.wait().map_or_else(|error| error.to_string(), |status| status.to_string());
        let mut log = Vec::new();
        let _ = self.log.rewind().and_then(|()| self.log.read_to_end(&mut log));
        let error = Error::new(format!("the parser process crashed while {activity}"))
            .detail(format!("it ended with {status}"));
        String::from_utf8_lossy(&log)
            .lines()
            .filter(|line| !line.is_empty())
            .take(LINES_SHOWN)
            .fold(error, Error::detail)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
