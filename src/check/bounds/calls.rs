//! The bounds of arguments, results and returned values.

use super::declared::Names;
use super::symbolic::{Extent, Polynomial};
use super::widening::Facts;
use super::{Prover, Value};
use crate::check::tree::{Call, Expr, ExprKind, Storage};
use crate::check::types::Slot;
use crate::syntax::keyword::Checked;

impl Prover<'_> {
    pub(super) fn call(&mut self, call: &Call, expr: &Expr) -> Value {
        self.value(&call.callee);
        let values: Vec<Value> = call.arguments.iter().map(|argument| self.value(argument)).collect();
        let numbers: Vec<Polynomial> = values.iter().map(|value| value.number.clone()).collect();
        let names = Names { arguments: Some(&numbers), ..Names::default() };
        for (position, ((parameter, slot), (argument, value))) in
            call.function.parameters.iter().zip(call.arguments.iter().zip(&values)).enumerate()
        {
            let what = match self.tree[*parameter].name.as_str() {
                "" => format!("parameter {}", position + 1),
                name => format!("parameter {} (`{name}`)", position + 1),
            };
            match self.changing_argument(slot, call).filter(|_| is_enforced(slot, argument)) {
                Some(at) => {
                    self.error(at, format!("this argument cannot assign or call: the bounds of {what} name it"));
                    self.cite(self.findings.len() - 1, value.origin);
                }
                None => self.meets(slot, argument, value, names, &what),
            }
        }
        if call.callee.variable().is_some_and(|callee| self.tree[callee].never_returns) {
            self.facts = Facts::unreachable();
        }
        let number = Value::unique(call.parentheses.0, Extent::Unknown).number;
        let extent = self.declared(&call.function.result, &number, Names { result: Some(&number), ..names });
        Value::new(number, if expr.ty.is_unknown() { Extent::Any } else { extent })
    }

    pub(super) fn returned(&mut self, expr: &Expr) {
        let value = self.value(expr);
        if let Some(definition) = self.function {
            let parameters = self.own_parameters(definition);
            let names = Names { arguments: Some(&parameters), record: None, result: Some(&value.number) };
            let before = self.findings.len();
            self.meets(&definition.function.result, expr, &value, names, "the function's result");
            if expr.written().variable().is_some_and(|variable| self.once_bounded.contains(&variable)) {
                self.soften(before);
            }
        }
    }

    /// Where an argument that a parameter's bounds name has a side effect.
    fn changing_argument(&self, slot: &Slot, call: &Call) -> Option<usize> {
        slot.bounds.iter().flat_map(|bounds| bounds.variables()).find_map(|named| {
            let Storage::Parameter(position) = self.tree[named].storage else { return None };
            let changes =
                |part: &Expr| matches!(part.kind, ExprKind::Assign(..) | ExprKind::Step { .. } | ExprKind::Call(_));
            Some(call.arguments.get(position).filter(|argument| argument.ty.is_integer())?.find(changes)?.at)
        })
    }

    fn meets(&mut self, slot: &Slot, expr: &Expr, value: &Value, names: Names, what: &str) {
        let checked = slot.offered().checked();
        if checked == Some(Checked::Ptr) || !is_enforced(slot, expr) {
            return;
        }
        let before = self.findings.len();
        self.require(
            value,
            &self.declared(slot, &value.number, names),
            checked == Some(Checked::NtArray),
            what,
            expr.at,
        );
        if matches!(expr.written().kind, ExprKind::Step { .. }) && value.extent != Extent::Unknown {
            self.soften(before);
        }
    }
}

/// Unchecked code that passes an unchecked pointer through an interface is on its own.
fn is_enforced(slot: &Slot, value: &Expr) -> bool {
    !slot.ty.is_unchecked() || value.ty.checked().is_some()
}
