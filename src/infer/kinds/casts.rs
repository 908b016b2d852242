//! Finds the calls where a checked pointer meets a wild one, and whether a cast can go there.
//!
//! Text in a macro serves all its expansions, so it takes a cast only if all of them need that cast.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Crossing, Kinds, Way};
use crate::infer::Extent;
use crate::infer::bounds::{Inferred, Unproved};
use crate::infer::model::{Call, DefId, KindEdge, Level, Model, PointerId, Shape, Source, Why};
use crate::ir::ExprKind;
use crate::parallel;
use crate::syntax::keyword::Checked;
use crate::syntax::span::{ByteSpan, FileId, Span};

/// One entry for each cast to write. Calls are indices into the model's.
#[derive(Default)]
pub struct Casts {
    /// Wild arguments of checked parameters, by call and position. These are trusted.
    pub arguments: Vec<(usize, usize)>,
    /// Checked results that are used as wild pointers.
    pub results: Vec<usize>,
    /// Checked arguments whose bounds are compared with their parameters' at run time.
    pub checks: BTreeSet<(usize, usize)>,
    /// The results of the allocations whose size is compared with their struct's at run time.
    pub allocations: BTreeSet<PointerId>,
    /// By their two pointers, and then their transfer.
    pub crossings: BTreeMap<(PointerId, PointerId, usize), Crossing>,
}

impl Casts {
    /// The crossings that are trusted.
    pub fn ways_in(&self) -> impl Iterator<Item = &Crossing> {
        self.crossings.values().filter(|crossing| crossing.way != Way::Out)
    }

    pub fn settles(&self, obligation: &Unproved) -> bool {
        match obligation.argument {
            Some(argument) => self.checks.contains(&argument),
            None => {
                let is_cast = |to| {
                    self.crossings.range((obligation.given, to, 0)..(obligation.given, to, usize::MAX)).next().is_some()
                };
                self.allocations.contains(&obligation.given) || obligation.wanted.is_some_and(is_cast)
            }
        }
    }
}

/// The places in calls that could take a cast. They are gone through in each round, and few of them need one.
pub struct Sites {
    pointers: Vec<Meeting>,
    /// How many calls share the text of a whole call, or with `true` of an argument, where there are several.
    expansions: FxHashMap<(Span, bool), usize>,
}

/// An argument or a result, with the pointers that decide whether it needs a cast.
struct Meeting {
    call: u32,
    argument: Option<u32>,
    /// The caller's pointer, or `None` if it has several levels.
    own: Option<PointerId>,
    /// The callee's.
    other: PointerId,
}

impl Sites {
    pub fn of(model: &Model) -> Sites {
        let (pointers, expansions) = parallel::both(|| meetings(model), || expansions(model));
        Sites { pointers, expansions }
    }
}

fn meetings(model: &Model) -> Vec<Meeting> {
    let mut found = Vec::new();
    for (own, call) in model.calls.iter().zip(0..) {
        let result = own.result.level().zip(model[own.function.result].declared);
        found.extend(result.map(|(used, other)| Meeting { call, argument: None, own: Some(used.id), other }));
        for ((argument, expected), position) in own.arguments.iter().zip(&own.expected).zip(0..) {
            let Some((given, wanted)) = argument.shape.level().zip(expected.level()) else { continue };
            let own = given.inner.level().is_none().then_some(given.id);
            found.push(Meeting { call, argument: Some(position), own, other: wanted.id });
        }
    }
    found
}

fn expansions(model: &Model) -> FxHashMap<(Span, bool), usize> {
    // One file at a time, as a table of them all would be large.
    let mut by_file: FxHashMap<FileId, Vec<(ByteSpan, bool)>> = FxHashMap::default();
    for layout in model.calls.iter().map(|call| &call.written.layout) {
        let arguments = layout.arguments.iter().flatten().map(|&span| (span, true));
        for (span, is_argument) in arguments.chain(layout.whole.map(|span| (span, false))) {
            by_file.entry(span.file).or_default().push((span.bytes, is_argument));
        }
    }
    let mut counts = FxHashMap::default();
    for (file, mut all) in by_file {
        all.sort_unstable_by_key(|&(bytes, is_argument)| (bytes.start, bytes.end, is_argument));
        let shared = all.chunk_by(|a, b| a == b).filter(|same| same.len() > 1);
        counts.extend(shared.map(|same| ((Span { file, bytes: same[0].0 }, same[0].1), same.len())));
    }
    counts
}

/// One expansion of a place that needs a cast.
struct Candidate {
    call: usize,
    argument: Option<usize>,
    /// The parameter or result that a cast would serve, if one is needed and could be spelled.
    serves: Option<DefId>,
    /// What makes a needed cast needless.
    concessions: Vec<(PointerId, PointerId)>,
}

/// The casts between checked and wild pointers, and the edges that do without those that cannot be written.
pub fn plan(planner: &Planner, sites: &Sites) -> (Casts, Vec<KindEdge>) {
    const BATCH: usize = 512;
    let Planner { model, kinds, .. } = *planner;
    let may_differ =
        |meeting: &&Meeting| meeting.own.is_none_or(|own| kinds.is_wild(own)) && !kinds.is_wild(meeting.other);
    let candidate = |meeting: &Meeting| {
        let (index, call) = (meeting.call as usize, &model.calls[meeting.call as usize]);
        match meeting.argument.map(|position| position as usize) {
            Some(at) => (call.written.layout.arguments.get(at).copied().flatten(), planner.argument(index, call, at)),
            None => (call.written.layout.whole, planner.result(index, call)),
        }
    };
    let among = |some: &[Meeting]| {
        Vec::from_iter(some.iter().filter(may_differ).map(candidate).filter(|(_, own)| !own.concessions.is_empty()))
    };
    let candidates = Vec::from_iter(parallel::each(sites.pointers.chunks(BATCH), among).into_iter().flatten());
    // A line that `check` has refused may also be a call of another function, which only the build's compiler sees.
    let is_refused = |site: Span| {
        let lines = model.options.refusals.iter().filter(|refusal| refusal.extent >= Extent::Names);
        lines.map(|refusal| refusal.line).any(|line| line.file == site.file && line.bytes.contains(site.bytes.start))
    };
    let can_cast = |site: Span| model.can_edit(site.start()) && !is_refused(site);
    let mut agreed: FxHashMap<(Option<Span>, bool), (Option<DefId>, usize)> = FxHashMap::default();
    for (site, candidate) in &candidates {
        let serves = candidate.serves.filter(|_| site.is_some_and(can_cast));
        let (common, count) = agreed.entry((*site, candidate.argument.is_some())).or_insert((serves, 0));
        (*common, *count) = (common.filter(|_| *common == serves), *count + 1);
    }

    let (mut casts, mut concessions) = (Casts::default(), Vec::new());
    let mut written = FxHashSet::default();
    for (site, Candidate { call, argument, concessions: pairs, .. }) in candidates {
        let key = (site, argument.is_some());
        let (common, count) = agreed[&key];
        if common.is_none() || site.and_then(|site| sites.expansions.get(&(site, key.1))) > Some(&count) {
            let place = model.calls[call].place;
            concessions.extend(pairs.into_iter().map(|(from, to)| KindEdge { from, to, place, why: Why::NoCast }));
        } else if written.insert(key) {
            match argument {
                Some(position) => casts.arguments.push((call, position)),
                None => casts.results.push(call),
            }
        }
    }
    (casts, concessions)
}

pub struct Planner<'s, 'p> {
    pub model: &'s Model<'p>,
    pub kinds: &'s Kinds,
    pub types: &'s [Checked],
    pub bounds: &'s Inferred,
    pub unproved_arguments: &'s FxHashSet<(usize, usize)>,
}

impl<'p> Planner<'_, 'p> {
    fn result(&self, index: usize, call: &Call<'p>) -> Candidate {
        let mut candidate = Candidate { call: index, argument: None, serves: None, concessions: Vec::new() };
        let slot = &self.model[call.function.result];
        if let (Some(used), Some(declared)) = (call.result.level(), slot.declared)
            && self.kinds.is_wild(used.id)
            && !(call.is_cast || self.kinds.is_wild(declared) || self.kinds.has_interface(slot))
        {
            candidate.concessions.push((used.id, declared));
            candidate.serves = self.can_spell(used, call).then_some(slot.symbol);
        }
        candidate
    }

    fn argument(&self, index: usize, call: &Call<'p>, position: usize) -> Candidate {
        let mut candidate = Candidate { call: index, argument: Some(position), serves: None, concessions: Vec::new() };
        let argument = &call.arguments[position];
        let Some((&parameter, expected)) = call.function.parameters.get(position).zip(call.expected.get(position))
        else {
            return candidate;
        };
        let slot = &self.model[parameter];
        let (Some(wanted), Some(given), Some(declared)) = (expected.level(), argument.shape.level(), slot.declared)
        else {
            return candidate;
        };
        let is_wild = |pointer| self.kinds.is_wild(pointer);
        if is_wild(wanted.id) {
            return candidate;
        }
        let converts_itself = match argument.source {
            _ if self.unproved_arguments.contains(&(index, position)) => false,
            Source::Literal => true,
            Source::Object => self.types[wanted.id.index()] != Checked::NtArray,
            _ => false,
        };
        if is_wild(given.id) && !converts_itself && !self.kinds.has_interface(slot) {
            candidate.concessions.push((given.id, declared));
        }
        // With an interface type, an argument may match the declared type instead.
        let inner_levels = given.inner.levels().zip(wanted.inner.levels()).zip(slot.inside.levels().skip(1));
        let mismatched = inner_levels
            .filter(|((given, wanted), declared)| is_wild(given.id) && !is_wild(wanted.id) && !is_wild(declared.id));
        candidate.concessions.extend(mismatched.map(|((given, wanted), _)| (given.id, wanted.id)));
        if !candidate.concessions.is_empty() && self.can_spell(wanted, call) && self.can_state_bounds(parameter, call) {
            candidate.serves = Some(slot.symbol);
        }
        candidate
    }

    /// The arguments for which a run-time check settles an obligation, and can be written.
    pub fn checks(&self, sites: &Sites) -> BTreeSet<(usize, usize)> {
        let model = self.model;
        let span = |(call, position): (usize, usize)| {
            model.calls[call].written.layout.arguments.get(position).copied().flatten()
        };
        let checkable = self
            .bounds
            .unproved
            .iter()
            .filter(|obligation| obligation.is_checkable && !self.kinds.is_wild(obligation.given));
        let mut wanted: Vec<(usize, usize)> = checkable
            .filter(|obligation| obligation.wanted.is_some_and(|wanted| !self.kinds.is_wild(wanted)))
            .filter_map(|obligation| obligation.argument)
            .collect();
        wanted.dedup();
        wanted.retain(|&(index, position)| {
            let call = &model.calls[index];
            let is_one_value = !matches!(call.written.arguments[position].uncast().kind, ExprKind::Conditional { .. });
            let is_spelled = call.arguments[position].shape.level().is_some_and(|level| self.can_spell(level, call));
            is_one_value && is_spelled && self.can_state_bounds(call.function.parameters[position], call)
        });
        // Text that several expansions of a macro share takes none.
        let shared =
            wanted.iter().filter_map(|&own| span(own)).filter(|&own| sites.expansions.contains_key(&(own, true)));
        let mut sharers: FxHashMap<Span, usize> = shared.map(|span| (span, 0)).collect();
        if !sharers.is_empty() {
            let calls = self.bounds.calls.iter().map(|&call| &model.calls[call]);
            for written in calls.flat_map(|call| call.written.layout.arguments.iter().flatten()) {
                sharers.entry(*written).and_modify(|count| *count += 1);
            }
        }
        wanted.retain(|&argument| {
            span(argument).is_some_and(|span| sharers.get(&span) <= Some(&1) && model.can_edit(span.start()))
        });
        wanted.into_iter().collect()
    }

    pub fn allocations(&self) -> BTreeSet<PointerId> {
        let can_be_cast = |result: &PointerId| {
            let Some(ExprKind::Call(written)) = self.model.whole_allocations.get(result).map(|expr| &expr.kind) else {
                return false;
            };
            let Some(call) = self.model.call_index(written).map(|index| &self.model.calls[index]) else { return false };
            let is_spelled = |text: &Option<&str>| text.is_some_and(|text| self.model.is_unshadowed(text, call.scope));
            !written.layout.is_in_macro
                && written.layout.whole.is_some_and(|whole| self.model.can_edit(whole.start()))
                && self.model.base_texts(&call.result).iter().all(is_spelled)
        };
        let checkable =
            self.bounds.unproved.iter().filter(|obligation| obligation.is_checkable && obligation.argument.is_none());
        checkable
            .map(|obligation| obligation.given)
            .filter(|&result| !self.kinds.is_wild(result))
            .filter(can_be_cast)
            .collect()
    }

    fn can_spell(&self, level: &Level<'p>, call: &Call<'p>) -> bool {
        let texts = self.model.base_texts(&level.inner);
        let is_generic = matches!(level.inner.core(), Shape::Hole(_));
        !is_generic && texts.into_iter().all(|text| text.is_some_and(|text| self.model.is_unshadowed(text, call.scope)))
    }

    /// A cast repeats the arguments that the parameter's bounds name.
    fn can_state_bounds(&self, parameter: DefId, call: &Call) -> bool {
        self.bounds.of(self.model, parameter).is_none_or(|declared| {
            declared.mentioned().into_iter().all(|position| {
                let is_written = call.written.layout.arguments.get(position).is_some_and(Option::is_some);
                is_written && call.written.arguments[position].is_pure()
            })
        })
    }
}
