//! Reads the size of an allocation as a product of its function's parameters.

use rustc_hash::FxHashMap;

use super::{Factor, Size};
use crate::ir::{BinaryOp, DeclId, DeclKind, Expr, ExprKind, Signature, Stmt, UnaryOp, Unit};

/// How many local variables a size may go through.
const DEEPEST: u32 = 4;

pub struct Sizes<'s> {
    unit: &'s Unit,
    signature: &'s Signature,
    /// Each value that a variable is assigned. `None` for one that is computed from its old value.
    values: FxHashMap<DeclId, Vec<Option<&'s Expr>>>,
}

impl<'s> Sizes<'s> {
    pub fn of(unit: &'s Unit, signature: &'s Signature, body: &'s Stmt) -> Self {
        let mut values: FxHashMap<DeclId, Vec<_>> = FxHashMap::default();
        body.walk(unit, &mut |expr| {
            let (target, value) = match &expr.kind {
                ExprKind::Assign(operator, target, value) => (target, operator.is_none().then_some(&**value)),
                ExprKind::Unary(UnaryOp::Step { .. } | UnaryOp::AddressOf, target) => (target, None),
                _ => return,
            };
            if let Some(name) = target.name() {
                values.entry(name).or_default().push(value);
            }
        });
        Sizes { unit, signature, values }
    }

    /// What a callee's size comes to with these arguments.
    pub fn at_call(&self, callee: &Size, arguments: &[Expr]) -> Option<Size> {
        let mut size = Size { factors: Vec::new(), has_spare_byte: callee.has_spare_byte };
        for &factor in &callee.factors {
            match factor {
                Factor::Parameter(position) => self.multiply(&mut size, arguments.get(position)?, DEEPEST)?,
                Factor::Number(_) => size.factors.push(factor),
            }
        }
        (!size.factors.is_empty()).then_some(size)
    }

    fn multiply(&self, size: &mut Size, factor: &Expr, depth: u32) -> Option<()> {
        match &factor.uncast().kind {
            _ if factor.constant() == Some(1) => {}
            ExprKind::Binary(BinaryOp::Multiply, left, right) => {
                self.multiply(size, left, depth)?;
                self.multiply(size, right, depth)?;
            }
            ExprKind::Conditional { condition, then: Some(then), otherwise }
                if otherwise.constant() == Some(1) && condition.name().is_some() && condition.name() == then.name() =>
            {
                size.has_spare_byte = true;
                self.multiply(size, then, depth)?;
            }
            ExprKind::Name(name) => {
                let assigned = self.values.get(name).into_iter().flatten().copied();
                let mut values = assigned.chain(self.unit[*name].initializer.as_deref().map(Some));
                match (values.next(), values.next(), self.unit[*name].kind) {
                    (None, _, DeclKind::Parameter) => {
                        let position = self.signature.parameters.iter().position(|parameter| parameter == name)?;
                        size.factors.push(Factor::Parameter(position));
                    }
                    (Some(value), None, DeclKind::Local { is_static: false }) => {
                        self.multiply(size, value?, depth.checked_sub(1)?)?;
                    }
                    _ => return None,
                }
            }
            ExprKind::Integer(number) => size.factors.push(Factor::Number(*number)),
            _ => return None,
        }
        Some(())
    }
}
