//! Lists what the bounds of a subject could name, with how likely the code and its names make each.

use std::cmp::Reverse;

use super::evidence::Evidence;
use super::{Affinity, Role, Term};
use crate::infer::Solution;
use crate::infer::bounds::can_count;
use crate::infer::model::{DefId, Model, Shape};
use crate::ir::DeclKind;
use crate::ir::samples::MOST_TERMS;
use crate::syntax::keyword::Checked;

const LENGTH_WORDS: [&str; 15] = [
    "len", "siz", "count", "cnt", "num", "bytes", "avail", "cap", "alloc", "left", "remain", "have", "room", "sz",
    "max",
];
const POWER_WORDS: [&str; 4] = ["bits", "log", "order", "shift"];
const END_WORDS: [&str; 4] = ["end", "lim", "last", "max"];
const START_WORDS: [&str; 6] = ["start", "begin", "base", "init", "first", "buf"];

pub fn of(solution: &Solution, evidence: &Evidence, subject: DefId) -> Vec<Term> {
    let (model, slot) = (&solution.model, &solution.model[subject]);
    let beside: Vec<DefId> = match slot.decl.kind {
        DeclKind::Field { .. } => model.fields_beside(subject).collect(),
        DeclKind::Global { .. } => globals_before(model, subject),
        _ => model.parameters_beside(subject).to_vec(),
    };
    let position = beside.iter().position(|&other| other == subject);
    let mut terms = inferred(solution, subject);
    for (at, &other) in beside.iter().enumerate().filter(|&(_, &other)| other != subject) {
        let (name, symbol) = (&model[other].decl.name, model[other].symbol);
        // A caller reads the bounds of a result in its own arguments, and a callee that measures its string was given no length.
        let is_stale = match slot.decl.kind {
            DeclKind::Result => evidence.is_changed(symbol),
            DeclKind::Parameter => evidence.is_computed(symbol),
            _ => false,
        };
        let is_used =
            |symbol| slot.function.is_none_or(|function| evidence.is_mentioned(model[function].symbol, symbol));
        if name.is_empty() || is_stale || !is_used(symbol) {
            continue;
        }
        // In `in, in_size, out, out_size`, the first length only happens to be next to `out`.
        let is_owner = |&pointer: &DefId| {
            model[pointer].inside.level().is_some() && is_named_after(name, &model[pointer].decl.name)
        };
        let is_anothers = !is_owner(&subject) && beside.iter().filter(|&&pointer| pointer != other).any(is_owner);
        let is_next = position.map_or(slot.decl.kind == DeclKind::Result, |own| own.abs_diff(at) == 1 && !is_anothers);
        let is_linked = evidence.are_linked(slot.symbol, symbol);
        let affinity = |role| affinity(&slot.decl.name, name, role, is_next, is_linked);
        if let Some(role) = role(model, subject, &model[other].inside) {
            terms.push(Term { text: name.to_string(), guard: None, role, affinity: affinity(role) });
        }
        let Some(level) = model[other].inside.level().filter(|_| slot.is_parameter_or_result()) else { continue };
        let is_given = slot.decl.kind == DeclKind::Result || evidence.is_read_through(symbol);
        if is_given && can_count(&level.inner) && solution.type_if_checked(level.id) == Checked::Ptr {
            terms.push(Term {
                text: format!("*{name}"),
                guard: evidence.is_nullable(symbol).then(|| name.to_string()),
                role: Role::Integer,
                affinity: affinity(Role::Integer),
            });
        }
        for member in model.fields(&level.inner).unwrap_or_default() {
            let member_name = &model[member].decl.name;
            let Some(role) = role(model, subject, &model[member].inside).filter(|_| is_used(model[member].symbol))
            else {
                continue;
            };
            let affinity = self::affinity(&slot.decl.name, member_name, role, false, false);
            terms.extend((affinity > Affinity::None).then(|| Term {
                text: format!("{name}->{member_name}"),
                guard: None,
                role,
                affinity,
            }));
        }
    }
    terms.sort_by_key(|term| Reverse(term.affinity));
    terms.truncate(MOST_TERMS);
    terms
}

pub fn names_size(name: &str) -> bool {
    words(name).iter().any(|word| matches!(word.as_str(), "sz" | "size" | "bytes" | "nbytes"))
}

/// The amount of the count that inference has for it.
fn inferred(solution: &Solution, subject: DefId) -> Vec<Term> {
    let model = &solution.model;
    let term = || {
        let own_name =
            |position: usize| Some(model[*model.parameters_beside(subject).get(position)?].decl.name.to_string());
        let declared = solution.bounds.of(model, subject)?;
        let bounds = declared.restate(own_name);
        let (measure, amount) = bounds.amount().filter(|(_, amount)| !matches!(*amount, "0" | "1"))?;
        let is_constant = !bounds.names_any(|name| name.contains(char::is_lowercase) && name != "sizeof");
        // That of a parameter may be no more than what the tests happen to pass.
        if is_constant && (declared.is_guessed || model[subject].decl.kind == DeclKind::Parameter) {
            return None;
        }
        let affinity = if declared.is_guessed || is_constant { Affinity::Paired } else { Affinity::Linked };
        Some(Term { text: amount.to_owned(), guard: None, role: Role::Amount { measure, is_constant }, affinity })
    };
    term().into_iter().collect()
}

/// Those that every declaration of a global can see.
fn globals_before(model: &Model, global: DefId) -> Vec<DefId> {
    let is_seen = |other: DefId| {
        model.declarations(global).iter().all(|&own| {
            model.declarations(other).iter().any(|&other| model[other].decl.place.precedes(model[own].decl.place))
        })
    };
    let is_global =
        |&other: &DefId| model[other].symbol == other && matches!(model[other].decl.kind, DeclKind::Global { .. });
    let mut found: Vec<DefId> = model.slot_ids().filter(is_global).filter(|&other| is_seen(other)).collect();
    found.push(global);
    found
}

fn role(model: &Model, subject: DefId, shape: &Shape) -> Option<Role> {
    if shape.base().is_some_and(|base| base.class == crate::ir::Class::Integer && !base.is_volatile) {
        return Some(Role::Integer);
    }
    let element = |shape: &Shape| Some(shape.level()?.inner.base()?.identity.clone());
    let is_pointer =
        shape.level().is_some_and(|level| level.length().is_none() && !level.qualifiers().contains("volatile"));
    (is_pointer && element(shape)? == element(&model[subject].inside)?).then_some(Role::Address)
}

/// Whether a name has all the words of a pointer's, in the singular or the plural.
fn is_named_after(name: &str, pointer: &str) -> bool {
    let (name, pointer) = (words(name), words(pointer));
    let has = |word: &String| name.iter().any(|own| own.trim_end_matches('s') == word.trim_end_matches('s'));
    !pointer.is_empty() && pointer.iter().all(has)
}

fn affinity(subject: &str, name: &str, role: Role, is_next: bool, is_linked: bool) -> Affinity {
    let (subject, name) = (words(subject), words(name));
    let has = |parts: &[&str]| name.iter().any(|word| parts.iter().any(|part| word.contains(part)));
    let (own, joined) = (subject.concat(), name.concat());
    let is_counted = joined
        .strip_prefix(['n', 'l'])
        .is_some_and(|rest| rest.len() <= 1 || name[0].len() == 1 || (rest.len() > 3 && own.get(..4) == rest.get(..4)));
    let is_named = match role {
        Role::Address => has(&END_WORDS) || has(&START_WORDS) || joined == "e",
        _ => has(&LENGTH_WORDS) || has(&POWER_WORDS) || is_counted,
    };
    let shares_stem = (own.len() > 2 && joined.contains(own.trim_end_matches('s')))
        || (!own.is_empty()
            && joined
                .strip_suffix(&own)
                .or(joined.strip_prefix(&own))
                .is_some_and(|rest| LENGTH_WORDS.contains(&rest) || rest == "size"))
        || subject.iter().any(|word| name.len() > 1 && name.contains(word));
    match (is_named, is_linked) {
        (_, true) if shares_stem || (is_named && is_next) => Affinity::Linked,
        (true, _) if is_next || shares_stem => Affinity::Paired,
        (_, true) => Affinity::Paired,
        (true, false) => Affinity::Named,
        (false, false) => Affinity::None,
    }
}

/// The parts of `next_in` or `destLen`, in lower case.
fn words(name: &str) -> Vec<String> {
    let (mut words, mut was_lower) = (vec![String::new()], false);
    for letter in name.chars() {
        if letter == '_' || (was_lower && letter.is_uppercase()) {
            words.push(String::new());
        }
        was_lower = letter.is_lowercase();
        words.last_mut().into_iter().for_each(|word| word.extend(letter.to_lowercase().filter(|&own| own != '_')));
    }
    words.retain(|word| !word.is_empty());
    words
}
