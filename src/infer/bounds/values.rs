//! Reasons about integers: which are known to be equal, and which hold still long enough to be a bound.
//!
//! Order in the source stands for order in time. Loops are allowed for; backward `goto`s are not.

use rustc_hash::FxHashMap;

use super::facts::{Facts, Moment, Term, View, Write};
use crate::infer::model::{Model, SlotId};
use crate::ir::{DeclKind, Linkage};

pub struct Values<'v, 'p> {
    model: &'v Model<'p>,
    facts: &'v Facts,
    /// The plain copies of one term to another in each function.
    copies: FxHashMap<Option<SlotId>, Vec<(Write, Term)>>,
}

impl<'v, 'p> Values<'v, 'p> {
    pub fn new(model: &'v Model<'p>, facts: &'v Facts) -> Self {
        let mut values = Values { model, facts, copies: FxHashMap::default() };
        let mut symbols: Vec<&SlotId> = facts.writes.keys().collect();
        symbols.sort_unstable();
        for write in symbols.into_iter().flat_map(|symbol| &facts.writes[symbol]) {
            let is_tracked = match write.target {
                Term::Variable(symbol) => model[symbol].decl.kind == DeclKind::Local { is_static: false },
                _ => true,
            };
            if let Some(value) = write.value.filter(|_| is_tracked && values.writes(write.target).nth(1).is_none()) {
                values.copies.entry(write.moment.function).or_default().push((*write, value));
            }
        }
        values
    }

    fn writes(&self, term: Term) -> impl Iterator<Item = &'v Write> + use<'v> {
        let writes = match term {
            Term::Constant(_) => None,
            Term::Variable(symbol) | Term::Member(_, symbol) => self.facts.writes.get(&symbol),
        };
        writes.into_iter().flatten().filter(move |write| write.target == term)
    }

    fn has_escaped(&self, term: Term) -> bool {
        matches!(term, Term::Variable(symbol) | Term::Member(_, symbol) if self.facts.escaped.contains(&symbol))
    }

    /// Whether a term has its final value by a moment.
    pub fn is_settled(&self, term: Term, moment: Moment) -> bool {
        !self.has_escaped(term) && self.writes(term).all(|write| write.moment.precedes(moment))
    }

    /// The terms that hold the value which `term` has at a moment, itself first.
    pub fn equal_to(&self, term: Term, moment: Moment) -> Vec<Term> {
        let mut equal = vec![term];
        let mut next = 0;
        while let Some(&known) = equal.get(next) {
            for &(write, value) in self.copies.get(&moment.function).into_iter().flatten() {
                let other = match known {
                    _ if known == value => write.target,
                    _ if known == write.target && write.moment.precedes(moment) => value,
                    _ => continue,
                };
                // A length is as often stored beside its pointer just after it as just before.
                let is_in_time = matches!(other, Term::Member(..)) || write.moment.precedes(moment);

                if is_in_time
                    && !self.has_escaped(write.target)
                    && self.is_settled(value, write.moment)
                    && self.is_settled(value, moment)
                    && !equal.contains(&other)
                {
                    equal.push(other);
                }
            }
            next += 1;
        }
        equal
    }

    /// Whether `length` can be the bound of `pointer` for as long as that lives.
    pub fn can_bound(&self, pointer: SlotId, length: SlotId) -> bool {
        let (model, decl) = (self.model, self.model[pointer].decl);
        let writes =
            || self.facts.writes.get(&length).into_iter().flatten().filter(|write| write.moment.function.is_some());
        if self.facts.escaped.contains(&length) || self.lookup(pointer, &model[length].decl.name) != Some(length) {
            return false;
        }
        match (decl.kind, model[length].decl.kind) {
            (DeclKind::Field { .. }, _) => {
                self.facts.writes.get(&length).into_iter().flatten().all(|write| self.is_paired(write, pointer))
            }
            (DeclKind::Local { is_static: false }, DeclKind::Local { is_static: false } | DeclKind::Parameter) => {
                let mut later = writes().filter(|write| !write.moment.place.precedes(decl.place));
                later.next().is_none_or(|write| !write.in_loop) && later.next().is_none()
            }
            (DeclKind::Global { .. }, DeclKind::Global { .. }) => {
                writes().nth(1).is_none() && writes().all(|write| !write.in_loop)
            }
            (DeclKind::Local { is_static: true }, DeclKind::Local { .. } | DeclKind::Parameter) => false,
            _ => writes().next().is_none(),
        }
    }

    /// Whether the function that writes a struct's length gives the same struct's pointer a value.
    fn is_paired(&self, write: &Write, pointer: SlotId) -> bool {
        let Term::Member(object, _) = write.target else { return false };
        let mut definitions = self.facts.definitions.iter().filter(|definition| definition.target.symbol == pointer);
        definitions.any(|definition| matches!(definition.target.view, View::Field(other) if other == object))
    }

    /// What a name means in the bounds of every declaration of `pointer`.
    pub fn lookup(&self, pointer: SlotId, name: &str) -> Option<SlotId> {
        let model = self.model;
        let named = |slot: &SlotId| model[*slot].decl.name == name;
        let found = match model[pointer].decl.kind {
            DeclKind::Parameter | DeclKind::Result => model.parameters_beside(pointer).iter().copied().find(named),
            DeclKind::Field { record, .. } => {
                let unit = model[pointer].unit;
                model.unit(unit)[record].fields.iter().filter_map(|&field| model.slot_of(unit, field)).find(named)
            }
            _ => model.in_scope(model[pointer].previous).find(named).or_else(|| self.global_above(pointer, name)),
        };
        found.map(|slot| model[slot].symbol)
    }

    /// A global that is declared earlier in the same file as each declaration of `pointer`.
    fn global_above(&self, pointer: SlotId, name: &str) -> Option<SlotId> {
        let model = self.model;
        let is_exported = matches!(model[pointer].decl.kind, DeclKind::Global { linkage: Linkage::External, .. });
        let above = |&declaration: &SlotId| {
            let (unit, place) = (model[declaration].unit, model[declaration].decl.place);
            let found = model.unit(unit).decl_ids().find(|&id| {
                let decl = &model.unit(unit)[id];
                let is_visible = matches!(decl.kind, DeclKind::Global { linkage, .. } if linkage == Linkage::External || !is_exported);
                is_visible && decl.name == name && decl.place.precedes(place)
            });
            model.slot_of(unit, found?)
        };
        model.declarations(pointer).iter().map(above).collect::<Option<Vec<_>>>()?.pop()
    }
}
