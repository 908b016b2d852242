//! Gives a `void *` the one type that it ever holds, along with all the others that it shares values with.
//!
//! ```c
//! struct tally { void *entries; };    // becomes `struct entry *entries`
//! ```

use rustc_hash::{FxHashMap, FxHashSet};

use super::webs::Web;
use super::{Context, Draft, Edits, Safety, some_of, type_name};
use crate::infer::causes::{Removal, typedef_name};
use crate::infer::model::{DefId, Interface, PointerId};
use crate::infer::reason::Reason;
use crate::ir::{BinaryOp, DeclKind, Expr, ExprKind, Form, Program, Type, UnaryOp};
use crate::syntax::span::{ByteSpan, Place, Span};
use crate::syntax::token::{self, Lexemes, Lexer, Token};

pub(super) fn drafts<'p>(context: &Context<'_, 'p>, webs: &[Web<'p>]) -> Vec<Draft> {
    let candidates: Vec<&Web> = webs.iter().filter(|web| web.cause.is_some() && !web.has_other_values).collect();
    let measured = if candidates.is_empty() { FxHashSet::default() } else { counted_in_bytes(context) };
    let candidates = candidates.into_iter().filter(|web| web.pointers.is_disjoint(&measured));
    candidates.filter_map(|web| for_web(context, web)).flatten().collect()
}

/// The pointers whose pointee's size matters: GNU C moves a `void *` by bytes.
fn counted_in_bytes(context: &Context) -> FxHashSet<PointerId> {
    let operands = context.expressions().flat_map(measured_by);
    operands.filter_map(|operand| Some(context.model.shape_of(operand)?.level()?.id)).collect()
}

/// The operands of an expression that moves or follows a pointer.
pub(super) fn measured_by(expr: &Expr) -> Vec<&Expr> {
    match expr.kind {
        ExprKind::Index(..)
        | ExprKind::Unary(UnaryOp::Step { .. } | UnaryOp::Dereference, _)
        | ExprKind::Binary(BinaryOp::Add | BinaryOp::Subtract, ..)
        | ExprKind::Assign(Some(_), ..) => expr.operands(),
        _ => Vec::new(),
    }
}

fn for_web<'p>(context: &Context<'_, 'p>, web: &Web<'p>) -> Option<Vec<Draft>> {
    let model = context.model;
    let base = web.held.first()?.base()?;
    let is_void_cause = |&seed: &usize| {
        matches!(
            model.seeds[seed].reason,
            Reason::VoidPointer(_) | Reason::UnsafeCast { .. } | Reason::ConflictingUses { .. }
        )
    };
    // A caller out of sight may pass any type for a `void *`, though not for a handle.
    let is_library = model.is_library();
    let is_exposed =
        |slot: DefId| web.typedefs.is_empty() && (model.is_public(slot) || (is_library && model.is_in_header(slot)));
    let is_free =
        |&slot: &DefId| model.is_own(model[slot].decl) && model[slot].interface == Interface::None && !is_exposed(slot);
    if web.held.iter().any(|held| held.base().is_none_or(|other| other.identity != base.identity))
        || !web.seeds.iter().all(is_void_cause)
        || !web.slots.iter().all(is_free)
        || shares_specifiers(context, web)
        || web.slots.iter().any(|&slot| is_named_in_inactive_code(context, slot))
    {
        return None;
    }
    let mut words = web.typedefs.iter().map(|name| void_of_typedef(context, name)).collect::<Option<Vec<Span>>>()?;
    for level in web.written.iter().filter(|level| typedef_name(level).is_none()) {
        let Form::Pointer { star: Ok(star), .. } = &level.form else { return None };
        let Span { file, bytes } = star.token.span;
        let text =
            token::readable(model.program.text_of(Span { file, bytes: ByteSpan::new(star.opening, bytes.start) }));
        let shifted = |span: ByteSpan| ByteSpan::new(star.opening + span.start, star.opening + span.end);
        match Lexer::new(&text, 0).find(|token| token.text == "void") {
            Some(void) => words.push(Span { file, bytes: shifted(void.span) }),
            // A later declarator has its type from the first.
            None if text.trim().is_empty() => {}
            None => return None,
        }
    }

    let mut names: Vec<&str> = web.slots.iter().map(|&slot| model[slot].decl.name.as_str()).collect();
    names.retain(|name| !name.is_empty() && *name != "return");
    names.dedup();
    if !web.typedefs.is_empty() {
        names = web.typedefs.iter().map(String::as_str).collect();
    }
    let cause = web.cause?;
    let verb = if web.typedefs.is_empty() { "point to" } else { "stand for" };
    let draft = |(ty, edits): (String, Edits)| Draft {
        cause,
        safety: Safety::Proved,
        title: format!("Make {} {verb} `{ty}`", some_of(&names)),
        rationale: format!("In this program, nothing but a `{ty}` is ever stored or read there."),
        edits,
        removal: Removal::of_seeds(web.seeds.iter().copied()),
        team: None,
    };
    Some(type_name::spellings(context, web.held.first()?, &words).into_iter().map(draft).collect())
}

/// The `void` of `typedef void name;`, if the project uses that name only for pointers.
fn void_of_typedef(context: &Context, name: &str) -> Option<Span> {
    let mut found = None;
    for (&file, source) in &context.model.program.sources {
        let text = Some(source.readable()).filter(|text| text.contains(name)).unwrap_or_default();
        let tokens: Vec<Token> = Lexer::new(text, 0).collect();
        for at in (0..tokens.len()).filter(|&at| tokens[at].text == name) {
            match (tokens.text_before(at), tokens.text_at(at + 1)) {
                ("void", ";") if source.is_own && found.is_none() => {
                    found = Some(Span { file, bytes: tokens[at - 1].span })
                }
                (_, "*" | "const") => {}
                _ => return None,
            }
        }
    }
    found
}

/// Whether code under an inactive `#if` names a declaration, or calls its function, and so may use it in another way.
pub(super) fn is_named_in_inactive_code(context: &Context, slot: DefId) -> bool {
    let (model, slot) = (context.model, &context.model[slot]);
    let words = context.inactive_words.get_or_init(|| inactive_words(model.program));
    let mut places = words.get(&*slot.decl.name).into_iter().flatten();
    slot.function.is_some_and(|function| words.contains_key(&*model[function].decl.name))
        || match slot.decl.kind {
            DeclKind::Local { .. } | DeclKind::Parameter => places.any(|&place| slot.decl.place.precedes(place)),
            _ => !slot.is_parameter_or_result() && places.next().is_some(),
        }
}

/// Each word under an inactive `#if`, with the starts of the stretches that have it.
fn inactive_words(program: &Program) -> FxHashMap<String, FxHashSet<Place>> {
    let inactive: FxHashSet<Span> = program.units.iter().flat_map(|unit| &unit.inactive).copied().collect();
    let mut words: FxHashMap<String, FxHashSet<Place>> = FxHashMap::default();
    for span in inactive.into_iter().filter(|span| program.owns(span.file)) {
        let text = token::readable(program.text_of(span));
        let own: FxHashSet<&str> = Lexer::new(&text, 0).map(|token| token.text).collect();
        own.into_iter().for_each(|word| _ = words.entry(word.to_owned()).or_default().insert(span.start()));
    }
    words
}

/// Whether the `void` of one of its declarations is also that of a declarator outside it.
fn shares_specifiers(context: &Context, web: &Web) -> bool {
    let model = context.model;
    let own = web
        .slots
        .iter()
        .filter(|&&slot| !model[slot].is_parameter_or_result() && matches!(model[slot].decl.ty, Type::Level(_)));
    own.into_iter().any(|&slot| {
        let unit = model[slot].unit;
        model.unit(unit).groups.iter().filter(|group| group.members.len() > 1).any(|group| {
            let mut members = group.members.iter().map(|&member| model.slot_of(unit, member));
            members.clone().any(|member| member == Some(slot))
                && members.any(|member| member.is_none_or(|member| !web.slots.contains(&member)))
        })
    })
}
