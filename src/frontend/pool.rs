//! Shares files out among worker processes.

use std::env;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;

use serde::de::DeserializeOwned;

use super::cache::Cache;
use super::libclang;
use super::worker::{self, Request, Texts};
use crate::error::{Context, Error, Result};
use crate::ir::Unit;
use crate::parallel;
use crate::progress::Progress;

/// Fails as a conversion would if libclang is missing or too old, but before any long build.
pub fn check_libclang() -> Result<()> {
    Worker::start().map(drop)
}

/// Parses only what the cache in a folder lacks, and adds that to it.
pub fn parse_changed(requests: &[Request], folder: &Path, jobs: usize, progress: &dyn Progress) -> Result<Vec<Unit>> {
    let mut cache = Cache::open(folder, &Worker::start()?.libclang_version)?;
    let mut units: Vec<Option<Unit>> = requests.iter().map(|request| cache.get(request)).collect();
    let (missing, gaps): (Vec<Request>, Vec<&mut Option<Unit>>) =
        requests.iter().cloned().zip(&mut units).filter(|(_, unit)| unit.is_none()).unzip();
    for ((request, gap), unit) in missing.iter().zip(gaps).zip(parse_all(&missing, jobs, progress)?) {
        cache.set(request, gap.insert(unit))?;
    }
    progress.note(&format!("Parsed {} of {} files; the rest were cached", missing.len(), requests.len()));
    Ok(units.into_iter().flatten().collect())
}

/// The units in the order of the requests, or the error of the first that has one.
pub fn parse_all(requests: &[Request], jobs: usize, progress: &dyn Progress) -> Result<Vec<Unit>> {
    progress.begin("Parsing", Some(requests.len()));
    let units = parallel::map(requests, jobs, Worker::start, |worker, request| {
        worker.parse(request, &Texts::new()).inspect(|_| progress.advance())
    });
    progress.end();
    units
}

/// Workers that stay alive from one batch of requests to the next, while no file changes on disk.
#[derive(Default)]
pub struct Standby(Mutex<Vec<Worker>>);

impl Standby {
    pub fn parse(&self, requests: &[&Request], edited: &Texts, jobs: usize) -> Result<Vec<Unit>> {
        let parse = |(): &mut (), request: &&Request| {
            let idle = self.0.lock().ok().and_then(|mut idle| idle.pop());
            let mut worker = idle.map_or_else(Worker::start, Ok)?;
            let unit = worker.parse(request, edited);
            if let (Ok(None), Ok(mut idle)) = (worker.child.try_wait(), self.0.lock()) {
                idle.push(worker);
            }
            unit
        };
        parallel::map(requests, jobs, || Ok(()), parse)
    }
}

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
            let mut command = Command::new(env::current_exe()?);
            command.envs(libclang::location().map(|path| (libclang::PATH_VARIABLE, path)));
            command.arg(worker::COMMAND).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log.try_clone()?);
            Ok(Worker { child: command.spawn()?, log, libclang_version: String::new() })
        };
        let mut worker = spawn().context(|| "cannot start a parser process".to_owned())?;
        let greeting = worker.reply().unwrap_or_else(|| {
            Err(worker
                .crash("loading libclang")
                .hint(format!("reinstall libclang, or point {} at another one", libclang::PATH_VARIABLE)))
        });
        worker.libclang_version = greeting?;
        Ok(worker)
    }

    fn parse(&mut self, request: &Request, edited: &Texts) -> Result<Unit> {
        let sent = self.child.stdin.as_mut().and_then(|input| worker::send(input, &(request, edited)).ok());
        sent.and_then(|()| self.reply()).unwrap_or_else(|| {
            Err(self.crash(&format!("reading {}", request.file.display())).hint(super::parse::CRASH_HINT))
        })
    }

    fn reply<T: DeserializeOwned>(&mut self) -> Option<T> {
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
