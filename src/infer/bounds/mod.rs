//! Finds bounds for array pointers.
//!
//! Allocations, arrays, literals and written bounds are the seeds. A pointer's bound is one that every
//! value it is given agrees on, restated in its own scope: through the arguments of each call, and
//! through the other fields of each struct. A parameter with none may take the bound that a callee
//! requires of it.

mod amount;
mod facts;
mod values;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::amount::Amount;
use self::facts::{Definition, Extent, Facts, Origin, Term, Use, View};
use self::values::Values;
use super::model::{DeclaredBounds, Interface, Model, SlotId};
use crate::ir::{DeclKind, Length, Linkage};
use crate::syntax::bounds::{Bounds, Measure};
use crate::syntax::keyword::Checked;

pub struct Inferred {
    /// By symbol: the bounds that can be written.
    bounds: FxHashMap<SlotId, DeclaredBounds>,
    /// The symbols that need more than `count(0)`, were they null-terminated.
    reach_further: FxHashSet<SlotId>,
}

impl Inferred {
    /// The bounds that are written or inferred.
    pub fn of<'s>(&'s self, model: &'s Model, slot: SlotId) -> Option<&'s DeclaredBounds> {
        model[slot].bounds.as_ref().or_else(|| self.bounds.get(&model[slot].symbol))
    }

    pub fn reaches_further(&self, model: &Model, slot: SlotId) -> bool {
        self.reach_further.contains(&model[slot].symbol)
    }
}

pub fn infer(model: &Model, types: &[Checked]) -> Inferred {
    let facts = facts::collect(model);
    let mut solver = Solver {
        model,
        types,
        facts: &facts,
        values: Values::new(model, &facts),
        known: FxHashMap::default(),
        guessed: FxHashSet::default(),
    };
    let arrays = model.slot_ids().filter(|&slot| {
        model[slot].symbol == slot && solver.type_of(slot).is_some_and(|checked| checked != Checked::Ptr)
    });
    let mut open = Vec::new();
    for symbol in arrays.collect::<Vec<_>>() {
        match solver.given(symbol) {
            Some(extents) => drop(solver.known.insert(symbol, extents)),
            None => open.push(symbol),
        }
    }
    let inferable = open.clone();
    loop {
        solver.flow_forward(&open);
        open.retain(|symbol| solver.known[symbol].is_empty());
        if !solver.flow_backward(&mut open) {
            break;
        }
    }

    let reach_further = solver.reaching_further();
    let is_wanted = |symbol: &SlotId| solver.type_of(*symbol) == Some(Checked::Array) || reach_further.contains(symbol);
    let sized_parameters = model.slot_ids().filter(|&slot| {
        model[slot].symbol == slot
            && model[slot].decl.kind == DeclKind::Parameter
            && solver.stated_length(slot).is_some()
    });
    let symbols = inferable.into_iter().filter(is_wanted).chain(sized_parameters);
    let shadowing_macros: Vec<&str> = model
        .program
        .units
        .iter()
        .flat_map(|unit| &unit.macros)
        .map(|found| found.name.as_str())
        .filter(|name| name.ends_with("count"))
        .collect();
    let mut bounds: FxHashMap<_, _> = symbols.filter_map(|symbol| Some((symbol, solver.writable(symbol)?))).collect();
    bounds.retain(|_, found| !shadowing_macros.iter().any(|name| found.bounds.0.split('(').next() == Some(name)));
    Inferred { bounds, reach_further }
}

struct Solver<'s, 'p> {
    model: &'s Model<'p>,
    types: &'s [Checked],
    facts: &'s Facts,
    values: Values<'s, 'p>,
    /// The extents that are true of each symbol, in its own scope, best first.
    known: FxHashMap<SlotId, Vec<Extent>>,
    guessed: FxHashSet<SlotId>,
}

impl Solver<'_, '_> {
    fn type_of(&self, symbol: SlotId) -> Option<Checked> {
        Some(self.types[self.model[symbol].outside.level()?.id.index()])
    }

    /// The number of elements that some declaration has in its brackets, less any terminator.
    fn stated_length(&self, symbol: SlotId) -> Option<u64> {
        self.model.declarations(symbol).iter().find_map(|&slot| match self.model[slot].inside.level()?.length()? {
            Length::Fixed(length) => length.checked_sub(u64::from(self.type_of(symbol) == Some(Checked::NtArray))),
            _ => None,
        })
    }

    /// The extents of a symbol for which nothing is to be inferred.
    fn given(&self, symbol: SlotId) -> Option<Vec<Extent>> {
        let (model, slot) = (self.model, &self.model[symbol]);
        let count = |term| Extent { measure: Measure::Elements, term };
        if let Some(written) = &slot.bounds {
            let extent = written.bounds.factors().and_then(|(measure, factors)| {
                let [factor] = factors[..] else { return None };
                let parameter = written
                    .parameters
                    .iter()
                    .position(|name| name == factor)
                    .and_then(|position| model.parameters_beside(symbol).get(position));
                let variable =
                    parameter.map(|&parameter| model[parameter].symbol).or_else(|| self.values.lookup(symbol, factor));
                Some(Extent {
                    measure,
                    term: variable.map(Term::Variable).or_else(|| factor.parse().ok().map(Term::Constant))?,
                })
            });
            return Some(extent.into_iter().collect());
        }
        if let Some(length) = self.stated_length(symbol).filter(|_| !model.is_trailing_array(symbol)) {
            return Some(vec![count(Term::Constant(length))]);
        }
        // Checked C allows no bounds on a pointer whose address is taken, and a function's must match its pointers'.
        let is_closed =
            slot.is_indirect || (slot.is_port() && slot.function.is_none()) || slot.interface != Interface::None;
        let is_array = !slot.is_port() && slot.inside.level().is_some_and(|level| level.length().is_some());
        (is_closed
            || is_array
            || self.facts.escaped.contains(&symbol)
            || matches!(slot.decl.kind, DeclKind::Typedef { .. }))
        .then(Vec::new)
    }

    /// The system calls `main` with as many arguments as it says.
    fn implicit_extent(&self, symbol: SlotId) -> Option<Vec<Extent>> {
        let function = self.model[self.model[symbol].function?].decl;
        let &[count, arguments, ..] = self.model.parameters_beside(symbol) else { return None };
        let extent = Extent { measure: Measure::Elements, term: Term::Variable(count) };
        (function.name == "main" && function.kind == DeclKind::Function(Linkage::External) && arguments == symbol)
            .then(|| Some(extent).filter(|_| self.values.can_bound(symbol, count)).into_iter().collect())
    }

    /// Narrows each open symbol's extents to those that all its definitions agree on.
    ///
    /// A symbol starts out agreeing with anything, so that recursion and loops can confirm a bound.
    /// One that no seed ever reaches gets its value from outside the program, and has none.
    fn flow_forward(&mut self, open: &[SlotId]) {
        for &symbol in open {
            self.known.remove(&symbol);
            self.known.extend(self.implicit_extent(symbol).map(|extents| (symbol, extents)));
        }
        let is_open: FxHashSet<SlotId> = open.iter().copied().collect();
        let facts = self.facts;
        let definitions: Vec<&Definition> =
            facts.definitions.iter().filter(|definition| is_open.contains(&definition.target.symbol)).collect();
        let is_argument = |definition: &&&Definition| matches!(definition.target.view, View::Call(_));
        let called: FxHashSet<SlotId> =
            definitions.iter().filter(is_argument).map(|definition| definition.target.symbol).collect();
        for &symbol in open
            .iter()
            .filter(|&symbol| self.model[*symbol].decl.kind == DeclKind::Parameter && !called.contains(symbol))
        {
            self.known.entry(symbol).or_default();
        }
        for _ in 0..2 {
            while definitions.iter().filter(|definition| self.narrow(definition)).count() > 0 {}
            for &symbol in open {
                self.known.entry(symbol).or_default();
            }
        }
        let fitted: Vec<SlotId> = open.iter().copied().filter(|&symbol| self.is_fitted_to_callers(symbol)).collect();
        self.guessed.extend(fitted);
        // What follows from a guess is a guess.
        while definitions.iter().filter(|definition| matches!(&definition.origin, Origin::Copy(used) if self.guessed.contains(&used.symbol) && self.guessed.insert(definition.target.symbol))).count() > 0 {}
    }

    /// Whether a parameter's bound is just the size of the arrays that the program passes, though a header
    /// offers the function to callers that may pass others.
    fn is_fitted_to_callers(&self, symbol: SlotId) -> bool {
        let model = self.model;
        let is_constant = self.known[&symbol].first().is_some_and(|extent| matches!(extent.term, Term::Constant(_)));
        let function = model[symbol].function.filter(|_| is_constant && model[symbol].decl.kind == DeclKind::Parameter);
        function.is_some_and(|function| {
            let decl = model[function].decl;
            decl.kind == DeclKind::Function(Linkage::External)
                && model.declarations(function).iter().any(|&other| model[other].decl.place.file != decl.place.file)
        })
    }

    /// Whether the definition ruled anything out.
    fn narrow(&mut self, definition: &Definition) -> bool {
        let target = definition.target.symbol;
        if self.known.get(&target).is_some_and(Vec::is_empty) {
            return false;
        }
        let supplied = match &definition.origin {
            Origin::Null => return false,
            // As a plain array, a literal would lose its terminator. To a function it is just one string of many.
            Origin::Literal(length)
                if self.type_of(target) == Some(Checked::NtArray) && !self.model[target].is_port() =>
            {
                vec![Extent { measure: Measure::Elements, term: Term::Constant(*length) }]
            }
            Origin::Sized(extent) => vec![*extent],
            Origin::Copy(used) if self.type_of(used.symbol).is_some_and(|checked| checked != Checked::Ptr) => {
                match self.known.get(&used.symbol) {
                    Some(extents) => extents.iter().filter_map(|&extent| used.localize(extent)).collect(),
                    None => return false,
                }
            }
            _ => Vec::new(),
        };
        let allowed: Vec<Extent> =
            supplied.into_iter().flat_map(|extent| self.restate(extent, &definition.target, definition)).collect();
        match self.known.get_mut(&target) {
            Some(extents) => extents.extract_if(.., |extent| !allowed.contains(extent)).count() > 0,
            None => self.known.insert(target, allowed).is_none(),
        }
    }

    /// The ways to say an extent of the code at `definition` in the scope of `target`.
    fn restate(&self, extent: Extent, target: &Use, definition: &Definition) -> Vec<Extent> {
        let equal = self.values.equal_to(extent.term, definition.moment);
        let is_steady = |term: Term| self.values.is_settled(term, definition.moment);
        let mut names: Vec<SlotId> = match &target.view {
            View::Direct => equal
                .iter()
                .filter_map(
                    |&term| if let Term::Variable(symbol) = term { is_steady(term).then_some(symbol) } else { None },
                )
                .collect(),
            View::Field(object) => {
                let members = equal.iter().filter(|&&term| term != extent.term || is_steady(term));
                members
                    .filter_map(|term| {
                        if let Term::Member(other, symbol) = *term {
                            (other == *object).then_some(symbol)
                        } else {
                            None
                        }
                    })
                    .collect()
            }
            View::Call(arguments) => {
                let is_equal = |term: &Term| *term == extent.term || (equal.contains(term) && is_steady(*term));
                arguments.iter().filter(|(_, term)| is_equal(term)).map(|(parameter, _)| *parameter).collect()
            }
        };
        names.retain(|&name| self.values.can_bound(target.symbol, name));
        let mut terms: Vec<Term> = names.into_iter().map(Term::Variable).collect();
        if let Some(&constant) = equal.iter().find(|term| matches!(term, Term::Constant(_))) {
            // A variable that merely happens to equal an array's size is a poorer bound than the size.
            let is_direct = constant == extent.term && matches!(target.view, View::Direct);
            terms.insert(if is_direct { 0 } else { terms.len() }, constant);
        }
        terms.into_iter().map(|term| Extent { term, ..extent }).collect()
    }

    /// Gives parameters the extents that their callees require, where those agree. Whether any got one.
    fn flow_backward(&mut self, open: &mut Vec<SlotId>) -> bool {
        let mut required: FxHashMap<SlotId, Vec<Option<Extent>>> = FxHashMap::default();
        let mut reassigned = FxHashSet::default();
        for definition in &self.facts.definitions {
            let is_argument = matches!(definition.target.view, View::Call(_));
            reassigned.extend(Some(definition.target.symbol).filter(|_| !is_argument));
            let Origin::Copy(passed @ Use { view: View::Direct, .. }) = &definition.origin else { continue };
            let callee = definition.target.symbol;
            if self.model[passed.symbol].decl.kind != DeclKind::Parameter
                || self.type_of(callee) == Some(Checked::Ptr)
                || callee == passed.symbol
            {
                continue;
            }
            let inferred = || {
                definition
                    .target
                    .localize(*self.known.get(&callee)?.first()?)
                    .filter(|_| is_argument && self.model[callee].bounds.is_none())
            };
            let extent = definition.required.or_else(inferred);
            if extent.is_none_or(|extent| extent.term != Term::Constant(0)) {
                let restated = extent.and_then(|extent| {
                    self.restate(extent, passed, definition)
                        .into_iter()
                        .find(|found| matches!(found.term, Term::Variable(_)))
                });
                required.entry(passed.symbol).or_default().push(restated);
                if self.guessed.contains(&callee) && restated.is_some() {
                    required.entry(passed.symbol).or_default().push(None);
                }
            }
        }
        let found = open.extract_if(.., |symbol| {
            let all = required.get(symbol).map_or(&[][..], Vec::as_slice);
            let Some(extent) =
                all.iter().flatten().next().filter(|first| all.iter().flatten().all(|other| other == *first))
            else {
                return false;
            };
            if reassigned.contains(symbol) {
                return false;
            }
            // The callee's need is all that is known. Any other use may reach further.
            if self.facts.indexed.contains(symbol) || all.contains(&None) {
                self.guessed.insert(*symbol);
            }
            self.known.insert(*symbol, vec![*extent]);
            true
        });
        found.count() > 0
    }

    /// The symbols whose values are indexed, or go where more than `count(0)` is expected.
    fn reaching_further(&self) -> FxHashSet<SlotId> {
        let mut sources: FxHashMap<SlotId, Vec<SlotId>> = FxHashMap::default();
        let mut pending: Vec<SlotId> = self.facts.indexed.iter().copied().collect();
        for definition in &self.facts.definitions {
            let (Origin::Copy(used), target) = (&definition.origin, definition.target.symbol) else { continue };
            sources.entry(target).or_default().push(used.symbol);
            let needs_extent = match &self.model[target].bounds {
                Some(written) => written.bounds.factors().is_none_or(|(_, factors)| factors != ["0"]),
                None => self.type_of(target) == Some(Checked::Array),
            };
            pending.extend(needs_extent.then_some(used.symbol));
        }
        let mut reached = FxHashSet::default();
        while let Some(symbol) = pending.pop() {
            if reached.insert(symbol) {
                pending.extend(sources.get(&symbol).into_iter().flatten());
            }
        }
        reached
    }

    /// A symbol's best extent, if every declaration of the symbol can say it.
    fn writable(&self, symbol: SlotId) -> Option<DeclaredBounds> {
        let model = self.model;
        let Extent { measure, term } = *self.known.get(&symbol)?.first()?;
        let (amount, length) = match term {
            Term::Constant(value) => (value.to_string(), None),
            Term::Variable(length) | Term::Member(_, length) => (model[length].decl.name.clone(), Some(length)),
        };
        let can_say = |&slot: &SlotId| {
            let siblings = || model.parameters_beside(slot).iter().map(|&sibling| &model[sibling]);
            let is_free = || siblings().all(|sibling| sibling.decl.name != amount);
            let can_name = siblings().find(|sibling| Some(sibling.symbol) == length).is_none_or(|sibling| {
                !sibling.decl.name.is_empty() || (sibling.decl.layout.name.is_some() && is_free())
            });
            can_name && model.is_own(model[slot].decl) && model[slot].decl.layout.annotation.is_some()
        };
        model.declarations(symbol).iter().all(can_say).then(|| DeclaredBounds {
            bounds: Bounds::new(measure, &amount),
            parameters: model
                .parameters_beside(symbol)
                .iter()
                .map(|&parameter| model[parameter].decl.name.clone())
                .collect(),
            is_guessed: self.guessed.contains(&symbol),
        })
    }
}

impl Use {
    /// What an extent in the symbol's own scope means where it is used.
    fn localize(&self, extent: Extent) -> Option<Extent> {
        let term = match (extent.term, &self.view) {
            (Term::Variable(field), View::Field(object)) => Term::Member(*object, field),
            (Term::Variable(parameter), View::Call(arguments)) => {
                arguments.iter().find(|(known, _)| *known == parameter)?.1
            }
            (term, _) => term,
        };
        Some(Extent { term, ..extent })
    }
}
