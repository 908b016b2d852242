//! Every static rule and run-time check, each by a program that breaks it and a near twin that does not.
//!
//! A case in `rules/*.txt` is a heading and a program, in which `` `broken ~ sound` `` marks the difference:
//!
//! - `## error: TEXT` and `## warning: TEXT`: `check` says that on the marked line, or on the line that
//!   ends in `// here`, and nothing about the twin.
//! - `## trap: TEXT`: built by `cc`, the program stops there and says that. The twin passes `check` and
//!   exits with 0. It builds with no warning. Both are tried on gcc and on clang.

mod common;

use std::fs;
use std::path::Path;

use common::Sandbox;
use libtest_mimic::{Arguments, Trial};

struct Case {
    kind: String,
    message: String,
    broken: String,
    sound: String,
    line: usize,
}

fn main() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/rules");
    let mut files: Vec<_> = fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect();
    files.sort();
    let mut trials = Vec::new();
    for file in files {
        let text = format!("\n{}", fs::read_to_string(&file).unwrap());
        for (number, case) in text.split("\n## ").skip(1).map(parse).enumerate() {
            let name = format!("{}/{} {}", file.file_stem().unwrap().display(), number + 1, case.message);
            trials.push(Trial::test(name, move || {
                try_out(&case);
                Ok(())
            }));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn parse(text: &str) -> Case {
    let (heading, program) = text.split_once('\n').unwrap();
    let (kind, message) = heading.split_once(": ").unwrap();
    let [before, choice, after] = program.split('`').collect::<Vec<_>>()[..] else { panic!("malformed: {text}") };
    let (broken, sound) = choice.split_once('~').unwrap();
    let line_of = |mark| program.lines().position(|line| line.contains(mark));
    Case {
        kind: kind.to_owned(),
        message: message.to_owned(),
        broken: format!("{before}{}{after}\n", broken.trim()),
        sound: format!("{before}{}{after}\n", sound.trim()),
        line: line_of("// here").or(line_of("`")).unwrap() + 1,
    }
}

fn try_out(case: &Case) {
    let sandbox = Sandbox::new();
    sandbox.write("broken.c", &case.broken);
    sandbox.write("sound.c", &case.sound);
    let twin = sandbox.json("3c-port check sound.c --json");
    if case.kind == "trap" {
        return ["gcc", "clang-19"].into_iter().for_each(|compiler| run(&sandbox, case, compiler));
    }
    assert_eq!(twin["diagnostics"], serde_json::json!([]), "the twin is faulted");
    let found = sandbox.run("3c-port check broken.c");
    let is_expected = |line: &str| {
        line.starts_with(&format!("broken.c:{}:", case.line))
            && line.split_once(&format!(": {}: ", case.kind)).is_some_and(|(_, text)| text.contains(&case.message))
    };
    assert!(found.stderr.lines().any(is_expected), "{}", found.stderr);
    assert_eq!(found.code, Some(i32::from(case.kind == "error")), "{}", found.stderr);
}

fn run(sandbox: &Sandbox, case: &Case, compiler: &str) {
    let build = format!("THREEC_CC={compiler} 3c-port cc -std=c11 -pedantic -O2 -Wall -Wextra -Wshadow -Werror");
    let build = if case.broken.contains("// shadows") { build.replace("-Wshadow", "") } else { build };
    sandbox.ok(&format!("{build} sound.c && ./a.out"));
    sandbox.ok(&format!("THREEC_CHECKS=0 {build} sound.c && ./a.out"));
    sandbox.ok(&format!("{build} -w broken.c"));
    let stopped = sandbox.run("exec ./a.out");
    let expected = format!("broken.c:{}: run-time check failed: {}\n", case.line, case.message);
    assert_eq!((stopped.code, stopped.stderr), (None, expected), "with {compiler}");
}
