//! The missing bounds that leave accesses unprotected, as causes. An array whose value comes from another that has no
//! bound is put down to that one.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::build::Builder;
use super::places::label;
use super::{Cause, cause_id};
use crate::infer::accesses::Gap;
use crate::infer::bounds::MissingBound;
use crate::infer::model::DefId;
use crate::infer::reason::Reason;

/// Each with its declaration.
pub(super) fn all(builder: &Builder) -> Vec<(Cause, DefId)> {
    let Builder { model, entries, locator, .. } = builder;
    let mut positions: FxHashMap<DefId, usize> = FxHashMap::default();
    for (position, entry) in entries.iter().enumerate() {
        positions.entry(model[entry.slot].symbol).or_insert(position);
    }
    // By the position of the root among the entries, the array of each access.
    let mut by_root: BTreeMap<usize, Vec<DefId>> = BTreeMap::new();
    for access in builder.accesses() {
        let Some(Gap::MissingBound(array)) = access.gap else { continue };
        if let Some(&root) = chain(builder, array).filter_map(|slot| positions.get(&model[slot].symbol)).last() {
            by_root.entry(root).or_default().push(array);
        }
    }
    let id = |&root: &usize| {
        cause_id::of_bound(&entries[root].name, locator.locate(entries[root].place).0, &entries[root].scope)
    };
    let ids = cause_id::shorten(by_root.keys().map(id).collect());
    let cause = |((root, arrays), id): ((usize, Vec<DefId>), String)| {
        let (slot, reason) = (entries[root].slot, Reason::MissingBound(String::new()));
        let (file, line, column) = locator.locate(entries[root].place);
        let why = builder.missing_bound(slot).map_or(String::new(), |why| format!(": {why}"));
        let mut seen = FxHashSet::default();
        let cause = Cause {
            id,
            reason: reason.code().to_owned(),
            message: format!("{} has no bound{why}", label(model, slot)),
            file: file.to_owned(),
            line,
            column,
            sites: 1,
            protects: arrays.len(),
            exposes: arrays.len(),
            advice: reason.advice().to_owned(),
            holds_back: builder.mentions(arrays.into_iter().filter(|&array| seen.insert(array))),
            ..Cause::default()
        };
        (cause, slot)
    };
    by_root.into_iter().zip(ids).map(cause).collect()
}

/// An array with no bound, then the one that it has its value from, and so on.
pub(super) fn chain(builder: &Builder, array: DefId) -> impl Iterator<Item = DefId> {
    let missing = |slot: DefId| builder.solution.bounds.missing_bound(builder.model, slot);
    let source = move |&slot: &DefId| match missing(slot)? {
        MissingBound::UnknownValue(_, source) => source.filter(|&source| missing(source).is_some()),
        _ => None,
    };
    let mut seen = FxHashSet::default();
    std::iter::successors(Some(array), source).take_while(move |&slot| seen.insert(slot))
}
