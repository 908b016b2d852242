//! Which accesses through plain pointers `cc` checks, in the files that have `#pragma ENFORCE_BOUNDS`.
//!
//! It counts fewer than there are: none whose limits depend on the path that was taken, or on a caller.

use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::root;
use super::sites::{Site, level_of};
use crate::infer::model::{DefId, Model, UnitId};
use crate::ir::{DeclKind, Expr, ExprKind, Length, Stmt, UnaryOp};
use crate::libc::{self, StringUse};
use crate::syntax::annotation;
use crate::syntax::span::FileId;

/// What a plain pointer is held to. The greater is the less sure.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Limit {
    Object,
    Bounds(DefId),
}

pub struct Enforced<'e, 'p> {
    model: &'e Model<'p>,
    files: FxHashSet<FileId>,
    functions: Mutex<FxHashMap<DefId, Arc<Stores<'p>>>>,
}

/// By symbol, what a function stores.
#[derive(Default)]
struct Stores<'p> {
    /// The values that are assigned. One that is only moved has none.
    values: FxHashMap<DefId, Vec<&'p Expr>>,
    escaped: FxHashSet<DefId>,
}

impl<'e, 'p> Enforced<'e, 'p> {
    pub fn of(model: &'e Model<'p>) -> Self {
        let files = model.program.sources.iter().filter(|(_, source)| annotation::enforces_bounds(source.readable()));
        Enforced { model, files: files.map(|(&file, _)| file).collect(), functions: Mutex::default() }
    }

    pub fn limit(&self, site: &Site<'p>) -> Option<Limit> {
        if !self.files.contains(&self.model[site.function].decl.place.file) || !self.is_held(site) {
            return None;
        }
        let known = self.functions.lock().get(&site.function).cloned();
        let stores = known.unwrap_or_else(|| {
            let stores = Arc::new(self.stores(site));
            self.functions.lock().entry(site.function).or_insert(stores).clone()
        });
        self.of_value(site.unit, &stores, site.pointer, &mut Vec::new())
    }

    /// Whether it is no argument, or one of which the library's need is known.
    fn is_held(&self, site: &Site) -> bool {
        let Some((call, position)) = site.argument else { return true };
        let Some(&parameter) = self.model.calls[call].function.parameters.get(position) else { return false };
        let (function, bounds) = (&self.model[parameter].decl.scope, self.model[parameter].bounds.as_ref());
        bounds.is_some_and(|own| libc::is_held_to(function, position, &own.bounds))
            || libc::string_use(function, position).is_some_and(|usage| usage != StringUse::Read)
    }

    fn symbol(&self, unit: UnitId, expr: &Expr) -> Option<DefId> {
        let (ExprKind::Name(decl) | ExprKind::Member { field: decl, .. }) = expr.kind else { return None };
        Some(self.model[self.model.slot_of(unit, decl)?].symbol)
    }

    fn stores(&self, site: &Site<'p>) -> Stores<'p> {
        let (unit, mut stores) = (self.model.unit(site.unit), Stores::default());
        let Some(body) = &self.model[site.function].decl.body else { return stores };
        body.block.walk(unit, &mut |expr| {
            let (target, value) = match &expr.kind {
                ExprKind::Assign(operator, target, value) => (target, operator.is_none().then_some(&**value)),
                ExprKind::Unary(UnaryOp::Step { .. } | UnaryOp::AddressOf, target) => (target, None),
                _ => return,
            };
            let Some(target) = self.symbol(site.unit, target) else { return };
            stores.values.entry(target).or_default().extend(value);
            stores.escaped.extend(matches!(expr.kind, ExprKind::Unary(UnaryOp::AddressOf, _)).then_some(target));
        });
        let mut pending: Vec<&Stmt> = vec![&body.block];
        while let Some(stmt) = pending.pop() {
            for &local in stmt.declared() {
                let Some(slot) = self.model.slot_of(site.unit, local) else { continue };
                stores.values.entry(slot).or_default().extend(unit[local].initializer.as_deref());
            }
            pending.extend(stmt.parts());
        }
        stores
    }

    /// `open` are the locals whose values are being looked at.
    fn of_value(&self, unit: UnitId, stores: &Stores<'p>, value: &'p Expr, open: &mut Vec<DefId>) -> Option<Limit> {
        let (model, root) = (self.model, root(self.model, value));
        if let ExprKind::Call(call) = &root.kind {
            let result = model[model.calls[model.call_index(call)?].function.result].symbol;
            return if libc::is_allocator(&model[result].decl.scope) {
                Some(Limit::Object)
            } else {
                self.declared(result)
            };
        }
        let (symbol, level) = self.symbol(unit, root).zip(level_of(model, root))?;
        if matches!(level.length(), Some(Length::Fixed(2..))) && model[symbol].is_array() {
            return (model.is_own(model[symbol].decl) && !model.is_overlaid(model[symbol].decl))
                .then_some(Limit::Object);
        }
        let own = match model[symbol].decl.kind {
            DeclKind::Local { is_static: false } => None,
            DeclKind::Parameter => Some(self.declared(symbol)?),
            _ => return self.declared(symbol).filter(|_| self.stays_true(stores, symbol)),
        };
        if open.contains(&symbol) {
            return Some(Limit::Object);
        }
        open.push(symbol);
        let values = stores.values.get(&symbol).into_iter().flatten().filter(|value| !value.is_null());
        let limits: Option<Vec<Limit>> = values.map(|value| self.of_value(unit, stores, value, open)).collect();
        limits?.into_iter().chain(own).max().filter(|_| !stores.escaped.contains(&symbol))
    }

    fn declared(&self, symbol: DefId) -> Option<Limit> {
        let is_enforced = |&slot: &DefId| {
            let decl = self.model[slot].decl;
            let written = decl
                .layout
                .annotation
                .and_then(|place| annotation::at(self.model.program.text(place.file), place.offset));
            let bounds = decl.annotation.bounds.as_ref().filter(|bounds| !bounds.is_unknown());
            written.is_some_and(|written| written.leads_with_bounds())
                && bounds.is_some_and(|bounds| bounds.amount().is_none_or(|(_, amount)| amount != "0"))
        };
        self.model.declarations(symbol).iter().any(is_enforced).then_some(Limit::Bounds(symbol))
    }

    /// A function that stores only some of a pointer and its lengths has no bounds for it from there on.
    fn stays_true(&self, stores: &Stores, pointer: DefId) -> bool {
        let model = self.model;
        let Some(declared) = &model[pointer].bounds else { return false };
        let is_named = |&other: &DefId| declared.bounds.names_any(|name| name == model[other].decl.name);
        let mut group: Vec<DefId> = match model[pointer].decl.kind {
            DeclKind::Field { .. } => {
                model.fields_beside(pointer).map(|other| model[other].symbol).filter(is_named).collect()
            }
            _ => stores.values.keys().copied().filter(is_named).collect(),
        };
        // A range stays true as its pointer moves.
        group.extend(declared.bounds.amount().map(|_| pointer));
        let stored = group.iter().filter(|member| stores.values.contains_key(member)).count();
        stored == 0 || (stored == group.len() && stored > 1 && !model[pointer].is_array())
    }
}
