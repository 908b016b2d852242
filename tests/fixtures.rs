//! Converts each `fixtures/*/NAME.c` and compares the result with `NAME.expected.c`.
//!
//! For every fixture the harness also proves that the result converts to itself with the same counts,
//! that `check` faults nothing in it but bounds, and that it behaves like the input both under `3c-port cc`
//! and once erased. Comments at the top of a fixture add to that:
//!
//! - `// flags: ...` are compiler options;
//! - `// cause: REASON AFFECTS TEXT` is a root cause whose message holds the text. If there is one such
//!   line, there is one for every cause, in order.
//!
//! `UPDATE_EXPECTED=1 cargo test --test fixtures` rewrites the expected files; read the diff.

mod common;

use std::fs;
use std::path::Path;

use common::Sandbox;
use libtest_mimic::{Arguments, Trial};

fn main() {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let files = fs::read_dir(&fixtures).unwrap().flat_map(|folder| fs::read_dir(folder.unwrap().path()).unwrap());
    let mut inputs: Vec<_> = files
        .map(|file| file.unwrap().path())
        .filter(|path| !path.to_string_lossy().ends_with(".expected.c"))
        .collect();
    inputs.sort();
    let trial = |input: std::path::PathBuf| {
        let name = input.strip_prefix(&fixtures).unwrap().with_extension("").display().to_string();
        Trial::test(name, move || {
            check(&input);
            Ok(())
        })
    };
    libtest_mimic::run(&Arguments::from_args(), inputs.into_iter().map(trial).collect()).exit();
}

fn directives<'t>(text: &'t str, name: &str) -> Vec<&'t str> {
    text.lines().filter_map(|line| line.strip_prefix("// ")?.strip_prefix(name)?.strip_prefix(": ")).collect()
}

fn check(input: &Path) {
    let text = fs::read_to_string(input).unwrap();
    let flags = directives(&text, "flags").join(" ");
    let sandbox = Sandbox::new();
    sandbox.write("input.c", &text);

    let converted = sandbox.ok(&format!("3c-port convert input.c -- {flags}"));
    let expected = input.with_extension("expected.c");
    if std::env::var_os("UPDATE_EXPECTED").is_some() {
        fs::write(&expected, &converted).unwrap();
    }
    let expected = fs::read_to_string(&expected).unwrap();
    assert!(converted == expected, "{}", similar::TextDiff::from_lines(&expected, &converted).unified_diff());

    let report = sandbox.json(&format!("3c-port convert input.c --json -- {flags}"));
    check_causes(&directives(&text, "cause"), report["causes"].as_array().unwrap());

    sandbox.write("converted.c", &converted);
    assert_eq!(
        sandbox.ok(&format!("3c-port convert converted.c --diff -- {flags}")),
        "",
        "a second conversion changes it"
    );
    let again = sandbox.json(&format!("3c-port convert converted.c --json -- {flags}"));
    assert_eq!((&again["pointers"], &again["trusted"]), (&report["pointers"], &report["trusted"]));

    let judged = sandbox.run(&format!("3c-port check converted.c -- {flags}")).stderr;
    assert!(judged.lines().all(|line| !line.contains("error: ") || line.contains("bounds")), "{judged}");

    sandbox.ok("3c-port erase converted.c > erased.c");
    let behaviour = |compiler: &str, file: &str| {
        sandbox.ok(&format!("{compiler} -w {flags} -o program {file}"));
        let run = sandbox.run("./program");
        (run.code, run.stdout)
    };
    let original = behaviour("3c-port cc", "input.c");
    assert_eq!(original.0, Some(0), "the fixture itself fails");
    assert_eq!(behaviour("3c-port cc", "converted.c"), original);
    assert_eq!(behaviour("cc", "erased.c"), original);
}

fn check_causes(expected: &[&str], causes: &[serde_json::Value]) {
    let found: Vec<String> = causes
        .iter()
        .map(|cause| format!("{} {} {}", cause["reason"].as_str().unwrap(), cause["affects"], cause["message"]))
        .collect();
    let matches = |(expected, found): (&&str, &String)| {
        let [reason, affects, text] = expected.splitn(3, ' ').collect::<Vec<_>>()[..] else {
            panic!("malformed: {expected}")
        };
        found.starts_with(&format!("{reason} {affects} ")) && found.contains(text)
    };
    assert!(
        expected.is_empty() || (expected.len() == found.len() && expected.iter().zip(&found).all(matches)),
        "the causes are {found:#?}"
    );
}
