//! Runs the real binary in a scratch folder, with a fixed identity and clock and no Git configuration of the user's.

#[allow(dead_code, reason = "the rule tests convert nothing")]
mod excuses;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_3c-port");

pub struct Sandbox {
    _scratch: TempDir,
    /// The folder that commands run in. Its parent is scratch space too.
    pub root: PathBuf,
}

pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Sandbox {
        let scratch = tempfile::tempdir().unwrap();
        let root = scratch.path().canonicalize().unwrap().join("project");
        fs::create_dir(&root).unwrap();
        Sandbox { _scratch: scratch, root }
    }

    pub fn write(&self, path: impl AsRef<Path>, text: impl AsRef<[u8]>) {
        let path = self.root.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    /// A shell command, with `3c-port` on its path.
    pub fn command(&self, script: &str) -> Command {
        let path = format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("sh");
        command.args(["-c", script]).current_dir(&self.root).env_clear();
        command.envs(
            std::env::vars()
                .filter(|(name, _)| ["LIBCLANG_PATH", "LD_LIBRARY_PATH", "TMPDIR"].contains(&name.as_str())),
        );
        command
            .env("PATH", path)
            .env("HOME", self.root.parent().unwrap())
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .env("LC_ALL", "C");
        for role in ["AUTHOR", "COMMITTER"] {
            command.env(format!("GIT_{role}_NAME"), "Test").env(format!("GIT_{role}_EMAIL"), "test@example.com");
            command.env(format!("GIT_{role}_DATE"), "2026-01-01T00:00:00Z");
        }
        command
    }

    pub fn run(&self, script: &str) -> Run {
        let output = self.command(script).stdin(Stdio::null()).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let run = Run { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) };
        assert!(!run.stderr.contains("panicked at"), "`{script}` panicked:\n{}", run.stderr);
        // A conversion that has to back off from its own output has a fault, but for the tests of that very net.
        let has_backed_off = run.stderr.contains("`check` refused the conversion");
        assert!(!has_backed_off || script.ends_with("# backs off"), "`{script}` backed off:\n{}", run.stderr);
        run
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        let run = self.run(script);
        assert_eq!(run.code, Some(0), "`{script}` failed:\n{}{}", run.stdout, run.stderr);
        run.stdout
    }

    #[track_caller]
    pub fn json(&self, script: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(script)).unwrap()
    }
}
