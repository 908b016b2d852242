//! Taking addresses. A store through a pointer would get round the checks on bounds, so nothing that
//! has bounds may have its address taken, nor a member that another member's bounds depend on.

use super::Checker;
use crate::check::tree::{DefId, Expr, ExprKind, Storage};
use crate::check::types::Type;
use crate::syntax::keyword::Checked;

impl Checker {
    pub(super) fn address_of(&mut self, operand: Expr, at: usize) -> Expr {
        let checked = match &operand.kind {
            ExprKind::Dereference(pointer) | ExprKind::Index { pointer, .. } => pointer.decayed().checked(),
            _ => self.scope.is_checked().then_some(Checked::Ptr),
        };
        let ty = match operand.variable().and_then(|variable| self.address_refusal(variable, &operand)) {
            Some(reason) => self.reject(at, reason),
            None if operand.ty.is_unknown() => Type::unknown(),
            None => Type::pointer(checked, operand.ty.clone()),
        };
        let tokens = at..operand.tokens.end;
        self.expr(ExprKind::AddressOf(Box::new(operand)), ty, tokens, at)
    }

    fn address_refusal(&self, id: DefId, operand: &Expr) -> Option<String> {
        let variable = &self.tree[id];
        let is_enforced = |id: DefId| self.scope.is_checked() || !self.tree[id].slot.ty.is_unchecked();
        // An array cannot be assigned, and so cannot come to differ from its bounds.

        if variable.slot.ty.array().is_some() {
            return None;
        }
        if variable.slot.has_bounds() && is_enforced(id) {
            return Some(format!("the address of `{}` cannot be taken: it has bounds", variable.name));
        }
        let is_member = matches!(variable.storage, Storage::Member(_));
        let user = variable
            .dependents
            .iter()
            .find(|&&user| is_member && is_enforced(user) && self.is_member_of_path(user, operand))?;
        Some(format!(
            "the address of `{}` cannot be taken: the bounds of `{}` depend on it",
            variable.name, self.tree[*user].name
        ))
    }

    /// Whether a member belongs to one of the structs that an expression such as `a->b.c` goes through.
    fn is_member_of_path(&self, member: DefId, path: &Expr) -> bool {
        let ExprKind::Member { base, is_arrow, .. } = &path.kind else { return false };
        let record = if *is_arrow { base.ty.inner() } else { Some(&base.ty) };
        record.and_then(|record| self.find_member(record, &self.tree[member].name)) == Some(member)
            || (!is_arrow && self.is_member_of_path(member, base))
    }
}
