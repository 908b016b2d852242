//! Refuses the types that inference would take too long to walk. Each typedef or struct can double the size of the last.

use rustc_hash::FxHashMap;

use crate::ir::{Class, Decl, DeclId, RecordId, Type, Unit};
use crate::limits;

/// The first declaration with such a type, and what is wrong with it.
pub fn find(unit: &Unit) -> Option<(&Decl, String)> {
    let mut sizes = Sizes { unit, parts: vec![None; unit.decls.len()], members: FxHashMap::default() };
    let (most_parts, most_members) = (limits::type_parts(), limits::members());
    unit.decl_ids().find_map(|id| {
        if sizes.parts_of(id) > most_parts {
            return Some((&unit[id], format!("a type of more than {most_parts} parts")));
        }
        let is_past = sizes.members(&unit[id].ty, true) > most_members;
        is_past.then(|| (&unit[id], format!("a struct with more than {most_members} members in all")))
    })
}

struct Sizes<'u> {
    unit: &'u Unit,
    parts: Vec<Option<usize>>,
    members: FxHashMap<RecordId, usize>,
}

impl Sizes<'_> {
    fn parts_of(&mut self, id: DeclId) -> usize {
        let parts = self.parts[id.0 as usize].unwrap_or_else(|| self.parts(&self.unit[id].ty));
        *self.parts[id.0 as usize].insert(parts)
    }

    fn parts(&mut self, ty: &Type) -> usize {
        match ty {
            Type::Base(_) => 1,
            Type::Alias { typedef, .. } => self.parts_of(*typedef),
            Type::Level(level) => self.parts(&level.inner).saturating_add(1),
            Type::Function(signature) => {
                signature.result_and_parameters().map(|port| self.parts_of(port)).fold(1, usize::saturating_add)
            }
        }
    }

    /// Those that a value stores, and the members of those.
    fn members(&mut self, ty: &Type, follows_pointers: bool) -> usize {
        let unit = self.unit;
        match unit.resolve(ty) {
            Type::Level(level) if follows_pointers || level.length().is_some() => {
                self.members(&level.inner, follows_pointers)
            }
            Type::Base(base) => {
                let Class::Record(record) = base.class else { return 0 };
                if let Some(&known) = self.members.get(&record) {
                    return known;
                }
                self.members.insert(record, 0);
                let fields = unit[record].fields.iter().map(|&field| self.members(&unit[field].ty, false));
                let all = fields.fold(unit[record].fields.len(), usize::saturating_add);
                self.members.insert(record, all);
                all
            }
            _ => 0,
        }
    }
}
