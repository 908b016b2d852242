//! Ports C programs to Checked C. `docs/architecture.md` maps the modules.
//!
//! The command line is the product, and nothing here is a stable interface. The modules are private, so that the
//! compiler finds their dead code.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod analysis;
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
mod lsp;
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

// Only `main.rs` uses it.
use mimalloc as _;

/// Generated C nests expressions thousands deep, and the walks over them recurse. Only what is used is committed.
const STACK_SIZE: usize = 512 << 20;

/// Runs the command line.
pub fn run() -> ExitCode {
    match thread::Builder::new().stack_size(STACK_SIZE).spawn(cli::main) {
        Ok(running) => running.join().unwrap_or(ExitCode::from(2)),
        Err(_) => cli::main(),
    }
}

/// What the targets in `fuzz/` call.
#[doc(hidden)]
pub mod fuzzed {
    pub use crate::check::{Severity, analyse};
    pub use crate::lower::{OnFailure, lower};
    pub use crate::syntax::annotation::at as annotation_at;
    pub use crate::syntax::declaration::{Parser, start_of};
    pub use crate::syntax::edit::{Edit, Overlap, apply_to_all};
    pub use crate::syntax::erase::{Style, erase};
    pub use crate::syntax::headers::includes;
    pub use crate::syntax::keyword::Vocabulary;
    pub use crate::syntax::mask::mask;
    pub use crate::syntax::token::{Lexed, Lexemes, Lexer, Token, lex_file, readable};
}
