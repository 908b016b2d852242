//! What each store and each call may change, from a summary of every function over the call graph.
//!
//! A struct's bytes are taken to be written only by its fields' names, by pointers to its fields, or as a whole.

use std::sync::Arc;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::World;
use super::points_to::{Callees, PointsTo, Targets};
use super::sparse::SparseSet;
use crate::ir::cfg::{Call, Cfg, Def, DefId, DefKind, Fields, Op, Passed, Place, Point, Ty};

pub struct Effects {
    pub defs: Arc<[Def]>,
    pub points_to: PointsTo,
    world: World,
    /// The position of each variable and field in the summaries' sets.
    positions: FxHashMap<DefId, usize>,
    /// By body, and last for code that is out of sight. The functions of one cycle share theirs.
    summaries: Vec<Arc<Summary>>,
    /// By body and parameter: what is stored through it.
    stores_through: Vec<SmallVec<[Widths; 16]>>,
}

/// What a function does, with all that it calls, but for its stores through its parameters.
#[derive(Clone, Default)]
pub struct Summary {
    writes: SparseSet,
    /// Of the fields and globals that are pointers.
    reads: SparseSet,
    /// Its stores through pointers that may point to whatever has escaped.
    open_stores: Widths,
    writes_memory: bool,
    runs_unseen_code: bool,
}

/// What one instruction may do.
#[derive(Default)]
pub struct Effect {
    /// What it changes itself, without naming it.
    named: SmallVec<[DefId; 4]>,
    /// The structs that it may replace whole.
    records: Vec<Fields>,
    open_stores: Widths,
    writes_memory: bool,
    summaries: SmallVec<[Arc<Summary>; 2]>,
    /// Whether it is a call that is handed a pointer to a struct.
    pub passes_record: bool,
}

/// A set of the sizes that scalars have.
#[derive(Clone, Copy, Default, PartialEq)]
struct Widths(u8);

impl Widths {
    const ALL: Widths = Widths(u8::MAX);

    fn of(ty: Ty) -> Widths {
        match ty {
            Ty::Integer(integer) => Widths(integer.bits.div_ceil(8)),
            Ty::Pointer => Widths(16),
            _ => Widths(32),
        }
    }

    fn add(&mut self, other: Widths) -> bool {
        let before = *self;
        self.0 |= other.0;
        before != *self
    }
}

impl Effects {
    pub fn of(cfgs: &[&Cfg], defs: Arc<[Def]>, world: World) -> Effects {
        let mut effects = Effects {
            points_to: PointsTo::solve(cfgs, &defs, world),
            defs,
            world,
            positions: FxHashMap::default(),
            summaries: Vec::new(),
            stores_through: cfgs.iter().map(|cfg| smallvec![Widths::default(); cfg.parameters.len()]).collect(),
        };
        let bodies: Vec<Body> = cfgs.iter().map(|cfg| effects.survey(cfg)).collect();
        let components = kosaraju_scc(&effects.call_graph(&bodies));
        effects.summaries = vec![Arc::default(); cfgs.len() + 1];
        // Callees come before their callers.
        for component in components {
            let members: Vec<usize> = component.iter().map(|node| node.index()).collect();
            effects.summarize(&members, &bodies);
        }
        effects
    }

    /// `None` for an instruction that changes at most what it names.
    pub fn of_instruction(&self, cfg: &Cfg, point: Point) -> Option<Effect> {
        let mut effect = Effect::default();
        match &cfg[point].op {
            Op::Store(Place::At(pointer), _) => {
                effect.store(self.points_to.targets(cfg, &self.defs, *pointer), Widths::of(cfg[point].ty))
            }
            Op::StoreRecord(_, fields) => effect.replace(fields),
            Op::Call(call) => {
                let callees = self.points_to.callees(cfg, &self.defs, call);
                for (position, argument) in call.arguments.iter().enumerate() {
                    self.pass(cfg, argument, self.stored_through(&callees, position, argument), &callees, &mut effect);
                }
                effect.summaries = self.reached(&callees).map(|body| self.summaries[body].clone()).collect();
            }
            _ => return None,
        }
        Some(effect)
    }

    /// With `trusts_unseen`, code that is out of sight changes a field only in a call that is handed a struct.
    pub fn may_write(&self, effect: &Effect, def: DefId, trusts_unseen: bool) -> bool {
        let Def { kind, ty } = self.defs[def.index()];
        if kind == (DefKind::Field { is_overlaid: true }) {
            return effect.may_write_memory();
        }
        let is_exposed = self.is_exposed(def) && !trusts_unseen;
        let is_hit_by = |stores: Widths| {
            (stores != Widths::default() && self.points_to.has_escaped(def))
                || (is_exposed && stores.0 & Widths::of(ty).0 != 0)
        };
        let position = self.positions.get(&def);
        let is_written_by = |summary: &Arc<Summary>| {
            let is_blind = trusts_unseen && self.is_blind(effect, summary, def);
            let is_named = position.is_some_and(|&position| summary.writes.contains(position));
            let is_unseen = summary.runs_unseen_code && self.is_exposed(def);
            (!is_blind && (is_named || is_unseen)) || is_hit_by(summary.open_stores)
        };
        effect.named.contains(&def)
            || effect.records.iter().any(|fields| fields.binary_search(&def).is_ok())
            || is_hit_by(effect.open_stores)
            || effect.summaries.iter().any(is_written_by)
    }

    /// Whether a call may use the pointer in a field or a global.
    pub fn may_read(&self, effect: &Effect, def: DefId, trusts_unseen: bool) -> bool {
        let position = self.positions.get(&def);
        effect.summaries.iter().any(|summary| {
            let is_named = position.is_some_and(|&position| summary.reads.contains(position));
            let is_unseen = summary.runs_unseen_code && self.is_exposed(def);
            (is_named || is_unseen) && !(trusts_unseen && self.is_blind(effect, summary, def))
        })
    }

    /// Whether a call leaves the unit with no pointer to a struct, and so has no evident way to a field.
    fn is_blind(&self, effect: &Effect, summary: &Summary, def: DefId) -> bool {
        let is_field = matches!(self.defs[def.index()].kind, DefKind::Field { .. });
        is_field && self.world == World::Unit && summary.runs_unseen_code && !effect.passes_record
    }

    /// Whether other units can name it.
    fn is_exposed(&self, def: DefId) -> bool {
        let is_shared =
            matches!(self.defs[def.index()].kind, DefKind::Field { .. } | DefKind::Global { is_external: true });
        is_shared && self.world == World::Unit
    }

    fn reached<'c>(&self, callees: &'c Callees) -> impl Iterator<Item = usize> + use<'c> {
        callees.bodies.iter().copied().chain(callees.is_open.then_some(self.stores_through.len()))
    }

    fn stored_through(&self, callees: &Callees, position: usize, argument: &Passed) -> Widths {
        let mut widths = Widths::default();
        for &body in &callees.bodies {
            widths.add(self.stores_through[body].get(position).copied().unwrap_or_default());
        }
        if callees.library.is_some() && !argument.is_read_only {
            widths.add(Widths::of(argument.pointee));
        }
        widths
    }

    fn pass(&self, cfg: &Cfg, argument: &Passed, widths: Widths, callees: &Callees, effect: &mut Effect) {
        if cfg[argument.value].ty != Ty::Pointer {
            return;
        }
        effect.passes_record |= argument.fields.is_some();
        let is_written_as_bytes = widths != Widths::default() && (callees.library.is_some() || argument.is_cast);
        if let Some(fields) = argument.fields.as_ref().filter(|_| is_written_as_bytes || callees.is_open) {
            effect.replace(fields);
        }
        if widths != Widths::default() {
            effect.store(self.points_to.targets(cfg, &self.defs, argument.value), widths);
        }
    }

    fn survey<'c>(&self, cfg: &'c Cfg) -> Body<'c> {
        let mut body = Body { cfg, calls: Vec::new(), reassigned: FxHashSet::default() };
        for (_, op) in cfg.ops() {
            match op {
                Op::Call(call) => body.calls.push((call, self.points_to.callees(cfg, &self.defs, call))),
                Op::Store(Place::Variable(def), _) | Op::Address(Place::Variable(def))
                    if cfg.parameters.contains(def) =>
                {
                    body.reassigned.insert(*def);
                }
                _ => {}
            }
        }
        body
    }

    fn call_graph(&self, bodies: &[Body]) -> DiGraph<(), ()> {
        let mut graph = DiGraph::new();
        let nodes: Vec<NodeIndex> = (0..=bodies.len()).map(|_| graph.add_node(())).collect();
        for (&caller, body) in nodes.iter().zip(bodies) {
            for callee in body.calls.iter().flat_map(|(_, callees)| self.reached(callees)) {
                graph.add_edge(caller, nodes[callee], ());
            }
            if self.is_entry(body) {
                graph.add_edge(nodes[bodies.len()], caller, ());
            }
        }
        graph
    }

    fn is_entry(&self, body: &Body) -> bool {
        body.cfg.function.is_some_and(|function| self.points_to.is_entry(function, &self.defs))
    }

    fn summarize(&mut self, members: &[usize], bodies: &[Body]) {
        let seen = || members.iter().filter_map(|&member| Some((member, bodies.get(member)?)));
        while seen().filter(|(member, body)| self.find_stores_through(*member, body)).count() > 0 {}

        let mut summary = Summary::default();
        let mut callees = FxHashSet::default();
        for (_, body) in seen() {
            self.add_own_effects(body, &mut summary);
            callees.extend(body.calls.iter().flat_map(|(_, callees)| self.reached(callees)));
        }
        if members.contains(&bodies.len()) {
            summary.add(&Summary {
                open_stores: Widths::ALL,
                writes_memory: true,
                runs_unseen_code: true,
                ..Summary::default()
            });
            callees.extend((0..bodies.len()).filter(|&body| self.is_entry(&bodies[body])));
        }
        callees.into_iter().for_each(|callee| summary.add(&self.summaries[callee]));
        let summary = Arc::new(summary);
        members.iter().for_each(|&member| self.summaries[member] = summary.clone());
    }

    /// Whether it found any more.
    fn find_stores_through(&mut self, position: usize, body: &Body) -> bool {
        let mut found = Vec::new();
        for (point, op) in body.cfg.ops() {
            if let Op::Store(Place::At(pointer), _) = op {
                found.extend(body.parameter(*pointer).map(|parameter| (parameter, Widths::of(body.cfg[point].ty))));
            }
        }
        for (call, callees) in &body.calls {
            for (at, argument) in call.arguments.iter().enumerate() {
                let parameter = body.parameter(argument.value);
                found.extend(parameter.map(|parameter| (parameter, self.stored_through(callees, at, argument))));
            }
        }
        let own = &mut self.stores_through[position];
        found.into_iter().filter(|&(parameter, widths)| own[parameter].add(widths)).count() > 0
    }

    fn add_own_effects(&mut self, body: &Body, summary: &mut Summary) {
        let (cfg, mut effect, mut read) = (body.cfg, Effect::default(), Vec::new());
        let is_shared = |def: &DefId| self.defs[def.index()].kind != DefKind::Local;
        for (point, op) in cfg.ops() {
            match op {
                Op::Store(Place::At(pointer), _) if body.parameter(*pointer).is_some() => effect.writes_memory = true,
                Op::Store(Place::At(pointer), _) => {
                    effect.store(self.points_to.targets(cfg, &self.defs, *pointer), Widths::of(cfg[point].ty))
                }
                Op::Store(Place::Variable(def) | Place::Field(_, def), _) if is_shared(def) => {
                    effect.store(Targets { named: smallvec![*def], is_open: false }, Widths::ALL)
                }
                Op::StoreRecord(_, fields) => effect.replace(fields),
                Op::Load(place) if cfg[point].ty == Ty::Pointer => read.extend(place.def().filter(is_shared)),
                Op::LoadRecord(fields) => read.extend(fields.iter()),
                _ => {}
            }
        }
        for (call, callees) in &body.calls {
            for (position, argument) in call.arguments.iter().enumerate() {
                let widths = self.stored_through(callees, position, argument);
                // What it lends of its own variables ends with it, and is no concern of an outer call of itself.
                let is_own = matches!(cfg[argument.value].op, Op::Address(Place::Variable(def)) if !is_shared(&def));
                if (is_own || body.parameter(argument.value).is_some()) && argument.fields.is_none() {
                    effect.writes_memory |= widths != Widths::default();
                } else {
                    self.pass(cfg, argument, widths, callees, &mut effect);
                }
            }
        }
        summary.open_stores.add(effect.open_stores);
        summary.writes_memory |= effect.writes_memory;
        effect
            .records
            .iter()
            .flat_map(|fields| fields.iter())
            .chain(&effect.named)
            .copied()
            .for_each(|def| summary.writes.insert(self.position(def)));
        read.into_iter().for_each(|def| summary.reads.insert(self.position(def)));
    }

    fn position(&mut self, def: DefId) -> usize {
        let next = self.positions.len();
        *self.positions.entry(def).or_insert(next)
    }
}

impl Summary {
    fn add(&mut self, other: &Summary) {
        self.writes.add(&other.writes);
        self.reads.add(&other.reads);
        self.open_stores.add(other.open_stores);
        self.writes_memory |= other.writes_memory;
        self.runs_unseen_code |= other.runs_unseen_code;
    }
}

impl Effect {
    /// Whether it may change anything but a local variable that it names.
    pub fn may_write_memory(&self) -> bool {
        self.writes_memory || self.summaries.iter().any(|summary| summary.writes_memory)
    }

    fn store(&mut self, targets: Targets, widths: Widths) {
        self.writes_memory = true;
        self.named.extend(targets.named);
        if targets.is_open {
            self.open_stores.add(widths);
        }
    }

    fn replace(&mut self, fields: &Fields) {
        self.writes_memory = true;
        if !self.records.iter().any(|known| Arc::ptr_eq(known, fields)) {
            self.records.push(fields.clone());
        }
    }
}

struct Body<'c> {
    cfg: &'c Cfg,
    calls: Vec<(&'c Call, Callees)>,
    /// The parameters that may not hold their arguments throughout.
    reassigned: FxHashSet<DefId>,
}

impl Body<'_> {
    /// The position of the parameter whose argument a pointer is counted from.
    fn parameter(&self, pointer: Point) -> Option<usize> {
        match self.cfg[pointer].op {
            Op::Offset { pointer, .. } => self.parameter(pointer),
            Op::Load(Place::Variable(def)) if !self.reassigned.contains(&def) => {
                self.cfg.parameters.iter().position(|&parameter| parameter == def)
            }
            _ => None,
        }
    }
}
