//! Says an amount of the code in the names that a declaration's bound can use.

use super::Solver;
use super::amount::{Amount, Atom, Extent};
use super::facts::{Flow, Use, View};
use crate::ir::DeclKind;

/// The names of one use of a declaration, with their values there.
pub struct Translation<'t> {
    used: &'t Use,
    flow: &'t Flow,
    element: i64,
    outlives_function: bool,
    names: Vec<(Atom, Amount)>,
}

impl Solver<'_, '_> {
    /// `companions` are the values that are about to be stored, or just were.
    pub(super) fn translation<'t>(
        &self,
        used: &'t Use,
        flow: &'t Flow,
        companions: &[(Atom, Amount)],
    ) -> Translation<'t> {
        let name = |atom: &Atom| match (atom, &used.view) {
            (Atom::Member(record, field), View::Field(address)) if record == address => Some(Atom::Variable(*field)),
            (Atom::Variable(_), View::Direct) => Some(atom.clone()),
            (Atom::Variable(name), View::Entry(copied)) if !copied.contains(name) => Some(atom.clone()),
            _ => None,
        };
        let names = match &used.view {
            View::Call(arguments) => {
                let others = arguments.iter().filter(|argument| argument.parameter != used.symbol);
                others.map(|argument| (Atom::Variable(argument.parameter), argument.amount.clone())).collect()
            }
            _ => {
                let values = companions.iter().chain(flow.moment.knowledge.values());
                values.filter_map(|(atom, value)| Some((name(atom)?, value.clone()))).collect()
            }
        };
        let outlives_function =
            matches!(self.model[used.symbol].decl.kind, DeclKind::Field { .. } | DeclKind::Global { .. });
        Translation { used, flow, element: self.element_size(used.symbol), outlives_function, names }
    }
}

impl Translation<'_> {
    /// The bounds that say a number of bytes, best first.
    pub fn counts(&self, bytes: &Amount) -> Vec<Extent> {
        let knowledge = &self.flow.moment.knowledge;
        let mut found = Vec::new();
        for (name, value) in self.names.iter().filter(|(_, value)| value.constant() != Some(0)) {
            let extras = [0, self.element].into_iter().filter(|&extra| extra == 0 || value.constant().is_none());
            for (unit, extra) in extras.flat_map(|extra| [(self.element, extra), (1, extra)]) {
                if knowledge.are_equal(bytes, &Amount::from(extra).plus_times(value, unit)) {
                    found.push(Amount::from(extra).plus_times(&name.clone().into(), unit));
                }
            }
        }
        // The number that a variable holds at one point is no bound for a pointer that outlives the function.
        let expanded =
            Some(knowledge.expanded(bytes)).filter(|amount| !self.outlives_function || amount.constant().is_none());
        let forms: Vec<Amount> = [Some(bytes.clone()), expanded, Some(bytes.folded())].into_iter().flatten().collect();
        let mut direct: Vec<Amount> = forms.iter().filter_map(|bytes| self.translate(bytes)).collect();
        // In its own scope, a variable that happens to equal an amount is a poorer bound than the amount.
        if matches!(self.used.view, View::Direct | View::Entry(_)) {
            std::mem::swap(&mut found, &mut direct);
        }
        found.extend(direct);
        found.iter().map(Extent::sized).collect()
    }

    pub fn range(&self, extent: &Extent) -> Option<Extent> {
        Some(Extent { lower: self.translate(&extent.lower)?, upper: self.translate(&extent.upper)? })
    }

    fn translate(&self, amount: &Amount) -> Option<Amount> {
        amount.terms().try_fold(Amount::default(), |sum, (product, coefficient)| {
            let term = product
                .iter()
                .try_fold(Amount::from(coefficient), |term, atom| Some(term.times(&self.translate_atom(atom)?.into())));
            Some(sum.plus(&term?))
        })
    }

    fn translate_atom(&self, atom: &Atom) -> Option<Atom> {
        match (atom, &self.used.view) {
            (Atom::Entry(name), View::Entry(_)) if *name == self.used.symbol => Some(Atom::Itself),
            (Atom::Entry(name), View::Entry(_)) => Some(Atom::Variable(*name)),
            (Atom::Variable(name), View::Entry(copied)) => Some(atom.clone()).filter(|_| !copied.contains(name)),
            (Atom::Macro(..) | Atom::Itself, _) | (_, View::Direct) => Some(atom.clone()),
            (Atom::Member(record, field), View::Field(address)) if record == address => Some(Atom::Variable(*field)),
            (Atom::Operation(operator, left, right), _) => {
                Some(Atom::Operation(operator, self.translate(left)?, self.translate(right)?))
            }
            _ => self.names.iter().find(|(_, value)| value.as_atom() == Some(atom)).map(|(name, _)| name.clone()),
        }
    }
}
