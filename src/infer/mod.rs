//! Decides which pointers can be checked, as what, and with which bounds.
//!
//! This is typ3c and boun3c from "C to Checked C by 3C" (Machiry et al., 2022). `constraints` reads
//! the program into a `Model`; `types`, `bounds` and `kinds` each solve one part of it; `causes`
//! says what keeps the rest unchecked.

pub mod bounds;
pub mod causes;
mod constraints;
pub mod kinds;
pub mod model;
mod types;

use self::bounds::Inferred;
use self::causes::Cause;
use self::kinds::Kinds;
use self::model::{Model, PointerId, SlotId};
use crate::ir::Program;
use crate::syntax::keyword::Checked;

pub struct Solution<'p> {
    pub model: Model<'p>,
    pub kinds: Kinds,
    pub bounds: Inferred,
    /// In no particular order.
    pub causes: Vec<Cause>,
    types: Vec<Checked>,
}

pub fn solve(program: &Program) -> Solution<'_> {
    let mut model = constraints::generate(program);
    // A wild parameter's interface still needs a type and a bound, so neither depends on the kinds.
    let types = types::solve(&mut model);
    let bounds = bounds::infer(&model, &types);
    let kinds = kinds::solve(&model, &types, &bounds);
    let causes = causes::rank(&model, &kinds);
    Solution { model, kinds, bounds, causes, types }
}

impl Solution<'_> {
    /// `None` for a wild pointer.
    pub fn checked(&self, pointer: PointerId) -> Option<Checked> {
        (!self.kinds.is_wild(pointer)).then(|| self.types[pointer.index()])
    }

    pub fn has_interface(&self, slot: SlotId) -> bool {
        self.kinds.has_interface(&self.model[slot])
    }

    /// The bounds that the converted declaration has, whether written before or now.
    pub fn bounds_of(&self, slot: SlotId) -> Option<&model::DeclaredBounds> {
        let is_checked = self.model[slot].outside.level().is_some_and(|level| !self.kinds.is_wild(level.id));
        self.bounds.of(&self.model, slot).filter(|_| is_checked)
    }
}
