//! Reads the store of a member's length as if it came right after that of its pointer, where no code can tell.
//!
//! Checked C wants the two in one expression. The text is moved only if the pointer gets that length for its bound.
//!
//! ```c
//! list->items = malloc(n * sizeof *list->items);
//! for (i = 0; i < n; i++) list->items[i] = 0;
//! list->count = n;
//! ```

use super::files::Files;
use crate::ir::cfg::Ty;
use crate::ir::{DeclId, DeclKind, Expr, ExprKind, LateStore, Origin, Stmt, UnaryOp, Unit};
use crate::syntax::span::{ByteSpan, Place, Span};
use crate::syntax::token::{Lexemes, Lexer, Token};

/// They return, and call nothing of the program's.
const FILLERS: [&str; 6] = ["memcpy", "memmove", "memset", "strcpy", "strlen", "strncpy"];

/// Moves the statements in a function's body, and returns where they are written.
pub fn raise(body: &mut Stmt, unit: &Unit, files: &Files) -> Vec<LateStore> {
    let mut addressed = Vec::new();
    body.walk(unit, &mut |expr| {
        if let ExprKind::Unary(UnaryOp::AddressOf, operand) = &expr.kind {
            addressed.extend(operand.name());
        }
    });
    let mut raiser = Raiser { unit, files, addressed, found: Vec::new() };
    raiser.visit(body);
    raiser.found
}

struct Raiser<'r, 'a> {
    unit: &'r Unit,
    files: &'r Files<'a>,
    addressed: Vec<DeclId>,
    found: Vec<LateStore>,
}

/// `record->field = value;`
struct Store<'s> {
    record: DeclId,
    field: DeclId,
    value: &'s Expr,
    whole: &'s Expr,
}

fn store(stmt: &Stmt) -> Option<Store<'_>> {
    let Stmt::Expr(whole @ Expr { kind: ExprKind::Assign(None, target, value), .. }) = stmt else { return None };
    let ExprKind::Member { base, field } = &target.kind else { return None };
    Some(Store { record: base.name()?, field: *field, value, whole })
}

impl Raiser<'_, '_> {
    fn visit(&mut self, stmt: &mut Stmt) {
        match stmt {
            Stmt::Block(stmts) => {
                for at in 0..stmts.len() {
                    if let Some((distance, late)) = self.late_store(&stmts[at..]) {
                        stmts[at + 1..=at + distance].rotate_right(1);
                        self.found.push(late);
                    }
                    self.visit(&mut stmts[at]);
                }
            }
            Stmt::If(_, then, otherwise) => [then, otherwise].into_iter().for_each(|arm| self.visit(arm)),
            Stmt::Loop(repeated) => self.visit(&mut repeated.body),
            Stmt::Switch(_, body) => self.visit(body),
            _ => {}
        }
    }

    /// If the first statement stores an allocation: how much later its size is stored beside it, and where.
    fn late_store(&self, stmts: &[Stmt]) -> Option<(usize, LateStore)> {
        const FURTHEST: usize = 12;
        let pointer = store(&stmts[0]).filter(|first| first.whole.ty == Ty::Pointer)?;
        let ExprKind::Call(allocation) = &pointer.value.uncast().kind else { return None };
        let is_size = |name: DeclId| {
            let mut is_named = false;
            for argument in &allocation.arguments {
                argument.walk(self.unit, &mut |expr| is_named |= expr.name() == Some(name));
            }
            is_named && self.is_private(name)
        };
        let is_length = |later: &Store| {
            later.record == pointer.record
                && matches!(later.whole.ty, Ty::Integer(_))
                && later.value.name().is_some_and(is_size)
        };
        let mut later = stmts.iter().enumerate().take(FURTHEST).skip(1);
        let (distance, length) = later.find_map(|(at, stmt)| Some((at, store(stmt).filter(is_length)?)))?;
        let between = &stmts[1..distance];
        // Plain statements are joined where they stand.
        if between.iter().all(|stmt| matches!(stmt, Stmt::Expr(_)))
            || !self.is_private(pointer.record)
            || !between.iter().all(|stmt| stays_inside(stmt, false) && self.is_blind(stmt, &length))
        {
            return None;
        }
        let (first, statement) = (self.text_of(&pointer)?, self.text_of(&length)?);
        let file = self.files.get(first.file).filter(|_| first.file == statement.file)?;
        let extent = first.bytes.to(statement.bytes);
        let is_conditional = file.lexed().directives.iter().any(|line| extent.contains(line.span().start));
        let semicolon = Place { offset: first.bytes.end - 1, file: first.file };
        (!is_conditional).then_some((distance, LateStore { semicolon, statement: statement.bytes }))
    }

    /// Whether only a store that names a variable can change it.
    fn is_private(&self, variable: DeclId) -> bool {
        matches!(self.unit[variable].kind, DeclKind::Parameter | DeclKind::Local { is_static: false })
            && !self.addressed.contains(&variable)
    }

    /// Whether a statement neither sees the length's store nor changes what it means.
    fn is_blind(&self, stmt: &Stmt, length: &Store) -> bool {
        let (mut is_blind, mut whole_uses) = (true, 0);
        stmt.walk(self.unit, &mut |expr| match &expr.kind {
            ExprKind::Name(name) => whole_uses += i32::from(*name == length.record),
            ExprKind::Member { base, field } => {
                whole_uses -= i32::from(base.name() == Some(length.record));
                is_blind &= *field != length.field;
            }
            ExprKind::Assign(_, target, _) | ExprKind::Unary(UnaryOp::Step { .. }, target) => {
                is_blind &= target.name() != length.value.name() && target.ty != Ty::Record;
            }
            ExprKind::Call(call) => {
                let callee = call.callee.name().map(|name| &self.unit[name]);
                is_blind &= callee.is_some_and(|callee| {
                    callee.origin == Origin::SystemHeader && FILLERS.contains(&callee.name.as_str())
                });
            }
            ExprKind::Statements(_) | ExprKind::Opaque { .. } => is_blind = false,
            _ => {}
        });
        is_blind && whole_uses == 0
    }

    /// With its semicolon. `None` if a macro spells its start or its end.
    fn text_of(&self, store: &Store) -> Option<Span> {
        let Place { file, offset } = store.whole.place;
        let mut tokens: Vec<Token> = Vec::new();
        for token in Lexer::new(self.files.get(file)?.text(), offset) {
            tokens.push(token);
            if matches!(token.text, ";" | "{" | "}") {
                break;
            }
        }
        let last = tokens.seek(0, &[";"]).filter(|&last| tokens[last].text == ";")?;
        let is_spelled = tokens[0].text == self.unit[store.record].name && tokens.text_at(3) == "=";
        is_spelled.then(|| Span { file, bytes: ByteSpan::new(offset, tokens[last].span.end) })
    }
}

/// Whether control enters a statement only at its start, and leaves only at its end.
fn stays_inside(stmt: &Stmt, is_in_loop: bool) -> bool {
    match stmt {
        Stmt::Return(_) | Stmt::Goto(_) | Stmt::Label(_) | Stmt::Case(..) | Stmt::DefaultCase => false,
        Stmt::Break | Stmt::Continue => is_in_loop,
        _ => stmt.parts().into_iter().all(|part| stays_inside(part, is_in_loop || matches!(stmt, Stmt::Loop(_)))),
    }
}
