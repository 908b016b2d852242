//! Converts a unit and checks the result, and reads what the two commands report.

use serde_json::Value;

use crate::unit;
use crate::workspace::{self, Workspace};

pub const ORIGINAL: &str = "plain.c";
pub const CONVERTED: &str = "plain.checked.c";

/// Every line number in it is one of the original unit.
pub struct Conversion {
    /// In order of line and column.
    pub accesses: Vec<Access>,
    pub bugs: Vec<Remark>,
    pub errors: Vec<Remark>,
    pub warnings: Vec<Remark>,
    original_lines: Vec<Option<usize>>,
}

pub struct Access {
    pub line: usize,
    pub column: usize,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Proved,
    Checked,
    Assumed,
    Unprotected,
}

pub struct Remark {
    /// None if it is in `main`.
    pub line: Option<usize>,
    pub message: String,
}

impl Conversion {
    pub fn make(workspace: &Workspace) -> Result<Conversion, String> {
        let report = workspace
            .stdout(&format!("3c-port convert --buildable --json --output-postfix checked {ORIGINAL} -- -w"))?;
        let report: Value =
            serde_json::from_str(&report).map_err(|error| format!("the report is not JSON: {error}"))?;
        let converted = workspace.read(CONVERTED).ok_or("the conversion changed nothing")?;

        let check = format!("3c-port check --json {CONVERTED} -- -w");
        let output = workspace.run(&check);
        let checked: Value =
            serde_json::from_slice(&output.stdout).map_err(|_| workspace::describe(&check, &output))?;

        let mut conversion = Conversion {
            accesses: list(&report, "access_sites").iter().map(access).collect::<Result<_, _>>()?,
            bugs: list(&report, "bugs").iter().map(|bug| remark(bug, Some(number(bug, "line")))).collect(),
            errors: Vec::new(),
            warnings: Vec::new(),
            original_lines: unit::original_lines(&converted),
        };
        conversion.accesses.sort_by_key(|access| (access.line, access.column));
        for diagnostic in list(&checked, "diagnostics") {
            let remark = remark(diagnostic, conversion.original_line(number(diagnostic, "line")));
            let is_error = diagnostic["severity"] == "error";
            if is_error { &mut conversion.errors } else { &mut conversion.warnings }.push(remark);
        }
        if !output.status.success() && conversion.errors.is_empty() {
            return Err(workspace::describe(&check, &output));
        }
        Ok(conversion)
    }

    pub fn original_line(&self, converted: usize) -> Option<usize> {
        *self.original_lines.get(converted.checked_sub(1)?)?
    }
}

fn list<'a>(object: &'a Value, key: &str) -> &'a [Value] {
    object[key].as_array().map_or(&[], Vec::as_slice)
}

fn number(object: &Value, key: &str) -> usize {
    object[key].as_u64().unwrap_or_default() as usize
}

fn remark(object: &Value, line: Option<usize>) -> Remark {
    Remark { line, message: object["message"].as_str().unwrap_or_default().to_owned() }
}

fn access(site: &Value) -> Result<Access, String> {
    let verdict = match site["verdict"].as_str() {
        Some("proved") => Verdict::Proved,
        Some("checked") => Verdict::Checked,
        Some("assumed") => Verdict::Assumed,
        Some("unprotected") => Verdict::Unprotected,
        _ => return Err(format!("an access has no known verdict: {site}")),
    };
    Ok(Access { line: number(site, "line"), column: number(site, "column"), verdict })
}
