//! The typing rules, one file for each part of the language. The parser calls them as it reads.

mod addresses;
mod annotations;
mod calls;
mod casts;
mod compatibility;
mod conversions;
mod declarations;
mod formats;
mod generics;
mod operators;
mod redeclarations;
mod scopes;

use std::ops::Range;

pub use self::conversions::Purpose;

pub use self::scopes::Scope;
use super::tree::{Expr, ExprKind, Tree};
use super::types::Type;
use super::{Finding, Severity};

pub struct Checker {
    pub tree: Tree,
    pub findings: Vec<Finding>,
    pub scope: Scope,
    /// Whether the scope's rules wait for a larger type: that of a pointer to the function that is being read, or that
    /// which a redeclaration inherits.
    pub is_judged_later: bool,
}

/// What a declarator declares.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Context {
    Global,
    Local,
    Parameter,
    Result,
    Member,
    Typedef,
}

impl Checker {
    pub fn error(&mut self, at: usize, message: impl Into<String>) {
        self.findings.push(Finding { severity: Severity::Error, at, message: message.into() });
    }

    pub fn warn(&mut self, at: usize, message: String) {
        self.findings.push(Finding { severity: Severity::Warning, at, message });
    }

    /// A value that is no lvalue.
    pub fn expr(&self, kind: ExprKind, ty: Type, tokens: Range<usize>, at: usize) -> Expr {
        Expr { kind, ty, tokens, at, is_lvalue: false, in_checked_scope: self.scope.is_checked() }
    }

    /// Reports an error, and gives the type to which no further rule objects.
    fn reject(&mut self, at: usize, message: impl Into<String>) -> Type {
        self.error(at, message);
        Type::unknown()
    }
}
