//! Reads, compares and makes trees.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::objects::unreadable;
use super::{Checkout, Commit, Oid, object_name, path_of, paths_in};
use crate::error::Result;

const FOLDER: u32 = 0o040000;
const SUBMODULE: u32 = 0o160000;
const ORDINARY: u32 = 0o100644;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Entry {
    pub mode: u32,
    pub id: Oid,
}

impl Entry {
    /// A symbolic link is one too.
    pub fn is_blob(self) -> bool {
        ![FOLDER, SUBMODULE].contains(&self.mode)
    }
}

impl Checkout {
    /// The files that a commit renames, each with its new name, and those that it deletes.
    pub fn moves(&self, commit: &Commit) -> Result<Vec<(PathBuf, Option<PathBuf>)>> {
        let Ok(parent) = commit.parent_id(0) else { return Ok(Vec::new()) };
        let listed = self.compare(&["--name-status", "--find-renames", "--diff-filter=RD"], parent, commit.id())?;
        let mut words = paths_in(&listed);
        let next = || {
            let is_renamed = words.next()? != Path::new("D");
            Some((words.next()?, is_renamed.then(|| words.next()).flatten()))
        };
        Ok(std::iter::from_fn(next).collect())
    }

    /// The tracked files of the working tree that may not be as a commit has them.
    pub fn differing_from(&self, commit: Oid) -> Result<Vec<PathBuf>> {
        // `git diff` would lock the index to refresh it.
        let mut paths = [self.differences(commit, self.head()?.id())?, self.changes()?.edited].concat();
        paths.sort();
        paths.dedup();
        Ok(paths)
    }

    pub(super) fn differences(&self, from: Oid, to: Oid) -> Result<Vec<PathBuf>> {
        if from == to {
            return Ok(Vec::new());
        }
        Ok(paths_in(&self.compare(&["--name-only", "--no-renames"], from, to)?).collect())
    }

    fn compare(&self, options: &[&str], from: Oid, to: Oid) -> Result<Vec<u8>> {
        self.git_with(&[&["diff-tree", "-r", "-z"], options, &[&from.to_string(), &to.to_string()]].concat(), &[], b"")
    }

    pub(super) fn files_of(&self, commit: Oid) -> Result<Vec<PathBuf>> {
        Ok(paths_in(&self.git_with(&["ls-tree", "-r", "--name-only", "-z", &commit.to_string()], &[], b"")?).collect())
    }

    pub fn patch(&self, from: Oid, to: Oid) -> Result<String> {
        self.git(&["diff-tree", "--patch", "--find-renames", &from.to_string(), &to.to_string()])
    }

    /// A file of a commit, as a checkout would write it.
    pub fn text_at(&self, commit: Oid, path: &Path) -> Result<Vec<u8>> {
        self.git_with(&["cat-file", "--filters"], &[Path::new(&object_name(&commit.to_string(), path))], b"")
    }

    /// The same as it is stored.
    pub fn stored_at(&self, commit: Oid, path: &Path) -> Option<Vec<u8>> {
        self.content(self.entry(self.commit(commit).ok()?.tree_id(), path).filter(|entry| entry.is_blob())?.id).ok()
    }

    pub(super) fn content(&self, id: Oid) -> Result<Vec<u8>> {
        Ok(self.objects.read(&id.to_string())?.ok_or_else(|| unreadable(format!("it has no object {id}")))?.1)
    }

    fn entries(&self, tree: Oid) -> Result<BTreeMap<PathBuf, Entry>> {
        let (content, width) = (self.content(tree)?, tree.as_bytes().len());
        let mut rest = &content[..];
        let next = || {
            let (head, tail) = rest.split_at(memchr::memchr(0, rest)?);
            let (mode, name) = head.split_at(memchr::memchr(b' ', head)?);
            let (mode, id) = (u32::from_str_radix(str::from_utf8(mode).ok()?, 8).ok()?, tail.get(1..=width)?);
            rest = &tail[width + 1..];
            Some((path_of(&name[1..]), Entry { mode, id: Oid::from_bytes(id)? }))
        };
        Ok(std::iter::from_fn(next).collect())
    }

    pub(super) fn entry(&self, tree: Oid, path: &Path) -> Option<Entry> {
        path.iter().try_fold(Entry { mode: FOLDER, id: tree }, |folder, name| {
            self.entries(Some(folder).filter(|folder| folder.mode == FOLDER)?.id).ok()?.remove(Path::new(name))
        })
    }

    /// The tree of a commit with some files' texts replaced, as `git add` would store them.
    pub fn tree_with<'f>(&self, commit: &Commit, files: impl Iterator<Item = (&'f Path, &'f [u8])>) -> Result<Oid> {
        let mut edits = Vec::new();
        for (path, text) in files {
            let mode = self.entry(commit.tree_id(), path).map_or(ORDINARY, |entry| entry.mode);
            let id = self.written(&["hash-object", "-w", "--stdin", "--path"], &[path], text)?;
            edits.push((path, Some(Entry { mode, id })));
        }
        self.edited_tree(commit.tree_id(), &edits)
    }

    /// An entry of `None` is taken out.
    pub(super) fn edited_tree(&self, tree: Oid, edits: &[(&Path, Option<Entry>)]) -> Result<Oid> {
        self.edited_folder(Some(tree), edits)?.map_or_else(|| self.written(&["mktree"], &[], b""), Ok)
    }

    /// `None` for a folder with nothing in it.
    fn edited_folder(&self, tree: Option<Oid>, edits: &[(&Path, Option<Entry>)]) -> Result<Option<Oid>> {
        let mut entries = tree.map_or(Ok(BTreeMap::new()), |tree| self.entries(tree))?;
        let mut inner: BTreeMap<&Path, Vec<(&Path, Option<Entry>)>> = BTreeMap::new();
        for &(path, entry) in edits {
            let mut parts = path.components();
            let name = Path::new(parts.next().map_or(path.as_os_str(), |first| first.as_os_str()));
            match entry {
                _ if parts.as_path() != Path::new("") => inner.entry(name).or_default().push((parts.as_path(), entry)),
                Some(entry) => _ = entries.insert(name.to_owned(), entry),
                None => _ = entries.remove(name),
            }
        }
        for (name, edits) in inner {
            let old = entries.get(name).filter(|entry| entry.mode == FOLDER).map(|entry| entry.id);
            match self.edited_folder(old, &edits)? {
                Some(id) => _ = entries.insert(name.to_owned(), Entry { mode: FOLDER, id }),
                None => entries.retain(|own, entry| own != name || entry.mode != FOLDER),
            }
        }
        let line = |(name, &Entry { mode, id }): (&PathBuf, &Entry)| {
            let kind = match mode {
                FOLDER => "tree",
                SUBMODULE => "commit",
                _ => "blob",
            };
            [format!("{mode:o} {kind} {id}\t").as_bytes(), name.as_os_str().as_encoded_bytes(), b"\0"].concat()
        };
        let listing = Vec::from_iter(entries.iter().flat_map(line));
        (!entries.is_empty()).then(|| self.written(&["mktree", "-z", "--missing"], &[], &listing)).transpose()
    }
}
