use std::path::{Path, PathBuf};

use super::inputs::Inputs;
use super::output::{self, Output};
use super::show;
use crate::convert::{self, Conversion};
use crate::error::{Error, Result};
use crate::files;
use crate::frontend::Project;
use crate::frontend::commands;
use crate::infer::Options;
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
    /// Only files under DIR are rewritten, and paths are relative to it [default: the working directory]
    #[arg(long, value_name = "DIR")]
    base_dir: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    inference: Inference,

    /// Print the report as JSON
    #[arg(long, conflicts_with = "diff")]
    json: bool,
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
    fn options(&self) -> Options {
        Options {
            buildable: self.buildable,
            no_guess: self.no_guess,
            no_checked_regions: self.no_checked_regions,
            itypes_for_extern: self.itypes_for_extern,
            infer_types_for_undefs: self.infer_types_for_undefs,
            allocators: self.use_malloc.clone(),
        }
    }
}

pub fn run(arguments: &Arguments, runner: Runner) -> Result<()> {
    let commands = arguments.inputs.compile_commands()?;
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

    let conversion = convert::convert(
        &commands,
        &Project { base: &base, owns: &|_| true },
        &arguments.inference.options(),
        runner.jobs,
        runner.progress,
    )?;
    if arguments.output.is_chosen() || !arguments.json {
        arguments.output.write(&base, &conversion.files, main)?;
    }
    if arguments.json {
        return show::json(&conversion.report);
    }
    for warning in warnings(&conversion, Some(main).filter(|_| !arguments.output.is_chosen())) {
        runner.progress.warn(&warning);
    }
    runner.progress.note(&show::summary(&conversion.report));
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
