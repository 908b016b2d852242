use super::working_directory;
use crate::error::Result;

/// Serve an editor by the Language Server Protocol, on standard input and output
///
/// Root causes, unprotected accesses and the errors of `check` are diagnostics, inferred types and bounds are inlay hints,
/// and ready-made fixes are code actions.
#[derive(clap::Args)]
#[command(
    after_help = "Example, in Neovim:\n  :lua vim.lsp.start { cmd = { '3c-port', 'lsp' }, root_dir = vim.fn.getcwd() }"
)]
pub struct Arguments {
    /// Changes nothing; some editors add it
    #[arg(long)]
    stdio: bool,
}

/// Returns the exit status, which the protocol wants to be 1 if the editor went without a shutdown.
pub fn run(jobs: usize) -> Result<u8> {
    crate::lsp::serve(&working_directory()?, jobs).map(|was_shut_down| u8::from(!was_shut_down))
}
