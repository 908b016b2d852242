//! Finds the functions whose `void *`s stand for whatever type the caller has.
//!
//! Such a function only tests them, returns them, or passes them to others like itself. Allocator wrappers
//! are the commonest: they return what an allocator does, and pass their parameter to `free` or `realloc`.

mod body;
mod handling;
mod hooks;
mod sizes;

use rustc_hash::FxHashMap;

use self::body::Finder;
pub use self::handling::Handling;
pub use self::hooks::{Hooks, may_have_hooks};
use super::link::{Instance, Symbols};
use crate::infer::Options;

use crate::ir::{self, Class, DeclId, Origin, ParameterList, Program, Signature, Type, Unit};
use crate::libc;
use crate::syntax::bounds::{Bounds, Measure};
use crate::syntax::keyword::Checked;

#[derive(Clone)]
pub struct Generic {
    /// The result, then the parameters. `None` for one that is not generic.
    pub ports: Vec<Option<Port>>,
    pub variables: Vec<&'static str>,
    /// The names of the parameters, for the bounds.
    pub parameters: Vec<String>,
    /// Whether the body would mean the same if it saw the type variables.
    pub is_transparent: bool,
    /// Whether the body is shown to keep to this signature.
    pub is_proved: bool,
    pub is_written: bool,
}

#[derive(Clone)]
pub struct Port {
    pub variable: &'static str,
    pub text: &'static str,
    pub role: Role,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Role {
    /// One object, which the function does not look into.
    Object,
    /// A block that it frees or resizes.
    Released,
    Allocated(Size),
    /// The block that it was given, or a new one of some size in its place.
    Resized,
}

#[derive(Clone, PartialEq, Eq)]
pub struct Size {
    pub factors: Vec<Factor>,
    /// Whether a size of zero gets one byte, as from `malloc(n ? n : 1)`.
    pub has_spare_byte: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Factor {
    /// By position.
    Parameter(usize),
    Number(i64),
}

#[derive(Default)]
pub struct Generics {
    /// By `Symbols::index`.
    pub functions: FxHashMap<usize, Generic>,
    /// By the index of their class, for the function pointers that allocate or free.
    pub hooks: FxHashMap<usize, Generic>,
}

/// The names that type variables take, each also with `const`.
const VARIABLES: [(&str, &str); 6] = [
    ("T", "const T"),
    ("U", "const U"),
    ("V", "const V"),
    ("W", "const W"),
    ("Elem", "const Elem"),
    ("Item", "const Item"),
];

pub fn find(program: &Program, symbols: &Symbols, hooks: &Hooks, options: &Options) -> Generics {
    let mut generics = Generics::default();
    let mut pending = Vec::new();
    for (index, declarations) in symbols.all.iter().enumerate() {
        if let Some(written) = declarations.iter().find_map(|declaration| Generic::written(program, declaration)) {
            generics.functions.insert(index, written);
        } else if !symbols.pointed_to.contains(&index) && can_become_generic(program, declarations) {
            pending.push(index);
        }
    }
    let context = Context { program, symbols, hooks, options };
    // A wrapper is recognised only after the function that it wraps.
    loop {
        let known = generics.functions.len() + generics.hooks.len();
        context.prove_written(&mut generics);
        hooks::recognise(&context, &mut generics);
        pending.retain(|&index| {
            let found = context.infer(&generics, index);
            found.map(|generic| generics.functions.insert(index, generic)).is_none()
        });
        if generics.functions.len() + generics.hooks.len() == known {
            break;
        }
    }
    generics
}

#[derive(Clone, Copy)]
struct Context<'c> {
    program: &'c Program,
    symbols: &'c Symbols<'c>,
    hooks: &'c Hooks<'c>,
    options: &'c Options,
}

impl Context<'_> {
    fn infer(&self, generics: &Generics, symbol: usize) -> Option<Generic> {
        let finder = Finder::new(*self, generics, &self.symbols.all[symbol])?;
        if self.options.allocators.iter().any(|name| self.symbols.all[symbol][0].decl.name == *name) {
            finder.named_allocator()
        } else {
            finder.generic()
        }
    }

    /// Notes the written signatures whose bodies do what they say.
    fn prove_written(&self, generics: &mut Generics) {
        let prove = |(&symbol, written): (&usize, &Generic)| {
            Some((symbol, Finder::new(*self, generics, &self.symbols.all[symbol])?.bears_out(written)?))
        };
        let unproved = generics.functions.iter().filter(|(_, generic)| generic.is_written && !generic.is_proved);
        let proved: Vec<_> = unproved.filter_map(prove).collect();
        generics.functions.extend(proved);
    }
}

impl Generic {
    pub fn bounds(&self, port: &Port) -> Option<Bounds> {
        let spell = |factor: &Factor| match *factor {
            Factor::Parameter(position) => self.parameters[position].clone(),
            Factor::Number(number) => number.to_string(),
        };
        match &port.role {
            Role::Object | Role::Resized => None,
            Role::Released => Some(Bounds::new(Measure::Bytes, "0")),
            Role::Allocated(size) => {
                Some(Bounds::new(Measure::Bytes, &Vec::from_iter(size.factors.iter().map(spell)).join(" * ")))
            }
        }
    }

    fn has_roles_of(&self, other: &Generic) -> bool {
        let same = |(own, other): (&Option<Port>, &Option<Port>)| match (own, other) {
            (Some(own), Some(other)) => own.role.is_like(&other.role),
            _ => own.is_none() && other.is_none(),
        };
        self.ports.len() == other.ports.len() && self.ports.iter().zip(&other.ports).all(same)
    }

    /// That of a declaration with type variables, if each of those has one of the known roles.
    fn written(program: &Program, declaration: &Instance) -> Option<Generic> {
        let unit = &program.units[declaration.unit.index()];
        let Type::Function(signature) = &declaration.decl.ty else { return None };
        let quantifier = signature.quantifier.as_ref()?;
        let mut ports = Vec::new();
        for port in signature.result_and_parameters() {
            let offered = unit[port].annotation.itype.as_deref().unwrap_or(&unit[port].ty);
            let variable = match offered {
                Type::Level(level) => match &level.inner {
                    Type::Base(base) => quantifier.variables.iter().position(|name| *name == base.identity),
                    _ => None,
                },
                _ => None,
            };
            let (Some(variable), Type::Level(level)) = (variable, offered) else {
                ports.push(None);
                continue;
            };
            let role = match level.checked? {
                Checked::Ptr => Role::Object,
                _ => Role::written(unit, signature, port)?,
            };
            let &(variable, text) = VARIABLES.get(variable)?;
            ports.push(Some(Port { variable, text, role }));
        }
        Some(Generic {
            ports,
            variables: VARIABLES.iter().take(quantifier.variables.len()).map(|(name, _)| *name).collect(),
            parameters: parameter_names(unit, signature),
            is_transparent: false,
            is_proved: false,
            is_written: true,
        })
    }

    /// That of `malloc` and its kin.
    fn of_library(decl: &ir::Decl) -> Option<Generic> {
        let is_allocator = libc::is_allocator(&decl.name) && decl.origin == Origin::SystemHeader;
        let entry = libc::lookup(&decl.name).filter(|_| is_allocator)?;
        let parameters: Vec<String> = entry.parameters.iter().map(|port| port.name.to_owned()).collect();
        let port = |(position, port): (usize, &libc::Port)| {
            let role = Role::of_bounds(port.bounds.as_ref()?, position == 0, &parameters)?;
            Some(Port { variable: VARIABLES[0].0, text: VARIABLES[0].0, role })
        };
        let ports = std::iter::once(&entry.result).chain(&entry.parameters).enumerate().map(port).collect();
        let variables = vec![VARIABLES[0].0];
        Some(Generic { ports, variables, parameters, is_transparent: false, is_proved: true, is_written: true })
    }
}

impl Role {
    pub fn checked(&self) -> Checked {
        if *self == Role::Object { Checked::Ptr } else { Checked::Array }
    }

    /// Whether the two are written the same way, but for the order of factors.
    fn is_like(&self, other: &Role) -> bool {
        match (self, other) {
            (Role::Allocated(own), Role::Allocated(other)) => own.is_like(other),
            _ => self == other,
        }
    }

    fn take_spare_byte_of(&mut self, other: &Role) {
        if let (Role::Allocated(own), Role::Allocated(other)) = (self, other) {
            own.has_spare_byte |= other.has_spare_byte;
        }
    }

    /// That of a result or a parameter which is annotated as an array.
    fn written(unit: &Unit, signature: &Signature, port: DeclId) -> Option<Role> {
        match &unit[port].annotation.bounds {
            Some(bounds) => Role::of_bounds(bounds, port == signature.result, &parameter_names(unit, signature)),
            None => (port == signature.result).then_some(Role::Resized),
        }
    }

    fn of_bounds(bounds: &Bounds, is_result: bool, parameters: &[String]) -> Option<Role> {
        let (Measure::Bytes, names) = bounds.factors()? else { return None };
        if !is_result {
            return (names == ["0"]).then_some(Role::Released);
        }
        let factor = |name: &str| match parameters.iter().position(|known| known == name) {
            Some(position) => Some(Factor::Parameter(position)),
            None => name.parse().ok().map(Factor::Number),
        };
        let factors = names.into_iter().map(factor).collect::<Option<_>>()?;
        Some(Role::Allocated(Size { factors, has_spare_byte: false }))
    }
}

impl Size {
    fn is_like(&self, other: &Size) -> bool {
        let [mut own, mut other] = [self.factors.clone(), other.factors.clone()];
        own.sort_unstable();
        other.sort_unstable();
        own == other
    }

    /// What a function that is only named as an allocator is taken to return: its integer parameters, multiplied.
    fn of_integers(unit: &Unit, signature: &Signature) -> Option<Size> {
        void_pointee(unit, &unit[signature.result].ty)?;
        let integers = signature.parameters.iter().enumerate().filter(|(_, port)| is_integer(&unit[**port].ty));
        let factors: Vec<Factor> = integers.map(|(position, _)| Factor::Parameter(position)).collect();
        (!factors.is_empty()).then_some(Size { factors, has_spare_byte: false })
    }
}

fn parameter_names(unit: &Unit, signature: &Signature) -> Vec<String> {
    signature.parameters.iter().map(|&port| unit[port].name.to_string()).collect()
}

fn is_integer(ty: &Type) -> bool {
    matches!(ty, Type::Base(base) if base.class == Class::Integer)
}

fn void_pointee<'u>(unit: &'u Unit, ty: &'u Type) -> Option<&'u ir::Base> {
    let Type::Level(level) = unit.resolve(ty) else { return None };
    if let Type::Base(base) = &level.inner { Some(base).filter(|base| base.class == Class::Void) } else { None }
}

fn can_become_generic(program: &Program, declarations: &[Instance]) -> bool {
    declarations.iter().all(|declaration| {
        let unit = &program.units[declaration.unit.index()];
        let Type::Function(signature) = &declaration.decl.ty else { return false };
        let is_checked =
            |port: DeclId| matches!(unit.resolve(&unit[port].ty), Type::Level(level) if level.checked.is_some());
        let is_void = |port: &DeclId| void_pointee(unit, &unit[*port].ty).is_some();
        let mut voids = signature.result_and_parameters().filter(is_void).peekable();
        declaration.decl.origin == Origin::Source
            && matches!(declaration.decl.kind, ir::DeclKind::Function(_))
            && unit[signature.result].layout.start.is_some_and(|place| program.owns(place.file))
            && voids.peek().is_some()
            && voids.all(|port| unit[port].annotation.is_empty() && !is_checked(port))
            && can_be_annotated(program, unit, signature)
    })
}

/// Whether each `void *` has room for bounds, and each integer for a name.
fn can_be_annotated(program: &Program, unit: &Unit, signature: &Signature) -> bool {
    let has_room = |port: DeclId| match &unit[port] {
        decl if void_pointee(unit, &decl.ty).is_some() => {
            decl.layout.annotation.is_some_and(|place| program.owns(place.file))
        }
        decl if port != signature.result && is_integer(&decl.ty) => !decl.name.is_empty() || decl.layout.name.is_some(),
        _ => true,
    };
    matches!(signature.list, ParameterList::Prototype)
        && signature.quantifier.is_none()
        && signature.result_and_parameters().all(has_room)
}
