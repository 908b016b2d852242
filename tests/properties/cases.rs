//! Tries a property on one generated program after another, and shows those that fail.

use std::panic::{self, AssertUnwindSafe};

use crate::common::Sandbox;
use crate::generator;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

/// The property gets a sandbox that holds `input.c`. Returns what it does for each program.
pub fn for_each_program<T>(property: impl Fn(&Sandbox) -> T) -> Vec<T> {
    let first = setting("THREEC_SEED", 0);
    let (mut results, mut failed) = (Vec::new(), Vec::new());
    for seed in first..first + setting("THREEC_CASES", 10) {
        let (sandbox, program) = (Sandbox::new(), generator::program(seed));
        sandbox.write("input.c", &program);
        match panic::catch_unwind(AssertUnwindSafe(|| property(&sandbox))) {
            Ok(result) => results.push(result),
            Err(_) => {
                eprintln!("---- THREEC_SEED={seed} THREEC_CASES=1 fails as above, on this program:\n{program}----");
                failed.push(seed);
            }
        }
    }
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
    results
}
