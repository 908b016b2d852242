use std::path::{Path, PathBuf};

use console::{Term, style};
use dialoguer::Select;
use dialoguer::theme::{ColorfulTheme, SimpleTheme, Theme};

use super::terminal::Terminal;
use super::{editor, open, show};
use crate::error::{Context, Failure, Result};
use crate::progress::Progress;
use crate::report::{Cause, Report};
use crate::workflow::iteration::Request;
use crate::workflow::{Port, Runner};

/// Step through the root causes, most influential first
///
/// Shows a cause, opens your editor there, shows your diff, then commits and converts again. Without a
/// terminal it prints the top cause and the commands that act on it.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  EDITOR=nano 3c-port next")]
pub struct Arguments {}

const CAUSES_LISTED: usize = 10;

#[derive(PartialEq, Eq)]
enum Then {
    GoOn,
    Quit,
}

pub fn run(runner: Runner, terminal: &Terminal) -> Result<()> {
    if !terminal.is_interactive() {
        return print_top(&open(runner)?, terminal);
    }
    // A prompt hides the cursor.
    let interrupted = ctrlc::set_handler(|| {
        let _ = Term::stderr().show_cursor();
        std::process::exit(130);
    });
    interrupted.context(|| "cannot prepare for Ctrl-C".to_owned())?;
    while (Dialogue { runner, terminal }).turn()? == Then::GoOn {}
    Ok(())
}

fn print_top(port: &Port, progress: &dyn Progress) -> Result<()> {
    let report = port.report()?;
    if !port.original.changes()?.edited.is_empty() {
        progress.warn("there are uncommitted edits; `3c-port commit` makes an iteration of them");
    } else if port.is_stale()? {
        progress.warn(show::STALE);
    }
    show::line(show::summary(&report))?;
    let Some(top) = report.causes.first() else { return show::line(show::NO_CAUSE_LEFT) };
    show::line("")?;
    show::cause(top, &port.original.root)?;
    let best_alone =
        report.causes.iter().rev().max_by_key(|cause| cause.gain).filter(|best| top.gain == 0 && best.gain > 0);
    if let Some(best) = best_alone {
        show::line("\nOther causes hold back the same pointers. This one frees the most by itself:\n")?;
        show::cause(best, &port.original.root)?;
    }
    show::line(format!("\nMake the fix in {}, then run:", port.original.root.display()))?;
    for cause in std::iter::once(top).chain(best_alone) {
        show::line(format!("  3c-port commit --cause {}", cause.id))?;
    }
    show::line("For the other causes, run:\n  3c-port causes")
}

/// The port is opened anew for each step, as an edit may change its configuration.
struct Dialogue<'d> {
    runner: Runner<'d>,
    terminal: &'d Terminal,
}

impl Dialogue<'_> {
    fn turn(&self) -> Result<Then> {
        let port = open(self.runner)?;
        if !port.original.changes()?.edited.is_empty() {
            show::line(style("There are uncommitted edits.").bold())?;
            return self.review(&port, None);
        }
        if port.is_stale()? {
            super::sync::run(&port)?;
        }
        let report = port.report()?;
        show::line(format!("\n{}", style(show::summary(&report)).bold()))?;
        if report.causes.is_empty() {
            return show::line(show::NO_CAUSE_LEFT).map(|()| Then::Quit);
        }
        let Some(cause) = choose_cause(&report)? else { return Ok(Then::Quit) };
        show::cause(cause, &port.original.root)?;
        match choose("What now?", &["Edit it", "Back to the list", "Quit"])? {
            Some(0) => {
                self.edit(&port, Path::new(&cause.file), cause.line);
                self.review(&port, Some(cause))
            }
            Some(1) => Ok(Then::GoOn),
            _ => Ok(Then::Quit),
        }
    }

    /// An editor that fails may still have saved, so the dialogue goes on.
    fn edit(&self, port: &Port, file: &Path, line: u32) {
        if let Err(error) = editor::open(&port.original, file, line) {
            self.terminal.report(&error);
        }
    }

    /// Shows the edits until they are committed, undone or left.
    fn review(&self, port: &Port, cause: Option<&Cause>) -> Result<Then> {
        loop {
            let edited: Vec<PathBuf> = port.original.changes()?.edited;
            let Some(first) = edited.first() else { return show::line("Nothing was changed.").map(|()| Then::GoOn) };
            for path in &edited {
                let (old, new) = port.original.versions(path)?;
                show::diff(path, &old, &new)?;
            }
            match choose("Commit this fix?", &["Build, test and commit", "Edit again", "Quit, and keep the edits"])? {
                Some(0) => match open(self.runner).and_then(|port| {
                    port.commit(&Request { message: None, cause: cause.map(|cause| cause.id.as_str()), verify: true })
                }) {
                    Ok(outcome) => return show::outcome("Committed", &outcome).map(|()| Then::GoOn),
                    Err(error) if error.failure == Failure::Refused && !port.original.changes()?.edited.is_empty() => {
                        self.terminal.report(&error);
                        if choose("What now?", &["Edit again", "Quit, and keep the edits"])? != Some(0) {
                            return Err(crate::error::Error::refused("the fix was not committed")
                                .hint("run `3c-port next` to go on with it"));
                        }
                    }
                    Err(error) => return Err(error),
                },
                Some(1) => {}
                _ => {
                    return show::line("Your edits are still in the working tree; `3c-port commit` commits them.")
                        .map(|()| Then::Quit);
                }
            }
            let (file, line) = cause.map_or((first.as_path(), 1), |cause| (Path::new(&cause.file), cause.line));
            self.edit(port, file, line);
        }
    }
}

fn choose_cause(report: &Report) -> Result<Option<&Cause>> {
    let mut listed = CAUSES_LISTED;
    loop {
        let mut rows: Vec<String> = report.causes.iter().take(listed).map(show::cause_row).collect();
        let causes = rows.len();
        rows.extend((causes < report.causes.len()).then(|| "More".to_owned()));
        rows.push("Quit".to_owned());
        let rows: Vec<&str> = rows.iter().map(String::as_str).collect();
        match choose("Which cause? (id, pointers that it holds back, pointers that it alone does)", &rows)? {
            Some(chosen) if chosen < causes => return Ok(report.causes.get(chosen)),
            Some(chosen) if chosen + 1 < rows.len() => listed = usize::MAX,
            _ => return Ok(None),
        }
    }
}

/// `None` for Escape or `q`.
fn choose(prompt: &str, choices: &[&str]) -> Result<Option<usize>> {
    let colourful = ColorfulTheme::default();
    let theme: &dyn Theme = if console::colors_enabled_stderr() { &colourful } else { &SimpleTheme };
    // A line that wraps would be redrawn wrongly.
    let width = usize::from(Term::stderr().size().1).saturating_sub(3);
    let choices = choices.iter().map(|choice| console::truncate_str(choice, width, "..."));
    let chosen = Select::with_theme(theme).with_prompt(prompt).items(choices).default(0).report(false).interact_opt();
    chosen.context(|| "cannot read from the terminal".to_owned())
}
