//! Members and globals, whose lengths may be stored apart from them.
//!
//! An obligation that a store leaves open is reported only if it is still unproved where the pointer is next observed.

use rustc_hash::FxHashMap;

use super::body::Body;
use super::value::{Value, ValueBounds};
use crate::analysis::{Assigned, Atom, Invariant, Mode, Polynomial, Range};
use crate::check::plan::{Watch, WatchedStore};
use crate::check::tree::{DefId, Expr, ExprKind, Storage};
use crate::check::{Finding, Severity};
use crate::ir::cfg::{Op, Place, Point};

#[derive(Default)]
pub struct Shared<'b> {
    /// By the instruction of each assignment and update, and of each read and call.
    stores: FxHashMap<Point, &'b Expr>,
    uses: Vec<(Point, &'b Expr)>,
    /// By store, the value that a pointer with bounds is given.
    values: FxHashMap<Point, Value>,
    deferred: Vec<Deferred>,
}

struct Deferred {
    pointer: DefId,
    stores: Vec<Point>,
    finding: Option<Finding>,
}

impl<'b> Shared<'b> {
    pub fn note_store(&mut self, expr: &'b Expr, store: Point) {
        self.stores.insert(store, expr);
    }

    pub fn note_use(&mut self, expr: &'b Expr, instruction: Option<Point>) {
        if !expr.ty.is_arithmetic() || matches!(expr.kind, ExprKind::Call(_)) {
            self.uses.extend(instruction.map(|instruction| (instruction, expr)));
        }
    }

    pub fn note_value(&mut self, store: Point, value: &Value) {
        self.values.insert(store, value.clone());
    }

    pub fn defer(&mut self, pointer: DefId, stores: Vec<Point>, finding: Option<Finding>) {
        self.deferred.push(Deferred { pointer, stores, finding });
    }

    fn assigned(&self, store: Point, mode: Mode) -> Assigned {
        let is_update = self.stores.get(&store).is_some_and(|expr| !matches!(expr.kind, ExprKind::Assign(None, ..)));
        match self.values.get(&store) {
            _ if is_update => Assigned::Moved,
            Some(Value { bounds: ValueBounds::Range(range), is_sure, .. }) if *is_sure || mode == Mode::Assuming => {
                Assigned::Value(range.clone(), store)
            }
            Some(Value { bounds: ValueBounds::Range(_), number, .. }) => {
                Assigned::Value(Range::at(number, &(-1).into()), store)
            }
            _ => Assigned::Trusted,
        }
    }
}

/// Ends a function, and yields what is left to run time.
pub fn settle(body: &mut Body) -> Vec<Watch> {
    let mut deferred = std::mem::take(&mut body.shared.deferred);
    let mut pointers: Vec<DefId> = deferred.iter().map(|deferred| deferred.pointer).collect();
    if body.with_plan {
        pointers.extend(indirectly_changed(body));
    }
    pointers.sort_unstable();
    pointers.dedup();
    let mut watches = Vec::new();
    for pointer in pointers {
        let ValueBounds::Range(bounds) = body.declared.of_variable(pointer, None) else { continue };
        let is_string = body.tree[pointer].slot.is_null_terminated();
        let invariant = Invariant { pointer, bounds: &bounds, is_string, is_tight: false };
        let unrestored = unrestored(body, &invariant, Mode::Assuming);
        let mut has_error = false;
        for Deferred { stores, finding, .. } in deferred.extract_if(.., |deferred| deferred.pointer == pointer) {
            let Some(finding) = finding else { continue };
            has_error |= finding.severity == Severity::Error;
            let (first, last) = (stores[0], stores[stores.len() - 1]);
            if finding.severity == Severity::Error || unrestored.iter().any(|store| (first..=last).contains(store)) {
                body.findings.push(finding);
            }
        }
        // Nothing says how much was allocated for a flexible array member, so its length is taken on trust.
        if body.with_plan && !has_error && body.tree[pointer].slot.ty.pointee().is_some() {
            watches.extend(watch(body, &invariant, unrestored));
        }
    }
    watches
}

fn unrestored(body: &Body, invariant: &Invariant, mode: Mode) -> Vec<Point> {
    let mut stores = body.function.unrestored(invariant, mode, &|store| body.shared.assigned(store, mode));
    // An initializer is checked where it stands.
    stores.retain(|store| body.shared.stores.contains_key(store));
    stores
}

/// The pointers with a length that this function may change other than by its own name.
fn indirectly_changed(body: &Body) -> Vec<DefId> {
    let (tree, mut found) = (body.tree, Vec::new());
    let is_shared = |user: &DefId| {
        matches!(tree[*user].storage, Storage::Linked | Storage::Member(_)) && !tree[*user].slot.ty.is_unchecked()
    };
    for expr in body.shared.stores.values() {
        let Some(member) = expr.operands()[0].variable() else { continue };
        found.extend(tree[member].dependents.iter().copied().filter(is_shared));
    }
    for &length in &tree.global_lengths {
        if !body.function.writes_through_pointers(length).is_empty() {
            found.extend(tree[length].dependents.iter().copied().filter(is_shared));
        }
    }
    found
}

fn watch(body: &Body, invariant: &Invariant, assumed: Vec<Point>) -> Option<Watch> {
    const MOST_RECORDS: usize = 4;
    let (function, pointer, lengths) = (body.function, invariant.pointer, invariant.lengths());
    let named = lengths.iter().chain([&pointer]).flat_map(|&def| function.stores(def).iter().copied());
    let (initial, mut points): (Vec<Point>, Vec<Point>) =
        named.partition(|store| !body.shared.stores.contains_key(store));
    // A watch begins at an assignment, so it would not know what an initializer gave.
    let is_initialized =
        initial.iter().any(|store| body.shared.values.get(store).is_some_and(|value| value.bounds != ValueBounds::Any));
    let mut unrestored = if is_initialized { assumed } else { unrestored(body, invariant, Mode::Exact) };
    if !matches!(body.tree[pointer].storage, Storage::Member(_)) {
        let indirect: Vec<Point> =
            lengths.iter().flat_map(|&length| function.writes_through_pointers(length)).collect();
        unrestored.extend(&indirect);
        points.extend(indirect);
    }
    let is_nested = |store: &Point| matches!(function.cfg()[*store].op, Op::Store(Place::Field(_, member), _) if body.tree[member].storage != body.tree[pointer].storage);
    unrestored.extend(points.iter().copied().filter(is_nested));
    if unrestored.is_empty() {
        return None;
    }
    points.sort_unstable();
    points.dedup();

    let (mut records, mut stores) = (Vec::<Polynomial>::new(), Vec::new());
    for point in points {
        let call = || body.shared.uses.iter().find(|(own, _)| *own == point).map(|(_, expr)| expr);
        let Some(expr) = body.shared.stores.get(&point).or_else(call) else { continue };
        let record = match function.cfg()[point].op {
            Op::Store(Place::Field(record, _), _) if !is_nested(&point) => {
                body.named(&Atom::Value(record).into(), point)
            }
            _ => 0.into(),
        };
        if !records.contains(&record) && records.len() < MOST_RECORDS {
            records.push(record.clone());
        }
        stores.push(WatchedStore {
            expr: expr.id(),
            record: records.iter().position(|known| *known == record).unwrap_or(0),
            is_last: function.stores_after(point, pointer, &lengths).is_empty(),
            is_restored: !unrestored.contains(&point),
        });
    }
    let observers = body.shared.uses.iter().filter(|(point, _)| function.observes(*point, pointer));
    Some(Watch { pointer, records: records.len(), stores, observers: observers.map(|(_, expr)| expr.id()).collect() })
}
