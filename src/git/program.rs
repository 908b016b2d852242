//! What is done through the `git` program. Whatever takes one of Git's locks is noted in the journal.

use std::io::{Seek, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, SystemTime};

use super::modes::Modes;
use super::repair::{self, Repair};
use super::{Checkout, Oid};
use crate::children;
use crate::error::{Context, Error, Failure, Result};

/// How a working tree differs from its `HEAD`, ignored files aside.
#[derive(Default)]
pub struct Changes {
    /// Tracked files, staged or not.
    pub edited: Vec<PathBuf>,
    pub untracked: Vec<PathBuf>,
}

/// These are set in hooks and in `git rebase --exec`, or by the user, and would make a command mean something else.
const MISLEADING_VARIABLES: [&str; 7] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_LITERAL_PATHSPECS",
    "GIT_GLOB_PATHSPECS",
    "GIT_ICASE_PATHSPECS",
    "GIT_REFLOG_ACTION",
];

pub(super) fn command() -> Command {
    let mut command = children::command("git");
    MISLEADING_VARIABLES.iter().for_each(|name| _ = command.env_remove(name));
    // Git's upkeep would outlive us, and a kill would leave a lock that stops it for good and in silence.
    command.args(["--no-optional-locks", "-c", "maintenance.auto=false", "-c", "gc.auto=0"]);
    command
}

pub(super) fn cannot_run(error: std::io::Error) -> Error {
    Error::new("cannot run `git`").detail(error).hint("install Git, and check that it is on PATH")
}

impl Checkout {
    /// For a command that takes no lock.
    pub fn git(&self, arguments: &[&str]) -> Result<String> {
        Ok(String::from_utf8_lossy(&self.git_with(arguments, &[], b"")?).trim().to_owned())
    }

    /// For one that changes refs or the index, and leaves the files alone.
    pub fn git_locking(&self, arguments: &[&str]) -> Result<()> {
        self.guarded(Repair::Locks, || self.git(arguments).map(drop))
    }

    pub(super) fn git_with(&self, arguments: &[&str], paths: &[&Path], input: &[u8]) -> Result<Vec<u8>> {
        let file = || -> std::io::Result<std::fs::File> {
            let mut file = tempfile::tempfile()?;
            file.write_all(input).and_then(|()| file.rewind()).map(|()| file)
        };
        let stdin = match input {
            [] => std::process::Stdio::null(),
            _ => file().cannot("write in", &std::env::temp_dir())?.into(),
        };
        let output =
            command().current_dir(&self.root).args(arguments).args(paths).stdin(stdin).output().map_err(cannot_run)?;
        if !output.status.success() {
            let error = Error::new(format!("`git {}` failed in {}", arguments[0], self.root.display()));
            let signal =
                output.status.signal().map_or(String::new(), |signal| format!("it was ended by signal {signal}"));
            return Err(error
                .detail(signal)
                .detail(String::from_utf8_lossy(&output.stdout))
                .detail(String::from_utf8_lossy(&output.stderr)));
        }
        Ok(output.stdout)
    }

    /// Runs a command on exactly these paths, and not at all on none.
    fn git_on(&self, arguments: &[&str], paths: &[PathBuf]) -> Result<()> {
        let literal = paths.iter().flat_map(|path| [b":(literal)", path.as_os_str().as_bytes(), b"\0"].concat());
        let arguments = [arguments, &["--pathspec-from-file=-", "--pathspec-file-nul"]].concat();
        if paths.is_empty() { Ok(()) } else { self.git_with(&arguments, &[], &Vec::from_iter(literal)).map(drop) }
    }

    pub(super) fn reset_index(&self, paths: &[PathBuf]) -> Result<()> {
        self.git_on(&["reset", "--quiet"], paths)
    }

    /// Overwrites files with what the index has.
    pub(super) fn check_out(&self, paths: &[PathBuf]) -> Result<()> {
        let names = Vec::from_iter(paths.iter().flat_map(|path| [path.as_os_str().as_bytes(), b"\0"].concat()));
        self.git_with(&["checkout-index", "--force", "--index", "-z", "--stdin"], &[], &names).map(drop)
    }

    pub fn changes(&self) -> Result<Changes> {
        let status = self.git_with(
            &["status", "--porcelain", "-z", "--no-renames", "--untracked-files=all", "--ignore-submodules=dirty"],
            &[],
            b"",
        )?;
        let mut changes = Changes::default();
        for (code, path) in status.split(|&byte| byte == 0).filter_map(|entry| entry.split_at_checked(3)) {
            let list = if code.starts_with(b"??") { &mut changes.untracked } else { &mut changes.edited };
            list.push(super::path_of(path));
        }
        Ok(changes)
    }

    /// A commit's abbreviated id and its subject.
    pub fn summary(&self, revision: &str) -> Result<String> {
        self.git(&["show", "--no-patch", "--no-show-signature", "--format=%h %s", revision, "--"])
    }

    pub fn check_identity(&self) -> Result<()> {
        let known = self.git(&["var", "GIT_AUTHOR_IDENT"]).and(self.git(&["var", "GIT_COMMITTER_IDENT"]));
        known.map(drop).map_err(|_| {
            Error::new("Git does not know who you are, so it cannot commit")
                .hint("tell it with `git config user.name NAME` and `git config user.email ADDRESS`")
        })
    }

    /// Commits these files as they are in the working tree, and no others. On failure the index is as it was.
    pub fn commit_files(&self, edited: &[PathBuf], new: &[PathBuf], message: &str, run_hooks: bool) -> Result<()> {
        let hooks = if run_hooks { "--verify" } else { "--no-verify" };
        // A message can be longer than an argument may.
        let file =
            tempfile::NamedTempFile::new().and_then(|mut file| file.write_all(message.as_bytes()).map(|()| file));
        let file = file.cannot("write in", &std::env::temp_dir())?;
        let from_file = format!("--file={}", file.path().display());
        let commit = ["commit", "--quiet", "--only", "--allow-empty", "--cleanup=whitespace", hooks, &from_file];
        let (head, paths) = (self.head()?.id().to_string(), [edited, new].concat());
        self.guarded(Repair::Commit { head, edited: repair::stored(edited), new: repair::stored(new) }, || {
            self.git_on(&["add", "--intent-to-add", "--force"], new)?;
            let committed = if paths.is_empty() { self.git(&commit).map(drop) } else { self.git_on(&commit, &paths) };
            committed.map_err(|error| Error { failure: Failure::Refused, ..error })
        })
    }

    /// A commit that no branch has yet.
    pub fn commit_tree(&self, tree: Oid, parents: &[Oid], message: &str) -> Result<Oid> {
        let signs = self.git(&["config", "--type=bool", "commit.gpgsign"]).is_ok_and(|value| value == "true");
        let mut arguments = vec!["commit-tree".to_owned(), tree.to_string()];
        arguments.extend(
            parents
                .iter()
                .flat_map(|parent| ["-p".to_owned(), parent.to_string()])
                .chain(signs.then(|| "-S".to_owned())),
        );
        self.written(&Vec::from_iter(arguments.iter().map(String::as_str)), &[], message.as_bytes())
    }

    /// Runs a command that writes an object and prints its name.
    pub(super) fn written(&self, arguments: &[&str], paths: &[&Path], input: &[u8]) -> Result<Oid> {
        // A file's time may be a little behind the clock.
        let began = SystemTime::now() - Duration::from_millis(50);
        let id = self.git_with(arguments, paths, input).inspect_err(|_| self.remove_unfinished_objects(began))?;
        String::from_utf8_lossy(&id).trim().parse()
    }

    /// Moves the branch and its files to a commit, unless that would overwrite an edit.
    pub fn move_to(&self, commit: Oid) -> Result<()> {
        let reset = ["reset", "--quiet", "--keep", "--no-recurse-submodules", &commit.to_string()];
        self.moving(commit, &reset, || Ok(()))
    }

    /// To a branch, or to a commit with no branch.
    pub fn switch(&self, branch: Option<&str>, commit: Oid) -> Result<()> {
        let id = commit.to_string();
        let target = branch.map_or(["--detach", &id], |branch| ["--", branch]);
        self.moving(commit, &[&["switch", "--quiet"], &target[..]].concat(), || Ok(()))
    }

    /// Gives the files the texts of a commit for as long as `work` runs, and longer if it commits them.
    pub fn with_files_of<T>(&self, commit: Oid, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.moving(commit, &["read-tree", "-m", "-u", "--no-recurse-submodules", "HEAD", &commit.to_string()], work)
    }

    /// Runs a command that gives the files the texts of a commit, and then some more work.
    fn moving<T>(&self, to: Oid, command: &[&str], then: impl FnOnce() -> Result<T>) -> Result<T> {
        let (from, Changes { edited, untracked }) = (self.head()?.id(), self.changes()?);
        let dirty = repair::stored(&[edited, untracked].concat());
        let modes = Modes::of(&self.root, &self.differences(from, to)?);
        self.guarded(Repair::Move { from: from.to_string(), to: to.to_string(), dirty, modes: modes.clone() }, || {
            // Some commands take a file with a new time for one with an edit.
            self.git(&["update-index", "-q", "--ignore-submodules", "--refresh"])?;
            self.git(command)?;
            modes.restore(&self.root);
            then()
        })
    }
}
