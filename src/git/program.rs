//! What is done through the `git` program.

use std::io::{Seek, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use git2::Oid;

use super::Checkout;
use crate::error::{Error, Failure, Result};

/// How a working tree differs from its `HEAD`, ignored files aside.
#[derive(Default)]
pub struct Changes {
    /// Tracked files, staged or not.
    pub edited: Vec<PathBuf>,
    pub untracked: Vec<PathBuf>,
}

impl Checkout {
    pub fn git(&self, arguments: &[&str]) -> Result<String> {
        Ok(String::from_utf8_lossy(&self.git_with(arguments, &[], b"")?).trim().to_owned())
    }

    pub(super) fn git_with(&self, arguments: &[&str], paths: &[&Path], input: &[u8]) -> Result<Vec<u8>> {
        let mut stdin = tempfile::tempfile()?;
        stdin.write_all(input)?;
        stdin.rewind()?;
        let mut command = Command::new("git");
        // These are set in hooks and in `git rebase --exec`, and would send the command to another worktree.
        command.env_remove("GIT_DIR").env_remove("GIT_WORK_TREE").env_remove("GIT_INDEX_FILE");
        let output = command.current_dir(&self.root).args(arguments).args(paths).stdin(stdin).output();
        let output = output.map_err(|error| {
            Error::new("cannot run `git`").detail(error).hint("install Git, and check that it is on PATH")
        })?;
        if !output.status.success() {
            let error = Error::new(format!("`git {}` failed in {}", arguments[0], self.root.display()));
            return Err(error
                .detail(String::from_utf8_lossy(&output.stdout))
                .detail(String::from_utf8_lossy(&output.stderr)));
        }
        Ok(output.stdout)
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
        let pathspecs = |paths: &[PathBuf]| -> Vec<u8> {
            paths.iter().flat_map(|path| [b":(literal)", path.as_os_str().as_bytes(), b"\0"].concat()).collect()
        };
        let on = |arguments: &[&str], paths: &[PathBuf]| match paths {
            [] => Ok(Vec::new()),
            _ => self.git_with(
                &[arguments, &["--pathspec-from-file=-", "--pathspec-file-nul"]].concat(),
                &[],
                &pathspecs(paths),
            ),
        };
        on(&["add", "--intent-to-add", "--force"], new)?;
        let hooks = if run_hooks { "--verify" } else { "--no-verify" };
        // A message can be longer than an argument may.
        let mut file = tempfile::NamedTempFile::new()?;
        file.write_all(message.as_bytes())?;
        let from_file = format!("--file={}", file.path().display());
        let commit = ["commit", "--quiet", "--only", "--allow-empty", "--cleanup=whitespace", hooks, &from_file];
        let paths = [edited, new].concat();
        let committed = if paths.is_empty() { self.git_with(&commit, &[], b"") } else { on(&commit, &paths) };
        if committed.is_err() {
            on(&["reset", "--quiet"], new)?;
        }
        committed.map(drop).map_err(|error| Error { failure: Failure::Refused, ..error })
    }

    /// A commit that no branch has yet.
    pub fn commit_tree(&self, tree: Oid, parents: &[Oid], message: &str) -> Result<Oid> {
        let signs = self.repository.config()?.get_bool("commit.gpgsign").unwrap_or(false);
        let mut arguments = vec!["commit-tree".to_owned(), tree.to_string()];
        arguments.extend(
            parents
                .iter()
                .flat_map(|parent| ["-p".to_owned(), parent.to_string()])
                .chain(signs.then(|| "-S".to_owned())),
        );
        let id = self.git_with(&arguments.iter().map(String::as_str).collect::<Vec<_>>(), &[], message.as_bytes())?;
        Ok(String::from_utf8_lossy(&id).trim().parse()?)
    }

    /// Checks a branch out in a new folder, even if a worktree that is gone still claims it.
    pub fn add_worktree(&self, folder: &Path, branch: &str) -> Result<Checkout> {
        self.git_with(&["worktree", "add", "--quiet", "--force", "--"], &[folder, Path::new(branch)], b"")?;
        Checkout::containing(folder)
    }
}
