//! Runs the binary under judgement, and the compiler, in a scratch folder.

use std::path::{self, PathBuf};
use std::process::{Command, Output, Stdio};
use std::{env, fs};

use tempfile::TempDir;

/// A command that takes this many seconds has hung.
const TIME_LIMIT: &str = "120";

pub fn binary() -> PathBuf {
    let chosen = env::var_os("THREEC_PORT").unwrap_or_else(|| env!("CARGO_BIN_EXE_3c-port").into());
    path::absolute(chosen).unwrap()
}

pub struct Workspace(TempDir);

impl Workspace {
    pub fn new() -> Workspace {
        Workspace(tempfile::tempdir().unwrap())
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> Option<String> {
        fs::read_to_string(self.0.path().join(name)).ok()
    }

    /// Runs a command whose words are separated by spaces. `3c-port` stands for the binary under judgement.
    pub fn run(&self, line: &str) -> Output {
        let mut command = Command::new("timeout");
        command.arg(TIME_LIMIT).current_dir(self.0.path()).stdin(Stdio::null()).env_clear();
        for word in line.split_whitespace() {
            command.arg(if word == "3c-port" { binary() } else { word.into() });
        }
        for name in ["PATH", "LIBCLANG_PATH", "LD_LIBRARY_PATH", "TMPDIR"] {
            command.envs(env::var_os(name).map(|value| (name, value)));
        }
        command.env("HOME", self.0.path()).env("LC_ALL", "C").output().unwrap()
    }

    /// The standard output of a command, or why it failed.
    pub fn stdout(&self, line: &str) -> Result<String, String> {
        let output = self.run(line);
        if !output.status.success() {
            return Err(describe(line, &output));
        }
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }
}

pub fn describe(line: &str, output: &Output) -> String {
    let stderr = String::from_utf8_lossy(&output.stderr);
    let start: Vec<&str> = stderr.lines().take(12).collect();
    format!("`{line}` ended with {}\n{}", output.status, start.join("\n"))
}
