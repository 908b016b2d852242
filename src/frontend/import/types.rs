//! Imports types as libclang gives them, with no tokens: those of system headers, and any that the
//! declaration parser could not follow.

use clang::{Entity, EntityKind, TypeKind};

use super::Importer;
use crate::ir::{
    Annotation, Base, Class, Decl, DeclId, DeclKind, DeclLayout, Form, Length, Level, Obstacle, Origin, ParameterList,
    Record, RecordId, Signature, Type, Word, identity_of_unnamed,
};
use crate::syntax::span::Place;

/// The declaration, or the expression, that a type belongs to.
#[derive(Clone)]
pub struct Owner {
    /// The scope of its parameters.
    pub name: Word,
    pub place: Place,
    pub origin: Origin,
}

impl Owner {
    pub fn decl(&self, name: Word, kind: DeclKind, ty: Type) -> Decl {
        Decl {
            name,
            kind,
            scope: self.name.clone(),
            place: self.place,
            origin: self.origin,
            ty,
            annotation: Annotation::default(),
            layout: DeclLayout::default(),
            initializer: None,
            body: None,
        }
    }

    fn obstacle(&self) -> Obstacle {
        if self.origin == Origin::Source { Obstacle::Unspelled } else { Obstacle::Foreign }
    }
}

pub const RESULT_NAME: &str = "return";

/// The element or pointee of a canonical array or pointer type.
pub fn inner_of(ty: clang::Type) -> Option<clang::Type> {
    match ty.get_kind() {
        TypeKind::Pointer => ty.get_pointee_type(),
        TypeKind::ConstantArray | TypeKind::IncompleteArray | TypeKind::VariableArray => ty.get_element_type(),
        _ => None,
    }
}

pub fn is_function(ty: clang::Type) -> bool {
    matches!(ty.get_kind(), TypeKind::FunctionPrototype | TypeKind::FunctionNoPrototype)
}

/// Whether a canonical type is a pointer, an array or a function.
pub fn is_derived(ty: clang::Type) -> bool {
    is_function(ty) || inner_of(ty).is_some()
}

pub fn length_of(ty: clang::Type) -> Length {
    match (ty.get_kind(), ty.get_size()) {
        (TypeKind::VariableArray, _) => Length::Variable,
        (_, Some(length)) => Length::Fixed(length as u64),
        _ => Length::Unstated,
    }
}

/// A record's tag, or the typedef that names it.
pub fn record_name(record: Entity) -> Option<String> {
    record.get_name().filter(|name| !name.contains('('))
}

impl<'a> Importer<'_, 'a> {
    /// `parameters` are the declarations of a function's own parameters.
    pub(super) fn bare_type(&mut self, ty: clang::Type<'a>, owner: &Owner, parameters: Option<&[Entity<'a>]>) -> Type {
        let canonical = ty.get_canonical_type();
        if !is_derived(canonical) {
            let text = Some(ty.get_display_name()).filter(|text| !text.contains('('));
            return Type::Base(self.base(canonical, text));
        }
        let named = ty.get_elaborated_type().unwrap_or(ty);
        if named.get_kind() == TypeKind::Typedef
            && let Some(typedef) = named.get_declaration().filter(|found| found.get_kind() == EntityKind::TypedefDecl)
        {
            return Type::Alias { text: ty.get_display_name().into(), typedef: self.decl(typedef), token: None };
        }
        let ty = if is_derived(ty) { ty } else { canonical };
        let Some(inner) = inner_of(ty) else { return self.bare_function(ty, owner, parameters) };
        let form = if ty.get_kind() == TypeKind::Pointer {
            let qualifiers = if ty.is_const_qualified() { "const" } else { "" };
            Form::Pointer { qualifiers: qualifiers.into(), star: Err(owner.obstacle()) }
        } else {
            let brackets = ty.get_size().map_or("[]".to_owned(), |length| format!("[{length}]"));
            Form::Array { length: length_of(ty), brackets: brackets.into(), open: Err(owner.obstacle()) }
        };
        Type::Level(Box::new(Level { form, checked: None, spelled: None, inner: self.bare_type(inner, owner, None) }))
    }

    fn bare_function(&mut self, ty: clang::Type<'a>, owner: &Owner, declared: Option<&[Entity<'a>]>) -> Type {
        let result = self.bare_type(ty.get_result_type().unwrap_or(ty), owner, None);
        let result = self.add(owner.decl(RESULT_NAME.into(), DeclKind::Result, result));
        let types = ty.get_argument_types().unwrap_or_default();
        let declared = declared.filter(|declared| declared.len() == types.len());
        let parameter = |(index, ty)| self.bare_parameter(ty, owner, declared.map(|declared| declared[index]));
        let parameters = types.into_iter().enumerate().map(parameter).collect();
        let is_prototype = ty.get_kind() == TypeKind::FunctionPrototype;
        Type::Function(Box::new(Signature {
            result,
            parameters,
            is_variadic: is_prototype && ty.is_variadic(),
            list: if is_prototype { ParameterList::Prototype } else { ParameterList::Empty(None) },
            quantifier: None,
        }))
    }

    pub(super) fn bare_parameter(&mut self, ty: clang::Type<'a>, owner: &Owner, entity: Option<Entity<'a>>) -> DeclId {
        let ty = self.bare_type(ty, owner, None);
        let name = entity.and_then(|entity| entity.get_name()).unwrap_or_default();
        self.add_parameter(owner.decl(name.into(), DeclKind::Parameter, ty), entity)
    }

    pub(super) fn add_parameter(&mut self, mut decl: Decl, entity: Option<Entity<'a>>) -> DeclId {
        if self.unit.signature(&decl.ty).is_some() {
            let form = Form::Pointer { qualifiers: Word::new(), star: Err(Obstacle::Unspelled) };
            decl.ty = Type::Level(Box::new(Level { form, checked: None, spelled: None, inner: decl.ty }));
        }
        decl.place =
            entity.map(|entity| self.place(entity)).filter(|&place| place != Place::NOWHERE).unwrap_or(decl.place);
        let id = self.add(decl);
        self.decls.extend(entity.map(|entity| (entity, id)));
        id
    }

    pub(super) fn base(&mut self, canonical: clang::Type<'a>, text: Option<String>) -> Base {
        let declaration =
            canonical.get_declaration().filter(|_| matches!(canonical.get_kind(), TypeKind::Record | TypeKind::Enum));
        let class = match (canonical.get_kind(), declaration) {
            (TypeKind::Void, _) => Class::Void,
            (TypeKind::Record, Some(record)) => Class::Record(self.record_id(record)),
            (kind, _) if kind == TypeKind::Enum || canonical.is_integer() => Class::Integer,
            _ => Class::Other,
        };
        let identity = match declaration {
            Some(tagged) => record_name(tagged)
                .map_or_else(|| identity_of_unnamed(self.place(tagged)), |name| arcstr::format!("tag {name}")),
            None => {
                let name = canonical.get_display_name();
                // As in `_Atomic(struct (unnamed at list.c:3:9))`.
                self.notes.is_entangled |= name.contains("(unnamed");
                name.split(' ')
                    .filter(|word| !matches!(*word, "const" | "volatile"))
                    .collect::<Vec<_>>()
                    .join(" ")
                    .into()
            }
        };
        let size = canonical.get_sizeof().ok().filter(|_| class != Class::Void).map(|size| size as u64);
        Base {
            class,
            identity,
            text: text.map(Word::from),
            size,
            is_unsigned: canonical.is_unsigned_integer(),
            is_const: canonical.is_const_qualified(),
            is_volatile: canonical.is_volatile_qualified(),
        }
    }

    pub(super) fn record_id(&mut self, record: Entity<'a>) -> RecordId {
        let (records, files) = (&mut self.unit.records, self.files);
        *self.records.entry(record.get_canonical_entity()).or_insert_with_key(|&first| {
            let definition = record.get_definition().unwrap_or(record);
            let enclosing =
                std::iter::successors(Some(definition), Entity::get_lexical_parent).map(|entity| entity.get_kind());
            let mut enclosing =
                enclosing.take_while(|kind| matches!(kind, EntityKind::StructDecl | EntityKind::UnionDecl));
            let overlaps = enclosing.any(|kind| kind == EntityKind::UnionDecl);
            records.push(Record {
                place: files.place_of(first),
                overlaps,
                is_union: definition.get_kind() == EntityKind::UnionDecl,
                flexible_offset: None,
                fields: Vec::new(),
            });
            RecordId(records.len() as u32 - 1)
        })
    }
}
