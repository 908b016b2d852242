//! Copies third-party headers into the project, where they can take interface types.
//!
//! The `#include` lines are changed to name the copies by relative paths, so no build needs a new option.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use super::fix::Change;
use crate::error::{Error, Result};
use crate::files;
use crate::frontend::Loaded;
use crate::syntax::edit::{self, Edit};
use crate::syntax::headers;
use crate::syntax::span::ByteSpan;
use crate::workflow::Port;
use crate::workflow::iteration::{Outcome, Plan, Purpose};

/// From the name by which a header is included to the file.
type Headers = BTreeMap<PathBuf, PathBuf>;

impl Port<'_> {
    /// `folder` is relative to the top of the repository.
    pub fn vendor(&self, wanted: &[PathBuf], folder: &Path) -> Result<Outcome> {
        self.ready_for_iteration()?;
        self.refuse_if_edited()?;
        let root = &self.original.root;
        let existing = root.join(folder).ancestors().find_map(|above| above.canonicalize().ok());
        if !is_plain(folder) || folder.starts_with(".git") || !existing.is_some_and(|above| above.starts_with(root)) {
            return Err(Error::new(format!("{} is not a folder inside the repository", folder.display()))
                .hint("give --into a path from the top of the repository, such as `third_party`"));
        }
        let mut loaded = None;
        let loaded = self.loaded(&mut loaded)?;
        let mut copies = Headers::new();
        for header in wanted {
            let (name, file) = find(loaded, root, header)?;
            add_with_siblings(name, file, &mut copies)?;
        }

        let mut changes = Vec::new();
        for source in loaded.program.sources.values().filter(|source| source.is_own) {
            let new = redirect(&source.text, &source.path, folder, &copies, root)?;
            changes.extend((new != source.text).then(|| Change {
                path: source.path.clone(),
                old: Some(source.text.clone()),
                new,
            }));
        }
        if changes.is_empty() {
            return Err(Error::new("only other third-party headers include these, so nothing would read the copies")
                .hint("name the headers that the project's own files include, too"));
        }
        let mut added = Vec::new();
        for (name, file) in &copies {
            let path = folder.join(name);
            if self.original.tracked_files()?.contains(&path) {
                continue;
            }
            if root.join(&path).symlink_metadata().is_ok() {
                return Err(Error::new(format!("{} already exists", path.display()))
                    .hint("move it away, or choose another folder with --into"));
            }
            changes.push(Change {
                new: redirect(&files::read(file)?, &path, folder, &copies, root)?,
                path: path.clone(),
                old: None,
            });
            added.push(path);
        }
        self.assessed(self.attempt(&changes, &Plan { added, ..Plan::of(Purpose::Vendor(wanted)) })?)
    }
}

/// Whether a path leads only downward.
fn is_plain(path: &Path) -> bool {
    path.components().all(|part| matches!(part, Component::Normal(_)))
}

/// The name and the file of a header that the build reads, from either.
fn find(loaded: &Loaded, root: &Path, header: &Path) -> Result<(PathBuf, PathBuf)> {
    let file = header.canonicalize().ok();
    let is_own = |path: &Path| {
        let inside = path.canonicalize().ok().and_then(|path| Some(path.strip_prefix(root).ok()?.to_owned()));
        inside
            .is_some_and(|inside| loaded.program.sources.values().any(|source| source.is_own && source.path == inside))
    };

    let is_it = |(name, path): &(&str, PathBuf)| {
        Path::new(name) == header || path.ends_with(header) || (file.is_some() && path.canonicalize().ok() == file)
    };
    let found = loaded.inclusions().filter(is_it).min_by_key(|(name, _)| Path::new(name) != header);
    let shown = header.display();
    match found {
        Some((_, path)) if is_own(&path) => Err(Error::new(format!("{shown} is already one of the project's files"))
            .hint("`3c-port next` offers interface types for what it declares")),
        Some((name, _)) if headers::is_of_c_library(name) => {
            Err(Error::new(format!("{shown} belongs to the C library, which is not to be copied"))
                .hint("`3c-port next` offers a declaration for each of its functions that lacks an interface type"))
        }
        Some((name, path)) => {
            let name = Some(Path::new(name)).filter(|name| is_plain(name)).or(path.file_name().map(Path::new));
            Ok((name.unwrap_or(header).to_owned(), path))
        }
        None => {
            let nearest = loaded
                .inclusions()
                .map(|(name, _)| name)
                .filter(|name| !headers::is_of_c_library(name))
                .min_by_key(|name| strsim::damerau_levenshtein(name, &header.to_string_lossy()));
            let error = Error::new(format!("the build includes no header {shown}"));
            Err(error.hint(nearest.map_or("name it as the `#include` line does".to_owned(), |name| {
                format!("the nearest name is {name}")
            })))
        }
    }
}

/// Adds a header, and those of the same library that it includes: the ones in quotes beside it, and the ones under the
/// same folder name, as in `<ogg/os_types.h>`.
fn add_with_siblings(name: PathBuf, file: PathBuf, copies: &mut Headers) -> Result<()> {
    if copies.insert(name.clone(), file.clone()).is_some() {
        return Ok(());
    }
    let bytes = files::read(&file)?;
    let top = file.ancestors().nth(name.components().count()).unwrap_or(Path::new("/"));
    for (_, included, is_quoted) in headers::includes(&bytes).into_iter().filter(|(_, included, _)| is_plain(included))
    {
        let beside = Some(name.with_file_name(&included)).filter(|_| is_quoted);
        let in_library = Some(included).filter(|included| {
            name.components().count() > 1 && included.components().next() == name.components().next()
        });
        if let Some(sibling) = beside.into_iter().chain(in_library).find(|sibling| top.join(sibling).is_file()) {
            add_with_siblings(sibling.clone(), top.join(sibling), copies)?;
        }
    }
    Ok(())
}

/// The text of the file at `path`, with its includes of the headers leading to their copies.
fn redirect(text: &[u8], path: &Path, folder: &Path, copies: &Headers, root: &Path) -> Result<Vec<u8>> {
    let edit = |(operand, name, is_quoted): (ByteSpan, PathBuf, bool)| {
        let is_beside = is_quoted && root.join(path.with_file_name(&name)).exists();
        let copy = pathdiff::diff_paths(root.join(folder).join(&name), root.join(path).parent()?)?;
        (copies.contains_key(&name) && !is_beside).then(|| Edit::replace(operand, format!("\"{}\"", copy.display())))
    };
    let edited = edit::apply_to_all(text, headers::includes(text).into_iter().filter_map(edit).collect());
    edited.map_err(|_| Error::internal(format!("two `#include` lines overlap in {}", path.display())))
}
