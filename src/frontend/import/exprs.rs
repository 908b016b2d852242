//! Imports expressions.

use clang::{Entity, EntityKind, EvaluationResult, TypeKind};

use super::layout::Text;
use super::types::{Owner, inner_of, is_derived, is_function};
use super::written::Reading;
use super::{Importer, Purpose, TokenAt};
use crate::ir::cfg::{Integer, Sign, Ty};
use crate::ir::{BinaryOp, Cast, CastKind, Construct, Expr, ExprKind, Origin, Type, UnaryOp, Word};
use crate::syntax::declaration::Parser;
use crate::syntax::keyword::Keyword;
use crate::syntax::span::{FileId, Place};
use crate::syntax::token::{Lexemes, Lexer, is_word_byte};

pub fn operands(entity: Entity) -> Vec<Entity> {
    entity.get_children().into_iter().filter(Entity::is_expression).collect()
}

pub fn integer(entity: Entity) -> Option<i64> {
    match entity.evaluate()? {
        EvaluationResult::SignedInteger(value) => Some(value),
        EvaluationResult::UnsignedInteger(value) => value.try_into().ok(),
        _ => None,
    }
}

/// The expression inside any parentheses and implicit conversions.
pub fn stripped(mut entity: Entity) -> Entity {
    loop {
        let kind = entity.get_kind();
        if !matches!(kind, EntityKind::ParenExpr | EntityKind::UnexposedExpr) {
            return entity;
        }
        match entity.get_children()[..] {
            [inner]
                if inner.is_expression()
                    && (kind == EntityKind::ParenExpr || inner.get_location() == entity.get_location()) =>
            {
                entity = inner
            }
            _ => return entity,
        }
    }
}

impl<'i, 'a> Importer<'i, 'a> {
    pub(super) fn expr(&mut self, entity: Entity<'a>) -> Expr {
        let nothing =
            || Expr { kind: ExprKind::Integer(0), ty: Ty::INT, place: Place::NOWHERE, macro_name: None, text: None };
        self.nested(entity, |importer| importer.shallow_expr(entity)).unwrap_or_else(nothing)
    }

    fn shallow_expr(&mut self, entity: Entity<'a>) -> Expr {
        let macro_name = self.macro_at(entity);
        let entity = stripped(entity);
        let place = self.place(entity);
        let kind = self.known_expr(entity, place).unwrap_or_else(|| {
            let construct = match (entity.get_kind(), self.first_token(entity)) {
                (EntityKind::GenericSelectionExpr, _) => "`_Generic`".to_owned(),
                (_, Some(word)) if word.starts_with("__") => {
                    format!("`{}`", word.replace("__builtin_va_arg", "va_arg"))
                }
                _ => "an expression of an unusual kind".to_owned(),
            };
            // `offsetof` and its like are constants, but so may be a `_Generic` that a pointer's type decides.
            let has_pointer = operands(entity)
                .iter()
                .any(|operand| operand.get_type().is_some_and(|ty| inner_of(ty.get_canonical_type()).is_some()));
            integer(entity).filter(|_| !has_pointer).map_or_else(|| self.opaque(entity, &construct), ExprKind::Integer)
        });
        let expr = Expr { kind, ty: type_of(entity), place, macro_name: None, text: None };
        Expr { macro_name: macro_name.filter(|_| is_literal_arithmetic(&expr)).map(Word::from), ..expr }
    }

    /// The object-like macro that expands to just this number, or to it in parentheses.
    fn macro_at(&self, mut entity: Entity<'a>) -> Option<String> {
        while entity.get_kind() == EntityKind::UnexposedExpr {
            entity = entity.get_child(0)?;
        }
        let is_enclosed = entity.get_kind() == EntityKind::ParenExpr;
        let location =
            entity.get_location().filter(|_| is_enclosed || entity.get_kind() == EntityKind::IntegerLiteral)?;
        let (place, spelling) = (self.place(entity), self.spelling(location));
        let text = self.texts.get(&place.file).filter(|_| place != spelling)?;
        let tokens = text.stream.around(place.offset);
        let last = if is_enclosed { text.tokens().partner(tokens.start)? } else { tokens.start };
        let is_whole = last + 1 == tokens.end && text.tokens()[tokens.start].written.span.start() == spelling;
        is_whole.then(|| text.quote(tokens)).filter(|name| name.bytes().all(is_word_byte) && !name.starts_with("__"))
    }

    fn known_expr(&mut self, entity: Entity<'a>, place: Place) -> Option<ExprKind> {
        let operands = operands(entity);
        Some(match (entity.get_kind(), &operands[..]) {
            (EntityKind::IntegerLiteral | EntityKind::CharacterLiteral, _) => {
                integer(entity).map_or(ExprKind::Number, ExprKind::Integer)
            }
            (EntityKind::NullPtrLiteralExpr, _) => ExprKind::Integer(0),
            (EntityKind::FloatingLiteral | EntityKind::ImaginaryLiteral, _) => ExprKind::Number,
            (EntityKind::StringLiteral, _) => {
                let ty = entity.get_type()?.get_canonical_type();
                let element = Box::new(self.bare_type(inner_of(ty)?, &self.owner(place), None));
                let text = entity.get_name().unwrap_or_default();
                ExprKind::String { length: literal_length(&text), text: text.into(), element }
            }
            (EntityKind::UnaryExpr, _) => {
                let value = integer(entity).and_then(|value| value.try_into().ok());
                ExprKind::Size { value, operands: operands.iter().map(|&operand| self.expr(operand)).collect() }
            }
            (EntityKind::DeclRefExpr, _) => match entity.get_reference()? {
                constant if constant.get_kind() == EntityKind::EnumConstantDecl => {
                    ExprKind::Integer(constant.get_enum_constant_value()?.0)
                }
                declaration => ExprKind::Name(self.decl(declaration)),
            },
            (EntityKind::MemberRefExpr, &[base]) => {
                let field = entity.get_reference()?;
                ExprKind::Member { base: self.boxed(base), field: self.decl(field) }
            }
            (EntityKind::ArraySubscriptExpr, &[base, index]) => ExprKind::Index(self.boxed(base), self.boxed(index)),
            (EntityKind::UnaryOperator, &[operand]) => return self.unary(entity, operand),
            (EntityKind::BinaryOperator | EntityKind::CompoundAssignOperator, &[left, right]) => {
                let (name, left) = (entity.get_name()?, self.boxed(left));
                let right = Box::new(if name == "=" { self.value(right) } else { self.expr(right) });
                match (entity.get_kind(), name.as_str()) {
                    (EntityKind::CompoundAssignOperator, _) => {
                        ExprKind::Assign(Some(BinaryOp::spelled(name.trim_end_matches('='))?), left, right)
                    }
                    (_, "=") => ExprKind::Assign(None, left, right),
                    _ => ExprKind::Binary(BinaryOp::spelled(&name)?, left, right),
                }
            }
            (EntityKind::ConditionalOperator, &[condition, then, otherwise]) => ExprKind::Conditional {
                condition: self.boxed(condition),
                then: Some(self.boxed(then)),
                otherwise: self.boxed(otherwise),
            },
            // GNU's `a ?: b` shows `a` three times.
            (EntityKind::UnexposedExpr, &[condition, again, _, otherwise])
                if condition.get_location() == again.get_location() =>
            {
                ExprKind::Conditional { condition: self.boxed(condition), then: None, otherwise: self.boxed(otherwise) }
            }
            (EntityKind::CallExpr, &[callee, ref arguments @ ..]) => {
                ExprKind::Call(Box::new(self.call(entity, callee, arguments)))
            }
            (EntityKind::CStyleCastExpr, &[.., operand]) => {
                let (kind, tokens, ty) = self.cast_type(entity, place)?;
                let spelled = tokens.map_or(place, |(text, at)| text.tokens()[at].written.span.start());
                let plain = tokens.filter(|_| kind == CastKind::Plain && !matches!(ty, Type::Base(_)));
                let parenthesized = plain.and_then(|(text, at)| text.parenthesized(at));
                let operand = Expr { text: plain.and_then(|(text, at)| text.cast_operand(at)), ..self.expr(operand) };
                ExprKind::Cast(Box::new(Cast { kind, spelled, parenthesized, ty, operand }))
            }
            (EntityKind::CompoundLiteralExpr, &[.., list]) => {
                ExprKind::CompoundLiteral(Box::new(self.cast_type(entity, place)?.2), self.boxed(list))
            }
            (EntityKind::InitListExpr, _) => ExprKind::List(self.list(entity.get_type()?, &operands)?),
            (EntityKind::StmtExpr, _) => ExprKind::Statements(self.parts(entity.get_child(0)?)),
            _ => return None,
        })
    }

    fn boxed(&mut self, entity: Entity<'a>) -> Box<Expr> {
        Box::new(self.expr(entity))
    }

    fn owner(&self, place: Place) -> Owner {
        Owner { name: self.scope.clone(), place, origin: Origin::Source }
    }

    pub(super) fn opaque(&mut self, entity: Entity<'a>, construct: &str) -> ExprKind {
        let owner = self.owner(self.place(entity));
        ExprKind::Opaque {
            what: Box::new(Construct {
                name: construct.to_owned(),
                ty: entity.get_type().map(|ty| self.bare_type(ty, &owner, None)),
            }),
            operands: operands(entity).into_iter().map(|operand| self.expr(operand)).collect(),
        }
    }

    fn first_token(&self, entity: Entity<'a>) -> Option<&'a str> {
        let spelling = self.spelling(entity.get_location()?);
        Some(Lexer::new(self.files.get(spelling.file)?.text(), spelling.offset).next()?.text)
    }

    /// Not found at the end of a macro's body, where libclang gives the end of the invocation.
    fn postfix_operator(&self, entity: Entity<'a>) -> Option<&'a str> {
        let end = self.spelling(entity.get_range()?.get_end());
        self.files.get(end.file)?.text().get((end.offset as usize).checked_sub(2)?..end.offset as usize)
    }

    /// libclang does not name unary operators. A postfix one starts where its operand does.
    fn unary(&mut self, entity: Entity<'a>, operand: Entity<'a>) -> Option<ExprKind> {
        let start = |entity: Entity<'a>| entity.get_range().map(|range| range.get_start());
        let is_pointer = |entity: Entity| {
            entity.get_type().is_some_and(|ty| ty.get_canonical_type().get_kind() == TypeKind::Pointer)
        };
        let is_prefix = start(entity) != start(operand);
        let operator = match if is_prefix { self.first_token(entity) } else { self.postfix_operator(entity) } {
            Some("*") => UnaryOp::Dereference,
            Some("&") => UnaryOp::AddressOf,
            Some("++") => UnaryOp::Step { by: 1, is_prefix },
            Some("--") => UnaryOp::Step { by: -1, is_prefix },
            _ if !is_prefix => UnaryOp::Step { by: 0, is_prefix },
            Some("!") => UnaryOp::Not,
            Some("-") => UnaryOp::Negate,
            Some("+") => UnaryOp::Plus,
            Some("~") => UnaryOp::Complement,
            Some("__extension__") => return Some(self.expr(operand).kind),
            None if is_pointer(entity) || is_pointer(operand) => return None,
            _ => UnaryOp::Other,
        };
        Some(ExprKind::Unary(operator, self.boxed(operand)))
    }

    /// The type in the parentheses of a cast or a compound literal, or in the angles of a bounds cast.
    fn cast_type(&mut self, entity: Entity<'a>, place: Place) -> Option<(CastKind, Option<TokenAt<'i, 'a>>, Type)> {
        let (ty, location, owner) = (entity.get_type()?, entity.get_location()?, self.owner(place));
        let spelling = self.spelling(location);
        let bounds_cast = |text: &Text, at: usize| match Keyword::of(text.tokens().text_at(at)) {
            Some(Keyword::AssumeBoundsCast) => Some(CastKind::AssumeBounds),
            Some(Keyword::DynamicBoundsCast) => Some(CastKind::DynamicBounds),
            _ => None,
        };
        // A bounds cast is masked as a macro from the command line, whose tokens are in no file.
        let found = self.locate(Purpose::Cast, location, |text, at| match spelling.file {
            FileId::NONE => bounds_cast(text, at).is_some() && inner_of(ty.get_canonical_type()).is_some(),
            _ => text.tokens()[at].written.span.start() == spelling,
        });
        let kind = found.and_then(|(text, at)| bounds_cast(text, at)).unwrap_or(CastKind::Plain);
        let written = found.and_then(|(text, at)| {
            let start = at + if kind == CastKind::Plain { 1 } else { 2 };
            let parsed = Parser::new(text.tokens(), start, &|name| self.is_type_name(name)).type_name()?;
            let is_whole = matches!(text.tokens().text_at(parsed.declarator.tokens.end), ")" | ">" | ",")
                && parsed.declarator.name.is_none();
            self.written_type(Reading::of(text, &parsed, &owner), ty).filter(|_| is_whole)
        });
        Some((kind, found, written.unwrap_or_else(|| self.bare_type(ty, &owner, None))))
    }
}

/// Whether it is a constant that means the same in any scope.
fn is_literal_arithmetic(expr: &Expr) -> bool {
    let is_plain = matches!(expr.kind, ExprKind::Integer(_) | ExprKind::Binary(..));
    is_plain && expr.operands().into_iter().all(is_literal_arithmetic) && expr.constant().is_some()
}

/// A bit-field holds fewer values than its type says.
fn type_of(entity: Entity) -> Ty {
    let Some(ty) = entity.get_type().map(|ty| ty.get_canonical_type()) else { return Ty::Other };
    let integer = |sign| Ty::of_integer(ty.get_sizeof().unwrap_or(0) as u64, sign);
    let is_bit_field = || {
        entity.get_kind() == EntityKind::MemberRefExpr
            && entity.get_reference().is_some_and(|field| field.is_bit_field())
    };
    match ty.get_kind() {
        TypeKind::Pointer => Ty::Pointer,
        TypeKind::Record => Ty::Record,
        _ if is_function(ty) => Ty::Function,
        _ if is_derived(ty) => Ty::Array,
        _ if is_bit_field() => Ty::Other,
        TypeKind::Bool => Ty::Integer(Integer::BOOL),
        TypeKind::Enum | TypeKind::CharS | TypeKind::CharU => integer(Sign::Either),
        _ if ty.is_unsigned_integer() => integer(Sign::Unsigned),
        _ if ty.is_integer() => integer(Sign::Signed),
        _ => Ty::Other,
    }
}

/// The elements of a literal as libclang spells it: in ASCII, with one escape for each other element. Its type does not
/// say, as in an initializer that is the type of the array.
fn literal_length(text: &str) -> u64 {
    let mut rest = text.split_once('"').map_or("", |(_, rest)| rest).bytes().peekable();
    let mut length = 0;
    while let Some(byte) = rest.next() {
        let (most_digits, radix) = match (byte, rest.next_if(|_| byte == b'\\')) {
            (_, Some(b'0'..=b'7')) => (2, 8),
            (_, Some(b'u')) => (4, 16),
            (_, Some(b'U')) => (8, 16),
            (_, Some(b'x')) => (9, 16),
            _ => (0, 10),
        };
        (0..most_digits).for_each(|_| _ = rest.next_if(|&digit| char::from(digit).is_digit(radix)));
        // A character beyond the basic plane takes two elements of UTF-16.
        length += u64::from(byte != b'"') + u64::from(most_digits == 8 && text.starts_with("u\""));
    }
    length
}
