//! What must hold of each program. The plain build under AddressSanitizer says which of its runs are valid.

use std::ops::Range;

use crate::conversion::{Access, CONVERTED, Conversion, ORIGINAL, Verdict};
use crate::coverage;
use crate::failures::{Failure, Kind};
use crate::generator::{Input, Program};
use crate::runs::{self, Fault, Outcome};
use crate::tally::Tally;
use crate::unit::Unit;
use crate::workspace::Workspace;

#[derive(Default)]
pub struct Findings {
    pub failures: Vec<Failure>,
    pub tally: Tally,
}

impl Findings {
    pub fn add(&mut self, other: Findings) {
        self.failures.extend(other.failures);
        self.tally.add(other.tally);
    }
}

/// If a command fails on the whole batch, each half is tried, down to the programs that are to blame.
pub fn judge(programs: &[Program]) -> Findings {
    let (kind, detail) = match judge_together(programs) {
        Ok(findings) => return findings,
        Err(error) => error,
    };
    let mut findings = Findings::default();
    if programs.len() > 1 {
        let (left, right) = programs.split_at(programs.len() / 2);
        findings.add(judge(left));
        findings.add(judge(right));
    }
    if !findings.failures.iter().any(|failure| failure.kind == kind) {
        let detail =
            if programs.len() > 1 { format!("only with THREEC_CASES={}: {detail}", programs.len()) } else { detail };
        findings.failures.push(Failure { kind, seed: programs[0].seed, line: None, input: None, detail });
    }
    findings
}

fn judge_together(programs: &[Program]) -> Result<Findings, (Kind, String)> {
    let (workspace, unit) = (Workspace::new(), Unit::of(programs));
    workspace.write(ORIGINAL, &unit.text);
    runs::prepare(&workspace, programs);
    let plain = runs::build_and_run(&workspace, "cc", ORIGINAL).map_err(|why| (Kind::GeneratorBug, why))?;
    let conversion = Conversion::make(&workspace).map_err(|why| (Kind::CommandFailed, why))?;
    let checked = runs::build_and_run(&workspace, "3c-port cc", CONVERTED).map_err(|why| (Kind::CommandFailed, why))?;

    let mut findings = Findings::default();
    let mut outcomes = plain.iter().zip(&checked);
    for (program, span) in programs.iter().zip(&unit.spans) {
        let mut case = Case { program, span, unit: &unit, conversion: &conversion, findings: &mut findings };
        case.judge_diagnostics();
        case.judge_bugs();
        let mut overflows = false;
        for input in program.inputs {
            let (plain, checked) = outcomes.next().unwrap();
            case.judge_run(input, plain, checked);
            overflows |= matches!(plain, Outcome::Sanitized(_));
        }
        let accesses = conversion.accesses.iter().filter(|access| span.contains(&access.line));
        findings.tally.count_program(program.plant, overflows, accesses.map(|access| access.verdict));
    }
    Ok(findings)
}

struct Case<'a> {
    program: &'a Program,
    span: &'a Range<usize>,
    unit: &'a Unit,
    conversion: &'a Conversion,
    findings: &'a mut Findings,
}

impl Case<'_> {
    /// `check` has nothing to say, but on the lines of reported bugs.
    fn judge_diagnostics(&mut self) {
        let Conversion { errors, warnings, bugs, .. } = self.conversion;
        for error in errors {
            if self.owns(error.line) && !bugs.iter().any(|bug| bug.line == error.line) {
                self.fail(Kind::CheckError, error.line, None, &error.message);
            }
        }
        for warning in warnings {
            if self.owns(warning.line) && !bugs.iter().any(|bug| bug.line == warning.line) {
                self.fail(Kind::CheckWarning, warning.line, None, &warning.message);
            }
        }
    }

    /// A valid program has no bug on a line that it runs.
    fn judge_bugs(&mut self) {
        let bugs: Vec<_> = self.conversion.bugs.iter().filter(|bug| self.owns(bug.line)).collect();
        if self.program.plant.is_some() || bugs.is_empty() {
            return;
        }
        let never_run = match coverage::lines_never_run(self.program) {
            Ok(lines) => lines,
            Err(why) => return self.fail(Kind::GeneratorBug, None, None, &why),
        };
        for bug in bugs {
            if !bug.line.and_then(|line| self.unit.line_alone(line)).is_some_and(|line| never_run.contains(&line)) {
                self.fail(Kind::FalseBug, bug.line, None, &bug.message);
            }
        }
    }

    fn judge_run(&mut self, input: Input, plain: &Outcome, checked: &Outcome) {
        match plain {
            Outcome::Finished { output } => self.judge_valid_run(input, output, checked),
            Outcome::Sanitized(fault) if self.program.plant.is_some() && fault.is_overflow() => {
                self.judge_overflow(input, fault, checked);
            }
            Outcome::Sanitized(fault) => self.fail(Kind::GeneratorBug, fault.line, Some(input), &fault.kind),
            Outcome::Stopped { message: why, .. } | Outcome::Crashed { output: why } => {
                self.fail(Kind::GeneratorBug, None, Some(input), why);
            }
        }
    }

    /// The conversion prints the same.
    fn judge_valid_run(&mut self, input: Input, expected: &str, checked: &Outcome) {
        self.findings.tally.valid_runs += 1;
        let (kind, line, detail) = match checked {
            Outcome::Finished { output } if output == expected => return,
            Outcome::Finished { output } => (Kind::ValidRunChanged, None, format!("prints {output}, not {expected}")),
            Outcome::Stopped { line, message } => (Kind::ValidRunStopped, Some(*line), message.clone()),
            Outcome::Sanitized(fault) => (Kind::ValidRunChanged, fault.line, fault.kind.clone()),
            Outcome::Crashed { output } => (Kind::ValidRunChanged, None, output.clone()),
        };
        self.fail(kind, line.and_then(|line| self.conversion.original_line(line)), Some(input), &detail);
    }

    /// A check stops it, or it happens at an access for which nothing was promised.
    fn judge_overflow(&mut self, input: Input, plain: &Fault, checked: &Outcome) {
        let is_stopped = matches!(checked, Outcome::Stopped { .. });
        self.findings.tally.count_overflow(self.program.plant.unwrap(), is_stopped);
        let fault = match checked {
            Outcome::Stopped { .. } => return,
            Outcome::Sanitized(fault) => fault,
            Outcome::Finished { output } | Outcome::Crashed { output } => {
                let detail = format!("no {}, but: {output}", plain.kind);
                return self.fail(Kind::OverflowChanged, plain.line, Some(input), &detail);
            }
        };
        let line = fault.line.and_then(|line| self.conversion.original_line(line));
        let kind = match line.and_then(|line| self.verdict(line, fault)) {
            Some(Verdict::Assumed | Verdict::Unprotected) => return,
            Some(Verdict::Proved) => Kind::ProvedAccessOverflows,
            Some(Verdict::Checked) => Kind::CheckedAccessOverflows,
            None => Kind::AccessNotListed,
        };
        self.fail(kind, line, Some(input), &fault.kind);
    }

    /// A copy writes its first argument and reads its second. Other lines have one access that can overflow, and any
    /// more only lead to it, so the weakest verdict is taken.
    fn verdict(&self, line: usize, fault: &Fault) -> Option<Verdict> {
        let accesses: Vec<&Access> = self.conversion.accesses.iter().filter(|access| access.line == line).collect();
        let is_copy =
            ["memcpy(", "memmove(", "strcpy(", "strncpy("].iter().any(|name| self.unit.line(line).starts_with(name));
        if let [to, from] = accesses[..]
            && is_copy
            && to.column != from.column
            && fault.kind.contains("-buffer-")
        {
            return Some(if fault.is_write { to.verdict } else { from.verdict });
        }
        accesses.iter().map(|access| access.verdict).max()
    }

    /// The first program answers for the lines that belong to none.
    fn owns(&self, line: Option<usize>) -> bool {
        match line {
            Some(line) if self.unit.line_alone(line).is_some() => self.span.contains(&line),
            _ => self.span == &self.unit.spans[0],
        }
    }

    fn fail(&mut self, kind: Kind, line: Option<usize>, input: Option<Input>, detail: &str) {
        let line = line.and_then(|line| self.unit.line_alone(line));
        self.findings.failures.push(Failure { kind, seed: self.program.seed, line, input, detail: detail.to_owned() });
    }
}
