//! Keeps parsed units on disk, each with all that it depends on. Any entry may be deleted, or be damaged.
//!
//! An entry is named after what is known before the parse: the request, this program and libclang. It lists what the
//! parse then looked at: every file that it read, and every path at which a new header would have been found first.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;
use std::{env, fs};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::worker::Request;
use crate::error::{Context, Result};
use crate::files;
use crate::ir::Unit;
use crate::syntax::token::{self, Lexer};

type Digest = [u8; blake3::OUT_LEN];

const SEARCH_OPTIONS: [&str; 4] = ["-I", "-iquote", "-isystem", "-idirafter"];
const SEARCH_VARIABLES: [&str; 2] = ["CPATH", "C_INCLUDE_PATH"];
const EXTENSION: &str = "unit";

/// In megabytes: how much the cache may hold besides what the last run used.
const SIZE_VARIABLE: &str = "THREEC_CACHE_MB";
const USUAL_SIZE: u64 = 512;

#[derive(Serialize, Deserialize)]
struct Inputs {
    /// The project's files as they were parsed, in case they have been edited since.
    parsed: Vec<(PathBuf, Digest)>,
    /// Each of `names` may have been sought in each of these.
    folders: BTreeSet<PathBuf>,
    names: BTreeSet<String>,
    /// Of all that was there.
    found: Digest,
}

/// What this run has learnt of the disk.
#[derive(Default)]
struct Seen {
    /// By folder and name. `None` where there is no file.
    headers: FxHashMap<PathBuf, FxHashMap<String, Option<Digest>>>,
    sources: FxHashMap<PathBuf, Option<Digest>>,
    tested: FxHashMap<PathBuf, Vec<String>>,
}

pub struct Cache<'c> {
    folder: &'c Path,
    /// What every entry depends on.
    setting: String,
    seen: Mutex<Seen>,
}

/// Tells one build of a program or a library from another.
pub fn build_of(path: &Path) -> Option<String> {
    let found = fs::metadata(path).ok()?;
    Some(format!("{:?} {} {:?}", path.canonicalize().ok()?, found.len(), found.modified().ok()?))
}

impl<'c> Cache<'c> {
    pub fn open(folder: &'c Path, libclang: &str) -> Result<Cache<'c>> {
        fs::create_dir_all(folder).cannot("create the cache folder", folder)?;
        let build = env::current_exe().ok().and_then(|path| build_of(&path));
        let variables = SEARCH_VARIABLES.map(env::var_os);
        let setting = format!("{} {build:?} {libclang} {variables:?}", env!("CARGO_PKG_VERSION"));
        Ok(Cache { folder, setting, seen: Mutex::default() })
    }

    pub fn get(&self, request: &Request) -> Option<Unit> {
        let entry = fs::read(self.path(request)).ok()?;
        let (_, body) = entry.split_first_chunk().filter(|(checksum, body)| blake3::hash(body) == **checksum)?;
        let (inputs, unit): (Inputs, _) = postcard::take_from_bytes(body).ok()?;
        let is_current = self.with_seen(|seen| {
            let is_same = |(path, digest): (PathBuf, Digest)| {
                *seen.sources.entry(path).or_insert_with_key(|path| digest_of(path)) == Some(digest)
            };
            inputs.parsed.into_iter().all(is_same) && seen.search(&inputs.folders, &inputs.names) == inputs.found
        });
        is_current.then(|| postcard::from_bytes(unit).ok())?
    }

    /// `encoded` is the unit as the worker sent it.
    pub fn set(&self, request: &Request, unit: &Unit, encoded: &[u8]) -> Result<()> {
        let folders = searched_folders(request, unit);
        let mut names: BTreeSet<String> = unit.inclusions.iter().map(|(name, _)| name.clone()).collect();
        let found = self.with_seen(|seen| {
            for file in &unit.files {
                let tested = seen.tested.entry(file.path.clone()).or_insert_with_key(|path| tested_headers(path));
                names.extend(tested.iter().cloned());
            }
            seen.search(&folders, &names)
        });
        let parsed = unit.files.iter().map(|file| (file.path.clone(), file.digest)).collect();
        let path = self.path(request);
        let inputs = postcard::to_stdvec(&Inputs { parsed, folders, names, found }).cannot("write", &path)?;
        let checksum = blake3::Hasher::new().update(&inputs).update(encoded).finalize();
        files::write(&path, &[checksum.as_bytes(), &inputs[..], encoded].concat())
    }

    /// Deletes the oldest entries that are not for these requests, until the rest are within the limit.
    pub fn trim(&self, requests: &[Request]) {
        let limit = env::var(SIZE_VARIABLE).ok().and_then(|text| text.parse().ok()).unwrap_or(USUAL_SIZE);
        let used: BTreeSet<PathBuf> = requests.iter().map(|request| self.path(request)).collect();
        let is_spare = |path: &PathBuf| {
            let is_entry = path.file_stem().is_some_and(|stem| blake3::Hash::from_hex(stem.as_encoded_bytes()).is_ok());
            is_entry && path.extension().is_some_and(|extension| extension == EXTENSION) && !used.contains(path)
        };
        let paths = fs::read_dir(self.folder).into_iter().flatten().flatten().map(|entry| entry.path());
        let describe = |path: PathBuf| {
            let found = fs::metadata(&path).ok()?;
            Some((found.modified().ok()?, found.len(), path))
        };
        let mut spare: Vec<(SystemTime, u64, PathBuf)> = paths.filter(is_spare).filter_map(describe).collect();
        spare.sort();
        let mut total = 0;
        for (_, size, path) in spare.iter().rev() {
            total += size;
            if total > limit.saturating_mul(1 << 20) {
                let _ = fs::remove_file(path);
            }
        }
    }

    fn path(&self, Request { file, directory, flags }: &Request) -> PathBuf {
        let key = format!("{} {file:?} {directory:?} {flags:?}", self.setting);
        self.folder.join(format!("{}.{EXTENSION}", blake3::hash(key.as_bytes())))
    }

    fn with_seen<T>(&self, work: impl FnOnce(&mut Seen) -> T) -> T {
        work(&mut self.seen.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Seen {
    /// A digest of which of the names are in which of the folders, and of their bytes.
    fn search(&mut self, folders: &BTreeSet<PathBuf>, names: &BTreeSet<String>) -> Digest {
        let mut found = Vec::new();
        for folder in folders {
            let known = self.headers.entry(folder.clone()).or_default();
            for name in names {
                let digest = known.get(name).copied();
                match digest.unwrap_or_else(|| *known.entry(name.clone()).or_insert(digest_of(&folder.join(name)))) {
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
fn searched_folders(request: &Request, unit: &Unit) -> BTreeSet<PathBuf> {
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
    folders.extend(unit.files.iter().filter_map(|file| Some(file.path.parent()?.to_owned())));
    let mut roots = BTreeSet::new();
    for (name, found) in &unit.inclusions {
        // libclang names a header by the path that first led to it, which need not end in this name.
        let text = found.to_string_lossy();
        let root = text.strip_suffix(name.as_str()).map(str::to_owned);
        roots.extend(root.or_else(|| Some(found.parent()?.to_string_lossy().into_owned())));
    }
    folders.into_iter().chain(roots.into_iter().map(PathBuf::from)).map(|path| request.directory.join(path)).collect()
}

/// The operands of `__has_include` in a file.
fn tested_headers(path: &Path) -> Vec<String> {
    let bytes = fs::read(path).unwrap_or_default();
    let text = token::readable(&bytes);
    let operand = |rest: &str| {
        let words = Lexer::new(rest, 0).map(|token| token.text).skip_while(|word| *word != "(").skip(1);
        words.take_while(|word| *word != ")").collect::<String>().trim_matches(['"', '<', '>']).to_owned()
    };
    text.split("__has_include").skip(1).filter_map(|rest| rest.lines().next()).map(operand).collect()
}
