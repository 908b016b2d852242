//! Merges trees in the object store, and commits into a worktree that has no edits.

use std::fs;
use std::path::{Path, PathBuf};

use super::repair::Repair;
use super::trees::Entry;
use super::{Checkout, Commit, Oid, paths_in};
use crate::error::{Context, Result};

/// A file that both sides of a merge have edited.
pub struct Conflict {
    pub path: PathBuf,
    /// The base, ours and theirs.
    pub texts: [Vec<u8>; 3],
}

/// The text of a file in which Git finds a conflict, if there is a right one.
pub type Settle<'s> = &'s dyn Fn(&Conflict) -> Option<Vec<u8>>;

impl Checkout {
    /// The tree of a merge with `HEAD`, and whether it took settling. `None` if a conflict is left, or if it needs what
    /// only `git merge` does, such as following a rename.
    pub fn merged_tree(&self, theirs: Oid, settle: Settle) -> Option<(Oid, bool)> {
        let ours = self.head().ok()?.id();
        self.merge_trees([self.only_merge_base(ours, theirs)?, ours, theirs], settle).ok()?
    }

    fn only_merge_base(&self, a: Oid, b: Oid) -> Option<Oid> {
        self.git(&["merge-base", "--all", &a.to_string(), &b.to_string()]).ok()?.parse().ok()
    }

    /// Whether a merge holds nothing but what merging its parents gives.
    pub fn is_automatic_merge(&self, merge: &Commit) -> Result<bool> {
        let (ours, theirs) = (merge.parent_id(0)?, merge.parent_id(1)?);
        let plain = self
            .only_merge_base(ours, theirs)
            .and_then(|base| self.merge_trees([base, ours, theirs], &|_| None).ok()?);
        let by_git =
            || self.git(&["merge-tree", "--write-tree", &ours.to_string(), &theirs.to_string()]).ok()?.parse().ok();
        Ok(plain.map(|(tree, _)| tree).or_else(by_git) == Some(merge.tree_id()))
    }

    /// A merge of two commits that takes `base` for what they have in common. `None` if they conflict.
    pub fn merge_from(&self, base: Oid, parents: [Oid; 2], message: &str) -> Result<Option<Oid>> {
        let merged = self.merge_trees([base, parents[0], parents[1]], &|_| None)?;
        merged.map(|(tree, _)| self.commit_tree(tree, &parents, message)).transpose()
    }

    /// Whether a branch has had the change from one commit to another, under whatever commits.
    pub fn has_change(&self, tip: Oid, from: Oid, to: Oid) -> Result<bool> {
        if self.contains(tip, to) {
            return Ok(true);
        }
        let paths = self.differences(from, to)?;
        let merged = self.merge_trees([from, tip, to], &|_| None)?;
        if merged.map(|(tree, _)| tree) == Some(self.commit(tip)?.tree_id()) {
            return Ok(!paths.is_empty());
        }
        // Its lines may have been changed again since.
        let (tree, history) = (self.commit(to)?.tree_id(), self.commits_between(to, tip)?);
        let has_it =
            |commit: &Commit| paths.iter().all(|path| self.entry(commit.tree_id(), path) == self.entry(tree, path));
        Ok(history.iter().any(has_it))
    }

    /// Of the base, ours and theirs, file by file.
    fn merge_trees(&self, commits: [Oid; 3], settle: Settle) -> Result<Option<(Oid, bool)>> {
        let trees = commits.iter().map(|&id| Ok(self.commit(id)?.tree_id())).collect::<Result<Vec<_>>>()?;
        let (paths, mut edits, mut is_settled) = (self.differences(commits[0], commits[2])?, Vec::new(), false);
        for path in &paths {
            let [base, ours, theirs] = [0, 1, 2].map(|side| self.entry(trees[side], path));
            let merged = match (base, ours, theirs) {
                _ if ours == theirs => continue,
                _ if ours == base => theirs,
                (Some(base), Some(ours), Some(theirs)) if [base, ours, theirs].iter().all(|entry| entry.is_blob()) => {
                    let texts = [self.content(base.id)?, self.content(ours.id)?, self.content(theirs.id)?];
                    let clean = self.merged_text(&texts)?;
                    is_settled |= clean.is_none();
                    let Some(text) = clean.or_else(|| settle(&Conflict { path: path.clone(), texts })) else {
                        return Ok(None);
                    };
                    let mode = if ours.mode == base.mode { theirs.mode } else { ours.mode };
                    Some(Entry { mode, id: self.store(&text)? })
                }
                _ => return Ok(None),
            };
            edits.push((&**path, merged));
        }
        Ok(Some((self.edited_tree(trees[1], &edits)?, is_settled)))
    }

    fn merged_text(&self, texts: &[Vec<u8>; 3]) -> Result<Option<Vec<u8>>> {
        let folder = tempfile::tempdir()?;
        let [base, ours, theirs] = ["base", "ours", "theirs"].map(|name| folder.path().join(name));
        [&base, &ours, &theirs]
            .into_iter()
            .zip(texts)
            .try_for_each(|(file, text)| fs::write(file, text).cannot("write", file))?;
        Ok(self.git_with(&["merge-file", "--stdout", "--quiet"], &[&ours, &base, &theirs], b"").ok())
    }

    fn store(&self, text: &[u8]) -> Result<Oid> {
        self.written(&["hash-object", "-w", "--stdin", "--no-filters"], &[], text)
    }

    /// If it fails with a merge under way, that has the conflicts which could not be settled.
    pub fn merge(&self, theirs: Oid, message: &str, settle: Settle) -> Result<()> {
        let (ours, theirs) = (self.head()?.id().to_string(), theirs.to_string());
        let options = ["--quiet", "--ff", "--commit", "--no-squash", "--no-verify", "--no-verify-signatures"];
        let merge = [&["merge"], &options[..], &["--message", message, &theirs]].concat();
        self.guarded(Repair::Merge { ours, theirs: theirs.clone() }, || {
            let Err(error) = self.git(&merge) else { return Ok(()) };
            for (mode, conflict) in self.conflicts()? {
                let Some(text) = settle(&conflict) else { continue };
                self.git_with(
                    &["update-index", "--cacheinfo", &mode, &self.store(&text)?.to_string()],
                    &[&conflict.path],
                    b"",
                )?;
                self.check_out(&[conflict.path])?;
            }
            Err(error)
        })
    }

    /// Those in the index, each with our mode, less those in which a side has deleted or added the file.
    fn conflicts(&self) -> Result<Vec<(String, Conflict)>> {
        let listed: Vec<PathBuf> = paths_in(&self.git_with(&["ls-files", "--unmerged", "-z"], &[], b"")?).collect();
        let stages: Vec<(&str, &Path)> = listed
            .iter()
            .filter_map(|line| line.to_str()?.split_once('\t'))
            .map(|(head, path)| (head, Path::new(path)))
            .collect();
        let read = |stages: &[(&str, &Path)]| {
            let &[(base, path), (ours, _), (theirs, _)] = stages else { return None };
            let text = |head: &str| self.content(head.split(' ').nth(1)?.parse().ok()?).ok();
            let conflict = Conflict { path: path.to_owned(), texts: [text(base)?, text(ours)?, text(theirs)?] };
            Some((ours.split(' ').next()?.to_owned(), conflict))
        };
        Ok(stages.chunk_by(|a, b| a.1 == b.1).filter_map(read).collect())
    }
}
