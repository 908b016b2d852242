//! `3c-port.toml`, at the top of the repository.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml_edit::{ArrayOfTables, DocumentMut, Table};

use crate::error::{Context, Error, Result};
use crate::files;
use crate::report::cause_id;

pub const FILE: &str = "3c-port.toml";
const FORMAT: i64 = 1;

/// Paths are relative to the top of the repository.
#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    #[serde(rename = "format")]
    _format: i64,
    pub setup: Option<String>,
    pub build: Option<String>,
    pub test: Option<String>,
    /// The Checked C compiler, for the gate to use in the place of `check` and `cc`.
    pub checked_cc: Option<String>,
    pub directory: Option<PathBuf>,
    pub compile_commands: Option<PathBuf>,
    /// Headers, or folders of them, that other programs include.
    #[serde(default)]
    pub public_headers: Vec<PathBuf>,
    #[serde(default)]
    accepted: Vec<Accepted>,
}

/// A cause that is to stay.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct Accepted {
    id: String,
    reason: String,
    /// What it was when it was accepted, for the reader.
    #[serde(default, rename = "cause")]
    _cause: Option<String>,
}

impl Config {
    pub fn load(root: &Path) -> Result<Config> {
        let file = root.join(FILE);
        if !file.exists() {
            return Err(Error::new(format!("{} is missing", file.display()))
                .hint(format!("bring it back with `git checkout -- {FILE}`")));
        }
        Config::parse(&files::read_text(&file)?)
    }

    pub fn parse(text: &str) -> Result<Config> {
        let document = document(text)?;
        match document.get("format").and_then(toml_edit::Item::as_integer) {
            Some(FORMAT) => {
                toml_edit::de::from_str(text).context(|| format!("{FILE} is not valid")).map_err(correct_it)
            }
            Some(other) => {
                Err(Error::new(format!("{FILE} is in format {other}, and this 3c-port reads format {FORMAT}"))
                    .hint("upgrade 3c-port"))
            }
            None => Err(Error::new(format!("{FILE} does not state its format"))
                .hint(format!("add the line `format = {FORMAT}`"))),
        }
    }

    /// The reason for which a cause was accepted.
    pub fn excuse(&self, id: &str) -> Option<&str> {
        self.accepted
            .iter()
            .find(|accepted| cause_id::are_same(&accepted.id, id))
            .map(|accepted| accepted.reason.as_str())
    }

    /// A file's text with one more cause accepted, or with a new reason for it.
    pub fn with_accepted(text: &str, id: &str, reason: &str, cause: &str) -> Result<String> {
        let mut document = document(text)?;
        let item = document.entry("accepted").or_insert(toml_edit::array());
        let is_empty = item.as_array().is_some_and(toml_edit::Array::is_empty);
        let mut tables = if is_empty {
            ArrayOfTables::new()
        } else {
            std::mem::take(item).into_array_of_tables().unwrap_or_default()
        };
        let is_it = |table: &Table| {
            table.get("id").and_then(|known| known.as_str()).is_some_and(|known| cause_id::are_same(known, id))
        };
        if !tables.iter().any(is_it) {
            tables.push(Table::from_iter([("id", id), ("cause", cause)]));
        }
        tables.iter_mut().filter(|table| is_it(table)).for_each(|table| table["reason"] = toml_edit::value(reason));
        *item = tables.into();
        let written = document.to_string();
        Ok(if text.contains("\r\n") { written.replace("\r\n", "\n").replace('\n', "\r\n") } else { written })
    }

    /// A file's text with this configuration's values set in it. Comments and other keys stay.
    pub fn written_into(&self, text: &str) -> Result<String> {
        let mut document = document(text)?;
        let path = |path: &Option<PathBuf>| path.as_ref().map(|path| path.to_string_lossy().into_owned());
        let values = [
            ("directory", path(&self.directory)),
            ("setup", self.setup.clone()),
            ("build", self.build.clone()),
            ("test", self.test.clone()),
            ("compile_commands", path(&self.compile_commands)),
        ];
        for (key, value) in values.into_iter().filter_map(|(key, value)| Some((key, value?))) {
            let decor = document.get(key).and_then(toml_edit::Item::as_value).map(|old| old.decor().clone());
            let mut value = toml_edit::Value::from(value);
            *value.decor_mut() = decor.unwrap_or_default();
            document[key] = value.into();
        }
        Ok(document.to_string())
    }
}

fn document(text: &str) -> Result<DocumentMut> {
    text.parse().context(|| format!("{FILE} is not valid TOML")).map_err(correct_it)
}

fn correct_it(error: Error) -> Error {
    error.hint("correct that line, then run this command again")
}
