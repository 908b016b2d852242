//! Text that fits the terminal, and that holds nothing which the terminal would obey.

use std::path::Path;

use console::Term;
use textwrap::{Options, WordSplitter};

use super::line;
use crate::error::Result;
use crate::syntax::span::LineIndex;

/// Prose is hard to read in longer lines.
const WIDEST: usize = 100;

pub fn width() -> usize {
    Term::stdout().size_checked().map_or(WIDEST, |(_, columns)| usize::from(columns).clamp(40, WIDEST))
}

pub fn printable(text: &str) -> String {
    text.trim_end().replace('\t', "    ").replace(|letter: char| letter == '\n' || is_obeyed(letter), "\u{fffd}")
}

/// A control character other than a line end or a tab, or one that turns the direction of the text.
pub fn is_obeyed(letter: char) -> bool {
    matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        || (letter.is_control() && !"\n\t".contains(letter))
}

/// Lines with nothing in them that a terminal obeys but, if `keeps_colours`, the styles that this program uses.
pub fn inert(text: &str, keeps_colours: bool) -> String {
    const STYLES: [&str; 11] = ["0", "1", "2", "31", "32", "33", "36", "91", "92", "93", "94"];
    let text = text.replace("\r\n", "\n");
    let is_style = |at: usize| {
        let code = text[at..].strip_prefix("\x1b[").and_then(|rest| rest.split_once('m'));
        keeps_colours && code.is_some_and(|(code, _)| STYLES.contains(&code))
    };
    text.char_indices()
        .map(|(at, letter)| if is_obeyed(letter) && !is_style(at) { '\u{fffd}' } else { letter })
        .collect()
}

/// The lines of a text that starts with `lead` and goes on under the end of that. In a pipe it is one line.
pub fn wrapped(lead: &str, text: &str) -> Vec<String> {
    wrapped_for(&Term::stdout(), lead, text)
}

pub fn wrapped_for(stream: &Term, lead: &str, text: &str) -> Vec<String> {
    let indent = " ".repeat(console::measure_text_width(lead));
    let width = if stream.is_term() { width() } else { usize::MAX };
    let options =
        Options::new(width).initial_indent(lead).subsequent_indent(&indent).word_splitter(WordSplitter::NoHyphenation);
    textwrap::wrap(&printable(text), options).into_iter().map(String::from).collect()
}

pub fn paragraph(lead: &str, text: &str) -> Result<()> {
    wrapped(lead, text).into_iter().try_for_each(line)
}

/// A line of a file, counted from 1, without its end. Empty if there is no such line.
pub fn source_line(root: &Path, file: &str, number: u32) -> Vec<u8> {
    let bytes = std::fs::read(root.join(file)).unwrap_or_default();
    let start = LineIndex::new(&bytes).start_of(number).map_or(bytes.len(), |start| start as usize);
    bytes[start..].iter().copied().take_while(|byte| !matches!(byte, b'\n' | b'\r')).collect()
}
