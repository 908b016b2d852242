//! How large an input may be, and what reading it may cost. Each limit is several times what SQLite's amalgamation needs.
//!
//! A few lines of macros can expand without end, and only the preprocessor can tell. So the process that runs one is
//! watched from outside.

use std::io::{Read, Seek};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::LazyLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec};

use crate::children::Family;
use crate::error::{Error, Result};

/// A factor for all of them.
const VARIABLE: &str = "THREEC_LIMITS";

static FACTOR: LazyLock<f64> = LazyLock::new(|| {
    std::env::var(VARIABLE).ok().and_then(|text| text.parse().ok()).filter(|factor| *factor > 0.0).unwrap_or(1.0)
});

const MEGABYTE: f64 = (1 << 20) as f64;
/// Of a file, and of what it becomes once it is preprocessed.
const MEGABYTES: f64 = 64.0;
const DEPTH: f64 = 10_000.0;
const TYPE_PARTS: f64 = 2000.0;
const MEMBERS: f64 = 100_000.0;
/// Of processor time for any file, and for each of its megabytes.
const SECONDS: (f64, f64) = (10.0, 3.0);
const MEGABYTES_OF_MEMORY: (f64, f64) = (2048.0, 100.0);
const SECONDS_IDLE: f64 = 20.0;

pub fn depth() -> usize {
    (DEPTH * *FACTOR) as usize
}

pub fn type_parts() -> usize {
    (TYPE_PARTS * *FACTOR) as usize
}

pub fn members() -> usize {
    (MEMBERS * *FACTOR) as usize
}

pub fn exceeded(message: String) -> Error {
    Error::new(message).hint(format!("if the code is meant to be so, {VARIABLE}=4 multiplies the limits by four"))
}

pub fn check_size(path: &Path, bytes: u64) -> Result<()> {
    match megabytes_past_limit(bytes) {
        Some(limit) => Err(exceeded(format!("{} is larger than the limit of {limit} MiB", path.display()))),
        None => Ok(()),
    }
}

fn megabytes_past_limit(bytes: u64) -> Option<f64> {
    // An offset has 32 bits.
    Some((MEGABYTES * *FACTOR).min(2048.0)).filter(|limit| bytes as f64 > limit * MEGABYTE)
}

/// For work on a file that this process does itself. It cannot be stopped, so the error must end the program.
pub fn in_time<T: Send + 'static>(file: &Path, work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new().stack_size(crate::STACK_SIZE).spawn(move || _ = sender.send(work()))?;
    let seconds = allowed(file, SECONDS);
    receiver.recv_timeout(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)).map_err(
        |error| match error {
            RecvTimeoutError::Timeout => too_much(file, format!("{seconds:.0} seconds")),
            RecvTimeoutError::Disconnected => Error::internal(format!("reading {} failed", file.display())),
        },
    )?
}

fn allowed(file: &Path, (base, each): (f64, f64)) -> f64 {
    (base + each * std::fs::metadata(file).map_or(0.0, |found| found.len() as f64 / MEGABYTE)) * *FACTOR
}

fn too_much(file: &Path, what: String) -> Error {
    exceeded(format!("reading {} takes more than the limit of {what}", file.display()))
        .detail("the usual cause is deep nesting, or a macro, an `#include` or a type that doubles at every step")
}

/// Ends a child, and its own children, once they spend too much on one file.
pub struct Watch {
    file: PathBuf,
    family: Family,
    last_look: Instant,
    /// The processor time at the first look and at the last.
    spent: Option<(Duration, Duration)>,
    /// How many looks in a row have found no progress. Unlike the clock, they stop while the machine sleeps.
    idle: u32,
}

impl Watch {
    const PERIOD: Duration = Duration::from_millis(250);

    pub fn new(child: &Child, file: &Path) -> Watch {
        Watch { file: file.to_owned(), family: Family::of(child), last_look: Instant::now(), spent: None, idle: 0 }
    }

    /// Returns once there is something to read from a pipe, or it is closed.
    pub fn wait_for(&mut self, pipe: &impl AsFd) -> Result<()> {
        let period = Timespec::try_from(Watch::PERIOD).unwrap_or_default();
        loop {
            let is_ready = rustix::event::poll(&mut [PollFd::new(pipe, PollFlags::IN)], Some(&period)) == Ok(1);
            if self.last_look.elapsed() >= Watch::PERIOD {
                self.look().inspect_err(|_| self.family.kill())?;
            }
            if is_ready {
                return Ok(());
            }
        }
    }

    fn look(&mut self) -> Result<()> {
        self.last_look = Instant::now();
        let Some((time, memory)) = self.family.usage() else { return Ok(()) };
        let (first, last) = self.spent.unwrap_or((time, time));
        (self.spent, self.idle) = (Some((first, time)), if time == last { self.idle + 1 } else { 0 });
        let (file, name) = (&self.file, self.file.display());
        let (seconds, megabytes) = (allowed(file, SECONDS), allowed(file, MEGABYTES_OF_MEMORY));
        if memory as f64 > megabytes * MEGABYTE {
            Err(too_much(file, format!("{megabytes:.0} MiB of memory")))
        } else if time.saturating_sub(first).as_secs_f64() > seconds {
            Err(too_much(file, format!("{seconds:.0} seconds")))
        } else if (Watch::PERIOD * self.idle).as_secs_f64() > SECONDS_IDLE * *FACTOR {
            Err(exceeded(format!("reading {name} has made no progress for {:.0} seconds", SECONDS_IDLE * *FACTOR))
                .detail("it may include a pipe or a device"))
        } else {
            Ok(())
        }
    }
}

/// Runs a compiler on a file within the limits. The outer error is that it cannot be run.
pub fn output(command: &mut Command, file: &Path) -> std::io::Result<Result<Output>> {
    let mut log = tempfile::tempfile()?;
    let mut child = command.stdout(Stdio::piped()).stderr(log.try_clone()?).spawn()?;
    let (mut watch, mut stdout, mut stderr) = (Watch::new(&child, file), Vec::new(), Vec::new());
    let mut read = |mut pipe: std::process::ChildStdout| -> Result<()> {
        let mut buffer = vec![0; 1 << 16];
        loop {
            watch.wait_for(&pipe)?;
            match pipe.read(&mut buffer)? {
                0 => return Ok(()),
                length => stdout.extend(&buffer[..length]),
            }
            if let Some(limit) = megabytes_past_limit(stdout.len() as u64) {
                watch.family.kill();
                return Err(exceeded(format!("{} expands to more than the limit of {limit} MiB", file.display())));
            }
        }
    };
    let within = child.stdout.take().map_or(Ok(()), &mut read);
    let status = child.wait()?;
    log.rewind()?;
    log.take((MEGABYTES * MEGABYTE) as u64).read_to_end(&mut stderr)?;
    Ok(within.map(|()| Output { status, stdout, stderr }))
}
