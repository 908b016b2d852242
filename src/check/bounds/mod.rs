//! Checks that declared bounds stay true: at assignments, initializers, calls, returns, casts and accesses.
//!
//! Each full expression is run symbolically. What it stores to may leave variables with bounds other
//! than their declared ones, and at its end the declared must follow from those. What is proved false
//! is an error, and what is neither proved nor disproved a warning. Between statements only the
//! widening of null-terminated pointers is remembered.

mod calls;
mod declared;
mod expressions;
mod statements;
mod stores;
mod symbolic;
mod widening;

use rustc_hash::FxHashMap;

use self::stores::Stores;
use self::symbolic::{Atom, Extent, Location, Polynomial, Proof};
use self::widening::Facts;
pub use self::widening::Widening;
use super::tree::{Definition, Tree, VariableId};
use super::types::Type;
use super::{Finding, Severity};

/// The widening at each use of a variable, by its token, and whether a pointer is used that lacks bounds.
pub fn check(tree: &Tree, findings: &mut Vec<Finding>) -> (FxHashMap<usize, Widening>, bool) {
    let is_well_typed = findings.iter().all(|finding| finding.severity == Severity::Warning);
    let mut prover = Prover {
        is_well_typed,
        tree,
        findings,
        function: None,
        may_cover_enum: false,
        unknown_bounds: Vec::new(),
        live: Vec::new(),
        once_bounded: Vec::new(),
        stores: Stores::default(),
        facts: Facts::none(),
        exits: Vec::new(),
        widenings: FxHashMap::default(),
    };
    tree.globals.iter().for_each(|global| prover.stmt(global));
    tree.definitions.iter().for_each(|definition| prover.definition(definition));
    let lacks_bounds = prover.unknown_bounds.iter().any(|&found| prover.findings[found].severity == Severity::Error);
    (prover.widenings, lacks_bounds)
}

struct Prover<'p> {
    tree: &'p Tree,
    findings: &'p mut Vec<Finding>,
    /// Whether the function has a `switch` that leaves out only values that its `enum` may not have.
    may_cover_enum: bool,
    /// Otherwise a `return` may be missing only because it was in error.
    is_well_typed: bool,
    function: Option<&'p Definition>,
    /// The parameters and local variables in scope.
    live: Vec<VariableId>,
    /// The local variables without bounds that were given a value which had some.
    once_bounded: Vec<VariableId>,
    stores: Stores,
    facts: Facts,
    /// Which of the findings are about a pointer that lacks bounds.
    unknown_bounds: Vec<usize>,
    /// One for each enclosing loop and `switch`.
    exits: Vec<statements::Exits>,
    widenings: FxHashMap<usize, Widening>,
}

#[derive(Clone)]
struct Value {
    number: Polynomial,
    extent: Extent,
    /// The address that it was read from, where a test of it may widen bounds.
    read_from: Option<Polynomial>,
    /// For a pointer, what to name in a message.
    origin: Option<VariableId>,
}

impl Value {
    fn new(number: Polynomial, extent: Extent) -> Value {
        Value { number, extent, read_from: None, origin: None }
    }

    /// Assignments in one expression can square a value's size again and again, so a large one is forgotten.
    fn limited(self, at: usize) -> Value {
        const MOST_ATOMS: usize = 200;
        if self.number.weight() > MOST_ATOMS { Value::unique(at, self.extent) } else { self }
    }

    fn unique(at: usize, extent: Extent) -> Value {
        Value::new(Atom::Unique(at).into(), extent)
    }
}

/// An object that an expression designates.
#[derive(Clone)]
struct Object {
    location: Location,
    ty: Type,
    /// The bounds within which it lies: for an element, those of its array.
    within: Extent,
}

impl Prover<'_> {
    fn size_of(&self, ty: &Type) -> Polynomial {
        match (self.tree.size_of(ty), ty.array()) {
            (Some(size), _) => i128::from(size).into(),
            (None, Some((element, super::types::Length::Known(length)))) => {
                self.size_of(element).times(&i128::from(length).into())
            }
            _ if ty.is_void() || ty.function().is_some() => 1.into(),
            _ => Atom::Size(match *ty.kind {
                super::types::Kind::Record { id, .. } => format!("{id:?}"),
                _ => ty.unqualified().to_string(),
            })
            .into(),
        }
    }

    fn error(&mut self, at: usize, message: String) {
        self.findings.push(Finding { severity: Severity::Error, at, message });
    }

    fn warn(&mut self, at: usize, message: String) {
        self.findings.push(Finding { severity: Severity::Warning, at, message });
    }

    /// Makes warnings of the findings from a position on, where the Checked C compiler would prove less than is proved here.
    fn soften(&mut self, from: usize) {
        self.findings[from..].iter_mut().for_each(|finding| finding.severity = Severity::Warning);
    }

    /// Adds to the findings from a position on where the pointer that they are about comes from.
    fn cite(&mut self, from: usize, origin: Option<VariableId>) {
        let Some(name) = origin.map(|origin| &self.tree[origin].name) else { return };
        self.findings[from..].iter_mut().for_each(|finding| finding.message += &format!("; it comes from `{name}`"));
    }

    /// Reports unless `wanted` follows from `actual`. `what` names whatever has the wanted bounds.
    fn require(&mut self, value: &Value, wanted: &Extent, is_null_terminated: bool, what: &str, at: usize) {
        let Extent::Range(lower, upper) = wanted else { return };
        let (actual, before) = (&value.extent, self.findings.len());
        match actual.covers(lower, upper, is_null_terminated) {
            _ if *actual == Extent::Unknown => {
                self.unknown_bounds.push(self.findings.len());
                self.error(at, format!("{what} needs bounds, and this value's are unknown"));
            }
            Proof::False => self.error(at, format!("the bounds of {what} are wider than this value's")),
            Proof::Maybe => self.warn(at, format!("cannot prove that this value has the bounds of {what}")),
            Proof::True => {}
        }
        self.cite(before, value.origin);
    }
}
