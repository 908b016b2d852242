//! Finds and loads libclang.

use std::fs;
use std::path::{Path, PathBuf};

use clang::Clang;

use super::flags::RESOURCE_OPTION;
use crate::error::{Error, Result};

/// Earlier versions do not say where a token inside a macro is spelled.
const OLDEST: u32 = 19;

pub const PATH_VARIABLE: &str = "LIBCLANG_PATH";

/// Where a worker should look. With `None` the `clang` crate searches, which covers more systems but is slow.
pub fn location() -> Option<PathBuf> {
    match std::env::var_os(PATH_VARIABLE).filter(|path| !path.is_empty()) {
        Some(path) => Some(fs::canonicalize(&path).unwrap_or_else(|_| path.into())),
        None => find_versioned(),
    }
}

/// The newest suitable libclang in the places where distributions keep one per version.
fn find_versioned() -> Option<PathBuf> {
    let folders =
        ["/usr/lib", "/usr/lib64", "/usr/lib/llvm"].into_iter().filter_map(|folder| fs::read_dir(folder).ok());
    let installations = folders.flatten().flatten().filter_map(|entry| {
        let name = entry.file_name().into_string().ok()?;
        let version: u32 = name.trim_start_matches("llvm").trim_start_matches('-').parse().ok()?;
        let names = ["libclang.so".to_owned(), "libclang.so.1".to_owned(), format!("libclang-{version}.so.1")];
        let mut files =
            ["lib", "lib64"].into_iter().flat_map(|lib| names.iter().map(move |name| Path::new(lib).join(name)));
        let library = files.find(|file| entry.path().join(file).is_file())?;
        (version >= OLDEST).then(|| (version, entry.path().join(library)))
    });
    installations.max().map(|(_, library)| library)
}

pub fn load() -> Result<Clang> {
    let clang = Clang::new().map_err(|reason| how_to_install(Error::new("libclang was not found").detail(reason)))?;
    let version = clang::get_version();
    if major_version(&version).is_none_or(|major| major < OLDEST) {
        let error = Error::new(format!("libclang is too old: 3c-port needs version {OLDEST} or newer"));
        return Err(how_to_install(error.detail(format!("found {version}"))));
    }
    Ok(clang)
}

/// The options that give the loaded libclang its own headers, such as `<stddef.h>`. It looks for them beside a `clang`
/// program, which it does not have. Where they are not installed, another compiler's will do.
pub fn header_options() -> Vec<String> {
    let library = clang_sys::get_library().and_then(|library| library.path().canonicalize().ok());
    let major = major_version(&clang::get_version()).unwrap_or(OLDEST);
    let beside =
        [format!("clang/{major}"), format!("../lib/clang/{major}"), format!("../llvm-{major}/lib/clang/{major}")];
    let own = library.iter().flat_map(|library| beside.iter().map(|folder| library.with_file_name(folder)));
    let entries = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let of_clang = find_versioned().into_iter().flat_map(|other| entries(other.with_file_name("clang")));
    let of_gcc = entries("/usr/lib/gcc".into()).flat_map(entries);
    let found = own.chain(of_clang).chain(of_gcc).find(|folder| folder.join("include/stddef.h").is_file());
    Vec::from_iter(found.map(|folder| format!("{RESOURCE_OPTION}={}", folder.display())))
}

fn how_to_install(error: Error) -> Error {
    let error = error.hint(format!(
        "install it with `apt-get install libclang-{OLDEST}-dev` (Debian, Ubuntu), `dnf install clang-devel` (Fedora), \
         `pacman -S clang` (Arch) or `brew install llvm` (macOS)"
    ));
    match std::env::var(PATH_VARIABLE) {
        Ok(path) => error.hint(format!("{PATH_VARIABLE} limits the search to {path}; correct it or unset it")),
        Err(_) => error.hint(format!("if it is installed in an unusual place, set {PATH_VARIABLE} to its folder")),
    }
}

fn major_version(version: &str) -> Option<u32> {
    let major: u32 =
        version.split_once("version ")?.1.split(|digit: char| !digit.is_ascii_digit()).next()?.parse().ok()?;
    // Apple's clang 17 is LLVM 19.
    Some(if version.starts_with("Apple") { major + 2 } else { major })
}
