//! The single-dash options of the original converter, `3c`, which `convert` takes so that old scripts keep working.

use std::ffi::OsString;

/// Each is the option of the same name with two dashes, which the original tool takes too.
const SWITCHES: [&str; 7] = [
    "alltypes",
    "addcr",
    "warn-root-cause",
    "warn-all-root-cause",
    "itypes-for-extern",
    "infer-types-for-undefs",
    "dump-stats",
];
const WITH_VALUE: [&str; 6] =
    ["output-dir", "output-postfix", "base-dir", "extra-arg", "extra-arg-before", "use-malloc"];

const NOT_TAKEN: &str = "stats-output wildptrstats-output perptrstats-output disable-arr-hu enccty allow-rewrite-failures \
    allow-unwritable-changes dump-unwritable-changes allow-sources-outside-base-dir verbose dump-intermediate \
    constraint-output debug-solver debug-arr-solver only-g-sol only-l-sol disable-rds disable-fnedgs disable-arr-missd";

/// `-handle-varargs` asks for what is always done.
const IGNORED: &str = "handle-varargs";

/// Gives each a second dash. `words` are those after `convert`.
pub fn respell(words: Vec<OsString>) -> Vec<OsString> {
    let mut respelled = Vec::new();
    let mut words = words.into_iter();
    while let Some(word) = words.next() {
        if word == "--" {
            respelled.extend(std::iter::once(word).chain(&mut words));
            break;
        }
        let text = word.to_string_lossy().into_owned();
        let option = text.strip_prefix("--").or(text.strip_prefix('-')).unwrap_or_default();
        let (name, value) = option.split_once('=').map_or((option, None), |(name, value)| (name, Some(value)));
        match value {
            Some("false" | "0") if SWITCHES.contains(&name) => {}
            None | Some("true" | "1") if SWITCHES.contains(&name) => respelled.push(format!("--{name}").into()),
            // Its way to ask for standard output.
            Some("-") if name == "output-postfix" => {}
            _ if WITH_VALUE.contains(&name) => {
                let mut whole = OsString::from(if text.starts_with("--") { "" } else { "-" });
                whole.push(&word);
                respelled.push(whole);
                respelled.extend(value.map_or_else(|| words.next(), |_| None));
            }
            _ if name == IGNORED => {}
            // So that the error names all of `-verbose`, and `-perptrstats-output` is not taken for `-p`.
            _ if !text.starts_with("--") && NOT_TAKEN.split_whitespace().any(|other| other == name) => {
                respelled.push(format!("-{text}").into())
            }
            _ => respelled.push(word),
        }
    }
    respelled
}
