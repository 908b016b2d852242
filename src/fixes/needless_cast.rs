//! Drops a cast through which a pointer goes only to get its own type back, or to become a `void *`.
//!
//! ```c
//! struct node *next = (struct node *)(char *)n;    // loses the `(char *)`
//! ```

use std::collections::BTreeMap;

use super::{Context, Draft, Edits, Safety, replace};
use crate::infer::causes::Removal;
use crate::infer::model::{Conversion, Shape};
use crate::infer::reason::Reason;
use crate::ir::{CastKind, Expr, ExprKind};
use crate::syntax::edit;
use crate::syntax::span::Span;

pub(super) fn drafts(context: &Context) -> Vec<Draft> {
    let model = context.model;
    let transfers = model.transfers.iter().map(|transfer| (transfer.expr, &transfer.wanted, transfer.conversion));
    let arguments = model.calls.iter().flat_map(|call| call.written.arguments.iter().zip(&call.expected));
    let arguments = arguments.map(|(expr, wanted)| (expr, wanted, Conversion::Argument { needs_type: true }));
    let mut by_cause: BTreeMap<usize, (Edits, Removal)> = BTreeMap::new();
    let mut needed = Vec::new();
    for (expr, wanted, conversion) in transfers.chain(arguments) {
        let ExprKind::Cast(cast) = &expr.kind else { continue };
        let Some((span, shape)) = cast.parenthesized.filter(|_| cast.kind == CastKind::Plain).zip(model.shape_of(expr))
        else {
            continue;
        };
        let span = Span { bytes: edit::with_blanks_after(model.program.text(span.file), span.bytes), ..span };
        if !is_needless(context, &cast.operand, wanted, conversion) {
            needed.push(replace(span, ""));
            continue;
        }
        let shapes = [Some(shape), Some(wanted), model.shape_of(&cast.operand)].into_iter().flatten();
        let seeds = shapes.flat_map(Shape::levels).flat_map(|level| context.wildness.seeds_at(level.id)).copied();
        let seeds: Vec<usize> =
            seeds.filter(|&seed| matches!(model.seeds[seed].reason, Reason::UnsafeCast { .. })).collect();
        if let Some(cause) = context.chief_cause(seeds.iter().copied()) {
            let (edits, removal) = by_cause.entry(cause).or_default();
            // Two words must not run together.
            let before = model.program.text_before(span.start()).last();
            edits.push(replace(span, if before.is_some_and(u8::is_ascii_alphanumeric) { " " } else { "" }));
            removal.seeds.extend(seeds);
        }
    }
    // In a macro, all the uses must be able to do without it.
    by_cause.retain(|_, (edits, _)| {
        edits.iter().all(|(file, edit)| needed.iter().all(|(other, kept)| (other, kept.span) != (file, edit.span)))
    });
    let draft = |(cause, (edits, removal)): (usize, (Edits, Removal))| Draft {
        cause,
        safety: Safety::Proved,
        title: match context.solution.causes[cause].scope.as_str() {
            "" => "Drop a needless cast".to_owned(),
            scope => format!("Drop a needless cast in `{scope}`"),
        },
        rationale: "The pointer converts to the type that is wanted without it.".to_owned(),
        edits,
        removal,
        team: None,
    };
    by_cause.into_iter().map(draft).collect()
}

fn is_needless<'p>(context: &Context<'_, 'p>, operand: &Expr, wanted: &Shape<'p>, conversion: Conversion) -> bool {
    let Some((given, wanted)) = context.model.shape_of(operand).and_then(Shape::level).zip(wanted.level()) else {
        return false;
    };
    let qualifiers = |shape: &Shape| match (shape.base(), shape.level()) {
        (Some(base), _) => base.is_const || base.is_volatile,
        (_, level) => level.is_some_and(|level| !level.qualifiers().is_empty()),
    };
    let keeps_qualifiers = conversion == Conversion::Cast || !qualifiers(&given.inner) || qualifiers(&wanted.inner);
    let takes_any = matches!(wanted.inner, Shape::Hole(_)) || wanted.inner.is_void();
    let is_same = given.inner.levels().count() == wanted.inner.levels().count()
        && given.inner.levels().chain(wanted.inner.levels()).all(|level| level.length().is_none())
        && given.inner.core().base().zip(wanted.inner.core().base()).is_some_and(|(a, b)| {
            a.identity == b.identity && (given.inner.level().is_none() || a.is_const == b.is_const)
        });
    keeps_qualifiers && given.inner.function().is_none() && (takes_any || is_same)
}
