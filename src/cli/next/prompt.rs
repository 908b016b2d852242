//! Questions that are answered with one key.

use std::io::{self, Write};

use console::{Key, Term, style};
use dialoguer::Input;

use crate::cli::show;
use crate::error::{Context, Result};

/// Each label has its key in brackets. Escape and the end of input choose the last.
pub fn choose<T: Copy>(choices: &[(&str, T)]) -> Result<T> {
    let key_of = |label: &str| label.split_once('[').and_then(|(_, rest)| rest.chars().next());
    let mut rows = vec![String::new()];
    for (label, _) in choices {
        let key = format!("[{}]", key_of(label).unwrap_or_default());
        if rows.last().is_some_and(|row| console::measure_text_width(row) + label.len() + 4 > show::text::width()) {
            rows.push(String::new());
        }
        rows.last_mut()
            .into_iter()
            .for_each(|row| *row += &(label.replace(&key, &style(&key).cyan().bold().to_string()) + "  "));
    }
    write!(io::stdout(), "\n{} ? ", rows.join("\n").trim_end())?;
    io::stdout().flush()?;
    loop {
        let chosen = match Term::stdout().read_key() {
            Ok(Key::Escape | Key::Char('\u{4}')) => choices.last(),
            Ok(Key::Char(key)) => choices.iter().find(|(label, _)| key_of(label) == Some(key.to_ascii_lowercase())),
            // Ctrl-C: its handler is putting the terminal back, and another read would undo that.
            Err(error) if error.kind() == io::ErrorKind::Interrupted => loop {
                std::thread::park();
            },
            other => other.map(|_| None).context(|| "cannot read from the terminal".to_owned())?,
        };
        if let Some(&(label, choice)) = chosen {
            return show::line(label.replace(['[', ']'], "")).map(|()| choice);
        }
    }
}

/// `None` for an empty answer.
pub fn ask(question: &str) -> Result<Option<String>> {
    let answer = Input::<String>::new().with_prompt(question).allow_empty(true).report(false).interact();
    let answer = answer.context(|| "cannot read from the terminal".to_owned())?;
    Ok(Some(answer.trim().to_owned()).filter(|answer| !answer.is_empty()))
}
