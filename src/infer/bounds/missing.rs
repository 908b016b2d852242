//! Why an array has no bound.

use super::facts::{Flow, Origin, ProgramPoint, Target};
use super::flow::Agreement;
use super::{Solver, flexible, flow, scope};
use crate::infer::model::{DefId, Interface, Model};
use crate::infer::reason::Rule;
use crate::ir::DeclKind;
use crate::syntax::span::Place;

#[derive(Clone, Copy)]
pub enum MissingBound {
    AddressTaken,
    InSignature,
    Interface,
    Unwritable,
    UnstatedLength,
    InUnion,
    Opaque,
    Incomplete,
    /// It is a level of the declaration that is not the outermost.
    Inner,
    NoValue,
    /// With the declaration that the value comes from.
    UnknownValue(Place, Option<DefId>),
    Moves(Place),
    Disagreement(Place),
    OutOfScope(DefId),
    Changes(DefId, Place),
    Forbidden(Rule, Place),
    Inexpressible,
    OnlyGuessed,
}

impl MissingBound {
    /// `locate` writes a place as the user would look it up.
    pub fn message(self, model: &Model, locate: impl Fn(Place) -> String) -> String {
        let name = |symbol: DefId| &model[symbol].decl.name;
        match self {
            MissingBound::AddressTaken => "its address is taken, which Checked C does not allow with bounds".to_owned(),
            MissingBound::InSignature => {
                "it belongs to the type of a function pointer, and no bound suits all the functions of that type"
                    .to_owned()
            }
            MissingBound::Interface => "its interface type is written without one".to_owned(),
            MissingBound::Unwritable => "a macro or a typedef leaves no place to write one".to_owned(),
            MissingBound::UnstatedLength => "it is declared with no length in its brackets".to_owned(),
            MissingBound::InUnion => "it is a member of a union".to_owned(),
            MissingBound::Opaque => "it stands for an object of some type, and not for a run of bytes".to_owned(),
            MissingBound::Incomplete => "the size of what it points to is not known".to_owned(),
            MissingBound::Inner => {
                "an inner pointer is used as an array, and only the outermost can have bounds".to_owned()
            }
            MissingBound::NoValue => "no allocation or array in the program reaches it".to_owned(),
            MissingBound::UnknownValue(at, _) => format!("the value that it is given at {} has none", locate(at)),
            MissingBound::Moves(at) => {
                format!("it moves at {}, and nothing in scope marks where its array starts", locate(at))
            }
            MissingBound::Disagreement(at) => {
                format!("the value that it is given at {} has other bounds than the rest", locate(at))
            }
            MissingBound::OutOfScope(length) => {
                format!("its bound would name `{}`, which is not in scope where it is declared", name(length))
            }
            MissingBound::Changes(length, at) => {
                format!("its bound would name `{}`, which changes at {}", name(length), locate(at))
            }
            MissingBound::Forbidden(rule, at) => {
                format!("it {} at {}, which Checked C does not allow with bounds", rule.words(), locate(at))
            }
            MissingBound::Inexpressible => "its size is not kept anywhere that a bound can name".to_owned(),
            MissingBound::OnlyGuessed => "its bound could only be guessed".to_owned(),
        }
    }
}

/// What keeps a symbol from taking a bound of its own.
pub fn obstacle(solver: &Solver, symbol: DefId) -> Option<MissingBound> {
    own_obstacle(solver, symbol).or(is_in_signature(solver, symbol).then_some(MissingBound::InSignature))
}

pub fn is_in_signature(solver: &Solver, symbol: DefId) -> bool {
    solver.model[symbol].is_indirect
        || (solver.model[symbol].is_parameter_or_result() && solver.model[symbol].function.is_none())
}

pub fn own_obstacle(solver: &Solver, symbol: DefId) -> Option<MissingBound> {
    let (model, slot) = (solver.model, &solver.model[symbol]);
    let has_place = |&other: &DefId| model.is_own(model[other].decl) && model[other].decl.layout.annotation.is_some();
    Some(match slot.decl.kind {
        _ if slot.interface != Interface::None => MissingBound::Interface,

        _ if slot.is_array() && flexible::offset(solver, symbol).is_none() => MissingBound::UnstatedLength,
        DeclKind::Typedef { .. } => MissingBound::Unwritable,
        DeclKind::Field { record, .. } if model.unit(slot.unit)[record].is_union => MissingBound::InUnion,
        _ if !model.declarations(symbol).iter().all(has_place) => MissingBound::Unwritable,
        _ if slot.outside.level().is_some_and(|level| level.inner.is_void() && model.opaque.contains(&level.id)) => {
            MissingBound::Opaque
        }
        _ if slot
            .inside
            .level()
            .is_some_and(|level| !level.inner.is_void() && model.size_of(&level.inner).is_none()) =>
        {
            MissingBound::Incomplete
        }
        _ if slot.is_array() => return None,
        _ if solver.facts.is_address_taken(symbol) => MissingBound::AddressTaken,
        _ => return forbidden(solver, symbol).first().map(|(rule, point)| MissingBound::Forbidden(*rule, point.place)),
    })
}

/// The uses that rule out any bound.
pub fn forbidden(solver: &Solver, symbol: DefId) -> Vec<(Rule, ProgramPoint)> {
    let after_effect = solver.facts.after_effect.get(&symbol).into_iter().flatten();
    let choices = solver.facts.definitions_of(symbol).filter(|flow| is_stored_choice(solver, flow));
    after_effect
        .map(|point| (Rule::AfterEffect, *point))
        .chain(choices.map(|flow| (Rule::Choice, flow.point)))
        .collect()
}

pub fn is_stored_choice(solver: &Solver, flow: &Flow) -> bool {
    flow.is_choice
        && matches!(&flow.target, Target::Declared(used) if solver.model[used.symbol].decl.kind != DeclKind::Result)
}

pub fn missing_bound(solver: &Solver, symbol: DefId) -> MissingBound {
    if let Some(obstacle) =
        obstacle(solver, symbol).or(solver.dropped.contains(&symbol).then_some(MissingBound::OnlyGuessed))
    {
        return obstacle;
    }
    if solver.model[symbol].is_array() {
        return MissingBound::UnstatedLength;
    }
    let is_own = |flow: &&Flow| flow.source() == Some(symbol);
    let values = solver.facts.definitions_of(symbol).filter(|flow| !flow.is_null() && !is_own(flow));
    let is_unknown = |flow: &&Flow| match &flow.value.origin {
        Origin::Declared { .. } | Origin::Typed { .. } | Origin::Unknown => solver.range_of(&flow.value).is_none(),
        _ => false,
    };
    let moved = solver.facts.definitions_of(symbol).find(is_own).map(|flow| MissingBound::Moves(flow.point.place));
    if let Some(flow) = values.clone().find(is_unknown) {
        return moved
            .filter(|_| solver.model[symbol].is_parameter_or_result())
            .unwrap_or(MissingBound::UnknownValue(flow.point.place, flow.source()));
    }
    let offered = flow::offered(solver, symbol);
    let agreed = offered.iter().find(|bound| flow::agreement(solver, symbol, bound) >= Agreement::Unknown);
    let dissent = offered
        .first()
        .and_then(|bound| values.clone().find(|flow| flow::agreement_at(solver, flow, bound) < Agreement::Unknown));
    let found = agreed.and_then(|bound| scope::support(solver, symbol, bound).err());
    let found = found.or(dissent.map(|flow| MissingBound::Disagreement(flow.point.place))).or(moved);
    found.unwrap_or(if values.count() == 0 { MissingBound::NoValue } else { MissingBound::Inexpressible })
}
