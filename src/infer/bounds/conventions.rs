//! Guesses a bound from where a length is usually put: the paper's *name prefix* and *next parameter*, a pair of
//! pointers to a start and an end, and a length that comes back beside a result.

use super::facts::{Flow, Origin, Target, Use, View};
use super::flow::Agreement;
use super::{Basis, Method, Solver, flow, needs, scope, steps};
use crate::analysis::{Atom, Polynomial, Range};
use crate::infer::model::{DefId, Shape};
use crate::ir::{Class, DeclKind};
use crate::syntax::keyword::Checked;

const LENGTH_WORDS: [&str; 6] = ["len", "size", "count", "cnt", "num", "bytes"];

fn names_a_length(name: &str) -> bool {
    name == "n" || LENGTH_WORDS.iter().any(|word| name.to_lowercase().contains(word))
}

/// Whether any symbol got a bound.
pub fn follow_conventions(solver: &mut Solver) -> bool {
    solver.try_each(solver.unbounded(), (Method::Convention, Basis::Convention), |solver, symbol| {
        conventional(solver, symbol).into_iter().find(|bound| fits(solver, symbol, bound))
    })
}

/// The bounds that conventions suggest, likeliest first.
pub fn conventional(solver: &Solver, symbol: DefId) -> Vec<Range> {
    let (others, lengths) = match solver.model[symbol].decl.kind {
        _ if solver.facts.uses_of(symbol).next().is_none() => return Vec::new(),
        DeclKind::Field { .. } => (Vec::new(), named_after(solver, symbol)),
        DeclKind::Parameter => (
            up_to_end(solver, symbol).into_iter().chain(steps::in_step(solver, symbol)).collect(),
            next_parameter(solver, symbol).into_iter().collect(),
        ),
        DeclKind::Local { .. } => (
            solver.facts.definitions_of(symbol).filter_map(|flow| told_by_callee(solver, symbol, flow)).collect(),
            Vec::new(),
        ),
        _ => return Vec::new(),
    };
    let counted_by = |length: DefId| {
        let is_bytes = solver.model[length].decl.name.to_lowercase().contains("byte");
        let unit = if is_bytes { 1 } else { solver.element_size(symbol) };
        Range::counted(length, unit)
    };
    others.into_iter().chain(lengths.into_iter().map(counted_by)).collect()
}

/// Whether a guess can be written, and nothing in the program speaks against it.
pub fn fits(solver: &Solver, symbol: DefId, bound: &Range) -> bool {
    let mut moves = solver.facts.definitions_of(symbol).filter(|flow| flow.source() == Some(symbol));
    let is_writable = if solver.model[symbol].is_parameter_or_result() {
        needs::can_guess(solver, symbol, bound)
    } else if solver.facts.homes.contains_key(&symbol) {
        let agrees = |flow: &Flow| {
            flow::agreement_at(solver, flow, bound) >= Agreement::Exceeds
                || told_by_callee(solver, symbol, flow).as_ref() == Some(bound)
        };
        solver.facts.definitions_of(symbol).all(agrees) && scope::support(solver, symbol, bound).is_ok()
    } else {
        flow::agreement(solver, symbol, bound) >= Agreement::Unknown
            && scope::partial_support(solver, symbol, bound).is_ok()
    };
    moves.all(|flow| flow::agreement_at(solver, flow, bound) >= Agreement::Exceeds)
        && is_writable
        && needs::is_plausible(solver, symbol, bound)
}

/// The integers in a field's struct whose names are its own and a word for a length.
fn named_after(solver: &Solver, field: DefId) -> Vec<DefId> {
    let (model, slot) = (solver.model, &solver.model[field]);
    let is_its_length = |&other: &DefId| {
        let rest = model[other]
            .decl
            .name
            .strip_prefix(&*slot.decl.name)
            .map(|rest| rest.trim_start_matches('_').to_lowercase());
        rest.is_some_and(|rest| LENGTH_WORDS.iter().any(|word| rest.starts_with(word)))
            && is_count(solver, other)
            && !solver.facts.is_address_taken(other)
    };
    let mut found: Vec<DefId> = model.fields_beside(field).filter(is_its_length).collect();
    // Where there are both, the length is often how much of the size is used.
    found.sort_by_key(|&length| !model[length].decl.name.to_lowercase().ends_with("size"));
    found
}

/// The length that a function stores through a parameter as it returns an array, as in `p = get(&length)`.
fn told_by_callee(solver: &Solver, local: DefId, flow: &Flow) -> Option<Range> {
    let Origin::Declared { used: Use { symbol: result, view: View::Call(arguments) }, start, .. } = &flow.value.origin
    else {
        return None;
    };
    let length = arguments.iter().find_map(|argument| match argument.polynomial.as_atom()? {
        Atom::Address(length) if names_a_length(&solver.model[argument.parameter].decl.name) => Some(&**length),
        _ => None,
    })?;
    // An array that is given a string may be read as far as the terminator.
    let has_terminator =
        solver.type_of(*result) == Some(Checked::NtArray) && solver.type_of(local) == Some(Checked::Array);
    let count = Polynomial::from(length.clone()).plus(&i128::from(has_terminator).into());
    (is_count(solver, length.def()?)
        && *start == flow.value.address
        && solver.element_size(*result) == solver.element_size(local))
    .then(|| Range::sized(&count.times(&solver.element_size(local).into())))
}

/// The range up to the next parameter, if that is a pointer of the same type that is compared and never followed.
fn up_to_end(solver: &Solver, parameter: DefId) -> Option<Range> {
    let end = after(solver, parameter)?;
    let pointee = |pointer: DefId| Some(&solver.model[pointer].inside.level()?.inner.base()?.identity);
    let is_followed = solver.facts.uses_of(end).any(|flow| matches!(flow.target, Target::Access(..)));
    (pointee(end)? == pointee(parameter)? && solver.facts.limits.contains(&end) && !is_followed)
        .then(|| Range { lower: Atom::Itself.into(), upper: Atom::Variable(end).into() })
}

pub fn has_named_length(solver: &Solver, parameter: DefId) -> bool {
    next_parameter(solver, parameter).is_some_and(|next| names_a_length(&solver.model[next].decl.name))
}

fn after(solver: &Solver, parameter: DefId) -> Option<DefId> {
    solver.model.parameters_beside(parameter).iter().copied().skip_while(|&other| other != parameter).nth(1)
}

/// The integer after a parameter, unless it is used as a flag or an offset would be.
fn next_parameter(solver: &Solver, parameter: DefId) -> Option<DefId> {
    let next = after(solver, parameter).filter(|&next| is_count(solver, next))?;
    let name = solver.model[next].decl.name.to_lowercase();
    let is_in_bytes = ["len", "size", "bytes"].iter().any(|word| name.contains(word));
    let is_named_so = names_a_length(&name);
    let mut uses = solver.facts.uses_of(parameter);
    // A count beside bytes that are read as wider elements is as likely to be of those.
    let is_widened =
        |flow: &Flow| matches!(flow.target, Target::Cast(_, size) if size > solver.element_size(parameter));
    if is_named_so {
        return (is_in_bytes || !uses.any(is_widened)).then_some(next);
    }
    let is_typed =
        solver.type_of(parameter) == Some(Checked::Array) && !solver.model[parameter].inside.level()?.inner.is_void();
    // Of a pointer that moves, of a callback's parameters, or of one integer among several, a type says too little.
    let is_plain = solver.facts.writes_of(parameter).is_empty()
        && !solver.model[parameter].is_indirect
        && !after(solver, next).is_some_and(|other| is_count(solver, other));
    let is_misused = solver.facts.computed_with.contains(&next)
        || uses.any(|flow| flow.value.address.mentions(next) || is_widened(flow));
    (is_typed && is_plain && !is_misused).then_some(next)
}

pub fn is_count(solver: &Solver, symbol: DefId) -> bool {
    can_count(&solver.model[symbol].inside)
}

/// Whether a type is one that lengths have.
pub fn can_count(shape: &Shape) -> bool {
    shape.base().is_some_and(|base| {
        base.class == Class::Integer && base.size > Some(1) && !base.is_volatile && !base.identity.starts_with("tag ")
    })
}
