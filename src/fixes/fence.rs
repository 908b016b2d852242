//! Puts trusted casts where values cross between the pointers that must stay wild and those that need not.
//!
//! ```c
//! struct node *n = (struct node *)_Assume_bounds_cast<_Ptr<struct node>>(cell->item);    // a way out
//! cell->item = _Assume_bounds_cast<void *>(n);                                           // a way in
//! ```
//!
//! The plain cast on the way out keeps the original code valid, where `n` is still unchecked. A plain cast would do for
//! the way in, too, but would hide the assumption from `audit`. No cast is offered to an array whose bounds it would
//! have to make up.
//!
//! What stays wild with every possible cast written is *stuck*. The other wild pointers form *yards*, each of which is
//! free once all its *gates* have a cast.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Context, Draft, Edits, Safety, declaration, insert, pointer_to, some_of};
use crate::infer::causes::Removal;
use crate::infer::model::{Conversion, KindEdge, Level, PointerId, Shape, Transfer};
use crate::infer::reason::Reason;
use crate::ir::{CastKind, ExprKind, Form};
use crate::syntax::keyword::Checked;
use crate::syntax::span::{ByteSpan, Place, Span};
use crate::syntax::token::{Lexemes, Lexer, Token};

/// One stretch of text, and the values that it stands for: several, in a macro.
struct Site {
    span: Span,
    /// The cast on the way out, and that on the way in.
    casts: [Option<Cast>; 2],
    /// Each value, where it goes, and the place of the constraints between them.
    crossings: Vec<(Option<PointerId>, Option<PointerId>, Place)>,
}

#[derive(Clone, PartialEq, Eq)]
struct Cast {
    before: String,
    after: &'static str,
}

/// A site, and the direction of its cast.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Gate {
    site: usize,
    way: Way,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Way {
    Out,
    In,
}

/// What comes through a gate.
#[derive(Clone, Copy)]
enum Entry {
    /// By position in `Model::seeds`: the conversion itself is the cause.
    Seed(usize),
    From(PointerId),
}

struct Yard {
    pointers: Vec<PointerId>,
    entries: Vec<(Gate, Entry)>,
}

struct Fences<'c, 's, 'p> {
    context: &'c Context<'s, 'p>,
    sites: Vec<Site>,
    edges: FxHashMap<(PointerId, PointerId, Place), Vec<Gate>>,
    seeds: FxHashMap<usize, Gate>,
}

pub(super) fn drafts(context: &Context) -> Vec<Draft> {
    let fences = Fences::new(context);
    let (yards, free) = fences.yards();
    // For each cause, the order in which it comes to the stuck pointers.
    let ranks: Vec<FxHashMap<PointerId, usize>> = context
        .causes()
        .map(|(_, cause)| {
            let own = cause.seeds.iter().filter(|seed| !fences.seeds.contains_key(seed));
            let stuck = context
                .wildness
                .reach(own.map(|&seed| context.model.seeds[seed].pointer), |edge| !free.contains(&edge.to));
            stuck.into_iter().zip(0..).collect()
        })
        .collect();
    let distance = |cause: usize, entry: Entry| match entry {
        Entry::Seed(seed) => (context.cause_of.get(&seed) == Some(&cause)).then_some(0),
        Entry::From(pointer) => ranks[cause].get(&pointer).copied(),
    };
    let nearest = |entries: &[(Gate, Entry)]| {
        let total = |cause| entries.iter().map(|&(_, entry)| distance(cause, entry)).sum::<Option<usize>>();
        // A conflict of uses is often only the echo of another cause.
        let is_echo = |cause: usize| matches!(context.solution.causes[cause].reason, Reason::ConflictingUses { .. });
        (0..ranks.len()).filter_map(|cause| Some((is_echo(cause), total(cause)?, cause))).min().map(|(.., cause)| cause)
    };

    let (mut whole, mut shared): (BTreeMap<usize, Vec<&Yard>>, Vec<&Yard>) = Default::default();
    for yard in &yards {
        match nearest(&yard.entries) {
            Some(cause) => whole.entry(cause).or_default().push(yard),
            None => shared.push(yard),
        }
    }
    let mut drafts = Vec::new();
    for (cause, mut own) in whole {
        // A yard that holds a surprise need not cost the cause its best one.
        own.sort_by_key(|yard| Reverse(context.wildness.count(&yard.pointers)));
        for own in [&own[..], &own[..1]] {
            drafts.push(fences.draft(cause, own[0], own.iter().flat_map(|yard| &yard.entries), None));
        }
    }
    shared.sort_by_key(|yard| Reverse(context.wildness.count(&yard.pointers)));
    for (team, yard) in shared.into_iter().enumerate() {
        let mut parts: BTreeMap<Option<usize>, Vec<&(Gate, Entry)>> = BTreeMap::new();
        yard.entries.iter().for_each(|entry| parts.entry(nearest(&[*entry])).or_default().push(entry));
        let draft = |(cause, entries): (Option<usize>, Vec<_>)| Some(fences.draft(cause?, yard, entries, Some(team)));
        drafts.extend(parts.into_iter().filter_map(draft));
    }
    drafts
}

impl<'c, 's, 'p> Fences<'c, 's, 'p> {
    fn new(context: &'c Context<'s, 'p>) -> Self {
        let mut fences =
            Fences { context, sites: Vec::new(), edges: FxHashMap::default(), seeds: FxHashMap::default() };
        let (mut by_span, mut unspelled) = (FxHashMap::default(), Vec::new());
        let outermost = |shape: &Shape<'p>| context.model.filled(shape).level().map(|level| level.id);
        for transfer in &context.model.transfers {
            let crossing = (outermost(&transfer.given), outermost(&transfer.wanted), transfer.place);
            let Some(span) = transfer.expr.text.filter(|span| context.model.program.owns(span.file)) else {
                unspelled.push(crossing);
                continue;
            };
            let casts = [fences.way_out(transfer), fences.way_in(transfer)];
            let position = *by_span.entry(span).or_insert(fences.sites.len());
            if position == fences.sites.len() {
                fences.sites.push(Site { span, casts: casts.clone(), crossings: Vec::new() });
            }
            let site = &mut fences.sites[position];
            site.crossings.push(crossing);
            site.casts
                .iter_mut()
                .zip(casts)
                .for_each(|(agreed, own)| *agreed = own.filter(|own| agreed.as_ref() == Some(own)));
        }
        let mut closed = FxHashSet::default();
        for (position, site) in fences.sites.iter().enumerate() {
            for (way, &(given, wanted, place)) in ways(&site.crossings) {
                let (from, to) = if way == Way::Out { (given, wanted) } else { (wanted, given) };
                let gate = site.casts[way as usize].as_ref().map(|_| Gate { site: position, way });
                if let Some((from, to)) = from.zip(to) {
                    fences.edges.entry((from, to, place)).or_default().extend(gate);
                    closed.extend(gate.is_none().then_some((from, to, place)));
                }
                let is_own = |seed: &&usize| {
                    let seed = &context.model.seeds[**seed];
                    let is_conversion = match seed.reason {
                        Reason::UnsafeCast { .. } | Reason::IntegerToPointer { .. } => way == Way::Out,
                        Reason::VariadicArgument(_) => wanted.is_none(),
                        _ => false,
                    };
                    is_conversion && seed.site.place == place
                };
                let seeds = to.into_iter().flat_map(|to| context.wildness.seeds_at(to)).filter(is_own);
                fences.seeds.extend(seeds.filter_map(|&seed| Some((seed, gate?))));
            }
        }
        for (given, wanted, place) in unspelled {
            closed.extend(given.zip(wanted).into_iter().flat_map(|(a, b)| [(a, b, place), (b, a, place)]));
        }
        fences.edges.retain(|edge, _| !closed.contains(edge));
        fences
    }

    /// The level of a pointer through which no other pointer can be stored.
    fn simple<'t>(&'t self, shape: &'t Shape<'p>) -> Option<&'t Level<'p>> {
        let model = self.context.model;
        model.filled(shape).level().filter(|level| model.filled(&level.inner).level().is_none())
    }

    /// What a level points to, and a plain pointer to that, if a cast can be written with them.
    fn spell(&self, level: &Level<'p>, transfer: &Transfer<'p>) -> Option<(String, String)> {
        let (context, model) = (self.context, self.context.model);
        let signature = |shape: &Shape<'p>| {
            let function = shape.function().filter(|function| {
                function.result_and_parameters().all(|port| model[port].decl.annotation.is_empty())
            })?;
            Some((context.spell(&model[function.result].inside)?, context.parameter_list(function)?))
        };
        let (pointee, pointer) =
            match (signature(&level.inner), transfer.given.function().or(transfer.wanted.function())) {
                (_, None) => context.spell(&level.inner).map(|text| (text.clone(), pointer_to(&text)))?,
                // No cast changes the type of a checked function pointer.
                (Some((result, list)), _) if signature(&transfer.given) == signature(&transfer.wanted) => {
                    (declaration(&result, &format!("({list})")), declaration(&result, &format!("(*)({list})")))
                }
                _ => return None,
            };
        (transfer.is_dynamic && model.is_unshadowed(&pointee, transfer.scope)).then_some((pointee, pointer))
    }

    fn way_out(&self, transfer: &Transfer<'p>) -> Option<Cast> {
        let Context { solution, model, .. } = self.context;
        let is_typed = |level: &&Level<'p>| !model.is_pinned(level.id) && !model.filled(&level.inner).is_void();
        let wanted = self.simple(&transfer.wanted).filter(is_typed)?;
        let is_integer = model.filled(&transfer.given).level().is_none() && transfer.given.function().is_none();
        if !(is_integer || self.simple(&transfer.given).is_some())
            || matches!(transfer.conversion, Conversion::Argument { .. })
        {
            return None;
        }
        let checked = solution.type_if_checked(wanted.id);
        let after = match checked {
            Checked::Ptr => ")",
            // A string that is written to may not have its terminator yet.
            Checked::NtArray if wanted.inner.base().is_some_and(|base| base.is_const) => ", count(0))",
            _ => return None,
        };
        let (mut pointee, pointer) = self.spell(wanted, transfer)?;
        let plain = if transfer.conversion == Conversion::Cast { String::new() } else { format!("({pointer})") };
        // In a macro the type may be a parameter, and is then spelled as the cast spells it.
        if let (Shape::Level(_), Some(Form::Pointer { star: Ok(star), .. })) =
            (&transfer.wanted, wanted.written.map(|written| &written.form))
            && plain.is_empty()
            && star.token.in_macro
            && star.tail.is_none()
        {
            let bytes = ByteSpan::new(star.opening, star.token.span.bytes.start);
            pointee = self.context.quote(Span { bytes, ..star.token.span });
        }
        Some(Cast { before: format!("{plain}_Assume_bounds_cast<{}<{pointee}>>(", checked.pointer_keyword()), after })
    }

    fn way_in(&self, transfer: &Transfer<'p>) -> Option<Cast> {
        let given = self.simple(&transfer.given).filter(|_| transfer.conversion != Conversion::Cast)?;
        let wanted = if transfer.wanted.level().is_some() { self.simple(&transfer.wanted)? } else { given };
        let is_fenced = matches!(&transfer.expr.kind, ExprKind::Cast(cast) if cast.kind != CastKind::Plain);
        let (_, pointer) = self.spell(wanted, transfer).filter(|_| !is_fenced)?;
        Some(Cast { before: format!("_Assume_bounds_cast<{pointer}>("), after: ")" })
    }

    /// Those that hold a counted pointer, and all the pointers that are in any.
    fn yards(&self) -> (Vec<Yard>, FxHashSet<PointerId>) {
        let Context { model, wildness, solution, .. } = self.context;
        let seeds = model.seeds.iter().enumerate().filter(|(_, seed)| solution.kinds.is_wild(seed.pointer));
        let firm = seeds.clone().filter(|(index, _)| !self.seeds.contains_key(index)).map(|(_, seed)| seed.pointer);
        let stuck: FxHashSet<PointerId> =
            wildness.reach(firm, |edge| !self.edges.contains_key(&edge.key())).into_iter().collect();
        let is_loose = |pointer: &PointerId| solution.kinds.is_wild(*pointer) && !stuck.contains(pointer);
        // A typedef is wild if any use is, but that does not join its uses.
        let matters =
            |pointer: &PointerId| wildness.edges_from(*pointer).next().is_some() || wildness.count(&[*pointer]) > 0;
        let is_loose = |pointer: &PointerId| is_loose(pointer) && matters(pointer);
        let (mut yards, mut seen) = (Vec::new(), FxHashSet::default());
        for first in wildness.reach(seeds.map(|(_, seed)| seed.pointer), |_| true).into_iter().filter(is_loose) {
            let mut yard = Yard { pointers: Vec::from_iter(seen.insert(first).then_some(first)), entries: Vec::new() };
            let mut next = 0;
            while let Some(&pointer) = yard.pointers.get(next) {
                let neighbours = wildness
                    .edges_from(pointer)
                    .map(|edge| edge.to)
                    .chain(wildness.edges_to(pointer).map(|edge| edge.from));
                yard.pointers.extend(neighbours.filter(|other| is_loose(other) && seen.insert(*other)));
                yard.entries
                    .extend(wildness.seeds_at(pointer).iter().map(|&seed| (self.seeds[&seed], Entry::Seed(seed))));
                let gates = |edge: &KindEdge| {
                    let from = Entry::From(edge.from);
                    self.edges[&edge.key()].iter().map(move |&gate| (gate, from))
                };
                yard.entries
                    .extend(wildness.edges_to(pointer).filter(|edge| stuck.contains(&edge.from)).flat_map(gates));
                next += 1;
            }
            if wildness.count(&yard.pointers) > 0 && self.keeps_all_free(&yard, &stuck) {
                yards.push(yard);
            }
        }
        (yards, seen)
    }

    /// A cast on the way in makes all that its text is assigned to wild, in every use of a macro.
    fn keeps_all_free(&self, yard: &Yard, stuck: &FxHashSet<PointerId>) -> bool {
        let inward = yard.entries.iter().filter(|(gate, _)| gate.way == Way::In);
        let mut crossings = inward.flat_map(|(gate, _)| &self.sites[gate.site].crossings);
        crossings.all(|(_, wanted, _)| wanted.is_none_or(|wanted| stuck.contains(&wanted)))
    }

    fn draft<'y>(
        &self,
        cause: usize,
        yard: &Yard,
        entries: impl IntoIterator<Item = &'y (Gate, Entry)>,
        team: Option<usize>,
    ) -> Draft {
        let Context { model, solution, .. } = self.context;
        let mut removal = Removal::default();
        let mut gates = Vec::new();
        for &(gate, entry) in entries {
            gates.push(gate);
            removal.seeds.extend(if let Entry::Seed(seed) = entry { Some(seed) } else { None });
        }
        // A cast on the way out serves both ways.
        gates.sort();
        gates.dedup_by_key(|gate| gate.site);
        for &(given, wanted, place) in gates.iter().flat_map(|gate| &self.sites[gate.site].crossings) {
            removal.edges.extend(given.zip(wanted).into_iter().flat_map(|(a, b)| [(a, b, place), (b, a, place)]));
        }

        let slots = yard.pointers.iter().flat_map(|pointer| &solution.blame.counted[pointer.index()]);
        let first = slots.map(|&slot| model[slot].decl).find(|decl| !decl.name.is_empty());
        let freed = first.map_or(String::new(), |decl| match (decl.name.as_str(), decl.scope.as_str()) {
            ("return", scope) => format!("the result of `{scope}`"),
            (name, "") => some_of(&[name]),
            (name, scope) => format!("`{name}` in `{scope}`"),
        });
        let claims = [
            (Way::Out, "each value that is cast to a checked pointer is null or points to a live object of that type"),
            (Way::In, "the code that is handed an unchecked pointer stays within its object"),
        ];
        let claims =
            claims.into_iter().filter(|(way, _)| gates.iter().any(|gate| gate.way == *way)).map(|(_, claim)| claim);
        let casts =
            if gates.len() == 1 { "a trusted cast".to_owned() } else { format!("{} trusted casts", gates.len()) };
        Draft {
            cause,
            safety: Safety::Trusted,
            title: format!("Fence off {} with {casts}", if freed.is_empty() { "a pointer" } else { &freed }),
            rationale: format!("Assumes that {}.", claims.collect::<Vec<_>>().join(", and that ")),
            edits: self.edits(gates),
            removal,
            team,
        }
    }

    fn edits(&self, mut gates: Vec<Gate>) -> Edits {
        // Where two start or end together, the longer goes outside.
        gates.sort_by_key(|gate| self.sites[gate.site].span.bytes.range().len());
        let (mut closings, mut openings) = (Edits::new(), Edits::new());
        for Gate { site, way } in gates {
            let Site { span, casts, .. } = &self.sites[site];
            let Some(Cast { before, after }) = &casts[way as usize] else { continue };
            let text = self.context.quote(*span);
            let tokens: Vec<Token> = Lexer::new(&text, 0).collect();
            let is_enclosed = tokens.text_at(0) == "(" && tokens.seek(1, &[","]) == Some(tokens.len() - 1);
            let follows_word =
                self.context.model.program.text_before(span.start()).last().is_some_and(u8::is_ascii_alphanumeric);
            let before = format!("{}{before}", if follows_word { " " } else { "" });
            if is_enclosed {
                let last = Place { offset: span.bytes.end - 1, ..span.end() };
                closings.extend(after.strip_suffix(')').filter(|rest| !rest.is_empty()).map(|rest| insert(last, rest)));
                openings.push(insert(span.start(), before.trim_end_matches('(')));
            } else {
                closings.push(insert(span.end(), *after));
                openings.push(insert(span.start(), before));
            }
        }
        // A patch takes equal edits for one, so those at one place are joined.
        let mut joined = Edits::new();
        for (file, edit) in closings.into_iter().chain(openings.into_iter().rev()) {
            match joined.iter_mut().find(|(known, other)| (*known, other.span) == (file, edit.span)) {
                Some((_, other)) => other.text.extend(edit.text),
                None => joined.push((file, edit)),
            }
        }
        joined
    }
}

fn ways<T>(crossings: &[T]) -> impl Iterator<Item = (Way, &T)> {
    crossings.iter().flat_map(|crossing| [(Way::Out, crossing), (Way::In, crossing)])
}
