//! Shows the typed tree to the builder of control-flow graphs.

use std::cell::RefCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::tree::{self, Call, DefId, Expr, ExprKind, RecordId, Stmt, Storage, Tree, Variable};
use super::types::{CHAR, ENUM, Kind, Length, Type};
use crate::ir::BinaryOp;
use crate::ir::cfg::{
    Argument, Declaration, Def, DefKind, ExprView, Fields, Initializer, Integer, Item, Library, Reader, Sign, Size,
    StmtView, Ty,
};

/// Begins the name of a size that may stand for several, as the length of its array is not worked out.
pub const AMBIGUOUS: char = '?';

pub struct TreeReader<'t> {
    tree: &'t Tree,
    fields: RefCell<FxHashMap<RecordId, Fields>>,
}

impl<'t> TreeReader<'t> {
    pub fn new(tree: &'t Tree) -> Self {
        TreeReader { tree, fields: RefCell::default() }
    }

    pub fn defs(&self) -> Vec<Def> {
        let tree = self.tree;
        let defined: FxHashSet<DefId> = tree.definitions.iter().map(|definition| definition.variable).collect();
        let unions = (0..tree.records.len()).map(RecordId).filter(|&record| tree[record].is_union);
        let overlaid: FxHashSet<DefId> = unions.flat_map(|union| self.fields_of_record(union).to_vec()).collect();
        let def = |id: DefId| {
            let (variable, ty) = (&tree[id], self.type_of_def(id));
            let is_external = !variable.is_internal;
            let kind = match variable.storage {
                Storage::Automatic | Storage::Parameter(_) => DefKind::Local,
                Storage::Static => DefKind::Global { is_external: false },
                Storage::Member(_) => DefKind::Field { is_overlaid: overlaid.contains(&id) },
                Storage::Linked if ty != Ty::Function => DefKind::Global { is_external },
                Storage::Linked if variable.is_system && !defined.contains(&id) => {
                    DefKind::Library(Library::named(&variable.name))
                }
                Storage::Linked => DefKind::Function { is_external },
            };
            Def { kind, ty }
        };
        (0..tree.variables.len()).map(DefId::at).map(def).collect()
    }

    pub fn declaration(&self, variable: DefId, initializer: Option<&'t tree::Initializer>) -> Declaration<'t, Expr> {
        let Variable { storage, slot, .. } = &self.tree[variable];
        let initializer = initializer.map(|initializer| self.initializer(initializer, &slot.ty));
        Declaration { variable, is_automatic: *storage == Storage::Automatic, initializer }
    }

    fn initializer(&self, initializer: &'t tree::Initializer, ty: &Type) -> Initializer<'t, Expr> {
        let leaves = match initializer {
            tree::Initializer::Value(value) => return Initializer::Value(value),
            tree::Initializer::List(leaves) => leaves,
        };
        let is_own = |member: DefId| matches!(*ty.kind, Kind::Record { id, .. } if self.tree[member].storage == Storage::Member(id));
        let item = |leaf: &'t tree::Leaf| Item {
            value: &leaf.value,
            field: leaf.member.map(|(member, record)| (member, if is_own(member) { 0 } else { record })),
        };
        Initializer::List(leaves.iter().map(item).collect())
    }

    fn call(&self, call: &'t Call) -> ExprView<'t, Stmt, Expr> {
        let argument = |(position, value): (usize, &'t Expr)| {
            let parameters = &call.function.parameters;
            let parameter = parameters.get(position).filter(|_| call.function.has_prototype).map(|(_, slot)| &slot.ty);
            let pointee = parameter.and_then(Type::pointee);
            Argument {
                value,
                uncast: without_casts(value),
                parameter: parameter.map(scalar_type),
                expected: pointee.map_or(Ty::Other, scalar_type),
                is_read_only: pointee.is_some_and(|pointee| pointee.qualifiers.is_const),
            }
        };
        ExprView::Call {
            callee: &call.callee,
            arguments: call.arguments.iter().enumerate().map(argument).collect(),
            never_returns: call.callee.variable().is_some_and(|callee| self.tree[callee].never_returns),
        }
    }

    fn fields_in(&self, ty: &Type) -> Option<Fields> {
        match &*ty.kind {
            Kind::Record { id, .. } => Some(self.fields_of_record(*id)),
            Kind::Array { element, .. } => self.fields_in(element),
            _ => None,
        }
    }

    fn fields_of_record(&self, record: RecordId) -> Fields {
        if let Some(known) = self.fields.borrow().get(&record) {
            return known.clone();
        }
        let mut fields = self.tree[record].members.clone().unwrap_or_default();
        for member in fields.clone() {
            fields.extend(self.fields_of_def(member).unwrap_or_default().iter());
        }
        fields.sort_unstable();
        fields.dedup();
        self.fields.borrow_mut().entry(record).or_insert(fields.into()).clone()
    }
}

impl<'t> Reader<'t> for TreeReader<'t> {
    type Stmt = Stmt;
    type Expr = Expr;

    fn stmt(&self, stmt: &'t Stmt) -> StmtView<'t, Stmt, Expr> {
        match stmt {
            Stmt::Block(stmts) => StmtView::Block(stmts),
            Stmt::Bundle(stmts) => StmtView::Bundle(stmts),
            Stmt::Declare(variable, initializer) => {
                StmtView::Declare(&[], vec![self.declaration(*variable, initializer.as_ref())])
            }
            Stmt::Expr(expr @ Expr { kind: ExprKind::Other(_), .. }) if expr.ty.is_unknown() => {
                StmtView::Assembly(expr)
            }
            Stmt::Expr(expr) => StmtView::Expr(expr),
            Stmt::Assume(..) => StmtView::Nothing,
            Stmt::If(condition, then, otherwise) => StmtView::If(condition, then, otherwise),
            Stmt::Loop(repeated) => StmtView::Loop {
                condition: repeated.condition.as_ref(),
                step: repeated.step.as_ref(),
                body: &repeated.body,
                runs_once: repeated.runs_once,
            },
            Stmt::Switch { value, body, .. } => StmtView::Switch(value, body),
            Stmt::Case(values) => StmtView::Case(*values),
            Stmt::Default => StmtView::Default,
            Stmt::Label(name) => StmtView::Label(name),
            Stmt::Return(value) => StmtView::Return(value.as_ref()),
            Stmt::Break => StmtView::Break,
            Stmt::Continue => StmtView::Continue,
            Stmt::Goto(name) => StmtView::Goto(name.as_deref()),
        }
    }

    fn expr(&self, expr: &'t Expr) -> ExprView<'t, Stmt, Expr> {
        // The builder folds arithmetic itself, but makes a branch of each of these.
        let is_branch = matches!(
            expr.kind,
            ExprKind::Conditional { .. } | ExprKind::Unary("!", _) | ExprKind::Binary("&&" | "||", ..)
        );
        if is_branch && let Some(value) = self.tree.constant(expr) {
            return ExprView::Constant(value, None);
        }
        match &expr.kind {
            ExprKind::Integer(value) => ExprView::Constant(*value, None),
            ExprKind::SizeOf(ty) => symbolic_size(self.tree, ty).map_or(ExprView::Unknown, ExprView::SizeOf),
            ExprKind::Name(variable) => ExprView::Name(*variable),
            ExprKind::Member { base, member, .. } => ExprView::Member(base, *member),
            ExprKind::Index { pointer, index } => ExprView::Index { pointer, index },
            ExprKind::Dereference(pointer) => ExprView::Dereference(pointer),
            ExprKind::AddressOf(object) => ExprView::AddressOf(object),
            ExprKind::Unary("!", operand) => ExprView::Not(operand),
            ExprKind::Unary("-", operand) => ExprView::Negate(operand),
            ExprKind::Unary("~", operand) => ExprView::Complement(operand),
            ExprKind::Unary(_, operand) | ExprKind::Cast { operand, .. } => ExprView::Convert(operand),
            ExprKind::BoundsCast(cast) => ExprView::Convert(&cast.operand),
            ExprKind::Step { target, by, is_prefix } => ExprView::Step { target, by: Some(*by), is_prefix: *is_prefix },
            ExprKind::Binary(operator, left, right) => BinaryOp::spelled(operator)
                .map_or(ExprView::Unknown, |operator| ExprView::Binary(operator, left, right)),
            ExprKind::Assign(operator, target, value) => {
                ExprView::Assign(operator.and_then(BinaryOp::spelled), target, value)
            }
            ExprKind::Conditional { condition, then, otherwise } => {
                ExprView::Conditional { condition, then: then.as_deref(), otherwise }
            }
            ExprKind::Call(call) => self.call(call),
            ExprKind::DynamicCheck(condition) => ExprView::Assert(condition),
            ExprKind::Trap => ExprView::Trap,
            ExprKind::Literal(initializer) => ExprView::Literal(self.initializer(initializer, &expr.ty)),
            ExprKind::Statements(block) => match &**block {
                Stmt::Block(stmts) => ExprView::Statements(stmts),
                other => ExprView::Statements(std::slice::from_ref(other)),
            },
            ExprKind::Builtin(operands) => ExprView::Builtin(operands),
            ExprKind::Other(operands) => ExprView::Opaque(operands),
            ExprKind::Floating(_) | ExprKind::String(_) | ExprKind::Result => ExprView::Unknown,
        }
    }

    fn type_of(&self, expr: &'t Expr) -> Ty {
        match &expr.kind {
            // A checked scope gives no type to a name that it refuses.
            ExprKind::Name(def) | ExprKind::Member { member: def, .. } => self.type_of_def(*def),
            _ => scalar_type(&expr.ty),
        }
    }

    fn is_volatile(&self, object: &'t Expr) -> bool {
        object.ty.qualifiers.is_volatile
    }

    fn pointee(&self, pointer: &'t Expr) -> Ty {
        let pointee = pointer.ty.inner().unwrap_or(&pointer.ty);
        if pointer.ty.inner().is_some() || pointee.function().is_some() { scalar_type(pointee) } else { Ty::Other }
    }

    fn element_size(&self, pointer: &'t Expr) -> Size {
        let size = pointer.ty.inner().and_then(|element| symbolic_size(self.tree, element));
        size.unwrap_or_else(|| Size::named(pointer.at.to_string()))
    }

    fn fields(&self, expr: &'t Expr) -> Option<Fields> {
        self.fields_in(expr.ty.pointee().unwrap_or(&expr.ty))
    }

    fn type_of_def(&self, def: DefId) -> Ty {
        if self.tree[def].is_bit_field { Ty::Other } else { scalar_type(&self.tree[def].slot.ty) }
    }

    fn fields_of_def(&self, def: DefId) -> Option<Fields> {
        self.fields_in(&self.tree[def].slot.ty)
    }

    fn pointer_bits(&self) -> u8 {
        self.tree.pointer_size * 8
    }
}

pub fn scalar_type(ty: &Type) -> Ty {
    match *ty.kind {
        Kind::Integer(integer) if integer.name == "_Bool" => Ty::Integer(Integer::BOOL),
        Kind::Integer(integer @ (CHAR | ENUM)) => Ty::of_integer(integer.size.into(), Sign::Either),
        Kind::Integer(integer) => {
            Ty::of_integer(integer.size.into(), if integer.is_signed { Sign::Signed } else { Sign::Unsigned })
        }
        Kind::Pointer(..) => Ty::Pointer,
        Kind::Array { .. } => Ty::Array,
        Kind::Function(_) => Ty::Function,
        Kind::Record { .. } => Ty::Record,
        _ => Ty::Other,
    }
}

/// `None` for a type whose name does not fix its size.
pub fn symbolic_size(tree: &Tree, ty: &Type) -> Option<Size> {
    if let Some(bytes) = tree.size_of(ty) {
        return Some(bytes.into());
    }
    Some(match &*ty.kind {
        Kind::Void | Kind::Function(_) => 1.into(),
        Kind::Record { id, .. } => record_size(tree, *id),
        Kind::Array { element, length: Length::Known(length), .. } => {
            let Size { bytes, unknown } = symbolic_size(tree, element)?;
            let unknown = unknown.into_iter().map(|(count, name)| Some((count.checked_mul(*length)?, name)));
            Size { bytes: bytes.checked_mul(*length)?, unknown: unknown.collect::<Option<_>>()? }
        }
        Kind::Array { length: Length::Opaque, .. } => {
            Size::named(format!("{AMBIGUOUS}{}", ty.through_interfaces().unqualified()))
        }
        Kind::Array { .. } | Kind::Unknown => return None,
        _ => Size::named(ty.unqualified().to_string()),
    })
}

/// Whatever its layout, a struct holds its members. A pointer to it may be cast to one to the first.
fn record_size(tree: &Tree, record: RecordId) -> Size {
    const MOST_UNKNOWNS: usize = 3;
    let members = tree[record].members.iter().flatten().filter(|&&member| !tree[member].is_bit_field);
    let mut sizes = members.filter_map(|&member| symbolic_size(tree, &tree[member].slot.ty));
    let is_plain = |size: &Size| {
        size.unknown.len() < MOST_UNKNOWNS && size.unknown.iter().all(|(_, name)| !name.starts_with(AMBIGUOUS))
    };
    let mut size = sizes.next().map_or(0.into(), |first| if is_plain(&first) { first } else { first.least().into() });
    if !tree[record].is_union {
        size.bytes = sizes.fold(size.bytes, |sum, other| sum.saturating_add(other.least()));
    }
    // The rest may be no byte at all, and an unknown is at least one.
    match size.bytes.checked_sub(1) {
        Some(bytes) => size.bytes = bytes,
        None => size = 0.into(),
    }
    size.unknown.push((1, format!("{record:?}").into()));
    size
}

fn without_casts(expr: &Expr) -> &Expr {
    let inner = expr.uncast();
    if let ExprKind::BoundsCast(cast) = &inner.kind { without_casts(&cast.operand) } else { inner }
}
