//! Declarators, and the types that they derive.

use std::rc::Rc;

use super::annotations::Deferred;
use super::specifiers::Attributes;
use super::{Parsed, Parser};
use crate::check::rules::Context;
use crate::check::tree::{DefId, ExprKind, Storage};
use crate::check::types::{Function, INT, Kind, Length, Qualifiers, Quantifier, Slot, Type};
use crate::syntax::keyword::{Checked, Keyword, Role};
use crate::syntax::token::Lexemes;

#[derive(Default)]
pub struct Declarator {
    pub name: Option<usize>,
    /// From the base type outward.
    pub derivations: Vec<Derivation>,
    pub attributes: Attributes,
}

pub struct Derivation {
    at: usize,
    form: Form,
}

enum Form {
    Pointer(Option<Checked>, Qualifiers),
    /// `marker` is `Some(None)` for `_Unchecked`.
    Array {
        marker: Option<Option<Checked>>,
        length: Length,
        /// Those of the pointer that a parameter is.
        qualifiers: Qualifiers,
    },
    Function(Parameters),
}

#[derive(Default)]
struct Parameters {
    list: Vec<(DefId, Deferred)>,
    is_variadic: bool,
    has_prototype: bool,
    result: Deferred,
}

impl Parser<'_> {
    // declarator = ("*" qualifier*)* (name | "(" declarator ")")? (array | parameters)*
    pub(super) fn declarator(&mut self) -> Parsed<Declarator> {
        let (mut pointers, mut attributes) = (Vec::new(), Attributes::default());
        self.attributes(&mut attributes)?;
        while self.peek() == "*" {
            let at = self.advance();
            let (mut checked, mut qualifiers) = (None, Qualifiers::default());
            loop {
                self.attributes(&mut attributes)?;
                if let Some(Keyword::PointerQualifier(kind)) = Keyword::of(self.peek()) {
                    checked = Some(kind);
                    self.at += 1;
                } else if !self.qualifier(&mut qualifiers) {
                    break;
                }
            }
            pointers.push(Derivation { at, form: Form::Pointer(checked, qualifiers) });
        }
        let mut inner = Declarator::default();
        if self.peek() == "(" && self.opens_declarator() {
            self.at += 1;
            inner = self.nested(Parser::declarator)?;
            self.expect(")")?;
        } else if self.at_word() && Keyword::of(self.peek()).is_none() && Role::of(self.peek()).is_none() {
            inner.name = Some(self.advance());
        }
        let mut suffixes = Vec::new();
        while let Some(form) = self.suffix()? {
            suffixes.push(Derivation { at: self.at - 1, form });
        }
        let mut derivations: Vec<Derivation> =
            pointers.into_iter().chain(suffixes.into_iter().rev()).chain(inner.derivations).collect();
        pass_checkedness_inward(&mut derivations);
        Ok(Declarator { name: inner.name, derivations, attributes })
    }

    fn opens_declarator(&self) -> bool {
        let mut next = self.at + 1;
        while self.text(next).starts_with("__attribute") {
            next = self.source.tokens.closer(next + 1).unwrap_or(next) + 1;
        }
        let word = self.text(next);
        !matches!(word, ")" | "...") && !self.starts_type(next) && Role::of(word) != Some(Role::Storage)
    }

    // array = ("_Checked" | "_Nt_checked" | "_Unchecked")? "[" qualifier* assignment? "]"
    fn suffix(&mut self) -> Parsed<Option<Form>> {
        let marker = match (self.peek(), self.peek_next()) {
            ("(", _) => return self.parameters().map(|parameters| Some(Form::Function(parameters))),
            ("[", "[") => return Ok(None),
            ("[", _) => None,
            ("_Checked", "[") => Some(Some(Checked::Array)),
            ("_Nt_checked", "[") => Some(Some(Checked::NtArray)),
            ("_Unchecked", "[") => Some(None),
            _ => return Ok(None),
        };
        self.at += 1 + usize::from(marker.is_some());
        let mut qualifiers = Qualifiers::default();
        while self.eat("static") || self.qualifier(&mut qualifiers) {}
        let length = if self.peek() == "]" {
            Length::Unstated
        } else if self.peek_next() == "]" && self.eat("*") {
            Length::Variable
        } else {
            let size = self.assignment()?;
            let is_variable = size.find(|part| matches!(part.kind, ExprKind::Name(_) | ExprKind::Call(_))).is_some();
            let length = self.checker.tree.constant(&size).and_then(|length| length.try_into().ok());
            let length = length.map_or(if is_variable { Length::Variable } else { Length::Opaque }, Length::Known);
            self.lengths.extend(is_variable.then_some(size));
            length
        };
        self.expect("]")?;
        Ok(Some(Form::Array { marker, length, qualifiers }))
    }

    // parameters = "(" ("void" | name % "," | (specifiers declarator annotation? | "...") % ",") ")" annotation?
    fn parameters(&mut self) -> Parsed<Parameters> {
        self.expect("(")?;
        let is_old_style = self.peek() == ")"
            || (self.at_word() && !self.starts_declaration() && matches!(self.peek_next(), "," | ")"));
        let mut found = Parameters { has_prototype: !is_old_style, ..Parameters::default() };
        let outer_lengths = self.lengths.len();
        self.in_block(|parser| {
            while parser.peek() != ")" && (found.list.is_empty() || parser.eat(",")) {
                if parser.eat("...") {
                    found.is_variadic = true;
                    break;
                }
                let (at, mut base) = (parser.at, Type::from(INT));
                if !is_old_style {
                    if !parser.starts_declaration() && parser.peek() != "[" {
                        return Err(parser.expected("the type of a parameter"));
                    }
                    base = parser.specifiers()?.base();
                }
                let declarator = parser.nested(Parser::declarator)?;
                let ty = parser.derive(base, declarator.derivations)?;
                parser.attributes(&mut Attributes::default())?;
                if ty.is_void() && declarator.name.is_none() && found.list.is_empty() {
                    break;
                }
                let id = parser.new_variable(declarator.name, at, ty.into(), Storage::Parameter(found.list.len()));
                parser.enter(id);
                found.list.push((id, parser.annotation()?));
                parser.attributes(&mut Attributes::default())?;
            }
            Ok(())
        })?;
        self.lengths.truncate(outer_lengths);
        self.expect(")")?;
        found.result = self.annotation()?;
        Ok(found)
    }

    pub(super) fn derive(&mut self, mut ty: Type, derivations: Vec<Derivation>) -> Parsed<Type> {
        self.limit_type(&ty)?;
        let (mut is_from_typedef, count) = (true, derivations.len());
        for (position, Derivation { at, form }) in derivations.into_iter().enumerate() {
            ty = match form {
                Form::Pointer(checked, qualifiers) => self.checker.pointer_type(checked, ty, at).qualified(qualifiers),
                Form::Array { marker, length, qualifiers } => {
                    Type { qualifiers, ..self.checker.array_type(marker.flatten(), ty, length, is_from_typedef, at) }
                }
                Form::Function(parameters) => {
                    self.judged_later(position + 1 < count, |parser| parser.function_type(ty, parameters, at))?
                }
            };
            is_from_typedef = false;
            self.limit_type(&ty)?;
        }
        Ok(ty)
    }

    /// The annotations are read only now: a bound may name a later parameter, or the result.
    fn function_type(&mut self, result: Type, parameters: Parameters, at: usize) -> Parsed<Type> {
        let Parameters { list, is_variadic, has_prototype, result: annotation } = parameters;
        let ids: Vec<DefId> = list.iter().map(|(id, _)| *id).collect();
        let result = self.in_block(|parser| {
            ids.iter().for_each(|&id| parser.enter(id));
            for &id in &ids {
                parser.checker.adjust_parameter(id);
            }
            list.into_iter()
                .try_for_each(|(id, deferred)| parser.annotate_variable(id, deferred, Context::Parameter))?;
            let outer = parser.result.replace(result.clone());
            let slot = parser.annotated(Slot::from(result), annotation, Context::Result, at);
            parser.result = outer;
            slot
        })?;
        let parameters = ids.into_iter().map(|id| (id, self.checker.tree[id].slot.clone())).collect();
        let mut function =
            Function { result, parameters, is_variadic, has_prototype, quantifier: Quantifier::default() };
        self.checker.check_function_type(&mut function, at);
        Ok(Kind::Function(Rc::new(function)).into())
    }
}

/// The further dimensions of a checked array are checked too, unless they say otherwise.
fn pass_checkedness_inward(derivations: &mut [Derivation]) {
    let mut is_inside_checked = false;
    for derivation in derivations.iter_mut().rev() {
        is_inside_checked = match &mut derivation.form {
            Form::Array { marker, .. } => {
                *marker = marker.or(is_inside_checked.then_some(Some(Checked::Array)));
                marker.flatten().is_some()
            }
            _ => false,
        };
    }
}
