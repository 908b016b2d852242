//! Tests of each command, through the real binary, with real Git, libclang and compilers.

#[path = "../common/mod.rs"]
mod common;

mod bad_input;
mod cc;
mod check;
mod convert;
mod corpus;
mod next;
mod options;
mod workflow;

use common::Sandbox;

const MANIFEST_DIR: &str = env!("CARGO_MANIFEST_DIR");
const START: &str = "3c-port start --build make --test 'make test'";

/// The fix for the example's most influential root cause.
const FIX: &str = "sed -i 's/void \\*entries/struct entry *entries/' tally.h";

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

    fn wild(&self) -> u64 {
        self.json("3c-port status --json")["pointers"]["wild"].as_u64().unwrap()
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
