//! Judges the analysis by AddressSanitizer, on generated programs with and without a planted overflow.
//!
//! No valid run may be stopped, and the sanitizer may never fire first at an access that is called proved or checked.
//!
//! `THREEC_SEED=1000 THREEC_CASES=20000 cargo test --release --test judge -- --nocapture` tries other programs, and
//! more of them. `THREEC_PORT` names a binary to judge in place of the one that Cargo built.

mod conversion;
mod coverage;
mod failures;
mod generator;
mod properties;
mod runs;
mod tally;
mod unit;
mod workspace;

use std::sync::Mutex;
use std::thread;

use properties::Findings;

/// Starting the compilers costs more than compiling one program, so this many share a file.
const BATCH: usize = 40;

#[test]
fn valid_runs_finish_and_protected_accesses_never_overflow() {
    let first = setting("THREEC_SEED", 0);
    let seeds: Vec<u64> = (first..first + setting("THREEC_CASES", 240)).collect();
    let batches = Mutex::new(seeds.chunks(BATCH));
    let next_batch = || batches.lock().unwrap().next();
    let all = Mutex::new(Findings::default());
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some(batch) = next_batch() {
                    let programs: Vec<_> = batch.iter().map(|&seed| generator::program(seed)).collect();
                    let findings = properties::judge(&programs);
                    all.lock().unwrap().add(findings);
                }
            });
        }
    });

    let Findings { failures, tally } = all.into_inner().unwrap();
    println!("{tally}");
    let complaints = failures::report(&failures) + &tally.missed_floors();
    assert!(complaints.is_empty(), "\n{complaints}");
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}
