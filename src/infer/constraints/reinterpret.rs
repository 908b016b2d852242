//! The constraints of a pointer that is converted to one of another type.
//!
//! Bytes that hold no pointer can be read as any such type, as long as a bound says how many there
//! are. So those conversions, and `void *` itself, are causes only where no bound turns up.

use rustc_hash::FxHashMap;

use super::flow::describe;
use super::{Generator, Reach, quoted};
use crate::infer::model::{Conversion, Level, PointerId, Seed, Shape, Site, Why};
use crate::infer::reason::{Demand, Reason};
use crate::ir::{Class, Expr};
use crate::syntax::keyword::Checked;

impl<'p> Generator<'_, 'p> {
    /// Constrains a conversion between pointers whose pointees differ. Whether it can be a checked one.
    pub(super) fn reinterpret(
        &mut self,
        (target, wanted): (&Shape<'p>, &Level<'p>),
        (source, given): (&Shape<'p>, &Level<'p>),
        expr: &Expr,
        site: Site<'p>,
        conversion: Conversion,
    ) -> bool {
        let (to, from) = (self.model.filled(&wanted.inner).clone(), self.model.filled(&given.inner).clone());
        let is_cast = conversion == Conversion::Cast;
        if is_cast && self.starts_with(&from, &to) {
            self.spreads(given.id, wanted.id, site.place, Why::Assignment);
            self.limit(wanted.id, Checked::Ptr, site, describe(self.model.unit(self.unit), expr));
            return true;
        }
        if let Conversion::Argument { needs_type } = conversion
            && to.is_void()
            && from.function().is_none_or(|_| from.level().is_some())
        {
            self.spreads(wanted.id, given.id, site.place, Why::Argument);
            for inner in self.pointers_in(&from, Reach::Insides) {
                self.model.untraced.insert(inner);
                self.spreads(wanted.id, inner, site.place, Why::Argument);
            }
            self.buffers.extend(needs_type.then_some((wanted.id, given.id, site.place)));
            return true;
        }
        if !(is_cast || to.is_void() || from.is_void()) || !self.is_plain_data(&to) || !self.is_plain_data(&from) {
            return false;
        }

        if !matches!(conversion, Conversion::Argument { .. }) {
            self.spreads(given.id, wanted.id, site.place, Why::Assignment);
        }
        if !is_cast {
            self.spreads(wanted.id, given.id, site.place, Why::Assignment);
        }
        if to.is_void() {
            self.buffers.extend(
                from.class()
                    .filter(|class| !matches!(class, Class::Record(_)))
                    .map(|_| (wanted.id, given.id, site.place)),
            );
        } else if from.is_void() {
            self.converts(given.id, wanted.id, site);
        } else {
            self.limit(wanted.id, Checked::Array, site, describe(self.model.unit(self.unit), expr));
            if !matches!(from.class(), Some(Class::Record(_))) {
                self.demand(given.id, Demand::Array, site.place);
            }
        }
        if is_cast && !to.is_void() && (!from.is_void() || self.model.is_pinned(given.id)) {
            let reason = self.unsafe_cast(expr, source, target);
            self.model.unless_bounded.push(Seed { pointer: wanted.id, reason, site });
        }
        true
    }

    /// Pointers to types that cannot share their bytes. Where one is an unchecked `void *`, that is the cause;
    /// otherwise this is.
    pub(super) fn mismatch(
        &mut self,
        target: &Shape<'p>,
        given: &Shape<'p>,
        expr: &Expr,
        site: Site<'p>,
        conversion: Conversion,
    ) {
        let void_level = |shape: &Shape<'p>| {
            shape.level().filter(|level| level.inner.is_void() && !self.model.is_pinned(level.id)).map(|level| level.id)
        };
        let void = void_level(target).or(void_level(given));
        for shape in [target, given] {
            let inner = self.pointers_in(shape, Reach::Insides).into_iter().skip(usize::from(shape.level().is_some()));
            self.model.untraced.extend(inner);
        }
        let mut affected = self.pointers_in(given, Reach::Insides);
        // A cast leaves its operand as it was, though not what can be stored through it.
        if let Some((from, to)) = given.level().zip(target.level()).filter(|_| conversion == Conversion::Cast) {
            affected.remove(0);
            if from.inner.class() == Some(Class::Integer)
                && self.model.size_of(&from.inner) < self.model.size_of(&to.inner)
            {
                self.demand(from.id, Demand::Array, site.place);
            }
        }
        // A mismatched argument is wild, and takes a cast like any other. But no cast changes the type of a function.
        if !matches!(conversion, Conversion::Argument { .. })
            || (given.level().is_none() && target.function().is_some())
        {
            affected.extend(self.pointers_in(target, Reach::Insides));
        }
        if let Some(void) = void {
            self.model.opaque.insert(void);
            return affected.into_iter().for_each(|pointer| self.spreads(void, pointer, site.place, Why::Assignment));
        }
        let reason = self.unsafe_cast(expr, given, target);
        affected.into_iter().for_each(|pointer| self.seed(pointer, &reason, site));
    }

    pub(super) fn unsafe_cast(&self, operand: &Expr, from: &Shape<'p>, to: &Shape<'p>) -> Reason {
        let operand = describe(self.model.unit(self.unit), operand);
        Reason::UnsafeCast { operand, from: quoted(&from.describe()), to: quoted(&to.describe()) }
    }

    /// Whether a type is `void`, or is known to hold no pointer.
    fn is_plain_data(&self, shape: &Shape<'p>) -> bool {
        shape.is_void() || self.model.holds_no_pointer(shape)
    }

    /// Whether `inner` is the type of a struct's first member, or of that member's first.
    pub(super) fn starts_with(&self, outer: &Shape<'p>, inner: &Shape<'p>) -> bool {
        self.model.leading_members(outer).any(|member| self.are_compatible(&self.model[member].inside, inner))
    }

    /// A `void *` that is passed on to an opaque one is opaque too. What is passed to any other is an array of bytes.
    pub(super) fn settle_void_pointers(&mut self) {
        let mut origins: FxHashMap<PointerId, Vec<PointerId>> = FxHashMap::default();
        for &(from, to, _) in self.model.type_edges.iter().filter(|(from, ..)| !self.model.is_pinned(*from)) {
            origins.entry(to).or_default().push(from);
        }
        let mut pending: Vec<PointerId> = self.model.opaque.iter().copied().collect();
        while let Some(pointer) = pending.pop() {
            let found = origins.get(&pointer).into_iter().flatten();
            pending.extend(found.filter(|&&origin| self.model.opaque.insert(origin)));
        }
        for (void, given, place) in std::mem::take(&mut self.buffers) {
            if !self.model.opaque.contains(&void) {
                self.demand(given, Demand::Array, place);
            }
        }
    }
}
