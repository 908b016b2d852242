//! The directives at the top of a file, after which a line of ours can go.

use super::token::{Directive, Lexed, Lexemes};

pub struct Preamble<'d> {
    /// The last `#include` before any code, the `#endif` that makes it unconditional, or else the `#define` of a guard.
    pub last: Option<&'d Directive<'d>>,
    /// The `#endif` of a guard that is around all that matters.
    pub guard_end: Option<&'d Directive<'d>>,
}

/// What comes after it holds for the offsets from the first to the last.
pub fn of<'d>(file: &'d Lexed<'d>, [first, last_needed]: [u32; 2]) -> Preamble<'d> {
    let lines = &file.directives;
    let guard_end = endif(lines, 0).filter(|&end| {
        let name = lines[1].tokens.text_at(2);
        (lines[0].position, lines[1].position, lines[1].name()) == (0, 0, "define")
            && lines[0].tokens.iter().any(|token| token.text == name)
            && lines[0].tokens.iter().any(|token| matches!(token.text, "ifndef" | "!"))
            && lines[end].span().start >= last_needed
            && !has_else(&lines[..end])
    });
    let is_once = |line: &&Directive| line.position == 0 && line.name() == "pragma" && line.tokens.text_at(2) == "once";
    let (mut at, mut last) = if guard_end.is_some() { (2, lines.get(1)) } else { (0, lines.first().filter(is_once)) };
    while let Some(line) = lines.get(at).filter(|line| line.position == 0 && line.span().start < first) {
        let end = endif(lines, at).unwrap_or(at);
        if lines[end].position > 0 || Some(at) == guard_end || (line.name().starts_with("if") && end == at) {
            break;
        }
        if lines[at..=end].iter().any(|line| line.name() == "include") {
            last = Some(&lines[end]);
        }
        at = end + 1;
    }
    Preamble { last, guard_end: guard_end.map(|end| &lines[end]) }
}

/// Whether the conditional that starts these lines has another branch among them.
fn has_else(lines: &[Directive]) -> bool {
    let mut depth = 0;
    lines.iter().any(|line| {
        depth += i32::from(line.name().starts_with("if")) - i32::from(line.name() == "endif");
        depth == 1 && line.name().starts_with("el")
    })
}

/// The position of the `#endif` for the conditional that starts at one.
pub fn endif(lines: &[Directive], start: usize) -> Option<usize> {
    lines.get(start).filter(|line| line.name().starts_with("if"))?;
    let mut depth = 0;
    (start..lines.len()).find(|&at| {
        depth += i32::from(lines[at].name().starts_with("if")) - i32::from(lines[at].name() == "endif");
        depth == 0
    })
}

/// Before the line end that follows a directive and its comment, which may go on for more lines.
pub fn end_of_line(text: &str, line: &Directive) -> Option<u32> {
    let mut at = line.span().end as usize;
    loop {
        let rest = &text[at..];
        let end = rest.find(['\r', '\n']).unwrap_or(rest.len());
        match rest[..end].find("/*").filter(|&open| !rest[..open].contains("//")) {
            Some(open) => at += open + rest[open..].find("*/")? + 2,
            None => return Some((at + end) as u32),
        }
    }
}

/// The start of the line of a token, unless a comment ends there or a byte-order mark is.
pub fn start_of_line(text: &str, offset: u32) -> u32 {
    let before = text[..offset as usize].trim_end_matches([' ', '\t']);
    if before.is_empty() || before.ends_with('\n') { before.len() as u32 } else { offset }
}
