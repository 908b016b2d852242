//! Decides which calls of generic functions state their types, and which functions can do without interface types.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Solution;
use super::model::{Call, DefId, Shape, Source};
use crate::ir::{DeclId, Form, Sharing, Type};
use crate::syntax::span::Place;

/// The indices of the calls to write type arguments at. Without them a call is still valid outside a checked
/// scope, so they are written only where certain.
pub fn typed_calls(solution: &Solution) -> FxHashSet<usize> {
    let (calls, tagged) = (&solution.model.calls, newly_tagged(solution));
    let mut agreed: FxHashMap<Place, Option<String>> = FxHashMap::default();
    for call in calls {
        let Some(place) = call.written.layout.type_arguments else { continue };
        let types = type_arguments(solution, call, &tagged);
        let common = agreed.entry(place).or_insert_with(|| types.clone());
        *common = common.take().filter(|common| Some(common) == types.as_ref());
    }
    let is_typed = |place: Place| agreed[&place].is_some() && solution.model.can_edit(place);
    (0..calls.len()).filter(|&index| calls[index].written.layout.type_arguments.is_some_and(is_typed)).collect()
}

/// The unnamed structs, by identity, that gain a tag because their declaration is split.
fn newly_tagged<'p>(solution: &Solution<'p>) -> FxHashSet<&'p str> {
    let model = &solution.model;
    let mut tagged = FxHashSet::default();
    for (id, unit) in model.units() {
        let changes = |&member: &DeclId| {
            let levels = model.slot_of(id, member).into_iter().flat_map(|slot| model[slot].inside.levels());
            levels.filter(|level| level.length().is_none()).any(|level| !solution.kinds.is_wild(level.id))
        };
        for group in &unit.groups {
            if let Sharing::Separable(specifiers) = &group.sharing
                && let Some(definition) = &specifiers.definition
                && (definition.can_stand_alone || group.members.len() > 1)
                && group.members.iter().any(changes)
            {
                tagged.insert(definition.identity.as_str());
            }
        }
    }
    tagged
}

/// The same for calls whose type arguments would be spelled the same.
fn type_arguments<'p>(solution: &Solution<'p>, call: &Call<'p>, tagged: &FxHashSet<&str>) -> Option<String> {
    let model = &solution.model;
    let actual =
        call.arguments.iter().map(|argument| &argument.shape).zip(&call.expected).chain([(&call.result, &call.result)]);
    let mut generic = actual
        .filter(|(_, expected)| matches!(expected.core(), Shape::Hole(_)))
        .filter_map(|(actual, _)| actual.level());
    // A comma between two would split the arguments of a macro around the call.
    let can_list = call.holes.len() == 1 || (!call.holes.is_empty() && !call.written.layout.is_in_macro);
    let is_hook = call.function.result_and_parameters().any(|port| model.hook_ports.contains_key(&port));
    if !can_list || is_hook || !generic.any(|level| !solution.kinds.is_wild(level.id)) {
        return None;
    }
    let describe = |&hole| {
        let shape = model.filled(&Shape::Hole(hole)).clone();
        let is_tagged = shape.base().is_some_and(|base| base.text.is_none() && tagged.contains(base.identity.as_str()));
        let is_spelled = is_tagged
            || model
                .base_texts(&shape)
                .into_iter()
                .all(|text| text.is_some_and(|text| model.is_unshadowed(text, call.scope)));
        let levels: Vec<_> = shape.levels().map(|level| solution.checked(level.id)).collect();
        (is_spelled && !shape.is_void()).then(|| format!("{} {levels:?}", shape.describe().replace("const ", "")))
    };
    call.holes.iter().map(describe).collect()
}

/// The functions, by symbol, that become `_For_any`: all their callers are here, pass checked pointers, and say which.
pub fn fully_generic(solution: &Solution) -> FxHashSet<DefId> {
    let model = &solution.model;
    let is_plain = |function: DefId| {
        let ports = model[function].inside.function().into_iter().flat_map(|function| function.result_and_parameters());
        let is_rewritable = |port: DefId| {
            let written = model[port].inside.level().and_then(|level| level.written).map(|level| &level.form);
            let Some(Form::Pointer { qualifiers, star: Ok(star) }) = written else { return false };
            matches!(model[port].decl.ty, Type::Level(_))
                && qualifiers.is_empty()
                && star.strays.is_empty()
                && star.parentheses.is_empty()
                && !star.token.in_macro
        };
        ports.filter(|&port| model[port].is_generic()).all(is_rewritable)
    };
    let candidates = model.transparent.iter().filter(|&&function| solution.regions.contains(&model[function].symbol));
    let mut found: FxHashSet<DefId> = candidates.map(|&function| model[function].symbol).collect();
    found.retain(|&function| {
        !model.kept.contains(&function) && model.declarations(function).iter().all(|&other| is_plain(other))
    });

    let unproved_arguments: FxHashSet<usize> =
        solution.bounds.unproved.iter().filter_map(|obligation| Some(obligation.argument?.0)).collect();
    for (index, call) in model.calls.iter().enumerate() {
        let Some(callee) = model[call.function.result].function.map(|function| model[function].symbol) else {
            continue;
        };
        let is_checked = |shape: &Shape| shape.level().is_none_or(|level| !solution.kinds.is_wild(level.id));
        let passes_checked =
            call.arguments.iter().all(|argument| is_checked(&argument.shape) && argument.source != Source::Literal);
        if !(solution.typed_calls.contains(&index)
            && passes_checked
            && is_checked(&call.result)
            && !unproved_arguments.contains(&index))
        {
            found.remove(&callee);
        }
    }
    found
}
