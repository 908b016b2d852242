//! Works out which declarations, across all units, declare the same function, variable or typedef.
//!
//! A project may hold several programs with clashing names. Two units that each define `main` are
//! never linked together, and a unit that defines a name needs no other's.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Identity;
use crate::infer::model::UnitId;
use crate::ir::{Decl, DeclId, DeclKind, Expr, ExprKind, Linkage, Node, Program, Unit};
use crate::parallel;

#[derive(Clone, Copy)]
pub struct Instance<'p> {
    pub unit: UnitId,
    pub id: DeclId,
    pub decl: &'p Decl,
}

pub struct Symbols<'p> {
    /// For each declaration of each unit. Parameters and results have none.
    identities: Vec<Vec<Option<Identity<'p>>>>,
    symbol_of: Vec<Vec<Option<u32>>>,
    /// The distinct declarations of each symbol.
    pub all: Vec<Vec<Instance<'p>>>,
    /// The positions of the functions whose address is taken.
    pub pointed_to: FxHashSet<usize>,
}

impl<'p> Symbols<'p> {
    pub fn link(program: &'p Program) -> Symbols<'p> {
        let identities: Vec<_> = parallel::each(&program.units, |unit| identities(unit));
        let units = program.units.iter().enumerate();
        let instances = units.flat_map(|(index, unit)| {
            unit.decl_ids().map(move |id| Instance { unit: UnitId::at(index), id, decl: &unit[id] })
        });
        let instances: Vec<Instance> = instances.filter(|instance| linkage(instance.decl).is_some()).collect();
        let identity = |instance: &Instance| identities[instance.unit.index()][instance.id.0 as usize];

        let mut classes = UnionFind::new(instances.len());
        let (mut by_identity, mut by_name_in_unit) = (FxHashMap::default(), FxHashMap::default());
        let mut is_first = Vec::with_capacity(instances.len());
        let mut external: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
        for (index, instance) in instances.iter().enumerate() {
            let first = *by_identity.entry(identity(instance)).or_insert(index);
            is_first.push(first == index);
            classes.union(index, first);
            classes.union(
                index,
                *by_name_in_unit.entry((instance.unit, &instance.decl.name, linkage(instance.decl))).or_insert(index),
            );
            if linkage(instance.decl) == Some(Linkage::External) {
                external.entry(&instance.decl.name).or_default().push(index);
            }
        }
        let has_main: Vec<bool> = program
            .units
            .iter()
            .map(|unit| unit.decls.iter().any(|decl| decl.name == "main" && decl.body.is_some()))
            .collect();
        let linker = Linker { program, instances: &instances, has_main };
        for same_name in external.values() {
            for (reference, definition) in linker.resolve(same_name, &classes) {
                classes.union(reference, definition);
            }
        }

        let mut symbol_of: Vec<_> = program.units.iter().map(|unit| vec![None; unit.decls.len()]).collect();
        let (mut all, mut positions) = (Vec::new(), FxHashMap::default());
        for (index, instance) in instances.iter().enumerate() {
            let position = *positions.entry(classes.find(index)).or_insert(all.len());
            all.resize_with(all.len().max(position + 1), Vec::new);
            symbol_of[instance.unit.index()][instance.id.0 as usize] = Some(position as u32);
            if is_first[index] {
                all[position].push(*instance);
            }
        }
        let symbols = Symbols { identities, symbol_of, all, pointed_to: FxHashSet::default() };
        Symbols { pointed_to: pointed_to(program, &symbols), ..symbols }
    }

    pub fn identity(&self, unit: UnitId, decl: DeclId) -> Option<Identity<'p>> {
        self.identities[unit.index()][decl.0 as usize]
    }

    /// Its symbol's position in `all`.
    pub fn index(&self, unit: UnitId, decl: DeclId) -> Option<usize> {
        self.symbol_of[unit.index()][decl.0 as usize].map(|position| position as usize)
    }

    /// Empty for a declaration with no linkage.
    pub fn declarations(&self, unit: UnitId, decl: DeclId) -> &[Instance<'p>] {
        self.index(unit, decl).map_or(&[], |symbol| &self.all[symbol])
    }
}

fn pointed_to(program: &Program, symbols: &Symbols) -> FxHashSet<usize> {
    let of_unit = |(index, unit): (usize, &Unit)| {
        let (mut found, mut callee) = (Vec::new(), None);
        let mut visit = |expr: &Expr| match &expr.kind {
            ExprKind::Call(call) => callee = Some(Node::of(&call.callee)),
            ExprKind::Name(name) if callee != Some(Node::of(expr)) && unit.signature(&unit[*name].ty).is_some() => {
                found.extend(symbols.index(UnitId::at(index), *name));
            }
            _ => {}
        };
        for decl in unit.decls.iter().filter(|decl| !matches!(decl.kind, DeclKind::Local { .. })) {
            decl.body.iter().for_each(|body| body.block.walk(unit, &mut visit));
            decl.initializer.iter().for_each(|value| value.walk(unit, &mut visit));
        }
        found
    };
    parallel::each(program.units.iter().map(|unit| &**unit).enumerate(), of_unit).into_iter().flatten().collect()
}

fn identities(unit: &Unit) -> Vec<Option<Identity<'_>>> {
    let mut seen = FxHashMap::default();
    let decls = unit.decls.iter().map(|decl| {
        if matches!(decl.kind, DeclKind::Parameter | DeclKind::Result) {
            return None;
        }
        let earlier = seen.entry((decl.place, &decl.name)).and_modify(|count| *count += 1).or_insert(0);
        Some((decl.place, decl.name.as_str(), std::mem::discriminant(&decl.kind), unit.fingerprint(&decl.ty), *earlier))
    });
    decls.collect()
}

fn linkage(decl: &Decl) -> Option<Linkage> {
    match decl.kind {
        DeclKind::Function(linkage) | DeclKind::Global { linkage, .. } => Some(linkage),
        DeclKind::Typedef { at_file_scope: true } => Some(Linkage::Internal),
        _ => None,
    }
}

struct Linker<'l, 'p> {
    program: &'p Program,
    instances: &'l [Instance<'p>],
    has_main: Vec<bool>,
}

impl Linker<'_, '_> {
    /// Pairs each declaration of one external name with the definitions that it may mean.
    fn resolve(&self, same_name: &[usize], classes: &UnionFind<usize>) -> Vec<(usize, usize)> {
        let instance = |index: usize| self.instances[index];
        let fingerprint =
            |index: usize| self.program.units[instance(index).unit.index()].fingerprint(&instance(index).decl.ty);
        let definitions: Vec<usize> =
            same_name.iter().copied().filter(|&index| instance(index).decl.is_definition()).collect();
        // A variable with no initializer may be one that several files share.
        let is_strong =
            |index: usize| instance(index).decl.body.is_some() || instance(index).decl.initializer.is_some();
        let mut first_undefined = FxHashMap::default();
        let mut pairs = Vec::new();
        for &reference in same_name {
            let unit = instance(reference).unit;
            let own: Vec<usize> =
                definitions.iter().copied().filter(|&definition| instance(definition).unit == unit).collect();
            if own.iter().any(|&definition| is_strong(definition)) {
                continue;
            }
            let mut candidates = definitions.clone();
            candidates.retain(|&definition| {
                instance(definition).unit == unit
                    || !(self.has_main[unit.index()] && self.has_main[instance(definition).unit.index()])
            });
            if candidates.len() > 1 {
                prefer(&mut candidates, |definition| fingerprint(definition) == fingerprint(reference));
                prefer(&mut candidates, |definition| !own.is_empty() || classes.equiv(definition, reference));
            }
            if definitions.is_empty() {
                candidates.push(*first_undefined.entry(fingerprint(reference)).or_insert(reference));
            }
            pairs.extend(candidates.into_iter().map(|definition| (reference, definition)));
        }
        pairs
    }
}

/// Keeps the candidates that are `better`, if any is.
fn prefer(candidates: &mut Vec<usize>, better: impl Fn(usize) -> bool) {
    if candidates.iter().any(|&candidate| better(candidate)) {
        candidates.retain(|&candidate| better(candidate));
    }
}
