//! The command line: one file for each command, with its arguments, prompts and printing.

mod accept;
mod audit;
mod auto;
mod causes;
mod cc;
mod check;
mod commit;
mod convert;
mod editor;
mod enforce;
mod erase;
mod exec;
mod explain;
mod finish;
mod fix;
mod inputs;
mod log;
mod lsp;
mod manual;
mod next;
mod original_options;
mod output;
mod promote;
mod report;
mod respell;
mod review;
mod show;
mod start;
mod status;
mod sync;
mod terminal;
mod undo;
mod vendor;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{ColorChoice, CommandFactory, Parser, Subcommand};

use self::terminal::Terminal;
use crate::children;
use crate::error::{Context, Error, Failure, Result};
use crate::frontend::worker;
use crate::workflow::{Port, Runner};

/// Ports C programs to Checked C, one reviewable Git commit at a time.
#[derive(Parser)]
#[command(
    name = "3c-port",
    version,
    after_help = "Begin with:\n  3c-port start --build make --test \"make check\"\n  3c-port auto\n  3c-port next"
)]
struct Arguments {
    /// Run as if started in DIR
    #[arg(short = 'C', value_name = "DIR", global = true)]
    directory: Vec<PathBuf>,
    /// When to use colour
    #[arg(long, value_name = "WHEN", global = true, default_value = "auto")]
    color: ColorChoice,
    /// How many files to parse at once, and threads to infer with [default: the number of processors]
    #[arg(short, long, value_name = "N", global = true)]
    jobs: Option<NonZeroUsize>,
    /// Run the commands in a 3c-port.toml that came with a clone or a merge, without asking
    #[arg(long, global = true)]
    yes: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Start(start::Arguments),
    Status(status::Arguments),
    Auto(auto::Arguments),
    Next(next::Arguments),
    Causes(causes::Arguments),
    Explain(explain::Arguments),
    Fix(fix::Arguments),
    Accept(accept::Arguments),
    Commit(commit::Arguments),
    Sync(sync::Arguments),
    Undo(undo::Arguments),
    Log(log::Arguments),
    Audit(audit::Arguments),
    Vendor(vendor::Arguments),
    Promote(promote::Arguments),
    Finish(finish::Arguments),
    Enforce(enforce::Arguments),
    Respell(respell::Arguments),
    Review(review::Arguments),
    Report(report::Arguments),
    Convert(convert::Arguments),
    Check(check::Arguments),
    Erase(erase::Arguments),
    Cc(cc::Arguments),
    Exec(exec::Arguments),
    Lsp(lsp::Arguments),
    Completions(manual::Completions),
    Man(manual::Page),
    #[command(name = worker::COMMAND, hide = true)]
    Worker,
}

pub fn main() -> ExitCode {
    let words: Vec<OsString> = std::env::args_os().collect();
    // Each `cc` of a build starts a keeper, which therefore skips the making of a command line parser.
    if let [_, command, mark] = &words[..]
        && command == children::COMMAND
    {
        children::keep(&mark.to_string_lossy());
        return ExitCode::SUCCESS;
    }
    let (own, for_compiler) = split_off_compiler_arguments(words);
    let arguments = Arguments::try_parse_from(own).unwrap_or_else(|error| {
        let _ = error.print();
        if error.kind() == clap::error::ErrorKind::DisplayVersion {
            let _ = show::line(crate::frontend::libclang_version().unwrap_or_else(|error| error.message));
            children::release();
        }
        std::process::exit(error.exit_code())
    });
    let terminal = Terminal::new(arguments.color);
    let result = run(arguments, &for_compiler, &terminal);
    if !matches!(result, Err(Error { failure: Failure::Interrupted, .. })) {
        children::release();
    }
    match result {
        Ok(code) => ExitCode::from(code),
        Err(error) => {
            terminal.report(&error);
            ExitCode::from(match error.failure {
                Failure::ClosedPipe => 0,
                Failure::Refused => 1,
                Failure::Other => 2,
                Failure::Interrupted => terminal::INTERRUPTED,
            })
        }
    }
}

/// Our own arguments as `clap` reads them, and those after `cc`: `-C`, `-j` and `--` mean other things to a compiler.
fn split_off_compiler_arguments(mut words: Vec<OsString>) -> (Vec<OsString>, Vec<OsString>) {
    let mut at = 1;
    while let Some(option) = words.get(at).filter(|word| word.as_encoded_bytes().starts_with(b"-")) {
        at += if matches!(option.to_str(), Some("-C" | "-j" | "--jobs" | "--color")) { 2 } else { 1 };
    }
    let rest = words.split_off(words.len().min(at + 1));
    match words.get(at).and_then(|command| command.to_str()) {
        Some("cc") => (words, rest),
        Some("convert") => ([words, original_options::respell(rest)].concat(), Vec::new()),
        _ => ([words, rest].concat(), Vec::new()),
    }
}

fn run(arguments: Arguments, for_compiler: &[OsString], terminal: &Terminal) -> Result<u8> {
    for directory in &arguments.directory {
        std::env::set_current_dir(directory).cannot("change to", directory)?;
    }
    let jobs = arguments.jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    crate::parallel::allow(jobs);
    let confirm = |commands: &[String]| terminal.confirm(commands, arguments.yes);
    let runner = Runner { jobs, progress: terminal, confirm: &confirm };
    let port_to_change = || lock(runner);
    match arguments.command {
        Command::Start(arguments) => start::run(arguments, runner, terminal)?,
        Command::Status(arguments) => status::run(&arguments, &open(runner)?)?,
        Command::Auto(arguments) => auto::run(&arguments, &port_to_change()?, terminal)?,
        Command::Next(arguments) => next::run(&arguments, runner, terminal)?,
        Command::Causes(arguments) => causes::run(&arguments, &open(runner)?, terminal)?,
        Command::Commit(arguments) => commit::run(&arguments, &port_to_change()?)?,
        Command::Sync(arguments) => sync::run(&arguments, &port_to_change()?)?,
        Command::Explain(arguments) => explain::run(&arguments, &open(runner)?)?,
        Command::Fix(arguments) => fix::run(&arguments, runner, terminal)?,
        Command::Accept(arguments) => accept::run(&arguments, &mut port_to_change()?)?,
        Command::Undo(arguments) if arguments.dry_run => undo::preview(&open(runner)?)?,
        Command::Undo(_) => terminal.without_interruption(|| undo::run(&port_to_change()?))?,
        Command::Log(arguments) => log::run(&arguments, &open(runner)?, terminal)?,
        Command::Audit(arguments) => audit::run(&arguments, &open(runner)?, terminal)?,
        Command::Vendor(arguments) => vendor::run(&arguments, &port_to_change()?, terminal)?,
        Command::Promote(arguments) => promote::run(&arguments, &port_to_change()?, terminal)?,
        Command::Finish(_) => finish::run(&port_to_change()?, terminal)?,
        Command::Enforce(_) => enforce::run(&port_to_change()?, terminal)?,
        Command::Respell(arguments) => respell::run(&arguments, &port_to_change()?, terminal)?,
        Command::Review(arguments) => review::run(&arguments, runner)?,
        Command::Report(arguments) => report::run(&arguments, &open(runner)?, terminal)?,
        Command::Convert(arguments) => convert::run(&arguments, runner)?,
        Command::Check(arguments) => return check::run(&arguments, runner),
        Command::Erase(arguments) => erase::run(&arguments)?,
        Command::Cc(_) => return crate::toolchain::cc::run(for_compiler, terminal),
        Command::Exec(arguments) => return exec::run(&arguments, terminal),
        Command::Lsp(_) => return lsp::run(jobs),
        Command::Completions(arguments) => manual::completions(&arguments, Arguments::command())?,
        Command::Man(_) => manual::page(Arguments::command())?,
        Command::Worker => worker::serve()?,
    }
    Ok(0)
}

fn working_directory() -> Result<PathBuf> {
    std::env::current_dir().context(|| "cannot find the working directory".to_owned())
}

fn lock(runner: Runner) -> Result<Port> {
    Port::lock(&working_directory()?, runner)
}

fn open(runner: Runner) -> Result<Port> {
    Port::open(&working_directory()?, runner)
}
