//! Imports types as they are written, by walking the parsed declarator and libclang's type together.
//!
//! Where the two disagree the result is `None`, and the caller falls back on the bare type.

use clang::{Entity, TypeKind};

use super::layout::{Spelled, Text};
use super::types::{Owner, RESULT_NAME, inner_of, is_derived, is_function, length_of};
use super::{Importer, attributes};
use crate::ir::{
    Annotation, Base, Class, DeclId, DeclKind, Form, Length, Level, Obstacle, ParameterList, Quantifier, Signature,
    Type,
};
use crate::syntax::declaration::{self, Declaration, Derivation, Parameters, Single};
use crate::syntax::keyword::Role;
use crate::syntax::portable;
use crate::syntax::span::FileId;
use crate::syntax::token::Lexemes;

/// What is the same for all the parts of one declarator's type.
#[derive(Clone, Copy)]
pub struct Reading<'r, 'i, 'a> {
    pub text: &'i Text<'i, 'a>,
    pub spelled: Spelled<'r>,
    pub owner: &'r Owner,
    /// For a function, libclang's declarations of its parameters.
    pub parameters: Option<&'r [Entity<'a>]>,
    pub old_style: &'r [Declaration],
}

impl<'r, 'i, 'a> Reading<'r, 'i, 'a> {
    pub fn of(text: &'i Text<'i, 'a>, single: &'r Single, owner: &'r Owner) -> Self {
        Reading {
            text,
            spelled: Spelled::alone(&single.specifiers, &single.declarator),
            owner,
            parameters: None,
            old_style: &[],
        }
    }

    /// Whether a quantifier is for the function at a position among the derivations: it is for the outermost.
    fn quantifies(&self, position: usize) -> bool {
        let is_function = |derivation: &Derivation| matches!(derivation, Derivation::Function(_));
        self.spelled.specifiers.quantifier.is_some()
            && self.spelled.declarator.derivations.iter().rposition(is_function) == Some(position)
    }

    fn qualifiers(&self, tokens: std::ops::Range<usize>) -> String {
        let words = tokens.map(|at| self.text.tokens().text_at(at));
        words.filter(|word| Role::of(word) == Some(Role::Qualifier)).collect::<Vec<_>>().join(" ")
    }
}

impl<'i, 'a> Importer<'i, 'a> {
    pub(super) fn written_type(&mut self, reading: Reading<'_, 'i, 'a>, ty: clang::Type<'a>) -> Option<Type> {
        self.derived(reading, &reading.spelled.declarator.derivations, ty.get_canonical_type())
    }

    pub(super) fn annotation(
        &mut self,
        reading: Reading<'_, 'i, 'a>,
        parsed: &declaration::Annotation,
        ty: clang::Type<'a>,
    ) -> Annotation {
        Annotation {
            itype: parsed
                .itype
                .as_ref()
                .and_then(|itype| self.written_type(Reading::of(reading.text, itype, reading.owner), ty))
                .map(Box::new),
            bounds: parsed.bounds.clone().map(|tokens| portable::classic_bounds(reading.text.quote(tokens)).into()),
            attribute: None,
        }
    }

    fn derived(
        &mut self,
        reading: Reading<'_, 'i, 'a>,
        derivations: &[Derivation],
        ty: clang::Type<'a>,
    ) -> Option<Type> {
        let Some((outermost, rest)) = derivations.split_last() else { return self.specified(reading, ty) };
        let text = reading.text;
        let (form, checked, token) = match outermost {
            Derivation::Function(parameters) => return self.function(reading, parameters, rest, ty),
            Derivation::Pointer(star) => {
                let layout = match rest.last() {
                    _ if star.checked.is_some() => Err(Obstacle::Unspelled),
                    Some(Derivation::Function(_)) if reading.quantifies(rest.len() - 1) => Err(Obstacle::Generic),
                    _ => text.star(reading.spelled, star),
                };
                (
                    Form::Pointer { qualifiers: reading.qualifiers(star.qualifiers.clone()).into(), star: layout },
                    star.checked,
                    star.at,
                )
            }
            Derivation::Array { marker, brackets } => {
                // A parameter inside a function pointer's type has already decayed.
                let stated = text.tokens().text_at(brackets.start + 1).parse().ok().filter(|_| brackets.len() == 3);
                let length = if ty.get_kind() == TypeKind::Pointer {
                    stated.map_or(Length::Unstated, Length::Fixed)
                } else {
                    length_of(ty)
                };
                let open = text.beside(brackets.start, brackets.start..brackets.start + 1);
                (Form::Array { length, brackets: text.quote(brackets.clone()).into(), open }, *marker, brackets.start)
            }
        };
        let inner = self.derived(Reading { parameters: None, ..reading }, rest, inner_of(ty)?.get_canonical_type())?;
        let spelled = Some(text.tokens()[token].written.span.start()).filter(|place| place.file != FileId::NONE);
        Some(Type::Level(Box::new(Level { form, checked, spelled, inner })))
    }

    fn specified(&mut self, reading: Reading<'_, 'i, 'a>, ty: clang::Type<'a>) -> Option<Type> {
        let (text, specifiers) = (reading.text, reading.spelled.specifiers);
        match &specifiers.base {
            declaration::Base::Checked(kind, pointee) => {
                let before = reading.qualifiers(specifiers.of_type.start..pointee.specifiers.tokens.start);
                let after = reading.qualifiers(pointee.declarator.tokens.end..specifiers.of_type.end);
                let form = Form::Pointer {
                    qualifiers: format!("{before} {after}").trim().into(),
                    star: Err(Obstacle::Unspelled),
                };
                let inner = self.written_type(Reading::of(text, pointee, reading.owner), inner_of(ty)?)?;
                Some(Type::Level(Box::new(Level { form, checked: Some(*kind), spelled: None, inner })))
            }
            declaration::Base::Named(at) if self.type_variables.iter().any(|name| name == text.tokens()[*at].text) => {
                let identity = text.tokens()[*at].text.into();
                Some(Type::Base(Base { class: Class::Variable, identity, ..self.base(ty, text.base_text(specifiers)) }))
            }
            _ if !is_derived(ty) => Some(Type::Base(self.base(ty, text.base_text(specifiers)))),
            declaration::Base::Named(at) => {
                let typedef = self.typedef_named(text.tokens()[*at].text)?;
                Some(Type::Alias {
                    text: text.base_text(specifiers)?.into(),
                    typedef: self.decl(typedef),
                    token: text.typedef_name(reading.spelled, *at),
                })
            }
            declaration::Base::Plain => Some(self.bare_type(ty, reading.owner, reading.parameters)),
        }
    }

    fn function(
        &mut self,
        reading: Reading<'_, 'i, 'a>,
        parsed: &Parameters,
        rest: &[Derivation],
        ty: clang::Type<'a>,
    ) -> Option<Type> {
        let Reading { text, owner, spelled, .. } = reading;
        let result_type = ty.get_result_type().filter(|_| is_function(ty))?.get_canonical_type();
        let types: Vec<clang::Type> = match reading.parameters {
            Some(entities) => entities.iter().filter_map(Entity::get_type).collect(),
            None => ty.get_argument_types().unwrap_or_default(),
        };
        let entity = |index: usize| reading.parameters.map(|entities| entities[index]);
        let is_empty = parsed.close == parsed.open + 1;
        if !is_empty && types.len() != parsed.list.len() + parsed.names.len() {
            return None;
        }

        let inner = Reading { parameters: None, ..reading };
        let mut result = owner.decl(RESULT_NAME.into(), DeclKind::Result, self.derived(inner, rest, result_type)?);
        result.annotation = self.annotation(inner, &parsed.annotation, result_type);
        result.layout = text.result(spelled.specifiers, parsed);
        let result = self.add(result);

        let mut parameters = Vec::new();
        for (index, &ty) in types.iter().enumerate().filter(|_| !is_empty) {
            let spelled = match parsed.list.get(index) {
                Some(single) => Some(Spelled::alone(&single.specifiers, &single.declarator)),
                None => old_style_parameter(reading, parsed.names[index]),
            };
            let written = spelled.and_then(|spelled| self.parameter(Reading { spelled, ..inner }, ty, entity(index)));
            parameters.push(written.unwrap_or_else(|| self.bare_parameter(ty, owner, entity(index))));
        }
        let list = if is_empty {
            ParameterList::Empty(text.inside_empty(parsed))
        } else if parsed.names.is_empty() {
            ParameterList::Prototype
        } else {
            // A prototype would stop callers from widening these, and so change the calling convention.
            let is_promoted = |ty: &clang::Type| {
                let ty = ty.get_canonical_type();
                ty.get_kind() == TypeKind::Float || (ty.is_integer() && ty.get_sizeof().is_ok_and(|size| size < 4))
            };
            ParameterList::OldStyle(
                text.old_style(parsed, reading.old_style).filter(|_| !types.iter().any(is_promoted)),
            )
        };
        let quantifier =
            spelled.specifiers.quantifier.clone().filter(|_| reading.quantifies(rest.len())).map(|tokens| Quantifier {
                variables: type_variables(text, spelled.specifiers),
                text: text.joined(tokens),
            });
        let is_variadic = text.tokens().text_before(parsed.close) == "...";
        Some(Type::Function(Box::new(Signature { result, parameters, is_variadic, list, quantifier })))
    }

    fn parameter(
        &mut self,
        reading: Reading<'_, 'i, 'a>,
        ty: clang::Type<'a>,
        entity: Option<Entity<'a>>,
    ) -> Option<DeclId> {
        let declarator = reading.spelled.declarator;
        let mut canonical = ty.get_canonical_type();
        if matches!(declarator.derivations.last(), Some(Derivation::Function(_))) && !is_function(canonical) {
            canonical = inner_of(canonical)?;
        }
        let name = declarator.name.map_or("", |at| reading.text.tokens()[at].text).into();
        let mut decl = reading.owner.decl(name, DeclKind::Parameter, self.written_type(reading, canonical)?);
        decl.annotation = self.annotation(reading, &declarator.annotation, canonical);
        decl.annotation.attribute = attributes::bounds(reading.text, declarator).map(Box::new);
        decl.layout = reading.text.declarator(declarator, false, decl.place);
        Some(self.add_parameter(decl, entity))
    }
}

pub fn type_variables(text: &Text, specifiers: &declaration::Specifiers) -> Vec<String> {
    let names = specifiers.quantifier.iter().flat_map(|tokens| (tokens.start + 2..tokens.end - 1).step_by(2));
    names.map(|at| text.tokens()[at].text.to_owned()).collect()
}

fn old_style_parameter<'r>(reading: Reading<'r, '_, '_>, name: usize) -> Option<Spelled<'r>> {
    let tokens = reading.text.tokens();
    reading.old_style.iter().find_map(|declaration| {
        let is_it = |declarator: &&declaration::Declarator| {
            declarator.name.is_some_and(|at| tokens[at].text == tokens[name].text)
        };
        Some(Spelled::alone(&declaration.specifiers, declaration.declarators.iter().find(is_it)?))
    })
}
