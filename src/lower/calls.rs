//! Calls and bounds casts, whose results have bounds in terms of their operands.

use super::limits::Names;
use super::{Limits, Lowerer, Use};
use crate::check::tree::{BoundsCast, Call, Expr, ExprKind};
use crate::check::types::{Kind, Slot, Type};

impl<'l> Lowerer<'l> {
    pub(super) fn call(&mut self, call: &'l Call, whole: &Expr, wanted: Option<Limits>) {
        if let Some(limits) = wanted {
            return self.call_with_limits(call, whole, limits);
        }
        self.non_null(&call.callee, "call through a null pointer", whole.at, None);
        let declared = call
            .callee
            .ty
            .function()
            .filter(|_| call.has_type_arguments)
            .map_or(&[][..], |function| &function.parameters);
        for (position, argument) in call.arguments.iter().enumerate() {
            // Erased, `_Ptr<_Ptr<T>>` is `void **`, to which C converts only `void *`.
            let pointee = declared.get(position).and_then(|(_, slot)| slot.ty.pointee());
            let is_variable = |ty: &Type| matches!(*ty.kind, Kind::Variable(_));
            if pointee.is_some_and(|pointee| !is_variable(pointee) && pointee.any(&is_variable)) {
                self.open(argument, "(__extension__(void *)(");
                self.read(argument);
                self.close(argument, "))");
            } else {
                self.read(argument);
            }
        }
    }

    /// Evaluates the arguments into variables, for both the call and its result's bounds to use.
    fn call_with_limits(&mut self, call: &'l Call, whole: &Expr, limits: Limits) {
        let (callee, (open, close)) = (&call.callee, call.parentheses);
        let is_named = matches!(callee.kind, ExprKind::Name(_)) && callee.ty.function().is_some();
        let function = if is_named { self.text(callee.at..callee.at + 1) } else { self.fresh("function") };
        if is_named {
            self.replace(callee.tokens.start..open + 1, "(__extension__({ ".to_owned());
        } else {
            self.open(callee, format!("(__extension__({{ __auto_type {function} = ("));
            self.non_null(callee, "call through a null pointer", whole.at, None);
            self.replace(callee.tokens.end..open + 1, "); ".to_owned());
        }
        let mut names = Vec::new();
        for (position, argument) in call.arguments.iter().enumerate() {
            let name = self.fresh("argument");
            let (ty, conversion) =
                match call.function.parameters.get(position).and_then(|(_, slot)| slot.ty.unqualified().erased()) {
                    Some(ty) => (ty, ""),
                    None if argument.written().ty.is_integer() && !argument.ty.is_integer() => {
                        ("void *".to_owned(), "")
                    }
                    // `__auto_type` refuses a bit-field.
                    None => ("__auto_type".to_owned(), if argument.ty.is_integer() { "+" } else { "" }),
                };
            self.open(argument, format!("{ty} {name} = {conversion}("));
            self.read(argument);
            self.close(argument, ");");
            self.replace(argument.tokens.end..argument.tokens.end + 1, String::new());
            names.push(name);
        }
        let result = self.fresh("result");
        let stored = self.stored_limits(
            &call.function.result,
            &result,
            whole,
            Names { arguments: Some(&names), record: "" },
            limits,
        );
        self.replace(
            close..close + 1,
            format!(" __auto_type {result} = {function}({}); {stored}; {result}; }}))", names.join(", ")),
        );
    }

    /// A dynamic cast fails unless its operand is null or has bounds that hold the new ones.
    pub(super) fn bounds_cast(&mut self, cast: &'l BoundsCast, whole: &Expr, wanted: Option<Limits>) {
        let is_function = whole.ty.pointee().is_some_and(|pointee| pointee.function().is_some());
        let is_checked = self.with_checks
            && cast.is_dynamic
            && !is_function
            && self.has_limits(&cast.operand)
            && self.has_limits(whole);
        if !is_checked && wanted.is_none() {
            return self.read(&cast.operand);
        }
        let (old, new, result) =
            (self.fresh_limits(), wanted.unwrap_or_else(|| self.fresh_limits()), self.fresh("result"));
        let declared: String = [is_checked.then_some(old), wanted.is_none().then_some(new)]
            .into_iter()
            .flatten()
            .map(Limits::declaration)
            .collect();
        let ty = format!("__typeof__({})", self.text(cast.type_tokens.clone()));
        self.replace(
            whole.at..cast.operand.tokens.start,
            format!("(__extension__({{ {declared} {ty} {result} = ({ty})("),
        );
        self.expr(&cast.operand, Use::Read, is_checked.then_some(old));

        let single = whole
            .ty
            .pointee()
            .map(|pointee| Type::pointer(Some(crate::syntax::keyword::Checked::Ptr), pointee.clone()));
        let slot =
            Slot { ty: whole.ty.clone(), itype: single.filter(|_| cast.bounds.is_none()), bounds: cast.bounds.clone() };
        let stored = self.stored_limits(&slot, &result, whole, Names::default(), new);
        let outside = format!(
            "{result} && ({0} < {2} || {1} > {3} || {1} < {0})",
            new.lower(),
            new.upper(),
            old.lower(),
            old.upper()
        );
        let check = if is_checked {
            self.fail_if(&outside, "_Dynamic_bounds_cast is out of bounds", whole.at)
        } else {
            String::new()
        };
        self.replace(cast.operand.tokens.end..cast.close + 1, format!("); {stored}; {check} {result}; }}))"));
    }
}
