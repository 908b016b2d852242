//! Gives the system headers' declarations the interface types of the library table.

use std::rc::Rc;

use super::{Meaning, Parser};
use crate::check::tree::{Bounds, DefId};
use crate::check::types::{Function, Kind, Quantifier, Slot, Type, TypeVariable};
use crate::libc::{self, Port};
use crate::syntax::keyword::Checked;
use crate::syntax::token::{Lexer, Token};

impl Parser<'_> {
    pub(super) fn add_library_interface(&mut self, id: DefId) {
        let (name, slot) = (self.checker.tree[id].at, self.checker.tree[id].slot.clone());
        if let Some(slot) = self.library_interface(name, &slot) {
            (self.checker.tree[id].slot, self.checker.tree[id].is_from_library) = (slot, true);
        }
    }

    fn library_interface(&mut self, name: usize, slot: &Slot) -> Option<Slot> {
        let entry = libc::lookup(self.text(name)).filter(|_| self.source.is_system(name) && !slot.has_interface())?;
        let variable = TypeVariable { at: name, position: 0, name: "T".into() };
        let Some(function) = slot.ty.function().cloned() else {
            return Some(self.library_slot(slot, &entry.result, &variable));
        };

        self.blocks.push(super::Block::default());
        for (port, (id, _)) in entry.parameters.iter().zip(&function.parameters) {
            self.bind(port.name, Meaning::Variable(*id));
        }
        let mut parameters: Vec<(DefId, Slot)> = function.parameters.clone();
        for ((_, slot), port) in parameters.iter_mut().zip(&entry.parameters) {
            *slot = self.library_slot(slot, port, &variable);
        }
        if let ("qsort" | "bsearch", Some((_, comparison))) = (self.text(name), parameters.last_mut()) {
            comparison.itype = checked_comparison(&comparison.ty, entry.is_generic().then_some(&variable));
        }
        let result = self.library_slot(&function.result, &entry.result, &variable);
        self.blocks.pop();
        let quantifier =
            Quantifier { variables: entry.is_generic().then_some(variable).into_iter().collect(), is_optional: true };
        Some(
            Type::from(Kind::Function(Rc::new(Function { result, parameters, quantifier, ..(*function).clone() })))
                .into(),
        )
    }

    fn library_slot(&mut self, slot: &Slot, port: &'static Port, variable: &TypeVariable) -> Slot {
        if port.levels.is_empty() || slot.ty.pointee().is_none() {
            return slot.clone();
        }
        let itype = with_levels(&slot.ty, &port.levels, port.is_generic.then_some(variable));
        Slot {
            ty: slot.ty.clone(),
            itype: Some(itype),
            bounds: port.bounds.as_ref().and_then(|bounds| self.library_bounds(&bounds.0)),
        }
    }

    /// `None` for bounds that name a macro, which the preprocessor has taken away.
    fn library_bounds(&mut self, text: &'static str) -> Option<Rc<Bounds>> {
        if text.contains(char::is_uppercase) {
            return None;
        }
        let start = self.source.tokens.len();
        self.source.tokens.extend(Lexer::new(text, 0).chain([Token::end(text)]));
        let findings = self.checker.findings.len();
        let bounds = self.detour(start, Parser::bounds).ok();
        // A header may declare the function with other parameters than the table expects.
        bounds.filter(|_| self.checker.findings.drain(findings..).count() == 0)
    }
}

/// The interface type of a pointer to a function that compares two elements.
fn checked_comparison(ty: &Type, variable: Option<&TypeVariable>) -> Option<Type> {
    let mut function = (**ty.pointee()?.function()?).clone();
    for (_, element) in &mut function.parameters {
        element.ty = with_levels(&element.ty, &[Checked::Ptr], variable);
    }
    Some(Type::pointer(Some(Checked::Ptr), Kind::Function(Rc::new(function)).into()))
}

fn with_levels(ty: &Type, levels: &[Checked], variable: Option<&TypeVariable>) -> Type {
    match (levels.split_first(), ty.pointee(), variable) {
        (Some((&checked, rest)), Some(pointee), _) => ty.rebuilt(Some(checked), with_levels(pointee, rest, variable)),
        (None, _, Some(variable)) => Type::from(Kind::Variable(variable.clone())).qualified(ty.qualifiers),
        _ => ty.clone(),
    }
}
