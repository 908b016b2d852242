//! Which variables, fields and functions each pointer may point to.
//!
//! It is inclusion-based and flow-insensitive. Each field is a location of its own, shared by all the structs of its
//! type. Arrays and the heap hold no length that has a name, so they are not told apart: a pointer that is stored
//! there *escapes*, and one that is read from there may point to anything that has escaped.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::World;
use crate::ir::cfg::{Call, Callee, Cfg, Def, DefId, DefKind, Library, Op, Point, Ty};

/// Sorted.
type Named = SmallVec<[DefId; 4]>;

#[derive(Default)]
pub struct Targets {
    pub named: Named,
    /// Whether it may also point to whatever has escaped.
    pub is_open: bool,
}

type Bodies = SmallVec<[usize; 2]>;

pub struct PointsTo {
    world: World,
    /// By variable and field, what it may hold; by function, what it may return.
    contents: FxHashMap<DefId, Named>,
    /// Those that may also hold whatever has escaped. For most, that is all.
    open: FxHashSet<DefId>,
    address_taken: FxHashSet<DefId>,
    escaped: FxHashSet<DefId>,
    /// By function, the positions of its bodies.
    bodies: FxHashMap<DefId, Bodies>,
}

/// The functions that a call may reach.
#[derive(Default)]
pub struct Callees {
    pub bodies: Bodies,
    pub library: Option<Library>,
    /// Whether it may also run code that is out of sight.
    pub is_open: bool,
}

impl Targets {
    fn open() -> Targets {
        Targets { is_open: true, ..Targets::default() }
    }

    fn add(&mut self, other: &Targets) {
        self.is_open |= other.is_open;
        add_names(&mut self.named, &other.named);
    }
}

/// Whether any is new.
fn add_names(named: &mut Named, more: &[DefId]) -> bool {
    let before = named.len();
    for def in more {
        if let Err(position) = named.binary_search(def) {
            named.insert(position, *def);
        }
    }
    named.len() > before
}

impl PointsTo {
    pub fn solve(cfgs: &[&Cfg], defs: &[Def], world: World) -> PointsTo {
        let mut found = PointsTo {
            world,
            contents: FxHashMap::default(),
            open: FxHashSet::default(),
            address_taken: FxHashSet::default(),
            escaped: FxHashSet::default(),
            bodies: FxHashMap::default(),
        };
        for (position, cfg) in cfgs.iter().enumerate() {
            cfg.function.inspect(|&function| found.bodies.entry(function).or_default().push(position));
            let taken = cfg.ops().filter_map(|(_, op)| if let Op::Address(place) = op { place.def() } else { None });
            found.address_taken.extend(taken.filter(|def| is_location(defs[def.index()])));
        }
        let mut solver = Solver {
            found,
            cfgs,
            defs,
            readers: Readers::default(),
            pending: (0..cfgs.len()).collect(),
            is_pending: vec![true; cfgs.len()],
        };
        solver.run();
        solver.found
    }

    pub fn is_address_taken(&self, def: DefId) -> bool {
        self.address_taken.contains(&def)
    }

    pub fn has_escaped(&self, def: DefId) -> bool {
        self.escaped.contains(&def)
    }

    /// Whether anything but a local variable may point to it.
    pub fn is_kept(&self, def: DefId, defs: &[Def]) -> bool {
        let mut lasting = self.contents.iter().filter(|(holder, _)| defs[holder.index()].kind != DefKind::Local);
        self.has_escaped(def) || lasting.any(|(_, named)| named.contains(&def))
    }

    /// Whether code that is out of sight may call a function.
    pub fn is_entry(&self, function: DefId, defs: &[Def]) -> bool {
        let is_external = defs[function.index()].kind == DefKind::Function { is_external: true };
        self.has_escaped(function) || (is_external && self.world == World::Unit)
    }

    pub fn targets(&self, cfg: &Cfg, defs: &[Def], value: Point) -> Targets {
        self.trace(cfg, defs, value, &mut |_| {})
    }

    pub fn callees(&self, cfg: &Cfg, defs: &[Def], call: &Call) -> Callees {
        self.trace_callees(cfg, defs, call, &mut |_| {})
    }

    /// `read` is told of each location whose contents the answer depends on.
    fn trace(&self, cfg: &Cfg, defs: &[Def], value: Point, read: &mut dyn FnMut(DefId)) -> Targets {
        match &cfg[value].op {
            Op::Constant(_) | Op::Undefined => Targets::default(),
            Op::Address(place) => Targets {
                named: place.def().filter(|def| is_location(defs[def.index()])).into_iter().collect(),
                is_open: false,
            },
            Op::Load(place) => match place.def() {
                Some(def) if self.is_followed(def, defs) => self.contents_of(def, read),
                _ => Targets::open(),
            },
            Op::Offset { pointer, .. } => self.trace(cfg, defs, *pointer, read),
            Op::Phi(operands) => {
                let mut all = Targets::default();
                operands.iter().for_each(|&(_, operand)| all.add(&self.trace(cfg, defs, operand, read)));
                all
            }
            Op::Call(call) => self.result(cfg, defs, call, read),
            _ => Targets::open(),
        }
    }

    fn contents_of(&self, def: DefId, read: &mut dyn FnMut(DefId)) -> Targets {
        read(def);
        Targets { named: self.contents.get(&def).cloned().unwrap_or_default(), is_open: self.open.contains(&def) }
    }

    fn result(&self, cfg: &Cfg, defs: &[Def], call: &Call, read: &mut dyn FnMut(DefId)) -> Targets {
        let Callee::Direct(function) = call.callee else { return Targets::open() };
        if self.bodies.contains_key(&function) {
            return self.contents_of(function, read);
        }
        // The library returns its own memory, or an argument.
        let mut all = Targets::open();
        if matches!(defs[function.index()].kind, DefKind::Library(_)) {
            let pointers = call.arguments.iter().filter(|argument| cfg[argument.value].ty == Ty::Pointer);
            pointers.for_each(|argument| all.add(&self.trace(cfg, defs, argument.value, read)));
        }
        all
    }

    fn trace_callees(&self, cfg: &Cfg, defs: &[Def], call: &Call, read: &mut dyn FnMut(DefId)) -> Callees {
        let targets = match call.callee {
            Callee::Direct(function) => Targets { named: smallvec![function], is_open: false },
            Callee::Indirect(pointer) => self.trace(cfg, defs, pointer, read),
            Callee::Unknown => Targets::open(),
        };
        let mut callees = Callees { is_open: targets.is_open, ..Callees::default() };
        let pointers = || call.arguments.iter().filter(|argument| cfg[argument.value].ty == Ty::Pointer);
        for function in targets.named {
            match (self.bodies.get(&function), defs[function.index()].kind) {
                (Some(bodies), _) => callees.bodies.extend_from_slice(bodies),
                (_, DefKind::Library(Library::Unknown)) if pointers().next().is_some() => callees.is_open = true,
                (_, DefKind::Library(_)) if pointers().any(|argument| argument.pointee == Ty::Function) => {
                    callees.is_open = true
                }
                (_, DefKind::Library(library)) => callees.library = Some(library),
                _ => callees.is_open = true,
            }
        }
        callees
    }

    /// Whether every store to a pointer is in sight, and names it.
    fn is_followed(&self, def: DefId, defs: &[Def]) -> bool {
        let is_shared = match defs[def.index()].kind {
            DefKind::Field { is_overlaid } => is_overlaid || self.world == World::Unit,
            DefKind::Global { is_external } => is_external && self.world == World::Unit,
            _ => false,
        };
        !is_shared && !self.is_address_taken(def)
    }
}

/// Whether pointers to it are followed.
fn is_location(def: Def) -> bool {
    !matches!(def.ty, Ty::Array | Ty::Record)
}

/// The bodies that depend on the contents of each location.
#[derive(Default)]
struct Readers {
    by_location: FxHashMap<DefId, Bodies>,
    /// The same for the locations that have more than a few.
    many: FxHashSet<(DefId, usize)>,
}

impl Readers {
    fn add(&mut self, def: DefId, body: usize) {
        const FEW: usize = 8;
        let known = self.by_location.entry(def).or_default();
        if !known.iter().take(FEW).any(|&own| own == body) && (known.len() < FEW || self.many.insert((def, body))) {
            known.push(body);
        }
    }
}

struct Solver<'s> {
    found: PointsTo,
    cfgs: &'s [&'s Cfg],
    defs: &'s [Def],
    readers: Readers,
    pending: VecDeque<usize>,
    is_pending: Vec<bool>,
}

impl Solver<'_> {
    fn run(&mut self) {
        for cfg in self.cfgs {
            if cfg.function.is_some_and(|function| self.found.is_entry(function, self.defs)) {
                cfg.parameters.iter().for_each(|&parameter| self.assign(Some(parameter), &Targets::open()));
            }
        }
        while let Some(body) = self.pending.pop_front() {
            self.is_pending[body] = false;
            self.visit(body);
        }
    }

    fn visit(&mut self, body: usize) {
        let cfg = self.cfgs[body];
        for (_, op) in cfg.ops() {
            match *op {
                Op::Store(place, value) => self.flow(body, value, place.def()),
                Op::Convert(value) | Op::Escape(value) => self.flow(body, value, None),
                Op::Return(Some(value)) => {
                    self.flow(body, value, cfg.function);
                    // A call through a pointer yields whatever has escaped.
                    let is_exposed =
                        |function| self.found.is_entry(function, self.defs) || self.found.is_address_taken(function);
                    if cfg.function.is_some_and(is_exposed) {
                        self.flow(body, value, None);
                    }
                }
                Op::Call(ref call) => self.call(body, call),
                _ => {}
            }
        }
    }

    fn call(&mut self, body: usize, call: &Call) {
        let mut read = |def| self.readers.add(def, body);
        let callees = self.found.trace_callees(self.cfgs[body], self.defs, call, &mut read);
        for (position, argument) in call.arguments.iter().enumerate() {
            for &callee in &callees.bodies {
                self.flow(body, argument.value, self.cfgs[callee].parameters.get(position).copied());
            }
            if callees.is_open {
                self.flow(body, argument.value, None);
            }
        }
    }

    /// A value goes to a location, or with `None` escapes.
    fn flow(&mut self, body: usize, value: Point, to: Option<DefId>) {
        let cfg = self.cfgs[body];
        if cfg[value].ty != Ty::Pointer {
            return;
        }
        let mut read = |def| self.readers.add(def, body);
        let targets = self.found.trace(cfg, self.defs, value, &mut read);
        self.assign(to, &targets);
    }

    fn assign(&mut self, to: Option<DefId>, targets: &Targets) {
        /// A location that holds more lets the rest escape, which keeps the work near linear.
        const MOST_TARGETS: usize = 256;
        let is_followed =
            |def: &DefId| self.defs[def.index()].ty == Ty::Function || self.found.is_followed(*def, self.defs);
        let Some(def) = to.filter(is_followed) else { return self.escape(targets) };
        let (mut is_full, mut has_grown) = (false, false);
        if !targets.named.is_empty() {
            let contents = self.found.contents.entry(def).or_default();
            is_full = contents.len() >= MOST_TARGETS;
            has_grown = !is_full && add_names(contents, &targets.named);
        }
        if ((targets.is_open || is_full) && self.found.open.insert(def)) || has_grown {
            for &reader in self.readers.by_location.get(&def).into_iter().flatten() {
                if !std::mem::replace(&mut self.is_pending[reader], true) {
                    self.pending.push_back(reader);
                }
            }
        }
        if is_full {
            self.escape(targets);
        }
    }

    fn escape(&mut self, targets: &Targets) {
        for &def in &targets.named {
            if !self.found.escaped.insert(def) {
                continue;
            }
            for body in self.found.bodies.get(&def).cloned().unwrap_or_default() {
                self.cfgs[body].parameters.iter().for_each(|&parameter| self.assign(Some(parameter), &Targets::open()));
            }
        }
    }
}
