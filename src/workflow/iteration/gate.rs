//! Runs the project's own commands under `exec`, and learns its compile commands from them.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::SystemTime;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::{Context, Error, Result};
use crate::frontend::commands::{self, CompileCommand};
use crate::git::Checkout;
use crate::toolchain::check::{self, Depth, Outcome};
use crate::toolchain::record::Recorder;
use crate::toolchain::{cc, exit_code, shims};
use crate::workflow::Port;
use crate::workflow::config::{self, Build};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Setup,
    Build,
    Test,
}

/// The files that the gate checks and has the build compile again.
pub enum Rebuild {
    All,
    /// These alone, as the build is known to be up to date but for them. The paths are canonical.
    Only(Vec<PathBuf>),
    Nothing,
}

/// A way to build the program that makes its tests tell more.
#[derive(Clone, Copy)]
pub enum Instrument<'i> {
    /// Checks that fail, and uses of bounds that run, are logged to this file.
    Trace(&'i Path),
    /// AddressSanitizer's reports go to a folder, and any samples of pointers to a file.
    Sanitizer { reports: &'i Path, samples: Option<&'i Path> },
}

impl Step {
    fn command(self, build: &Build) -> Option<&str> {
        match self {
            Step::Setup => build.setup.as_deref(),
            Step::Build => build.build.as_deref(),
            Step::Test => build.test.as_deref(),
        }
    }
}

impl Rebuild {
    fn covers(&self, file: &Path) -> bool {
        match self {
            Rebuild::All => true,
            Rebuild::Only(files) => file.canonicalize().is_ok_and(|file| files.contains(&file)),
            Rebuild::Nothing => false,
        }
    }
}

impl Port<'_> {
    /// `check`, then the build, then the tests.
    pub(in crate::workflow) fn gate(&self, rebuild: &Rebuild) -> Result<()> {
        let (changed, mut checked): (Vec<_>, Vec<_>) =
            self.known_commands().into_iter().partition(|command| rebuild.covers(&command.path()));
        checked.extend(self.check(&changed)?);
        let builds = self.config.builds();
        for (position, build) in builds.iter().enumerate() {
            // Builds in one folder may make their objects under the same names.
            let shares_folder = builds.iter().filter(|other| other.directory == build.directory).count() > 1;
            self.touch_sources(if shares_folder { &Rebuild::All } else { rebuild })?;
            self.run_recorded(position, build, &[Step::Build])?;
            // Only the build tells of a new file, and only after it are generated headers there.
            let rest: Vec<CompileCommand> =
                self.known_commands().into_iter().filter(|command| !checked.contains(command)).collect();
            let read = self.check(&rest)?;
            if let Some(unread) = rest.iter().find(|command| !read.contains(command)) {
                self.runner
                    .progress
                    .warn(&format!("{} could not be checked; `3c-port check` says why", unread.path().display()));
            }
            checked.extend(rest);
            self.run_recorded(position, build, &[Step::Test])?;
        }
        Ok(())
    }

    /// Takes each build through some steps, with no `check`. All is compiled anew.
    pub(in crate::workflow) fn rebuild(&self, steps: &[Step]) -> Result<()> {
        self.config.builds().iter().enumerate().try_for_each(|(position, build)| {
            self.touch_sources(if steps.contains(&Step::Build) { &Rebuild::All } else { &Rebuild::Nothing })?;
            self.run_recorded(position, build, steps)
        })
    }

    pub(in crate::workflow) fn known_commands(&self) -> Vec<CompileCommand> {
        let builds = self.config.builds();
        builds
            .iter()
            .enumerate()
            .flat_map(|(position, build)| self.commands_of_build(position, build).unwrap_or_default())
            .collect()
    }

    fn commands_of_build(&self, position: usize, build: &Build) -> Result<Vec<CompileCommand>> {
        match &build.compile_commands {
            Some(database) => commands::read_database(&self.original.root.join(database)),
            None => Ok(self.cache.commands(position)),
        }
    }

    /// Returns the commands that need no further checking.
    fn check(&self, commands: &[CompileCommand]) -> Result<Vec<CompileCommand>> {
        if self.config.checked_cc.is_some() {
            return Ok(commands.to_vec());
        }
        let Outcome { found, checked } =
            check::check(commands, Depth::CheckedC, self.runner.jobs, self.runner.progress)?;
        found.diagnostics.iter().for_each(|diagnostic| self.runner.progress.note(&diagnostic.to_string()));
        if found.errors > 0 {
            return Err(
                Error::refused("the code is not valid Checked C").detail("`3c-port check` found the errors above")
            );
        }
        Ok(checked)
    }

    /// The compile commands, moved to whichever worktree holds `folder`.
    pub fn compile_commands_in(&self, folder: &Path) -> Result<Vec<CompileCommand>> {
        self.moved_to(&Checkout::containing(folder)?.root, self.compile_commands()?)
    }

    /// Commands of the original worktree, as they would be in another.
    pub(in crate::workflow) fn moved_to(
        &self,
        to: &Path,
        mut commands: Vec<CompileCommand>,
    ) -> Result<Vec<CompileCommand>> {
        let from = &self.original.root;
        let moved = |path: &Path| path.strip_prefix(from).map_or(path.to_owned(), |inside| to.join(inside));
        for command in commands.iter_mut().filter(|_| from != to) {
            // What the build generates is looked for last, where it was made.
            let folders = command.arguments.iter().filter_map(|word| word.strip_prefix("-I")).chain(["."]);
            let generated: Vec<String> =
                folders.map(|folder| format!("-I{}", command.directory.join(folder).display())).collect();
            let inside = |root: &Path| format!("{}/", root.display());
            let arguments = command.arguments.iter().map(|word| {
                format!("{word}/").replace(&inside(from), &inside(to)).strip_suffix('/').unwrap_or(word).to_owned()
            });
            command.arguments = arguments.chain(generated).collect();
            let path = command.path().canonicalize().cannot("find", &command.path())?;
            command.file = Some(moved(&path)).filter(|file| file.is_file()).unwrap_or(path);
            command.directory = Some(moved(&command.directory))
                .filter(|folder| folder.is_dir())
                .unwrap_or_else(|| command.directory.clone());
        }
        Ok(commands)
    }

    /// Builds if that is the only way to learn them.
    pub(in crate::workflow) fn compile_commands(&self) -> Result<Vec<CompileCommand>> {
        let mut commands = Vec::new();
        for (position, build) in self.config.builds().iter().enumerate() {
            if build.compile_commands.is_none() && self.cache.commands(position).is_empty() {
                // With no `check`: a port must open even if that refuses its code.
                self.touch_sources(&Rebuild::All)?;
                self.run_recorded(position, build, &[Step::Build, Step::Test])?;
            }
            commands.extend(self.commands_of_build(position, build)?);
        }
        if commands.is_empty() {
            return Err(Error::new("the build compiled no C file, so there are no compile commands")
                .hint("check the build command; it must call `cc`, `gcc`, `clang` or `$CC` by name, not by an absolute path")
                .hint("for CMake, delete its build folder and give the configuring command to --setup, or name a compile database with -p"));
        }
        Ok(commands)
    }

    /// Runs steps in the original worktree, and notes what they compile and what they leave behind.
    fn run_recorded(&self, position: usize, build: &Build, steps: &[Step]) -> Result<()> {
        if steps.iter().all(|&step| step.command(build).is_none()) {
            return Ok(());
        }
        let recorder = Recorder::new()?;
        // What `configure` compiles is no part of the program.
        let run =
            |&step: &Step| self.run(build, step, &self.original.root, Some(&recorder).filter(|_| step != Step::Setup));
        let outcome = self.noting_products(|| steps.iter().try_for_each(run));

        self.last_compile.set(recorder.last_compile().or(self.last_compile.get()));
        let mut commands = recorder.finish()?;
        let recompiled: FxHashSet<PathBuf> = commands.iter().map(CompileCommand::path).collect();
        commands.extend(self.cache.commands(position).into_iter().filter(|known| !recompiled.contains(&known.path())));
        commands.sort();
        commands.dedup();
        self.cache.set_commands(position, &commands)?;
        outcome
    }

    fn noting_products<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let before = self.untracked()?;
        let outcome = work();
        let made = self.untracked()?.into_iter().filter(|(path, modified)| before.get(path) != Some(modified));
        self.cache.add_products(made.map(|(path, _)| path))?;
        outcome
    }

    fn untracked(&self) -> Result<FxHashMap<PathBuf, Option<SystemTime>>> {
        let modified = |path: &Path| {
            fs::symlink_metadata(self.original.root.join(path)).and_then(|metadata| metadata.modified()).ok()
        };
        Ok(self.original.changes()?.untracked.into_iter().map(|path| (path.clone(), modified(&path))).collect())
    }

    /// Makes C files look new. A build that is up to date would show no commands, and one that does
    /// not track its headers would pass a broken one.
    pub(in crate::workflow) fn touch_sources(&self, rebuild: &Rebuild) -> Result<()> {
        if !self.config.has_build() || matches!(rebuild, Rebuild::Nothing) {
            return Ok(());
        }
        let now = SystemTime::now();
        for path in self
            .original
            .tracked_files()?
            .iter()
            .filter(|path| path.extension().is_some_and(|extension| extension == "c"))
        {
            let path = self.original.root.join(path);
            if rebuild.covers(&path) && fs::symlink_metadata(&path).is_ok_and(|metadata| metadata.is_file()) {
                File::open(&path).and_then(|file| file.set_modified(now)).cannot("update the time of", &path)?;
            }
        }
        Ok(())
    }

    /// Whether both succeed. Their output is not shown.
    pub(in crate::workflow) fn build_and_test(&self, instrument: Instrument) -> Result<bool> {
        let builds = self.config.builds();
        self.noting_products(|| {
            for (build, step) in builds.iter().flat_map(|build| [(build, Step::Build), (build, Step::Test)]) {
                let Some(script) = step.command(build) else { continue };
                self.touch_sources(if step == Step::Build { &Rebuild::All } else { &Rebuild::Nothing })?;
                let mut command = self.shell(build, script, &self.original.root)?;
                command.stdout(Stdio::null()).stderr(Stdio::null());
                let purpose = match instrument {
                    Instrument::Trace(log) => {
                        command.env(cc::TRACE_VARIABLE, log);
                        "Trying the guessed bounds"
                    }
                    Instrument::Sanitizer { reports, samples } => {
                        let log = reports.join("report");
                        let options = format!("halt_on_error=0:detect_leaks=0:log_path='{}'", log.display());
                        command
                            .env(cc::SANITIZE_VARIABLE, "1")
                            .env(cc::CHECKS_VARIABLE, "0")
                            .env("ASAN_OPTIONS", options);
                        command.envs(samples.map(|file| (cc::SAMPLE_VARIABLE, file)));
                        if samples.is_some() { "Sampling the plain pointers" } else { "Asking AddressSanitizer" }
                    }
                };
                if !self.wait_for(&mut command, &format!("{purpose}: {script}"))?.success() {
                    return Ok(false);
                }
            }
            Ok(true)
        })
    }

    fn shell(&self, build: &Build, script: &str, worktree: &Path) -> Result<Command> {
        self.confirm_commands()?;
        let mut command = crate::children::command("sh");
        let directory = worktree.join(build.directory.as_deref().unwrap_or(Path::new("")));
        // A configuration of its own is mostly built outside the sources.
        if let Some(folder) = build.directory.as_ref().filter(|_| build.setup.is_some() && !directory.exists()) {
            fs::create_dir_all(crate::files::inside(worktree, folder)?).cannot("create", &directory)?;
        }
        command.args(["-c", script]).current_dir(directory).stdin(Stdio::null());
        shims::install(&mut command, worktree)?;
        for variable in [cc::CHECKS_VARIABLE, cc::TRACE_VARIABLE, cc::SAMPLE_VARIABLE, cc::SANITIZE_VARIABLE] {
            command.env_remove(variable);
        }
        Ok(command)
    }

    fn wait_for(&self, command: &mut Command, activity: &str) -> Result<ExitStatus> {
        self.runner.progress.begin(activity, None);
        let status = command.status();
        self.runner.progress.end();
        status
            .cannot("run a command in", command.get_current_dir().unwrap_or(&self.original.root))
            .map_err(|error| error.hint(format!("check `directory` in {}", config::FILE)))
    }

    /// Its output is shown only if it fails.
    pub(in crate::workflow) fn run(
        &self,
        build: &Build,
        step: Step,
        worktree: &Path,
        recorder: Option<&Recorder>,
    ) -> Result<()> {
        let Some(script) = step.command(build) else { return Ok(()) };
        let (activity, failure) = match step {
            Step::Setup => ("Setting up", "the set-up failed"),
            Step::Build => ("Building", "the build failed"),
            Step::Test => ("Testing", "the tests failed"),
        };
        let (mut command, mut log) = (self.shell(build, script, worktree)?, tempfile::tempfile()?);
        command.stdout(log.try_clone()?).stderr(log.try_clone()?);
        if let Some(compiler) = &self.config.checked_cc {
            let in_repository =
                Some(self.original.root.join(compiler)).filter(|path| compiler.contains('/') && path.is_file());
            command
                .env(shims::COMPILER_VARIABLE, in_repository.unwrap_or_else(|| compiler.into()))
                .env(cc::NATIVE_VARIABLE, "1");
        }
        recorder.inspect(|recorder| recorder.attach(&mut command));

        let status = self.wait_for(&mut command, &format!("{activity}: {script}"))?;
        if status.success() {
            return Ok(());
        }
        let mut output = Vec::new();
        log.rewind()?;
        log.read_to_end(&mut output)?;
        let shown = if output.trim_ascii().is_empty() { "" } else { "; its output is above" };
        if !shown.is_empty() {
            self.runner.progress.note(console::strip_ansi_codes(&String::from_utf8_lossy(&output)).trim_end());
        }
        let place = build.name.as_ref().map_or(String::new(), |name| format!(" in the configuration `{name}`"));
        Err(Error::refused(format!("{failure}{place}"))
            .detail(format!("`{script}` exited with status {}{shown}", exit_code(status))))
    }
}
