//! Expressions, as instructions. An assignment evaluates its value first, and all else goes from left to right.

use rustc_hash::FxHashMap;

use super::statements::Statements;
use super::{Builder, Evaluation};
use crate::ir::cfg::{
    Argument, BlockId, Call, Callee, ExprView, Fields, Guard, Initializer, Item, Op, Passed, Place, Point, Reader,
    Sign, Ty, fold,
};
use crate::ir::{BinaryOp, Node};

pub(super) struct Expressions<'b, 'r, 't, R>(pub &'b mut Builder<'r, 't, R>);

impl<'t, R: Reader<'t>> Expressions<'_, '_, 't, R> {
    pub fn value(&mut self, expr: &'t R::Expr) -> Point {
        let (reader, ty) = (self.0.reader, self.0.reader.type_of(expr));
        let (start, mut place, mut store) = (self.0.graph.now(), None, None);
        let value = match reader.expr(expr) {
            ExprView::Constant(value, name) => self.0.graph.named_constant(value, ty, name),
            ExprView::SizeOf(size) => self.0.graph.size(size),
            ExprView::Name(_) | ExprView::Member(..) | ExprView::Index { .. } | ExprView::Dereference(_) => {
                let object = *place.insert(self.place(expr));
                self.load(object, expr)
            }
            ExprView::AddressOf(object) => {
                let object = self.place(object);
                self.address_of(object)
            }
            ExprView::Negate(operand) => self.subtracted_from(0, operand),
            ExprView::Complement(operand) => self.subtracted_from(-1, operand),
            ExprView::Not(_) | ExprView::Binary(BinaryOp::And | BinaryOp::Or, ..) => self.truth(expr),
            ExprView::Binary(operator, left, right) => {
                let operands = [(self.value(left), left), (self.value(right), right)];
                self.binary(operator, operands)
            }
            ExprView::Step { target, by, is_prefix } => {
                let step = match by {
                    Some(by) => self.0.graph.constant(by.into(), Ty::INT),
                    None => self.0.graph.emit(Op::Unknown, Ty::INT),
                };
                let (old, new) = self.update(target, BinaryOp::Add, (step, target));
                store = Some(self.0.graph.now());
                if is_prefix { new } else { old }
            }
            ExprView::Assign(operator, target, operand) => {
                let value = self.value(operand);
                let new = match operator {
                    Some(operator) => self.update(target, operator, (value, operand)).1,
                    None => {
                        let object = self.place(target);
                        self.store(object, reader.type_of(target), value, target)
                    }
                };
                store = Some(self.0.graph.now());
                new
            }
            ExprView::Conditional { condition, then, otherwise } => self.choice(condition, then, otherwise, ty),
            ExprView::Call { callee, arguments, never_returns } => self.call(callee, arguments, never_returns, ty),
            ExprView::Convert(operand) => {
                let value = self.value(operand);
                self.0.graph.convert(value, ty)
            }
            ExprView::Assert(condition) => {
                let [holds, fails] = [(); 2].map(|()| self.0.graph.new_block());
                self.branch(condition, holds, fails);
                self.0.graph.start(fails);
                self.0.graph.start(holds);
                self.unknown(ty)
            }
            ExprView::Trap => {
                self.0.graph.stop();
                self.unknown(ty)
            }
            ExprView::Literal(initializer) => {
                let object = *place.insert(Place::At(self.literal(initializer)));
                self.load(object, expr)
            }
            ExprView::Statements(stmts) => {
                let outer = (self.0.graph.statement, std::mem::take(&mut self.0.is_in_bundle));
                let last = Statements(self.0).block(stmts);
                (self.0.graph.statement, self.0.is_in_bundle) = outer;
                self.0.graph.emit(Op::Mark, Ty::Other);
                last.unwrap_or_else(|| self.unknown(ty))
            }
            ExprView::Unknown => self.unknown(ty),
            ExprView::Builtin(operands) => self.builtin(operands, ty),
            ExprView::Opaque(operands) => self.opaque(operands, ty),
        };
        self.note(expr, Evaluation { start, value, end: self.0.graph.now(), place, store });
        value
    }

    fn note(&mut self, expr: &'t R::Expr, evaluation: Evaluation) {
        self.0.evaluations.expressions.insert(Node::of(expr), evaluation);
    }

    fn unknown(&mut self, ty: Ty) -> Point {
        self.0.graph.emit(Op::Unknown, if ty.is_address() { Ty::Pointer } else { ty })
    }

    /// What an expression designates. One that is no object is given a place of its own.
    fn place(&mut self, expr: &'t R::Expr) -> Place {
        let start = self.0.graph.now();
        let place = match self.0.reader.expr(expr) {
            ExprView::Name(def) => Place::Variable(def),
            ExprView::Member(base, field) if self.0.reader.type_of(base).is_address() => {
                Place::Field(self.value(base), field)
            }
            ExprView::Member(base, field) => {
                let record = self.place(base);
                Place::Field(self.address_of(record), field)
            }
            ExprView::Dereference(pointer) => Place::At(self.value(pointer)),
            ExprView::Index { pointer, index } => {
                let operands = [(self.value(pointer), pointer), (self.value(index), index)];
                Place::At(self.binary(BinaryOp::Add, operands))
            }
            ExprView::Literal(initializer) => Place::At(self.literal(initializer)),
            _ => {
                let value = self.value(expr);
                return Place::At(if self.0.reader.type_of(expr) == Ty::Array {
                    value
                } else {
                    self.unknown(Ty::Pointer)
                });
            }
        };
        let end = self.0.graph.now();
        self.note(expr, Evaluation { start, value: end, end, place: Some(place), store: None });
        place
    }

    fn address_of(&mut self, place: Place) -> Point {
        match place {
            Place::At(address) => address,
            _ => self.0.graph.emit(Op::Address(place), Ty::Pointer),
        }
    }

    fn load(&mut self, place: Place, object: &'t R::Expr) -> Point {
        match self.0.reader.type_of(object) {
            Ty::Array | Ty::Function => self.address_of(place),
            Ty::Record => {
                let fields = self.0.reader.fields(object).unwrap_or_default();
                self.0.graph.emit(Op::LoadRecord(fields.into()), Ty::Record)
            }
            ty @ Ty::Integer(_) if self.0.reader.is_volatile(object) => self.unknown(ty),
            ty => self.0.graph.emit(Op::Load(place), ty),
        }
    }

    /// Yields what the place then holds. `object` is any expression of its type.
    fn store(&mut self, place: Place, ty: Ty, value: Point, object: &'t R::Expr) -> Point {
        if ty == Ty::Record {
            let address = self.address_of(place);
            return self
                .0
                .graph
                .emit(Op::StoreRecord(address, self.0.reader.fields(object).unwrap_or_default().into()), ty);
        }
        let converted = self.0.graph.convert(value, ty);
        self.0.graph.emit(Op::Store(place, converted), ty);
        converted
    }

    /// The old value and the new, for `+=` and its kin.
    fn update(&mut self, target: &'t R::Expr, operator: BinaryOp, operand: (Point, &'t R::Expr)) -> (Point, Point) {
        let place = self.place(target);
        let old = self.load(place, target);
        self.0.evaluations.expressions.entry(Node::of(target)).and_modify(|evaluation| evaluation.value = old);
        let new = self.binary(operator, [(old, target), operand]);
        (old, self.store(place, self.0.reader.type_of(target), new, target))
    }

    pub fn initialize(&mut self, place: Place, ty: Ty, expr: &'t R::Expr) {
        let value = self.value(expr);
        self.store_initial(place, ty, value, expr);
    }

    fn store_initial(&mut self, place: Place, ty: Ty, value: Point, expr: &'t R::Expr) {
        self.store(place, ty, value, expr);
        let store = Some(self.0.graph.now());
        self.0.evaluations.expressions.entry(Node::of(expr)).and_modify(|evaluation| evaluation.store = store);
    }

    /// Yields the address of a new object with no name.
    pub fn literal(&mut self, initializer: Initializer<'t, R::Expr>) -> Point {
        let address = self.unknown(Ty::Pointer);
        self.initialize_aggregate(address, None, Some(initializer));
        address
    }

    pub fn initialize_aggregate(
        &mut self,
        address: Point,
        fields: Option<Fields>,
        initializer: Option<Initializer<'t, R::Expr>>,
    ) {
        let items = match initializer {
            Some(Initializer::Value(value)) => vec![Item { value, field: None }],
            Some(Initializer::List(items)) => items,
            None => Vec::new(),
        };
        let values: Vec<Point> = items.iter().map(|item| self.value(item.value)).collect();
        if let Some(fields) = fields {
            self.0.graph.emit(Op::StoreRecord(address, fields.into()), Ty::Record);
        }
        let mut records = FxHashMap::from_iter([(0, address)]);
        for (item, value) in items.iter().zip(values) {
            let field = item.field.map(|(field, record)| (field, record, self.0.reader.type_of_def(field)));
            match field {
                Some((field, record, ty @ (Ty::Integer(_) | Ty::Pointer))) => {
                    let record = *records.entry(record).or_insert_with(|| self.unknown(Ty::Pointer));
                    self.store_initial(Place::Field(record, field), ty, value, item.value);
                    self.0.graph.initial_stores.push(self.0.graph.now());
                }
                _ if self.0.graph.type_of(value) == Ty::Pointer => _ = self.0.graph.emit(Op::Escape(value), Ty::Other),
                _ => {}
            }
        }
    }

    fn subtracted_from(&mut self, constant: i128, operand: &'t R::Expr) -> Point {
        let value = self.value(operand);
        let constant = self.0.graph.constant(constant, Ty::INT);
        self.0.graph.binary(BinaryOp::Subtract, constant, value)
    }

    fn binary(&mut self, operator: BinaryOp, [left, right]: [(Point, &'t R::Expr); 2]) -> Point {
        let are_pointers = [left, right].map(|(value, _)| self.0.graph.type_of(value) == Ty::Pointer);
        match (operator, are_pointers) {
            (BinaryOp::Comma, _) => right.0,
            (BinaryOp::Add, [false, true]) => self.offset(right, left.0, false),
            (BinaryOp::Add | BinaryOp::Subtract, [true, false]) => {
                self.offset(left, right.0, operator == BinaryOp::Subtract)
            }
            (BinaryOp::Subtract, [true, true]) => {
                let (size, ty) = (self.element_size(left.1), self.0.graph.size_type(Sign::Signed));
                self.0.graph.emit(Op::Difference { left: left.0, right: right.0, size }, ty)
            }
            _ => self.0.graph.binary(operator, left.0, right.0),
        }
    }

    fn element_size(&mut self, pointer: &'t R::Expr) -> Point {
        self.0.graph.size(self.0.reader.element_size(pointer))
    }

    fn offset(&mut self, (pointer, expr): (Point, &'t R::Expr), index: Point, is_backward: bool) -> Point {
        let size = self.element_size(expr);
        self.0.graph.emit(Op::Offset { pointer, index, size, is_backward }, Ty::Pointer)
    }

    /// Evaluates a condition, and leaves no block open.
    pub fn branch(&mut self, condition: &'t R::Expr, if_true: BlockId, if_false: BlockId) {
        let reader = self.0.reader;
        let is_zero = |expr| matches!(reader.expr(expr), ExprView::Constant(0, _));
        match reader.expr(condition) {
            ExprView::Not(inner) => self.branch(inner, if_false, if_true),
            ExprView::Convert(inner) if self.is_logical(inner) => self.branch(inner, if_true, if_false),
            ExprView::Binary(BinaryOp::Unequal, inner, zero) if is_zero(zero) && self.is_logical(inner) => {
                self.branch(inner, if_true, if_false)
            }
            ExprView::Binary(operator @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let next = self.0.graph.new_block();
                match operator {
                    BinaryOp::And => self.branch(left, next, if_false),
                    _ => self.branch(left, if_true, next),
                }
                self.0.graph.start(next);
                self.branch(right, if_true, if_false);
            }
            ExprView::Binary(BinaryOp::Comma, left, right) => {
                self.value(left);
                self.branch(right, if_true, if_false);
            }
            ExprView::Binary(relation, left, right) if relation.is_comparison() => {
                let values = (self.value(left), self.value(right));
                let is_pointer = self.0.graph.type_of(values.0) == Ty::Pointer;
                let unit = is_pointer.then(|| self.element_size(left));
                self.compare(Guard { left: values.0, relation, right: values.1, unit }, if_true, if_false);
            }
            _ => {
                let value = self.value(condition);
                self.test(value, if_true, if_false);
            }
        }
    }

    fn is_logical(&self, expr: &'t R::Expr) -> bool {
        match self.0.reader.expr(expr) {
            ExprView::Not(_) => true,
            ExprView::Binary(operator, ..) => {
                operator.is_comparison() || matches!(operator, BinaryOp::And | BinaryOp::Or)
            }
            ExprView::Convert(inner) => self.is_logical(inner),
            _ => false,
        }
    }

    fn test(&mut self, value: Point, if_true: BlockId, if_false: BlockId) {
        let zero = self.0.graph.constant(0, self.0.graph.type_of(value));
        self.compare(Guard { left: value, relation: BinaryOp::Unequal, right: zero, unit: None }, if_true, if_false);
    }

    fn compare(&mut self, guard: Guard, if_true: BlockId, if_false: BlockId) {
        let graph = &mut self.0.graph;
        let (left, right) = graph.balance(guard.left, guard.right);
        let constants = graph.constant_of(left).zip(graph.constant_of(right));
        if let Some(outcome) = constants.and_then(|(left, right)| fold(guard.relation, left, right)) {
            return graph.jump(if outcome == 0 { if_false } else { if_true });
        }
        let from = graph.current;
        graph.guarded_edge(from, Guard { left, right, ..guard }, if_true);
        graph.guarded_edge(from, Guard { left, right, relation: guard.relation.negated(), ..guard }, if_false);
    }

    /// A condition as a number.
    fn truth(&mut self, condition: &'t R::Expr) -> Point {
        let blocks = [(); 2].map(|()| self.0.graph.new_block());
        self.branch(condition, blocks[1], blocks[0]);
        self.merge(blocks, Ty::INT, |expressions, truth| expressions.0.graph.constant(truth as i128, Ty::INT))
    }

    fn choice(&mut self, condition: &'t R::Expr, then: Option<&'t R::Expr>, otherwise: &'t R::Expr, ty: Ty) -> Point {
        let blocks = [(); 2].map(|()| self.0.graph.new_block());
        let tested = then.is_none().then(|| self.value(condition));
        match tested {
            Some(tested) => self.test(tested, blocks[0], blocks[1]),
            None => self.branch(condition, blocks[0], blocks[1]),
        }
        let arms = [then.unwrap_or(condition), otherwise];
        let ty = match ty {
            Ty::Integer(_) => self.0.reader.type_of(arms[0]).common(self.0.reader.type_of(arms[1])),
            _ => ty.promoted(),
        };
        self.merge(blocks, ty, |expressions, arm| match tested {
            Some(tested) if arm == 0 => tested,
            _ => expressions.value(arms[arm]),
        })
    }

    /// Fills two blocks, and joins their values.
    fn merge(&mut self, blocks: [BlockId; 2], ty: Ty, mut arm: impl FnMut(&mut Self, usize) -> Point) -> Point {
        let after = self.0.graph.new_block();
        let operands = [0, 1].map(|position| {
            self.0.graph.start(blocks[position]);
            let value = arm(self, position);
            let value = self.0.graph.convert(value, ty);
            self.0.graph.jump(after);
            (self.0.graph.current, value)
        });
        self.0.graph.start(after);
        self.0.graph.emit(Op::Phi(operands.into()), ty)
    }

    fn call(
        &mut self,
        callee: &'t R::Expr,
        arguments: Vec<Argument<'t, R::Expr>>,
        never_returns: bool,
        ty: Ty,
    ) -> Point {
        let (reader, start) = (self.0.reader, self.0.graph.now());
        let callee = match reader.expr(callee) {
            ExprView::Name(function) if reader.type_of_def(function) == Ty::Function => Callee::Direct(function),
            _ => Callee::Indirect(self.value(callee)),
        };
        let pass = |Argument { value, uncast, parameter, expected, is_read_only }: Argument<'t, R::Expr>| {
            let value = self.value(value);
            let value = self.0.graph.convert(value, parameter.unwrap_or(self.0.graph.type_of(value).promoted()));
            let pointee = reader.pointee(uncast);
            Passed { value, pointee, fields: reader.fields(uncast), is_cast: pointee != expected, is_read_only }
        };
        let arguments = arguments.into_iter().map(pass).collect();
        let result = self.0.graph.emit(Op::Call(Box::new(Call { start, callee, arguments })), ty);
        if never_returns {
            self.0.graph.stop();
        }
        result
    }

    fn builtin(&mut self, operands: &'t [R::Expr], ty: Ty) -> Point {
        let (reader, start) = (self.0.reader, self.0.graph.now());
        let mut arguments = Vec::new();
        for operand in operands {
            let (value, pointee, fields) = (self.value(operand), reader.pointee(operand), reader.fields(operand));
            if self.0.graph.type_of(value) == Ty::Pointer {
                arguments.push(Passed { value, pointee, fields, is_cast: true, is_read_only: false });
            }
        }
        if !arguments.is_empty() {
            self.0.graph.emit(Op::Call(Box::new(Call { start, callee: Callee::Unknown, arguments })), Ty::Other);
        }
        self.unknown(ty)
    }

    /// Each operand may or may not be evaluated, and each that is an object may be written.
    fn opaque(&mut self, operands: &'t [R::Expr], ty: Ty) -> Point {
        let reader = self.0.reader;
        for operand in operands {
            let [inside, after] = [(); 2].map(|()| self.0.graph.new_block());
            self.0.graph.jump(after);
            self.0.graph.fall_into(inside);
            let start = self.0.graph.now();
            let mut values = vec![self.value(operand)];
            let place = self.0.evaluations.of(operand).and_then(|evaluation| evaluation.place);
            values.extend(place.map(|place| self.address_of(place)));
            let (pointee, fields) = (reader.pointee(operand), reader.fields(operand));
            let pass = |value| Passed { value, pointee, fields: fields.clone(), is_cast: true, is_read_only: false };
            let call = Call { start, callee: Callee::Unknown, arguments: values.into_iter().map(pass).collect() };
            self.0.graph.emit(Op::Call(Box::new(call)), Ty::Other);
            self.0.graph.fall_into(after);
        }
        self.unknown(ty)
    }
}
