//! Gives an interface type to a function or a variable that the program does not define, going by how it is used.
//!
//! ```c
//! int send_all(const char *to : itype(_Nt_array_ptr<const char>), int *v : itype(_Array_ptr<int>) count(n), int n);
//! ```
//!
//! A buffer that comes with no length gets none: nothing could hold the function to its end.

use super::generic::Uses;
use super::signature::{Annotation, Signature, has_sizeof, names_length};
use super::{Context, Draft, Safety};
use crate::infer::causes::Cause;
use crate::infer::model::{DefId, Interface, Level, Shape, Source};
use crate::infer::reason::Reason;
use crate::ir::{Class, DeclKind, Length};
use crate::syntax::bounds::Measure;
use crate::syntax::keyword::Checked;

pub(super) fn drafts(context: &Context) -> Vec<Draft> {
    let model = context.model;
    let undefined: Vec<(usize, &Cause, &String)> = context
        .causes()
        .filter_map(|(position, cause)| match &cause.reason {
            Reason::UndefinedFunction(name) | Reason::UndefinedGlobal(name) => Some((position, cause, name)),
            _ => None,
        })
        .collect();
    let Some(uses) = undefined.first().and_then(|_| Uses::of(context)) else { return Vec::new() };
    let draft = |(position, cause, name): (usize, &Cause, &String)| {
        let is_it = |&slot: &DefId| {
            let decl = model[slot].decl;
            model[slot].symbol == slot
                && decl.name == name.trim_matches('`')
                && matches!(decl.kind, DeclKind::Function(_) | DeclKind::Global { .. })
                && !decl.is_definition()
        };
        let symbol = model.slot_ids().find(is_it)?;
        let mut signature = Signature { symbol, type_variable: None, annotations: Vec::new() };
        for (port, generic) in uses.annotations(symbol, |_| true).into_iter().enumerate() {
            let own = annotation(context, symbol, port);
            signature.type_variable =
                signature.type_variable.or(generic.as_ref().filter(|_| own.is_none()).map(|_| uses.variable));
            signature.annotations.push(own.or(generic));
        }
        signature.annotations.iter().flatten().next()?;
        let places: Vec<_> =
            context.calls_of(symbol).iter().map(|call| call.place).chain(cause.sites.iter().copied()).collect();
        Some(Draft {
            cause: position,
            safety: Safety::Trusted,
            title: format!("Give {name} an interface type"),
            rationale: format!(
                "Assumes that {name} keeps to these types, which come from how the program uses it. Compare them with its documentation."
            ),
            edits: signature.edits(context, &places)?,
            removal: signature.removal(context),
            team: None,
        })
    };
    undefined.into_iter().filter_map(draft).collect()
}

/// `port` is 0 for a result or a variable.
fn annotation(context: &Context, symbol: DefId, port: usize) -> Option<Annotation> {
    let Context { model, solution, .. } = context;
    let slot = &model[context.parts(symbol)[port]];
    let level = slot.inside.level().filter(|_| slot.interface == Interface::None && !slot.is_array())?;
    let calls = context.calls_of(symbol);
    let values: Vec<(&Level, Source)> = match (context.function(symbol), port.checked_sub(1)) {
        (None, _) => model
            .declarations(symbol)
            .iter()
            .filter_map(|&other| Some((model[other].outside.level()?, Source::Other)))
            .collect(),
        (_, None) => calls.iter().filter_map(|call| Some((call.result.level()?, Source::Other))).collect(),
        (_, Some(at)) => {
            let arguments = calls.iter().filter_map(|call| call.arguments.get(at));
            arguments.filter_map(|argument| Some((argument.shape.level()?, argument.source))).collect()
        }
    };
    let is_array =
        |(value, _): &(&Level, Source)| value.length().is_some() || solution.type_if_checked(value.id) != Checked::Ptr;
    let is_string = |(value, source): &(&Level, Source)| {
        *source == Source::Literal || solution.type_if_checked(value.id) == Checked::NtArray
    };
    let pointee = pointee(context, &level.inner, &values)?;
    let base = level.inner.base();
    let is_char = base.is_some_and(|base| base.identity == "char");
    let is_buffer = values.iter().any(is_array) || matches!(level.length(), Some(Length::Unstated));
    let is_plain_data = level.inner.is_void() || level.inner.class() == Some(Class::Integer);

    if let Some((at, is_sizeof)) =
        port.checked_sub(1).and_then(|at| length_after(context, symbol, at, is_buffer || is_plain_data))
    {
        let in_bytes = level.inner.is_void() || (is_sizeof && model.size_of(&level.inner) != Some(1));
        let size = Some((if in_bytes { Measure::Bytes } else { Measure::Elements }, vec![at]));
        return Some(Annotation { itype: format!("_Array_ptr<{pointee}>"), size });
    }
    let is_read = port == 0 || base.is_some_and(|base| base.is_const);
    let is_filled = values.iter().any(|(value, _)| value.length().is_some()) && !is_read;
    let checked = match level.inner.class() {
        Some(Class::Void) => return None,
        _ if is_char && !is_filled && (is_read || values.iter().any(is_string)) => Checked::NtArray,
        _ if is_char || matches!(level.length(), Some(Length::Fixed(2..))) => return None,
        // Lists of strings end in a null pointer, as `environ` does.
        None if is_buffer && level.inner.core().base().is_some_and(|base| base.identity == "char") => Checked::NtArray,
        Some(Class::Record(_)) if port > 0 && values.iter().all(|(value, _)| value.length().is_none()) => Checked::Ptr,
        _ if is_buffer => return None,
        _ => Checked::Ptr,
    };
    Some(Annotation { itype: format!("{}<{pointee}>", checked.pointer_keyword()), size: None })
}

/// What a level points to, with an inner pointer checked as the values' inner pointers would be.
fn pointee<'p>(context: &Context<'_, 'p>, inner: &Shape<'p>, values: &[(&Level<'p>, Source)]) -> Option<String> {
    let Some(level) = inner.level() else { return context.spell(inner).filter(|_| inner.function().is_none()) };
    let base = level.inner.base().filter(|base| base.class != Class::Void && level.length().is_none())?;
    let mut types =
        values.iter().filter_map(|(value, _)| Some(context.solution.type_if_checked(value.inner.level()?.id)));
    let checked = match base.identity.as_str() {
        "char" => Checked::NtArray,
        _ => types.all(|checked| checked == Checked::Ptr).then_some(Checked::Ptr)?,
    };
    let pointer = format!("{} {}<{}>", level.qualifiers(), checked.pointer_keyword(), context.spell(&level.inner)?);
    Some(pointer.trim_start().to_owned())
}

/// The integer parameter beside a pointer that holds its length, and whether it is given a `sizeof` of it in bytes.
fn length_after(context: &Context, symbol: DefId, pointer: usize, may_be_buffer: bool) -> Option<(usize, bool)> {
    let (model, calls) = (context.model, context.calls_of(symbol));
    let parameters = &context.function(symbol)?.parameters;
    let is_last_pointer = |at: usize| parameters.get(at + 1).is_none_or(|&next| model[next].inside.level().is_none());
    let before = pointer.checked_sub(1).filter(|&at| at == 0 || model[parameters[at - 1]].inside.level().is_none());
    let beside = [Some(pointer + 1), before.filter(|_| is_last_pointer(pointer))].into_iter().flatten();
    beside.filter(|&at| parameters.get(at).is_some_and(|&length| context.is_integer(length))).find_map(|at| {
        let passed =
            || calls.iter().filter_map(|call| Some((call.arguments.get(pointer)?, call.written.arguments.get(at)?)));
        let fits = passed().any(|(array, length)| {
            let elements = array.shape.level().and_then(Level::length);
            length
                .constant()
                .and_then(|length| u64::try_from(length).ok())
                .is_some_and(|length| elements == Some(Length::Fixed(length)))
        });
        let is_sizeof = passed().any(|(_, length)| has_sizeof(length));
        let is_named = may_be_buffer && names_length(&model[parameters[at]].decl.name);
        (fits || is_sizeof || is_named).then_some((at, is_sizeof && !fits))
    })
}
