//! The bounds that declarations state: those that are written, the sizes of arrays, and `argc`.

use rustc_hash::FxHashSet;

use super::facts::Flow;
use super::{Basis, Bound, Solver, missing, needs, scope, signatures, text};
use crate::analysis::{Polynomial, Range};
use crate::infer::model::{DeclaredBounds, DefId};
use crate::ir::{DeclKind, Form, Length, Linkage};
use crate::syntax::keyword::Checked;

pub fn seed(solver: &mut Solver) {
    for symbol in solver.arrays.clone() {
        let basis = if solver.model[symbol].is_parameter_or_result() { Basis::Stated } else { Basis::Given };
        let range = stated_size(solver, symbol);
        solver.bounds.extend(range.map(|range| (symbol, Bound { range, basis })));
    }
    for symbol in solver.arrays.clone() {
        match &solver.model[symbol].bounds {
            Some(written) if written.bounds.is_unknown() => drop(solver.bounds.remove(&symbol)),
            Some(written) => {
                let unread = || Range::sized(&Polynomial::unrelated(0));
                solver.bounds.insert(
                    symbol,
                    Bound { range: text::read(solver, symbol, written).unwrap_or_else(unread), basis: Basis::Given },
                );
            }
            None if solver.bounds.contains_key(&symbol) || missing::obstacle(solver, symbol).is_some() => {}
            None => match attributed(solver, symbol) {
                Some(range) => solver.bounds.insert(symbol, Bound { range, basis: Basis::Declared }),
                None if solver.model[symbol].is_array() => solver.flexible.push(symbol),
                None => drop(solver.open.insert(symbol)),
            },
        }
    }
    // Only now is it known what the library asks of it.
    for symbol in solver.unbounded() {
        if let Some(range) = arguments_of_main(solver, symbol) {
            solver.open.remove(&symbol);
            solver.bounds.insert(symbol, Bound { range, basis: Basis::Stated });
        }
    }
    if solver.model.options.as_written {
        let declared = solver.bounds.iter().filter(|(_, bound)| bound.basis == Basis::Declared);
        for symbol in Vec::from_iter(declared.map(|(&symbol, _)| symbol)) {
            solver.bounds.remove(&symbol);
        }
        solver.flexible.clear();
        return solver.open.clear();
    }
    solver.tied = signatures::tied_parameters(solver);
}

/// What `counted_by` or one of its kin says, if Checked C can say it too.
fn attributed(solver: &Solver, symbol: DefId) -> Option<Range> {
    let model = solver.model;
    let read = |&slot: &DefId| {
        let parameters =
            model.parameters_beside(slot).iter().map(|&other| model[other].decl.name.to_string()).collect();
        let bounds = *model[slot].decl.annotation.attribute.clone()?;
        text::read(solver, symbol, &DeclaredBounds { bounds, parameters, is_guessed: false })
    };
    let range = model.declarations(symbol).iter().find_map(read)?;
    (model[symbol].is_array() || scope::partial_support(solver, symbol, &range).is_ok()).then_some(range)
}

/// The length that some declaration has in its brackets, less any terminator.
fn stated_size(solver: &mut Solver, symbol: DefId) -> Option<Range> {
    let model = solver.model;
    let stated = |slot: DefId| match &model[slot].inside.level()?.written?.form {
        Form::Array { length: Length::Fixed(length), brackets, .. } => Some((i128::from(*length), brackets)),
        _ => None,
    };
    let (length, brackets) = model.declarations(symbol).iter().find_map(|&slot| stated(slot))?;
    // Code that sees only `extern int table[]` is not told the length.
    let sees_length = |flow: &Flow| {
        let (unit, place) = (flow.point.unit, flow.point.place);
        let slots = model.unit(unit).decl_ids().filter_map(|decl| model.slot_of(unit, decl));
        let mut sized = slots.filter(|&slot| model[slot].symbol == symbol && stated(slot).is_some());
        sized.any(|slot| !place.precedes(model[slot].decl.place))
    };
    let is_partly_unsized =
        model[symbol].is_array() && model.declarations(symbol).iter().any(|&slot| stated(slot).is_none());
    let mut units = FxHashSet::default();
    if is_partly_unsized && !solver.facts.uses_of(symbol).filter(|flow| units.insert(flow.point.unit)).all(sees_length)
    {
        return None;
    }
    let by_macro = text::length_by_macro(brackets, length).filter(|_| !model[symbol].is_parameter_or_result());
    if let Some((_, name, value)) = by_macro {
        let known = solver.macros.entry(name.into()).or_insert(Some(value));
        *known = known.filter(|&known| known == value);
    }
    let length = by_macro.map_or(length.into(), |(length, ..)| length);
    let count = length.minus(&i128::from(solver.type_of(symbol) == Some(Checked::NtArray)).into());
    Some(Range::sized(&count.times(&solver.element_size(symbol).into()))).filter(|_| !model.is_trailing_array(symbol))
}

/// The system calls `main` with as many arguments as it says, and a null after them that some programs count on.
fn arguments_of_main(solver: &Solver, symbol: DefId) -> Option<Range> {
    let function = solver.model[solver.model[symbol].function?].decl;
    let &[count, arguments, ..] = solver.model.parameters_beside(symbol) else { return None };
    let is_main =
        function.name == "main" && function.kind == DeclKind::Function(Linkage::External) && arguments == symbol;
    let element = solver.element_size(symbol);
    let usual = (is_main && solver.facts.writes_of(symbol).is_empty()).then(|| Range::counted(count, element))?;
    let whole = Range { upper: usual.upper.shifted(element), ..usual.clone() };
    [usual, whole]
        .into_iter()
        .find(|bound| needs::can_guess(solver, symbol, bound) && needs::is_plausible(solver, symbol, bound))
}
