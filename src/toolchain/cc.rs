//! A `cc` that accepts Checked C: it preprocesses with the real compiler, erases the annotations, and
//! has that compiler go on from there.
//!
//! Erasing after preprocessing leaves no macro to see through, and the line markers keep diagnostics
//! and debug information pointing at the user's files. Plain C gets the user's own command.

use std::ffi::{OsStr, OsString};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use super::{exit_code, record, shims, support};
use crate::error::{Error, Result};
use crate::files;
use crate::frontend::arguments::{self, Argument, Language};
use crate::frontend::commands::CompileCommand;
use crate::syntax::erase::{self, Style};
use crate::syntax::keyword::Vocabulary;
use crate::syntax::{headers, token};

const PREPROCESSOR_PREFIXES: &str =
    "-I -D -U -M -include -imacros -isystem -iquote -idirafter -iprefix -iwithprefix -nostdinc -Wp, -Xpreprocessor";
const LINKER_PREFIXES: &str =
    "-l -L -Wl, -Xlinker -fuse-ld= -shared -static -rdynamic -pie -no-pie -nostdlib -nostartfiles";

/// Warnings that comments and macros silence, and that preprocessed text would raise.
const GCC_SILENCED: &str = "-Wno-implicit-fallthrough";
const CLANG_SILENCED: &str = "-Wno-gnu-line-marker -Wno-parentheses-equality -Wno-self-assign -Wno-tautological-compare \
    -Wno-unused-value -Wno-constant-logical-operand -Wno-unused-command-line-argument";

/// Returns the compiler's exit status.
pub fn run(words: &[OsString]) -> Result<u8> {
    let directory = env::current_dir()?;
    let arguments = arguments::parse(words.iter().cloned(), &directory);
    let mut driver = Driver {
        compiler: Compiler::chosen()?,
        headers: PathBuf::new(),
        input: None,
        is_clang: false,
        needs_headers: false,
    };
    let is_c = |argument: &Argument| {
        matches!(argument, Argument::Input { language: Language::C | Language::PreprocessedC, .. })
    };
    if !arguments.iter().any(is_c) {
        return driver.finish(words.to_vec());
    }
    driver.headers = support::folder(&support::home(&directory), "include", &headers::all())?;
    if arguments.iter().any(|argument| matches!(argument.flag(), "-E" | "-M" | "-MM" | "-###")) {
        driver.needs_headers = true;
        return driver.finish(words.to_vec());
    }

    let scratch = tempfile::tempdir()?;
    let mut replacements = Vec::new();
    for (position, argument) in arguments.iter().enumerate().filter(|(_, argument)| is_c(argument)) {
        let Argument::Input { path, language } = argument else { continue };
        if let Some(erased) = driver.erased(path, *language, &arguments)? {
            // The compiler names its output after its input.
            let name = Path::new(Path::new(path).file_name().unwrap_or(path)).with_extension("i");
            let file = scratch.path().join(position.to_string()).join(name);
            files::write(&file, &erased)?;
            replacements.push((position, file));
        }
    }
    let words =
        if replacements.is_empty() { words.to_vec() } else { driver.with_replacements(&arguments, &replacements) };
    let status = driver.finish(words)?;
    // A build may try files that it expects to fail.
    if status == 0 {
        record::note(&CompileCommand::all_of(&directory, &arguments))?;
    }
    Ok(status)
}

fn has_prefix(argument: &Argument, prefixes: &str) -> bool {
    prefixes.split_whitespace().any(|prefix| argument.flag().starts_with(prefix))
}

struct Compiler(Vec<String>);

impl Compiler {
    fn chosen() -> Result<Compiler> {
        let named = [shims::COMPILER_VARIABLE, shims::SHIM_VARIABLE]
            .into_iter()
            .find_map(|name| env::var(name).ok().filter(|value| !value.trim().is_empty()));
        let named = named.unwrap_or_else(|| "cc".to_owned());
        let words = if Path::new(&named).is_file() {
            Some(vec![named.clone()])
        } else {
            shlex::split(&named).filter(|words| !words.is_empty())
        };
        words
            .map(Compiler)
            .ok_or_else(|| Error::new(format!("cannot make out the compiler `{named}`")).hint("balance its quotes"))
    }

    /// With nothing in its environment that would lead back here.
    fn command(&self) -> Command {
        let mut command = Command::new(&self.0[0]);
        command.args(&self.0[1..]).env("PATH", shims::real_path());
        command
            .env_remove(shims::COMPILER_VARIABLE)
            .env_remove(shims::SHIM_VARIABLE)
            .env_remove(record::FOLDER_VARIABLE);
        command
    }

    fn failed_to_start(&self, error: io::Error) -> Error {
        Error::new(format!("cannot run the C compiler `{}`", self.0[0]))
            .detail(error)
            .hint(format!("install it, or name another in {}", shims::COMPILER_VARIABLE))
    }
}

struct Driver {
    compiler: Compiler,
    headers: PathBuf,
    /// Standard input, kept because it is read twice.
    input: Option<fs::File>,
    is_clang: bool,
    /// Whether a file that is passed on as it is may include one of Checked C's headers.
    needs_headers: bool,
}

impl Driver {
    fn standard_input(&self) -> Result<Stdio> {
        let Some(mut file) = self.input.as_ref() else { return Ok(Stdio::inherit()) };
        file.rewind()?;
        Ok(file.try_clone()?.into())
    }

    /// `None` for plain C, and for a file that the compiler had better complain of itself.
    fn erased(&mut self, path: &OsStr, language: Language, arguments: &[Argument]) -> Result<Option<Vec<u8>>> {
        let mut stored = Vec::new();
        if path == "-" {
            io::stdin().read_to_end(&mut stored)?;
            self.input.insert(tempfile::tempfile()?).write_all(&stored)?;
        }
        let (preprocessed, warnings) = match language {
            Language::PreprocessedC if path == "-" => (stored, Vec::new()),
            Language::PreprocessedC => (fs::read(path).unwrap_or_default(), Vec::new()),
            _ => {
                let mut command = self.compiler.command();
                command
                    .args(preprocessor_options(path, arguments))
                    .arg("-idirafter")
                    .arg(&self.headers)
                    .args(["-E", "-x", "c"])
                    .arg(path);
                let output = command
                    .stdin(self.standard_input()?)
                    .output()
                    .map_err(|error| self.compiler.failed_to_start(error))?;
                if !output.status.success() {
                    self.needs_headers = true;
                    return Ok(None);
                }
                (output.stdout, output.stderr)
            }
        };
        let text = token::readable(&preprocessed);
        let lexed = token::lex_file(&text);
        let erased = erase::erase(&preprocessed, &lexed, &Vocabulary::of(&[&lexed], |_, _| true), Style::ForCompiler);
        let erased = erased.map_err(|_| {
            Error::refused(format!("the Checked C in {} is malformed", path.display()))
                .hint("check that its brackets balance")
        })?;
        self.is_clang |= text.contains("\"<built-in>\" 1");
        match erased {
            Some(_) => io::stderr().write_all(&warnings)?,
            None => {
                self.needs_headers |=
                    text.contains(self.headers.file_name().and_then(OsStr::to_str).unwrap_or_default())
            }
        }
        Ok(erased)
    }

    /// The user's command with some inputs, by position, replaced by preprocessed files.
    fn with_replacements(&self, arguments: &[Argument], replacements: &[(usize, PathBuf)]) -> Vec<OsString> {
        let replacement =
            |position: usize| replacements.iter().find(|(replaced, _)| *replaced == position).map(|(_, file)| file);
        let is_source = |argument: &Argument| {
            matches!(argument, Argument::Input { language: Language::C | Language::OtherSource, .. })
        };
        let still_preprocesses = arguments
            .iter()
            .enumerate()
            .any(|(position, argument)| is_source(argument) && replacement(position).is_none());
        let mut words = Vec::new();
        let mut stated_language = None;
        for (position, argument) in arguments.iter().enumerate() {
            match (replacement(position), argument) {
                (Some(file), _) => words.extend(["-xcpp-output".into(), file.into()]),
                (None, Argument::Input { path, .. }) => {
                    words.extend(["-x".into(), stated_language.clone().unwrap_or_else(|| "none".into()), path.clone()])
                }
                _ if argument.flag().starts_with("-x") => stated_language = argument.value_of("-x"),
                _ if still_preprocesses || !has_prefix(argument, PREPROCESSOR_PREFIXES) => {
                    words.extend(argument.words().cloned())
                }
                _ => {}
            }
        }
        words.extend(if self.is_clang { CLANG_SILENCED } else { GCC_SILENCED }.split_whitespace().map(OsString::from));
        words
    }

    fn finish(&self, words: Vec<OsString>) -> Result<u8> {
        let mut command = self.compiler.command();
        command.args(words).stdin(self.standard_input()?);
        if self.needs_headers {
            command.arg("-idirafter").arg(&self.headers);
        }
        Ok(exit_code(command.status().map_err(|error| self.compiler.failed_to_start(error))?))
    }
}

/// The options for preprocessing `source` alone, which is also when its dependency file is written.
fn preprocessor_options(source: &OsStr, arguments: &[Argument]) -> Vec<OsString> {
    let is_kept = |argument: &&Argument| {
        let is_for_later = matches!(argument.flag(), "" | "-c" | "-S" | "-s" | "-P" | "-v" | "-fsyntax-only")
            || has_prefix(argument, "-o -x -save-temps");
        !is_for_later && !has_prefix(argument, LINKER_PREFIXES)
    };
    let mut options: Vec<OsString> = arguments.iter().filter(is_kept).flat_map(Argument::words).cloned().collect();
    let has = |prefixes: &str| arguments.iter().any(|argument| has_prefix(argument, prefixes));
    if has("-MD -MMD") {
        let by_default = || Path::new(Path::new(source).file_name().unwrap_or(source)).with_extension("o");
        let output =
            arguments.iter().rev().find_map(|argument| argument.value_of("-o")).map_or_else(by_default, PathBuf::from);
        if !has("-MF") {
            options.extend(["-MF".into(), output.with_extension("d").into()]);
        }
        if !has("-MT -MQ") {
            options.extend(["-MQ".into(), output.into()]);
        }
    }
    options
}
