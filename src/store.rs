//! A folder of results that can be worked out again, each named after all that is known to go into it.
//!
//! Any entry may be deleted, or be damaged. No entry of another build of this program is ever used.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{env, fs};

use crate::error::Result;
use crate::files;

/// Its name in the Git directory, or wherever else the support files are.
pub const FOLDER: &str = "cache";
const EXTENSION: &str = "entry";

/// In megabytes: how much it may hold besides what the last run used.
const SIZE_VARIABLE: &str = "THREEC_CACHE_MB";
const USUAL_SIZE: u64 = 512;

pub type Key = blake3::Hash;

pub struct Store {
    folder: PathBuf,
    build: String,
}

/// Tells one build of a program or a library from another.
pub fn build_of(path: &Path) -> Option<String> {
    let found = fs::metadata(path).ok()?;
    Some(format!("{:?} {} {:?}", path.canonicalize().ok()?, found.len(), found.modified().ok()?))
}

impl Store {
    pub fn at(folder: PathBuf) -> Store {
        let build = env::current_exe().ok().and_then(|path| build_of(&path));
        Store { folder, build: format!("{} {build:?}", env!("CARGO_PKG_VERSION")) }
    }

    pub fn key(&self, description: &str, bytes: &[u8]) -> Key {
        blake3::Hasher::new_derive_key(&self.build)
            .update(format!("{description:?}").as_bytes())
            .update(bytes)
            .finalize()
    }

    pub fn get(&self, key: Key) -> Option<Vec<u8>> {
        let mut body = fs::read(self.path(key)).ok()?;
        let checksum = body.split_off(body.len().checked_sub(blake3::OUT_LEN)?);
        (blake3::keyed_hash(key.as_bytes(), &body) == checksum[..]).then_some(body)
    }

    pub fn set(&self, key: Key, parts: &[&[u8]]) -> Result<()> {
        let mut checksum = blake3::Hasher::new_keyed(key.as_bytes());
        parts.iter().for_each(|part| _ = checksum.update(part));
        files::write_cached_parts(&self.path(key), &[parts, &[checksum.finalize().as_bytes()]].concat())
    }

    /// Deletes the oldest entries but those that are `used`, until the others are within the limit.
    pub fn trim(&self, used: impl Iterator<Item = Key>) {
        let limit = env::var(SIZE_VARIABLE).ok().and_then(|text| text.parse().ok()).unwrap_or(USUAL_SIZE);
        let used: BTreeSet<PathBuf> = used.map(|key| self.path(key)).collect();
        let describe = |path: PathBuf| {
            let key = Key::from_hex(path.file_stem()?.as_encoded_bytes()).ok()?;
            let found = (path == self.path(key) && !used.contains(&path)).then(|| fs::metadata(&path).ok())??;
            Some((found.modified().ok()?, found.len(), path))
        };
        let paths = fs::read_dir(&self.folder).into_iter().flatten().flatten().map(|entry| entry.path());
        let mut spare: Vec<(SystemTime, u64, PathBuf)> = paths.filter_map(describe).collect();
        spare.sort();
        let mut total = 0;
        for (_, size, path) in spare.iter().rev() {
            total += size;
            if total > limit.saturating_mul(1 << 20) {
                let _ = fs::remove_file(path);
            }
        }
    }

    fn path(&self, key: Key) -> PathBuf {
        self.folder.join(format!("{key}.{EXTENSION}"))
    }
}
