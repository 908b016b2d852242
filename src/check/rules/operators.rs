//! What each kind of pointer allows: arithmetic, comparison, subscripts, members and assignment.

use super::compatibility::Checkedness;
use super::{Checker, Purpose};
use crate::check::tree::{DefId, Expr, ExprKind};
use crate::check::types::{ENUM, INT, Integer, Kind, Slot, Type};
use crate::syntax::keyword::Checked;

impl Checker {
    /// The parameters of a function that `is_called` are judged with their arguments.
    pub fn name(&mut self, id: DefId, at: usize, is_called: bool) -> Expr {
        self.tree[id].hiding.iter_mut().for_each(|uses| uses.push(at));
        let mut ty = self.tree[id].slot.seen(self.scope.is_checked());
        if self.scope.is_checked() && !self.admits_name(id, &ty, at, is_called) {
            ty = Type::unknown();
        }
        Expr { is_lvalue: ty.function().is_none(), ..self.expr(ExprKind::Name(id), ty, at..at + 1, at) }
    }

    pub fn find_member(&self, record: &Type, name: &str) -> Option<DefId> {
        self.tree.members(record).iter().find_map(|&member| match self.tree[member].name.as_str() {
            "" => self.find_member(&self.tree[member].slot.ty, name),
            known => (known == name).then_some(member),
        })
    }

    /// A member's declaration, with a generic struct's type arguments put in.
    pub fn member_slot(&self, record: &Type, member: DefId) -> Slot {
        let slot = &self.tree[member].slot;
        let Kind::Record { id, arguments, .. } = &*record.kind else { return slot.clone() };
        let instantiate =
            |ty: &Type| ty.instantiated(&self.tree[*id].quantifier, arguments).qualified(record.qualifiers);
        Slot { ty: instantiate(&slot.ty), itype: slot.itype.as_ref().map(instantiate), bounds: slot.bounds.clone() }
    }

    pub fn member(&mut self, base: Expr, name: &str, is_arrow: bool, at: usize) -> Expr {
        let tokens = base.tokens.start..at + 1;
        let record = if is_arrow { base.ty.inner().cloned() } else { Some(base.ty.clone()) };
        let Some((record, member)) =
            record.and_then(|record| self.find_member(&record, name).map(|member| (record, member)))
        else {
            if !base.ty.any(&Type::is_unknown) {
                self.error(
                    at,
                    format!(
                        "`{}` has no member `{name}` to reach with `{}`",
                        base.ty,
                        if is_arrow { "->" } else { "." }
                    ),
                );
            }
            return Expr { is_lvalue: true, ..self.expr(ExprKind::Other(vec![base]), Type::unknown(), tokens, at) };
        };
        let mut ty = self.member_slot(&record, member).seen(self.scope.is_checked());
        if !self.admits(&ty, |_| format!("the member `{name}`"), at) {
            ty = Type::unknown();
        }
        let is_lvalue = is_arrow || base.is_lvalue;
        Expr { is_lvalue, ..self.expr(ExprKind::Member { base: Box::new(base), member, is_arrow }, ty, tokens, at) }
    }

    pub fn index(&mut self, left: Expr, right: Expr, at: usize, close: usize) -> Expr {
        let tokens = left.tokens.start..close + 1;
        let (pointer, index) =
            if right.ty.inner().is_some() && left.ty.inner().is_none() { (right, left) } else { (left, right) };
        let ty = match pointer.ty.inner() {
            Some(_) if pointer.decayed().checked() == Some(Checked::Ptr) => {
                self.reject(at, format!("`{}` points to one object and cannot be indexed", pointer.ty))
            }
            Some(_) if !index.ty.is_integer() && !index.ty.is_unknown() => {
                self.reject(at, format!("an index must be an integer, not `{}`", index.ty))
            }
            Some(_) if self.offset_type(&pointer.decayed(), at).is_unknown() => Type::unknown(),
            Some(element) => element.clone(),
            None => Type::unknown(),
        };
        Expr {
            is_lvalue: true,
            ..self.expr(ExprKind::Index { pointer: Box::new(pointer), index: Box::new(index) }, ty, tokens, at)
        }
    }

    /// The type of a pointer that is moved.
    fn offset_type(&mut self, pointer: &Type, at: usize) -> Type {
        match (pointer.checked(), pointer.pointee().map(|pointee| &*pointee.kind)) {
            (Some(Checked::Ptr), _) => {
                self.reject(at, format!("`{pointer}` points to one object and allows no arithmetic"))
            }
            (Some(_), Some(Kind::Void | Kind::Variable(_))) => {
                self.reject(at, format!("`{pointer}` allows no arithmetic: its elements have no size"))
            }
            _ => pointer.clone(),
        }
    }

    pub fn unary(&mut self, operator: &'static str, operand: Expr, at: usize) -> Expr {
        let (tokens, given) = (at..operand.tokens.end, operand.decayed());
        match operator {
            "&" => self.address_of(operand, at),
            "++" | "--" => self.step(operator, operand, true, at),
            "*" => {
                let ty = match given.pointee() {
                    None if given.is_unknown() => given,
                    None => self.reject(at, format!("`{given}` is not a pointer")),
                    Some(pointee) => pointee.clone(),
                };
                Expr {
                    is_lvalue: ty.function().is_none(),
                    ..self.expr(ExprKind::Dereference(Box::new(operand)), ty, tokens, at)
                }
            }
            _ => {
                let ty = match operator {
                    "!" => INT.into(),
                    _ if given.pointee().is_some() => {
                        self.reject(at, format!("`{operator}` does not apply to `{given}`"))
                    }
                    _ => self.arithmetic_type(&given, &INT.into()),
                };
                self.expr(ExprKind::Unary(operator, Box::new(operand)), ty, tokens, at)
            }
        }
    }

    pub fn step(&mut self, operator: &str, target: Expr, is_prefix: bool, at: usize) -> Expr {
        let tokens = target.tokens.start.min(at)..target.tokens.end.max(at + 1);
        let ty =
            if self.is_assignable(&target, at) { self.offset_type(&target.decayed(), at) } else { Type::unknown() };
        self.expr(
            ExprKind::Step { target: Box::new(target), by: if operator == "++" { 1 } else { -1 }, is_prefix },
            ty,
            tokens,
            at,
        )
    }

    fn is_assignable(&mut self, target: &Expr, at: usize) -> bool {
        let problem = match &*target.ty.kind {
            Kind::Unknown => return true,
            Kind::Array { .. } => "it is an array",
            Kind::Void | Kind::Variable(_) => "its type has no size",
            _ if !target.is_lvalue => "it is not an object",
            _ if target.ty.qualifiers.is_const => "it is `const`",
            _ => return true,
        };
        self.error(at, format!("this `{}` cannot be changed: {problem}", target.ty));
        false
    }

    pub fn assign(&mut self, operator: Option<&'static str>, target: Expr, mut value: Expr, at: usize) -> Expr {
        let tokens = target.tokens.start..value.tokens.end;
        let mut ty = target.decayed();
        match operator {
            _ if !self.is_assignable(&target, at) => ty = Type::unknown(),
            None => value = self.convert(value, &self.assigned_slot(&target), Purpose::Assignment),
            Some(operator) => {
                let result = self.binary_type(operator, &target, &value, at);
                if result.is_unknown() {
                    ty = result;
                } else if result.pointee().is_some() != ty.pointee().is_some()
                    && (result.has_checked() || ty.has_checked())
                {
                    ty = self.reject(at, format!("`{operator}=` does not apply to `{ty}` and `{}`", value.decayed()));
                }
            }
        }
        self.expr(ExprKind::Assign(operator, Box::new(target), Box::new(value)), ty, tokens, at)
    }

    /// An object's type with its interface type, which an element has by way of the pointer to it.
    fn assigned_slot(&self, target: &Expr) -> Slot {
        let itype = match &target.kind {
            ExprKind::Name(variable) => self.tree[*variable].slot.itype.clone(),
            ExprKind::Member { base, member, is_arrow } => {
                let record = if *is_arrow { base.ty.inner() } else { Some(&base.ty) };
                record.and_then(|record| self.member_slot(record, *member).itype)
            }
            ExprKind::Dereference(pointer) | ExprKind::Index { pointer, .. } => {
                self.assigned_slot(pointer).itype.and_then(|itype| itype.inner().cloned())
            }
            ExprKind::Binary("+" | "-", left, right) => {
                self.assigned_slot(if left.ty.inner().is_some() { left } else { right }).itype
            }
            _ => None,
        };
        Slot { ty: target.ty.clone(), itype: itype.filter(|_| !target.in_checked_scope), bounds: None }
    }

    pub fn binary(&mut self, operator: &'static str, left: Expr, right: Expr, at: usize) -> Expr {
        let (ty, tokens) = (self.binary_type(operator, &left, &right, at), left.tokens.start..right.tokens.end);
        self.expr(ExprKind::Binary(operator, Box::new(left), Box::new(right)), ty, tokens, at)
    }

    fn binary_type(&mut self, operator: &str, left: &Expr, right: &Expr, at: usize) -> Type {
        let (a, b) = (left.decayed(), right.decayed());
        let compares = matches!(operator, "==" | "!=" | "<" | ">" | "<=" | ">=");
        let is_checked = a.checked().is_some() || b.checked().is_some();
        match (operator, a.pointee(), b.pointee()) {
            (",", ..) => b,
            ("&&" | "||", ..) => INT.into(),
            _ if a.is_unknown() || b.is_unknown() => {
                if compares {
                    INT.into()
                } else {
                    Type::unknown()
                }
            }
            ("<<" | ">>", None, None) => self.arithmetic_type(&a, &INT.into()),
            (_, None, None) => {
                if compares {
                    INT.into()
                } else {
                    self.arithmetic_type(&a, &b)
                }
            }
            ("+" | "-", Some(_), None) if b.is_integer() => self.offset_type(&a, at),
            ("+", None, Some(_)) if a.is_integer() => self.offset_type(&b, at),
            ("-", Some(to), Some(from)) if !is_checked || self.are_compatible(to, from, Checkedness::Ignored) => {
                let elements = Type::pointer(is_checked.then_some(Checked::Array), to.clone());
                if self.offset_type(&elements, at).is_unknown() { Type::unknown() } else { self.tree.size_type(true) }
            }
            (_, Some(to), Some(from)) if compares => {
                let may_be_void = matches!(operator, "==" | "!=") && (to.is_void() || from.is_void());
                let is_null = self.tree.is_null_constant(left) || self.tree.is_null_constant(right);
                if is_checked && !may_be_void && !is_null && !self.are_compatible(to, from, Checkedness::Ignored) {
                    self.warn(at, format!("`{a}` and `{b}` are compared, but point to different types"));
                }
                INT.into()
            }
            _ if compares
                && (!is_checked || self.tree.is_null(left) || self.tree.is_null(right))
                && (a.is_integer() || b.is_integer()) =>
            {
                INT.into()
            }
            _ if matches!(operator, "==" | "!=")
                && [left, right].iter().any(|side| self.tree.constant(side) == Some(-1)) =>
            {
                self.warn(at, format!("`{a}` and `{b}` are compared, but no valid pointer is -1"));
                INT.into()
            }
            _ => self.reject(at, format!("`{operator}` does not apply to `{a}` and `{b}`")),
        }
    }

    /// The usual arithmetic conversions.
    fn arithmetic_type(&self, a: &Type, b: &Type) -> Type {
        match (&*a.kind, &*b.kind) {
            (Kind::Integer(a), Kind::Integer(b)) => {
                let rank = |integer: &Integer| (integer.size, integer.name.matches("long").count(), !integer.is_signed);
                let mut widest = [*a, *b]
                    .into_iter()
                    .filter(|integer| *integer != ENUM)
                    .chain([INT])
                    .max_by_key(rank)
                    .unwrap_or(INT);
                if widest.name == "long long"
                    && [a, b].iter().any(|other| other.size == widest.size && !other.is_signed)
                {
                    widest = Integer { name: "unsigned long long", is_signed: false, ..widest };
                }
                widest.into()
            }
            (Kind::Floating(_, of_a), Kind::Floating(_, of_b)) => {
                if of_b.is_none_or(|of_b| of_a.is_some_and(|of_a| of_a < of_b)) {
                    b.unqualified()
                } else {
                    a.unqualified()
                }
            }
            (Kind::Floating(..), Kind::Integer(_)) => a.unqualified(),
            (Kind::Integer(_), Kind::Floating(..)) => b.unqualified(),
            _ => Type::unknown(),
        }
    }

    pub fn conditional(&mut self, condition: Expr, then: Option<Expr>, otherwise: Expr, at: usize) -> Expr {
        let (ty, tokens) = (
            self.common_type(then.as_ref().unwrap_or(&condition), &otherwise, at),
            condition.tokens.start..otherwise.tokens.end,
        );
        let kind = ExprKind::Conditional {
            condition: Box::new(condition),
            then: then.map(Box::new),
            otherwise: Box::new(otherwise),
        };
        self.expr(kind, ty, tokens, at)
    }

    fn common_type(&mut self, first: &Expr, second: &Expr, at: usize) -> Type {
        let (a, b) = (first.decayed(), second.decayed());
        let checked = match (a.checked(), b.checked()) {
            (of_a, of_b) if of_a == of_b => of_a,
            (Some(Checked::Ptr), None) | (None, Some(Checked::Ptr)) => Some(Checked::Ptr),
            _ if self.is_null_terminated(first) && self.is_null_terminated(second) => Some(Checked::NtArray),
            _ => Some(Checked::Array),
        };
        let mixes_kinds = a.checked().zip(b.checked()).is_some_and(|(a, b)| (a == Checked::Ptr) != (b == Checked::Ptr));
        let pointee = match (a.pointee(), b.pointee()) {
            _ if a.is_unknown() || b.is_unknown() => return Type::unknown(),
            (Some(_), _) if self.tree.is_null_constant(second) => return a,
            (_, Some(_)) if self.tree.is_null_constant(first) => return b,
            (None, None) => return if a.is_arithmetic() { self.arithmetic_type(&a, &b) } else { a },
            _ if mixes_kinds => None,
            (Some(void), Some(other)) | (Some(other), Some(void)) if void.is_void() => {
                if self.refuses_as_bytes(void, other) {
                    return self.reject(
                        at,
                        format!(
                            "the arms of `?:` are `{a}` and `{b}`, and a checked scope does not treat pointers as bytes"
                        ),
                    );
                }
                // The result would be an unchecked `void *`, which the other arm does not become without a cast.
                let is_plain_void = |ty: &Type| ty.is_unchecked() && ty.pointee().is_some_and(Type::is_void);
                let drops_checks = checked.is_some() && !other.is_void() && (is_plain_void(&a) || is_plain_void(&b));
                (!drops_checks).then(|| void.qualified(other.qualifiers))
            }
            (Some(one), Some(other)) | (Some(other), Some(one))
                if self.are_compatible(one, other, Checkedness::ChecksArrays) =>
            {
                Some(one.qualified(other.qualifiers))
            }
            _ => None,
        };
        match pointee {
            Some(pointee) => Type::pointer(checked, pointee),
            None if a.has_checked() || b.has_checked() => {
                self.reject(at, format!("the arms of `?:` have the incompatible types `{a}` and `{b}`"))
            }
            None => Type::unknown(),
        }
    }
}
