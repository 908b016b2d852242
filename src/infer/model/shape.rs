//! Types with an unknown at each pointer level.

use std::sync::Arc;

use super::{DefId, PointerId, UnitId};
use crate::ir::{self, Class, Length};
use crate::syntax::keyword::Role;
use crate::syntax::span::ByteSpan;
use crate::syntax::token::Lexer;

#[derive(Clone)]
pub enum Shape<'p> {
    /// A value whose type does not matter, such as the result of arithmetic.
    Scalar,
    Base(&'p ir::Base, UnitId),
    Variable(Arc<Variable<'p>>),
    /// A type variable at one call, which the arguments and the use of the result fill in.
    Hole(HoleId),
    Alias(Arc<Alias<'p>>),
    Level(Arc<Level<'p>>),
    Function(Arc<Function<'p>>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct HoleId(pub(super) usize);

/// A type variable of a generic function.
pub struct Variable<'p> {
    pub name: &'p str,
    /// With qualifiers.
    pub text: &'p str,
}

/// A use of a typedef. All of them share its unknowns.
pub struct Alias<'p> {
    pub text: &'p str,
    pub target: Shape<'p>,
}

pub struct Level<'p> {
    pub id: PointerId,
    /// `None` for a pointer that an expression makes, as `&x` does.
    pub written: Option<&'p ir::Level>,
    pub inner: Shape<'p>,
}

pub struct Function<'p> {
    pub signature: &'p ir::Signature,
    pub result: DefId,
    pub parameters: Vec<DefId>,
    pub type_variables: Vec<&'p str>,
    /// The quantifier that this declaration lacks: another's, or one that is inferred.
    pub inherited_quantifier: Option<String>,
    /// Which parameter is a `printf` format.
    pub format: Option<usize>,
}

impl Function<'_> {
    /// The result, then the parameters.
    pub fn result_and_parameters(&self) -> impl Iterator<Item = DefId> + Clone {
        std::iter::once(self.result).chain(self.parameters.iter().copied())
    }
}

impl<'p> Level<'p> {
    /// `None` for a pointer.
    pub fn length(&self) -> Option<Length> {
        self.written?.length()
    }

    /// The same, where an array stands for a pointer and has them in its brackets.
    pub fn parameter_qualifiers(&self) -> &'p str {
        let Some(ir::Form::Array { brackets, .. }) = self.written.map(|written| &written.form) else {
            return self.qualifiers();
        };
        let words = Lexer::new(brackets, 0).skip(1).skip_while(|word| word.text == "static");
        let spans = words.take_while(|word| Role::of(word.text) == Some(Role::Qualifier)).map(|word| word.span);
        spans.reduce(ByteSpan::to).map_or("", |span| &brackets[span.range()])
    }

    /// Those of the pointer itself.
    pub fn qualifiers(&self) -> &'p str {
        match self.written.map(|written| &written.form) {
            Some(ir::Form::Pointer { qualifiers, .. }) => qualifiers,
            _ => "",
        }
    }
}

impl<'p> Shape<'p> {
    pub fn pointer(id: PointerId, written: Option<&'p ir::Level>, inner: Shape<'p>) -> Shape<'p> {
        Shape::Level(Arc::new(Level { id, written, inner }))
    }

    pub fn variable(name: &'p str, text: &'p str) -> Shape<'p> {
        Shape::Variable(Arc::new(Variable { name, text }))
    }

    pub fn alias(text: &'p str, target: Shape<'p>) -> Shape<'p> {
        Shape::Alias(Arc::new(Alias { text, target }))
    }

    pub fn unaliased(&self) -> &Shape<'p> {
        match self {
            Shape::Alias(alias) => alias.target.unaliased(),
            _ => self,
        }
    }

    pub fn level(&self) -> Option<&Level<'p>> {
        if let Shape::Level(level) = self.unaliased() { Some(level) } else { None }
    }

    /// From the outermost, as far as a function type.
    pub fn levels(&self) -> impl Iterator<Item = &Level<'p>> {
        std::iter::successors(self.level(), |level| level.inner.level())
    }

    /// What lies under all the levels.
    pub fn core(&self) -> &Shape<'p> {
        self.levels().last().map_or(self, |level| &level.inner).unaliased()
    }

    /// The function that it is, or that its levels lead to.
    pub fn function(&self) -> Option<&Arc<Function<'p>>> {
        if let Shape::Function(function) = self.core() { Some(function) } else { None }
    }

    pub fn base(&self) -> Option<&'p ir::Base> {
        if let Shape::Base(base, _) = self.unaliased() { Some(base) } else { None }
    }

    pub fn class(&self) -> Option<Class> {
        self.base().map(|base| base.class)
    }

    pub fn is_void(&self) -> bool {
        self.class() == Some(Class::Void)
    }

    /// The plain C type, roughly, for a message.
    pub fn describe(&self) -> String {
        match self {
            Shape::Base(base, _) => {
                base.text.as_deref().unwrap_or("struct").split_whitespace().collect::<Vec<_>>().join(" ")
            }
            Shape::Variable(variable) => variable.text.to_owned(),
            Shape::Alias(alias) => alias.text.to_owned(),
            Shape::Level(level) => {
                let inner = level.inner.describe();
                let gap = if inner.ends_with('*') { "" } else { " " };
                format!("{inner}{gap}*")
            }
            Shape::Function(_) => "function".to_owned(),
            Shape::Scalar | Shape::Hole(_) => "void".to_owned(),
        }
    }
}
