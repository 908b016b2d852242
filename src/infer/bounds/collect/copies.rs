//! Finds the parameters that a function changes, and could as well copy to local variables.
//!
//! Checked C holds a parameter to its bounds throughout the body, so `p : count(n)` forbids `p++` and `n--`. With
//! the parameters renamed and copied, the copy of `p` can have the range that the caller gave.

use rustc_hash::FxHashSet;

use crate::infer::model::{DefId, Model, UnitId, hideable_names};
use crate::ir::{BinaryOp, Class, DeclId, Expr, ExprKind, ParameterList, UnaryOp, Unit};
use crate::syntax::token::{self, Lexer};

const SUFFIX: &str = "_arg";

/// The names of a unit's macros and file-scope declarations that a copy could clash with.
pub fn taken_names(unit: &Unit) -> FxHashSet<&str> {
    let declared = unit.decls.iter().filter(|decl| decl.scope.is_empty()).map(|decl| decl.name.as_str());
    declared.chain(unit.macros.iter().map(|found| found.name.as_str())).filter(|name| name.ends_with(SUFFIX)).collect()
}

/// Each with a name for its entry value.
pub fn copyable(model: &Model, id: UnitId, function: DeclId, taken: &FxHashSet<&str>) -> Option<Vec<(DefId, String)>> {
    let unit = model.unit(id);
    let (decl, body) = (&unit[function], unit[function].body.as_ref()?);
    let signature = unit.signature(&decl.ty)?;
    // A K&R definition names each parameter once more, and becomes a prototype.
    let most_mentions = match signature.list {
        ParameterList::Prototype => 1,
        ParameterList::OldStyle(Some(_)) => 2,
        _ => return None,
    };
    let (mut written, mut moved) = (FxHashSet::default(), FxHashSet::default());
    body.block.walk(unit, &mut |expr| {
        let (target, moves) = match &expr.kind {
            ExprKind::Assign(None, target, value) => (target, moved_from(value) == target.name()),
            ExprKind::Assign(_, target, _) | ExprKind::Unary(UnaryOp::Step { .. }, target) => (target, true),
            ExprKind::Unary(UnaryOp::AddressOf, target) => (target, false),
            _ => return,
        };
        let parameter = target.name().filter(|name| signature.parameters.contains(name));
        written.extend(parameter);
        moved.extend(parameter.filter(|_| moves));
    });
    let open = body.open.filter(|open| !written.is_empty() && open.file == decl.place.file && model.is_own(decl))?;
    let text = model.program.text(open.file);
    let head = token::readable(text.get(decl.place.offset as usize..open.offset as usize)?);
    let whole = token::readable(text.get(decl.place.offset as usize..body.end as usize)?);
    let mentions = |text: &str, name: &str| Lexer::new(text, 0).filter(|token| token.text == name).count();

    let entry_name = |&parameter: &DeclId| {
        let (slot, own) = (&model[model.slot_of(id, parameter)?], &unit[parameter]);
        let changes = match slot.inside.base() {
            Some(base) => base.class == Class::Integer && !base.is_volatile && written.contains(&parameter),
            None => slot.bounds.is_none() && moved.contains(&parameter),
        };
        // `va_start` wants the last parameter itself.
        let is_renamable = !(signature.is_variadic && signature.parameters.last() == Some(&parameter))
            && (1..=most_mentions).contains(&mentions(&head, &own.name))
            && own.place.file == open.file
            && text[own.place.offset as usize..].starts_with(own.name.as_bytes())
            && model.base_texts(&slot.inside).into_iter().all(|text| {
                text.map(hideable_names).is_some_and(|names| {
                    signature.parameters.iter().all(|&other| !names.contains(&unit[other].name.as_str()))
                })
            });
        let name = format!("{}{SUFFIX}", own.name);
        let is_free = || !taken.contains(&*name) && (!whole.contains(&name) || mentions(&whole, &name) == 0);
        (changes && is_renamable && is_free()).then_some((slot.symbol, name.clone()))
    };
    // Another configuration's parameters would not be renamed.
    (!head.contains('#')).then(|| signature.parameters.iter().filter_map(entry_name).collect())
}

/// The pointer that an expression counts on from, as in `p + 1` and `&p[1]`.
fn moved_from(value: &Expr) -> Option<DeclId> {
    match &value.uncast().kind {
        ExprKind::Binary(BinaryOp::Add | BinaryOp::Subtract, base, _) => {
            base.uncast().name().or_else(|| moved_from(base))
        }
        ExprKind::Unary(UnaryOp::AddressOf, object) => {
            if let ExprKind::Index(base, _) = &object.kind {
                base.name()
            } else {
                None
            }
        }
        _ => None,
    }
}
