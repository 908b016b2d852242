//! In a build that samples, records the pointers whose bounds are tagged, each with the terms that follow its tag.

use super::contracts::{self, Contract};
use super::origins::{self, Origin};
use super::survey::Survey;
use super::{around, as_declaration, windows};
use crate::check::tree::{Definition, Expr, ExprKind};
use crate::ir::samples::UNREADABLE;
use crate::lower::accesses::has_temporary;
use crate::lower::limits::Names;
use crate::lower::{Lowerer, OnFailure, SIZE, sampler};

pub fn is_sampling(lowerer: &Lowerer) -> bool {
    matches!(lowerer.on_failure, OnFailure::Sample { .. })
}

/// Chooses the uses to sample, and yields what samples the parameters.
pub fn begin<'l>(lowerer: &mut Lowerer<'l>, definition: &'l Definition, survey: &Survey<'l>) -> String {
    let sampled = survey.uses.iter().filter(|value| origin(lowerer, value).is_some() && !has_temporary(value));
    lowerer.plain.sampled = sampled.map(|value| value.id()).collect();
    let mut entry = String::new();
    for (id, _) in &definition.function.parameters {
        let parameter = &lowerer.tree[*id];
        let Some(contract) = Contract::of(lowerer, &parameter.slot) else { continue };
        entry += &sample(lowerer, contract, &parameter.name, Names::default(), "0");
    }
    if entry.is_empty() { entry } else { as_declaration(lowerer, &entry) }
}

fn origin<'l>(lowerer: &Lowerer<'l>, value: &'l Expr) -> Option<Origin<'l>> {
    origins::declared(lowerer, if let ExprKind::Step { target, .. } = &value.kind { target } else { value }, value)
}

/// Lowers the use of a member or a global.
pub fn take<'l>(lowerer: &mut Lowerer<'l>, value: &'l Expr, inner: impl FnOnce(&mut Lowerer<'l>)) {
    let Some(Origin::Declared { holder, contract }) = origin(lowerer, value) else { return inner(lowerer) };
    let state = holder.variable().and_then(|pointer| windows::state(lowerer, pointer));
    let (stored, record) = (lowerer.fresh("stored"), origins::record_of(lowerer, holder).unwrap_or_default());
    let before = format!("{SIZE} {stored} = {};", state.as_deref().unwrap_or("0"));
    around(lowerer, value, &before, inner, |lowerer, name| {
        sample(
            lowerer,
            contract,
            name,
            Names { record: &record, owner: holder.variable(), ..Names::default() },
            &stored,
        )
    });
}

/// A statement that may record a value. `stored` has the bits of the terms that the function has stored to so far.
pub fn sample(lowerer: &mut Lowerer, contract: Contract, value: &str, names: Names, stored: &str) -> String {
    let listed = contracts::listed(contract.written);
    let text = |expr: &Expr| format!("({SIZE})({})", lowerer.bounds_text(expr, value, names));
    let term = |term: &&Expr| {
        let guards = contracts::followed(term).into_iter().map(|pointer| sampler::is_readable(&text(pointer)) + " && ");
        format!("{}1 ? {} : {}", String::from_iter(guards), text(term), UNREADABLE)
    };
    // The last only gives the list its type.
    let terms: Vec<String> = listed[1..listed.len() - 1].iter().map(term).collect();
    let (file, line) = lowerer.analysis.source.locate(contract.written.at);
    let site = format!(
        "{file}:{line}:{}:{}",
        lowerer.function.map_or("", |own| &lowerer.tree[own.variable].name),
        lowerer.fresh("")
    );
    sampler::record(&site, contract.tag, value, stored, &terms)
}
