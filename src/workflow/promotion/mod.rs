//! The second phase, which moves converted code into the original tree.

mod dependencies;
pub mod enforce;
pub mod finish;
pub mod guesses;
mod hand_edits;
mod needed;
pub mod promote;
mod sources;
pub mod tasks;
