//! The root causes as SARIF 2.1.0, for editors and code scanning services.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::Cause;

const SCHEMA: &str = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

/// `line_of` gives the bytes of a cause's line, and `excuse` the reason for which it was accepted.
pub fn sarif(
    causes: &[Cause],
    line_of: impl Fn(&Cause) -> Vec<u8>,
    excuse: impl Fn(&Cause) -> Option<String>,
) -> Value {
    let advice: BTreeMap<&str, &str> =
        causes.iter().rev().map(|cause| (cause.reason.as_str(), cause.advice.as_str())).collect();
    let rule = |(reason, advice): (&&str, &&str)| {
        let summary = format!("A root cause of unchecked pointers: {}", reason.replace('-', " "));
        json!({ "id": reason, "shortDescription": { "text": summary }, "help": { "text": advice } })
    };
    let result = |cause: &Cause| {
        let line = line_of(cause);
        // SARIF counts characters where compilers count bytes.
        let before = line.get(..cause.column.saturating_sub(1) as usize).unwrap_or_default();
        let column = String::from_utf8_lossy(before).trim_start_matches('\u{feff}').chars().count() + 1;
        let text =
            format!("{}. It holds back {} and frees {} when fixed alone.", cause.message, cause.affects, cause.gain);
        let suppressions =
            excuse(cause).map(|reason| json!({ "kind": "external", "status": "accepted", "justification": reason }));
        json!({
            "ruleId": cause.reason,
            "ruleIndex": advice.keys().position(|&reason| reason == cause.reason),
            "level": "warning",
            "message": { "text": text },
            "locations": [{ "physicalLocation": {
                "artifactLocation": { "uri": uri(&cause.file), "uriBaseId": "%SRCROOT%" },
                "region": { "startLine": cause.line.max(1), "startColumn": column },
            } }],
            "partialFingerprints": { "causeId/v1": cause.id },
            "suppressions": Vec::from_iter(suppressions),
            "properties": { "id": cause.id, "sites": cause.sites, "affects": cause.affects, "gain": cause.gain, "fix": cause.fix },
        })
    };
    json!({
        "$schema": SCHEMA,
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": { "name": "3c-port", "version": env!("CARGO_PKG_VERSION"), "rules": Vec::from_iter(advice.iter().map(rule)) } },
            "columnKind": "unicodeCodePoints",
            "results": Vec::from_iter(causes.iter().map(result)),
        }],
    })
}

fn uri(path: &str) -> String {
    const ESCAPED: &percent_encoding::AsciiSet =
        &percent_encoding::NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');
    percent_encoding::utf8_percent_encode(path, ESCAPED).to_string()
}
