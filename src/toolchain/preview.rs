//! Checks texts that have not been written to the project, in a scratch copy of the files that its units read.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};
use std::process::Stdio;
use std::{env, fs, io};

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::compiler::{self, Compiler};
use super::support;
use crate::check::{self, Severity};
use crate::error::{Context, Result};
use crate::frontend::commands::CompileCommand;
use crate::frontend::{arguments, flags};
use crate::ir::{Digest, Program};
use crate::syntax::span::FileId;
use crate::syntax::{headers, token};
use crate::{limits, parallel};

#[derive(Clone)]
pub struct Found {
    pub file: FileId,
    pub line: u32,
    pub message: String,
}

/// What has been found so far, by command and by a digest of the files that it reads. It is good for as long as no file
/// on disk changes.
#[derive(Default)]
pub struct Previews(Mutex<BTreeMap<Key, Vec<Found>>>);

impl Previews {
    /// The errors of these commands, with `texts` for some of the program's files. A command that cannot be run is passed
    /// over.
    pub fn errors(
        &self,
        program: &Program,
        texts: &Texts,
        commands: &[&CompileCommand],
        jobs: usize,
    ) -> Result<Vec<Found>> {
        let mut digests: FxHashMap<FileId, _> = program.sources.iter().map(|(&id, own)| (id, own.digest)).collect();
        digests.extend(texts.iter().map(|(&id, text)| (id, *blake3::hash(text).as_bytes())));
        let mut by_source = FxHashMap::<&Path, blake3::Hasher>::default();
        for unit in &program.units {
            let Some(hasher) = unit.files.first().map(|main| by_source.entry(&main.path).or_default()) else {
                continue;
            };
            unit.files.iter().filter_map(|file| digests.get(&file.id)).for_each(|digest| _ = hasher.update(digest));
        }
        let key = |&command: &&CompileCommand| {
            let read = command.path().canonicalize().ok().and_then(|source| by_source.get(&*source));
            (command.clone(), read.map(|hasher| hasher.finalize().into()).unwrap_or_default())
        };
        let (keys, mut known) = (Vec::from_iter(commands.iter().map(key)), self.0.lock());
        let new = Vec::from_iter(keys.iter().filter(|key| !known.contains_key(key)).cloned());
        if !new.is_empty() {
            let found = check_each(program, texts, &Vec::from_iter(new.iter().map(|(command, _)| command)), jobs)?;
            known.extend(new.into_iter().zip(found));
        }
        Ok(keys.iter().flat_map(|key| known[key].clone()).collect())
    }
}

type Key = (CompileCommand, Digest);
type Texts = FxHashMap<FileId, Vec<u8>>;

fn check_each(program: &Program, texts: &Texts, commands: &[&CompileCommand], jobs: usize) -> Result<Vec<Vec<Found>>> {
    let scratch = tempfile::tempdir()?;
    let copy = Copy { root: scratch.path().canonicalize()? };
    copy.fill(program, texts, commands).cannot("write to", &copy.root)?;
    let headers = support::folder(&support::home(&env::current_dir()?), "include", &headers::all())?;
    let check = |(): &mut (), command: &&CompileCommand| Ok(copy.errors(command, &headers).unwrap_or_default());
    parallel::map(commands, jobs, || Ok(()), check)
}

/// The commands whose units read any of these files.
pub fn readers<'c>(program: &Program, files: &[FileId], commands: &'c [CompileCommand]) -> Vec<&'c CompileCommand> {
    let units = program.units.iter().filter(|unit| unit.files.iter().any(|file| files.contains(&file.id)));
    let sources: FxHashSet<&Path> = units.filter_map(|unit| Some(unit.files.first()?.path.as_path())).collect();
    let reads = |command: &&CompileCommand| command.path().canonicalize().is_ok_and(|path| sources.contains(&*path));
    commands.iter().filter(reads).collect()
}

/// Each file is under `root` by its absolute path, so that relative `#include`s mean the same.
struct Copy {
    root: PathBuf,
}

impl Copy {
    /// `None` for a path that would lead out of the copy.
    fn path_of(&self, real: &Path) -> Option<PathBuf> {
        let step = |depth: usize, part| match part {
            Component::ParentDir => depth.checked_sub(1),
            part => Some(depth + usize::from(matches!(part, Component::Normal(_)))),
        };
        real.components().try_fold(0, step)?;
        Some(self.root.join(real.strip_prefix("/").ok()?))
    }

    fn fill(&self, program: &Program, texts: &Texts, commands: &[&CompileCommand]) -> io::Result<()> {
        let paths: FxHashMap<FileId, &Path> =
            program.units.iter().flat_map(|unit| &unit.files).map(|file| (file.id, &*file.path)).collect();
        for (id, copy) in paths.iter().filter_map(|(id, path)| Some((id, self.path_of(path)?))) {
            fs::create_dir_all(copy.with_file_name(""))?;
            fs::write(&copy, texts.get(id).map_or(program.text(*id), Vec::as_slice))?;
        }
        // A header may be found by way of a link, or of a folder that has no other.
        let directories: FxHashSet<&Path> = commands.iter().map(|command| &*command.directory).collect();
        let found: FxHashSet<&Path> =
            program.units.iter().flat_map(|unit| &unit.inclusions).map(|(_, path)| &**path).collect();
        let routes: FxHashSet<PathBuf> =
            directories.iter().flat_map(|folder| found.iter().map(|path| folder.join(path))).collect();
        for route in routes {
            let Some(real) = route.canonicalize().ok().filter(|real| paths.contains_key(&FileId::of(real))) else {
                continue;
            };
            let Some((link, target)) = self.path_of(&route).zip(self.path_of(&real)) else { continue };
            fs::create_dir_all(link.with_file_name(""))?;
            if !link.exists() {
                std::os::unix::fs::symlink(target, link)?;
            }
        }
        Ok(())
    }

    /// The command's options, with the copy searched first. The real folders have the headers that libclang did not read.
    fn options(&self, command: &CompileCommand, source: &Path) -> Vec<OsString> {
        let (mut options, mut real_folders) = (Vec::new(), vec!["-I".into(), source.with_file_name("").into()]);
        let words = flags::for_compiler(&command.arguments).into_iter().map(OsString::from);
        for argument in arguments::parse(words, &command.directory) {
            let moved = ["-I", "-iquote", "-include", "-imacros"].into_iter().find_map(|flag| {
                let real = command.directory.join(argument.value_of(flag)?);
                let is_folder = matches!(flag, "-I" | "-iquote");
                real_folders.extend(is_folder.then(|| ["-I".into(), real.clone().into()]).into_iter().flatten());
                Some([flag.into(), self.path_of(&if is_folder { real } else { real.canonicalize().ok()? })?.into()])
            });
            options.extend(moved.map_or_else(|| argument.words().cloned().collect(), Vec::from));
        }
        [options, real_folders].concat()
    }

    fn errors(&self, command: &CompileCommand, headers: &Path) -> Option<Vec<Found>> {
        let source = command.path().canonicalize().ok()?;
        let mut run = Compiler::chosen(command.compiler.as_deref()).ok()?.command();
        run.current_dir(&command.directory).args(self.options(command, &source)).stdin(Stdio::null());
        run.args(headers::portable_macros());
        run.args(["-w", "-E", headers::FEATURE_MACRO, "-idirafter"])
            .arg(headers)
            .arg("-xc")
            .arg(self.path_of(&source)?);
        let output = limits::output(&mut run, &source).ok()?.ok().filter(|output| output.status.success())?;
        let text = token::readable(&output.stdout);
        let analysis =
            check::analyse(&text, compiler::pointer_size(command.arguments.iter().map(String::as_str)), false);
        let errors =
            analysis.findings.iter().filter(|finding| finding.severity == Severity::Error).filter_map(|finding| {
                let (file, line) = analysis.source.locate(finding.at);
                let real = Path::new("/").join(Path::new(file).canonicalize().ok()?.strip_prefix(&self.root).ok()?);
                Some(Found { file: FileId::of(&real), line, message: finding.message.clone() })
            });
        Some(errors.collect())
    }
}
