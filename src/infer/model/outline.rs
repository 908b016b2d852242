//! What is known of the whole program before any of it is read into the model.

use rustc_hash::{FxHashMap, FxHashSet};

use super::unions;
use crate::infer::Options;
use crate::infer::exposure::Exposure;
use crate::ir::{self, Program, Unit};
use crate::syntax::span::Place;

#[derive(Clone)]
pub struct Outline<'p> {
    pub(in crate::infer) exposure: Exposure<'p>,
    pub(super) is_library: bool,
    /// Of each struct that some unit defines, by identity. `None` where two units disagree.
    pub(super) sizes: FxHashMap<&'p str, Option<u64>>,
    /// The fields that can be overwritten through another member of a union, by place and name.
    pub(super) overlaid: FxHashSet<unions::Key<'p>>,
}

impl<'p> Outline<'p> {
    pub fn of(program: &'p Program, options: &Options) -> Outline<'p> {
        let (mut sizes, mut is_library) = (FxHashMap::default(), true);
        for decl in program.units.iter().flat_map(|unit| &unit.decls) {
            is_library &= decl.body.is_none() || decl.name != "main";
            let mut ty = &decl.ty;
            while let ir::Type::Level(level) = ty {
                ty = &level.inner;
            }
            // A declaration in a header is read for one unit only, which may not be one that completes its struct.
            if let ir::Type::Base(ir::Base { class: ir::Class::Record(_), identity, size: size @ Some(_), .. }) = ty {
                let known = sizes.entry(identity.as_str()).or_insert(*size);
                *known = known.filter(|_| known == size);
            }
        }
        let exposure = Exposure::of(program, options);
        let is_open = |unit: &Unit, place: Place| {
            let is_in_header = unit.files.first().is_some_and(|main| main.id != place.file);
            exposure.is_public(place.file) || !program.owns(place.file) || (is_library && is_in_header)
        };
        Outline { overlaid: unions::overlaid_fields(program, is_open), exposure, is_library, sizes }
    }
}
