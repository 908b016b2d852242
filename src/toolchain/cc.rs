//! A `cc` that accepts Checked C: it preprocesses with the real compiler, adds the run-time checks,
//! erases the annotations, and has that compiler go on from there.
//!
//! Working after preprocessing leaves no macro to see through, and the line markers keep diagnostics
//! and debug information pointing at the user's files. Plain C gets the user's own command.

use std::ffi::{OsStr, OsString};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::{env, fs};

use super::compiler::{self, Compiler};
use super::translate::{self, Goal};
use super::{exit_code, record, support};
use crate::error::{Error, Result};
use crate::frontend::arguments::{self, Argument, Language};
use crate::frontend::commands::CompileCommand;
use crate::lower::OnFailure;
use crate::progress::Progress;
use crate::syntax::headers;
use crate::{children, files, limits};

/// `0` leaves the run-time checks out, and with `log` the program goes on after one fails.
pub const CHECKS_VARIABLE: &str = "THREEC_CHECKS";

/// Names a file, to which the program is to add the checks that fail and the uses of bounds that run.
pub const TRACE_VARIABLE: &str = "THREEC_TRACE";

/// Names a file, to which the program is to add samples of its pointers. That takes AddressSanitizer.
pub const SAMPLE_VARIABLE: &str = "THREEC_SAMPLE";
/// Set if everything is to be built with AddressSanitizer.
pub const SANITIZE_VARIABLE: &str = "THREEC_SANITIZE";

/// Set if the compiler is the Checked C compiler itself, which needs no help.
pub const NATIVE_VARIABLE: &str = "THREEC_NATIVE";

const PREPROCESSOR_PREFIXES: &str =
    "-I -D -U -M -include -imacros -isystem -iquote -idirafter -iprefix -iwithprefix -nostdinc -Wp, -Xpreprocessor";
const LINKER_PREFIXES: &str =
    "-l -L -Wl, -Xlinker -fuse-ld= -shared -static -rdynamic -pie -no-pie -nostdlib -nostartfiles";

/// Warnings that comments and macros silence, and that preprocessed text would raise.
const GCC_SILENCED: &str =
    "-Wno-implicit-fallthrough -Wno-misleading-indentation -Wno-tautological-compare -Wno-address";
const CLANG_SILENCED: &str = "-Wno-gnu-line-marker -Wno-parentheses-equality -Wno-self-assign -Wno-tautological-compare \
    -Wno-unused-value -Wno-constant-logical-operand -Wno-unused-command-line-argument -Wno-string-plus-int \
    -Wno-string-compare -Wno-empty-body -Wno-extra-semi-stmt -Wno-unreachable-code -Wno-misleading-indentation \
    -Wno-bitwise-op-parentheses -Wno-logical-op-parentheses -Wno-unknown-warning-option -Wno-reserved-identifier";

/// Returns the compiler's exit status.
pub fn run(words: &[OsString], progress: &dyn Progress) -> Result<u8> {
    children::rely_on_outer_keeper();
    let directory = env::current_dir()?;
    let arguments = arguments::parse(words.iter().cloned(), &directory);
    let mut driver = Driver {
        progress,
        compiler: Compiler::chosen(None)?,
        home: PathBuf::new(),
        headers: PathBuf::new(),
        input: None,
        is_clang: false,
        needs_headers: false,
    };
    let is_native = env::var_os(NATIVE_VARIABLE).is_some();
    let is_c = |argument: &Argument| {
        matches!(argument, Argument::Input { language: Language::C | Language::PreprocessedC, .. })
    };
    if !arguments.iter().any(is_c) {
        return driver.finish(words.to_vec());
    }
    driver.home = support::home(&directory);
    driver.headers = support::folder(&driver.home, "include", &headers::all())?;
    if arguments.iter().any(|argument| matches!(argument.flag(), "-E" | "-M" | "-MM" | "-###")) {
        driver.needs_headers = !is_native;
        return driver.finish(words.to_vec());
    }

    let scratch = tempfile::tempdir()?;
    let mut replacements = Vec::new();
    for (position, argument) in arguments.iter().enumerate().filter(|(_, argument)| is_c(argument) && !is_native) {
        let Argument::Input { path, language } = argument else { continue };
        if let Some(plain_c) = driver.translated(path, *language, &arguments)? {
            // The compiler names its output after its input.
            let name = Path::new(Path::new(path).file_name().unwrap_or(path)).with_extension("i");
            let file = scratch.path().join(position.to_string()).join(name);
            files::write_cached(&file, &plain_c)?;
            replacements.push((position, file));
        }
    }
    let words =
        if replacements.is_empty() { words.to_vec() } else { driver.with_replacements(&arguments, &replacements) };
    let status = driver.finish(words)?;
    // A build may try files that it expects to fail.
    if status == 0 {
        let mut commands = CompileCommand::all_of(&directory, &arguments);
        let name = Path::new(driver.compiler.name()).file_name().map(|name| name.to_string_lossy().into_owned());
        commands.iter_mut().for_each(|command| command.compiler.clone_from(&name));
        record::note(&commands)?;
    }
    Ok(status)
}

fn goal() -> Result<Goal> {
    if let Some(log) = env::var_os(SAMPLE_VARIABLE) {
        return Ok(Goal::Checked(OnFailure::Sample { log: log.into() }));
    }
    if let Some(log) = env::var_os(TRACE_VARIABLE) {
        return Ok(Goal::Checked(OnFailure::Trace { log: log.into(), directory: env::current_dir()? }));
    }
    Ok(match env::var(CHECKS_VARIABLE).as_deref() {
        Ok("0") => Goal::Erased,
        Ok("log") => Goal::Checked(OnFailure::Log),
        _ => Goal::Checked(OnFailure::Trap),
    })
}

fn has_prefix(argument: &Argument, prefixes: &str) -> bool {
    prefixes.split_whitespace().any(|prefix| argument.flag().starts_with(prefix))
}

struct Driver<'d> {
    progress: &'d dyn Progress,
    compiler: Compiler,
    home: PathBuf,
    headers: PathBuf,
    /// Standard input, kept because it is read twice.
    input: Option<fs::File>,
    is_clang: bool,
    /// Whether a file that is passed on as it is may include one of Checked C's headers.
    needs_headers: bool,
}

impl Driver<'_> {
    fn standard_input(&self) -> Result<Stdio> {
        let Some(mut file) = self.input.as_ref() else { return Ok(Stdio::inherit()) };
        file.rewind()?;
        Ok(file.try_clone()?.into())
    }

    /// `None` for plain C, and for a file that the compiler had better complain of itself.
    fn translated(&mut self, path: &OsStr, language: Language, arguments: &[Argument]) -> Result<Option<Vec<u8>>> {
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
                    .args([headers::FEATURE_MACRO, "-E", "-x", "c"])
                    .arg(path);
                let output = limits::output(command.stdin(self.standard_input()?), path.as_ref())
                    .map_err(|error| self.compiler.failed_to_start(error))??;
                // Given the source itself, the compiler would bury the cause under its view of the annotations.
                if !output.status.success() && translate::is_checked_c(&output.stdout) {
                    io::stderr().write_all(&output.stderr)?;
                    return Err(Error::refused(format!("{} cannot be preprocessed", path.display())));
                }
                if !output.status.success() {
                    self.needs_headers = true;
                    return Ok(None);
                }
                (output.stdout, output.stderr)
            }
        };
        let mentions = |text: &[u8]| memchr::memmem::find(&preprocessed, text).is_some();
        self.is_clang |= mentions(b"\"<built-in>\" 1");
        let goal = goal()?;
        let pointer_size = compiler::pointer_size(arguments.iter().map(Argument::flag));
        let Some(translation) = translate::translate(&preprocessed, [Path::new("."), &self.home], pointer_size, &goal)?
        else {
            self.needs_headers |= mentions(self.headers.file_name().unwrap_or_default().as_encoded_bytes());
            return Ok(None);
        };
        io::stderr().write_all(&warnings)?;
        let Some(plain_c) = translation.plain_c else {
            translation.diagnostics.iter().for_each(|error| self.progress.note(&error.to_string()));
            return Err(Error::refused(format!("run-time checks cannot be added to {}", path.display()))
                .hint(format!("correct it; if it is valid, {CHECKS_VARIABLE}=0 builds it without checks")));
        };
        if goal != Goal::Erased && translation.has_errors {
            self.progress.warn(&format!(
                "{} is not valid Checked C, so what lacks bounds in it goes unchecked; `3c-port check` shows why",
                path.display()
            ));
        }
        Ok(Some(plain_c))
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
        let level = words.iter().rev().find(|word| word.as_encoded_bytes().starts_with(b"-O"));
        let is_optimized = level.is_some_and(|level| level != "-O0");
        command.args(words).stdin(self.standard_input()?);
        if self.needs_headers {
            command.arg("-idirafter").arg(&self.headers);
        }
        // What such a build adds to the code would fail one that has `-Werror`.
        if [TRACE_VARIABLE, SAMPLE_VARIABLE].iter().any(|name| env::var_os(name).is_some()) {
            command.arg("-w");
            // It also takes the optimizer several times as long. With none at all, an `inline` function may not link.
            command.args(is_optimized.then_some("-O1"));
        }
        if env::var_os(SANITIZE_VARIABLE).is_some() {
            command.args(["-g", "-fsanitize=address", "-fsanitize-recover=address"]);
        }
        Ok(exit_code(command.status().map_err(|error| self.compiler.failed_to_start(error))?))
    }
}

/// The options for preprocessing `source` alone, which is also when its dependency file is written.
fn preprocessor_options(source: &OsStr, arguments: &[Argument]) -> Vec<OsString> {
    let is_kept = |argument: &&Argument| {
        let is_for_later =
            matches!(argument.flag(), "" | "-c" | "-S" | "-s" | "-P" | "-v" | "-fsyntax-only" | "-fdirectives-only")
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
