//! Generic structs whose instances would grow without end.
//!
//! A type variable leads to each variable that it is an argument for, in the type of some member. The step *expands* if it
//! is only a part of that argument. There are endless instances exactly if such a step lies on a cycle.

use std::cell::RefCell;

use rustc_hash::FxHashSet;

use crate::check::tree::{RecordId, Tree};
use crate::check::types::{Kind, Type};

/// A struct, and the position of one of its type variables.
type Node = (RecordId, usize);

pub fn has_expanding_cycle(tree: &Tree, record: RecordId) -> bool {
    (0..tree[record].quantifier.variables.len()).any(|position| {
        let start = (record, position);
        let (mut seen, mut pending) = (FxHashSet::default(), vec![(start, false)]);
        while let Some((node, has_expanded)) = pending.pop() {
            let next = steps(tree, node).into_iter().map(|(next, expands)| (next, has_expanded || expands));
            pending.extend(next.filter(|state| seen.insert(*state)));
        }
        seen.contains(&(start, true))
    })
}

/// Each with whether it expands.
fn steps(tree: &Tree, (record, position): Node) -> Vec<(Node, bool)> {
    let Some(variable) = tree[record].quantifier.variables.get(position) else { return Vec::new() };
    let is_own = |ty: &Type| matches!(&*ty.kind, Kind::Variable(own) if own == variable);
    let found = RefCell::new(Vec::new());
    let note = |ty: &Type| {
        if let Kind::Record { id, arguments, .. } = &*ty.kind {
            let mentions = arguments.iter().enumerate().filter(|(_, argument)| argument.any(&is_own));
            found.borrow_mut().extend(mentions.map(|(position, argument)| ((*id, position), !is_own(argument))));
        }
        false
    };
    for &member in tree[record].members.iter().flatten() {
        tree[member].slot.offered().any(&note);
    }
    found.into_inner()
}
