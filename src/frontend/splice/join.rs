//! Puts a body that was read alone in the place of an old one, with the numbers that a whole parse would give.

use std::cell::Cell;
use std::mem::{Discriminant, discriminant};
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Change;
use crate::ir::{Decl, DeclId, DeclKind, Origin, Part, RecordId, Relocate, Relocation, Type, Unit};
use crate::syntax::span::{FileId, Place};

fn indices(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

/// What a declaration is known by in both units. A parameter or a result goes with the type that it is in.
type Key<'u> = (Place, &'u str, Discriminant<DeclKind>);

fn key_of(decl: &Decl, place: Place) -> Option<Key<'_>> {
    let is_port = matches!(decl.kind, DeclKind::Parameter | DeclKind::Result);
    (!is_port).then(|| (place, decl.name.as_str(), discriminant(&decl.kind)))
}

/// The parameters and results in a type, at any depth.
fn note_ports(unit: &Unit, ty: &Type, ports: &mut FxHashSet<DeclId>) {
    match ty {
        Type::Level(level) => note_ports(unit, &level.inner, ports),
        Type::Function(signature) => {
            for port in signature.result_and_parameters() {
                if ports.insert(port) {
                    note_ports_of(unit, port, ports);
                }
            }
        }
        Type::Base(_) | Type::Alias { .. } => {}
    }
}

fn note_ports_of(unit: &Unit, decl: DeclId, ports: &mut FxHashSet<DeclId>) {
    let types = [&unit[decl].ty].into_iter().chain(unit[decl].annotation.itype.as_deref());
    types.for_each(|ty| note_ports(unit, ty, ports));
}

/// The new positions of the items in one list of the two units.
struct Renumbering {
    /// Where the old body's items were, and how many the new one has.
    replaced: Range<u32>,
    count: u32,
    /// For each item of the unit that has the body alone. `None` for one that is left behind.
    of_alone: Vec<Option<u32>>,
    /// Those in `replaced` that come from outside the body, where the old body was the first to use them.
    borrowed: FxHashMap<u32, u32>,
}

impl Renumbering {
    /// The keys are those of the items from outside the body: in the old unit, as far as the end of its body.
    /// `left_behind` gives the items that go along with some that the old unit has already.
    fn of<K: Copy + Eq + std::hash::Hash>(
        (old, replaced): (impl Fn(u32) -> Option<K>, Range<u32>),
        (alone, added): (impl Fn(u32) -> Option<K>, Range<u32>),
        left_behind: impl FnOnce(&[Option<u32>]) -> FxHashSet<u32>,
    ) -> Option<Renumbering> {
        let mut wanted = FxHashMap::default();
        for (key, at) in (0..added.end).filter_map(|at| Some((alone(at)?, at))) {
            wanted.insert(key, at).is_none().then_some(())?;
        }
        let mut of_alone = vec![None; added.end as usize];
        for (at, known) in (0..replaced.start).filter_map(|known| Some((*wanted.get(&old(known)?)?, known))) {
            of_alone[at as usize].replace(known).is_none().then_some(())?;
        }
        let left_behind = left_behind(&of_alone);
        let mut first_used = replaced.clone().filter_map(|at| Some((old(at)?, at)));
        let (mut next, mut borrowed) = (replaced.start, FxHashMap::default());
        for at in added.filter(|at| !left_behind.contains(at)) {
            if of_alone[at as usize].is_some() {
                continue;
            }
            // Any other order would renumber what the later bodies were the first to use.
            if let Some(key) = alone(at) {
                borrowed.insert(first_used.next().filter(|(known, _)| *known == key)?.1, next);
            }
            of_alone[at as usize] = Some(next);
            next += 1;
        }
        let count = next - replaced.start;
        first_used.next().is_none().then_some(Renumbering { replaced, count, of_alone, borrowed })
    }

    fn of_old(&self, at: u32) -> Option<u32> {
        match at {
            _ if at < self.replaced.start => Some(at),
            _ if at < self.replaced.end => self.borrowed.get(&at).copied(),
            _ => Some(at - self.replaced.end + self.replaced.start + self.count),
        }
    }

    /// Whether an item of the unit that has the body alone goes into the new one.
    fn takes(&self, at: usize) -> bool {
        self.of_alone.get(at).copied().flatten().is_some_and(|new| new >= self.replaced.start)
    }
}

pub struct Numbers<'c> {
    change: &'c Change,
    decls: Renumbering,
    records: Renumbering,
    /// Whether anything has been found to refer to what has no new number.
    is_broken: Cell<bool>,
}

/// For what comes from the old unit, and for what comes from the one that has the body alone.
struct Old<'n>(&'n Numbers<'n>);
struct Alone<'n>(&'n Numbers<'n>);

impl<'c> Numbers<'c> {
    /// `None` if the new body is not the first to use just what the old one was.
    pub fn of((old, part): (&Unit, &Part), (alone, new): (&Unit, &Part), change: &'c Change) -> Option<Numbers<'c>> {
        let outside = |place: Place, part: &Part| {
            (place.file != change.file || !part.bytes().contains(place.offset)).then_some(place)
        };
        let old_key = |at: u32| key_of(&old[DeclId(at)], change.place(outside(old[DeclId(at)].place, part)?));
        let new_key = |at: u32| key_of(&alone[DeclId(at)], outside(alone[DeclId(at)].place, new)?);
        let ports_of_known = |known: &[Option<u32>]| {
            let mut ports = FxHashSet::default();
            let known = alone.decl_ids().zip(known).filter(|(_, known)| known.is_some());
            known.for_each(|(decl, _)| note_ports_of(alone, decl, &mut ports));
            ports.into_iter().map(|port| port.0).collect()
        };
        let mut decls = Renumbering::of((old_key, part.decls.clone()), (new_key, new.decls.clone()), ports_of_known)?;
        let is_stand_in = |&at: &u32| new_key(at).is_some() && alone[DeclId(at)].origin != Origin::SystemHeader;
        if new.decls.clone().filter(is_stand_in).any(|at| decls.takes(at as usize)) {
            return None;
        }
        let [before, after] = [(old, part), (alone, new)].map(|(unit, part)| unit.signature(&unit[part.function].ty));
        for (known, own) in before?.parameters.iter().zip(&after?.parameters) {
            *decls.of_alone.get_mut(own.0 as usize)? = Some(known.0);
        }

        let old_key = |at: u32| Some(change.place(outside(old[RecordId(at)].place, part)?));
        let new_key = |at: u32| outside(alone[RecordId(at)].place, new);
        let records =
            Renumbering::of((old_key, part.records.clone()), (new_key, new.records.clone()), |_| Default::default())?;
        Some(Numbers { change, decls, records, is_broken: Cell::new(false) })
    }

    fn or_broken(&self, number: Option<u32>) -> u32 {
        self.is_broken.set(self.is_broken.get() || number.is_none());
        number.unwrap_or_default()
    }

    /// `position` is that of the old body among the parts.
    pub fn join(&self, (mut unit, position): (Unit, usize), (mut alone, mut new): (Unit, Part)) -> Option<Unit> {
        let (mut part, of_old) = (unit.parts.bodies[position].clone(), Old(self));
        let mut body = alone.decls[new.function.0 as usize].body.take()?;
        body.relocate_in(self.change.file, &Alone(self));
        unit.decls[part.function.0 as usize].body = None;

        let decls = alone.decls.into_iter().enumerate().filter(|(at, _)| self.decls.takes(*at));
        new.decls = self.replace(&mut unit.decls, &part.decls, decls.map(|(_, decl)| decl));
        unit.decls[part.function.0 as usize].body = Some(body);

        let mut groups = Vec::from_iter(alone.groups.drain(indices(&new.groups)));
        groups.retain(|group| group.members.iter().all(|member| self.decls.takes(member.0 as usize)));
        new.groups = self.replace(&mut unit.groups, &part.groups, groups.into_iter());

        // A struct that is defined further down has its fields only in the old unit.
        let borrowed =
            Vec::from_iter(self.records.borrowed.iter().map(|(&old, &new)| (unit[RecordId(old)].clone(), new)));
        let records = alone.records.into_iter().enumerate().filter(|(at, _)| self.records.takes(*at));
        new.records = self.replace(&mut unit.records, &part.records, records.map(|(_, record)| record));
        for (mut record, at) in borrowed {
            record.relocate(&of_old);
            unit.records[at as usize] = record;
        }

        let blocks = alone.unchecked_blocks.drain(indices(&new.unchecked_blocks));
        new.unchecked_blocks = self.replace(&mut unit.unchecked_blocks, &part.unchecked_blocks, blocks);
        new.line_uses = part.line_uses.start..part.line_uses.start + new.line_uses.len() as u32;
        unit.parts.line_uses = unit.parts.line_uses - part.line_uses.end + new.line_uses.end;
        new.function = part.function;
        for later in &mut unit.parts.bodies[position + 1..] {
            later.function.relocate(&of_old);
            later.quoted.relocate(&of_old);
            later.code.iter_mut().for_each(|code| *code = self.change.moved(*code));
            for ((own, old), new) in later.lists().into_iter().zip(part.lists()).zip(new.lists()) {
                *own = own.start - old.end + new.end..own.end - old.end + new.end;
            }
        }
        unit.parts.bodies[position] = new;
        let Unit { files, macros, inactive, .. } = alone;
        (!self.is_broken.get()).then_some(Unit { files, macros, inactive, ..unit })
    }

    /// Puts the new body's items in the place of the old one's, and returns where they are.
    fn replace<T: Relocate>(&self, list: &mut Vec<T>, old: &Range<u32>, new: impl Iterator<Item = T>) -> Range<u32> {
        let mut new = Vec::from_iter(new);
        new.relocate(&Alone(self));
        list[..old.start as usize].relocate(&Old(self));
        list[old.end as usize..].relocate(&Old(self));
        let end = old.start + new.len() as u32;
        list.splice(indices(old), new);
        old.start..end
    }
}

impl Relocation for Old<'_> {
    fn offset(&self, file: FileId, offset: u32) -> u32 {
        self.0.change.offset(file, offset)
    }

    fn decl(&self, id: DeclId) -> DeclId {
        DeclId(self.0.or_broken(self.0.decls.of_old(id.0)))
    }

    fn record(&self, id: RecordId) -> RecordId {
        RecordId(self.0.or_broken(self.0.records.of_old(id.0)))
    }
}

impl Relocation for Alone<'_> {
    fn offset(&self, _: FileId, offset: u32) -> u32 {
        offset
    }

    fn decl(&self, id: DeclId) -> DeclId {
        DeclId(self.0.or_broken(self.0.decls.of_alone.get(id.0 as usize).copied().flatten()))
    }

    fn record(&self, id: RecordId) -> RecordId {
        RecordId(self.0.or_broken(self.0.records.of_alone.get(id.0 as usize).copied().flatten()))
    }
}
