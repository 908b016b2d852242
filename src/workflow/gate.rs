//! Runs the project's own commands under `exec`, and learns its compile commands from them.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::SystemTime;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Port, config};
use crate::error::{Context, Error, Result};
use crate::frontend::commands::{self, CompileCommand};
use crate::toolchain::record::Recorder;
use crate::toolchain::{exit_code, shims};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Setup,
    Build,
    Test,
}

impl Port<'_> {
    /// The build, then the tests.
    pub(super) fn gate(&self) -> Result<()> {
        self.run_recorded(&[Step::Build, Step::Test])
    }

    /// Builds if that is the only way to learn them.
    pub(super) fn compile_commands(&self) -> Result<Vec<CompileCommand>> {
        if let Some(database) = &self.config.compile_commands {
            return commands::read_database(&self.original.root.join(database));
        }
        if self.cache.commands().is_empty() {
            self.gate()?;
        }
        let commands = self.cache.commands();
        if commands.is_empty() {
            return Err(Error::new("the build compiled no C file, so there are no compile commands")
                .hint("check the build command; it must call `cc`, `gcc`, `clang` or `$CC` by name, not by an absolute path")
                .hint("for CMake, delete its build folder and give the configuring command to --setup, or name a compile database with -p"));
        }
        Ok(commands)
    }

    /// Runs steps in the original worktree, and notes what they compile and what they leave behind.
    pub(super) fn run_recorded(&self, steps: &[Step]) -> Result<()> {
        if steps.iter().all(|&step| self.command(step).is_none()) {
            return Ok(());
        }
        if steps.contains(&Step::Build) {
            self.touch_sources()?;
        }
        let before = self.untracked()?;
        let recorder = Recorder::new()?;
        // What `configure` compiles is no part of the program.
        let outcome = steps
            .iter()
            .try_for_each(|&step| self.run(step, &self.original.root, Some(&recorder).filter(|_| step != Step::Setup)));
        let made = self.untracked()?.into_iter().filter(|(path, modified)| before.get(path) != Some(modified));
        self.cache.add_products(made.map(|(path, _)| path))?;

        let mut commands = recorder.finish()?;
        let recompiled: FxHashSet<PathBuf> = commands.iter().map(CompileCommand::path).collect();
        commands.extend(self.cache.commands().into_iter().filter(|known| !recompiled.contains(&known.path())));
        commands.sort();
        commands.dedup();
        self.cache.set_commands(&commands)?;
        outcome
    }

    fn untracked(&self) -> Result<FxHashMap<PathBuf, Option<SystemTime>>> {
        let modified = |path: &Path| {
            fs::symlink_metadata(self.original.root.join(path)).and_then(|metadata| metadata.modified()).ok()
        };
        Ok(self.original.changes()?.untracked.into_iter().map(|path| (path.clone(), modified(&path))).collect())
    }

    /// Makes every C file look new. A build that is up to date would show no commands, and one that does
    /// not track its headers would pass a broken one.
    fn touch_sources(&self) -> Result<()> {
        let now = SystemTime::now();
        for path in self
            .original
            .tracked_files()?
            .iter()
            .filter(|path| path.extension().is_some_and(|extension| extension == "c"))
        {
            let path = self.original.root.join(path);
            if fs::symlink_metadata(&path).is_ok_and(|metadata| metadata.is_file()) {
                File::open(&path).and_then(|file| file.set_modified(now)).cannot("update the time of", &path)?;
            }
        }
        Ok(())
    }

    fn command(&self, step: Step) -> Option<&str> {
        match step {
            Step::Setup => self.config.setup.as_deref(),
            Step::Build => self.config.build.as_deref(),
            Step::Test => self.config.test.as_deref(),
        }
    }

    /// Its output is shown only if it fails.
    pub(super) fn run(&self, step: Step, worktree: &Path, recorder: Option<&Recorder>) -> Result<()> {
        let Some(script) = self.command(step) else { return Ok(()) };
        let (activity, failure) = match step {
            Step::Setup => ("Setting up", "the set-up failed"),
            Step::Build => ("Building", "the build failed"),
            Step::Test => ("Testing", "the tests failed"),
        };
        let directory = worktree.join(self.config.directory.as_deref().unwrap_or(Path::new("")));
        let mut log = tempfile::tempfile()?;
        let mut command = Command::new("sh");
        command
            .args(["-c", script])
            .current_dir(&directory)
            .stdin(Stdio::null())
            .stdout(log.try_clone()?)
            .stderr(log.try_clone()?);
        shims::install(&mut command, worktree)?;
        recorder.inspect(|recorder| recorder.attach(&mut command));

        let progress = self.runner.progress;
        progress.begin(&format!("{activity}: {script}"), None);
        let status = command.status();
        progress.end();
        let status = status
            .cannot("run a command in", &directory)
            .map_err(|error| error.hint(format!("check `directory` in {}", config::FILE)))?;
        if status.success() {
            return Ok(());
        }
        let mut output = Vec::new();
        log.rewind()?;
        log.read_to_end(&mut output)?;
        let shown = if output.trim_ascii().is_empty() { "" } else { "; its output is above" };
        if !shown.is_empty() {
            progress.note(String::from_utf8_lossy(&output).trim_end());
        }
        Err(Error::refused(failure).detail(format!("`{script}` exited with status {}{shown}", exit_code(status))))
    }
}
