//! Says a polynomial of the code in the names that a declaration's bound can use.

use super::Solver;
use super::facts::{Flow, Use, View};
use super::pairs::Companion;
use super::state::State;
use crate::analysis::{Atom, Polynomial, Range};
use crate::infer::model::Model;
use crate::ir::DeclKind;

/// The names of one use of a declaration, with their values there.
pub struct Translation<'t> {
    model: &'t Model<'t>,
    used: &'t Use,
    state: State<'t>,
    element: i128,
    outlives_function: bool,
    names: Vec<(Atom, Polynomial)>,
}

/// `companions` are the values that are about to be stored, or just were.
pub fn translation<'t>(solver: &'t Solver, used: &'t Use, flow: &Flow, companions: &[Companion]) -> Translation<'t> {
    let state = solver.facts.state(&flow.point);
    let name = |atom: &Atom| match (atom, &used.view) {
        (Atom::Member(record, field), View::Field(address)) if *record == **address => Some(Atom::Variable(*field)),
        (Atom::Variable(_), View::Direct) => Some(atom.clone()),
        (Atom::Variable(name), View::Entry(copied)) if !copied.contains(name) => Some(atom.clone()),
        _ => None,
    };
    let names = match &used.view {
        View::Call(arguments) => {
            let others = arguments.iter().filter(|argument| argument.parameter != used.symbol);
            others.map(|argument| (Atom::Variable(argument.parameter), argument.polynomial.clone())).collect()
        }
        _ => {
            let values = companions.iter().map(|companion| (companion.name.clone(), companion.value.clone()));
            values
                .chain(state.definitions(&|atom| name(atom).is_some()))
                .filter_map(|(atom, value)| Some((name(&atom)?, value)))
                .collect()
        }
    };
    let outlives_function =
        matches!(solver.model[used.symbol].decl.kind, DeclKind::Field { .. } | DeclKind::Global { .. });
    Translation {
        model: solver.model,
        used,
        state,
        element: solver.element_size(used.symbol),
        outlives_function,
        names,
    }
}

impl Translation<'_> {
    /// The bounds that say a number of bytes, best first.
    pub fn counts(&self, bytes: &Polynomial) -> Vec<Range> {
        let mut found = Vec::new();
        let is_pointer = |name: &Atom| name.def().is_some_and(|def| self.model[def].inside.level().is_some());
        let units = if self.element == 1 { &[1][..] } else { &[self.element, 1] };
        for (name, value) in self.names.iter().filter(|(name, value)| !is_pointer(name) && value.constant() != Some(0))
        {
            let extras = [0, self.element].into_iter().filter(|&extra| extra == 0 || value.constant().is_none());
            for (unit, extra) in extras.flat_map(|extra| units.iter().map(move |&unit| (unit, extra))) {
                if self.state.are_equal(bytes, &Polynomial::from(extra).plus_times(value, unit)) {
                    found.push(Polynomial::from(extra).plus_times(&name.clone().into(), unit));
                }
            }
        }
        // The number that a variable holds at one point is no bound for a pointer that outlives the function.
        let expanded = Some(self.state.expanded(bytes))
            .filter(|polynomial| !self.outlives_function || polynomial.constant().is_none());
        let forms: Vec<Polynomial> =
            [Some(bytes.clone()), expanded, Some(bytes.folded())].into_iter().flatten().collect();
        let mut direct: Vec<Polynomial> = forms.iter().filter_map(|bytes| self.translate(bytes)).collect();
        // In its own scope, a variable that happens to equal a length is a poorer bound than the length.
        if matches!(self.used.view, View::Direct | View::Entry(_)) {
            std::mem::swap(&mut found, &mut direct);
        }
        found.extend(direct);
        found.iter().map(Range::sized).collect()
    }

    pub fn range(&self, range: &Range) -> Option<Range> {
        Some(Range { lower: self.translate(&range.lower)?, upper: self.translate(&range.upper)? })
    }

    fn translate(&self, polynomial: &Polynomial) -> Option<Polynomial> {
        polynomial.terms().iter().try_fold(polynomial.offset().into(), |sum: Polynomial, (product, coefficient)| {
            let times = |term: Polynomial, atom| Some(term.times(&self.translate_atom(atom)?.into()));
            Some(sum.plus(&product.factors().iter().try_fold((*coefficient).into(), times)?))
        })
    }

    fn translate_atom(&self, atom: &Atom) -> Option<Atom> {
        let is_local_value = atom.has(&mut |part| matches!(part, Atom::Value(_) | Atom::At(..)));
        match (atom, &self.used.view) {
            (_, View::Direct) if is_local_value => None,
            (Atom::Entry(name), View::Entry(_)) if *name == self.used.symbol => Some(Atom::Itself),
            (Atom::Entry(name), View::Entry(_)) => Some(Atom::Variable(*name)),
            (Atom::Variable(name), View::Entry(copied)) => Some(atom.clone()).filter(|_| !copied.contains(name)),
            (Atom::Macro(..) | Atom::Itself, _) | (_, View::Direct) => Some(atom.clone()),
            (Atom::Member(record, field), View::Field(address)) if *record == **address => Some(Atom::Variable(*field)),
            (Atom::Operation(operator, left, right), _) => {
                Some(Atom::operation(*operator, self.translate(left)?, self.translate(right)?))
            }
            _ => self.names.iter().find(|(_, value)| value.as_atom() == Some(atom)).map(|(name, _)| name.clone()),
        }
    }
}
