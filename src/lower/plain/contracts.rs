//! The declared bounds that plain code is held to, and their values at run time.
//!
//! They are those that come right after the colon. After an `itype`, bounds may say only what checked code needs.

use super::{TAG_BITS, Wide, samples};
use crate::check::tree::{Bounds, Call, DefId, Expr, ExprKind, Storage};
use crate::check::types::{Kind, Slot};
use crate::ir::samples::{EXACT, FIRST_TAG, OF_FILE};
use crate::lower::limits::{Names, counts_bytes};
use crate::lower::{Lowerer, SIZE};
use crate::syntax::keyword::Checked;
use crate::syntax::keyword::Clause;
use crate::syntax::token::Lexemes;

#[derive(Clone, Copy)]
pub struct Contract<'l> {
    pub slot: &'l Slot,
    pub extent: Extent<'l>,
    pub tag: u32,
    /// The first expression of the bounds, with any tag.
    pub written: &'l Expr,
    /// Whether values that go there are checked. Checked C sees to those of a checked type.
    pub is_plain: bool,
}

#[derive(Clone, Copy)]
pub enum Extent<'l> {
    Elements(&'l Expr),
    Bytes(&'l Expr),
    Range(&'l Expr, &'l Expr),
}

impl<'l> Contract<'l> {
    fn declared(slot: &'l Slot, tag: u32) -> Option<Contract<'l>> {
        let bounds = slot.bounds.as_deref()?;
        let written = *bounds.expressions().first()?;
        let first = *listed(written).last()?;
        let extent = match bounds {
            Bounds::Count(_) => Extent::Elements(first),
            Bounds::Range(_, upper) => Extent::Range(first, upper),
            _ => Extent::Bytes(first),
        };
        let tag = Contract::tag_of(written).unwrap_or(tag);
        // `count(0)` marks a pointer that checked code never follows.
        (!matches!(written.kind, ExprKind::Integer(0)) && !matches!(first.kind, ExprKind::Unary("-", _)))
            .then_some(Contract { slot, extent, tag, written, is_plain: false })
    }

    pub fn tag_of(written: &Expr) -> Option<u32> {
        let [&Expr { kind: ExprKind::Integer(number), .. }, _, ..] = listed(written)[..] else { return None };
        u32::try_from(number).ok()
    }

    /// What a trusted cast claims.
    pub fn of_cast(lowerer: &Lowerer, slot: &'l Slot, at: usize) -> Option<Contract<'l>> {
        Contract::of_file(lowerer, slot).filter(|contract| contract.is_measurable(lowerer, at))
    }

    /// That of a plain declaration.
    pub fn of(lowerer: &Lowerer, slot: &'l Slot) -> Option<Contract<'l>> {
        let contract = Contract::declared(slot, OF_FILE).filter(|_| lowerer.plain.is_enforced)?;
        let (tokens, before) = (&lowerer.analysis.source.tokens, contract.written.tokens.start.checked_sub(3)?);
        let is_first =
            tokens.partner(before).is_none_or(|open| Clause::of(tokens.text_before(open)) != Some(Clause::Itype));
        let is_wanted = !samples::is_sampling(lowerer) || contract.tag >= FIRST_TAG;
        (slot.ty.is_unchecked() && is_first && is_wanted).then_some(Contract { is_plain: true, ..contract })
    }

    /// The same, or the bounds of a checked array that is about to become a plain pointer. What a parameter declares may be
    /// less than there is.
    pub fn of_variable(lowerer: &Lowerer<'l>, id: DefId) -> Option<Contract<'l>> {
        let variable = &lowerer.tree[id];
        let is_whole = variable.slot.ty.checked() == Some(Checked::Array)
            && !matches!(variable.storage, Storage::Parameter(_))
            && !lowerer.tracked.contains_key(&id);
        Contract::of(lowerer, &variable.slot)
            .or_else(|| Contract::of_file(lowerer, &variable.slot).filter(|_| is_whole))
    }

    /// The same for a function's result, and the size that an allocator was asked for.
    pub fn of_result(lowerer: &Lowerer<'l>, callee: &Expr, result: &'l Slot) -> Option<Contract<'l>> {
        if let Some(function) =
            callee.variable().map(|id| &lowerer.tree[id]).filter(|function| function.is_from_library)
        {
            let allocates = matches!(function.name.as_str(), "malloc" | "calloc" | "realloc" | "aligned_alloc");
            let is_exact = allocates && lowerer.with_checks && !lowerer.plain.asks_block_sizes;
            return Contract::declared(result, EXACT).filter(|_| is_exact);
        }
        let allocates =
            |contract: &Contract| matches!(contract.extent, Extent::Bytes(_)) && !result.is_null_terminated();
        Contract::of(lowerer, result).or_else(|| Contract::of_file(lowerer, result).filter(allocates))
    }

    fn of_file(lowerer: &Lowerer, slot: &'l Slot) -> Option<Contract<'l>> {
        Contract::declared(slot, OF_FILE).filter(|_| lowerer.plain.is_enforced && lowerer.with_checks)
    }

    pub fn expressions(self) -> Vec<&'l Expr> {
        match self.extent {
            Extent::Elements(amount) | Extent::Bytes(amount) => vec![amount],
            Extent::Range(lower, upper) => vec![lower, upper],
        }
    }

    /// Whether it starts at the value itself, which says nothing of what lies before.
    pub fn is_counted(self, owner: Option<DefId>) -> bool {
        match self.extent {
            Extent::Range(lower, _) => {
                matches!(lower.kind, ExprKind::Result) || (owner.is_some() && lower.variable() == owner)
            }
            _ => true,
        }
    }

    /// Whether the size of an element is known at a token.
    pub fn is_measurable(self, lowerer: &Lowerer, at: usize) -> bool {
        let element = self.slot.ty.inner().filter(|_| !matches!(self.extent, Extent::Bytes(_)));
        let Some(element) = element.filter(|element| matches!(*element.kind, Kind::Record { .. })) else { return true };
        lowerer.tree.members(element).last().is_some_and(|&member| lowerer.tree[member].at < at)
    }

    /// Whether it can be evaluated in the arguments of a call. One that is read through must be given its parameter's type.
    pub fn suits(self, lowerer: &Lowerer, call: &Call) -> bool {
        let is_typed = |pointer: &Expr| match pointer.variable().map(|id| lowerer.tree[id].storage) {
            Some(Storage::Parameter(position)) => {
                let is_complete = |member: &DefId| lowerer.tree[*member].at < call.callee.at;
                let slot = call
                    .function
                    .parameters
                    .get(position)
                    .map(|(_, slot)| slot)
                    .filter(|slot| slot.ty.erased().is_some());
                slot.and_then(|slot| slot.ty.pointee())
                    .is_some_and(|pointee| lowerer.tree.members(pointee).iter().all(is_complete))
            }
            _ => true,
        };
        self.is_measurable(lowerer, call.callee.at) && self.expressions().into_iter().flat_map(followed).all(is_typed)
    }

    /// A statement that gives `wide` these bounds. It leaves them alone if a count is below zero, or is behind a null pointer.
    pub fn stored(self, lowerer: &Lowerer, value: &str, names: Names, wide: Wide) -> String {
        self.stored_with(lowerer, value, names, wide, self.slot.is_null_terminated())
    }

    fn stored_with(self, lowerer: &Lowerer, value: &str, names: Names, wide: Wide, has_terminator: bool) -> String {
        let number = |expr: &Expr| format!("({SIZE})({})", lowerer.bounds_text(expr, value, names));
        let mut conditions: Vec<String> = self.expressions().into_iter().flat_map(followed).map(number).collect();
        let start = format!("({SIZE}){value}");
        let is_bytes = matches!(self.extent, Extent::Bytes(_)) || counts_bytes(&self.slot.ty);
        let size = if is_bytes { "1".to_owned() } else { format!("(sizeof *{value} + !sizeof *{value})") };
        let (lower, upper) = match self.extent {
            Extent::Range(lower, upper) => {
                // Another struct's range may be that of another buffer.
                if !conditions.is_empty() {
                    conditions.push(format!("{} <= {start} && {start} <= {}", number(lower), number(upper)));
                }
                (number(lower), number(upper))
            }
            Extent::Elements(amount) | Extent::Bytes(amount) => {
                let amount = number(amount);
                conditions.push(format!("!({amount} / (({SIZE})-1 / 2 / {size}))"));
                (start.clone(), format!("{start} + {amount} * {size}"))
            }
        };
        let upper = if has_terminator { format!("{upper} + sizeof *{value}") } else { upper };
        let set = wide.set(&lower, &upper, format!("{} + (({SIZE}){size} << {TAG_BITS})", self.tag));
        if conditions.is_empty() { format!("{set};") } else { format!("if ({}) {{ {set}; }}", conditions.join(" && ")) }
    }

    /// Statements that fail unless a value, whose limits are in `given`, is null or has these bounds.
    pub fn check(
        self,
        lowerer: &mut Lowerer,
        value: &str,
        names: Names,
        given: Wide,
        (what, at): (&str, usize),
    ) -> String {
        let declared = Wide::new(lowerer);
        let (lower, upper) = (declared.limits.lower(), declared.limits.upper());
        let is_short = format!(
            "({SIZE}){value} && {} && {upper} > {lower} && ({lower} < {} || {upper} > {})",
            declared.is_limited(),
            given.limits.lower(),
            given.limits.upper()
        );
        let check = given.fail_if(lowerer, &is_short, self.tag, &crate::lower::requirements::shortfall(what), at);
        let stored = self.stored_with(lowerer, value, names, declared, false);
        format!("if ({}) {{ {} {stored} {check} }}", given.is_limited(), declared.declaration())
    }
}

/// The operands of `a, b, c`.
pub fn listed(expr: &Expr) -> Vec<&Expr> {
    match &expr.kind {
        ExprKind::Binary(",", earlier, last) => [listed(earlier), vec![&**last]].concat(),
        _ => vec![expr],
    }
}

/// The pointers that an expression reads through, each after those that lead to it.
pub fn followed(expr: &Expr) -> Vec<&Expr> {
    let mut pointers = Vec::new();
    expr.walk(&mut |part| match &part.kind {
        ExprKind::Dereference(pointer) | ExprKind::Member { base: pointer, is_arrow: true, .. } => {
            pointers.push(&**pointer)
        }
        _ => {}
    });
    pointers.reverse();
    pointers
}
