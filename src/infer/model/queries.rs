//! What the model says of a declaration, a type or an expression.

use rustc_hash::FxHashMap;

use super::{DefId, HoleId, Interface, Level, Model, PointerId, Shape, Slot, UnitId};
use crate::infer::options;
use crate::ir::{self, DeclId, DeclKind, Length, Origin, Unit};
use crate::syntax::keyword::Role;
use crate::syntax::span::Place;
use crate::syntax::token::Lexer;

impl<'p> Model<'p> {
    pub fn unit(&self, id: UnitId) -> &'p Unit {
        &self.program.units[id.index()]
    }

    pub fn units(&self) -> impl Iterator<Item = (UnitId, &'p Unit)> + use<'p> {
        self.program.units.iter().enumerate().map(|(index, unit)| (UnitId::at(index), &**unit))
    }

    pub fn slot_ids(&self) -> impl Iterator<Item = DefId> + use<> {
        (0..self.slots.len()).map(DefId::at)
    }

    pub fn slot_of(&self, unit: UnitId, decl: DeclId) -> Option<DefId> {
        self.slot_ids[unit.index()][decl.0 as usize]
    }

    /// Every declaration of the same thing as `slot`.
    pub fn declarations(&self, slot: DefId) -> &[DefId] {
        let symbol = &self[slot].symbol;
        self.declarations.get(symbol).map_or(std::slice::from_ref(symbol), Vec::as_slice)
    }

    /// The variables in scope, innermost first.
    pub fn in_scope(&self, innermost: Option<DefId>) -> impl Iterator<Item = DefId> {
        std::iter::successors(innermost, |&slot| self[slot].previous)
    }

    /// The parameters beside a parameter or a result.
    pub fn parameters_beside(&self, port: DefId) -> &[DefId] {
        self[port].siblings.as_deref().unwrap_or_default()
    }

    /// The fields of the struct that a field is in, itself among them.
    pub fn fields_beside(&self, field: DefId) -> impl Iterator<Item = DefId> {
        let Slot { decl, unit, .. } = &self[field];
        let record =
            if let DeclKind::Field { record, .. } = decl.kind { Some(&self.unit(*unit)[record]) } else { None };
        record.into_iter().flat_map(|record| &record.fields).filter_map(|&other| self.slot_of(*unit, other))
    }

    /// Whether it has no `main`, and so is there to be called by code that is out of sight.
    pub fn is_library(&self) -> bool {
        self.outline.is_library
    }

    pub fn is_in_header(&self, slot: DefId) -> bool {
        self.unit(self[slot].unit).files.first().is_some_and(|main| main.id != self[slot].decl.place.file)
    }

    /// Whether it is declared in a header that other programs include.
    pub fn is_public(&self, slot: DefId) -> bool {
        self.outline.exposure.is_public(self[slot].decl.place.file)
    }

    pub fn is_own(&self, decl: &ir::Decl) -> bool {
        decl.origin == Origin::Source && self.program.owns(decl.place.file)
    }

    /// Whether a parameter or a result is that of a library function which the project declares by hand, in a file that
    /// does not include its header. There it has an interface type only if that is written out.
    pub fn lacks_library_header(&self, port: DefId) -> bool {
        let Some(function) = self[port].function.map(|function| &self[function]) else { return false };
        self[port].interface == Interface::Library
            && self.is_own(function.decl)
            && self.unit(function.unit).system_declaration_of(function.decl).is_none()
    }

    pub fn can_edit(&self, place: Place) -> bool {
        self.program.owns(place.file) && !self.outline.exposure.is_in_shared_macro(place)
    }

    /// Whether a field is an array of one or none that ends a struct, as in the days before flexible members.
    pub fn is_trailing_array(&self, slot: DefId) -> bool {
        self.may_end_record(slot)
            && matches!(self[slot].inside.level().and_then(Level::length), Some(Length::Fixed(0 | 1)))
    }

    /// Whether a field comes after others, or shares a union with them, and nothing follows it there.
    pub fn may_end_record(&self, slot: DefId) -> bool {
        let DeclKind::Field { is_last, record } = self[slot].decl.kind else { return false };
        let record = &self.unit(self[slot].unit)[record];
        (is_last || record.is_union) && record.fields.len() != 1
    }

    pub fn is_overlaid(&self, field: &'p ir::Decl) -> bool {
        self.outline.overlaid.contains(&(field.place, field.name.as_str()))
    }

    /// Each pair of pointers of which the second may be given the first's value.
    pub fn value_edges(&self) -> impl Iterator<Item = (PointerId, PointerId)> {
        let ends = |from: &Shape, to: &Shape| Some((from.level()?.id, to.level()?.id));
        let transfers = self.transfers.iter().filter_map(move |transfer| ends(&transfer.given, &transfer.wanted));
        let results = self.calls.iter().filter_map(move |call| ends(&self[call.function.result].outside, &call.result));
        let downcasts =
            self.downcasts.iter().filter_map(|downcast| Some((downcast.given, downcast.wanted.level()?.id)));
        self.type_edges.iter().map(|&(from, to, _)| (from, to)).chain(transfers).chain(results).chain(downcasts)
    }

    pub fn is_pinned(&self, pointer: PointerId) -> bool {
        self.pointers[pointer.index()].pinned.is_some()
    }

    pub fn shape_of(&self, expr: &ir::Expr) -> Option<&Shape<'p>> {
        self.shapes.get(&ir::Node::of(expr))
    }

    /// Its index in `calls`. A call of a built-in, or of what is no function, has none.
    pub fn call_index(&self, call: &ir::Call) -> Option<usize> {
        self.call_indices.get(&ir::Node::of(call)).copied()
    }

    /// The fields of a struct or a union. Those of the system's are not known.
    pub fn fields(&self, shape: &Shape<'p>) -> Option<Vec<DefId>> {
        let Shape::Base(base, unit) = self.filled(shape).unaliased() else { return None };
        let ir::Class::Record(record) = base.class else { return None };
        Some(self.unit(*unit)[record].fields.iter().filter_map(|&field| self.slot_of(*unit, field)).collect())
    }

    pub fn last_field(&self, shape: &Shape<'p>) -> Option<DefId> {
        let Shape::Base(base, unit) = self.filled(shape).unaliased() else { return None };
        let ir::Class::Record(record) = base.class else { return None };
        self.unit(*unit)[record].fields.iter().rev().find_map(|&field| self.slot_of(*unit, field))
    }

    /// A struct's first member, if that is a struct too, then that one's, and so on.
    pub fn leading_members(&self, outer: &Shape<'p>) -> impl Iterator<Item = DefId> {
        let first = |shape: &Shape<'p>| {
            let Shape::Base(base, unit) = self.filled(shape).unaliased() else { return None };
            let ir::Class::Record(record) = base.class else { return None };
            let record = &self.unit(*unit)[record];
            let first = self.slot_of(*unit, *record.fields.first()?).filter(|_| !record.overlaps)?;
            matches!(self[first].inside.class(), Some(ir::Class::Record(_))).then_some(first)
        };
        std::iter::successors(first(outer), move |&member| first(&self[member].inside))
    }

    pub fn holds_no_pointer(&self, shape: &Shape<'p>) -> bool {
        match (self.filled(shape).unaliased(), self.fields(shape)) {
            (_, Some(fields)) => {
                !fields.is_empty() && fields.iter().all(|&field| self.holds_no_pointer(&self[field].inside))
            }
            (Shape::Base(base, _), _) => base.size.is_some() && !base.identity.contains('*'),
            (Shape::Level(level), _) => level.length().is_some() && self.holds_no_pointer(&level.inner),
            _ => false,
        }
    }

    pub(in crate::infer) fn new_hole(&mut self) -> HoleId {
        self.holes.push(None);
        HoleId(self.holes.len() - 1)
    }

    pub(in crate::infer) fn fill(&mut self, hole: HoleId, shape: Shape<'p>) {
        self.holes[hole.0] = Some(shape);
    }

    /// What a hole has been filled with, or else the shape itself.
    pub fn filled<'s>(&'s self, shape: &'s Shape<'p>) -> &'s Shape<'p> {
        match shape {
            Shape::Hole(hole) => self.holes[hole.0].as_ref().map_or(shape, |inner| self.filled(inner)),
            _ => shape,
        }
    }

    pub fn size_of(&self, shape: &Shape<'p>) -> Option<u64> {
        match self.filled(shape).unaliased() {
            Shape::Base(base, _) => base.size.or_else(|| *self.outline.sizes.get(base.identity.as_str())?),
            Shape::Level(level) => match level.length() {
                None => Some(self.program.units.first()?.pointer_size),
                Some(Length::Fixed(length)) => length.checked_mul(self.size_of(&level.inner)?),
                Some(_) => None,
            },
            _ => None,
        }
    }

    /// What arithmetic on a pointer counts in: one byte, if its pointee has no size.
    pub fn element_size(&self, level: &Level<'p>) -> i128 {
        self.size_of(&level.inner).unwrap_or(1).max(1).into()
    }

    /// The text of every base type that spelling a shape takes. An unnamed struct has none.
    pub fn base_texts(&self, shape: &Shape<'p>) -> Vec<Option<&'p str>> {
        match self.filled(shape) {
            Shape::Base(base, _) => vec![base.text.as_deref()],
            Shape::Variable(variable) => vec![Some(variable.text)],
            Shape::Alias(alias) => vec![Some(alias.text)],
            Shape::Level(level) if level.length() == Some(Length::Variable) => vec![None],
            Shape::Level(level) => self.base_texts(&level.inner),
            Shape::Function(function) => {
                function.result_and_parameters().flat_map(|port| self.base_texts(&self[port].inside)).collect()
            }
            Shape::Scalar | Shape::Hole(_) => vec![None],
        }
    }

    /// Whether a type's text means the same among these variables, none of which hides a typedef in it.
    pub fn is_unshadowed(&self, text: &str, innermost: Option<DefId>) -> bool {
        let names = hideable_names(text);
        !self.in_scope(innermost).any(|slot| names.contains(&self[slot].decl.name.as_str()))
    }

    /// The declarations whose pointers are counted: one for each variable, field and function of the project.
    pub fn counted(&self) -> Vec<DefId> {
        let is_counted = |slot: &DefId| {
            let decl = self[*slot].decl;
            let is_best = || {
                let own = self.declarations(*slot).iter().filter(|&&other| self.is_own(self[other].decl));
                own.min_by_key(|&&other| !self[other].decl.is_definition()) == Some(slot)
            };
            !matches!(decl.kind, DeclKind::Parameter | DeclKind::Result | DeclKind::Typedef { .. })
                && self.is_own(decl)
                && is_best()
        };
        // A header can give one declaration different types in different units.
        let identity = |slot: &DefId| (self[*slot].decl.place, &self[*slot].decl.name, &self[*slot].decl.scope);
        let mut first_unit = FxHashMap::default();
        let is_first = |slot: &DefId| *first_unit.entry(identity(slot)).or_insert(self[*slot].unit) == self[*slot].unit;
        self.slot_ids().filter(is_counted).filter(is_first).collect()
    }

    /// The names that the options give for allocators, and that no function with a bound on its result has.
    pub fn unknown_allocators(&self) -> Vec<String> {
        let allocates =
            |slot: &Slot| slot.inside.function().is_some_and(|function| self[function.result].bounds.is_some());
        let is_known =
            |name: &String| self.slots.iter().any(|slot| options::is_name_of(name, slot.decl) && allocates(slot));
        self.options.allocators.iter().filter(|name| !is_known(name)).cloned().collect()
    }

    /// A counted slot, then the parameters and results in its type, at any depth.
    pub fn with_ports(&self, slot: DefId) -> Vec<DefId> {
        let ports = self[slot].inside.function().into_iter().flat_map(|function| function.result_and_parameters());
        std::iter::once(slot).chain(ports.flat_map(|port| self.with_ports(port))).collect()
    }
}

/// The words in the text of a type whose meaning a variable of the same name would change: all but its tags.
pub fn hideable_names(type_text: &str) -> Vec<&str> {
    let words: Vec<&str> = Lexer::new(type_text, 0).map(|token| token.text).collect();
    let is_tag = |at: usize| at > 0 && Role::of(words[at - 1]) == Some(Role::Tag);
    (0..words.len()).filter(|&at| !is_tag(at)).map(|at| words[at]).collect()
}
