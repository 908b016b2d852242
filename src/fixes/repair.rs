//! Rewrites Checked C that is in the original code already, and that the language does not allow.
//!
//! Earlier releases wrote such code. The gate passes only once all of it is gone, so it is all one fix.

use std::collections::BTreeSet;

use super::{Context, Edits, Fix, Patch, Safety, insert, replace, split_choice};
use crate::infer::bounds::UnprovedKind;
use crate::infer::model::{DefId, Interface, Model};
use crate::infer::reason::Rule;
use crate::infer::{self, Solution};
use crate::syntax::annotation;
use crate::syntax::edit;
use crate::syntax::keyword::{Checked, Keyword};
use crate::syntax::span::{ByteSpan, Place, Span};
use crate::syntax::token::{self, Lexemes, Lexer, Token};

pub fn find(solution: &Solution) -> Option<Fix> {
    let (context, model) = (Context::new(solution), &solution.model);
    let is_checked_body = |function: &DefId| model[*function].decl.body.as_ref().is_some_and(|body| body.is_checked);
    let is_written_checked = |slot: DefId| {
        model[slot].inside.level().is_some_and(|level| model.is_pinned(level.id))
            && model[slot].interface == Interface::None
    };
    let is_enforced = |function: Option<DefId>, slot: DefId| {
        is_written_checked(slot)
            || (model[slot].interface != Interface::None && function.as_ref().is_some_and(is_checked_body))
    };
    // `check` only warns of such a length.
    let is_string = |slot: DefId| {
        model[slot].outside.level().is_some_and(|level| solution.checked(level.id) == Some(Checked::NtArray))
    };
    let (mut edits, mut deeds) = (Edits::new(), BTreeSet::new());
    let (mut bodies, mut fields) = (infer::refused_bodies(solution), Vec::new());
    for obligation in &solution.bounds.unproved {
        let (UnprovedKind::Forbidden(rule), Some(slot)) = (obligation.kind, obligation.source) else { continue };
        match rule {
            _ if !is_enforced(obligation.function, slot) => {}
            Rule::LengthApart if is_string(slot) => {}
            Rule::Choice => note(
                &mut edits,
                &mut deeds,
                "turns a `?:` of two arrays into an `if`",
                split_choice::edits(&context, obligation.place),
            ),
            _ => {
                bodies.extend(obligation.function.filter(is_checked_body));
                fields.extend(is_written_checked(slot).then_some(slot));
            }
        }
    }
    for join in solution.bounds.joins.iter().filter(|join| {
        join.is_needed
            && !is_string(join.field)
            && model[join.field].bounds.is_some()
            && is_enforced(join.function, join.field)
    }) {
        note(&mut edits, &mut deeds, "stores a field and its length in one expression", Some(join.edits(model)));
    }
    for slot in model.slot_ids() {
        note(&mut edits, &mut deeds, "gives an interface type the qualifiers of its parameter", qualified(model, slot));
    }
    for &function in &bodies {
        note(
            &mut edits,
            &mut deeds,
            "takes `_Checked` off a body whose code a checked scope does not allow",
            unchecked(model, function),
        );
    }
    for &field in &fields {
        note(
            &mut edits,
            &mut deeds,
            "keeps a field's bounds as an interface type, which unchecked code is not held to",
            as_interface(&context, field),
        );
    }
    Some(Fix {
        safety: if fields.is_empty() { Safety::Proved } else { Safety::Trusted },
        title: "Rewrite code that Checked C does not allow".to_owned(),
        rationale: format!("It {}.", Vec::from_iter(deeds).join("; it ")),
        patch: Patch::new(model.program, &edits)?,
        gain: 0,
        protects: 0,
        joint: None,
    })
}

fn note(all: &mut Edits, deeds: &mut BTreeSet<&'static str>, deed: &'static str, edits: Option<Edits>) {
    deeds.extend(edits.is_some().then_some(deed));
    all.extend(edits.into_iter().flatten());
}

fn unchecked(model: &Model, function: DefId) -> Option<Edits> {
    let open = model[function].decl.body.as_ref()?.open?;
    let before = model.program.text_before(open);
    let Some(rest) = before.trim_ascii_end().strip_suffix(b"_Checked") else {
        // A pragma or a specifier makes it checked.
        return Some(vec![insert(open, "_Unchecked ")]);
    };
    let keyword =
        edit::with_blanks_after(before, ByteSpan::new(rest.len() as u32, before.trim_ascii_end().len() as u32));
    Some(vec![replace(Span { file: open.file, bytes: keyword }, "")])
}

/// `long a[const 2] : itype(const _Array_ptr<long>)`
fn qualified(model: &Model, slot: DefId) -> Option<Edits> {
    let (decl, wanted) =
        (model[slot].decl, model[slot].inside.level().filter(|level| level.length().is_some())?.parameter_qualifiers());
    let crate::ir::Type::Level(itype) = decl.annotation.itype.as_deref()? else { return None };
    let is_bare = matches!(&itype.form, crate::ir::Form::Pointer { qualifiers, .. } if qualifiers.is_empty());
    let place =
        decl.layout.annotation.filter(|_| is_bare && ["const", "volatile"].iter().any(|word| wanted.contains(word)))?;
    let text = model.program.text(place.file);
    let clause = annotation::at(text, place.offset)?.itype?;
    let open = clause.start + memchr::memchr(b'(', &text[clause.range()])? as u32;
    Some(vec![insert(Place { offset: open + 1, ..place }, format!("{wanted} "))])
}

/// `_Array_ptr<int> items : count(n)` becomes `int *items : count(n)`.
fn as_interface(context: &Context, field: DefId) -> Option<Edits> {
    let model = context.model;
    let (decl, level) = (model[field].decl, model[field].inside.level()?);
    let text = token::readable(model.program.text_before(decl.place));
    let tokens: Vec<Token> = Lexer::new(&text, 0).collect();
    let last = tokens.len().checked_sub(1)?;
    let (file, end) = (decl.place.file, decl.place.offset);
    let (pointee, edit) = if let Some(Keyword::PointerQualifier(_)) = Keyword::of(tokens[last].text) {
        (
            context.spell(&level.inner)?,
            replace(Span { file, bytes: ByteSpan::new(tokens[last].span.start, end) }, String::new()),
        )
    } else {
        let keyword = (0..last).rev().take_while(|&at| !matches!(tokens[at].text, ";" | "{"));
        let keyword =
            keyword.filter(|&at| tokens.text_at(at + 1) == "<" && tokens.closing_angle(at + 1) == Some(last)).last()?;
        let pointee = &text[tokens[keyword + 2].span.to(tokens[last - 1].span).range()];
        let whole = Span { file, bytes: ByteSpan::new(tokens[keyword].span.start, end) };
        (pointee.to_owned(), replace(whole, super::pointer_to(pointee)))
    };
    let mut edits = vec![edit];
    if level.written?.checked == Some(Checked::NtArray) {
        let place = decl.layout.annotation?;
        let end = annotation::at(model.program.text(place.file), place.offset)?.whole.end;
        edits.push(insert(Place { offset: end, ..place }, format!(" itype(_Nt_array_ptr<{pointee}>)")));
    }
    Some(edits)
}
