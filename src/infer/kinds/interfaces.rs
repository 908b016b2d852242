//! Finds the interface types that would be assumed for nothing: those that only unchecked code would ever see.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Kinds;
use crate::infer::model::{DefId, Interface, Model, Shape, Source};
use crate::ir::{DeclKind, Linkage};

/// The parameters and results, by symbol, that are wild inside their function and at each of its calls.
pub fn unused_interfaces(model: &Model, kinds: &Kinds) -> FxHashSet<DefId> {
    let is_wild = |shape: &Shape| shape.level().is_some_and(|level| kinds.is_wild(level.id));
    let mut is_used: FxHashMap<DefId, bool> = FxHashMap::default();
    for call in &model.calls {
        *is_used.entry(model[call.function.result].symbol).or_default() |= !is_wild(&call.result);
        for (&parameter, argument) in call.function.parameters.iter().zip(&call.arguments) {
            let is_unchecked = matches!(argument.source, Source::Call(_) | Source::Other) && is_wild(&argument.shape);
            *is_used.entry(model[parameter].symbol).or_default() |= !is_unchecked;
        }
    }
    let is_library = model.is_library();
    let is_private = |port: DefId| {
        let Some(function) = model[port].function.map(|function| model[function].decl) else { return false };
        let is_exported = function.kind == DeclKind::Function(Linkage::External) && is_library;
        let is_free = |slot: &DefId| model[*slot].interface == Interface::None && !model.kept.contains(slot);
        function.body.is_some()
            && !is_exported
            && !model[port].is_indirect
            && model.declarations(port).iter().all(is_free)
    };
    let unused = is_used.into_iter().filter(|&(_, is_used)| !is_used).map(|(port, _)| port);
    unused
        .filter(|&port| is_wild(&model[port].inside) && kinds.has_interface(&model[port]) && is_private(port))
        .collect()
}
