use std::path::PathBuf;

use console::style;

use super::terminal::Terminal;
use super::{show, working_directory};
use crate::convert::spelling::Spelling;
use crate::error::Result;
use crate::workflow::steps::start::{self, Request};
use crate::workflow::{ANNOTATED_BRANCH, PORT_BRANCH, Runner};

/// Begin a port, or resume one whose branches exist
///
/// Switches this checkout to a new branch 3c/port, commits 3c-port.toml, converts the program, and
/// checks out the result as 3c/annotated in a second worktree.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port start --setup ./configure --build make --test \"make check\"")]
pub struct Arguments {
    /// The command that builds the program; its compile commands are recorded
    #[arg(long, value_name = "CMD")]
    build: Option<String>,
    /// The command that tests it
    #[arg(long, value_name = "CMD")]
    test: Option<String>,
    /// A command to run once in each worktree, before the first build
    #[arg(long, value_name = "CMD")]
    setup: Option<String>,
    /// A compile_commands.json, or the folder that holds one, to use instead of recording
    #[arg(short = 'p', value_name = "DB")]
    database: Option<PathBuf>,
    /// Where the annotated worktree goes [default: ../<folder>.annotated]
    #[arg(long, value_name = "DIR")]
    annotated: Option<PathBuf>,
    /// How Checked C is written [default: asked at a terminal, and otherwise classic]
    #[arg(long, value_name = "HOW")]
    spelling: Option<Spelling>,
    /// A file or folder to build and run but not to port, such as the tests; it can be repeated
    #[arg(long, value_name = "PATH")]
    exclude: Vec<PathBuf>,
}

const QUESTION: &str = "The portable spelling of Checked C lets any C compiler go on building this project, by way of one \
    small header. With the classic one, only `3c-port exec` and the Checked C compiler can.";

pub fn run(arguments: Arguments, runner: Runner, terminal: &Terminal) -> Result<()> {
    let Arguments { build, test, setup, database, annotated, spelling, exclude } = arguments;
    let choose_spelling = &|| {
        if !terminal.is_interactive() {
            return Ok(None);
        }
        show::text::paragraph("", QUESTION)?;
        let is_portable = !matches!(&*terminal.ask("Use the portable spelling (recommended)? [Y/n]")?, "n" | "no");
        Ok(Some(if is_portable { Spelling::Portable } else { Spelling::Classic }))
    };
    let offer_exclusion = &|paths: &[PathBuf]| {
        let names = crate::workflow::list(paths.iter().map(|path| path.display()));
        show::text::paragraph("", &format!("These look like tests, examples or other people's code: {names}."))?;
        if terminal.is_interactive() {
            return Ok(!matches!(
                &*terminal.ask("Build and run them, but leave them out of the port? [Y/n]")?,
                "n" | "no"
            ));
        }
        let quoted = Vec::from_iter(paths.iter().map(|path| format!("{:?}", path.to_string_lossy()))).join(", ");
        show::line(format!("To leave them out, put `exclude = [{quoted}]` in 3c-port.toml and run `3c-port commit`."))?;
        Ok(false)
    };
    let request =
        Request { setup, build, test, database, annotated, spelling, choose_spelling, exclude, offer_exclusion };
    let started = start::start(&working_directory()?, request, runner)?;
    let verb = if started.resumed { "Resumed" } else { "Started" };
    show::line(format!("{} the port on the branch {PORT_BRANCH}", style(verb).green().bold()))?;
    show::line(format!("  the converted code is on {ANNOTATED_BRANCH}, in {}", started.annotated.display()))?;
    show::line(format!("  {}", show::summary(&started.report)))?;
    show::access::bugs(&started.report.bugs, show::access::BUGS_SHOWN)?;
    show::line("Next: `3c-port auto`, or `3c-port next` to take each step yourself")
}
