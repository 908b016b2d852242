//! Compile commands, and the `compile_commands.json` format that holds them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::arguments::{self, Argument, Language};
use crate::error::{Context, Error, Result};
use crate::files;

/// How one C file is compiled.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CompileCommand {
    /// Absolute.
    pub directory: PathBuf,
    pub file: PathBuf,
    /// The compiler, if the build says: its name, or its path where that is safe to run.
    #[serde(default)]
    pub compiler: Option<String>,
    /// The options alone: no compiler and no inputs.
    pub arguments: Vec<String>,
}

impl CompileCommand {
    pub fn new(directory: &Path, file: &Path, arguments: &[Argument]) -> CompileCommand {
        let options = arguments.iter().filter(|argument| matches!(argument, Argument::Option(..)));
        CompileCommand {
            directory: directory.to_owned(),
            file: file.to_owned(),
            compiler: None,
            arguments: options.flat_map(Argument::words).map(|word| word.to_string_lossy().into_owned()).collect(),
        }
    }

    /// A command for each C file that one run of a compiler compiles.
    pub fn all_of(directory: &Path, arguments: &[Argument]) -> Vec<CompileCommand> {
        let sources = arguments.iter().filter_map(|argument| match argument {
            Argument::Input { path, language: Language::C } if path != "-" => Some(Path::new(path)),
            _ => None,
        });
        sources.map(|file| CompileCommand::new(directory, file, arguments)).collect()
    }

    pub fn path(&self) -> PathBuf {
        self.directory.join(&self.file)
    }
}

#[derive(Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    command: Option<String>,
    arguments: Option<Vec<String>>,
}

const DATABASE: &str = "compile_commands.json";

/// `path` is a database or the folder that holds one.
pub fn database_file(path: &Path) -> PathBuf {
    if path.is_dir() { path.join(DATABASE) } else { path.to_owned() }
}

/// A database in one of the usual places.
pub fn find_database(folder: &Path) -> Option<PathBuf> {
    ["", "build"].into_iter().map(|inside| folder.join(inside).join(DATABASE)).find(|path| path.is_file())
}

/// The commands for C files, of which there is at least one.
pub fn read_database(path: &Path) -> Result<Vec<CompileCommand>> {
    let path = database_file(path);
    let regenerate = |error: Error| {
        error.hint(format!(
            "write a {DATABASE} with `cmake -DCMAKE_EXPORT_COMPILE_COMMANDS=ON` or `bear -- make`, and name it with -p"
        ))
    };
    let text = files::read_text(&path).map_err(regenerate)?;
    let entries: Vec<Entry> = serde_json::from_str(&text)
        .context(|| format!("{} is not a compile database", path.display()))
        .map_err(regenerate)?;
    let folder = files::canonical(&path)?.with_file_name("");
    let mut commands = Vec::new();
    for entry in entries {
        let Some(words) = entry.arguments.or_else(|| shlex::split(entry.command.as_deref()?)) else {
            let message = format!("{} has no readable command for {}", path.display(), entry.file.display());
            return Err(regenerate(
                Error::new(message).detail("each entry needs `arguments`, or a `command` with balanced quotes"),
            ));
        };
        // The compiler and any launcher such as ccache read as object files, which are dropped.
        let directory = folder.join(entry.directory);
        let mut programs = words.iter().take_while(|word| !word.starts_with('-')).map(Path::new);
        let compiler = programs.find_map(|program| {
            compiler_named(program, [&folder, &directory, &directory.join(&entry.file).with_file_name("")])
        });
        let arguments = arguments::parse(words.into_iter().map(OsString::from), &directory);
        // A command may leave out its file.
        let is_source =
            |argument: &Argument| matches!(argument, Argument::Input { language, .. } if *language != Language::Object);
        let is_implied = entry.file.extension() == Some("c".as_ref()) && !arguments.iter().any(is_source);
        if is_implied || !CompileCommand::all_of(&directory, &arguments).is_empty() {
            commands.push(CompileCommand { compiler, ..CompileCommand::new(&directory, &entry.file, &arguments) });
        }
    }
    if commands.is_empty() {
        return Err(regenerate(Error::new(format!("{} has no compile commands for C files", path.display()))));
    }
    if let Some(missing) = commands.iter().map(CompileCommand::path).find(|file| !file.is_file()) {
        let error = Error::new(format!("{} names {}, which does not exist", path.display(), missing.display()));
        return Err(regenerate(error.hint("if the build generates that file, run the build first")));
    }
    Ok(commands)
}

/// Such as `gcc`, `clang-19` and `x86_64-linux-gnu-gcc-12`.
pub fn is_compiler(name: &str) -> bool {
    let is_version = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    let unversioned = name.rsplit_once('-').filter(|(_, version)| is_version(version)).map_or(name, |(stem, _)| stem);
    matches!(unversioned, "cc" | "gcc" | "clang" | "c89" | "c99")
        || (["-gcc", "-cc", "-clang"].iter().any(|end| unversioned.ends_with(end))
            && unversioned.matches('-').count() > 1)
}

/// A database may come with a project that is not trusted, so a program that lies in the project is known by its name
/// alone, and sought on the `PATH`. So is one of this program's own stand-ins.
fn compiler_named(program: &Path, project_folders: [&Path; 3]) -> Option<String> {
    let name = program.file_name()?.to_str().filter(|name| is_compiler(name))?;
    let is_outside = |place: &Path| {
        let repositories =
            project_folders.iter().flat_map(|folder| folder.ancestors()).filter(|folder| folder.join(".git").exists());
        let mut project =
            project_folders.into_iter().chain(repositories).filter_map(|folder| folder.canonicalize().ok());
        !project.any(|folder| place.starts_with(folder)) && place.iter().all(|part| part != "3c-port")
    };
    let is_installed =
        program.is_absolute() && program.canonicalize().is_ok_and(|real| is_outside(&real) && is_outside(program));
    Some(program.to_str().filter(|_| is_installed).unwrap_or(name).to_owned())
}
