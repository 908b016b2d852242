//! Finds the strings that a function goes through by index, as far as their terminators.
//!
//! Checked C lets an index follow a terminator only through a pointer whose bounds name that index, so each gets one:
//!
//! ```c
//! size_t n = 0;
//! _Nt_array_ptr<const char> s_scan : count(n) = s;
//! while (s_scan[n]) n++;
//! ```

use rustc_hash::FxHashSet;

use super::Collector;
use crate::analysis::{Atom, Polynomial, Terminated, Widenings};
use crate::infer::model::DefId;
use crate::ir::cfg::{Point, Ty};
use crate::ir::{BinaryOp, Body, DeclId, DeclKind, Expr, ExprKind, Stmt, UnaryOp};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;
use crate::syntax::token::{self, Lexemes, Lexer, Token};

/// All of it is in one file.
#[derive(Clone)]
pub struct Scan {
    pub string: DefId,
    pub index: DefId,
    /// That of the new pointer.
    pub name: String,
    /// The end of the declaration that it follows.
    pub after: Place,
    /// Where the string's name is indexed.
    pub accesses: Vec<u32>,
    /// The end of each `index = 0`.
    pub restarts: Vec<u32>,
}

/// Each with how far past its index the string is known to go on.
pub(super) fn find<'p>(collector: &Collector<'_, 'p>, function: DeclId) -> Vec<(Scan, Widenings)> {
    let unit = collector.model.unit(collector.unit);
    let Some(body) = unit[function].body.as_deref() else { return Vec::new() };
    let (mut all, mut pairs) = (Vec::new(), Vec::new());
    body.block.walk(unit, &mut |expr| {
        all.push(expr);
        let is_string = |base: &Expr| {
            collector.level_of(base).is_some_and(|level| collector.types[level.id.index()] == Checked::NtArray)
        };
        if let ExprKind::Index(base, index) = &expr.kind
            && let Some(pair) = base.name().zip(index.name()).filter(|pair| is_string(base) && !pairs.contains(pair))
        {
            pairs.push(pair);
        }
    });
    let finder = Finder { collector, body, all };
    let mut found: Vec<(Scan, Widenings)> = pairs.into_iter().filter_map(|(s, i)| finder.scan(s, i)).collect();
    // Two scans of one string would have one name, and one index can widen only the string that it is tested on.
    let mut seen = FxHashSet::default();
    found.retain(|(scan, _)| seen.insert(scan.string) & seen.insert(scan.index));
    found
}

struct Finder<'f, 'c, 'p> {
    collector: &'f Collector<'c, 'p>,
    body: &'p Body,
    all: Vec<&'p Expr>,
}

impl Finder<'_, '_, '_> {
    fn scan(&self, string: DeclId, index: DeclId) -> Option<(Scan, Widenings)> {
        let (model, function) = (self.collector.model, self.collector.function);
        let (own, counter) = (self.collector.symbol(string)?, self.collector.symbol(index)?);
        let is_variable = matches!(model[own].decl.kind, DeclKind::Parameter | DeclKind::Local { is_static: false });
        let start = model[counter].decl.initializer.as_ref();
        if !is_variable
            || model[own].is_array()
            || model[own].bounds.is_some()
            || model[counter].decl.kind != (DeclKind::Local { is_static: false })
            || start.is_some_and(|start| start.constant() != Some(0))
        {
            return None;
        }
        let element = model.element_size(model[own].inside.level()?);
        let upper = Polynomial::from(Atom::Variable(own)).plus_times(&Atom::Variable(counter).into(), element);
        let widenings = function.widenings(Terminated {
            variable: own,
            element: element.into(),
            upper,
            redeclarations: Vec::new(),
        });
        let is_known = |point: Point| widenings.at(function.cfg(), point).extra > 0;
        let is_access = |expr: &Expr| matches!(&expr.kind, ExprKind::Index(base, at) if base.name() == Some(string) && at.name() == Some(index));

        let after = self.end_of_declarations(string, index)?;
        let is_later = |place: Place| place.file == after.file && place.offset >= after.offset;
        let (mut accesses, mut restarts, mut steps) = (Vec::new(), Vec::new(), 0);
        let name = &model[own].decl.name;
        for expr in &self.all {
            let before_store = || self.collector.evaluation(expr)?.store.map(Point::before);
            match &expr.kind {
                ExprKind::Index(base, _) if is_access(expr) => {
                    self.words(base.place, &[name, "["]).filter(|_| is_later(base.place))?;
                    accesses.push(base.place.offset);
                }
                ExprKind::Unary(UnaryOp::Step { by: 1, .. }, target) if target.name() == Some(index) => {
                    before_store().filter(|&point| is_known(point))?;
                    steps += 1;
                }
                ExprKind::Assign(None, target, _) if target.name() == Some(index) => {
                    let words = self.words(expr.place, &[&model[counter].decl.name, "=", "0", ";"]);
                    restarts.push(expr.place.offset + words.filter(|_| is_later(expr.place))?[2]);
                }
                ExprKind::Assign(_, target, _) | ExprKind::Unary(UnaryOp::Step { .. } | UnaryOp::AddressOf, target) => {
                    let is_change = [Some(string), Some(index)].contains(&target.name());
                    if is_change || (is_access(target) && !before_store().is_some_and(is_known)) {
                        return None;
                    }
                }
                // A length that the index is kept under makes the simpler bound.
                ExprKind::Binary(BinaryOp::Less | BinaryOp::AtMost, left, _) if left.name() == Some(index) => {
                    return None;
                }
                _ => {}
            }
        }
        let is_counted = steps > 0 && (start.is_some() || !restarts.is_empty());
        let name = Some(format!("{name}_scan")).filter(|name| is_counted && self.is_free(name))?;
        Some((Scan { string: own, index: counter, name, after, accesses, restarts }, widenings))
    }

    /// Where these words end, counted from a place, if they are written there.
    fn words(&self, place: Place, wanted: &[&str]) -> Option<Vec<u32>> {
        const LONGEST: usize = 256;
        let rest = self.collector.model.program.text(place.file).get(place.offset as usize..)?;
        let text = token::readable(&rest[..rest.len().min(LONGEST)]);
        let tokens: Vec<Token> = Lexer::new(&text, 0).take(wanted.len()).collect();
        let are_there = tokens.iter().map(|token| token.text).eq(wanted.iter().copied());
        are_there.then(|| tokens.iter().map(|token| token.span.end).collect())
    }

    /// After the later of two declarations, if that is a statement of a block.
    fn end_of_declarations(&self, string: DeclId, index: DeclId) -> Option<Place> {
        let model = self.collector.model;
        let (unit, open) = (model.unit(self.collector.unit), self.body.open?);
        let last = [string, index].into_iter().max_by_key(|&decl| unit[decl].place.offset)?;
        let is_integer = self.all.iter().any(|expr| expr.name() == Some(index) && matches!(expr.ty, Ty::Integer(_)));
        if !is_integer || !open.precedes(unit[last].place) || !model.can_edit(open) || !declares(&self.body.block, last)
        {
            return None;
        }
        let text = token::readable(model.program.text(open.file).get(open.offset as usize..self.body.end as usize)?);
        let tokens: Vec<Token> = Lexer::new(&text, 0).collect();
        let name = tokens.iter().position(|token| open.offset + token.span.start == unit[last].place.offset)?;
        let end =
            tokens.seek(name, &[";"]).filter(|&end| tokens[name].text == unit[last].name && tokens[end].text == ";")?;
        // In a `for` header, a parenthesis closes before the block does.
        let is_in_block = tokens.seek(end, &[]).is_some_and(|close| tokens[close].text == "}");
        let is_conditional = tokens.iter().any(|token| token.text == "#");
        (is_in_block && !is_conditional).then(|| Place { offset: open.offset + tokens[end].span.end, ..open })
    }

    fn is_free(&self, name: &str) -> bool {
        let unit = self.collector.model.unit(self.collector.unit);
        unit.decls.iter().all(|decl| decl.name != name) && unit.macros.iter().all(|found| found.name != name)
    }
}

/// Not at the top of a `switch`, where an initializer would be jumped over.
fn declares(stmt: &Stmt, decl: DeclId) -> bool {
    !matches!(stmt, Stmt::Switch(..))
        && (stmt.declared().contains(&decl) || stmt.parts().into_iter().any(|part| declares(part, decl)))
}
