//! Keeps parsed units on disk, each with all that it depends on. Any entry may be deleted, or be damaged.
//!
//! An entry is named after what is known before the parse: the request, this program and libclang. It lists what the
//! parse then looked at: every file that it read, and every path at which a new header would have been found first.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{env, fs};

use rustc_hash::FxHashMap;

use super::worker::Request;
use crate::error::{Context, Result};
use crate::files;
use crate::ir::Unit;
use crate::syntax::token::{self, Lexer};

type Digest = [u8; blake3::OUT_LEN];

/// Each path with the digest of its bytes, or `None` where there is no file.
type Inputs = Vec<(PathBuf, Option<Digest>)>;

const SEARCH_OPTIONS: [&str; 4] = ["-I", "-iquote", "-isystem", "-idirafter"];
const SEARCH_VARIABLES: [&str; 2] = ["CPATH", "C_INCLUDE_PATH"];

pub struct Cache<'c> {
    folder: &'c Path,
    /// What every entry depends on.
    setting: String,
    digests: FxHashMap<PathBuf, Option<Digest>>,
}

impl<'c> Cache<'c> {
    pub fn open(folder: &'c Path, libclang_version: &str) -> Result<Cache<'c>> {
        fs::create_dir_all(folder).cannot("create the cache folder", folder)?;
        // Two builds of one version may differ.
        let build = env::current_exe().and_then(fs::metadata).map(|found| (found.len(), found.modified().ok())).ok();
        let variables = SEARCH_VARIABLES.map(env::var_os);
        let setting = format!("{} {build:?} {libclang_version} {variables:?}", env!("CARGO_PKG_VERSION"));
        Ok(Cache { folder, setting, digests: FxHashMap::default() })
    }

    pub fn get(&mut self, request: &Request) -> Option<Unit> {
        let entry = fs::read(self.path(request)).ok()?;
        let (_, body) = entry.split_first_chunk().filter(|(checksum, body)| blake3::hash(body) == **checksum)?;
        let (inputs, unit): (Inputs, _) = postcard::take_from_bytes(body).ok()?;
        inputs.iter().all(|(path, digest)| self.digest(path) == *digest).then(|| postcard::from_bytes(unit).ok())?
    }

    pub fn set(&mut self, request: &Request, unit: &Unit) -> Result<()> {
        // The project's files are entered as they were parsed, in case they have been edited since.
        let mut inputs: Inputs = unit.files.iter().map(|file| (file.path.clone(), Some(file.digest))).collect();
        inputs.extend(searched(request, unit).into_iter().map(|path| (path.clone(), self.digest(&path))));
        let path = self.path(request);
        let body = postcard::to_stdvec(&(inputs, unit)).cannot("write", &path)?;
        files::write(&path, &[blake3::hash(&body).as_bytes(), &body[..]].concat())
    }

    fn path(&self, Request { file, directory, flags }: &Request) -> PathBuf {
        let key = format!("{} {file:?} {directory:?} {flags:?}", self.setting);
        self.folder.join(format!("{}.unit", blake3::hash(key.as_bytes())))
    }

    fn digest(&mut self, path: &Path) -> Option<Digest> {
        let read = || fs::read(path).ok().map(|bytes| blake3::hash(&bytes).into());
        *self.digests.entry(path.to_owned()).or_insert_with(read)
    }
}

/// Each header that a unit asked for, in each folder where it may have been sought.
fn searched(request: &Request, unit: &Unit) -> BTreeSet<PathBuf> {
    let mut folders: BTreeSet<PathBuf> = [PathBuf::new(), "/usr/local/include".into()].into();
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
    for (name, found) in &unit.inclusions {
        folders.extend(found.ancestors().nth(Path::new(name).components().count()).map(Path::to_owned));
    }

    let included = unit.inclusions.iter().map(|(name, _)| name.clone());
    let names: BTreeSet<String> =
        included.chain(unit.files.iter().flat_map(|file| tested_headers(&file.path))).collect();
    let sought = folders.iter().flat_map(|folder| names.iter().map(move |name| folder.join(name)));
    let found = unit.inclusions.iter().map(|(_, found)| found.clone());
    sought.chain(found).map(|path| request.directory.join(path)).collect()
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
