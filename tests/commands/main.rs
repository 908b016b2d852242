//! Tests of each command, through the real binary, with real Git, libclang and compilers.

#[path = "../common/mod.rs"]
mod common;

mod accesses;
mod analysis;
mod auto;
mod bad_input;
mod boundaries;
mod cache;
mod cc;
mod check;
mod convert;
mod corpus;
mod decisions;
mod enforce;
mod excuses;
mod explain;
mod faults;
mod file_forms;
mod fixes;
mod forge;
mod interruptions;
mod limits;
mod lsp;
mod manual;
mod meanwhile;
mod next;
mod options;
mod overflows;
mod page;
mod portable;
mod promote;
mod records;
mod repositories;
mod review;
mod scope;
mod shipping;
mod splice;
mod stored;
mod symbols;
mod toolchains;
mod undo;
mod vendor;
mod workflow;

use std::path::{Path, PathBuf};
use std::process::Command;

use common::Sandbox;
use serde_json::Value;

const MANIFEST_DIR: &str = env!("CARGO_MANIFEST_DIR");
const START: &str = "3c-port start --build make --test 'make test'";

/// The fix for the example's best root cause.
const FIX: &str = "sed -i 's/void \\*entries/struct entry *entries/' tally.h";

/// The files of a crate that `Cargo.toml` pins.
fn crate_folder(package: &str) -> PathBuf {
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--locked", "--format-version=1"])
        .current_dir(MANIFEST_DIR)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let found = metadata["packages"].as_array().unwrap().iter().find(|found| found["name"] == package).unwrap();
    Path::new(found["manifest_path"].as_str().unwrap()).with_file_name("")
}

impl Sandbox {
    fn read(&self, path: &str) -> String {
        std::fs::read_to_string(self.root.join(path)).unwrap()
    }

    fn commit_all(&self) {
        self.ok("git init -q -b main && git add -A && git commit -qm 'Import the program'");
    }

    /// A repository of the example project, with no `.gitignore` to hide what the build leaves.
    fn example() -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.ok(&format!("cp '{MANIFEST_DIR}'/scripts/example/* ."));
        sandbox.commit_all();
        sandbox
    }

    fn started() -> Sandbox {
        let sandbox = Sandbox::example();
        sandbox.ok(START);
        sandbox
    }

    /// A port of `main.c`, whose test is to run. `unseen.txt` is C that is linked in but never converted.
    fn port_of(program: impl AsRef<[u8]>, unseen: &str) -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.write("main.c", program);
        sandbox.write("unseen.txt", unseen);
        sandbox.ok("cc -xc -c unseen.txt -o ../unseen.o");
        sandbox.commit_all();
        sandbox.ok("3c-port start --build 'cc main.c ../unseen.o -o main' --test ./main");
        sandbox
    }

    /// The first cause whose message holds a phrase.
    #[track_caller]
    fn cause(&self, phrase: &str) -> Value {
        let causes = self.json("3c-port causes --json");
        let found = causes.as_array().unwrap().iter().find(|cause| cause["message"].as_str().unwrap().contains(phrase));
        found.unwrap_or_else(|| panic!("no cause says {phrase}: {causes:#}")).clone()
    }

    #[track_caller]
    fn id_of(&self, phrase: &str) -> String {
        self.cause(phrase)["id"].as_str().unwrap().to_owned()
    }

    /// Both branches, and all that is uncommitted in their worktrees.
    fn state(&self) -> String {
        self.ok("for tree in . ../project.annotated; do git -C $tree rev-parse HEAD && git -C $tree diff HEAD; done")
    }

    fn wild(&self) -> u64 {
        self.json("3c-port status --json")["pointers"]["wild"].as_u64().unwrap()
    }

    /// Takes a port of the example that has been started through both phases. Each command follows `place`.
    #[track_caller]
    fn goes_to_the_end(&self, place: &str) {
        for step in ["next --auto --limit 1", "undo", "next --auto", "promote --headers", "promote --all", "finish"] {
            self.ok(&format!("{place} && 3c-port {step}"));
        }
        let status = self.json(&format!("{place} && git fsck >&2 && 3c-port status --json"));
        assert_eq!((&status["finished"], &status["pointers"]["wild"]), (&true.into(), &0.into()));
        assert_eq!((&status["stale"], &status["uncommitted"]), (&false.into(), &Value::Array(Vec::new())));
    }

    /// Runs a command that must fail with a way out, and leave the repository as it was.
    #[track_caller]
    fn refuses(&self, script: &str, code: i32, phrases: &[&str]) {
        let state = || self.ok("git status --porcelain --branch; git for-each-ref; git worktree list; git diff; ls ..");
        let before = state();
        self.fails(script, code, &[phrases, &["error: ", "hint: "]].concat());
        assert_eq!(state(), before);
    }

    /// Runs a command that must fail with an error that holds each of `phrases`.
    #[track_caller]
    fn fails(&self, script: &str, code: i32, phrases: &[&str]) {
        let run = self.run(script);
        assert_eq!(run.code, Some(code), "`{script}`:\n{}{}", run.stdout, run.stderr);
        for phrase in phrases {
            assert!(run.stderr.contains(phrase), "`{script}` does not say `{phrase}`:\n{}", run.stderr);
        }
    }
}
