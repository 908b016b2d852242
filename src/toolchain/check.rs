//! Checks files: the real compiler preprocesses each, and judges whatever is plain C.

use std::io::{Seek, Write};
use std::path::Path;
use std::process::{Output, Stdio};

use super::compiler::{self, Compiler};
use super::support;
use super::translate::{self, Goal, Sources, Translation};
use crate::error::{Error, Result};
use crate::frontend::commands::CompileCommand;
use crate::frontend::flags;
use crate::progress::Progress;
use crate::report::{Diagnostic, Diagnostics, Level};
use crate::syntax::headers;
use crate::{files, limits, parallel};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// For when a build follows: it judges the plain C, and may first have to make a header.
    CheckedC,
    AllOfC,
}

pub struct Outcome {
    pub found: Diagnostics,
    /// The commands whose files could be read. With `Depth::CheckedC`, the others are passed over.
    pub checked: Vec<CompileCommand>,
}

/// The findings of each command, or `None` where it was passed over.
pub fn check_each(
    commands: &[CompileCommand],
    depth: Depth,
    jobs: usize,
    progress: &dyn Progress,
) -> Result<Vec<Option<Vec<Diagnostic>>>> {
    let home = support::home(&std::env::current_dir()?);
    let headers = support::folder(&home, "include", &headers::all())?;
    progress.begin("Checking", Some(commands.len()));
    let results = parallel::map(
        commands,
        jobs,
        || Ok(()),
        |(), command| check_one(command, &home, &headers, depth).inspect(|_| progress.advance()),
    );
    progress.end();
    results
}

pub fn check(commands: &[CompileCommand], depth: Depth, jobs: usize, progress: &dyn Progress) -> Result<Outcome> {
    let results = check_each(commands, depth, jobs, progress)?;
    let checked = commands
        .iter()
        .zip(&results)
        .filter(|(_, result)| result.is_some())
        .map(|(command, _)| command.clone())
        .collect();
    Ok(Outcome { checked, found: Diagnostics::new(results.into_iter().flatten().flatten().collect()) })
}

fn check_one(command: &CompileCommand, home: &Path, headers: &Path, depth: Depth) -> Result<Option<Vec<Diagnostic>>> {
    files::read(&command.path())?;
    let compiler = Compiler::chosen(command.compiler.as_deref())?;
    let flags = flags::for_compiler(&command.arguments);
    let run = |arguments: &[&std::ffi::OsStr], input: Stdio| {
        let mut run = compiler.command();
        run.current_dir(&command.directory).env("LC_ALL", "C").args(&flags).arg("-w").args(arguments).stdin(input);
        limits::output(&mut run, &command.path()).map_err(|error| compiler.failed_to_start(error))?
    };
    let source = Path::new(".").join(&command.file);
    let preprocessed = run(
        &[
            "-E".as_ref(),
            headers::FEATURE_MACRO.as_ref(),
            "-idirafter".as_ref(),
            headers.as_ref(),
            "-xc".as_ref(),
            source.as_ref(),
        ],
        Stdio::null(),
    )?;
    if !preprocessed.status.success() {
        return (depth == Depth::AllOfC).then(|| compiler_errors(&preprocessed, &compiler, command)).transpose();
    }
    let pointer_size = compiler::pointer_size(flags.iter().map(String::as_str));
    let goal = if depth == Depth::AllOfC { &Goal::Judgement } else { &Goal::Findings };
    let (plain_c, mut found) =
        match translate::translate(&preprocessed.stdout, [&command.directory, home], pointer_size, goal)? {
            Some(Translation { plain_c: None, diagnostics, .. }) => return Ok(Some(diagnostics)),
            Some(Translation { plain_c: Some(plain_c), diagnostics, .. }) => (plain_c, diagnostics),
            None => (preprocessed.stdout, Vec::new()),
        };
    if depth == Depth::AllOfC {
        let mut input = tempfile::tempfile()?;
        input.write_all(&plain_c)?;
        input.rewind()?;
        let parsed = run(&["-fsyntax-only".as_ref(), "-xcpp-output".as_ref(), "-".as_ref()], input.into())?;
        let mut errors =
            if parsed.status.success() { Vec::new() } else { compiler_errors(&parsed, &compiler, command)? };
        errors.retain(|error| {
            !found
                .iter()
                .any(|ours| ours.severity == Level::Error && (&ours.file, ours.line) == (&error.file, error.line))
        });
        found.extend(errors);
    }
    Ok(Some(found))
}

/// Reads the `file:line:column: error: text` lines of a run that failed.
fn compiler_errors(output: &Output, compiler: &Compiler, command: &CompileCommand) -> Result<Vec<Diagnostic>> {
    let text = String::from_utf8_lossy(&output.stderr);
    let mut sources = Sources::new(&command.directory);
    let errors = text.lines().filter_map(|line| {
        let (place, message) = line.split_once(": error: ").or_else(|| line.split_once(": fatal error: "))?;
        let (rest, last) = place.rsplit_once(':')?;
        let (file, line, column) = match rest.rsplit_once(':').and_then(|(file, line)| Some((file, line.parse().ok()?)))
        {
            Some((file, line)) => (file, line, last.parse().ok()?),
            None => (rest, last.parse().ok()?, 1),
        };
        Some(sources.diagnostic(file, line, column, Level::Error, message.to_owned()))
    });
    let errors: Vec<Diagnostic> = errors.collect();
    if errors.is_empty() {
        let error = Error::new(format!("`{}` cannot read {}", compiler.name(), command.path().display())).detail(text);
        return Err(error.hint("check the file's compile command, or name the compiler that it is for in THREEC_CC"));
    }
    Ok(errors)
}
