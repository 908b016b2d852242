//! One function while it is being checked, and the way from its expressions to the prover.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Code;
use super::declared::{Declared, unrelated};
use super::shared::Shared;
use super::stores::Pending;
use super::value::{Form, Value, ValueBounds};
use crate::analysis::{Atom, Function, Obligation, Polynomial, Position, Range, Terminated, Verdict, Widenings};
use crate::check::plan::{Plan, Requirement, Widening};
use crate::check::reader::AMBIGUOUS;
use crate::check::tree::{Bounds, DefId, Definition, Expr, Storage, Tree};
use crate::check::types::Slot;
use crate::check::{Finding, Severity};
use crate::ir::cfg::{Evaluation, Evaluations, Place, Point};

pub struct Body<'b> {
    pub tree: &'b Tree,
    pub declared: Declared<'b>,
    pub definition: Option<&'b Definition>,
    pub function: &'b Function,
    pub evaluations: &'b Evaluations,
    pub with_plan: bool,
    pub findings: Vec<Finding>,
    pub plan: Plan,
    /// See `FunctionPlan::tracked`.
    pub tracked: FxHashSet<DefId>,
    /// The parameters and local variables in scope.
    pub in_scope: Vec<DefId>,
    /// The local variables without bounds that were given a value which had some.
    pub once_bounded: Vec<DefId>,
    /// The pointer that the last statement gave a value, if it stored nothing else. Its length may follow in this one.
    pub just_stored: Vec<DefId>,
    /// Whether it has a `switch` that leaves out only values that its `enum` may not have.
    pub may_cover_enum: bool,
    pub pending: Pending<'b>,
    pub shared: Shared<'b>,
    /// By variable, its `_Where` clauses so far.
    redeclarations: FxHashMap<DefId, Vec<(Point, Rc<Bounds>)>>,
    widenings: FxHashMap<DefId, Widenings>,
}

/// The bounds that a value must have at a point.
#[derive(Clone, Copy)]
pub struct Demand<'d> {
    /// Exact, with `Atom::Itself` for the value.
    pub bound: &'d Range,
    /// Whether its end matters even if it is empty.
    pub needs_end: bool,
    pub at: Point,
}

impl<'b> Body<'b> {
    pub fn new(
        tree: &'b Tree,
        code: &'b Code<'b>,
        function: &'b Function,
        with_plan: bool,
        tracked: FxHashSet<DefId>,
    ) -> Self {
        Body {
            tree,
            declared: Declared(tree),
            definition: code.definition,
            function,
            evaluations: &code.evaluations,
            with_plan,
            findings: Vec::new(),
            plan: Plan::default(),
            tracked,
            in_scope: Vec::new(),
            once_bounded: Vec::new(),
            just_stored: Vec::new(),
            may_cover_enum: false,
            pending: Pending::default(),
            shared: Shared::default(),
            redeclarations: FxHashMap::default(),
            widenings: FxHashMap::default(),
        }
    }

    pub fn evaluation(&self, expr: &Expr) -> Option<Evaluation> {
        self.evaluations.of(expr)
    }

    /// The moment when an expression has been evaluated.
    pub fn end(&self, expr: &Expr) -> Point {
        self.evaluation(expr).map_or(Point::ENTRY, |evaluation| evaluation.end)
    }

    pub fn number(&self, expr: &Expr) -> Polynomial {
        self.evaluation(expr).map_or_else(|| unrelated(expr), |evaluation| Atom::Value(evaluation.value).into())
    }

    pub fn position(&self, at: Point) -> Position {
        Position { since: self.function.cfg()[at].statement, at }
    }

    /// In the names of the source, as those stood when the full expression around a point began.
    pub fn named(&self, exact: &Polynomial, at: Point) -> Polynomial {
        self.function.terms(self.position(at).since).named(exact)
    }

    /// A definition may inherit bounds that name a prototype's parameters.
    pub fn in_own_names(&self, bound: &ValueBounds) -> ValueBounds {
        bound.replace(&|atom| {
            let Atom::Variable(variable) = *atom else { return None };
            let Storage::Parameter(position) = self.tree[variable].storage else { return None };
            Some(Atom::Variable(self.definition?.function.parameters.get(position)?.0).into())
        })
    }

    /// The bound of a variable or a member at a point: exact, with `Atom::Itself` for its value.
    pub fn bound(&self, place: Place, at: Point, widening: &Widening) -> ValueBounds {
        let Some(variable) = place.def() else { return ValueBounds::Unknown };
        let mut bound = self.in_own_names(&self.declared.of_variable(variable, widening.bounds.as_ref()));
        if let Place::Field(record, _) = place {
            let is_sibling = |def: DefId| matches!(self.tree[def].storage, Storage::Member(_));
            bound = bound.replace(&|atom| match *atom {
                Atom::Variable(def) if is_sibling(def) => Some(Atom::Member(Atom::Value(record).into(), def).into()),
                _ => None,
            });
        }
        let extra = self.declared.element_size(&self.tree[variable].slot.ty).scaled(widening.extra.into());
        bound.map(|range| Range { lower: range.lower.clone(), upper: range.upper.plus(&extra) }).read_at(at)
    }

    pub fn redeclare(&mut self, variable: DefId, bounds: Rc<Bounds>, at: Point) {
        self.redeclarations.entry(variable).or_default().push((at, bounds));
        self.widenings.remove(&variable);
    }

    pub fn widening(&mut self, place: Place, at: Point) -> Widening {
        let Place::Variable(variable) = place else { return Widening::default() };
        let slot = &self.tree[variable].slot;
        let is_string = slot.ty.pointee().is_some() && slot.is_null_terminated();
        if !is_string && !self.redeclarations.contains_key(&variable) {
            return Widening::default();
        }
        if !self.widenings.contains_key(&variable) {
            let widenings = self.function.widenings(self.terminated(variable));
            self.widenings.insert(variable, widenings);
        }
        let found = self.widenings[&variable].at(self.function.cfg(), at);
        let bounds = found.redeclaration.map(|position| self.redeclarations[&variable][position].1.clone());
        Widening { bounds, extra: if is_string { found.extra } else { 0 } }
    }

    fn terminated(&self, variable: DefId) -> Terminated {
        let upper = |bounds| {
            let bound = self.in_own_names(&self.declared.of_variable(variable, bounds));
            let range = bound.of_pointer(&Atom::Variable(variable).into());
            range.range().map_or_else(|| Polynomial::unrelated(usize::MAX), |range| range.upper.clone())
        };
        let redeclarations = self.redeclarations.get(&variable).into_iter().flatten();
        Terminated {
            variable,
            element: self.declared.element_size(&self.tree[variable].slot.ty),
            upper: upper(None),
            redeclarations: redeclarations.map(|(at, bounds)| (*at, upper(Some(bounds)))).collect(),
        }
    }

    /// What the expression alone shows.
    pub fn evident(&self, value: &Value, demand: Demand) -> Verdict {
        self.judge(value, demand, Function::evident)
    }

    pub fn verdict(&self, value: &Value, demand: Demand) -> Verdict {
        match self.judge(value, demand, Function::prove) {
            Verdict::Open
                if value.arms.is_empty() && self.function.is_null(&value.number, self.position(demand.at)) =>
            {
                Verdict::Proved
            }
            Verdict::Refuted if value.form == Form::Step => Verdict::Open,
            verdict => verdict,
        }
    }

    fn judge(&self, value: &Value, demand: Demand, ask: fn(&Function, &Obligation) -> Verdict) -> Verdict {
        let Some(available) = value.bounds.range() else {
            return if value.bounds == ValueBounds::Any { Verdict::Evident } else { Verdict::Open };
        };
        let [available, required] = [available, &demand.bound.of_pointer(&value.number)]
            .map(|range| range.map(|end| self.named(end, demand.at)));
        let position = self.position(demand.at);
        let whole = ask(
            self.function,
            &Obligation { available: &available, required: &required, needs_end: demand.needs_end, position },
        );
        if whole != Verdict::Open {
            return whole;
        }
        let of_arms = value.arms.iter().map(|(arm, end)| self.judge(arm, Demand { at: *end, ..demand }, ask));
        of_arms.min().map_or(whole, |worst| worst.max(whole))
    }

    /// Whether a demand needs no run-time check.
    pub fn is_certain(&self, value: &Value, demand: Demand) -> bool {
        let Some(available) = value.bounds.range() else { return value.bounds == ValueBounds::Any };
        let required = demand.bound.of_pointer(&value.number);
        let is_ambiguous = |range: &Range| {
            let named = range.map(|end| self.named(end, demand.at));
            named.has(&mut |atom| matches!(atom, Atom::Size(name) if name.starts_with(AMBIGUOUS)))
        };
        let position = self.position(demand.at);
        let obligation = Obligation { available, required: &required, needs_end: demand.needs_end, position };
        if value.is_sure && self.function.is_certain(&obligation) {
            return !is_ambiguous(available) && !is_ambiguous(&required);
        }
        !value.arms.is_empty()
            && value.arms.iter().all(|(arm, end)| self.is_certain(arm, Demand { at: *end, ..demand }))
    }

    /// What there is to say of a verdict. `what` names whatever has the wanted bounds.
    pub fn complaint(&self, value: &Value, verdict: Verdict, what: &str, at: usize) -> Option<Finding> {
        let (severity, message) = match verdict {
            _ if value.bounds == ValueBounds::Unknown => {
                (Severity::Error, format!("{what} needs bounds, and this value's are unknown"))
            }
            Verdict::Refuted => (Severity::Error, format!("the bounds of {what} are wider than this value's")),
            Verdict::Open => (Severity::Warning, format!("cannot prove that this value has the bounds of {what}")),
            Verdict::Proved | Verdict::Evident => return None,
        };
        Some(Finding { severity, at, message: self.cited(message, value) })
    }

    /// Adds where the pointer that a message is about comes from.
    pub fn cited(&self, message: String, value: &Value) -> String {
        match value.origin {
            Some(origin) => format!("{message}; it comes from `{}`", self.tree[origin].name),
            None => message,
        }
    }

    /// Reports unless a value meets a demand, and says whether that is left to run time. `is_lenient` makes an error a
    /// warning, where the Checked C compiler would prove less than is proved here.
    pub fn require(&mut self, value: &Value, demand: Demand, what: &str, at: usize, is_lenient: bool) -> bool {
        let Some(mut finding) = self.complaint(value, self.verdict(value, demand), what, at) else {
            return self.with_plan && !self.is_certain(value, demand);
        };
        if is_lenient {
            finding.severity = Severity::Warning;
        }
        let is_error = finding.severity == Severity::Error;
        self.plan.is_unfinished |= is_error && value.bounds == ValueBounds::Unknown;
        self.findings.push(finding);
        !is_error
    }

    /// The same for a value that goes to a declaration with no name, with the run-time check if it needs one.
    pub fn require_of(&mut self, expr: &Expr, value: &Value, slot: &Slot, what: &str, at: usize, is_lenient: bool) {
        let end = self.end(expr);
        let ValueBounds::Range(bound) = self.in_own_names(&self.declared.of_slot(slot)).read_at(end) else { return };
        let demand = Demand { bound: &bound, needs_end: slot.is_null_terminated(), at: end };
        if self.require(value, demand, what, at, is_lenient) {
            let requirement =
                Requirement { slot: slot.clone(), owner: None, siblings: Vec::new(), step: 0, what: what.to_owned() };
            self.check_at_run_time(expr, requirement);
        }
    }

    pub fn check_at_run_time(&mut self, expr: &Expr, requirement: Requirement) {
        self.plan.requirements.entry(expr.id()).or_default().push(requirement);
    }

    pub fn track(&mut self, variable: DefId) {
        if self.with_plan && self.tree[variable].slot.ty.pointee().is_some() {
            self.tracked.insert(variable);
        }
    }

    pub fn report(&mut self, severity: Severity, at: usize, message: String) {
        self.findings.push(Finding { severity, at, message });
    }
}
