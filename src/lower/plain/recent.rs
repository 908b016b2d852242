//! A plain member or global with no bounds keeps the limits of a new block from where it is stored until the next call.

use rustc_hash::FxHashSet;

use super::contracts::Contract;
use super::origins::Origins;
use super::survey::Survey;
use super::{Wide, around, gather};
use crate::check::tree::{DefId, Expr, ExprKind, Storage};
use crate::lower::Lowerer;
use crate::lower::accesses::has_temporary;

/// Chooses them, and yields the declarations of their variables.
pub fn begin<'l>(lowerer: &mut Lowerer<'l>, survey: &Survey<'l>) -> String {
    let stored = survey.stores.iter().filter_map(|store| match &store.expr.kind {
        ExprKind::Assign(None, _, value) => Some((store.holder, &**value)),
        _ => None,
    });
    let mut assignments: Vec<(DefId, &Expr)> = stored.chain(survey.assignments.iter().copied()).collect();
    assignments.sort_by_key(|(_, value)| value.at);
    let (mut fresh, mut text) = (FxHashSet::default(), String::new());
    for &(target, value) in assignments.iter().filter(|_| lowerer.plain.is_enforced && !survey.returns_twice) {
        let is_fresh = match &value.uncast().kind {
            ExprKind::Call(call) => Contract::of_result(lowerer, &call.callee, &call.function.result).is_some(),
            _ => value.origin().is_some_and(|origin| fresh.contains(&origin)),
        };
        fresh.extend(is_fresh.then_some(target));
    }
    for (target, value) in assignments {
        let variable = &lowerer.tree[target];
        let is_shared = !matches!(variable.storage, Storage::Automatic | Storage::Parameter(_));
        let is_plain = variable.slot.ty.pointee().is_some() && variable.slot.ty.is_unchecked();
        let is_used = survey.uses.iter().any(|used| used.variable() == Some(target));
        if !(fresh.contains(&target) && is_shared && is_plain && is_used)
            || Contract::of_variable(lowerer, target).is_some()
        {
            continue;
        }
        if !lowerer.plain.recent.contains_key(&target) {
            let wide = Wide::new(lowerer);
            text += &wide.declaration();
            lowerer.plain.recent.insert(target, wide);
        }
        lowerer
            .plain
            .kept
            .extend((!has_temporary(value) && !lowerer.tree.is_null(value)).then_some((value.id(), target)));
    }
    if !text.is_empty() {
        lowerer.plain.calls = survey.calls.iter().map(|call| call.id()).collect();
    }
    text
}

/// Lowers a value that one of them is given.
pub fn keep<'l>(lowerer: &mut Lowerer<'l>, target: DefId, value: &'l Expr, inner: impl FnOnce(&mut Lowerer<'l>)) {
    let own = lowerer.plain.recent[&target];
    let Some(given) = gather(lowerer, Origins::of_value(lowerer, value)) else {
        return around(lowerer, value, "", inner, |_, _| own.limits.unlimited() + ";");
    };
    around(lowerer, value, &given.declaration, inner, |_, _| {
        format!("{} {};", given.adjustment, own.copy_of(given.wide))
    });
}

/// Lowers a call, which may resize a block where it is.
pub fn forget<'l>(lowerer: &mut Lowerer<'l>, call: &'l Expr, inner: impl FnOnce(&mut Lowerer<'l>)) {
    let mut all: Vec<Wide> = lowerer.plain.recent.values().copied().collect();
    all.sort_by_key(|wide| wide.limits.0);
    let cleared: String = all.iter().map(|wide| wide.limits.unlimited() + ";").collect();
    lowerer.open(call, format!("(__extension__({{ {cleared} }}), "));
    inner(lowerer);
    lowerer.close(call, ")");
}
