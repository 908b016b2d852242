//! Keeps the prover's answers in the cache, from one command to the next.

use std::cell::Cell;
use std::path::Path;
use std::sync::Arc;

use crate::analysis::Archive;
use crate::error::{Context, Result};
use crate::store::{Key, Store};

pub struct Proofs {
    pub archive: Arc<Archive>,
    store: Store,
    key: Key,
    /// The archive's misses when it was last written.
    saved: Cell<usize>,
}

impl Proofs {
    /// Those of the project in `base`. Several may share a cache.
    pub fn load(cache: &Path, base: &Path) -> Proofs {
        let store = Store::at(cache.to_owned());
        let key = store.key("proofs", base.as_os_str().as_encoded_bytes());
        let archive = store.get(key).and_then(|entry| postcard::from_bytes(&entry).ok());
        Proofs { archive: Arc::new(archive.unwrap_or_default()), store, key, saved: Cell::new(0) }
    }

    /// To be called after each conversion.
    pub fn save(&self) -> Result<()> {
        self.archive.age();
        if self.saved.replace(self.archive.misses()) == self.archive.misses() {
            return Ok(());
        }
        let entry = postcard::to_stdvec(&*self.archive).context(|| "cannot cache the proofs".to_owned())?;
        self.store.set(self.key, &[&entry])
    }
}
