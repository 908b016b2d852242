//! Statements, as blocks and the edges between them.

use super::Builder;
use super::expressions::Expressions;
use crate::ir::cfg::{BlockId, Declaration, Guard, Initializer, Op, Place, Point, Reader, StmtView, Ty};
use crate::ir::{BinaryOp, Node};

/// Where the jumps of one loop or `switch` go.
pub struct Exits {
    on_break: BlockId,
    on_continue: Option<BlockId>,
    switch: Option<Switch>,
}

#[derive(Clone, Copy)]
struct Switch {
    block: BlockId,
    value: Point,
    has_default: bool,
}

pub(super) struct Statements<'b, 'r, 't, R>(pub &'b mut Builder<'r, 't, R>);

impl<'r, 't, R: Reader<'t>> Statements<'_, 'r, 't, R> {
    pub fn stmt(&mut self, stmt: &'t R::Stmt) {
        match self.0.reader.stmt(stmt) {
            StmtView::Block(stmts) => _ = self.block(stmts),
            StmtView::Bundle(stmts) => {
                self.full_expression();
                let outer = std::mem::replace(&mut self.0.is_in_bundle, true);
                self.block(stmts);
                self.0.is_in_bundle = outer;
                self.note_end(stmt);
            }
            StmtView::Unordered(parts) => self.unordered(parts),
            StmtView::Declare(in_types, declarations) => {
                in_types.iter().for_each(|expr| _ = self.full_expression().value(expr));
                declarations.into_iter().for_each(|declaration| self.declare(declaration));
            }
            StmtView::Expr(expr) => _ = self.full_expression().value(expr),
            StmtView::Assembly(expr) => {
                self.full_expression().value(expr);
                self.0.graph.goto(None);
                let next = self.0.graph.new_block();
                self.0.graph.fall_into(next);
            }
            StmtView::If(condition, then, otherwise) => self.branch(condition, then, otherwise),
            StmtView::Loop { condition, step, body, runs_once } => self.repeat(condition, step, body, runs_once),
            StmtView::Switch(value, body) => self.switch(value, body),
            StmtView::Case(values) => self.case(values, false),
            StmtView::Default => self.case(None, true),
            StmtView::Label(name) => self.0.graph.label(name),
            StmtView::Goto(name) => {
                self.0.graph.goto(name);
                self.0.graph.stop();
            }
            StmtView::Break => self.leave(self.0.exits.last().map(|exits| exits.on_break)),
            StmtView::Continue => self.leave(self.0.exits.iter().rev().find_map(|exits| exits.on_continue)),
            StmtView::Return(expr) => {
                let mut expressions = self.full_expression();
                let value = expr.map(|expr| expressions.value(expr));
                self.0.graph.emit(Op::Return(value), Ty::Other);
                self.0.graph.stop();
            }
            StmtView::Nothing => {
                self.0.graph.emit(Op::Mark, Ty::Other);
                self.note_end(stmt);
            }
        }
    }

    /// The value of its last statement, if that is an expression.
    pub fn block(&mut self, stmts: &'t [R::Stmt]) -> Option<Point> {
        let outer = self.0.locals.len();
        stmts.iter().for_each(|stmt| self.stmt(stmt));
        let end = Point(self.0.graph.now().0 + 1);
        for local in self.0.locals.split_off(outer) {
            self.0.evaluations.scopes.entry(local).and_modify(|scope| scope.end = end);
        }
        let StmtView::Expr(last) = self.0.reader.stmt(stmts.last()?) else { return None };
        Some(self.0.evaluations.of(last)?.value)
    }

    pub fn declare(&mut self, Declaration { variable, is_automatic, initializer }: Declaration<'t, R::Expr>) {
        self.full_expression();
        self.0.evaluations.scopes.insert(variable, self.0.graph.now()..Point(u32::MAX));
        self.0.locals.push(variable);
        let (ty, place) = (self.0.reader.type_of_def(variable), Place::Variable(variable));
        if !is_automatic {
            return initializer.into_iter().for_each(|initializer| _ = Expressions(self.0).literal(initializer));
        }
        match initializer {
            Some(Initializer::Value(value)) if ty != Ty::Array => Expressions(self.0).initialize(place, ty, value),
            _ if matches!(ty, Ty::Array | Ty::Record) => {
                let fields = self.0.reader.fields_of_def(variable);
                let address = self.0.graph.emit(Op::Address(place), Ty::Pointer);
                Expressions(self.0).initialize_aggregate(address, fields, initializer);
            }
            _ => {
                initializer.into_iter().for_each(|initializer| _ = Expressions(self.0).literal(initializer));
                let undefined = self.0.graph.emit(Op::Undefined, ty);
                self.0.graph.emit(Op::Store(place, undefined), ty);
            }
        }
    }

    fn full_expression(&mut self) -> Expressions<'_, 'r, 't, R> {
        if !self.0.is_in_bundle {
            self.0.graph.begin_statement();
        }
        Expressions(self.0)
    }

    fn note_end(&mut self, stmt: &'t R::Stmt) {
        self.0.evaluations.statements.insert(Node::of(stmt), self.0.graph.now());
    }

    fn leave(&mut self, target: Option<BlockId>) {
        if let Some(target) = target {
            self.0.graph.jump(target);
        }
        self.0.graph.stop();
    }

    fn branch(&mut self, condition: &'t R::Expr, then: &'t R::Stmt, otherwise: &'t R::Stmt) {
        let [if_true, if_false, after] = [(); 3].map(|()| self.0.graph.new_block());
        self.full_expression().branch(condition, if_true, if_false);
        for (block, arm) in [(if_true, then), (if_false, otherwise)] {
            self.0.graph.start(block);
            self.block(std::slice::from_ref(arm));
            self.0.graph.jump(after);
        }
        self.0.graph.start(after);
    }

    fn repeat(
        &mut self,
        condition: Option<&'t R::Expr>,
        step: Option<&'t R::Expr>,
        body: &'t R::Stmt,
        runs_once: bool,
    ) {
        let [top, next, after] = [(); 3].map(|()| self.0.graph.new_block());
        self.0.graph.fall_into(top);
        if let Some(condition) = condition.filter(|_| !runs_once) {
            let inside = self.0.graph.new_block();
            self.full_expression().branch(condition, inside, after);
            self.0.graph.start(inside);
        }
        self.0.exits.push(Exits { on_break: after, on_continue: Some(next), switch: None });
        self.block(std::slice::from_ref(body));
        self.0.exits.pop();
        self.0.graph.fall_into(next);
        if let Some(step) = step {
            self.full_expression().value(step);
        }
        match condition {
            Some(condition) if runs_once => self.full_expression().branch(condition, top, after),
            _ => self.0.graph.jump(top),
        }
        self.0.graph.start(after);
    }

    fn unordered(&mut self, parts: &'t [R::Stmt]) {
        let [top, after] = [(); 2].map(|()| self.0.graph.new_block());
        self.0.graph.fall_into(top);
        self.0.graph.jump(after);
        self.0.exits.push(Exits { on_break: after, on_continue: Some(top), switch: None });
        for part in parts {
            let block = self.0.graph.new_block();
            self.0.graph.edge(top, block);
            self.0.graph.start(block);
            self.stmt(part);
            self.0.graph.jump(top);
        }
        self.0.exits.pop();
        self.0.graph.start(after);
    }

    fn switch(&mut self, value: &'t R::Expr, body: &'t R::Stmt) {
        let value = self.full_expression().value(value);
        let value = self.0.graph.convert(value, self.0.graph.type_of(value).promoted());
        let (block, after) = (self.0.graph.current, self.0.graph.new_block());
        let switch = Switch { block, value, has_default: false };
        self.0.exits.push(Exits { on_break: after, on_continue: None, switch: Some(switch) });
        self.0.graph.stop();
        self.block(std::slice::from_ref(body));
        if self.0.exits.pop().and_then(|exits| exits.switch).is_some_and(|switch| !switch.has_default) {
            self.0.graph.edge(block, after);
        }
        self.0.graph.fall_into(after);
    }

    fn case(&mut self, values: Option<(i128, i128)>, is_default: bool) {
        let Some(switch) = self.0.exits.iter_mut().rev().find_map(|exits| exits.switch.as_mut()) else { return };
        switch.has_default |= is_default;
        let (Switch { block, value, .. }, graph) = (*switch, &mut self.0.graph);
        let label = graph.new_block();
        graph.jump(label);
        match values {
            Some((least, greatest)) => {
                let relation = if least == greatest { BinaryOp::Equal } else { BinaryOp::AtLeast };
                let right = graph.constant(least, graph.type_of(value));
                graph.guarded_edge(block, Guard { left: value, relation, right, unit: None }, label);
            }
            None => graph.edge(block, label),
        }
        graph.start(label);
    }
}
