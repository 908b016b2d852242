//! The program as inference sees it: an unknown for each pointer, and the constraints among them.

mod outline;
mod queries;
mod shape;
mod unions;

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::outline::Outline;
pub use self::queries::hideable_names;
pub use self::shape::{Function, HoleId, Level, Shape};
use super::Options;
use super::reason::{Demand, Reason};
pub use crate::ir::cfg::DefId;
use crate::ir::{self, DeclKind, Program};
use crate::syntax::bounds::Bounds;
use crate::syntax::keyword::Checked;
use crate::syntax::span::{Place, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PointerId(pub(super) u32);

impl PointerId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct UnitId(u32);

impl UnitId {
    pub fn at(index: usize) -> UnitId {
        UnitId(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Where a constraint comes from.
#[derive(Clone, Copy)]
pub struct Site<'p> {
    pub place: Place,
    /// The enclosing function or struct.
    pub scope: &'p str,
}

impl<'p> Site<'p> {
    pub fn of(decl: &'p ir::Decl) -> Site<'p> {
        Site { place: decl.place, scope: &decl.scope }
    }
}

/// A declaration, as a message names it.
pub fn subject(decl: &ir::Decl) -> String {
    match decl.kind {
        DeclKind::Result => format!("the result of `{}`", decl.scope),
        DeclKind::Parameter if decl.name.is_empty() => format!("a parameter of `{}`", decl.scope),
        DeclKind::Field { .. } => format!("`{}.{}`", decl.scope, decl.name),
        _ => format!("`{}`", decl.name),
    }
}

#[derive(Default)]
pub struct Pointer<'p> {
    /// Its checked type is given, by the source or the library table, and nothing can make it wild.
    pub pinned: Option<Checked>,
    /// The least type that its origin allows, and a name for that origin.
    pub floor: Option<(Checked, Site<'p>, Box<str>)>,
    /// The greatest type that its uses allow.
    pub ceiling: Option<(Demand, Place)>,
    /// The type that says most about its origin, for a function that returns it.
    pub hint: Option<Checked>,
}

/// Wildness spreads along it.
#[derive(Clone, Copy)]
pub struct KindEdge {
    pub from: PointerId,
    pub to: PointerId,
    pub place: Place,
    pub why: Why,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Why {
    Assignment,
    Argument,
    Result,
    Redeclaration,
    /// From a function's interface to its inside, or back where no interface can be written.
    Interface,
    /// One token spells both.
    SharedText,
    /// The call needs a cast that cannot be written.
    NoCast,
    /// From a pointer to a struct, to a cast that gets it back from another type.
    Downcast,
}

/// A root cause, at one of the pointers that it makes wild directly.
#[derive(Clone)]
pub struct Seed<'p> {
    pub pointer: PointerId,
    pub reason: Reason,
    pub site: Site<'p>,
}

/// A declaration, as one, however many units read it.
pub struct Slot<'p> {
    pub decl: &'p ir::Decl,
    pub unit: UnitId,
    /// Its type in the function's own body; for a variable, the type that is declared.
    pub inside: Shape<'p>,
    /// Its type for callers; for a variable, its interface type if it has one.
    pub outside: Shape<'p>,
    /// The outermost level as the declaration will spell it. An interface type leaves this unchecked.
    pub declared: Option<PointerId>,
    pub interface: Interface,
    pub bounds: Option<Box<DeclaredBounds>>,
    /// The slot that stands for all the declarations of the same thing.
    pub symbol: DefId,
    /// For a parameter or a result, the function that is declared with it. Pointers to functions have none.
    pub function: Option<DefId>,
    /// For a parameter or a result, all the parameters of its signature.
    pub siblings: Option<Arc<[DefId]>>,
    /// Whether its function's address is taken, so that its type must match a pointer's.
    pub is_indirect: bool,
    /// The local variable or parameter that came into scope before it.
    pub previous: Option<DefId>,
}

/// An interface type that is there before conversion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interface {
    None,
    /// On this declaration or another of the same thing.
    Written {
        sees_inside: bool,
    },
    Library,
}

#[derive(Clone)]
pub struct DeclaredBounds {
    pub bounds: Bounds,
    /// The names by which it knows its function's parameters.
    pub parameters: Vec<String>,
    pub is_guessed: bool,
}

/// The result of an expression.
#[derive(Clone)]
pub struct Value<'p> {
    pub shape: Shape<'p>,
    pub source: Source,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Null,
    /// `&x` or an array. The compiler knows its bounds even if it is unchecked.
    Object,
    Literal,
    /// The result of the call with this index.
    Call(usize),
    Other,
}

/// A value that goes where a pointer is expected.
pub struct Transfer<'p> {
    pub expr: &'p ir::Expr,
    pub given: Shape<'p>,
    /// No pointer for an argument that has no parameter.
    pub wanted: Shape<'p>,
    pub conversion: Conversion,
    /// That of the constraints that it makes.
    pub place: Place,
    /// The innermost variable in scope.
    pub scope: Option<DefId>,
    /// Whether it is worked out when the program runs, and not in a static initializer.
    pub is_dynamic: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Conversion {
    Assignment,
    Cast,
    /// To the outside of a parameter. `needs_type` is false where any checked pointer will do.
    Argument {
        needs_type: bool,
    },
}

pub struct Call<'p> {
    pub written: &'p ir::Call,
    pub place: Place,
    pub function: Arc<Function<'p>>,
    pub arguments: Vec<Value<'p>>,
    /// What each parameter expects, with holes for its type variables.
    pub expected: Vec<Shape<'p>>,
    /// Empty if the arguments disagree.
    pub holes: Vec<HoleId>,
    pub result: Shape<'p>,
    /// Whether the result is the operand of a cast already.
    pub is_cast: bool,
    /// Whether the result is an array of zeroes, which a cast may make null-terminated.
    pub is_zeroed: bool,
    /// The innermost variable in scope.
    pub scope: Option<DefId>,
    /// The name of the function that it is in.
    pub caller: &'p str,
}

pub struct Downcast<'p> {
    pub cast: &'p ir::Cast,
    pub given: PointerId,
    pub wanted: Shape<'p>,
    pub site: Site<'p>,
    /// If only a struct of that type can get there: the pointers to it that the values come from.
    pub origins: Option<Vec<PointerId>>,
}

/// Where the object of an `&` lies.
#[derive(Clone)]
pub struct Address<'p> {
    /// The pointer that leads to the struct which it is a part of.
    pub through: Option<PointerId>,
    /// The outermost struct that starts where it does, or else its own type.
    pub whole: Shape<'p>,
    /// Whether that is the one that `through` points to.
    pub is_at_start: bool,
}

#[derive(Clone, Copy)]
pub struct Hook {
    /// The same for the pointers that pass functions to one another.
    pub class: usize,
    /// Whether the program stores any function there. Each of those answers for itself.
    pub has_functions: bool,
}

/// A constant number of bytes that is less than one of the objects that it is used as.
pub struct SmallAllocation {
    pub result: PointerId,
    pub place: Place,
    pub function: Option<DefId>,
    pub message: String,
}

pub struct Model<'p> {
    pub program: &'p Program,
    pub options: &'p Options,
    pub(super) outline: Outline<'p>,
    /// The declarations that keep their declared types for the sake of other code, and the parts of those that are functions.
    pub kept: FxHashSet<DefId>,
    /// The declarations whose interface types become their declared types, each with the annotation that it goes by.
    pub lifted: FxHashMap<DefId, Place>,
    pub pointers: Vec<Pointer<'p>>,
    pub slots: Vec<Slot<'p>>,
    pub kind_edges: Vec<KindEdge>,
    /// The first's type is at most the second's.
    pub type_edges: Vec<(PointerId, PointerId, Site<'p>)>,
    /// The type edges along which a place inside an array goes, as in `p = &a[i]`, and not the array.
    pub elements: FxHashSet<(PointerId, PointerId)>,
    /// The type edges that casts make, each with a name for its operand.
    pub(super) casts: Vec<(PointerId, PointerId, Site<'p>, String)>,
    /// The two arms of each `?:`, of which both or neither must be a `_Ptr`.
    pub arms: Vec<([PointerId; 2], Place)>,
    /// From `p < end`: the second is an array if the first is. It is never followed, so it may lie past the end.
    pub limits: Vec<([PointerId; 2], Place)>,
    /// Pointers that a loop reads until it finds a zero.
    pub scans: Vec<(PointerId, Place)>,
    /// The functions that become generic, and whose bodies can see their type variables.
    pub transparent: Vec<DefId>,
    /// The parameters and results whose generic interface types their functions' bodies are shown to keep to.
    pub proved_ports: FxHashSet<DefId>,
    /// The blocks in the types of function pointers that allocate or free.
    pub hook_ports: FxHashMap<DefId, Hook>,
    /// The results of allocators that give one byte where none is asked for.
    pub spare_bytes: FxHashSet<DefId>,
    /// Parameters of undefined functions, which take their types from their arguments.
    pub unseen: Vec<PointerId>,
    pub empty_strings: FxHashSet<PointerId>,
    pub seeds: Vec<Seed<'p>>,
    /// Each `void *`, and each cast that reads plain bytes anew: causes only if they turn out to have no bound.
    pub unless_bounded: Vec<Seed<'p>>,
    /// The `void *`s that stand for something with pointers in it, which no bound makes safe.
    pub opaque: FxHashSet<PointerId>,
    /// Each `_Assume_bounds_cast` to an unchecked pointer: a cause only if nothing else keeps its result wild.
    pub unless_wild: Vec<Seed<'p>>,
    pub small_allocations: Vec<SmallAllocation>,
    /// By their results, the calls that allocate one struct of a size that varies, all of which is then used.
    pub whole_allocations: FxHashMap<PointerId, &'p ir::Expr>,
    /// The casts to a pointer to a struct, from one that does not show such a struct to be there.
    pub downcasts: Vec<Downcast<'p>>,
    /// The results of those that have origins.
    pub proved_downcasts: FxHashSet<PointerId>,
    /// The pointers that are not followed back to their origins: they are moved, or reached through another type.
    pub(super) untraced: FxHashSet<PointerId>,
    /// For each `&x`.
    pub(super) addresses: FxHashMap<PointerId, Address<'p>>,
    pub calls: Vec<Call<'p>>,
    pub transfers: Vec<Transfer<'p>>,
    /// By pointer, the arguments that a format takes for strings.
    pub formatted: FxHashMap<PointerId, Vec<&'p ir::Expr>>,
    /// By the cast's own pointer, each buffer that is cast for a library function, which `cc` then holds to its bounds.
    pub held_casts: FxHashMap<PointerId, PointerId>,
    /// The uses of typedefs that have an unknown of their own, each with the typedef's pointer and its own name token.
    pub typedef_uses: FxHashMap<PointerId, (PointerId, Span)>,
    /// Parameters and results at the same place in two signatures that must be of one type.
    pub tied_ports: Vec<(DefId, DefId)>,
    /// The types written in casts and compound literals.
    pub type_names: Vec<Shape<'p>>,
    /// Each `_Assume_bounds_cast` in the source, with its function and what it claims.
    pub assumptions: FxHashMap<Place, (&'p str, String)>,
    /// Of each expression that yields a pointer.
    pub(super) shapes: FxHashMap<ir::Node, Shape<'p>>,
    pub(super) call_indices: FxHashMap<ir::Node, usize>,
    pub(super) holes: Vec<Option<Shape<'p>>>,
    pub(super) slot_ids: Vec<Vec<Option<DefId>>>,
    /// The declarations of each symbol that has several.
    pub(super) declarations: FxHashMap<DefId, Vec<DefId>>,
}

impl<'p> Index<DefId> for Model<'p> {
    type Output = Slot<'p>;

    fn index(&self, id: DefId) -> &Slot<'p> {
        &self.slots[id.index()]
    }
}

impl IndexMut<DefId> for Model<'_> {
    fn index_mut(&mut self, id: DefId) -> &mut Self::Output {
        &mut self.slots[id.index()]
    }
}

impl<'p> Model<'p> {
    pub fn new(program: &'p Program, options: &'p Options, outline: Outline<'p>) -> Model<'p> {
        // Room that is not used costs no memory, and a list that grows leaves its old copies behind.
        let decls: usize = program.units.iter().map(|unit| unit.decls.len()).sum();
        Model {
            program,
            options,
            outline,
            kept: FxHashSet::default(),
            lifted: FxHashMap::default(),
            scans: Vec::new(),
            formatted: FxHashMap::default(),
            held_casts: FxHashMap::default(),
            transparent: Vec::new(),
            proved_ports: FxHashSet::default(),
            hook_ports: FxHashMap::default(),
            spare_bytes: FxHashSet::default(),
            unseen: Vec::new(),
            empty_strings: FxHashSet::default(),
            unless_bounded: Vec::new(),
            opaque: FxHashSet::default(),
            shapes: FxHashMap::default(),
            call_indices: FxHashMap::default(),
            pointers: Vec::with_capacity(2 * decls),
            slots: Vec::with_capacity(decls),
            kind_edges: Vec::with_capacity(3 * decls),
            type_edges: Vec::with_capacity(3 * decls),
            elements: FxHashSet::default(),
            casts: Vec::new(),
            arms: Vec::new(),
            limits: Vec::new(),
            seeds: Vec::new(),
            unless_wild: Vec::new(),
            small_allocations: Vec::new(),
            whole_allocations: FxHashMap::default(),
            downcasts: Vec::new(),
            proved_downcasts: FxHashSet::default(),
            untraced: FxHashSet::default(),
            addresses: FxHashMap::default(),
            calls: Vec::with_capacity(decls),
            transfers: Vec::with_capacity(decls),
            typedef_uses: FxHashMap::default(),
            tied_ports: Vec::new(),
            type_names: Vec::new(),
            assumptions: FxHashMap::default(),
            holes: Vec::new(),
            slot_ids: program.units.iter().map(|unit| vec![None; unit.decls.len()]).collect(),
            declarations: FxHashMap::default(),
        }
    }
}

impl Slot<'_> {
    /// For each level, the unknown that says whether it counts as checked.
    pub fn counted_levels(&self) -> Vec<PointerId> {
        match self.interface {
            Interface::Written { sees_inside: false } | Interface::Library => {
                self.outside.levels().map(|level| level.id).collect()
            }
            _ => self.declared.into_iter().chain(self.inside.levels().skip(1).map(|level| level.id)).collect(),
        }
    }

    /// The unknowns of its type as it is declared.
    pub fn own_pointers(&self) -> impl Iterator<Item = PointerId> {
        self.declared.into_iter().chain(self.inside.levels().map(|level| level.id))
    }

    /// Whether it is an array itself, and no pointer to one.
    pub fn is_array(&self) -> bool {
        !self.is_parameter_or_result() && self.inside.level().is_some_and(|level| level.length().is_some())
    }

    /// Whether callers see it point to a type variable.
    pub fn is_generic(&self) -> bool {
        matches!(self.outside.core(), Shape::Variable(..))
    }

    pub fn is_parameter_or_result(&self) -> bool {
        matches!(self.decl.kind, DeclKind::Parameter | DeclKind::Result)
    }
}

impl DeclaredBounds {
    /// The positions of the parameters that it names.
    pub fn mentioned(&self) -> Vec<usize> {
        let mut positions = Vec::new();
        self.restate(|position| {
            positions.push(position);
            None
        });
        positions
    }

    /// The bounds with each parameter replaced, by position, where `text_of` has a text for it.
    pub fn restate(&self, mut text_of: impl FnMut(usize) -> Option<String>) -> Bounds {
        self.bounds.substitute(|name| text_of(self.parameters.iter().position(|parameter| parameter == name)?))
    }
}
