//! Past a limit, the refusal is quick and clear. Those that take seconds to reach are lowered here.

use std::time::{Duration, Instant};

use crate::Sandbox;

#[track_caller]
fn refused(source: &str, commands: &[&str], factor: f64, phrase: &str) {
    let project = Sandbox::new();
    project.write("big.c", source);
    project.ok("mkfifo pipe.h");
    for command in commands {
        let start = Instant::now();
        project.fails(
            &format!("THREEC_LIMITS={factor} 3c-port {command} big.c"),
            2,
            &["big.c", phrase, "THREEC_LIMITS"],
        );
        assert!(start.elapsed() < Duration::from_secs(60));
    }
}

/// Lines, each of which uses the one before it twice.
fn doubling(line: impl Fn(u32, u32) -> String) -> String {
    (1..=48).map(|step| line(step, step - 1) + "\n").collect()
}

#[test]
fn a_file_that_is_too_large_or_is_no_file() {
    let project = Sandbox::new();
    project.ok("truncate -s 20G big.c && mkfifo pipe.c");
    for command in ["convert", "check", "erase"] {
        project.fails(&format!("3c-port {command} big.c"), 2, &["big.c is larger than the limit of 64 MiB"]);
        project.fails(&format!("3c-port {command} pipe.c"), 2, &["pipe.c is not an ordinary file"]);
    }
}

#[test]
fn macros_that_double() {
    let macros = doubling(|new, old| format!("#define M{new} M{old} M{old}"));
    for first in ["", "1,"] {
        let source = format!("#define M0 {first}\n{macros}int all[] = {{ M48 }};\n");
        refused(&source, &["convert", "check", "cc -c"], 0.06, "more than the limit of");
    }
}

#[test]
fn an_include_that_never_ends() {
    refused("#include \"/dev/zero\"\n", &["convert"], 0.2, "more than the limit of");
    refused("#include \"pipe.h\"\n", &["convert", "check"], 0.1, "no progress");
}

#[test]
fn nesting() {
    let chain = |length| format!("int f(int *p) {{ return {} 0; }}\n", "*p + ".repeat(length));
    refused(&chain(20_000), &["convert"], 1.0, "big.c:1: code nested more than 10000 deep");
    refused(&"_Ptr<".repeat(400_000), &["erase"], 0.05, "more than the limit of");
    let project = Sandbox::new();
    project.write("long.c", format!("_Ptr<int> p;\nvoid f(void) {{ {}; }}\n", "if (p) ; else ".repeat(5000)));
    let said = project.run("3c-port check long.c").stderr;
    assert!(said.contains("nested more than 4000 deep") && said.len() < 1000, "{said}");
    project.write(
        "deep.c",
        format!("{}int g(int *p) {{ return {}*p{}; }}\n", chain(2000), "(".repeat(900), ")".repeat(900)),
    );
    assert_eq!(project.json("3c-port convert --json deep.c")["pointers"]["checked"], 2);
}

#[test]
fn types_that_double() {
    let functions = doubling(|new, old| format!("typedef void (*t{new})(t{old}, t{old});"));
    refused(&format!("typedef int *t0;\n{functions}t48 f;\n"), &["convert"], 1.0, "a type of more than 2000 parts");
    let structs = doubling(|new, old| format!("struct s{new} {{ struct s{old} a, b; }};"));
    refused(&format!("struct s0 {{ int *p; }};\n{structs}"), &["convert"], 1.0, "more than 100000 members");
}
