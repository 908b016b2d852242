//! The bounds that declarations state: those that are written, the sizes of arrays, and `argc`.

use rustc_hash::FxHashSet;

use super::amount::{Atom, Extent};
use super::facts::Flow;
use super::{Basis, Bound, Solver, text};
use crate::infer::model::SlotId;
use crate::ir::{DeclKind, Form, Length, Linkage};
use crate::syntax::keyword::Checked;

impl Solver<'_, '_> {
    pub(super) fn seed(&mut self) {
        for symbol in self.arrays.clone() {
            let basis = if self.model[symbol].is_port() { Basis::Stated } else { Basis::Given };
            let extent = self.stated_size(symbol).or_else(|| self.arguments_of_main(symbol));
            self.bounds.extend(extent.map(|extent| (symbol, Bound { extent, basis })));
        }
        for symbol in self.arrays.clone() {
            match &self.model[symbol].bounds {
                Some(written) if written.bounds.is_unknown() => drop(self.bounds.remove(&symbol)),
                Some(written) => {
                    let unread = || Extent::sized(&Atom::Opaque(0).into());
                    self.bounds.insert(
                        symbol,
                        Bound { extent: self.read(symbol, written).unwrap_or_else(unread), basis: Basis::Given },
                    );
                }
                None if self.bounds.contains_key(&symbol) || self.obstacle(symbol).is_some() => {}
                None => drop(self.open.insert(symbol)),
            }
        }
        self.tied = self.tied_parameters();
    }

    /// The length that some declaration has in its brackets, less any terminator.
    fn stated_size(&mut self, symbol: SlotId) -> Option<Extent> {
        let model = self.model;
        let stated = |slot: SlotId| match &model[slot].inside.level()?.written?.form {
            Form::Array { length: Length::Fixed(length), brackets, .. } => {
                Some((i64::try_from(*length).ok()?, brackets))
            }
            _ => None,
        };
        let (length, brackets) = model.declarations(symbol).iter().find_map(|&slot| stated(slot))?;
        // Code that sees only `extern int table[]` is not told the length.
        let sees_length = |flow: &Flow| {
            let (unit, place) = (flow.moment.unit, flow.moment.place);
            let slots = model.unit(unit).decl_ids().filter_map(|decl| model.slot_of(unit, decl));
            let mut sized = slots.filter(|&slot| model[slot].symbol == symbol && stated(slot).is_some());
            sized.any(|slot| !place.precedes(model[slot].decl.place))
        };
        let is_partly_unsized =
            model[symbol].is_array() && model.declarations(symbol).iter().any(|&slot| stated(slot).is_none());
        let mut units = FxHashSet::default();
        if is_partly_unsized
            && !self.facts.uses_of(symbol).filter(|flow| units.insert(flow.moment.unit)).all(sees_length)
        {
            return None;
        }
        let by_macro = text::length_by_macro(brackets, length).filter(|_| !model[symbol].is_port());
        if let Some((_, name, value)) = by_macro {
            let known = self.macros.entry(name.into()).or_insert(Some(value));
            *known = known.filter(|&known| known == value);
        }
        let length = by_macro.map_or(length.into(), |(length, ..)| length);
        let count = length.minus(&i64::from(self.type_of(symbol) == Some(Checked::NtArray)).into());
        Some(Extent::sized(&count.times(&self.element_size(symbol).into())))
            .filter(|_| !model.is_trailing_array(symbol))
    }

    /// The system calls `main` with as many arguments as it says.
    fn arguments_of_main(&self, symbol: SlotId) -> Option<Extent> {
        let function = self.model[self.model[symbol].function?].decl;
        let &[count, arguments, ..] = self.model.parameters_beside(symbol) else { return None };
        let bound = Extent::counted(count, self.element_size(symbol));
        let is_main =
            function.name == "main" && function.kind == DeclKind::Function(Linkage::External) && arguments == symbol;
        (is_main
            && self.obstacle(symbol).is_none()
            && self.facts.writes_of(symbol).is_empty()
            && self.can_guess(symbol, &bound)
            && self.is_plausible(symbol, &bound))
        .then_some(bound)
    }
}
