//! Follows control flow, to know which widenings hold at each statement.

use super::symbolic::{Atom, Extent, Location, Polynomial};
use super::widening::{Facts, Widening};
use super::{Object, Prover};
use crate::check::tree::{Definition, Expr, ExprKind, Initializer, Leaf, Loop, Stmt, Storage, VariableId};
use crate::check::types::{ENUM, Kind};

/// The facts on the jumps of one loop or `switch`.
pub struct Exits {
    breaks: Facts,
    continues: Facts,
    /// For a `switch`: on entry, and on entry with a value that is not zero.
    cases: Option<(Facts, Facts)>,
}

impl Exits {
    fn new(cases: Option<(Facts, Facts)>) -> Exits {
        Exits { breaks: Facts::unreachable(), continues: Facts::unreachable(), cases }
    }
}

impl<'p> Prover<'p> {
    pub(super) fn definition(&mut self, definition: &'p Definition) {
        self.function = Some(definition);
        self.live = definition.function.parameters.iter().map(|(id, _)| *id).collect();
        (self.facts, self.may_cover_enum) = (Facts::none(), false);
        self.once_bounded.clear();
        self.stmt(&definition.body);
        let (result, name) = (&definition.function.result, &self.tree[definition.variable].name);
        let must_return = definition.is_checked
            || result.ty.checked().is_some()
            || (result.bounds.is_some() && !result.ty.is_unchecked());
        if self.facts.is_reachable() && must_return && !result.ty.is_void() && name != "main" && self.is_well_typed {
            self.error(definition.end, format!("`{name}` can reach its end without returning a value"));
            if self.may_cover_enum {
                self.soften(self.findings.len() - 1);
            }
        }
    }

    pub(super) fn stmt(&mut self, stmt: &Stmt) {
        self.unsettled(stmt);
        self.settle();
    }

    fn unsettled(&mut self, stmt: &Stmt) {
        let outer = self.live.len();
        match stmt {
            Stmt::Block(stmts) => {
                stmts.iter().for_each(|stmt| self.stmt(stmt));
                self.live.truncate(outer);
            }
            Stmt::Bundle(stmts) => {
                stmts.iter().for_each(|stmt| self.unsettled(stmt));
                self.settle();
                self.live.truncate(outer);
            }
            Stmt::Declare(variable, initializer) => {
                self.live.extend(Some(*variable).filter(|&variable| self.tree[variable].storage != Storage::Linked));
                self.facts.forget(*variable);
                initializer.iter().for_each(|initializer| self.initialize(Some(*variable), initializer));
            }
            Stmt::Expr(expr) => drop(self.value(expr)),
            Stmt::Assume(variable, bounds) => {
                self.facts.set(*variable, Widening { bounds: Some(bounds.clone()), extra: 0 })
            }
            Stmt::If(condition, then, otherwise) => {
                let when_false = self.condition(condition);
                self.stmt(then);
                let after_then = std::mem::replace(&mut self.facts, when_false);
                self.stmt(otherwise);
                self.facts.join(&after_then);
            }
            Stmt::Loop(repeated) => self.repeat(repeated, stmt),
            Stmt::Switch { value, body, has_default } => self.switch(value, body, *has_default),
            Stmt::Case { is_nonzero } => {
                if let Some((entry, widened)) = self.exits.iter().rev().find_map(|exits| exits.cases.as_ref()) {
                    self.facts.join(if *is_nonzero { widened } else { entry });
                }
            }
            Stmt::Label => self.facts = Facts::none(),
            Stmt::Return(_) | Stmt::Break | Stmt::Continue | Stmt::Goto => self.jump(stmt),
        }
    }

    fn jump(&mut self, stmt: &Stmt) {
        if let Stmt::Return(Some(value)) = stmt {
            self.returned(value);
        }
        let facts = std::mem::replace(&mut self.facts, Facts::unreachable());
        let mut enclosing = self.exits.iter_mut().rev();
        match stmt {
            Stmt::Break => enclosing.next().map(|exits| &mut exits.breaks),
            Stmt::Continue => enclosing.find(|exits| exits.cases.is_none()).map(|exits| &mut exits.continues),
            _ => None,
        }
        .into_iter()
        .for_each(|target| target.join(&facts));
    }

    fn condition(&mut self, condition: &Expr) -> Facts {
        let when_false = self.test(condition);
        self.settle();
        when_false
    }

    fn switch(&mut self, value: &Expr, body: &Stmt, has_default: bool) {
        let tested = self.value(value);
        let widened = self.widened(&tested, value);
        self.settle();
        let entry = std::mem::replace(&mut self.facts, Facts::unreachable());
        self.exits.push(Exits::new(Some((entry.clone(), widened))));
        self.stmt(body);
        self.exits.pop().inspect(|exits| self.facts.join(&exits.breaks));
        if !has_default {
            self.facts.join(&entry);
            self.may_cover_enum |= matches!(*value.ty.kind, Kind::Integer(ENUM));
        }
    }

    fn repeat(&mut self, repeated: &Loop, whole: &Stmt) {
        // Only what no pass can change holds at the start of every pass.
        let mut changed = Vec::new();
        whole.expressions(&mut |expr| {
            expr.walk(&mut |part| {
                if let ExprKind::Assign(_, target, _) | ExprKind::Step { target, .. } = &part.kind {
                    changed.extend(target.variable());
                }
            });
        });
        for variable in changed {
            std::iter::once(&variable)
                .chain(&self.tree[variable].dependents)
                .for_each(|&stale| self.facts.forget(stale));
        }
        let test = |prover: &mut Self| {
            repeated.condition.as_ref().map_or(Facts::unreachable(), |condition| prover.condition(condition))
        };
        let before = (!repeated.runs_once).then(|| test(self));
        self.exits.push(Exits::new(None));
        self.stmt(&repeated.body);
        let Some(Exits { mut breaks, continues, .. }) = self.exits.pop() else { return };
        self.facts.join(&continues);
        if let Some(step) = &repeated.step {
            self.value(step);
            self.settle();
        }
        breaks.join(&before.unwrap_or_else(|| test(self)));
        self.facts = breaks;
    }

    pub(super) fn initialize(&mut self, variable: Option<VariableId>, initializer: &Initializer) {
        match (initializer, variable) {
            (Initializer::Value(source), Some(variable)) => {
                let value = self.value(source);
                let target = Object {
                    location: Location::Variable(variable),
                    ty: self.tree[variable].slot.ty.clone(),
                    within: Extent::Unknown,
                };
                self.store(
                    &target,
                    &value,
                    source.ty.checked().is_some(),
                    source.in_checked_scope,
                    self.tree[variable].at,
                );
            }
            (Initializer::Value(source), None) => drop(self.value(source)),
            (Initializer::List(leaves), _) => {
                for one_struct in
                    leaves.chunk_by(|a, b| a.member.map(|(_, object)| object) == b.member.map(|(_, object)| object))
                {
                    self.initialize_struct(one_struct);
                }
            }
        }
    }

    /// Values that set the members of one struct, or else elements.
    fn initialize_struct(&mut self, leaves: &[Leaf]) {
        let outer = std::mem::take(&mut self.stores);
        for leaf in leaves {
            let value = self.value(&leaf.value);
            let Some((member, object)) = leaf.member else {
                if leaf.value.ty.checked() == Some(crate::syntax::keyword::Checked::NtArray) {
                    self.require(
                        &value,
                        &self.by_type(&leaf.value.ty, &value.number),
                        true,
                        "this element",
                        leaf.value.at,
                    );
                }
                continue;
            };
            let location = Location::Member(Polynomial::from(Atom::Unique(object)), member);
            if leaf.value.ty.checked().is_some_and(|checked| checked != crate::syntax::keyword::Checked::Ptr) {
                self.stores.oblige(location.clone(), value.clone(), true, leaf.value.at);
            }
            self.stores.set(location, value.number);
        }
        self.settle();
        self.stores = outer;
    }
}
