//! The steps that can be left half done, and how each is cleared up.
//!
//! A repair goes by what it finds, so it may be interrupted and repeated. The user may have been at work in between: a
//! file is put back only if it holds what the step wrote, and where that is in doubt a copy is kept.

use std::ffi::OsString;
use std::fs;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::modes::Modes;
use super::{Change, Checkout, Oid};
use crate::error::{Context, Result};
use crate::files;

/// Commits are in hexadecimal. Paths are not `PathBuf`s, which can be stored only if they are UTF-8.
#[derive(Serialize, Deserialize)]
pub(super) enum Repair {
    /// A command of Git's that can leave nothing behind but its locks.
    Locks,
    /// Files that we write, which stay only if they are committed.
    Files { head: String, changes: Vec<Change> },
    /// Git moves the branch before it saves the index.
    Commit { head: String, edited: Vec<OsString>, new: Vec<OsString> },
    /// Git takes the files from one commit to another, one by one. Those in `dirty` held work of the user's.
    Move { from: String, to: String, dirty: Vec<OsString>, modes: Modes },
    /// The same for a merge, in a worktree with no edits.
    Merge { ours: String, theirs: String },
    /// `known` are the worktrees that were there before.
    Worktree { folder: OsString, commit: String, known: Vec<OsString> },
    /// Files that have a text of ours for a while, and then get the user's back.
    Borrowed { changes: Vec<Change> },
}

pub(super) fn stored(paths: &[PathBuf]) -> Vec<OsString> {
    paths.iter().map(OsString::from).collect()
}

fn paths(stored: &[OsString]) -> Vec<PathBuf> {
    stored.iter().map(PathBuf::from).collect()
}

/// What a file in a worktree holds, beside the versions that Git was to write.
#[derive(PartialEq)]
enum Found {
    /// One of them, or nothing at all.
    Known,
    /// The beginning of one, which the user may have made of it too.
    Cut,
    Other,
}

impl Checkout {
    pub(super) fn mend(&self, repair: &Repair, remarks: &mut Vec<String>) -> Result<()> {
        let now = self.head()?;
        match repair {
            Repair::Files { head, changes } if now.id() == head.parse()? => remarks.extend(self.take_back(changes)?),
            // The user may have gone to another branch meanwhile, and taken the files along.
            Repair::Files { changes, .. } => {
                let is_ours = |change: &&Change| {
                    let is_there = fs::read(self.root.join(&change.path)).is_ok_and(|text| text == change.new);
                    is_there && self.text_at(now.id(), &change.path).ok() == change.old
                };
                remarks.extend(self.take_back(&Vec::from_iter(changes.iter().filter(is_ours).cloned()))?)
            }
            Repair::Borrowed { changes } => {
                for Change { path, old, new } in changes {
                    let text = fs::read(self.root.join(path)).unwrap_or_default();
                    let lost = old.as_ref().filter(|old| text != *new && text != **old);
                    let kept = lost.map(|old| self.set_aside(path, old)).transpose()?;
                    remarks.extend(
                        kept.map(|copy| {
                            format!("your earlier edit to {} is kept in {}", path.display(), copy.display())
                        }),
                    );
                }
                remarks.extend(self.take_back(changes)?)
            }
            Repair::Commit { head, new, .. } if now.id() == head.parse()? => self.reset_index(&paths(new))?,
            Repair::Commit { head, edited, new } if now.parent_id(0).ok() == head.parse().ok() => {
                self.reset_index(&[paths(edited), paths(new)].concat())?
            }
            Repair::Move { from, to, dirty, modes } if [from, to].contains(&&now.id().to_string()) => {
                let commits = [from.parse()?, to.parse()?];
                let mut moved = self.differences(commits[0], commits[1])?;
                moved.retain(|path| !dirty.iter().any(|dirty| dirty == path));
                self.put_back(&moved, commits, false, remarks)?;
                modes.restore(&self.root)
            }
            Repair::Merge { ours, theirs } if now.id() == ours.parse()? => {
                // With this file whole, it is an ordinary conflict for the user to resolve.
                let merge_head = fs::read(self.git_directory.join("MERGE_HEAD")).unwrap_or_default();
                if merge_head.len() < theirs.len() {
                    files::remove(&self.git_directory, Path::new("MERGE_HEAD"))?;
                    let commits = [now.id(), theirs.parse()?];
                    let base = self.merge_base(commits[0], commits[1]).unwrap_or(now.id());
                    self.put_back(&self.differences(base, commits[1])?, commits, true, remarks)?
                }
            }
            Repair::Worktree { folder, commit, known } => {
                self.remove_unfinished_worktree(Path::new(folder), commit.parse()?, known, remarks)?
            }
            _ => {}
        }
        Ok(())
    }

    /// Gives files the text that `HEAD` has, but for the user's edits. What a merge wrote cannot be told from those.
    fn put_back(&self, paths: &[PathBuf], commits: [Oid; 2], is_merge: bool, remarks: &mut Vec<String>) -> Result<()> {
        let (tree, mut wanted) = (self.head()?.tree_id(), Vec::new());
        for path in paths {
            match self.found(&self.root.join(path), path, &commits) {
                Found::Known => {}
                Found::Other if !is_merge || self.root.join(path).is_dir() => continue,
                _ => remarks.push(self.keep_copy(&self.root, path)?),
            }
            match self.entry(tree, path) {
                Some(entry) if entry.is_blob() => wanted.push(path.clone()),
                _ => files::remove(&self.root, path)?,
            }
        }
        self.reset_index(paths)?;
        self.check_out(&wanted)
    }

    fn found(&self, file: &Path, path: &Path, commits: &[Oid]) -> Found {
        let text = match fs::symlink_metadata(file) {
            Err(_) => return Found::Known,
            Ok(found) if found.is_symlink() => fs::read_link(file).map(|target| target.into_os_string().into_vec()),
            Ok(_) => fs::read(file),
        };
        let Ok(text) = text else { return Found::Other };
        if text.is_empty() || commits.iter().any(|&commit| self.stored_at(commit, path).as_ref() == Some(&text)) {
            return Found::Known;
        }
        let versions: Vec<Vec<u8>> = commits.iter().filter_map(|&commit| self.text_at(commit, path).ok()).collect();
        match versions.iter().filter(|version| version.starts_with(&text)).map(Vec::len).min() {
            Some(length) if length == text.len() => Found::Known,
            Some(_) => Found::Cut,
            None => Found::Other,
        }
    }

    /// Returns a remark that says where the copy is.
    fn keep_copy(&self, root: &Path, path: &Path) -> Result<String> {
        let file = root.join(path);
        let copy = self.set_aside(path, &fs::read(&file).cannot("read", &file)?)?;
        Ok(format!("{} was half written; what it held is kept in {}", file.display(), copy.display()))
    }

    fn set_aside(&self, path: &Path, text: &[u8]) -> Result<PathBuf> {
        let copy = self.set_aside_folder().join(&blake3::hash(text).to_hex()[..8]).join(path);
        files::write(&copy, text).map(|()| copy)
    }

    /// For what is taken out of a worktree and may be the user's.
    pub fn set_aside_folder(&self) -> PathBuf {
        self.own_folder().join("set-aside")
    }

    /// Half of a worktree's record stops every command of Git's, so that goes first.
    fn remove_unfinished_worktree(
        &self,
        folder: &Path,
        commit: Oid,
        known: &[OsString],
        remarks: &mut Vec<String>,
    ) -> Result<()> {
        for record in self.worktree_records().iter().filter(|record| !known.iter().any(|known| known == *record)) {
            let is_whole = record.join("index").exists() && !record.join("locked").exists();
            let link = fs::read(record.join("gitdir")).unwrap_or_default();
            let is_for_folder = super::path_of(link.trim_ascii_end()).parent() == folder.canonicalize().ok().as_deref();
            match (is_whole, is_for_folder || link.is_empty() || !link.ends_with(b"\n")) {
                (true, true) => return Ok(()),
                (false, true) => fs::remove_dir_all(record).cannot("remove", record)?,
                (_, false) => {}
            }
        }
        for path in self.files_of(commit)? {
            match self.found(&folder.join(&path), &path, &[commit]) {
                Found::Known => {}
                Found::Cut => remarks.push(self.keep_copy(folder, &path)?),
                // A submodule's folder is empty.
                Found::Other if fs::remove_dir(folder.join(&path)).is_ok() => {}
                Found::Other => continue,
            }
            files::remove(folder, &path)?;
        }
        if folder.join(".git").is_file() {
            files::remove(folder, Path::new(".git"))?;
        }
        let _ = fs::remove_dir(folder);
        Ok(())
    }
}
