//! A field or a global and its length, which are stored one after the other.
//!
//! Between the two stores the bound is false. That is harmless if nothing can use the pointer there.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::Solver;
use super::amount::{Amount, Atom};
use super::facts::{Flow, Interruption, Moment, Order, Target, View, Write, WriteKind};
use crate::infer::model::SlotId;
use crate::ir::DeclKind;

impl Solver<'_, '_> {
    /// Whether a write to a length goes with a new value for the pointer.
    pub(super) fn is_paired(&self, pointer: SlotId, write: &Write) -> bool {
        self.partners(pointer, write).next().is_some()
    }

    /// Whether it does on every path, but for those on which the allocation has failed.
    pub(super) fn is_always_paired(&self, pointer: SlotId, write: &Write) -> bool {
        self.partners(pointer, write).any(|flow| {
            let (first, second) =
                (flow.moment.order.min(write.moment.order), flow.moment.order.max(write.moment.order));
            let is_new_value =
                |null: &Amount| *null == flow.value.address || null.as_atom().and_then(Atom::symbol) == Some(pointer);
            let later = &self.facts.jumps[self.facts.jumps.partition_point(|(order, _)| *order < first)..];
            let mut jumps = later.iter().take_while(|(order, _)| *order < second);
            (flow.is_null() || self.innermost_block(flow).contains(&write.moment.order))
                && jumps.all(|(_, knowledge)| knowledge.nulls().iter().any(is_new_value))
        })
    }

    fn partners(&self, pointer: SlotId, write: &Write) -> impl Iterator<Item = &Flow> {
        self.facts.definitions_of(pointer).filter(move |flow| self.are_adjacent(pointer, flow, write)).filter(
            move |flow| {
                let is_zero = matches!(&write.kind, WriteKind::Value { value, .. } if value.constant() == Some(0));
                let is_the_one =
                    || self.companion(pointer, flow, &write.target).is_some_and(|found| std::ptr::eq(found, write));
                // A length of zero in a branch of its own is for an allocation that failed.
                flow.is_null()
                    || is_the_one()
                    || flow.moment.order > write.moment.order
                    || (is_zero && !self.is_sure_with(write, &flow.moment))
            },
        )
    }

    /// The values that the fields beside a pointer, or the globals, are given along with it.
    pub(super) fn companions(&self, pointer: SlotId, flow: &Flow) -> Vec<(Atom, Amount)> {
        let slot = &self.model[pointer];
        let names: Vec<Atom> = match (slot.decl.kind, flow.receiver().map(|used| &used.view)) {
            (DeclKind::Field { .. }, Some(View::Field(address))) => {
                let fields = self.model.fields_beside(pointer);
                fields.filter(|&field| field != pointer).map(|field| Atom::Member(address.clone(), field)).collect()
            }
            (DeclKind::Global { .. }, _) => {
                let written = self.written_globals.get(&flow.moment.function).into_iter().flatten();
                written.filter(|&&global| global != pointer).map(|&global| Atom::Variable(global)).collect()
            }
            _ => return Vec::new(),
        };
        let value_of = |name: Atom| {
            let write = self.companion(pointer, flow, &name)?;
            let WriteKind::Value { value, .. } = &write.kind else { return None };
            let is_current = !self.changes_between(value, [write.moment.order, flow.moment.order])
                && (write.moment.order > flow.moment.order || !value.mentions(name.symbol()?));
            is_current.then(|| (name, value.clone()))
        };
        names.into_iter().filter_map(value_of).collect()
    }

    /// The write that leaves a name as it is once a pointer has its new value: the next, or else the last.
    fn companion(&self, pointer: SlotId, flow: &Flow, name: &Atom) -> Option<&Write> {
        let writes = self.facts.writes_of(name.symbol()?);
        let (earlier, later) = writes.split_at(writes.partition_point(|write| write.moment.order < flow.moment.order));
        let is_near = |write: &&Write| write.moment.function == flow.moment.function && write.target == *name;
        let is_again = |write: &Write| {
            self.facts.definitions_of(pointer).any(|other| {
                let is_between = flow.moment.order < other.moment.order && other.moment.order < write.moment.order;
                is_between
                    && other.moment.place != flow.moment.place
                    && self.innermost_block(other).contains(&write.moment.order)
            })
        };
        let next = later.iter().filter(is_near).find(|write| self.is_sure_with(write, &flow.moment));
        let next = next.filter(|write| self.are_adjacent(pointer, flow, write) && !is_again(write));
        next.or_else(|| {
            earlier
                .iter()
                .rfind(is_near)
                .filter(|write| self.is_sure_with(write, &flow.moment) && self.are_adjacent(pointer, flow, write))
        })
    }

    pub(super) fn is_stored_after(&self, name: &Atom, flow: &Flow) -> bool {
        let write = flow.receiver().and_then(|pointer| self.companion(pointer.symbol, flow, name));
        write.is_some_and(|write| write.moment.order > flow.moment.order)
    }

    fn innermost_block(&self, flow: &Flow) -> std::ops::Range<Order> {
        let order = flow.moment.order;
        let begun = &self.facts.blocks[..self.facts.blocks.partition_point(|block| block.start < order)];
        begun.iter().rfind(|block| block.contains(&order)).cloned().unwrap_or_default()
    }

    /// Whether a write is in no branch that a moment is outside.
    pub(super) fn is_sure_with(&self, write: &Write, moment: &Moment) -> bool {
        self.facts.blocks[write.block].contains(&moment.order)
    }

    /// Whether a write is to the same struct as a flow, and nothing between them can use the pointer.
    fn are_adjacent(&self, pointer: SlotId, flow: &Flow, write: &Write) -> bool {
        let ends = [flow.moment.order, write.moment.order];
        let is_same_struct = match (&write.target, flow.receiver().map(|used| &used.view)) {
            (Atom::Member(record, _), Some(View::Field(address))) => {
                record == address && !self.changes_between(record, ends)
            }
            (target, _) => matches!(target, Atom::Variable(_)),
        };
        if !is_same_struct || flow.moment.function != write.moment.function {
            return false;
        }
        let between = ends[0].min(ends[1])..ends[0].max(ends[1]);

        let is_quiet = self.facts.interruptions_in(between.clone()).all(|interruption| {
            matches!(interruption, Interruption::Call(Some(callee)) if !self.users(pointer).contains(&callee))
        });
        is_quiet && !self.reaching_uses(pointer).any(|used| between.contains(&used.moment.order))
    }

    /// All but those, such as `free` and `realloc`, that ask for no bytes.
    fn reaching_uses(&self, pointer: SlotId) -> impl Iterator<Item = &Flow> {
        self.facts.uses_of(pointer).filter(|flow| match &flow.target {
            Target::Argument { parameter, .. } => self.model[parameter.symbol]
                .bounds
                .as_ref()
                .is_none_or(|written| !written.bounds.0.ends_with("count(0)")),
            Target::Cast(..) => false,
            _ => true,
        })
    }

    /// The functions that use a pointer, themselves or through those that they call by name.
    fn users(&self, pointer: SlotId) -> Rc<FxHashSet<SlotId>> {
        self.users.borrow_mut().entry(pointer).or_insert_with(|| Rc::new(self.find_users(pointer))).clone()
    }

    fn find_users(&self, pointer: SlotId) -> FxHashSet<SlotId> {
        let mut users: FxHashSet<SlotId> =
            self.reaching_uses(pointer).filter_map(|flow| flow.moment.function).collect();
        let mut pending: Vec<SlotId> = users.iter().copied().collect();
        while let Some(function) = pending.pop() {
            pending.extend(
                self.facts.callers.get(&function).into_iter().flatten().filter(|&&caller| users.insert(caller)),
            );
        }
        users
    }
}
