//! Expressions that point into the same object as another.

use super::spelling::bare;
use super::{Extent, Generator, Shape, Value};

impl Generator {
    /// Often the value itself. The result still fits `wanted`.
    pub(super) fn view(&mut self, value: Value, wanted: Shape) -> Value {
        let Value { pointer, length, shape } = &value;
        let (spare, ty) = (shape.least - wanted.least, shape.pointee());
        let is_array = shape.extent != Extent::One;
        let same_length = |pointer: String| Value::new(pointer, length, *shape);
        let viewed = match self.choose("view", 36) {
            0..5 if spare > 0 => {
                let skipped = self.rng.usize(1..=spare);
                let moved = self.pick(&[format!("({pointer} + {skipped})"), format!("(&{pointer}[{skipped}])")]);
                Value::new(moved, format!("({length} - {skipped})"), Shape { least: shape.least - skipped, ..*shape })
            }
            5 if spare > 0 => {
                Value::new(pointer, format!("({length} - 1)"), Shape { least: shape.least - 1, ..*shape })
            }
            6 if is_array => {
                let least = wanted.least;
                Value::new(format!("({pointer} + {length} - {least})"), least, Shape { least, ..*shape })
            }
            // Each such view asks for another value, so some must decline.
            7 | 8 if self.one_in(3) => {
                let other = self.value(wanted);
                let test = format!("{length} % 2");
                let either = |a: &str, b: &str| format!("({test} ? {} : {})", bare(a), bare(b));
                let lengths = self.pick(&[either(length, &other.length), wanted.least.to_string()]);
                Value::new(either(pointer, &other.pointer), lengths, wanted)
            }
            9 => same_length(format!("({length} > 0 ? {pointer} : NULL)")),
            10 => same_length(format!("(({ty} *){pointer})")),
            11 => same_length(format!("(({ty} *)(void *){pointer})")),
            12 => same_length(format!("SAME({})", bare(pointer))),
            13 => same_length(format!("((void)0, {pointer})")),
            14 => {
                self.declare_once("static void *pass(void *anything) { return anything; }");
                same_length(format!("(({ty} *)pass((void *){pointer}))"))
            }
            18 => same_length(format!("(({ty} *)((char *){pointer} + 0))")),
            19 => same_length(format!("(({ty} *)(size_t){pointer})")),
            20 if shape.least > 1 => same_length(format!("({pointer} + 1 - 1)")),
            15 => same_length(format!("(&*{pointer})")),
            16 | 17 if shape.extent == Extent::Text => {
                Value::new(pointer, format!("strlen({})", bare(pointer)), *shape)
            }
            _ => return value,
        };
        if self.one_in(3) { self.view(viewed, wanted) } else { viewed }
    }
}
