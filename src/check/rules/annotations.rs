//! Which declarations may have bounds and interface types, and what those may say.

use std::rc::Rc;

use super::compatibility::Checkedness;
use super::{Checker, Context};
use crate::check::tree::{Bounds, DefId, Expr, ExprKind, Storage};
use crate::check::types::{Kind, Length, Qualifiers, Slot, Type};
use crate::syntax::keyword::Checked;

impl Checker {
    /// The bounds, or `Invalid` after an error.
    pub fn well_formed(&mut self, bounds: Bounds, at: usize) -> Bounds {
        let errors = self.findings.len();
        bounds.variables().into_iter().for_each(|named| self.tree[named].is_in_bounds = true);
        for expr in bounds.expressions() {
            let changes = |part: &Expr| {
                matches!(
                    part.kind,
                    ExprKind::Assign(..) | ExprKind::Step { .. } | ExprKind::Call(_) | ExprKind::Statements(_)
                ) || (part.ty.qualifiers.is_volatile && part.is_lvalue)
            };
            if let Some(part) = expr.find(changes) {
                self.error(part.at, "bounds cannot assign, call, or read anything `volatile`");
            }
            let ty = expr.decayed();
            match bounds {
                _ if ty.is_unknown() => {}
                Bounds::Range(..) if ty.pointee().is_none_or(|pointee| pointee.function().is_some()) => {
                    self.error(expr.at, format!("the end of a range must point to an object, and `{ty}` does not"))
                }
                Bounds::Count(_) | Bounds::Bytes(_) if !ty.is_integer() => {
                    self.error(expr.at, format!("a count must be an integer, not `{ty}`"))
                }
                _ => {}
            }
        }
        if let Bounds::Range(lower, upper) = &bounds
            && let Some((a, b)) = lower.ty.inner().zip(upper.ty.inner())
            && !(a.is_void() || b.is_void() || self.are_compatible(a, b, Checkedness::Ignored))
        {
            self.error(at, format!("the ends of a range must point to the same type, not `{a}` and `{b}`"));
        }
        if self.findings.len() == errors { bounds } else { Bounds::Invalid }
    }

    /// A declaration with its annotation, less any part that it may not have.
    pub fn annotate(
        &mut self,
        mut slot: Slot,
        itype: Option<(Type, usize)>,
        bounds: Option<(Rc<Bounds>, usize)>,
        context: Context,
        at: usize,
    ) -> Slot {
        if let Some((itype, at)) = itype {
            let adjusted = if context == Context::Parameter {
                self.adjusted(itype.clone().into(), true)
            } else {
                itype.clone().into()
            };
            match self.itype_refusal(&slot, &itype, &adjusted.ty, context) {
                Some(reason) => slot = self.reject(at, reason).into(),
                None => (slot.itype, slot.bounds) = (Some(adjusted.ty), adjusted.bounds.or(slot.bounds)),
            }
        }
        if let Some((bounds, at)) = bounds {
            match self.bounds_refusal(&slot, &bounds, context) {
                Some(reason) if slot.ty.is_integer() => {
                    self.error(at, reason);
                    slot.bounds = Some(Rc::new(Bounds::Invalid));
                }
                Some(reason) => slot = self.reject(at, reason).into(),
                None => {
                    let implied = slot
                        .ty
                        .inner()
                        .filter(|_| slot.ty.is_unchecked())
                        .map(|inner| slot.ty.rebuilt(Some(Checked::Array), checked_dimensions(inner)));
                    (slot.itype, slot.bounds) = (slot.itype.or(implied), Some(bounds));
                }
            }
        }
        self.admitted(slot, context, at)
    }

    fn itype_refusal(&self, slot: &Slot, written: &Type, itype: &Type, context: Context) -> Option<String> {
        let declared = &slot.ty;
        Some(match context {
            _ if declared.is_unknown() || itype.is_unknown() => return None,
            Context::Local | Context::Typedef => {
                "a local variable or a typedef cannot have an interface type".to_owned()
            }
            _ if declared.inner().is_none() => {
                format!("only a pointer or an array can have an interface type, and this is `{declared}`")
            }
            _ if itype.inner().is_none() => {
                format!("an interface type must be a pointer or an array, not `{written}`")
            }
            _ if itype.checked().is_none() => format!("an interface type must be checked, and `{itype}` is not"),
            _ if !self.are_compatible(itype, declared, Checkedness::Ignored)
                || (written.pointee().is_some() && !have_same_qualifiers(itype, declared, context))
                || !have_same_lengths(itype, declared) =>
            {
                format!("the interface type `{itype}` does not match the declared type `{declared}`")
            }
            _ if !self.are_compatible(itype, declared, Checkedness::AtLeast) => {
                format!("the interface type `{itype}` is less checked than the declared type `{declared}`")
            }
            _ => return None,
        })
    }

    fn bounds_refusal(&self, slot: &Slot, bounds: &Bounds, context: Context) -> Option<String> {
        let ty = slot.offered();
        Some(match (&*ty.kind, bounds) {
            (Kind::Unknown, _) => return None,
            _ if context == Context::Typedef => "a typedef cannot have bounds".to_owned(),
            (Kind::Pointer(_, pointee), _) if pointee.function().is_some() => {
                "a function pointer cannot have bounds".to_owned()
            }
            (Kind::Pointer(Some(Checked::Ptr), _), _) => format!("`{ty}` points to one object and cannot have bounds"),
            _ if context == Context::Local && ty.is_unchecked() => {
                format!("a local variable of the unchecked type `{ty}` cannot have bounds")
            }
            (Kind::Pointer(_, pointee), Bounds::Count(_)) if pointee.is_void() => {
                "`void` has no elements to count; use `byte_count`".to_owned()
            }
            (Kind::Integer(_), Bounds::Count(_)) => {
                format!("`{ty}` has no elements to count; only a pointer or an array has")
            }
            (Kind::Pointer(..) | Kind::Array { .. } | Kind::Integer(_), _) => return None,
            _ => format!("only a pointer, an array or an integer can have bounds, and this is `{ty}`"),
        })
    }

    /// Settles a variable's type and annotation.
    pub fn declare_slot(&mut self, id: DefId, slot: Slot) {
        let at = self.tree[id].at;
        for named in slot.bounds.iter().flat_map(|bounds| bounds.variables()) {
            let outlives = matches!(self.tree[id].storage, Storage::Linked | Storage::Static)
                && matches!(self.tree[named].storage, Storage::Automatic | Storage::Parameter(_));
            if outlives {
                self.error(
                    at,
                    format!(
                        "the bounds of `{}` cannot name `{}`, which does not live as long",
                        self.tree[id].name, self.tree[named].name
                    ),
                );
            }
            self.tree[named].dependents.push(id);
        }
        self.tree[id].slot = slot;
    }

    pub fn adjust_parameter(&mut self, id: DefId) {
        self.tree[id].slot = self.adjusted(self.tree[id].slot.clone(), self.scope.is_checked());
    }

    /// A parameter that is an array or a function is a pointer. A checked array's length is its bound.
    fn adjusted(&self, slot: Slot, is_checked: bool) -> Slot {
        match &*slot.ty.kind {
            Kind::Array { checked, element, length } => {
                let count = match (checked, length) {
                    (Some(checked), Length::Known(length)) => {
                        Some(i128::from(*length) - i128::from(*checked == Checked::NtArray))
                    }
                    _ => None,
                };
                let bounds = count.map(|count| {
                    Rc::new(Bounds::Count(self.expr(ExprKind::Integer(count), self.tree.size_type(true), 0..0, 0)))
                });
                Slot { ty: Type::pointer(*checked, element.clone()).qualified(slot.ty.qualifiers), itype: None, bounds }
            }
            Kind::Function(_) => Type::pointer(is_checked.then_some(Checked::Ptr), slot.ty).into(),
            _ => slot,
        }
    }
}

/// Checked C's own headers leave out the `restrict` of some parameters.
fn have_same_qualifiers(a: &Type, b: &Type, context: Context) -> bool {
    let ignored = Qualifiers { is_restrict: context == Context::Parameter, ..Qualifiers::default() };
    a.qualifiers.with(ignored) == b.qualifiers.with(ignored)
}

/// Stricter than compatibility, which lets a length go unstated.
fn have_same_lengths(a: &Type, b: &Type) -> bool {
    let is_stated = |ty: &Type| ty.array().map(|(_, length)| length != Length::Unstated);
    is_stated(a) == is_stated(b) && a.inner().zip(b.inner()).is_none_or(|(a, b)| have_same_lengths(a, b))
}

/// An array type with all its dimensions checked.
fn checked_dimensions(ty: &Type) -> Type {
    ty.array().map_or_else(
        || ty.clone(),
        |(element, _)| ty.rebuilt(ty.checked().or(Some(Checked::Array)), checked_dimensions(element)),
    )
}
