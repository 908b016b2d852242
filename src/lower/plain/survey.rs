//! One pass over a function, for what it accesses, stores and calls.

use rustc_hash::FxHashSet;

use crate::check::tree::{DefId, Definition, Expr, ExprId, ExprKind, Initializer, Stmt, Storage, Tree};
use crate::check::types::Kind;

#[derive(Default)]
pub struct Survey<'l> {
    /// The objects that are read or written. Of `a[i].m`, that is only the whole.
    pub accessed: Vec<&'l Expr>,
    /// Each variable or member whose value is used, and each step of one.
    pub uses: Vec<&'l Expr>,
    /// The local variables, and the values that they and the parameters are given.
    pub declared: Vec<DefId>,
    pub assignments: Vec<(DefId, &'l Expr)>,
    /// Each `++`, `+=` and so on of one of those.
    pub moves: Vec<(DefId, &'l Expr)>,
    /// Those that can change in a way which is not listed.
    pub escaped: FxHashSet<DefId>,
    /// Each address of one that is an argument, and goes nowhere else.
    pub lent: Vec<(DefId, &'l Expr)>,
    pub stores: Vec<Store<'l>>,
    pub returned: Vec<&'l Expr>,
    pub returns_twice: bool,
    /// The calls but for those of the C library that resize nothing.
    pub calls: Vec<&'l Expr>,
    /// The trusted casts whose claims are to be checked.
    pub assumed: Vec<&'l Expr>,
    /// The arguments of parameters with bounds such as `count(2)` or `count(n + 1)`. That is the most that the function may
    /// use, and no length of the caller's, who may know that less will do.
    estimated: FxHashSet<ExprId>,
    pub asks_block_sizes: bool,
}

/// An assignment to a member or a global, a step of it, or its address.
#[derive(Clone, Copy)]
pub struct Store<'l> {
    pub holder: DefId,
    pub expr: &'l Expr,
}

impl<'l> Survey<'l> {
    pub fn of(tree: &Tree, definition: &'l Definition) -> Survey<'l> {
        let mut survey = Survey::default();
        survey.stmt(tree, &definition.body);
        survey
    }

    /// The variables and members whose values come, in any number of steps, from a reallocation.
    pub fn relocated(&self, tree: &Tree) -> FxHashSet<DefId> {
        let stored = self.stores.iter().filter_map(|store| Some((store.holder, *store.expr.operands().get(1)?)));
        let values: Vec<(DefId, &Expr)> = stored.chain(self.assignments.iter().copied()).collect();
        let callees = self.calls.iter().filter_map(|call| call.operands()[0].variable());
        let mut found: FxHashSet<DefId> =
            callees.filter(|&id| tree[id].name.to_lowercase().contains("realloc")).collect();
        let mut known = 0;
        while found.len() > std::mem::replace(&mut known, found.len()) {
            for (target, value) in &values {
                if value.find(|part| part.variable().is_some_and(|named| found.contains(&named))).is_some() {
                    found.insert(*target);
                }
            }
        }
        found
    }

    fn stmt(&mut self, tree: &Tree, stmt: &'l Stmt) {
        match stmt {
            Stmt::Block(stmts) | Stmt::Bundle(stmts) => stmts.iter().for_each(|stmt| self.stmt(tree, stmt)),
            Stmt::Declare(variable, _) if tree[*variable].storage != Storage::Automatic => {}
            Stmt::Declare(variable, initializer) => {
                self.declared.push(*variable);
                match initializer {
                    Some(Initializer::Value(value)) => self.assignments.push((*variable, value)),
                    Some(Initializer::List(_)) => _ = self.escaped.insert(*variable),
                    None => {}
                }
                stmt.expressions(&mut |expr| self.value(tree, expr));
            }
            Stmt::If(condition, then, otherwise) => {
                self.value(tree, condition);
                self.stmt(tree, then);
                self.stmt(tree, otherwise);
            }
            Stmt::Loop(repeated) => {
                repeated.condition.iter().chain(&repeated.step).for_each(|expr| self.value(tree, expr));
                self.stmt(tree, &repeated.body);
            }
            Stmt::Switch { value, body, .. } => {
                self.value(tree, value);
                self.stmt(tree, body);
            }
            Stmt::Return(Some(value)) => {
                self.returned.push(value);
                self.value(tree, value);
            }
            _ => stmt.expressions(&mut |expr| self.value(tree, expr)),
        }
    }

    fn value(&mut self, tree: &Tree, expr: &'l Expr) {
        match &expr.kind {
            ExprKind::Name(_) | ExprKind::Member { .. } | ExprKind::Index { .. } | ExprKind::Dereference(_) => {
                self.uses.extend(expr.variable().map(|_| expr));
                self.object(tree, expr, true);
            }
            ExprKind::AddressOf(object) => {
                self.change(tree, object, expr);
                self.object(tree, object, false);
            }
            ExprKind::Assign(_, target, _) | ExprKind::Step { target, .. } => {
                self.change(tree, target, expr);
                self.object(tree, target, true);
                expr.operands().into_iter().skip(1).for_each(|operand| self.value(tree, operand));
            }
            ExprKind::Statements(block) => self.stmt(tree, block),
            // An operand of `asm` or `_Generic` may be an object, and be written.
            ExprKind::Other(operands) => {
                for operand in operands {
                    self.escaped.extend(operand.variable());
                    self.object(tree, operand, false);
                }
            }
            _ => {
                let is_assumed = matches!(&expr.kind, ExprKind::BoundsCast(cast) if !cast.is_dynamic);
                self.assumed.extend((is_assumed && !self.estimated.contains(&expr.id())).then_some(expr));
                if let ExprKind::Call(call) = &expr.kind {
                    let name = call.callee.variable().map_or("", |callee| &tree[callee].name);
                    self.returns_twice |= name.contains("setjmp") || matches!(name, "vfork" | "getcontext");
                    let is_inert = call.callee.variable().is_some_and(|callee| tree[callee].is_from_library);
                    self.calls.extend((!is_inert || name == "realloc").then_some(expr));
                    for (argument, (_, parameter)) in call.arguments.iter().zip(&call.function.parameters) {
                        let size = parameter.bounds.iter().flat_map(|bounds| bounds.expressions()).next();
                        let is_estimate = !is_inert && size.is_some_and(|size| has_constant_term(tree, size));
                        self.estimated.extend(is_estimate.then(|| argument.written().id()));
                    }
                    for argument in call.arguments.iter().map(Expr::uncast) {
                        let ExprKind::AddressOf(object) = &argument.kind else { continue };
                        self.lent.extend(object.variable().map(|local| (local, argument)));
                    }
                    self.asks_block_sizes |= matches!(name, "malloc_usable_size" | "malloc_size");
                }
                expr.operands().into_iter().for_each(|operand| self.value(tree, operand));
            }
        }
    }

    fn object(&mut self, tree: &Tree, object: &'l Expr, is_accessed: bool) {
        match &object.kind {
            ExprKind::Name(_) => return,
            ExprKind::Member { base, is_arrow: false, .. } => self.object(tree, base, false),
            ExprKind::Member { .. } | ExprKind::Index { .. } | ExprKind::Dereference(_) => {
                object.operands().into_iter().for_each(|operand| self.value(tree, operand))
            }
            _ => return self.value(tree, object),
        }
        let is_data = !matches!(*object.ty.kind, Kind::Array { .. } | Kind::Function(_) | Kind::Void | Kind::Unknown);
        if is_accessed && is_data && object.is_lvalue && has_address(tree, object) {
            self.accessed.push(object);
        }
    }

    fn change(&mut self, tree: &Tree, target: &Expr, expr: &'l Expr) {
        let Some(holder) = target.variable() else { return };
        let is_local = matches!(tree[holder].storage, Storage::Automatic | Storage::Parameter(_));
        match &expr.kind {
            _ if !is_local => {
                self.uses.extend(matches!(expr.kind, ExprKind::Step { .. }).then_some(expr));
                self.stores.push(Store { holder, expr });
            }
            ExprKind::AddressOf(_) if self.lent.iter().any(|(_, address)| address.id() == expr.id()) => {}
            ExprKind::AddressOf(_) => _ = self.escaped.insert(holder),
            ExprKind::Assign(None, _, value) => self.assignments.push((holder, value)),
            _ => self.moves.push((holder, expr)),
        }
    }
}

/// A bit-field has none, and that of a packed member is not aligned for its type.
fn has_address(tree: &Tree, object: &Expr) -> bool {
    match &object.kind {
        ExprKind::Member { base, member, is_arrow } => {
            let is_packed = matches!(tree[*member].storage, Storage::Member(record) if tree[record].may_be_packed);
            !tree[*member].is_bit_field && !is_packed && (*is_arrow || has_address(tree, base))
        }
        ExprKind::Index { pointer, .. } | ExprKind::Dereference(pointer) => {
            pointer.written().ty.array().is_none() || has_address(tree, pointer.written())
        }
        _ => true,
    }
}

fn has_constant_term(tree: &Tree, amount: &Expr) -> bool {
    match &amount.uncast().kind {
        ExprKind::Binary("+", left, right) => has_constant_term(tree, left) || has_constant_term(tree, right),
        _ => tree.constant(amount).is_some(),
    }
}
