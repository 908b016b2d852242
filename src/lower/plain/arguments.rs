//! Holds the plain arguments of a call to what the callee needs, and takes the limits of its result.

use super::contracts::{self, Contract, Extent};
use super::origins::{Origin, Origins};
use super::passing::Channel;
use super::{Gathered, Wide, around, casts, gather, samples};
use crate::check::tree::{Bounds, Call, Expr, ExprKind};
use crate::ir::samples::EXACT;
use crate::libc::{self, StringUse};
use crate::lower::accesses::has_temporary;
use crate::lower::limits::Names;
use crate::lower::requirements::{self, Comparison};
use crate::lower::{Lowerer, SIZE, strings};

/// What one call needs beyond Checked C's checks.
#[derive(Default)]
pub struct Passed<'l> {
    arguments: Vec<(usize, Demand<'l>, Gathered)>,
    results: Vec<(Origin<'l>, Wide)>,
}

#[derive(Clone, Copy)]
enum Demand<'l> {
    Contract(Contract<'l>),
    /// The bounds that the library table has for the parameter.
    Library,
    Passed(Channel),
    String(StringUse),
}

impl<'l> Passed<'l> {
    /// `is_checked` says which arguments have a check already.
    pub fn of(
        lowerer: &mut Lowerer<'l>,
        call: &'l Call,
        whole: &Expr,
        is_checked: impl Fn(usize) -> bool,
    ) -> Passed<'l> {
        let results = lowerer.plain.supplies.remove(&whole.id()).unwrap_or_default();
        let mut passed = Passed { arguments: Vec::new(), results };
        if !lowerer.with_checks || has_temporary(whole) {
            return passed;
        }
        for (position, argument) in call.arguments.iter().enumerate() {
            let Some(demand) = demand(lowerer, call, position) else { continue };
            let origins = Origins::of_value(lowerer, argument);
            // A literal must stay one, and a part of a string need not hold its terminator.
            let is_literal = matches!(argument.written().kind, ExprKind::String(_));
            let is_read = matches!(demand, Demand::String(StringUse::Read));
            let is_scanned = matches!(demand, Demand::String(StringUse::Scan(_)));
            let is_known = is_literal || is_checked(position) || (argument.ty.checked().is_some() && !is_scanned);
            if (is_known && !matches!(demand, Demand::Passed(_))) || (is_read && origins.reach(lowerer).is_declared) {
                continue;
            }
            passed.arguments.extend(gather(lowerer, origins).map(|gathered| (position, demand, gathered)));
        }
        passed
    }

    pub fn is_empty(&self) -> bool {
        self.arguments.is_empty() && self.results.is_empty()
    }

    pub fn declarations(&self) -> String {
        self.arguments.iter().map(|(.., gathered)| gathered.declaration.as_str()).collect()
    }

    /// The statements that check the arguments, once all of them are in `values`.
    pub fn checks(&self, lowerer: &mut Lowerer, call: &Call, values: &[String]) -> String {
        let (names, mut text) = (Names { arguments: Some(values), ..Names::default() }, String::new());
        // A destination comes first, and how much goes there is measured from the others.
        for (position, demand, Gathered { wide, adjustment, .. }) in self.arguments.iter().rev() {
            let (value, at) = (&values[*position], call.arguments[*position].at);
            let what = requirements::argument_name(lowerer, call, *position);
            let failure = match *demand {
                Demand::Contract(contract) => {
                    text += &format!("{adjustment} {}", contract.check(lowerer, value, names, *wide, (&what, at)));
                    continue;
                }
                Demand::Passed(channel) => {
                    text += &format!("{adjustment} {}", channel.send(lowerer, value, *wide, at));
                    continue;
                }
                Demand::String(usage) => {
                    strings::overrun(lowerer, call, (*position, usage), values, wide.limits, false)
                }
                Demand::Library => {
                    let slot = &call.function.parameters[*position].1;
                    requirements::element_size(lowerer, slot).map(|element| {
                        let comparison =
                            Comparison { value, limits: wide.limits, character: None, slot, element: &element, names };
                        (requirements::is_short(lowerer, comparison), requirements::shortfall(&what))
                    })
                }
            };
            if let Some((condition, what)) = failure {
                let check = wide.fail_if(lowerer, &condition, EXACT, &what, at);
                text += &format!("{adjustment} if ({}) {{ {check} }}", wide.is_limited());
            }
        }
        text
    }

    /// The statements that store the limits of the result.
    pub fn results(&self, lowerer: &mut Lowerer, result: &str, values: &[String]) -> String {
        let names = Names { arguments: Some(values), ..Names::default() };
        let wides: Vec<Wide> = self.results.iter().map(|(_, wide)| *wide).collect();
        match self.results.first() {
            Some((Origin::Result(contract), _)) => {
                wides.iter().map(|wide| contract.stored(lowerer, result, names, *wide)).collect()
            }
            Some((Origin::Duplicate, _)) => {
                let (start, end) =
                    (format!("({SIZE}){result}"), format!("({SIZE}){result} + __builtin_strlen({result}) + 1"));
                wides.iter().map(|wide| format!("if ({result}) {{ {}; }}", wide.set(&start, &end, EXACT))).collect()
            }
            Some((Origin::Returned(channel), _)) => channel.receive(lowerer, result, &wides),
            _ => String::new(),
        }
    }
}

fn demand<'l>(lowerer: &Lowerer<'l>, call: &'l Call, position: usize) -> Option<Demand<'l>> {
    let slot = call.function.parameters.get(position).map(|(_, slot)| slot);
    let Some(callee) = call.callee.variable().map(|id| &lowerer.tree[id]).filter(|callee| callee.is_from_library)
    else {
        if let Some(channel) = call.callee.variable().and_then(|callee| Channel::of(lowerer, callee, Some(position))) {
            return Some(Demand::Passed(channel));
        }
        let contract = Contract::of(lowerer, slot?).filter(|own| own.suits(lowerer, call))?;
        return of_caller(lowerer, contract, &call.arguments[position]).map(Demand::Contract);
    };
    if let Some(usage) = strings::usage(&callee.name, call, position).or_else(|| libc::search(&callee.name, position)) {
        let has_bytes = slot.and_then(|slot| lowerer.tree.size_of(slot.ty.pointee()?)).is_none_or(|size| size == 1);
        return has_bytes.then_some(Demand::String(usage));
    }
    let (Bounds::Count(amount) | Bounds::Bytes(amount)) = slot?.bounds.as_deref()? else { return None };
    let is_held = !libc::stops_early(&callee.name, position) && lowerer.tree.constant(amount) != Some(0);
    is_held.then_some(Demand::Library)
}

/// As much of a parameter's bounds as every valid call must have.
fn of_caller<'l>(lowerer: &Lowerer, contract: Contract<'l>, argument: &Expr) -> Option<Contract<'l>> {
    // The size of an element is taken from the argument.
    let size = |ty: &crate::check::types::Type| lowerer.tree.size_of(ty.inner()?);
    let is_typed = contract.slot.ty.erased().is_some()
        || size(&argument.written().ty).is_some_and(|own| Some(own) == size(&contract.slot.ty));
    match contract.extent {
        Extent::Elements(_) | Extent::Range(..) if !is_typed => None,
        Extent::Range(lower, upper) => {
            [lower, upper].iter().all(|end| contracts::followed(end).is_empty()).then_some(contract)
        }
        _ => Some(without_terminator(lowerer, contract)),
    }
}

/// In `count(n + 1)` the last is a terminator, which is read only where there is one.
fn without_terminator<'l>(lowerer: &Lowerer, contract: Contract<'l>) -> Contract<'l> {
    match contract.extent {
        Extent::Elements(Expr { kind: ExprKind::Binary("+", count, added), .. })
            if lowerer.tree.constant(added).is_some() =>
        {
            Contract { extent: Extent::Elements(count), ..contract }
        }
        _ => contract,
    }
}

/// Lowers a value that is returned.
pub fn give_back<'l>(lowerer: &mut Lowerer<'l>, value: &'l Expr, inner: impl FnOnce(&mut Lowerer<'l>)) {
    let Some(definition) = lowerer.function.filter(|_| !lowerer.tree.is_null(value) && !has_temporary(value)) else {
        return inner(lowerer);
    };
    let result = &definition.function.result;
    if let Some(channel) = Channel::of(lowerer, definition.variable, None) {
        let Gathered { wide, declaration, adjustment } = gather(lowerer, Origins::of_value(lowerer, value))
            .unwrap_or_else(|| {
                let wide = Wide::new(lowerer);
                Gathered { wide, declaration: wide.declaration(), adjustment: String::new() }
            });
        return around(lowerer, value, &declaration, inner, |lowerer, name| {
            adjustment + &channel.send(lowerer, name, wide, value.at)
        });
    }
    let Some(contract) = Contract::of(lowerer, result) else {
        return casts::single(lowerer, value, result.offered(), "the result", inner);
    };
    if samples::is_sampling(lowerer) {
        let sample =
            |lowerer: &mut Lowerer, name: &str| samples::sample(lowerer, contract, name, Names::default(), "0");
        return around(lowerer, value, "", inner, sample);
    }
    let ty = result.ty.erased().filter(|_| contract.is_measurable(lowerer, value.at));
    let typed = |name: &str| ty.as_ref().map_or(name.to_owned(), |ty| format!("(({ty}){name})"));
    let contract = without_terminator(lowerer, contract);
    let origins =
        Some(Origins::of_value(lowerer, value)).filter(|_| ty.is_some() || matches!(contract.extent, Extent::Bytes(_)));
    let Some(Gathered { wide, declaration, adjustment }) = origins.and_then(|origins| gather(lowerer, origins)) else {
        return inner(lowerer);
    };
    around(lowerer, value, &declaration, inner, |lowerer, name| {
        adjustment + &contract.check(lowerer, &typed(name), Names::default(), wide, ("the result", value.at))
    });
}
