//! A plain parameter or result with `bounds(unknown)` takes the limits of its value along, beside the call.
//!
//! They go through variables of the thread, with the value and the function's name as a key. A side that was built some
//! other way leaves no key or looks for none, and the value is then unlimited.

use super::contracts::{self, Contract};
use super::origins::Reach;
use super::{TAG_BITS, Wide};
use crate::check::tree::{Bounds, DefId, ExprKind};
use crate::ir::samples::OF_FILE;
use crate::lower::{Lowerer, SIZE};

/// The result's, and those of the first parameters.
const PLACES: usize = 12;

/// What is passed may be any bounds that a caller has.
pub const REACH: Reach = Reach { is_limited: true, is_declared: true, is_counted: true, is_backward: false };

#[derive(Clone, Copy)]
pub struct Channel {
    place: usize,
    key: u32,
    tag: u32,
}

pub fn prelude() -> String {
    let variable = format!("__thread {SIZE} __3c_passed[{PLACES}][4]");
    format!(
        "__extension__ extern {variable}; __extension__ __attribute__((__weak__, __visibility__(\"hidden\"))) {variable};"
    )
}

impl Channel {
    /// `position` is `None` for the result.
    pub fn of(lowerer: &Lowerer, function: DefId, position: Option<usize>) -> Option<Channel> {
        let function = &lowerer.tree[function];
        let signature = function.slot.ty.function()?;
        let slot = position.map_or(Some(&signature.result), |position| Some(&signature.parameters.get(position)?.1))?;
        let tag = match slot.bounds.as_deref().filter(|_| lowerer.plain.is_enforced && lowerer.with_checks)? {
            Bounds::Unknown => OF_FILE,
            // With a tag, a count below zero stands for it.
            Bounds::Bytes(amount) => match contracts::listed(amount)[..] {
                [_, last] if matches!(last.kind, ExprKind::Unary("-", _)) => Contract::tag_of(amount)?,
                _ => return None,
            },
            _ => return None,
        };
        let [a, b, c, d, ..] = *blake3::hash(function.name.as_bytes()).as_bytes();
        let (place, key) = (position.map_or(0, |position| position + 1), u32::from_le_bytes([a, b, c, d]) >> 1 | 1);
        (slot.ty.is_unchecked() && place < PLACES).then_some(Channel { place, key, tag })
    }

    /// Statements that leave the limits of a value for the other side.
    pub fn send(self, lowerer: &mut Lowerer, value: &str, wide: Wide, at: usize) -> String {
        lowerer.passes_limits = true;
        let (own, lower, upper) = (format!("__3c_passed[{}]", self.place), wide.limits.lower(), wide.limits.upper());
        let note = if wide.is_tagged { wide.fail_if(lowerer, "0", self.tag, "", at) } else { String::new() };
        format!("{own}[0] = {}; {own}[1] = ({SIZE}){value}; {own}[2] = {lower}; {own}[3] = {upper}; {note}", self.key)
    }

    /// Statements that give each of `wides` those limits, if they are this value's.
    pub fn receive(self, lowerer: &mut Lowerer, value: &str, wides: &[Wide]) -> String {
        lowerer.passes_limits = true;
        let own = format!("__3c_passed[{}]", self.place);
        let tag = format!("{} + (1 << {TAG_BITS})", self.tag);
        let set: String =
            wides.iter().map(|wide| wide.set(&format!("{own}[2]"), &format!("{own}[3]"), &tag) + ";").collect();
        format!("if ({own}[0] == {} && {own}[1] == ({SIZE}){value}) {{ {set} }} {own}[0] = 0;", self.key)
    }
}
