//! Finds the checked pointers whose bounds come, through any number of steps, from something that nothing verifies.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::sites::level_of;
use super::{name_of, root};
use crate::infer::model::{DefId, Interface, Model, PointerId, Source, Transfer};
use crate::infer::solution::Solution;
use crate::ir::{CastKind, DeclKind, Expr, ExprKind, Linkage, UnaryOp};

#[derive(Clone, Copy)]
enum Assumption {
    Guess(DefId),
    WrittenCast,
    /// Of a parameter.
    TrustedArgument(DefId),
    UnseenCaller(DefId),
    Interface(DefId),
    Allocator,
    PartOfWild,
}

/// By pointer, the nearest one.
pub struct Assumptions(FxHashMap<PointerId, Assumption>);

impl Assumptions {
    pub fn of(solution: &Solution) -> Assumptions {
        let model = &solution.model;
        let mut receivers = vec![Vec::new(); model.pointers.len()];
        let parts = parts(model);
        for (from, to) in model.value_edges().chain(parts.iter().copied()) {
            receivers[from.index()].push(to);
        }
        let (mut found, mut pending) = (FxHashMap::default(), VecDeque::from(origins(solution)));
        let of_wild = parts.into_iter().filter(|&(whole, _)| solution.is_unchecked(whole));
        pending.extend(of_wild.map(|(_, part)| (part, Assumption::PartOfWild)));
        while let Some((pointer, assumption)) = pending.pop_front() {
            if let Entry::Vacant(entry) = found.entry(pointer) {
                entry.insert(assumption);
                pending.extend(receivers[pointer.index()].iter().map(|&receiver| (receiver, assumption)));
            }
        }
        Assumptions(found)
    }

    /// What the bounds of a pointer rest on, in words.
    pub fn behind(&self, solution: &Solution, pointer: &Expr) -> Option<String> {
        let model = &solution.model;
        let level = level_of(model, pointer)?;

        let assumption = match holder(model, pointer) {
            _ if is_trusted_cast(solution, pointer) => Assumption::WrittenCast,
            Some(whole) if solution.is_unchecked(whole) => Assumption::PartOfWild,
            whole => *self.0.get(&level.id).or_else(|| self.0.get(&whole?))?,
        };
        Some(match assumption {
            Assumption::Guess(symbol) => {
                let bounds = solution.bounds.of(model, symbol).map_or("", |guess| &guess.bounds.0);
                format!("the bound `{bounds}` of {} is a guess", name_of(model, symbol))
            }
            Assumption::Allocator => "its size is that which an allocator out of sight was asked for".to_owned(),
            Assumption::PartOfWild => "it points into a struct that an unchecked pointer leads to".to_owned(),
            Assumption::WrittenCast => "its bounds come from a trusted cast".to_owned(),
            Assumption::TrustedArgument(parameter) => {
                format!("a caller passes {} through a trusted cast", name_of(model, parameter))
            }
            Assumption::UnseenCaller(parameter) => {
                format!("a caller that is out of sight passes {}", name_of(model, parameter))
            }
            Assumption::Interface(symbol) => {
                format!("unchecked code sets {} through its interface type", name_of(model, symbol))
            }
        })
    }
}

/// Each pointer to a struct, with one that is given the address of a member or an array in it.
fn parts(model: &Model) -> Vec<(PointerId, PointerId)> {
    let members = model.addresses.iter().filter_map(|(&part, address)| Some((address.through?, part)));
    let array = |transfer: &Transfer| Some((holder(model, root(model, transfer.expr))?, transfer.wanted.level()?.id));
    let mut parts: Vec<_> = members.chain(model.transfers.iter().filter_map(array)).collect();
    parts.sort_unstable();
    parts
}

/// For an array in a struct, the pointer by which that struct is reached.
fn holder(model: &Model, array: &Expr) -> Option<PointerId> {
    level_of(model, array)?.length()?;
    let mut object = array;
    loop {
        let (ExprKind::Member { base, .. } | ExprKind::Index(base, _) | ExprKind::Unary(UnaryOp::Dereference, base)) =
            &object.kind
        else {
            return None;
        };
        match level_of(model, base) {
            Some(pointer) if pointer.length().is_none() => return Some(pointer.id),
            _ => object = base,
        }
    }
}

fn origins(solution: &Solution) -> Vec<(PointerId, Assumption)> {
    let (model, kinds) = (&solution.model, &solution.kinds);
    let mut declared = Vec::new();
    for &(call, position) in &kinds.casts.arguments {
        let parameter = model[model.calls[call].function.parameters[position]].symbol;
        declared.push((parameter, Assumption::TrustedArgument(parameter)));
    }
    for call in &model.calls {
        for (&parameter, argument) in call.function.parameters.iter().zip(&call.arguments) {
            let is_unchecked = matches!(argument.source, Source::Call(_) | Source::Other)
                && argument.shape.level().is_some_and(|level| kinds.is_wild(level.id));
            let symbol = model[parameter].symbol;
            declared.extend(
                (is_unchecked && model[parameter].interface != Interface::Library)
                    .then_some((symbol, Assumption::Interface(symbol))),
            );
        }
    }
    declared.extend(solution.trusted_hooks().into_values().flatten().map(|result| (result, Assumption::Allocator)));
    let is_library = model.is_library();
    let mut guesses = Vec::new();
    for symbol in model.slot_ids().filter(|&slot| model[slot].symbol == slot) {
        let slot = &model[symbol];
        let was_guessed = || {
            let guesses = &model.options.written_guesses;
            !guesses.is_empty() && guesses.contains(&(slot.decl.scope.to_string(), slot.decl.name.replace("_arg", "")))
        };
        if solution.bounds_of(symbol).is_some_and(|bounds| bounds.is_guessed || was_guessed()) {
            guesses.push((symbol, Assumption::Guess(symbol)));
        } else if slot.decl.kind == DeclKind::Parameter {
            declared.extend(
                has_unseen_callers(model, symbol, is_library).then_some((symbol, Assumption::UnseenCaller(symbol))),
            );
        } else if !slot.is_array() && solution.trusts_interface(symbol) {
            declared.push((symbol, Assumption::Interface(symbol)));
        }
    }
    let pointers = |(symbol, assumption): (DefId, Assumption)| {
        let shapes = model.declarations(symbol).iter().flat_map(|&slot| [&model[slot].inside, &model[slot].outside]);
        shapes.filter_map(move |shape| Some((shape.level()?.id, assumption)))
    };
    let casts = model.transfers.iter().filter(|transfer| is_trusted_cast(solution, transfer.expr));
    let casts = casts.filter_map(|transfer| Some((transfer.given.level()?.id, Assumption::WrittenCast)));
    let casts = casts.chain(kinds.casts.ways_in().map(|crossing| (crossing.to, Assumption::WrittenCast)));
    guesses.into_iter().chain(declared).flat_map(pointers).chain(casts).collect()
}

/// Whether a parameter is that of a function which a library exports, or which unconverted code can see.
fn has_unseen_callers(model: &Model, parameter: DefId, is_library: bool) -> bool {
    let Some(function) = model[parameter].function.map(|function| model[model[function].symbol].decl) else {
        return false;
    };
    let is_kept = model.declarations(parameter).iter().any(|slot| model.kept.contains(slot));
    function.kind == DeclKind::Function(Linkage::External) && function.body.is_some() && (is_library || is_kept)
}

fn is_trusted_cast(solution: &Solution, expr: &Expr) -> bool {
    let ExprKind::Cast(cast) = &expr.kind else { return false };
    cast.kind == CastKind::AssumeBounds && !solution.proved_casts.contains(&cast.spelled)
}
