//! Makes a handle point to the private struct that it always stands for, in the place of one that is never looked into.
//!
//! ```c
//! void close_log(struct opaque *handle);    // becomes `struct log *handle`
//! ```

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::{Context, Draft, Safety, retype, type_name};
use crate::infer::causes::Removal;
use crate::infer::model::{Level, Shape};
use crate::infer::reason::Reason;
use crate::ir::{Class, DeclKind, ExprKind};
use crate::syntax::span::Span;
use crate::syntax::token::Lexemes;

/// The conversions between pointers to one struct and pointers to others.
#[derive(Default)]
struct Conversions<'s, 'p> {
    /// What the others point to.
    others: Vec<&'s Shape<'p>>,
    /// Positions in `Model::seeds`.
    seeds: Vec<usize>,
}

pub(super) fn drafts<'s, 'p>(context: &Context<'s, 'p>) -> Vec<Draft> {
    let model = context.model;
    let mut by_struct: BTreeMap<&str, (&Shape, Conversions)> = BTreeMap::new();
    for transfer in &model.transfers {
        let Some((given, wanted)) = transfer.given.level().zip(transfer.wanted.level()) else { continue };
        let pointee = |level: &'s Level<'p>| model.filled(&level.inner);
        let seeds = [given, wanted].into_iter().flat_map(|level| context.wildness.seeds_at(level.id));
        let is_own = |seed: &&usize| {
            matches!(model.seeds[**seed].reason, Reason::UnsafeCast { .. })
                && model.seeds[**seed].site.place == transfer.place
        };
        for (own, other) in [(pointee(given), pointee(wanted)), (pointee(wanted), pointee(given))] {
            let Some(base) = own.base().filter(|base| matches!(base.class, Class::Record(_))) else { continue };
            if !other.is_void() && other.base().is_none_or(|other| other.identity != base.identity) {
                let (_, found) = by_struct.entry(&base.identity).or_insert((own, Conversions::default()));
                found.others.push(other);
                found.seeds.extend(seeds.clone().filter(is_own));
            }
        }
    }
    by_struct.retain(|_, (_, found)| !found.seeds.is_empty());
    let opened = if by_struct.is_empty() { FxHashSet::default() } else { looked_into(context) };
    by_struct.retain(|identity, _| !opened.contains(identity));
    by_struct.into_values().filter_map(|(handle, found)| for_handle(context, handle, &found)).flatten().collect()
}

fn for_handle<'p>(context: &Context<'_, 'p>, handle: &Shape<'p>, found: &Conversions<'_, 'p>) -> Option<Vec<Draft>> {
    let private = *found.others.first()?;
    let identity = &private.base().filter(|base| matches!(base.class, Class::Record(_)))?.identity;
    let cause = context.chief_cause(found.seeds.iter().copied())?;
    if found.others.iter().any(|other| other.base().is_none_or(|other| other.identity != *identity)) {
        return None;
    }
    let tag = handle.base()?.identity.strip_prefix("tag ")?;
    let words = mentions(context, tag, handle.base()?.size.is_some())?;
    let draft = |(name, edits)| Draft {
        cause,
        safety: Safety::Proved,
        title: format!("Make the pointers to `struct {tag}` point to `{name}`"),
        rationale: format!("Nothing looks into a `struct {tag}`, and each is only ever cast to or from a `{name}`."),
        edits,
        removal: Removal::of_seeds(found.seeds.iter().copied()),
        team: None,
    };
    Some(type_name::spellings(context, private, &words).into_iter().map(draft).collect())
}

/// The identities of the types that the program has objects of, names fields of, or counts in.
fn looked_into<'s>(context: &Context<'s, '_>) -> FxHashSet<&'s str> {
    let model = context.model;
    let declared = model.slots.iter().filter(|slot| !matches!(slot.decl.kind, DeclKind::Typedef { .. }));
    let is_object = |shape: &&Shape| shape.levels().last().is_none_or(|level| level.length().is_some());
    let objects = declared.map(|slot| &slot.inside).filter(is_object).map(Shape::core);
    let operands = context.expressions().flat_map(|expr| match expr.kind {
        ExprKind::Member { .. } => expr.operands(),
        _ => retype::measured_by(expr),
    });
    let pointees = operands.filter_map(|operand| Some(model.filled(&model.shape_of(operand)?.level()?.inner)));
    objects.chain(pointees).filter_map(|shape| Some(shape.base()?.identity.as_str())).collect()
}

/// Each `struct tag` that a pointer's type is made of. `None` if one is where no other name can stand.
fn mentions(context: &Context, tag: &str, is_complete: bool) -> Option<Vec<Span>> {
    let sources = context.model.program.sources.iter();
    let mut words = FxHashSet::default();
    for (&file, source) in sources.filter(|(_, source)| memchr::memmem::find(&source.text, tag.as_bytes()).is_some()) {
        let lexed = context.lexed(file);
        for tokens in lexed.directives.iter().map(|line| &line.tokens).chain([&lexed.code]) {
            for at in (0..tokens.len()).filter(|&at| (tokens[at].text, tokens.text_at(at + 1)) == ("struct", tag)) {
                let is_in_typedef = tokens.text_before(at) == "typedef";
                match tokens.text_at(at + 2) {
                    _ if !source.is_own => return None,
                    "{" | ";" | ")" if !is_in_typedef => continue,
                    "*" | "const" => {}
                    // A typedef of the struct itself would change its size.
                    next if is_in_typedef && next != "{" && !is_complete => {}
                    _ => return None,
                }
                words.insert(Span { file, bytes: tokens[at].span.to(tokens[at + 1].span) });
            }
        }
    }
    Some(Vec::from_iter(words)).filter(|words| !words.is_empty())
}
