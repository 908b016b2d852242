//! Builds Checked C with the ordinary compiler: `check`, the `cc` stand-in, and the means to put that in a build's way.

pub mod cc;
pub mod check;
mod compiler;
pub mod preview;
pub mod record;
pub mod shims;
pub mod standards;
mod support;
pub mod translate;

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

/// The status to exit with in a child's place, as a shell would report it.
pub fn exit_code(status: ExitStatus) -> u8 {
    status.code().or(status.signal().map(|signal| 128 + signal)).map_or(1, |code| code as u8)
}
