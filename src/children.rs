//! Makes the programs that this one starts end with it, even if it is killed.
//!
//! They stay in our process group, so that they keep the terminal and its Ctrl-C. Each has a mark in its environment. A
//! keeper process waits on a pipe from us, and if that closes without a word it ends whatever bears the mark.

use std::ffi::{OsStr, OsString};
use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant, SystemTime};
use std::{env, iter, thread};

use sysinfo::{Process, ProcessRefreshKind, ProcessStatus, ProcessesToUpdate, Signal, System, UpdateKind};

/// The hidden subcommand that makes this program a keeper.
pub const COMMAND: &str = "keep-children";

const MARK_PREFIX: &str = "THREEC_RUN_";

/// How long a program has to clear up, as `make` and `git` do, before it is killed outright.
const GRACE: Duration = Duration::from_secs(2);

/// The name of a variable, so that a run inside a run leaves both marks.
pub static MARK: LazyLock<String> = LazyLock::new(|| {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    format!("{MARK_PREFIX}{}_{}", std::process::id(), now.as_micros())
});

static KEEPER: Mutex<Option<Child>> = Mutex::new(None);

static IS_KEPT: AtomicBool = AtomicBool::new(false);

/// For a run that is one of a thousand in a build. If that was started by this program, its keeper will do for all.
pub fn rely_on_outer_keeper() {
    let is_mark = |(name, _): (OsString, _)| name.as_encoded_bytes().starts_with(MARK_PREFIX.as_bytes());
    IS_KEPT.store(env::vars_os().any(is_mark), Ordering::Relaxed);
}

pub fn command(program: impl AsRef<OsStr>) -> Command {
    if let Ok(mut keeper) = KEEPER.lock()
        && keeper.is_none()
        && !IS_KEPT.load(Ordering::Relaxed)
    {
        *keeper = start_keeper().ok();
    }
    let mut command = Command::new(program);
    command.env(&*MARK, "1");
    command
}

fn start_keeper() -> io::Result<Child> {
    let mut keeper = Command::new(env::current_exe()?);
    keeper.args([COMMAND, &MARK]).current_dir("/").process_group(0);
    keeper.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()
}

/// This program ends as it meant to. A server that a build has left running, such as a compiler cache, may stay.
pub fn release() {
    if let Some(mut keeper) = KEEPER.lock().ok().and_then(|mut keeper| keeper.take()) {
        let _ = keeper.stdin.take().map(|mut pipe| pipe.write_all(b"."));
        let _ = keeper.wait();
    }
}

/// The keeper's whole life.
pub fn keep(mark: &str) {
    if io::stdin().read_exact(&mut [0]).is_err() {
        end_all(mark);
    }
}

/// Ends the processes with a mark, and their descendants, which may have cleared their environment.
pub fn end_all(mark: &str) {
    if !mark.starts_with(MARK_PREFIX) {
        return;
    }
    let (entry, start, mut found) = (format!("{mark}=1"), Instant::now(), Vec::new());
    while start.elapsed() < GRACE * 2 {
        let system = processes(ProcessRefreshKind::nothing().with_environ(UpdateKind::Always));
        let identity = |process: &Process| (process.pid(), process.start_time());
        let is_marked = |process: &Process| {
            found.contains(&identity(process)) || process.environ().iter().any(|variable| *variable == *entry)
        };
        let ours: Vec<&Process> = with_descendants(&system, is_marked).collect();
        if ours.is_empty() {
            return;
        }
        for process in ours {
            if start.elapsed() > GRACE {
                process.kill();
            } else if !found.contains(&identity(process)) {
                process.kill_with(Signal::Term);
            }
            found.push(identity(process));
        }
        thread::sleep(Duration::from_millis(20));
    }
}

/// A child and its descendants.
pub struct Family(u32);

impl Family {
    pub fn of(child: &Child) -> Family {
        Family(child.id())
    }

    /// Their processor time and their bytes of memory, where the system tells.
    pub fn usage(&self) -> Option<(Duration, u64)> {
        let system = processes(ProcessRefreshKind::nothing().with_cpu().with_memory());
        let usage = |process: &Process| (Duration::from_millis(process.accumulated_cpu_time()), process.memory());
        self.members(&system).map(usage).reduce(|all, one| (all.0 + one.0, all.1 + one.1))
    }

    pub fn kill(&self) {
        self.members(&processes(ProcessRefreshKind::nothing())).for_each(|process| _ = process.kill());
    }

    fn members<'s>(&self, system: &'s System) -> impl Iterator<Item = &'s Process> {
        with_descendants(system, |process| process.pid().as_u32() == self.0)
    }
}

fn with_descendants(system: &System, is_wanted: impl Fn(&Process) -> bool) -> impl Iterator<Item = &Process> {
    others(system).filter(move |process| {
        let line = iter::successors(Some(*process), |child| system.process(child.parent()?));
        line.take(system.processes().len()).any(&is_wanted)
    })
}

/// The id of a process with this name that runs in one of some folders, and that began no earlier than `since`.
pub fn running(name: &str, folders: &[&Path], since: SystemTime) -> Option<u32> {
    // Its start is known only to the second, as is the boot that it is counted from.
    const SLACK: u64 = 2;
    let since = since.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
    let system = processes(ProcessRefreshKind::nothing().with_cwd(UpdateKind::Always));
    let is_there = |here: &Path| folders.iter().any(|folder| here.starts_with(folder));
    let found = others(&system).find(|process| {
        process.name() == name && process.start_time() + SLACK >= since && process.cwd().is_some_and(is_there)
    });
    found.map(|process| process.pid().as_u32())
}

fn processes(wanted: ProcessRefreshKind) -> System {
    let mut system = System::new();
    system.refresh_processes_specifics(ProcessesToUpdate::All, true, wanted.without_tasks());
    system
}

fn others(system: &System) -> impl Iterator<Item = &Process> {
    let is_other = |process: &&Process| process.pid().as_u32() != std::process::id();
    system.processes().values().filter(is_other).filter(|process| process.status() != ProcessStatus::Zombie)
}
