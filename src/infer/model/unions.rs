//! Finds the fields that another member of a union can overwrite.
//!
//! A member is spared if it is the only one that is used in each variable or field that holds it. Reading an integer
//! member is no use, as it changes nothing. Unions that are copied, or reached through a pointer, count as one holder.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::cfg::Ty;
use crate::ir::{DeclId, DeclKind, Expr, ExprKind, Node, Program, RecordId, UnaryOp, Unit};
use crate::parallel;
use crate::syntax::span::Place;

/// The same for a declaration in every unit.
pub type Key<'p> = (Place, &'p str);

fn key(unit: &Unit, decl: DeclId) -> Key<'_> {
    (unit[decl].place, &unit[decl].name)
}

/// `is_open` tells the files whose unions may be written by code that is out of sight.
pub fn overlaid_fields<'p>(program: &'p Program, is_open: impl Fn(&Unit, Place) -> bool) -> FxHashSet<Key<'p>> {
    let units = || program.units.iter().filter(|unit| unit.records.iter().any(|record| record.is_union));
    let mut uses = Uses::default();
    for own in parallel::each(units(), |unit| Uses::of(unit)) {
        uses.members.extend(own.members);
        uses.shared.extend(own.shared);
        uses.declared.extend(own.declared);
    }
    let sole = uses.sole_members();

    let mut found = FxHashSet::default();
    for unit in units() {
        for union in unit.records.iter().filter(|record| record.is_union) {
            // A union that nothing is declared with is only a way to write casts, and is judged as they are.
            let is_declared = union.fields.first().is_some_and(|&first| uses.declared.contains(&key(unit, first)));
            for &member in &union.fields {
                if is_declared && sole.contains(&key(unit, member)) && !is_open(unit, unit[member].place) {
                    continue;
                }
                let is_inside = |record: RecordId| is_declared || unit[record].overlaps;
                found.extend(with_parts(unit, member, &|_, record| is_inside(record)).map(|field| key(unit, field)));
            }
        }
    }
    found
}

/// A field, and those of the structs that it holds, as deep as `enters` allows.
fn with_parts(unit: &Unit, field: DeclId, enters: &dyn Fn(DeclId, RecordId) -> bool) -> std::vec::IntoIter<DeclId> {
    let (mut found, mut seen, mut next) = (vec![field], FxHashSet::default(), 0);
    while let Some(&field) = found.get(next) {
        let record = unit.record_in(&unit[field].ty).filter(|&record| enters(field, record) && seen.insert(record));
        found.extend(record.into_iter().flat_map(|record| &unit[record].fields));
        next += 1;
    }
    found.into_iter()
}

#[derive(Default)]
struct Uses<'p> {
    /// The union, by its first member; the holder, if it is named; and the member.
    members: FxHashSet<(Key<'p>, Option<Key<'p>>, Key<'p>)>,
    /// The holders that are used as a whole.
    shared: FxHashSet<Key<'p>>,
    /// The unions that some object or pointer is declared with.
    declared: FxHashSet<Key<'p>>,
}

/// Where the names and the initializers of a unit can lie in a union: by field, each union and its member.
struct Owners {
    by_name: FxHashMap<DeclId, Vec<(RecordId, DeclId)>>,
    /// Omitted braces and designators can set a field at any depth.
    at_any_depth: FxHashMap<DeclId, Vec<(RecordId, DeclId)>>,
}

impl Owners {
    fn of(unit: &Unit) -> Owners {
        let mut owners = Owners { by_name: FxHashMap::default(), at_any_depth: FxHashMap::default() };
        for (position, union) in unit.records.iter().enumerate().filter(|(_, record)| record.is_union) {
            for &member in &union.fields {
                let owner = (RecordId(position as u32), member);
                for field in with_parts(unit, member, &|field, _| unit[field].name.is_empty()) {
                    owners.by_name.entry(field).or_default().push(owner);
                }
                for field in with_parts(unit, member, &|_, _| true) {
                    owners.at_any_depth.entry(field).or_default().push(owner);
                }
            }
        }
        owners
    }
}

impl<'p> Uses<'p> {
    fn of(unit: &'p Unit) -> Self {
        let objects = unit.decls.iter().filter(|decl| !matches!(decl.kind, DeclKind::Typedef { .. }));
        let unions = objects.filter_map(|decl| Some(&unit[unit.record_behind(&decl.ty)?])).filter(|own| own.is_union);
        let declared = unions.filter_map(|union| Some(key(unit, *union.fields.first()?))).collect();
        let mut uses = Uses { declared, ..Uses::default() };
        uses.read(unit);
        uses
    }

    fn read(&mut self, unit: &'p Unit) {
        let owners = Owners::of(unit);
        let is_union = |decl: DeclId| unit.record_in(&unit[decl].ty).is_some_and(|record| unit[record].is_union);
        // Each expression is visited before its operands.
        let (mut changed, mut bases) = (FxHashSet::<Node>::default(), FxHashSet::<Node>::default());
        let mut listed = FxHashSet::default();
        let mut visit = |expr: &'p Expr| {
            if let Some(holder) = holder(expr).filter(|&holder| is_union(holder) && !bases.contains(&Node::of(expr))) {
                self.shared.insert(key(unit, holder));
            }
            match &expr.kind {
                ExprKind::Assign(_, target, _) | ExprKind::Unary(UnaryOp::AddressOf | UnaryOp::Step { .. }, target) => {
                    changed.extend(matches!(target.kind, ExprKind::Member { .. }).then_some(Node::of(&**target)));
                }
                // Such as the output of an `asm`.
                ExprKind::Opaque { operands, .. } => changed.extend(operands.iter().map(Node::of)),
                ExprKind::Member { base, field } => {
                    let holder = holder(base).filter(|&holder| base.ty == Ty::Record && is_union(holder));
                    bases.extend(holder.map(|_| Node::of(&**base)));
                    if !matches!(expr.ty, Ty::Integer(_)) || changed.contains(&Node::of(expr)) {
                        self.note(unit, owners.by_name.get(field), holder);
                    }
                }
                ExprKind::List(elements) => {
                    for element in elements.iter().filter(|element| !element.value.is_null()) {
                        let set = element.field.and_then(|field| owners.at_any_depth.get(&field));
                        self.note(unit, set, None);
                        listed.extend(set.into_iter().flatten().map(|&(union, _)| union));
                    }
                }
                _ => {}
            }
        };
        for decl in &unit.decls {
            decl.body.iter().for_each(|body| body.block.walk(unit, &mut visit));
            let is_global = matches!(decl.kind, DeclKind::Global { .. });
            decl.initializer.iter().filter(|_| is_global).for_each(|value| value.walk(unit, &mut visit));
        }
        let is_given_whole = |&decl: &DeclId| {
            let is_list = |value: &Expr| matches!(value.kind, ExprKind::List(_));
            // Which holder a list sets is not followed, and a global may be declared in several places.
            unit.record_in(&unit[decl].ty).is_some_and(|union| listed.contains(&union))
                || matches!(unit[decl].kind, DeclKind::Parameter | DeclKind::Global { .. })
                || unit[decl].initializer.as_deref().is_some_and(|value| !is_list(value))
        };
        self.shared
            .extend(unit.decl_ids().filter(is_given_whole).filter(|&decl| is_union(decl)).map(|decl| key(unit, decl)));
    }

    fn note(&mut self, unit: &'p Unit, owners: Option<&Vec<(RecordId, DeclId)>>, holder: Option<DeclId>) {
        for &(union, member) in owners.into_iter().flatten() {
            let holder = holder.filter(|&holder| unit.record_in(&unit[holder].ty) == Some(union));
            self.members.insert((
                key(unit, unit[union].fields[0]),
                holder.map(|holder| key(unit, holder)),
                key(unit, member),
            ));
        }
    }

    /// The members that are used, and never beside another.
    fn sole_members(&self) -> FxHashSet<Key<'p>> {
        let mut by_holder: FxHashMap<_, FxHashSet<Key>> = FxHashMap::default();
        for &(union, holder, member) in &self.members {
            by_holder.entry((union, holder.filter(|holder| !self.shared.contains(holder)))).or_default().insert(member);
        }
        let mut sole: FxHashSet<Key> = by_holder.values().flatten().copied().collect();
        for member in by_holder.values().filter(|members| members.len() > 1).flatten() {
            sole.remove(member);
        }
        sole
    }
}

fn holder(expr: &Expr) -> Option<DeclId> {
    if let ExprKind::Name(decl) | ExprKind::Member { field: decl, .. } = expr.kind { Some(decl) } else { None }
}
