//! Keeps parsed units on disk, each with all that it depends on.
//!
//! An entry is named after what is known before the parse: the request, this program and libclang. It lists what the
//! parse then looked at: every file that it read, and every path at which a new header would have been found first.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::{env, fs};

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::worker::Request;
use crate::error::{Context, Result};
use crate::ir::{Digest, Unit};
use crate::store::{Key, Store};
use crate::syntax::token::{self, Lexer};

const SEARCH_OPTIONS: [&str; 4] = ["-I", "-iquote", "-isystem", "-idirafter"];
const SEARCH_VARIABLES: [&str; 2] = ["CPATH", "C_INCLUDE_PATH"];

#[derive(Serialize, Deserialize)]
struct Inputs {
    /// The project's files as they were parsed, in case they have been edited since.
    parsed: Vec<(PathBuf, Digest)>,
    /// Each of `names` may have been sought in each of these.
    folders: BTreeSet<OsString>,
    names: BTreeSet<String>,
    /// Of all that was there.
    found: Digest,
    keeps_spare: bool,
    /// The source comes before the unit, if that has parts.
    source_length: usize,
}

pub enum Entry {
    Current(Arc<Unit>),
    /// Only its source has changed, which was this.
    Edited {
        unit: Box<Unit>,
        source: Vec<u8>,
    },
    Outdated {
        kept_spare: bool,
    },
}

/// What this run has learnt of the disk. Paths are slow to hash and to compare, so they are kept as strings.
#[derive(Default)]
struct Seen {
    /// By folder and name. `None` where there is no file.
    headers: FxHashMap<OsString, FxHashMap<String, Option<Digest>>>,
    sources: FxHashMap<PathBuf, Option<Digest>>,
    tested: FxHashMap<OsString, Vec<String>>,
}

pub struct Cache {
    store: Store,
    /// What every entry depends on.
    setting: String,
    seen: Mutex<Seen>,
}

impl Cache {
    pub fn open(folder: &Path, libclang: &str) -> Result<Cache> {
        fs::create_dir_all(folder).cannot("create the cache folder", folder)?;
        let setting = format!("{libclang} {:?}", SEARCH_VARIABLES.map(env::var_os));
        Ok(Cache { store: Store::at(folder.to_owned()), setting, seen: Mutex::default() })
    }

    pub fn get(&self, request: &Request) -> Option<Entry> {
        let entry = self.store.get(self.key(request))?;
        let (inputs, rest): (Inputs, _) = postcard::take_from_bytes(&entry).ok()?;
        let (source, unit) = rest.split_at_checked(inputs.source_length)?;
        let (is_source_same, are_headers_same) = self.with_seen(|seen| {
            let is_found = seen.search(&inputs.folders, &inputs.names) == inputs.found;
            let mut are_same = inputs.parsed.into_iter().map(|(path, digest)| {
                *seen.sources.entry(path).or_insert_with_key(|path| digest_of(path)) == Some(digest)
            });
            (are_same.next() == Some(true), is_found && are_same.all(|is_same| is_same))
        });
        if !are_headers_same || (!is_source_same && source.is_empty()) {
            return Some(Entry::Outdated { kept_spare: inputs.keeps_spare });
        }
        let unit: Unit = postcard::from_bytes(unit).ok()?;
        Some(match is_source_same {
            true => Entry::Current(Arc::new(unit)),
            false => Entry::Edited { unit: Box::new(unit), source: source.to_vec() },
        })
    }

    /// `encoded` is the unit as a worker sent it, if one did.
    pub fn set(&self, request: &Request, unit: &Unit, encoded: Option<&[u8]>) -> Result<()> {
        let headers = unit.inclusions.iter().map(|(_, found)| request.directory.join(found));
        let read: FxHashSet<OsString> = headers.chain([request.file.clone()]).map(OsString::from).collect();
        let folders = searched_folders(request, unit, &read);
        let mut names: BTreeSet<String> = unit.inclusions.iter().map(|(name, _)| name.clone()).collect();
        let found = self.with_seen(|seen| {
            for file in &read {
                let tested = seen.tested.entry(file.clone()).or_insert_with_key(|path| tested_headers(path.as_ref()));
                names.extend(tested.iter().cloned());
            }
            seen.search(&folders, &names)
        });
        let parsed = unit.files.iter().map(|file| (file.path.clone(), file.digest)).collect();
        let source = unit.parts.bodies.first().and_then(|_| fs::read(&request.file).ok());
        let source = source.filter(|text| blake3::hash(text) == unit.files[0].digest).unwrap_or_default();
        let (keeps_spare, source_length) = (unit.prototypes.keeps_spare, source.len());
        let inputs = Inputs { parsed, folders, names, found, keeps_spare, source_length };
        let encoded = encoded.map_or_else(|| postcard::to_stdvec(unit).map(Cow::from), |own| Ok(own.into()));
        let inputs = postcard::to_stdvec(&inputs).cannot("cache", &request.file)?;
        self.store.set(self.key(request), &[&inputs, &source, &encoded.cannot("cache", &request.file)?])
    }

    pub fn trim(&self, used: &[Request]) {
        self.store.trim(used.iter().map(|request| self.key(request)));
    }

    fn key(&self, Request { file, directory, flags }: &Request) -> Key {
        self.store.key(&format!("{} {file:?} {directory:?} {flags:?}", self.setting), b"")
    }

    fn with_seen<T>(&self, work: impl FnOnce(&mut Seen) -> T) -> T {
        work(&mut self.seen.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Seen {
    /// A digest of which of the names are in which of the folders, and of their bytes.
    fn search(&mut self, folders: &BTreeSet<OsString>, names: &BTreeSet<String>) -> Digest {
        let mut found = Vec::new();
        for folder in folders {
            let known = self.headers.entry(folder.clone()).or_default();
            for name in names {
                let digest = known.get(name).copied();
                match digest
                    .unwrap_or_else(|| *known.entry(name.clone()).or_insert(digest_of(&Path::new(folder).join(name))))
                {
                    Some(digest) => found.extend([1].into_iter().chain(digest)),
                    None => found.push(0),
                }
            }
        }
        blake3::hash(&found).into()
    }
}

fn digest_of(path: &Path) -> Option<Digest> {
    path.is_file().then(|| fs::read(path).ok().map(|bytes| blake3::hash(&bytes).into()))?
}

/// Each folder where a unit's headers may have been sought. That of each header is among them.
fn searched_folders(request: &Request, unit: &Unit, read: &FxHashSet<OsString>) -> BTreeSet<OsString> {
    let mut folders: Vec<PathBuf> = vec![PathBuf::new(), "/usr/local/include".into()];
    folders.extend(
        SEARCH_VARIABLES.iter().filter_map(env::var_os).flat_map(|list| Vec::from_iter(env::split_paths(&list))),
    );
    let mut flags = request.flags.iter().map(String::as_str);
    while let Some(flag) = flags.next() {
        let attached = SEARCH_OPTIONS.iter().find_map(|option| flag.strip_prefix(option));
        folders.extend(
            attached.and_then(|value| if value.is_empty() { flags.next() } else { Some(value) }).map(PathBuf::from),
        );
    }
    let files = read.iter().map(Path::new).chain(unit.files.iter().map(|file| &*file.path));
    let beside: FxHashSet<&OsStr> = files.filter_map(Path::parent).map(Path::as_os_str).collect();
    folders.extend(beside.into_iter().map(PathBuf::from));
    let roots = unit.inclusions.iter().filter_map(|(name, found)| found.to_str()?.strip_suffix(name.as_str()));
    folders
        .into_iter()
        .chain(BTreeSet::from_iter(roots).into_iter().map(PathBuf::from))
        .map(|path| PathBuf::from_iter(request.directory.join(path).components()).into())
        .collect()
}

/// The operands of `__has_include` in a file.
fn tested_headers(path: &Path) -> Vec<String> {
    let bytes = fs::read(path).unwrap_or_default();
    let Some(first) = memchr::memmem::find(&bytes, b"__has_include") else { return Vec::new() };
    let text = token::readable(&bytes[first..]);
    let operand = |rest: &str| {
        let words = Lexer::new(rest, 0).map(|token| token.text).skip_while(|word| *word != "(").skip(1);
        words.take_while(|word| *word != ")").collect::<String>().trim_matches(['"', '<', '>']).to_owned()
    };
    text.split("__has_include").skip(1).filter_map(|rest| rest.lines().next()).map(operand).collect()
}
