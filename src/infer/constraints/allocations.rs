//! What the size of an allocation says of the pointer that receives it.

use super::declare::Setting;
use super::flow::describe;
use super::product::Product;
use super::{Generator, quoted};
use crate::infer::model::{DefId, Level, Site, SmallAllocation, Source, Value};
use crate::infer::reason::{Demand, Reason};
use crate::ir::{self, BinaryOp, Class, DeclId, Expr, ExprKind, Stmt, UnaryOp, Unit};
use crate::syntax::bounds::Measure;
use crate::syntax::keyword::Checked;

impl<'p> Generator<'_, 'p> {
    /// The size of an allocation says whether it is one object or an array of them.
    pub(super) fn receive_allocation(
        &mut self,
        receiver: &Level<'p>,
        value: &Value<'p>,
        expr: &'p Expr,
        site: Site<'p>,
    ) {
        let Source::Call(index) = value.source else { return };
        let call = &self.model.calls[index];
        let bounds =
            self.model[call.function.result].bounds.as_ref().filter(|_| !call.function.type_variables.is_empty());
        let Some((amount, result)) =
            bounds.and_then(|bounds| Product::at_call(bounds, &call.written.arguments)).zip(call.result.level())
        else {
            return;
        };
        let Some(size) =
            self.model.size_of(&receiver.inner).filter(|&size| size > 0 && amount.measure == Measure::Bytes)
        else {
            return;
        };
        // A struct with extra bytes after it is still one struct.
        let is_padded = matches!(receiver.inner.class(), Some(Class::Record(_))) && !amount.sizes.contains(&size);
        if amount.variables.is_empty() && (1..size).contains(&amount.constant) {
            let function = describe(self.model.unit(self.unit), &call.written.callee);
            let message =
                format!("{function} is asked for fewer bytes than {} takes", quoted(&receiver.inner.describe()));
            let (result, function) = (result.id, self.function.map(|function| self.model[function].symbol));
            self.model.pointers[result.index()].hint = Some(Checked::Ptr);
            self.model.small_allocations.push(SmallAllocation { result, place: site.place, function, message });
        } else if is_padded || (amount.variables.is_empty() && amount.constant == size) {
            let (result, has_extra) = (result.id, !amount.variables.is_empty() || amount.constant > size);
            if !amount.variables.is_empty() && self.is_filled_to_the_end(call.written, receiver) {
                self.model.whole_allocations.entry(result).or_insert(expr);
            }
            self.model.pointers[result.index()].hint = Some(Checked::Ptr);
            let last = self.model.fields(&receiver.inner).and_then(|mut fields| fields.pop()).filter(|_| has_extra);
            let array = last.and_then(|last| Some((&self.model[last], self.model[last].inside.level()?)));
            if let Some((last, array)) =
                array.filter(|(_, array)| matches!(array.length(), Some(ir::Length::Fixed(2..))))
            {
                let (array, Setting { subject, site, .. }) = (array.id, Setting::of(last.unit, last.decl));
                self.seed(array, &Reason::TrailingArray(subject), site);
            }
        } else {
            self.demand(receiver.id, Demand::Array, site.place);
        }
    }

    /// Whether the function goes straight on from an allocation to store to the very end of its struct.
    fn is_filled_to_the_end(&self, call: &ir::Call, receiver: &Level<'p>) -> bool {
        let unit = self.model.unit(self.unit);
        let last_of = |&field: &DefId| self.model.fields(&self.model[field].inside)?.pop();
        let outermost = self.model.fields(&receiver.inner).and_then(|mut fields| fields.pop());
        let last = std::iter::successors(outermost, last_of).last();
        let last = last.filter(|&last| !self.model[last].is_array() && !self.model.is_overlaid(self.model[last].decl));
        let body = self.function.and_then(|function| self.model[function].decl.body.as_ref());
        let is_last = |field: DeclId| last.is_some() && self.model.slot_of(self.unit, field) == last;
        let stores_last = |stmt: &Stmt| match stmt {
            Stmt::Expr(Expr { kind: ExprKind::Assign(_, target, _), .. }) => {
                matches!(target.kind, ExprKind::Member { field, .. } if is_last(field))
            }
            _ => false,
        };
        let following = body.and_then(|body| statements_after(unit, &body.block, call)).unwrap_or_default();
        following.iter().take_while(|stmt| goes_straight_on(stmt)).any(stores_last)
    }
}

/// Those of the innermost block around a call.
fn statements_after<'u>(unit: &'u Unit, stmt: &'u Stmt, call: &ir::Call) -> Option<&'u [Stmt]> {
    let has_call = |stmt: &Stmt| {
        let mut found = false;
        stmt.walk(unit, &mut |expr| found |= matches!(&expr.kind, ExprKind::Call(own) if std::ptr::eq(&**own, call)));
        found
    };
    let inner = stmt.parts().into_iter().find_map(|part| statements_after(unit, part, call));
    let Stmt::Block(stmts) = stmt else { return inner };
    let is_simple = |stmt: &Stmt| matches!(stmt, Stmt::Expr(_) | Stmt::Declare { .. });
    inner.or_else(|| Some(&stmts[stmts.iter().position(|stmt| is_simple(stmt) && has_call(stmt))? + 1..]))
}

/// A test for null is taken to be that of the allocation.
fn goes_straight_on(stmt: &Stmt) -> bool {
    match stmt {
        Stmt::If(test, ..) => match &test.kind {
            ExprKind::Unary(UnaryOp::Not, tested) => tested.ty.integer().is_none(),
            ExprKind::Binary(BinaryOp::Equal, tested, null) => tested.ty.integer().is_none() && null.is_null(),
            _ => false,
        },
        stmt => matches!(stmt, Stmt::Expr(_) | Stmt::Declare { .. }),
    }
}
