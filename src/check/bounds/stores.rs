//! The stores of one full expression, and the bounds that must hold again at its end.

use super::body::{Body, Demand};
use super::expressions::Expressions;
use super::value::{Form, Value, ValueBounds};
use crate::analysis::{Atom, Polynomial, Range, Verdict};
use crate::check::plan::{Requirement, Widening};
use crate::check::reader::scalar_type;
use crate::check::tree::{DefId, Expr, ExprKind, Initializer, Leaf, Storage};
use crate::check::types::Slot;
use crate::check::{Finding, Severity};
use crate::ir::cfg::{Op, Place, Point};
use crate::syntax::keyword::Checked;

#[derive(Clone, Default)]
pub struct Pending<'b> {
    /// Each name that has been stored to, with its new value.
    values: Vec<(Atom, Polynomial)>,
    obligations: Vec<Obligation<'b>>,
}

/// A variable or a member whose declared bounds have to be shown again.
#[derive(Clone)]
struct Obligation<'b> {
    name: Atom,
    place: Place,
    /// With the bounds that it is known to have.
    value: Value,
    /// What gave it that value, with the store. `None` if only its bounds have changed.
    source: Option<(&'b Expr, Point)>,
    /// The last store to it or to one of its lengths.
    last: Point,
    /// The token to report.
    at: usize,
}

/// One store to a variable or a member.
struct Store<'b> {
    place: Place,
    point: Point,
    /// The value that is stored, or an update as a whole.
    source: &'b Expr,
    /// Whether the scope or the value's type is checked: unchecked code may ignore an interface.
    is_checked: bool,
    at: usize,
}

pub struct Stores<'s, 'b>(pub &'s mut Body<'b>);

impl<'b> Stores<'_, 'b> {
    /// The value that a variable or a member holds at a load.
    pub fn held(&mut self, place: Place, load: Point, number: Polynomial, token: usize) -> Value {
        let Some(variable) = place.def() else { return Value::new(number, ValueBounds::Unknown) };
        let slot = &self.0.tree[variable].slot;
        if slot.ty.inner().is_none() && slot.bounds.is_none() {
            return Value::new(number, ValueBounds::Unknown);
        }
        if let Some(pending) = self.obligation(place, load).cloned() {
            // A run-time check goes by the declared bounds, which may be false until the expression ends.
            if self.is_local(place) && self.0.with_plan && !self.holds_for_certain(&pending) {
                self.0.track(variable);
            }
            let is_moved = pending.source.is_some_and(|(source, _)| matches!(source.kind, ExprKind::Step { .. }));
            let form = if is_moved { Form::Moved } else { Form::Plain };
            return Value { is_sure: false, form, ..pending.value.moved_to(number) };
        }
        let widening = self.0.widening(place, load);
        let value = Value::bounded(number, &self.0.bound(place, load, &widening));
        if widening.bounds.is_some() || widening.extra > 0 {
            self.0.plan.widenings.insert(token, widening);
        }
        Value { is_sure: !self.0.tracked.contains(&variable), ..value }
    }

    pub fn assign(&mut self, target: &'b Expr, value: &Value, source: &'b Expr, whole: &'b Expr) {
        let is_checked = whole.in_checked_scope || source.ty.checked().is_some();
        self.store_by(whole, target, value, source, is_checked);
    }

    pub fn update(&mut self, target: &'b Expr, old: &Value, whole: &'b Expr) {
        let Some(store) = self.0.evaluation(whole).and_then(|evaluation| evaluation.store) else { return };
        let Op::Store(_, new) = self.0.function.cfg()[store].op else { return };
        self.store_by(whole, target, &old.moved_to(Atom::Value(new).into()), whole, whole.in_checked_scope);
    }

    fn store_by(&mut self, whole: &'b Expr, target: &Expr, value: &Value, source: &'b Expr, is_checked: bool) {
        let Some(point) = self.0.evaluation(whole).and_then(|evaluation| evaluation.store) else { return };
        self.0.shared.note_store(whole, point);
        let (&Op::Store(place, _), false) = (&self.0.function.cfg()[point].op, whole.ty.is_unknown()) else { return };
        if place.def().is_some() {
            return self.store(Store { place, point, source, is_checked, at: whole.at }, value);
        }
        self.note_value(place, point);
        let ValueBounds::Range(bound) = self.0.declared.of_type(&target.ty) else { return };
        let (demand, what) = (Demand { bound: &bound, needs_end: true, at: point }, format!("`{}`", target.ty));
        if target.ty.checked() == Some(Checked::NtArray) && self.0.require(value, demand, &what, whole.at, false) {
            let (slot, step) = (target.ty.clone().into(), step_after(source, whole.id() == source.id()));
            self.0.check_at_run_time(source, Requirement { slot, owner: None, siblings: Vec::new(), step, what });
        }
    }

    pub fn initialize(&mut self, variable: Option<DefId>, initializer: &'b Initializer) {
        let source = match initializer {
            Initializer::Value(source) => source,
            Initializer::List(leaves) => {
                let record = |leaf: &Leaf| leaf.member.map(|(_, record)| record);
                return leaves
                    .chunk_by(|a, b| record(a) == record(b))
                    .for_each(|leaves| self.initialize_struct(leaves));
            }
        };
        let value = Expressions(self.0).value(source);
        let Some(variable) = variable else { return };
        // That of a static variable is no store of its function's.
        let point = self.0.evaluation(source).and_then(|evaluation| evaluation.store).unwrap_or(self.0.end(source));
        let (is_checked, at) = (source.in_checked_scope || source.ty.checked().is_some(), self.0.tree[variable].at);
        self.store(Store { place: Place::Variable(variable), point, source, is_checked, at }, &value);
    }

    /// Values that set the members of one struct, or else elements.
    fn initialize_struct(&mut self, leaves: &'b [Leaf]) {
        let values: Vec<Value> = leaves.iter().map(|leaf| Expressions(self.0).value(&leaf.value)).collect();
        let tree = self.0.tree;
        let given = |member: DefId| leaves.iter().rfind(|leaf| leaf.member.is_some_and(|(own, _)| own == member));
        for (Leaf { value: source, member }, value) in leaves.iter().zip(&values) {
            let Some((member, _)) = *member else {
                if source.ty.checked() == Some(Checked::NtArray) {
                    self.0.require_of(source, value, &source.ty.clone().into(), "this element", source.at, false);
                }
                continue;
            };
            if source.ty.checked().is_none_or(|checked| checked == Checked::Ptr) {
                continue;
            }
            let store = self.0.evaluation(source).and_then(|evaluation| evaluation.store);
            store.into_iter().for_each(|store| self.0.shared.note_value(store, value));
            // A member that the list leaves out is zero.
            let sibling = |atom: &Atom| match *atom {
                Atom::Variable(def)
                    if scalar_type(&tree[def].slot.ty).integer().is_some() || tree[def].slot.ty.pointee().is_some() =>
                {
                    Some(given(def).map_or(0.into(), |leaf| self.stored_value(&leaf.value)))
                }
                _ => None,
            };
            let ValueBounds::Range(bound) = self.0.declared.of_variable(member, None).replace(&sibling) else {
                continue;
            };
            let (slot, what) = (tree[member].slot.clone(), format!("`{}`", tree[member].name));
            let at = leaves.last().map_or(Point::ENTRY, |last| self.0.end(&last.value));
            let demand = Demand { bound: &bound, needs_end: slot.is_null_terminated(), at };
            let lengths = slot.bounds.iter().flat_map(|bounds| bounds.variables()).filter(|&length| length != member);
            let lengths: Vec<(DefId, &Expr)> =
                lengths.filter_map(|length| Some((length, &given(length)?.value))).collect();
            // Their text is repeated in the check.
            let is_pure = lengths.iter().all(|(_, length)| !length.has_side_effect());
            if self.0.require(value, demand, &what, source.at, false) && is_pure {
                let siblings = lengths.into_iter().map(|(length, value)| (length, value.tokens.clone())).collect();
                self.0.check_at_run_time(source, Requirement { slot, owner: Some(member), siblings, step: 0, what });
            }
        }
    }

    /// An initializer's value, as its member holds it.
    fn stored_value(&self, source: &Expr) -> Polynomial {
        let store = self.0.evaluation(source).and_then(|evaluation| evaluation.store);
        match store.map(|store| &self.0.function.cfg()[store].op) {
            Some(Op::Store(_, value)) => Atom::Value(*value).into(),
            _ => self.0.number(source),
        }
    }

    fn store(&mut self, store: Store<'b>, value: &Value) {
        let (Store { place, point, source, at, .. }, tree) = (&store, self.0.tree);
        let Some(variable) = place.def() else { return };
        for user in self.users(*place) {
            if user.def().is_some_and(|user| source.in_checked_scope || !tree[user].slot.ty.is_unchecked()) {
                self.oblige_user(user, *point, *at);
            }
        }
        let slot = &tree[variable].slot;
        let has_bounds = slot.bounds.is_some() || slot.is_null_terminated();
        if has_bounds && (store.is_checked || !slot.ty.is_unchecked()) {
            let name = self.name(*place, *point);
            self.0.shared.note_value(*point, value);
            self.0.pending.obligations.retain(|obligation| obligation.name != name);
            let (mut value, source) = (value.clone(), Some((*source, *point)));
            if returns_length_apart(store.source, slot) {
                value.bounds = ValueBounds::Unknown;
            }
            self.0.pending.obligations.push(Obligation { name, place: *place, value, source, last: *point, at: *at });
        }
        if !has_bounds && tree[variable].storage == Storage::Automatic && value.bounds.range().is_some() {
            self.0.once_bounded.push(variable);
        }
        self.note_value(*place, *point);
        self.check_result_bounds_hold(variable, *at);
    }

    fn note_value(&mut self, place: Place, point: Point) {
        if let Op::Store(_, value) = self.0.function.cfg()[point].op {
            let entry = (self.name(place, point), self.0.named(&Atom::Value(value).into(), point));
            self.0.pending.values.push(entry);
        }
    }

    /// A length of a pointer is about to change.
    fn oblige_user(&mut self, user: Place, store: Point, at: usize) {
        let name = self.name(user, store);
        if let Some(known) = self.0.pending.obligations.iter_mut().find(|obligation| obligation.name == name) {
            known.last = store;
            return;
        }
        let exact = match user {
            Place::Field(record, member) => Atom::Member(Atom::Value(record).into(), member),
            _ => name.clone(),
        };
        let widening = self.0.widening(user, store.before());
        let bound = self.0.bound(user, store.before(), &widening);
        let value = Value::bounded(Polynomial::of(exact).read_at(store.before()), &bound);
        self.0.pending.obligations.push(Obligation { name, place: user, value, source: None, last: store, at });
    }

    /// The other variables in scope, or members of the same struct, whose bounds name a place.
    fn users(&self, place: Place) -> Vec<Place> {
        let (Some(variable), tree) = (place.def(), self.0.tree) else { return Vec::new() };

        let user = |user: DefId| match (place, tree[user].storage) {
            _ if user == variable => None,
            (Place::Field(record, _), storage) => {
                (storage == tree[variable].storage).then_some(Place::Field(record, user))
            }
            (_, Storage::Linked) => self.0.definition.map(|_| Place::Variable(user)),
            _ => self.0.in_scope.contains(&user).then_some(Place::Variable(user)),
        };
        tree[variable].dependents.iter().copied().filter_map(user).collect()
    }

    /// A caller reads a result's bounds in terms of the arguments that it passed.
    fn check_result_bounds_hold(&mut self, variable: DefId, at: usize) {
        let (Some(definition), tree) = (self.0.definition, self.0.tree) else { return };
        let (result, storage) = (&definition.function.result, tree[variable].storage);
        if !matches!(storage, Storage::Parameter(_)) || (result.ty.is_unchecked() && !definition.is_checked) {
            return;
        }
        if result.bounds.iter().flat_map(|bounds| bounds.variables()).any(|named| tree[named].storage == storage) {
            let message =
                format!("`{}` cannot be changed: the bounds of the function's result name it", tree[variable].name);
            self.0.report(Severity::Error, at, message);
        }
    }

    /// Ends a full expression or a bundle.
    pub fn settle(&mut self) {
        let obligations = std::mem::take(&mut self.0.pending.obligations);
        obligations.iter().for_each(|obligation| self.discharge(obligation));
        let is_alone = self.0.pending.values.len() == 1;
        let stored = obligations.iter().filter(|obligation| {
            is_alone && obligation.source.is_some() && obligation.value.bounds != ValueBounds::Any
        });
        self.0.just_stored = stored.filter_map(|obligation| obligation.place.def()).collect();
        self.0.pending = Pending::default();
    }

    /// Ends an operand that may not have been evaluated. What was pending before it still is.
    pub fn settle_arm(&mut self, outer: Pending<'b>) {
        for obligation in std::mem::take(&mut self.0.pending.obligations) {
            if !outer.obligations.iter().any(|known| known.name == obligation.name && known.last == obligation.last) {
                self.discharge(&obligation);
            }
        }
        self.0.pending = outer;
    }

    fn discharge(&mut self, obligation: &Obligation<'b>) {
        let Obligation { place, value, source, last, .. } = obligation;
        let (Some(variable), ValueBounds::Range(bound)) =
            (place.def(), self.0.bound(*place, *last, &Widening::default()))
        else {
            return;
        };
        let slot = &self.0.tree[variable].slot;
        let demand = Demand { bound: &bound, needs_end: slot.is_null_terminated(), at: *last };
        let finding = self.finding(obligation, variable, demand);
        self.check_form(obligation, variable, demand);
        let is_error = finding.as_ref().is_some_and(|finding| finding.severity == Severity::Error);
        self.0.plan.is_unfinished |= is_error && value.bounds == ValueBounds::Unknown;

        // Bounds that are only an end, as a string's are by default, can be checked wherever it moves.
        let is_update = source.is_some_and(|(source, store)| {
            self.0.evaluation(source).is_some_and(|own| own.store == Some(store))
                && matches!(source.kind, ExprKind::Step { .. } | ExprKind::Assign(Some(_), ..))
        });
        let is_immediate = source.is_some_and(|(_, store)| store == *last) && (!is_update || slot.bounds.is_none());
        let has_lengths = bound.has(&mut |atom| matches!(atom, Atom::At(..)));
        if !self.is_local(*place) && (has_lengths || !is_immediate) && self.0.definition.is_some() {
            let stores = source.map(|(_, store)| store).into_iter().chain([*last]);
            return self.0.shared.defer(variable, stores.collect(), finding);
        }
        let is_open = self.0.with_plan && (finding.is_some() || !self.0.is_certain(value, demand));
        self.0.findings.extend(finding);
        match source {
            _ if !is_open || self.0.tracked.contains(&variable) => {}
            Some(_) if is_immediate && is_error => {}
            Some((source, _)) if is_immediate => {
                let (what, step) = (format!("`{}`", self.0.tree[variable].name), step_after(source, is_update));
                let requirement =
                    Requirement { slot: slot.clone(), owner: Some(variable), siblings: Vec::new(), step, what };
                self.0.check_at_run_time(source, requirement);
            }
            _ => self.0.track(variable),
        }
    }

    /// The stores after which the language does not know a pointer's bounds, whatever can be proved of them.
    fn check_form(&mut self, obligation: &Obligation, variable: DefId, demand: Demand) {
        let (Obligation { place, value, source, last, at, .. }, tree) = (obligation, self.0.tree);
        let (name, slot) = (&tree[variable].name, &tree[variable].slot);
        if value.form == Form::Choice {
            let message =
                format!("`{name}` needs bounds, and those of a `?:` are unknown where its arms have different ones");
            self.0.report(Severity::Error, *at, message);
        }
        if matches!(place, Place::Field(..))
            && source.is_none()
            && slot.ty.pointee().is_some()
            && self.is_lost(value, *last)
        {
            // Finished programs measure a string in its place, and empty an array that is global or is about to be replaced.
            let is_global = obligation
                .name
                .has(&mut |atom| matches!(*atom, Atom::Variable(own) if tree[own].storage == Storage::Linked));
            let is_replaced = || !self.0.function.stores_after(*last, variable, &[]).is_empty();
            let is_emptied = || self.0.evident(value, demand) == Verdict::Evident;
            let is_lenient = slot.is_null_terminated() || (is_emptied() && (is_global || is_replaced()));
            let message =
                format!("the bounds of `{name}` are unknown after this; store to it and its length in one expression");
            self.0.report(if is_lenient { Severity::Warning } else { Severity::Error }, *at, message);
        }
    }

    fn finding(&self, obligation: &Obligation, variable: DefId, demand: Demand) -> Option<Finding> {
        let Obligation { place, value, source, at, .. } = obligation;
        let name = format!("`{}`", self.0.tree[variable].name);
        let is_lost = || self.is_lost(value, demand.at);
        let (severity, message) = match self.0.evident(value, demand) {
            Verdict::Evident => return None,
            Verdict::Open if is_lost() => (
                Severity::Error,
                format!("the bounds of {name} are unknown after this, as they depend on a value that is overwritten"),
            ),
            // The Checked C compiler does not relate a pointer to what it was before it moved.
            Verdict::Refuted if self.has_moved(&obligation.name) || value.form == Form::Moved => {
                (Severity::Warning, format!("{name} moves, and its declared bounds move with it past its actual ones"))
            }
            Verdict::Refuted if source.is_none() => {
                (Severity::Error, format!("this makes the declared bounds of {name} wider than its actual ones"))
            }
            _ => {
                let finding = self.0.complaint(value, self.0.verdict(value, demand), &name, *at)?;
                (finding.severity, finding.message)
            }
        };
        // A struct or a global outlives its buffer: its length is often set first, while the pointer is still null.
        let is_shared = matches!(place, Place::Field(..)) || self.0.tree[variable].storage == Storage::Linked;
        let completes_store = source.is_none() && self.0.just_stored.contains(&variable);
        let is_lenient =
            (is_shared && (source.is_none() || is_lost())) || completes_store || value.form == Form::Truncated;
        Some(Finding { severity: if is_lenient { Severity::Warning } else { severity }, at: *at, message })
    }

    fn holds_for_certain(&self, obligation: &Obligation) -> bool {
        let Obligation { place, value, last, .. } = obligation;
        let needs_end = place.def().is_some_and(|variable| self.0.tree[variable].slot.is_null_terminated());
        let bound = self.0.bound(*place, *last, &Widening::default());
        let has_lengths = |bound: &&Range| bound.has(&mut |atom| matches!(atom, Atom::At(..)));
        bound
            .range()
            .filter(has_lengths)
            .is_none_or(|bound| self.0.is_certain(value, Demand { bound, needs_end, at: *last }))
    }

    fn obligation(&self, place: Place, at: Point) -> Option<&Obligation<'b>> {
        let mut obligations = self.0.pending.obligations.iter();
        obligations.find(|obligation| obligation.place.def() == place.def() && obligation.name == self.name(place, at))
    }

    fn name(&self, place: Place, at: Point) -> Atom {
        self.0.function.terms(self.0.position(at).since).name(place, self.0.function.cfg()[at].ty)
    }

    fn is_local(&self, place: Place) -> bool {
        place.def().is_some_and(|def| matches!(self.0.tree[def].storage, Storage::Automatic | Storage::Parameter(_)))
    }

    fn current(&self, name: &Atom) -> Option<&Polynomial> {
        self.0.pending.values.iter().rfind(|(known, _)| known == name).map(|(_, value)| value)
    }

    fn has_moved(&self, name: &Atom) -> bool {
        self.current(name).is_some_and(|value| depends_on(value, name) && value.as_atom() != Some(name))
    }

    /// Whether a value's bounds depend on an old value that cannot be worked out from the new ones.
    fn is_lost(&self, value: &Value, at: Point) -> bool {
        let Some(range) = value.bounds.range().map(|range| range.map(|end| self.0.named(end, at))) else {
            return false;
        };
        let values = &self.0.pending.values;
        values.iter().any(|(name, _)| {
            let is_kept =
                values.iter().any(|(holder, value)| self.current(holder) == Some(value) && depends_on(value, name));
            !is_kept && (depends_on(&range.lower, name) || depends_on(&range.upper, name))
        })
    }
}

/// Whether a value is a string from a call that also sets its length, as in `s = text(&n)`. No declaration can relate
/// the two, and such a string may have zeros in it, so that its terminator tells nothing either.
fn returns_length_apart(value: &Expr, target: &Slot) -> bool {
    let (ExprKind::Call(call), Some(bounds)) = (&value.uncast().kind, &target.bounds) else { return false };
    let (result, lengths) = (&call.function.result, bounds.variables());
    let is_length = |argument: &Expr| matches!(&argument.uncast().kind, ExprKind::AddressOf(object) if object.variable().is_some_and(|set| lengths.contains(&set)));
    result.is_null_terminated() && result.bounds.is_none() && call.arguments.iter().any(is_length)
}

fn depends_on(value: &Polynomial, name: &Atom) -> bool {
    value.has(&mut |atom| atom == name)
}

/// How far what an update stores is from its own value.
fn step_after(source: &Expr, is_update: bool) -> i8 {
    match source.kind {
        ExprKind::Step { by, is_prefix: false, .. } if is_update => by,
        _ => 0,
    }
}
