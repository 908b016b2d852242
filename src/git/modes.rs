//! The permissions of files that Git is to replace. It keeps only whether they can be run, so a private file would
//! come back readable by all.

use std::ffi::OsString;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

const EXECUTABLE: u32 = 0o100;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Modes(Vec<(OsString, u32)>);

impl Modes {
    pub fn of(root: &Path, paths: &[PathBuf]) -> Modes {
        Modes(paths.iter().filter_map(|path| Some((path.into(), mode(&root.join(path))?))).collect())
    }

    /// But for a file whose mode Git meant to change, or that is another user's.
    pub fn restore(&self, root: &Path) {
        for (path, old) in &self.0 {
            let Ok(file) = crate::files::inside(root, Path::new(path)) else { continue };
            if mode(&root.join(path)).is_some_and(|new| new != *old && new & EXECUTABLE == old & EXECUTABLE) {
                let _ = fs::set_permissions(file, Permissions::from_mode(*old));
            }
        }
    }
}

fn mode(file: &Path) -> Option<u32> {
    Some(fs::symlink_metadata(file).ok().filter(fs::Metadata::is_file)?.permissions().mode())
}
