//! Follows a member or a global between the stores to it and to its lengths.
//!
//! Each store notes whether the declared bounds are then false. The program stops if they still are where the pointer is
//! next observed, or when the function ends.

use rustc_hash::FxHashMap;

use super::accesses::has_temporary;
use super::limits::Names;
use super::requirements::{self, Comparison};
use super::{Limits, Lowerer, OnFailure, SIZE, Use};
use crate::check::plan::{Watch, WatchedStore};
use crate::check::tree::{DefId, Definition, Expr, ExprId, ExprKind, Storage};
use crate::check::types::Kind;

/// `lower` and `upper` are the true bounds of `pointer`, which the struct at `record` was last seen to hold.
pub fn prelude(on_failure: &OnFailure) -> String {
    format!(
        "struct __3c_watch {{ {SIZE} record, pointer, lower, upper, length; const char *failure; }}; \
         extern __inline__ __attribute__((__gnu_inline__, __always_inline__)) void __3c_verify(struct __3c_watch *__3c_own) {{ \
         if (__builtin_expect(!!__3c_own->failure, 0)) {}; }} ",
        on_failure.report("__3c_own->failure", "__3c_own->length")
    )
}

/// Those of one function.
#[derive(Default)]
pub struct Watches {
    stores: FxHashMap<ExprId, Vec<Watched>>,
    /// The variables to verify before each expression.
    observers: FxHashMap<ExprId, Vec<String>>,
}

struct Watched {
    pointer: DefId,
    /// The watch's variables, one for each struct.
    variables: Vec<String>,
    store: WatchedStore,
}

/// The declarations of a function's watches.
pub fn begin(lowerer: &mut Lowerer, definition: &Definition, watches: &[Watch]) -> String {
    let (mut text, mut found) = (String::new(), Watches::default());
    let mut with_temporaries = Vec::new();
    if !watches.is_empty() {
        definition.body.expressions(&mut |expr| {
            expr.walk(&mut |part| with_temporaries.extend((is_store(part) && has_temporary(part)).then(|| part.id())))
        });
    }
    for watch in watches.iter().filter(|watch| watch.stores.iter().all(|store| !with_temporaries.contains(&store.expr)))
    {
        let variables: Vec<String> = (0..watch.records).map(|_| lowerer.fresh("watch")).collect();
        for variable in &variables {
            text += &format!(
                "struct __3c_watch {variable} __attribute__((__cleanup__(__3c_verify))) = {{0, 0, 0, 0, 0, 0}};"
            );
        }
        for &store in &watch.stores {
            found.stores.entry(store.expr).or_default().push(Watched {
                pointer: watch.pointer,
                variables: variables.clone(),
                store,
            });
        }
        watch
            .observers
            .iter()
            .for_each(|observer| found.observers.entry(*observer).or_default().extend(variables.clone()));
    }
    lowerer.watches = found;
    text
}

/// Lowers a value, after verifying the watches that it observes.
pub fn observed<'l>(lowerer: &mut Lowerer<'l>, expr: &'l Expr, lower: impl FnOnce(&mut Lowerer<'l>)) {
    let Some(variables) = lowerer.watches.observers.remove(&expr.id()) else { return lower(lowerer) };
    lowerer.open(
        expr,
        format!("({}", variables.iter().map(|variable| format!("__3c_verify(&{variable}), ")).collect::<String>()),
    );
    lower(lowerer);
    lowerer.close(expr, ")");
}

/// Lowers a store or a call that a watch follows, and says whether it is one.
pub fn stored<'l>(lowerer: &mut Lowerer<'l>, expr: &'l Expr, wanted: Option<Limits>) -> bool {
    let Some(mut watched) = lowerer.watches.stores.remove(&expr.id()) else { return false };
    let target = expr.operands()[0];
    let Storage::Member(_) = lowerer.tree[watched[0].pointer].storage else {
        store_to_global(lowerer, expr, &watched, wanted);
        return true;
    };
    let Some((base, is_arrow, path)) = record_of(lowerer, target, watched[0].pointer) else { return false };
    let storage = lowerer.tree[watched[0].pointer].storage;
    watched.retain(|other| lowerer.tree[other.pointer].storage == storage);

    // The struct and the operand are evaluated first, so that nothing comes between the store and the notes on it.
    let (record, operand) = (lowerer.fresh("record"), expr.operands().get(1).copied());
    let (limits, member) = (lowerer.fresh_limits(), format!("{record}->{path}"));
    let start = format!(
        "(__extension__({{ {} __auto_type {record} = {}(",
        limits.declaration(),
        if is_arrow { "" } else { "&" }
    );
    lowerer.open(expr, start);
    blank(lowerer, expr.tokens.start..base.tokens.start);
    lowerer.member_base(base, is_arrow, member_of(target, base), Use::Object);
    let value = match operand {
        Some(operand) => {
            let (value, declaration) = operand_variable(lowerer, operand);
            lowerer.replace(base.tokens.end..operand.tokens.start, format!("); {declaration}"));
            blank(lowerer, operand.tokens.end..expr.tokens.end);
            if declaration.is_empty() {
                blank(lowerer, operand.tokens.clone());
            } else {
                let is_pointer = matches!(expr.kind, ExprKind::Assign(None, ..)) && expr.ty.pointee().is_some();
                let has_limits = (is_pointer || wanted.is_some()) && lowerer.has_limits(operand);
                lowerer.expr(operand, Use::Read, has_limits.then_some(limits));
                lowerer.close(operand, ");");
            }
            value
        }
        None => {
            blank(lowerer, base.tokens.end..expr.tokens.end);
            lowerer.close(expr, ");");
            String::new()
        }
    };
    let store = match &expr.kind {
        ExprKind::Step { by, is_prefix, .. } => {
            let operator = if *by > 0 { "++" } else { "--" };
            if *is_prefix { format!("{operator}{member}") } else { format!("{member}{operator}") }
        }
        ExprKind::Assign(operator, ..) => format!("{member} {}= {value}", operator.unwrap_or_default()),
        _ => member.clone(),
    };
    let mut end = String::new();
    if let Some(wanted) = wanted {
        let prefix = format!("{record}->");
        end += &match (&expr.kind, target.variable()) {
            (ExprKind::Assign(None, ..), _) | (_, None) => wanted.copy_of(limits),
            (_, Some(own)) => lowerer.stored_limits(
                &lowerer.tree[own].slot,
                &member,
                target,
                Names { record: &prefix, ..Names::default() },
                wanted,
            ),
        };
    }
    let site = Site { expr, record: Some(&record), limits };
    let (before, after) = notes(lowerer, &site, &watched);
    let (result, promotion) = (lowerer.fresh("result"), if expr.ty.is_integer() { "+" } else { "" });
    lowerer.close(expr, format!("{end}; {before} __auto_type {result} = {promotion}({store}); {after} {result}; }}))"));
    true
}

/// A global has no struct to evaluate, so the expression stays whole.
fn store_to_global<'l>(lowerer: &mut Lowerer<'l>, expr: &'l Expr, watched: &[Watched], wanted: Option<Limits>) {
    let (limits, result) = (lowerer.fresh_limits(), lowerer.fresh("result"));
    let (before, after) = notes(lowerer, &Site { expr, record: None, limits }, watched);
    let assigned = watched.iter().find_map(|watched| assigned_value(expr, watched.pointer));
    let (take, give) = match &*expr.ty.kind {
        Kind::Void => (String::new(), String::new()),
        _ => (format!("__auto_type {result} = {}", if expr.ty.is_integer() { "+" } else { "" }), format!("{result};")),
    };
    // Whatever the new value is computed from is observed first.
    let (before, after) = if assigned.is_some() { (String::new(), before + &after) } else { (before, after) };
    lowerer.open(expr, format!("(__extension__({{ {} {before} {take}(", limits.declaration()));
    let has_limits = assigned.is_some_and(|value| lowerer.has_limits(value));
    lowerer.expr(expr, Use::Read, if has_limits { Some(limits) } else { wanted });
    let passed_on = wanted.filter(|_| has_limits).map_or(String::new(), |wanted| wanted.copy_of(limits));
    lowerer.close(expr, format!("); {passed_on}; {after} {give} }}))"));
}

/// One store, once its operands have been evaluated.
struct Site<'s> {
    expr: &'s Expr,
    /// The variable that points to its struct.
    record: Option<&'s str>,
    /// Of the value that it stores, if that is a pointer.
    limits: Limits,
}

/// The statements to go before a store and after it.
fn notes(lowerer: &mut Lowerer, site: &Site, all: &[Watched]) -> (String, String) {
    let (mut before, mut after) = (String::new(), String::new());
    for Watched { pointer, variables, store } in all {
        let (variable, own) = (&lowerer.tree[*pointer], &variables[store.record]);
        let prefix = site.record.map_or(String::new(), |record| format!("{record}->"));
        let (value, address) =
            (format!("{prefix}{}", variable.name), format!("({SIZE}){}", site.record.unwrap_or("1")));
        let (names, element) = (Names { record: &prefix, ..Names::default() }, format!("sizeof *{value}"));
        let assigned = assigned_value(site.expr, *pointer);
        let (known, slot) = (lowerer.fresh_limits(), &variable.slot);
        let (lower, upper) = (known.lower(), known.upper());

        before += &format!(
            "{} if ({own}.record != {address}) {{ __3c_verify(&{own}); {own}.record = 0;",
            known.declaration()
        );
        for other in variables.iter().filter(|&other| other != own) {
            before += &format!(
                "if ({other}.record == {address}) {{ {own} = {other}; {other}.record = 0; {other}.failure = 0; }}"
            );
        }
        before += "}";
        let is_same = format!("{own}.record && {own}.pointer == ({SIZE}){value}");
        before += &match assigned {
            Some(source) if lowerer.has_limits(source) => known.copy_of(site.limits) + ";",
            Some(_) => known.unlimited() + ";",
            // While the declared bounds are true, the pointer has those as well as any that were noted.
            None => format!(
                "{}; if ({is_same}) {{ \
                 if ({own}.failure || {own}.lower < {lower}) {{ {lower} = {own}.lower; }} \
                 if ({own}.failure || {own}.upper > {upper}) {{ {upper} = {own}.upper; }} }}",
                lowerer.declared_limits(slot, &value, element.clone(), names, known)
            ),
        };

        // Until the last store, a new struct's pointer may be anything, and must not be followed.
        let own_character = (store.is_last && slot.is_null_terminated()).then(|| format!("__typeof__(*{value})"));
        let character = assigned.map_or(own_character, |value| requirements::character(lowerer.tree, value));
        let comparison = Comparison {
            value: &value,
            limits: known,
            character: character.as_deref(),
            slot,
            element: &element,
            names,
        };
        let is_short = if store.is_restored && store.is_last {
            "0".to_owned()
        } else {
            requirements::is_short(lowerer, comparison)
        };
        // A call may also have given it a new value, which the callee has answered for.
        let is_kept = if is_store(site.expr) { String::new() } else { format!("({SIZE}){value} == {own}.pointer && ") };
        if !is_store(site.expr) {
            before += &format!("{own}.pointer = ({SIZE}){value};");
        }
        let (failure, length) =
            lowerer.message(&requirements::shortfall(&format!("`{}`", variable.name)), site.expr.at);
        after += &format!(
            "{own}.failure = {is_kept}{is_short} ? {failure} : 0; {own}.length = {length}; {own}.record = {address}; \
             {own}.pointer = ({SIZE}){value}; {own}.lower = {lower}; {own}.upper = {upper};"
        );
    }
    (before, after)
}

fn is_store(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Assign(..) | ExprKind::Step { .. })
}

/// The value that an expression gives to a pointer, if it gives it a new one.
fn assigned_value(expr: &Expr, pointer: DefId) -> Option<&Expr> {
    match &expr.kind {
        ExprKind::Assign(None, target, value) if target.variable() == Some(pointer) => Some(value),
        _ => None,
    }
}

/// In a store's target, the struct that has a pointer as its member, whether `->` follows it, and the rest of the path.
fn record_of<'l>(lowerer: &Lowerer, target: &'l Expr, pointer: DefId) -> Option<(&'l Expr, bool, String)> {
    let ExprKind::Member { base, member, is_arrow } = &target.kind else { return None };
    let name = &lowerer.tree[*member].name;
    if lowerer.tree[*member].storage == lowerer.tree[pointer].storage {
        return Some((base, *is_arrow, name.clone()));
    }
    let (outer, is_arrow, path) = record_of(lowerer, base, pointer).filter(|_| !is_arrow)?;
    Some((outer, is_arrow, format!("{path}.{name}")))
}

/// The part of a path such as `a->b.c` that is a member of `base`.
fn member_of<'e>(path: &'e Expr, base: &Expr) -> &'e Expr {
    match &path.kind {
        ExprKind::Member { base: inner, .. } if inner.id() != base.id() => member_of(inner, base),
        _ => path,
    }
}

/// What stands for an operand, and the start of its declaration. A constant needs none.
fn operand_variable(lowerer: &mut Lowerer, operand: &Expr) -> (String, String) {
    if lowerer.tree.is_null(operand) || lowerer.tree.constant(operand).is_some() {
        return (format!("({})", lowerer.text(operand.tokens.clone())), String::new());
    }
    let name = lowerer.fresh("value");
    let declaration = format!("__auto_type {name} = {}(", if operand.ty.is_integer() { "+" } else { "" });
    (name, declaration)
}

fn blank(lowerer: &mut Lowerer, tokens: std::ops::Range<usize>) {
    if !tokens.is_empty() {
        lowerer.replace(tokens, String::new());
    }
}
