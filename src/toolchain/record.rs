//! Records the compile commands of a build, one file for each run of `cc`.

use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

use crate::error::{Context, Result};
use crate::frontend::commands::CompileCommand;

pub const FOLDER_VARIABLE: &str = "THREEC_RECORD_DIR";

pub struct Recorder(TempDir);

impl Recorder {
    pub fn new() -> Result<Recorder> {
        Ok(Recorder(tempfile::tempdir().context(|| "cannot create a temporary folder".to_owned())?))
    }

    pub fn attach(&self, build: &mut Command) {
        build.env(FOLDER_VARIABLE, self.0.path());
    }

    /// When the last file was compiled.
    pub fn last_compile(&self) -> Option<std::time::SystemTime> {
        fs::read_dir(self.0.path()).ok()?.filter_map(|entry| entry.ok()?.metadata().ok()?.modified().ok()).max()
    }

    pub fn finish(self) -> Result<Vec<CompileCommand>> {
        let mut commands = Vec::new();
        for entry in fs::read_dir(self.0.path())? {
            let path = entry?.path();
            commands.extend(serde_json::from_slice::<Vec<CompileCommand>>(&fs::read(&path)?).cannot("read", &path)?);
        }
        Ok(commands)
    }
}

/// Does nothing unless a `Recorder` is attached to the build.
pub fn note(commands: &[CompileCommand]) -> Result<()> {
    let Some(folder) = env::var_os(FOLDER_VARIABLE).filter(|_| !commands.is_empty()) else { return Ok(()) };
    commands.iter().try_for_each(|command| crate::frontend::refuse_unless_utf8(&command.path()))?;
    let write = || -> std::io::Result<()> {
        let text = serde_json::to_vec(commands)?;
        tempfile::Builder::new().disable_cleanup(true).tempfile_in(&folder)?.write_all(&text)
    };
    write().cannot("record a compile command in", Path::new(&folder))
}
