//! The chains by which causes reach declarations and accesses, in words. A step goes from one declaration to the next.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::bound_causes;
use super::build::Builder;
use super::places::label;
use crate::infer::accesses::Gap;
use crate::infer::bounds::MissingBound;
use crate::infer::causes::Wildness;
use crate::infer::model::{DefId, KindEdge, PointerId, Seed, Why};
use crate::syntax::span::Place;

#[derive(Default, Serialize, Deserialize)]
pub struct Trails {
    steps: Vec<Step>,
    /// One for each of the report's declarations.
    pub of_declarations: Vec<Trail>,
    /// By id: the first steps from each cause, nearest first.
    pub of_causes: BTreeMap<String, Vec<Step>>,
    /// One for each wild pointer and each missing bound that leaves an access unprotected.
    pub of_gaps: Vec<Trail>,
    /// For each of the report's access sites, its position among those.
    pub gaps: Vec<Option<usize>>,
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
    pub missing: Vec<Step>,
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
    holder: Option<DefId>,
    step: Option<usize>,
    /// The last edge since then that the source shows.
    edge: Option<KindEdge>,
}

/// A step, before it is put into words.
struct Link {
    edge: KindEdge,
    from: Option<DefId>,
    to: DefId,
    previous: Option<usize>,
}

/// The ways with the fewest steps from some causes.
#[derive(Default)]
struct Ways {
    links: Vec<Link>,
    arrivals: FxHashMap<PointerId, Arrival>,
}

pub(super) struct Tracer<'t, 'b, 'p> {
    builder: &'t Builder<'b, 'p>,
    wildness: Wildness<'b, 'p>,
    symbols: FxHashMap<PointerId, DefId>,
    from_all_causes: Ways,
}

pub(super) fn build(builder: &Builder, ids: &[String]) -> Trails {
    const STEPS_FROM_A_CAUSE: usize = 8;
    let (solution, model, tracer) = (builder.solution, builder.model, Tracer::new(builder));
    let transfers: FxHashSet<(PointerId, PointerId)> = model
        .transfers
        .iter()
        .filter_map(|transfer| Some((transfer.given.level()?.id, transfer.wanted.level()?.id)))
        .collect();
    let steps = |ways: &Ways| {
        let step = |link: &Link| tracer.step(link.edge.place, tracer.explain(link, &transfers), link.previous);
        ways.links.iter().map(step).collect()
    };
    let of_declaration = |slot: DefId| {
        let wild = model[slot].counted_levels().into_iter().find(|&pointer| solution.is_unchecked(pointer));
        let trail = wild.map_or_else(Trail::default, |pointer| tracer.trail(pointer, ids));
        Trail { missing: tracer.missing_bounds(slot), ..trail }
    };
    let of_cause = |(at, id): (usize, &String)| (id.clone(), steps(&tracer.search(at..at + 1, STEPS_FROM_A_CAUSE)));
    let mut trails = Trails {
        steps: steps(&tracer.from_all_causes),
        of_declarations: builder.slots().map(of_declaration).collect(),
        of_causes: ids.iter().enumerate().map(of_cause).collect(),
        ..Trails::default()
    };

    let bounds = bound_causes::all(builder).into_iter();
    trails
        .of_causes
        .extend(bounds.map(|(cause, slot)| (cause.id, tracer.missing_bounds(slot).into_iter().skip(1).collect())));

    let (mut by_pointer, mut by_slot) = (FxHashMap::default(), FxHashMap::default());
    for access in builder.accesses() {
        let mut add = |trail: Trail| {
            trails.of_gaps.push(trail);
            trails.of_gaps.len() - 1
        };
        let gap = match access.gap {
            Some(Gap::Wild(pointer)) => {
                Some(*by_pointer.entry(pointer).or_insert_with(|| add(tracer.trail(pointer, ids))))
            }
            Some(Gap::MissingBound(slot)) => Some(
                *by_slot
                    .entry(slot)
                    .or_insert_with(|| add(Trail { missing: tracer.missing_bounds(slot), ..Trail::default() })),
            ),
            Some(Gap::Other(_)) | None => None,
        };
        trails.gaps.push(gap);
    }
    trails
}

impl<'t, 'b, 'p> Tracer<'t, 'b, 'p> {
    pub(super) fn new(builder: &'t Builder<'b, 'p>) -> Self {
        let (solution, model) = (builder.solution, builder.model);
        let mut symbols = FxHashMap::default();
        for slot in &model.slots {
            for pointer in slot.own_pointers().chain(slot.outside.levels().map(|level| level.id)) {
                // A pointer that a typedef's uses share is the typedef's own, which comes first.
                symbols.entry(pointer).or_insert(slot.symbol);
            }
        }
        let mut tracer = Tracer { builder, wildness: solution.wildness(), symbols, from_all_causes: Ways::default() };
        tracer.from_all_causes = tracer.search(0..solution.causes.len(), usize::MAX);
        tracer
    }

    /// Its position among the solution's causes.
    pub(super) fn nearest_cause(&self, pointer: PointerId) -> Option<usize> {
        Some(self.from_all_causes.arrivals.get(&pointer)?.cause)
    }

    pub(super) fn nearest_seed(&self, pointer: PointerId) -> Option<&'b Seed<'p>> {
        let (mut queue, mut seen) = (VecDeque::from([pointer]), FxHashSet::default());
        while let Some(pointer) = queue.pop_front() {
            if let Some(&seed) = self.wildness.seeds_at(pointer).first() {
                return Some(&self.builder.model.seeds[seed]);
            }
            let sources = self.wildness.edges_to(pointer).map(|edge| edge.from);
            queue.extend(sources.filter(|&source| self.builder.solution.kinds.is_wild(source) && seen.insert(source)));
        }
        None
    }

    /// Empty for a pointer that no cause reaches.
    fn trail(&self, pointer: PointerId, ids: &[String]) -> Trail {
        const CAUSES_NAMED: usize = 6;
        let Some(arrival) = self.from_all_causes.arrivals.get(&pointer) else { return Trail::default() };
        let reaching = self.builder.solution.blame.causes[pointer.index()].iter();
        let others: Vec<usize> = reaching.copied().filter(|&cause| cause != arrival.cause).collect();
        let named = std::iter::once(&arrival.cause).chain(&others).take(CAUSES_NAMED);
        Trail {
            causes: named.map(|&cause| ids[cause].clone()).collect(),
            cause_count: 1 + others.len(),
            last: arrival.step,
            missing: Vec::new(),
        }
    }

    fn step(&self, place: Place, text: String, previous: Option<usize>) -> Step {
        let (file, line, _) = self.builder.locator.locate(place);
        Step { file: file.to_owned(), line, text, previous }
    }

    fn search(&self, causes: std::ops::Range<usize>, most_steps: usize) -> Ways {
        let (solution, model) = (self.builder.solution, self.builder.model);
        let mut queue = VecDeque::new();
        for cause in causes {
            let seeds = solution.causes[cause].seeds.iter().map(|&seed| model.seeds[seed].pointer);
            queue.extend(seeds.map(|pointer| {
                (pointer, Arrival { cause, holder: self.symbols.get(&pointer).copied(), step: None, edge: None })
            }));
        }
        let (mut links, mut arrivals, mut told) = (Vec::new(), FxHashMap::default(), FxHashSet::default());
        while let Some((pointer, mut arrival)) = queue.pop_front().filter(|_| links.len() < most_steps) {
            if arrivals.contains_key(&pointer) {
                continue;
            }
            if let Some(&symbol) = self.symbols.get(&pointer).filter(|&&symbol| arrival.holder != Some(symbol)) {
                // A listing from one cause names each declaration once, whatever the number of its levels.
                if let Some(edge) = arrival.edge.filter(|_| most_steps == usize::MAX || told.insert(symbol)) {
                    links.push(Link { edge, from: arrival.holder, to: symbol, previous: arrival.step });
                    arrival.step = Some(links.len() - 1);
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
        Ways { links, arrivals }
    }

    /// `transfers` holds each value, and where it goes.
    fn explain(&self, link: &Link, transfers: &FxHashSet<(PointerId, PointerId)>) -> String {
        let (model, &Link { edge, from, to, .. }) = (self.builder.model, link);
        let (from, to) = (from.map_or("that value".to_owned(), |from| label(model, from)), label(model, to));
        match edge.why {
            Why::Assignment if transfers.contains(&(edge.from, edge.to)) => {
                format!("{to} takes its value from {from}")
            }
            Why::Assignment if transfers.contains(&(edge.to, edge.from)) => {
                format!("{to} gives its value to {from}")
            }
            Why::Result => format!("{to} takes its value from {from}"),
            Why::Argument => format!("{to} is passed as {from}"),
            Why::SharedText => format!("{to} has its type from the same text as {from}"),
            Why::Downcast => format!("{to} is cast back from what {from} was cast to"),
            Why::NoCast => format!("{to} meets {from} at a call where no cast can be written"),
            Why::Assignment | Why::Redeclaration | Why::Interface => format!("{to} must have the same type as {from}"),
        }
    }

    fn missing_bounds(&self, slot: DefId) -> Vec<Step> {
        let Builder { solution, model, locator, .. } = self.builder;
        let has_reason = self.builder.missing_bound(slot).is_some();
        let chain = bound_causes::chain(self.builder, slot).filter(|_| has_reason);
        let step = |slot: DefId| {
            let reason =
                solution.bounds.missing_bound(model, slot).or(solution.bounds.missing_inner_bound(model, slot))?;
            let place = if let MissingBound::UnknownValue(place, _) | MissingBound::Moves(place) = reason {
                place
            } else {
                model[slot].decl.place
            };
            let why = reason.message(model, |place| locator.file_and_line(place));
            Some(self.step(place, format!("{} has no bound: {why}", label(model, slot)), None))
        };
        chain.filter_map(step).collect()
    }
}
