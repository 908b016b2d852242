//! Builds the graph from a reader's syntax tree.

mod expressions;
mod graph;
mod statements;

use std::ops::Range;

use rustc_hash::FxHashMap;

use self::graph::Graph;
use self::statements::Statements;
use super::{Cfg, Declaration, DefId, Place, Point, Reader};
use crate::ir::Node;

/// What became of an expression.
#[derive(Clone, Copy)]
pub struct Evaluation {
    /// The moment before it.
    pub start: Point,
    pub value: Point,
    /// The moment when it has been evaluated.
    pub end: Point,
    /// What it designates, if it is an object.
    pub place: Option<Place>,
    /// For an assignment, an increment and a value in an initializer: the store that it makes.
    pub store: Option<Point>,
}

/// Leads from a syntax tree into its graph. Nodes are known by their addresses.
#[derive(Default)]
pub struct Evaluations {
    expressions: FxHashMap<Node, Evaluation>,
    statements: FxHashMap<Node, Point>,
    /// The instructions for which each local variable is in scope.
    pub scopes: FxHashMap<DefId, Range<Point>>,
}

impl Evaluations {
    /// `None` for an expression that is not evaluated, or is part of a constant.
    pub fn of<E>(&self, expr: &E) -> Option<Evaluation> {
        self.expressions.get(&Node::of(expr)).copied()
    }

    /// For a statement that the reader shows as `Nothing` or as a `Bundle`, the moment after it.
    pub fn after<S>(&self, stmt: &S) -> Option<Point> {
        self.statements.get(&Node::of(stmt)).copied()
    }
}

pub fn build_function<'t, R: Reader<'t>>(
    reader: &R,
    function: DefId,
    parameters: Vec<DefId>,
    body: &'t R::Stmt,
) -> (Cfg, Evaluations) {
    let mut builder = Builder::new(reader);
    Statements(&mut builder).stmt(body);
    (builder.graph.finish(Some(function), parameters), builder.evaluations)
}

/// The code that gives a global its first value.
pub fn build_initializer<'t, R: Reader<'t>>(reader: &R, global: Declaration<'t, R::Expr>) -> (Cfg, Evaluations) {
    let mut builder = Builder::new(reader);
    Statements(&mut builder).declare(Declaration { is_automatic: true, ..global });
    (builder.graph.finish(None, Vec::new()), builder.evaluations)
}

/// What the builders of statements and of expressions share.
struct Builder<'r, 't, R> {
    reader: &'r R,
    graph: Graph<'t>,
    evaluations: Evaluations,
    /// One for each enclosing loop and `switch`.
    exits: Vec<statements::Exits>,
    /// The local variables in scope.
    locals: Vec<DefId>,
    is_in_bundle: bool,
}

impl<'r, 't, R: Reader<'t>> Builder<'r, 't, R> {
    fn new(reader: &'r R) -> Self {
        Builder {
            reader,
            graph: Graph::new(reader.pointer_bits()),
            evaluations: Evaluations::default(),
            exits: Vec::new(),
            locals: Vec::new(),
            is_in_bundle: false,
        }
    }
}
