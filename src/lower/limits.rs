//! Works out an expression's bounds at run time.
//!
//! Bounds come from one place in an expression: a variable, a member, a call, a cast, an array. That
//! place stores them in a pair of variables as it is evaluated, and the operators above it pass them on.

use super::accesses::{has_temporary, is_generic};
use super::{Limits, Lowerer, SIZE, Use, requirements};
use crate::check::tree::{Bounds, DefId, Expr, ExprKind, Storage};
use crate::check::types::{Kind, Length, Slot, Type};
use crate::syntax::keyword::Checked;

/// What the names in some bounds stand for, beyond the variables in scope.
#[derive(Clone, Copy, Default)]
pub struct Names<'n> {
    pub arguments: Option<&'n [String]>,
    /// What goes before a member's name: the struct with its `.` or `->`.
    pub record: &'n str,
    /// The variable or member that stands for the value itself.
    pub owner: Option<DefId>,
    /// In an initializer list, the text of the other members' values. One that is not there is zero.
    pub siblings: Option<&'n [(DefId, String)]>,
}

impl<'l> Lowerer<'l> {
    fn states_limits(&self, slot: &Slot) -> bool {
        let ty = slot.offered();
        match (slot.bounds.as_deref(), ty.checked()) {
            (Some(bounds), _) => !matches!(bounds, Bounds::Unknown | Bounds::Invalid),
            _ if matches!(ty.array(), Some((_, Length::Known(_) | Length::Opaque))) => true,
            // Where arrays still lack their bounds, so do strings: `count(0)` is not what anyone meant.
            (_, Some(Checked::NtArray)) => !self.plan.is_unfinished,
            (_, checked) => checked == Some(Checked::Ptr),
        }
    }

    pub(super) fn has_limits(&self, expr: &Expr) -> bool {
        match &expr.kind {
            _ if self.tree.is_null(expr) || expr.ty.checked() == Some(Checked::Ptr) => true,
            // An array in a struct that is only a value has no address to keep.
            ExprKind::Member { .. } if expr.ty.array().is_some() && !expr.is_lvalue => false,
            ExprKind::Name(array)
                if matches!(expr.ty.array(), Some((_, Length::Unstated)))
                    && self.tree[*array].storage == Storage::Linked =>
            {
                self.tree[*array].slot.bounds.is_some() && self.states_limits(&self.tree[*array].slot)
            }
            ExprKind::Name(variable) | ExprKind::Member { member: variable, .. } => {
                self.states_limits(&self.tree[*variable].slot)
                    || self.plan.widenings.get(&expr.at).is_some_and(|widening| widening.bounds.is_some())
            }
            ExprKind::Dereference(pointer) | ExprKind::Index { pointer, .. } if expr.ty.array().is_some() => {
                self.has_limits(pointer)
            }
            ExprKind::Dereference(_) | ExprKind::Index { .. } | ExprKind::Literal(_) => {
                self.states_limits(&expr.ty.clone().into())
            }
            ExprKind::AddressOf(object) => match &object.kind {
                ExprKind::Dereference(pointer) | ExprKind::Index { pointer, .. } => self.has_limits(pointer),
                _ => object.ty.function().is_none(),
            },
            ExprKind::String(_) => true,
            ExprKind::BoundsCast(cast) => !matches!(cast.bounds.as_deref(), Some(Bounds::Unknown | Bounds::Invalid)),
            ExprKind::Call(call) => self.states_limits(&call.function.result),
            ExprKind::Assign(None, _, inner) | ExprKind::Assign(_, inner, _) | ExprKind::Step { target: inner, .. } => {
                self.has_limits(inner)
            }
            _ => {
                let carriers = self.carriers(expr);
                !carriers.is_empty() && carriers.into_iter().all(|carrier| self.has_limits(carrier))
            }
        }
    }

    /// The operands whose bounds an operator passes on.
    pub(super) fn carriers<'e>(&self, expr: &'e Expr) -> Vec<&'e Expr> {
        match &expr.kind {
            ExprKind::Cast { operand: only, .. } | ExprKind::Binary(",", _, only) => vec![only],
            ExprKind::Conditional { condition, then, otherwise } => vec![then.as_ref().unwrap_or(condition), otherwise],
            ExprKind::Binary(..) if expr.ty.pointee().is_some() => {
                expr.operands().into_iter().filter(|operand| operand.ty.inner().is_some()).collect()
            }
            ExprKind::Binary(..) | ExprKind::Unary(..) => expr
                .operands()
                .into_iter()
                .filter(|operand| operand.ty.is_integer() && !self.tree.is_null(operand) && self.has_limits(operand))
                .take(1)
                .collect(),
            _ => Vec::new(),
        }
    }

    /// If the bounds start at this expression, lowers it so that it stores them, and says so.
    pub(super) fn supply_limits(&mut self, expr: &'l Expr, used: Use, limits: Limits) -> bool {
        let is_whole_object = |object: &Expr| !matches!(object.kind, ExprKind::Dereference(_) | ExprKind::Index { .. });
        match &expr.kind {
            _ if self.tree.is_null(expr) => {}
            ExprKind::Name(_) => {
                self.open(expr, format!("({}, ", self.limits_of_name(expr, limits)));
                self.close(expr, ")");
            }
            ExprKind::Member { base, member, is_arrow } => {
                self.member_limits(base, &self.tree[*member].slot, *is_arrow, expr, used, limits)
            }
            ExprKind::Call(_) | ExprKind::BoundsCast(_) | ExprKind::Step { .. } | ExprKind::Assign(..) => return false,
            ExprKind::Cast { operand, .. } if self.tree.is_terminated_allocation(expr) => {
                let (value, upper) = (self.fresh("string"), limits.upper());
                self.open(expr, format!("__extension__({{ __auto_type {value} = ("));
                self.expr(operand, Use::Read, Some(limits));
                self.close(expr, format!("); {upper} -= sizeof *{value}; {value}; }})"));
            }
            ExprKind::String(_) => {
                self.value_limits(expr, &format!("sizeof({0}) - sizeof *({0})", self.text(expr.tokens.clone())), limits)
            }
            ExprKind::Literal(_) if expr.ty.array().is_some() => {
                let terminator = if expr.ty.checked() == Some(Checked::NtArray) { " - sizeof *({0})" } else { "" };
                self.value_limits(
                    expr,
                    &format!("sizeof({{0}}){terminator}").replace("{0}", &self.text(expr.tokens.clone())),
                    limits,
                );
            }
            ExprKind::AddressOf(object) if is_whole_object(object) => {
                self.value_limits(expr, &format!("sizeof({})", self.text(object.tokens.clone())), limits)
            }
            // The operand of `&` has the bounds of its array, whatever it holds.
            ExprKind::AddressOf(object) => {
                let (ExprKind::Dereference(pointer) | ExprKind::Index { pointer, .. }) = &object.kind else {
                    return false;
                };
                match &object.kind {
                    ExprKind::Index { index, .. } => self.subscript(pointer, index, object, Use::Address, Some(limits)),
                    _ => self.checked_pointer(pointer, object, Use::Address, Some(limits)),
                }
            }
            ExprKind::Dereference(_) | ExprKind::Index { .. } if expr.ty.array().is_none() => {
                // It stays an object, as it may be the target of a `++`.
                let address = self.fresh("address");
                self.open(expr, format!("(*__extension__({{ __auto_type {address} = &("));
                self.expr(expr, Use::Read, None);
                let stored = self.stored_limits(
                    &expr.ty.clone().into(),
                    &format!("(*{address})"),
                    expr,
                    Names::default(),
                    limits,
                );
                self.close(expr, format!("); {stored}; {address}; }}))"));
            }
            _ if expr.ty.checked() == Some(Checked::Ptr) => {
                self.value_limits(expr, &format!("sizeof *({})", self.text(expr.tokens.clone())), limits)
            }
            _ => return false,
        }
        true
    }

    /// Bounds of `size` bytes from the value. No block is opened, so a compound literal in it lives on.
    fn value_limits(&mut self, expr: &'l Expr, size: &str, limits: Limits) {
        let (lower, upper) = (limits.lower(), limits.upper());
        let ty = expr.ty.erased().filter(|_| matches!(expr.kind, ExprKind::Cast { is_implicit: true, .. }));
        let ty = ty.unwrap_or_else(|| format!("__typeof__(&*({}))", self.text(expr.tokens.clone())));
        self.open(expr, format!("({lower} = ({SIZE})("));
        self.read(expr);
        self.close(expr, format!("), {upper} = {lower} + ({size}), ({ty}){lower})"));
    }

    /// An expression that stores the bounds of a variable, as wide as they are known to be there.
    pub(super) fn limits_of_name(&self, name: &Expr, limits: Limits) -> String {
        let mut slot =
            name.variable().map_or_else(|| name.ty.clone().into(), |variable| self.tree[variable].slot.clone());
        let widening = self.plan.widenings.get(&name.at).cloned().unwrap_or_default();
        let tracked =
            name.variable().and_then(|variable| self.tracked.get(&variable)).filter(|_| widening.bounds.is_none());
        slot.bounds = widening.bounds.or(slot.bounds);
        let text = self.text(name.at..name.at + 1);
        let widen = if widening.extra > 0 {
            format!(", {} += {} * sizeof *{text}", limits.upper(), widening.extra)
        } else {
            String::new()
        };
        let narrow = tracked.map_or(String::new(), |&actual| requirements::narrowed(&text, &slot, limits, actual));
        self.stored_limits(&slot, &text, name, Names::default(), limits) + &widen + &narrow
    }

    fn member_limits(
        &mut self,
        base: &'l Expr,
        slot: &Slot,
        is_arrow: bool,
        member: &'l Expr,
        used: Use,
        limits: Limits,
    ) {
        let (record, name) = (self.fresh("record"), self.analysis.source.tokens[member.at].text);
        let by_address = is_arrow || (base.is_lvalue && !has_temporary(base));
        let prefix = format!("{record}{}", if by_address { "->" } else { "." });
        // A member of a packed struct has no aligned address, so it is passed on as a value where that will do.
        let stays_object = by_address && (used != Use::Read || member.ty.array().is_some());
        let take = if by_address && !is_arrow { "&" } else { "" };
        self.open(
            base,
            format!("({}__extension__({{ __auto_type {record} = {take}(", if stays_object { "*" } else { "" }),
        );
        self.member_base(base, is_arrow, member, Use::Read);
        let stored = self.stored_limits(
            slot,
            &format!("{prefix}{name}"),
            member,
            Names { record: &prefix, ..Names::default() },
            limits,
        );
        self.replace(
            member.at - 1..member.at + 1,
            format!("); {stored}; {}{prefix}{name}; }}))", if stays_object { "&" } else { "" }),
        );
    }

    /// An expression that stores the bounds which a declaration gives to `value`, the text for `expr`.
    pub(super) fn stored_limits(&self, slot: &Slot, value: &str, expr: &Expr, names: Names, limits: Limits) -> String {
        let generic_element = expr.ty.inner().and_then(Type::erased).filter(|_| is_generic(expr));
        let element =
            generic_element.map_or_else(|| format!("sizeof *{value}"), |element| format!("sizeof({element})"));
        self.declared_limits(slot, value, element, names, limits)
    }

    /// The same, given the size of an element.
    pub(super) fn declared_limits(
        &self,
        slot: &Slot,
        value: &str,
        element: String,
        names: Names,
        limits: Limits,
    ) -> String {
        let ty = slot.offered();
        let element = if counts_bytes(ty) { "1".to_owned() } else { element };
        let number = |expr: &Expr| format!("({SIZE})({})", self.bounds_text(expr, value, names));
        let size = match (slot.bounds.as_deref(), ty.checked(), ty.array()) {
            (Some(Bounds::Range(lower, upper)), ..) => {
                return format!("{} = {}, {} = {}", limits.lower(), number(lower), limits.upper(), number(upper));
            }
            (Some(Bounds::Count(count)), ..) => format!("{} * {element}", number(count)),
            (Some(Bounds::Bytes(bytes)), ..) => number(bytes),
            (_, Some(Checked::NtArray), Some((_, Length::Unstated)) | None) => "0".to_owned(),
            (_, Some(Checked::NtArray), Some(_)) => format!("sizeof {value} - {element}"),
            (.., Some(_)) => format!("sizeof {value}"),
            (.., None) => element,
        };
        format!("{0} = ({SIZE}){value}, {1} = {0} + ({size})", limits.lower(), limits.upper())
    }

    pub(super) fn bounds_text(&self, expr: &Expr, value: &str, names: Names) -> String {
        if let ExprKind::Integer(constant) = expr.kind {
            return constant.to_string();
        }
        self.text_with(expr.tokens.clone(), |at| {
            let part = expr.find(|part| part.at == at && matches!(part.kind, ExprKind::Name(_) | ExprKind::Result))?;
            let Some(id) = part.variable().filter(|&id| Some(id) != names.owner) else {
                return Some(value.to_owned());
            };
            let variable = &self.tree[id];
            if let (Storage::Member(_), Some(siblings)) = (variable.storage, names.siblings) {
                let given = siblings.iter().find(|(member, _)| *member == id).map_or("0", |(_, text)| text);
                return Some(format!("(({})({given}))", variable.slot.ty.erased().unwrap_or("int".to_owned())));
            }
            match (variable.storage, names.arguments) {
                (Storage::Parameter(position), Some(arguments)) => arguments.get(position).cloned(),
                // A definition may inherit bounds that name a prototype's parameters.
                (Storage::Parameter(position), None) => {
                    let own = self.tree[self.function?.function.parameters.get(position)?.0].at;
                    Some(self.text(own..own + 1))
                }
                (Storage::Member(_), _) => Some(format!("{}{}", names.record, variable.name)),
                _ => None,
            }
        })
    }
}

/// Whether a pointer's elements have no size of their own.
pub fn counts_bytes(pointer: &Type) -> bool {
    pointer.inner().is_none_or(|inner| matches!(*inner.kind, Kind::Void | Kind::Variable(_) | Kind::Function(_)))
}
