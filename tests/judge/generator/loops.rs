//! Visits every element of a buffer, in many forms of loop.

use super::buffer::Buffer;
use super::numbers::{SIGNED, WRAPPING};
use super::{Generator, MAX_DEPTH, Plant};

/// Writes the statements for one index.
type Visit<'a> = &'a dyn Fn(&mut Generator, &str);

impl Generator {
    pub(super) fn walk(&mut self, buffer: &Buffer) {
        match self.rng.usize(..10) {
            0..3 => self.by_pointer(buffer),
            3 | 4 => self.with_nested_steps(buffer),
            5 => self.unrolled(buffer),
            _ => self.visit_all(buffer, &|generator, index| generator.touch(buffer, index)),
        }
    }

    pub(super) fn visit_all(&mut self, buffer: &Buffer, visit: Visit) {
        match self.rng.usize(..7) {
            0..4 => self.upward(buffer, visit),
            4 | 5 => self.downward(buffer, visit),
            _ => self.with_jumps(buffer, visit),
        }
    }

    fn upward(&mut self, buffer: &Buffer, visit: Visit) {
        let (i, integer, n) = (self.local("i"), self.integer(), &buffer.length);
        let mut index = i.clone();
        let (open, close) = match self.rng.usize(..10) {
            0 => (
                format!("for ({integer} {i} = 0; {i} != {n}{}; ++{i}) {{", self.excess(Plant::OffByOne)),
                "}".to_owned(),
            ),
            1 => (format!("{integer} {i} = 0; while ({i} {} {n}) {{", self.less_than()), format!("{i} += 1; }}")),
            2 if buffer.min > 0 => {
                (format!("{integer} {i} = 0; do {{"), format!("}} while (++{i} {} {n});", self.less_than()))
            }
            3 => {
                index += self.right_or(Plant::OffByOne, " - 1", "");
                (format!("for ({integer} {i} = 1; {i} <= {n}; {i}++) {{"), "}".to_owned())
            }
            4 => {
                let reached = self.right_or(Plant::InclusiveLimit, ">=", ">");
                (format!("for ({integer} {i} = 0;; {i}++) {{ if ({i} {reached} {n}) break;"), "}".to_owned())
            }
            5 if buffer.min > 0 || self.plant_before(Plant::UnsignedUnderflow, buffer) => {
                let integer = self.pick(&WRAPPING);
                (format!("for ({integer} {i} = 0; {i} <= ({integer}){n} - 1; {i}++) {{"), "}".to_owned())
            }
            6 => {
                let (left, test) = (self.local("left"), self.right_or(Plant::InclusiveLimit, ">", ">="));
                (format!("for (int {i} = 0, {left} = {n}; {left} {test} 0; {left}--, {i}++) {{"), "}".to_owned())
            }
            _ => {
                let (integer, first) =
                    if self.plant_before(Plant::NegativeIndex, buffer) { ("int", "-!c") } else { (integer, "0") };
                (
                    format!("for ({integer} {i} = {first}; {i} {} ({integer}){n}; {i}++) {{", self.less_than()),
                    "}".to_owned(),
                )
            }
        };
        emit!(self, "{open}");
        visit(self, &index);
        emit!(self, "{close}");
    }

    fn downward(&mut self, buffer: &Buffer, visit: Visit) {
        let (i, integer, n) = (self.local("i"), self.integer(), &buffer.length);
        let mut index = i.clone();
        let mut close = "}".to_owned();
        match self.rng.usize(..6) {
            0 | 1 => {
                let wraps = self.plant_before(Plant::UnsignedUnderflow, buffer);
                let integer = if wraps { self.pick(&WRAPPING) } else { self.pick(&SIGNED) };
                let less = self.right_or(Plant::OffByOne, " - 1", "");
                emit!(self, "for ({integer} {i} = ({integer}){n}{less}; {i} >= 0; {i}--) {{");
            }
            2 => {
                index += self.right_or(Plant::OffByOne, " - 1", "");
                emit!(self, "for ({integer} {i} = {n}; {i} > 0; {i}--) {{");
            }
            3 if buffer.min > 0 || self.plant_before(Plant::UnsignedUnderflow, buffer) => {
                emit!(self, "{} {i} = {n}; do {{ {i}--;", self.pick(&WRAPPING));
                close = format!("}} while ({i} != 0);");
            }
            4 => {
                index = format!("{n}{} - {i}", self.right_or(Plant::OffByOne, " - 1", ""));
                emit!(self, "for ({integer} {i} = 0; {i} < {n}; {i}++) {{");
            }
            _ => {
                let excess = self.excess(Plant::OffByOne);
                emit!(self, "{integer} {i} = {n}{excess}; while ({i}--{}) {{", self.pick(&["", " > 0"]));
            }
        }
        visit(self, &index);
        emit!(self, "{close}");
    }

    fn with_jumps(&mut self, buffer: &Buffer, visit: Visit) {
        let (i, integer, n) = (self.local("i"), self.integer(), &buffer.length);
        let (again, test, less) = (self.local("again"), self.local("test"), self.less_than());
        emit!(self, "{integer} {i} = 0;");
        let (open, close) = match self.rng.usize(..4) {
            0 => (format!("{again}: if (!({i} {less} {n})) goto {test};"), format!("{i}++; goto {again}; {test}:;")),
            1 => (format!("goto {test}; {again}:;"), format!("{i}++; {test}: if ({i} {less} {n}) goto {again};")),
            // The jump passes over the loop's test.
            2 => {
                let skips = if self.plant(Plant::DroppedGuard) { format!("{i} = {n};") } else { String::new() };
                let enter = format!("if ({n} > 0 && ({})) {{ {skips} goto {again}; }}", self.condition());
                (format!("{enter} for (; {i} {less} {n}; {i}++) {{ {again}:;"), "}".to_owned())
            }
            _ => {
                let close = format!("{i}++; {test}: if (!({i} {less} {n})) break; }}");
                (format!("goto {test}; for (;;) {{"), close)
            }
        };
        emit!(self, "{open}");
        visit(self, &i);
        emit!(self, "{close}");
    }

    fn by_pointer(&mut self, buffer: &Buffer) {
        let Buffer { pointer: p, length: n, .. } = buffer;
        let (at, end, declared) = (self.local("at"), self.local("end"), buffer.pointer_type());
        let place = match self.rng.usize(..6) {
            0 => {
                emit!(self, "for ({declared}{at} = {p}; {at} {} {p} + {n}; {at}++) {{", self.less_than());
                format!("(*{at})")
            }
            1 => {
                let test = self.right_or(Plant::InclusiveLimit, "!=", "<=");
                emit!(self, "{declared}{at} = {p}; {declared}{end} = {at} + {n}; while ({at} {test} {end}) {{");
                format!("(*{at}++)")
            }
            2 => {
                let (left, integer, excess) = (self.local("left"), self.integer(), self.excess(Plant::OffByOne));
                emit!(self, "{declared}{at} = {p}; {integer} {left} = {n}{excess}; while ({left}--) {{");
                format!("(*{at}++)")
            }
            3 => {
                let test = if self.plant_before(Plant::NegativeIndex, buffer) { ">=" } else { ">" };
                emit!(self, "{declared}{at} = {p} + {n}; while ({at} {test} {p}) {{");
                self.right_or(Plant::OffByOne, format!("(*--{at})"), format!("(*{at}--)"))
            }
            4 => {
                let (i, first) = (self.local("i"), self.right_or(Plant::OffByOne, 1, 0));
                emit!(self, "{declared}{end} = {p} + {n}; for (int {i} = {first}; {i} <= (int){n}; {i}++) {{");
                format!("{end}[-{i}]")
            }
            _ => {
                let needed = self.right_or(Plant::WeakenedGuard, 2, 1);
                emit!(self, "{declared}{end} = {p} + {n};");
                emit!(self, "for ({declared}{at} = {p}; {end} - {at} >= {needed}; {at} += 2) {{");
                format!("{at}[1]")
            }
        };
        self.touch_place(buffer, &place);
        emit!(self, "}}");
    }

    /// The body may leave early, and may do anything with the elements before the index.
    fn with_nested_steps(&mut self, buffer: &Buffer) {
        let (i, integer, n) = (self.local("i"), self.integer(), &buffer.length);
        let (done, less) = (self.local("done"), self.less_than());
        let leave = self.pick(&["continue".to_owned(), "break".to_owned(), format!("goto {done}")]);
        emit!(self, "{integer} {i};");
        self.block(&format!("for ({i} = 0; {i} {less} {n}; {i}++)"), |generator| {
            let when = generator.pick(&["== w", "== a + 3", "% 4 == b"]);
            emit!(generator, "if ({i} {when}) {leave};");
            generator.touch(buffer, &i);
            if generator.depth < MAX_DEPTH && generator.steps_left > 0 {
                generator.scope.push(buffer.prefix(&i, 0));
                generator.step();
            }
        });
        if leave.contains(&done) {
            emit!(self, "{done}:;");
        }
        if less == "<" && self.one_in(2) {
            let guard = self.pick(&[format!("if ({i} < {n})"), format!("if ({i} != {n})")]);
            let guard = self.right_or(Plant::DroppedGuard, guard, String::new());
            self.block(&guard, |generator| generator.touch(buffer, &i));
        }
    }

    /// A switch that falls through takes care of the remainder.
    fn unrolled(&mut self, buffer: &Buffer) {
        let (i, integer, n) = (self.local("i"), self.integer(), &buffer.length);
        emit!(self, "{integer} {i} = 0;");
        if self.one_in(2) {
            return self.if_not_empty(buffer, |generator| {
                let (rounds, up) = (generator.local("rounds"), generator.right_or(Plant::OffByOne, 1, 2));
                emit!(generator, "int {rounds} = ({n} + {up}) / 2; switch ({n} % 2) {{ case 0: do {{");
                generator.touch(buffer, &format!("{i}++"));
                emit!(generator, "case 1:");
                generator.touch(buffer, &format!("{i}++"));
                emit!(generator, "}} while (--{rounds} > 0); }}");
            });
        }
        emit!(self, "for (; {i} + 2 {} {n}; {i} += 3) {{", self.less_than());
        self.touch(buffer, &format!("{i} + 2"));
        emit!(self, "}} switch ({n} - {i}) {{ case 2:");
        self.touch(buffer, &format!("{i} + 1"));
        emit!(self, "case 1: {}", self.right_or(Plant::WeakenedGuard, "", "case 0:"));
        self.touch(buffer, &i);
        emit!(self, "}}");
    }
}
