//! Opens the user's editor at a line.

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

use crate::error::{Context, Error, Result};
use crate::git::Checkout;
use crate::toolchain::exit_code;

const CHOOSE: &str = "choose one with the EDITOR variable or `git config core.editor`";

/// Waits until the editor that Git would use is closed.
pub fn open(checkout: &Checkout, file: &Path, line: u32) -> Result<()> {
    let editor = checkout.git(&["var", "GIT_EDITOR"]).map_err(|_| Error::new("no editor is set").hint(CHOOSE))?;
    let mut command = Command::new("sh");
    command.args(["-c", &format!("{editor} \"$@\""), &editor]).args(arguments(
        &editor,
        &checkout.root.join(file),
        line,
    ));
    let status =
        command.current_dir(&checkout.root).status().context(|| format!("cannot run the editor `{editor}`"))?;
    if status.success() {
        Ok(())
    } else {
        Err(Error::new(format!("the editor `{editor}` exited with status {}", exit_code(status))).hint(CHOOSE))
    }
}

fn arguments(editor: &str, file: &Path, line: u32) -> Vec<OsString> {
    let words = shlex::split(editor).unwrap_or_default();
    let program = words.first().and_then(|program| Path::new(program).file_stem()?.to_str());
    let mut located = file.as_os_str().to_owned();
    located.push(format!(":{line}"));
    match program {
        Some("code" | "code-insiders" | "codium" | "cursor") => vec!["--goto".into(), located],
        Some("subl" | "zed" | "hx") => vec![located],
        Some("kate" | "mate" | "clion" | "idea") => vec!["--line".into(), line.to_string().into(), file.into()],
        _ => vec![format!("+{line}").into(), file.into()],
    }
}
