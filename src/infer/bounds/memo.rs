//! Remembers answers that depend only on the bounds of a symbol's neighbours.
//!
//! One method asks what another has asked, and a bound that is proposed and dropped leaves things as they were.

use std::hash::Hash;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::Solver;
use super::facts::Flow;
use crate::analysis::Range;
use crate::infer::model::DefId;
use crate::parallel;

/// The neighbours that had bounds when an answer was worked out.
type Circumstances = Box<[(DefId, Range)]>;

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
    let mut then = Vec::with_capacity(now.clone().count());
    then.extend(now.map(|(symbol, range)| (symbol, range.clone())));
    memo.0.lock().insert(question, (then.into(), answer.clone()));
    answer
}

/// Asks about some flows on all cores, so that the answers are at hand when their symbols have their turns. The question
/// must concern only the flow's own function.
pub fn work_ahead<'f>(flows: impl Iterator<Item = &'f Flow>, ask: impl Fn(&Flow) + Sync) {
    let mut flows = Vec::from_iter(flows);
    flows.sort_by_key(|flow| flow.point.body);
    parallel::each(flows.chunk_by(|a, b| a.point.body == b.point.body), |own| own.iter().for_each(|flow| ask(flow)));
}
