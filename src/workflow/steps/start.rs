//! Begins a port, or takes up one whose branches exist.
//!
//! Whatever can fail is tried before any branch is made, and a failure after that is rolled back.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::scope;
use crate::convert::ConvertedFile;
use crate::convert::spelling::Spelling;
use crate::error::{Error, Result};
use crate::frontend::{self, commands};
use crate::git::{Change, Checkout, Oid};
use crate::workflow::config::{self, Config};
use crate::workflow::iteration::gate::{Rebuild, Step as GateStep};
use crate::workflow::iteration::{annotated, consent};
use crate::workflow::recovery::snapshot::Snapshot;
use crate::workflow::recovery::{self, Intent};
use crate::workflow::state::bench::Bench;
use crate::workflow::state::history::{self, Step};
use crate::workflow::{ANNOTATED_BRANCH, PORT_BRANCH, Port, Runner, list_paths, refuse_if_busy, templates};
use crate::{files, report::Report};

/// Paths are relative to the working directory.
pub struct Request<'r> {
    pub setup: Option<String>,
    pub build: Option<String>,
    pub test: Option<String>,
    pub database: Option<PathBuf>,
    pub annotated: Option<PathBuf>,
    pub spelling: Option<Spelling>,
    /// Asked of a new port whose spelling is not stated. With no answer, it is classic.
    pub choose_spelling: &'r dyn Fn() -> Result<Option<Spelling>>,
    pub exclude: Vec<PathBuf>,
    /// Shown the paths that a new port had better leave out, it says whether to do so.
    pub offer_exclusion: &'r dyn Fn(&[PathBuf]) -> Result<bool>,
}

impl Request<'_> {
    /// Its commands, which the user need not confirm.
    fn typed(&self) -> Config {
        let mut config = Config::default();
        config.spelling = self.spelling;
        (config.setup, config.build, config.test) = (self.setup.clone(), self.build.clone(), self.test.clone());
        config
    }
}

pub struct Started {
    pub resumed: bool,
    pub annotated: PathBuf,
    pub report: Report,
}

pub fn start(folder: &Path, request: Request, runner: Runner) -> Result<Started> {
    let here = Checkout::containing(folder)?;
    here.head()?;
    recovery::lock_and_recover(&here, runner)?;
    let original = here.worktree_on(PORT_BRANCH)?.unwrap_or(here);
    frontend::refuse_unless_utf8(&original.root)?;
    refuse_if_busy(&original)?;
    let edited = original.changes()?.edited;
    if !edited.is_empty() && original.branch().as_deref() != Some(PORT_BRANCH) {
        let error = list_paths(Error::new("the working tree has uncommitted changes"), &edited);
        return Err(error.hint("commit them or `git stash` them, then run `3c-port start` again"));
    }
    let wanted = request.annotated.as_ref().map_or_else(|| beside(&original.root), |named| folder.join(named));
    match original.worktree_on(ANNOTATED_BRANCH)? {
        None => original.reconnect(ANNOTATED_BRANCH, &wanted)?,
        Some(known) if request.annotated.is_some() && known.root != original.root => {
            relocate(&original, &known, &wanted, runner)?
        }
        Some(_) => {}
    }
    let worktree = match original.worktree_on(ANNOTATED_BRANCH)? {
        Some(annotated) if annotated.root == original.root => {
            return Err(Error::new(format!("this checkout is on {ANNOTATED_BRANCH}"))
                .hint(format!("`git switch {PORT_BRANCH}` first")));
        }
        Some(annotated) => annotated.root,
        None => annotated::strayed(&original).map_or_else(|| free_folder(wanted), Err)?,
    };
    original.check_identity()?;
    frontend::libclang_version()?;

    let resumed = original.tip(PORT_BRANCH).is_some() || original.remote_branch(PORT_BRANCH).is_some();
    if resumed && original.branch().is_none() && !original.is_reachable(original.head()?.id())? {
        return Err(Error::new("going back to the port would leave behind a commit that no branch has")
            .detail(original.summary("HEAD")?)
            .hint("keep it with `git branch NAME`, then run `3c-port start` again"));
    }
    let snapshot = Snapshot::take(&original)?;
    let root = original.root.clone();
    Intent::Start {
        base: snapshot.commit.to_string(),
        branch: snapshot.branch.clone(),
        worktree: worktree.clone().into(),
    }
    .declare(&original)?;
    let report = if resumed {
        resume(original, &request.typed(), &worktree, runner)
    } else {
        begin(original, folder, request, &worktree, runner)
    };
    let report = report.map_err(|error| snapshot.restore(&root, error))?;
    Intent::withdraw(&Checkout::containing(&root)?);
    Ok(Started { resumed, annotated: files::canonical(&worktree)?, report })
}

/// Has the annotated worktree be in another folder: a new one, or one that it was moved to before it was made again.
fn relocate(original: &Checkout, known: &Checkout, wanted: &Path, runner: Runner) -> Result<()> {
    if wanted.canonicalize().is_ok_and(|wanted| wanted == known.root) {
        return Ok(());
    }
    if !wanted.exists() {
        return original.move_worktree(known, wanted);
    }
    if !known.changes()?.edited.is_empty() {
        return Err(Error::new(format!(
            "the annotated worktree is in {}, and has edits of its own",
            known.root.display()
        ))
        .hint("commit them there, and run this command again"));
    }
    original.reconnect(ANNOTATED_BRANCH, wanted)?;
    if original.worktree_on(ANNOTATED_BRANCH)?.is_some_and(|now| now.root == known.root) {
        return free_folder(wanted.to_owned()).map(drop);
    }
    runner.progress.warn(&format!(
        "{} is no longer in use; in the tree that takes its place, any conversion that it has missed shows as an edit",
        known.root.display()
    ));
    Ok(())
}

fn beside(root: &Path) -> PathBuf {
    let mut beside = root.as_os_str().to_owned();
    beside.push(".annotated");
    beside.into()
}

fn free_folder(folder: PathBuf) -> Result<PathBuf> {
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
    let base = original.head()?.id();
    let (text, typed) = configuration(&original, folder, request)?;
    consent::remember(&original, typed.commands())?;
    let port = Port::new(Config::parse(&text)?, original, runner);
    (0..port.config.builds().len()).try_for_each(|build| port.cache.set_commands(build, &[]))?;
    let not_started = |error: Error| {
        error.hint("a port starts from a program that builds and passes; mend it or the command, then run `3c-port start` again")
    };
    port.confirm_commands()?;
    port.rebuild(&[GateStep::Setup]).and_then(|()| port.gate(&Rebuild::All)).map_err(not_started)?;
    let (outputs, stage) = (port.outputs(), port.inherited_stage()?);
    let (files, mut bench) = port.convert_for(stage.phase, &[])?;
    port.assess(&mut bench)?;

    let root = &port.original.root;
    let values = json!({ "after": bench.survey.report.pointers, "accesses_after": bench.survey.report.accesses });
    let message = templates::START.render(root, &values)?;
    if port.original.head()?.id() != base {
        return Err(Error::new("the checkout moved to another commit while the gate was running")
            .hint("run `3c-port start` again"));
    }
    port.original.git_locking(&["switch", "--quiet", "--no-track", "--create", PORT_BRANCH])?;
    let mut changes =
        vec![Change { path: config::FILE.into(), old: fs::read(root.join(config::FILE)).ok(), new: text.into() }];
    if port.config.spelling == Some(Spelling::Portable) {
        changes.extend(port.header_change(&port.speller(std::iter::empty())?, Spelling::Portable));
    }
    let tracked = port.original.tracked_files()?;
    let (edited, new): (Vec<_>, Vec<_>) =
        changes.iter().map(|change| change.path.clone()).partition(|path| tracked.contains(path));
    port.with_changes(&changes, || {
        port.original.commit_files(&edited, &new, &Step::Start(&stage).sign_off(&message), true)
    })
    .map_err(|error| error.hint("see to what Git or its hook says, then run `3c-port start` again"))?;
    bench.loaded.as_ref().map(|loaded| port.note_built(outputs, &loaded.program)).transpose()?;
    port.open_annotated(Some((&files, &mut bench)), worktree)?;
    if !port.config.has_build() && !port.config.has_tests() {
        runner
            .progress
            .warn(&format!("no fix will be built or tested until {} has a `build` or a `test` command", config::FILE));
    }
    Ok(bench.survey.report)
}

/// The text of the configuration: the project's own if it has one, with the request's values set. Then those alone.
fn configuration(checkout: &Checkout, folder: &Path, request: Request) -> Result<(String, Config)> {
    let root = &checkout.root;
    let file = root.join(config::FILE);
    let text = if file.symlink_metadata().is_ok() { Config::text(root)? } else { templates::CONFIG.text(root)? };
    let existing = Config::parse(&text)?;
    let folder = files::canonical(folder)?;
    let from_root = |path: PathBuf| {
        pathdiff::diff_paths(path.canonicalize().unwrap_or(path), root).filter(|path| !path.as_os_str().is_empty())
    };
    let has_commands = request.build.is_some()
        || existing.builds().iter().any(|own| own.build.is_some() || own.compile_commands.is_some());
    let database = match request.database {
        Some(database) => Some(commands::database_file(&folder.join(database))),
        None if has_commands => None,
        None => Some(commands::find_database(&folder).ok_or_else(|| {
            Error::new("there are no compile commands: 3c-port does not know how this project is built")
                .hint("give the build command, as in `3c-port start --build make --test \"make check\"`, or a compile database with -p")
        })?),
    };
    let mut config = Config::default();
    config.spelling = match request.spelling {
        None if existing.spelling.is_none() => (request.choose_spelling)()?,
        stated => stated,
    };
    let named = request.exclude.iter().map(|path| files::canonical(&folder.join(path))).collect::<Result<Vec<_>>>()?;
    config.exclude = named.into_iter().filter_map(from_root).collect();
    let proposed = scope::proposed(&checkout.tracked_files()?);
    if config.exclude.is_empty()
        && existing.exclude.is_empty()
        && !proposed.is_empty()
        && (request.offer_exclusion)(&proposed)?
    {
        config.exclude = proposed;
    }
    config.directory =
        from_root(folder).filter(|_| request.setup.is_some() || request.build.is_some() || request.test.is_some());
    (config.setup, config.build, config.test, config.compile_commands) =
        (request.setup, request.build, request.test, database.and_then(from_root));
    Ok((config.written_into(&text)?, config))
}

/// After a start from `base` was interrupted: finishes it if it got as far as a commit, and takes it back if not.
pub(in crate::workflow) fn carry_on(
    here: &Checkout,
    base: Oid,
    branch: Option<&str>,
    worktree: &Path,
    runner: Runner,
) -> Result<()> {
    let (Some(tip), original) = (here.tip(PORT_BRANCH), here.worktree_on(PORT_BRANCH)?) else { return Ok(()) };
    let has_started = history::has_start(here, tip.clone());
    match original {
        Some(original) if has_started => {
            let port = Port::at(original, runner)?;
            match port.annotated()? {
                Some(annotated) => port.set_up(&annotated),
                None => _ = resume(port.original, &Config::default(), &free_folder(worktree.to_owned())?, runner)?,
            }
        }
        _ if tip.id() == base && !has_started => {
            original.iter().try_for_each(|original| original.switch(branch, base))?;
            here.git_locking(&["branch", "--quiet", "-D", PORT_BRANCH])?;
        }
        _ => {}
    }
    Ok(())
}

fn resume(original: Checkout, typed: &Config, worktree: &Path, runner: Runner) -> Result<Report> {
    let is_new_clone = original.tip(PORT_BRANCH).is_none();
    for branch in [PORT_BRANCH, ANNOTATED_BRANCH].into_iter().filter(|branch| original.tip(branch).is_none()) {
        if let Some(remote) = original.remote_branch(branch) {
            original.git_locking(&["branch", "--quiet", "--track", branch, &remote])?;
        }
    }
    if let Some(tip) = original.tip(PORT_BRANCH).filter(|_| original.branch().as_deref() != Some(PORT_BRANCH)) {
        original.switch(Some(PORT_BRANCH), tip.id())?;
    }
    let port = Port::at(original, runner)?;
    let (same, others): (Vec<_>, Vec<_>) =
        typed.commands().into_iter().partition(|line| port.config.commands().contains(line));
    if !others.is_empty() {
        runner.progress.warn(&format!("resuming with the commands in {}; edit that file to change them", config::FILE));
    }
    if let Some(wanted) = typed.spelling.filter(|&wanted| wanted != port.spelling()) {
        let (wanted, own) = (wanted.name(), port.spelling().name());
        runner.progress.warn(&format!("resuming in the {own} spelling; `3c-port respell {wanted}` changes it"));
    }
    consent::remember(&port.original, same)?;
    if port.annotated()?.is_none() && (is_new_clone || port.known_commands().is_empty()) {
        port.rebuild(&[GateStep::Setup])?;
    }
    if port.annotated()?.is_none() {
        let mut conversion =
            if port.original.tip(ANNOTATED_BRANCH).is_none() { Some(port.convert(&[])?) } else { None };
        port.report()?;
        port.open_annotated(conversion.as_mut().map(|(files, bench)| (&files[..], bench)), worktree)?;
    }
    if port.is_stale()? {
        runner.progress.warn(crate::workflow::STALE);
    }
    port.report()
}

impl Port<'_> {
    /// Makes the annotated worktree, and its branch too if given a first conversion.
    fn open_annotated(&self, first: Option<(&[ConvertedFile], &mut Bench)>, worktree: &Path) -> Result<()> {
        if let Some((files, bench)) = first {
            self.original.git_locking(&[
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
        if annotated.root.join(".gitmodules").exists() {
            let place = annotated.root.display();
            self.runner.progress.warn(&format!("to build in {place}, first run `git submodule update --init` there"));
        }
        self.set_up(&annotated);
        Ok(())
    }

    /// The port can go on without the annotated tree being buildable.
    fn set_up(&self, annotated: &Checkout) {
        let builds = self.config.builds();
        if let Err(error) = builds.iter().try_for_each(|build| self.run(build, GateStep::Setup, &annotated.root, None))
        {
            self.runner.progress.warn(&format!(
                "{} in {}; run it there yourself before you build",
                error.message,
                annotated.root.display()
            ));
        }
    }
}
