//! Writes the parameters' types into a declaration that has none, from the function's definition. A pointer to such a
//! function takes them from the functions that it is given.
//!
//! ```c
//! char *join();    // becomes `char *join(char *, int);`
//! ```

use super::{Context, Draft, Edits, Safety, insert};
use crate::infer::causes::Removal;
use crate::infer::model::{DefId, Function};
use crate::infer::reason::Reason;
use crate::ir::ParameterList;

pub(super) fn drafts(context: &Context) -> Vec<Draft> {
    let model = context.model;
    let is_empty = |slot: &DefId| {
        model[*slot]
            .inside
            .function()
            .is_some_and(|function| matches!(function.signature.list, ParameterList::Empty(_)))
    };
    let unprototyped: Vec<DefId> = model.slot_ids().filter(is_empty).collect();
    let draft = |(position, name): (usize, &String)| {
        let seeds = &context.solution.causes[position].seeds;
        let is_named = |slot: &&DefId| {
            let decl = model[**slot].decl;
            let is_seeded = || seeds.iter().any(|&seed| model.seeds[seed].site.place == decl.place);
            name.trim_matches('`').rsplit('.').next() == Some(&decl.name)
                && (context.function(**slot).is_some() || is_seeded() || !model[**slot].is_parameter_or_result())
        };
        let mut edits = Edits::new();
        for &slot in unprototyped.iter().filter(is_named) {
            let function = model[slot].inside.function()?;
            let ParameterList::Empty(Some(place)) = function.signature.list else { return None };
            let lists = models(context, slot, function).into_iter().map(|model| context.parameter_list(model));
            let lists: Vec<String> = lists.collect::<Option<_>>()?;
            edits.push(insert(place, lists.first().filter(|first| lists.iter().all(|list| list == *first))?.as_str()));
        }
        Some(Draft {
            cause: position,
            safety: Safety::Proved,
            title: format!("Give {name} a prototype"),
            rationale: "The types are those of the definition, and the compiler now holds each call to them."
                .to_owned(),
            edits,
            removal: Removal::of_seeds(seeds.iter().copied()),
            team: None,
        })
    };
    let causes = context.causes().filter_map(|(position, cause)| match &cause.reason {
        Reason::NoPrototype(name) => Some((position, name)),
        _ => None,
    });
    causes.filter_map(draft).collect()
}

/// The functions whose parameters a declaration should have.
fn models<'s, 'p>(context: &Context<'s, 'p>, slot: DefId, own: &Function<'p>) -> Vec<&'s Function<'p>> {
    let model = context.model;
    if context.function(slot).is_some() {
        return Vec::from_iter(model[model[slot].symbol].inside.function().map(|function| &**function));
    }
    let given = model
        .transfers
        .iter()
        .filter(|transfer| transfer.wanted.function().is_some_and(|wanted| wanted.result == own.result));
    let given = given.filter_map(|transfer| transfer.given.function()).map(|function| &**function);
    given.filter(|function| !matches!(function.signature.list, ParameterList::Empty(_))).collect()
}
