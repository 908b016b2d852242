//! Calls, type arguments and returns.

use std::rc::Rc;

use super::scopes::Scoped;
use super::{Checker, Purpose, formats};
use crate::check::tree::{Call, DefId, Expr, ExprKind};
use crate::check::types::{Function, Kind, Quantifier, Type};
use crate::ir::scopes;

impl Checker {
    pub fn check_type_arguments(
        &mut self,
        quantifier: &Quantifier,
        arguments: Option<&[Type]>,
        what: &str,
        at: usize,
    ) -> bool {
        let wanted = quantifier.variables.len();
        let problem = match arguments {
            Some(given) if given.len() != wanted => {
                format!("`{what}` takes {wanted} type arguments, not {}", given.len())
            }
            None if wanted > 0 && !quantifier.is_optional => {
                format!("`{what}` is generic and needs its type arguments")
            }
            None if wanted > 0 && self.scope.is_checked() => {
                format!("`{what}` needs its type arguments in a checked scope")
            }
            _ => return true,
        };
        self.error(at, problem);
        false
    }

    pub fn call(
        &mut self,
        callee: Expr,
        type_arguments: Option<&[Type]>,
        arguments: Vec<Expr>,
        parentheses: (usize, usize),
    ) -> Expr {
        let (tokens, at) = (callee.tokens.start..parentheses.1 + 1, callee.at);
        let name = callee.variable().map_or("this function".to_owned(), |id| self.tree[id].name.clone());
        let ty = callee.ty.pointee().unwrap_or(&callee.ty).clone();
        let generic =
            ty.function().filter(|function| self.check_type_arguments(&function.quantifier, type_arguments, &name, at));
        let instance =
            generic.map(|function| ty.instantiated(&function.quantifier, type_arguments.unwrap_or_default()));
        let Some(function) = instance.as_ref().and_then(Type::function).map(Rc::clone) else {
            return self.expr(
                ExprKind::Other(std::iter::once(callee).chain(arguments).collect()),
                Type::unknown(),
                tokens,
                at,
            );
        };
        let (wanted, given) = (function.parameters.len(), arguments.len());
        if function.has_prototype && (given < wanted || (given > wanted && !function.is_variadic)) {
            self.error(at, format!("`{name}` takes {wanted} arguments, not {given}"));
        }
        let mut converted = Vec::new();
        for (position, argument) in arguments.into_iter().enumerate() {
            if !function.has_prototype && self.holds_checked(&argument.decayed()) {
                self.error(
                    argument.at,
                    format!("`{}` cannot be passed to `{name}`, which has no prototype", argument.decayed()),
                );
            }
            self.check_unchecked_parameter(&callee, &function, position, &argument);
            converted.push(match function.parameters.get(position).filter(|_| function.has_prototype) {
                Some((_, slot)) => self.convert(argument, slot, Purpose::Argument),
                None => argument,
            });
        }
        if let Some(id) = callee.variable().filter(|_| self.scope.is_checked() && given >= wanted)
            && let Some((position, family)) = formats::format_of(&self.tree, id)
        {
            let rest = converted.split_off(wanted);
            let rest = formats::check_call(self, id, family, &converted[position], rest);
            converted.extend(rest);
        }
        let ty = function.result.ty.unqualified();
        let call =
            Call { callee, arguments: converted, function, parentheses, has_type_arguments: type_arguments.is_some() };
        self.expr(ExprKind::Call(Box::new(call)), ty, tokens, at)
    }

    /// A checked scope may call a function with an unchecked parameter, but can only pass it null.
    fn check_unchecked_parameter(&mut self, callee: &Expr, function: &Function, position: usize, argument: &Expr) {
        let Some((_, slot)) = function.parameters.get(position).filter(|_| self.scope.is_checked()) else { return };
        if self.tree.is_null(argument)
            || argument.ty.is_unknown()
            || scopes::objection(&Scoped(&self.tree, &slot.ty)).is_none()
        {
            return;
        }
        let name = |checker: &Checker| {
            callee.variable().map_or("this function".to_owned(), |id| format!("`{}`", checker.tree[id].name))
        };
        self.admits(&callee.ty, name, callee.at);
    }

    /// The value of a `return`, converted.
    pub fn returned(&mut self, id: DefId, function: &Function, value: Option<Expr>, at: usize) -> Option<Expr> {
        let (result, name) = (&function.result, &self.tree[id].name);
        match (value, &*result.ty.kind) {
            (Some(value), Kind::Void) => {
                if self.scope.is_checked() && !value.ty.is_void() {
                    self.error(
                        at,
                        format!("`{name}` returns nothing, and so cannot return a value in a checked scope"),
                    );
                }
                Some(value)
            }
            (Some(value), _) => Some(self.convert(value, result, Purpose::Result)),
            (None, Kind::Void) => None,
            (None, _) => {
                if self.scope.is_checked() || result.ty.checked().is_some() || result.bounds.is_some() {
                    self.error(at, format!("`{name}` must return a value"));
                }
                None
            }
        }
    }
}
