//! Ports C programs to Checked C. `docs/architecture.md` maps the modules.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod check;
mod children;
mod cli;
mod convert;
mod error;
mod files;
mod fixes;
mod forge;
mod frontend;
mod git;
mod infer;
mod ir;
mod libc;
mod limits;
mod lower;
mod merge;
mod parallel;
mod progress;
mod report;
mod rewrite;
mod store;
mod survey;
mod syntax;
mod toolchain;
mod workflow;

use std::process::ExitCode;
use std::thread;

/// Generated C nests expressions thousands deep, and the walks over them recurse. Only what is used is committed.
const STACK_SIZE: usize = 512 << 20;

/// The system's allocator takes a third of the time of a conversion.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    match thread::Builder::new().stack_size(STACK_SIZE).spawn(cli::main) {
        Ok(running) => running.join().unwrap_or(ExitCode::from(2)),
        Err(_) => cli::main(),
    }
}
