//! Lets one command at a time change a port. The system frees the lock when its holder ends, however that is.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::sync::OnceLock;

use rustix::fs::FlockOperation;

use crate::children;
use crate::error::{Context, Error, Result};
use crate::git::Checkout;

/// Its first line is the mark of its holder's children, and the rest describes the holder.
const FILE: &str = "lock";

static HELD: OnceLock<File> = OnceLock::new();

/// Holds it until this process ends. Returns the mark of the last holder's children, if it was taken only now.
pub fn take(checkout: &Checkout) -> Result<Option<String>> {
    if HELD.get().is_some() {
        return Ok(None);
    }
    let (folder, mut text) = (checkout.own_folder(), String::new());
    let path = folder.join(FILE);
    let open = || File::options().read(true).append(true).create(true).open(&path);
    let mut file = fs::create_dir_all(&folder).and_then(|()| open()).cannot("open", &path)?;
    let is_taken = !try_lock(&file);
    let _ = file.read_to_string(&mut text);
    let (mark, holder) = text.split_once('\n').unwrap_or_default();
    if is_taken {
        return Err(Error::new("another 3c-port is working on this port")
            .detail(holder)
            .hint("wait for it to end, or stop it; then run this command again"));
    }
    let arguments: Vec<_> = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
    let own = format!("{}\nprocess {}: 3c-port {}", *children::MARK, std::process::id(), arguments.join(" "));
    file.set_len(0).and_then(|()| file.write_all(own.as_bytes())).cannot("write", &path)?;
    let _ = HELD.set(file);
    Ok(Some(mark.to_owned()))
}

/// Whether `take` would succeed now.
pub fn is_free(checkout: &Checkout) -> bool {
    let file = File::options().append(true).open(checkout.own_folder().join(FILE));
    HELD.get().is_some() || file.ok().is_none_or(|file| try_lock(&file))
}

/// A file system that has no locks must do without.
fn try_lock(file: &File) -> bool {
    rustix::fs::flock(file, FlockOperation::NonBlockingLockExclusive) != Err(rustix::io::Errno::WOULDBLOCK)
}
