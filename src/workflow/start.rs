//! Begins a port, or takes up one whose branches exist.
//!
//! Whatever can fail is tried before any branch is made, and a failure after that is rolled back.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::bench::Bench;
use super::config::{self, Config};
use super::gate::{Rebuild, Step as GateStep};
use super::history::Step;
use super::stage::Phase;
use super::{ANNOTATED_BRANCH, PORT_BRANCH, Port, Runner, list_paths, refuse_if_busy, templates};
use crate::convert::ConvertedFile;
use crate::error::{Context, Error, Result};
use crate::frontend::{self, commands};
use crate::git::Checkout;
use crate::{files, report::Report};

/// Paths are relative to the working directory.
pub struct Request {
    pub setup: Option<String>,
    pub build: Option<String>,
    pub test: Option<String>,
    pub database: Option<PathBuf>,
    pub annotated: Option<PathBuf>,
}

pub struct Started {
    pub resumed: bool,
    pub annotated: PathBuf,
    pub report: Report,
}

pub fn start(folder: &Path, request: Request, runner: Runner) -> Result<Started> {
    let here = Checkout::containing(folder)?;
    here.head()?;
    let original = here.worktree_on(PORT_BRANCH)?.unwrap_or(here);
    super::lock::take(&original)?;
    refuse_if_busy(&original)?;
    let edited = original.changes()?.edited;
    if !edited.is_empty() && original.branch().as_deref() != Some(PORT_BRANCH) {
        let error = list_paths(Error::new("the working tree has uncommitted changes"), &edited);
        return Err(error.hint("commit them or `git stash` them, then run `3c-port start` again"));
    }
    let worktree = match original.worktree_on(ANNOTATED_BRANCH)? {
        Some(annotated) if annotated.root == original.root => {
            return Err(Error::new(format!("this checkout is on {ANNOTATED_BRANCH}"))
                .hint(format!("`git switch {PORT_BRANCH}` first")));
        }
        Some(annotated) => annotated.root,
        None => free_folder(&original.root, request.annotated.as_ref().map(|annotated| folder.join(annotated)))?,
    };
    original.check_identity()?;
    frontend::libclang_version()?;

    let resumed = original.tip(PORT_BRANCH).is_some() || original.remote_branch(PORT_BRANCH).is_some();
    let snapshot = Snapshot::take(&original)?;
    let root = original.root.clone();
    let report = if resumed {
        resume(original, &request, &worktree, runner)
    } else {
        begin(original, folder, request, &worktree, runner)
    };
    let report = report.map_err(|error| snapshot.restore(&root, error))?;
    Ok(Started { resumed, annotated: files::canonical(&worktree)?, report })
}

fn free_folder(root: &Path, requested: Option<PathBuf>) -> Result<PathBuf> {
    let folder = requested.unwrap_or_else(|| {
        let mut beside = root.as_os_str().to_owned();
        beside.push(".annotated");
        beside.into()
    });
    if fs::symlink_metadata(&folder).is_ok() {
        return Err(Error::new(format!("{} already exists, where the annotated worktree is to go", folder.display()))
            .hint("move it away, or choose another place with `--annotated DIR`"));
    }
    Ok(folder)
}

fn begin(original: Checkout, folder: &Path, request: Request, worktree: &Path, runner: Runner) -> Result<Report> {
    if let Some(taken) = [ANNOTATED_BRANCH, "3c"].into_iter().find(|branch| original.tip(branch).is_some()) {
        return Err(Error::new(format!("the branch {taken} is in the way of a new port"))
            .hint(format!("rename it with `git branch -m {taken} NAME`")));
    }
    let text = configuration(&original.root, folder, request)?;
    let port = Port::new(Config::parse(&text)?, original, runner);
    port.cache.set_commands(&[])?;
    let not_started = |error: Error| {
        error.hint("a port starts from a program that builds and passes; mend it or the command, then run `3c-port start` again")
    };
    port.run_recorded(&[GateStep::Setup]).and_then(|()| port.gate(&Rebuild::All)).map_err(not_started)?;
    let (files, mut bench) = port.convert_for(Phase::Causes, &[])?;
    port.assess(&mut bench)?;

    let root = &port.original.root;
    let message = templates::START.render(root, &json!({ "after": bench.survey.report.pointers }))?;
    port.original.git(&["switch", "--quiet", "--create", PORT_BRANCH])?;
    files::write(&root.join(config::FILE), text.as_bytes())?;
    let file = [PathBuf::from(config::FILE)];
    let is_tracked = port.original.tracked_files()?.contains(&file[0]);
    let (edited, new) = file.split_at(usize::from(is_tracked));
    port.original.commit_files(edited, new, &Step::Start.sign_off(&message), true)?;
    port.open_annotated(Some((&files, &mut bench)), worktree)?;
    if port.config.build.is_none() && port.config.test.is_none() {
        runner
            .progress
            .warn(&format!("no fix will be built or tested until {} has a `build` or a `test` command", config::FILE));
    }
    Ok(bench.survey.report)
}

/// The text of the configuration: the project's own if it has one, with the request's values set.
fn configuration(root: &Path, folder: &Path, request: Request) -> Result<String> {
    let file = root.join(config::FILE);
    let text = if file.exists() { files::read_text(&file)? } else { templates::CONFIG.text(root)? };
    let existing = Config::parse(&text)?;
    let folder = files::canonical(folder)?;
    let from_root = |path: PathBuf| {
        pathdiff::diff_paths(path.canonicalize().unwrap_or(path), root).filter(|path| !path.as_os_str().is_empty())
    };
    let has_commands = request.build.is_some() || existing.build.is_some() || existing.compile_commands.is_some();
    let database = match request.database {
        Some(database) => Some(commands::database_file(&folder.join(database))),
        None if has_commands => None,
        None => Some(commands::find_database(&folder).ok_or_else(|| {
            Error::new("there are no compile commands: 3c-port does not know how this project is built")
                .hint("give the build command, as in `3c-port start --build make --test \"make check\"`, or a compile database with -p")
        })?),
    };
    let mut config = Config::default();
    config.directory =
        from_root(folder).filter(|_| request.setup.is_some() || request.build.is_some() || request.test.is_some());
    (config.setup, config.build, config.test, config.compile_commands) =
        (request.setup, request.build, request.test, database.and_then(from_root));
    config.written_into(&text)
}

fn resume(original: Checkout, request: &Request, worktree: &Path, runner: Runner) -> Result<Report> {
    if request.setup.is_some() || request.build.is_some() || request.test.is_some() || request.database.is_some() {
        runner.progress.warn(&format!("resuming with the commands in {}; edit that file to change them", config::FILE));
    }
    let is_new_clone = original.tip(PORT_BRANCH).is_none();
    for branch in [PORT_BRANCH, ANNOTATED_BRANCH].into_iter().filter(|branch| original.tip(branch).is_none()) {
        if let Some(remote) = original.remote_branch(branch) {
            original.git(&["branch", "--quiet", "--track", branch, &remote])?;
        }
    }
    original.git(&["switch", "--quiet", PORT_BRANCH])?;
    let port = Port::new(Config::load(&original.root)?, original, runner);
    if is_new_clone {
        port.run_recorded(&[GateStep::Setup])?;
    }
    if port.annotated()?.is_none() {
        let mut conversion =
            if port.original.tip(ANNOTATED_BRANCH).is_none() { Some(port.convert(&[])?) } else { None };
        port.report()?;
        port.open_annotated(conversion.as_mut().map(|(files, bench)| (&files[..], bench)), worktree)?;
    }
    port.report()
}

impl Port<'_> {
    /// Makes the annotated worktree, and its branch too if given a first conversion.
    fn open_annotated(&self, first: Option<(&[ConvertedFile], &mut Bench)>, worktree: &Path) -> Result<()> {
        if let Some((files, bench)) = first {
            self.original.git(&[
                "branch",
                "--quiet",
                ANNOTATED_BRANCH,
                &self.commit_conversion(files, bench)?.to_string(),
            ])?;
        }
        self.cache.add_products(self.original.changes()?.untracked)?;
        let annotated = self
            .original
            .add_worktree(worktree, ANNOTATED_BRANCH)
            .map_err(|error| error.hint("choose another place with `--annotated DIR`"))?;
        // The port can go on without the annotated tree being buildable.
        if let Err(error) = self.run(GateStep::Setup, &annotated.root, None) {
            self.runner.progress.warn(&format!(
                "{} in {}; run it there yourself before you build",
                error.message,
                annotated.root.display()
            ));
        }
        Ok(())
    }
}

/// What a failed start must put back.
struct Snapshot {
    /// The arguments of `git switch` that return to where the checkout was.
    head: Vec<String>,
    absent_branches: Vec<&'static str>,
    untracked: Vec<PathBuf>,
    config: Option<Vec<u8>>,
}

impl Snapshot {
    fn take(checkout: &Checkout) -> Result<Snapshot> {
        let commit = checkout.head()?.id().to_string();
        Ok(Snapshot {
            head: checkout.branch().map_or(vec!["--detach".to_owned(), commit], |branch| vec![branch]),
            absent_branches: [PORT_BRANCH, ANNOTATED_BRANCH]
                .into_iter()
                .filter(|branch| checkout.tip(branch).is_none())
                .collect(),
            untracked: checkout.changes()?.untracked,
            config: fs::read(checkout.root.join(config::FILE)).ok(),
        })
    }

    /// Returns `error`, with a word on anything that could not be put back.
    fn restore(&self, root: &Path, error: Error) -> Error {
        match Checkout::containing(root).and_then(|checkout| self.put_back(&checkout)) {
            Ok(()) => error,
            Err(second) => error
                .hint(format!("the repository could not be put back as it was: {}; see `git status`", second.message)),
        }
    }

    fn put_back(&self, checkout: &Checkout) -> Result<()> {
        let head: Vec<&str> = ["switch", "--quiet"].into_iter().chain(self.head.iter().map(String::as_str)).collect();
        checkout.git(&head)?;
        for branch in self.absent_branches.iter().filter(|branch| checkout.tip(branch).is_some()) {
            checkout.git(&["branch", "--quiet", "-D", branch])?;
        }
        let file = checkout.root.join(config::FILE);
        if let Some(text) = self.config.as_ref().filter(|text| fs::read(&file).ok().as_ref() != Some(text)) {
            files::write(&file, text)?;
        }
        // What the build left is moved, not deleted: the user may have saved a file while it ran.
        let aside = super::Cache::of(checkout).folder.join("set-aside");
        for path in checkout.changes()?.untracked.iter().filter(|path| !self.untracked.contains(path)) {
            let (from, to) = (checkout.root.join(path), aside.join(path));
            fs::create_dir_all(to.with_file_name("")).and_then(|()| fs::rename(&from, &to)).cannot("move", &from)?;
        }
        Ok(())
    }
}
