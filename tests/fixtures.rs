//! Converts each `fixtures/*/NAME.c` and compares the result with `NAME.expected.c`.
//!
//! For every fixture the harness also proves that the result converts to itself with the same counts,
//! that `check` faults only the bugs and the pointers that the report lists (and only the bugs with `--buildable`), and
//! that it behaves like the input both under `3c-port cc` and once erased. The same holds in the portable spelling,
//! which any compiler builds and which goes back to the same text. Comments at the top of a fixture add to that:
//!
//! - `// flags: ...` are compiler options, and `// options: ...` are those of `convert`;
//! - `// guessed: SCOPE.NAME...` are all the pointers with a guessed bound;
//! - `// missing: SCOPE.NAME TEXT` is a pointer with no bound, for a reason that holds the text;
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
    let options = directives(&text, "options").join(" ");
    let sandbox = Sandbox::new();
    sandbox.write("input.c", &text);

    let converted = sandbox.ok(&format!("3c-port convert {options} input.c -- {flags}"));
    let expected = input.with_extension("expected.c");
    if std::env::var_os("UPDATE_EXPECTED").is_some() {
        fs::write(&expected, &converted).unwrap();
    }
    let expected = fs::read_to_string(&expected).unwrap();
    assert!(converted == expected, "{}", similar::TextDiff::from_lines(&expected, &converted).unified_diff());

    let report = sandbox.json(&format!("3c-port convert {options} input.c --json -- {flags}"));
    check_causes(&directives(&text, "cause"), report["causes"].as_array().unwrap());
    check_bounds(&text, report["declarations"].as_array().unwrap());

    sandbox.write("converted/input.c", &converted);
    let again = sandbox.json(&format!("3c-port -C converted convert {options} input.c --in-place --json -- {flags}"));
    let twice = fs::read_to_string(sandbox.root.join("converted/input.c")).unwrap();
    let changes = similar::TextDiff::from_lines(&converted, &twice);
    assert!(twice == converted, "a second conversion changes it:\n{}", changes.unified_diff());
    // The copy of a parameter is one more checked pointer, so the totals may differ.
    assert_eq!((&again["pointers"]["wild"], &again["trusted"]), (&report["pointers"]["wild"], &report["trusted"]));

    let errors = sandbox.listed_errors("converted", &format!("input.c -- {flags}"), &report, &again);
    if options.contains("--buildable") {
        let checked = sandbox.run(&format!("3c-port -C converted check input.c -- {flags}"));
        assert!(errors == 0 && !checked.stderr.contains(": warning: "), "{}", checked.stderr);
    }

    sandbox.ok("3c-port erase converted/input.c > erased.c");
    let behaviour = |compiler: &str, file: &str| {
        sandbox.ok(&format!("{compiler} -w {flags} -o program {file}"));
        let run = sandbox.run("./program");
        (run.code, run.stdout)
    };
    let original = behaviour("3c-port cc", "input.c");
    assert_eq!(original.0, Some(0), "the fixture itself fails");
    assert_eq!(behaviour("3c-port cc", "converted/input.c"), original);
    assert_eq!(behaviour("cc", "erased.c"), original);
    let erased = fs::read_to_string(sandbox.root.join("erased.c")).unwrap();
    assert_eq!(erased.matches("__typeof__").count(), converted.matches("__typeof__").count(), "{erased}");

    let convert = |folder: &str, spelling: &str| {
        sandbox.json(&format!(
            "3c-port -C {folder} convert {options} --spelling {spelling} input.c --in-place --json -- {flags}"
        ))
    };
    let read = |folder: &str| fs::read_to_string(sandbox.root.join(folder).join("input.c")).unwrap();
    sandbox.write("portable/input.c", &text);
    assert_eq!(convert("portable", "portable"), report);
    let portable = read("portable");
    assert_eq!(behaviour("cc", "portable/input.c"), original, "{portable}");
    assert_eq!(behaviour("3c-port cc", "portable/input.c"), original, "{portable}");
    let second = convert("portable", "portable");
    assert_eq!(without_marks(&read("portable")), without_marks(&portable));
    for figures in ["pointers", "accesses", "bounds", "trusted"] {
        assert_eq!(second[figures], again[figures], "{figures} of {portable}");
    }

    convert("converted", "portable");
    assert_eq!(behaviour("cc", "converted/input.c"), original, "{}", read("converted"));
    convert("converted", "classic");
    // The short names come back as keywords.
    if !text.contains("stdchecked.h") {
        let back = read("converted");
        assert!(back == converted, "{}", similar::TextDiff::from_lines(&converted, &back).unified_diff());
    }
}

/// A second conversion may prove more to other compilers, as it finds the statements moved and the parameters copied.
fn without_marks(text: &str) -> String {
    let mut parts = text.split("BOUNDS_");
    let first = parts.next().unwrap().trim_end().to_owned();
    parts.fold(first, |all, part| all + part.split_once(')').unwrap().1.trim()).replace([' ', '\n'], "")
}

fn check_bounds(text: &str, declarations: &[serde_json::Value]) {
    let name =
        |found: &serde_json::Value| format!("{}.{}", found["scope"].as_str().unwrap(), found["name"].as_str().unwrap());
    if let [expected] = directives(text, "guessed")[..] {
        let guessed: Vec<String> = declarations.iter().filter(|found| found["guessed"] == true).map(name).collect();
        assert_eq!(guessed.join(" "), expected.replace("none", ""));
    }
    for (pointer, reason) in directives(text, "missing").into_iter().map(|line| line.split_once(' ').unwrap()) {
        let found = declarations.iter().find(|found| name(found) == pointer).unwrap();
        assert!(found["missing_bound"].as_str().is_some_and(|found| found.contains(reason)), "{found}");
    }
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
