//! What the user asks of a conversion.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::escapes;
use crate::analysis::Archive;
use crate::ir::Decl;
use crate::syntax::span::Span;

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
    /// Functions and function pointers that are to be taken for allocators, whatever their bodies do. A field may be
    /// named with its struct, as `heap.take`.
    pub allocators: Vec<String>,
    /// Each source file must build with the converted headers, whichever others are converted.
    pub file_by_file: bool,
    /// The headers that other programs include, relative to the base directory.
    pub public_headers: Vec<PathBuf>,
    /// Make interface types the declared types, where no code needs the unchecked ones.
    pub lifts_interfaces: bool,
    /// By scope and name: fields and globals that get interface types if they stay wild, as parameters do.
    pub interfaced: Vec<(String, String)>,
    /// The Checked C compiler builds the program, so the C library has only the interface types of its headers.
    pub has_checked_cc: bool,
    /// The ids of the causes that are to stay.
    pub accepted: Vec<String>,
    pub refusals: Vec<Refusal>,
    /// Lets a buildable conversion use guesses.
    pub tried: Option<Tried>,
    /// The arrays that are not to be strings, as they are cast wherever they are used as one.
    pub plain_arrays: FxHashSet<escapes::Name>,
    /// Find the lengths that a new field or parameter could carry.
    pub carries_lengths: bool,
    /// The source files that are not the project's own stay plain C for good, and must build with the others.
    pub has_excluded: bool,
    /// Write `*_Single` and its kin, in place of `_Ptr<T>`.
    pub is_portable: bool,
    /// Find the bounds that other compilers can be told of.
    pub finds_exact_bounds: bool,
    /// Infer nothing, so that the report is of the code as it stands.
    pub as_written: bool,
    /// By scope and name: the written bounds that are known to be guesses.
    pub written_guesses: BTreeSet<(String, String)>,
    /// Where the prover's answers are looked up, and kept. It changes no result.
    pub archive: Option<Arc<Archive>>,
}

/// What the program's tests have said of its guessed bounds.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tried {
    pub wrong: BTreeSet<Claim>,
    /// Those that ran and held. While this is `None`, any that is not wrong is on trial.
    pub tested: Option<BTreeSet<Claim>>,
}

/// A bound of a declaration, in words that stay the same while other code is converted.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Claim {
    pub file: String,
    pub scope: String,
    pub name: String,
    pub bounds: String,
}

impl Options {
    pub fn names_allocator(&self, decl: &Decl) -> bool {
        self.allocators.iter().any(|name| is_name_of(name, decl))
    }
}

pub fn is_name_of(name: &str, decl: &Decl) -> bool {
    name == decl.name || name.split_once('.') == Some((&decl.scope, &decl.name))
}

/// A line that `check` refused in an earlier conversion, which this one is to back off from.
#[derive(Clone)]
pub struct Refusal {
    pub line: Span,
    pub message: String,
    pub extent: Extent,
}

/// What stays as it is. Each takes in those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Extent {
    /// The body around the line is no checked scope.
    Scope,
    /// What the line declares, and the local variables and parameters that it names.
    Locals,
    /// All else that it names.
    Names,
    /// All that its function names.
    Function,
}
