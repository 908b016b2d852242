/// Compile Checked C with the ordinary compiler, with run-time checks
///
/// Takes the arguments of gcc or clang. THREEC_CC names the compiler [default: cc], and
/// THREEC_CHECKS=0 leaves the checks out, and THREEC_CHECKS=log builds a program that reports each failing place once and
/// goes on. Every argument goes to the compiler, so see this text with `3c-port help cc`.
#[derive(clap::Args)]
#[command(override_usage = "3c-port cc [ARGS]...", after_help = "Example:\n  3c-port cc -O2 -o sum sum.c")]
pub struct Arguments {}
