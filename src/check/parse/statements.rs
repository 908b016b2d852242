//! Statements.

use super::specifiers::Attributes;
use super::{Parsed, Parser};
use crate::check::tree::{Expr, ExprKind, Loop, Stmt};
use crate::check::types::Type;
use crate::syntax::keyword::Role;

impl Parser<'_> {
    // block = "{" (declaration | statement)* "}"
    pub(super) fn block(&mut self) -> Parsed<Stmt> {
        self.items().map(Stmt::Block)
    }

    /// A pragma in a block lasts to its end.
    fn items(&mut self) -> Parsed<Vec<Stmt>> {
        self.expect("{")?;
        let stmts = self.in_scope(None, |parser| {
            parser.in_block(|parser| {
                let mut stmts = Vec::new();
                loop {
                    parser.apply_pragmas();
                    if matches!(parser.peek(), "}" | "") {
                        return Ok(stmts);
                    }
                    let item = parser.recovering(Parser::item);
                    // Those of the types in a cast or a `sizeof`.
                    stmts.extend(parser.lengths.drain(..).map(Stmt::Expr));
                    stmts.extend(item.into_iter().flatten());
                }
            })
        })?;
        self.expect("}")?;
        Ok(stmts)
    }

    fn item(&mut self) -> Parsed<Vec<Stmt>> {
        let start = self.at;
        self.attributes_before_statement()?;
        if self.starts_declaration() {
            self.at = start;
            return self.declaration();
        }
        match self.label()? {
            Some(label) => Ok(vec![label]),
            None => self.unlabelled(),
        }
    }

    fn attributes_before_statement(&mut self) -> Parsed<()> {
        if self.peek().contains("asm") { Ok(()) } else { self.attributes(&mut Attributes::default()) }
    }

    // statement = label* unlabelled
    fn statement(&mut self) -> Parsed<Stmt> {
        let mut stmts = Vec::new();
        while let Some(label) = self.label()? {
            stmts.push(label);
        }
        self.attributes_before_statement()?;
        stmts.extend(self.nested(Parser::unlabelled)?);

        Ok(Stmt::Block(stmts))
    }

    // label = "case" conditional ("..." conditional)? ":" | "default" ":" | name ":"
    fn label(&mut self) -> Parsed<Option<Stmt>> {
        let label = if self.eat("case") {
            let (first, is_range) = (self.conditional()?, self.eat("..."));
            let last = if is_range { Some(self.conditional()?) } else { None };
            let tree = &self.checker.tree;
            Stmt::Case(tree.constant(&first).zip(tree.constant(last.as_ref().unwrap_or(&first))))
        } else if self.eat("default") {
            self.has_default = true;
            Stmt::Default
        } else if self.at_word() && self.peek_next() == ":" {
            let name = self.advance();
            Stmt::Label(self.text(name).to_owned())
        } else {
            return Ok(None);
        };
        self.expect(":")?;
        Ok(Some(label))
    }

    fn unlabelled(&mut self) -> Parsed<Vec<Stmt>> {
        let scope = self.scope_keyword();
        let at = self.at;
        let stmt = match self.peek() {
            word if word == "{" || scope.is_some() && word != "_Bundled" => self.in_scope(scope, Parser::block)?,
            "_Bundled" => {
                self.at += 1;
                let stmts = self.in_scope(scope, Parser::items)?;
                self.checker.check_bundle(&stmts, at);
                Stmt::Bundle(stmts)
            }
            "if" => self.branch()?,
            "switch" => self.switch()?,
            "while" | "do" | "for" => self.in_block(Parser::repetition)?,
            _ => return self.simple(),
        };
        Ok(vec![stmt])
    }

    // simple = ("return" expression? | "break" | "continue" | "goto" ... | asm | expression?) where? ";"
    fn simple(&mut self) -> Parsed<Vec<Stmt>> {
        let at = self.at;
        let mut stmts = Vec::new();
        match self.peek() {
            ";" | "_Where" => {}
            "return" => {
                self.at += 1;
                let value = if self.peek() == ";" { None } else { Some(self.expression()?) };
                let returned =
                    self.function.clone().and_then(|(id, function)| self.checker.returned(id, &function, value, at));
                stmts.push(Stmt::Return(returned));
            }
            word @ ("break" | "continue") => {
                self.at += 1;
                stmts.push(if word == "break" { Stmt::Break } else { Stmt::Continue });
            }
            "goto" => {
                self.at += 1;
                if self.eat("*") {
                    stmts.extend([Stmt::Expr(self.expression()?), Stmt::Goto(None)]);
                } else {
                    let name = self.advance();
                    stmts.push(Stmt::Goto(Some(self.text(name).to_owned())));
                }
            }
            "__label__" => {
                while !matches!(self.peek(), ";" | "") {
                    self.at += 1;
                }
            }
            word if Role::of(word) == Some(Role::Attribute) => stmts.push(Stmt::Expr(self.assembly()?)),
            _ => stmts.push(Stmt::Expr(self.expression()?)),
        }
        stmts.extend(self.where_clause()?);
        self.expect(";")?;
        Ok(stmts)
    }

    // asm = "asm" qualifier* "(" (string | ":" | "," | "[" name "]" | name | "(" expression ")")* ")"
    fn assembly(&mut self) -> Parsed<Expr> {
        let at = self.advance();
        while self.at_word() {
            self.at += 1;
        }
        self.expect("(")?;
        let mut operands = Vec::new();
        while !matches!(self.peek(), ")" | "") {
            if self.peek() == "(" { operands.push(self.parenthesized()?) } else { self.at += 1 }
        }
        self.expect(")")?;
        self.checker.forbid_in_checked_scope(at, "inline assembly");
        Ok(self.checker.expr(ExprKind::Other(operands), Type::unknown(), at..self.at, at))
    }

    fn parenthesized(&mut self) -> Parsed<Expr> {
        self.expect("(")?;
        let expr = self.expression()?;
        self.expect(")")?;
        Ok(expr)
    }

    // if = "if" "(" expression ")" statement ("else" statement)?
    fn branch(&mut self) -> Parsed<Stmt> {
        self.at += 1;
        let (condition, then) = (self.parenthesized()?, self.statement()?);
        let otherwise = if self.eat("else") { self.statement()? } else { Stmt::Block(Vec::new()) };
        Ok(Stmt::If(condition, Box::new(then), Box::new(otherwise)))
    }

    // switch = "switch" "(" expression ")" statement
    fn switch(&mut self) -> Parsed<Stmt> {
        self.at += 1;
        let value = self.parenthesized()?;
        let outer = std::mem::take(&mut self.has_default);
        let body = self.statement();
        let has_default = std::mem::replace(&mut self.has_default, outer);
        Ok(Stmt::Switch { value, body: Box::new(body?), has_default })
    }

    // loop = "while" "(" expression ")" statement | "do" statement "while" "(" expression ")" ";"
    //      | "for" "(" (declaration | expression? ";") expression? ";" expression? ")" statement
    fn repetition(&mut self) -> Parsed<Stmt> {
        let mut stmts = Vec::new();
        let keyword = self.advance();
        let repeated = match self.text(keyword) {
            "while" => {
                Loop { condition: Some(self.parenthesized()?), step: None, body: self.statement()?, runs_once: false }
            }
            "do" => {
                let body = self.statement()?;
                self.expect("while")?;
                let condition = Some(self.parenthesized()?);
                self.expect(";")?;
                Loop { condition, step: None, body, runs_once: true }
            }
            _ => {
                self.expect("(")?;
                stmts = if self.starts_declaration() { self.declaration()? } else { self.simple()? };
                let mut clause = |end| {
                    let expr = if self.peek() == end { None } else { Some(self.expression()?) };
                    self.expect(end).map(|_| expr)
                };
                Loop { condition: clause(";")?, step: clause(")")?, body: self.statement()?, runs_once: false }
            }
        };
        stmts.push(Stmt::Loop(Box::new(repeated)));
        Ok(Stmt::Block(stmts))
    }
}
