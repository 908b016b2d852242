//! Finds the functions whose `void *`s stand for whatever type the caller has.
//!
//! Such a function only tests them, returns them, or passes them to others like itself. Allocator wrappers
//! are the commonest: they return what an allocator does, and pass their parameter to `free` or `realloc`.

mod body;

use rustc_hash::{FxHashMap, FxHashSet};

use self::body::Finder;
use super::link::{Instance, Symbols};
use crate::infer::Options;
use crate::infer::model::UnitId;
use crate::ir::{self, Class, DeclId, Expr, ExprKind, Origin, ParameterList, Program, Type, Unit};
use crate::syntax::bounds::Bounds;

pub struct Generic {
    /// The result, then the parameters. `None` for one that is no `void *`.
    pub ports: Vec<Option<Port>>,
    pub variables: Vec<&'static str>,
    /// The names of the parameters, for the bounds.
    pub parameters: Vec<String>,
    /// Whether the body would mean the same if it saw the type variables.
    pub is_transparent: bool,
}

#[derive(Clone)]
pub struct Port {
    pub variable: &'static str,
    pub text: &'static str,
    /// The bounds of a block of memory. `None` for a pointer to one object.
    pub bounds: Option<Bounds>,
}

/// By `Symbols::index`.
pub type Generics = FxHashMap<usize, Generic>;

pub fn find(program: &Program, symbols: &Symbols, options: &Options) -> Generics {
    let pointed_to = pointed_to(program, symbols);
    let candidates = symbols.all.iter().enumerate().filter(|(index, declarations)| {
        !pointed_to.contains(index) && declarations.iter().all(|declaration| can_become_generic(program, declaration))
    });
    let mut candidates: Vec<_> = candidates.collect();
    let mut generics = Generics::default();
    // A wrapper is recognised only after the function that it wraps.
    loop {
        let known = generics.len();
        candidates.retain(|&(index, declarations)| {
            let found = Finder::new(program, options, symbols, &generics, declarations).and_then(Finder::generic);
            found.map(|generic| generics.insert(index, generic)).is_none()
        });
        if generics.len() == known {
            return generics;
        }
    }
}

/// The functions whose address is taken: a pointer to one is not generic.
fn pointed_to(program: &Program, symbols: &Symbols) -> FxHashSet<usize> {
    let mut found = FxHashSet::default();
    for (index, unit) in program.units.iter().enumerate() {
        let mut callee: *const Expr = std::ptr::null();
        let mut visit = |expr: &Expr| match &expr.kind {
            ExprKind::Call(call) => callee = &call.callee,
            ExprKind::Name(name) if !std::ptr::eq(expr, callee) && unit.signature(&unit[*name].ty).is_some() => {
                found.extend(symbols.index(UnitId(index), *name));
            }
            _ => {}
        };
        for decl in unit.decls.iter().filter(|decl| !matches!(decl.kind, ir::DeclKind::Local { .. })) {
            decl.body.iter().for_each(|body| body.block.walk(unit, &mut visit));
            decl.initializer.iter().for_each(|value| value.walk(unit, &mut visit));
        }
    }
    found
}

fn void_pointee<'u>(unit: &'u Unit, ty: &'u Type) -> Option<&'u ir::Base> {
    let Type::Level(level) = unit.resolve(ty) else { return None };
    if let (Type::Base(base), None) = (&level.inner, level.checked) {
        Some(base).filter(|base| base.class == Class::Void)
    } else {
        None
    }
}

fn can_become_generic(program: &Program, declaration: &Instance) -> bool {
    let unit = &program.units[declaration.unit.0];
    let Type::Function(signature) = &declaration.decl.ty else { return false };
    let is_own = |place: Option<crate::syntax::span::Place>| place.is_some_and(|place| program.owns(place.file));
    let is_integer = |port: DeclId| matches!(&unit[port].ty, Type::Base(base) if base.class == Class::Integer);
    declaration.decl.origin == Origin::Source
        && matches!(declaration.decl.kind, ir::DeclKind::Function(_))
        && matches!(signature.list, ParameterList::Prototype)
        && signature.quantifier.is_none()
        && is_own(unit[signature.result].layout.start)
        && signature.result_and_parameters().any(|port| void_pointee(unit, &unit[port].ty).is_some())
        && signature
            .result_and_parameters()
            .all(|port| unit[port].annotation.is_empty() && is_own(unit[port].layout.annotation))
        && signature
            .parameters
            .iter()
            .all(|&port| !is_integer(port) || !unit[port].name.is_empty() || unit[port].layout.name.is_some())
}
