//! The constraints of calls: arguments, results, type variables and allocations.

use std::sync::Arc;

use super::flow::describe;
use super::product::Product;
use super::{Generator, Reach, quoted};
use crate::infer::model::{
    Call, Conversion, DefId, Function, HoleId, Interface, Level, Pointer, Shape, Site, Source, Value, Why,
};
use crate::infer::reason::{Demand, Reason};
use crate::ir::{self, CastKind, Class, DeclKind, Expr, ExprKind, Node};
use crate::libc;
use crate::syntax::bounds::Measure;
use crate::syntax::keyword::Checked;

impl<'p> Generator<'_, 'p> {
    pub(super) fn call(&mut self, written: &'p ir::Call, expr: &Expr) -> Value<'p> {
        let unit = self.model.unit(self.unit);
        let callee = match written.callee.kind {
            ExprKind::Name(decl) if libc::is_inert_builtin(&unit[decl].name) => {
                written.arguments.iter().for_each(|argument| drop(self.eval(argument)));
                return Value::SCALAR;
            }
            ExprKind::Name(decl) if matches!(unit[decl].kind, DeclKind::Function(_)) => {
                let slot = self.slot(self.unit, decl);
                self.model[slot].inside.clone()
            }
            _ => self.eval(&written.callee).shape,
        };
        let (site, name) = (self.site(expr.place), describe(unit, &written.callee));
        let Some(function) = callee.function().cloned() else {
            written.arguments.iter().for_each(|argument| drop(self.untyped_argument(argument, &name)));
            return Value::SCALAR;
        };

        let mut holes: Vec<HoleId> = function.type_variables.iter().map(|_| self.model.new_hole()).collect();
        let instantiate = |port: DefId| instantiate(&self.model[port].outside, &function, &holes);
        let (expected, returned): (Vec<Shape>, Shape) =
            (function.parameters.iter().map(|&port| instantiate(port)).collect(), instantiate(function.result));
        let format = self.format_demands(&function, written);
        let mut arguments = Vec::with_capacity(written.arguments.len());
        for (position, argument) in written.arguments.iter().enumerate() {
            let demand = format.as_ref().and_then(|demands| demands.get(position.checked_sub(expected.len())?));
            arguments.push(match (expected.get(position), demand) {
                (Some(wanted), _) => {
                    self.argument(function.parameters[position], wanted, argument, written, &mut holes)
                }
                (None, Some(&demand)) if demand.is_some() || function.format.is_some() => {
                    self.formatted_argument(argument, demand.and_then(Demand::of))
                }
                (None, _) => self.untyped_argument(argument, &name),
            });
            let is_formatted = function.format.is_some() && demand == Some(&Some(Checked::NtArray));
            self.note_string_use(written, position, is_formatted);
        }
        let is_zeroed = self.can_be_terminated(function.result, written);
        let result = self.result(&returned, is_zeroed, site, &name);
        let call = Call {
            written,
            place: expr.place,
            function,
            arguments,
            expected,
            holes,
            result: result.clone(),
            is_cast: false,
            is_zeroed,
            scope: self.scope,
            caller: site.scope,
        };
        self.model.call_indices.insert(Node::of(written), self.model.calls.len());
        self.model.calls.push(call);
        Value { shape: result, source: Source::Call(self.model.calls.len() - 1) }
    }

    /// What the C library fills is an array, and one that is cast for it may be held to its bounds.
    fn note_string_use(&mut self, call: &ir::Call, position: usize, is_formatted: bool) {
        let (unit, argument) = (self.model.unit(self.unit), &call.arguments[position]);
        let callee = call.callee.name().map(|callee| &unit[callee]);
        let (Some(callee), Some(result)) = (callee, self.model.shape_of(argument).and_then(Shape::level)) else {
            return;
        };
        if callee.origin != ir::Origin::SystemHeader
            || !(is_formatted || libc::string_use(&callee.name, position).is_some())
        {
            return;
        }
        let result = result.id;
        self.demand(result, Demand::Array, argument.place);
        let ExprKind::Cast(cast) = &argument.kind else { return };
        let operand =
            self.model.shape_of(&cast.operand).and_then(Shape::level).filter(|_| cast.kind == CastKind::Plain);
        let Some(operand) = operand else { return };
        let is_whole = match buffer_behind(&cast.operand) {
            Some(buffer) => operand.length().is_some() || matches!(unit[buffer].kind, DeclKind::Local { .. }),
            None => false,
        };
        if is_whole && self.model.size_of(&operand.inner) == Some(1) {
            self.model.held_casts.insert(result, operand.id);
        }
    }

    /// Whether a call returns zeroes, and has room for the cast that makes a string of them.
    fn can_be_terminated(&self, result: DefId, call: &ir::Call) -> bool {
        self.model[result].interface == Interface::Library
            && libc::returns_zeroes(&self.model[result].decl.scope)
            && !call.layout.is_in_macro
            && call.layout.whole.is_some_and(|whole| self.model.can_edit(whole.start()))
    }

    /// Each call has its own outermost level, so that one caller's use of a result does not affect the function.
    fn result(&mut self, returned: &Shape<'p>, is_zeroed: bool, site: Site<'p>, name: &str) -> Shape<'p> {
        let Some(level) = returned.level() else { return returned.clone() };
        let id = self.pointer(Pointer::default());
        self.spreads(level.id, id, site.place, Why::Result);
        if is_zeroed {
            self.model.pointers[id.index()].hint = Some(Checked::Array);
            return Shape::pointer(id, level.written, level.inner.clone());
        }
        self.converts(level.id, id, site);
        if let Some(pinned) = self.model.pointers[level.id.index()].pinned {
            self.limit(id, pinned, site, format!("the result of {name}"));
            if level.inner.is_void() {
                // It converts to no other checked pointer, and is no `void *` of the program's to blame.
                self.model.pointers[id.index()].pinned = Some(pinned);
            }
        }
        Shape::pointer(id, level.written, level.inner.clone())
    }

    fn argument(
        &mut self,
        parameter: DefId,
        wanted: &Shape<'p>,
        expr: &'p Expr,
        call: &ir::Call,
        holes: &mut Vec<HoleId>,
    ) -> Value<'p> {
        let site = self.site(expr.place);
        let Some(level) = wanted.level() else {
            let value = self.eval(expr);
            self.flow(wanted, &value, expr, site, Conversion::Argument { needs_type: true });
            return value;
        };
        let value = match &expr.kind {
            // The cast that a conversion wrote here must leave the next conversion with the same constraints.
            ExprKind::Cast(cast)
                if cast.kind == CastKind::AssumeBounds
                    && self.model.is_pinned(level.id)
                    && self.model[parameter].interface == Interface::None =>
            {
                let (value, operand) = self.cast(cast, expr);
                self.remember(expr, &value);
                let needs_type = |given: &&Level<'p>| {
                    given.inner.is_void()
                        || self.are_compatible(&given.inner, &level.inner)
                        || (level.inner.is_void() && !self.seems_one_object(&given.inner, call))
                };
                if let Some(given) = operand.shape.level().filter(needs_type) {
                    self.converts(given.id, level.id, site);
                }
                value
            }
            _ => self.eval(expr),
        };
        let Some(given) = value.shape.level() else {
            self.flow(wanted, &value, expr, site, Conversion::Argument { needs_type: true });
            return value;
        };
        let is_untyped = level.inner.is_void() || matches!(level.inner, Shape::Hole(_));
        let needs_type = !(is_untyped && self.fits_one_object(parameter, &given.inner, call));
        if matches!(level.inner, Shape::Hole(_)) && !self.are_compatible(&level.inner, &given.inner) {
            // With no type arguments the call is still valid, on bytes. Pointers copied as bytes are not safe.
            holes.clear();
            let reason = Reason::UnsafeCast {
                operand: describe(self.model.unit(self.unit), expr),
                from: quoted(&value.shape.describe()),
                to: "`void *`".to_owned(),
            };
            self.seed_all(&given.inner, Reach::Data, &reason, site);
            self.seed_all(&level.inner, Reach::Data, &reason, site);
            if needs_type {
                self.converts(given.id, level.id, site);
            }
        } else if matches!(level.inner, Shape::Hole(_)) {
            self.spreads(level.id, given.id, site.place, Why::Argument);
            self.tie(&level.inner, &given.inner, site, Why::Assignment);
            if needs_type {
                self.converts(given.id, level.id, site);
            }
        } else {
            self.flow(wanted, &value, expr, site, Conversion::Argument { needs_type });
            self.match_either_type(parameter, &value, site);
        }
        value
    }

    /// Where an interface type differs from the declared type at several levels, an argument must match one of them in all.
    fn match_either_type(&mut self, parameter: DefId, value: &Value<'p>, site: Site<'p>) {
        let slot = &self.model[parameter];
        let pairs = slot.inside.levels().zip(slot.outside.levels()).zip(value.shape.levels());
        let differing =
            pairs.filter(|((inside, outside), _)| !self.model.is_pinned(inside.id) && self.model.is_pinned(outside.id));
        let levels: Vec<_> = differing.map(|(_, given)| given.id).collect();
        for pair in levels.windows(2) {
            self.same_kind(pair[0], pair[1], site.place, Why::Argument);
        }
    }

    /// Whether a parameter's bounds, at this call, cover no more than one `pointee`. Where they are yet to be
    /// inferred, the other arguments suggest it.
    fn fits_one_object(&self, parameter: DefId, pointee: &Shape<'p>, call: &ir::Call) -> bool {
        let Some(bounds) = &self.model[parameter].bounds else { return self.seems_one_object(pointee, call) };
        let amount = Product::at_call(bounds, &call.arguments);
        amount.is_some_and(|amount| {
            amount.measure == Measure::Bytes
                && amount.variables.is_empty()
                && amount.constant <= self.model.size_of(pointee).unwrap_or(0)
        })
    }

    fn seems_one_object(&self, pointee: &Shape<'p>, call: &ir::Call) -> bool {
        let size = self.model.size_of(pointee).and_then(|size| i64::try_from(size).ok()).filter(|&size| size > 1);
        let is_passed = |size| call.arguments.iter().any(|argument| argument.constant() == Some(size));
        let is_multiplied = call
            .arguments
            .iter()
            .any(|argument| matches!(argument.uncast().kind, ExprKind::Binary(ir::BinaryOp::Multiply, ..)));
        size.is_some_and(is_passed) || (pointee.class() != Some(Class::Integer) && !is_multiplied)
    }

    fn formatted_argument(&mut self, expr: &'p Expr, demand: Option<Demand>) -> Value<'p> {
        let value = self.eval(expr);
        if let Some((level, demand)) = value.shape.level().zip(demand) {
            self.demand(level.id, demand, expr.place);
            if demand == Demand::String {
                self.model.formatted.entry(level.id).or_default().push(expr);
            }
        }
        value
    }

    fn untyped_argument(&mut self, expr: &'p Expr, function: &str) -> Value<'p> {
        let (value, site) = (self.eval(expr), self.site(expr.place));
        let is_fenced = matches!(&expr.kind, ExprKind::Cast(cast) if cast.kind == CastKind::AssumeBounds);
        if value.shape.level().is_some() && !is_fenced {
            self.note_transfer(&Shape::Scalar, &value, expr, site, Conversion::Argument { needs_type: false });
        }
        self.seed_all(&value.shape, Reach::Insides, &Reason::VariadicArgument(function.to_owned()), site);
        value
    }
}

/// The variable or the field in `buffer`, `buffer + n` or `&buffer[n]`.
fn buffer_behind(pointer: &Expr) -> Option<ir::DeclId> {
    match &pointer.kind {
        ExprKind::Name(decl) | ExprKind::Member { field: decl, .. } => Some(*decl),
        ExprKind::Binary(ir::BinaryOp::Add | ir::BinaryOp::Subtract, start, _) => buffer_behind(start),
        ExprKind::Unary(ir::UnaryOp::AddressOf, element) => match &element.kind {
            ExprKind::Index(start, _) => buffer_behind(start),
            _ => None,
        },
        _ => None,
    }
}

/// A generic function's type at one call.
fn instantiate<'p>(shape: &Shape<'p>, function: &Function<'p>, holes: &[HoleId]) -> Shape<'p> {
    match shape {
        Shape::Variable(variable) => function
            .type_variables
            .iter()
            .position(|known| *known == variable.name)
            .map_or_else(|| shape.clone(), |position| Shape::Hole(holes[position])),
        Shape::Level(level) if !holes.is_empty() => {
            Shape::Level(Arc::new(Level { inner: instantiate(&level.inner, function, holes), ..**level }))
        }
        _ => shape.clone(),
    }
}
