//! Why an array has no bound.

use super::Solver;
use super::facts::{Flow, Origin};
use super::flow::Agreement;
use crate::infer::model::{Interface, Model, SlotId};
use crate::ir::DeclKind;
use crate::syntax::span::Place;

#[derive(Clone, Copy)]
pub enum Lack {
    AddressTaken,
    InSignature,
    Interface,
    Unwritable,
    UnstatedLength,
    Opaque,
    Incomplete,
    /// It is a level of the declaration that is not the outermost.
    Inner,
    NoValue,
    /// With the declaration that the value comes from.
    UnknownValue(Place, Option<SlotId>),
    Moves(Place),
    Disagreement(Place),
    OutOfScope(SlotId),
    Changes(SlotId, Place),
    Inexpressible,
    OnlyGuessed,
}

impl Lack {
    /// `locate` writes a place as the user would look it up.
    pub fn message(self, model: &Model, locate: impl Fn(Place) -> String) -> String {
        let name = |symbol: SlotId| &model[symbol].decl.name;
        match self {
            Lack::AddressTaken => "its address is taken, which Checked C does not allow with bounds".to_owned(),
            Lack::InSignature => {
                "it belongs to the type of a function pointer, and no bound suits all the functions of that type"
                    .to_owned()
            }
            Lack::Interface => "its interface type is written without one".to_owned(),
            Lack::Unwritable => "a macro or a typedef leaves no place to write one".to_owned(),
            Lack::UnstatedLength => "it is declared with no length in its brackets".to_owned(),
            Lack::Opaque => "it stands for an object of some type, and not for a run of bytes".to_owned(),
            Lack::Incomplete => "the size of what it points to is not known".to_owned(),
            Lack::Inner => "an inner pointer is used as an array, and only the outermost can have bounds".to_owned(),
            Lack::NoValue => "no allocation or array in the program reaches it".to_owned(),
            Lack::UnknownValue(at, _) => format!("the value that it is given at {} has none", locate(at)),
            Lack::Moves(at) => format!("it moves at {}, and nothing in scope marks where its array starts", locate(at)),
            Lack::Disagreement(at) => {
                format!("the value that it is given at {} has other bounds than the rest", locate(at))
            }
            Lack::OutOfScope(length) => {
                format!("its bound would name `{}`, which is not in scope where it is declared", name(length))
            }
            Lack::Changes(length, at) => {
                format!("its bound would name `{}`, which changes at {}", name(length), locate(at))
            }
            Lack::Inexpressible => "its size is not kept anywhere that a bound can name".to_owned(),
            Lack::OnlyGuessed => "its bound could only be guessed".to_owned(),
        }
    }
}

impl Solver<'_, '_> {
    /// What keeps a symbol from taking a bound of its own.
    pub(super) fn obstacle(&self, symbol: SlotId) -> Option<Lack> {
        self.own_obstacle(symbol).or(self.is_in_signature(symbol).then_some(Lack::InSignature))
    }

    pub(super) fn is_in_signature(&self, symbol: SlotId) -> bool {
        self.model[symbol].is_indirect || (self.model[symbol].is_port() && self.model[symbol].function.is_none())
    }

    pub(super) fn own_obstacle(&self, symbol: SlotId) -> Option<Lack> {
        let (model, slot) = (self.model, &self.model[symbol]);
        let has_place =
            |&other: &SlotId| model.is_own(model[other].decl) && model[other].decl.layout.annotation.is_some();
        Some(match slot.decl.kind {
            _ if slot.interface != Interface::None => Lack::Interface,

            _ if slot.is_array() => Lack::UnstatedLength,
            DeclKind::Typedef { .. } => Lack::Unwritable,
            _ if !model.declarations(symbol).iter().all(has_place) => Lack::Unwritable,
            _ if slot
                .outside
                .level()
                .is_some_and(|level| level.inner.is_void() && model.opaque.contains(&level.id)) =>
            {
                Lack::Opaque
            }
            _ if slot
                .inside
                .level()
                .is_some_and(|level| !level.inner.is_void() && model.size_of(&level.inner).is_none()) =>
            {
                Lack::Incomplete
            }
            _ if self.facts.is_address_taken(symbol) => Lack::AddressTaken,
            _ => return None,
        })
    }

    pub(super) fn lack(&self, symbol: SlotId) -> Lack {
        if let Some(obstacle) = self.obstacle(symbol).or(self.dropped.contains(&symbol).then_some(Lack::OnlyGuessed)) {
            return obstacle;
        }
        let is_own = |flow: &&Flow| flow.source() == Some(symbol);
        let values = self.facts.definitions_of(symbol).filter(|flow| !flow.is_null() && !is_own(flow));
        let is_unknown = |flow: &&Flow| match &flow.value.origin {
            Origin::Declared { .. } | Origin::Typed { .. } | Origin::Unknown => self.extent_of(&flow.value).is_none(),
            _ => false,
        };
        let moved = self.facts.definitions_of(symbol).find(is_own).map(|flow| Lack::Moves(flow.moment.place));
        if let Some(flow) = values.clone().find(is_unknown) {
            return moved
                .filter(|_| self.model[symbol].is_port())
                .unwrap_or(Lack::UnknownValue(flow.moment.place, flow.source()));
        }
        let offered = self.offered(symbol);
        let agreed = offered.iter().find(|bound| self.agreement(symbol, bound) >= Agreement::Unknown);
        let dissent = offered
            .first()
            .and_then(|bound| values.clone().find(|flow| self.agreement_at(flow, bound) < Agreement::Unknown));
        let found = agreed.and_then(|bound| self.support(symbol, bound).err());
        let found = found.or(dissent.map(|flow| Lack::Disagreement(flow.moment.place))).or(moved);
        found.unwrap_or(if values.count() == 0 { Lack::NoValue } else { Lack::Inexpressible })
    }
}
