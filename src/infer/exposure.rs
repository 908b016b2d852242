//! What is seen by code that is not converted along with it.
//!
//! Such a declaration keeps its declared type and gains an interface type, and such a macro stays as it is. Then the
//! other code builds whether it is converted or not.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Options;
use crate::ir::{Decl, DeclKind, Expr, Linkage, Origin, Program, Unit};
use crate::syntax::span::{ByteSpan, FileId, Place};
use crate::syntax::token;

#[derive(Clone)]
pub struct Exposure<'p> {
    /// Whether all that has external linkage or is in a header counts.
    is_total: bool,
    /// Whether all that two files declare counts.
    is_file_by_file: bool,
    public: FxHashSet<FileId>,
    /// The headers that such code reads, with their `#define` lines.
    shared: FxHashMap<FileId, Vec<ByteSpan>>,
    /// The functions and variables that the program's own unconverted files use or define.
    used: FxHashSet<&'p str>,
    /// The excluded files that no converted unit reads.
    apart: FxHashSet<FileId>,
}

impl<'p> Exposure<'p> {
    pub fn of(program: &'p Program, options: &Options) -> Exposure<'p> {
        let is_public = |id: &&FileId| options.public_headers.contains(&program.sources[id].path);
        let public: FxHashSet<FileId> = program.sources.keys().filter(is_public).copied().collect();
        let is_unconverted = |unit: &Unit| {
            (options.lifts_interfaces || options.has_excluded)
                && unit.files.first().is_some_and(|main| !program.owns(main.id))
        };
        let units = || program.units.iter().map(|unit| &**unit);
        let readers = units().filter(|unit| options.file_by_file || is_unconverted(unit));
        let headers: FxHashSet<FileId> =
            readers.flat_map(|unit| unit.files.iter().skip(1)).map(|file| file.id).collect();
        let files_of = |is_apart: bool| {
            let own = units().filter(move |unit| options.has_excluded && is_unconverted(unit) == is_apart);
            FxHashSet::from_iter(
                own.flat_map(|unit| &unit.files).map(|file| file.id).filter(|&file| !program.owns(file)),
            )
        };
        Exposure {
            apart: &files_of(true) - &files_of(false),
            is_total: options.itypes_for_extern,
            is_file_by_file: options.file_by_file,
            shared: headers.union(&public).map(|&header| (header, definitions(program.text(header)))).collect(),
            used: units().filter(|unit| is_unconverted(unit)).flat_map(names_used).collect(),
            public,
        }
    }

    /// `declarations` are all those of one thing, each with its unit.
    pub fn keeps<'d>(&self, mut declarations: impl Iterator<Item = (&'d Unit, &'d Decl)>) -> bool {
        let mut first_file = None;
        declarations.any(|(unit, decl)| {
            let is_in_other_file = *first_file.get_or_insert(decl.place.file) != decl.place.file;
            let is_in_header = unit.files.first().is_some_and(|main| main.id != decl.place.file);
            match decl.kind {
                DeclKind::Local { .. } | DeclKind::Typedef { at_file_scope: false } => false,
                _ if self.public.contains(&decl.place.file) => true,
                DeclKind::Function(Linkage::External) | DeclKind::Global { linkage: Linkage::External, .. } => {
                    let is_shared = self.is_file_by_file && (is_in_header || is_in_other_file);
                    decl.name != "main" && (self.is_total || is_shared || self.used.contains(decl.name.as_str()))
                }
                _ => is_in_header && (self.is_total || self.shared.contains_key(&decl.place.file)),
            }
        })
    }

    /// Whether code there sees the converted code only through interface types, which take a plain pointer as it is.
    pub fn is_apart(&self, place: Place) -> bool {
        self.apart.contains(&place.file)
    }

    pub fn is_public(&self, file: FileId) -> bool {
        self.public.contains(&file)
    }

    pub fn is_in_shared_macro(&self, place: Place) -> bool {
        self.shared.get(&place.file).is_some_and(|lines| {
            let after = lines.partition_point(|line| line.start <= place.offset);
            after.checked_sub(1).is_some_and(|line| place.offset <= lines[line].end)
        })
    }
}

fn definitions(text: &[u8]) -> Vec<ByteSpan> {
    let text = token::readable(text);
    token::directives(&text).filter(|line| line.name() == "define").map(|line| line.span()).collect()
}

fn names_used(unit: &Unit) -> Vec<&str> {
    let is_in_main = |decl: &&Decl| unit.files.first().is_some_and(|main| main.id == decl.place.file);
    let mut used: Vec<&Decl> = unit.decls.iter().filter(is_in_main).collect();
    let mut visit = |expr: &Expr| used.extend(expr.name().map(|name| &unit[name]));
    for decl in unit.decls.iter().filter(|decl| decl.origin == Origin::Source) {
        decl.body.iter().for_each(|body| body.block.walk(unit, &mut visit));
        decl.initializer.iter().for_each(|value| value.walk(unit, &mut visit));
    }
    used.retain(|decl| matches!(decl.kind, DeclKind::Function(_) | DeclKind::Global { .. }));
    used.into_iter().map(|decl| decl.name.as_str()).collect()
}
