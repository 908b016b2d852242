//! Imports declarations: variables, functions, typedefs, records and their fields.

use std::rc::Rc;

use clang::{Entity, EntityKind, StorageClass, TypeKind};

use super::layout::{Spelled, Text};
use super::parts::Lengths;
use super::types::{Owner, inner_of, record_name};
use super::written::{Reading, type_variables};
use super::{Importer, Purpose, attributes, is_systems};
use crate::ir::{Annotation, Body, Decl, DeclGroup, DeclId, DeclKind, Linkage, Obstacle, Origin, Sharing, Type, Word};
use crate::syntax::declaration::{self, Declaration, Parser};
use crate::syntax::token::{Lexemes, is_word_byte};

/// A declaration's tokens, shared by its declarators.
pub struct Parsed {
    declaration: Declaration,
    group: usize,
    obstacle: Option<Obstacle>,
}

pub fn name_of(entity: Entity) -> Word {
    entity.get_name().filter(|name| !name.contains('(')).unwrap_or_default().into()
}

fn origin(entity: Entity) -> Origin {
    if is_systems(entity) { Origin::SystemHeader } else { Origin::Source }
}

fn linkage(entity: Entity) -> Option<Linkage> {
    match entity.get_linkage()? {
        clang::Linkage::Internal => Some(Linkage::Internal),
        clang::Linkage::External | clang::Linkage::UniqueExternal => Some(Linkage::External),
        clang::Linkage::Automatic => None,
    }
}

impl<'i, 'a> Importer<'i, 'a> {
    /// Imports whatever a declaration of the project's declares, where it is met.
    pub(super) fn declaration(&mut self, entity: Entity<'a>) -> Option<DeclId> {
        match entity.get_kind() {
            EntityKind::StructDecl | EntityKind::UnionDecl if entity.is_definition() => self.record(entity),
            EntityKind::FunctionDecl => {
                return Some(self.import(
                    entity,
                    DeclKind::Function(linkage(entity).unwrap_or(Linkage::External)),
                    Origin::Source,
                ));
            }
            EntityKind::VarDecl | EntityKind::TypedefDecl => return Some(self.decl(entity)),
            _ => {}
        }
        None
    }

    fn record(&mut self, record: Entity<'a>) {
        let id = self.record_id(record);
        if !self.unit[id].fields.is_empty() {
            return;
        }
        let fields = record.get_type().and_then(|ty| ty.get_fields()).unwrap_or_default();
        let is_flexible = |last: &&Entity| last.get_type().is_some_and(|ty| ty.get_kind() == TypeKind::IncompleteArray);
        let bits = fields.last().filter(is_flexible).and_then(|last| last.get_offset_of_field().ok());
        self.unit.records[id.0 as usize].flexible_offset = bits.map(|bits| bits as u64 / 8);
        for (index, &field) in fields.iter().enumerate() {
            let kind = DeclKind::Field { record: id, is_last: index + 1 == fields.len() };
            let field = self.decls.get(&field).copied().unwrap_or_else(|| self.import(field, kind, origin(field)));
            self.unit.records[id.0 as usize].fields.push(field);
        }
        for nested in record.get_children() {
            self.declaration(nested);
        }
    }

    /// The declaration that a name refers to, imported now if it has not been.
    pub(super) fn decl(&mut self, entity: Entity<'a>) -> DeclId {
        if let Some(id) = self.stand_in(entity) {
            return id;
        }
        let record = entity.get_semantic_parent().filter(|_| entity.get_kind() == EntityKind::FieldDecl);
        if let Some(record) = record.filter(|_| !self.decls.contains_key(&entity) && !is_systems(entity)) {
            self.record(record);
        }
        if let Some(&known) = self.decls.get(&entity) {
            return known;
        }
        let linkage = linkage(entity);
        let storage = entity.get_storage_class();
        let kind = match (entity.get_kind(), linkage, record) {
            (_, _, Some(record)) => {
                let is_last = record.get_type().and_then(|ty| ty.get_fields()?.pop()) == Some(entity);
                DeclKind::Field { record: self.record_id(record), is_last }
            }
            (EntityKind::FunctionDecl, ..) => DeclKind::Function(linkage.unwrap_or(Linkage::External)),
            (EntityKind::TypedefDecl, ..) => {
                DeclKind::Typedef { at_file_scope: self.scope.is_empty() || is_systems(entity) }
            }
            (_, Some(linkage), _) => DeclKind::Global {
                linkage,
                is_definition: storage != Some(StorageClass::Extern) || entity.is_definition(),
            },
            _ => DeclKind::Local { is_static: storage == Some(StorageClass::Static) },
        };
        // Every other function that the project declares is imported before it is used.
        let is_implicit = matches!(kind, DeclKind::Function(_))
            && origin(entity) == Origin::Source
            && !self.sparing.left_out.contains(&entity);
        self.import(entity, kind, if is_implicit { Origin::Implicit } else { origin(entity) })
    }

    fn import(&mut self, entity: Entity<'a>, kind: DeclKind, origin: Origin) -> DeclId {
        let owner = Owner { name: name_of(entity), place: self.place(entity), origin };
        let ty = if matches!(kind, DeclKind::Typedef { .. }) {
            entity.get_typedef_underlying_type()
        } else {
            entity.get_type()
        };
        let ty = ty.expect("libclang gives every declaration a type");
        let parameters = entity.get_arguments();
        let outer_variables = self.type_variables.len();

        let found = if origin == Origin::Implicit { None } else { self.parse(entity, &owner.name, kind, ty) };
        let (mut is_checked, mut has_initializer) = (false, None);
        let written = found.as_ref().and_then(|(text, parsed, index)| {
            let Declaration { specifiers, declarators, old_style } = &parsed.declaration;
            let declarator = &declarators[*index];
            self.type_variables.extend(type_variables(text, specifiers));
            is_checked = specifiers.is_checked
                || text.tokens().text_at(declarator.end) == "_Checked"
                || text.preprocessed.is_checked_scope(owner.place);
            has_initializer = Some(declarator.terminator > declarator.end);
            let may_split = declarators.len() > 1 && declarators.iter().any(|other| !other.derivations.is_empty());
            let spelled =
                Spelled { specifiers, declarator, is_later: *index > 0, may_split, obstacle: parsed.obstacle };
            let reading = Reading { text, spelled, owner: &owner, parameters: parameters.as_deref(), old_style };
            let attribute = matches!(kind, DeclKind::Field { .. })
                .then(|| attributes::bounds(text, declarator).map(Box::new))
                .flatten();
            Some(Decl {
                annotation: Annotation { attribute, ..self.annotation(reading, &declarator.annotation, ty) },
                layout: text.declarator(declarator, matches!(kind, DeclKind::Field { .. }), owner.place),
                ..owner.decl(owner.name.clone(), kind, self.written_type(reading, ty)?)
            })
        });
        let mut decl = written
            .unwrap_or_else(|| owner.decl(owner.name.clone(), kind, self.bare_type(ty, &owner, parameters.as_deref())));
        decl.scope = match kind {
            DeclKind::Field { .. } => {
                let records = std::iter::successors(entity.get_lexical_parent(), Entity::get_lexical_parent);
                let mut records = records
                    .take_while(|parent| matches!(parent.get_kind(), EntityKind::StructDecl | EntityKind::UnionDecl));
                records.find_map(record_name).unwrap_or_else(|| "(unnamed)".to_owned()).into()
            }
            DeclKind::Local { .. } | DeclKind::Typedef { at_file_scope: false } => self.scope.clone(),
            _ => Word::new(),
        };
        // A macro may give a field another name in some files. The one that is written is good in all of them.
        if let (DeclKind::Field { .. }, Some((text, ..))) = (kind, &found) {
            let tokens = text.stream.around(owner.place.offset);
            let written = Some(tokens).filter(|tokens| tokens.len() == 1).map(|tokens| text.quote(tokens));
            decl.name =
                written.filter(|name| !name.is_empty() && name.bytes().all(is_word_byte)).map_or(decl.name, Word::from);
        }
        if let (Type::Base(base), Some(bits)) = (&mut decl.ty, entity.get_bit_field_width()) {
            base.size = Some(bits as u64 / 8);
        }
        let id = self.add(decl);
        self.decls.insert(entity, id);
        match found {
            Some((_, parsed, _)) => self.unit.groups[parsed.group].members.push(id),
            None => self.unit.groups.push(DeclGroup { members: vec![id], sharing: Sharing::None }),
        }
        let first = entity.get_canonical_entity();
        if origin == Origin::Source
            && matches!(kind, DeclKind::Function(_) | DeclKind::Global { .. })
            && is_systems(first)
        {
            self.decl(first);
        }
        match kind {
            DeclKind::Typedef { at_file_scope: false } => self.block_typedefs.push((owner.name, entity)),
            _ if origin == Origin::SystemHeader && !matches!(kind, DeclKind::Local { .. }) => {}
            DeclKind::Function(_) if origin == Origin::Source && entity.is_definition() => {
                self.body(entity, id, is_checked)
            }
            DeclKind::Global { .. } | DeclKind::Local { .. } => {
                // The other expressions under a variable are array lengths and operands of `typeof`.
                let end = |entity: &Entity<'a>| entity.get_range().map(|range| range.get_end());
                let last = entity.get_children().into_iter().rfind(Entity::is_expression);
                let value = last.filter(|last| has_initializer.unwrap_or_else(|| end(last) == end(&entity)));
                self.decl_mut(id).initializer = value.map(|value| Box::new(self.value(value)));
            }
            _ => {}
        }
        self.type_variables.truncate(outer_variables);
        id
    }

    /// The tokens of the declaration that `entity` is a declarator of, and its position among them.
    fn parse(
        &mut self,
        entity: Entity<'a>,
        name: &str,
        kind: DeclKind,
        ty: clang::Type<'a>,
    ) -> Option<(&'i Text<'i, 'a>, Rc<Parsed>, usize)> {
        let location = entity.get_location().filter(|_| !name.is_empty())?;
        let spelling = self.spelling(location);
        let (text, at) = self.locate(Purpose::Name, location, |text, at| {
            let piece = &text.tokens()[at];
            piece.text == name && (piece.is_pasted || piece.written.span.start() == spelling)
        })?;
        if let Some((parsed, index)) = self.parsed.remove(&(text.file.id, at)) {
            return Some((text, parsed, index));
        }
        let start = declaration::start_of(text.tokens(), at)?;
        let declaration = Parser::new(text.tokens(), start, &|name| self.is_type_name(name)).declaration(Some(at))?;
        let index = declaration.declarators.iter().position(|declarator| declarator.name == Some(at))?;

        // The system's declarators are imported one by one, and would join a group of another body's.
        self.notes.is_entangled |= declaration.declarators.len() > 1 && is_systems(entity);
        let innermost =
            std::iter::successors(Some(ty.get_canonical_type()), |&ty| inner_of(ty).or_else(|| ty.get_result_type()))
                .last()?;
        let identity = if declaration.specifiers.definition.is_some() {
            self.base(innermost.get_canonical_type(), None).identity
        } else {
            Word::new()
        };
        let sharing = text.sharing(&declaration, matches!(kind, DeclKind::Field { .. }), identity);
        let sharing = if index == 0 { sharing } else { Err(Obstacle::Inseparable) };
        let parsed =
            Rc::new(Parsed { declaration, group: self.unit.groups.len(), obstacle: sharing.as_ref().err().copied() });
        self.unit.groups.push(DeclGroup { members: Vec::new(), sharing: sharing.unwrap_or(Sharing::None) });
        for (later, declarator) in parsed.declaration.declarators.iter().enumerate().skip(index + 1) {
            self.parsed.extend(declarator.name.map(|name| ((text.file.id, name), (parsed.clone(), later))));
        }
        Some((text, parsed, index))
    }

    fn body(&mut self, function: Entity<'a>, id: DeclId, is_checked: bool) {
        let Some(block) =
            function.get_children().into_iter().rfind(|child| child.get_kind() == EntityKind::CompoundStmt)
        else {
            return;
        };
        let outer = std::mem::replace(&mut self.scope, self.unit[id].name.clone());
        let end = block.get_range().map_or(0, |range| range.get_end().get_file_location().offset);
        let open = self.tokens_at(Purpose::Statement, block, "{").filter(|(text, at)| text.obstacle(*at).is_none());
        let open = open.map(|(text, at)| text.tokens()[at].written).filter(|written| !written.in_macro);
        let before = Lengths::of(&self.unit);
        let mut block = self.stmt(block);
        let late_stores = super::late_lengths::raise(&mut block, &self.unit, self.files);
        self.scope = outer;
        self.decl_mut(id).body = Some(Box::new(Body {
            block,
            end,
            open: open.map(|written| written.span.start()),
            is_checked,
            late_stores,
        }));
        self.note_part(id, before);
    }
}
