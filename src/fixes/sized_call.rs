//! Tells a library function the size of the array that it writes to, by calling its sized twin.
//!
//! ```c
//! sprintf(line, "%d", n);    // becomes `snprintf(line, sizeof line, "%d", n);`
//! strcpy(line, name);        // becomes `snprintf(line, sizeof line, "%s", name);`
//! ```

use super::{Context, Draft, Edits, Safety, insert, replace};
use crate::infer::causes::Removal;
use crate::infer::model::{Call, Level};
use crate::infer::reason::Reason;
use crate::ir::{self, DeclKind, ExprKind, Length, Stmt, Unit};
use crate::syntax::span::{ByteSpan, Span};

/// Each function, its twin, and the format that the twin needs besides.
const TWINS: [(&str, &str, Option<&str>); 3] =
    [("sprintf", "snprintf", None), ("vsprintf", "vsnprintf", None), ("strcpy", "snprintf", Some("\"%s\""))];

pub(super) fn drafts(context: &Context) -> Vec<Draft> {
    let model = context.model;
    let draft = |(position, name): (usize, &str)| {
        let &(_, twin, format) = TWINS.iter().find(|(plain, ..)| *plain == name)?;
        let (mut edits, mut removal) = (Edits::new(), Removal::default());
        for (_, unit) in model.units().filter(|(_, unit)| unit.inclusions.iter().any(|(header, _)| header == "stdio.h"))
        {
            // The twin of `strcpy` has another result.
            for written in calls(unit, name, format.is_some()) {
                let Some(call) = model.call_index(written).map(|index| &model.calls[index]) else { continue };
                if let Some((own, array)) = rewrite(context, unit, call, (name, twin, format)) {
                    edits.extend(own);
                    let edges =
                        context.wildness.edges_to(array.id).filter(|edge| edge.place == written.arguments[0].place);
                    removal.edges.extend(edges.map(|edge| edge.key()));
                }
            }
        }
        Some(Draft {
            cause: position,
            safety: Safety::Proved,
            title: format!("Call `{twin}` in the place of `{name}`"),
            rationale: "Text that fits is written as before. Text that would overflow the array is now cut short."
                .to_owned(),
            edits,
            removal,
            team: None,
        })
    };
    let causes = context.causes().filter_map(|(position, cause)| match &cause.reason {
        Reason::UncheckedLibraryFunction(name) => Some((position, name.trim_matches('`'))),
        _ => None,
    });
    causes.filter_map(draft).collect()
}

fn calls<'p>(unit: &'p Unit, name: &str, only_statements: bool) -> Vec<&'p ir::Call> {
    let mut exprs = Vec::new();
    let mut pending: Vec<&Stmt> = unit.decls.iter().filter_map(|decl| Some(&decl.body.as_ref()?.block)).collect();
    while let Some(stmt) = pending.pop() {
        match stmt {
            _ if !only_statements => stmt.walk(unit, &mut |expr| exprs.push(expr)),
            Stmt::Expr(expr) => exprs.push(expr.uncast()),
            _ => pending.extend(stmt.parts()),
        }
    }
    let calls =
        exprs.into_iter().filter_map(|expr| if let ExprKind::Call(call) = &expr.kind { Some(&**call) } else { None });
    calls.filter(|call| call.callee.name().is_some_and(|callee| unit[callee].name == name)).collect()
}

/// The edits for a call that writes to a whole array, and that array.
fn rewrite<'c, 'p>(
    context: &Context<'_, 'p>,
    unit: &Unit,
    call: &'c Call<'p>,
    (name, twin, format): (&str, &str, Option<&str>),
) -> Option<(Edits, &'c Level<'p>)> {
    let target =
        call.written.arguments.first().filter(|target| target.is_pure() && !call.written.layout.is_in_macro)?;
    let (ExprKind::Name(decl) | ExprKind::Member { field: decl, .. }) = target.kind else { return None };
    // A parameter is a pointer, and the last field of a struct may be longer than it says.
    let is_whole = !matches!(unit[decl].kind, DeclKind::Parameter | DeclKind::Field { is_last: true, .. });
    let array =
        call.arguments[0].shape.level().filter(|level| is_whole && matches!(level.length(), Some(Length::Fixed(_))))?;
    let (end, text) = (call.written.layout.type_arguments?, target.text?);
    let callee = Span { file: end.file, bytes: ByteSpan::new(end.offset.checked_sub(name.len() as u32)?, end.offset) };
    let size =
        format!(", sizeof {}{}", context.quote(text), format.map_or(String::new(), |format| format!(", {format}")));
    (context.quote(callee) == name).then(|| (vec![replace(callee, twin), insert(text.end(), size)], array))
}
