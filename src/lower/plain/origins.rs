//! Follows a plain pointer back, through casts and arithmetic, to the places where its limits start.

use super::contracts::Contract;
use super::locals::Local;
use super::passing::{self, Channel};
use super::{Wide, around, windows};
use crate::check::tree::{DefId, Expr, ExprKind, Storage};
use crate::check::types::Length;
use crate::ir::samples::{EXACT, OF_FILE};
use crate::libc;
use crate::lower::accesses::has_temporary;
use crate::lower::limits::Names;
use crate::lower::{Limits, Lowerer, SIZE};
use crate::syntax::keyword::Checked;

#[derive(Clone, Copy)]
pub enum Origin<'l> {
    Local(DefId),
    /// All of an array or a variable, which the value is or lies in.
    Object {
        whole: &'l Expr,
        tag: u32,
    },
    /// A variable or a member.
    Declared {
        holder: &'l Expr,
        contract: Contract<'l>,
    },
    Result(Contract<'l>),
    /// A new copy of a string.
    Duplicate,
    Returned(Channel),
    Recent(DefId),
    /// A checked local whose true bounds are kept beside it.
    Tracked(Limits),
}

#[derive(Default)]
pub struct Origins<'l> {
    /// Each with the expression whose value it describes.
    pub found: Vec<(&'l Expr, Origin<'l>)>,
    /// Whether the value may also come from elsewhere.
    is_partial: bool,
    pub is_backward: bool,
}

/// What may be so of a value's limits.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Reach {
    pub is_limited: bool,
    /// They may be less than the whole object.
    pub is_declared: bool,
    pub is_counted: bool,
    pub is_backward: bool,
}

impl Reach {
    pub fn of(contract: Contract, owner: Option<DefId>) -> Reach {
        let is_declared = contract.tag != EXACT;
        Reach {
            is_limited: true,
            is_declared,
            is_counted: is_declared && contract.is_counted(owner),
            is_backward: false,
        }
    }

    pub fn with(self, other: Reach) -> Reach {
        Reach {
            is_limited: self.is_limited || other.is_limited,
            is_declared: self.is_declared || other.is_declared,
            is_counted: self.is_counted || other.is_counted,
            is_backward: self.is_backward || other.is_backward,
        }
    }

    /// Code that steps back from a cursor knows what lies before it, and a count does not.
    pub fn adjustment(self, wide: Wide) -> String {
        if self.is_counted && self.is_backward { format!("{} = 0;", wide.limits.lower()) } else { String::new() }
    }
}

impl<'l> Origins<'l> {
    pub fn of_value(lowerer: &Lowerer<'l>, value: &'l Expr) -> Origins<'l> {
        let mut origins = Origins::default();
        origins.value(lowerer, value);
        origins
    }

    /// None if Checked C checks the access, or it cannot be out of bounds.
    pub fn of_access(lowerer: &Lowerer<'l>, object: &'l Expr) -> Origins<'l> {
        let mut origins = Origins::default();
        origins.access(lowerer, object, true);
        origins
    }

    pub fn reach(&self, lowerer: &Lowerer) -> Reach {
        let own = Reach { is_backward: self.is_backward, ..Reach::default() };
        self.found.iter().fold(own, |reach, (_, origin)| {
            reach.with(match *origin {
                Origin::Local(local) => lowerer.plain.locals[&local].reach,
                Origin::Object { tag, .. } => Reach { is_limited: true, is_declared: tag != EXACT, ..Reach::default() },
                Origin::Declared { holder, contract } => Reach::of(contract, holder.variable()),
                Origin::Duplicate => Reach { is_limited: true, ..Reach::default() },
                Origin::Result(contract) => Reach::of(contract, None),
                Origin::Returned(_) | Origin::Recent(_) | Origin::Tracked(_) => passing::REACH,
            })
        })
    }

    pub fn only_local(&self) -> Option<DefId> {
        match self.found[..] {
            [(_, Origin::Local(local))] if !self.is_partial => Some(local),
            _ => None,
        }
    }

    fn add(&mut self, value: &'l Expr, origin: Option<Origin<'l>>) {
        match origin.filter(|_| !has_temporary(value)) {
            Some(origin) => self.found.push((value, origin)),
            None => self.is_partial = true,
        }
    }

    /// Whoever sets the length of an array at the end of a struct may fill it first, and is held to the struct until then.
    fn array(&mut self, lowerer: &Lowerer<'l>, array: &'l Expr, origin: Origin<'l>) {
        if array.variable().is_some_and(|id| windows::state(lowerer, id).is_some()) {
            self.part(lowerer, array, array);
        }
        self.add(array, Some(origin));
    }

    /// With `is_fixed`, the object so far is a part of `object` that is sure to lie inside it.
    fn access(&mut self, lowerer: &Lowerer<'l>, object: &'l Expr, is_fixed: bool) {
        let (pointer, index) = match &object.kind {
            ExprKind::Member { base, is_arrow: false, .. } => return self.access(lowerer, base, is_fixed),
            ExprKind::Member { base: pointer, .. } | ExprKind::Dereference(pointer) => (&**pointer, Some(0)),
            ExprKind::Index { pointer, index } => (&**pointer, lowerer.tree.constant(index)),
            _ => return,
        };
        let array = pointer.written();
        let Some((_, length)) = array.ty.array().filter(|_| pointer.ty.checked().is_none()) else {
            if pointer.ty.checked().is_none() {
                self.is_backward |= index.is_some_and(|index| index < 0);
                self.value(lowerer, pointer);
            }
            return;
        };
        let is_inside =
            matches!((length, index), (Length::Known(length), Some(index)) if (0..length.into()).contains(&index));
        match own_origin(lowerer, array, true) {
            _ if is_fixed && is_inside => self.access(lowerer, array, true),
            Some(origin) => self.array(lowerer, array, origin),
            None if matches!(array.kind, ExprKind::Member { .. }) => self.part(lowerer, array, array),
            None => self.access(lowerer, array, false),
        }
    }

    fn value(&mut self, lowerer: &Lowerer<'l>, value: &'l Expr) {
        let is_local = |target: &Expr| target.variable().filter(|local| lowerer.plain.locals.contains_key(local));
        let duplicates = |id: DefId| lowerer.tree[id].is_from_library && lowerer.tree[id].name == "strdup";
        let points_into_first =
            |id: DefId| lowerer.tree[id].is_from_library && libc::points_into_first(&lowerer.tree[id].name);
        match &value.kind {
            _ if value.ty.array().is_some() => match own_origin(lowerer, value, false) {
                Some(origin) => self.array(lowerer, value, origin),
                None => self.part(lowerer, value, value),
            },
            _ if value.ty.pointee().is_none() => self.is_partial = true,
            ExprKind::Cast { operand: inner, .. } | ExprKind::Binary(",", _, inner) => self.value(lowerer, inner),
            ExprKind::Binary(operator, left, right) => {
                let (pointer, offset) = if left.ty.inner().is_some() { (left, right) } else { (right, left) };
                self.is_backward |= *operator == "-";
                if may_change_blocks(lowerer, offset) { self.is_partial = true } else { self.value(lowerer, pointer) }
            }
            ExprKind::Conditional { then: Some(then), otherwise, .. } => {
                self.value(lowerer, then);
                self.value(lowerer, otherwise);
            }
            ExprKind::AddressOf(object) => self.part(lowerer, value, object),
            ExprKind::Assign(None, target, given) if is_local(target).is_none() => self.value(lowerer, given),
            ExprKind::Call(call)
                if !call.arguments.is_empty() && call.callee.variable().is_some_and(points_into_first) =>
            {
                self.value(lowerer, &call.arguments[0])
            }
            ExprKind::Call(call) if lowerer.with_checks && call.callee.variable().is_some_and(duplicates) => {
                self.add(value, Some(Origin::Duplicate))
            }
            ExprKind::Call(call) => {
                let contract = Contract::of_result(lowerer, &call.callee, &call.function.result);
                let channel = call.callee.variable().and_then(|callee| Channel::of(lowerer, callee, None));
                let contract = contract.filter(|own| own.suits(lowerer, call));
                self.add(value, channel.map(Origin::Returned).or(contract.map(Origin::Result)));
            }
            _ => {
                let holder = if value.is_effect() { value.operands()[0] } else { value };
                let is_array = lowerer.plain.is_enforced && holder.ty.checked() == Some(Checked::Array);
                let is_local_array = |id: &DefId| is_array && lowerer.tree[*id].storage == Storage::Automatic;
                let tracked = holder
                    .variable()
                    .filter(is_local_array)
                    .and_then(|id| lowerer.tracked.get(&id).copied())
                    .map(Origin::Tracked);
                let recent = holder.variable().filter(|id| lowerer.plain.recent.contains_key(id)).map(Origin::Recent);
                self.add(
                    value,
                    is_local(holder)
                        .map(Origin::Local)
                        .or(recent)
                        .or(tracked)
                        .or_else(|| declared(lowerer, holder, value)),
                );
            }
        }
    }

    /// `value` points into `object`, and has the limits of what holds that.
    fn part(&mut self, lowerer: &Lowerer<'l>, value: &'l Expr, object: &'l Expr) {
        match &object.kind {
            ExprKind::Member { base, is_arrow: false, .. } => self.part(lowerer, value, base),
            ExprKind::Member { base: pointer, .. } | ExprKind::Dereference(pointer) => self.value(lowerer, pointer),
            ExprKind::Index { pointer, index } => {
                self.is_backward |= lowerer.tree.constant(index).is_some_and(|index| index < 0);
                self.value(lowerer, pointer);
            }
            ExprKind::Name(_) if object.ty.array().is_some() => self.add(value, own_origin(lowerer, object, false)),
            // A static struct may be initialised beyond its type, and the linker gives some variables their places.
            ExprKind::Name(variable) => {
                let is_own = matches!(lowerer.tree[*variable].storage, Storage::Automatic | Storage::Parameter(_));
                self.add(
                    value,
                    (is_own && lowerer.with_checks).then_some(Origin::Object { whole: object, tag: EXACT }),
                );
            }
            _ => self.is_partial = true,
        }
    }
}

/// Whether an offset may be the distance between a block and the one that has taken its place.
pub fn may_change_blocks(lowerer: &Lowerer, offset: &Expr) -> bool {
    let relocated = &lowerer.plain.relocated;
    !relocated.is_empty()
        && offset.find(|part| part.variable().is_some_and(|named| relocated.contains(&named))).is_some()
}

/// The limits that an array has by itself. `is_indexed` says that an access subscripts it right here.
fn own_origin<'l>(lowerer: &Lowerer<'l>, array: &'l Expr, is_indexed: bool) -> Option<Origin<'l>> {
    if let Some(origin) = declared(lowerer, array, array) {
        return Some(origin);
    }
    let (_, length) = array.ty.array().filter(|_| lowerer.with_checks)?;
    // One element, or none, stands for any number.
    let is_stated = !matches!(length, Length::Unstated | Length::Known(0 | 1));
    let tag = match &array.kind {
        ExprKind::String(_) => EXACT,
        ExprKind::Name(variable) => {
            let is_automatic = lowerer.tree[*variable].storage == Storage::Automatic && length != Length::Unstated;
            (is_stated || is_automatic).then_some(EXACT)?
        }
        ExprKind::Member { member, .. } => {
            let Storage::Member(record) = lowerer.tree[*member].storage else { return None };
            let record = &lowerer.tree[record];
            let has_statements = array.find(|part| matches!(part.kind, ExprKind::Statements(_))).is_some();
            if !is_stated
                || record.is_union
                || has_statements
                || lowerer.analysis.source.is_system(lowerer.tree[*member].at)
            {
                return None;
            }
            // Working programs run on from a last member, and clear several members from the first.
            let is_sure = is_indexed && record.members.as_ref()?.last() != Some(member);
            if is_sure { EXACT } else { lowerer.plain.is_enforced.then_some(OF_FILE)? }
        }
        _ => return None,
    };
    Some(Origin::Object { whole: array, tag })
}

/// The bounds of a member or a variable that `value` reads or moves.
pub fn declared<'l>(lowerer: &Lowerer<'l>, holder: &'l Expr, value: &Expr) -> Option<Origin<'l>> {
    let id = holder.variable().filter(|&id| !matches!(lowerer.tree[id].storage, Storage::Parameter(_)))?;
    let contract = Contract::of_variable(lowerer, id).filter(|contract| contract.is_measurable(lowerer, value.at))?;
    record_of(lowerer, holder)?;
    // A count is that of the pointer before it moves.
    let has_moved = value.is_effect() && !matches!(value.kind, ExprKind::Step { is_prefix: false, .. });
    (!(has_moved && contract.is_counted(Some(id)))).then_some(Origin::Declared { holder, contract })
}

/// What goes before the name of another member of the same struct. `None` if that cannot be evaluated twice.
pub fn record_of(lowerer: &Lowerer, holder: &Expr) -> Option<String> {
    let ExprKind::Member { base, is_arrow, .. } = &holder.kind else { return Some(String::new()) };
    let is_repeatable = !base.has_side_effect()
        && base.find(|part| part.ty.qualifiers.is_volatile || matches!(part.kind, ExprKind::Other(_))).is_none();
    is_repeatable.then(|| format!("({}){}", lowerer.text(base.tokens.clone()), if *is_arrow { "->" } else { "." }))
}

/// Lowers an origin so that it stores its limits.
pub fn supply<'l>(
    lowerer: &mut Lowerer<'l>,
    value: &'l Expr,
    supplies: &[(Origin<'l>, Wide)],
    inner: impl FnOnce(&mut Lowerer<'l>),
) {
    // The value may be a step that opens a window.
    let holder = supplies.iter().find_map(|(origin, _)| match origin {
        Origin::Declared { holder, .. } => holder.variable(),
        _ => None,
    });
    let (is_open, state) = (lowerer.fresh("open"), holder.and_then(|holder| windows::state(lowerer, holder)));
    let before = state.as_ref().map_or(String::new(), |state| format!("{SIZE} {is_open} = {state};"));
    around(lowerer, value, &before, inner, |lowerer, name| {
        let statement = |&(origin, wide): &(Origin, Wide)| match origin {
            Origin::Local(local) => match lowerer.plain.locals[&local] {
                // Its address may have been kept, and stored through.
                Local { wide: own, is_lent: true, .. } => wide.copy_if_holding(own, name),
                Local { wide: own, .. } => wide.copy_of(own) + ";",
            },
            // The member of another struct has another block.
            Origin::Recent(holder) => wide.copy_if_holding(lowerer.plain.recent[&holder], name),
            Origin::Object { whole, tag } => {
                let text = lowerer.text(whole.tokens.clone());
                let start =
                    if whole.id() == value.id() { format!("({SIZE}){name}") } else { format!("({SIZE})&{text}") };
                wide.set(&start, &format!("{start} + sizeof({text})"), tag) + ";"
            }
            Origin::Declared { holder, contract } => {
                let record = record_of(lowerer, holder).unwrap_or_default();
                let names = Names { record: &record, owner: holder.variable(), ..Names::default() };
                let stored = contract.stored(lowerer, name, names, wide);
                let known =
                    holder.variable().map_or(String::new(), |id| windows::known_limits(lowerer, id, name, wide));
                if state.is_some() { format!("if (!{is_open}) {{ {stored} }} else {{ {known} }}") } else { stored }
            }
            Origin::Tracked(own) => wide.set(&own.lower(), &own.upper(), OF_FILE) + ";",
            Origin::Result(_) | Origin::Duplicate | Origin::Returned(_) => String::new(),
        };
        supplies.iter().map(statement).collect()
    });
}
