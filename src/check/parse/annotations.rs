//! Interface types, bounds and `_Where` clauses.

use std::rc::Rc;

use super::{Meaning, Parsed, Parser};
use crate::check::rules::{Context, Scope};
use crate::check::tree::{Bounds, DefId, Stmt};
use crate::check::types::{Slot, Type};
use crate::syntax::keyword::{Clause, Keyword};
use crate::syntax::token::Lexemes;

/// An annotation whose bounds have been passed over, to be read once their names are in scope.
#[derive(Default)]
pub struct Deferred {
    itype: Option<(Type, usize)>,
    bounds: Option<usize>,
}

impl Parser<'_> {
    fn clause(&self) -> Option<Clause> {
        Clause::of(self.peek()).filter(|_| self.peek_next() == "(")
    }

    // annotation = ":"? ("itype" "(" type-name ")" | bounds)+ ("_Where" ...)?
    pub(super) fn annotation(&mut self) -> Parsed<Deferred> {
        let mut found = Deferred::default();
        let has_colon = self.peek() == ":" && Clause::of(self.peek_next()).is_some() && self.text(self.at + 2) == "(";
        self.at += usize::from(has_colon);
        while let Some(clause) = self.clause().filter(|_| {
            has_colon
                || found.bounds.is_some()
                || found.itype.is_some()
                || matches!(Keyword::of(self.peek()), Some(Keyword::Clause(_)))
        }) {
            let at = self.advance();
            let is_repeated = match clause {
                Clause::Itype => {
                    self.at += 1;
                    let itype = self.type_name()?;
                    self.expect(")")?;
                    found.itype.replace((itype, at)).is_some()
                }
                _ => {
                    self.skip_brackets()?;
                    clause != Clause::Alignment && found.bounds.replace(at).is_some()
                }
            };
            if is_repeated {
                self.checker.error(at, "a declaration takes one interface type and one bounds expression");
            }
        }
        if self.peek() == "_Where" && self.function.is_none() {
            self.pass_over_condition();
            self.at = self.source.tokens.seek(self.at, &[",", ";", "{", "="]).unwrap_or(self.at + 1);
        }
        Ok(found)
    }

    pub(super) fn annotated(&mut self, slot: Slot, deferred: Deferred, context: Context, at: usize) -> Parsed<Slot> {
        let bounds = deferred
            .bounds
            .map(|start| self.detour(start, Parser::bounds).map(|bounds| (bounds, start)))
            .transpose()?;
        Ok(self.checker.annotate(slot, deferred.itype, bounds, context, at))
    }

    pub(super) fn annotate_variable(&mut self, id: DefId, deferred: Deferred, context: Context) -> Parsed<()> {
        let variable = &self.checker.tree[id];
        let (slot, at) = (variable.slot.clone(), variable.at);
        // Its own bounds may name it, and see its interface type.
        self.checker.tree[id].slot.itype =
            deferred.itype.as_ref().map(|(itype, _)| itype.clone()).or_else(|| slot.itype.clone());
        let slot = self.annotated(slot, deferred, context, at)?;
        self.checker.declare_slot(id, slot);
        Ok(())
    }

    // bounds = "count" "(" assignment ")" | "byte_count" "(" assignment ")"
    //        | "bounds" "(" ("unknown" | assignment "," assignment) ")" alignment?
    pub(super) fn bounds(&mut self) -> Parsed<Rc<Bounds>> {
        let Some(clause) = self.clause().filter(|clause| !matches!(clause, Clause::Itype | Clause::Alignment)) else {
            return Err(self.expected("`count`, `byte_count` or `bounds`"));
        };
        let at = self.at;
        self.at += 2;
        // Bounds may name what has no checked type.
        let bounds = self.in_scope(Some(Scope::Unchecked), |parser| {
            Ok(match clause {
                Clause::Count => Bounds::Count(parser.assignment()?),
                Clause::ByteCount => Bounds::Bytes(parser.assignment()?),
                _ if parser.peek_next() == ")" && parser.eat("unknown") => Bounds::Unknown,
                _ => {
                    let lower = parser.assignment()?;
                    parser.expect(",")?;
                    Bounds::Range(lower, parser.assignment()?)
                }
            })
        })?;
        self.expect(")")?;
        if self.clause() == Some(Clause::Alignment) {
            self.at += 1;
            self.skip_brackets()?;
        }
        Ok(Rc::new(self.checker.well_formed(bounds, at)))
    }

    fn pass_over_condition(&mut self) {
        if !self.source.is_system(self.at) {
            self.checker
                .warn(self.at, "this `_Where` is not supported: it is neither checked nor relied on".to_owned());
        }
    }

    // where = "_Where" fact % "_And"
    // fact = "(" fact ")" | name ":" bounds | conditional
    pub(super) fn where_clause(&mut self) -> Parsed<Vec<Stmt>> {
        let mut assumed = Vec::new();
        let mut has_next = self.eat("_Where");
        while has_next {
            let is_enclosed = self.peek() == "(" && self.text(self.at + 2) == ":";
            self.at += usize::from(is_enclosed);
            match self.lookup(self.peek()).cloned().filter(|_| self.peek_next() == ":") {
                Some(Meaning::Variable(id)) => {
                    self.at += 2;
                    let bounds = self.bounds()?;
                    for named in bounds.variables() {
                        self.checker.tree[named].dependents.push(id);
                    }
                    assumed.push(Stmt::Assume(id, bounds));
                }
                _ => {
                    self.pass_over_condition();
                    self.conditional()?;
                }
            }
            if is_enclosed {
                self.expect(")")?;
            }
            has_next = self.eat("_And");
        }
        Ok(assumed)
    }
}
