//! Lists the program's accesses to memory, each with what protects it, and the bugs that inference is sure of.

mod assumptions;
mod enforced;
mod sites;

use rustc_hash::{FxHashMap, FxHashSet};

use self::assumptions::Assumptions;
use self::enforced::{Enforced, Limit};
use self::sites::{Site, level_of};
use super::bounds::{Unproved, UnprovedKind};
use super::model::{DefId, Interface, Model, PointerId, UnitId};
use super::solution::Solution;
use crate::ir::{BinaryOp, CastKind, DeclKind, Expr, ExprKind, UnaryOp};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;
use crate::{libc, parallel};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Proved,
    Checked,
    Assumed,
    Unprotected,
}

/// Why an access is unprotected.
#[derive(Clone, Copy)]
pub enum Gap {
    Wild(PointerId),
    MissingBound(DefId),
    Other(&'static str),
}

/// An evaluated `a[i]`, `*p` or `p->m` on data, or a buffer argument of a C library call.
pub struct Access {
    pub place: Place,
    pub function: DefId,
    /// The pointer, as a message names it.
    pub subject: String,
    pub verdict: Verdict,
    pub gap: Option<Gap>,
    /// Whether a wild pointer is all that keeps it from being protected.
    pub lacks_only_type: bool,
    /// Why it is only assumed.
    pub assumption: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BugKind {
    OutOfBounds,
    SmallAllocation,
}

pub struct Bug {
    pub kind: BugKind,
    pub place: Place,
    pub function: Option<DefId>,
    pub message: String,
}

/// Those in the project's own files, once for each expansion of a macro.
pub(super) fn accesses(solution: &Solution) -> Vec<Access> {
    let (judge, sites) = parallel::both(|| Judge::new(solution), || sites::sites(&solution.model));
    let judged = parallel::each(sites, |sites| {
        let own = Vec::from_iter(sites.iter().map(|site| judge.access(site)));
        sites.iter().for_each(|site| solution.bounds.release(site.pointer));
        own
    });
    let mut all = Vec::with_capacity(judged.iter().map(Vec::len).sum());
    judged.into_iter().for_each(|own| all.extend(own));
    all
}

pub fn bugs(solution: &Solution) -> Vec<Bug> {
    let model = &solution.model;
    let mut bugs = Vec::new();
    let is_allocation =
        |obligation: &Unproved| model.small_allocations.iter().any(|allocation| allocation.result == obligation.given);
    for obligation in
        solution.bounds.unproved.iter().filter(|obligation| obligation.is_bug && !is_allocation(obligation))
    {
        let subject = obligation.source.map_or("a pointer".to_owned(), |source| name_of(model, source));
        let message = match obligation.argument {
            Some((call, _)) => {
                let callee = &model[model.calls[call].function.result].decl.scope;
                format!("`{callee}` is told of more bytes than {subject} has")
            }
            None => format!("this access through {subject} is out of bounds"),
        };
        bugs.push(Bug { kind: BugKind::OutOfBounds, place: obligation.place, function: obligation.function, message });
    }
    for allocation in &model.small_allocations {
        let (place, function, message) = (allocation.place, allocation.function, allocation.message.clone());
        bugs.push(Bug { kind: BugKind::SmallAllocation, place, function, message });
    }
    let mut seen = FxHashSet::default();
    bugs.retain(|bug| model.program.owns(bug.place.file) && seen.insert((bug.place, bug.message.clone())));
    bugs
}

/// The expression whose bounds a pointer has.
fn root<'p>(model: &Model, pointer: &'p Expr) -> &'p Expr {
    let level = |expr: &Expr| level_of(model, expr);
    let is_row = level(pointer).is_some_and(|level| level.length().is_some());
    let inner = match &pointer.kind {
        ExprKind::Cast(cast) if cast.kind != CastKind::AssumeBounds => &cast.operand,
        ExprKind::Unary(UnaryOp::Step { .. }, inner) | ExprKind::Assign(_, inner, _) => inner,
        ExprKind::Unary(UnaryOp::AddressOf, object) => match &object.kind {
            ExprKind::Index(array, _) => array,
            _ => return object,
        },
        ExprKind::Index(array, _) | ExprKind::Unary(UnaryOp::Dereference, array) if is_row => array,
        ExprKind::Binary(BinaryOp::Add | BinaryOp::Subtract, left, _) if level(left).is_some() => left,
        ExprKind::Binary(BinaryOp::Add | BinaryOp::Comma, _, right) => right,
        _ => return pointer,
    };
    root(model, inner)
}

fn name_of(model: &Model, slot: DefId) -> String {
    let decl = model[slot].decl;
    match decl.kind {
        DeclKind::Result => format!("the result of `{}`", decl.scope),
        _ => format!("`{}`", decl.name),
    }
}

struct Judge<'j, 'p> {
    solution: &'j Solution<'p>,
    /// By the place and the type of the pointer.
    unproved: FxHashMap<(Place, PointerId), Vec<&'j Unproved>>,
    assumptions: Assumptions,
    enforced: Enforced<'j, 'p>,
}

impl<'j, 'p> Judge<'j, 'p> {
    fn new(solution: &'j Solution<'p>) -> Self {
        let mut unproved: FxHashMap<_, Vec<&Unproved>> = FxHashMap::default();
        for obligation in &solution.bounds.unproved {
            unproved.entry((obligation.place, obligation.given)).or_default().push(obligation);
        }
        Judge { solution, unproved, assumptions: Assumptions::of(solution), enforced: Enforced::of(&solution.model) }
    }

    fn access(&self, site: &Site<'p>) -> Access {
        let (model, root) = (&self.solution.model, root(&self.solution.model, site.pointer));
        let source = self.declaration(site.unit, root);
        let subject = match (source, &root.kind) {
            (Some(source), _) => name_of(model, source),
            (None, ExprKind::String { .. }) => "a string literal".to_owned(),
            (None, _) => "a pointer".to_owned(),
        };
        let (pointer, held) = (level_of(model, site.pointer).map(|level| level.id), self.held_buffer(site));
        let wild = held.or(pointer).filter(|&id| self.solution.is_unchecked(id));
        let other_gap = match held {
            Some(_) => source
                .filter(|&source| self.solution.bounds.missing_bound(model, source).is_some())
                .map(Gap::MissingBound),
            None => self.gap(site, source).or_else(|| self.interface_gap(site, source)),
        };
        let (gap, lacks_only_type) = (wild.map(Gap::Wild).or(other_gap), wild.is_some() && other_gap.is_none());
        let limit = gap.and_then(|_| self.enforced.limit(site));
        let (gap, lacks_only_type) = if limit.is_some() { (None, false) } else { (gap, lacks_only_type) };
        let assumption = match limit {
            Some(Limit::Bounds(owner)) => {
                Some(format!("plain code is held to the bounds of {}", name_of(model, owner)))
            }
            None if gap.is_none() => self.assumptions.behind(self.solution, root),
            _ => None,
        };
        let verdict = match (gap, &assumption) {
            (Some(_), _) => Verdict::Unprotected,
            (_, Some(_)) => Verdict::Assumed,
            _ if held.is_none() && limit.is_none() && self.is_proved(site) => Verdict::Proved,
            _ => Verdict::Checked,
        };
        Access {
            place: site.pointer.place,
            function: site.function,
            subject,
            verdict,
            gap,
            lacks_only_type,
            assumption,
        }
    }

    /// The buffer that an argument is an unchecked cast of, if `cc` holds the library to that buffer's bounds.
    fn held_buffer(&self, site: &Site) -> Option<PointerId> {
        let (solution, cast) = (self.solution, level_of(&self.solution.model, site.pointer)?.id);
        let buffer = *solution.model.held_casts.get(&cast)?;
        (solution.kinds.is_wild(cast) && solution.type_if_checked(buffer) != Checked::Ptr).then_some(buffer)
    }

    fn declaration(&self, unit: UnitId, root: &Expr) -> Option<DefId> {
        let model = &self.solution.model;
        let slot = match &root.kind {
            ExprKind::Name(decl) | ExprKind::Member { field: decl, .. } => model.slot_of(unit, *decl)?,
            ExprKind::Call(call) => model.calls[model.call_index(call)?].function.result,
            _ => return None,
        };
        Some(model[slot].symbol)
    }

    fn open_obligations(&self, site: &Site, pointer: PointerId) -> Vec<&'j Unproved> {
        let nearby = self.unproved.get(&(site.pointer.place, pointer)).into_iter().flatten().copied();
        let is_own = |obligation: &&Unproved| {
            obligation.argument == site.argument && (site.argument.is_some() || obligation.wanted.is_none())
        };
        nearby.filter(is_own).filter(|obligation| obligation.kind != UnprovedKind::Known).collect()
    }

    /// `None` if it is protected, taking its pointer to be checked and the bounds to be true.
    fn gap(&self, site: &Site<'p>, source: Option<DefId>) -> Option<Gap> {
        let Solution { model, bounds, .. } = self.solution;
        let Some(level) = level_of(model, site.pointer) else { return Some(Gap::Other("its type is not known")) };

        let open = self.open_obligations(site, level.id);
        for obligation in &open {
            let lacks_bound =
                |&slot: &DefId| bounds.missing_bound(model, slot).or(bounds.missing_inner_bound(model, slot)).is_some();
            match obligation.source.or(source).filter(lacks_bound) {
                Some(lacking) => return Some(Gap::MissingBound(lacking)),
                None if obligation.kind == UnprovedKind::Unbounded => {
                    return Some(Gap::Other("its value has no known bounds"));
                }
                None => {}
            }
        }
        let (call, position) = site.argument?;
        let parameter = &model[*model.calls[call].function.parameters.get(position)?];
        if parameter.interface == Interface::None {
            return Some(Gap::Other("the library function states no bounds for it"));
        }
        let is_held =
            parameter.bounds.as_ref().is_none_or(|own| libc::is_held_to(&parameter.decl.scope, position, &own.bounds));
        let is_checked =
            |obligation: &&Unproved| is_held && (obligation.kind == UnprovedKind::Open || obligation.is_bug);
        (!open.iter().all(is_checked))
            .then_some(Gap::Other("it is not proved to be as long as the library function needs"))
    }

    /// Outside a checked scope, a field or a global with an interface type is the plain pointer that it is declared as.
    fn interface_gap(&self, site: &Site, source: Option<DefId>) -> Option<Gap> {
        let (model, source) = (&self.solution.model, source?);
        let is_stored = matches!(model[source].decl.kind, DeclKind::Field { .. } | DeclKind::Global { .. });
        let is_plain =
            is_stored && model[source].interface != Interface::Library && self.solution.bounds_of(source).is_some();
        (is_plain && !self.solution.enforces(Some(model[site.function].symbol), source))
            .then_some(Gap::Other("its bounds are those of an interface type, and this is no checked scope"))
    }

    /// Whether a protected access needs no run-time check.
    fn is_proved(&self, site: &Site<'p>) -> bool {
        let model = &self.solution.model;
        let Some(level) = level_of(model, site.pointer) else { return false };
        if site.argument.is_none() {
            return self
                .solution
                .bounds
                .is_certain(site.pointer)
                .unwrap_or(self.solution.type_if_checked(level.id) == Checked::Ptr);
        }
        let is_cast = matches!(&site.pointer.kind, ExprKind::Cast(cast) if cast.kind == CastKind::DynamicBounds);
        !is_cast && self.open_obligations(site, level.id).is_empty()
    }
}
