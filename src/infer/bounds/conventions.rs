//! Guesses a bound from where a length is usually put: the paper's *name prefix* and *next parameter*, a pair of
//! pointers to a start and an end, and a length that comes back beside a result.

use super::amount::{Amount, Atom, Extent};
use super::facts::{Flow, Origin, Target, Use, View};
use super::flow::Agreement;
use super::{Basis, Bound, Solver};
use crate::infer::model::SlotId;
use crate::ir::{Class, DeclKind};
use crate::syntax::keyword::Checked;

const LENGTH_WORDS: [&str; 6] = ["len", "size", "count", "cnt", "num", "bytes"];

fn names_a_length(name: &str) -> bool {
    name == "n" || LENGTH_WORDS.iter().any(|word| name.to_lowercase().contains(word))
}

impl Solver<'_, '_> {
    /// Whether any symbol got a bound.
    pub(super) fn follow_conventions(&mut self) -> bool {
        let before = self.bounds.len();
        for symbol in self.unbounded() {
            let found = self.conventional(symbol).into_iter().find(|bound| self.fits(symbol, bound));
            self.bounds.extend(found.map(|extent| (symbol, Bound { extent, basis: Basis::Convention })));
        }
        self.bounds.len() > before
    }

    /// The bounds that conventions suggest, likeliest first.
    pub(super) fn conventional(&self, symbol: SlotId) -> Vec<Extent> {
        let (others, lengths) = match self.model[symbol].decl.kind {
            _ if self.facts.uses_of(symbol).next().is_none() => return Vec::new(),
            DeclKind::Field { .. } => (Vec::new(), self.named_after(symbol)),
            DeclKind::Parameter => (
                self.up_to_end(symbol).into_iter().chain(self.in_step(symbol)).collect(),
                self.next_parameter(symbol).into_iter().collect(),
            ),
            DeclKind::Local { .. } => (
                self.facts.definitions_of(symbol).filter_map(|flow| self.told_by_callee(symbol, flow)).collect(),
                Vec::new(),
            ),
            _ => return Vec::new(),
        };
        let counted_by = |length: SlotId| {
            let is_bytes = self.model[length].decl.name.to_lowercase().contains("byte");
            let unit = if is_bytes { 1 } else { self.element_size(symbol) };
            Extent::counted(length, unit)
        };
        others.into_iter().chain(lengths.into_iter().map(counted_by)).collect()
    }

    /// Whether a guess can be written, and nothing in the program speaks against it.
    pub(super) fn fits(&self, symbol: SlotId, bound: &Extent) -> bool {
        let mut moves = self.facts.definitions_of(symbol).filter(|flow| flow.source() == Some(symbol));
        let is_writable = if self.model[symbol].is_port() {
            self.can_guess(symbol, bound)
        } else if self.facts.lifetimes.contains_key(&symbol) {
            let agrees = |flow: &Flow| {
                self.agreement_at(flow, bound) >= Agreement::Exceeds
                    || self.told_by_callee(symbol, flow).as_ref() == Some(bound)
            };
            self.facts.definitions_of(symbol).all(agrees) && self.support(symbol, bound).is_ok()
        } else {
            self.agreement(symbol, bound) >= Agreement::Unknown && self.partial_support(symbol, bound).is_ok()
        };
        moves.all(|flow| self.agreement_at(flow, bound) >= Agreement::Exceeds)
            && is_writable
            && self.is_plausible(symbol, bound)
    }

    /// The integers in a field's struct whose names are its own and a word for a length.
    fn named_after(&self, field: SlotId) -> Vec<SlotId> {
        let (model, slot) = (self.model, &self.model[field]);
        let is_its_length = |&other: &SlotId| {
            let rest = model[other]
                .decl
                .name
                .strip_prefix(&slot.decl.name)
                .map(|rest| rest.trim_start_matches('_').to_lowercase());
            rest.is_some_and(|rest| LENGTH_WORDS.iter().any(|word| rest.starts_with(word)))
                && self.is_count(other)
                && !self.facts.is_address_taken(other)
        };
        let mut found: Vec<SlotId> = model.fields_beside(field).filter(is_its_length).collect();
        // Where there are both, the length is often how much of the size is used.
        found.sort_by_key(|&length| !model[length].decl.name.to_lowercase().ends_with("size"));
        found
    }

    /// The length that a function stores through a parameter as it returns an array, as in `p = get(&length)`.
    fn told_by_callee(&self, local: SlotId, flow: &Flow) -> Option<Extent> {
        let Origin::Declared { used: Use { symbol: result, view: View::Call(arguments) }, start, .. } =
            &flow.value.origin
        else {
            return None;
        };
        let length = arguments.iter().find_map(|argument| match argument.amount.as_atom()? {
            Atom::Address(length) if names_a_length(&self.model[argument.parameter].decl.name) => Some(&**length),
            _ => None,
        })?;
        // An array that is given a string may be read as far as the terminator.
        let has_terminator =
            self.type_of(*result) == Some(Checked::NtArray) && self.type_of(local) == Some(Checked::Array);
        let count = Amount::from(length.clone()).plus(&i64::from(has_terminator).into());
        (self.is_count(length.symbol()?)
            && *start == flow.value.address
            && self.element_size(*result) == self.element_size(local))
        .then(|| Extent::sized(&count.times(&self.element_size(local).into())))
    }

    /// The range up to the next parameter, if that is a pointer of the same type that is compared and never followed.
    fn up_to_end(&self, parameter: SlotId) -> Option<Extent> {
        let end = self.after(parameter)?;
        let pointee = |pointer: SlotId| Some(&self.model[pointer].inside.level()?.inner.base()?.identity);
        let is_followed = self.facts.uses_of(end).any(|flow| matches!(flow.target, Target::Access(..)));
        (pointee(end)? == pointee(parameter)? && self.facts.limits.contains(&end) && !is_followed)
            .then(|| Extent { lower: Atom::Itself.into(), upper: Atom::Variable(end).into() })
    }

    fn after(&self, parameter: SlotId) -> Option<SlotId> {
        self.model.parameters_beside(parameter).iter().copied().skip_while(|&other| other != parameter).nth(1)
    }

    /// The integer after a parameter, unless it is used as a flag or an offset would be.
    fn next_parameter(&self, parameter: SlotId) -> Option<SlotId> {
        let next = self.after(parameter).filter(|&next| self.is_count(next))?;
        let name = self.model[next].decl.name.to_lowercase();
        let is_in_bytes = ["len", "size", "bytes"].iter().any(|word| name.contains(word));
        let is_named_so = names_a_length(&name);
        let mut uses = self.facts.uses_of(parameter);
        // A count beside bytes that are read as wider elements is as likely to be of those.
        let is_widened =
            |flow: &Flow| matches!(flow.target, Target::Cast(_, size) if size > self.element_size(parameter));
        if is_named_so {
            return (is_in_bytes || !uses.any(is_widened)).then_some(next);
        }
        let is_typed =
            self.type_of(parameter) == Some(Checked::Array) && !self.model[parameter].inside.level()?.inner.is_void();
        // Of a pointer that moves, of a callback's parameters, or of one integer among several, a type says too little.
        let is_plain = self.facts.writes_of(parameter).is_empty()
            && !self.model[parameter].is_indirect
            && !self.after(next).is_some_and(|other| self.is_count(other));
        let is_misused = self.facts.computed_with.contains(&next)
            || uses.any(|flow| flow.value.address.mentions(next) || is_widened(flow));
        (is_typed && is_plain && !is_misused).then_some(next)
    }

    pub(super) fn is_count(&self, symbol: SlotId) -> bool {
        self.model[symbol].inside.base().is_some_and(|base| {
            base.class == Class::Integer
                && base.size > Some(1)
                && !base.is_volatile
                && !base.identity.starts_with("tag ")
        })
    }
}
