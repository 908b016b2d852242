//! `3c-port.toml`, at the top of the repository.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml_edit::{ArrayOfTables, DocumentMut, Table};

use crate::convert::spelling::Spelling;
use crate::error::{Context, Error, Result};
use crate::files;
use crate::report::cause_id;

pub const FILE: &str = "3c-port.toml";
const FORMAT: i64 = 1;
const KEYS: [&str; 13] = [
    "format",
    "setup",
    "build",
    "test",
    "checked_cc",
    "spelling",
    "directory",
    "compile_commands",
    "public_headers",
    "allocators",
    "exclude",
    "builds",
    "accepted",
];
const BUILD_KEYS: [&str; 6] = ["name", "setup", "build", "test", "directory", "compile_commands"];
const ACCEPTED_KEYS: [&str; 4] = ["id", "also", "reason", "cause"];

/// Paths are relative to the top of the repository.
#[derive(Clone, Default, Deserialize)]
pub struct Config {
    #[serde(rename = "format")]
    _format: i64,
    pub setup: Option<String>,
    pub build: Option<String>,
    pub test: Option<String>,
    /// The Checked C compiler, for the gate to use in the place of `check` and `cc`.
    pub checked_cc: Option<String>,
    pub spelling: Option<Spelling>,
    pub directory: Option<PathBuf>,
    pub compile_commands: Option<PathBuf>,
    /// Headers, or folders of them, that other programs include.
    #[serde(default)]
    pub public_headers: Vec<PathBuf>,
    /// Functions and function pointers that are trusted to allocate.
    #[serde(default)]
    pub allocators: Vec<String>,
    /// Files, or folders of them, that are built and run but not ported.
    #[serde(default)]
    pub exclude: Vec<PathBuf>,
    /// Besides the one above.
    #[serde(default)]
    builds: Vec<Build>,
    #[serde(default)]
    accepted: Vec<Accepted>,
}

/// One configuration of the program.
#[derive(Clone, Default, Deserialize)]
pub struct Build {
    pub name: Option<String>,
    pub setup: Option<String>,
    pub build: Option<String>,
    pub test: Option<String>,
    pub directory: Option<PathBuf>,
    pub compile_commands: Option<PathBuf>,
}

/// A cause that is to stay.
#[derive(Clone, Deserialize)]
struct Accepted {
    id: String,
    /// The ids of its other sites.
    #[serde(default)]
    also: Vec<String>,
    reason: String,
    /// What it was when it was accepted, for the reader.
    #[serde(default, rename = "cause")]
    _cause: Option<String>,
}

impl Accepted {
    fn ids(&self) -> impl Iterator<Item = &String> {
        std::iter::once(&self.id).chain(&self.also)
    }
}

impl Config {
    pub fn load(root: &Path) -> Result<Config> {
        Config::parse(&Config::text(root)?)
    }

    /// With its byte-order mark, which our edits keep.
    pub fn text(root: &Path) -> Result<String> {
        let file = root.join(FILE);
        if file.is_symlink() {
            return Err(Error::new(format!("{} is a symbolic link", file.display()))
                .hint("replace it with a copy of what it points to: the port commits its changes to this file"));
        }
        if !file.exists() {
            return Err(Error::new(format!("{} is missing", file.display()))
                .hint(format!("bring it back with `git checkout -- {FILE}`")));
        }
        files::read_text(&file)?;
        Ok(String::from_utf8_lossy(&files::read(&file)?).into_owned())
    }

    pub fn parse(text: &str) -> Result<Config> {
        let document = document(text)?;
        if let Some(format) = document.get("format").filter(|format| !format.is_integer()) {
            let what = if format.is_str() { "is in quotes, and must be a number" } else { "must be a whole number" };
            return Err(Error::new(format!("the format in {FILE} {what}"))
                .hint(format!("write it as `format = {FORMAT}`, with no quotes")));
        }
        match document.get("format").and_then(toml_edit::Item::as_integer) {
            Some(FORMAT) => {
                refuse_unknown_keys(&document)?;
                toml_edit::de::from_str(text).context(|| format!("{FILE} is not valid")).map_err(correct_it)
            }
            Some(other) => {
                Err(Error::new(format!("{FILE} is in format {other}, and this 3c-port reads format {FORMAT}"))
                    .hint("upgrade 3c-port"))
            }
            None => refuse_unknown_keys(&document).and(Err(Error::new(format!("{FILE} does not state its format"))
                .hint(format!("add the line `format = {FORMAT}`")))),
        }
    }

    /// The settings that say what is run, each as one line that hides nothing.
    pub fn commands(&self) -> Vec<String> {
        let lines = |Build { setup, build, test, directory, .. }: Build| {
            let directory = directory.map(|path| path.to_string_lossy().into_owned());
            [("directory", directory), ("setup", setup), ("build", build), ("test", test)]
        };
        let values = self.builds().into_iter().flat_map(lines).chain([("checked_cc", self.checked_cc.clone())]);
        values.filter_map(|(key, value)| Some(format!("{key} = {:?}", value?))).collect()
    }

    /// Never none. That of the keys at the top comes first, unless the listed ones have all the commands.
    pub fn builds(&self) -> Vec<Build> {
        let Config { setup, build, test, directory, compile_commands, .. } = self.clone();
        let is_empty = [&setup, &build, &test].iter().all(|command| command.is_none()) && compile_commands.is_none();
        let first = Build { name: None, setup, build, test, directory, compile_commands };
        Some(first).filter(|_| !is_empty || self.builds.is_empty()).into_iter().chain(self.builds.clone()).collect()
    }

    pub fn has_build(&self) -> bool {
        self.builds().iter().any(|own| own.build.is_some())
    }

    pub fn has_tests(&self) -> bool {
        self.builds().iter().any(|own| own.test.is_some())
    }

    pub fn excludes(&self, path: &Path) -> bool {
        self.exclude.iter().any(|named| path.starts_with(named.strip_prefix(".").unwrap_or(named)))
    }

    pub fn accepted_ids(&self) -> Vec<String> {
        self.accepted.iter().flat_map(Accepted::ids).cloned().collect()
    }

    /// The reason for which a cause was accepted.
    pub fn excuse(&self, id: &str) -> Option<&str> {
        self.accepted
            .iter()
            .find(|accepted| accepted.ids().any(|own| cause_id::are_same(own, id)))
            .map(|accepted| accepted.reason.as_str())
    }

    /// A file's text with one more cause accepted, or with a new reason for it.
    pub fn with_accepted(text: &str, id: &str, also: &[String], reason: &str, cause: &str) -> Result<String> {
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
            let mut table = Table::from_iter([("id", id)]);
            if !also.is_empty() {
                table["also"] = toml_edit::value(toml_edit::Array::from_iter(also));
            }
            table["cause"] = toml_edit::value(cause);
            tables.push(table);
        }
        tables.iter_mut().filter(|table| is_it(table)).for_each(|table| table["reason"] = toml_edit::value(reason));
        *item = tables.into();
        Ok(saved_like(text, &document))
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
            ("spelling", self.spelling.map(|spelling| spelling.name().to_owned())),
            ("compile_commands", path(&self.compile_commands)),
        ];
        for (key, value) in values.into_iter().filter_map(|(key, value)| Some((key, value?))) {
            let decor = document.get(key).and_then(toml_edit::Item::as_value).map(|old| old.decor().clone());
            let mut value = toml_edit::Value::from(value);
            *value.decor_mut() = decor.unwrap_or_default();
            document[key] = value.into();
        }
        if !self.exclude.is_empty() {
            let paths = self.exclude.iter().map(|path| path.to_string_lossy().into_owned());
            document["exclude"] = toml_edit::value(toml_edit::Array::from_iter(paths));
        }
        Ok(saved_like(text, &document))
    }
}

fn document(text: &str) -> Result<DocumentMut> {
    text.parse().context(|| format!("{FILE} is not valid TOML")).map_err(correct_it)
}

/// The text of a document, with the byte-order mark and the line ends of the one that it was read from.
fn saved_like(original: &str, document: &DocumentMut) -> String {
    let mark = if original.starts_with('\u{feff}') { "\u{feff}" } else { "" };
    let text = format!("{mark}{}", document.to_string().trim_start_matches('\u{feff}'));
    if original.contains("\r\n") { text.replace("\r\n", "\n").replace('\n', "\r\n") } else { text }
}

fn refuse_unknown_keys(document: &DocumentMut) -> Result<()> {
    let tables = |name: &str| document.get(name).cloned().and_then(|item| item.into_array_of_tables().ok());
    let lists = [(tables("accepted"), &ACCEPTED_KEYS[..]), (tables("builds"), &BUILD_KEYS[..])];
    let inner = lists
        .iter()
        .flat_map(|(list, valid)| list.iter().flatten().flat_map(Table::iter).map(|(key, _)| (key, *valid)));
    let mut keys = document.iter().map(|(key, _)| (key, &KEYS[..])).chain(inner);
    let Some((key, valid)) = keys.find(|(key, valid)| !valid.contains(key)) else { return Ok(()) };
    let error = Error::new(format!("{FILE} has an unknown key, `{key}`"));
    let nearest = valid.iter().min_by_key(|valid| strsim::damerau_levenshtein(valid, &key.to_lowercase()));
    Err(error.hint(match KEYS.contains(&key) {
        true => "move that line above the first `[[accepted]]` or `[[builds]]`".to_owned(),
        false => format!("the nearest valid key is `{}`", nearest.unwrap_or(&"")),
    }))
}

fn correct_it(error: Error) -> Error {
    error.hint("correct that line, then run this command again")
}
