//! The texts that users read and may want to change. A project's `.3c-port/templates/` overrides them.

use std::collections::BTreeMap;
use std::path::Path;

use minijinja::{Environment, HtmlEscape, UndefinedBehavior, Value};
use serde::Serialize;

use crate::error::{Context, Result};
use crate::files;
use crate::report::Accesses;

const OVERRIDES: &str = ".3c-port/templates";

/// Stops a template of the project's own that would never end.
const MOST_STEPS: u64 = 200_000_000;

pub struct Template {
    name: &'static str,
    built_in: &'static str,
}

macro_rules! template {
    ($name:literal) => {
        Template { name: $name, built_in: include_str!(concat!("../../templates/", $name)) }
    };
}

pub const CONFIG: Template = template!("3c-port.toml");
pub const START: Template = template!("start.txt");
pub const FIX: Template = template!("fix.txt");
pub const ACCEPT: Template = template!("accept.txt");
pub const VENDOR: Template = template!("vendor.txt");
pub const HEADERS: Template = template!("headers.txt");
pub const PROMOTE: Template = template!("promote.txt");
pub const FINISH: Template = template!("finish.txt");
pub const ENFORCE: Template = template!("enforce.txt");
pub const RESPELL: Template = template!("respell.txt");
pub const UNDO: Template = template!("undo.txt");
pub const REVIEW: Template = template!("review.md");
pub const PAGE: Template = template!("report.html");
pub const CONVERSION: Template = template!("conversion.txt");

impl Template {
    pub fn text(&self, root: &Path) -> Result<String> {
        let path = root.join(OVERRIDES).join(self.name);
        // What a link leads to outside would end up in a commit or a pull request.
        let read = || files::read_text(&files::inside(root, &Path::new(OVERRIDES).join(self.name))?);
        if path.exists() { read() } else { Ok(self.built_in.to_owned()) }
    }

    pub fn render(&self, root: &Path, values: &impl Serialize) -> Result<String> {
        let mut environment = Environment::new();
        environment.set_undefined_behavior(UndefinedBehavior::SemiStrict);
        environment.add_filter("wrap", wrap);
        environment.add_filter("code", code);
        environment.add_filter("fence", fence);
        environment.add_filter("prose", prose);
        environment.add_filter("protected", protected);
        environment.add_filter("positions", |keys: Vec<String>| {
            Value::from(BTreeMap::from_iter(keys.into_iter().zip(0_usize..)))
        });
        let text = self.text(root)?;
        environment.set_fuel((text != self.built_in).then_some(MOST_STEPS));
        let rendered = environment.render_named_str(self.name, &text, minijinja::value::Serde(values));
        rendered
            .context(|| format!("cannot fill in the template {OVERRIDES}/{}", self.name))
            .map_err(|error| error.hint("correct it, or delete it to use the built-in one"))
    }
}

fn wrap(text: &str) -> String {
    textwrap::fill(
        text,
        textwrap::Options::new(72).break_words(false).word_splitter(textwrap::WordSplitter::NoHyphenation),
    )
}

/// `17 of 20 (85.0%)`, for a report's `accesses`.
fn protected(accesses: Value) -> std::result::Result<String, minijinja::Error> {
    let figure = |name: &str| usize::try_from(accesses.get_attr(name)?);
    let accesses = Accesses {
        total: figure("total")?,
        proved: figure("proved")?,
        checked: figure("checked")?,
        assumed: figure("assumed")?,
        unprotected: figure("unprotected")?,
    };
    Ok(format!("{} of {} ({:.1}%)", accesses.protected(), accesses.total, accesses.percent_protected()))
}

/// More backquotes than any run of them in a text.
fn delimiter(text: &str, least: usize) -> String {
    "`".repeat(text.split(|letter| letter != '`').map(|run| run.len() + 1).fold(least, usize::max))
}

/// Markdown that shows a text as it is, on one line.
fn code(text: &str) -> String {
    let (delimiter, gap) = (delimiter(text, 1), if text.contains('`') { " " } else { "" });
    format!("{delimiter}{gap}{}{gap}{delimiter}", text.replace(char::is_control, " "))
}

/// The same as a block.
fn fence(text: &str, language: &str) -> String {
    let delimiter = delimiter(text, 3);
    format!(
        "{delimiter}{language}\n{}\n{delimiter}",
        text.replace(|letter: char| letter.is_control() && !"\n\t".contains(letter), "")
    )
}

/// HTML for a message, with what it has in backquotes as code.
fn prose(text: &str) -> Value {
    let part = |(position, part): (usize, &str)| match position % 2 {
        0 => HtmlEscape(part).to_string(),
        _ => format!("<code>{}</code>", HtmlEscape(part)),
    };
    Value::from_safe_string(text.split('`').enumerate().map(part).collect())
}
