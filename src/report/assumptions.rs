//! All that the checked code takes on trust.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::places::{Entry, Locator, label};
use crate::infer::Solution;
use crate::infer::model::{DefId, Interface};
use crate::ir::{DeclKind, Stmt};
use crate::syntax::span::Place;
use crate::syntax::token::{self, Lexemes, Lexer, Token};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum AssumptionKind {
    TrustedCast,
    Interface,
    UncheckedBlock,
    GuessedBound,
    Allocator,
    Invariant,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Assumption {
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub kind: AssumptionKind,
    pub scope: String,
    pub message: String,
    /// Whether it is in the original code. The converter adds the others.
    pub written: bool,
}

/// Where an assumption's text is, or is put: at the first `word` from a place of the input on.
#[derive(Clone, Copy)]
pub struct Anchor {
    pub place: Place,
    pub word: &'static str,
}

/// In the order of their places.
pub fn list(solution: &Solution, locator: &Locator, entries: &[Entry]) -> Vec<(Assumption, Anchor)> {
    let model = &solution.model;
    let mut found = Vec::new();
    let mut add = |kind, shown: Place, scope: &str, message: String, written, anchor| {
        let (file, line, column) = locator.locate(shown);
        found.push((
            Assumption { file: file.to_owned(), line, column, kind, scope: scope.to_owned(), message, written },
            anchor,
        ));
    };
    let annotation = |slot: DefId, word| Anchor {
        place: model[slot].decl.layout.annotation.unwrap_or(model[slot].decl.place),
        word,
    };

    for (&place, (scope, claim)) in model.assumptions.iter().filter(|(place, _)| !solution.proved_casts.contains(place))
    {
        add(AssumptionKind::TrustedCast, place, scope, claim.clone(), true, Anchor { place, word: "" });
    }
    for &(index, position) in &solution.kinds.casts.arguments {
        let call = &model.calls[index];
        let place = call.written.arguments[position].text.map_or(call.place, |text| text.start());
        let message = format!("an unchecked argument is fit for {}", label(model, call.function.parameters[position]));
        add(
            AssumptionKind::TrustedCast,
            place,
            call.caller,
            message,
            false,
            Anchor { place, word: "_Assume_bounds_cast" },
        );
    }
    let mut texts = FxHashSet::default();
    let ways_in = solution.kinds.casts.ways_in().map(|crossing| &model.transfers[crossing.transfer]);
    for transfer in ways_in.filter(|transfer| texts.insert(transfer.expr.text)) {
        let place = transfer.expr.text.map_or(transfer.place, |text| text.start());
        let scope = transfer.scope.map_or("", |local| &model[local].decl.scope);
        let message = format!("an unchecked value is a valid `{}`", transfer.wanted.describe());
        add(AssumptionKind::TrustedCast, place, scope, message, false, Anchor { place, word: "_Assume_bounds_cast" });
    }
    let mut seen = FxHashSet::default();
    for entry in entries.iter().filter(|entry| is_trusted_interface(solution, entry.slot) && seen.insert(entry.slot)) {
        let written = model.declarations(entry.slot).iter().find(|&&slot| !model[slot].decl.annotation.is_empty());
        let shown = written.map_or(entry.slot, |&slot| slot);
        let (kind, message) = match invariant(solution, entry.slot) {
            Some(invariant) => (AssumptionKind::Invariant, invariant),
            None => (
                AssumptionKind::Interface,
                format!("unchecked code keeps to the interface type of {}", label(model, entry.slot)),
            ),
        };
        add(kind, model[shown].decl.place, &entry.scope, message, written.is_some(), annotation(shown, ":"));
    }
    for results in solution.trusted_hooks().into_values() {
        let Some(&first) = results.iter().min_by_key(|&&result| locator.locate(model[result].decl.place)) else {
            continue;
        };
        let (decl, bounds) = (model[first].decl, solution.bounds_of(first).map_or("", |own| &own.bounds.0));
        let message =
            format!("each allocator that is stored in `{}` returns null, or new memory of `{bounds}`", decl.scope);
        let is_written = !decl.annotation.is_empty();
        add(AssumptionKind::Allocator, decl.place, &decl.scope, message, is_written, annotation(first, ":"));
    }
    let blocks: FxHashSet<Place> = model.units().flat_map(|(_, unit)| &unit.unchecked_blocks).copied().collect();
    for place in blocks.into_iter().filter(|place| model.program.owns(place.file)) {
        add(
            AssumptionKind::UncheckedBlock,
            place,
            "",
            "an `_Unchecked` block is safe".to_owned(),
            true,
            Anchor { place, word: "" },
        );
    }
    for entry in entries {
        if let Some(guess) = solution.bounds_of(entry.slot).filter(|bounds| bounds.is_guessed) {
            let message = format!("{} has the bound `{}`", label(model, entry.slot), guess.bounds.0);
            let word = if guess.bounds.0.starts_with("bounds") { "bounds(" } else { "count(" };
            add(AssumptionKind::GuessedBound, entry.place, &entry.scope, message, false, annotation(entry.slot, word));
        }
    }
    found.sort_by(|(a, _), (b, _)| a.cmp(b));
    found
}

/// Whether it has an interface type that no checked body stands behind.
fn is_trusted_interface(solution: &Solution, slot: DefId) -> bool {
    let model = &solution.model;
    let is_pinned = model[slot].inside.level().is_some_and(|level| model.is_pinned(level.id));
    let is_enforced = is_pinned && model[slot].interface != Interface::Written { sees_inside: true };
    solution.trusts_interface(slot) && !is_enforced
}

/// What is assumed of the result of an accessor: a function that only makes a `_Dynamic_check`, and returns.
fn invariant(solution: &Solution, result: DefId) -> Option<String> {
    let model = &solution.model;
    let function = model[result].function.filter(|_| model[result].decl.kind == DeclKind::Result)?;
    let body = model[model[function].symbol].decl.body.as_ref()?;
    let [Stmt::Expr(check), Stmt::Return(Some(value))] = body.block.parts()[..] else { return None };
    let text =
        token::readable(model.program.text(check.place.file).get(check.place.offset as usize..body.end as usize)?);
    let tokens: Vec<Token> = Lexer::new(&text, 0).collect();
    let close = tokens.partner(1).filter(|_| tokens.text_at(0) == "_Dynamic_check")?;
    let condition = &text[tokens[1].span.end as usize..tokens[close].span.start as usize];
    let value = token::readable(model.program.text_of(value.text?));
    let level = model[result].outside.level()?;
    let ty = format!("{}<{}>", solution.type_if_checked(level.id).pointer_keyword(), level.inner.describe());
    let one_line = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    Some(format!("whenever `{}`, `{}` is a valid `{ty}`", one_line(condition), one_line(&value)))
}
