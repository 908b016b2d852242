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
use crate::syntax::keyword::Checked;
use crate::syntax::span::Span;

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

/// One expansion of a place that could take a cast.
struct Candidate {
    call: usize,
    argument: Option<usize>,
    /// The parameter or result that a cast would serve, if one is needed and could be spelled.
    serves: Option<DefId>,
    /// What makes a needed cast needless.
    concessions: Vec<(PointerId, PointerId)>,
}

/// The casts, and the edges that do without those that cannot be written.
pub fn plan(
    model: &Model,
    kinds: &Kinds,
    types: &[Checked],
    bounds: &Inferred,
    unproved_arguments: &FxHashSet<(usize, usize)>,
) -> (Casts, Vec<KindEdge>) {
    let planner = Planner { model, kinds, types, bounds, unproved_arguments };
    // Most places need no cast, which matters only where another expansion of the same text does.
    let (mut candidates, mut idle) = (Vec::new(), Vec::new());
    let mut add = |site: Option<Span>, candidate: Candidate| match candidate.serves {
        None if candidate.concessions.is_empty() => idle.push((site, candidate.argument.is_some())),
        _ => candidates.push((site, candidate)),
    };
    for (index, call) in model.calls.iter().enumerate() {
        let layout = &call.written.layout;
        add(layout.whole, planner.result(index, call));
        for position in 0..call.arguments.len() {
            add(layout.arguments.get(position).copied().flatten(), planner.argument(index, call, position));
        }
    }
    // A line that `check` has refused may also be a call of another function, which only the build's compiler sees.
    let is_refused = |site: Span| {
        let lines = model.options.refusals.iter().filter(|refusal| refusal.extent >= Extent::Names);
        lines.map(|refusal| refusal.line).any(|line| line.file == site.file && line.bytes.contains(site.bytes.start))
    };
    let can_cast = |site: Span| model.can_edit(site.start()) && !is_refused(site);
    let mut agreed: FxHashMap<(Option<Span>, bool), Option<DefId>> = FxHashMap::default();
    for (site, candidate) in &candidates {
        let serves = candidate.serves.filter(|_| site.is_some_and(can_cast));
        let common = agreed.entry((*site, candidate.argument.is_some())).or_insert(serves);
        *common = common.filter(|_| *common == serves);
    }
    for key in &idle {
        agreed.get_mut(key).map(Option::take);
    }

    let (mut casts, mut concessions) =
        (Casts { checks: planner.checks(), allocations: planner.allocations(), ..Casts::default() }, Vec::new());
    let mut written = FxHashSet::default();
    for (site, Candidate { call, argument, concessions: pairs, .. }) in candidates {
        let key = (site, argument.is_some());
        if agreed[&key].is_none() {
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

struct Planner<'s, 'p> {
    model: &'s Model<'p>,
    kinds: &'s Kinds,
    types: &'s [Checked],
    bounds: &'s Inferred,
    unproved_arguments: &'s FxHashSet<(usize, usize)>,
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
    fn checks(&self) -> BTreeSet<(usize, usize)> {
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
        let mut sharers: FxHashMap<Span, usize> =
            wanted.iter().filter_map(|&argument| Some((span(argument)?, 0))).collect();
        for written in
            self.bounds.calls.iter().flat_map(|&call| model.calls[call].written.layout.arguments.iter().flatten())
        {
            sharers.entry(*written).and_modify(|count| *count += 1);
        }
        wanted
            .retain(|&argument| span(argument).is_some_and(|span| sharers[&span] == 1 && model.can_edit(span.start())));
        wanted.into_iter().collect()
    }

    fn allocations(&self) -> BTreeSet<PointerId> {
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
