//! Shows a unit's code to the builder of control-flow graphs. Declarations are known by their symbols.

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::infer::model::{DefId, Model, Shape, Slot, UnitId};
use crate::ir::cfg::{
    Argument, Declaration, Def, DefKind, ExprView, Fields, Initializer, Integer, Item, Library, Reader, Sign, Size,
    StmtView, Ty,
};
use crate::ir::{self, Call, Class, DeclId, DeclKind, Expr, ExprKind, Linkage, Stmt, UnaryOp};

pub struct UnitReader<'r, 'p> {
    model: &'r Model<'p>,
    defs: &'r [Def],
    unit: UnitId,
    /// By the first field of each struct.
    fields: Mutex<FxHashMap<DefId, Fields>>,
}

pub fn defs(model: &Model) -> Vec<Def> {
    let def = |slot: &Slot| {
        let is_defined = || model.declarations(slot.symbol).iter().any(|&own| model[own].decl.body.is_some());
        let is_system =
            || model.declarations(slot.symbol).iter().any(|&own| model[own].decl.origin == ir::Origin::SystemHeader);
        let kind = match slot.decl.kind {
            DeclKind::Function(_) if is_system() && !is_defined() => DefKind::Library(Library::named(&slot.decl.name)),
            DeclKind::Function(linkage) => DefKind::Function { is_external: linkage == Linkage::External },
            DeclKind::Global { linkage, .. } => DefKind::Global { is_external: linkage == Linkage::External },
            DeclKind::Local { is_static: true } => DefKind::Global { is_external: false },
            // The system's structs are read one field at a time, so a store to a whole one would miss it.
            DeclKind::Field { record, .. } => {
                let is_in_union = model.unit(slot.unit)[record].overlaps || model.is_overlaid(slot.decl);
                DefKind::Field { is_overlaid: slot.decl.origin != ir::Origin::Source || is_in_union }
            }
            _ => DefKind::Local,
        };
        let ty = scalar_type(model, &slot.inside);
        Def { kind, ty: if slot.is_parameter_or_result() && ty.is_address() { Ty::Pointer } else { ty } }
    };
    model.slots.iter().map(def).collect()
}

fn scalar_type<'p>(model: &Model<'p>, shape: &Shape<'p>) -> Ty {
    match model.filled(shape).unaliased() {
        Shape::Level(level) if level.length().is_some() => Ty::Array,
        Shape::Level(_) => Ty::Pointer,
        Shape::Function(_) => Ty::Function,
        Shape::Base(base, _) => match (base.class, base.identity.as_str()) {
            (Class::Record(_), _) => Ty::Record,
            (Class::Integer, "_Bool" | "bool") => Ty::Integer(Integer::BOOL),
            (Class::Integer, name) => {
                let own = if base.is_unsigned { Sign::Unsigned } else { Sign::Signed };
                Ty::of_integer(
                    base.size.unwrap_or(0),
                    if name == "char" || name.starts_with("tag ") { Sign::Either } else { own },
                )
            }
            _ => Ty::Other,
        },
        _ => Ty::Other,
    }
}

impl<'r, 'p> UnitReader<'r, 'p> {
    pub fn new(model: &'r Model<'p>, defs: &'r [Def], unit: UnitId) -> Self {
        UnitReader { model, defs, unit, fields: Mutex::default() }
    }

    pub fn symbol(&self, decl: DeclId) -> Option<DefId> {
        Some(self.model[self.model.slot_of(self.unit, decl)?].symbol)
    }

    pub fn declaration(&self, decl: DeclId) -> Option<Declaration<'p, Expr>> {
        let (declared, variable) = (&self.model.unit(self.unit)[decl], self.symbol(decl)?);
        let initializer =
            declared.initializer.as_deref().map(|value| self.initializer(value, self.defs[variable.index()].ty));
        Some(Declaration { variable, is_automatic: declared.kind == DeclKind::Local { is_static: false }, initializer })
    }

    fn initializer(&self, value: &'p Expr, ty: Ty) -> Initializer<'p, Expr> {
        let ExprKind::List(elements) = &value.kind else { return Initializer::Value(value) };
        if let ([only, ..], Ty::Integer(_) | Ty::Pointer) = (&elements[..], ty) {
            return Initializer::Value(&only.value);
        }
        let item = |element: &'p ir::Element| {
            let field = element.field.filter(|_| element.depth == 0).and_then(|field| self.symbol(field));
            Item { value: &element.value, field: field.map(|field| (field, element.object as usize)) }
        };
        Initializer::List(elements.iter().map(item).collect())
    }

    fn call(&self, call: &'p Call) -> ExprView<'p, Stmt, Expr> {
        let model = self.model;
        let callee = call.callee.name().map(|callee| &model.unit(self.unit)[callee]);
        let is_builtin =
            |name: &str| ["__builtin_", "__sync_", "__atomic_"].iter().any(|prefix| name.starts_with(prefix));
        match (callee.map(|callee| callee.name.as_str()), call.arguments.first()) {
            (Some("__builtin_expect"), Some(value)) => return ExprView::Convert(value),
            (Some(name), _) if is_builtin(name) && !call.never_returns => return ExprView::Builtin(&call.arguments),
            _ => {}
        }
        let parameters = model.call_index(call).map_or(&[][..], |index| &model.calls[index].function.parameters);
        let argument = |(position, value): (usize, &'p Expr)| {
            let parameter = parameters.get(position);
            let pointee = parameter.and_then(|&parameter| model[parameter].inside.level()).map(|level| &level.inner);
            Argument {
                value,
                uncast: without_casts(value),
                parameter: parameter.map(|parameter| self.defs[parameter.index()].ty),
                expected: pointee.map_or(Ty::Other, |pointee| scalar_type(model, pointee)),
                is_read_only: pointee.and_then(Shape::base).is_some_and(|base| base.is_const),
            }
        };
        let arguments = call.arguments.iter().enumerate().map(argument).collect();
        ExprView::Call { callee: &call.callee, arguments, never_returns: call.never_returns }
    }

    fn fields_in(&self, shape: &Shape<'p>) -> Option<Fields> {
        if let Some(array) = self.model.filled(shape).level() {
            return array.length().and_then(|_| self.fields_in(&array.inner));
        }
        let mut fields = self.model.fields(shape)?;
        let Some(&first) = fields.first() else { return Some(Fields::default()) };
        if let Some(known) = self.fields.lock().get(&first) {
            return Some(known.clone());
        }
        for field in fields.clone() {
            fields.extend(self.fields_of_def(field).unwrap_or_default().iter());
        }
        fields.sort_unstable();
        fields.dedup();
        Some(self.fields.lock().entry(first).or_insert(fields.into()).clone())
    }

    /// The type of an expression that is a struct. Only pointers have theirs in the model.
    fn record_shape(&self, expr: &'p Expr) -> Option<&'r Shape<'p>> {
        let model = self.model;
        match &expr.kind {
            ExprKind::Name(decl) | ExprKind::Member { field: decl, .. } => Some(&model[self.symbol(*decl)?].inside),
            ExprKind::Call(call) => Some(&model[model.calls[model.call_index(call)?].function.result].inside),
            ExprKind::Index(..) | ExprKind::Unary(UnaryOp::Dereference, _) => {
                expr.operands().into_iter().find_map(|pointer| Some(&model.shape_of(pointer)?.level()?.inner))
            }
            _ => expr
                .operands()
                .into_iter()
                .rev()
                .find_map(|operand| self.record_shape(operand).filter(|_| operand.ty == Ty::Record)),
        }
    }
}

impl<'p> Reader<'p> for UnitReader<'_, 'p> {
    type Stmt = Stmt;
    type Expr = Expr;

    fn stmt(&self, stmt: &'p Stmt) -> StmtView<'p, Stmt, Expr> {
        match stmt {
            Stmt::Block(stmts) => StmtView::Block(stmts),
            Stmt::Unordered(parts) => StmtView::Unordered(parts),
            Stmt::If(condition, then, otherwise) => StmtView::If(condition, then, otherwise),
            Stmt::Loop(repeated) => StmtView::Loop {
                condition: repeated.condition.as_ref(),
                step: repeated.step.as_ref(),
                body: &repeated.body,
                runs_once: repeated.runs_once,
            },
            Stmt::Switch(value, body) => StmtView::Switch(value, body),
            Stmt::Case(values, _) => StmtView::Case(values.map(|(least, greatest)| (least.into(), greatest.into()))),
            Stmt::DefaultCase => StmtView::Default,
            Stmt::Label(name) => StmtView::Label(name),
            Stmt::Break => StmtView::Break,
            Stmt::Continue => StmtView::Continue,
            Stmt::Goto(name) => StmtView::Goto(name.as_deref()),
            Stmt::Declare { declared, in_types } => {
                let locals = declared
                    .iter()
                    .filter(|&&decl| matches!(self.model.unit(self.unit)[decl].kind, DeclKind::Local { .. }));
                StmtView::Declare(in_types, locals.filter_map(|&decl| self.declaration(decl)).collect())
            }
            Stmt::Expr(expr @ Expr { kind: ExprKind::Opaque { .. }, ty: Ty::Other, .. }) => StmtView::Assembly(expr),
            Stmt::Expr(expr) => StmtView::Expr(expr),
            Stmt::Return(value) => StmtView::Return(value.as_ref()),
        }
    }

    fn expr(&self, expr: &'p Expr) -> ExprView<'p, Stmt, Expr> {
        if let Some(value) = literal(expr) {
            return ExprView::Constant(value.into(), expr.macro_name.as_deref());
        }
        match &expr.kind {
            ExprKind::Name(decl) => self.symbol(*decl).map_or(ExprView::Unknown, ExprView::Name),
            ExprKind::Member { base, field } => match self.symbol(*field) {
                Some(field) => ExprView::Member(base, field),
                None => ExprView::Opaque(std::slice::from_ref(base)),
            },
            ExprKind::Index(index, pointer) if pointer.ty.is_address() => ExprView::Index { pointer, index },
            ExprKind::Index(pointer, index) => ExprView::Index { pointer, index },
            ExprKind::Unary(operator, operand) => match *operator {
                UnaryOp::Dereference => ExprView::Dereference(operand),
                UnaryOp::AddressOf => ExprView::AddressOf(operand),
                UnaryOp::Step { by, is_prefix } => {
                    ExprView::Step { target: operand, by: (by != 0).then_some(by), is_prefix }
                }
                UnaryOp::Not => ExprView::Not(operand),
                UnaryOp::Negate => ExprView::Negate(operand),
                UnaryOp::Plus => ExprView::Convert(operand),
                UnaryOp::Complement => ExprView::Complement(operand),
                UnaryOp::Other => ExprView::Opaque(std::slice::from_ref(operand)),
            },
            ExprKind::Binary(operator, left, right) => ExprView::Binary(*operator, left, right),
            ExprKind::Assign(operator, target, value) => ExprView::Assign(*operator, target, value),
            ExprKind::Conditional { condition, then, otherwise } => {
                ExprView::Conditional { condition, then: then.as_deref(), otherwise }
            }
            ExprKind::Call(call) => self.call(call),
            ExprKind::Cast(cast) => ExprView::Convert(&cast.operand),
            ExprKind::CompoundLiteral(_, list) => ExprView::Literal(self.initializer(list, Ty::Record)),
            ExprKind::List(_) => ExprView::Literal(self.initializer(expr, Ty::Record)),
            ExprKind::Statements(stmts) => ExprView::Statements(stmts),
            ExprKind::Opaque { operands, .. } => ExprView::Opaque(operands),
            ExprKind::Integer(_) | ExprKind::Size { .. } | ExprKind::Number | ExprKind::String { .. } => {
                ExprView::Unknown
            }
        }
    }

    fn type_of(&self, expr: &'p Expr) -> Ty {
        match (&expr.kind, expr.ty) {
            (ExprKind::Name(decl), _) => self.symbol(*decl).map_or(expr.ty, |symbol| self.defs[symbol.index()].ty),
            // libclang gives what is computed from a parameter the type that the parameter is written with.
            (ExprKind::Binary(..) | ExprKind::Assign(..) | ExprKind::Conditional { .. }, Ty::Array | Ty::Function)
            | (ExprKind::Unary(UnaryOp::Step { .. }, _), Ty::Array) => Ty::Pointer,
            (_, ty) => ty,
        }
    }

    fn is_volatile(&self, object: &'p Expr) -> bool {
        self.record_shape(object).and_then(Shape::base).is_some_and(|base| base.is_volatile)
    }

    fn pointee(&self, pointer: &'p Expr) -> Ty {
        let level = self.model.shape_of(pointer).and_then(Shape::level);
        level.map_or(if pointer.ty == Ty::Function { Ty::Function } else { Ty::Other }, |level| {
            scalar_type(self.model, &level.inner)
        })
    }

    fn element_size(&self, pointer: &'p Expr) -> Size {
        let level = self.model.shape_of(pointer).and_then(Shape::level);
        Size::from(level.map_or(1, |level| self.model.element_size(level) as u64))
    }

    fn fields(&self, expr: &'p Expr) -> Option<Fields> {
        match self.model.shape_of(expr).and_then(Shape::level) {
            Some(level) => self.fields_in(&level.inner),
            None if expr.ty == Ty::Record => self.fields_in(self.record_shape(expr)?),
            None => None,
        }
    }

    fn type_of_def(&self, def: DefId) -> Ty {
        self.defs[def.index()].ty
    }

    fn fields_of_def(&self, def: DefId) -> Option<Fields> {
        self.fields_in(&self.model[def].inside)
    }

    fn pointer_bits(&self) -> u8 {
        self.model.unit(self.unit).pointer_size as u8 * 8
    }
}

/// The value of a constant that is not taken apart: arithmetic is, unless one macro spells all of it.
pub fn literal(expr: &Expr) -> Option<i64> {
    match expr.kind {
        ExprKind::Binary(..) if expr.macro_name.is_none() => None,
        ExprKind::Cast(_) if expr.ty == Ty::Pointer => expr.is_null().then_some(0),
        _ => expr.constant(),
    }
}

fn without_casts(expr: &Expr) -> &Expr {
    if let ExprKind::Cast(cast) = &expr.kind { without_casts(&cast.operand) } else { expr }
}
