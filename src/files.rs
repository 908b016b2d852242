//! Reading and writing files, with errors that name them.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use crate::error::{Context, Error, Result};
use crate::limits;

/// How the name of a file begins while it is being written.
const UNFINISHED: &str = ".3c-port-unfinished-";

/// A source file, or a text file of the user's.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    limits::check_size(path, fs::metadata(path).cannot("read", path)?.len())?;
    read_any_size(path)
}

fn read_any_size(path: &Path) -> Result<Vec<u8>> {
    // A pipe or a device may never end.
    if !fs::metadata(path).cannot("read", path)?.is_file() && path != Path::new("/dev/null") {
        return Err(Error::new(format!("{} is not an ordinary file", path.display()))
            .hint("save its text in a file, and name that"));
    }
    let bytes = fs::read(path).cannot("read", path)?;
    match wide_encoding(&bytes) {
        Some(name) => Err(Error::new(format!("{} is saved as {name}", path.display()))
            .hint(format!("save it as UTF-8, for instance with `iconv -f {name} -t UTF-8`"))),
        None => Ok(bytes),
    }
}

/// By the byte-order mark, or by the zeros in the first two letters.
fn wide_encoding(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Some("UTF-32"),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Some("UTF-16"),
        [1..=255, 0, 1..=255, 0, ..] => Some("UTF-16LE"),
        [0, 1..=255, 0, 1..=255, ..] => Some("UTF-16BE"),
        _ => None,
    }
}

/// UTF-8 text, without the byte-order mark that some editors add.
pub fn read_text(path: &Path) -> Result<String> {
    let bytes = read_any_size(path)?;
    let text = str::from_utf8(&bytes).map_err(|error| {
        let line = 1 + memchr::memchr_iter(b'\n', &bytes[..error.valid_up_to()]).count();
        Error::new(format!("{}:{line}: this line is not UTF-8", path.display())).hint("save the file as UTF-8")
    })?;
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

pub fn canonical(path: &Path) -> Result<PathBuf> {
    fs::canonicalize(path).cannot("find", path)
}

/// A path as one word of a shell command, which no program would take for an option.
pub fn shell_word(path: &Path) -> String {
    let name = path.to_string_lossy();
    let name = if name.starts_with('-') { format!("./{name}") } else { name.into_owned() };
    shlex::try_quote(&name).map_or(String::new(), String::from)
}

/// Where a path leads, if that is inside `root` and not inside a Git directory there. Neither need exist yet.
pub fn inside(root: &Path, relative: &Path) -> Result<PathBuf> {
    let (root, path) = (resolved(root)?, resolved(&root.join(relative))?);
    let is_plain = |part: Component| matches!(part, Component::Normal(name) if !name.eq_ignore_ascii_case(".git"));
    if path.strip_prefix(&root).is_ok_and(|rest| rest.components().all(is_plain)) {
        return Ok(path);
    }
    Err(Error::new(format!(
        "{} leads to {}, which is not among the files in {}",
        relative.display(),
        path.display(),
        root.display()
    ))
    .hint("replace the symbolic link on its path with a copy of what it points to"))
}

/// Canonical as far as it exists.
fn resolved(path: &Path) -> Result<PathBuf> {
    let path = std::path::absolute(path).cannot("find", path)?;
    let split = |above: &Path| Some((above.canonicalize().ok()?, path.strip_prefix(above).ok()?));
    let (existing, rest) = path.ancestors().find_map(split).unwrap_or((PathBuf::new(), &path));
    Ok(existing.components().chain(rest.components()).collect())
}

/// An output that the user has named, which may be a link or a device.
pub fn write_named(path: &Path, bytes: &[u8]) -> Result<()> {
    match fs::metadata(path) {
        Ok(found) if !found.is_file() => fs::write(path, bytes).cannot("write", path),
        _ => write(&resolved(path)?, bytes),
    }
}

/// Replaces a file in one step, keeping its mode, so that not even a power cut leaves half of it. A link in its place is
/// replaced, and not followed.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    replace(path, &[bytes], File::sync_data)
}

/// The same, but a file that has those bytes already is only made to look new, which spares the wait for the disk.
pub fn refresh(path: &Path, bytes: &[u8]) -> Result<()> {
    let is_same = |old: fs::Metadata| {
        old.is_file()
            && old.nlink() == 1
            && old.len() == bytes.len() as u64
            && fs::read(path).is_ok_and(|own| own == bytes)
    };
    let is_touched = fs::symlink_metadata(path).is_ok_and(is_same)
        && File::open(path).and_then(|file| file.set_modified(SystemTime::now())).is_ok();
    if is_touched { Ok(()) } else { write(path, bytes) }
}

/// The same as `write`, for a file that can be made again, and so need not be on the disk yet.
pub fn write_cached(path: &Path, bytes: &[u8]) -> Result<()> {
    write_cached_parts(path, &[bytes])
}

pub fn write_cached_parts(path: &Path, parts: &[&[u8]]) -> Result<()> {
    replace(path, parts, |_| Ok(()))
}

fn replace(path: &Path, parts: &[&[u8]], flush: impl Fn(&File) -> io::Result<()>) -> Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let replace = || {
        fs::create_dir_all(folder)?;
        let mode = fs::symlink_metadata(path).ok().filter(fs::Metadata::is_file).map(|old| old.permissions());
        let at_most = mode.clone().unwrap_or(fs::Permissions::from_mode(0o666));
        let file = tempfile::Builder::new().prefix(UNFINISHED).permissions(at_most).tempfile_in(folder)?;
        parts.iter().try_for_each(|part| file.as_file().write_all(part))?;
        mode.map_or(Ok(()), |mode| file.as_file().set_permissions(mode))?;
        flush(file.as_file())?;
        file.persist(path).map(drop).map_err(io::Error::from)
    };
    replace().cannot("write", path)
}

/// Deletes what a process that was killed had begun to write in a folder.
pub fn remove_unfinished(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().as_encoded_bytes().starts_with(UNFINISHED.as_bytes()) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// Deletes a file if it is there, and the folders below `root` that are then empty.
pub fn remove(root: &Path, relative: &Path) -> Result<()> {
    let file = root.join(relative);
    if file.symlink_metadata().is_ok() {
        fs::remove_file(&file).cannot("remove", &file)?;
    }
    let mut folders = relative.ancestors().skip(1).filter(|folder| !folder.as_os_str().is_empty());
    let _ = folders.try_for_each(|folder| fs::remove_dir(root.join(folder)));
    Ok(())
}

/// Where a worktree is, and Git's records of it. All are canonical.
pub struct GitFolders {
    pub root: PathBuf,
    pub own: PathBuf,
    /// The one that all the worktrees share.
    pub common: PathBuf,
}

impl GitFolders {
    pub fn around(folder: &Path) -> Option<GitFolders> {
        folder.canonicalize().ok()?.ancestors().find_map(GitFolders::at)
    }

    pub fn at(root: &Path) -> Option<GitFolders> {
        let follow = |file: &Path, prefix: &str| {
            let target = fs::read(file).ok()?.strip_prefix(prefix.as_bytes())?.trim_ascii_end().to_vec();
            Some(file.with_file_name("").join(OsString::from_vec(target)))
        };
        let link = root.join(".git");
        let own =
            follow(&link, "gitdir: ").unwrap_or(link).canonicalize().ok().filter(|own| own.join("HEAD").is_file())?;
        let common = follow(&own.join("commondir"), "").unwrap_or_else(|| own.clone()).canonicalize().ok()?;
        Some(GitFolders { root: root.canonicalize().ok()?, own, common })
    }
}
