//! Standard error, for progress, warnings and errors; and Ctrl-C.

use std::collections::BTreeSet;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use clap::ColorChoice;
use console::{StyledObject, Term, style};
use dialoguer::Input;
use indicatif::{ProgressBar, ProgressStyle};
use rustix::termios::{self, OptionalActions};

use super::show::text::{inert, printable, wrapped_for};
use crate::error::{Error, Failure, Result};
use crate::progress::Progress;

/// The exit code after Ctrl-C, as a shell gives it.
pub const INTERRUPTED: u8 = 130;

/// Has the seconds of each stage printed.
const TIMINGS_VARIABLE: &str = "THREEC_TIMINGS";

/// While this is set, Ctrl-C only sets `WAS_INTERRUPTED`.
static IS_BUSY: AtomicBool = AtomicBool::new(false);
static WAS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub struct Terminal {
    bar: Mutex<Option<ProgressBar>>,
    /// The stage that is under way, if its time is to be printed.
    timed: Mutex<Option<(String, Instant)>>,
    warnings: Mutex<BTreeSet<String>>,
}

impl Terminal {
    pub fn new(color: ColorChoice) -> Terminal {
        let forbidden = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        if color != ColorChoice::Auto || forbidden {
            console::set_colors_enabled(color == ColorChoice::Always);
            console::set_colors_enabled_stderr(color == ColorChoice::Always);
        }
        Terminal { bar: Mutex::new(None), timed: Mutex::new(None), warnings: Mutex::default() }
    }

    /// Whether somebody is there to answer a prompt.
    pub fn is_interactive(&self) -> bool {
        io::stdin().is_terminal() && io::stdout().is_terminal() && io::stderr().is_terminal()
    }

    /// Shows commands that the user has not seen, and returns whether they may run.
    pub fn confirm(&self, commands: &[String], is_agreed: bool) -> Result<bool> {
        let lines = String::from_iter(commands.iter().map(|line| format!("\n  {line}")));
        self.note(&format!("3c-port.toml has commands that came with a clone or a merge:{lines}"));
        if is_agreed || !(io::stdin().is_terminal() && io::stderr().is_terminal()) {
            return Ok(is_agreed);
        }
        Ok(matches!(&*self.ask("Run them? [y/N]")?, "y" | "yes"))
    }

    /// The line that the user types, in lower case.
    pub fn ask(&self, question: &str) -> Result<String> {
        self.catch_interrupts()?;
        let answer = Input::<String>::new().with_prompt(question).allow_empty(true).report(false).interact();
        let answer = answer.map_err(|error| Error::new("cannot read from the terminal").detail(error))?;
        Ok(answer.trim().to_lowercase())
    }

    /// From now on, Ctrl-C puts the terminal back as it is before it ends the program.
    pub fn catch_interrupts(&self) -> Result<()> {
        static CAUGHT: OnceLock<Result<()>> = OnceLock::new();
        let catch = || {
            let modes = termios::tcgetattr(io::stdin()).ok();
            let handler = move || {
                WAS_INTERRUPTED.store(true, Ordering::SeqCst);
                if !IS_BUSY.load(Ordering::SeqCst) {
                    if let Some(modes) = &modes {
                        let _ = Term::stderr().write_line("");
                        let _ = termios::tcsetattr(io::stdin(), OptionalActions::Now, modes);
                    }
                    std::process::exit(INTERRUPTED.into());
                }
            };
            ctrlc::set_handler(handler).map_err(|error| Error::new("cannot prepare for Ctrl-C").detail(error))
        };
        CAUGHT.get_or_init(catch).clone()
    }

    /// Ctrl-C stops the programs that `work` runs, but lets `work` clean up after them.
    pub fn without_interruption<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let result = self.ignoring_interruption(|| {
            let result = work();
            Ok(if self.is_interrupted() {
                Err(Error::interrupted().hint("nothing is lost; `3c-port status` shows where the port stands"))
            } else {
                result
            })
        });
        result?
    }

    /// Ctrl-C is left to the program that `work` runs, such as an editor.
    pub fn ignoring_interruption<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.catch_interrupts()?;
        IS_BUSY.store(true, Ordering::SeqCst);
        let result = work();
        IS_BUSY.store(false, Ordering::SeqCst);
        WAS_INTERRUPTED.store(false, Ordering::SeqCst);
        result
    }

    /// Shows an error after which a dialogue can go on.
    pub fn recover<T>(&self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(error) if matches!(error.failure, Failure::Refused | Failure::Other) => {
                self.report(&error);
                Ok(None)
            }
            result => result.map(Some),
        }
    }

    pub fn report(&self, error: &Error) {
        if error.failure == Failure::ClosedPipe {
            return;
        }
        let lead = |word: StyledObject<&str>| format!("{} ", word.for_stderr().bold());
        let mut lines = wrapped(&lead(style("error:").red()), &error.message);
        lines.extend(error.details.iter().map(|detail| format!("  {detail}")));
        lines.extend(error.hints.iter().flat_map(|hint| wrapped(&lead(style("hint:").cyan()), hint)));
        self.note(&lines.join("\n"));
    }

    fn replace_bar(&self, new: Option<ProgressBar>) {
        let old = self.bar.lock().ok().and_then(|mut bar| std::mem::replace(&mut *bar, new));
        old.inspect(ProgressBar::finish_and_clear);
    }
}

impl Progress for Terminal {
    fn begin(&self, stage: &str, steps: Option<usize>) {
        self.end();
        if let (Some(_), Ok(mut timed)) = (std::env::var_os(TIMINGS_VARIABLE), self.timed.lock()) {
            *timed = Some((stage.to_owned(), Instant::now()));
        }
        if !io::stderr().is_terminal() {
            return;
        }
        let template =
            if steps.is_some() { "{spinner} {msg} {bar:30} {pos}/{len}" } else { "{spinner} {elapsed:>3} {wide_msg}" };
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
        let bar = ProgressBar::new(steps.unwrap_or(0) as u64).with_style(style).with_message(printable(stage));
        bar.enable_steady_tick(Duration::from_millis(100));
        self.replace_bar(Some(bar));
    }

    fn advance(&self) {
        if let Ok(Some(bar)) = self.bar.lock().as_deref() {
            bar.inc(1);
        }
    }

    fn end(&self) {
        self.replace_bar(None);
        if let Some((stage, start)) = self.timed.lock().ok().and_then(|mut timed| timed.take()) {
            let _ = writeln!(io::stderr(), "time: {:.3} {stage}", start.elapsed().as_secs_f64());
        }
    }

    fn note(&self, text: &str) {
        self.end();
        // There is nowhere left to report a failure to write here.
        let _ = writeln!(io::stderr(), "{}", inert(text, console::colors_enabled_stderr()));
    }

    fn is_interrupted(&self) -> bool {
        WAS_INTERRUPTED.load(Ordering::SeqCst)
    }

    fn warn_once(&self, text: &str) {
        if self.warnings.lock().is_ok_and(|mut shown| shown.insert(text.to_owned())) {
            self.warn(text);
        }
    }

    fn warn(&self, text: &str) {
        self.note(&wrapped(&format!("{} ", style("warning:").for_stderr().yellow().bold()), text).join("\n"));
    }
}

fn wrapped(lead: &str, text: &str) -> Vec<String> {
    wrapped_for(&Term::stderr(), lead, text)
}
