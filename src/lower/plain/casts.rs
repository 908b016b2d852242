//! Where a plain pointer with limits is said to be a checked one, the claim is checked and no longer trusted.

use super::contracts::Contract;
use super::origins::Origins;
use super::{Gathered, around, gather};
use crate::check::tree::{Expr, ExprKind};
use crate::check::types::{Kind, Slot, Type};
use crate::ir::samples::OF_FILE;
use crate::lower::accesses::has_temporary;
use crate::lower::limits::Names;
use crate::lower::{Lowerer, SIZE};
use crate::syntax::keyword::Checked;

/// Lowers the operand of an `_Assume_bounds_cast`.
pub fn assumed<'l>(lowerer: &mut Lowerer<'l>, whole: &'l Expr, inner: impl FnOnce(&mut Lowerer<'l>)) {
    let ExprKind::BoundsCast(cast) = &whole.kind else { return inner(lowerer) };
    let operand = &cast.operand;
    if cast.bounds.is_none() {
        return single(lowerer, operand, &whole.ty, "a cast", inner);
    }
    let slot = Slot { ty: whole.ty.clone(), itype: None, bounds: cast.bounds.clone() };
    // The bounds are evaluated after the operand, which must leave them as they were.
    let is_repeatable = !operand.has_side_effect() && !has_temporary(operand);
    let contract = Contract::of_cast(lowerer, &slot, whole.at).filter(|_| is_repeatable);
    let gathered = contract.and_then(|_| gather(lowerer, Origins::of_value(lowerer, operand)));
    let (Some(contract), Some(Gathered { wide, declaration, adjustment })) = (contract, gathered) else {
        return inner(lowerer);
    };
    let ty = lowerer.text(cast.type_tokens.clone());
    around(lowerer, operand, &declaration, inner, |lowerer, name| {
        let value = format!("((__typeof__({ty})){name})");
        adjustment + &contract.check(lowerer, &value, Names::default(), wide, ("a cast", whole.at))
    });
}

/// Lowers a value that becomes a `_Ptr`, if `ty` is one. Of a union or an array, working programs allocate just the part
/// that they use, so a pointer to anything with one need only point into its object.
pub fn single<'l>(
    lowerer: &mut Lowerer<'l>,
    value: &'l Expr,
    ty: &Type,
    what: &str,
    inner: impl FnOnce(&mut Lowerer<'l>),
) {
    let is_claimed =
        ty.checked() == Some(Checked::Ptr) && value.written().ty.is_unchecked() && lowerer.plain.is_enforced;
    let origins =
        Some(Origins::of_value(lowerer, value)).filter(|_| is_claimed && lowerer.with_checks && !has_temporary(value));
    let Some(Gathered { wide, declaration, adjustment }) = origins.and_then(|origins| gather(lowerer, origins)) else {
        return inner(lowerer);
    };
    let tree = lowerer.tree;
    let is_partial = |slot: &Slot| {
        slot.ty.array().is_some() || matches!(*slot.ty.kind, Kind::Record { id, .. } if tree[id].is_union)
    };
    let whole = ty.pointee().filter(|pointee| !tree.stores(&(*pointee).clone().into(), &is_partial));
    // A cast to a pointer to a scalar may be only a stage on the way to another type.
    let size = whole
        .filter(|pointee| !tree.members(pointee).is_empty())
        .and_then(|pointee| tree.size_of(pointee))
        .unwrap_or(1);
    around(lowerer, value, &declaration, inner, |lowerer, name| {
        let (number, lower, upper) = (format!("({SIZE}){name}"), wide.limits.lower(), wide.limits.upper());
        let is_outside = format!("{number} && ({number} < {lower} || {number} + {size} > {upper})");
        adjustment
            + &wide.fail_if(lowerer, &is_outside, OF_FILE, &format!("{what} makes a `_Ptr` out of bounds"), value.at)
    });
}
