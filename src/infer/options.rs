//! What the user asks of a conversion.

use std::path::PathBuf;

#[derive(Clone, Default)]
pub struct Options {
    /// Leave unchecked whatever `check` would refuse, or a run-time check might stop on a valid run.
    pub buildable: bool,
    pub no_guess: bool,
    pub no_checked_regions: bool,
    /// Give whatever other files can see an interface type, and keep its declared type.
    pub itypes_for_extern: bool,
    /// Give interface types to the functions that the project declares and does not define.
    pub infer_types_for_undefs: bool,
    /// Functions that are to be taken for allocators, whatever their bodies do.
    pub allocators: Vec<String>,
    /// Each source file must build with the converted headers, whichever others are converted.
    pub file_by_file: bool,
    /// The headers that other programs include, relative to the base directory.
    pub public_headers: Vec<PathBuf>,
    /// Make interface types the declared types, where no code needs the unchecked ones.
    pub lifts_interfaces: bool,
    /// By scope and name: fields and globals that get interface types if they stay wild, as parameters do.
    pub interfaced: Vec<(String, String)>,
}
