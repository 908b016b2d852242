//! Decides which pointers can be checked, as what, and with which bounds.
//!
//! This is typ3c and boun3c from "C to Checked C by 3C" (Machiry et al., 2022). `constraints` reads
//! the program into a `Model`; `types`, `bounds` and `kinds` each solve one part of it; `causes`
//! says what keeps the rest unchecked.

pub mod accesses;
pub mod bounds;
pub mod causes;
mod constraints;
mod downcasts;
pub mod escapes;
mod exposure;
mod instances;
pub mod kinds;
mod lifts;
pub mod model;
pub mod observed;
mod options;
mod passes;
pub mod reason;
mod regions;
mod solution;
mod types;

pub use self::lifts::nested_interfaces;
pub use self::options::{Claim, Extent, Options, Refusal, Tried};
pub use self::regions::refused_bodies;
pub use self::solution::Solution;
use crate::ir::Program;

pub fn solve<'p>(program: &'p Program, options: &'p Options) -> Solution<'p> {
    if options.lifts_interfaces {
        lifts::solve(program, options)
    } else {
        passes::solve_with(program, options, Default::default())
    }
}
