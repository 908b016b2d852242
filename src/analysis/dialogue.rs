//! The questions about one function in one mode, and their answers: from the archive for as long as it has them.
//!
//! What the prover has worked out for one question may decide the next. So once an answer is missing, the prover is first
//! asked all that the archive had answered, and is then just where it would have been without it.

use std::sync::Arc;

use super::Mode;
use super::archive::{Archive, Details, Page, Step};
use super::facts::Facts;
use super::memory::{Class, Memory};
use super::polynomial::{Polynomial, Range};
use super::prover::{Position, Prover};
use super::summary::{self, Summarizer};
use crate::ir::cfg::Point;

pub enum Question {
    /// As in an `Obligation`: what is available, what is required, and whether its end is needed.
    Covers(Box<(Range, Range, bool)>, Position),
    IsNotNegative(Polynomial, Position),
    /// The same, with no new invariant sought.
    IsEntailed(Polynomial, Position),
    IsZero(Polynomial, Point),
    IsNull(Polynomial, Position),
    UpperLimits(Polynomial, Position),
}

pub struct Answer {
    pub holds: bool,
    pub limits: Vec<Polynomial>,
}

pub struct Dialogue {
    facts: Facts,
    record: Option<Box<Record>>,
}

struct Record {
    archive: Arc<Archive>,
    page: Arc<Page>,
    summarizer: Summarizer,
    /// Of all the questions so far, and of their premises.
    history: u64,
    /// The questions that the archive has answered, until the first that it cannot.
    unasked: Option<Vec<Question>>,
}

impl Dialogue {
    pub fn new(memory: &Arc<Memory>, mode: Mode) -> Dialogue {
        // To look up a function with few branches takes as long as to ask the prover.
        const FEWEST_BLOCKS: usize = 10;
        let record = memory.archive().filter(|_| memory.cfg.blocks.len() >= FEWEST_BLOCKS).map(|archive| {
            let (summarizer, summary) = Summarizer::of(memory);
            let (archive, page) = (archive.clone(), archive.page(summary));
            Box::new(Record { archive, page, summarizer, history: mode as u64, unasked: Some(Vec::new()) })
        });
        Dialogue { facts: Facts::new(memory.clone(), mode), record }
    }

    pub fn ask(&mut self, question: Question) -> Answer {
        let Dialogue { facts, record } = self;
        let Some(record) = record else { return question.put_to(facts) };
        let key = record.key_of(&question, &facts.values.memory);
        if let Some(step) = record.unasked.as_ref().and_then(|_| record.page.get(key))
            && step.details.iter().flat_map(|details| &details.premises).all(|&own| record.is_true(own, facts))
        {
            record.unasked.get_or_insert_default().push(question);
            record.go_on(key, &step);
            let limits = step.details.iter().flat_map(|details| &details.limits);
            let limits = limits.map(|limit| limit.renamed(&|number| record.summarizer.def_of(number))).collect();
            return Answer { holds: step.holds, limits };
        }
        if let Some(unasked) = record.unasked.take() {
            record.archive.note_miss();
            unasked.iter().for_each(|earlier| drop(earlier.put_to(facts)));
        }
        let known = facts.values.classes.len();
        let answer = question.put_to(facts);
        let step = record.step_of(&answer, &facts.values.classes[known..], facts);
        record.go_on(key, &step);
        record.page.set(key, step);
        answer
    }
}

impl Record {
    fn key_of(&mut self, question: &Question, memory: &Memory) -> u64 {
        let own = &mut self.summarizer;
        own.add((self.history, std::mem::discriminant(question)));
        match question {
            Question::Covers(ranges, position) => {
                let (available, required, needs_end) = &**ranges;
                own.add((needs_end, position));
                [available, required]
                    .iter()
                    .flat_map(|range| [&range.lower, &range.upper])
                    .for_each(|end| own.polynomial(memory, end));
            }
            Question::IsZero(polynomial, since) => {
                own.add(since);
                own.polynomial(memory, polynomial);
            }
            Question::IsNotNegative(polynomial, position)
            | Question::IsEntailed(polynomial, position)
            | Question::IsNull(polynomial, position)
            | Question::UpperLimits(polynomial, position) => {
                own.add(position);
                own.polynomial(memory, polynomial);
            }
        }
        own.take()
    }

    fn is_true(&self, (class, writes): (Class, u64), facts: &Facts) -> bool {
        hash_of_writes(class.map(|number| self.summarizer.def_of(number)), facts) == writes
    }

    fn step_of(&self, answer: &Answer, classes: &[Class], facts: &Facts) -> Step {
        let number = |def| self.summarizer.number_of(def);
        let details = || Details {
            limits: answer.limits.iter().map(|limit| limit.renamed(&number)).collect(),
            premises: classes.iter().map(|&class| (class.map(number), hash_of_writes(class, facts))).collect(),
        };
        let has_details = !(answer.limits.is_empty() && classes.is_empty());
        Step { holds: answer.holds, details: has_details.then(|| Arc::new(details())) }
    }

    fn go_on(&mut self, key: u64, step: &Step) {
        self.summarizer.add((key, step.details.as_ref().map(|details| &details.premises)));
        self.history = self.summarizer.take();
    }
}

fn hash_of_writes(class: Class, facts: &Facts) -> u64 {
    summary::hash_of(&facts.values.memory.versions(class, facts.values.mode).writes)
}

impl Question {
    fn put_to(&self, facts: &mut Facts) -> Answer {
        let mut prover = Prover(facts);
        let holds = match self {
            Question::Covers(ranges, Position { since, at }) => {
                let (available, required) = (prover.span(&ranges.0, *since), prover.span(&ranges.1, *since));
                prover.covers(&available, &required, ranges.2, *at)
            }
            Question::IsNotNegative(gap, Position { since, at }) => {
                let goal = prover.0.values.resolve(gap, *since);
                prover.holds(&goal, *at)
            }
            Question::IsEntailed(gap, Position { since, at }) => {
                let (goal, block) = (facts.values.resolve(gap, *since), facts.values.memory.cfg[*at].block);
                facts.entail(&goal, block)
            }
            Question::IsZero(gap, since) => {
                let gap = facts.values.resolve(gap, *since);
                facts.values.symbols.unwrapped(&gap).number() == Some(0)
            }
            Question::IsNull(pointer, Position { since, at }) => {
                let pointer = prover.0.values.resolve(pointer, *since);
                prover.is_null(&pointer, *at)
            }
            Question::UpperLimits(polynomial, Position { since, at }) => {
                let form = prover.0.values.resolve(polynomial, *since);
                let limits = prover.upper_limits(&form, *at);
                let name = |limit| {
                    let limit = facts.values.symbols.unwrapped(limit);
                    facts.values.names(&limit, *since)
                };
                return Answer { holds: true, limits: limits.iter().filter_map(name).collect() };
            }
        };
        Answer { holds, limits: Vec::new() }
    }
}
