//! Where a port stands: what its commits record, and the survey of its last commit.

pub mod bench;
pub(super) mod cache;
pub mod history;
mod inherited;
pub mod stage;
