//! A plain member or global and its lengths are stored one at a time, and between those stores its bounds are false.
//!
//! A function has a bit for each. The first store opens the window, and the pointer is unlimited while it is open. The
//! store that sets the last bit closes it, and there a new value must have the bounds that are declared.

use std::collections::BTreeSet;

use super::contracts::{self, Contract, Extent};
use super::origins::{self, Origin, Origins};
use super::survey::{Store, Survey};
use super::{Wide, around, as_declaration, gather, samples};
use crate::check::tree::{DefId, Expr, ExprKind, Storage};
use crate::ir::samples::MOST_TERMS;
use crate::lower::accesses::has_temporary;
use crate::lower::limits::Names;
use crate::lower::{Lowerer, SIZE};

/// The bit of the pointer. Those of its lengths follow.
const OWN: u64 = 1;
/// The bit of a store that opens the window and does nothing to close it.
const STRAY: u64 = 2 << MOST_TERMS;

pub struct Window<'l> {
    pointer: DefId,
    contract: Contract<'l>,
    /// The pointer and its lengths, each with its bits.
    members: Vec<(DefId, u64)>,
    /// The variable that holds those which are set.
    state: String,
    /// The bits that close it, if any do.
    closing: Option<u64>,
    /// The variables for a value of the pointer whose limits are known while it is open, and for those.
    given: Option<(String, Wide)>,
}

/// The members or globals that some bounds read, other than the pointer itself.
fn lengths(lowerer: &Lowerer, contract: Contract, pointer: DefId) -> Vec<DefId> {
    let mut lengths = contract.slot.bounds.as_ref().map_or(Vec::new(), |bounds| bounds.variables());
    lengths.retain(|&length| length != pointer && lowerer.tree[length].slot.ty.array().is_none());
    lengths
}

/// Finds the windows of a function, and yields the declarations of their variables.
pub fn begin<'l>(lowerer: &mut Lowerer<'l>, survey: &Survey<'l>) -> String {
    let used = survey.uses.iter().filter_map(|expr| expr.variable());
    let pointers: BTreeSet<DefId> = used.chain(survey.stores.iter().map(|store| store.holder)).collect();
    let mut text = String::new();
    for pointer in pointers {
        let is_local = matches!(lowerer.tree[pointer].storage, Storage::Automatic | Storage::Parameter(_));
        let Some(contract) = Contract::of_variable(lowerer, pointer).filter(|_| !is_local) else { continue };
        let members = members(lowerer, contract, pointer);
        let stores: Vec<Store> =
            survey.stores.iter().filter(|store| members.iter().any(|(id, _)| *id == store.holder)).copied().collect();
        if stores.is_empty() {
            continue;
        }
        let mut window =
            Window { pointer, contract, members, state: lowerer.fresh("window"), closing: None, given: None };
        let all = stores.iter().fold(0, |all, &store| all | window.bits(lowerer, store));
        // A store that cannot be followed keeps it open throughout.
        let is_followed = !stores.iter().any(|store| has_temporary(store.expr));
        // An array is there before its length.
        let first = if window.is_array() { OWN } else { 0 };
        text += &format!(
            "__attribute__((__unused__)) {SIZE} {} = {}u;",
            window.state,
            if is_followed { first } else { all }
        );
        if is_followed {
            lowerer.plain.stores.extend(stores.iter().map(|store| store.expr.id()));
            window.closing = window.closing_bits(lowerer, &stores, all & !STRAY).filter(|_| lowerer.with_checks);
        }
        if contract.is_plain && window.closing.is_some() {
            let (value, wide) = (lowerer.fresh("given"), Wide::new(lowerer));
            text += &format!("__attribute__((__unused__)) {SIZE} {value} = 0; {}", wide.declaration());
            window.given = Some((value, wide));
        }
        lowerer.plain.windows.push(window);
    }
    text
}

/// A sample has one bit for each of its terms.
fn members(lowerer: &Lowerer, contract: Contract, pointer: DefId) -> Vec<(DefId, u64)> {
    let groups = match samples::is_sampling(lowerer) {
        true => contracts::listed(contract.written).into_iter().skip(1).map(variables).collect(),
        false => Vec::from_iter(lengths(lowerer, contract, pointer).into_iter().map(|length| vec![length])),
    };
    let bits = (1..=MOST_TERMS).map(|position| 1 << position);
    let lengths = groups.into_iter().zip(bits).flat_map(|(group, bit)| group.into_iter().map(move |id| (id, bit)));
    std::iter::once((pointer, OWN)).chain(lengths).collect()
}

fn variables(expr: &Expr) -> Vec<DefId> {
    let mut found = Vec::new();
    expr.walk(&mut |part| found.extend(part.variable()));
    found
}

impl<'l> Window<'l> {
    /// Whether the pointer moves in a range that other members give.
    fn is_cursor(&self) -> bool {
        !self.contract.is_counted(Some(self.pointer))
    }

    fn is_array(&self) -> bool {
        self.contract.slot.ty.array().is_some()
    }

    /// Those that a store sets.
    fn bits(&self, lowerer: &Lowerer<'l>, Store { holder, expr }: Store<'l>) -> u64 {
        let own = self.members.iter().filter(|(id, _)| *id == holder).fold(0, |all, (_, bit)| all | bit);
        let given = if let ExprKind::Assign(None, _, value) = &expr.kind { Some(&**value) } else { None };
        match given {
            _ if own == 0 || samples::is_sampling(lowerer) => own,
            // Clearing comes before the real stores as often as it comes after them.
            Some(value) if lowerer.tree.is_null(value) => STRAY,
            None if self.is_array() => STRAY,
            // A range stays true as its pointer moves.
            None if holder == self.pointer && matches!(self.contract.extent, Extent::Range(..)) && expr.is_effect() => {
                0
            }
            _ if holder != self.pointer || !self.is_cursor() => own,
            Some(value) if !self.is_of_range(lowerer, value) => STRAY,
            _ => 0,
        }
    }

    /// Whether a value comes from the pointer itself or from an end of its range.
    fn is_of_range(&self, lowerer: &Lowerer<'l>, value: &'l Expr) -> bool {
        let origin = value.origin().filter(|_| !lowerer.tree.is_null(value));
        self.members.iter().any(|(id, _)| Some(*id) == origin)
    }

    fn closing_bits(&self, lowerer: &Lowerer, stores: &[Store], stored: u64) -> Option<u64> {
        let own = || stores.iter().filter(|store| store.holder == self.pointer);
        let steps = |of_pointer: bool| -> BTreeSet<String> {
            let chosen = stores.iter().filter(|store| (store.holder == self.pointer) == of_pointer);
            chosen.filter_map(|store| amount(lowerer, store.expr)).collect()
        };
        let names_lengths = |store: &Store| match &store.expr.kind {
            ExprKind::Assign(None, _, value) if lowerer.tree.is_null(value) => true,
            ExprKind::Assign(None, _, value) if matches!(value.uncast().kind, ExprKind::Call(_)) => {
                self.members[1..].iter().all(|(length, _)| variables(value).contains(length))
            }
            _ => false,
        };
        let is_closed = match stored {
            0 => false,
            _ if self.is_cursor() || self.is_array() => stored.count_ones() as usize == self.members.len() - 1,
            // The lengths are there already if the allocation is made from them.
            OWN => self.members.len() == 1 || own().all(names_lengths),
            _ if matches!(self.contract.extent, Extent::Range(..)) => stored & OWN != 0,
            // After `n -= 2; p++`, the count is still one short.
            _ => stored & OWN != 0 && (steps(true).is_empty() || steps(true) == steps(false)),
        };
        is_closed.then_some(stored)
    }
}

/// How far a store moves its target, as it is written.
fn amount(lowerer: &Lowerer, store: &Expr) -> Option<String> {
    match &store.kind {
        ExprKind::Step { .. } => Some("1".to_owned()),
        ExprKind::Assign(Some("+" | "-"), _, amount) => {
            Some(lowerer.text(amount.uncast().tokens.clone()).replace(['(', ')', ' '], ""))
        }
        _ => None,
    }
}

/// The variable that is not zero while a pointer's window is open.
pub fn state(lowerer: &Lowerer, pointer: DefId) -> Option<String> {
    lowerer.plain.windows.iter().find(|window| window.pointer == pointer).map(|window| window.state.clone())
}

/// A statement that gives `wide` the limits of a value that is read while the window is open, if they are known.
pub fn known_limits(lowerer: &Lowerer, pointer: DefId, value: &str, wide: Wide) -> String {
    let window = lowerer.plain.windows.iter().find(|window| window.pointer == pointer);
    window.and_then(|window| window.given.as_ref()).map_or(String::new(), |(given, known)| {
        format!("if ({given} && {given} == ({SIZE}){value}) {{ {}; }}", wide.copy_of(*known))
    })
}

/// A count that is taken down before its pointer moves leaves the pointer as long as it was.
fn remember(lowerer: &Lowerer, window: &Window, target: &Expr, store: &Expr) -> Option<String> {
    let ((given, wide), pointer) = (window.given.as_ref()?, &lowerer.tree[window.pointer]);
    let is_length = window.members[1..]
        .iter()
        .any(|(id, _)| Some(*id) == target.variable() && lowerer.tree[*id].storage == pointer.storage);
    let is_down = matches!(store.kind, ExprKind::Assign(Some("-"), ..) | ExprKind::Step { by: ..0, .. });
    let record = origins::record_of(lowerer, target)
        .filter(|_| is_length && is_down && window.contract.is_measurable(lowerer, store.at))?;
    let value = format!("({record}{})", pointer.name);
    let names = Names { record: &record, owner: Some(window.pointer), ..Names::default() };
    let stored = window.contract.stored(lowerer, &value, names, *wide);
    Some(format!("if (!{}) {{ {given} = ({SIZE}){value}; {}; {stored} }}", window.state, wide.limits.unlimited()))
}

/// Lowers a store to a pointer or a length that has a window.
pub fn store<'l>(lowerer: &mut Lowerer<'l>, expr: &'l Expr, inner: impl FnOnce(&mut Lowerer<'l>)) {
    let target = expr.operands()[0];
    let Some(holder) = target.variable() else { return inner(lowerer) };
    let is_kept = lowerer.plain.windows.iter().any(|window| window.pointer == holder && window.given.is_some());
    let gathered = match &expr.kind {
        ExprKind::Assign(None, _, value) if is_kept => {
            let origins = Origins::of_value(lowerer, value);
            // The same member of another struct has been held to these bounds already.
            let is_same = |origin: &Origin| matches!(origin, Origin::Declared { holder: from, .. } if from.variable() == Some(holder));
            if origins.found.iter().any(|(_, origin)| is_same(origin)) { None } else { gather(lowerer, origins) }
        }
        _ => None,
    };
    let mut before = gathered.as_ref().map_or(String::new(), |gathered| gathered.declaration.clone());
    let remembered: String =
        lowerer.plain.windows.iter().filter_map(|window| remember(lowerer, window, target, expr)).collect();
    if !remembered.is_empty() {
        before += &as_declaration(lowerer, &remembered);
    }
    around(lowerer, expr, &before, inner, |lowerer, result| {
        let windows = std::mem::take(&mut lowerer.plain.windows);
        let mut notes = String::new();
        for window in &windows {
            if let Some((value, wide)) = window.given.as_ref().filter(|_| window.pointer == holder) {
                notes += &match &gathered {
                    Some(given) => {
                        format!("{} {value} = ({SIZE}){result}; {};", given.adjustment, wide.copy_of(given.wide))
                    }
                    None => format!("{value} = 0;"),
                };
            }
            let (bits, state) = (window.bits(lowerer, Store { holder, expr }), &window.state);
            if bits != 0 {
                notes += &format!("{state} |= {bits}u;");
            }
            if let Some(closing) = window.closing.filter(|closing| closing & bits != 0) {
                let check = check(lowerer, window, target, expr).unwrap_or_default();
                let forget = window.given.as_ref().map_or(String::new(), |(given, _)| format!("{given} = 0;"));
                notes += &format!("if (({state} & {closing}u) == {closing}u) {{ {state} = 0; {check} {forget} }}");
            }
        }
        lowerer.plain.windows = windows;
        notes
    });
}

/// Holds the pointer's last value to its bounds, if the struct of this store still has that value.
fn check(lowerer: &mut Lowerer, window: &Window, target: &Expr, store: &Expr) -> Option<String> {
    let ((given, wide), pointer) = (window.given.as_ref()?, &lowerer.tree[window.pointer]);
    // What is stored through an address comes later.
    let is_beside = target.variable().is_some_and(|holder| lowerer.tree[holder].storage == pointer.storage);
    let record =
        origins::record_of(lowerer, target).filter(|_| is_beside && !matches!(store.kind, ExprKind::AddressOf(_)))?;
    let (value, what) = (format!("({record}{})", pointer.name), format!("`{}`", pointer.name));
    let names = Names { record: &record, owner: Some(window.pointer), ..Names::default() };
    let contract = Some(window.contract).filter(|contract| contract.is_measurable(lowerer, store.at))?;
    let check = contract.check(lowerer, &value, names, *wide, (&what, store.at));
    Some(format!("if ({given} && {given} == ({SIZE}){value}) {{ {check} }}"))
}
