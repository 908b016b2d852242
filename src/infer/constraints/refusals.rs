//! Makes a cause of each line that `check` refused in an earlier conversion.
//!
//! It goes by the words on the line, as the fault may be in code that only the build's compiler sees.

use rustc_hash::FxHashSet;

use super::{Generator, Reach};
use crate::infer::model::{DefId, Model, Site};
use crate::infer::reason::Reason;
use crate::infer::{Extent, Refusal};
use crate::ir::{Decl, DeclKind};
use crate::syntax::span::{ByteSpan, Span};
use crate::syntax::token::{self, Lexer};

pub(super) fn seed(generator: &mut Generator) {
    for refusal in generator.model.options.refusals.iter().filter(|refusal| refusal.extent > Extent::Scope) {
        let model = &generator.model;
        let function = model.slots.iter().map(|slot| slot.decl).find(|decl| decl.encloses(refusal.line.start()));
        let site = Site { place: refusal.line.start(), scope: function.map_or("", |function| &function.name) };
        for slot in
            named(model, refusal, function).into_iter().flat_map(|slot| model.with_ports(slot)).collect::<Vec<_>>()
        {
            let shape = generator.model[slot].inside.clone();
            generator.seed_all(&shape, Reach::Insides, &Reason::Refused(refusal.message.clone()), site);
        }
    }
}

fn named(model: &Model, refusal: &Refusal, function: Option<&Decl>) -> Vec<DefId> {
    let whole = function.and_then(|function| Some(ByteSpan::new(function.place.offset, function.body.as_ref()?.end)));
    let bytes = whole.filter(|_| refusal.extent == Extent::Function).unwrap_or(refusal.line.bytes);
    let text = token::readable(model.program.text_of(Span { bytes, ..refusal.line }));
    let words: FxHashSet<&str> =
        Lexer::new(&text, 0).map(|token| token.text).chain(refusal.message.split('`')).collect();
    let is_named = |slot: &DefId| {
        let decl = model[*slot].decl;
        let is_local = matches!(decl.kind, DeclKind::Local { .. } | DeclKind::Parameter);
        let is_on_line = decl.place.file == refusal.line.file && refusal.line.bytes.contains(decl.place.offset);
        let is_in_reach = match is_local {
            true => function.is_some_and(|function| function.encloses(decl.place)),
            false => refusal.extent >= Extent::Names,
        };
        let is_function = matches!(decl.kind, DeclKind::Function(_) | DeclKind::Result);
        model.is_own(decl) && words.contains(decl.name.as_str()) && (is_in_reach || (is_on_line && !is_function))
    };
    model.slot_ids().filter(is_named).collect()
}
