use std::path::Path;

use super::{show, working_directory};
use crate::error::{Error, Result};
use crate::git::Checkout;
use crate::report::{AccessSite, Bug, Declaration, Report};
use crate::survey::Question;
use crate::workflow::Port;

/// Say what protects an access, why a pointer is unchecked or lacks a bound, or how a cause spreads
///
/// Lines are those of the original tree.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  3c-port explain k3f9a2\n  3c-port explain src/queue.c:42:head")]
pub struct Arguments {
    /// A cause's id, or the place of a declaration or an access
    #[arg(value_name = "ID | FILE:LINE[:NAME]")]
    subject: String,
}

pub fn run(arguments: &Arguments, port: &Port) -> Result<()> {
    let (survey, root, subject) = (port.bench()?.survey, &port.original.root, arguments.subject.as_str());
    if let Some(cause) = survey.cause(subject).filter(|_| survey.question(subject).is_none()) {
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
    let found = match survey.question(subject) {
        Some(question) => Found { declarations: vec![question.declaration], ..Found::default() },
        None if subject.contains([':', '.', '/']) => find(&survey.report, subject)?,
        None => return Err(port.unknown_id(&survey.report, subject)),
    };
    show::access::bugs(&found.bugs, usize::MAX)?;
    let mut is_first = found.bugs.is_empty();
    let mut begin_section = || if std::mem::take(&mut is_first) { Ok(()) } else { show::line("") };
    for position in found.declarations {
        begin_section()?;
        show::cause::declaration(&survey, position, root)?;
        survey.guide.questions.iter().filter(|question| question.declaration == position).try_for_each(candidates)?;
    }
    if !found.accesses.is_empty() {
        begin_section()?;
        show::access::verdicts(&survey, &found.accesses, root)?;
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

/// What there is at a place. The numbers are positions in the report.
#[derive(Default)]
struct Found {
    bugs: Vec<Bug>,
    declarations: Vec<usize>,
    accesses: Vec<usize>,
}

fn find(report: &Report, subject: &str) -> Result<Found> {
    let (file, line, name) = parse_place(subject)?;
    let file = reported_name(report, file)?;
    let is_named = |found: &Declaration| {
        name.is_none_or(|name| found.name == name || (found.name == "return" && found.scope == name))
    };
    let is_through = |site: &AccessSite| name.is_none_or(|name| site.subject.contains(&format!("`{name}`")));
    let found = Found {
        bugs: report.bugs.iter().filter(|bug| bug.file == file && bug.line == line).cloned().collect(),
        declarations: positions(&report.declarations, |found| {
            found.file == file && found.line == line && is_named(found)
        }),
        accesses: positions(&report.access_sites, |site| site.file == file && site.line == line && is_through(site)),
    };
    let is_bug_alone = name.is_none() && !found.bugs.is_empty();
    if is_bug_alone || !found.declarations.is_empty() || !found.accesses.is_empty() {
        return Ok(found);
    }

    let named = name.map_or(String::new(), |name| format!(" `{name}`"));
    let error = Error::new(format!("no pointer{named} is declared at {file}:{line}, or accessed there"));
    let in_file = report.declarations.iter().filter(|found| found.file == file);
    let distance =
        |found: &&Declaration| (!is_named(found), found.line > line && name.is_some(), found.line.abs_diff(line));
    let Some(nearest) = in_file.min_by_key(distance) else {
        return Err(error.hint("`3c-port status --json` lists the declarations and the accesses"));
    };
    let place = crate::files::shell_word(format!("{file}:{}:{}", nearest.line, nearest.name).as_ref());
    Err(error.hint(format!("the nearest is {}: `3c-port explain {place}`", nearest.label())))
}

fn positions<T>(items: &[T], is_wanted: impl Fn(&T) -> bool) -> Vec<usize> {
    (0..items.len()).filter(|&at| is_wanted(&items[at])).collect()
}

/// The file, the line and the name.
fn parse_place(subject: &str) -> Result<(&str, u32, Option<&str>)> {
    let malformed =
        || Error::new(format!("`{subject}` is not a place")).hint("write it as FILE:LINE or FILE:LINE:NAME");
    let (rest, last) = subject.rsplit_once(':').ok_or_else(malformed)?;
    let file_and_line = rest.rsplit_once(':').and_then(|(file, line)| Some((file, line.parse::<u32>().ok()?)));
    Ok(match (file_and_line, last.parse::<u32>()) {
        // A compiler's FILE:LINE:COLUMN.
        (Some((file, line)), Ok(_)) => (file, line, None),
        (Some((file, line)), Err(_)) => (file, line, Some(last)),
        (None, line) => (rest, line.map_err(|_| malformed())?, None),
    })
}

/// A path from the working directory or from the top of the repository, as the report has it.
fn reported_name<'r>(report: &'r Report, file: &str) -> Result<&'r str> {
    let from_here = Path::new(file).canonicalize().ok().zip(Checkout::containing(&working_directory()?).ok());
    let from_here =
        from_here.and_then(|(path, here)| Some(path.strip_prefix(here.root).ok()?.to_string_lossy().into_owned()));
    let known = || report.files.iter().map(|figures| figures.file.as_str());
    let mut spellings = from_here.as_deref().into_iter().chain([file]);
    if let Some(name) = spellings.find_map(|spelling| known().find(|&name| name == spelling)) {
        return Ok(name);
    }
    let hint = match known().min_by_key(|name| strsim::damerau_levenshtein(name, file)) {
        Some(nearest) => format!("the nearest file name is {nearest}"),
        None => "`3c-port status --json` lists the files".to_owned(),
    };
    Err(Error::new(format!("{file} is not among the converted files")).hint(hint))
}
