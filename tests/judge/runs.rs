//! Builds a unit with AddressSanitizer, runs each program on each of its inputs, and tells how the runs ended.

use std::collections::{BTreeSet, HashMap};

use crate::generator::Program;
use crate::workspace::Workspace;

/// With no built-in functions, the sanitizer sees each call of the C library. Without PIE, `addr2line` can take its
/// addresses as they are.
pub const FLAGS: &str = "-w -O0 -g1 -fsanitize=address -fno-builtin -fno-pie -no-pie";
/// These only save time: instrumenting by calls makes much less code.
const QUICK: &str = "-pipe --param asan-instrumentation-with-call-threshold=0";

pub enum Outcome {
    Finished {
        output: String,
    },
    /// A run-time check failed.
    Stopped {
        line: usize,
        message: String,
    },
    Sanitized(Fault),
    Crashed {
        output: String,
    },
}

pub struct Fault {
    /// The sanitizer's name for it, such as `heap-buffer-overflow`.
    pub kind: String,
    pub is_write: bool,
    /// The innermost line that is in the unit.
    pub line: Option<usize>,
}

impl Fault {
    /// Anything else, such as a use after `free`, is a fault of the generator.
    pub fn is_overflow(&self) -> bool {
        let others = ["SEGV", "unknown-crash", "negative-size-param", "memcpy-param-overlap", "strcpy-param-overlap"];
        self.kind.contains("-buffer-") || others.contains(&self.kind.as_str())
    }
}

pub fn prepare(workspace: &Workspace, programs: &[Program]) {
    let runs = programs.iter().flat_map(|program| program.inputs.map(|input| format!("{} {input}\n", program.seed)));
    workspace.write("runs", &runs.collect::<String>());
    workspace.write("runner.c", include_str!("runner.c"));
    workspace.stdout("cc -c runner.c").unwrap();
}

/// One outcome for each input of each program, in order. Lines are those of `source`.
pub fn build_and_run(workspace: &Workspace, compiler: &str, source: &str) -> Result<Vec<Outcome>, String> {
    workspace.stdout(&format!("{compiler} {FLAGS} {QUICK} {source} runner.o -Wl,--wrap=main -o program"))?;
    let transcript = workspace.stdout("./program")?;
    let lines = lines_of_frames(workspace, &transcript, source)?;
    let (mut outcomes, mut rest) = (Vec::new(), transcript.as_str());
    while let Some((output, after)) = rest.split_once("\nend of run: ") {
        let (status, after) = after.split_once('\n').unwrap();
        outcomes.push(outcome(output, status, &lines));
        rest = after;
    }
    Ok(outcomes)
}

fn outcome(output: &str, status: &str, lines: &HashMap<u64, usize>) -> Outcome {
    if let Some((_, report)) = output.split_once("ERROR: AddressSanitizer: ") {
        let kind = report.split([' ', ':']).next().unwrap().to_owned();
        let line = frames(report).find_map(|address| lines.get(&address).copied());
        return Outcome::Sanitized(Fault { kind, is_write: report.contains("WRITE"), line });
    }
    if let Some((place, message)) = output.split_once(": run-time check failed: ")
        && let Some(Ok(line)) = place.rsplit(':').next().map(str::parse)
        && status != "0"
    {
        return Outcome::Stopped { line, message: message.trim().to_owned() };
    }
    match status {
        "0" => Outcome::Finished { output: output.trim().to_owned() },
        _ => Outcome::Crashed { output: format!("wait status {status} {}", output.trim()) },
    }
}

fn frames(report: &str) -> impl Iterator<Item = u64> {
    report.lines().filter_map(|line| u64::from_str_radix(line.strip_prefix("frame 0x")?, 16).ok())
}

/// One run of `addr2line` stands in for the sanitizer's symbolizer, which is slow.
fn lines_of_frames(workspace: &Workspace, transcript: &str, source: &str) -> Result<HashMap<u64, usize>, String> {
    let addresses: BTreeSet<u64> = frames(transcript).collect();
    let arguments: Vec<String> = addresses.iter().map(|address| format!("{address:x}")).collect();
    let places = workspace.stdout(&format!("addr2line -s -e program {}", arguments.join(" ")))?;
    let line = |place: &str| place.strip_prefix(source)?.strip_prefix(':')?.split(' ').next()?.parse().ok();
    Ok(addresses.into_iter().zip(places.lines()).filter_map(|(address, place)| Some((address, line(place)?))).collect())
}
