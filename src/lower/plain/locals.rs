//! Keeps the limits of plain local pointers and parameters in hidden variables.

use super::contracts::Contract;
use super::origins::{self, Origins, Reach};
use super::passing::{self, Channel};
use super::survey::Survey;
use super::{Gathered, Wide, around, as_declaration, gather};
use crate::check::tree::{DefId, Definition, Expr, ExprKind, Storage};
use crate::lower::Lowerer;
use crate::lower::accesses::has_temporary;
use crate::lower::limits::Names;

#[derive(Clone, Copy)]
pub struct Local {
    pub wide: Wide,
    pub reach: Reach,
    /// Whether a call is given its address.
    pub is_lent: bool,
}

/// Chooses those that may ever have limits, and yields the declarations of their variables.
pub fn begin<'l>(lowerer: &mut Lowerer<'l>, definition: &'l Definition, survey: &Survey<'l>) -> String {
    // A `longjmp` may restore a pointer and not its limits, and threads may share the limits of a private one.
    if survey.returns_twice || lowerer.analysis.source.is_parallel {
        return String::new();
    }
    let (tree, parameters) = (lowerer.tree, &definition.function.parameters);
    let mut lost = survey.escaped.clone();
    lost.extend(survey.assignments.iter().filter(|(_, value)| has_temporary(value)).map(|(local, _)| *local));
    lost.extend(survey.lent.iter().filter(|_| !lowerer.plain.is_enforced).map(|(local, _)| *local));
    for (local, step) in &survey.moves {
        let offset = step.operands().get(1).copied();
        lost.extend(offset.filter(|offset| origins::may_change_blocks(lowerer, offset)).map(|_| *local));
    }
    let is_kept = |local: &DefId| {
        let ty = &tree[*local].slot.ty;
        let is_data = ty.pointee().is_some_and(|pointee| pointee.function().is_none());
        is_data && ty.is_unchecked() && !ty.qualifiers.is_volatile && !lost.contains(local)
    };
    let all: Vec<DefId> =
        parameters.iter().map(|(id, _)| *id).chain(survey.declared.iter().copied()).filter(is_kept).collect();
    let contract = |lowerer: &Lowerer<'l>, local: DefId| {
        Contract::of(lowerer, &tree[local].slot).filter(|contract| contract.is_measurable(lowerer, definition.start))
    };
    let channel = |lowerer: &Lowerer, local: DefId| {
        let Storage::Parameter(position) = tree[local].storage else { return None };
        Channel::of(lowerer, definition.variable, Some(position))
    };
    for &local in &all {
        let declared = contract(lowerer, local).map(|contract| Reach::of(contract, Some(local)));
        let reach = channel(lowerer, local).map(|_| passing::REACH).or(declared).unwrap_or_default();
        let (wide, is_lent) = (Wide::new(lowerer), survey.lent.iter().any(|(lent, _)| *lent == local));
        lowerer.plain.locals.insert(local, Local { wide, reach, is_lent });
    }
    spread(lowerer, survey);
    lowerer.plain.locals.retain(|_, local| local.reach.is_limited);

    let (mut declarations, mut entry) = (String::new(), String::new());
    for id in all {
        let Some(&Local { wide, reach, .. }) = lowerer.plain.locals.get(&id) else { continue };
        declarations += &wide.declaration();
        let name = lowerer.text(tree[id].at..tree[id].at + 1);
        if let Some(channel) = channel(lowerer, id) {
            entry += &(channel.receive(lowerer, &name, &[wide]) + &reach.adjustment(wide));
        } else if let Some(contract) = contract(lowerer, id) {
            entry += &(contract.stored(lowerer, &name, Names::default(), wide) + &reach.adjustment(wide));
        }
    }
    let kept = survey.assignments.iter().filter(|(local, _)| lowerer.plain.locals.contains_key(local));
    lowerer.plain.assigned = kept.map(|&(local, value)| (value.id(), local)).collect();
    let lent = survey.lent.iter().filter(|(local, _)| lowerer.plain.locals.contains_key(local));
    lowerer.plain.lent = lent.map(|&(local, address)| (address.id(), local)).collect();
    if entry.is_empty() { declarations } else { declarations + &as_declaration(lowerer, &entry) }
}

/// Gives each local the reach of all its values.
fn spread<'l>(lowerer: &mut Lowerer<'l>, survey: &Survey<'l>) {
    for (local, step) in &survey.moves {
        if let Some(local) = lowerer.plain.locals.get_mut(local) {
            local.reach.is_backward |=
                matches!(step.kind, ExprKind::Assign(Some("-"), ..) | ExprKind::Step { by: ..0, .. });
        }
    }
    let kept = survey.assignments.iter().filter(|(local, _)| lowerer.plain.locals.contains_key(local));
    let values: Vec<_> = kept.map(|&(local, value)| (local, Origins::of_value(lowerer, value))).collect();
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for (local, origins) in &values {
            let given = origins.reach(lowerer);
            let Some(Local { reach, .. }) = lowerer.plain.locals.get_mut(local) else { continue };
            has_changed |= reach.with(given) != *reach;
            *reach = reach.with(given);
        }
    }
}

/// Lowers the address of a local, by which a call may give it any value.
pub fn lend<'l>(lowerer: &mut Lowerer<'l>, id: DefId, address: &'l Expr, inner: impl FnOnce(&mut Lowerer<'l>)) {
    let own = lowerer.plain.locals[&id].wide;
    around(lowerer, address, "", inner, |_, _| own.limits.unlimited() + ";");
}

/// Lowers the value that a local is given.
pub fn assign<'l>(lowerer: &mut Lowerer<'l>, id: DefId, value: &'l Expr, inner: impl FnOnce(&mut Lowerer<'l>)) {
    let (origins, Local { wide: own, reach, .. }) = (Origins::of_value(lowerer, value), lowerer.plain.locals[&id]);
    if origins.only_local() == Some(id) || lowerer.tree.is_null(value) {
        return inner(lowerer);
    }
    match gather(lowerer, origins) {
        Some(Gathered { wide, declaration, .. }) => around(lowerer, value, &declaration, inner, |_, _| {
            format!("{}; {}", own.copy_of(wide), reach.adjustment(own))
        }),
        None => around(lowerer, value, "", inner, |_, _| own.limits.unlimited() + ";"),
    }
}
