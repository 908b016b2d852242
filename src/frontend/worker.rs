//! The worker process, and what passes between it and its parent.
//!
//! libclang allows one instance per process and may crash, so it never runs in the parent. A worker
//! first says which libclang it loaded, then answers requests until its input ends: with an error, or
//! with a success and then the unit.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::path::PathBuf;

use clang::Index;
use serde::{Deserialize, Serialize};

use super::libclang;
use super::parse::Session;
use super::splice::Focus;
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

/// How a request is to be met.
#[derive(Serialize, Deserialize)]
pub struct Task<'t> {
    pub keeps_spare: bool,
    pub edited: Cow<'t, Texts>,
    pub focus: Option<Cow<'t, Focus>>,
}

pub fn serve() -> Result<()> {
    // `Stdout` would look for line ends in all that is sent.
    let (mut input, mut output) = (io::stdin().lock(), File::from(io::stdout().as_fd().try_clone_to_owned()?));
    let clang = libclang::load();
    send(&mut output, &clang.as_ref().map(|_| clang::get_version()))?;
    let Ok(clang) = clang else { return Ok(()) };
    let index = Index::new(&clang, false, false);
    let mut session = Session::new(libclang::header_options());
    while let Some((request, task)) = receive(&mut input).ok().and_then(|bytes| postcard::from_bytes(&bytes).ok()) {
        let unit = session.parse(&index, &request, task);
        send(&mut output, &unit.as_ref().map(drop))?;
        unit.iter().try_for_each(|unit| send(&mut output, unit))?;
    }
    Ok(())
}

pub(super) fn send(output: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    let bytes = postcard::to_stdvec(message).map_err(io::Error::other)?;
    output.write_all(&(bytes.len() as u64).to_le_bytes())?;
    output.write_all(&bytes)?;
    output.flush()
}

pub(super) fn receive(input: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut length = [0; 8];
    input.read_exact(&mut length)?;
    let (mut bytes, length) = (Vec::new(), u64::from_le_bytes(length));
    bytes.try_reserve_exact(length as usize)?;
    input.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}
