//! Which files `convert` and `check` read, and with which options.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::working_directory;
use crate::error::{Error, Result};
use crate::files;
use crate::frontend::arguments;
use crate::frontend::commands::{self, CompileCommand};

#[derive(clap::Args)]
pub struct Inputs {
    /// The files to read [default: all those in the compile database]
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// A compile_commands.json, or the folder that holds one
    #[arg(short = 'p', value_name = "DB")]
    pub database: Option<PathBuf>,
    /// Compiler options for every file
    #[arg(last = true, value_name = "FLAGS")]
    flags: Vec<OsString>,
}

impl Inputs {
    pub fn are_named(&self) -> bool {
        !self.files.is_empty() || self.database.is_some()
    }

    pub fn compile_commands(&self) -> Result<Vec<CompileCommand>> {
        let here = working_directory()?;
        let flags = arguments::parse(self.flags.iter().cloned(), &here);
        let files = self.files.iter().map(|file| source_file(file)).collect::<Result<Vec<_>>>()?;
        let database = match &self.database {
            Some(database) => database.clone(),
            None if !files.is_empty() => {
                return Ok(files.iter().map(|file| CompileCommand::new(&here, file, &flags)).collect());
            }
            None => commands::find_database(&here).ok_or_else(|| {
                Error::new("there are no files to read and no compile commands")
                    .hint("name the files, or a compile_commands.json with -p")
            })?,
        };
        let mut commands = commands::read_database(&database)?;
        let is_for =
            |command: &CompileCommand, file: &PathBuf| command.path().canonicalize().is_ok_and(|path| path == *file);
        if let Some(unknown) = files.iter().find(|file| !commands.iter().any(|command| is_for(command, file))) {
            return Err(Error::new(format!("{} has no compile command for {}", database.display(), unknown.display()))
                .hint("leave out -p, and give its flags after `--`"));
        }
        commands.retain(|command| files.is_empty() || files.iter().any(|file| is_for(command, file)));
        let extra = CompileCommand::new(&here, Path::new(""), &flags).arguments;
        commands.iter_mut().for_each(|command| command.arguments.extend(extra.clone()));
        Ok(commands)
    }
}

fn source_file(path: &Path) -> Result<PathBuf> {
    if path.is_dir() {
        return Err(Error::new(format!("{} is a folder", path.display()))
            .hint("name the C files in it, or its compile database with -p"));
    }
    files::canonical(path).map_err(|error| error.hint("compiler options go after `--`"))
}
