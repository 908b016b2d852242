//! Explicit casts, bounds casts, and the rule for checked function pointers.

use super::Checker;
use super::compatibility::Checkedness;
use crate::check::tree::{Bounds, BoundsCast, Expr, ExprKind};
use crate::check::types::{Kind, Type};
use crate::syntax::keyword::Checked;

impl Checker {
    pub fn cast(&mut self, mut ty: Type, operand: Expr, at: usize) -> Expr {
        let given = operand.decayed();
        let is_null = self.tree.is_null(&operand) && ty.pointee().is_some_and(Type::is_void);
        let is_scalar = |ty: &Type| ty.pointee().is_some() || ty.is_integer() || ty.is_unknown();
        if !is_null && !self.check_type_name(&ty, at) {
            ty = Type::unknown();
        } else if ty.array().is_some()
            || (ty.pointee().is_some() && !is_scalar(&given))
            || (given.pointee().is_some() && matches!(*ty.kind, Kind::Floating(..)))
        {
            ty = self.reject(at, format!("`{given}` cannot be cast to `{ty}`"));
        } else if self.scope.is_checked()
            && ty.checked() == Some(Checked::NtArray)
            && !self.is_null_terminated(&operand)
            && !given.is_unknown()
        {
            ty = self.reject(
                at,
                format!("`{given}` cannot be cast to `{ty}` in a checked scope: it need not be null-terminated"),
            );
        } else if self.reinterprets_pointers(&ty, &operand) {
            self.warn(at, format!("cannot prove that this `{given}` holds valid pointers for a `{ty}`"));
        } else {
            self.check_function_pointer(&operand, &ty, at);
        }
        let tokens = at..operand.tokens.end;
        self.expr(ExprKind::Cast { operand: Box::new(operand), is_implicit: false }, ty.unqualified(), tokens, at)
    }

    fn reinterprets_pointers(&self, ty: &Type, operand: &Expr) -> bool {
        let given = operand.decayed();
        let (Some(to), Some(from)) = (ty.pointee(), given.pointee()) else { return false };
        !self.tree.is_null(operand) && from.is_void() && self.refuses_as_bytes(to, from)
    }

    pub fn bounds_cast(&mut self, mut ty: Type, mut cast: BoundsCast, at: usize) -> Expr {
        let given = cast.operand.decayed();
        let takes_bounds = matches!(ty.checked(), Some(Checked::Array | Checked::NtArray)) && ty.pointee().is_some();
        let problem = match cast.bounds.as_deref() {
            _ if ty.is_unknown() => None,
            None if takes_bounds || ty.pointee().is_none() => {
                Some(format!("a bounds cast with no bounds must be to a `_Ptr` or an unchecked pointer, not `{ty}`"))
            }
            Some(_) if !takes_bounds => {
                Some(format!("a bounds cast with bounds must be to an array pointer, not `{ty}`"))
            }
            Some(Bounds::Count(_)) if ty.pointee().is_some_and(Type::is_void) => {
                Some("`void` has no elements to count; use `byte_count`".to_owned())
            }
            _ if cast.operand.ty.function().is_some() && ty.pointee().is_some_and(|to| to.function().is_none()) => {
                Some(format!("a function cannot be cast to `{ty}`"))
            }
            _ if given.pointee().is_none() && !given.is_integer() && !given.is_unknown() => {
                Some(format!("`{given}` cannot be cast to `{ty}`"))
            }
            _ => None,
        };
        cast.adds_terminator = cast.is_dynamic
            && ty.checked() == Some(Checked::NtArray)
            && !self.is_null_terminated(&cast.operand)
            && !given.is_unknown();
        if cast.adds_terminator {
            self.warn(at, format!("cannot prove that this `{given}` has a terminator right after the new bounds"));
        }
        if !cast.is_dynamic {
            self.forbid_in_checked_scope(at, "`_Assume_bounds_cast`");
        }
        if let Some(problem) = problem {
            ty = self.reject(at, problem);
        } else if self.check_type_name(&ty, at)
            && (cast.is_dynamic || given.pointee().is_some_and(|pointee| pointee.function().is_some()))
        {
            self.check_function_target(&given, &ty, at, cast.is_dynamic);
        }
        let tokens = at..cast.close + 1;
        self.expr(ExprKind::BoundsCast(Box::new(cast)), ty, tokens, at)
    }

    /// A checked function pointer comes from a function's name, another such pointer, or null.
    pub(super) fn check_function_pointer(&mut self, value: &Expr, wanted: &Type, at: usize) {
        if wanted.checked().is_none() || wanted.pointee().and_then(Type::function).is_none() {
            return;
        }
        let mut origin = value;
        loop {
            origin = match &origin.kind {
                _ if self.tree.is_null(origin) || origin.ty.is_unknown() => return,
                _ if origin.ty.checked().is_some() => break,
                ExprKind::Name(_) if origin.ty.function().is_some() => break,
                ExprKind::Dereference(inner) if origin.ty.function().is_some() => inner,
                ExprKind::AddressOf(inner) if inner.ty.function().is_some() => inner,
                ExprKind::Cast { operand, .. } if origin.ty.pointee().is_some() => operand,
                ExprKind::Conditional { then: Some(then), otherwise, .. } => {
                    self.check_function_pointer(then, wanted, at);
                    otherwise
                }
                ExprKind::Name(variable) | ExprKind::Member { member: variable, .. }
                    if self.tree[*variable].slot.itype.is_some() =>
                {
                    break;
                }
                ExprKind::Call(call) if call.function.result.itype.is_some() => break,
                _ => {
                    return self.error(
                        at,
                        format!("only a function's name, a checked function pointer or null converts to `{wanted}`"),
                    );
                }
            };
        }
        self.check_function_target(&origin.decayed(), wanted, at, true);
    }

    fn check_function_target(&mut self, given: &Type, wanted: &Type, at: usize, must_be_function: bool) {
        let Some(to) = wanted.pointee().filter(|pointee| pointee.function().is_some() && wanted.checked().is_some())
        else {
            return;
        };
        let agrees = given.pointee().map_or(!must_be_function || given.is_unknown(), |from| {
            let from = &from.as_expected_by(to);
            self.are_compatible(to, from, Checkedness::Equal)
                || self.are_compatible(&to.through_interfaces(), &from.through_interfaces(), Checkedness::Equal)
        });
        if !agrees {
            self.error(
                at,
                format!("`{given}` cannot become `{wanted}`: a checked function pointer keeps its function's type"),
            );
        }
    }
}
