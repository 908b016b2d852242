//! For a field or a parameter with no bound: the length that each of its values has, where that value is given.

use rustc_hash::FxHashMap;

use super::facts::{Flow, Origin, StoreForm, Target, Use, WriteKind};
use super::{Solver, grade, restate, text};
use crate::analysis::Atom;
use crate::infer::model::DefId;
use crate::ir::DeclKind;
use crate::syntax::span::Place;

pub struct Lengths {
    pub supplies: Vec<Supply>,
    /// Whether it is followed itself, and not only passed on.
    pub is_accessed: bool,
}

pub struct Supply {
    pub site: SupplySite,
    pub length: Length,
}

pub enum SupplySite {
    /// The start of an assignment that is a whole statement.
    Statement(Place),
    /// The index of a call, and the position in it.
    Argument(usize, usize),
}

pub enum Length {
    /// In elements, as an expression that is valid there.
    Known(String),
    /// That of a parameter which has no bound either.
    Of(DefId),
}

/// Of those for which every value has one.
pub(super) fn all(solver: &Solver) -> FxHashMap<DefId, Lengths> {
    let lengths = |symbol: DefId| {
        let is_field = matches!(solver.model[symbol].decl.kind, DeclKind::Field { .. });
        let is_parameter = solver.model[symbol].decl.kind == DeclKind::Parameter;
        let values = solver.facts.definitions_of(symbol).filter(|flow| !(is_field && flow.is_null()));
        let values = values
            .filter(|flow| is_field || flow.source() != Some(symbol) || matches!(flow.target, Target::Argument { .. }));
        let supplies: Vec<Supply> = values.map(|flow| supply(solver, symbol, flow, is_field)).collect::<Option<_>>()?;
        let is_accessed =
            solver.facts.uses_of(symbol).any(|flow| is_field || matches!(flow.target, Target::Access(..)));
        ((is_field || is_parameter) && !supplies.is_empty()).then_some((symbol, Lengths { supplies, is_accessed }))
    };
    let unbounded = solver.unbounded().into_iter().filter(|_| solver.model.options.carries_lengths);
    unbounded
        .filter(|&symbol| !matches!(solver.model[symbol].decl.kind, DeclKind::Local { .. }))
        .filter_map(lengths)
        .collect()
}

fn supply(solver: &Solver, symbol: DefId, flow: &Flow, is_field: bool) -> Option<Supply> {
    let site = match flow.target {
        Target::Argument { call, position, .. } => SupplySite::Argument(call, position),
        _ if is_field => SupplySite::Statement(statement(solver, symbol, flow)?),
        _ => return None,
    };
    if flow.value.arm.is_some() {
        return None;
    }
    let length = match (&flow.value.origin, solver.range_of(&flow.value)) {
        (Origin::Null, _) => Length::Known("0".to_owned()),
        (_, Some(range)) if grade::is_exact(solver, flow) => {
            let used = Use::direct(symbol);
            let counts = restate::translation(solver, &used, flow, &[]).counts(&range.upper.minus(&flow.value.address));
            let bytes =
                counts.first()?.size().filter(|bytes| !bytes.has(&mut |atom| matches!(atom, Atom::Entry(_))))?;
            Length::Known(text::spell_polynomial(solver, &bytes.divided(solver.element_size(symbol))?)?)
        }
        (Origin::Declared { used, start, .. }, None) if *start == flow.value.address => {
            let source = used.symbol;
            let is_unchanged =
                solver.model[source].decl.kind == DeclKind::Parameter && solver.facts.writes_of(source).is_empty();
            (is_unchanged && solver.element_size(source) == solver.element_size(symbol))
                .then_some(Length::Of(source))?
        }
        _ => return None,
    };
    Some(Supply { site, length })
}

fn statement(solver: &Solver, field: DefId, flow: &Flow) -> Option<Place> {
    let mut writes = solver.facts.writes_of(field).iter();
    let write =
        writes.find(|write| write.point.body == flow.point.body && Some(write.point.position.at) == flow.store)?;
    let index =
        write.statement.filter(|_| matches!(write.kind, WriteKind::Value { form: StoreForm::Statement, .. }))?;
    Some(solver.facts.statements[index].start)
}
