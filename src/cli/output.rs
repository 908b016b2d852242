//! Where `convert` and `erase` put their results.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{show, working_directory};
use crate::convert::ConvertedFile;
use crate::error::{Error, Result};
use crate::files;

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

    /// With no output chosen, only the file `main` is printed. Paths are relative to `base`.
    pub fn write(&self, base: &Path, results: &[ConvertedFile], main: &Path) -> Result<()> {
        for file in results {
            match (&file.converted, self.destination(base, &file.path)) {
                (converted, _) if !self.is_chosen() && file.path == main => {
                    io::stdout().write_all(converted.as_ref().unwrap_or(&file.original))?
                }
                (Some(converted), _) if self.diff => show::patch::diff(&file.path, &file.original, converted)?,
                (Some(converted), Some(destination)) => {
                    if !self.in_place && destination.canonicalize().is_ok_and(|found| found == base.join(&file.path)) {
                        return Err(Error::new(format!("the output would overwrite {}", file.path.display()))
                            .hint("if that is what you want, use --in-place"));
                    }
                    files::write(&destination, converted)?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn destination(&self, base: &Path, path: &Path) -> Option<PathBuf> {
        if let Some(postfix) = &self.output_postfix {
            let parts = [path.file_stem(), Some(postfix.as_os_str()), path.extension()];
            return Some(
                base.join(path).with_file_name(parts.into_iter().flatten().collect::<Vec<_>>().join(".".as_ref())),
            );
        }
        Some(if self.in_place { base } else { self.output_dir.as_ref()? }.join(path))
    }
}

/// The folder that holds the project: the one that is named, else the working directory if it has all
/// the (canonical) `inputs`, else the deepest folder that does.
pub fn base_directory(named: Option<&Path>, inputs: &[PathBuf]) -> Result<PathBuf> {
    let holds_all = |folder: &&Path| inputs.iter().all(|input| input.starts_with(folder));
    if let Some(named) = named {
        return files::canonical(named);
    }
    let here = files::canonical(&working_directory()?)?;
    let deepest = inputs.first().and_then(|first| first.ancestors().skip(1).find(holds_all));
    Ok(Some(here.as_path()).filter(holds_all).or(deepest).unwrap_or(&here).to_owned())
}
