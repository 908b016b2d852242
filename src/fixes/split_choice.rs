//! Turns a `?:` that gives a pointer one of two arrays into an `if`, as Checked C knows the bounds of each arm alone.
//!
//! ```c
//! if (is_metric) unit = "km"; else unit = "miles";
//! ```

use super::{Context, Draft, Edits, Safety, replace};
use crate::infer::causes::Removal;
use crate::infer::reason::{Reason, Rule};
use crate::ir::{DeclKind, Expr, ExprKind, Stmt, Unit};
use crate::syntax::span::{ByteSpan, Place, Span};
use crate::syntax::token::{self, Lexemes, Lexer, Token};

pub(super) fn drafts(context: &Context) -> Vec<Draft> {
    let draft = |(position, cause): (usize, &crate::infer::causes::Cause)| {
        let Reason::Forbidden(name, Rule::Choice) = &cause.reason else { return None };
        let places = cause.seeds.iter().map(|&seed| context.model.seeds[seed].site.place);
        Some(Draft {
            cause: position,
            safety: Safety::Proved,
            title: format!("Assign {name} in the arms of an `if`"),
            rationale: "The same value is stored, and each store has bounds of its own.".to_owned(),
            edits: places.map(|place| edits(context, place)).collect::<Option<Vec<_>>>()?.concat(),
            removal: Removal::of_seeds(cause.seeds.iter().copied()),
            team: None,
        })
    };
    context.causes().filter_map(draft).collect()
}

/// `value` is the place of the `?:`.
pub(super) fn edits(context: &Context, value: Place) -> Option<Edits> {
    let mut bodies = context.model.units().flat_map(|(_, unit)| {
        unit.decls
            .iter()
            .filter(move |decl| decl.encloses(value))
            .filter_map(move |decl| Some((unit, decl.body.as_ref()?)))
    });
    bodies.find_map(|(unit, body)| in_block(context, unit, &body.block, value))
}

/// Only a statement that stands directly in a block has room for an `if` in its place, or after it.
fn in_block(context: &Context, unit: &Unit, stmt: &Stmt, value: Place) -> Option<Edits> {
    let own = if let Stmt::Block(stmts) = stmt { &stmts[..] } else { &[] };
    let found = own.iter().find_map(|stmt| split(context, unit, stmt, value));
    found.or_else(|| stmt.parts().into_iter().find_map(|part| in_block(context, unit, part, value)))
}

fn split(context: &Context, unit: &Unit, stmt: &Stmt, place: Place) -> Option<Edits> {
    let source = |start, end| {
        token::readable(context.model.program.text_of(Span { file: place.file, bytes: ByteSpan::new(start, end) }))
    };
    let is_it =
        |value: &Expr| value.place == place && matches!(value.kind, ExprKind::Conditional { then: Some(_), .. });
    let (value, target, start, lead) = match stmt {
        Stmt::Expr(whole @ Expr { kind: ExprKind::Assign(None, target, value), .. })
            if is_it(value) && target.is_pure() =>
        {
            let before = source(whole.place.offset, value.text?.bytes.start.max(whole.place.offset));
            (value, before.trim_end().strip_suffix('=')?.trim_end().to_owned(), whole.place.offset, String::new())
        }
        Stmt::Declare { declared, .. } => {
            let decl =
                Some(&unit[*declared.last()?]).filter(|decl| decl.kind == DeclKind::Local { is_static: false })?;
            let value = decl.initializer.as_ref().filter(|value| is_it(value))?;
            (
                value,
                decl.name.to_string(),
                value.text?.bytes.start,
                format!("{};", if decl.layout.has_null { "NULL" } else { "0" }),
            )
        }
        _ => return None,
    };
    let span = value.text.filter(|span| span.file == place.file && context.model.can_edit(span.start()))?;
    let text = context.model.program.text(span.file);
    if !text[span.bytes.end as usize..].trim_ascii_start().starts_with(b";") {
        return None;
    }
    let whole = source(span.bytes.start, span.bytes.end);
    let [condition, then, otherwise] = parts(&whole)?;
    let line = text[..start as usize].rsplit(|&byte| byte == b'\n').next()?;
    let indent = String::from_utf8_lossy(&line[..line.len() - line.trim_ascii_start().len()]);
    let next_line = format!("{}{indent}", context.line_end(span.file));
    let lead = if lead.is_empty() { lead } else { lead + &next_line };
    let new = format!("{lead}if ({condition}) {target} = {then};{next_line}else {target} = {otherwise}");
    Some(vec![replace(Span { bytes: ByteSpan::new(start, span.bytes.end), ..span }, new)])
}

/// The condition and the arms of a `?:`, each without parentheses around it.
fn parts(text: &str) -> Option<[&str; 3]> {
    let all: Vec<Token> = Lexer::new(text, 0).collect();
    let tokens = unwrapped(&all);
    let question = tokens.seek(0, &["?"])?;
    let colon = tokens.seek(question + 1, &[":", "?"]).filter(|&at| tokens.text_at(at) == ":")?;
    let quote = |part: &[Token]| Some(&text[part.first()?.span.to(part.last()?.span).range()]);
    Some([quote(unwrapped(&tokens[..question]))?, quote(&tokens[question + 1..colon])?, quote(&tokens[colon + 1..])?])
}

fn unwrapped<'t, 'a>(tokens: &'t [Token<'a>]) -> &'t [Token<'a>] {
    let is_wrapped = tokens.text_at(0) == "(" && tokens.partner(0) == Some(tokens.len() - 1);
    if is_wrapped { unwrapped(&tokens[1..tokens.len() - 1]) } else { tokens }
}
