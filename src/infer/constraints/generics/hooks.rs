//! Finds the function pointers that allocate or free.
//!
//! Bounds are part of a function's type. So the pointers that pass functions to one another, and those functions, form a
//! *class*, all of which takes one signature or none does: the one that each of its functions bears out.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::body::Finder;
use super::{Context, Factor, Generic, Generics, Port, Role, Size, VARIABLES};
use super::{can_be_annotated, can_become_generic, is_integer, parameter_names, void_pointee};
use crate::infer::Options;
use crate::infer::constraints::link::{Instance, Symbols};
use crate::infer::model::{Function, Model};
use crate::ir::{self, DeclId, Node, Program, Signature, Type, Unit};
use crate::libc;

#[derive(Default)]
pub struct Hooks<'p> {
    classes: Vec<Class<'p>>,
    /// These two lead to positions in `classes`.
    by_type: FxHashMap<Node, usize>,
    by_call: FxHashMap<Node, usize>,
}

#[derive(Default)]
struct Class<'p> {
    /// The function types that are pointed to.
    types: Vec<(&'p Unit, &'p Signature)>,
    /// By `Symbols::index`.
    functions: Vec<usize>,
    /// Whether the options call it an allocator.
    is_named: bool,
}

/// Whether the address is taken of a function that could allocate, or of `free`.
pub fn may_have_hooks(program: &Program, symbols: &Symbols, options: &Options) -> bool {
    let could_allocate = |found: &Instance| {
        let unit = &program.units[found.unit.index()];
        let returns_block = |signature| Size::of_integers(unit, signature).is_some();
        libc::is_allocator(&found.decl.name) || unit.signature(&found.decl.ty).is_some_and(returns_block)
    };
    !options.allocators.is_empty() || symbols.pointed_to.iter().any(|&symbol| could_allocate(&symbols.all[symbol][0]))
}

impl<'p> Hooks<'p> {
    /// `model` is of the same program, read with no knowledge of hooks. It needs only what `Handling` lists.
    pub fn of(model: &Model<'p>, symbols: &Symbols) -> Self {
        let mut sets = UnionFind::new(model.slots.len());
        let redeclared = model.slot_ids().map(|slot| (slot, model[slot].symbol));
        for (a, b) in model.tied_ports.iter().copied().chain(redeclared) {
            sets.union(a.index(), b.index());
        }
        let root = |function: &Function| sets.find(function.result.index());
        let declarations =
            symbols.all.iter().enumerate().flat_map(|(index, all)| all.iter().map(move |own| (own, index)));
        let symbol_of: FxHashMap<Node, usize> = declarations.map(|(own, index)| (Node::of(own.decl), index)).collect();
        let mut classes: BTreeMap<usize, Class> = BTreeMap::new();
        let mut signatures: Vec<(Node, usize)> = Vec::new();
        let casts = model.type_names.iter().map(|shape| (shape, None));
        for (shape, slot) in model.slot_ids().map(|slot| (&model[slot].inside, Some(slot))).chain(casts) {
            let Some(function) = shape.function().filter(|function| has_void_pointer(model, function)) else {
                continue;
            };
            let (class, unit) = (classes.entry(root(function)).or_default(), model[function.result].unit);
            class.is_named |= slot.is_some_and(|slot| model.options.names_allocator(model[slot].decl));
            match model[function.result].function {
                Some(declared) => class.functions.extend(symbol_of.get(&Node::of(model[declared].decl))),
                None => {
                    class.types.push((model.unit(unit), function.signature));
                    signatures.push((Node::of(function.signature), root(function)));
                }
            }
        }
        // A function that is converted to another type, or comes from one, could be anything.
        for transfer in &model.transfers {
            let ends =
                [&transfer.given, &transfer.wanted].map(|shape| model.filled(shape).function().map(|own| root(own)));
            if ends[0] != ends[1] {
                ends.iter().flatten().for_each(|root| drop(classes.remove(root)));
            }
        }
        classes.retain(|_, class| !class.types.is_empty());
        let positions: FxHashMap<usize, usize> = classes.keys().copied().zip(0..).collect();
        let calls = model.calls.iter().filter(|call| model[call.function.result].function.is_none());
        let by_call = calls.filter_map(|call| Some((Node::of(call.written), *positions.get(&root(&call.function))?)));
        let by_type = signatures.into_iter().filter_map(|(signature, root)| Some((signature, *positions.get(&root)?)));
        Hooks { by_call: by_call.collect(), by_type: by_type.collect(), classes: classes.into_values().collect() }
    }

    pub fn class_of_type(&self, signature: &Signature) -> Option<usize> {
        self.by_type.get(&Node::of(signature)).copied()
    }

    pub fn class_of_call(&self, call: &ir::Call) -> Option<usize> {
        self.by_call.get(&Node::of(call)).copied()
    }
}

fn has_void_pointer(model: &Model, function: &Function) -> bool {
    function.result_and_parameters().any(|port| model[port].inside.level().is_some_and(|level| level.inner.is_void()))
}

/// Adds the classes whose functions are now all known to allocate or free alike, and those functions.
pub(super) fn recognise(context: &Context, generics: &mut Generics) {
    for (index, class) in context.hooks.classes.iter().enumerate() {
        if generics.hooks.contains_key(&index) {
            continue;
        }
        if let Some((hook, functions)) = signature_of(context, generics, class) {
            generics.hooks.insert(index, hook);
            generics.functions.extend(functions);
        }
    }
}

/// With the signatures that its functions gain.
fn signature_of(context: &Context, generics: &Generics, class: &Class) -> Option<(Generic, Vec<(usize, Generic)>)> {
    let types = &class.types;
    let mut functions = class.functions.clone();
    functions.sort_unstable();
    functions.dedup();
    let given = |symbol: usize| {
        let library = || context.symbols.all[symbol].iter().find_map(|found| Generic::of_library(found.decl));
        generics.functions.get(&symbol).filter(|generic| generic.is_written).cloned().or_else(library)
    };
    let finder = |symbol: usize| {
        let declarations = &context.symbols.all[symbol];
        Finder::new(*context, generics, declarations).filter(|_| can_become_generic(context.program, declarations))
    };
    let blocks = |symbol: &usize| given(*symbol).or_else(|| finder(*symbol)?.generic()).and_then(with_blocks_alone);
    let &(unit, first) = types.first()?;
    let mut hook = functions.iter().find_map(blocks).or_else(|| named(unit, first).filter(|_| class.is_named))?;
    if !types.iter().all(|&(unit, signature)| can_take(context.program, unit, signature, &hook)) {
        return None;
    }
    hook.is_proved = !functions.is_empty();
    let mut gained = Vec::new();
    for symbol in functions {
        if let Some(written) = given(symbol) {
            written.has_roles_of(&hook).then_some(())?;
            continue;
        }
        let own = finder(symbol)?.in_class(&hook, class.is_named)?;
        for (port, own) in hook.ports.iter_mut().flatten().zip(own.ports.iter().flatten()) {
            port.role.take_spare_byte_of(&own.role);
        }
        gained.push((symbol, own));
    }
    Some((hook, gained))
}

/// A context that is only passed along stays a plain `void *`, as other functions of the class may look into it.
fn with_blocks_alone(mut generic: Generic) -> Option<Generic> {
    generic.ports.iter_mut().for_each(|port| drop(port.take_if(|port| port.role == Role::Object)));
    let variable = VARIABLES[0].0;
    generic.ports.iter_mut().flatten().for_each(|port| (port.variable, port.text) = (variable, "void"));
    let mut roles = generic.ports.iter().flatten().map(|port| &port.role).peekable();
    let is_sized = roles.peek().is_some() && roles.all(|role| *role != Role::Resized);
    is_sized.then_some(Generic { variables: vec![variable], is_transparent: false, is_proved: true, ..generic })
}

fn named(unit: &Unit, signature: &Signature) -> Option<Generic> {
    let role = Role::Allocated(Size::of_integers(unit, signature)?);
    let mut ports = vec![None; signature.parameters.len() + 1];
    ports[0] = Some(Port { variable: VARIABLES[0].0, text: "void", role });
    let mut parameters = parameter_names(unit, signature);
    let unnamed = signature
        .parameters
        .iter()
        .zip(&mut parameters)
        .filter(|(port, name)| name.is_empty() && is_integer(&unit[**port].ty));
    unnamed.rev().zip(["size", "count"]).for_each(|((_, name), new)| new.clone_into(name));
    let variables = vec![VARIABLES[0].0];
    Some(Generic { ports, variables, parameters, is_transparent: false, is_proved: false, is_written: false })
}

/// Whether a function type has a class's signature, or can be given it.
fn can_take(program: &Program, unit: &Unit, signature: &Signature, hook: &Generic) -> bool {
    let names = parameter_names(unit, signature);
    let can_name = |factor: &Factor| match *factor {
        Factor::Parameter(at) => !names[at].is_empty() || !names.contains(&hook.parameters[at]),
        Factor::Number(_) => true,
    };
    let suits = |(own, port): (DeclId, &Option<Port>)| {
        let (Some(port), decl) = (port, &unit[own]) else { return true };
        let is_plain = matches!(unit.resolve(&decl.ty), Type::Level(level) if level.checked.is_none());
        let is_free = match &port.role {
            _ if !decl.annotation.is_empty() => {
                Role::written(unit, signature, own).is_some_and(|written| written.is_like(&port.role))
            }
            Role::Allocated(size) => size.factors.iter().all(can_name),
            _ => true,
        };
        is_plain && is_free && void_pointee(unit, &decl.ty).is_some()
    };
    signature.parameters.len() + 1 == hook.ports.len()
        && can_be_annotated(program, unit, signature)
        && signature.result_and_parameters().zip(&hook.ports).all(suits)
}
