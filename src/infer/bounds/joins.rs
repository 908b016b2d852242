//! Makes one expression of the stores to a field and to its length, as Checked C wants them.
//!
//! ```c
//! list->items = items, list->count = count;
//! ```

use super::Solver;
use super::facts::{StoreForm, Write, WriteKind};
use crate::analysis::Atom;
use crate::infer::model::{DefId, Model};
use crate::ir::{DeclKind, LateStore};
use crate::syntax::edit::{self, Edit};
use crate::syntax::span::{ByteSpan, FileId, Place};
use crate::syntax::token::{self, Lexer};

/// More would make an expression that is hard to read.
const MOST_STATEMENTS: u32 = 8;

/// A semicolon that must become a comma wherever the bounds of a field are enforced.
pub struct Join {
    pub field: DefId,
    pub function: Option<DefId>,
    pub semicolon: Place,
    /// Whether the code is in error without it, and not just in doubt.
    pub is_needed: bool,
    /// The statement that must be moved up to follow it.
    late: Option<ByteSpan>,
}

impl Join {
    pub fn edits(&self, model: &Model) -> Vec<(FileId, Edit)> {
        let Place { file, offset } = self.semicolon;
        let (text, semicolon) = (model.program.text(file), ByteSpan::new(offset, offset + 1));
        let Some(late) = self.late else { return vec![(file, Edit::replace(semicolon, ","))] };
        let joined = Edit::replace(semicolon, [b", ", &text[late.range()]].concat());
        vec![(file, joined), (file, Edit::delete(edit::whole_lines(text, late)))]
    }
}

/// The stores to the lengths of a field that has bounds.
pub fn length_stores<'s>(solver: &'s Solver, field: DefId) -> Vec<&'s Write> {
    let is_field = matches!(solver.model[field].decl.kind, DeclKind::Field { .. }) && !solver.model[field].is_array();
    let Some(bound) = solver.bounds.get(&field).filter(|_| is_field) else { return Vec::new() };
    let lengths = bound.range.atoms().into_iter().filter_map(|atom| atom.def()).filter(|&length| length != field);
    lengths.flat_map(|length| solver.facts.writes_of(length)).collect()
}

pub fn all(solver: &Solver) -> Vec<Join> {
    let mut joins = Vec::new();
    for &field in &solver.arrays {
        for write in length_stores(solver, field) {
            let places = semicolons(solver, field, write).into_iter().flatten();
            joins.extend(places.map(|semicolon| Join {
                field,
                function: write.point.function,
                semicolon,
                is_needed: loses_length(solver, write),
                late: late_store(solver, write).map(|late| late.statement),
            }));
        }
    }
    joins
}

pub fn late_store(solver: &Solver, write: &Write) -> Option<LateStore> {
    let stores = &solver.model[write.point.function?].decl.body.as_ref()?.late_stores;
    stores.iter().copied().find(|late| late.statement.start == write.point.place.offset)
}

/// Whether the old length cannot be worked out from the new one.
pub fn loses_length(solver: &Solver, write: &Write) -> bool {
    solver.facts.value_of(write).is_some_and(|value| !value.has(&mut |atom| *atom == write.target))
}

/// The semicolons between a store to a length and the nearest store to its pointer. `None` if they cannot be joined.
pub fn semicolons(solver: &Solver, pointer: DefId, length: &Write) -> Option<Vec<Place>> {
    let (WriteKind::Value { form: StoreForm::Statement | StoreForm::Other, .. }, Atom::Member(record, _)) =
        (&length.kind, &length.target)
    else {
        return Some(Vec::new());
    };
    let (target, cfg) = (Atom::Member(record.clone(), pointer), solver.facts.bodies[length.point.body].function.cfg());
    let stores = solver.facts.writes_of(pointer).iter().filter(|store| store.point.body == length.point.body);
    let stores: Vec<&Write> = stores.filter(|store| store.target == target).collect();
    let expression = |write: &Write| cfg[write.point.position.at].statement;
    if stores.iter().any(|store| expression(store) == expression(length)) {
        return Some(Vec::new());
    }
    let own = length.statement?;
    if let Some(late) = late_store(solver, length) {
        let follows_pointer = stores.iter().any(|store| store.statement.is_some_and(|other| other + 1 == own));
        return (follows_pointer && solver.model.can_edit(late.semicolon)).then(|| vec![late.semicolon]);
    }
    let mut nearby: Vec<u32> = stores.iter().filter_map(|store| store.statement).collect();
    nearby.retain(|other| other.abs_diff(own) < MOST_STATEMENTS);
    nearby.sort_by_key(|other| other.abs_diff(own));
    nearby.into_iter().find_map(|other| {
        let statements = &solver.facts.statements[own.min(other) as usize..=own.max(other) as usize];
        let open = solver.model[length.point.function?].decl.body.as_ref()?.open?;
        let pairs = statements.windows(2);
        pairs
            .map(|pair| semicolon(solver.model, open, pair[0].start, pair[1].start).filter(|_| pair[1].follows_another))
            .collect()
    })
}

/// That of the statement at `start`, if only the one at `next` comes after it. `open` is the brace of their function.
fn semicolon(model: &Model, open: Place, start: Place, next: Place) -> Option<Place> {
    if !open.precedes(start) || !start.precedes(next) || !model.can_edit(start) {
        return None;
    }
    let text = token::readable(&model.program.text(open.file)[open.offset as usize..next.offset as usize]);
    let (mut depth, mut found) = (0, None);
    for token in Lexer::new(&text, 0) {
        let offset = open.offset + token.span.start;
        depth += i32::from(token.text == "(") - i32::from(token.text == ")");
        if found.is_some() || (offset >= start.offset && token.text == "#") {
            return None;
        }
        // In the arguments of a macro, a comma would begin another.
        found = (offset >= start.offset && token.text == ";" && depth == 0).then_some(Place { offset, ..open });
    }
    found
}
