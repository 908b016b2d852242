//! Finds the code in which a function, or a pointer to one, may be a value. That is a small part of most programs.

use rustc_hash::FxHashSet;

use crate::ir::{Body, Decl, DeclId, DeclKind, ExprKind, Node, Program, Type, Unit};
use crate::parallel;

pub struct Handling {
    bodies: FxHashSet<Node>,
    decls: FxHashSet<Node>,
}

impl Handling {
    pub fn of(program: &Program) -> Handling {
        let (bodies, decls): (Vec<_>, Vec<_>) =
            parallel::each(&program.units, |unit| of_unit(unit)).into_iter().unzip();
        Handling { bodies: bodies.into_iter().flatten().collect(), decls: decls.into_iter().flatten().collect() }
    }

    pub fn has_body(&self, body: &Body) -> bool {
        self.bodies.contains(&Node::of(body))
    }

    /// Whether a function or a global has a function's type inside its own, or by way of a typedef.
    pub fn has_type_of(&self, decl: &Decl) -> bool {
        self.decls.contains(&Node::of(decl))
    }
}

fn leads_to_function(unit: &Unit, ty: &Type) -> bool {
    match unit.resolve(ty) {
        Type::Level(level) => leads_to_function(unit, &level.inner),
        ty => matches!(ty, Type::Function(_)),
    }
}

fn of_unit(unit: &Unit) -> (Vec<Node>, Vec<Node>) {
    let holds: Vec<bool> = unit.decls.iter().map(|decl| leads_to_function(unit, &decl.ty)).collect();
    let holds = |decl: DeclId| holds[decl.0 as usize];
    let passes = |decl: &Decl| unit.signature(&decl.ty).is_some_and(|own| own.result_and_parameters().any(holds));
    let locals = unit.decl_ids().filter(|&decl| matches!(unit[decl].kind, DeclKind::Local { .. }) && holds(decl));
    let with_locals: FxHashSet<&str> = locals.map(|local| unit[local].scope.as_str()).collect();
    let handles = |decl: &Decl| {
        let body = decl.body.as_deref()?;
        let (mut found, mut callee) = (passes(decl) || with_locals.contains(decl.name.as_str()), None);
        body.block.walk(unit, &mut |expr| {
            found |= match &expr.kind {
                ExprKind::Call(call) => {
                    callee = Some(Node::of(&call.callee));
                    false
                }
                ExprKind::Name(name) if callee == Some(Node::of(expr)) => {
                    !matches!(unit[*name].kind, DeclKind::Function(_)) || passes(&unit[*name])
                }
                ExprKind::Name(decl) | ExprKind::Member { field: decl, .. } => holds(*decl),
                ExprKind::List(elements) => elements.iter().filter_map(|element| element.field).any(holds),
                ExprKind::Cast(cast) => leads_to_function(unit, &cast.ty),
                ExprKind::CompoundLiteral(ty, _) => leads_to_function(unit, ty),
                ExprKind::Opaque { what, .. } => what.ty.as_ref().is_some_and(|ty| leads_to_function(unit, ty)),
                _ => false,
            }
        });
        found.then(|| Node::of(body))
    };
    let has_type = |&decl: &DeclId| holds(decl) && (!matches!(unit[decl].ty, Type::Function(_)) || passes(&unit[decl]));
    let decls = unit.decl_ids().filter(has_type).map(|decl| Node::of(&unit[decl]));
    (unit.decls.iter().filter_map(handles).collect(), decls.collect())
}
