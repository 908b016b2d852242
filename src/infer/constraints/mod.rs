//! Reads a program into a `Model`.
//!
//! Every constraint carries its place. A construct that is not modelled makes its pointers wild, with
//! a reason; it is never skipped.

mod allocations;
mod calls;
mod code;
mod declare;
mod flow;
mod generics;
mod link;
mod ports;
mod product;
mod refusals;
mod reinterpret;
mod strings;
mod typedefs;

use std::mem::Discriminant;

use rustc_hash::{FxHashMap, FxHashSet};

use self::generics::{Generics, Handling, Hooks};
use self::link::{Instance, Symbols};
use super::model::{DefId, KindEdge, Model, Outline, Pointer, PointerId, Seed, Shape, Site, UnitId, Why};
use super::reason::{Demand, Reason};
use super::{Options, escapes};
use crate::ir::{DeclId, DeclKind, Program};
use crate::parallel;
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

pub fn generate<'p>(program: &'p Program, options: &'p Options, lifts: FxHashSet<Place>) -> Model<'p> {
    let (symbols, outline) = parallel::both(|| Symbols::link(program), || Outline::of(program, options));
    // Which pointers hold which functions is known only once the program is read, and changes how its calls are read.
    let mut hooks = Hooks::default();
    if !options.as_written && generics::may_have_hooks(program, &symbols, options) {
        let (generics, handling) =
            parallel::both(|| find_generics(program, &symbols, &hooks, options), || Handling::of(program));
        let model = Model::new(program, options, outline.clone());
        let model = Generator::new(model, &symbols, &hooks, &generics).read_functions(&handling);
        hooks = Hooks::of(&model, &symbols);
    }
    let generics = find_generics(program, &symbols, &hooks, options);
    Generator { lifts, ..Generator::new(Model::new(program, options, outline), &symbols, &hooks, &generics) }.read()
}

fn find_generics(program: &Program, symbols: &Symbols, hooks: &Hooks, options: &Options) -> Generics {
    let mut generics = generics::find(program, symbols, hooks, options);
    generics.functions.retain(|_, generic| generic.is_written || !options.as_written);
    generics
}

impl<'g, 'p> Generator<'g, 'p> {
    fn new(model: Model<'p>, symbols: &'g Symbols<'p>, hooks: &'g Hooks<'p>, generics: &'g Generics) -> Self {
        Generator {
            model,
            lifts: FxHashSet::default(),
            buffers: Vec::new(),
            followed: FxHashSet::default(),
            symbols,
            hooks,
            generics,
            by_identity: FxHashMap::default(),
            by_token: FxHashMap::default(),
            declared_as: FxHashMap::default(),
            shared_tokens: Vec::new(),
            spellable: FxHashMap::default(),
            unit: UnitId::at(0),
            function: None,
            scope: None,
            is_dynamic: false,
        }
    }

    fn read(mut self) -> Model<'p> {
        for (id, unit) in self.model.units() {
            let is_named = |&decl: &DeclId| !matches!(unit[decl].kind, DeclKind::Parameter | DeclKind::Result);
            unit.decl_ids().filter(is_named).for_each(|decl| _ = self.slot(id, decl));
            self.tie_declarators(id);
        }
        self.tie_redeclarations(self.symbols.all.iter());
        self.model.units().for_each(|(id, _)| self.walk(id, &|_| true));
        refusals::seed(&mut self);
        self.limit_plain_arrays();
        if self.model.options.as_written {
            self.keep_as_written();
        }
        self.tie_shared_tokens();
        self.settle_void_pointers();
        self.model.limits.retain(|([_, end], _)| !self.followed.contains(end));
        self.model
    }

    /// Reads only what shows where functions go. Any other declaration gets its slot when such code names it.
    fn read_functions(mut self, handling: &Handling) -> Model<'p> {
        for (id, unit) in self.model.units() {
            let is_part_of_type =
                |&decl: &DeclId| matches!(unit[decl].kind, DeclKind::Field { .. } | DeclKind::Typedef { .. });
            unit.decl_ids().filter(is_part_of_type).for_each(|decl| _ = self.slot(id, decl));
        }
        let symbols = self.symbols;
        let matters = |&(symbol, all): &(usize, &Vec<Instance>)| {
            symbols.pointed_to.contains(&symbol) || all.iter().any(|own| handling.has_type_of(own.decl))
        };
        self.tie_redeclarations(symbols.all.iter().enumerate().filter(matters).map(|(_, all)| all));
        self.model.units().for_each(|(id, _)| self.walk(id, &|body| handling.has_body(body)));
        self.model
    }
}

/// The same in every unit that reads a declaration: its place, name, kind and type, and how many
/// such came before it.
type Identity<'p> = (Place, &'p str, Discriminant<DeclKind>, u64, usize);

struct Generator<'g, 'p> {
    model: Model<'p>,
    symbols: &'g Symbols<'p>,
    hooks: &'g Hooks<'p>,
    generics: &'g Generics,
    lifts: FxHashSet<Place>,
    by_identity: FxHashMap<Identity<'p>, DefId>,
    /// The first level that each `*` or `[` made.
    by_token: FxHashMap<Place, PointerId>,
    shared_tokens: Vec<(PointerId, PointerId, Place)>,
    /// Whether a typedef's uses in a unit can be written out.
    spellable: FxHashMap<(UnitId, DefId), bool>,
    /// From the outermost level of a parameter or result to its `Slot::declared`.
    declared_as: FxHashMap<PointerId, PointerId>,
    /// Each `void *` with a pointer that it is given, which is an array unless the `void *` is opaque.
    buffers: Vec<(PointerId, PointerId, Place)>,
    /// The pointers that are operands of `*`, `->` or `[]`.
    followed: FxHashSet<PointerId>,
    /// The code being walked: its unit, its function, and the innermost variable in scope.
    unit: UnitId,
    function: Option<DefId>,
    scope: Option<DefId>,
    /// Whether it runs, as a static initializer does not.
    is_dynamic: bool,
}

/// How far into the signature of a function pointer a cause reaches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Data,
    /// Parameters and results are wild, but may have interface types.
    Insides,
    Everything,
}

impl<'p> Generator<'_, 'p> {
    fn pointer(&mut self, pointer: Pointer<'p>) -> PointerId {
        self.model.pointers.push(pointer);
        PointerId(self.model.pointers.len() as u32 - 1)
    }

    fn seed(&mut self, pointer: PointerId, reason: &Reason, site: Site<'p>) {
        self.model.seeds.push(Seed { pointer, reason: reason.clone(), site });
    }

    fn pointers_in(&self, shape: &Shape<'p>, reach: Reach) -> Vec<PointerId> {
        let mut pointers = Vec::new();
        let mut shape = self.model.filled(shape);
        while let Some(level) = shape.level() {
            pointers.push(level.id);
            shape = self.model.filled(&level.inner);
        }
        for port in shape
            .function()
            .filter(|_| reach != Reach::Data)
            .into_iter()
            .flat_map(|function| function.result_and_parameters())
        {
            pointers.extend(self.pointers_in(&self.model[port].inside, reach));
            pointers
                .extend(self.model[port].outside.level().map(|level| level.id).filter(|_| reach == Reach::Everything));
        }
        pointers
    }

    fn seed_all(&mut self, shape: &Shape<'p>, reach: Reach, reason: &Reason, site: Site<'p>) {
        for pointer in self.pointers_in(shape, reach) {
            self.seed(pointer, reason, site);
        }
    }

    fn limit_plain_arrays(&mut self) {
        let names = &self.model.options.plain_arrays;
        let slots = self.model.slots.iter().filter(|slot| !names.is_empty() && slot.is_array());
        let named = slots.filter(|slot| names.contains(&escapes::name_of(slot.decl)));
        for (array, decl) in Vec::from_iter(named.filter_map(|slot| Some((slot.inside.level()?.id, slot.decl)))) {
            self.limit(array, Checked::Array, Site::of(decl), quoted(&decl.name));
        }
    }

    /// Makes wild all that is not written as checked.
    fn keep_as_written(&mut self) {
        let (reason, site) =
            (Reason::UnknownConstruct("plain C".to_owned()), Site { place: Place::NOWHERE, scope: "" });
        let declared = self.model.slots.iter().flat_map(|slot| [&slot.inside, &slot.outside]);
        for shape in Vec::from_iter(declared.chain(&self.model.type_names).cloned()) {
            self.seed_all(&shape, Reach::Everything, &reason, site);
        }
    }

    /// If `from` is wild, so is `to`.
    fn spreads(&mut self, from: PointerId, to: PointerId, place: Place, why: Why) {
        let is_of_value = matches!(why, Why::Assignment | Why::Argument | Why::Result);
        if from != to && !(is_of_value && self.model.outline.exposure.is_apart(place)) {
            self.model.kind_edges.push(KindEdge { from, to, place, why });
        }
    }

    fn same_kind(&mut self, a: PointerId, b: PointerId, place: Place, why: Why) {
        self.spreads(a, b, place, why);
        self.spreads(b, a, place, why);
    }

    /// A value of `from`'s type must convert to `to`'s.
    fn converts(&mut self, from: PointerId, to: PointerId, site: Site<'p>) {
        if from != to {
            self.model.type_edges.push((from, to, site));
        }
    }

    fn same_type(&mut self, a: PointerId, b: PointerId, site: Site<'p>) {
        self.converts(a, b, site);
        self.converts(b, a, site);
    }

    fn demand(&mut self, pointer: PointerId, demand: Demand, place: Place) {
        let ceiling = &mut self.model.pointers[pointer.index()].ceiling;
        if ceiling.is_none_or(|(known, _)| demand.checked() < known.checked()) {
            *ceiling = Some((demand, place));
        }
    }

    fn limit(&mut self, pointer: PointerId, floor: Checked, site: Site<'p>, origin: impl Into<String>) {
        let known = &mut self.model.pointers[pointer.index()].floor;
        if known.as_ref().is_none_or(|(known, ..)| floor > *known) {
            *known = Some((floor, site, origin.into().into_boxed_str()));
        }
    }

    fn share_token(&mut self, pointer: PointerId, token: Place) {
        let first = *self.by_token.entry(token).or_insert(pointer);
        self.shared_tokens.extend((first != pointer).then_some((first, pointer, token)));
    }

    /// One token is rewritten once, so all the levels that it makes must agree.
    fn tie_shared_tokens(&mut self) {
        for (a, b, place) in std::mem::take(&mut self.shared_tokens) {
            let declared = |pointer| self.declared_as.get(&pointer).copied().unwrap_or(pointer);
            let (declared_a, declared_b) = (declared(a), declared(b));
            self.same_kind(declared_a, declared_b, place, Why::SharedText);
            self.spreads(declared_a, a, place, Why::Interface);
            self.spreads(declared_b, b, place, Why::Interface);
            self.same_type(a, b, Site { place, scope: "" });
        }
    }
}

fn quoted(name: &str) -> String {
    format!("`{name}`")
}
