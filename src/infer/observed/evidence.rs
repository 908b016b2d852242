//! What the assignments of a program say of which lengths belong to which pointers.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::infer::model::{DefId, Model, Source, UnitId};
use crate::ir::{BinaryOp, Class, DeclKind, Expr, ExprKind, Stmt, UnaryOp};

/// All by symbol.
#[derive(Default)]
pub struct Evidence {
    /// A pointer, and a field or a global that is set from what sets it, or moves where it does.
    links: FxHashSet<(DefId, DefId)>,
    moved: FxHashSet<DefId>,
    changed: FxHashSet<DefId>,
    /// The parameters that some call gives a null pointer.
    nullable: FxHashSet<DefId>,
    /// Those that are given the result of a call.
    computed: FxHashSet<DefId>,
    /// A function, and what it names.
    mentions: FxHashSet<(DefId, DefId)>,
    /// For each pointer, how often it is followed or passed on, less how often that is to store through it.
    readings: FxHashMap<DefId, i32>,
}

/// What one function stores.
#[derive(Default)]
struct Stores {
    /// By target, all that its values name.
    sources: FxHashMap<DefId, FxHashSet<DefId>>,
    moved: FxHashSet<DefId>,
}

impl Evidence {
    pub fn of(model: &Model) -> Evidence {
        let mut evidence = Evidence::default();
        for (id, unit) in model.units() {
            for decl in unit.decl_ids() {
                let (Some(body), Some(function)) = (&unit[decl].body, model.slot_of(id, decl)) else { continue };
                let mut stores = Stores::default();
                body.block.walk(unit, &mut |expr| {
                    evidence.mentions.extend(symbol(model, id, expr).map(|named| (model[function].symbol, named)));
                    evidence.note_reading(model, id, expr);
                    evidence.note(model, id, expr, &mut stores);
                });
                initializers(model, id, &body.block, &mut stores);
                evidence.link(model, &stores);
            }
        }
        for call in &model.calls {
            let nulls =
                call.function.parameters.iter().zip(&call.arguments).filter(|(_, value)| value.source == Source::Null);
            evidence.nullable.extend(nulls.map(|(&parameter, _)| model[parameter].symbol));
        }
        evidence
    }

    pub fn is_nullable(&self, parameter: DefId) -> bool {
        self.nullable.contains(&parameter)
    }

    pub fn are_linked(&self, pointer: DefId, length: DefId) -> bool {
        self.links.contains(&(pointer, length))
    }

    pub fn is_moved(&self, symbol: DefId) -> bool {
        self.moved.contains(&symbol)
    }

    pub fn is_changed(&self, symbol: DefId) -> bool {
        self.changed.contains(&symbol)
    }

    pub fn is_computed(&self, symbol: DefId) -> bool {
        self.computed.contains(&symbol)
    }

    pub fn is_mentioned(&self, function: DefId, symbol: DefId) -> bool {
        self.mentions.contains(&(function, symbol))
    }

    /// Whether what a pointer leads to may be read, and is not only written.
    pub fn is_read_through(&self, pointer: DefId) -> bool {
        self.readings.get(&pointer).is_some_and(|&readings| readings > 0)
    }

    fn note_reading(&mut self, model: &Model, unit: UnitId, expr: &Expr) {
        let (pointers, change) = match &expr.kind {
            ExprKind::Unary(UnaryOp::Dereference, pointer) => (vec![&**pointer], 1),
            ExprKind::Call(call) => (call.arguments.iter().collect(), 1),
            ExprKind::Assign(None, target, _) if matches!(target.kind, ExprKind::Unary(UnaryOp::Dereference, _)) => {
                (target.operands(), -1)
            }
            _ => return,
        };
        for pointer in pointers.into_iter().filter_map(|pointer| symbol(model, unit, pointer.uncast())) {
            *self.readings.entry(pointer).or_default() += change;
        }
    }

    fn note(&mut self, model: &Model, unit: UnitId, expr: &Expr, stores: &mut Stores) {
        let (target, value, is_move) = match &expr.kind {
            ExprKind::Assign(operator, target, value) => {
                (target, Some(value), matches!(operator, Some(BinaryOp::Add | BinaryOp::Subtract)))
            }
            ExprKind::Unary(UnaryOp::Step { .. }, target) => (target, None, true),
            ExprKind::Unary(UnaryOp::AddressOf, target) => (target, None, false),
            _ => return,
        };
        let Some(target) = symbol(model, unit, target) else { return };
        self.changed.insert(target);
        if is_move {
            self.moved.insert(target);
            stores.moved.insert(target);
        } else if let Some(value) = value {
            stores.sources.entry(target).or_default().extend(named(model, unit, value));
            let mut has_call = false;
            value.walk(model.unit(unit), &mut |part| has_call |= matches!(part.kind, ExprKind::Call(_)));
            self.computed.extend(has_call.then_some(target));
        }
    }

    fn link(&mut self, model: &Model, stores: &Stores) {
        let is_shared = |id: &&DefId| matches!(model[**id].decl.kind, DeclKind::Field { .. } | DeclKind::Global { .. });
        let is_integer = |id: &&DefId| model[**id].inside.class() == Some(Class::Integer);
        // A value often waits in a local until the allocation is known to have succeeded.
        let reached = |target: DefId| -> FxHashSet<DefId> {
            let direct = stores.sources.get(&target).into_iter().flatten();
            let of_locals = direct.clone().filter(|id| !is_shared(id)).filter_map(|local| stores.sources.get(local));
            direct.chain(of_locals.flatten()).filter(is_integer).copied().collect()
        };
        for &pointer in stores.sources.keys().filter(is_shared).filter(|id| !is_integer(id)) {
            let sizes = reached(pointer);
            let lengths = stores.sources.iter().filter(|(_, sources)| !sources.is_disjoint(&sizes)).map(|(id, _)| id);
            self.links.extend(sizes.iter().chain(lengths).filter(is_shared).map(|&length| (pointer, length)));
        }
        for &pointer in stores.moved.iter().filter(is_shared).filter(|id| !is_integer(id)) {
            self.links
                .extend(stores.moved.iter().filter(is_shared).filter(is_integer).map(|&length| (pointer, length)));
        }
    }
}

fn initializers(model: &Model, unit: UnitId, stmt: &Stmt, stores: &mut Stores) {
    for &local in stmt.declared() {
        if let Some((slot, value)) = model.slot_of(unit, local).zip(model.unit(unit)[local].initializer.as_ref()) {
            stores.sources.entry(slot).or_default().extend(named(model, unit, value));
        }
    }
    stmt.parts().into_iter().for_each(|part| initializers(model, unit, part, stores));
}

fn symbol(model: &Model, unit: UnitId, expr: &Expr) -> Option<DefId> {
    let (ExprKind::Name(decl) | ExprKind::Member { field: decl, .. }) = expr.kind else { return None };
    Some(model[model.slot_of(unit, decl)?].symbol)
}

fn named(model: &Model, unit: UnitId, value: &Expr) -> Vec<DefId> {
    let mut found = Vec::new();
    value.walk(model.unit(unit), &mut |part| found.extend(symbol(model, unit, part)));
    found
}
