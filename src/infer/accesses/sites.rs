//! Finds the accesses in the code. They are counted from the syntax, so their number depends on no solution.

use rustc_hash::FxHashSet;

use crate::infer::model::{DefId, Level, Model, Shape, UnitId};
use crate::ir::{Call, Class, DeclId, DeclKind, Expr, ExprKind, Length, Origin, Stmt, Type, UnaryOp};
use crate::parallel;
use crate::syntax::keyword::Checked;

/// An access, before it is judged.
pub struct Site<'p> {
    pub unit: UnitId,
    pub function: DefId,
    pub pointer: &'p Expr,
    /// The index of a call, and the position in it.
    pub argument: Option<(usize, usize)>,
}

/// By function.
pub fn sites<'p>(model: &Model<'p>) -> Vec<Vec<Site<'p>>> {
    let (mut bodies, mut seen) = (Vec::new(), FxHashSet::default());
    for (id, unit) in model.units() {
        for decl in unit.decl_ids() {
            let (Some(body), Some(function)) = (&unit[decl].body, model.slot_of(id, decl)) else { continue };
            if model.is_own(&unit[decl]) && seen.insert((unit[decl].place, &unit[decl].name)) {
                bodies.push((id, function, body));
            }
        }
    }
    parallel::each(bodies, |(unit, function, body)| {
        let mut found = Vec::new();
        Finder { model, unit, function, found: &mut found }.stmt(&body.block);
        found.retain(|site| model.program.owns(site.pointer.place.file));
        found
    })
}

struct Finder<'f, 'p> {
    model: &'f Model<'p>,
    unit: UnitId,
    function: DefId,
    found: &'f mut Vec<Site<'p>>,
}

impl<'p> Finder<'_, 'p> {
    fn stmt(&mut self, stmt: &'p Stmt) {
        let unit = self.model.unit(self.unit);
        let has_variable_length = |&decl: &DeclId| matches!(unit.resolve(&unit[decl].ty), Type::Level(level) if level.length() == Some(Length::Variable));
        // The other expressions in a declaration's types are operands of `typeof` and `sizeof`.
        if !matches!(stmt, Stmt::Declare { .. }) || stmt.declared().iter().any(has_variable_length) {
            stmt.expressions().into_iter().for_each(|expr| self.value(expr));
        }
        for &decl in stmt.declared() {
            unit[decl].initializer.iter().for_each(|value| self.value(value));
        }
        stmt.parts().into_iter().for_each(|part| self.stmt(part));
    }

    fn value(&mut self, expr: &'p Expr) {
        match &expr.kind {
            ExprKind::Size { .. } => {}
            ExprKind::Unary(UnaryOp::AddressOf, operand) => self.object(operand, false),
            ExprKind::Member { .. } | ExprKind::Index(..) | ExprKind::Unary(UnaryOp::Dereference, _) => {
                self.object(expr, true);
            }
            ExprKind::Statements(stmts) => stmts.iter().for_each(|stmt| self.stmt(stmt)),
            ExprKind::Call(call) => {
                expr.operands().into_iter().for_each(|operand| self.value(operand));
                self.buffers(call);
            }
            _ => expr.operands().into_iter().for_each(|operand| self.value(operand)),
        }
    }

    /// `is_accessed` is false under `&`.
    fn object(&mut self, expr: &'p Expr, is_accessed: bool) {
        let is_pointer = |operand: &Expr| level_of(self.model, operand).is_some();
        let (pointer, index) = match &expr.kind {
            ExprKind::Member { base, .. } if !is_pointer(base) => return self.object(base, is_accessed),
            ExprKind::Member { base: pointer, .. } | ExprKind::Unary(UnaryOp::Dereference, pointer) => {
                (&**pointer, None)
            }
            ExprKind::Index(index, pointer) if is_pointer(pointer) => (&**pointer, Some(&**index)),
            ExprKind::Index(pointer, index) => (&**pointer, Some(&**index)),
            _ => return self.value(expr),
        };
        let level = level_of(self.model, pointer);
        if level.is_some_and(|level| level.length().is_some()) {
            self.object(pointer, is_accessed);
        } else {
            self.value(pointer);
        }
        index.into_iter().for_each(|index| self.value(index));

        let Some(level) = level else { return };
        let is_data = match self.model.filled(&level.inner).unaliased() {
            Shape::Function(_) => false,
            Shape::Level(inner) => inner.length().is_none(),
            _ => true,
        };
        if is_accessed && is_data {
            self.found.push(Site { unit: self.unit, function: self.function, pointer, argument: None });
        }
    }

    fn buffers(&mut self, call: &'p Call) {
        let (Some(callee), Some(index)) = (call.callee.name(), self.model.call_index(call)) else { return };
        let callee = &self.model.unit(self.unit)[callee];
        let is_library = callee.origin == Origin::SystemHeader && matches!(callee.kind, DeclKind::Function(_));
        if !is_library || matches!(callee.name.as_str(), "free" | "realloc") {
            return;
        }
        let listed = crate::libc::lookup(&callee.name).map_or(&[][..], |entry| &entry.parameters);
        for (position, pointer) in call.arguments.iter().enumerate() {
            let Some(given) = level_of(self.model, pointer) else { continue };
            let parameter = self.model.calls[index].function.parameters.get(position);
            let is_buffer = match (listed.get(position).and_then(|port| port.levels.first()), parameter) {
                (Some(&checked), _) => checked != Checked::Ptr,
                (None, Some(&parameter)) => {
                    let wanted = self.model[parameter].inside.level();
                    wanted.is_some_and(|wanted| wanted.inner.is_void() || is_character(&wanted.inner))
                }
                (None, None) => is_character(self.model.filled(&given.inner)),
            };
            if is_buffer {
                let argument = Some((index, position));
                self.found.push(Site { unit: self.unit, function: self.function, pointer, argument });
            }
        }
    }
}

pub fn level_of<'m, 'p>(model: &'m Model<'p>, expr: &Expr) -> Option<&'m Level<'p>> {
    model.shape_of(expr)?.level()
}

fn is_character(shape: &Shape) -> bool {
    let Some(base) = shape.base() else { return false };
    let is_wide = base.text.as_deref().is_some_and(|text| text.contains("wchar_t"));
    base.class == Class::Integer && (base.size == Some(1) || is_wide)
}
