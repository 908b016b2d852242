//! Limits far above what people write, past which the time to check a unit would have no bound.

use std::cell::Cell;

use super::{Parsed, Parser};
use crate::check::types::Type;

const DEEPEST: usize = 4000;
const MOST_TYPE_PARTS: usize = 2000;
const MOST_MEMBERS: usize = 100_000;
const MOST_SYNTAX_ERRORS: usize = 100;

/// A test for a search, which holds once the search has visited more than `most` things.
fn past(most: usize) -> impl Fn() -> bool {
    let visited = Cell::new(0);
    move || visited.replace(visited.get() + 1) >= most
}

impl Parser<'_> {
    pub(super) fn gives_up(&self) -> bool {
        self.stops >= MOST_SYNTAX_ERRORS
    }

    /// Counts a level: a nested construct, or one more operator in a chain.
    pub(super) fn deepen(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > DEEPEST {
            let stop = self.stop(self.at, format!("code nested more than {DEEPEST} deep is not supported"));
            // Each enclosing level would report an error of its own.
            self.stops = MOST_SYNTAX_ERRORS;
            return Err(stop);
        }
        Ok(())
    }

    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let outer = self.depth;
        let parsed = self.deepen().and_then(|()| parse(self));
        self.depth = outer;
        parsed
    }

    /// Each typedef can double the size of a type.
    pub(super) fn limit_type(&mut self, ty: &Type) -> Parsed<()> {
        let is_past = past(MOST_TYPE_PARTS);
        if ty.any(&|_| is_past()) {
            return Err(self.stop(self.at, format!("a type of more than {MOST_TYPE_PARTS} parts is not supported")));
        }
        Ok(())
    }

    /// The members of members count too.
    pub(super) fn limit_record(&mut self, ty: &Type) -> Parsed<()> {
        let is_past = past(MOST_MEMBERS);
        if self.checker.tree.stores(&ty.clone().into(), &|_| is_past()) {
            return Err(
                self.stop(self.at, format!("a struct with more than {MOST_MEMBERS} members in all is not supported"))
            );
        }
        Ok(())
    }
}
