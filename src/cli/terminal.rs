//! Standard error: progress, warnings and errors.

use std::io::{self, IsTerminal, Write};
use std::sync::Mutex;
use std::time::Duration;

use clap::ColorChoice;
use console::style;
use indicatif::{ProgressBar, ProgressStyle};

use crate::error::{Error, Failure};
use crate::progress::Progress;

pub struct Terminal {
    bar: Mutex<Option<ProgressBar>>,
}

impl Terminal {
    pub fn new(color: ColorChoice) -> Terminal {
        let forbidden = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        if color != ColorChoice::Auto || forbidden {
            console::set_colors_enabled(color == ColorChoice::Always);
            console::set_colors_enabled_stderr(color == ColorChoice::Always);
        }
        Terminal { bar: Mutex::new(None) }
    }

    /// Whether somebody is there to answer a prompt.
    pub fn is_interactive(&self) -> bool {
        io::stdin().is_terminal() && io::stdout().is_terminal() && io::stderr().is_terminal()
    }

    pub fn report(&self, error: &Error) {
        if error.failure == Failure::ClosedPipe {
            return;
        }
        let mut lines = vec![format!("{} {}", style("error:").for_stderr().red().bold(), error.message)];
        lines.extend(error.details.iter().map(|detail| format!("  {detail}")));
        lines.extend(error.hints.iter().map(|hint| format!("{} {hint}", style("hint:").for_stderr().cyan().bold())));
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
        if !io::stderr().is_terminal() {
            return;
        }
        let template =
            if steps.is_some() { "{spinner} {msg} {bar:30} {pos}/{len}" } else { "{spinner} {elapsed:>3} {wide_msg}" };
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
        let bar = ProgressBar::new(steps.unwrap_or(0) as u64).with_style(style).with_message(stage.to_owned());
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
    }

    fn note(&self, text: &str) {
        self.end();
        // There is nowhere left to report a failure to write here.
        let _ = writeln!(io::stderr(), "{text}");
    }

    fn warn(&self, text: &str) {
        self.note(&format!("{} {text}", style("warning:").for_stderr().yellow().bold()));
    }
}
