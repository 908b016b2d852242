//! Joins programs into one translation unit, and traces its lines back to them.

use std::ops::Range;
use std::slice;

use crate::generator::{PRELUDE, Program};

/// Ends each line of a program, followed by its number, so that the line can be found in a conversion.
const MARKER: &str = " // line ";

/// Its `main` takes the seed of the program to run, and then an input.
pub struct Unit {
    pub text: String,
    /// The lines of each program, counted from 1.
    pub spans: Vec<Range<usize>>,
}

impl Unit {
    pub fn of(programs: &[Program]) -> Unit {
        let (mut text, mut spans) = (PRELUDE.to_owned(), Vec::new());
        let mut next = first_line();
        for program in programs {
            let start = next;
            for line in program.text.lines() {
                text += &format!("{line}{MARKER}{next}\n");
                next += 1;
            }
            spans.push(start..next);
        }
        text += "int main(int argc, char **argv) {\n    if (argc != 6) return 2;\n";
        for (at, name) in ["long seed", "a", "b", "c", "w"].iter().enumerate() {
            text += &format!("    {name} = atol(argv[{}]);\n", at + 1);
        }
        for Program { seed, entry, .. } in programs {
            text += &format!("    if (seed == {seed}) {entry}();\n");
        }
        text += "    printf(\"%lu\\n\", sum);\n    return 0;\n}\n";
        Unit { text, spans }
    }

    pub fn alone(program: &Program) -> Unit {
        Unit::of(slice::from_ref(program))
    }

    /// The number that a line would have if its program were alone.
    pub fn line_alone(&self, line: usize) -> Option<usize> {
        let span = self.spans.iter().find(|span| span.contains(&line))?;
        Some(line - span.start + first_line())
    }

    pub fn line(&self, number: usize) -> &str {
        let line = self.text.lines().nth(number - 1).unwrap_or_default();
        line.split(MARKER).next().unwrap().trim()
    }
}

fn first_line() -> usize {
    PRELUDE.lines().count() + 1
}

/// For each line of a conversion, its line in the unit. An inserted line counts as the next original one, and the lines
/// of `main` as none.
pub fn original_lines(converted: &str) -> Vec<Option<usize>> {
    let mut next = None;
    let marked = converted.lines().rev().map(|line| {
        next = line.rsplit_once(MARKER).and_then(|(_, number)| number.parse().ok()).or(next);
        next
    });
    let mut lines: Vec<_> = marked.collect();
    lines.reverse();
    lines
}
