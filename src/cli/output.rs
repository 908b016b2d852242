//! Where `convert` and `erase` put their results.

use std::ffi::OsString;
use std::fs;
use std::path::{Component, Path, PathBuf};

use super::{show, working_directory};
use crate::convert::ConvertedFile;
use crate::error::{Error, Result};
use crate::git::Checkout;
use crate::{files, parallel};

#[derive(clap::Args)]
#[group(id = "output", multiple = false)]
pub struct Output {
    /// Write the files that change under DIR, at their paths from the base directory
    #[arg(long, value_name = "DIR")]
    output_dir: Option<PathBuf>,
    /// Write each file that changes beside its original: `a.c` becomes `a.S.c`
    #[arg(long, value_name = "S")]
    output_postfix: Option<OsString>,
    /// Overwrite the files
    #[arg(long)]
    in_place: bool,
    /// Print the changes as a patch
    #[arg(long)]
    diff: bool,
}

impl Output {
    pub fn is_chosen(&self) -> bool {
        self.output_dir.is_some() || self.output_postfix.is_some() || self.in_place || self.diff
    }

    pub fn refuse_several(&self, count: usize) -> Result<()> {
        if self.is_chosen() || count == 1 {
            return Ok(());
        }
        Err(Error::new(format!("{count} files cannot all go to standard output"))
            .hint("choose --output-dir DIR, --output-postfix S, --in-place or --diff"))
    }

    /// With no output chosen, only the file `main` is printed. Paths are relative to `base`. Files are written in the
    /// output folder, or else in the `project` folders, and none is if any would be elsewhere.
    pub fn write(&self, base: &Path, project: &[PathBuf], results: &[ConvertedFile], main: &Path) -> Result<()> {
        let mut writes = Vec::new();
        for file in results {
            match (&file.converted, self.destination(base, file)) {
                _ if !self.is_chosen() && file.path == main => show::source(file.text())?,
                (Some(converted), _) if self.diff => show::patch::diff(&file.path, &file.original, converted)?,
                (Some(converted), Some(destination)) => {
                    self.refuse_stray(base, project, &file.path, &destination)?;
                    writes.push((destination, file, converted));
                }
                _ => {}
            }
        }
        let is_edited = |file: &ConvertedFile| fs::read(base.join(&file.path)).is_ok_and(|now| now != file.original);
        if let Some((_, file, _)) = writes.iter().find(|(_, file, _)| self.in_place && is_edited(file)) {
            return Err(Error::new(format!("{} changed while it was being converted", file.path.display()))
                .hint("nothing was written; run the command again"));
        }
        // Each waits for the disk.
        parallel::each(writes, |(destination, _, converted)| files::refresh(&destination, converted))
            .into_iter()
            .collect()
    }

    fn refuse_stray(&self, base: &Path, project: &[PathBuf], path: &Path, destination: &Path) -> Result<()> {
        if !self.in_place && destination.canonicalize().is_ok_and(|found| found == base.join(path)) {
            return Err(Error::new(format!("the output would overwrite {}", path.display()))
                .hint("if that is what you want, use --in-place"));
        }
        match &self.output_dir {
            Some(folder) => files::inside(folder, path).map(drop),
            None if project.iter().any(|folder| destination.starts_with(folder)) => Ok(()),
            None => {
                Err(Error::new(format!("{} is outside the project, so nothing was written", destination.display()))
                    .detail("a link, an `#include` or the compile database leads there")
                    .hint("name that file itself, or have `convert` rewrite one folder alone with --base-dir"))
            }
        }
    }

    fn destination(&self, base: &Path, file: &ConvertedFile) -> Option<PathBuf> {
        let path = &file.path;
        if let Some(postfix) = &self.output_postfix {
            // The others include a new header by its own name.
            if file.original.is_empty() {
                return Some(base.join(path));
            }
            let parts = [path.file_stem(), Some(postfix.as_os_str()), path.extension()];
            return Some(
                base.join(path).with_file_name(parts.into_iter().flatten().collect::<Vec<_>>().join(".".as_ref())),
            );
        }
        Some(if self.in_place { base } else { self.output_dir.as_ref()? }.join(path))
    }
}

/// The folders that the user can have meant to rewrite: the repository or else the working directory, and the one that
/// holds the files which are `named` outside that. The `sources` are canonical, and a link may have led to them.
pub fn project_folders(named: &[PathBuf], sources: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let here = files::canonical(&working_directory()?)?;
    let home = Checkout::containing(&here).map_or(here.clone(), |checkout| checkout.root);
    let as_typed = |path: &PathBuf| {
        let mut typed = here.clone();
        for part in path.components() {
            if part == Component::ParentDir { _ = typed.pop() } else { typed.push(part) }
        }
        typed
    };
    let outside: Vec<PathBuf> = match named {
        // From a build folder beside the sources.
        [] if !sources.iter().any(|source| source.starts_with(&home)) => sources.to_vec(),
        _ => named.iter().map(as_typed).filter(|path| !path.starts_with(&home)).collect(),
    };
    let other = deepest_folder(&outside).and_then(|folder| folder.canonicalize().ok());
    Ok([home].into_iter().chain(other).collect())
}

fn deepest_folder(files: &[PathBuf]) -> Option<&Path> {
    files.first()?.ancestors().skip(1).find(|folder| files.iter().all(|file| file.starts_with(folder)))
}

/// The folder that holds the project: the one that is named, else the working directory if it has all
/// the (canonical) `inputs`, else the deepest folder that does.
pub fn base_directory(named: Option<&Path>, inputs: &[PathBuf]) -> Result<PathBuf> {
    let holds_all = |folder: &&Path| inputs.iter().all(|input| input.starts_with(folder));
    if let Some(named) = named {
        return files::canonical(named);
    }
    let here = files::canonical(&working_directory()?)?;
    Ok(Some(here.as_path()).filter(holds_all).or(deepest_folder(inputs)).unwrap_or(&here).to_owned())
}
