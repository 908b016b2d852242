use std::path::PathBuf;

use super::show;
use crate::error::Result;
use crate::files;
use crate::progress::Progress;
use crate::workflow::Port;

/// Write one self-contained page about the whole port
///
/// It has the progress by iteration, the files, the causes, the assumptions, and both trees side by side.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port report --html ../port.html")]
pub struct Arguments {
    /// Where to write it
    #[arg(long, value_name = "FILE")]
    html: PathBuf,
}

pub fn run(arguments: &Arguments, port: &Port, progress: &dyn Progress) -> Result<()> {
    if port.is_stale()? {
        progress.warn(crate::workflow::STALE);
    }
    files::write_named(&arguments.html, port.page()?.as_bytes())?;
    show::text::paragraph("Wrote ", &arguments.html.to_string_lossy())
}
