//! Expressions with operators.

use super::initializers::completed;
use super::{Parsed, Parser};
use crate::check::tree::{Expr, ExprKind};
use crate::check::types::{Kind, Type};
use crate::syntax::keyword::Checked;
use crate::syntax::token::Lexemes;

/// From the loosest binding to the tightest.
const BINARY: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

const ASSIGNING: [&str; 10] = ["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>"];

impl<'t> Parser<'t> {
    /// The next operator and how many tokens it takes: the lexer splits `>>`.
    fn operator(&self) -> (&'t str, usize) {
        match (self.peek(), self.peek_next()) {
            (">", ">") => (">>", 2),
            (">", ">=") => (">>=", 2),
            (text, _) => (text, 1),
        }
    }

    // expression = assignment % ","
    pub(super) fn expression(&mut self) -> Parsed<Expr> {
        let (mut left, depth) = (self.assignment()?, self.depth);
        while self.peek() == "," {
            self.deepen()?;
            let (at, right) = (self.advance(), self.assignment()?);
            left = self.checker.binary(",", left, right, at);
        }
        self.depth = depth;
        Ok(left)
    }

    // assignment = conditional (assignment-operator assignment)?
    pub(super) fn assignment(&mut self) -> Parsed<Expr> {
        let target = self.conditional()?;
        let (at, (text, length)) = (self.at, self.operator());
        let operator = ASSIGNING.into_iter().find(|&operator| text.strip_suffix('=') == Some(operator));
        if text != "=" && operator.is_none() {
            return Ok(target);
        }
        self.at += length;
        let value = self.nested(Parser::assignment)?;
        Ok(self.checker.assign(operator, target, value, at))
    }

    // conditional = binary ("?" expression? ":" conditional)?
    pub(super) fn conditional(&mut self) -> Parsed<Expr> {
        let condition = self.binary(0)?;
        let at = self.at;
        if !self.eat("?") {
            return Ok(condition);
        }
        let then = if self.peek() == ":" { None } else { Some(self.nested(Parser::expression)?) };
        self.expect(":")?;
        let otherwise = self.nested(Parser::conditional)?;
        Ok(self.checker.conditional(condition, then, otherwise, at))
    }

    // binary = unary (binary-operator unary)*
    fn binary(&mut self, loosest: usize) -> Parsed<Expr> {
        let (mut left, depth) = (self.unary()?, self.depth);
        loop {
            let (at, (text, length)) = (self.at, self.operator());
            let mut levels = BINARY.iter().enumerate().skip(loosest);
            let Some((level, operator)) =
                levels.find_map(|(level, operators)| Some((level, *operators.iter().find(|&&known| known == text)?)))
            else {
                self.depth = depth;
                return Ok(left);
            };
            self.deepen()?;
            self.at += length;
            let right = self.binary(level + 1)?;
            left = self.checker.binary(operator, left, right, at);
        }
    }

    // unary = prefix-operator unary | "sizeof" (unary | "(" type-name ")") | "&&" name | cast | postfix
    fn unary(&mut self) -> Parsed<Expr> {
        self.nested(Parser::prefixed)
    }

    fn prefixed(&mut self) -> Parsed<Expr> {
        let (at, text) = (self.at, self.peek());
        let operator = ["*", "&", "++", "--", "+", "-", "~", "!"].into_iter().find(|&operator| operator == text);
        if let Some(operator) = operator {
            self.at += 1;
            let operand = self.unary()?;
            return Ok(self.checker.unary(operator, operand, at));
        }
        match text {
            "__extension__" | "__real__" | "__imag__" | "__real" | "__imag" => {
                self.at += 1;
                let operand = self.unary()?;
                Ok(Expr { tokens: at..self.at, ..operand })
            }
            "sizeof" | "_Alignof" | "__alignof__" | "__alignof" | "alignof"
                if text != "alignof" || self.lookup(text).is_none() =>
            {
                self.at += 1;
                let is_type = self.peek() == "("
                    && self.starts_type(self.at + 1)
                    && self.source.tokens.partner(self.at).is_none_or(|close| self.text(close + 1) != "{");
                let ty = if is_type { self.parenthesized_type()? } else { self.unary()?.ty };

                let kind = if text == "sizeof" { ExprKind::SizeOf(ty) } else { ExprKind::Other(Vec::new()) };
                Ok(self.checker.expr(kind, self.checker.tree.size_type(false), at..self.at, at))
            }
            "&&" => {
                self.at += 1;
                self.advance();
                Ok(self.checker.expr(
                    ExprKind::Other(Vec::new()),
                    Type::pointer(None, Kind::Void.into()),
                    at..self.at,
                    at,
                ))
            }
            "(" if self.starts_type(at + 1) => self.cast(),
            _ => {
                let primary = self.primary()?;
                self.postfix(primary)
            }
        }
    }

    fn parenthesized_type(&mut self) -> Parsed<Type> {
        self.expect("(")?;
        let ty = self.type_name()?;
        self.expect(")")?;
        Ok(ty)
    }

    // cast = "(" type-name ")" (unary | list postfix)
    fn cast(&mut self) -> Parsed<Expr> {
        let (at, mut ty) = (self.at, self.parenthesized_type()?);
        if self.peek() != "{" {
            let operand = self.unary()?;
            return Ok(self.checker.cast(ty, operand, at));
        }
        // In a checked scope, an array that is written out is checked without saying so.
        if let Some((element, _)) = ty.array().filter(|_| self.checker.scope.is_checked() && ty.is_unchecked()) {
            ty = ty.rebuilt(Some(Checked::Array), element.clone());
        }
        self.checker.check_type_name(&ty, at);
        let (initializer, length) = self.initializer(&ty.clone().into())?;
        let literal =
            self.checker.expr(ExprKind::Literal(Box::new(initializer)), completed(&ty, length), at..self.at, at);
        self.postfix(Expr { is_lvalue: true, ..literal })
    }

    // postfix = primary ("[" expression "]" | type-arguments? "(" assignment % "," ")" | ("." | "->") name | "++" | "--")*
    fn postfix(&mut self, mut expr: Expr) -> Parsed<Expr> {
        loop {
            let at = self.at;
            self.deepen()?;
            expr = match self.peek() {
                "[" => {
                    self.at += 1;
                    let index = self.expression()?;
                    let close = self.expect("]")?;
                    self.checker.index(expr, index, at, close)
                }
                "(" => self.call(expr, None)?,
                "<" | "_TyArgs"
                    if expr.ty.function().is_some()
                        && (self.starts_type(at + 1) || self.text(at + 1) == ">" || self.peek() != "<") =>
                {
                    let arguments = self.type_arguments()?;
                    self.call(expr, Some(&arguments))?
                }
                operator @ ("." | "->") => {
                    self.at += 1;
                    if !self.at_word() {
                        return Err(self.expected("the name of a member"));
                    }
                    let name = self.advance();
                    self.checker.member(expr, self.text(name), operator == "->", name)
                }
                operator @ ("++" | "--") => {
                    self.at += 1;
                    self.checker.step(operator, expr, false, at)
                }
                _ => return Ok(expr),
            };
        }
    }

    fn call(&mut self, callee: Expr, type_arguments: Option<&[Type]>) -> Parsed<Expr> {
        let open = self.expect("(")?;
        let mut arguments = Vec::new();
        while self.peek() != ")" && (arguments.is_empty() || self.eat(",")) {
            arguments.push(self.assignment()?);
        }
        let close = self.expect(")")?;
        Ok(self.checker.call(callee, type_arguments, arguments, (open, close)))
    }
}
