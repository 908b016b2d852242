//! What is kept in the Git directory to save work. Any of it may be deleted, or be unreadable.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Context, Result};
use crate::files;
use crate::frontend::commands::CompileCommand;
use crate::git::{Checkout, Oid};
use crate::report::Report;
use crate::survey::Survey;
use crate::workflow::iteration::built::Built;
use crate::workflow::promotion::guesses::Verdicts;

const GUIDE: &str = "guide.bin";

#[derive(Serialize, Deserialize)]
pub struct Sighting {
    pub file: String,
    pub line: u32,
}

pub struct Cache {
    folder: PathBuf,
    /// The folder of parsed files.
    pub units: PathBuf,
    /// Compile commands hold absolute paths, so they do not survive a move or a copy of the checkout.
    root: String,
}

impl Cache {
    pub fn of(checkout: &Checkout) -> Cache {
        let folder = checkout.own_folder();
        Cache { units: folder.join(crate::store::FOLDER), folder, root: checkout.root.to_string_lossy().into_owned() }
    }

    fn get<T: DeserializeOwned>(&self, name: &str, key: &str) -> Option<T> {
        let (stored_key, value): (String, T) =
            serde_json::from_slice(&std::fs::read(self.folder.join(name)).ok()?).ok()?;
        (stored_key == key).then_some(value)
    }

    fn set(&self, name: &str, key: &str, value: &impl Serialize) -> Result<()> {
        let path = self.folder.join(name);
        files::write_cached(&path, &serde_json::to_vec(&(key, value)).cannot("write", &path)?)
    }

    /// Of the build at a position in the configuration.
    pub fn commands(&self, build: usize) -> Vec<CompileCommand> {
        let commands: Vec<CompileCommand> = self.get(&commands_file(build), &self.root).unwrap_or_default();
        commands.into_iter().filter(|command| command.path().is_file()).collect()
    }

    pub fn set_commands(&self, build: usize, commands: &[CompileCommand]) -> Result<()> {
        self.set(&commands_file(build), &self.root, &commands)
    }

    pub fn report(&self, commit: Oid) -> Option<Report> {
        self.get("report.json", &survey_key(commit))
    }

    pub fn survey(&self, commit: Oid) -> Option<Survey> {
        let bytes = std::fs::read(self.folder.join(GUIDE)).ok()?;
        let (_, body) = bytes.split_first_chunk().filter(|(checksum, body)| checksum_of(commit, body) == **checksum)?;
        Some(Survey { report: self.report(commit)?, guide: postcard::from_bytes(body).ok()? })
    }

    pub fn set_survey(&self, commit: Oid, survey: &Survey) -> Result<()> {
        let path = self.folder.join(GUIDE);
        let body = postcard::to_stdvec(&survey.guide).cannot("write", &path)?;
        files::write_cached(&path, &[checksum_of(commit, &body).as_bytes(), &body[..]].concat())?;
        self.set("report.json", &survey_key(commit), &survey.report)?;
        let mut sightings = self.sightings();
        let causes = survey.report.causes.iter();
        sightings
            .extend(causes.map(|cause| (cause.id.clone(), Sighting { file: cause.file.clone(), line: cause.line })));
        self.set("sightings.json", "", &sightings)
    }

    /// What the tests said of the guesses in a commit.
    pub fn verdicts(&self, commit: Oid) -> Option<Verdicts> {
        self.get("verdicts.json", &survey_key(commit))
    }

    pub fn set_verdicts(&self, commit: Oid, verdicts: &Verdicts) -> Result<()> {
        self.set("verdicts.json", &survey_key(commit), verdicts)
    }

    pub fn shipped(&self, commit: Oid) -> Option<Report> {
        self.get("shipped.json", &survey_key(commit))
    }

    pub fn set_shipped(&self, commit: Oid, report: &Report) -> Result<()> {
        self.set("shipped.json", &survey_key(commit), report)
    }

    pub fn built(&self, setting: &str) -> Option<Built> {
        self.get("built.json", setting)
    }

    pub fn set_built(&self, setting: &str, built: &Built) -> Result<()> {
        self.set("built.json", setting, built)
    }

    /// By id: where each cause was last seen.
    pub fn sightings(&self) -> BTreeMap<String, Sighting> {
        self.get("sightings.json", "").unwrap_or_default()
    }

    /// The fingerprints of the ready-made fixes that the gate has refused.
    pub fn failures(&self) -> BTreeSet<String> {
        self.get("failures.json", "").unwrap_or_default()
    }

    pub fn add_failure(&self, fingerprint: String) -> Result<()> {
        let mut failures = self.failures();
        failures.insert(fingerprint);
        self.set("failures.json", "", &failures)
    }

    /// Untracked files that a build made, or that were there before the port began.
    pub fn products(&self) -> BTreeSet<PathBuf> {
        self.get("products.json", "").unwrap_or_default()
    }

    pub fn add_products(&self, new: impl IntoIterator<Item = PathBuf>) -> Result<()> {
        let mut products = self.products();
        products.extend(new.into_iter().filter(|path| path.to_str().is_some()));
        self.set("products.json", "", &products)
    }
}

fn commands_file(build: usize) -> String {
    if build == 0 { "commands.json".to_owned() } else { format!("commands-{build}.json") }
}

fn survey_key(commit: Oid) -> String {
    format!("{commit} {}", env!("CARGO_PKG_VERSION"))
}

fn checksum_of(commit: Oid, body: &[u8]) -> blake3::Hash {
    blake3::Hasher::new().update(survey_key(commit).as_bytes()).update(body).finalize()
}
