//! The bugs and the root causes as SARIF 2.1.0, for editors and code scanning services.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{Bug, BugKind, Cause};

const SCHEMA: &str = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

/// `line_of` gives the bytes of a line of a file, and `excuse` the reason for which a cause was accepted.
pub fn sarif(
    bugs: &[Bug],
    causes: &[Cause],
    line_of: impl Fn(&str, u32) -> Vec<u8>,
    excuse: impl Fn(&Cause) -> Option<String>,
) -> Value {
    let mut rules = BTreeMap::new();
    for bug in bugs {
        let (id, summary, advice) = rule_of(bug.kind);
        rules.insert(id, (summary.to_owned(), advice));
    }
    for Cause { reason, advice, .. } in causes {
        let summary = format!("A root cause of unchecked pointers: {}", reason.replace('-', " "));
        rules.entry(reason).or_insert((summary, advice));
    }
    let result = |rule: &str, level: &str, text: String, (file, line, column): (&str, u32, u32)| {
        let source = line_of(file, line);
        // SARIF counts characters where compilers count bytes.
        let before = source.get(..column.saturating_sub(1) as usize).unwrap_or_default();
        let column = String::from_utf8_lossy(before).trim_start_matches('\u{feff}').chars().count() + 1;
        json!({
            "ruleId": rule,
            "ruleIndex": rules.keys().position(|&id| id == rule),
            "level": level,
            "message": { "text": text },
            "locations": [{ "physicalLocation": {
                "artifactLocation": { "uri": uri(file), "uriBaseId": "%SRCROOT%" },
                "region": { "startLine": line.max(1), "startColumn": column },
            } }],
        })
    };
    let of_bug = |bug: &Bug| {
        result(rule_of(bug.kind).0, "error", format!("{}.", bug.message), (&bug.file, bug.line, bug.column))
    };
    let of_cause = |cause: &Cause| {
        let text = format!(
            "{}. Fixed alone, it protects {} of the accesses and frees {} of the pointers.",
            cause.message, cause.protects, cause.gain
        );
        let suppressions =
            excuse(cause).map(|reason| json!({ "kind": "external", "status": "accepted", "justification": reason }));
        let mut result = result(&cause.reason, "warning", text, (&cause.file, cause.line, cause.column));
        result["partialFingerprints"] = json!({ "causeId/v1": cause.id });
        result["suppressions"] = Value::from_iter(suppressions);
        result["properties"] = json!({ "id": cause.id, "sites": cause.sites, "affects": cause.affects, "gain": cause.gain, "protects": cause.protects, "fix": cause.fix });
        result
    };
    let rules = rules.iter().map(|(id, (summary, advice))| {
        json!({ "id": id, "shortDescription": { "text": summary }, "help": { "text": advice } })
    });
    json!({
        "$schema": SCHEMA,
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": { "name": "3c-port", "version": env!("CARGO_PKG_VERSION"), "rules": Value::from_iter(rules) } },
            "columnKind": "unicodeCodePoints",
            "results": Value::from_iter(bugs.iter().map(of_bug).chain(causes.iter().map(of_cause))),
        }],
    })
}

/// The id, the summary and the advice. The prefix sets the id apart from that of a root cause.
fn rule_of(kind: BugKind) -> (&'static str, &'static str, &'static str) {
    match kind {
        BugKind::OutOfBounds => (
            "bug/out-of-bounds",
            "An access is out of bounds",
            "Correct the index or the length, or enlarge the buffer.",
        ),
        BugKind::SmallAllocation => {
            ("bug/small-allocation", "An allocation is too small for its type", "Allocate `sizeof *p` bytes for `p`.")
        }
    }
}

fn uri(path: &str) -> String {
    const ESCAPED: &percent_encoding::AsciiSet =
        &percent_encoding::NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');
    percent_encoding::utf8_percent_encode(path, ESCAPED).to_string()
}
