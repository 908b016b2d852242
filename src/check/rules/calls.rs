//! Calls, type arguments and returns.

use std::rc::Rc;

use super::scopes::Scoped;
use super::{Checker, Purpose};
use crate::check::tree::{Call, DefId, Expr, ExprKind, Storage};
use crate::check::types::{Function, Kind, Quantifier, Type};
use crate::ir::scopes::{self, FormatFault};
use crate::libc;
use crate::syntax::keyword::Checked;

impl Checker {
    pub(super) fn is_formatting_function(&self, id: DefId) -> bool {
        self.format_position(id).is_some()
            && scopes::admits_formatting_function(&Scoped(&self.tree, &self.tree[id].slot.seen(true)))
    }

    fn format_position(&self, id: DefId) -> Option<usize> {
        libc::lookup(&self.tree[id].name).filter(|_| self.tree[id].storage == Storage::Linked)?.format_position()
    }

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
        if let Some(position) =
            callee.variable().and_then(|id| self.format_position(id)).filter(|_| self.scope.is_checked())
        {
            self.check_format(arguments.get(position..).unwrap_or_default());
        }
        let mut converted = Vec::new();
        for (position, argument) in arguments.into_iter().enumerate() {
            if !function.has_prototype && self.holds_checked(&argument.decayed()) {
                self.error(
                    argument.at,
                    format!("`{}` cannot be passed to `{name}`, which has no prototype", argument.decayed()),
                );
            }
            converted.push(match function.parameters.get(position).filter(|_| function.has_prototype) {
                Some((_, slot)) => self.convert(argument, slot, Purpose::Argument),
                None => argument,
            });
        }
        let ty = function.result.ty.unqualified();
        let call =
            Call { callee, arguments: converted, function, parentheses, has_type_arguments: type_arguments.is_some() };
        self.expr(ExprKind::Call(Box::new(call)), ty, tokens, at)
    }

    fn check_format(&mut self, arguments: &[Expr]) {
        let Some((format, rest)) = arguments.split_first() else { return };
        let ExprKind::String(units) = &format.kind else {
            return self.error(format.at, "a format must be a literal in a checked scope");
        };
        let text: String = units.iter().filter_map(|&unit| char::from_u32(unit)).collect();
        let is_string = |argument: &Expr| argument.ty.checked() == Some(Checked::NtArray) || argument.ty.is_unknown();
        for fault in scopes::format_faults(&text, &rest.iter().map(is_string).collect::<Vec<_>>()) {
            match fault {
                FormatFault::Mismatch => {
                    self.error(format.at, "this format does not match its arguments, as it must in a checked scope")
                }
                FormatFault::NotAString(position) => {
                    let (at, given) = (rest[position].at, rest[position].decayed());
                    self.error(at, format!("`%s` needs a null-terminated array in a checked scope, not `{given}`"));
                }
            }
        }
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
