//! Makes `cc`, `gcc`, `clang` and `$CC` lead to `3c-port cc` for one command.
//!
//! Makefiles often name their compiler outright, so setting `CC` is not enough: a folder of scripts
//! with the compilers' names goes first on `PATH`.

use std::collections::BTreeSet;
use std::env;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::support;
use crate::error::{Context, Result};
use crate::frontend::commands::is_compiler;

/// Names the compiler, whatever a build calls it.
pub const COMPILER_VARIABLE: &str = "THREEC_CC";

/// Tells `3c-port cc` which compiler a script stands in for.
pub const SHIM_VARIABLE: &str = "THREEC_STANDS_FOR";

/// Marks a folder of these scripts.
const MARKER: &str = ".3c-port-shims";

const USER_COMPILER: &str = "user-cc";

pub fn install(command: &mut Command, working_directory: &Path) -> Result<()> {
    let program = env::current_exe().context(|| "cannot find the path of 3c-port itself".to_owned())?;
    let quote = |text: &str| shlex::try_quote(text).map_or_else(|_| String::new(), String::from);
    let script = |compiler: &str| {
        format!("#!/bin/sh\n{SHIM_VARIABLE}={} exec {} cc \"$@\"\n", quote(compiler), quote(&program.to_string_lossy()))
    };
    let user_compiler = env::var("CC").ok().filter(|compiler| !compiler.trim().is_empty());

    let mut files: Vec<(String, String)> =
        compiler_names().into_iter().map(|name| (name.clone(), script(&name))).collect();
    files.extend(user_compiler.as_deref().map(|compiler| (USER_COMPILER.to_owned(), script(compiler))));
    files.push((MARKER.to_owned(), String::new()));
    let home = support::home(working_directory);
    let folder = support::folder(&home, "bin", &files)?;

    let path = env::join_paths(std::iter::once(folder.clone()).chain(real_folders()))
        .context(|| format!("cannot put {} on PATH", folder.display()))?;
    command
        .env("PATH", path)
        .env(support::HOME_VARIABLE, home)
        .env("CC", if user_compiler.is_some() { USER_COMPILER } else { "cc" });
    Ok(())
}

fn real_folders() -> Vec<PathBuf> {
    env::split_paths(&env::var_os("PATH").unwrap_or_default()).filter(|folder| !folder.join(MARKER).exists()).collect()
}

/// `PATH` without any folder of these scripts.
pub fn real_path() -> OsString {
    env::join_paths(real_folders()).unwrap_or_default()
}

/// The compilers that are installed. A script for a missing one would mislead `configure`.
fn compiler_names() -> BTreeSet<String> {
    let installed = real_folders().into_iter().filter_map(|folder| fs::read_dir(folder).ok()).flatten().flatten();
    let mut names: BTreeSet<String> =
        installed.filter_map(|entry| entry.file_name().into_string().ok()).filter(|name| is_compiler(name)).collect();
    let always = if env::var_os(COMPILER_VARIABLE).is_some() { &["cc", "gcc", "clang"][..] } else { &["cc"] };
    names.extend(always.iter().map(|&name| name.to_owned()));
    names
}
