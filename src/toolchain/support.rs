//! Folders of small generated files that builds refer to by path.
//!
//! Dependency files and CMake caches keep those paths, so the folders outlive the command. Each is
//! named after its content, and made anew if it has been deleted.

use std::env;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::error::{Context, Result};
use crate::files::GitFolders;

/// Passes the home of these folders from a build's environment to each `cc` in it.
pub const HOME_VARIABLE: &str = "THREEC_SUPPORT_DIR";

/// Inside the Git directory where there is one, and otherwise in the user's cache.
pub fn home(working_directory: &Path) -> PathBuf {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let in_repository = || Some(GitFolders::around(working_directory)?.common);
    let in_cache = || variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
    variable(HOME_VARIABLE)
        .unwrap_or_else(|| in_repository().or_else(in_cache).unwrap_or_else(env::temp_dir).join("3c-port"))
}

/// A folder in `home` that holds `files`, each a relative path and a text. Scripts are executable.
pub fn folder(home: &Path, kind: &str, files: &[(String, String)]) -> Result<PathBuf> {
    let hash = blake3::hash(format!("{files:?}").as_bytes()).to_hex();
    let folder = home.join(format!("{kind}-{}", &hash[..12]));
    let create = || -> std::io::Result<()> {
        fs::create_dir_all(home)?;
        let staging = tempfile::tempdir_in(home)?;
        for (name, text) in files {
            let path = staging.path().join(name);
            fs::create_dir_all(path.with_file_name(""))?;
            fs::write(&path, text)?;
            if text.starts_with("#!") {
                fs::set_permissions(&path, fs::Permissions::from_mode(0o755))?;
            }
        }
        // A parallel build may have made it in the meantime.
        fs::rename(staging.path(), &folder).or_else(|error| if folder.is_dir() { Ok(()) } else { Err(error) })
    };
    if !folder.is_dir() {
        create()
            .cannot("create", &folder)
            .map_err(|error| error.hint(format!("set {HOME_VARIABLE} to a folder that you can write to")))?;
    }
    Ok(folder)
}
