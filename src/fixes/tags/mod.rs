//! Finds the tag that decides which member of a union is in use, or which struct a first member starts, and reads that
//! variant through one accessor that checks it.
//!
//! ```c
//! static struct list *value_list(const struct value *value) : itype(_Ptr<struct list>) {
//!     _Dynamic_check(value->kind == LIST);
//!     return value->as.list;
//! }
//! ```
//!
//! A tag is an integer field that is only ever copied or given constants, that is tested before some read, and that has
//! other values for each variant. What stays assumed is that it is kept in step with the data.

mod accessor;
mod evidence;

use std::collections::{BTreeMap, BTreeSet};

use self::evidence::{Evidence, Known, Site, SiteKind, Variant};
use super::{Context, Draft};
use crate::infer::model::{DefId, Model};
use crate::infer::reason::Reason;
use crate::ir::DeclKind;

/// A variant, with the values that its tag has for it.
struct Tagged<'e, 'p> {
    variant: Variant,
    tag: DefId,
    values: BTreeSet<i64>,
    /// The reads at which the tag is sure to have one of them in a valid run.
    reads: Vec<&'e Site<'p>>,
    stores: Vec<&'e Site<'p>>,
}

pub(super) fn drafts(context: &Context) -> Vec<Draft> {
    let model = context.model;
    let has_union = context.causes().any(|(_, cause)| matches!(cause.reason, Reason::UnionField(_)));
    if !has_union && model.downcasts.is_empty() {
        return Vec::new();
    }
    let evidence = evidence::collect(model);
    let mut by_variant: BTreeMap<Variant, Vec<&Site>> = BTreeMap::new();
    evidence.sites.iter().for_each(|site| by_variant.entry(site.variant).or_default().push(site));
    let tagged = by_variant.keys().filter_map(|&variant| {
        let reads = by_variant[&variant].iter().filter(|site| is_read(site));
        let tags: BTreeSet<DefId> = reads.flat_map(|site| &site.tested).map(|known| known.tag).collect();
        tags.into_iter().find_map(|tag| with_tag(model, &evidence, &by_variant, variant, tag))
    });
    tagged.flat_map(|tagged| accessor::drafts(context, &evidence, &tagged).unwrap_or_default()).collect()
}

fn with_tag<'e, 'p>(
    model: &Model,
    evidence: &Evidence,
    by_variant: &BTreeMap<Variant, Vec<&'e Site<'p>>>,
    variant: Variant,
    tag: DefId,
) -> Option<Tagged<'e, 'p>> {
    let values_of = |variant: &Variant| -> BTreeSet<i64> {
        by_variant[variant].iter().flat_map(|site| values_at(site, tag)).copied().collect()
    };
    let values = values_of(&variant);
    let rivals = by_variant.keys().filter(|&&other| are_rivals(model, variant, other));
    let others: BTreeSet<i64> = rivals.flat_map(values_of).collect();
    if evidence.computed.contains(&tag) || values.is_empty() || others.is_empty() || !values.is_disjoint(&others) {
        return None;
    }

    let (mut reads, stores): (Vec<&Site>, Vec<&Site>) = by_variant[&variant].iter().partition(|site| is_read(site));
    let is_told = |store: &&Site| !values_at(store, tag).is_empty();
    let has_all_values = match variant {
        Variant::Member(_) => !stores.is_empty() && stores.iter().all(is_told),
        Variant::Extension(_) => stores.iter().any(is_told),
    };
    reads.retain(|read| match about(&read.tested, tag) {
        // The tag may be about to be set, or have just been changed.
        _ if about(&read.stored, tag).is_some() => false,
        Some(tested) => has_all_values || !tested.values.is_empty(),
        // A function that looks at the tag itself may read first and ask later.
        None => {
            has_all_values && read.function.is_some_and(|function| !evidence.users.contains(&(tag, function.place)))
        }
    });
    Some(Tagged { variant, tag, values, reads, stores })
}

fn is_read(site: &Site) -> bool {
    matches!(site.kind, SiteKind::Read { .. })
}

/// The nearest thing that is known of a tag, with values if any has them.
fn about(known: &[Known], tag: DefId) -> Option<&Known> {
    known.iter().filter(|known| known.tag == tag).min_by_key(|known| known.values.is_empty())
}

fn values_at<'s>(site: &'s Site, tag: DefId) -> &'s [i64] {
    let known = match (about(&site.stored, tag), is_read(site)) {
        (Some(_), true) => None,
        (stored, _) => stored.or(about(&site.tested, tag)),
    };
    known.map_or(&[], |known| &known.values)
}

/// Whether an object can be only one of two variants.
fn are_rivals(model: &Model, a: Variant, b: Variant) -> bool {
    match (a, b) {
        _ if a == b => false,
        (Variant::Member(a), Variant::Member(b)) => {
            let record = |field: DefId| {
                if let DeclKind::Field { record, .. } = model[field].decl.kind { Some(record) } else { None }
            };
            let is_in_one_struct = record(a).is_some_and(|record| !model.unit(model[a].unit)[record].is_union)
                && model.fields_beside(a).any(|field| field == b);
            !is_in_one_struct
        }
        (Variant::Extension(a), Variant::Extension(b)) => {
            model[a].inside.base().map(|base| &base.identity) == model[b].inside.base().map(|base| &base.identity)
        }
        _ => false,
    }
}
