//! The value of an expression, with the bounds that the language gives it.

use crate::analysis::{Atom, Polynomial, Range};
use crate::check::tree::DefId;
use crate::ir::cfg::Point;

#[derive(Clone, PartialEq)]
pub enum ValueBounds {
    /// Null has any bounds, and so has whatever is in error already.
    Any,
    Unknown,
    Range(Range),
}

/// Its number and its bounds are exact: they mean the same wherever they are used.
#[derive(Clone)]
pub struct Value {
    pub number: Polynomial,
    pub bounds: ValueBounds,
    /// Whether the bounds is sure to be true. That of a tracked pointer is not.
    pub is_sure: bool,
    /// For a `?:`, the values that it chooses between, each with the end of its arm.
    pub arms: Vec<(Value, Point)>,
    pub form: Form,
    /// For a pointer, what to name in a message.
    pub origin: Option<DefId>,
}

/// The forms of expression that the language treats apart, whatever can be proved of them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Plain,
    /// A string pointer that is moved. The string may go on past its bounds, which only a run-time check can tell.
    Step,
    /// A `?:` whose arms have different bounds. It cannot give a variable or a member its own.
    Choice,
    /// A pointer that has moved earlier in the same expression or bundle, which the language does not follow.
    Moved,
    /// An address that is cast to too narrow an integer. The language still lets it initialize one that has bounds.
    Truncated,
}

impl ValueBounds {
    pub fn range(&self) -> Option<&Range> {
        if let ValueBounds::Range(range) = self { Some(range) } else { None }
    }

    pub fn map(&self, change: impl FnOnce(&Range) -> Range) -> ValueBounds {
        self.range().map_or_else(|| self.clone(), |range| ValueBounds::Range(change(range)))
    }

    /// A bound, as it is for one value of its pointer.
    pub fn of_pointer(&self, pointer: &Polynomial) -> ValueBounds {
        self.map(|range| range.of_pointer(pointer))
    }

    /// A bound, with its names meaning what they hold at a point.
    pub fn read_at(&self, point: Point) -> ValueBounds {
        self.map(|range| range.map(|end| end.read_at(point)))
    }

    pub fn replace(&self, replacement: &dyn Fn(&Atom) -> Option<Polynomial>) -> ValueBounds {
        self.map(|range| range.replace(replacement))
    }
}

impl Value {
    pub fn new(number: Polynomial, bounds: ValueBounds) -> Value {
        Value { number, bounds, is_sure: true, arms: Vec::new(), form: Form::Plain, origin: None }
    }

    /// A pointer that has a bound.
    pub fn bounded(number: Polynomial, bound: &ValueBounds) -> Value {
        let bounds = bound.of_pointer(&number);
        Value::new(number, bounds)
    }

    /// Another value in the same object.
    pub fn moved_to(&self, number: Polynomial) -> Value {
        Value { number, arms: Vec::new(), ..self.clone() }
    }
}
