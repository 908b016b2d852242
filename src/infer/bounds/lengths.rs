//! For a field, a parameter or a local with no bound: the length that each of its values has, where that value is given.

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
    /// The initializer of a local.
    Declaration,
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
        let kind = solver.model[symbol].decl.kind;
        let is_parameter = kind == DeclKind::Parameter;
        let needs_length = |flow: &&Flow| match (&flow.target, kind) {
            (Target::Argument { .. }, _) => true,
            (_, DeclKind::Parameter) if flow.source() == Some(symbol) => false,
            _ => !flow.is_null(),
        };
        let values = solver.facts.definitions_of(symbol).filter(needs_length);
        let supplies: Vec<Supply> = values.map(|flow| supply(solver, symbol, flow)).collect::<Option<_>>()?;
        let is_accessed =
            solver.facts.uses_of(symbol).any(|flow| !is_parameter || matches!(flow.target, Target::Access(..)));
        (!supplies.is_empty()).then_some((symbol, Lengths { supplies, is_accessed }))
    };
    let can_carry = |&symbol: &DefId| {
        let kind = solver.model[symbol].decl.kind;
        matches!(kind, DeclKind::Field { .. } | DeclKind::Parameter | DeclKind::Local { is_static: false })
    };
    let unbounded = solver.unbounded().into_iter().filter(|_| solver.model.options.carries_lengths);
    unbounded.filter(can_carry).filter_map(lengths).collect()
}

fn supply(solver: &Solver, symbol: DefId, flow: &Flow) -> Option<Supply> {
    let site = match flow.target {
        _ if flow.value.arm.is_some() => return None,
        Target::Argument { call, position, .. } => SupplySite::Argument(call, position),
        _ if solver.model[symbol].decl.kind == DeclKind::Parameter => return None,
        _ => assignment(solver, symbol, flow)?,
    };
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

fn assignment(solver: &Solver, array: DefId, flow: &Flow) -> Option<SupplySite> {
    let mut writes = solver.facts.writes_of(array).iter();
    let write =
        writes.find(|write| write.point.body == flow.point.body && Some(write.point.position.at) == flow.store)?;
    match write.kind {
        WriteKind::Value { form: StoreForm::Statement, .. } => {
            Some(SupplySite::Statement(solver.facts.statements[write.statement? as usize].start))
        }
        WriteKind::Value { form: StoreForm::Initializer, .. } if solver.facts.homes.contains_key(&array) => {
            Some(SupplySite::Declaration)
        }
        _ => None,
    }
}
