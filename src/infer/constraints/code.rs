//! The constraints of statements and expressions.

use super::declare::Setting;
use super::flow::describe;
use super::{Generator, Reach, quoted};
use crate::infer::model::{
    Address, Conversion, DefId, Downcast, Level, Pointer, Seed, Shape, Site, Source, UnitId, Value, Why,
};
use crate::infer::reason::{Demand, Reason};
use crate::ir::{
    BinaryOp, Body, Cast, CastKind, Class, DeclId, DeclKind, Element, Expr, ExprKind, Length, Node, RecordId, Stmt,
    Type, UnaryOp,
};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

impl<'p> Value<'p> {
    pub(super) const SCALAR: Value<'p> = Value { shape: Shape::Scalar, source: Source::Other };

    /// What is stored in an object of this shape. An array stands for its own address.
    fn stored(shape: Shape<'p>) -> Value<'p> {
        let is_sized_array = matches!(shape.level().and_then(|level| level.length()), Some(Length::Fixed(_)));
        Value { shape, source: if is_sized_array { Source::Object } else { Source::Other } }
    }
}

impl<'p> Generator<'_, 'p> {
    pub(super) fn walk(&mut self, id: UnitId, is_wanted: &dyn Fn(&Body) -> bool) {
        self.unit = id;
        let unit = self.model.unit(id);
        for decl in unit.decl_ids() {
            (self.function, self.scope) = (None, None);
            if let Some(body) = unit[decl].body.as_deref().filter(|body| is_wanted(body)) {
                let function = self.slot(id, decl);
                self.function = Some(function);
                let parameters =
                    self.model[function].inside.function().map_or(Vec::new(), |function| function.parameters.clone());
                parameters.into_iter().for_each(|parameter| self.enter(parameter));
                self.is_dynamic = true;
                self.stmt(&body.block);
            } else if matches!(unit[decl].kind, DeclKind::Global { .. }) {
                self.initialize_variable(decl);
            }
        }
    }

    pub(super) fn site(&self, place: Place) -> Site<'p> {
        Site { place, scope: self.function.map_or("", |function| &self.model[function].decl.name) }
    }

    pub(super) fn setting(&self, expr: &Expr) -> Setting<'p> {
        Setting::new(self.unit, self.site(expr.place), describe(self.model.unit(self.unit), expr))
    }

    fn enter(&mut self, variable: DefId) {
        // Units that share a function may each leave other variables out of it.
        if self.scope.is_none_or(|innermost| innermost < variable) {
            self.model[variable].previous = self.scope.replace(variable);
        }
    }

    /// The value of its last expression statement, for a statement expression.
    fn block(&mut self, stmts: &'p [Stmt]) -> Value<'p> {
        let outer = self.scope;
        let last = stmts.iter().map(|stmt| self.stmt(stmt)).last();
        self.scope = outer;
        last.unwrap_or(Value::SCALAR)
    }

    fn stmt(&mut self, stmt: &'p Stmt) -> Value<'p> {
        match stmt {
            Stmt::Block(stmts) => return self.block(stmts),
            Stmt::Expr(expr) => return self.eval(expr),
            Stmt::Declare { declared, in_types } => {
                in_types.iter().for_each(|expr| drop(self.eval(expr)));
                for &decl in declared {
                    let slot = self.slot(self.unit, decl);
                    if matches!(self.model[slot].decl.kind, DeclKind::Local { .. }) {
                        self.enter(slot);
                        self.initialize_variable(decl);
                        self.seed_variable_array(slot);
                    }
                }
            }
            Stmt::Return(Some(expr)) => {
                let result = self.function.and_then(|function| self.model[function].inside.function());
                let target = result.map_or(Shape::Scalar, |function| self.model[function.result].inside.clone());
                self.assign(&target, expr);
            }
            _ => {
                stmt.expressions().into_iter().for_each(|expr| drop(self.eval(expr)));
                stmt.parts().into_iter().for_each(|part| drop(self.block(std::slice::from_ref(part))));
                if let Stmt::Loop(repeated) = stmt {
                    repeated.condition.iter().for_each(|condition| self.note_scan(condition));
                }
            }
        }
        Value::SCALAR
    }

    /// Such an array can have no initializer, which the checked pointers in its structs would need.
    fn seed_variable_array(&mut self, variable: DefId) {
        let slot = &self.model[variable];
        if !slot.inside.levels().map_while(|level| level.length()).any(|length| length == Length::Variable) {
            return;
        }
        let (reason, site) = (Reason::VariableLengthArray(quoted(&slot.decl.name)), Site::of(slot.decl));
        let mut pending = vec![slot.inside.clone()];
        while let Some(shape) = pending.pop() {
            match shape.level() {
                Some(level) if level.length().is_some() => pending.push(level.inner.clone()),
                Some(level) => self.seed(level.id, &reason, site),
                None => pending.extend(
                    self.model.fields(&shape).into_iter().flatten().map(|field| self.model[field].inside.clone()),
                ),
            }
        }
    }

    fn assign(&mut self, target: &Shape<'p>, expr: &'p Expr) {
        let value = self.eval(expr);
        self.flow(target, &value, expr, self.site(expr.place), Conversion::Assignment);
    }

    fn initialize_variable(&mut self, decl: DeclId) {
        if let Some(value) = &self.model.unit(self.unit)[decl].initializer {
            let slot = self.slot(self.unit, decl);
            let is_dynamic = self.model[slot].decl.kind == DeclKind::Local { is_static: false };
            let outer = std::mem::replace(&mut self.is_dynamic, is_dynamic);
            self.initialize(&self.model[slot].outside.clone(), value, &quoted(&self.model[slot].decl.name));
            self.is_dynamic = outer;
        }
    }

    fn initialize(&mut self, target: &Shape<'p>, value: &'p Expr, name: &str) {
        let array = target.level().and_then(|level| Some((level.id, level.length()?)));
        match (&value.kind, array) {
            (ExprKind::List(elements), _) => {
                for (position, element) in elements.iter().enumerate() {
                    let goes_on = |next: &Element| {
                        (next.field, next.object, next.index) == (element.field, element.object, element.index + 1)
                    };
                    self.element(target, element, name, !elements.get(position + 1).is_some_and(goes_on));
                }
            }
            (ExprKind::String { length, .. }, Some((id, Length::Fixed(room)))) if *length >= room => {
                self.limit(id, Checked::Array, self.site(value.place), name);
            }
            (ExprKind::String { .. }, Some(_)) => {}
            _ => self.assign(target, value),
        }
    }

    fn element(&mut self, list: &Shape<'p>, element: &'p Element, name: &str, is_last: bool) {
        let field = element.field.map(|field| self.slot(self.unit, field));
        let mut target = field.map_or(list, |field| &self.model[field].outside).clone();
        for depth in (0..element.depth).rev() {
            let Some(level) = target.level() else { break };
            // The last value in the list for a null-terminated array must be the terminator.
            let is_at_end = is_last || level.length() == Some(Length::Fixed(element.index + 1));
            if depth == 0 && is_at_end && !element.value.is_null() {
                self.limit(level.id, Checked::Array, self.site(element.value.place), name);
            }
            target = level.inner.clone();
        }
        self.initialize(&target, &element.value, name);
    }

    pub(super) fn eval(&mut self, expr: &'p Expr) -> Value<'p> {
        let value = self.value_of(expr);
        self.remember(expr, &value);
        value
    }

    pub(super) fn remember(&mut self, expr: &Expr, value: &Value<'p>) {
        if value.shape.level().is_some() {
            self.model.shapes.insert(Node::of(expr), value.shape.clone());
        }
    }

    fn value_of(&mut self, expr: &'p Expr) -> Value<'p> {
        match &expr.kind {
            _ if expr.is_null() => Value { shape: Shape::Scalar, source: Source::Null },
            ExprKind::String { element, length, .. } => {
                let element = self.shape(element, &self.setting(expr));
                let id = self.pointer(Pointer { hint: Some(Checked::NtArray), ..Pointer::default() });
                self.model.empty_strings.extend(Some(id).filter(|_| *length == 0));
                Value { shape: Shape::pointer(id, None, element), source: Source::Literal }
            }
            ExprKind::Name(decl) => self.name(*decl),
            ExprKind::Member { base, field } => {
                let record = self.eval(base);
                self.dereference(record);
                self.name(*field)
            }
            ExprKind::Index(left, right) => {
                let address = self.arithmetic(left, right, expr.place);
                self.dereference(address)
            }
            ExprKind::Unary(UnaryOp::Dereference, operand) => {
                let address = self.eval(operand);
                self.dereference(address)
            }
            ExprKind::Unary(UnaryOp::AddressOf, operand) => self.address_of(operand, expr),
            ExprKind::Unary(UnaryOp::Step { .. }, operand) => {
                let value = self.eval(operand);
                self.use_as_array(value, expr.place)
            }
            ExprKind::Binary(BinaryOp::Add | BinaryOp::Subtract, left, right)
            | ExprKind::Assign(Some(BinaryOp::Add | BinaryOp::Subtract), left, right) => {
                self.arithmetic(left, right, expr.place)
            }
            ExprKind::Binary(BinaryOp::Less | BinaryOp::AtMost, lesser, greater)
            | ExprKind::Binary(BinaryOp::Greater | BinaryOp::AtLeast, greater, lesser) => {
                let [lesser, greater] =
                    [lesser, greater].map(|operand| self.eval(operand).shape.level().map(|level| level.id));
                self.model.limits.extend(lesser.zip(greater).map(|pair| (pair.into(), expr.place)));
                Value::SCALAR
            }
            ExprKind::Binary(BinaryOp::Comma, left, right) => {
                self.eval(left);
                self.eval(right)
            }
            ExprKind::Assign(None, left, right) => {
                let target = self.eval(left).shape;
                self.assign(&target, right);
                Value { shape: target, source: Source::Other }
            }
            ExprKind::Conditional { condition, then, otherwise } => {
                let tested = self.eval(condition);
                let first = then.as_deref().map_or((tested, &**condition), |then| (self.eval(then), then));
                let second = (self.eval(otherwise), &**otherwise);
                self.either([first, second], expr)
            }
            ExprKind::Call(call) => self.call(call, expr),
            ExprKind::Cast(cast) => self.cast(cast, expr).0,
            ExprKind::CompoundLiteral(ty, list) => {
                let shape =
                    self.type_name(ty, Setting { subject: "a compound literal".to_owned(), ..self.setting(expr) });
                self.initialize(&shape, list, "a compound literal");
                Value::stored(shape)
            }
            ExprKind::Statements(stmts) => self.block(stmts),
            ExprKind::Opaque { what, operands } => self.opaque(&what.name, what.ty.as_ref(), operands, expr),
            _ => {
                expr.operands().into_iter().for_each(|operand| drop(self.eval(operand)));
                Value::SCALAR
            }
        }
    }

    fn name(&mut self, decl: DeclId) -> Value<'p> {
        let slot = self.slot(self.unit, decl);
        let slot = &self.model[slot];
        if slot.is_parameter_or_result() {
            return Value { shape: slot.inside.clone(), source: Source::Other };
        }
        let shape = slot.outside.clone();
        if let Shape::Function(function) = shape.unaliased() {
            for port in function.result_and_parameters() {
                let symbol = self.model[port].symbol;
                self.model[symbol].is_indirect = true;
            }
        }
        Value::stored(shape)
    }

    fn dereference(&mut self, address: Value<'p>) -> Value<'p> {
        self.followed.extend(address.shape.level().map(|level| level.id));
        match address.shape.level() {
            Some(level) => {
                let object = Value::stored(self.model.filled(&level.inner).clone());
                // A row has the bounds of the pointer that leads to it, and an unchecked pointer has none.
                if address.source == Source::Object { object } else { Value { source: Source::Other, ..object } }
            }
            None => Value { source: Source::Other, ..address },
        }
    }

    fn use_as_array(&mut self, value: Value<'p>, place: Place) -> Value<'p> {
        let Some(level) = value.shape.level() else { return Value::SCALAR };
        self.demand(level.id, Demand::Array, place);
        self.model.untraced.insert(level.id);
        Value { source: if matches!(value.source, Source::Call(_)) { Source::Other } else { value.source }, ..value }
    }

    fn arithmetic(&mut self, left: &'p Expr, right: &'p Expr, place: Place) -> Value<'p> {
        let [left, right] = [left, right].map(|operand| {
            let value = self.eval(operand);
            self.use_as_array(value, place)
        });
        match (left.shape.level(), right.shape.level()) {
            (Some(_), None) => left,
            (None, Some(_)) => right,
            _ => Value::SCALAR,
        }
    }

    fn address_of(&mut self, operand: &'p Expr, expr: &Expr) -> Value<'p> {
        let object = match &operand.kind {
            ExprKind::Index(left, right) => return self.arithmetic(left, right, expr.place),
            ExprKind::Unary(UnaryOp::Dereference, pointer) => return self.eval(pointer),
            ExprKind::Name(decl) | ExprKind::Member { field: decl, .. } => {
                self.eval(operand);
                // An address has the type that is declared, whatever the interface type.
                let slot = self.slot(self.unit, *decl);
                let (shape, declared) = (self.model[slot].inside.clone(), self.model[slot].declared);
                if let Some((declared, level)) = declared.zip(shape.level()) {
                    self.spreads(declared, level.id, expr.place, Why::Interface);
                }
                shape
            }
            _ => self.eval(operand).shape,
        };
        if matches!(object.unaliased(), Shape::Function(_)) {
            return Value::stored(object);
        }
        let Setting { site, subject, .. } = self.setting(expr);
        // To a function that wants an array, it is an array of one.
        let id = self.pointer(Pointer {
            floor: Some((Checked::Array, site, subject.into())),
            hint: Some(Checked::Ptr),
            ..Pointer::default()
        });
        let address = self.address(operand, &object);
        self.model.addresses.insert(id, address);
        Value { shape: Shape::pointer(id, None, object), source: Source::Object }
    }

    /// `object` has been evaluated, and `shape` is its type.
    fn address(&self, mut object: &Expr, shape: &Shape<'p>) -> Address<'p> {
        let (unit, mut address) =
            (self.model.unit(self.unit), Address { through: None, whole: shape.clone(), is_at_start: true });
        while let ExprKind::Member { base, field } = &object.kind {
            let is_first = |record: RecordId| unit[record].fields.first() == Some(field) && !unit[record].overlaps;
            address.is_at_start &= matches!(unit[*field].kind, DeclKind::Field { record, .. } if is_first(record));
            let pointer = match &base.kind {
                ExprKind::Unary(UnaryOp::Dereference, pointer) | ExprKind::Index(pointer, _) => {
                    self.model.shape_of(base).or(self.model.shape_of(pointer))
                }
                _ => self.model.shape_of(base),
            };
            if let Some(pointer) = pointer.and_then(Shape::level) {
                return Address { through: Some(pointer.id), ..address };
            }
            let (ExprKind::Name(holder) | ExprKind::Member { field: holder, .. }) = &base.kind else { break };
            if let Some(holder) = self.model.slot_of(self.unit, *holder).filter(|_| address.is_at_start) {
                address.whole = self.model[holder].inside.clone();
            }
            object = base;
        }
        Address { is_at_start: false, ..address }
    }

    /// The value of a conditional expression with these arms.
    fn either(&mut self, arms: [(Value<'p>, &'p Expr); 2], expr: &Expr) -> Value<'p> {
        let [(first, _), (second, _)] = &arms;
        let pointee = |value: &Value<'p>| match value.shape.unaliased() {
            Shape::Level(level) => Some(level.inner.clone()),
            Shape::Function(_) => Some(value.shape.clone()),
            _ => None,
        };
        let pointee = match (first.source, second.source, pointee(first).or(pointee(second))) {
            (Source::Null, _, Some(_)) => return second.clone(),
            (_, Source::Null, Some(_)) => return first.clone(),
            (Source::Null, Source::Null, _) => return first.clone(),
            (.., Some(pointee)) => pointee,
            (.., None) => return Value::SCALAR,
        };
        let setting = self.setting(expr);
        let shape = Shape::pointer(self.pointer(Pointer::default()), None, pointee);
        if let Some(level) = shape.level().filter(|level| level.inner.is_void())
            && let Some(void) = first.shape.level()
        {
            self.spreads(void.id, level.id, expr.place, Why::Assignment);
        }
        // A literal and an address stay unchecked pointers, which go with any other.
        let typed = |value: &Value<'p>| {
            let level = value.shape.level().filter(|_| value.source != Source::Literal)?;
            // A call has the type that its function declares, whatever its uses need.
            if let Source::Call(call) = value.source
                && !self.model.calls[call].is_cast
                && let Some(declared) = self.model[self.model.calls[call].function.result].outside.level()
                && !self.model.is_pinned(declared.id)
            {
                return Some(declared.id);
            }
            (value.source != Source::Object || level.length().is_some()).then_some(level.id)
        };
        self.model.arms.extend(typed(first).zip(typed(second)).map(|(a, b)| ([a, b], expr.place)));
        for (value, arm) in &arms {
            self.flow(&shape, value, arm, setting.site, Conversion::Assignment);
        }
        Value {
            shape,
            source: if first.source == Source::Literal && second.source == Source::Literal {
                Source::Literal
            } else {
                Source::Other
            },
        }
    }

    fn type_name(&mut self, ty: &'p Type, setting: Setting<'p>) -> Shape<'p> {
        let shape = self.shape(ty, &setting);
        if matches!(shape, Shape::Level(_))
            || shape.level().is_some_and(|level| self.model.typedef_uses.contains_key(&level.id))
        {
            self.model.type_names.push(shape.clone());
        }
        shape
    }

    /// The values of the cast and of its operand.
    pub(super) fn cast(&mut self, cast: &'p Cast, expr: &Expr) -> (Value<'p>, Value<'p>) {
        let operand = self.eval(&cast.operand);
        if let Source::Call(index) = operand.source {
            self.model.calls[index].is_cast |= matches!(cast.operand.kind, ExprKind::Call(_));
        }
        let unit = self.model.unit(self.unit);
        if !matches!(unit.resolve(&cast.ty), Type::Level(_)) {
            return (Value::SCALAR, operand);
        }
        // A cast in a macro is one cause, shown where its type is written.
        let star = if let Type::Level(level) = &cast.ty { level.spelled } else { None };
        let site = self.site(star.filter(|star| self.model.program.owns(star.file)).unwrap_or(expr.place));
        let (name, from) = (describe(unit, &cast.operand), quoted(&operand.shape.describe()));
        let to = "`void *`".to_owned();
        let if_void = if operand.shape.level().is_some() {
            Reason::UnsafeCast { operand: name.clone(), from, to }
        } else {
            Reason::IntegerToPointer { to }
        };
        let setting = Setting { if_void: Some(if_void), ..Setting::new(self.unit, site, format!("a cast of {name}")) };
        let shape = self.type_name(&cast.ty, setting);
        if cast.kind == CastKind::AssumeBounds && self.model.program.owns(cast.spelled.file) {
            let claim =
                match shape.level().and_then(|level| Some((self.model.pointers[level.id.index()].pinned?, level))) {
                    Some((checked, level)) => {
                        format!("{name} is a valid `{}<{}>`", checked.pointer_keyword(), level.inner.describe())
                    }
                    None => format!("unchecked code makes safe use of {name}"),
                };
            self.model.assumptions.entry(cast.spelled).or_insert((site.scope, claim));
        }
        // A bounds cast to an unchecked pointer has no bounds to give a checked one, so it must stay as it is.
        if let Some(level) =
            shape.level().filter(|level| cast.kind != CastKind::Plain && !self.model.is_pinned(level.id))
        {
            self.model.unless_bounded.pop_if(|seed| seed.pointer == level.id);
            let reason = self.unsafe_cast(&cast.operand, &operand.shape, &shape);
            self.model.unless_wild.push(Seed { pointer: level.id, reason, site });
        }
        let levels = shape.level().zip(operand.shape.level());
        if cast.kind == CastKind::Plain {
            self.flow(&shape, &operand, &cast.operand, site, Conversion::Cast);
        } else if let Some((to, from)) = levels.filter(|(to, from)| self.are_compatible(&to.inner, &from.inner)) {
            self.tie(&to.inner, &from.inner, site, Why::Argument);
        }
        let is_struct = |level: &Level<'p>| matches!(level.inner.class(), Some(Class::Record(_)));
        if let Some((to, from)) = levels.filter(|(to, _)| is_struct(to) && cast.kind != CastKind::DynamicBounds)
            && (is_struct(from) || from.inner.is_void())
            && !self.are_compatible(&to.inner, &from.inner)
            && !self.starts_with(&from.inner, &to.inner)
            && self.is_dynamic
        {
            self.model.downcasts.push(Downcast { cast, given: from.id, wanted: shape.clone(), site, origins: None });
        } else if let Some(to) = shape.level().filter(|_| cast.kind != CastKind::Plain) {
            self.model.untraced.insert(to.id);
        }
        let source = if cast.kind == CastKind::Plain && matches!(operand.source, Source::Call(_)) {
            operand.source
        } else {
            Source::Other
        };
        (Value { shape, source }, operand)
    }

    fn opaque(&mut self, construct: &str, ty: Option<&'p Type>, operands: &'p [Expr], expr: &Expr) -> Value<'p> {
        let reason = Reason::UnknownConstruct(construct.to_owned());
        let setting = self.setting(expr).or_blanket(Some(reason.clone()));
        for operand in operands {
            let value = self.eval(operand);
            self.seed_all(&value.shape, Reach::Insides, &reason, setting.site);
        }
        Value { shape: ty.map_or(Shape::Scalar, |ty| self.shape(ty, &setting)), source: Source::Other }
    }
}
