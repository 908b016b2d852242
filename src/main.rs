use std::process::ExitCode;

/// The system's allocator takes a third of the time of a conversion.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    threec_port::run()
}
