//! Names, literals, and the forms that look like calls but are not.

use std::rc::Rc;

use super::{Meaning, Parsed, Parser};
use crate::check::constant::{code_units, integer_literal};
use crate::check::rules::Scope;
use crate::check::tree::{BoundsCast, Expr, ExprKind, Stmt, Storage};
use crate::check::types::{CHAR, Function, INT, Integer, Kind, Length, Quantifier, Type};
use crate::libc;
use crate::syntax::keyword::{Checked, Role};
use crate::syntax::token::TokenKind;

impl Parser<'_> {
    pub(super) fn primary(&mut self) -> Parsed<Expr> {
        let (at, text) = (self.at, self.peek());
        let (kind, ty) = match self.source.tokens[at].kind {
            TokenKind::Number => {
                self.at += 1;
                integer_literal(text).map_or(
                    (ExprKind::Floating(text.to_owned()), floating_type(text)),
                    |(value, suffix)| {
                        (ExprKind::Integer(value), self.literal_type(value, &suffix, text.starts_with('0')).into())
                    },
                )
            }
            TokenKind::Quoted if text.ends_with('\'') => {
                self.at += 1;
                let value = code_units(text, if text.starts_with('\'') { 1 } else { 4 })
                    .into_iter()
                    .fold(0, |value, unit| (value << 8 | i128::from(unit)) & 0xffff_ffff);
                (
                    ExprKind::Integer(if text.starts_with('\'') && value < 256 { CHAR.wrap(value) } else { value }),
                    INT.into(),
                )
            }
            TokenKind::Quoted => return Ok(self.string()),
            TokenKind::Word if Role::of(text).is_none() => return self.word(),
            _ if text == "(" => return self.group(),
            _ => return Err(self.expected("an expression")),
        };
        Ok(self.checker.expr(kind, ty, at..self.at, at))
    }

    fn literal_type(&self, value: i128, suffix: &str, may_be_unsigned: bool) -> Integer {
        let tree = &self.checker.tree;
        let long_long = |name, is_signed| Integer { name, size: 8, is_signed };
        let widest = long_long("unsigned long long", false);
        let all = [
            INT,
            Integer { name: "unsigned int", size: 4, is_signed: false },
            tree.long(true),
            tree.long(false),
            long_long("long long", true),
        ];
        let is_allowed = |integer: &Integer| {
            if integer.is_signed { !suffix.contains('u') } else { may_be_unsigned || suffix.contains('u') }
        };
        all.into_iter()
            .skip(2 * suffix.matches('l').count())
            .filter(is_allowed)
            .find(|integer| integer.wrap(value) == value)
            .unwrap_or(widest)
    }

    // string = string-literal+
    fn string(&mut self) -> Expr {
        let at = self.at;
        while self.source.tokens[self.at].kind == TokenKind::Quoted && !self.peek().ends_with('\'') {
            self.at += 1;
        }
        let has_prefix = |prefix: &str| (at..self.at).any(|part| self.text(part).starts_with(prefix));
        let element = match (has_prefix("L\""), has_prefix("U\""), has_prefix("u\"")) {
            (true, ..) => INT,
            (_, true, _) => Integer { name: "unsigned int", size: 4, is_signed: false },
            (.., true) => Integer { name: "unsigned short", size: 2, is_signed: false },
            _ => CHAR,
        };
        self.string_of(
            (at..self.at).flat_map(|part| code_units(self.text(part), element.size.into())).collect(),
            element.into(),
            at,
        )
    }

    fn string_of(&self, units: Vec<u32>, element: Type, at: usize) -> Expr {
        let checked = self.checker.scope.is_checked().then_some(Checked::NtArray);
        let ty = Kind::Array { checked, element, length: Length::Known(units.len() as u64 + 1) };
        Expr { is_lvalue: true, ..self.checker.expr(ExprKind::String(units), ty.into(), at..self.at, at) }
    }

    // group = "(" (expression | scope? block) ")"
    fn group(&mut self) -> Parsed<Expr> {
        let at = self.advance();
        let scope = self.scope_keyword();
        let inner = if self.peek() == "{" {
            let block = self.in_scope(scope, Parser::block)?;
            let ty = match &block {
                Stmt::Block(stmts) => stmts
                    .last()
                    .and_then(|last| if let Stmt::Expr(value) = last { Some(value.decayed()) } else { None }),
                _ => None,
            };
            self.checker.expr(
                ExprKind::Statements(Box::new(block)),
                ty.unwrap_or_else(|| Kind::Void.into()),
                at..at,
                at,
            )
        } else {
            self.expression()?
        };
        self.expect(")")?;
        Ok(Expr { tokens: at..self.at, ..inner })
    }

    fn word(&mut self) -> Parsed<Expr> {
        let at = self.advance();
        let name = self.text(at);
        let (kind, ty) = match (self.lookup(name).cloned(), name) {
            (Some(Meaning::Variable(id)), _) => return Ok(self.checker.name(id, at, self.peek() == "(")),
            (Some(Meaning::Constant(Some(value))), _) => {
                (ExprKind::Integer(value), self.literal_type(value, "", true).into())
            }
            (Some(Meaning::Constant(None)), _) => (ExprKind::Other(Vec::new()), INT.into()),
            (Some(Meaning::Type(_)), _) => {
                return Err(self.stop(at, format!("expected an expression, not the type `{name}`")));
            }
            (_, "_Return_value") if self.result.is_some() => {
                (ExprKind::Result, self.result.clone().unwrap_or_else(Type::unknown))
            }
            (_, "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__") => {
                let function = self.function.as_ref().map_or("", |(id, _)| &self.checker.tree[*id].name);
                return Ok(self.string_of(function.bytes().map(u32::from).collect(), CHAR.into(), at));
            }
            (_, "_Assume_bounds_cast" | "_Dynamic_bounds_cast") => return self.bounds_cast(at),
            (_, "_Dynamic_check") => {
                self.expect("(")?;
                let condition = self.assignment()?;
                self.expect(")")?;
                (ExprKind::DynamicCheck(Box::new(condition)), Kind::Void.into())
            }
            (_, "_Generic" | "__builtin_choose_expr") => return self.selection(at),
            (_, "_Pack") => {
                self.skip_existential(at)?;
                (ExprKind::Other(Vec::new()), Type::unknown())
            }
            _ if self.peek() == "("
                && ["__builtin_", "__sync_", "__atomic_", "__c11_"].iter().any(|prefix| name.starts_with(prefix)) =>
            {
                return self.builtin(at);
            }
            _ if self.peek() == "(" => return Ok(self.undeclared_function(at)),
            _ => {
                self.checker.error(at, format!("`{name}` is not declared here"));
                (ExprKind::Other(Vec::new()), Type::unknown())
            }
        };
        Ok(self.checker.expr(kind, ty, at..self.at, at))
    }

    fn undeclared_function(&mut self, at: usize) -> Expr {
        // The system's headers may hide such a function, and the Checked C toolchain's declare it all the same.
        let has_no_array = |entry: &libc::Entry| {
            entry.parameters.iter().flat_map(|port| &port.levels).all(|level| *level == Checked::Ptr)
        };
        if self.checker.scope.is_checked() && libc::lookup(self.text(at)).is_some_and(has_no_array) {
            self.checker.warn(at, format!("`{}` is not declared here, so this call is not checked", self.text(at)));
            return self.checker.expr(ExprKind::Other(Vec::new()), Type::unknown(), at..self.at, at);
        }
        let function = Function {
            result: Type::from(INT).into(),
            parameters: Vec::new(),
            is_variadic: false,
            has_prototype: false,
            quantifier: Quantifier::default(),
        };
        let id = self.new_variable(Some(at), at, Type::from(Kind::Function(Rc::new(function))).into(), Storage::Linked);
        self.checker.name(id, at, true)
    }

    // bounds-cast = ("_Assume_bounds_cast" | "_Dynamic_bounds_cast") "<" type-name ">" "(" assignment ("," bounds)? ")"
    fn bounds_cast(&mut self, at: usize) -> Parsed<Expr> {
        let start = self.expect("<")? + 1;
        let ty = self.type_name()?;
        let type_tokens = start..self.expect(">")?;
        self.expect("(")?;
        let operand = self.assignment()?;
        let bounds = if self.eat(",") { Some(self.bounds()?) } else { None };
        let close = self.expect(")")?;
        Ok(self.checker.bounds_cast(
            ty,
            BoundsCast {
                operand,
                bounds,
                is_dynamic: self.text(at) == "_Dynamic_bounds_cast",
                adds_terminator: false,
                type_tokens,
                close,
            },
            at,
        ))
    }

    // selection = "_Generic" "(" assignment ("," (type-name | "default") ":" assignment)+ ")"
    //           | "__builtin_choose_expr" "(" assignment "," assignment "," assignment ")"
    //
    // The C compiler chooses by erased types, so this does too. Where the choice cannot be told, all are kept.
    fn selection(&mut self, at: usize) -> Parsed<Expr> {
        self.expect("(")?;
        let control = self.assignment()?;
        let is_by_type = self.text(at) == "_Generic";
        let (mut arms, mut chosen, mut fallback) = (Vec::new(), None, None);
        while self.eat(",") {
            if is_by_type {
                if self.eat("default") {
                    fallback = Some(arms.len());
                } else if self.type_name().map(|ty| self.checker.is_same_when_erased(&ty, &control.decayed()))? {
                    chosen = chosen.or(Some(arms.len()));
                }
                self.expect(":")?;
            }
            arms.push(self.assignment()?);
        }
        self.expect(")")?;
        let position = if is_by_type {
            chosen.or(fallback).filter(|_| !control.ty.is_unknown())
        } else {
            self.checker.tree.constant(&control).map(|value| usize::from(value == 0))
        };
        Ok(match position.filter(|&position| position < arms.len()) {
            Some(position) => {
                let arm = arms.swap_remove(position);
                let (ty, is_lvalue) = (arm.ty.clone(), arm.is_lvalue);
                Expr { is_lvalue, ..self.checker.expr(ExprKind::Other(vec![arm]), ty, at..self.at, at) }
            }
            None => self.checker.expr(ExprKind::Other(arms), Type::unknown(), at..self.at, at),
        })
    }

    // offsetof = "__builtin_offsetof" "(" type-name "," name ("." name | "[" expression "]")* ")"
    fn offset_of(&mut self, at: usize) -> Parsed<Expr> {
        let open = self.expect("(")?;
        let mut part = Some((self.in_scope(Some(Scope::Unchecked), Parser::type_name)?, 0));
        while self.eat(",") || self.eat(".") {
            let (name, tree) = (self.peek(), &self.checker.tree);
            part = part.and_then(|(ty, offset)| {
                let Kind::Record { id, .. } = *ty.kind else { return None };
                let position = tree.members(&ty).iter().position(|&member| tree[member].name == name)?;
                Some((tree[tree.members(&ty)[position]].slot.ty.clone(), offset + tree[id].offsets.get(position)?))
            });
            self.advance();
        }
        let offset = part.filter(|_| self.peek() == ")").map(|(_, offset)| offset.into());
        self.at = open;
        self.skip_brackets()?;
        let kind = offset.map_or(ExprKind::Other(Vec::new()), ExprKind::Integer);
        Ok(self.checker.expr(kind, self.checker.tree.size_type(false), at..self.at, at))
    }

    // builtin = name "(" (type-name | assignment) % "," ")"
    fn builtin(&mut self, at: usize) -> Parsed<Expr> {
        let name = self.text(at).trim_start_matches("__builtin_");
        if name == "offsetof" {
            return self.offset_of(at);
        }
        if matches!(name, "types_compatible_p" | "constant_p" | "object_size" | "dynamic_object_size" | "has_attribute")
        {
            self.skip_brackets()?;
            return Ok(self.checker.expr(
                ExprKind::Other(Vec::new()),
                self.checker.tree.size_type(false),
                at..self.at,
                at,
            ));
        }
        self.expect("(")?;
        let (mut operands, mut ty) = (Vec::new(), Type::unknown());
        while self.peek() != ")" {
            if self.starts_type(self.at) {
                ty = self.type_name()?
            } else {
                operands.push(self.assignment()?)
            }
            if !self.eat(",") {
                break;
            }
        }
        self.expect(")")?;
        if name == "expect" && !operands.is_empty() {
            return Ok(self.checker.expr(
                ExprKind::Unary("+", Box::new(operands.swap_remove(0))),
                self.checker.tree.long(true).into(),
                at..self.at,
                at,
            ));
        }
        if name == "va_arg" && ty.has_checked() {
            self.checker.error(at, "`va_arg` cannot vouch for a checked type; take an unchecked pointer and cast it");
        }
        let kind =
            if matches!(name, "trap" | "unreachable" | "abort") { ExprKind::Trap } else { ExprKind::Builtin(operands) };
        Ok(self.checker.expr(kind, ty, at..self.at, at))
    }
}

fn floating_type(literal: &str) -> Type {
    match literal.as_bytes().last().map(u8::to_ascii_lowercase) {
        Some(b'f') => Kind::Floating("float", Some(4)),
        Some(b'l') => Kind::Floating("long double", None),
        _ => Kind::Floating("double", Some(8)),
    }
    .into()
}
