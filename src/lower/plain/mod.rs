//! Bounds checks on plain pointers, which Checked C leaves alone.
//!
//! No type, layout or signature changes. A plain local pointer has two hidden variables beside it, with the limits of what
//! it was last given. Limits come from objects and allocations in any unit, and from the bounds on plain declarations in a
//! file with `#pragma ENFORCE_BOUNDS`. A value of any other origin is unlimited, so a doubt never stops a run.

mod arguments;
mod casts;
mod contracts;
mod locals;
mod origins;
pub mod passing;
mod recent;
mod samples;
mod survey;
mod windows;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::arguments::Passed;
use self::locals::Local;
use self::origins::{Origin, Origins};
use self::windows::Window;
use super::accesses::{OUT_OF_BOUNDS, has_temporary};
use super::{Limits, Lowerer, OnFailure, SIZE, Use};
use crate::check::tree::{DefId, Definition, Expr, ExprId, ExprKind};
use crate::ir::samples::EXACT;

/// What is to be done in one function.
#[derive(Default)]
pub struct Plain<'l> {
    is_enforced: bool,
    /// The variables and members whose values come from a reallocation.
    relocated: FxHashSet<DefId>,
    asks_block_sizes: bool,
    locals: FxHashMap<DefId, Local>,
    windows: Vec<Window<'l>>,
    recent: FxHashMap<DefId, Wide>,
    /// The rest are emptied as their expressions are lowered.
    accessed: FxHashSet<ExprId>,
    /// The values that locals are given.
    assigned: FxHashMap<ExprId, DefId>,
    /// The same for what is in `recent`, and the calls that end that.
    kept: FxHashMap<ExprId, DefId>,
    calls: FxHashSet<ExprId>,
    /// The addresses of locals that calls are given.
    lent: FxHashMap<ExprId, DefId>,
    /// By their operands, the trusted casts.
    assumed: FxHashMap<ExprId, &'l Expr>,
    returned: FxHashSet<ExprId>,
    stores: FxHashSet<ExprId>,
    sampled: FxHashSet<ExprId>,
    /// The places where limits start, with the variables that are to get them.
    supplies: FxHashMap<ExprId, Vec<(Origin<'l>, Wide)>>,
}

/// In the variable for a tag, the size of an element is above so many bits.
const TAG_BITS: u32 = 20;

/// The hidden variables of one value.
#[derive(Clone, Copy)]
pub struct Wide {
    limits: Limits,
    /// A trace has a third, which says whose bounds they are.
    is_tagged: bool,
}

/// How to come by the limits of a value: `declaration` goes before it is evaluated, and `adjustment` after.
struct Gathered {
    wide: Wide,
    declaration: String,
    adjustment: String,
}

impl Wide {
    fn new(lowerer: &mut Lowerer) -> Wide {
        Wide { limits: lowerer.fresh_limits(), is_tagged: matches!(lowerer.on_failure, OnFailure::Trace { .. }) }
    }

    fn tag(self) -> String {
        format!("__3c_tag{}", self.limits.0)
    }

    /// They start unlimited.
    fn declaration(self) -> String {
        let tag = if self.is_tagged { format!(", {} = 0", self.tag()) } else { String::new() };
        format!(
            "__attribute__((__unused__)) {SIZE} {} = 0, {} = ({SIZE})-1{tag};",
            self.limits.lower(),
            self.limits.upper()
        )
    }

    fn set(self, lower: &str, upper: &str, tag: impl std::fmt::Display) -> String {
        let tag = if self.is_tagged { format!(", {} = {tag}", self.tag()) } else { String::new() };
        format!("{} = {lower}, {} = {upper}{tag}", self.limits.lower(), self.limits.upper())
    }

    fn copy_of(self, other: Wide) -> String {
        self.set(&other.limits.lower(), &other.limits.upper(), other.tag())
    }

    /// A statement that gives them the values of another pair, if a pointer lies within those.
    fn copy_if_holding(self, other: Wide, pointer: &str) -> String {
        let (lower, upper) = (other.limits.lower(), other.limits.upper());
        format!("if ({lower} <= ({SIZE}){pointer} && ({SIZE}){pointer} <= {upper}) {{ {}; }}", self.copy_of(other))
    }

    fn is_limited(self) -> String {
        format!("{} != ({SIZE})-1", self.limits.upper())
    }

    /// A statement that fails if a condition on these limits holds. `demand` is the tag of the bounds that ask for them.
    fn fail_if(self, lowerer: &Lowerer, condition: &str, demand: u32, what: &str, at: usize) -> String {
        if !self.is_tagged {
            return lowerer.fail_if(condition, what, at);
        }
        let (lower, upper, tag) = (self.limits.lower(), self.limits.upper(), self.tag());
        let size = format!("({tag} >> {TAG_BITS})");
        // It reaches the last element if it would fail without that one.
        let is_tight = format!(
            "__extension__({{ int __3c_tight; {upper} -= {size}; __3c_tight = ({condition}); {upper} += {size}; \
             __3c_tight ? 1 + ({upper} - {lower} > {size}) : 0; }})"
        );
        let (own, place) = (format!("{tag} % (1 << {TAG_BITS})"), lowerer.analysis.source.locate(at));
        let note = lowerer.on_failure.tagged(place, what, [&own, &demand.to_string()], [condition, &is_tight]);
        format!("if ({}) {note};", self.is_limited())
    }
}

/// Works out what to do in a function, and yields the declarations that it needs.
pub fn begin<'l>(lowerer: &mut Lowerer<'l>, definition: &'l Definition) -> String {
    lowerer.plain = Plain::default();
    if !lowerer.with_checks && !samples::is_sampling(lowerer) {
        return String::new();
    }
    let survey = survey::Survey::of(lowerer.tree, definition);
    lowerer.plain = Plain {
        is_enforced: samples::is_sampling(lowerer) || lowerer.analysis.source.enforces_bounds(definition.start),
        relocated: survey.relocated(lowerer.tree),
        asks_block_sizes: survey.asks_block_sizes,
        returned: survey.returned.iter().map(|value| value.id()).collect(),
        ..Plain::default()
    };
    let windows = windows::begin(lowerer, &survey);
    if samples::is_sampling(lowerer) {
        return windows + &samples::begin(lowerer, definition, &survey);
    }
    lowerer.plain.accessed = survey.accessed.iter().map(|object| object.id()).collect();
    lowerer.plain.assumed = survey.assumed.iter().map(|&cast| (cast.operands()[0].id(), cast)).collect();
    windows + &recent::begin(lowerer, &survey) + &locals::begin(lowerer, definition, &survey)
}

/// Lowers a value that has limits to yield or to keep, and says whether it is one.
pub fn valued<'l>(lowerer: &mut Lowerer<'l>, expr: &'l Expr, used: Use, wanted: Option<Limits>) -> bool {
    let inner = |lowerer: &mut Lowerer<'l>| lowerer.expr(expr, used, wanted);
    if let Some(local) = lowerer.plain.assigned.remove(&expr.id()) {
        locals::assign(lowerer, local, expr, inner);
    } else if let Some(target) = lowerer.plain.kept.remove(&expr.id()) {
        recent::keep(lowerer, target, expr, inner);
    } else if let Some(local) = lowerer.plain.lent.remove(&expr.id()) {
        locals::lend(lowerer, local, expr, inner);
    } else if let Some(cast) = lowerer.plain.assumed.remove(&expr.id()) {
        casts::assumed(lowerer, cast, inner);
    } else if lowerer.plain.calls.remove(&expr.id()) {
        recent::forget(lowerer, expr, inner);
    } else if lowerer.plain.returned.remove(&expr.id()) {
        arguments::give_back(lowerer, expr, inner);
    } else if lowerer.plain.sampled.remove(&expr.id()) {
        samples::take(lowerer, expr, inner);
    } else if !matches!(expr.kind, ExprKind::Call(_))
        && let Some(supplies) = lowerer.plain.supplies.remove(&expr.id())
    {
        origins::supply(lowerer, expr, &supplies, inner);
    } else if lowerer.plain.stores.remove(&expr.id()) {
        windows::store(lowerer, expr, inner);
    } else {
        return false;
    }
    true
}

/// Lowers an object that is reached through a plain pointer with limits, and says whether it is one. It stays an object.
pub fn accessed<'l>(lowerer: &mut Lowerer<'l>, object: &'l Expr, used: Use) -> bool {
    if !lowerer.plain.accessed.remove(&object.id()) || has_temporary(object) {
        return false;
    }
    let Some(Gathered { wide, declaration, adjustment }) = gather(lowerer, Origins::of_access(lowerer, object)) else {
        return false;
    };
    let address = lowerer.fresh("address");
    lowerer.open(object, format!("(*__extension__({{ {declaration} __auto_type {address} = &("));
    lowerer.expr(object, used, None);
    let (lower, upper) = (wide.limits.lower(), wide.limits.upper());
    // One comparison, with a side that a loop need work out only once.
    let room = format!("({upper} < {lower} + sizeof *{address} ? 0 : {upper} - {lower} - sizeof *{address} + 1)");
    let is_outside = format!("({SIZE}){address} - {lower} >= {room}");
    let check = wide.fail_if(lowerer, &is_outside, EXACT, OUT_OF_BOUNDS, object.at);
    lowerer.close(object, format!("); {adjustment} {check} {address}; }}))"));
    true
}

/// Has each origin store its limits when it is lowered. `None` if none has any.
fn gather<'l>(lowerer: &mut Lowerer<'l>, origins: Origins<'l>) -> Option<Gathered> {
    let reach = origins.reach(lowerer);
    if !reach.is_limited {
        return None;
    }
    if let Some(local) =
        origins.only_local().filter(|local| !origins.is_backward && !lowerer.plain.locals[local].is_lent)
    {
        let wide = lowerer.plain.locals[&local].wide;
        return Some(Gathered { wide, declaration: String::new(), adjustment: String::new() });
    }
    let wide = Wide::new(lowerer);
    for (expr, origin) in origins.found {
        lowerer.plain.supplies.entry(expr.id()).or_default().push((origin, wide));
    }
    Some(Gathered { wide, declaration: wide.declaration(), adjustment: reach.adjustment(wide) })
}

/// Lowers a value with statements before and after it. `after` is given its name.
fn around<'l>(
    lowerer: &mut Lowerer<'l>,
    value: &Expr,
    before: &str,
    inner: impl FnOnce(&mut Lowerer<'l>),
    after: impl FnOnce(&mut Lowerer<'l>, &str) -> String,
) {
    // `__auto_type` refuses a bit-field.
    let (name, promotion) = (lowerer.fresh("value"), if value.ty.is_integer() { "+" } else { "" });
    lowerer.open(value, format!("(__extension__({{ {before} __auto_type {name} = {promotion}("));
    inner(lowerer);
    let after = after(lowerer, &name);
    lowerer.close(value, format!("); {after} {name}; }}))"));
}

/// Statements as a declaration, which may come before others.
fn as_declaration(lowerer: &mut Lowerer, statements: &str) -> String {
    format!("__attribute__((__unused__)) int {} = __extension__({{ {statements} 0; }});", lowerer.fresh("entry"))
}
