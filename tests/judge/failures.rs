//! Reports failures by kind, and leaves each program that failed in a file of its own.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::generator::{self, Input};
use crate::runs::FLAGS;
use crate::unit::Unit;
use crate::workspace;

/// How many programs of each kind are shown in full. The rest are listed by seed.
const SHOWN: usize = 5;

pub struct Failure {
    pub kind: Kind,
    pub seed: u64,
    /// In the program alone.
    pub line: Option<usize>,
    pub input: Option<Input>,
    pub detail: String,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    GeneratorBug,
    CommandFailed,
    ProvedAccessOverflows,
    CheckedAccessOverflows,
    ValidRunStopped,
    ValidRunChanged,
    OverflowChanged,
    AccessNotListed,
    FalseBug,
    CheckError,
    CheckWarning,
}

impl Kind {
    fn title(self) -> &'static str {
        match self {
            Kind::GeneratorBug => "THE GENERATOR IS WRONG: the plain program fails, and not by a planted overflow",
            Kind::CommandFailed => "`convert`, `check` or `cc` failed",
            Kind::ProvedAccessOverflows => "a proved access overflows",
            Kind::CheckedAccessOverflows => "a checked access overflows",
            Kind::ValidRunStopped => "a valid run is stopped",
            Kind::ValidRunChanged => "a valid run behaves differently",
            Kind::OverflowChanged => "an overflow is neither stopped nor seen by the sanitizer",
            Kind::AccessNotListed => "an access that overflows has no verdict",
            Kind::FalseBug => "a bug is reported on a line that a valid program runs",
            Kind::CheckError => "`check` finds an error that is not a reported bug",
            Kind::CheckWarning => "`check` warns",
        }
    }
}

/// Empty if nothing failed.
pub fn report(failures: &[Failure]) -> String {
    let mut by_seed: BTreeMap<u64, Vec<&Failure>> = BTreeMap::new();
    let mut by_kind: BTreeMap<Kind, BTreeMap<u64, &Failure>> = BTreeMap::new();
    for failure in failures {
        by_seed.entry(failure.seed).or_default().push(failure);
        by_kind.entry(failure.kind).or_default().entry(failure.seed).or_insert(failure);
    }
    let sizes: BTreeMap<u64, usize> = by_seed.iter().map(|(&seed, failures)| (seed, save(seed, failures))).collect();

    let mut text = String::new();
    for (kind, programs) in &by_kind {
        text += &format!("==== {} ({} programs, the shortest first)\n", kind.title(), programs.len());
        let mut failures: Vec<&Failure> = programs.values().copied().collect();
        failures.sort_by_key(|failure| sizes[&failure.seed]);
        let (shown, others) = failures.split_at(SHOWN.min(failures.len()));
        for failure in shown {
            text += &describe(failure, &Unit::alone(&generator::program(failure.seed)));
        }
        if !others.is_empty() {
            let seeds: Vec<String> = others.iter().map(|failure| failure.seed.to_string()).collect();
            text += &format!("and seeds {}\n", seeds.join(" "));
        }
        text += "\n";
    }
    if let Some(first) = by_kind.values().flat_map(BTreeMap::values).next() {
        text += &format!(
            "Each file ends with its failures and the commands to reproduce them, such as:\n{}",
            commands(first)
        );
    }
    text
}

fn path(seed: u64) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("judge/{seed}.c"))
}

/// Returns the size of the program.
fn save(seed: u64, failures: &[&Failure]) -> usize {
    let program = generator::program(seed);
    let unit = Unit::alone(&program);
    let mut notes = program.plant.map_or("No plant.\n".to_owned(), |plant| format!("The plant: {plant:?}.\n"));
    for failure in failures {
        notes += &format!("\n{}\n{}", failure.kind.title(), describe(failure, &unit));
    }
    notes += &format!("\n{}", commands(failures.iter().min_by_key(|failure| failure.kind).unwrap()));
    let comment: String = notes.lines().map(|line| format!("// {line}\n")).collect();
    fs::create_dir_all(path(seed).parent().unwrap()).unwrap();
    fs::write(path(seed), format!("{}\n{comment}", unit.text)).unwrap();
    program.text.len()
}

fn describe(failure: &Failure, unit: &Unit) -> String {
    let Failure { seed, line, input, detail, .. } = failure;
    let place = line.map(|line| format!(":{line}")).unwrap_or_default();
    let input = input.map(|input| format!(", input {input}")).unwrap_or_default();
    let source = line.map(|line| format!("    {}\n", unit.line(line))).unwrap_or_default();
    format!("seed {seed}{input}: {}{place}: {detail}\n{source}", path(*seed).display())
}

fn commands(failure: &Failure) -> String {
    let (seed, binary) = (failure.seed, workspace::binary());
    let (binary, input) = (binary.display(), failure.input.unwrap_or_else(|| generator::program(seed).inputs[0]));
    let lines = [
        format!("THREEC_PORT={binary} THREEC_SEED={seed} THREEC_CASES=1 cargo test --test judge"),
        format!("cd {}", path(seed).parent().unwrap().display()),
        "export ASAN_OPTIONS=detect_leaks=0:redzone=256".to_owned(),
        format!("cc {FLAGS} {seed}.c -o plain && ./plain {seed} {input}"),
        format!("{binary} convert --buildable --json --output-postfix checked {seed}.c -- -w"),
        format!("{binary} check {seed}.checked.c -- -w"),
        format!("{binary} cc {FLAGS} {seed}.checked.c -o checked && ./checked {seed} {input}"),
    ];
    lines.map(|line| format!("    {line}\n")).concat()
}
