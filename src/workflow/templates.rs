//! The texts that users read and may want to change. A project's `.3c-port/templates/` overrides them.

use std::path::Path;

use minijinja::{Environment, UndefinedBehavior};
use serde::Serialize;

use crate::error::{Context, Result};
use crate::files;

const OVERRIDES: &str = ".3c-port/templates";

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
pub const UNDO: Template = template!("undo.txt");
pub const CONVERSION: Template = template!("conversion.txt");

impl Template {
    pub fn text(&self, root: &Path) -> Result<String> {
        let path = root.join(OVERRIDES).join(self.name);
        if path.exists() { files::read_text(&path) } else { Ok(self.built_in.to_owned()) }
    }

    pub fn render(&self, root: &Path, values: &impl Serialize) -> Result<String> {
        let mut environment = Environment::new();
        environment.set_undefined_behavior(UndefinedBehavior::SemiStrict);
        environment.add_filter("wrap", |text: String| {
            textwrap::fill(
                &text,
                textwrap::Options::new(72).break_words(false).word_splitter(textwrap::WordSplitter::NoHyphenation),
            )
        });
        let rendered = environment.render_named_str(self.name, &self.text(root)?, minijinja::value::Serde(values));
        rendered
            .context(|| format!("cannot fill in the template {OVERRIDES}/{}", self.name))
            .map_err(|error| error.hint("correct it, or delete it to use the built-in one"))
    }
}
