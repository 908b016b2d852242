//! The one error type: what went wrong, the particulars, and the way out.

use std::fmt::Display;
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Failure {
    /// The user's code was refused: it does not parse, build, pass its tests or merge.
    Refused,
    /// Nobody is reading the output any more.
    ClosedPipe,
    /// The user pressed Ctrl-C.
    Interrupted,
    Other,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Error {
    pub failure: Failure,
    pub message: String,
    pub details: Vec<String>,
    pub hints: Vec<String>,
}

impl Error {
    pub fn new(message: impl Into<String>) -> Error {
        Error { failure: Failure::Other, message: message.into(), details: Vec::new(), hints: Vec::new() }
    }

    pub fn refused(message: impl Into<String>) -> Error {
        Error { failure: Failure::Refused, ..Error::new(message) }
    }

    pub fn interrupted() -> Error {
        Error { failure: Failure::Interrupted, ..Error::new("interrupted") }
    }

    /// A fault of this program, not of its input.
    pub fn internal(message: impl Into<String>) -> Error {
        Error::new(message).hint("this is a bug in 3c-port; please report it with the input that shows it")
    }

    pub fn is_refusal(&self) -> bool {
        self.failure == Failure::Refused
    }

    pub fn detail(mut self, detail: impl Display) -> Error {
        self.details.extend(detail.to_string().lines().map(str::to_owned));
        self
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Error {
        self.hints.push(hint.into());
        self
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Error {
        let failure = if error.kind() == io::ErrorKind::BrokenPipe { Failure::ClosedPipe } else { Failure::Other };
        Error { failure, ..Error::new(error.to_string()) }
    }
}

pub trait Context<T> {
    /// Says what could not be done, with the underlying error as the detail.
    fn context(self, message: impl FnOnce() -> String) -> Result<T>;

    fn cannot(self, verb: &str, path: &Path) -> Result<T>
    where
        Self: Sized,
    {
        self.context(|| format!("cannot {verb} {}", path.display()))
    }
}

impl<T, E: Display> Context<T> for std::result::Result<T, E> {
    fn context(self, message: impl FnOnce() -> String) -> Result<T> {
        self.map_err(|error| Error::new(message()).detail(error))
    }
}
