//! Structs, unions and enumerations.

use std::rc::Rc;

use super::annotations::Deferred;
use super::specifiers::Attributes;
use super::{Meaning, Parsed, Parser};
use crate::check::rules::Context;
use crate::check::tree::{DefId, Record, RecordId, Storage};
use crate::check::types::{ENUM, Kind, Length, Type};
use crate::syntax::keyword::Keyword;

impl<'t> Parser<'t> {
    /// Reads the keyword and what follows as far as any tag.
    fn tag(&mut self, attributes: &mut Attributes) -> Parsed<Option<&'t str>> {
        self.at += 1;
        self.attributes(attributes)?;
        Ok((self.at_word() && Keyword::of(self.peek()).is_none()).then(|| self.advance()).map(|at| self.text(at)))
    }

    // enum = "enum" name? (":" type-name)? ("{" (name ("=" conditional)?) % "," "}")?
    pub(super) fn enumeration(&mut self) -> Parsed<Type> {
        let mut attributes = Attributes::default();
        self.tag(&mut attributes)?;
        let mut ty = ENUM.into();
        if self.peek() == ":" && self.starts_type(self.at + 1) {
            self.at += 1;
            ty = self.specifiers()?.base();
        }
        if self.eat("{") {
            let mut next = Some(0);
            while self.at_word() {
                let name = self.advance();
                self.attributes(&mut Attributes::default())?;
                if self.eat("=") {
                    let value = self.conditional()?;
                    next = self.checker.tree.constant(&value);
                }
                self.bind_outside_quantifier(self.text(name), Meaning::Constant(next));
                next = next.and_then(|value| value.checked_add(1));
                self.eat(",");
            }
            self.expect("}")?;
        }
        Ok(ty)
    }

    // record = ("struct" | "union") name? (quantifier | type-arguments)? scope? ("{" member* "}")?
    pub(super) fn record(&mut self) -> Parsed<Type> {
        let (at, keyword, mut attributes) = (self.at, self.peek(), Attributes::default());
        let tag = self.tag(&mut attributes)?;
        let declares = matches!(self.peek(), "{" | ";" | "_For_any" | "_Itype_for_any")
            || (self.peek_next() != "[" && matches!(self.peek(), "_Checked" | "_Unchecked"));
        let depth = if declares { self.declaring_block()..self.blocks.len() } else { 0..self.blocks.len() };
        let known = tag.and_then(|tag| self.blocks[depth].iter().rev().find_map(|block| block.tags.get(tag)).cloned());
        let ty = known.unwrap_or_else(|| {
            self.checker.tree.records.push(Record { is_union: keyword == "union", ..Record::default() });
            let name = tag.map(|tag| Rc::from(format!("{keyword} {tag}")));
            let ty = Type::from(Kind::Record {
                id: RecordId(self.checker.tree.records.len() - 1),
                name,
                arguments: Vec::new(),
            });
            let block = self.declaring_block();
            self.blocks[block].tags.extend(tag.map(|tag| (tag, ty.clone())));
            ty
        });
        let Kind::Record { id, name, .. } = &*ty.kind else { return Ok(ty) };
        if !declares {
            let arguments = if matches!(self.peek(), "<" | "_TyArgs") { Some(self.type_arguments()?) } else { None };
            let quantifier = self.checker.tree[*id].quantifier.clone();
            self.checker.check_type_arguments(&quantifier, arguments.as_deref(), &ty.to_string(), at);
            return Ok(Kind::Record { id: *id, name: name.clone(), arguments: arguments.unwrap_or_default() }.into());
        }
        self.in_quantifier_block(|parser| {
            if matches!(parser.peek(), "_For_any" | "_Itype_for_any") {
                parser.checker.tree.records[id.0].quantifier = parser.quantifier()?;
            }
            let scope = parser.scope_keyword();
            if parser.peek() == "{" {
                parser.in_scope(scope, |parser| parser.members(*id, &mut attributes))?;
                parser.checker.check_record(*id, at);
            }
            Ok(())
        })?;
        Ok(if attributes.changes_type { Type::unknown() } else { ty })
    }

    // member = specifiers (declarator (":" conditional | annotation)?) % "," ";"
    fn members(&mut self, record: RecordId, attributes: &mut Attributes) -> Parsed<()> {
        self.expect("{")?;
        let mut members: Vec<(DefId, Deferred)> = Vec::new();
        while !matches!(self.peek(), "}" | "") {
            self.apply_pragmas();
            self.recovering(|parser| parser.member_declaration(record, &mut members, attributes));
        }
        self.expect("}")?;
        self.attributes(attributes)?;
        let ids: Vec<DefId> = members.iter().map(|(id, _)| *id).collect();
        // A struct that holds itself would have no end.
        let tree = &self.checker.tree;
        let is_endless = |&id: &DefId| {
            tree.stores(&tree[id].slot, &|slot| matches!(*slot.ty.kind, Kind::Record { id, .. } if id == record))
        };
        if let Some(&member) = ids.iter().find(|id| is_endless(id)) {
            return Err(self.stop(self.checker.tree[member].at, "a struct cannot hold itself".to_owned()));
        }
        if let Some((layout, offsets)) = self.layout(record, &ids).filter(|_| !attributes.moves_members) {
            let record = &mut self.checker.tree.records[record.0];
            (record.layout, record.offsets) = (Some(layout), offsets);
        }
        self.checker.tree.records[record.0].may_be_packed = attributes.is_packed || self.source.is_packed;
        self.checker.tree.records[record.0].members = Some(ids.clone());
        // Bounds may name later members.
        self.in_block(|parser| {
            ids.iter().for_each(|&id| parser.enter_member(id));
            members.into_iter().try_for_each(|(id, deferred)| parser.annotate_variable(id, deferred, Context::Member))
        })
    }

    fn enter_member(&mut self, id: DefId) {
        self.enter(id);
        if self.checker.tree[id].name.is_empty() {
            self.checker
                .tree
                .members(&self.checker.tree[id].slot.ty)
                .to_vec()
                .into_iter()
                .for_each(|inner| self.enter_member(inner));
        }
    }

    fn member_declaration(
        &mut self,
        record: RecordId,
        members: &mut Vec<(DefId, Deferred)>,
        attributes: &mut Attributes,
    ) -> Parsed<()> {
        if self.eat(";") || self.static_assertion()? {
            return Ok(());
        }
        let (at, specifiers) = (self.at, self.specifiers()?);
        attributes.moves_members |= specifiers.attributes.moves_members;
        attributes.is_packed |= specifiers.attributes.is_packed;
        loop {
            let declarator = self.declarator()?;
            let ty = self.derive(specifiers.base(), declarator.derivations)?.quantified(&specifiers.quantifier);
            self.limit_record(&ty)?;
            let deferred = self.annotation()?;
            let is_bit_field = self.eat(":");
            if is_bit_field {
                self.conditional()?;
            }
            let mut own = Attributes::default();
            self.attributes(&mut own)?;
            attributes.moves_members |= own.moves_members || is_bit_field;
            attributes.is_packed |= own.is_packed;
            if declarator.name.is_some() || matches!(*ty.kind, Kind::Record { name: None, .. }) {
                let id = self.new_variable(declarator.name, at, ty.into(), Storage::Member(record));
                self.checker.tree[id].is_bit_field = is_bit_field;
                members.push((id, deferred));
            }
            if !self.eat(",") {
                return if self.peek() == "}" { Ok(()) } else { self.expect(";").map(drop) };
            }
        }
    }

    /// Padding is worked out only where all targets agree on it: with 64-bit pointers, and no `#pragma pack`.
    fn layout(&self, record: RecordId, members: &[DefId]) -> Option<((u64, u64), Vec<u64>)> {
        let tree = &self.checker.tree;
        let may_pad = tree.pointer_size == 8 && !self.source.is_packed;
        let aligned = |size: u64, to| size.checked_next_multiple_of(to).filter(|&padded| may_pad || padded == size);
        let (mut size, mut alignment, mut offsets) = (0_u64, 1, Vec::new());
        for &member in members {
            let (own_size, own_alignment) = match tree[member].slot.ty.array() {
                Some((element, Length::Unstated)) => (0, tree.layout(element)?.1),
                _ => tree.layout(&tree[member].slot.ty)?,
            };
            let offset = if tree[record].is_union { 0 } else { aligned(size, own_alignment)? };
            offsets.push(offset);
            size = size.max(offset.checked_add(own_size)?);
            alignment = alignment.max(own_alignment);
        }
        Some(((aligned(size, alignment)?, alignment), offsets))
    }
}
