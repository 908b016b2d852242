//! Checks that declared bounds stay true: at assignments, initializers, calls, returns, casts and accesses.
//!
//! Each rule is an obligation for the prover. One that its expression alone shows to be false is an error, as it is for
//! a Checked C compiler. One that is neither proved nor disproved is a warning, and is checked at run time.

mod body;
mod calls;
mod declared;
mod expressions;
mod shared;
mod statements;
mod stores;
mod value;

use std::sync::Arc;

use rustc_hash::FxHashSet;

use self::body::Body;
use super::plan::Plan;
use super::reader::TreeReader;
use super::tree::{DefId, Definition, Stmt, Tree};
use super::{Finding, Severity};
use crate::analysis::{Function, Surroundings};
use crate::ir::cfg::{self, Cfg, Evaluations};

/// A function's body, or the initializer of a global.
struct Code<'t> {
    stmt: &'t Stmt,
    definition: Option<&'t Definition>,
    cfg: Arc<Cfg>,
    evaluations: Evaluations,
}

pub fn check(tree: &Tree, findings: &mut Vec<Finding>, with_plan: bool) -> Plan {
    let is_well_typed = findings.iter().all(|finding| finding.severity == Severity::Warning);
    let reader = TreeReader::new(tree);
    let all_code = read(tree, &reader);
    let cfgs = all_code.iter().map(|code| code.cfg.clone()).collect();
    let surroundings = Surroundings::new(reader.defs().into(), cfgs, None);
    let mut plan = Plan::default();
    for code in &all_code {
        let function = Function::new(code.cfg.clone(), &surroundings);
        // What is proved from a pointer's declared bounds is no longer sure once that pointer has to be tracked.
        let mut tracked = FxHashSet::<DefId>::default();
        let body = loop {
            let mut body = Body::new(tree, code, &function, with_plan, tracked.clone());
            statements::check(&mut body, code.stmt, is_well_typed);
            if body.tracked.len() == tracked.len() {
                break body;
            }
            tracked = body.tracked;
        };
        findings.extend(body.findings);
        plan.absorb(body.plan);
    }
    if plan.is_unfinished {
        plan.keep_only_access_checks();
    }
    plan
}

fn read<'t>(tree: &'t Tree, reader: &TreeReader<'t>) -> Vec<Code<'t>> {
    let mut all_code = Vec::new();
    for stmt in &tree.globals {
        let Stmt::Declare(variable, initializer) = stmt else { continue };
        let (cfg, evaluations) = cfg::build_initializer(reader, reader.declaration(*variable, initializer.as_ref()));
        all_code.push(Code { stmt, definition: None, cfg: Arc::new(cfg), evaluations });
    }
    for definition in &tree.definitions {
        let parameters = definition.function.parameters.iter().map(|(parameter, _)| *parameter).collect();
        let (cfg, evaluations) = cfg::build_function(reader, definition.variable, parameters, &definition.body);
        all_code.push(Code { stmt: &definition.body, definition: Some(definition), cfg: Arc::new(cfg), evaluations });
    }
    all_code
}
