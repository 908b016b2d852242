//! Finds the root causes and what each of them holds back.
//!
//! The seeds with the same reason in one function or macro, or anywhere for a reason that concerns a declaration, have
//! one id. A cause is all of those that one decision would remove.

mod decisions;
pub mod ids;
mod together;
mod wildness;

use petgraph::graph::NodeIndex;
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::decisions::{VoidClass, VoidClasses, typedef_name, void_level};
pub use self::together::Together;
pub use self::wildness::{Removal, Wildness};
use super::kinds::Kinds;
use super::model::{DefId, Model, PointerId, Why};
use super::reason::Reason;
use crate::ir::{MacroRecord, Program};
use crate::syntax::span::{FileId, Place};

const DECLARATIONS_KEPT: usize = 32;

pub struct Cause {
    /// Never empty. The first is the one to show.
    pub ids: Vec<String>,
    pub reason: Reason,
    /// The function, struct or macro; empty if the reason is program-wide.
    pub scope: String,
    /// Never empty, and in the project's own files. Unless the reason is program-wide, the first is the one to show.
    pub sites: Vec<Place>,
    /// Positions in `Model::seeds`.
    pub seeds: Vec<usize>,
    /// How many counted pointers it reaches.
    pub affects: usize,
    /// How many of them no other cause reaches.
    pub gain: usize,
    /// The group that it pays best with.
    pub together: Option<Together>,
    /// Declarations that it reaches, nearest first.
    pub holds_back: Vec<DefId>,
    /// A macro close by, through whose declarations it spreads.
    pub through_macro: Option<String>,
}

/// For each wild pointer, the declarations that count it and the causes that reach it.
#[derive(Default)]
pub struct Blame {
    pub counted: Vec<Vec<DefId>>,
    /// Positions among the causes, in order.
    pub causes: Vec<Vec<usize>>,
    /// The pointers that are also reached by a cause which is not listed, as it holds back no declaration.
    pub unlisted: FxHashSet<PointerId>,
}

/// The causes that keep at least one counted pointer wild.
pub fn find(model: &Model, kinds: &Kinds, is_unchecked: &dyn Fn(PointerId) -> bool) -> (Vec<Cause>, Blame) {
    let macros = Macros::of(model.program);
    let mut counted: Vec<Vec<DefId>> = vec![Vec::new(); model.pointers.len()];
    for root in model.counted() {
        for slot in model.with_ports(root) {
            // The parameters in a typedef are shown as the declaration that uses it.
            let shown = if model[slot].function == Some(root) { slot } else { root };
            model[slot]
                .counted_levels()
                .into_iter()
                .filter(|&pointer| is_unchecked(pointer))
                .for_each(|pointer| counted[pointer.index()].push(shown));
        }
    }
    let mut search = Search { model, kinds, macros: &macros, visits: vec![None; counted.len()], counted: &counted };
    // Each callback of a table reaches all the others, so those share one search.
    let sites = group_seeds(model, &macros);
    let turns = decisions::first_of_signature(model, &sites);
    let mut sites: Vec<(usize, Cause)> = sites.into_iter().enumerate().collect();
    sites.sort_by_key(|(at, _)| turns[*at]);
    let mut explored = Vec::from_iter(sites.into_iter().map(|(at, part)| (at, search.explore(turns[at], part))));
    explored.sort_by_key(|(at, _)| *at);
    let (mut parts, reached): (Vec<Cause>, Vec<Vec<PointerId>>) = explored.into_iter().map(|(_, own)| own).unzip();
    let short = ids::shorten(parts.iter().map(|part| ids::long(part, model.program)).collect());
    parts.iter_mut().zip(short).for_each(|(part, id)| part.ids.push(id));

    let groups = decisions::group(model, kinds, &parts, &turns);
    let mut blame = Blame { causes: vec![Vec::new(); counted.len()], counted, unlisted: FxHashSet::default() };
    let (mut parts, mut causes): (Vec<Option<Cause>>, _) = (parts.into_iter().map(Some).collect(), Vec::new());
    for group in groups {
        let pointers = group.iter().flat_map(|&part| &reached[part]);
        let joined = group.iter().filter_map(|&part| parts[part].take()).reduce(Cause::joined);
        let Some(mut cause) = joined.filter(|cause| cause.affects > 0) else {
            blame.unlisted.extend(pointers);
            continue;
        };
        cause.affects = 0;
        for pointer in pointers.map(|pointer| pointer.index()) {
            if blame.causes[pointer].last() != Some(&causes.len()) {
                blame.causes[pointer].push(causes.len());
                cause.affects += blame.counted[pointer].len();
            }
        }
        causes.push(cause);
    }
    together::share_out(&mut causes, &blame);
    (causes, blame)
}

impl Cause {
    fn joined(mut self, other: Cause) -> Cause {
        self.ids.extend(other.ids);
        self.seeds.extend(other.seeds);
        self.holds_back
            .extend(other.holds_back.into_iter().take(DECLARATIONS_KEPT.saturating_sub(self.holds_back.len())));
        for site in other.sites {
            self.sites.extend((!self.sites.contains(&site)).then_some(site));
        }
        self
    }
}

fn group_seeds(model: &Model, macros: &Macros) -> Vec<Cause> {
    // What is wrong with a declaration is one cause for the symbol, shown at its definition.
    let redeclared = model
        .slots
        .iter()
        .filter(|slot| model.is_own(model[slot.symbol].decl) && !std::ptr::eq(slot.decl, model[slot.symbol].decl));
    let same_levels = redeclared.flat_map(|slot| slot.own_pointers().zip(model[slot.symbol].own_pointers()));
    let defined_as: FxHashMap<PointerId, PointerId> =
        same_levels.filter(|(declared, defined)| declared != defined).collect();
    let (repeated, original): (Vec<_>, Vec<_>) = model
        .seeds
        .iter()
        .enumerate()
        .filter(|(_, seed)| !model.is_pinned(seed.pointer))
        .partition(|(_, seed)| defined_as.contains_key(&seed.pointer));

    let mut groups: Vec<Cause> = Vec::new();
    let (mut by_key, mut by_pointer) = (FxHashMap::default(), FxHashMap::default());
    for (index, seed) in original.into_iter().chain(repeated) {
        let (place, code) = (seed.site.place, seed.reason.code());
        let (file, scope) = if seed.reason.is_program_wide() {
            (FileId::NONE, "")
        } else {
            (place.file, macros.at(place).map_or(seed.site.scope, |record| &record.name))
        };
        let at_definition =
            defined_as.get(&seed.pointer).and_then(|defined| by_pointer.get(&(*defined, code)).copied());
        let position = at_definition
            .unwrap_or_else(|| *by_key.entry((code, seed.reason.subject(), file, scope)).or_insert(groups.len()));
        by_pointer.entry((seed.pointer, code)).or_insert(position);
        if position == groups.len() {
            let (reason, scope) = (seed.reason.clone(), scope.to_owned());
            groups.push(Cause {
                ids: Vec::new(),
                reason,
                scope,
                sites: Vec::new(),
                seeds: Vec::new(),
                affects: 0,
                gain: 0,
                together: None,
                holds_back: Vec::new(),
                through_macro: None,
            });
        }
        let cause = &mut groups[position];
        cause.sites.extend(Some(place).filter(|place| model.program.owns(place.file)));
        cause.seeds.push(index);
    }
    groups
}

struct Search<'s, 'p> {
    model: &'s Model<'p>,
    kinds: &'s Kinds,
    macros: &'s Macros<'p>,
    counted: &'s [Vec<DefId>],
    /// For each pointer, the last turn that came to it.
    visits: Vec<Option<usize>>,
}

impl Search<'_, '_> {
    /// Whether the cause had not been there yet.
    fn visit(visits: &mut [Option<usize>], turn: usize, pointer: PointerId) -> bool {
        visits[pointer.index()].replace(turn) != Some(turn)
    }

    /// Also returns the pointers that it reaches.
    fn explore(&mut self, turn: usize, mut cause: Cause) -> (Cause, Vec<PointerId>) {
        let mut queue: Vec<PointerId> = cause.seeds.iter().map(|&seed| self.model.seeds[seed].pointer).collect();
        queue.retain(|&pointer| Self::visit(&mut self.visits, turn, pointer));
        let (seeds, is_foreign) = (queue.len(), cause.sites.is_empty());
        // How many declarations lie on the way to each pointer of the queue.
        let mut distances = vec![0; seeds];
        let mut next = 0;
        while let Some(&pointer) = queue.get(next) {
            let slots = &self.counted[pointer.index()];
            let distance = distances[next] + usize::from(!slots.is_empty());
            cause.affects += slots.len();
            cause.holds_back.extend(slots.iter().take(DECLARATIONS_KEPT - cause.holds_back.len()));
            for edge in self.kinds.graph.edges(NodeIndex::new(pointer.index())).map(|edge| *edge.weight()) {
                // A cause in somebody else's header is shown where the project meets it.
                if is_foreign && next < seeds && self.model.program.owns(edge.place.file) {
                    cause.sites.push(edge.place);
                }
                if Self::visit(&mut self.visits, turn, edge.to) {
                    queue.push(edge.to);
                    distances.push(distance);
                    if edge.why == Why::SharedText
                        && !slots.is_empty()
                        && distance <= 2
                        && cause.through_macro.is_none()
                    {
                        cause.through_macro = self.macros.at(edge.place).map(|record| record.name.to_string());
                    }
                }
            }
            next += 1;
        }
        if cause.sites.is_empty() {
            cause.sites.extend(cause.holds_back.first().map(|&slot| self.model[slot].decl.place));
        }
        let mut seen = FxHashSet::default();
        cause.sites.retain(|&place| seen.insert(place));
        (cause, queue)
    }
}

/// The definitions of the project's macros, by file.
pub struct Macros<'p>(FxHashMap<FileId, Vec<&'p MacroRecord>>);

impl<'p> Macros<'p> {
    pub fn of(program: &'p Program) -> Macros<'p> {
        let mut by_file: FxHashMap<FileId, Vec<&MacroRecord>> = FxHashMap::default();
        for record in program.units.iter().flat_map(|unit| &unit.macros) {
            by_file.entry(record.span.file).or_default().push(record);
        }
        by_file.values_mut().for_each(|records| records.sort_by_key(|record| record.span.bytes.start));
        Macros(by_file)
    }

    /// The one whose definition holds a place.
    pub fn at(&self, place: Place) -> Option<&'p MacroRecord> {
        let records = self.0.get(&place.file)?;
        let record = records.get(records.partition_point(|record| record.span.bytes.end <= place.offset))?;
        record.span.bytes.contains(place.offset).then_some(record)
    }
}
