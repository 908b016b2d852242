//! The chains by which causes reach declarations, in words. A step goes from one declaration to the next.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::build::Builder;
use super::places::label;
use crate::infer::bounds::Lack;
use crate::infer::causes::Wildness;
use crate::infer::model::{KindEdge, PointerId, SlotId, Why};
use crate::syntax::span::Place;

#[derive(Default, Serialize, Deserialize)]
pub struct Trails {
    steps: Vec<Step>,
    /// One for each of the report's declarations.
    pub of_declarations: Vec<Trail>,
    /// By id: the first steps from each cause, nearest first.
    pub of_causes: BTreeMap<String, Vec<Step>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Step {
    pub file: String,
    pub line: u32,
    pub text: String,
    previous: Option<usize>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Trail {
    /// For a wild pointer, the id of the nearest cause, and then some of the others that reach it.
    pub causes: Vec<String>,
    pub cause_count: usize,
    last: Option<usize>,
    /// Why it has no bound, then why the pointer that it takes its value from has none, and so on.
    pub lacks: Vec<Step>,
}

impl Trails {
    /// From the nearest cause on.
    pub fn steps_of(&self, trail: &Trail) -> Vec<&Step> {
        let mut steps: Vec<&Step> = std::iter::successors(trail.last, |&step| self.steps[step].previous)
            .map(|step| &self.steps[step])
            .collect();
        steps.reverse();
        steps
    }
}

/// How far a search has come at some pointer.
#[derive(Clone, Copy)]
struct Arrival {
    cause: usize,
    /// The last declaration on the way, and the step that led to it.
    holder: Option<SlotId>,
    step: Option<usize>,
    /// The last edge since then that the source shows.
    edge: Option<KindEdge>,
}

struct Tracer<'t, 'b, 'p> {
    builder: &'t Builder<'b, 'p>,
    wildness: Wildness<'b, 'p>,
    symbols: FxHashMap<PointerId, SlotId>,
    /// Each value, and where it goes.
    transfers: FxHashSet<(PointerId, PointerId)>,
}

pub(super) fn build(builder: &Builder, ids: &[String]) -> Trails {
    const STEPS_FROM_A_CAUSE: usize = 8;
    const CAUSES_NAMED: usize = 6;
    let (solution, model) = (builder.solution, builder.model);
    let symbols = model.slot_ids().flat_map(|id| {
        let slot = &model[id];
        slot.own_pointers().chain(slot.outside.levels().map(|level| level.id)).map(|pointer| (pointer, slot.symbol))
    });
    // A pointer that a typedef's uses share is the typedef's own, which comes first.
    let mut first_symbols = FxHashMap::default();
    symbols.for_each(|(pointer, symbol)| _ = first_symbols.entry(pointer).or_insert(symbol));
    let transfers =
        model.transfers.iter().filter_map(|transfer| Some((transfer.given.level()?.id, transfer.wanted.level()?.id)));
    let tracer =
        Tracer { builder, wildness: Wildness::of(solution), symbols: first_symbols, transfers: transfers.collect() };

    let (steps, arrivals) = tracer.search(0..ids.len(), usize::MAX);
    let trail = |slot: SlotId| {
        let wild = model[slot].counted_levels().into_iter().find(|&pointer| solution.is_unchecked(pointer));
        let Some((pointer, arrival)) = wild.and_then(|pointer| Some((pointer, arrivals.get(&pointer)?))) else {
            return Trail { lacks: tracer.lacks(slot), ..Trail::default() };
        };
        let reaching = &solution.blame.causes[pointer.index()];
        let causes = std::iter::once(&arrival.cause).chain(reaching.iter().filter(|&&cause| cause != arrival.cause));
        let causes = causes.take(CAUSES_NAMED).map(|&cause| ids[cause].clone()).collect();
        Trail { causes, cause_count: reaching.len(), last: arrival.step, lacks: tracer.lacks(slot) }
    };
    Trails {
        steps,
        of_declarations: builder.entries.iter().map(|entry| trail(entry.slot)).collect(),
        of_causes: ids
            .iter()
            .enumerate()
            .map(|(at, id)| (id.clone(), tracer.search(at..at + 1, STEPS_FROM_A_CAUSE).0))
            .collect(),
    }
}

impl Tracer<'_, '_, '_> {
    fn step(&self, place: Place, text: String, previous: Option<usize>) -> Step {
        let (file, line, _) = self.builder.locator.locate(place);
        Step { file: file.to_owned(), line, text, previous }
    }

    /// The ways with the fewest steps from any of some causes.
    fn search(&self, causes: std::ops::Range<usize>, most_steps: usize) -> (Vec<Step>, FxHashMap<PointerId, Arrival>) {
        let (solution, model) = (self.builder.solution, self.builder.model);
        let mut queue = VecDeque::new();
        for cause in causes {
            let seeds = solution.causes[cause].seeds.iter().map(|&seed| model.seeds[seed].pointer);
            queue.extend(seeds.map(|pointer| {
                (pointer, Arrival { cause, holder: self.symbols.get(&pointer).copied(), step: None, edge: None })
            }));
        }
        let (mut steps, mut arrivals, mut told) = (Vec::new(), FxHashMap::default(), FxHashSet::default());
        while let Some((pointer, mut arrival)) = queue.pop_front().filter(|_| steps.len() < most_steps) {
            if arrivals.contains_key(&pointer) {
                continue;
            }
            if let Some(&symbol) = self.symbols.get(&pointer).filter(|&&symbol| arrival.holder != Some(symbol)) {
                // A listing from one cause names each declaration once, whatever the number of its levels.
                if let Some(edge) = arrival.edge.filter(|_| most_steps == usize::MAX || told.insert(symbol)) {
                    steps.push(self.step(edge.place, self.explain(&edge, arrival.holder, symbol), arrival.step));
                    arrival.step = Some(steps.len() - 1);
                }
                (arrival.holder, arrival.edge) = (Some(symbol), None);
            }
            arrivals.insert(pointer, arrival);
            let mut edges =
                Vec::from_iter(self.wildness.edges_from(pointer).filter(|edge| !arrivals.contains_key(&edge.to)));
            edges.sort_by_key(|edge| edge.place.offset);
            for edge in edges {
                let is_shown = edge.why != Why::Interface || arrival.edge.is_none();
                let next = (edge.to, Arrival { edge: if is_shown { Some(*edge) } else { arrival.edge }, ..arrival });
                let is_a_step = self.symbols.get(&edge.to).is_some_and(|&symbol| arrival.holder != Some(symbol));
                if is_a_step { queue.push_back(next) } else { queue.push_front(next) }
            }
        }
        (steps, arrivals)
    }

    fn explain(&self, edge: &KindEdge, from: Option<SlotId>, to: SlotId) -> String {
        let model = self.builder.model;
        let (from, to) = (from.map_or("that value".to_owned(), |from| label(model, from)), label(model, to));
        match edge.why {
            Why::Assignment if self.transfers.contains(&(edge.from, edge.to)) => {
                format!("{to} takes its value from {from}")
            }
            Why::Assignment if self.transfers.contains(&(edge.to, edge.from)) => {
                format!("{to} gives its value to {from}")
            }
            Why::Result => format!("{to} takes its value from {from}"),
            Why::Argument => format!("{to} is passed as {from}"),
            Why::SharedText => format!("{to} has its type from the same text as {from}"),
            Why::NoCast => format!("{to} meets {from} at a call where no cast can be written"),
            Why::Assignment | Why::Redeclaration | Why::Interface => format!("{to} must have the same type as {from}"),
        }
    }

    fn lacks(&self, slot: SlotId) -> Vec<Step> {
        let Builder { solution, model, locator, .. } = self.builder;
        let mut seen = FxHashSet::default();
        let source = |&slot: &SlotId| match solution.bounds.lack(model, slot)? {
            Lack::UnknownValue(_, source) => source,
            _ => None,
        };
        let chain = std::iter::successors(self.builder.missing_bound(slot).map(|_| slot), source)
            .take_while(|&slot| seen.insert(slot));
        let step = |slot: SlotId| {
            let lack = solution.bounds.lack(model, slot).or(solution.bounds.inner_lack(model, slot))?;
            let place = if let Lack::UnknownValue(place, _) | Lack::Moves(place) = lack {
                place
            } else {
                model[slot].decl.place
            };
            let why = lack.message(model, |place| locator.file_and_line(place));
            Some(self.step(place, format!("{} has no bound: {why}", label(model, slot)), None))
        };
        chain.filter_map(step).collect()
    }
}
