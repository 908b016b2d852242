//! What a condition tells on each of its branches.

use std::rc::Rc;

use super::expressions::Outcome;
use super::{Collector, State, join};
use crate::infer::bounds::amount::{Amount, Atom};
use crate::ir::{BinaryOp, Expr, ExprKind, UnaryOp};
use crate::syntax::keyword::Checked;

impl<'p> Collector<'_, 'p> {
    /// Evaluates a condition. Leaves the state for when it is true, and returns that for when it is false.
    pub(super) fn test(&mut self, condition: &'p Expr) -> State {
        match (&condition.kind, condition.constant()) {
            (_, Some(0)) => self.state.take(),
            (_, Some(_)) => None,
            (ExprKind::Unary(UnaryOp::Not, inner), _) => self.test_negated(inner),
            (ExprKind::Binary(BinaryOp::And, left, right), _) => {
                let mut when_false = self.test(left);
                join(&mut when_false, &self.in_block(|collector| collector.test(right)));
                when_false
            }
            (ExprKind::Binary(BinaryOp::Or, left, right), _) => {
                let when_true = self.test_negated(left);
                let when_false = self.in_block(|collector| collector.test(right));
                join(&mut self.state, &when_true);
                when_false
            }
            (ExprKind::Binary(BinaryOp::Unequal, left, right), _) => self.test_unequal(left, right),
            (ExprKind::Binary(BinaryOp::Equal, left, right), _) => {
                let when_equal = self.test_unequal(left, right);
                std::mem::replace(&mut self.state, when_equal)
            }
            (ExprKind::Binary(BinaryOp::Less, left, right), _) => self.test_less(left, right, false),
            (ExprKind::Binary(BinaryOp::Greater, left, right), _) => self.test_less(right, left, true),
            (ExprKind::Binary(BinaryOp::AtLeast, left, right), _) => self.test_not_less(left, right, false),
            (ExprKind::Binary(BinaryOp::AtMost, left, right), _) => self.test_not_less(right, left, true),
            _ => {
                let tested = self.eval(condition);
                self.note_operand(&tested);
                let mut when_true = self.if_nonzero(&tested);
                if self.is_unsigned(&tested.amount) && condition.is_pure() {
                    assume(&mut when_true, &tested.amount.minus(&1.into()));
                }
                if !tested.values.is_empty() {
                    self.learn(|knowledge| knowledge.assume_null(tested.amount));
                }
                std::mem::replace(&mut self.state, when_true)
            }
        }
    }

    fn test_negated(&mut self, condition: &'p Expr) -> State {
        let when_false = self.test(condition);
        std::mem::replace(&mut self.state, when_false)
    }

    fn test_unequal(&mut self, left: &'p Expr, right: &'p Expr) -> State {
        let (tested, other) = if left.constant().is_some() { (right, left) } else { (left, right) };
        if other.is_null() {
            return self.test(tested);
        }
        let (value, compared) = (self.eval(tested), self.eval(other));
        self.note_compared([&value, &compared]);
        let mut when_equal = self.state.clone();
        if other.constant().is_some() {
            self.note_operand(&value);
            when_equal = self.if_nonzero(&value);
        }
        if value.values.is_empty() && tested.is_pure() && other.is_pure() {
            assume(&mut when_equal, &value.amount.minus(&compared.amount));
        }
        when_equal
    }

    fn test_not_less(&mut self, left: &'p Expr, right: &'p Expr, is_swapped: bool) -> State {
        let when_not_less = self.test_less(left, right, is_swapped);
        std::mem::replace(&mut self.state, when_not_less)
    }

    /// `is_swapped` if `right` is written first. Checked C widens only where the constant is written second.
    fn test_less(&mut self, left: &'p Expr, right: &'p Expr, is_swapped: bool) -> State {
        let began = self.order;
        let (lesser, greater) = (self.eval(left), self.eval(right));
        self.note_compared([&lesser, &greater]);
        self.note_limit(&greater);
        let mut when_false = self.state.clone();
        // Zero takes one branch of a comparison with a constant, so the other widens.
        match (left.constant(), right.constant()) {
            (_, Some(1..)) if !is_swapped => when_false = self.if_nonzero(&lesser),
            (Some(0..), _) if is_swapped => self.state = self.if_nonzero(&greater),
            _ => {}
        }
        let gap = greater.amount.minus(&lesser.amount);
        let is_stale = gap.has(&mut |atom| {
            atom.symbol()
                .and_then(|symbol| self.facts.writes_of(symbol).last())
                .is_some_and(|write| write.moment.order > began)
        });
        if !is_stale {
            let unit = if lesser.values.is_empty() { 1 } else { self.element_size(left) };
            assume(&mut self.state, &gap.minus(&unit.into()));
            assume(&mut when_false, &Amount::default().minus(&gap));
        }
        when_false
    }

    /// The state if a value is not zero. Where that was the last known element of a string, there is another.
    /// Checked C does not widen a string again in an expression that has moved it.
    pub(super) fn if_nonzero(&self, tested: &Outcome) -> State {
        let mut state = self.state.clone();
        let (Some(knowledge), Some(address)) = (&mut state, &tested.read_from) else { return state };
        for (product, _) in address.terms() {
            if let [Atom::Variable(string)] = *product
                && let Some(level) = self.model[string].inside.level().filter(|_| !self.model[string].is_array())
                && self.types[level.id.index()] == Checked::NtArray
                && self.facts.writes_of(string).last().is_none_or(|write| write.moment.order < self.began)
            {
                let end = Amount::from(knowledge.widening(string) * self.model.element_size(level));
                if *address == end.plus(&Atom::Variable(string).into()) {
                    Rc::make_mut(knowledge).widen(string);
                }
            }
        }
        state
    }

    fn is_unsigned(&self, amount: &Amount) -> bool {
        let symbol = amount.as_atom().and_then(Atom::symbol);
        symbol.and_then(|symbol| self.model[symbol].inside.base()).is_some_and(|base| base.is_unsigned)
    }
}

fn assume(state: &mut State, natural: &Amount) {
    if let Some(knowledge) = state {
        Rc::make_mut(knowledge).assume_natural(natural);
    }
}
