//! Imports calls, with the places where a cast or a type argument could go.

use std::ops::Range;

use clang::{Entity, TypeKind};

use super::exprs::stripped;
use super::layout::Text;
use super::{Importer, Purpose};
use crate::ir::formats::{Operand, Rank};
use crate::ir::{Call, CallLayout, Expr, ExprKind};
use crate::syntax::keyword::Keyword;
use crate::syntax::span::{FileId, Place};
use crate::syntax::token::Lexemes;

/// A call's tokens.
struct Tokens {
    start: usize,
    open: usize,
    arguments: Vec<Range<usize>>,
    close: usize,
}

impl<'a> Importer<'_, 'a> {
    pub(super) fn call(&mut self, whole: Entity<'a>, callee: Entity<'a>, arguments: &[Entity<'a>]) -> Call {
        let layout = self.call_layout(callee, arguments);
        let never_returns =
            callee.get_type().is_some_and(|ty| ty.get_canonical_type().get_display_name().ends_with("((noreturn))"));
        let function =
            callee.get_type().map(|ty| ty.get_canonical_type()).map(|ty| ty.get_pointee_type().unwrap_or(ty));
        let fixed =
            function.filter(|function| function.is_variadic()).and_then(|function| function.get_argument_types());
        let extra = arguments.iter().skip(fixed.map_or(usize::MAX, |fixed| fixed.len()));
        let extra_types = extra.map(|&argument| promoted_operand(argument)).collect();
        let callee = self.expr(callee);
        let mut layout = layout.unwrap_or_default();
        layout.type_arguments = layout.type_arguments.filter(|_| matches!(callee.kind, ExprKind::Name(_)));
        let text = |position: usize| layout.arguments.get(position).copied().flatten();
        let arguments = arguments.iter().enumerate();
        let arguments = arguments.map(|(position, &entity)| {
            let mut argument = Expr { text: text(position), ..self.expr(entity) };
            self.forget_line(whole, entity, &mut argument);
            argument
        });
        Call { callee, arguments: arguments.collect(), layout, never_returns, extra_types }
    }

    fn call_layout(&mut self, callee: Entity<'a>, arguments: &[Entity<'a>]) -> Option<CallLayout> {
        let start = |entity: &Entity<'a>| Some(entity.get_range()?.get_start());
        let location = start(&callee)?;
        let first = self.spelling(location);
        let starts: Vec<Place> =
            arguments.iter().map(|argument| Some(self.spelling(start(argument)?))).collect::<Option<_>>()?;
        // In `f(a)(b)` both calls start at `f`, so the parentheses are found by counting.
        let earlier_lists = calls_in_callee(callee);
        let find = |text: &Text, at: usize| {
            is_at(text, at, first).then(|| find_tokens(text, at, earlier_lists, &starts)).flatten()
        };
        let (text, at) = self.locate(Purpose::Call(earlier_lists), location, |text, at| find(text, at).is_some())?;
        let Tokens { start, open, arguments, close } = find(text, at)?;

        let beside = |tokens: Range<usize>| text.beside(open, tokens).ok().map(|written| written.span);
        let name = beside(start..open).filter(|_| open == start + 1 && text.stream.are_siblings(open, start));
        let is_delimited = |tokens: &Range<usize>| {
            text.stream.are_siblings(open, tokens.start - 1) && text.stream.are_siblings(open, tokens.end)
        };
        Some(CallLayout {
            whole: beside(start..close + 1),
            has_postfix: matches!(text.tokens().text_at(close + 1), "[" | "(" | "->"),
            type_arguments: name.map(|name| name.end()),
            has_type_arguments: matches!(text.tokens().text_at(start + 1), "<" | "_TyArgs"),
            is_in_macro: text.stream.around(self.place(callee).offset).len() > 1,
            arguments: arguments
                .into_iter()
                .map(|tokens| beside(tokens.clone()).filter(|_| is_delimited(&tokens)))
                .collect(),
        })
    }
}

/// A compiler knows a `_Bool` for one even after it is promoted.
fn promoted_operand(argument: Entity) -> Operand {
    let of = |entity: Entity| entity.get_type().map_or(Operand::Other, operand);
    if of(stripped(argument)) == Operand::Bool { Operand::Bool } else { of(argument) }
}

fn operand(ty: clang::Type) -> Operand {
    let ty = ty.get_canonical_type();
    let integer = |rank| Operand::Integer(ty.get_sizeof().unwrap_or(0) as u8, rank);
    match ty.get_kind() {
        TypeKind::Bool => Operand::Bool,
        TypeKind::Long | TypeKind::ULong => integer(Rank::Long),
        TypeKind::LongLong | TypeKind::ULongLong => integer(Rank::LongLong),
        TypeKind::Float => Operand::Float,
        TypeKind::Double => Operand::Double,
        TypeKind::LongDouble => Operand::LongDouble,
        kind if (kind == TypeKind::Enum || ty.is_integer()) && ty.get_sizeof().is_ok_and(|size| size <= 4) => {
            integer(Rank::AtMostInt)
        }
        _ => super::types::inner_of(ty).map_or(Operand::Other, |pointee| Operand::Pointer(Box::new(operand(pointee)))),
    }
}

pub(super) fn is_at(text: &Text, at: usize, spelling: Place) -> bool {
    let piece = &text.tokens()[at];
    match spelling.file {
        FileId::NONE => piece.is_pasted || piece.written.span.file == FileId::NONE || Keyword::of(piece.text).is_some(),
        _ => piece.written.span.start() == spelling,
    }
}

/// How many calls come before this one in the same chain of postfix operators.
fn calls_in_callee(callee: Entity) -> u32 {
    use clang::EntityKind::{ArraySubscriptExpr, CallExpr, MemberRefExpr, UnexposedExpr};
    let is_postfix =
        |entity: &Entity| matches!(entity.get_kind(), CallExpr | MemberRefExpr | ArraySubscriptExpr | UnexposedExpr);
    let chain = std::iter::successors(Some(callee), |entity| entity.get_child(0)).take_while(is_postfix);
    chain.filter(|entity| entity.get_kind() == CallExpr).count() as u32
}

fn find_tokens(text: &Text, start: usize, mut earlier_lists: u32, argument_starts: &[Place]) -> Option<Tokens> {
    let tokens = text.tokens();
    let mut open = if tokens.is_word(start) { start } else { tokens.partner(start)? } + 1;
    loop {
        open = match tokens.text_at(open) {
            "<" => tokens.closing_angle(open)? + 1,
            "_TyArgs" => tokens.closer(open + 1)? + 1,
            "." | "->" => open + 2,
            "(" if earlier_lists == 0 => break,
            bracket => {
                earlier_lists -= u32::from(bracket == "(");
                tokens.partner(open).filter(|&close| close > open)? + 1
            }
        };
    }
    let close = tokens.partner(open)?;
    let mut arguments = Vec::new();
    let mut at = open + 1;
    for &spelling in argument_starts {
        let end = tokens.seek(at, &[","]).filter(|&end| end <= close && is_at(text, at, spelling))?;
        arguments.push(at..end);
        at = end + 1;
    }
    (at > close || (at == close && arguments.is_empty())).then_some(Tokens { start, open, arguments, close })
}
