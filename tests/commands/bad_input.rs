//! Each mistake gets an error that names its cause and the way out, and leaves the repository as it was.

use crate::{FIX, START, Sandbox};

#[test]
fn no_repository_no_commit_no_port() {
    let project = Sandbox::new();
    project.fails(START, 2, &["not in a Git repository", "git init"]);
    project.ok("git init -q");
    project.refuses(START, 2, &["no commit yet"]);
    for command in ["status", "next", "causes", "commit", "sync"] {
        project.refuses(&format!("3c-port {command}"), 2, &["no port has been started", "3c-port start"]);
    }
}

#[test]
fn uncommitted_changes() {
    let project = Sandbox::example();
    project.ok(FIX);
    project.refuses(START, 2, &["uncommitted changes", "tally.h", "git stash"]);
}

#[test]
fn a_folder_in_the_worktrees_place() {
    let project = Sandbox::example();
    project.write("../project.annotated/mine.txt", "mine");
    project.refuses(START, 2, &["project.annotated already exists", "--annotated"]);
}

#[test]
fn no_compile_commands() {
    let project = Sandbox::example();
    project.refuses("3c-port start", 2, &["no compile commands", "--build"]);
    project.refuses("3c-port start --build 'touch stamp'", 2, &["compiled no C file"]);
    project.refuses("3c-port start -p missing.json", 2, &["missing.json"]);
    project.write("broken.json", "[{\"file\": 1}]");
    project.refuses("3c-port start -p broken.json", 2, &["not a compile database", "line 1"]);
}

#[test]
fn a_build_or_a_hook_that_fails() {
    let project = Sandbox::example();
    project.refuses("3c-port start --build make --test 'echo why; false'", 1, &["why", "the tests failed"]);
    project.write(".git/hooks/pre-commit", "#!/bin/sh\necho not today; false\n");
    project.ok("chmod +x .git/hooks/pre-commit");
    project.refuses(START, 1, &["not today"]);
}

#[test]
fn a_file_that_does_not_parse() {
    let project = Sandbox::example();
    // gcc builds this, and clang does not.
    project.ok(
        "echo 'int outer(void) { int nested(void) { return 0; } return nested(); }' >> main.c && git commit -qam Nest",
    );
    project.refuses(START, 1, &["main.c does not parse", "main.c:25:"]);
}

/// A stand-in libclang, whose `clang_getClangVersion` has this body.
fn with_libclang(project: &Sandbox, body: &str) -> String {
    let source = "typedef struct { const char *text; unsigned flags; } String;\n\
        const char *clang_getCString(String string) { return string.text; }\n\
        void clang_disposeString(String string) {}\n";
    project.write("../lib/fake.c", format!("{source}String clang_getClangVersion(void) {{ {body} }}\n"));
    project.ok("cc -shared -fPIC -o ../lib/libclang.so ../lib/fake.c");
    format!("LIBCLANG_PATH=../lib {START}")
}

#[test]
fn libclang_missing_or_too_old() {
    let project = Sandbox::example();
    project.refuses(&format!("LIBCLANG_PATH=. {START}"), 2, &["libclang was not found", "libclang-19-dev"]);
    let start = with_libclang(&project, "return (String){\"clang version 14.0.6\"};");
    project.refuses(&start, 2, &["too old", "14.0.6", "libclang-19-dev"]);
}

#[test]
fn a_worker_that_crashes() {
    let project = Sandbox::example();
    project.refuses(&with_libclang(&project, "__builtin_trap();"), 2, &["crashed while loading libclang", "signal"]);
    project.ok("echo '#pragma clang __debug parser_crash' >> tally.c && git commit -qam Crash");
    project.refuses(START, 2, &["crashed while reading", "tally.c"]);
    project.refuses(
        &format!("LIBCLANG_DISABLE_CRASH_RECOVERY=1 {START}"),
        2,
        &["process crashed while reading", "tally.c"],
    );
}

#[test]
fn mistakes_after_the_start() {
    let project = Sandbox::started();
    project.ok(FIX);
    project.refuses("3c-port commit --cause nosuch", 2, &["no root cause with the id `nosuch`"]);
    project.ok("echo 'biuld = \"make\"' >> 3c-port.toml");
    project.refuses("3c-port status", 2, &["biuld", "`build`"]);
    project.ok("git checkout -q . && git switch -q main");
    project.refuses("3c-port status", 2, &["git switch 3c/port"]);
}
