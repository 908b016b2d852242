//! Diffs: as patches for programs, and as changed lines for people.

use std::path::Path;

use console::style;
use similar::{ChangeTag, TextDiff};

use super::text::{paragraph, printable, wrapped};
use super::{count, line};
use crate::error::Result;
use crate::fixes::Safety;
use crate::workflow::steps::fix::{Change, Proposal};

/// A patch that `git apply` accepts, whatever the files' encoding.
pub fn diff(path: &Path, old: &[u8], new: &[u8]) -> Result<()> {
    let mut patch = Vec::new();
    TextDiff::from_lines(old, new)
        .unified_diff()
        .header(&header("a", path), &header("b", path))
        .to_writer(&mut patch)?;
    if !console::colors_enabled() {
        return super::source(&patch);
    }
    String::from_utf8_lossy(&patch).lines().enumerate().try_for_each(|(number, text)| {
        line(match text.as_bytes().first() {
            _ if number < 2 => style(text).bold(),
            Some(b'+') => style(text).green(),
            Some(b'-') => style(text).red(),
            Some(b'@') => style(text).cyan(),
            _ => style(text),
        })
    })
}

/// A file's name as Git writes it in a patch.
fn header(side: &str, path: &Path) -> String {
    let is_special = |letter: char| letter.is_control() || "\"\\".contains(letter);
    if let Some(name) = path.to_str().filter(|name| !name.contains(is_special)) {
        return format!("{side}/{name}{}", if name.contains(' ') { "\t" } else { "" });
    }
    let escaped = path.as_os_str().as_encoded_bytes().iter().map(|&byte| match char::from(byte) {
        letter if letter.is_ascii() && !is_special(letter) => letter.to_string(),
        _ => format!("\\{byte:03o}"),
    });
    format!("\"{side}/{}\"", String::from_iter(escaped))
}

/// The lines that change, in no more than about `room` rows. Returns whether that was all of them.
pub fn changed_lines(changes: &[Change], room: usize) -> Result<bool> {
    let (mut rows, mut left_out) = (0, 0);
    for Change { path, old, new } in changes {
        let diff = TextDiff::from_lines(old.as_deref().unwrap_or_default(), new);
        for hunk in diff.grouped_ops(0) {
            if rows >= room {
                left_out += 1;
                continue;
            }
            let first = hunk.first().map_or(0, |change| change.new_range().start) + 1;
            line(style(format!("  {}:{first}", printable(&path.to_string_lossy()))).cyan())?;
            let lines: Vec<_> = hunk
                .iter()
                .flat_map(|change| diff.iter_changes(change))
                .filter(|change| change.tag() != ChangeTag::Equal)
                .collect();
            let texts: Vec<String> = lines.iter().map(|change| printable(&change.to_string_lossy())).collect();
            let indents = texts
                .iter()
                .filter(|text| !text.is_empty())
                .map(|text| text.bytes().take_while(|&byte| byte == b' ').count());
            let indent = indents.min().unwrap_or(0);
            for (change, text) in lines.iter().zip(&texts) {
                let is_new = change.tag() == ChangeTag::Insert;
                for row in wrapped(if is_new { "  + " } else { "  - " }, text.get(indent..).unwrap_or_default()) {
                    line(if is_new { style(row).green() } else { style(row).red() })?;
                    rows += 1;
                }
            }
            rows += 1;
        }
    }
    if left_out > 0 {
        line(format!("  ... and {}", count(left_out, "more place")))?;
    }
    Ok(left_out == 0)
}

/// What a fix is, what it buys and what it costs.
pub fn proposal(Proposal { fix, effect, cause, .. }: &Proposal) -> Result<()> {
    let label = style(format!("{} fix:", fix.safety.name())).bold();
    paragraph(&format!("{} ", if fix.safety == Safety::Proved { label.green() } else { label.yellow() }), &fix.title)?;
    let cost =
        if effect.assumptions == 0 { "no assumption".to_owned() } else { count(effect.assumptions, "assumption") };
    let group = cause.as_ref().and_then(|cause| cause.together.as_ref()).filter(|_| fix.joint.is_some());
    let later = group.map_or(String::new(), |group| {
        format!(" With the fixes of {} it frees {}.", super::cause::some_ids(&group.with), group.gain)
    });
    let gain = count(effect.gain.unsigned_abs() as usize, "pointer");
    let verb = if effect.gain < 0 { "costs" } else { "frees" };
    let accesses = super::accesses(effect.protects.unsigned_abs() as usize);
    let lead = if effect.protects < 0 { "Exposes" } else { "Protects" };
    paragraph("  ", &format!("{lead} {accesses}, {verb} {gain} and adds {cost}.{later} {}", fix.rationale))
}
