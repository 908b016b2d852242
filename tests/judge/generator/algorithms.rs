//! Loops whose safety rests on a relation between several variables, or on wrap-around.

use super::buffer::Buffer;
use super::{Generator, Plant};

impl Generator {
    pub(super) fn algorithm(&mut self, buffer: &Buffer) {
        match self.rng.usize(..8) {
            0 => self.binary_search(buffer),
            1 => self.converge(buffer),
            2 => self.if_not_empty(buffer, |generator| generator.ring(buffer)),
            3 => self.filter(buffer),
            4 => self.neighbours(buffer),
            5 => self.in_chunks(buffer),
            6 => self.stack(buffer),
            _ => self.histogram(buffer),
        }
    }

    fn binary_search(&mut self, buffer: &Buffer) {
        let (low, high, middle, integer) =
            (self.local("low"), self.local("high"), self.local("middle"), self.integer());
        let excess = self.excess(Plant::OffByOne);
        emit!(self, "{integer} {low} = 0, {high} = {}{excess}; while ({low} < {high}) {{", buffer.length);
        let between = self.pick(&[format!("({low} + {high}) / 2"), format!("{low} + (({high} - {low}) >> 1)")]);
        emit!(self, "{integer} {middle} = {between}; if ({} < c * 60) {{", buffer.number_at(&middle));
        emit!(self, "{low} = {middle} + 1; }} else {{ {high} = {middle}; }} }} sum += {low};");
    }

    fn converge(&mut self, buffer: &Buffer) {
        let (i, j, less) = (self.local("i"), self.local("j"), self.right_or(Plant::OffByOne, " - 1", ""));
        emit!(self, "for (int {i} = 0, {j} = (int){}{less}; {i} < {j}; {i}++, {j}--) {{", buffer.length);
        self.touch(buffer, &i);
        self.touch(buffer, &j);
        emit!(self, "}}");
    }

    fn ring(&mut self, buffer: &Buffer) {
        let (head, round, integer, n) = (self.local("head"), self.local("round"), self.integer(), &buffer.length);
        emit!(self, "{integer} {head} = 0; for (int {round} = 0; {round} < a + 9 * c; {round}++) {{");
        self.touch(buffer, &head);
        match self.rng.usize(..3) {
            0 => emit!(self, "{head} = ({head} + 1) % ({n}{});", self.excess(Plant::OffByOne)),
            1 => emit!(self, "if (++{head} {} {n}) {head} = 0;", self.right_or(Plant::WeakenedGuard, "==", ">")),
            _ => emit!(self, "{head} = ({head} ? {head} : {n}{}) - 1;", self.excess(Plant::OffByOne)),
        }
        emit!(self, "}}");
    }

    /// A second index trails the first.
    fn filter(&mut self, buffer: &Buffer) {
        let (i, kept, integer, n) = (self.local("i"), self.local("kept"), self.integer(), &buffer.length);
        emit!(self, "{integer} {kept} = 0; for ({integer} {i} = 0; {i} < {n}; {i}++) {{");
        emit!(self, "if ({} % 8 == w) continue;", buffer.number_at(&i));
        let index = self.right_or(Plant::OffByOne, format!("{kept}++"), format!("++{kept}"));
        self.touch(buffer, &index);
        emit!(self, "}}");
    }

    fn neighbours(&mut self, buffer: &Buffer) {
        let (i, j, n) = (self.local("i"), self.local("j"), &buffer.length);
        if self.one_in(2) {
            let (integer, ahead) = (self.integer(), self.right_or(Plant::WeakenedGuard, " + 1", ""));
            emit!(self, "for ({integer} {i} = 0; {i}{ahead} < {n}; {i} += {}) {{", self.pick(&["1", "2", "c + 1"]));
            self.touch(buffer, &format!("{i} + 1"));
            return emit!(self, "}}");
        }
        let test = if self.plant_before(Plant::NegativeIndex, buffer) { ">=" } else { ">" };
        emit!(self, "for (int {i} = 1; {i} {} (int){n}; {i}++) {{ int {j} = {i};", self.less_than());
        emit!(self, "while ({j} {test} 0 && {} != w) {{", buffer.number_at(&format!("{j} - 1")));
        self.touch(buffer, &j);
        emit!(self, "{j}--; }} }}");
    }

    fn in_chunks(&mut self, buffer: &Buffer) {
        let (done, chunk, i, integer) = (self.local("done"), self.local("chunk"), self.local("i"), self.integer());
        let (n, most) = (&buffer.length, self.rng.usize(2..5));
        let size = self.right_or(Plant::DroppedGuard, format!("MIN({n} - {done}, {most})"), most.to_string());
        emit!(self, "{integer} {done} = 0; while ({done} < {n}) {{ {integer} {chunk} = {size};");
        emit!(self, "for ({integer} {i} = 0; {i} < {chunk}; {i}++) {{");
        self.touch(buffer, &format!("{done} + {i}"));
        emit!(self, "}} {done} += {chunk}; }}");
    }

    fn stack(&mut self, buffer: &Buffer) {
        let (top, round, n) = (self.local("top"), self.local("round"), &buffer.length);
        emit!(self, "int {top} = 0; for (int {round} = 0; {round} < 24; {round}++) {{");
        emit!(self, "switch ({round} < 9 * c ? 0 : ({round} + a) % 3) {{");
        emit!(self, "case 0: if ({top} {} (int){n}) {{", self.less_than());
        self.touch(buffer, &format!("{top}++"));
        emit!(self, "break; }} default:");
        if !self.plant_before(Plant::DroppedGuard, buffer) {
            emit!(self, "if ({top} == 0) continue;");
        }
        self.touch(buffer, &format!("--{top}"));
        emit!(self, "}} }}");
    }

    /// Only the type of the index keeps it inside the table.
    fn histogram(&mut self, buffer: &Buffer) {
        let (counts, slot) = (self.local("counts"), self.local("slot"));
        let size = self.right_or(Plant::SmallAllocation, 256, 255);
        let (integer, first) = self.right_or(Plant::WrapAround, ("unsigned char", "c - 1"), ("signed char", "254 + c"));
        emit!(self, "unsigned {counts}[{size}] = {{0}}; {integer} {slot} = {first}; sum += ++{counts}[{slot}];");
        if integer == "unsigned char" {
            self.visit_all(buffer, &|generator, index| {
                emit!(generator, "{slot} += (unsigned char){}; sum += ++{counts}[{slot}];", buffer.number_at(index));
            });
        }
    }
}
