//! The input of a run, and integers that depend on it.

use std::fmt;

use fastrand::Rng;

use super::Generator;

/// The values of `a`, `b`, `c` and `w`. Programs rely on their ranges, but do not show them to a prover.
#[derive(Clone, Copy)]
pub struct Input {
    /// From 0 to 7, as `b` is.
    a: i32,
    b: i32,
    /// From 0 to 2. Each program is run with all three, so it steers an index onto an edge.
    c: i32,
    /// Any value.
    w: i32,
}

impl Input {
    pub(super) fn choose(rng: &mut Rng) -> [Input; 3] {
        const EDGES: [i32; 10] = [i32::MIN, -256, -1, 127, 128, 255, 256, 65_535, 65_536, i32::MAX];
        [0, 1, 2].map(|c| {
            let w = if rng.bool() { rng.i32(-2..12) } else { EDGES[rng.usize(..EDGES.len())] };
            Input { a: rng.i32(0..8), b: rng.i32(0..8), c, w }
        })
    }
}

impl fmt::Display for Input {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} {} {} {}", self.a, self.b, self.c, self.w)
    }
}

pub type Integer = &'static str;

pub const SIGNED: [Integer; 7] = ["int", "int", "int", "int", "long", "short", "signed char"];
pub const UNSIGNED: [Integer; 6] = ["size_t", "size_t", "size_t", "unsigned", "unsigned short", "unsigned char"];
/// The unsigned types that are not promoted to `int`.
pub const WRAPPING: [Integer; 2] = ["size_t", "unsigned"];

/// A new variable that holds a length of 2 or more.
pub struct Length {
    pub name: String,
    pub integer: Integer,
    pub min: usize,
    pub max: usize,
}

impl Generator {
    pub(super) fn integer(&mut self) -> Integer {
        if self.one_in(2) { self.pick(&SIGNED) } else { self.pick(&UNSIGNED) }
    }

    pub(super) fn length(&mut self) -> Length {
        let (name, integer) = (self.local("n"), self.integer());
        let (input, min) = (self.pick(&["a", "b"]), self.rng.usize(2..6));
        let max = min + 7;
        match self.rng.usize(..8) {
            0 | 1 => emit!(self, "{integer} {name} = {input} + {min};"),
            2 => emit!(self, "{integer} {name} = {min} + ({input} & 7);"),
            3 => emit!(self, "{integer} {name} = {min} + (unsigned)w % 8;"),
            4 => emit!(self, "{integer} {name} = MIN(MAX(w, {min}), {max});"),
            5 => emit!(self, "{integer} {name} = {input} + {min}; if ({name} < 2 || {name} > 64) exit(3);"),
            6 => emit!(
                self,
                "{integer} {name} = w; if ({name} < {min}) {name} = {min}; if ({name} > {max}) {name} = {max};"
            ),
            _ => emit!(self, "{integer} {name} = {} ? {min} : {max};", self.condition()),
        }
        self.perhaps_alias(&name, integer);
        Length { name, integer, min, max }
    }

    /// An `int` from 0 to 7.
    pub(super) fn small(&mut self) -> &'static str {
        self.pick(&["a", "b", "c", "(a & 3)", "(w & 7)", "(int)(sum % 5)"])
    }

    /// An `int` of any value, which allows no signed arithmetic.
    pub(super) fn arbitrary(&mut self) -> &'static str {
        self.pick(&["w", "w", "(a - 2)", "(a + b)", "(int)(sum % 16)"])
    }

    pub(super) fn condition(&mut self) -> &'static str {
        self.pick(&["a & 1", "b > 2", "c != 1", "c", "a <= b", "w > 0", "sum % 3"])
    }
}
