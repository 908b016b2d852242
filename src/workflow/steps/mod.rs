//! The steps that begin a port and see to its root causes, one file for each.

mod accept;
pub mod auto;
mod carry;
pub mod fix;
mod respell;
mod scope;
pub mod start;
pub mod undo;
mod upstream;
mod vendor;
