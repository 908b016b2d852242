//! Reads objects and refs through one `git cat-file`, which knows every way in which a repository can store them.

use std::cell::RefCell;
use std::fmt;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Stdio};
use std::str::FromStr;

use super::program;
use crate::error::{Error, Result};

/// The name of an object, by SHA-1 or by SHA-256.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Oid {
    bytes: [u8; 32],
    length: u8,
}

impl Oid {
    pub(super) fn from_bytes(raw: &[u8]) -> Option<Oid> {
        let mut bytes = [0; 32];
        bytes.get_mut(..raw.len()).filter(|_| [20, 32].contains(&raw.len()))?.copy_from_slice(raw);
        Some(Oid { bytes, length: raw.len() as u8 })
    }

    pub(super) fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.length.into()]
    }
}

impl FromStr for Oid {
    type Err = Error;

    fn from_str(text: &str) -> Result<Oid> {
        let byte = |at: usize| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
        let raw: Option<Vec<u8>> = (0..text.len()).step_by(2).map(byte).collect();
        raw.and_then(|raw| Oid::from_bytes(&raw)).ok_or_else(|| unreadable(format!("`{text}` names no object")))
    }
}

impl fmt::Display for Oid {
    fn fmt(&self, output: &mut fmt::Formatter) -> fmt::Result {
        self.as_bytes().iter().try_for_each(|byte| write!(output, "{byte:02x}"))
    }
}

pub(super) fn unreadable(cause: impl ToString) -> Error {
    Error::new("cannot read the Git repository")
        .detail(cause.to_string())
        .hint("`git status` and `git fsck` may say more")
}

pub(super) struct Objects {
    git_directory: PathBuf,
    reader: RefCell<Option<Reader>>,
}

impl Objects {
    pub fn of(git_directory: &Path) -> Objects {
        Objects { git_directory: git_directory.to_owned(), reader: RefCell::new(None) }
    }

    /// `None` if a revision names nothing.
    pub fn read(&self, revision: &str) -> Result<Option<(Oid, Vec<u8>)>> {
        if revision.contains(char::is_control) {
            return Ok(None);
        }
        let mut reader = self.reader.borrow_mut();
        if let Some(Ok(found)) = reader.as_mut().map(|running| running.read(revision)) {
            return Ok(found);
        }
        let started = Reader::start(&self.git_directory).map_err(program::cannot_run)?;
        reader
            .insert(started)
            .read(revision)
            .map_err(|_| unreadable(format!("`git cat-file` gave no answer for {revision}")))
    }
}

struct Reader {
    process: Child,
    answers: BufReader<ChildStdout>,
}

impl Reader {
    /// Outside the worktree, it is not taken for the owner of a lock. In a group of its own, it outlasts Ctrl-C.
    fn start(git_directory: &Path) -> io::Result<Reader> {
        let mut command = program::command();
        command.arg("--no-replace-objects").arg("--git-dir").arg(git_directory).args(["cat-file", "--batch"]);
        command.current_dir("/").process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut process = command.spawn()?;
        let answers = BufReader::new(process.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?);
        Ok(Reader { process, answers })
    }

    fn read(&mut self, revision: &str) -> io::Result<Option<(Oid, Vec<u8>)>> {
        self.process.stdin.as_mut().ok_or(io::ErrorKind::BrokenPipe)?.write_all(format!("{revision}\n").as_bytes())?;
        let mut line = String::new();
        if self.answers.read_line(&mut line)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let [id, _, size] = Vec::from_iter(line.split_whitespace())[..] else { return Ok(None) };
        let (Ok(id), Ok(size)) = (id.parse::<Oid>(), size.parse::<usize>()) else { return Ok(None) };
        let mut content = vec![0; size + 1];
        self.answers.read_exact(&mut content)?;
        content.pop();
        Ok(Some((id, content)))
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
