//! Lets one command at a time change a port. The system frees the lock when its holder ends, however that is.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::sync::OnceLock;

use rustix::fs::FlockOperation;

use super::cache::Cache;
use crate::error::{Context, Error, Result};
use crate::git::Checkout;

/// Holds it until this process ends. Returns whether it was taken only now.
pub fn take(checkout: &Checkout) -> Result<bool> {
    static HELD: OnceLock<File> = OnceLock::new();
    if HELD.get().is_some() {
        return Ok(false);
    }
    let folder = Cache::of(checkout).folder;
    let path = folder.join("lock");
    let open = || File::options().read(true).append(true).create(true).open(&path);
    let mut file = fs::create_dir_all(&folder).and_then(|()| open()).cannot("open", &path)?;
    // A file system that has no locks must do without.
    if rustix::fs::flock(&file, FlockOperation::NonBlockingLockExclusive) == Err(rustix::io::Errno::WOULDBLOCK) {
        let mut holder = String::new();
        let _ = file.read_to_string(&mut holder);
        return Err(Error::new("another 3c-port is working on this port")
            .detail(holder)
            .hint("wait for it to end, or stop it; then run this command again"));
    }
    let arguments: Vec<_> = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
    let holder = format!("process {}: 3c-port {}", std::process::id(), arguments.join(" "));
    file.set_len(0).and_then(|()| file.write_all(holder.as_bytes())).cannot("write", &path)?;
    Ok(HELD.set(file).is_ok())
}
