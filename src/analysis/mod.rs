//! What can be known of a program's lengths and addresses: the one core behind the converter, `check` and `cc`.
//!
//! It is asked in the names of the source, and works each answer out on demand. It knows nothing of who asks.
//!
//! What one answer has worked out may decide the next, so the questions about one function must come in a fixed order.
//! Those about different functions may come from different threads.

mod archive;
mod dialogue;
mod domain;
mod effects;
mod facts;
mod function;
mod guards;
mod invariants;
mod linear;
mod memory;
mod points_to;
mod polynomial;
mod prover;
mod sparse;
mod summary;
mod symbols;
mod terms;
#[cfg(test)]
mod tests;
mod values;
mod widening;
mod windows;

use std::sync::{Arc, OnceLock};

pub use self::archive::Archive;
use self::effects::Effects;
pub use self::function::Function;
pub use self::polynomial::{Atom, Polynomial, Range};
pub use self::prover::{Obligation, Position, Verdict};

pub use self::widening::{Terminated, Widenings};
pub use self::windows::{Assigned, Invariant};
use crate::ir::cfg::{Cfg, Def};
use crate::parallel;

/// What a proof may take for granted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    /// Nothing. Integers wrap round, signed ones too. Only such a proof removes a run-time check.
    Exact,
    /// That no length overflows, and that a call into another unit leaves a struct alone unless it is handed one.
    Assuming,
}

/// How much of the program is in sight.
#[derive(Clone, Copy, PartialEq, Eq)]
enum World {
    Unit,
    Program,
}

/// The code around a function.
///
/// A proof uses only what its own unit shows, as `check` sees no more. Where the whole program is known as well, that
/// can only add to what a call may change.
pub struct Surroundings {
    defs: Arc<[Def]>,
    cfgs: Vec<Arc<Cfg>>,
    unit: OnceLock<Effects>,
    program: Option<Arc<Program>>,
}

/// All the units, once they have been read.
pub struct Program {
    archive: Option<Arc<Archive>>,
    cfgs: OnceLock<Vec<Arc<Cfg>>>,
    effects: OnceLock<Effects>,
}

impl Surroundings {
    pub fn new(defs: Arc<[Def]>, cfgs: Vec<Arc<Cfg>>, program: Option<Arc<Program>>) -> Arc<Surroundings> {
        Arc::new(Surroundings { defs, cfgs, unit: OnceLock::new(), program })
    }

    /// Summarizes the functions of several units, and of their program, side by side. Otherwise the first question does,
    /// while all others wait.
    pub fn prepare(units: &[Arc<Surroundings>]) {
        parallel::both(|| units.first().map(|any| any.program()), || parallel::each(units, |own| own.unit()));
    }

    fn unit(&self) -> &Effects {
        self.unit.get_or_init(|| self.effects(&self.cfgs, World::Unit))
    }

    fn program(&self) -> Option<&Effects> {
        let program = self.program.as_ref()?;
        let cfgs = program.cfgs.get()?;
        Some(program.effects.get_or_init(|| self.effects(cfgs, World::Program)))
    }

    fn awaits_program(&self) -> bool {
        self.program.as_ref().is_some_and(|program| program.cfgs.get().is_none())
    }

    fn effects(&self, cfgs: &[Arc<Cfg>], world: World) -> Effects {
        Effects::of(&cfgs.iter().map(Arc::as_ref).collect::<Vec<_>>(), self.defs.clone(), world)
    }
}

impl Program {
    pub fn new(archive: Option<Arc<Archive>>) -> Program {
        Program { archive, cfgs: OnceLock::new(), effects: OnceLock::new() }
    }

    pub fn complete(&self, cfgs: Vec<Arc<Cfg>>) {
        self.cfgs.get_or_init(|| cfgs);
    }
}
