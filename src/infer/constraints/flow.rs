//! The constraints of a value that goes where a pointer is expected.

use super::{Generator, Reach, quoted};
use crate::infer::model::{Conversion, DefId, Level, Model, Shape, Site, Source, Transfer, Value, Why};
use crate::infer::reason::Reason;
use crate::ir::{self, Class, Expr, ExprKind, Type, UnaryOp};

/// An expression as a message names it.
pub fn describe(unit: &crate::ir::Unit, expr: &Expr) -> String {
    match &expr.kind {
        ExprKind::Name(decl) | ExprKind::Member { field: decl, .. } => quoted(&unit[*decl].name),
        ExprKind::Cast(cast) => describe(unit, &cast.operand),
        ExprKind::Call(call) => format!("the result of {}", describe(unit, &call.callee)),
        ExprKind::Unary(UnaryOp::AddressOf, operand)
            if matches!(operand.kind, ExprKind::Name(_) | ExprKind::Member { .. }) =>
        {
            format!("the address of {}", describe(unit, operand))
        }
        ExprKind::Unary(UnaryOp::Dereference, operand)
            if matches!(operand.kind, ExprKind::Name(_) | ExprKind::Member { .. }) =>
        {
            describe(unit, operand).replacen('`', "`*", 1)
        }
        _ => "a pointer".to_owned(),
    }
}

impl<'p> Generator<'_, 'p> {
    /// Constrains `value`, the result of `expr`, to go where `target` is expected.
    pub(super) fn flow(
        &mut self,
        target: &Shape<'p>,
        value: &Value<'p>,
        expr: &'p Expr,
        site: Site<'p>,
        conversion: Conversion,
    ) {
        let target = self.model.filled(target).clone();
        let given = self.model.filled(&value.shape).clone();
        let Some(wanted) = target.level() else {
            // `_Atomic(T *)` and transparent unions take a pointer without being one.
            if conversion != Conversion::Cast && matches!(target.class(), Some(Class::Other | Class::Record(_))) {
                self.seed_all(&given, Reach::Insides, &Reason::UnknownConstruct(quoted(&target.describe())), site);
            }
            return;
        };
        self.note_transfer(&target, value, expr, site, conversion);
        match (given.unaliased(), value.source) {
            (_, Source::Null) => self.flow_null(&target, expr, site, conversion),
            (Shape::Function(_), _) if !have_same_scalars(&self.model, &wanted.inner, &given) => {
                self.mismatch(&target, &given, expr, site, conversion)
            }
            (Shape::Level(level), _) if !have_same_scalars(&self.model, &wanted.inner, &level.inner) => {
                self.mismatch(&target, &given, expr, site, conversion)
            }
            (Shape::Function(_), _) if self.are_compatible(&wanted.inner, &given) => {
                self.tie(&wanted.inner, &given, site, Why::Assignment)
            }
            (Shape::Level(level), _)
                if self.are_compatible(&wanted.inner, &level.inner)
                    || (conversion == Conversion::Cast && have_same_layout(&wanted.inner, &level.inner)) =>
            {
                // An allocation takes its type from where it goes, so it is checked only if that is.
                let is_call = conversion == Conversion::Cast && matches!(value.source, Source::Call(_));
                if conversion == Conversion::Cast && !is_call && !self.model.is_pinned(wanted.id) {
                    self.model.casts.push((level.id, wanted.id, site, describe(self.model.unit(self.unit), expr)));
                }
                self.connect(wanted, level, site, if is_call { Conversion::Assignment } else { conversion });
                if matches!(
                    expr.kind,
                    ExprKind::Binary(..) | ExprKind::Unary(UnaryOp::AddressOf | UnaryOp::Step { .. }, _)
                ) {
                    self.model.elements.insert((level.id, wanted.id));
                }
                if !matches!(conversion, Conversion::Argument { .. }) {
                    self.receive_allocation(wanted, value, expr, site);
                }
            }
            // A checked `void` pointer takes any other.
            (Shape::Level(level), _)
                if self.model.is_pinned(wanted.id) && self.model.filled(&wanted.inner).is_void() =>
            {
                if conversion == (Conversion::Argument { needs_type: true }) {
                    self.converts(level.id, wanted.id, site);
                }
            }
            (Shape::Level(level), _)
                if self.reinterpret((&target, wanted), (&given, level), expr, site, conversion) => {}
            (Shape::Level(_) | Shape::Function(_), _) => self.mismatch(&target, &given, expr, site, conversion),
            _ if matches!(conversion, Conversion::Argument { .. }) => {}
            _ => self.seed_all(
                &target,
                Reach::Insides,
                &Reason::IntegerToPointer { to: quoted(&target.describe()) },
                site,
            ),
        }
    }

    /// A null that is cast has the type of its cast. That converts to a checked pointer only if all under its `*` agrees.
    fn flow_null(&mut self, target: &Shape<'p>, expr: &'p Expr, site: Site<'p>, conversion: Conversion) {
        let (ExprKind::Cast(cast), unit) = (&expr.kind, self.model.unit(self.unit)) else { return };
        let (Type::Level(given), Some(wanted)) = (unit.resolve(&cast.ty), target.level()) else { return };
        let converts = match (&given.inner, self.model.filled(&wanted.inner)) {
            (_, Shape::Hole(_)) => true,
            (Type::Base(given), wanted) => {
                given.class == Class::Void
                    || wanted.is_void()
                    || wanted.base().is_some_and(|wanted| wanted.identity == given.identity)
            }
            (_, wanted) => wanted.is_void(),
        };
        if !converts && conversion != Conversion::Cast {
            let (value, _) = self.cast(cast, expr);
            self.remember(expr, &value);
            self.flow(target, &value, expr, site, conversion);
        }
    }

    pub(super) fn note_transfer(
        &mut self,
        wanted: &Shape<'p>,
        value: &Value<'p>,
        expr: &'p Expr,
        site: Site<'p>,
        conversion: Conversion,
    ) {
        self.model.transfers.extend((value.source != Source::Null).then(|| Transfer {
            expr,
            given: value.shape.clone(),
            wanted: wanted.clone(),
            conversion,
            place: site.place,
            scope: self.scope,
            is_dynamic: self.is_dynamic,
        }));
    }

    fn connect(&mut self, wanted: &Level<'p>, given: &Level<'p>, site: Site<'p>, conversion: Conversion) {
        let Conversion::Argument { needs_type } = conversion else {
            self.spreads(given.id, wanted.id, site.place, Why::Assignment);
            // A cast is the way from a checked pointer to a wild one.
            if conversion != Conversion::Cast {
                self.spreads(wanted.id, given.id, site.place, Why::Assignment);
            }
            self.converts(given.id, wanted.id, site);
            return self.tie(&wanted.inner, &given.inner, site, Why::Assignment);
        };
        self.spreads(wanted.id, given.id, site.place, Why::Argument);
        if needs_type {
            self.converts(given.id, wanted.id, site);
        }
        self.tie(&wanted.inner, &given.inner, site, Why::Argument);
    }

    /// Whether C takes two types to be the same. A type variable stands for any.
    pub(super) fn are_compatible(&self, a: &Shape<'p>, b: &Shape<'p>) -> bool {
        match (self.model.filled(a).unaliased(), self.model.filled(b).unaliased()) {
            (Shape::Hole(_), Shape::Function(_)) | (Shape::Function(_), Shape::Hole(_)) => false,
            (Shape::Hole(_) | Shape::Variable(..), _) | (_, Shape::Hole(_) | Shape::Variable(..)) => true,
            (Shape::Base(a, _), Shape::Base(b, _)) => a.identity == b.identity,
            (Shape::Level(a), Shape::Level(b)) => {
                a.length().is_some() == b.length().is_some() && self.are_compatible(&a.inner, &b.inner)
            }
            (Shape::Function(a), Shape::Function(b)) => {
                a.parameters.len() == b.parameters.len()
                    && a.signature.is_variadic == b.signature.is_variadic
                    && a.result_and_parameters().zip(b.result_and_parameters()).all(|(a, b)| {
                        match (self.model[a].inside.level(), self.model[b].inside.level()) {
                            // A parameter may be spelled as an array or as a pointer.
                            (Some(a), Some(b)) => self.are_compatible(&a.inner, &b.inner),
                            (a, b) => a.is_none() && b.is_none(),
                        }
                    })
            }
            _ => false,
        }
    }

    /// Makes two compatible shapes the same. For an argument, wildness runs only from `a` to `b`.
    pub(super) fn tie(&mut self, a: &Shape<'p>, b: &Shape<'p>, site: Site<'p>, why: Why) {
        let (a, b) = (self.model.filled(a).clone(), self.model.filled(b).clone());
        // No cast mends a mismatch in a type argument or a signature.
        let why = if why == Why::Argument && a.level().is_none() { Why::Assignment } else { why };
        match (a.unaliased(), b.unaliased()) {
            (Shape::Hole(a), Shape::Hole(b)) if a == b => {}
            (Shape::Hole(hole), _) => self.model.fill(*hole, b.clone()),
            (_, Shape::Hole(hole)) => self.model.fill(*hole, a.clone()),
            (Shape::Level(a), Shape::Level(b)) if a.id != b.id => {
                self.spreads(a.id, b.id, site.place, why);
                if why != Why::Argument {
                    self.spreads(b.id, a.id, site.place, why);
                }
                self.same_type(a.id, b.id, site);
                self.tie(&a.inner, &b.inner, site, why);
            }
            (Shape::Function(a), Shape::Function(b)) if a.result != b.result => {
                for (a, b) in a.result_and_parameters().zip(b.result_and_parameters()) {
                    self.tie_slots(a, b, site, why);
                    self.model.tied_ports.push((a, b));
                }
            }
            _ => {}
        }
    }

    pub(super) fn tie_slots(&mut self, a: DefId, b: DefId, site: Site<'p>, why: Why) {
        let views = |slot: DefId| {
            (self.model[slot].inside.clone(), self.model[slot].outside.clone(), self.model[slot].declared)
        };
        let ((inside_a, outside_a, declared_a), (inside_b, outside_b, declared_b)) = (views(a), views(b));
        self.tie(&inside_a, &inside_b, site, why);
        if let Some((a, b)) = outside_a.level().zip(outside_b.level()) {
            self.same_kind(a.id, b.id, site.place, why);
            self.same_type(a.id, b.id, site);
        }
        if let Some((a, b)) = declared_a.zip(declared_b) {
            self.same_kind(a, b, site.place, why);
        }
    }
}

/// Integers of one size, such as `char` and `unsigned char`: a cast between pointers to them keeps their bounds.
fn have_same_layout(a: &Shape, b: &Shape) -> bool {
    match (a.unaliased(), b.unaliased()) {
        (Shape::Base(a, _), Shape::Base(b, _)) => {
            a.class == Class::Integer && b.class == Class::Integer && a.size == b.size
        }
        _ => false,
    }
}

/// Whether two functions agree in the parameters and the result that are no pointers. C only warns if they do not.
fn have_same_scalars(model: &Model, a: &Shape, b: &Shape) -> bool {
    let (Shape::Function(a), Shape::Function(b)) = (a.unaliased(), b.unaliased()) else { return true };
    a.result_and_parameters().zip(b.result_and_parameters()).all(|(a, b)| {
        let bases = model[a].inside.base().zip(model[b].inside.base());
        let is_enum = |base: &ir::Base| base.class == Class::Integer && base.identity.starts_with("tag ");
        bases.is_none_or(|(a, b)| a.identity == b.identity || (a.size == b.size && (is_enum(a) || is_enum(b))))
    })
}
