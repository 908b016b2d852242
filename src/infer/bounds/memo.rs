//! Remembers answers that depend only on the bounds of a symbol's neighbours.
//!
//! Each round of inference asks about every symbol that is still unbounded, and few of their neighbours have changed.

use std::hash::Hash;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::Solver;
use crate::analysis::Range;
use crate::infer::model::DefId;

/// The neighbours that had bounds when an answer was worked out.
type Circumstances = Vec<(DefId, Range)>;

pub struct Memo<Question, Answer>(Mutex<FxHashMap<Question, (Circumstances, Answer)>>);

impl<Question, Answer> Default for Memo<Question, Answer> {
    fn default() -> Self {
        Memo(Mutex::default())
    }
}

pub fn remembered<Question: Hash + Eq, Answer: Clone>(
    solver: &Solver,
    memo: &Memo<Question, Answer>,
    question: Question,
    neighbours: impl Iterator<Item = DefId> + Clone,
    work_out: impl FnOnce() -> Answer,
) -> Answer {
    let bounds = &solver.bounds;
    let now = neighbours.filter_map(|symbol| Some((symbol, &bounds.get(&symbol)?.range)));
    if let Some((then, answer)) = memo.0.lock().get(&question)
        && then.len() == now.clone().count()
        && now.clone().zip(then).all(|((symbol, range), (own, known))| symbol == *own && range == known)
    {
        return answer.clone();
    }
    let answer = work_out();
    memo.0.lock().insert(question, (now.map(|(symbol, range)| (symbol, range.clone())).collect(), answer.clone()));
    answer
}
