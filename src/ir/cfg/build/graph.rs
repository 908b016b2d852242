//! A graph under construction. It makes C's conversions explicit, and folds constants.

use rustc_hash::FxHashMap;

use crate::ir::BinaryOp;
use crate::ir::cfg::{
    Block, BlockId, Cfg, DefId, Dominators, Guard, Instruction, Integer, Op, Point, Sign, Size, Ty, fitted, fold,
};

const USUAL_INSTRUCTIONS: usize = 256;

pub struct Graph<'t> {
    instructions: Vec<Instruction>,
    /// By instruction.
    constants: Vec<Option<i128>>,
    blocks: Vec<Block>,
    pub current: BlockId,
    pub statement: Point,
    /// GNU C's local labels let one name stand for several.
    labels: FxHashMap<&'t str, Vec<BlockId>>,
    gotos: Vec<(BlockId, Option<&'t str>)>,
    pub initial_stores: Vec<Point>,
    pointer_bits: u8,
}

impl<'t> Graph<'t> {
    pub fn new(pointer_bits: u8) -> Self {
        let mut graph = Graph {
            instructions: Vec::with_capacity(USUAL_INSTRUCTIONS),
            constants: Vec::with_capacity(USUAL_INSTRUCTIONS),
            blocks: vec![Block::default()],
            current: BlockId::ENTRY,
            statement: Point::ENTRY,
            labels: FxHashMap::default(),
            gotos: Vec::new(),
            initial_stores: Vec::new(),
            pointer_bits,
        };
        graph.emit(Op::Mark, Ty::Other);
        graph
    }

    pub fn finish(mut self, function: Option<DefId>, parameters: Vec<DefId>) -> Cfg {
        let end = self.emit(Op::Return(None), Ty::Other);
        self.link_gotos();
        let dominators = Dominators::of(&mut self.blocks);
        let Graph { instructions, blocks, initial_stores, pointer_bits, .. } = self;
        let (instructions, blocks) = (fitted(instructions), fitted(blocks));
        Cfg { function, parameters, instructions, blocks, dominators, end, initial_stores, pointer_bits }
    }

    fn link_gotos(&mut self) {
        let labels = std::mem::take(&mut self.labels);
        let mut any_label = None;
        for (from, name) in std::mem::take(&mut self.gotos) {
            let targets = match name {
                Some(name) => labels.get(name).cloned().unwrap_or_default(),
                None => vec![*any_label.get_or_insert_with(|| self.new_block())],
            };
            targets.into_iter().for_each(|to| self.edge(from, to));
        }
        // One block stands between all the computed jumps and all the labels, so that the edges stay few.
        if let Some(hub) = any_label {
            self.start(hub);
            let mut targets: Vec<BlockId> = labels.into_values().flatten().collect();
            targets.sort_unstable();
            targets.into_iter().for_each(|to| self.edge(hub, to));
        }
    }

    pub fn emit(&mut self, op: Op, ty: Ty) -> Point {
        self.instructions.push(Instruction { op, ty, block: self.current, statement: self.statement });
        self.constants.push(None);
        self.blocks[self.current.index()].points.end = self.instructions.len() as u32;
        self.now()
    }

    pub fn now(&self) -> Point {
        Point(self.instructions.len() as u32 - 1)
    }

    pub fn begin_statement(&mut self) {
        self.statement = Point(self.instructions.len() as u32);
        self.emit(Op::Mark, Ty::Other);
    }

    pub fn type_of(&self, value: Point) -> Ty {
        self.instructions[value.0 as usize].ty
    }

    pub fn constant_of(&self, value: Point) -> Option<i128> {
        self.constants[value.0 as usize]
    }

    pub fn new_block(&mut self) -> BlockId {
        self.blocks.push(Block::default());
        BlockId(self.blocks.len() as u32 - 1)
    }

    pub fn edge(&mut self, from: BlockId, to: BlockId) {
        if self.blocks[from.index()].successors.last() != Some(&to) {
            self.blocks[from.index()].successors.push(to);
            self.blocks[to.index()].predecessors.push(from);
        }
    }

    /// Goes on in a block, with no edge from the current one.
    pub fn start(&mut self, block: BlockId) {
        self.current = block;
        self.blocks[block.index()].points.start = self.instructions.len() as u32;
        self.emit(Op::Mark, Ty::Other);
    }

    pub fn jump(&mut self, to: BlockId) {
        self.edge(self.current, to);
    }

    pub fn fall_into(&mut self, block: BlockId) {
        self.jump(block);
        self.start(block);
    }

    /// What follows is reached only by a label.
    pub fn stop(&mut self) {
        let unreached = self.new_block();
        self.start(unreached);
    }

    /// An edge that is taken only where a guard holds. It leaves no block open.
    pub fn guarded_edge(&mut self, from: BlockId, guard: Guard, to: BlockId) {
        let block = self.new_block();
        self.blocks[block.index()].guard = Some(guard);
        self.edge(from, block);
        self.start(block);
        self.jump(to);
    }

    pub fn label(&mut self, name: &'t str) {
        let block = self.new_block();
        self.labels.entry(name).or_default().push(block);
        self.fall_into(block);
    }

    pub fn goto(&mut self, name: Option<&'t str>) {
        self.gotos.push((self.current, name));
    }

    pub fn size_type(&self, sign: Sign) -> Ty {
        Ty::Integer(Integer { bits: self.pointer_bits, sign })
    }

    pub fn constant(&mut self, value: i128, ty: Ty) -> Point {
        self.named_constant(value, ty, None)
    }

    pub fn named_constant(&mut self, value: i128, ty: Ty, name: Option<&str>) -> Point {
        let value = match ty {
            Ty::Integer(integer) if integer.sign != Sign::Either => integer.wrap(value),
            Ty::Integer(integer) if (0..=integer.certain().1).contains(&value) => value,
            Ty::Pointer if value == 0 => 0,
            _ => return self.emit(Op::Unknown, ty),
        };
        let op = name.map_or(Op::Constant(value as i64), |name| Op::Macro(Box::new((name.into(), value as i64))));
        self.folded(op, ty, value)
    }

    fn folded(&mut self, op: Op, ty: Ty, value: i128) -> Point {
        let point = self.emit(op, ty);
        self.constants[point.0 as usize] = Some(value);
        point
    }

    pub fn size(&mut self, Size { bytes, unknown }: Size) -> Point {
        let ty = self.size_type(Sign::Unsigned);
        let mut sum = self.constant(bytes.into(), ty);
        for (count, name) in unknown {
            let (count, size) = (self.constant(count.into(), ty), self.emit(Op::SizeOf(name.into()), ty));
            let product = self.binary(BinaryOp::Multiply, count, size);
            sum = self.binary(BinaryOp::Add, sum, product);
        }
        sum
    }

    /// An operation on constants. It stays one where that keeps the name of a macro for a bound to use.
    fn fold_into(&mut self, op: Op, ty: Ty, operands: &[Point], value: i128) -> Point {
        let has_name =
            operands.iter().any(|operand| !matches!(self.instructions[operand.0 as usize].op, Op::Constant(_)));
        let fits = ty.integer().is_some_and(|integer| (integer.certain().0..=integer.certain().1).contains(&value));
        if has_name && fits { self.folded(op, ty, value) } else { self.constant(value, ty) }
    }

    pub fn convert(&mut self, value: Point, to: Ty) -> Point {
        let from = self.type_of(value);
        if from == to || (from == Ty::Pointer && to.is_address()) || to == Ty::Record {
            return value;
        }
        match self.constant_of(value) {
            Some(constant) => self.fold_into(Op::Convert(value), to, &[value], constant),
            None => self.emit(Op::Convert(value), to),
        }
    }

    /// Arithmetic on two numbers, or a comparison.
    pub fn binary(&mut self, operator: BinaryOp, left: Point, right: Point) -> Point {
        let (left, right) = match operator {
            BinaryOp::ShiftLeft | BinaryOp::ShiftRight => (self.convert(left, self.type_of(left).promoted()), right),
            _ => self.balance(left, right),
        };
        // To add the unsigned form of -1 is to subtract 1.
        if let (BinaryOp::Add, Some(added), Ty::Integer(integer)) =
            (operator, self.constant_of(right), self.type_of(right))
            && added >> (integer.bits - 1) == 1
            && added != 1 << (integer.bits - 1)
        {
            let negated = self.constant(-added, Ty::Integer(integer));
            return self.binary(BinaryOp::Subtract, left, negated);
        }
        let ty = if operator.is_comparison() { Ty::INT } else { self.type_of(left) };
        let op = Op::Binary(operator, left, right);
        let constants = self.constant_of(left).zip(self.constant_of(right));
        match constants.and_then(|(left, right)| fold(operator, left, right)) {
            Some(value) if operator.is_polynomial() => self.fold_into(op, ty, &[left, right], value),
            Some(value) => self.constant(value, ty),
            None => self.emit(op, ty),
        }
    }

    /// Two operands, converted to their common type.
    pub fn balance(&mut self, left: Point, right: Point) -> (Point, Point) {
        let common = self.type_of(left).common(self.type_of(right));
        (self.convert(left, common), self.convert(right, common))
    }
}
