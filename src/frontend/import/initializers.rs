//! Works out which field or element each value of an initializer list sets.
//!
//! libclang shows a list as it is written, so designators and omitted braces are followed here.

use clang::{Entity, EntityKind, TypeKind};

use super::Importer;
use super::exprs::{integer, stripped};
use super::types::inner_of;
use crate::ir::Element;

/// A struct, union or array that is being filled, and the member that comes next.
struct Aggregate<'a> {
    members: Members<'a>,
    next: u64,
    object: u32,
}

enum Members<'a> {
    Fields { fields: Vec<Entity<'a>>, is_union: bool },
    Elements { ty: clang::Type<'a>, length: Option<usize> },
}

impl<'a> Aggregate<'a> {
    fn of(ty: clang::Type<'a>, object: u32) -> Option<Aggregate<'a>> {
        let members = match ty.get_kind() {
            TypeKind::Record => Members::Fields {
                fields: ty
                    .get_fields()?
                    .into_iter()
                    .filter(|field| !field.is_bit_field() || field.get_name().is_some_and(|name| !name.contains('(')))
                    .collect(),
                is_union: ty.get_declaration()?.get_kind() == EntityKind::UnionDecl,
            },
            TypeKind::Pointer => return None,
            _ => Members::Elements { ty: inner_of(ty)?, length: ty.get_size() },
        };
        Some(Aggregate { members, next: 0, object })
    }

    fn field(&self) -> Option<Entity<'a>> {
        match &self.members {
            Members::Fields { fields, .. } => fields.get(self.next as usize).copied(),
            Members::Elements { .. } => None,
        }
    }

    /// The type of the next member, unless the aggregate is full.
    fn member(&self) -> Option<clang::Type<'a>> {
        match self.members {
            Members::Fields { .. } => self.field()?.get_type(),
            Members::Elements { ty, length } => {
                Some(ty).filter(|_| length.is_none_or(|length| self.next < length as u64))
            }
        }
        .map(|ty| ty.get_canonical_type())
    }

    fn advance(&mut self) {
        self.next = match &self.members {
            Members::Fields { fields, is_union: true } => fields.len() as u64,
            _ => self.next + 1,
        };
    }
}

/// The aggregates that enclose the next value, outermost first.
struct Cursor<'a> {
    open: Vec<Aggregate<'a>>,
    objects: u32,
}

impl<'a> Cursor<'a> {
    fn enter(&mut self) -> Option<()> {
        self.objects += 1;
        self.open.push(Aggregate::of(self.open.last()?.member()?, self.objects)?);
        Some(())
    }

    fn designate(&mut self, designators: &[Entity<'a>]) -> Option<()> {
        self.open.truncate(1);
        for (position, designator) in designators.iter().enumerate() {
            // The second index of GNU's `[first ... last]` stays in the same array.
            let ends_range = designator.is_expression()
                && self
                    .open
                    .last()?
                    .member()
                    .and_then(|ty| Aggregate::of(ty, 0))
                    .is_none_or(|inner| matches!(inner.members, Members::Fields { .. }));
            if position > 0 && !ends_range {
                self.enter()?;
            }
            match designator.get_reference().filter(|_| designator.get_kind() == EntityKind::MemberRef) {
                Some(field) => self.seek_field(field)?,
                None => self.open.last_mut()?.next = integer(*designator)?.try_into().ok()?,
            }
        }
        Some(())
    }

    /// Moves to a field, entering any unnamed members that lead to it.
    fn seek_field(&mut self, wanted: Entity<'a>) -> Option<()> {
        loop {
            let current = self.open.last_mut()?;
            let Members::Fields { fields, .. } = &current.members else { return None };
            let position = fields.iter().position(|&field| holds(field, wanted))?;
            current.next = position as u64;
            if fields[position] == wanted {
                return Some(());
            }
            self.enter()?;
        }
    }

    /// Moves to the member that a value sets, and says whether there is one: a list may have too many.
    fn settle(&mut self, value: Entity<'a>) -> Option<bool> {
        let value = stripped(value);
        let value_type = value.get_type()?.get_canonical_type();
        loop {
            let Some(member) = self.open.last()?.member() else {
                if self.open.len() == 1 {
                    return Some(false);
                }
                self.open.pop();
                self.open.last_mut()?.advance();
                continue;
            };
            let takes_whole = match (value.get_kind(), member.get_kind()) {
                (EntityKind::InitListExpr, _) => true,
                (_, TypeKind::Record) => value_type.get_declaration() == member.get_declaration(),
                (EntityKind::StringLiteral, _) => inner_of(member).is_some_and(|element| element.is_integer()),
                _ => false,
            };
            if takes_whole || self.enter().is_none() {
                return Some(true);
            }
        }
    }
}

fn holds(field: Entity, wanted: Entity) -> bool {
    let unnamed =
        field.get_type().filter(|ty| ty.get_declaration().is_some_and(|record| record.is_anonymous_record_decl()));
    field == wanted
        || unnamed
            .and_then(|ty| ty.get_canonical_type().get_fields())
            .is_some_and(|inner| inner.iter().any(|&inner| holds(inner, wanted)))
}

impl<'a> Importer<'_, 'a> {
    pub(super) fn list(&mut self, ty: clang::Type<'a>, items: &[Entity<'a>]) -> Option<Vec<Element>> {
        let ty = ty.get_canonical_type();
        let is_braced_string = |item: &Entity| {
            stripped(*item).get_kind() == EntityKind::StringLiteral
                && inner_of(ty).is_some_and(|element| element.is_integer())
        };
        let Some(outermost) = Aggregate::of(ty, 0).filter(|_| !items.first().is_some_and(is_braced_string)) else {
            return Some(
                items
                    .iter()
                    .map(|&item| Element { field: None, depth: 0, index: 0, object: 0, value: self.expr(item) })
                    .collect(),
            );
        };
        let mut cursor = Cursor { open: vec![outermost], objects: 0 };
        let mut targets = Vec::new();
        for &item in items {
            let is_designated = item.get_kind() == EntityKind::UnexposedExpr
                && item.get_type().is_some_and(|ty| ty.get_kind() == TypeKind::Void);
            let mut value = item;
            if is_designated {
                let parts = item.get_children();
                let (&last, designators) = parts.split_last()?;
                cursor.designate(designators)?;
                value = last;
            }
            // Compilers warn of an excess value, and leave it out.
            if !cursor.settle(value)? {
                continue;
            }
            let record = cursor.open.iter().rposition(|aggregate| aggregate.field().is_some());
            let depth = cursor.open.len() - record.map_or(0, |record| record + 1);
            let record = record.map(|record| &cursor.open[record]);
            targets.push((
                record.and_then(Aggregate::field),
                depth as u32,
                cursor.open.last()?.next,
                record.map_or(0, |record| record.object),
                value,
            ));
            cursor.open.last_mut()?.advance();
        }
        let element = |(field, depth, index, object, value): (Option<Entity<'a>>, _, _, _, _)| Element {
            field: field.map(|field| self.decl(field)),
            depth,
            index,
            object,
            value: self.expr(value),
        };
        Some(targets.into_iter().map(element).collect())
    }
}
