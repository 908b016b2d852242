//! Widens the bounds of a null-terminated pointer where the element at their end is known not to be null.

use std::rc::Rc;

use super::symbolic::{Extent, Location};
use super::{Prover, Value};
use crate::check::constant::fold;
use crate::check::tree::{Bounds, Expr, ExprKind, Storage, VariableId};

#[derive(Clone, Default)]
pub struct Widening {
    /// From a `_Where` clause, in the place of the declared bounds.
    pub bounds: Option<Rc<Bounds>>,
    /// How many elements past those.
    pub extra: u32,
}

/// The widenings that hold at a point. `None` where the point is never reached.
#[derive(Clone)]
pub struct Facts(Option<Vec<(VariableId, Widening)>>);

impl Facts {
    pub fn none() -> Facts {
        Facts(Some(Vec::new()))
    }

    pub fn unreachable() -> Facts {
        Facts(None)
    }

    pub fn is_reachable(&self) -> bool {
        self.0.is_some()
    }

    pub fn of(&self, variable: VariableId) -> Option<&Widening> {
        self.0.iter().flatten().find(|(known, _)| *known == variable).map(|(_, widening)| widening)
    }

    pub fn forget(&mut self, variable: VariableId) {
        self.0.iter_mut().for_each(|facts| facts.retain(|(known, _)| *known != variable));
    }

    pub fn set(&mut self, variable: VariableId, widening: Widening) {
        self.forget(variable);
        self.0.iter_mut().for_each(|facts| facts.push((variable, widening.clone())));
    }

    /// Keeps what holds on another path too.
    pub fn join(&mut self, other: &Facts) {
        let (Some(own), Some(_)) = (&mut self.0, &other.0) else {
            self.0 = self.0.take().or_else(|| other.0.clone());
            return;
        };
        own.retain_mut(|(variable, widening)| {
            let theirs = other
                .of(*variable)
                .filter(|theirs| theirs.bounds.as_ref().map(Rc::as_ptr) == widening.bounds.as_ref().map(Rc::as_ptr));
            theirs.inspect(|theirs| widening.extra = widening.extra.min(theirs.extra)).is_some()
        });
    }
}

impl Prover<'_> {
    /// Evaluates a condition. Leaves the facts for when it is true, and returns those for when it is false.
    pub(super) fn test(&mut self, condition: &Expr) -> Facts {
        let constant = |expr: &Expr| if self.tree.is_null(expr) { Some(0) } else { self.tree.constant(expr) };
        match &condition.kind {
            _ if constant(condition) == Some(0) => std::mem::replace(&mut self.facts, Facts::unreachable()),
            _ if constant(condition).is_some() => Facts::unreachable(),
            ExprKind::Unary("+", inner) => self.test(inner),
            ExprKind::Unary("!", inner) => self.test_negated(inner),
            ExprKind::Binary("&&", left, right) => {
                let mut when_false = self.test(left);
                when_false.join(&self.test(right));
                when_false
            }
            ExprKind::Binary("||", left, right) => {
                let when_true = self.test_negated(left);
                let when_false = self.test(right);
                self.facts.join(&when_true);
                when_false
            }
            ExprKind::Binary(operator @ ("==" | "!="), left, right) if constant(left).or(constant(right)).is_some() => {
                let (tested, known) =
                    if constant(right).is_some() { (left, constant(right)) } else { (right, constant(left)) };
                match (*operator, known) {
                    ("!=", Some(0)) => self.test(tested),
                    (_, Some(0)) => self.test_negated(tested),
                    _ => {
                        let value = self.value(tested);
                        let (unequal, equal) = (self.facts.clone(), self.widened(&value, tested));
                        let (when_true, when_false) =
                            if *operator == "==" { (equal, unequal) } else { (unequal, equal) };
                        self.facts = when_true;
                        when_false
                    }
                }
            }
            // Zero takes one branch of a comparison with a constant, so the other widens.
            ExprKind::Binary(operator @ ("<" | "<=" | ">" | ">="), tested, limit)
                if constant(limit).is_some_and(|limit| limit >= 0) =>
            {
                let value = self.value(tested);
                let widened = self.widened(&value, tested);
                let holds_of_zero = constant(limit).and_then(|limit| fold(operator, 0, limit)) == Some(1);
                if holds_of_zero { widened } else { std::mem::replace(&mut self.facts, widened) }
            }
            _ => {
                let value = self.value(condition);
                let when_true = self.widened(&value, condition);
                std::mem::replace(&mut self.facts, when_true)
            }
        }
    }

    fn test_negated(&mut self, condition: &Expr) -> Facts {
        let when_false = self.test(condition);
        std::mem::replace(&mut self.facts, when_false)
    }

    /// The facts if a value, that of `expr`, is not zero.
    pub(super) fn widened(&self, value: &Value, expr: &Expr) -> Facts {
        let mut facts = self.facts.clone();
        let Some(address) = &value.read_from else { return facts };
        let mut candidates = self.live.clone();
        expr.walk(&mut |part| {
            candidates.extend(part.variable().filter(|&id| self.tree[id].storage == Storage::Linked))
        });
        for variable in candidates {
            let slot = &self.tree[variable].slot;
            let is_string = slot.ty.pointee().is_some() && slot.is_null_terminated();
            let widening = self.facts.of(variable);
            if is_string
                && matches!(self.declared_at(&Location::Variable(variable), widening), Extent::Range(_, upper) if upper == *address)
            {
                let widening = widening.cloned().unwrap_or_default();
                facts.set(variable, Widening { extra: widening.extra + 1, ..widening });
            }
        }
        facts
    }
}
