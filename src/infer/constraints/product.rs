//! Sizes at calls, as a constant times whatever else they multiply.

use crate::infer::model::DeclaredBounds;
use crate::ir::{BinaryOp, Expr, ExprKind};
use crate::syntax::bounds::Measure;

pub struct Product<'p> {
    pub measure: Measure,
    pub constant: u64,
    pub variables: Vec<&'p Expr>,
    /// The constant factors, one by one.
    pub sizes: Vec<u64>,
}

impl<'p> Product<'p> {
    /// What the bounds of a parameter or a result come to, if they are a product of parameters and numbers.
    pub fn at_call(declared: &DeclaredBounds, arguments: &'p [Expr]) -> Option<Product<'p>> {
        let (measure, factors) = declared.bounds.factors()?;
        let mut size = Product { measure, constant: 1, variables: Vec::new(), sizes: Vec::new() };
        for factor in factors {
            match declared.parameters.iter().position(|name| name == factor) {
                Some(position) => size.multiply(arguments.get(position)?)?,
                None => size.constant = size.constant.checked_mul(factor.parse().ok()?)?,
            }
        }
        Some(size)
    }

    fn multiply(&mut self, factor: &'p Expr) -> Option<()> {
        match (&factor.kind, factor.constant()) {
            (ExprKind::Binary(BinaryOp::Multiply, left, right), _) => {
                self.multiply(left)?;
                self.multiply(right)?;
            }
            (_, Some(value)) => {
                let value = value.try_into().ok()?;
                self.constant = self.constant.checked_mul(value)?;
                self.sizes.push(value);
            }
            (_, None) => self.variables.push(factor),
        }
        Some(())
    }
}
