//! Gives a generic interface to the functions through which a `void *` meets typed pointers: those of a container, one
//! that passes an argument on to a callback, or an allocator. Their bodies stay as they are.
//!
//! ```c
//! _Itype_for_any(T) void push(struct stack *s, void *item : itype(_Ptr<T>));
//! _Itype_for_any(T) void *grab(struct pool *p, size_t n) : itype(_Array_ptr<T>) byte_count(n);
//! ```

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::signature::{Annotation, Signature, has_sizeof};
use super::webs::Web;
use super::{Context, Draft, Edits, Safety, some_of};
use crate::infer::causes::Removal;
use crate::infer::model::{DefId, Interface, Level, PointerId};
use crate::ir::{Class, ExprKind};
use crate::syntax::bounds::Measure;
use crate::syntax::keyword::Checked;

pub(super) fn drafts<'p>(context: &Context<'_, 'p>, webs: &[Web<'p>]) -> Vec<Draft> {
    let model = context.model;
    let webs: Vec<&Web> = webs.iter().filter(|web| web.cause.is_some() && !web.held.is_empty()).collect();
    let Some(uses) = Some(()).filter(|()| !webs.is_empty()).and_then(|()| Uses::of(context)) else { return Vec::new() };
    let draft = |web: &Web<'p>| {
        let functions: BTreeSet<DefId> =
            web.slots.iter().filter_map(|&slot| Some(model[model[slot].function?].symbol)).collect();
        let (mut edits, mut removal, mut names, mut allocates) = (Edits::new(), Removal::default(), Vec::new(), false);
        for symbol in functions.into_iter().filter(|&symbol| model[symbol].decl.body.is_some()) {
            let annotations = uses.annotations(symbol, |port| web.slots.contains(&port));
            let signature = Signature { symbol, type_variable: Some(uses.variable), annotations };
            if let Some(own) =
                signature.edits(context, &[]).filter(|_| signature.annotations.iter().any(Option::is_some))
            {
                edits.extend(own);
                removal.add(&signature.removal(context));
                names.push(model[symbol].decl.name.as_str());
                allocates |= signature.annotations.iter().flatten().any(|annotation| annotation.size.is_some());
            }
        }
        let rationale = if allocates {
            "Assumes that each allocation has as many bytes as it is asked for, and that nothing else uses them."
        } else {
            "Assumes that a pointer comes back out with the type that it went in with, and is only kept or passed on."
        };
        let title = format!("Give {} a generic interface", some_of(&names));
        Some(Draft {
            cause: web.cause?,
            safety: Safety::Trusted,
            title,
            rationale: rationale.to_owned(),
            edits,
            removal,
            team: None,
        })
    };
    webs.into_iter().filter_map(draft).collect()
}

/// What callers do with the `void *`s of functions.
pub(super) struct Uses<'c, 's, 'p> {
    context: &'c Context<'s, 'p>,
    pub variable: &'static str,
    /// From the result of a call to the pointer that takes it.
    receivers: FxHashMap<PointerId, &'s Level<'p>>,
}

impl<'c, 's, 'p> Uses<'c, 's, 'p> {
    pub fn of(context: &'c Context<'s, 'p>) -> Option<Self> {
        let results = context.model.transfers.iter().filter(|transfer| matches!(transfer.expr.kind, ExprKind::Call(_)));
        let receivers = results.filter_map(|transfer| Some((transfer.given.level()?.id, transfer.wanted.level()?)));
        Some(Uses { context, variable: context.free_type_variable()?, receivers: receivers.collect() })
    }

    /// For the result and each parameter: its generic interface type, if it is a `wanted` `void *` that can have one.
    pub fn annotations(&self, symbol: DefId, is_wanted: impl Fn(DefId) -> bool) -> Vec<Option<Annotation>> {
        let Context { model, solution, .. } = self.context;
        let (ports, calls) = (self.context.parts(symbol), self.context.calls_of(symbol));
        let is_plain = self.context.function(symbol).is_some_and(|function| function.type_variables.is_empty())
            && ports.iter().all(|&port| !model[port].is_indirect);
        let annotate = |(position, &port): (usize, &DefId)| {
            let void = model[port].inside.level()?.inner.base().filter(|base| base.class == Class::Void)?;
            let met = calls.iter().filter_map(|call| match position.checked_sub(1) {
                Some(argument) => call.arguments.get(argument)?.shape.level(),
                None => self.receivers.get(&call.result.level()?.id).copied(),
            });
            let typed: Vec<&Level> = met.filter(|level| !model.filled(&level.inner).is_void()).collect();
            if !is_plain || !is_wanted(port) || model[port].interface != Interface::None || typed.is_empty() {
                return None;
            }
            let pointee = format!("{}{}", if void.is_const { "const " } else { "" }, self.variable);
            if let Some(size) = self.allocation_size(symbol).filter(|_| position == 0) {
                return Some(Annotation {
                    itype: format!("_Array_ptr<{pointee}>"),
                    size: Some((Measure::Bytes, size)),
                });
            }
            // A `_Ptr` would not hold the function to the length of a buffer.
            let is_one = |level: &&Level| {
                level.length().is_none()
                    && level.inner.function().is_none()
                    && solution.type_if_checked(level.id) == Checked::Ptr
            };
            let is_sized = calls.iter().any(|call| call.written.arguments.iter().any(has_sizeof));
            (typed.iter().all(is_one) && !is_sized)
                .then(|| Annotation { itype: format!("_Ptr<{pointee}>"), size: None })
        };
        ports.iter().enumerate().map(annotate).collect()
    }

    /// The parameters whose product is a size in bytes, if the function is called as `malloc` or `calloc` is.
    fn allocation_size(&self, symbol: DefId) -> Option<Vec<usize>> {
        let (parameters, calls) = (&self.context.function(symbol)?.parameters, self.context.calls_of(symbol));
        let integers: Vec<usize> =
            (0..parameters.len()).filter(|&at| self.context.is_integer(parameters[at])).collect();
        let arguments = |at: usize| calls.iter().filter_map(move |call| call.written.arguments.get(at));
        let is_sized = |at: usize| arguments(at).any(has_sizeof);
        let is_element_size = |at: usize| is_sized(at) && arguments(at).all(|size| size.constant().is_some());
        let is_length = |at: usize| super::signature::names_length(&self.context.model[parameters[at]].decl.name);
        match integers[..] {
            [size] if is_sized(size) => Some(integers),
            [count, size] if is_element_size(size) && !is_sized(count) && is_length(count) => Some(integers),
            _ => None,
        }
    }
}
