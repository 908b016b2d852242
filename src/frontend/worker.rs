//! The worker process, and what passes between it and its parent.
//!
//! libclang allows one instance per process and may crash, so it never runs in the parent. A worker
//! first says which libclang it loaded, then answers requests until its input ends.

use std::io::{self, Read, Write};
use std::path::PathBuf;

use clang::Index;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::libclang;
use super::parse::Session;
use crate::error::Result;

/// The hidden subcommand that makes this program a worker.
pub const COMMAND: &str = "parse-worker";

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Request {
    pub file: PathBuf,
    pub directory: PathBuf,
    pub flags: Vec<String>,
}

/// Files' canonical paths, each with a text to read in the place of the one on disk.
pub type Texts = Vec<(PathBuf, Vec<u8>)>;

pub fn serve() -> Result<()> {
    let (mut input, mut output) = (io::stdin().lock(), io::stdout().lock());
    let clang = libclang::load();
    send(&mut output, &clang.as_ref().map(|_| clang::get_version()))?;
    let Ok(clang) = clang else { return Ok(()) };
    let index = Index::new(&clang, false, false);
    let mut session = Session::default();
    while let Ok((request, edited)) = receive(&mut input) {
        send(&mut output, &session.parse(&index, &request, edited))?;
    }
    Ok(())
}

pub(super) fn send(output: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    let bytes = postcard::to_stdvec(message).map_err(io::Error::other)?;
    output.write_all(&(bytes.len() as u64).to_le_bytes())?;
    output.write_all(&bytes)?;
    output.flush()
}

pub(super) fn receive<T: DeserializeOwned>(input: &mut impl Read) -> io::Result<T> {
    let mut length = [0; 8];
    input.read_exact(&mut length)?;
    let mut bytes = Vec::new();
    input.take(u64::from_le_bytes(length)).read_to_end(&mut bytes)?;
    postcard::from_bytes(&bytes).map_err(io::Error::other)
}
