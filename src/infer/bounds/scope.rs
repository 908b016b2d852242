//! Whether a bound can be written at a declaration: its names must be in scope, and hold still.
//!
//! Order in the source stands for order in time, where no loop or label says otherwise.

use super::amount::{Amount, Atom, Extent};
use super::facts::{Flow, Interruption, Order, Origin, Target, Write, WriteKind};
use super::{Lack, Solver};
use crate::infer::model::SlotId;
use crate::ir::{Class, DeclKind, Form, Linkage};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

/// What a bound rests on.
#[derive(Default)]
pub struct Support {
    /// The assignments to its names that come while the pointer is in scope and not in use. Checked C allows them
    /// only where the pointer is made null in the same expression.
    pub resets: Vec<Place>,
    /// Whether one of its names may change while the pointer keeps its value: in another function, or on some path.
    pub is_fragile: bool,
    /// A change to a length that no new value for the pointer goes with. Only a guess passes over one.
    pub unpaired: Option<Lack>,
}

impl Solver<'_, '_> {
    pub(super) fn support(&self, pointer: SlotId, bound: &Extent) -> Result<Support, Lack> {
        self.partial_support(pointer, bound).and_then(|support| support.unpaired.map_or(Ok(support), Err))
    }

    pub(super) fn partial_support(&self, pointer: SlotId, bound: &Extent) -> Result<Support, Lack> {
        if bound.is_constant() && self.hides_object(pointer) {
            return Err(Lack::Opaque);
        }
        let mut atoms = Vec::new();
        bound.has(&mut |atom| {
            atoms.push(atom.clone());
            false
        });
        let mut support = Support::default();
        for atom in atoms {
            match atom {
                Atom::Variable(name) | Atom::Member(_, name) if name == pointer || !self.can_read(name) => {
                    return Err(Lack::Inexpressible);
                }
                Atom::Variable(name) if !self.is_in_scope(pointer, name) => return Err(Lack::OutOfScope(name)),
                Atom::Variable(name) if self.model[pointer].is_port() && self.facts.copyable.contains_key(&name) => {}
                Atom::Entry(name) if self.model[pointer].decl.kind != (DeclKind::Local { is_static: false }) => {
                    return Err(Lack::OutOfScope(name));
                }
                Atom::Variable(name) => self.holds_still(pointer, name, &mut support)?,
                Atom::Member(_, field) if self.facts.lifetimes.contains_key(&pointer) && !self.is_static(pointer) => {
                    self.holds_still(pointer, field, &mut support)?
                }
                Atom::Member(_, field) => return Err(Lack::OutOfScope(field)),
                Atom::Macro(name, _) if !self.is_macro_defined(pointer, &name) => return Err(Lack::Inexpressible),
                _ => {}
            }
        }
        let text = self.spell(pointer, bound).ok_or(Lack::Inexpressible)?;
        if self.facts.copyable.contains_key(&pointer) {
            let entry = Amount::from(Atom::Entry(pointer));
            let range = bound.map(|end| end.replace(&|atom| (*atom == Atom::Itself).then(|| entry.clone())));
            self.spell(pointer, &range).ok_or(Lack::Inexpressible)?;
        }
        let keyword = text.0.split('(').next().unwrap_or_default();
        if self.defined_macros.contains_key(keyword) { Err(Lack::Unwritable) } else { Ok(support) }
    }

    /// Whether a `void *` stands for one object, whose size in bytes would be true of one platform only.
    fn hides_object(&self, pointer: SlotId) -> bool {
        let is_single = |flow: &Flow| match flow.target {
            Target::Stored(target, _) | Target::Cast(target, _) => self.types[target.index()] == Checked::Ptr,
            _ => flow.receiver().is_some_and(|used| self.type_of(used.symbol) == Some(Checked::Ptr)),
        };
        let is_typed = |flow: &Flow| match flow.value.origin {
            Origin::Object(_) | Origin::Typed { .. } => true,
            _ => flow.source().is_some_and(|source| self.element_size(source) > 1),
        };
        self.model[pointer].inside.level().is_some_and(|level| level.inner.is_void())
            && (self.facts.uses_of(pointer).any(is_single) || self.facts.definitions_of(pointer).all(is_typed))
    }

    fn is_static(&self, symbol: SlotId) -> bool {
        self.model[symbol].decl.kind == DeclKind::Local { is_static: true }
    }

    fn can_read(&self, name: SlotId) -> bool {
        self.model[name].inside.base().is_none_or(|base| !base.is_volatile && base.class != Class::Other)
    }

    fn is_in_scope(&self, pointer: SlotId, name: SlotId) -> bool {
        let model = self.model;
        let text = &model[name].decl.name;
        let is_automatic = matches!(model[name].decl.kind, DeclKind::Local { is_static: false } | DeclKind::Parameter);
        if matches!(model[pointer].decl.kind, DeclKind::Local { .. })
            && matches!(model[name].decl.kind, DeclKind::Global { .. })
        {
            return model.in_scope(Some(pointer)).all(|local| model[local].decl.name != *text);
        }
        // A prototype may have left the parameter without a name.
        let can_name = |&declaration: &SlotId| {
            let siblings = || model.parameters_beside(declaration).iter().map(|&sibling| &model[sibling]);
            siblings().filter(|sibling| [name, pointer].contains(&sibling.symbol)).all(|sibling| {
                let is_free = || siblings().all(|other| other.decl.name != model[sibling.symbol].decl.name);
                !sibling.decl.name.is_empty() || (sibling.decl.layout.name.is_some() && is_free())
            })
        };
        self.lookup(pointer, text) == Some(name)
            && !(self.is_static(pointer) && is_automatic)
            && model.declarations(pointer).iter().all(can_name)
    }

    /// Whether a macro is sure to have its one definition at each declaration of the pointer.
    fn is_macro_defined(&self, pointer: SlotId, name: &str) -> bool {
        let Some(&Some(definition)) = self.defined_macros.get(name) else { return false };
        self.macros.get(name).is_some_and(Option::is_some)
            && self.model.declarations(pointer).iter().all(|&declaration| {
                let (slot, unit) = (&self.model[declaration], self.model.unit(self.model[declaration].unit));
                let place = slot.decl.place;
                let is_in_header = place.file != definition.file
                    && unit.files.first().is_some_and(|main| {
                        main.id == place.file && unit.files.iter().any(|file| file.id == definition.file)
                    });
                definition.precedes(place) || is_in_header
            })
    }

    /// What a name means in the bounds of every declaration of `pointer`.
    pub(super) fn lookup(&self, pointer: SlotId, name: &str) -> Option<SlotId> {
        let model = self.model;
        let named = |slot: &SlotId| model[*slot].decl.name == name;
        let found = match model[pointer].decl.kind {
            DeclKind::Parameter | DeclKind::Result => model.parameters_beside(pointer).iter().copied().find(named),
            DeclKind::Field { .. } => model.fields_beside(pointer).find(named),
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
                let DeclKind::Global { linkage, .. } = decl.kind else { return false };
                let is_visible = linkage == Linkage::External || !is_exported;
                is_visible && decl.name == name && decl.place.precedes(place)
            });
            model.slot_of(unit, found?)
        };
        model.declarations(pointer).iter().map(above).collect::<Option<Vec<_>>>()?.pop()
    }

    fn holds_still(&self, pointer: SlotId, name: SlotId, support: &mut Support) -> Result<(), Lack> {
        let writes = self.facts.writes_of(name);
        let is_shared =
            !matches!(self.model[name].decl.kind, DeclKind::Local { is_static: false } | DeclKind::Parameter);
        for write in writes {
            let is_harmless = match (self.model[pointer].decl.kind, &write.kind) {
                // The fields of a struct are watched one by one, however they are reached.
                (DeclKind::Local { is_static: false }, WriteKind::Escaped)
                    if self.model.fields(&self.model[name].inside).is_some() =>
                {
                    support.is_fragile = true;
                    true
                }
                (_, WriteKind::Escaped) => false,
                (DeclKind::Local { is_static: false }, _) => {
                    support.is_fragile |= is_shared && write.moment.function.is_some();
                    self.spares_local(pointer, write, support)
                }
                (DeclKind::Field { .. }, WriteKind::Value { .. }) => {
                    support.is_fragile |= !self.is_always_paired(pointer, write);
                    self.is_paired(pointer, write)
                }
                (DeclKind::Global { .. } | DeclKind::Local { .. }, _) if write.moment.function.is_none() => true,
                (DeclKind::Global { .. } | DeclKind::Local { .. }, _) => {
                    let is_paired = self.is_paired(pointer, write);
                    support.is_fragile |= !self.is_always_paired(pointer, write);
                    is_paired
                        || (write.in_loop.is_none()
                            && writes.iter().filter(|other| other.moment.function.is_some()).count() == 1)
                }
                _ => false,
            };
            let outlives = matches!(self.model[pointer].decl.kind, DeclKind::Field { .. } | DeclKind::Global { .. });
            match (Lack::Changes(name, write.moment.place), &write.kind) {
                _ if is_harmless => {}
                (lack, WriteKind::Value { .. }) if outlives => support.unpaired = support.unpaired.or(Some(lack)),
                (lack, _) => return Err(lack),
            }
        }
        Ok(())
    }

    /// Whether a write comes when a local pointer is out of scope, or before its first value, or after its last use.
    fn spares_local(&self, pointer: SlotId, write: &Write, support: &mut Support) -> bool {
        let Some(lifetime) = self.facts.lifetimes.get(&pointer) else { return false };
        if !lifetime.contains(&write.moment.order) {
            return true;
        }
        let has_label =
            self.facts.interruptions_in(lifetime.start..write.moment.order).any(|kind| kind == Interruption::Label);
        let is_repeated = has_label || write.in_loop.is_some_and(|began| began > lifetime.start);
        let is_unset =
            self.facts.definitions_of(pointer).all(|flow| flow.is_null() || flow.moment.order > write.moment.order);
        let is_done =
            |began: Order| !is_repeated && self.facts.last_mentions.get(&pointer).is_none_or(|&last| last < began);
        match (&write.target, &write.kind) {
            // Nothing holds a local's bounds to a field, or to what is stored through a pointer.
            (Atom::Member(..), _) | (_, WriteKind::Lent) => (is_unset && !is_repeated) || is_done(write.moment.order),
            (Atom::Variable(name), WriteKind::Value { began: Some(began), .. }) => {
                support.resets.push(write.moment.place);
                ((is_unset && !is_repeated) || is_done(*began)) && self.can_reset(pointer, *name, write)
            }
            _ => false,
        }
    }

    /// Whether `pointer = NULL,` can go before an assignment to a name.
    fn can_reset(&self, pointer: SlotId, name: SlotId, write: &Write) -> bool {
        let (model, Place { file, offset }) = (self.model, write.moment.place);
        let text = model.program.text(file).get(offset as usize..).unwrap_or_default();
        let is_written = text
            .strip_prefix(model[name].decl.name.as_bytes())
            .is_some_and(|rest| rest.trim_ascii_start().starts_with(b"="));
        let before = model.program.text(file).get(..offset as usize).unwrap_or_default().trim_ascii_end();
        let line = before.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
        let is_in_macro_argument = before.ends_with(b"(") || (before.ends_with(b",") && line.contains(&b'('));
        let form = model[pointer].inside.level().and_then(|level| Some(&level.written?.form));
        let is_hidden = |(&other, lifetime): (&SlotId, &std::ops::Range<Order>)| {
            lifetime.contains(&write.moment.order)
                && other != pointer
                && model[other].decl.name == model[pointer].decl.name
        };
        is_written
            && !is_in_macro_argument
            && matches!(form, Some(Form::Pointer { qualifiers, .. }) if !qualifiers.contains("const"))
            && !self.facts.lifetimes.iter().any(is_hidden)
    }

    /// Whether any name in an amount is written between two points.
    pub(super) fn changes_between(&self, amount: &Amount, [a, b]: [Order; 2]) -> bool {
        let is_between = |write: &Write| a.min(b) < write.moment.order && write.moment.order < a.max(b);
        amount.has(&mut |atom| atom.symbol().is_some_and(|name| self.facts.writes_of(name).iter().any(is_between)))
    }
}
