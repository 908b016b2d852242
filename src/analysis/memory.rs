//! One function's variables and memory in SSA form: which instructions may change each, and where each is live.

use std::sync::{Arc, OnceLock};

use fixedbitset::FixedBitSet;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::effects::{Effect, Effects};
use super::{Archive, Mode, Surroundings};
use crate::ir::cfg::{BlockId, Cfg, Def, DefId, DefKind, Op, Place, Point, Version, Versions, fitted};

/// What has one series of versions: a variable, a field in all its structs, or with `None` all other memory.
pub type Class = Option<DefId>;

/// What a call into another unit is taken to reach.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sight {
    /// All that other units can name.
    Wary,
    /// The same, but a field only if it is handed a struct.
    Trusting,
    /// What the whole program shows, if that is known. No proof rests on it.
    Widest,
}

pub struct Memory {
    pub cfg: Arc<Cfg>,
    surroundings: Arc<Surroundings>,
    stores: OnceLock<Index>,
    loads: OnceLock<Index>,
    /// Within the unit, and within the whole program.
    effects: [OnceLock<Box<Changes>>; 2],
    versions: Mutex<FxHashMap<(Class, Mode), Arc<Versions>>>,
    /// By variable, the blocks at whose start it is live.
    live: Mutex<FxHashMap<DefId, Arc<FixedBitSet>>>,
}

/// What some of the program does, and what each instruction here may do by that.
type View<'m> = (&'m Effects, &'m Changes);

/// In order, the instructions that may change what they do not name.
type Changes = [(Point, Effect)];

/// The instructions that name each class, in order.
type Index = FxHashMap<Class, SmallVec<[Point; 4]>>;

impl Memory {
    pub fn new(cfg: Arc<Cfg>, surroundings: Arc<Surroundings>) -> Memory {
        let (stores, loads, versions, live) = Default::default();
        Memory { cfg, surroundings, stores, loads, effects: Default::default(), versions, live }
    }

    pub fn def(&self, def: DefId) -> Def {
        self.surroundings.defs[def.index()]
    }

    pub fn archive(&self) -> Option<&Arc<Archive>> {
        self.surroundings.program.as_ref()?.archive.as_ref()
    }

    pub fn unit(&self) -> &Effects {
        self.surroundings.unit()
    }

    /// Of the whole program, if that is known.
    pub fn widest(&self) -> &Effects {
        self.surroundings.program().unwrap_or_else(|| self.unit())
    }

    pub fn stores(&self, class: Class) -> &[Point] {
        let place = |op: &Op| if let Op::Store(place, _) = *op { Some(place) } else { None };
        self.stores.get_or_init(|| self.index(place)).get(&class).map_or(&[], SmallVec::as_slice)
    }

    pub fn loads(&self, class: Class) -> &[Point] {
        let place = |op: &Op| if let Op::Load(place) = *op { Some(place) } else { None };
        self.loads.get_or_init(|| self.index(place)).get(&class).map_or(&[], SmallVec::as_slice)
    }

    pub fn version(&self, class: Class, point: Point, mode: Mode) -> Version {
        self.versions(class, mode).at(&self.cfg, point)
    }

    pub fn versions(&self, class: Class, mode: Mode) -> Arc<Versions> {
        let is_the_same = class.is_none_or(|def| self.is_private(def)) || self.surroundings.awaits_program();
        let mode = if is_the_same { Mode::Exact } else { mode };
        let mut known = self.versions.lock();
        known
            .entry((class, mode))
            .or_insert_with(|| Arc::new(Versions::new(&self.cfg, self.writes(class, mode))))
            .clone()
    }

    /// Whether only the stores that name a variable can change it.
    pub fn is_private(&self, def: DefId) -> bool {
        self.def(def).kind == DefKind::Local && !self.unit().points_to.is_address_taken(def)
    }

    /// Whether a call may use the pointer in a field or a global, or replace it.
    pub fn may_use(&self, call: Point, def: DefId, sight: Sight) -> bool {
        let [unit, program] = self.views();
        [unit.filter(|_| sight != Sight::Widest || program.is_none()), program].into_iter().flatten().any(
            |(effects, all)| {
                let Ok(position) = all.binary_search_by_key(&call, |(point, _)| *point) else { return false };
                let (effect, trusts_unseen) = (&all[position].1, sight != Sight::Wary);
                effects.may_read(effect, def, trusts_unseen) || effects.may_write(effect, def, trusts_unseen)
            },
        )
    }

    /// The instructions that may change a variable without naming it, going by the whole program if that is known.
    pub fn indirect_writes(&self, def: DefId) -> Vec<Point> {
        if self.is_private(def) {
            return Vec::new();
        }
        let Some((effects, all)) = self.views().into_iter().flatten().last() else { return Vec::new() };
        all.iter().filter(|(_, effect)| effects.may_write(effect, def, false)).map(|(point, _)| *point).collect()
    }

    /// The stores and library calls that may change a variable through a pointer, and the calls that are handed one.
    pub fn writes_through_pointers(&self, def: DefId) -> Vec<Point> {
        let (effects, cfg) = (self.unit(), &self.cfg);
        let is_pointer_to = |value| effects.points_to.targets(cfg, &effects.defs, value).named.contains(&def);
        let writes = |(point, effect): &&(Point, Effect)| match &cfg[*point].op {
            Op::Call(call) => {
                effects.may_write(effect, def, false)
                    && call.arguments.iter().any(|argument| is_pointer_to(argument.value))
            }
            _ => effects.may_write(effect, def, true),
        };
        self.effects_in(0, effects).iter().filter(writes).map(|(point, _)| *point).collect()
    }

    /// Whether the value that a local variable has at a point may yet be read.
    pub fn is_live(&self, def: DefId, point: Point) -> bool {
        let block = self.cfg[point].block;
        self.is_read_next(def, point).unwrap_or_else(|| {
            let live = self.live_blocks(def);
            self.cfg[block].successors.iter().any(|successor| live.contains(successor.index()))
        })
    }

    fn index(&self, place_of: impl Fn(&Op) -> Option<Place>) -> Index {
        let mut index = Index::default();
        for (point, place) in self.cfg.ops().filter_map(|(point, op)| Some((point, place_of(op)?))) {
            index.entry(place.def()).or_default().push(point);
        }
        index
    }

    fn effects_in(&self, view: usize, effects: &Effects) -> &Changes {
        self.effects[view].get_or_init(|| {
            let all = self.cfg.ops().filter_map(|(point, _)| Some((point, effects.of_instruction(&self.cfg, point)?)));
            fitted(all.collect())
        })
    }

    fn views(&self) -> [Option<View<'_>>; 2] {
        let view = |position, effects| (effects, self.effects_in(position, effects));
        [Some(view(0, self.unit())), self.surroundings.program().map(|effects| view(1, effects))]
    }

    fn writes(&self, class: Class, mode: Mode) -> Vec<Point> {
        let mut writes = self.stores(class).to_vec();
        match class {
            Some(def) if self.is_private(def) => return writes,
            Some(def) if self.def(def).kind != (DefKind::Field { is_overlaid: true }) => {
                let views = match mode {
                    Mode::Exact => [Some((self.unit(), self.effects_in(0, self.unit()))), None],
                    Mode::Assuming => self.views(),
                };
                for (effects, all) in views.into_iter().flatten() {
                    let changing =
                        all.iter().filter(|(_, effect)| effects.may_write(effect, def, mode == Mode::Assuming));
                    writes.extend(changing.map(|(point, _)| *point));
                }
            }
            _ => {
                let all = self.effects_in(0, self.unit());
                writes.extend(all.iter().filter(|(_, effect)| effect.may_write_memory()).map(|(point, _)| *point));
                let is_shared = |place: &Place| place.def().is_some_and(|def| !self.is_private(def));
                let shared = self.cfg.ops().filter(|(_, op)| matches!(op, Op::Store(place, _) if is_shared(place)));
                writes.extend(shared.map(|(point, _)| point));
            }
        }
        writes.sort_unstable();
        writes.dedup();
        writes
    }

    /// `None` if the rest of the block neither reads nor writes it.
    fn is_read_next(&self, def: DefId, point: Point) -> Option<bool> {
        let last = self.cfg[self.cfg[point].block].last();
        let next = |points: &[Point]| {
            points.get(points.partition_point(|&own| own <= point)).copied().filter(|&own| own <= last)
        };
        match (next(self.loads(Some(def))), next(self.stores(Some(def)))) {
            (None, None) => None,
            (load, store) => Some(load.is_some_and(|load| store.is_none_or(|store| load < store))),
        }
    }

    fn live_blocks(&self, def: DefId) -> Arc<FixedBitSet> {
        let find = || {
            let at_start = |block: BlockId| self.is_read_next(def, self.cfg[block].first());
            let mut live = FixedBitSet::with_capacity(self.cfg.blocks.len());
            let reading = self.loads(Some(def)).iter().map(|&load| self.cfg[load].block);
            let mut pending: Vec<BlockId> = reading.collect();
            while let Some(block) = pending.pop() {
                if at_start(block) != Some(false) && !live.put(block.index()) {
                    pending.extend(&self.cfg[block].predecessors);
                }
            }
            Arc::new(live)
        };
        self.live.lock().entry(def).or_insert_with(find).clone()
    }
}
