//! How far an earlier port had come, where only its code has reached the branch that a new one starts from.

use std::path::Path;

use super::stage::{Phase, Stage};
use crate::convert::spelling::is_source;
use crate::error::Result;
use crate::ir::{Decl, DeclKind, Program, Type};
use crate::workflow::{Port, config};

impl Port<'_> {
    /// Fixes write only interface types and casts, so a declared checked type tells of a promotion.
    pub(in crate::workflow) fn inherited_stage(&self) -> Result<Stage> {
        let mut stage = Stage::default();
        if !self.original.head()?.has_file(Path::new(config::FILE)) {
            return Ok(stage);
        }
        let mut loaded = None;
        let program = &self.loaded(&mut loaded)?.program;
        let (mut interfaces, mut plain, mut is_lifted) = (0, 0, false);
        for (path, decl) in own_declarations(program) {
            let is_pointer = matches!(decl.ty, Type::Level(_));
            let is_checked = matches!(&decl.ty, Type::Level(level) if level.checked.is_some());
            if is_source(path) && (is_checked || decl.body.as_ref().is_some_and(|body| body.is_checked)) {
                stage.promoted.insert(path.to_owned());
            } else if !is_source(path) && decl.kind == DeclKind::Parameter && is_pointer {
                is_lifted |= is_checked;
                *(if decl.annotation.is_empty() && !is_checked { &mut plain } else { &mut interfaces }) += 1;
            }
        }
        // Only `finish` gives checked types to what other files call.
        if is_lifted && !stage.promoted.is_empty() {
            (stage.phase, stage.promoted) = (Phase::Finished, self.sources()?.into_iter().collect());
        } else if interfaces > plain || !stage.promoted.is_empty() {
            stage.phase = Phase::Files;
        }
        Ok(stage)
    }
}

fn own_declarations(program: &Program) -> impl Iterator<Item = (&Path, &Decl)> {
    let all = program.units.iter().flat_map(|unit| &unit.decls);
    all.filter_map(|decl| Some((&*program.sources.get(&decl.place.file).filter(|source| source.is_own)?.path, decl)))
}
