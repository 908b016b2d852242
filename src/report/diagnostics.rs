//! What `check --json` prints.

use serde::Serialize;

#[derive(Serialize)]
pub struct Diagnostics {
    pub format: u32,
    pub errors: usize,
    pub warnings: usize,
    pub diagnostics: Vec<Diagnostic>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Diagnostic {
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub severity: Level,
    pub message: String,
    /// The text of the line.
    pub source: String,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Error,
    Warning,
}

impl Diagnostics {
    /// A header's findings are kept once, however many units read it.
    pub fn new(mut diagnostics: Vec<Diagnostic>) -> Diagnostics {
        diagnostics.sort();
        diagnostics.dedup();
        let errors = diagnostics.iter().filter(|found| found.severity == Level::Error).count();
        Diagnostics { format: super::FORMAT, errors, warnings: diagnostics.len() - errors, diagnostics }
    }
}

impl std::fmt::Display for Diagnostic {
    /// As a compiler writes it: with the source line, and a caret under the column.
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Diagnostic { file, line, column, severity, message, source } = self;
        write!(
            formatter,
            "{file}:{line}:{column}: {}: {message}",
            if *severity == Level::Error { "error" } else { "warning" }
        )?;
        // A generated line can be of any length.
        const SHOWN: usize = 200;
        let before = source.char_indices().take_while(|(offset, _)| offset + 1 < *column as usize).count();
        let skipped = before.saturating_sub(SHOWN);
        let source = String::from_iter(source.chars().skip(skipped).take(2 * SHOWN));
        let blank = |letter| if letter == '\t' { letter } else { ' ' };
        let indent = String::from_iter(source.chars().take(before - skipped).map(blank));
        if source.is_empty() { Ok(()) } else { write!(formatter, "\n{line:5} | {source}\n      | {indent}^") }
    }
}
