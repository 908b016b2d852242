//! Follows the `void *`s of one function through its body, to see whether it needs to know what they point to.

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::{Generic, Generics, Port, void_pointee};
use crate::infer::Options;
use crate::infer::constraints::link::{Instance, Symbols};
use crate::ir::{self, BinaryOp, Class, DeclId, Expr, ExprKind, Origin, Program, Signature, Stmt, Type, UnaryOp, Unit};
use crate::syntax::bounds::{Bounds, Measure};
use crate::syntax::token::Lexer;

/// The names that type variables take, each also with `const`.
const VARIABLES: [(&str, &str); 6] = [
    ("T", "const T"),
    ("U", "const U"),
    ("V", "const V"),
    ("W", "const W"),
    ("Elem", "const Elem"),
    ("Item", "const Item"),
];

/// What one function does with a set of its `void *`s that are assigned to one another.
#[derive(Clone, Default)]
struct Usage {
    /// The factors of the size of each allocation that they are given.
    allocations: Vec<Option<Vec<String>>>,
    is_released: bool,
    /// They are given something that is neither null, nor each other, nor an allocation.
    has_other_value: bool,
    /// They are converted to another type, or stored.
    has_other_use: bool,
}

pub struct Finder<'f> {
    program: &'f Program,
    options: &'f Options,
    symbols: &'f Symbols<'f>,
    generics: &'f Generics,
    declarations: &'f [Instance<'f>],
    definition: &'f Instance<'f>,
    unit: &'f Unit,
    signature: &'f Signature,
    sets: UnionFind<u32>,
    usages: FxHashMap<DeclId, Usage>,
    /// Each value of each integer variable. `None` for one that is computed from its old value.
    integers: FxHashMap<DeclId, Vec<Option<&'f Expr>>>,
    is_transparent: bool,
}

impl<'f> Finder<'f> {
    pub fn new(
        program: &'f Program,
        options: &'f Options,
        symbols: &'f Symbols<'f>,
        generics: &'f Generics,
        declarations: &'f [Instance<'f>],
    ) -> Option<Self> {
        let definition = declarations.iter().max_by_key(|declaration| declaration.decl.body.is_some())?;
        let unit = &program.units[definition.unit.0];
        Some(Finder {
            program,
            options,
            symbols,
            generics,
            declarations,
            definition,
            unit,
            signature: unit.signature(&definition.decl.ty)?,
            sets: UnionFind::new(unit.decls.len()),
            usages: FxHashMap::default(),
            integers: FxHashMap::default(),
            is_transparent: true,
        })
    }

    pub fn generic(mut self) -> Option<Generic> {
        let (unit, signature) = (self.unit, self.signature);
        let is_void = |port: &DeclId| void_pointee(unit, &unit[*port].ty).is_some();
        let mut roles: Vec<(DeclId, Option<Bounds>)> = Vec::new();
        if self.options.allocators.contains(&self.definition.decl.name) {
            let is_integer =
                |port: &&DeclId| matches!(&unit[**port].ty, Type::Base(base) if base.class == Class::Integer);
            let sizes: Vec<String> =
                signature.parameters.iter().filter(is_integer).map(|&port| unit[port].name.clone()).collect();
            let is_sized = is_void(&signature.result) && !sizes.is_empty() && !sizes.iter().any(String::is_empty);
            roles.push((signature.result, Some(Bounds::new(Measure::Bytes, &is_sized.then_some(sizes)?.join(" * ")))));
            self.is_transparent = false;
        } else {
            let body = &self.definition.decl.body.as_ref().filter(|body| !body.is_checked)?.block;
            self.note_integers(body);
            self.stmt(body);
            for port in signature.result_and_parameters().filter(is_void) {
                roles.push((port, self.role(port)?));
            }
        }

        let mut names = VARIABLES.into_iter().filter(|(name, _)| self.is_free(name));
        let mut of_set: Vec<(u32, (&str, &str))> = Vec::new();
        let mut generic_ports = vec![None; signature.parameters.len() + 1];
        for (port, bounds) in roles {
            let set = self.sets.find(port.0);
            if of_set.iter().all(|(known, _)| *known != set) {
                of_set.push((set, names.next()?));
            }
            let (variable, constant) = of_set.iter().find(|(known, _)| *known == set)?.1;
            let text = if void_pointee(unit, &unit[port].ty)?.is_const { constant } else { variable };
            generic_ports[signature.result_and_parameters().position(|other| other == port)?] =
                Some(Port { variable, text, bounds });
        }
        Some(Generic {
            ports: generic_ports,
            variables: of_set.into_iter().map(|(_, (variable, _))| variable).collect(),
            parameters: signature.parameters.iter().map(|&port| unit[port].name.clone()).collect(),
            is_transparent: self.is_transparent,
        })
    }

    /// The bounds of a generic result or parameter. `None` if it cannot be generic.
    fn role(&self, port: DeclId) -> Option<Option<Bounds>> {
        let is_with = |other: &DeclId| self.sets.equiv(port.0, other.0);
        let usages: Vec<&Usage> =
            self.usages.iter().filter(|(other, _)| is_with(other)).map(|(_, usage)| usage).collect();
        let allocations: Vec<_> = usages.iter().flat_map(|usage| &usage.allocations).collect();
        let is_released = usages.iter().any(|usage| usage.is_released);
        let has_other_use = usages.iter().any(|usage| usage.has_other_use);
        if usages.iter().any(|usage| usage.has_other_value) {
            return None;
        }
        match (port == self.signature.result, allocations.first()) {
            // What it does with new memory, such as clearing it, tells nothing of the type.
            (true, Some(first)) => {
                let is_fresh = !self.usages.get(&port)?.has_other_use;
                let size = first.as_ref().filter(|_| is_fresh && allocations.iter().all(|other| other == first))?;
                Some(Some(Bounds::new(Measure::Bytes, &size.join(" * "))))
            }
            (false, _) if is_released && !self.usages.get(&port)?.has_other_use => {
                Some(Some(Bounds::new(Measure::Bytes, "0")))
            }
            (_, None) if !is_released && !has_other_use && self.signature.parameters.iter().any(is_with) => Some(None),
            _ => None,
        }
    }

    /// Whether a name means nothing else in any declaration of the function.
    fn is_free(&self, name: &str) -> bool {
        self.declarations.iter().all(|declaration| {
            let (unit, decl) = (&self.program.units[declaration.unit.0], declaration.decl);
            let end = decl.body.as_ref().map_or(decl.place.offset, |body| body.end);
            let text =
                self.program.text(decl.place.file).get(decl.place.offset as usize..end as usize).unwrap_or_default();
            unit.macros.iter().all(|found| found.name != name)
                && unit.decls.iter().all(|other| other.name != name)
                && Lexer::new(&String::from_utf8_lossy(text), 0).all(|token| token.text != name)
        })
    }

    fn note_integers(&mut self, body: &'f Stmt) {
        body.walk(self.unit, &mut |expr| {
            let (target, value) = match &expr.kind {
                ExprKind::Assign(operator, target, value) => (target, operator.is_none().then_some(&**value)),
                ExprKind::Unary(UnaryOp::Step { .. } | UnaryOp::AddressOf, target) => (target, None),
                _ => return,
            };
            target.name().inspect(|&name| self.integers.entry(name).or_default().push(value));
        });
    }

    /// The parameters and numbers that a size is the product of.
    fn factors(&self, size: &'f Expr, depth: u32) -> Option<Vec<String>> {
        match &size.uncast().kind {
            _ if size.constant() == Some(1) => Some(Vec::new()),
            ExprKind::Binary(BinaryOp::Multiply, left, right) => {
                Some([self.factors(left, depth)?, self.factors(right, depth)?].concat())
            }
            // `n ? n : 1` spares `malloc` a size of zero, though a caller may count on the byte.
            ExprKind::Conditional { then: Some(then), otherwise, condition }
                if !self.options.buildable
                    && otherwise.constant() == Some(1)
                    && condition.name().is_some()
                    && condition.name() == then.name() =>
            {
                self.factors(then, depth)
            }
            ExprKind::Name(name) => {
                let mut values = self
                    .integers
                    .get(name)
                    .into_iter()
                    .flatten()
                    .copied()
                    .chain(self.unit[*name].initializer.as_deref().map(Some));
                match (values.next(), values.next(), self.unit[*name].kind) {
                    (None, _, ir::DeclKind::Parameter) => Some(vec![self.unit[*name].name.clone()]),
                    (Some(value), None, ir::DeclKind::Local { is_static: false }) => {
                        self.factors(value?, depth.checked_sub(1)?)
                    }
                    _ => None,
                }
            }
            ExprKind::Integer(number) => Some(vec![number.to_string()]),
            _ => None,
        }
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
            _ => stmt.expressions().into_iter().for_each(|expr| self.discard(expr)),
        }
        stmt.parts().into_iter().for_each(|part| self.stmt(part));
    }

    /// An expression whose value is at most tested.
    fn discard(&mut self, expr: &'f Expr) {
        match &expr.kind {
            ExprKind::Name(_) => {}
            ExprKind::Cast(cast) if matches!(&cast.ty, Type::Base(base) if base.class == Class::Void) => {
                self.discard(&cast.operand)
            }
            ExprKind::Unary(UnaryOp::Not, _) | ExprKind::Binary(BinaryOp::And | BinaryOp::Or, ..) => {
                expr.operands().into_iter().for_each(|operand| self.discard(operand));
            }
            ExprKind::Binary(BinaryOp::Equal | BinaryOp::Unequal, left, right) if left.is_null() || right.is_null() => {
                [left, right].into_iter().for_each(|operand| self.discard(operand));
            }
            ExprKind::Binary(BinaryOp::Equal | BinaryOp::Unequal, left, right)
                if self.tracked(left).and(self.tracked(right)).is_some() =>
            {
                self.tracked(left).inspect(|&compared| self.assign(compared, right));
            }
            ExprKind::Assign(None, target, value) if self.tracked(target).is_some() => {
                self.tracked(target).inspect(|&target| self.assign(target, value));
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
        let is_void = |name: DeclId| void_pointee(self.unit, &self.unit[name].ty).is_some();
        let is_allocation = matches!(value.uncast().kind, ExprKind::Call(_));
        self.is_transparent &= !is_void(target) || !matches!(self.unit[target].kind, ir::DeclKind::Local { .. });
        match &value.kind {
            _ if value.is_null() => {}
            ExprKind::Cast(cast) if is_allocation || void_pointee(self.unit, &cast.ty).is_some() => {
                self.is_transparent &= !is_void(target);
                self.assign(target, &cast.operand);
            }
            ExprKind::Conditional { condition, then: Some(then), otherwise } => {
                self.discard(condition);
                [then, otherwise].into_iter().for_each(|arm| self.assign(target, arm));
            }
            ExprKind::Call(call) => self.call(call, Some(target)),
            _ => match self.tracked(value) {
                Some(source) => {
                    self.sets.union(target.0, source.0);
                    self.is_transparent &= is_void(source) == is_void(target);
                    // A parameter with a type is no `void *`, and one that becomes typed is used.
                    self.usage(target).has_other_value |=
                        !is_void(source) && self.unit[source].kind == ir::DeclKind::Parameter;
                    self.usage(source).has_other_use |= is_void(source) != is_void(target);
                }
                None => {
                    self.usage(target).has_other_value = true;
                    self.consume(value);
                }
            },
        }
    }

    fn call(&mut self, call: &'f ir::Call, receiver: Option<DeclId>) {
        const DEEPEST: u32 = 4;
        let callee = call.callee.name().and_then(|name| self.callee(name));
        let Some((ports, parameters)) = callee.filter(|(ports, _)| ports.len() == call.arguments.len() + 1) else {
            receiver.inspect(|&receiver| self.usage(receiver).has_other_value = true);
            return std::iter::once(&call.callee).chain(&call.arguments).for_each(|operand| self.consume(operand));
        };
        let mut holders: Vec<(&str, DeclId)> = Vec::new();
        if let Some(receiver) = receiver {
            match &ports[0] {
                Some(Port { bounds: Some(size), .. }) => {
                    let factor = |name: &str| match parameters.iter().position(|known| known == name) {
                        Some(position) => self.factors(&call.arguments[position], DEEPEST),
                        None => Some(vec![name.to_owned()]),
                    };
                    let factors =
                        size.factors().and_then(|(_, names)| names.into_iter().map(factor).collect::<Option<Vec<_>>>());
                    self.usage(receiver)
                        .allocations
                        .push(factors.map(|factors| factors.concat()).filter(|factors| !factors.is_empty()));
                }
                port => self.usage(receiver).has_other_value |= port.is_none(),
            }
            holders.extend(ports[0].as_ref().map(|port| (port.variable, receiver)));
        }
        for (port, argument) in ports[1..].iter().zip(&call.arguments) {
            match (port, self.tracked(argument.uncast())) {
                (Some(port), Some(passed)) => {
                    self.usage(passed).is_released |= port.bounds.is_some();
                    self.is_transparent &= argument.name().is_some();
                    holders.push((port.variable, passed));
                }
                _ => {
                    let tied = port.as_ref().filter(|port| port.bounds.is_none() && !argument.is_null());
                    receiver
                        .filter(|_| tied.is_some())
                        .inspect(|&receiver| self.usage(receiver).has_other_value = true);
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

    /// The generic ports of a function that is known to have some, and the names of its parameters.
    fn callee(&self, name: DeclId) -> Option<(Vec<Option<Port>>, Vec<String>)> {
        if let Some(generic) =
            self.symbols.index(self.definition.unit, name).and_then(|index| self.generics.get(&index))
        {
            return Some((generic.ports.clone(), generic.parameters.clone()));
        }
        let decl = &self.unit[name];
        let is_allocator = matches!(decl.name.as_str(), "malloc" | "calloc" | "realloc" | "free")
            && decl.origin == Origin::SystemHeader;
        let entry = crate::libc::lookup(&decl.name).filter(|_| is_allocator)?;
        let port = |port: &crate::libc::Port| {
            port.is_generic.then(|| Port { variable: "T", text: "T", bounds: port.bounds.clone() })
        };
        Some((
            std::iter::once(&entry.result).chain(&entry.parameters).map(port).collect(),
            entry.parameters.iter().map(|port| port.name.to_owned()).collect(),
        ))
    }
}
