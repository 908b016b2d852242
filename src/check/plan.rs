//! What is left to run time: each obligation that is not proved with nothing assumed, and is not in error.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::tree::{Bounds, DefId, ExprId};
use super::types::Slot;

#[derive(Default)]
pub struct Plan {
    /// Whether a pointer is used that has yet to be given bounds, as in a converted file that nobody has finished.
    pub is_unfinished: bool,
    /// The tokens of the accesses that need no bounds check.
    pub proved: FxHashSet<usize>,
    /// By the token of each use of a pointer whose bounds are wider there than declared.
    pub widenings: FxHashMap<usize, Widening>,
    pub requirements: FxHashMap<ExprId, Vec<Requirement>>,
    /// By call, the positions of the arguments to check.
    pub arguments: FxHashMap<ExprId, Vec<usize>>,
    /// By function.
    pub functions: FxHashMap<DefId, FunctionPlan>,
}

#[derive(Clone, Default)]
pub struct Widening {
    /// From a `_Where` clause, in the place of the declared bounds.
    pub bounds: Option<Rc<Bounds>>,
    /// How many elements past those.
    pub extra: u32,
}

/// A value must have the bounds of the declaration that it goes to.
pub struct Requirement {
    pub slot: Slot,
    /// The variable or member that it goes to, which those bounds may name.
    pub owner: Option<DefId>,
    /// In an initializer list, the tokens of the values of the struct's other members.
    pub siblings: Vec<(DefId, std::ops::Range<usize>)>,
    /// For `p++` and `p--`, how many elements the stored value is from the expression's own.
    pub step: i8,
    /// What to call it.
    pub what: String,
}

#[derive(Default)]
pub struct FunctionPlan {
    /// The local pointers whose declared bounds may for a time be false. The bounds of the value that each was last
    /// given are kept beside it, and limit its use.
    pub tracked: Vec<DefId>,
    pub watches: Vec<Watch>,
}

/// A member or a global whose declared bounds may be false between the stores to it and to its lengths. They must be
/// true again wherever it is observed, and when the function ends.
pub struct Watch {
    pub pointer: DefId,
    /// How many structs it follows at once.
    pub records: usize,
    pub stores: Vec<WatchedStore>,
    pub observers: Vec<ExprId>,
}

#[derive(Clone, Copy)]
pub struct WatchedStore {
    pub expr: ExprId,
    /// Which of the watch's structs it is to.
    pub record: usize,
    /// Whether no other store follows it before the pointer is observed.
    pub is_last: bool,
    /// Whether the bounds are proved to be true by then.
    pub is_restored: bool,
}

impl Plan {
    pub fn absorb(&mut self, other: Plan) {
        self.is_unfinished |= other.is_unfinished;
        self.proved.extend(other.proved);
        self.widenings.extend(other.widenings);
        self.requirements.extend(other.requirements);
        self.arguments.extend(other.arguments);
        self.functions.extend(other.functions);
    }

    /// In an unfinished file, bounds that nobody has written are taken to be empty, and would stop valid runs.
    pub fn keep_only_access_checks(&mut self) {
        self.requirements.clear();
        self.arguments.clear();
        self.functions.clear();
    }
}
