//! Finds the functions whose bodies can be checked scopes.
//!
//! Such a body uses checked types only, once interface types are put in, and all its bounds are shown to hold.

use rustc_hash::FxHashSet;

use super::Solution;
use super::bounds::UnprovedKind;
use super::model::{Call, DefId, Shape, UnitId};
use crate::ir::formats::{self, Argument, Fault, Operand};
use crate::ir::scopes::{self, ScopedType, Structure};
use crate::ir::{self, BinaryOp, Body, CastKind, DeclId, DeclKind, Expr, ExprKind, Stmt, Type, UnaryOp};
use crate::libc::format::Family;
use crate::parallel;
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;
use crate::syntax::token::{self, Lexer};

/// By symbol. A function that has nothing to do with pointers is left as it is.
pub fn find<'p>(solution: &Solution<'p>) -> FxHashSet<DefId> {
    let (model, bounds) = (&solution.model, &solution.bounds);

    let unproved = bounds.unproved.iter().filter(|obligation| {
        let is_checked_later = obligation.kind == UnprovedKind::Open && obligation.wanted.is_none();
        obligation.kind != UnprovedKind::Known && !is_checked_later && !solution.kinds.casts.settles(obligation)
    });
    let mut refused: FxHashSet<DefId> = unproved.filter_map(|obligation| obligation.function).collect();
    let recast: Vec<Place> = solution.recast().map(|cast| cast.spelled).collect();
    let of_unit = |(id, unit): (UnitId, &'p ir::Unit)| {
        let unchecked_fields = Scope { solution, unit: id, has_pointer: false }.unchecked_fields();
        let bodies =
            unit.decl_ids().filter_map(|decl| Some((&unit[decl], unit[decl].body.as_ref()?, model.slot_of(id, decl)?)));
        parallel::each(bodies, |(decl, body, function)| {
            let symbol = model[function].symbol;
            let is_inside =
                |field: &Place| body.open.is_some_and(|open| open.precedes(*field)) && field.offset < body.end;
            let is_region = !refused.contains(&symbol)
                && !model.options.refusals.iter().any(|refusal| decl.encloses(refusal.line.start()))
                && !unchecked_fields.iter().chain(&recast).any(is_inside)
                && Scope { solution, unit: id, has_pointer: false }.admits(function, body);
            (symbol, is_region)
        })
    };
    let mut found = FxHashSet::default();
    let units = model.units().filter(|_| !model.options.no_checked_regions);
    for (symbol, is_region) in parallel::each(units, of_unit).into_iter().flatten() {
        if is_region { &mut found } else { &mut refused }.insert(symbol);
    }
    &found - &refused
}

/// A type as the conversion leaves it.
struct Converted<'s, 'p>(&'s Solution<'p>, &'s Shape<'p>);

impl ScopedType for Converted<'_, '_> {
    fn structure(&self) -> Structure<Self> {
        let Converted(solution, shape) = *self;
        match solution.model.filled(shape).unaliased() {
            Shape::Level(level) => Structure::Level {
                is_checked: !solution.kinds.is_wild(level.id),
                inner: Converted(solution, &level.inner),
            },
            Shape::Function(function) => Structure::Function {
                is_variadic: function.signature.is_variadic,
                has_prototype: solution.has_prototype(function),
                parts: function
                    .result_and_parameters()
                    .map(|port| Converted(solution, &solution.model[port].outside))
                    .collect(),
            },
            shape if shape.is_void() => Structure::Void,
            _ => Structure::Other(Vec::new()),
        }
    }

    fn holds_pointer(&self) -> bool {
        !self.0.model.holds_no_pointer(self.1)
    }
}

impl Converted<'_, '_> {
    /// Whether it is a pointer or an array, or a function that takes or returns one.
    fn has_pointer(&self) -> bool {
        match self.structure() {
            Structure::Function { parts, .. } => parts.iter().any(Converted::has_pointer),
            structure => matches!(structure, Structure::Level { .. }),
        }
    }
}

struct Scope<'s, 'p> {
    solution: &'s Solution<'p>,
    unit: UnitId,
    has_pointer: bool,
}

impl<'p> Scope<'_, 'p> {
    fn admits(&mut self, id: DefId, body: &'p Body) -> bool {
        let (model, slot) = (&self.solution.model, &self.solution.model[id]);
        let Some(function) = slot.inside.function().filter(|_| !body.is_checked && self.is_all_in_sight(body)) else {
            return false;
        };
        let returns_value = !model[function.result].inside.is_void();
        let can_fall_through = scopes::must_return_value(&slot.decl.name, !returns_value)
            && self.solution.bounds.fall_through.contains(&slot.symbol);
        if can_fall_through
            || !self.is_checked(&slot.inside)
            || !function.result_and_parameters().all(|port| self.is_checked(&model[port].inside))
        {
            return false;
        }
        let mut is_admitted = self.admits_stmt(&body.block, returns_value);
        body.block.walk(model.unit(self.unit), &mut |expr| is_admitted = is_admitted && self.admits_expr(expr));
        is_admitted && self.has_pointer
    }

    /// A checked scope cannot define a struct with such a field, even one that it never uses.
    fn unchecked_fields(&mut self) -> Vec<Place> {
        let model = &self.solution.model;
        let slots = model.unit(self.unit).decl_ids().filter_map(|decl| self.slot(decl)).map(|slot| &model[slot]);
        let fields: Vec<_> =
            slots.filter(|slot| matches!(slot.decl.kind, DeclKind::Field { .. }) && model.is_own(slot.decl)).collect();
        fields.into_iter().filter(|field| !self.is_checked(&field.outside)).map(|field| field.decl.place).collect()
    }

    /// Whether no code in a body is hidden by `#if`, and its scopes have not been chosen by hand.
    fn is_all_in_sight(&self, body: &Body) -> bool {
        let model = &self.solution.model;
        let Some(open) = body.open.filter(|open| model.can_edit(*open)) else { return false };
        let text = token::readable(
            model.program.text(open.file).get(open.offset as usize..body.end as usize).unwrap_or_default(),
        );
        let words: Vec<&str> = Lexer::new(&text, 0).map(|token| token.text).collect();
        let is_scope = |pair: &[&str]| {
            (pair[1] == "{" && pair[0].to_lowercase().ends_with("checked"))
                || pair[1] == "CHECKED_SCOPE"
                || pair[0] == "_Bounds_only"
        };
        let is_inside = |offset: u32| (open.offset..body.end).contains(&offset);
        let unit = model.unit(self.unit);
        !words.windows(2).any(is_scope)
            && !unit.inactive.iter().any(|span| span.file == open.file && is_inside(span.bytes.start))
    }

    fn slot(&self, decl: DeclId) -> Option<DefId> {
        self.solution.model.slot_of(self.unit, decl)
    }

    /// Whether a type is checked throughout.
    fn is_checked(&mut self, shape: &Shape<'p>) -> bool {
        let ty = Converted(self.solution, shape);
        self.has_pointer |= ty.has_pointer();
        scopes::objection(&ty).is_none()
    }

    fn admits_stmt(&mut self, stmt: &Stmt, returns_value: bool) -> bool {
        let model = &self.solution.model;
        let locals: Vec<DefId> = stmt.declared().iter().filter_map(|&decl| self.slot(decl)).collect();
        let admits_local = |&local: &DefId| {
            let is_variable = matches!(model[local].decl.kind, DeclKind::Local { .. });
            is_variable
                && self.is_checked(&model[local].inside)
                && (model[local].decl.initializer.is_some() || !self.holds_interface(&model[local].inside))
        };
        locals.iter().all(admits_local)
            && !matches!(stmt, Stmt::Return(value) if value.is_some() != returns_value)
            && stmt.parts().into_iter().all(|part| self.admits_stmt(part, returns_value))
    }

    /// A checked scope wants an initializer for such a struct.
    fn holds_interface(&self, shape: &Shape<'p>) -> bool {
        let model = &self.solution.model;
        let fields = model.fields(
            shape.levels().take_while(|level| level.length().is_some()).last().map_or(shape, |level| &level.inner),
        );
        fields
            .into_iter()
            .flatten()
            .any(|field| self.solution.has_interface(field) || self.holds_interface(&model[field].inside))
    }

    /// The type that an expression has in a checked scope, if it is a pointer.
    fn type_of(&self, expr: &Expr) -> Option<Checked> {
        match &expr.kind {
            ExprKind::String { .. } => Some(Checked::NtArray),
            ExprKind::Unary(UnaryOp::AddressOf, object)
                if matches!(object.kind, ExprKind::Name(_) | ExprKind::Member { .. }) =>
            {
                Some(Checked::Ptr)
            }
            ExprKind::Call(call) => {
                let model = &self.solution.model;
                let call = &model.calls[model.call_index(call)?];
                let declared = model[call.function.result].outside.level().filter(|_| !call.is_zeroed);
                let used = self.solution.checked(self.pointee(expr)?.0)?;
                Some(declared.map_or(used, |declared| self.solution.type_if_checked(declared.id)))
            }
            _ => self.solution.checked(self.pointee(expr)?.0),
        }
    }

    fn pointee(&self, expr: &Expr) -> Option<(super::model::PointerId, &Shape<'p>)> {
        let model = &self.solution.model;
        model.shape_of(expr)?.level().map(|level| (level.id, model.filled(&level.inner)))
    }

    fn admits_expr(&mut self, expr: &'p Expr) -> bool {
        let model = &self.solution.model;
        let admits_decl = |scope: &mut Self, decl: DeclId| {
            scope.slot(decl).is_some_and(|slot| match model[slot].outside.unaliased() {
                shape @ Shape::Function(function) if function.format.is_some() => {
                    scope.has_pointer = true;
                    scopes::admits_formatting_function(&Converted(scope.solution, shape))
                }
                shape => scope.is_checked(shape),
            })
        };
        let is_admitted = match &expr.kind {
            ExprKind::Name(decl) | ExprKind::Member { field: decl, .. } => admits_decl(self, *decl),
            ExprKind::List(elements) => {
                elements.iter().filter_map(|element| element.field).all(|field| admits_decl(self, field))
            }
            ExprKind::Call(call) => self.admits_call(call),
            ExprKind::Cast(cast) => self.admits_cast(cast, expr),
            ExprKind::Conditional { then, otherwise, .. } => {
                let arms = then.as_deref().and_then(|then| self.type_of(then)).zip(self.type_of(otherwise));
                then.is_some() && arms.is_none_or(|(first, second)| first == second)
            }
            ExprKind::Index(..) | ExprKind::Binary(BinaryOp::Add | BinaryOp::Subtract, ..) => {
                expr.operands().into_iter().all(|operand| {
                    self.type_of(operand) != Some(Checked::Ptr)
                        && self.pointee(operand).is_none_or(|(_, inner)| !inner.is_void())
                })
            }

            ExprKind::Opaque { .. } | ExprKind::Statements(_) => false,
            _ => true,
        };
        is_admitted && model.shape_of(expr).is_none_or(|shape| self.is_checked(shape))
    }

    fn admits_cast(&self, cast: &ir::Cast, expr: &Expr) -> bool {
        let unit = self.solution.model.unit(self.unit);
        let Type::Level(level) = unit.resolve(&cast.ty) else { return true };
        if expr.is_null() {
            return level.checked.is_some()
                || self.pointee(expr).is_some()
                || matches!(&level.inner, Type::Base(base) if base.class == ir::Class::Void);
        }
        let keeps_terminator =
            self.type_of(expr) != Some(Checked::NtArray) || self.type_of(&cast.operand) == Some(Checked::NtArray);
        cast.kind != CastKind::AssumeBounds
            && keeps_terminator
            && self.pointee(expr).is_none_or(|(_, to)| self.converts_bytes(to, &cast.operand))
    }

    fn converts_bytes(&self, to: &Shape<'p>, value: &Expr) -> bool {
        let converted = |shape| Converted(self.solution, shape);
        // A parameter that is generic has its interface type here, and its type variable may stand for pointers.
        let named = value.name().and_then(|name| self.slot(name)).map(|slot| &self.solution.model[slot]);
        let generic = named.filter(|slot| slot.is_generic()).and_then(|slot| Some(&slot.outside.level()?.inner));
        let from = generic.or_else(|| Some(self.pointee(value)?.1));
        from.is_none_or(|from| !scopes::treats_pointers_as_bytes(&converted(to), &converted(from)))
    }

    fn admits_call(&mut self, written: &ir::Call) -> bool {
        let (solution, model) = (self.solution, &self.solution.model);
        let Some((index, call)) = model.call_index(written).map(|index| (index, &model.calls[index])) else {
            return false;
        };
        let is_typed = call.function.type_variables.is_empty()
            || solution.typed_calls.contains(&index)
            || written.layout.has_type_arguments;
        let mut pairs = call.expected.iter().zip(&written.arguments);
        is_typed
            && pairs.all(|(expected, argument)| {
                expected.level().is_none_or(|level| self.converts_bytes(model.filled(&level.inner), argument))
            })
            && !repeats_effect(solution, call)
            && !solution.adds_terminator(call)
            && self.format_faults(call).is_some_and(|faults| faults.is_empty())
    }

    /// `None` for a format that is no literal.
    fn format_faults(&self, call: &Call) -> Option<Vec<Fault>> {
        let (Some(position), unit) = (call.function.format, self.solution.model.unit(self.unit)) else {
            return Some(Vec::new());
        };
        let ExprKind::String { text, .. } = &call.written.arguments.get(position)?.kind else { return None };
        let rest = call.written.arguments.iter().skip(call.function.parameters.len()).zip(&call.written.extra_types);
        let describe = |(argument, operand): (&Expr, &Operand)| Argument {
            operand: operand.clone(),
            is_null_terminated: self.type_of(argument) == Some(Checked::NtArray),
        };
        let text = text.split_once('"')?.1.strip_suffix('"')?.replace("\\\\", "/").replace("\\000", "\0");
        let name = &unit[call.written.callee.name()?].name;
        Some(formats::faults(name, Family::Print, &text, &Vec::from_iter(rest.map(describe)), unit.pointer_size as u8))
    }
}

/// Whether the bounds of a call's result name an argument that assigns or calls, which a checked scope does not allow.
fn repeats_effect(solution: &Solution, call: &Call) -> bool {
    let named = solution.bounds_of(call.function.result).into_iter().flat_map(|bounds| bounds.mentioned());
    named.filter_map(|position| call.written.arguments.get(position)).any(|argument| !argument.is_pure())
}

/// The functions that are written as checked scopes, and have a call that those do not allow.
pub fn refused_bodies(solution: &Solution) -> Vec<DefId> {
    let (model, mut found) = (&solution.model, Vec::new());
    for (id, unit) in model.units() {
        let scope = Scope { solution, unit: id, has_pointer: false };
        // What a string's type will be is not what it is now, and was judged before.
        let is_error = |fault: &Fault| !matches!(fault, Fault::Doubtful(_) | Fault::NotAString(_));
        let is_refused = |call: &Call| {
            let is_bounded = model[call.function.result].bounds.is_some();
            (is_bounded && repeats_effect(solution, call))
                || scope.format_faults(call).is_some_and(|faults| faults.iter().any(is_error))
        };
        for decl in unit.decl_ids() {
            let Some(body) = unit[decl].body.as_ref().filter(|body| body.is_checked && scope.is_all_in_sight(body))
            else {
                continue;
            };
            body.block.walk(unit, &mut |expr| {
                let ExprKind::Call(call) = &expr.kind else { return };
                if model.call_index(call).is_some_and(|index| is_refused(&model.calls[index])) {
                    found.extend(model.slot_of(id, decl));
                }
            });
        }
    }
    found
}
