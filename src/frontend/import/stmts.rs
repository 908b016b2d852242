//! Imports statements.

use clang::{Entity, EntityKind};

use super::exprs::{integer, operands};
use super::{Importer, Purpose};
use crate::ir::cfg::Ty;
use crate::ir::{Expr, Loop, Stmt};
use crate::syntax::token::Lexemes;

fn children(entity: Entity) -> Vec<Entity> {
    entity.get_children().into_iter().filter(|child| child.is_statement() || child.is_expression()).collect()
}

impl<'a> Importer<'_, 'a> {
    pub(super) fn stmt(&mut self, entity: Entity<'a>) -> Stmt {
        self.nested(entity, |importer| importer.shallow_stmt(entity)).unwrap_or(Stmt::Block(Vec::new()))
    }

    fn shallow_stmt(&mut self, entity: Entity<'a>) -> Stmt {
        if entity.is_expression() {
            return Stmt::Expr(self.expr(entity));
        }
        match (entity.get_kind(), &children(entity)[..]) {
            (EntityKind::DeclStmt, _) => self.declaration_stmt(entity),
            (EntityKind::ReturnStmt, value) => Stmt::Return(value.last().map(|&value| self.value(value))),
            (EntityKind::AsmStmt | EntityKind::MsAsmStmt, _) => {
                let kind = self.opaque(entity, "inline assembly");
                Stmt::Expr(Expr { kind, ty: Ty::Other, place: self.place(entity), macro_name: None, text: None })
            }
            (EntityKind::IfStmt, &[condition, then, ref otherwise @ ..]) => {
                Stmt::If(self.expr(condition), Box::new(self.stmt(then)), Box::new(Stmt::Block(self.stmts(otherwise))))
            }
            (EntityKind::WhileStmt, &[condition, body]) => self.repeat(Some(condition), None, body),
            (EntityKind::DoStmt, &[body, condition]) => {
                let body = self.stmt(body);
                Stmt::Loop(Box::new(Loop { body, condition: Some(self.expr(condition)), step: None, runs_once: true }))
            }
            (EntityKind::ForStmt, &[ref clauses @ .., body]) => self.for_loop(entity, clauses, body),
            (EntityKind::SwitchStmt, &[value, body]) => Stmt::Switch(self.expr(value), Box::new(self.stmt(body))),
            (EntityKind::CaseStmt, &[value, ref range @ .., stmt]) => {
                let values = integer(value).zip(integer(*range.first().unwrap_or(&value)));
                let label = self.expr(value);
                Stmt::Block(vec![Stmt::Case(values, label.is_one_word().then_some(label.place)), self.stmt(stmt)])
            }
            (EntityKind::DefaultStmt, &[stmt]) => Stmt::Block(vec![Stmt::DefaultCase, self.stmt(stmt)]),
            (EntityKind::LabelStmt, &[stmt]) => {
                Stmt::Block(vec![Stmt::Label(entity.get_name().unwrap_or_default()), self.stmt(stmt)])
            }
            (EntityKind::BreakStmt, _) => Stmt::Break,
            (EntityKind::ContinueStmt, _) => Stmt::Continue,
            (EntityKind::GotoStmt, _) => Stmt::Goto(entity.get_child(0).and_then(|label| label.get_name())),
            (EntityKind::IndirectGotoStmt, target) => {
                Stmt::Block(self.stmts(target).into_iter().chain([Stmt::Goto(None)]).collect())
            }
            (_, parts) => Stmt::Block(self.stmts(parts)),
        }
    }

    pub(super) fn parts(&mut self, entity: Entity<'a>) -> Vec<Stmt> {
        self.stmts(&children(entity))
    }

    fn stmts(&mut self, entities: &[Entity<'a>]) -> Vec<Stmt> {
        let outer_typedefs = self.block_typedefs.len();
        let stmts = entities.iter().map(|&child| self.stmt(child)).collect();
        self.block_typedefs.truncate(outer_typedefs);
        stmts
    }

    fn repeat(&mut self, condition: Option<Entity<'a>>, step: Option<Entity<'a>>, body: Entity<'a>) -> Stmt {
        let [condition, step] = [condition, step].map(|clause| clause.map(|clause| self.expr(clause)));
        Stmt::Loop(Box::new(Loop { condition, step, body: self.stmt(body), runs_once: false }))
    }

    /// libclang leaves out the clauses that are empty, so the tokens must say which those are.
    fn for_loop(&mut self, entity: Entity<'a>, clauses: &[Entity<'a>], body: Entity<'a>) -> Stmt {
        let written = self.tokens_at(Purpose::Statement, entity, "for").and_then(|(text, at)| {
            let tokens = text.tokens();
            let first = tokens.seek(at + 2, &[";"])?;
            let second = tokens.seek(first + 1, &[";"])?;
            Some([first > at + 2, second > first + 1, tokens.text_at(second + 1) != ")"])
        });
        let Some(written) = written.filter(|written| written.iter().filter(|&&is| is).count() == clauses.len()) else {
            return Stmt::Unordered(clauses.iter().chain([&body]).map(|&part| self.stmt(part)).collect());
        };
        let mut clauses = clauses.iter().copied();
        let [first, condition, step] = written.map(|is_written| is_written.then(|| clauses.next()).flatten());
        let first = first.map(|first| self.stmt(first));
        Stmt::Block(first.into_iter().chain([self.repeat(condition, step, body)]).collect())
    }

    fn declaration_stmt(&mut self, entity: Entity<'a>) -> Stmt {
        let (mut declared, mut in_types) = (Vec::new(), Vec::new());
        for child in entity.get_children() {
            let Some(id) = self.declaration(child) else { continue };
            let mut expressions = operands(child);
            expressions.truncate(expressions.len() - usize::from(self.unit[id].initializer.is_some()));
            in_types.extend(
                expressions
                    .into_iter()
                    .map(|expression| self.expr(expression))
                    .filter(|expr| expr.constant().is_none()),
            );
            declared.push(id);
        }
        Stmt::Declare { declared, in_types }
    }
}
