//! The questions that can be asked of one function.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::dialogue::{Answer, Dialogue, Question};
use super::facts::Facts;
use super::memory::{Memory, Sight};
use super::polynomial::{Atom, Polynomial, Range};
use super::prover::{self, Obligation, Position, Verdict};
use super::terms::Terms;
use super::widening::{self, Terminated, Widenings};
use super::windows::{self, Assigned, Invariant, Windows};
use super::{Mode, Surroundings};
use crate::ir::cfg::{BlockId, Cfg, DefId, Op, Place, Point, Ty, Version};

pub struct Function {
    memory: Arc<Memory>,
    /// By mode.
    dialogues: [OnceLock<Box<Mutex<Dialogue>>>; 2],
    /// By mode too. Windows depend on all that each call may read, and are not archived.
    windows: [OnceLock<Box<Mutex<Facts>>>; 2],
    tested_elements: OnceLock<Vec<(BlockId, Polynomial)>>,
}

impl Function {
    pub fn new(cfg: Arc<Cfg>, surroundings: &Arc<Surroundings>) -> Function {
        let memory = Arc::new(Memory::new(cfg, surroundings.clone()));
        Function {
            memory,
            dialogues: Default::default(),
            windows: Default::default(),
            tested_elements: OnceLock::new(),
        }
    }

    pub fn cfg(&self) -> &Cfg {
        &self.memory.cfg
    }

    /// Frees all that `is_certain` has no use for.
    pub fn keep_only_certainties(&mut self) {
        self.dialogues[Mode::Assuming as usize].take();
        (self.windows, self.tested_elements) = Default::default();
    }

    /// Values in the names of the source, as those stand at a point.
    pub fn terms(&self, since: Point) -> Terms<'_> {
        Terms::new(&self.memory, since)
    }

    pub fn prove(&self, obligation: &Obligation) -> Verdict {
        match self.evident(obligation) {
            Verdict::Open if self.follows(obligation, Mode::Assuming) => Verdict::Proved,
            verdict => verdict,
        }
    }

    /// What a Checked C compiler can tell, which looks at one expression.
    pub fn evident(&self, obligation: &Obligation) -> Verdict {
        obligation.evident(&self.memory)
    }

    /// Whether an obligation holds with nothing assumed, so that it needs no run-time check. Its ranges must be exact.
    pub fn is_certain(&self, obligation: &Obligation) -> bool {
        let Position { since, at } = obligation.position;
        let is_undisturbed = |range: &Range| {
            let named = range.map(|end| self.terms(since).named(end));
            self.terms(since).is_undisturbed(&named, at)
        };
        self.follows(obligation, Mode::Exact)
            && is_undisturbed(obligation.available)
            && is_undisturbed(obligation.required)
    }

    /// Whether the required range is sure to leave the available one whenever the point is reached, as it may be.
    /// It seeks no invariants: a loop that overflows on every pass is rare.
    pub fn is_violated(&self, obligation: &Obligation) -> bool {
        let Obligation { available, required, position, .. } = *obligation;
        let excesses = [required.upper.minus(&available.upper), available.lower.minus(&required.lower)];
        let holds = |gap: Polynomial| self.ask(Mode::Exact, Question::IsEntailed(gap, position)).holds;
        // Where the tests on the way contradict one another, anything can be shown.
        let is_shown = |excess: &Polynomial| holds(excess.shifted(-1)) && !holds(excess.scaled(-1));
        self.cfg().is_reachable(position.at) && excesses.iter().any(is_shown)
    }

    pub fn is_at_most(&self, lesser: &Polynomial, greater: &Polynomial, position: Position) -> Verdict {
        let gap = greater.minus(lesser);
        match prover::evident(&self.memory, &gap) {
            Verdict::Open if self.ask(Mode::Assuming, Question::IsNotNegative(gap, position)).holds => Verdict::Proved,
            verdict => verdict,
        }
    }

    /// Whether two polynomials are the same computation, once names are replaced by what they hold.
    pub fn are_equal(&self, a: &Polynomial, b: &Polynomial, since: Point) -> bool {
        let gap = a.minus(b);
        gap.constant().map_or_else(|| self.ask(Mode::Assuming, Question::IsZero(gap, since)).holds, |gap| gap == 0)
    }

    /// Polynomials that are no less than this one, by the invariants as well as the tests.
    pub fn upper_limits(&self, polynomial: &Polynomial, position: Position) -> Vec<Polynomial> {
        self.ask(Mode::Assuming, Question::UpperLimits(polynomial.clone(), position)).limits
    }

    pub fn is_null(&self, pointer: &Polynomial, position: Position) -> bool {
        self.ask(Mode::Exact, Question::IsNull(pointer.clone(), position)).holds
    }

    /// The stores that name a variable or a field, in order.
    pub fn stores(&self, def: DefId) -> &[Point] {
        self.memory.stores(Some(def))
    }

    /// The stores and calls that may change a variable or a field without naming it.
    pub fn indirect_writes(&self, def: DefId) -> Vec<Point> {
        self.memory.indirect_writes(def)
    }

    /// Those of them that do it through a pointer that is used here.
    pub fn writes_through_pointers(&self, def: DefId) -> Vec<Point> {
        if self.memory.unit().points_to.is_address_taken(def) {
            self.memory.writes_through_pointers(def)
        } else {
            Vec::new()
        }
    }

    /// Whether a pointer to a variable may outlive the call that it is handed to.
    pub fn is_kept_by_pointer(&self, def: DefId) -> bool {
        self.memory.widest().points_to.is_kept(def, &self.memory.widest().defs)
    }

    pub fn is_live(&self, variable: DefId, point: Point) -> bool {
        self.memory.is_live(variable, point)
    }

    /// Whether a local pointer is null, or has had no value yet, on every path to a point.
    pub fn is_unset(&self, pointer: DefId, point: Point) -> bool {
        let (cfg, versions) = (self.cfg(), self.memory.versions(Some(pointer), Mode::Exact));
        let (mut pending, mut seen) = (vec![point], rustc_hash::FxHashSet::default());
        while let Some(point) = pending.pop() {
            let is_unset = match versions.at(cfg, point) {
                Version::Entry => !cfg.parameters.contains(&pointer),
                Version::Written(write) => {
                    matches!(cfg[write].op, Op::Store(_, value) if matches!(cfg[value].op, Op::Undefined | Op::Constant(0)))
                }
                Version::Phi(block) => {
                    if seen.insert(block) {
                        pending.extend(cfg[block].predecessors.iter().map(|&from| cfg[from].last()));
                    }
                    true
                }
            };
            if !is_unset {
                return false;
            }
        }
        true
    }

    /// Whether a local pointer's bounds may change while it is in use, other than by a store that names a variable.
    pub fn has_unstable_bounds(&self, pointer: DefId, bounds: &Range) -> bool {
        bounds.has(&mut |atom| {
            let is_fixed = |def| self.memory.is_private(def) || matches!(self.memory.def(def).ty, Ty::Array | Ty::Record);
            if !matches!(atom, Atom::Content(..)) && atom.def().is_none_or(is_fixed) {
                return false;
            }
            let is_named = |write: Point| matches!(self.cfg()[write].op, Op::Store(Place::Variable(def), _) if atom.def() == Some(def));
            let versions = self.memory.versions(atom.def(), Mode::Exact);
            versions.writes.iter().any(|&write| !is_named(write) && self.is_live(pointer, write))
        })
    }

    pub fn widenings(&self, string: Terminated) -> Widenings {
        Widenings::find(
            &self.memory,
            self.tested_elements.get_or_init(|| widening::tested_elements(&self.memory)),
            string,
        )
    }

    /// The stores to a pointer or to its lengths that can follow a store to one of them, before the pointer is observed.
    pub fn stores_after(&self, store: Point, pointer: DefId, lengths: &[DefId]) -> Vec<Point> {
        Windows(&mut self.facts_of_windows(Mode::Assuming).lock()).after(store, pointer, lengths, Sight::Widest).stores
    }

    /// The stores after which a pointer may be observed with bounds that are not shown to be true.
    pub fn unrestored(&self, invariant: &Invariant, mode: Mode, assigned: &dyn Fn(Point) -> Assigned) -> Vec<Point> {
        Windows(&mut self.facts_of_windows(mode).lock()).unrestored(invariant, assigned)
    }

    /// Whether an instruction may depend on the bounds of a field or a global.
    pub fn observes(&self, point: Point, pointer: DefId) -> bool {
        windows::observes(&self.memory, point, pointer, Sight::Trusting)
    }

    fn follows(&self, obligation: &Obligation, mode: Mode) -> bool {
        let Obligation { available, required, needs_end, position } = *obligation;
        self.ask(mode, Question::Covers(Box::new((available.clone(), required.clone(), needs_end)), position)).holds
    }

    fn ask(&self, mode: Mode, question: Question) -> Answer {
        let begin = || Box::new(Mutex::new(Dialogue::new(&self.memory, mode)));
        self.dialogues[mode as usize].get_or_init(begin).lock().ask(question)
    }

    fn facts_of_windows(&self, mode: Mode) -> &Mutex<Facts> {
        self.windows[mode as usize].get_or_init(|| Box::new(Mutex::new(Facts::new(self.memory.clone(), mode))))
    }
}
