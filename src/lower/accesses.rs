//! Null and bounds checks on memory accesses and on pointer arithmetic.

use super::{Limits, Lowerer, SIZE, Use, requirements};
use crate::check::tree::{Expr, ExprKind};
use crate::check::types::{Kind, Length};
use crate::syntax::keyword::Checked;
use crate::syntax::token::Lexemes;

const NULL_ACCESS: &str = "null pointer dereference";
pub const OUT_OF_BOUNDS: &str = "access out of bounds";

/// Whether it makes an object that would die at the end of a statement expression around it.
pub fn has_temporary(expr: &Expr) -> bool {
    expr.find(|part| matches!(part.kind, ExprKind::Literal(_)) || (part.ty.array().is_some() && !part.is_lvalue))
        .is_some()
}

impl<'l> Lowerer<'l> {
    fn may_be_null(&self, pointer: &Expr) -> bool {
        let is_address = matches!(&pointer.written().kind, ExprKind::AddressOf(object) if !matches!(object.kind, ExprKind::Dereference(_) | ExprKind::Index { .. }));
        self.with_checks && pointer.ty.pointee().is_some() && pointer.ty.checked().is_some() && !is_address
    }

    /// A pointer that is about to be followed or moved. Erasure leaves a generic one as `void *`, so it is cast back.
    fn typed(&mut self, pointer: &'l Expr, wanted: Option<Limits>) {
        let Some(ty) = pointer.ty.erased().filter(|_| is_generic(pointer) && pointer.ty.pointee().is_some()) else {
            return self.expr(pointer, Use::Read, wanted);
        };
        self.open(pointer, format!("(({ty})("));
        self.expr(pointer, Use::Read, wanted);
        self.close(pointer, "))");
    }

    pub(super) fn non_null(&mut self, pointer: &'l Expr, what: &str, at: usize, wanted: Option<Limits>) {
        if !self.may_be_null(pointer) {
            return self.typed(pointer, wanted);
        }
        let (before, after) = if has_temporary(pointer) {
            let null = format!("(__typeof__({}))0", self.text(pointer.tokens.clone()));
            ("(__extension__((".to_owned(), format!(") ?: ({}, {null})))", self.failure(what, at)))
        } else {
            let name = self.fresh("pointer");
            (
                format!("(__extension__({{ __auto_type {name} = ("),
                format!("); {} {name}; }}))", self.fail_if(&format!("!{name}"), what, at)),
            )
        };
        self.open(pointer, before);
        self.typed(pointer, wanted);
        self.close(pointer, after);
    }

    /// The variables for a bounds check on an access, and their declaration. `None` if it takes no such check.
    fn limits_for(&mut self, pointer: &Expr, access: &Expr, used: Use) -> Option<(Limits, String)> {
        let is_array = matches!(pointer.ty.checked(), Some(Checked::Array | Checked::NtArray));
        if !(self.with_checks && is_array && is_accessed(access, used) && self.has_limits(pointer))
            || self.plan.proved.contains(&access.at)
        {
            return None;
        }
        Some(match used {
            Use::Store(limits) => (limits, String::new()),
            _ => {
                let limits = self.fresh_limits();
                (limits, limits.declaration())
            }
        })
    }

    /// A null-terminated array can be read, and its terminator stored, one element past its bounds.
    fn bounds_check(&self, address: &str, pointer: &Expr, used: Use, limits: Limits, at: usize) -> String {
        let (lower, upper, number) = (limits.lower(), limits.upper(), format!("({SIZE}){address}"));
        let reaches_terminator = pointer.ty.checked() == Some(Checked::NtArray) && used != Use::Object;
        let too_short =
            if reaches_terminator { String::new() } else { format!(" || {upper} - {number} < sizeof *{address}") };
        self.fail_if(&format!("{number} < {lower} || {number} > {upper}{too_short}"), OUT_OF_BOUNDS, at)
    }

    /// Checks the pointer of a `*` or a `->`.
    pub(super) fn checked_pointer(&mut self, pointer: &'l Expr, access: &Expr, used: Use, wanted: Option<Limits>) {
        let Some((limits, declaration)) = self.limits_for(pointer, access, used) else {
            let is_followed = is_accessed(access, used)
                || access.ty.function().is_some()
                || (access.ty.array().is_some() && used != Use::Address);
            return if is_followed {
                self.non_null(pointer, NULL_ACCESS, access.at, wanted)
            } else {
                self.typed(pointer, wanted)
            };
        };
        let name = self.fresh("address");
        let yields_value = used == Use::Read && has_temporary(pointer);
        if yields_value {
            self.replace(access.at..access.at + 1, String::new());
        }
        self.open(pointer, format!("(__extension__({{ {declaration} __auto_type {name} = ("));
        self.typed(pointer, Some(limits));
        let null_check = self.fail_if(&format!("!{name}"), NULL_ACCESS, access.at);
        let bounds_check = self.bounds_check(&name, pointer, used, limits, access.at);
        self.close(
            pointer,
            format!("); {null_check} {bounds_check} {}{name}; }}))", if yields_value { "*" } else { "" }),
        );
    }

    pub(super) fn member_base(&mut self, base: &'l Expr, is_arrow: bool, member: &Expr, used: Use) {
        match is_arrow {
            // `&((T *)0)->member` is an offset, not an access.
            true if used == Use::Address && self.tree.is_null(base) => {}
            true => {
                let record = Expr {
                    kind: ExprKind::Trap,
                    ty: base.ty.inner().cloned().unwrap_or_else(|| member.ty.clone()),
                    tokens: member.tokens.clone(),
                    ..*member
                };
                self.checked_pointer(base, &record, Use::Object, None);
            }
            false => self.expr(base, Use::Object, None),
        }
    }

    pub(super) fn subscript(
        &mut self,
        pointer: &'l Expr,
        index: &'l Expr,
        access: &Expr,
        used: Use,
        wanted: Option<Limits>,
    ) {
        let is_swapped = index.tokens.start < pointer.tokens.start;
        if self.with_checks
            && is_accessed(access, used)
            && !matches!(used, Use::Store(_))
            && self.is_whole_array(pointer)
            && !self.plan.proved.contains(&access.at)
        {
            self.read(pointer);
            return self.checked_index(pointer, index, used, access.at);
        }
        let Some((limits, declaration)) = self.limits_for(pointer, access, used) else {
            self.non_null(pointer, NULL_ACCESS, access.at, wanted);
            return self.read(index);
        };
        let (base, offset, address) = (self.fresh("pointer"), self.fresh("index"), self.fresh("address"));
        let (take_base, take_offset) = (format!("__auto_type {base} = ("), format!("{SIZE} {offset} = ({SIZE})("));
        let (first, second) = if is_swapped { (take_offset, take_base) } else { (take_base, take_offset) };
        let (outside, inside) = if used == Use::Read && has_temporary(pointer) { ("", "*") } else { ("*", "") };
        self.open(
            if is_swapped { index } else { pointer },
            format!("({outside}__extension__({{ {declaration} {first}"),
        );
        self.typed(pointer, Some(limits));
        self.read(index);
        // The address is an integer until it is known to be in bounds, where pointer arithmetic is defined.
        let compute =
            format!("__typeof__({base}) {address} = (__typeof__({base}))(({SIZE}){base} + {offset} * sizeof *{base});");
        let null_check = self.fail_if(&format!("!{base}"), NULL_ACCESS, access.at);
        let mut bounds_check = self.bounds_check(&address, pointer, used, limits, access.at);
        if self.tree.size_of(&index.ty).is_none_or(|size| size >= u64::from(self.tree.pointer_size)) {
            // An index this wide can wrap the address round into the bounds again.
            let most = format!("(({SIZE})-1 / 2 / (sizeof *{base} + !sizeof *{base}))");
            bounds_check += &self.fail_if(&format!("{offset} + {most} > 2 * {most}"), OUT_OF_BOUNDS, access.at);
        }
        let close = self.analysis.source.tokens.partner(access.at).unwrap_or(access.at);
        self.replace(access.at..access.at + 1, format!("); {second}"));
        self.replace(
            close..close + 1,
            format!("); {compute} {null_check} {bounds_check} {inside}({base} + (long){offset}); }}))"),
        );
    }

    /// A checked array whose bounds are just its size.
    fn is_whole_array(&self, array: &Expr) -> bool {
        let is_sized =
            matches!(array.ty.array(), Some((_, Length::Known(_) | Length::Opaque))) && array.ty.checked().is_some();
        is_sized
            && match array.kind {
                ExprKind::Name(variable) | ExprKind::Member { member: variable, .. } => {
                    self.tree[variable].slot.bounds.is_none()
                }
                ExprKind::String(_) | ExprKind::Literal(_) => true,
                _ => false,
            }
            && array.find(|part| matches!(part.kind, ExprKind::Statements(_))).is_none()
    }

    fn checked_index(&mut self, array: &Expr, index: &'l Expr, used: Use, at: usize) {
        let (name, text) = (self.fresh("index"), self.text(array.tokens.clone()));
        let terminator = if array.ty.checked() == Some(Checked::NtArray) && used == Use::Object { " - 1" } else { "" };
        self.open(index, format!("(__extension__({{ {SIZE} {name} = ({SIZE})("));
        self.read(index);
        let check =
            self.fail_if(&format!("{name} >= sizeof({text}) / sizeof(({text})[0]){terminator}"), OUT_OF_BOUNDS, at);
        self.close(index, format!("); {check} {name}; }}))"));
    }

    /// Only zero may be stored where a null-terminated array's bounds end.
    pub(super) fn assignment(&mut self, target: &'l Expr, value: &'l Expr, whole: &Expr, wanted: Option<Limits>) {
        let is_in_string = match &target.kind {
            ExprKind::Dereference(pointer) | ExprKind::Index { pointer, .. } => {
                pointer.ty.checked() == Some(Checked::NtArray)
                    && self.has_limits(pointer)
                    && !self.plan.proved.contains(&target.at)
            }
            _ => false,
        };
        if !(self.with_checks && is_in_string) || has_temporary(value) {
            self.expr(target, Use::Object, None);
            return match target.kind {
                ExprKind::Name(variable) => requirements::assigned(self, variable, value, wanted),
                _ => self.expr(value, Use::Read, wanted),
            };
        }
        let (limits, address, stored) = (self.fresh_limits(), self.fresh("address"), self.fresh("value"));
        self.open(target, format!("(__extension__({{ {} __auto_type {address} = &(", limits.declaration()));
        self.expr(target, Use::Store(limits), None);
        self.replace(whole.at..whole.at + 1, format!("); __typeof__(*{address}) {stored} = ("));
        self.expr(value, Use::Read, wanted);
        let check = self.fail_if(
            &format!("({SIZE}){address} == {} && {stored}", limits.upper()),
            "the null terminator is overwritten",
            whole.at,
        );
        self.close(value, format!("); {check} *{address} = {stored}; }}))"));
    }

    /// `++`, `+=` and their kin. The bounds of the result are those that the target had.
    pub(super) fn update(&mut self, target: &'l Expr, whole: &'l Expr, wanted: Option<Limits>) {
        let is_moved = self.may_be_null(target);
        let null_check = |lowerer: &Self, pointer: &str| {
            lowerer.fail_if(&format!("!{pointer}"), "arithmetic on a null pointer", whole.at)
        };
        if let ExprKind::Name(_) = target.kind
            && (is_moved || wanted.is_some())
        {
            let check = if is_moved { null_check(self, &self.text(target.tokens.clone())) } else { String::new() };
            let limits = wanted.map_or(String::new(), |limits| self.limits_of_name(target, limits) + ";");
            self.open(whole, format!("(__extension__({{ {check} {limits} }}), "));
            whole.operands().into_iter().skip(1).for_each(|operand| self.read(operand));
            return self.close(whole, ")");
        }
        let address = self.fresh("address");
        if is_moved {
            self.open(target, format!("(*__extension__({{ __auto_type {address} = &("));
        }
        self.expr(target, Use::Object, wanted);
        if is_moved {
            self.close(target, format!("); {} {address}; }}))", null_check(self, &format!("*{address}"))));
        }
        whole.operands().into_iter().skip(1).for_each(|operand| self.read(operand));
    }
}

/// An array or a function is not read, only pointed to.
fn is_accessed(access: &Expr, used: Use) -> bool {
    used != Use::Address && !matches!(*access.ty.kind, Kind::Array { .. } | Kind::Function(_) | Kind::Void)
}

/// Whether its type comes of a type argument.
pub fn is_generic(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Call(call) => call.has_type_arguments,
        ExprKind::Member { base, .. } => {
            base.ty.any(&|part| matches!(&*part.kind, Kind::Record { arguments, .. } if !arguments.is_empty()))
        }
        _ => false,
    }
}
