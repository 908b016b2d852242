//! The source files that the second phase promotes, and how far each has come.

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::frontend::commands::CompileCommand;
use crate::git::Checkout;
use crate::report::FileState;
use crate::workflow::state::stage::Phase;
use crate::workflow::{Port, spelling};

impl Port<'_> {
    /// The file that a command compiles, from the top of the repository.
    pub(in crate::workflow) fn source_of(&self, command: &CompileCommand) -> Option<PathBuf> {
        Some(command.path().canonicalize().ok()?.strip_prefix(&self.original.root).ok()?.to_owned())
    }

    pub(in crate::workflow) fn commands_of(&self, source: &Path) -> Result<Vec<CompileCommand>> {
        let mut commands = self.compile_commands()?;
        commands.retain(|command| self.source_of(command).as_deref() == Some(source));
        Ok(commands)
    }

    /// The tracked files that the build compiles, in order.
    pub fn sources(&self) -> Result<Vec<PathBuf>> {
        let tracked = self.original.tracked_files()?;
        let compiled = self.compile_commands()?.into_iter().filter_map(|command| self.source_of(&command));
        let mut sources: Vec<PathBuf> =
            compiled.filter(|path| tracked.contains(path) && !self.config.excludes(path)).collect();
        sources.sort();
        sources.dedup();
        Ok(sources)
    }

    pub fn states(&self) -> Result<Vec<(PathBuf, FileState)>> {
        let (stage, annotated) = (self.stage()?, self.annotated()?);
        let state = |path: &Path| {
            let text = |checkout: &Checkout| fs::read(checkout.root.join(path)).ok();
            match (stage.promoted.contains(path), annotated.as_ref().map(|tree| text(tree) == text(&self.original))) {
                _ if stage.phase == Phase::Causes => FileState::Unpromoted,
                (_, Some(true)) | (true, None) => FileState::Promoted,
                (true, _) => FileState::Partial,
                (false, _) => FileState::Unpromoted,
            }
        };
        Ok(self.sources()?.into_iter().map(|path| (path.clone(), state(&path))).collect())
    }

    /// The source that the user means by a path in either worktree, or from the top of the repository.
    pub fn source_named(&self, folder: &Path, name: &Path) -> Result<PathBuf> {
        self.file_named(folder, name, true)
    }

    /// The same for a file that may be a header.
    pub fn file_named(&self, folder: &Path, name: &Path, must_be_source: bool) -> Result<PathBuf> {
        let (mut sources, roots) =
            (self.sources()?, [self.annotated()?.map(|tree| tree.root), Some(self.original.root.clone())]);
        if !must_be_source {
            sources.extend(self.original.tracked_files()?.into_iter().filter(|path| spelling::is_c(path)));
        }
        let file = folder.join(name).canonicalize().ok();
        let inside = roots.iter().flatten().filter_map(|root| file.as_ref()?.strip_prefix(root).ok());
        if let Some(source) = inside.chain([name]).find(|&path| sources.iter().any(|source| source == path)) {
            return Ok(source.to_owned());
        }
        if self.config.excludes(name) {
            return Err(Error::new(format!("{} is left out of the port", name.display()))
                .hint("take it out of `exclude` in 3c-port.toml, and run `3c-port commit`"));
        }
        let error = Error::new(format!("{} is not a source file that the build compiles", name.display()));
        let distance =
            |source: &&PathBuf| strsim::damerau_levenshtein(&source.to_string_lossy(), &name.to_string_lossy());
        Err(match sources.iter().min_by_key(distance) {
            Some(nearest) if name.extension().is_none_or(|extension| extension != "h") => {
                error.hint(format!("the nearest name is {}", nearest.display()))
            }
            _ => error.hint("`3c-port promote --headers` promotes the headers, all together"),
        })
    }
}
