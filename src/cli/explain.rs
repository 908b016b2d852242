use std::path::Path;

use super::{show, working_directory};
use crate::error::{Error, Result};
use crate::git::Checkout;
use crate::report::Declaration;
use crate::survey::{Question, Survey};
use crate::workflow::Port;

/// Say why a pointer is unchecked or lacks a bound, or how a cause spreads
///
/// Lines are those of the original tree.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  3c-port explain k3f9a2\n  3c-port explain src/queue.c:42:head")]
pub struct Arguments {
    /// A cause's id, or the place of a declaration
    #[arg(value_name = "ID | FILE:LINE[:NAME]")]
    subject: String,
}

pub fn run(arguments: &Arguments, port: &Port) -> Result<()> {
    let (survey, root, subject) = (port.bench()?.survey, &port.original.root, arguments.subject.as_str());
    if let Some(cause) = survey.cause(subject) {
        show::cause::summary(cause, root)?;
        show::line("")?;
        show::cause::spread(&survey, cause, root)?;
        show::line("")?;
        show::cause::advice(cause)?;
        if let Some(fix) = survey.offer(subject).and_then(|offer| offer.fixes.first()) {
            show::text::paragraph(&format!("{} fix: ", fix.safety.name()), &fix.title)?;
            show::line(format!("  `3c-port fix {} --dry-run` shows it.", cause.id))?;
        }
        return port.config.excuse(subject).map_or(Ok(()), |reason| show::text::paragraph("accepted: ", reason));
    }
    let positions = match survey.question(subject) {
        Some(question) => vec![question.declaration],
        None if subject.contains([':', '.', '/']) => find(&survey, subject)?,
        None => return Err(port.unknown_id(&survey.report, subject)),
    };
    for (turn, &position) in positions.iter().enumerate() {
        if turn > 0 {
            show::line("")?;
        }
        show::cause::declaration(&survey, position, root)?;
        survey.guide.questions.iter().filter(|question| question.declaration == position).try_for_each(candidates)?;
    }
    Ok(())
}

/// The commands that answer a question.
pub fn candidates(question: &Question) -> Result<()> {
    let mut numbered = question.candidates.iter().zip(1..);
    numbered.try_for_each(|(fix, number)| {
        show::line(format!("  3c-port {:<30}# {}", format!("fix {} --choice {number}", question.id), fix.title))
    })
}

/// The positions of the declarations at a place.
fn find(survey: &Survey, subject: &str) -> Result<Vec<usize>> {
    let malformed =
        || Error::new(format!("`{subject}` is not a place")).hint("write it as FILE:LINE or FILE:LINE:NAME");
    let (rest, last) = subject.rsplit_once(':').ok_or_else(malformed)?;
    let (file, line, name) = match (
        rest.rsplit_once(':').and_then(|(file, line)| Some((file, line.parse::<u32>().ok()?))),
        last.parse::<u32>(),
    ) {
        // A compiler's FILE:LINE:COLUMN.
        (Some((file, line)), Ok(_)) => (file, line, None),
        (Some((file, line)), Err(_)) => (file, line, Some(last)),
        (None, line) => (rest, line.map_err(|_| malformed())?, None),
    };
    let declarations = &survey.report.declarations;
    let from_here = Path::new(file).canonicalize().ok().zip(Checkout::containing(&working_directory()?).ok());
    let from_here =
        from_here.and_then(|(path, here)| Some(path.strip_prefix(here.root).ok()?.to_string_lossy().into_owned()));
    let Some(file) = from_here
        .as_deref()
        .into_iter()
        .chain([file])
        .find(|&file| declarations.iter().any(|found| found.file == file))
    else {
        let nearest =
            declarations.iter().map(|found| &found.file).min_by_key(|known| strsim::damerau_levenshtein(known, file));
        let error = Error::new(format!("the converted code declares no pointer in {file}"));
        return Err(error.hint(nearest.map_or("`3c-port status` counts those that it does".to_owned(), |nearest| {
            format!("the nearest file name is {nearest}")
        })));
    };

    let is_named = |found: &Declaration| {
        name.is_none_or(|name| found.name == name || (found.name == "return" && found.scope == name))
    };
    let in_file = || (0..declarations.len()).filter(|&at| declarations[at].file == file);
    let exact: Vec<usize> =
        in_file().filter(|&at| declarations[at].line == line && is_named(&declarations[at])).collect();
    if !exact.is_empty() {
        return Ok(exact);
    }
    let nearest = in_file()
        .map(|at| &declarations[at])
        .min_by_key(|found| (!is_named(found), found.line > line && name.is_some(), found.line.abs_diff(line)));
    let error = Error::new(format!(
        "no pointer{} is declared at {file}:{line}",
        name.map_or(String::new(), |name| format!(" `{name}`"))
    ));
    Err(nearest.into_iter().fold(error, |error, found| {
        let place = crate::files::shell_word(format!("{file}:{}:{}", found.line, found.name).as_ref());
        error.hint(format!("the nearest is {}: `3c-port explain {place}`", found.label()))
    }))
}
