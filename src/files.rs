//! Reading and writing files, with errors that name them.

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::error::{Context, Error, Result};

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let bytes = fs::read(path).cannot("read", path)?;
    if bytes.starts_with(b"\xff\xfe") || bytes.starts_with(b"\xfe\xff") {
        return Err(Error::new(format!("{} is saved as UTF-16", path.display()))
            .hint("save it as UTF-8, for instance with `iconv -f UTF-16 -t UTF-8`"));
    }
    Ok(bytes)
}

/// UTF-8 text, without the byte-order mark that some editors add.
pub fn read_text(path: &Path) -> Result<String> {
    let bytes = read(path)?;
    let text = str::from_utf8(&bytes).cannot("read", path).map_err(|error| error.hint("save it as UTF-8"))?;
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

pub fn canonical(path: &Path) -> Result<PathBuf> {
    fs::canonicalize(path).cannot("find", path)
}

/// Replaces a file in one step, keeping its mode, so that an interruption never leaves half of it.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let replace = || {
        fs::create_dir_all(folder)?;
        let mut file = tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o666)).tempfile_in(folder)?;
        file.write_all(bytes)?;
        if let Ok(old) = fs::metadata(&path) {
            file.as_file().set_permissions(old.permissions())?;
        }
        file.persist(&path).map(drop).map_err(std::io::Error::from)
    };
    replace().cannot("write", &path)
}
