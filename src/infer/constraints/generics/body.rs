//! Follows the `void *`s of one function through its body, to see whether it needs to know what they point to.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::sizes::Sizes;
use super::{Context, Generic, Generics, Port, Role, Size, VARIABLES, parameter_names, void_pointee};
use crate::infer::constraints::link::Instance;
use crate::ir::{self, BinaryOp, Class, DeclId, Expr, ExprKind, Signature, Stmt, Type, UnaryOp, Unit};
use crate::syntax::token::Lexer;

/// What one function does with a set of its `void *`s that are assigned to one another.
#[derive(Clone, Default)]
struct Usage {
    /// The size of each allocation that they are given, if that is known.
    allocations: Vec<Option<Size>>,
    is_released: bool,
    /// They are given something that is neither null, nor each other, nor an allocation.
    has_other_value: bool,
    /// They are converted to another type, or stored.
    has_other_use: bool,
}

pub struct Finder<'f> {
    context: Context<'f>,
    generics: &'f Generics,
    declarations: &'f [Instance<'f>],
    definition: &'f Instance<'f>,
    unit: &'f Unit,
    signature: &'f Signature,
    /// `None` if there is no body to go by.
    sizes: Option<Sizes<'f>>,
    sets: UnionFind<u32>,
    usages: FxHashMap<DeclId, Usage>,
    /// The parameters that may still have their callers' values, at the statement that is being read.
    untouched: FxHashSet<DeclId>,
    /// Each variable with one that is copied to it, or with `None` for a caller's value.
    copies: Vec<(DeclId, Option<DeclId>)>,
    is_transparent: bool,
}

impl<'f> Finder<'f> {
    pub fn new(context: Context<'f>, generics: &'f Generics, declarations: &'f [Instance<'f>]) -> Option<Self> {
        let definition = declarations.iter().max_by_key(|declaration| declaration.decl.body.is_some())?;
        let unit = &*context.program.units[definition.unit.index()];
        let signature = unit.signature(&definition.decl.ty)?;
        let body = definition.decl.body.as_ref().filter(|body| !body.is_checked).map(|body| &body.block);
        let mut finder = Finder {
            context,
            generics,
            declarations,
            definition,
            unit,
            signature,
            sizes: body.map(|body| Sizes::of(unit, signature, body)),
            sets: UnionFind::new(unit.decls.len()),
            usages: FxHashMap::default(),
            untouched: signature.parameters.iter().copied().collect(),
            copies: Vec::new(),
            is_transparent: true,
        };
        body.into_iter().for_each(|body| finder.stmt(body));
        Some(finder)
    }

    pub fn generic(&self) -> Option<Generic> {
        self.sizes.as_ref()?;
        let roles: Vec<Option<Role>> = self.signature.result_and_parameters().map(|port| self.role(port)).collect();
        let ports = || self.signature.result_and_parameters().zip(&roles);
        let mut plain =
            ports().filter(|(port, role)| role.is_none() && self.is_void(*port)).map(|(port, _)| port).peekable();
        if plain.peek().is_none() {
            return self.with_roles(roles, self.is_transparent, true);
        }
        // An allocator may have a context beside its blocks.
        let is_apart = |port: DeclId| ports().all(|(other, role)| role.is_none() || !self.sets.equiv(port.0, other.0));
        let blocks: Vec<_> = roles.iter().map(|role| role.clone().filter(|role| *role != Role::Object)).collect();
        let is_allocator = blocks.iter().any(Option::is_some) && plain.all(is_apart);
        self.with_roles(blocks, false, true).filter(|_| is_allocator)
    }

    pub fn named_allocator(&self) -> Option<Generic> {
        let mut roles = vec![None; self.signature.parameters.len() + 1];
        roles[0] = Some(Role::Allocated(Size::of_integers(self.unit, self.signature)?));
        self.with_roles(roles, false, false)
    }

    /// The same signature, with what the body adds to it, if the body keeps to it. One that always fails, or frees
    /// nothing, keeps to any.
    pub fn bears_out(&self, claimed: &Generic) -> Option<Generic> {
        self.sizes.as_ref()?;
        let mut proved = Generic { is_proved: true, ..claimed.clone() };
        let ports = || self.signature.result_and_parameters().zip(&claimed.ports);
        let variable = |port: &Option<Port>| port.as_ref().map(|port| port.variable);
        for ((own, claim), port) in ports().zip(&mut proved.ports) {
            let mut related = ports().filter(|(other, _)| self.sets.equiv(own.0, other.0));
            related.all(|(_, other)| variable(other) == variable(claim)).then_some(())?;
            match (self.role(own), port) {
                (Some(role), Some(port)) if role.is_like(&port.role) => port.role.take_spare_byte_of(&role),
                (None | Some(Role::Object), None) => {}
                (_, Some(_)) if self.is_idle(own) => {}
                _ => return None,
            }
        }
        Some(proved)
    }

    /// Its signature as one of the functions that a hook may hold.
    pub fn in_class(&self, hook: &Generic, is_trusted: bool) -> Option<Generic> {
        let proved = self.bears_out(hook);
        let wanted = proved.as_ref().or(is_trusted.then_some(hook))?.ports.iter();
        let wanted = wanted.map(|port| Some(port.as_ref()?.role.clone())).collect();
        let mut generic = self.with_roles(wanted, false, proved.is_some())?;
        // A class has one type variable.
        generic.variables.truncate(1);
        let variable = *generic.variables.first()?;
        generic.ports.iter_mut().flatten().for_each(|port| (port.variable, port.text) = (variable, variable));
        Some(generic)
    }

    fn with_roles(&self, roles: Vec<Option<Role>>, is_transparent: bool, is_proved: bool) -> Option<Generic> {
        let parameters = parameter_names(self.unit, self.signature);
        let mut names = VARIABLES.into_iter().filter(|(name, _)| self.is_free(name));
        let mut of_set: Vec<(u32, (&str, &str))> = Vec::new();
        let mut ports = Vec::new();
        for (port, role) in self.signature.result_and_parameters().zip(roles) {
            let Some(role) = role else {
                ports.push(None);
                continue;
            };
            let set = self.sets.find(port.0);
            if of_set.iter().all(|(known, _)| *known != set) {
                of_set.push((set, names.next()?));
            }
            let (variable, constant) = of_set.iter().find(|(known, _)| *known == set)?.1;
            let text = if void_pointee(self.unit, &self.unit[port].ty)?.is_const { constant } else { variable };
            ports.push(Some(Port { variable, text, role }));
        }
        let variables = of_set.into_iter().map(|(_, (variable, _))| variable).collect();
        let generic = Generic { ports, variables, parameters, is_transparent, is_proved, is_written: false };
        let mut bounds = generic.ports.iter().flatten().filter_map(|port| generic.bounds(port));
        bounds.all(|bounds| bounds.factors().is_some()).then_some(generic)
    }

    fn is_void(&self, name: DeclId) -> bool {
        void_pointee(self.unit, &self.unit[name].ty).is_some()
    }

    fn usages_with(&self, port: DeclId) -> Vec<&Usage> {
        self.usages.iter().filter(|(other, _)| self.sets.equiv(port.0, other.0)).map(|(_, usage)| usage).collect()
    }

    /// Whether a result is always null, or a parameter is at most tested.
    fn is_idle(&self, port: DeclId) -> bool {
        let is_empty = |usage: &&Usage| {
            usage.allocations.is_empty() && !(usage.is_released || usage.has_other_value || usage.has_other_use)
        };
        self.usages_with(port).iter().all(is_empty) && !self.returns_argument()
    }

    /// `None` if it cannot be generic.
    fn role(&self, port: DeclId) -> Option<Role> {
        let usages = self.usages_with(port);
        if !self.is_void(port) || usages.iter().any(|usage| usage.has_other_value) {
            return None;
        }
        let allocations: Vec<&Option<Size>> = usages.iter().flat_map(|usage| &usage.allocations).collect();
        let is_released = usages.iter().any(|usage| usage.is_released);
        let has_parameter = self.signature.parameters.iter().any(|other| self.sets.equiv(port.0, other.0));
        // What it does with new memory, such as clearing it, tells nothing of the type.
        let is_untyped = self.usages.get(&port).is_none_or(|usage| !usage.has_other_use);
        if port == self.signature.result && !allocations.is_empty() {
            let size = common_size(&allocations).filter(|_| !self.returns_argument());
            let role = size.map(Role::Allocated).or((is_released && has_parameter).then_some(Role::Resized));
            return role.filter(|_| is_untyped);
        }
        if is_released {
            return (port != self.signature.result && is_untyped).then_some(Role::Released);
        }
        let is_unused = allocations.is_empty() && usages.iter().all(|usage| !usage.has_other_use);
        (is_unused && has_parameter).then_some(Role::Object)
    }

    fn returns_argument(&self) -> bool {
        let (mut seen, mut pending) = (FxHashSet::default(), vec![self.signature.result]);
        while let Some(variable) = pending.pop() {
            for (_, source) in self.copies.iter().filter(|(target, _)| *target == variable) {
                let Some(source) = source else { return true };
                pending.extend(seen.insert(*source).then_some(*source));
            }
        }
        false
    }

    /// Whether a name means nothing else in any declaration of the function.
    fn is_free(&self, name: &str) -> bool {
        self.declarations.iter().all(|declaration| {
            let (unit, decl) = (&self.context.program.units[declaration.unit.index()], declaration.decl);
            let end = decl.body.as_ref().map_or(decl.place.offset, |body| body.end);
            let text = self
                .context
                .program
                .text(decl.place.file)
                .get(decl.place.offset as usize..end as usize)
                .unwrap_or_default();
            unit.macros.iter().all(|found| found.name != name)
                && unit.decls.iter().all(|other| other.name != name)
                && Lexer::new(&String::from_utf8_lossy(text), 0).all(|token| token.text != name)
        })
    }

    fn tracked(&self, expr: &Expr) -> Option<DeclId> {
        let is_private = |name: &DeclId| {
            matches!(self.unit[*name].kind, ir::DeclKind::Parameter | ir::DeclKind::Local { is_static: false })
        };
        expr.name().filter(|name| is_private(name) && matches!(self.unit.resolve(&self.unit[*name].ty), Type::Level(_)))
    }

    fn usage(&mut self, variable: DeclId) -> &mut Usage {
        self.usages.entry(variable).or_default()
    }

    fn stmt(&mut self, stmt: &'f Stmt) {
        match stmt {
            Stmt::Return(Some(value)) => self.assign(self.signature.result, value),
            Stmt::Declare { declared, .. } => {
                for (&local, value) in
                    declared.iter().filter_map(|local| Some((local, self.unit[*local].initializer.as_ref()?)))
                {
                    self.assign(local, value);
                }
            }
            Stmt::Label(_) | Stmt::Case(..) | Stmt::DefaultCase => self.untouched.extend(&self.signature.parameters),
            _ => stmt.expressions().into_iter().for_each(|expr| self.discard(expr)),
        }
        match stmt {
            Stmt::Block(stmts) => stmts.iter().for_each(|part| self.stmt(part)),
            Stmt::Return(_) => self.untouched.clear(),
            Stmt::If(_, then, otherwise) => {
                let before = self.untouched.clone();
                self.stmt(then);
                let after_then = std::mem::replace(&mut self.untouched, before);
                self.stmt(otherwise);
                self.untouched.extend(after_then);
            }
            _ => stmt.parts().into_iter().for_each(|part| self.perhaps(|finder| finder.stmt(part))),
        }
    }

    /// Reads code that may not run.
    fn perhaps(&mut self, read: impl FnOnce(&mut Self)) {
        let before = self.untouched.clone();
        read(self);
        self.untouched.extend(before);
    }

    /// An expression whose value is at most tested.
    fn discard(&mut self, expr: &'f Expr) {
        match &expr.kind {
            ExprKind::Name(_) => {}
            ExprKind::Cast(cast) if matches!(&cast.ty, Type::Base(base) if base.class == Class::Void) => {
                self.discard(&cast.operand)
            }
            ExprKind::Unary(UnaryOp::Not, operand) => self.discard(operand),
            ExprKind::Binary(BinaryOp::And | BinaryOp::Or, left, right) => {
                self.discard(left);
                self.perhaps(|finder| finder.discard(right));
            }
            ExprKind::Binary(BinaryOp::Equal | BinaryOp::Unequal, left, right) if left.is_null() || right.is_null() => {
                [left, right].into_iter().for_each(|operand| self.discard(operand));
            }
            ExprKind::Binary(BinaryOp::Equal | BinaryOp::Unequal, left, right)
                if self.tracked(left).and(self.tracked(right)).is_some() =>
            {
                self.tracked(left).zip(self.tracked(right)).inspect(|&(left, right)| self.join(left, right));
            }
            ExprKind::Assign(None, target, value) if self.tracked(target).is_some() => {
                if let Some(target) = self.tracked(target) {
                    self.assign(target, value);
                    self.untouched.remove(&target);
                }
            }
            ExprKind::Call(call) => self.call(call, None),
            _ => self.consume(expr),
        }
    }

    /// An expression whose value goes where it is not followed.
    fn consume(&mut self, expr: &'f Expr) {
        match &expr.kind {
            ExprKind::Name(name) => self.usage(*name).has_other_use = true,
            ExprKind::Unary(UnaryOp::Not, _)
            | ExprKind::Binary(BinaryOp::And | BinaryOp::Or, ..)
            | ExprKind::Call(_) => self.discard(expr),
            ExprKind::Binary(BinaryOp::Equal | BinaryOp::Unequal, left, right)
                if [left, right].iter().all(|side| side.is_null() || self.tracked(side).is_some()) =>
            {
                self.discard(expr)
            }
            ExprKind::Statements(stmts) => stmts.iter().for_each(|stmt| {
                stmt.walk(self.unit, &mut |part| {
                    part.name().into_iter().for_each(|name| self.usage(name).has_other_value = true)
                })
            }),
            _ => {
                if let ExprKind::Assign(_, target, _)
                | ExprKind::Unary(UnaryOp::Step { .. } | UnaryOp::AddressOf, target) = &expr.kind
                {
                    target.name().into_iter().for_each(|name| self.usage(name).has_other_value = true);
                }
                expr.operands().into_iter().for_each(|operand| self.consume(operand));
            }
        }
    }

    fn assign(&mut self, target: DeclId, value: &'f Expr) {
        let is_allocation = matches!(value.uncast().kind, ExprKind::Call(_));
        self.is_transparent &= !self.is_void(target) || !matches!(self.unit[target].kind, ir::DeclKind::Local { .. });
        match &value.kind {
            _ if value.is_null() => {}
            ExprKind::Cast(cast) if is_allocation || void_pointee(self.unit, &cast.ty).is_some() => {
                self.is_transparent &= !self.is_void(target);
                self.assign(target, &cast.operand);
            }
            ExprKind::Conditional { condition, then: Some(then), otherwise } => {
                self.discard(condition);
                [then, otherwise].into_iter().for_each(|arm| self.assign(target, arm));
            }
            ExprKind::Call(call) => self.call(call, Some(target)),
            _ => match self.tracked(value) {
                Some(source) => {
                    self.join(target, source);
                    self.copies.push((target, Some(source)));
                    self.copies.extend(self.untouched.contains(&source).then_some((target, None)));
                }
                None => {
                    self.usage(target).has_other_value = true;
                    self.consume(value);
                }
            },
        }
    }

    fn join(&mut self, target: DeclId, source: DeclId) {
        let (is_void, is_alike) = (self.is_void(source), self.is_void(source) == self.is_void(target));
        self.sets.union(target.0, source.0);
        self.is_transparent &= is_alike;
        // A parameter with a type is no `void *`, and one that becomes typed is used.
        self.usage(target).has_other_value |= !is_void && self.unit[source].kind == ir::DeclKind::Parameter;
        self.usage(source).has_other_use |= !is_alike;
    }

    fn call(&mut self, call: &'f ir::Call, receiver: Option<DeclId>) {
        let Some(Generic { ports, .. }) =
            self.callee(call).filter(|callee| callee.ports.len() == call.arguments.len() + 1)
        else {
            receiver.inspect(|&receiver| self.usage(receiver).has_other_value = true);
            return std::iter::once(&call.callee).chain(&call.arguments).for_each(|operand| self.consume(operand));
        };
        self.is_transparent &= self.context.hooks.class_of_call(call).is_none();
        let mut holders: Vec<(&str, DeclId)> = Vec::new();
        if let Some(receiver) = receiver {
            match ports[0].as_ref().map(|port| &port.role) {
                Some(Role::Allocated(size)) => {
                    let size = self.sizes.as_ref().and_then(|sizes| sizes.at_call(size, &call.arguments));
                    self.usage(receiver).allocations.push(size);
                }
                Some(Role::Resized) => self.usage(receiver).allocations.push(None),
                Some(Role::Object) => self.copies.push((receiver, None)),
                _ => self.usage(receiver).has_other_value = true,
            }
            holders.extend(ports[0].as_ref().map(|port| (port.variable, receiver)));
        }
        for (port, argument) in ports[1..].iter().zip(&call.arguments) {
            match (port, self.tracked(argument.uncast())) {
                (Some(port), Some(passed)) => {
                    self.usage(passed).is_released |= port.role == Role::Released;
                    self.is_transparent &= argument.name().is_some();
                    holders.push((port.variable, passed));
                }
                _ => {
                    let is_passed_on =
                        port.as_ref().is_some_and(|port| port.role == Role::Object) && !argument.is_null();
                    if let Some(receiver) = receiver.filter(|_| is_passed_on) {
                        self.usage(receiver).has_other_value = true;
                    }
                    self.consume(argument);
                }
            }
        }
        for (variable, holder) in &holders {
            if let Some((_, first)) = holders.iter().find(|(other, _)| other == variable) {
                self.sets.union(first.0, holder.0);
            }
        }
    }

    /// The signature of what a call goes to, if that is known to be generic.
    fn callee(&self, call: &ir::Call) -> Option<Generic> {
        if let Some(class) = self.context.hooks.class_of_call(call) {
            return self.generics.hooks.get(&class).cloned();
        }
        let name = call.callee.name()?;
        let known = self
            .context
            .symbols
            .index(self.definition.unit, name)
            .and_then(|index| self.generics.functions.get(&index));
        known.cloned().or_else(|| Generic::of_library(&self.unit[name]))
    }
}

/// The size that all these allocations have.
fn common_size(allocations: &[&Option<Size>]) -> Option<Size> {
    let mut common = (*allocations.first()?).clone()?;
    for size in allocations {
        common.has_spare_byte |= size.as_ref().filter(|size| size.is_like(&common))?.has_spare_byte;
    }
    Some(common)
}
