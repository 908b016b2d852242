use std::ffi::OsString;

/// Compile Checked C with the ordinary compiler, with run-time checks
///
/// Takes the arguments of gcc or clang. THREEC_CC names the compiler [default: cc], and
/// THREEC_CHECKS=0 leaves the checks out. Every argument goes to the compiler, so see this text with `3c-port help cc`.
#[derive(clap::Args)]
#[command(override_usage = "3c-port cc [ARGS]...", after_help = "Example:\n  3c-port cc -O2 -o sum sum.c")]
pub struct Arguments {}

/// Splits the command line after `cc`: `-C`, `-j`, `--help` and `--` mean other things to a compiler.
pub fn split_off_arguments(mut words: Vec<OsString>) -> (Vec<OsString>, Vec<OsString>) {
    let mut at = 1;
    while let Some(option) = words.get(at).filter(|word| word.as_encoded_bytes().starts_with(b"-")) {
        at += if matches!(option.to_str(), Some("-C" | "-j" | "--jobs" | "--color")) { 2 } else { 1 };
    }
    let rest = if words.get(at).is_some_and(|word| word == "cc") { words.split_off(at + 1) } else { Vec::new() };
    (words, rest)
}
