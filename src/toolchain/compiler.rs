//! The real compiler.

use std::path::Path;
use std::process::Command;
use std::{env, io};

use super::{record, shims};
use crate::error::{Error, Result};

pub struct Compiler(Vec<String>);

impl Compiler {
    /// The one that the environment names, else `fallback` if that is installed, else `cc`.
    pub fn chosen(fallback: Option<&str>) -> Result<Compiler> {
        let named = [shims::COMPILER_VARIABLE, shims::SHIM_VARIABLE]
            .into_iter()
            .find_map(|name| env::var(name).ok().filter(|value| !value.trim().is_empty()));
        let is_installed =
            |name: &&str| env::split_paths(&shims::real_path()).any(|folder| folder.join(name).is_file());
        let named = named.unwrap_or_else(|| fallback.filter(is_installed).unwrap_or("cc").to_owned());
        let words = if named.contains('/') && Path::new(&named).is_file() {
            Some(vec![named.clone()])
        } else {
            shlex::split(&named).filter(|words| !words.is_empty())
        };
        words
            .map(Compiler)
            .ok_or_else(|| Error::new(format!("cannot make out the compiler `{named}`")).hint("balance its quotes"))
    }

    pub fn name(&self) -> &str {
        &self.0[0]
    }

    /// With nothing in its environment that would lead back here.
    pub fn command(&self) -> Command {
        let mut command = crate::children::command(self.name());
        command.args(&self.0[1..]).env("PATH", shims::real_path());
        command
            .env_remove(shims::COMPILER_VARIABLE)
            .env_remove(shims::SHIM_VARIABLE)
            .env_remove(record::FOLDER_VARIABLE);
        command
    }

    pub fn failed_to_start(&self, error: io::Error) -> Error {
        Error::new(format!("cannot run the C compiler `{}`", self.name()))
            .detail(error)
            .hint(format!("install it, or name another in {}", shims::COMPILER_VARIABLE))
    }
}

/// In bytes, for a compiler with these options. Other targets are taken to be like this machine.
pub fn pointer_size<'o>(options: impl DoubleEndedIterator<Item = &'o str>) -> u8 {
    let stated = options.rev().find_map(|option| match option {
        "-m32" | "-mx32" => Some(4),
        "-m64" => Some(8),
        _ => None,
    });
    stated.unwrap_or(size_of::<usize>() as u8)
}
