//! Calls and bounds casts, whose results have bounds in terms of their operands.

use super::limits::Names;
use super::plain::Passed;
use super::{Limits, Lowerer, Use, requirements, strings};
use crate::check::tree::{BoundsCast, Call, Expr, ExprKind};
use crate::check::types::{Kind, Slot, Type};
use crate::libc::StringUse;

impl<'l> Lowerer<'l> {
    pub(super) fn call(&mut self, call: &'l Call, whole: &Expr, wanted: Option<Limits>) {
        let checked = requirements::checked_arguments(self, call, whole);
        let held = strings::held_arguments(self, call, whole);
        let is_checked = |position| checked.contains(&position) || held.iter().any(|(own, _)| *own == position);
        let plain = Passed::of(self, call, whole, is_checked);
        if wanted.is_some() || !checked.is_empty() || !held.is_empty() || !plain.is_empty() {
            return self.call_by_variables(call, whole, &checked, &held, &plain, wanted);
        }
        self.non_null(&call.callee, "call through a null pointer", whole.at, None);
        for (position, argument) in call.arguments.iter().enumerate() {
            if needs_void_cast(call, position) {
                self.open(argument, "(__extension__(void *)(");
                self.read(argument);
                self.close(argument, "))");
            } else {
                self.read(argument);
            }
        }
    }

    /// Evaluates the arguments into variables, for the call, their checks and its result's bounds to use.
    fn call_by_variables(
        &mut self,
        call: &'l Call,
        whole: &Expr,
        checked: &[usize],
        held: &[(usize, StringUse)],
        plain: &Passed,
        wanted: Option<Limits>,
    ) {
        let (callee, (open, close)) = (&call.callee, call.parentheses);
        let is_named = matches!(callee.kind, ExprKind::Name(_)) && callee.ty.function().is_some();
        let function = if is_named { self.text(callee.at..callee.at + 1) } else { self.fresh("function") };
        let checked: Vec<(usize, Limits)> = checked.iter().map(|&position| (position, self.fresh_limits())).collect();
        let held: Vec<_> = held.iter().map(|&argument| (argument, self.fresh_limits())).collect();
        let all = || checked.iter().copied().chain(held.iter().map(|&((position, _), limits)| (position, limits)));
        let declared: String = all().map(|(_, limits)| limits.declaration()).collect();
        let start = format!("(__extension__({{ {declared}{}", plain.declarations());
        if is_named {
            self.replace(callee.tokens.start..open + 1, start);
        } else {
            self.open(callee, format!("{start} __auto_type {function} = ("));
            self.non_null(callee, "call through a null pointer", whole.at, None);
            self.replace(callee.tokens.end..open + 1, "); ".to_owned());
        }
        let limits_of = |position| all().find(|(own, _)| *own == position).map(|(_, limits)| limits);
        let names: Vec<String> =
            (0..call.arguments.len()).map(|position| self.argument(call, position, limits_of(position))).collect();
        let in_bounds = Names { arguments: Some(&names), ..Names::default() };

        let mut end = plain.checks(self, call, &names);
        for &(position, limits) in &checked {
            end += &requirements::argument_check(self, call, position, in_bounds, limits);
        }
        // A destination comes first, and how much goes there is measured from the others.
        for &(argument, limits) in held.iter().rev() {
            end += &strings::check(self, call, argument, &names, limits);
        }
        let passed = |(position, name): (usize, &String)| {
            if needs_void_cast(call, position) { format!("(void *){name}") } else { name.clone() }
        };
        let made = format!("{function}({})", names.iter().enumerate().map(passed).collect::<Vec<_>>().join(", "));
        let result = self.fresh("result");
        let mut stored = plain.results(self, &result, &names);
        if let Some(limits) = wanted {
            stored += &(self.stored_limits(&call.function.result, &result, whole, in_bounds, limits) + ";");
        }
        end += &match stored.is_empty() {
            true => format!("{made};"),
            // A block, as declarations must come before the checks' statements.
            false => format!("__extension__({{ __auto_type {result} = {made}; {stored} {result}; }});"),
        };
        self.replace(close..close + 1, format!(" {end} }}))"));
    }

    /// Declares a variable for an argument, and yields its name. A literal stays one, so that a format is still seen.
    fn argument(&mut self, call: &'l Call, position: usize, wanted: Option<Limits>) -> String {
        let argument = &call.arguments[position];
        let ty = call.function.parameters.get(position).and_then(|(_, slot)| slot.ty.unqualified().erased());
        self.replace(argument.tokens.end..argument.tokens.end + 1, String::new());
        let is_constant = self.tree.is_null(argument) || self.tree.constant(argument).is_some();
        if wanted.is_none() && (is_constant || matches!(argument.written().kind, ExprKind::String(_))) {
            let text = self.text(argument.tokens.clone());
            self.replace(argument.tokens.clone(), String::new());
            return match ty {
                Some(ty) if argument.ty.is_integer() || self.tree.is_null(argument) => format!("(({ty})({text}))"),
                _ => format!("({text})"),
            };
        }
        // `__auto_type` refuses a bit-field.
        let (name, promotion) =
            (self.fresh("argument"), if ty.is_none() && argument.ty.is_integer() { "+" } else { "" });
        self.open(argument, format!("{} {name} = {promotion}(", ty.as_deref().unwrap_or("__auto_type")));
        self.expr(argument, Use::Read, wanted);
        self.close(argument, ");");
        name
    }

    /// A dynamic cast fails unless its operand is null or has bounds that hold the new ones.
    pub(super) fn bounds_cast(&mut self, cast: &'l BoundsCast, whole: &Expr, wanted: Option<Limits>) {
        let is_function = whole.ty.pointee().is_some_and(|pointee| pointee.function().is_some());
        let is_checked = self.with_checks
            && cast.is_dynamic
            && !self.plan.proved.contains(&whole.at)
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
        let mut check = if is_checked {
            self.fail_if(&outside, "_Dynamic_bounds_cast is out of bounds", whole.at)
        } else {
            String::new()
        };
        if is_checked && cast.adds_terminator {
            let (end, room) = (new.upper(), old.upper());
            let is_missing = format!("{result} && ({room} - {end} < sizeof *{result} || *({ty}){end})");
            check += &self.fail_if(&is_missing, "_Dynamic_bounds_cast finds no terminator", whole.at);
        }
        self.replace(cast.operand.tokens.end..cast.close + 1, format!("); {stored}; {check} {result}; }}))"));
    }
}

/// Erased, `_Ptr<_Ptr<T>>` is `void **`, to which C converts only `void *`.
fn needs_void_cast(call: &Call, position: usize) -> bool {
    let is_variable = |ty: &Type| matches!(*ty.kind, Kind::Variable(_));
    let pointee = call.callee.ty.function().and_then(|function| function.parameters.get(position)?.1.ty.pointee());
    call.has_type_arguments && pointee.is_some_and(|pointee| !is_variable(pointee) && pointee.any(&is_variable))
}
