use std::io::Write;
use std::path::{Path, PathBuf};

use super::inputs::Inputs;
use super::output::{self, Output};
use super::show;
use crate::convert::spelling::Spelling;
use crate::convert::{self, Conversion, Request, Target};
use crate::error::{Error, Result};
use crate::files;
use crate::frontend::Project;
use crate::frontend::commands;
use crate::infer::Options;
use crate::report::{Bug, Cause, Report};
use crate::syntax::portable::DEFAULT_PREFIX;
use crate::workflow::Runner;

/// Convert C files to Checked C, without Git
///
/// The files are analysed together, as one program. With no output option a single file is printed.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  3c-port convert list.c -- -Iinclude\n  3c-port convert -p build --output-dir converted"
)]
pub struct Arguments {
    #[command(flatten)]
    inputs: Inputs,
    /// Only files under DIR are rewritten, and paths are relative to it [default: the working directory, or if some
    /// source is outside that, the deepest folder that holds them all]
    #[arg(long, value_name = "DIR")]
    base_dir: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    /// Print the report as JSON
    #[arg(long, conflicts_with = "diff")]
    json: bool,
    /// Keep the parsed files in DIR, and parse again only those that changed
    #[arg(long, value_name = "DIR")]
    cache_dir: Option<PathBuf>,
    /// How to write the result; Checked C that is there already is respelled too [default: classic, and no respelling]
    #[arg(long, value_name = "HOW")]
    spelling: Option<Form>,
    /// What the macros of `--spelling attributes` begin with [default: BOUNDS]
    #[arg(long, value_name = "NAME", value_parser = identifier)]
    prefix: Option<String>,
    #[command(flatten)]
    inference: Inference,
    #[command(flatten)]
    original: Original,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Form {
    /// `_Ptr<int> p`, which only `3c-port cc` and the Checked C compiler build
    Classic,
    /// `int *_Single p`, which a small header lets any C compiler build
    Portable,
    /// No Checked C: only `counted_by` and its kin, for the bounds that are proved
    Attributes,
}

fn identifier(name: &str) -> std::result::Result<String, &'static str> {
    let name = name.trim_end_matches('_');
    let is_valid = name.starts_with(|first: char| !first.is_ascii_digit())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    is_valid.then(|| name.to_owned()).ok_or("it must be a C identifier, such as MYLIB")
}

impl Arguments {
    fn request(&self) -> Result<Request<'_>> {
        let target = match self.spelling {
            Some(Form::Attributes) => Target::Attributes(self.prefix.as_deref().unwrap_or(DEFAULT_PREFIX)),
            _ if self.prefix.is_some() => {
                return Err(Error::new("--prefix names the macros of `--spelling attributes`")
                    .hint("add that option, or leave this one out"));
            }
            Some(Form::Classic) => Target::CheckedC(Some(Spelling::Classic)),
            Some(Form::Portable) => Target::CheckedC(Some(Spelling::Portable)),
            None => Target::CheckedC(None),
        };
        Ok(Request { target, is_detailed: self.json, stands_alone: !self.output.is_chosen() })
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "From the original 3c, also with one dash")]
struct Original {
    /// Print each root cause that makes several pointers unchecked
    #[arg(long)]
    warn_root_cause: bool,
    /// Print every root cause
    #[arg(long)]
    warn_all_root_cause: bool,
    /// Print the report's figures to standard error
    #[arg(long)]
    dump_stats: bool,
    /// Add a compiler option after the others
    #[arg(long, value_name = "FLAG", allow_hyphen_values = true)]
    extra_arg: Vec<String>,
    /// Add a compiler option before the others
    #[arg(long, value_name = "FLAG", allow_hyphen_values = true)]
    extra_arg_before: Vec<String>,
    /// Has no effect: arrays are always inferred
    #[arg(long)]
    alltypes: bool,
    /// Has no effect: checked regions are added unless --no-checked-regions is given
    #[arg(long)]
    addcr: bool,
}

impl Original {
    /// Writes to standard error, as the original does.
    fn print(&self, report: &Report) -> Result<()> {
        let mut stream = std::io::stderr().lock();
        let is_wanted = |cause: &&Cause| {
            (self.warn_all_root_cause && cause.is_of_wildness()) || (self.warn_root_cause && cause.affects > 1)
        };
        for Cause { file, line, column, affects, message, .. } in report.causes.iter().filter(is_wanted) {
            let warning =
                format!("{file}:{line}:{column}: warning: Root cause for {affects} unchecked pointers: {message}");
            writeln!(stream, "{}", show::text::printable(&warning))?;
        }
        if self.dump_stats {
            let figures = serde_json::json!({
                "accesses": report.accesses, "pointers": report.pointers, "bounds": report.bounds, "trusted": report.trusted,
            });
            writeln!(stream, "{figures:#}")?;
        }
        Ok(())
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Inference")]
struct Inference {
    /// Give output that passes `check` and stops no valid run: what lacks a safe bound stays unchecked
    #[arg(long)]
    buildable: bool,

    /// Leave out the bounds that are only guessed
    #[arg(long)]
    no_guess: bool,

    /// Mark no function's body `_Checked`
    #[arg(long)]
    no_checked_regions: bool,

    /// Use interface types for all that other files can see, so that unconverted files still build
    #[arg(long)]
    itypes_for_extern: bool,

    /// Give interface types, from their uses, to functions that the project declares and does not define
    #[arg(long)]
    infer_types_for_undefs: bool,

    /// Trust these functions to allocate as many bytes as their integer parameters multiply to
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    use_malloc: Vec<String>,
}

impl Inference {
    fn options(&self, spelling: Option<Form>) -> Options {
        Options {
            buildable: self.buildable && spelling != Some(Form::Attributes),
            no_guess: self.no_guess,
            no_checked_regions: self.no_checked_regions,
            itypes_for_extern: self.itypes_for_extern,
            infer_types_for_undefs: self.infer_types_for_undefs,
            allocators: self.use_malloc.clone(),
            ..Options::default()
        }
    }
}

pub fn run(arguments: &Arguments, runner: Runner) -> Result<()> {
    let request = arguments.request()?;
    let mut commands = arguments.inputs.compile_commands()?;
    let Original { extra_arg, extra_arg_before, .. } = &arguments.original;
    for command in &mut commands {
        command.arguments = [&extra_arg_before[..], &command.arguments, extra_arg].concat();
    }
    let mut sources = commands.iter().map(|command| files::canonical(&command.path())).collect::<Result<Vec<_>>>()?;
    sources.sort();
    sources.dedup();
    if !arguments.json {
        arguments.output.refuse_several(sources.len())?;
    }
    let database = arguments
        .inputs
        .database
        .as_ref()
        .map(|database| files::canonical(&commands::database_file(database)))
        .transpose()?;
    let is_beside = |database: &PathBuf| {
        database.parent().is_some_and(|folder| sources.iter().all(|source| source.starts_with(folder)))
    };
    let landmarks: Vec<PathBuf> = sources.iter().cloned().chain(database.filter(is_beside)).collect();
    let base = output::base_directory(arguments.base_dir.as_deref(), &landmarks)?;
    let Some(main) = sources.iter().find_map(|source| source.strip_prefix(&base).ok()) else {
        return Err(Error::new(format!("{} is outside the base directory {}", sources[0].display(), base.display()))
            .hint("give --base-dir a folder that holds the sources"));
    };

    let project = Project { base: &base, owns: &|_| true, cache: arguments.cache_dir.as_deref() };
    let mut conversion = convert::convert(
        &project,
        &arguments.inference.options(arguments.spelling),
        &request,
        runner.setting(&commands),
    )?;
    if arguments.output.is_chosen() || !arguments.json {
        let project = match arguments.base_dir {
            Some(_) => vec![base.clone()],
            None => output::project_folders(&arguments.inputs.files, &sources)?,
        };
        arguments.output.write(&base, &project, &conversion.files, main)?;
    }
    arguments.original.print(&conversion.report)?;
    for name in &conversion.unknown_allocators {
        runner
            .progress
            .warn(&format!("--use-malloc names `{name}`, which is no function that returns a `void *` for a size"));
    }
    if arguments.json {
        return show::json(&conversion.report);
    }
    for Bug { file, line, column, message, .. } in &conversion.report.bugs {
        runner.progress.note(&show::text::printable(&format!("{file}:{line}:{column}: bug: {message}")));
    }
    if arguments.spelling == Some(Form::Attributes) {
        runner.progress.note(&format!("{} annotated", show::count(conversion.marked, "proved bound")));
        conversion.report.inactive.clear();
    }
    for warning in warnings(&conversion, Some(main).filter(|_| !arguments.output.is_chosen())) {
        runner.progress.warn(&warning);
    }
    if arguments.spelling != Some(Form::Attributes) {
        runner.progress.note(&show::summary(&conversion.report));
    }
    Ok(())
}

/// `printed` is the only file that was output, if so.
fn warnings(conversion: &Conversion, printed: Option<&Path>) -> Vec<String> {
    const MENTIONS_SHOWN: usize = 5;
    let unprinted = conversion
        .files
        .iter()
        .filter(|file| file.converted.is_some() && printed.is_some_and(|printed| file.path != printed));
    let mut warnings: Vec<String> = unprinted
        .map(|file| format!("{} changes too; see it with --diff or --output-dir", file.path.display()))
        .collect();
    let inactive = &conversion.report.inactive;
    let describe = |mention: &crate::report::Mention| {
        format!(
            "{}:{}: code under an inactive #if mentions `{}`, whose type changed",
            mention.file, mention.line, mention.name
        )
    };
    warnings.extend(inactive.iter().take(MENTIONS_SHOWN).map(describe));
    if inactive.len() > MENTIONS_SHOWN {
        warnings.push(format!(
            "inactive code has {} more such mentions; --json lists them all",
            inactive.len() - MENTIONS_SHOWN
        ));
    }
    warnings
}
