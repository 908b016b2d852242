//! Accesses one element, at an index that a guard, a clamp or arithmetic keeps in bounds.

use super::buffer::Buffer;
use super::numbers::{SIGNED, WRAPPING};
use super::{Generator, Plant};

impl Generator {
    pub(super) fn index(&mut self, buffer: &Buffer) {
        match self.rng.usize(..16) {
            0..5 => self.guarded(buffer),
            5 | 6 => self.if_not_empty(buffer, |generator| generator.clamped(buffer)),
            7..10 => self.if_not_empty(buffer, |generator| generator.reduced(buffer)),
            10 | 11 => self.at_an_end(buffer),
            12 => self.changed_after_guard(buffer),
            13 => self.narrowed(buffer),
            14 => self.with_wrapping_sum(buffer),
            _ => self.by_switch(buffer),
        }
    }

    /// Declares a signed index of any value. Returns it with tests of its lower and its upper limit.
    fn suspect(&mut self, buffer: &Buffer) -> (String, String, String) {
        let (i, integer, n) = (self.local("k"), self.pick(&SIGNED), &buffer.length);
        let (near_start, near_end) = ("c - 1".to_owned(), format!("(int){n} - c"));
        let (mut low, mut high) = (format!("{i} >= 0"), format!("{i} < (int){n}"));
        let value = if self.plant_before(Plant::NegativeIndex, buffer) {
            low = self.pick(&[format!("{i} >= -1"), format!("{i} != -2"), format!("(unsigned char){i} >= 0")]);
            near_start
        } else if self.plant(Plant::WeakenedGuard) {
            high =
                self.pick(&[format!("{i} <= (int){n}"), format!("{i} - 1 < (int){n}"), format!("({high} || a < 8)")]);
            near_end
        } else if self.plant(Plant::DroppedGuard) {
            high = format!("{i} < 1000");
            near_end
        } else if let Some(source) = self.buffer_where(|source| source.min > 0).filter(|_| self.one_in(4)) {
            source.number_at("0")
        } else {
            let arbitrary = self.arbitrary().to_owned();
            self.pick(&[near_start, near_end, arbitrary])
        };
        emit!(self, "{integer} {i} = {value};");
        (i, low, high)
    }

    fn guarded(&mut self, buffer: &Buffer) {
        let (i, low, high) = self.suspect(buffer);
        let (name, mut close) = (self.local("fits"), "}".to_owned());
        match self.rng.usize(..7) {
            0 => {
                emit!(self, "if (!({low}) || !({high})) goto {name};");
                close = format!("{name}:;");
            }
            1 => emit!(self, "int {name} = {low} && {high}; if ({name}) {{"),
            2 => {
                emit!(self, "do {{ if (!({high})) break; if (!({low})) continue;");
                close = "} while (0);".to_owned();
            }
            3 => {
                let predicate = self.global("fits");
                let test = format!("{low} && {}", high.replace(&format!("(int){}", buffer.length), "limit"));
                self.top += &format!("static int {predicate}(long {i}, int limit) {{ return {test}; }}");
                emit!(self, "if ({predicate}({i}, {})) {{", buffer.length);
            }
            4 => return emit!(self, "sum += {low} && {high} ? {} : 7;", buffer.number_at(&i)),
            _ => emit!(self, "if ({low} && {high}) {{"),
        }
        self.touch(buffer, &i);
        emit!(self, "{close}");
    }

    fn clamped(&mut self, buffer: &Buffer) {
        let ((i, low, high), n) = (self.suspect(buffer), &buffer.length);
        let last = format!("(int){n}{}", self.right_or(Plant::OffByOne, " - 1", ""));
        if high == format!("{i} < (int){n}") && low == format!("{i} >= 0") && self.one_in(2) {
            return self.touch(buffer, &format!("MAX(0, MIN({i}, {last}))"));
        }
        self.in_either_order(&format!("if (!({low})) {i} = 0;"), &format!("if (!({high})) {i} = {last};"));
        self.touch(buffer, &i);
    }

    /// A remainder, a mask, a shift or a quotient.
    fn reduced(&mut self, buffer: &Buffer) {
        let (n, value) = (&buffer.length, self.arbitrary());
        let index = match self.rng.usize(..7) {
            0 | 1 => {
                let (integer, excess) = (self.pick(&WRAPPING), self.excess(Plant::OffByOne));
                let value = self.pick(&[value.to_owned(), format!("({n} + c)")]);
                format!("({integer}){value} % ({n}{excess})")
            }
            2 if self.plant_before(Plant::NegativeIndex, buffer) => format!("(c - 1) % (int){n}"),
            2 => format!("({value} % (int){n} + (int){n}) % (int){n}"),
            3 => format!("~c & ({n}{})", self.right_or(Plant::OffByOne, " - 1", "")),
            4 if buffer.min > 0 => format!("{value} & {}", (1 << buffer.min.ilog2()) - 1),
            5 => format!("(unsigned char){value} * {n} >> 8"),
            _ => format!("({n}{}) / (c + 1)", self.right_or(Plant::OffByOne, " - 1", "")),
        };
        if self.one_in(2) {
            return self.touch(buffer, &index);
        }
        let (i, integer) = (self.local("k"), if index.starts_with("(c - 1)") { "int" } else { self.integer() });
        emit!(self, "{integer} {i} = {index};");
        self.touch(buffer, &i);
    }

    fn at_an_end(&mut self, buffer: &Buffer) {
        let n = &buffer.length;
        if buffer.min > 0 && self.one_in(2) {
            let inside = self.rng.usize(..buffer.min);
            let index = self.right_or(Plant::OffByOne, inside, buffer.min);
            return self.touch(buffer, &index.to_string());
        }
        if buffer.min == 0 && self.plant_before(Plant::UnsignedUnderflow, buffer) {
            let integer = self.pick(&WRAPPING);
            return self.touch(buffer, &format!("({integer}){n} - 1"));
        }
        let index = format!("{n}{}", self.right_or(Plant::OffByOne, " - 1", ""));
        self.if_not_empty(buffer, |generator| generator.touch(buffer, &index));
    }

    fn changed_after_guard(&mut self, buffer: &Buffer) {
        let (i, n) = (self.local("k"), &buffer.length);
        let ahead = self.right_or(Plant::WeakenedGuard, " + 1", "");
        emit!(self, "int {i} = (int){n} - 1 - c;");
        self.perhaps_alias(&i, "int");
        emit!(self, "if ({i} >= 0 && {i}{ahead} < (int){n}) {{");
        self.set_variable(&i, "int", &format!("{i} + 1"));
        self.touch(buffer, &i);
        emit!(self, "}}");
    }

    /// The guard sees only the low bits.
    fn narrowed(&mut self, buffer: &Buffer) {
        let (i, n) = (self.local("k"), &buffer.length);
        let (wide, bit, narrow) = self.pick(&[
            ("int", 30, "unsigned char"),
            ("unsigned", 30, "unsigned short"),
            ("long", 32, "unsigned"),
            ("size_t", 32, "unsigned"),
        ]);
        emit!(self, "{wide} {i} = ({wide})(c & 1) << {bit} | (a & 1); if (({narrow}){i} < {n}) {{");
        let index = self.right_or(Plant::WrapAround, format!("({narrow}){i}"), i);
        self.touch(buffer, &index);
        emit!(self, "}}");
    }

    fn with_wrapping_sum(&mut self, buffer: &Buffer) {
        let (offset, count, n) = (self.local("offset"), self.local("count"), &buffer.length);
        emit!(self, "unsigned {offset} = c - 1, {count} = 1 + (b & 1);");
        let right = self.pick(&[
            format!("{offset} <= {n} && {count} <= {n} - {offset}"),
            format!("(size_t){offset} + {count} <= {n}"),
            format!("{offset} + {count} > {offset} && {offset} + {count} <= {n}"),
        ]);
        let guard = self.right_or(Plant::WrapAround, right, format!("{offset} + {count} <= {n}"));
        self.block(&format!("if ({guard})"), |generator| generator.touch(buffer, &offset));
    }

    fn by_switch(&mut self, buffer: &Buffer) {
        emit!(self, "switch (MIN({}, 3)) {{", buffer.length);
        for (case, index) in [("default:", 2), ("case 2:", 1), ("case 1:", 0)] {
            emit!(self, "{case}");
            let excess = if buffer.min <= index + 1 { self.excess(Plant::OffByOne) } else { "" };
            self.touch(buffer, &format!("{index}{excess}"));
        }
        emit!(self, "case 0: break; }}");
    }
}
