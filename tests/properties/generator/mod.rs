//! Writes random C programs that have no undefined behaviour and print a checksum of all that they read.
//!
//! A `Value` is a pointer expression with the number of elements that it is known to reach. `origins` make values,
//! `views` derive one from another, `slots`, `lists` and `functions` carry them elsewhere, and `uses` read and write
//! through them. Each takes any value, so they compose.
//!
//! The programs are valid because a value in scope never changes or dangles, its expressions have no effect, every
//! element is initialized, and nothing but a terminator is ever given zero.

mod functions;
mod lists;
mod origins;
mod slots;
mod spelling;
mod uses;
mod views;

use std::collections::HashMap;

use fastrand::Rng;

const PRELUDE: &str = "#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SMALL (1 + checksum % 100)
#define AT(cells, i) ((cells)[i])
#define SAME(x) (x)
#define NEW(type, n) ((type *)malloc((n) * sizeof(type)))
#define POINTER(type) type *
#define DECLARE(type, name) type *name
#define EACH(i, n) for (int i = 0; i < (int)(n); i++)

struct point { int x, y; };

static unsigned long checksum = 1;
static void mix(long value) { checksum = checksum * 31 + (unsigned long)value; }
";

pub fn program(seed: u64) -> String {
    let mut generator = Generator {
        rng: Rng::with_seed(seed),
        favourites: HashMap::new(),
        names: 0,
        steps_left: 28,
        depth: 0,
        top: PRELUDE.to_owned(),
        body: Body::default(),
        elements: Vec::new(),
        holders: Vec::new(),
        functions: Vec::new(),
    };
    // With few types, values meet each other often.
    generator.elements = vec![generator.pick(&ELEMENTS), generator.pick(&ELEMENTS), CHAR];
    generator.block("int main(void)", |generator| {
        while generator.steps_left > 0 {
            generator.step();
        }
        generator.line("printf(\"%lu\\n\", checksum);");
    });
    let text = format!("{}\n{}", generator.top, generator.body.text);
    if generator.one_in(8) { text.replace('\n', "\r\n") } else { text }
}

const CHAR: &str = "char";
const POINT: &str = "struct point";
const ELEMENTS: [&str; 6] = ["int", "long", "short", "unsigned char", CHAR, POINT];

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Extent {
    /// An array whose elements are not zero, with a terminator at or after its length.
    Text,
    Array,
    One,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Access {
    Write,
    /// Not written, though its type would allow that.
    Read,
    Const,
}

#[derive(Clone, Copy, PartialEq)]
struct Shape {
    element: &'static str,
    extent: Extent,
    access: Access,
    /// The length is no less than this, and never 0.
    least: usize,
}

impl Shape {
    fn fits(self, wanted: Shape) -> bool {
        self.element == wanted.element
            && self.extent <= wanted.extent
            && self.access <= wanted.access
            && self.least >= wanted.least
    }

    fn pointee(self) -> String {
        format!("{}{}", if self.access == Access::Const { "const " } else { "" }, self.element)
    }
}

/// Both expressions bind as tightly as a name does.
#[derive(Clone)]
struct Value {
    pointer: String,
    length: String,
    shape: Shape,
}

impl Value {
    fn new(pointer: impl ToString, length: impl ToString, shape: Shape) -> Value {
        Value { pointer: pointer.to_string(), length: length.to_string(), shape }
    }
}

/// The function that is being written.
#[derive(Default)]
struct Body {
    text: String,
    indent: usize,
    scope: Vec<Value>,
    /// The statements that end the open blocks, innermost last.
    deferred: Vec<String>,
}

struct Generator {
    rng: Rng,
    favourites: HashMap<(&'static str, u8), Vec<u8>>,
    names: usize,
    steps_left: usize,
    /// Of blocks and functions together, which bounds the time that a program runs for.
    depth: usize,
    /// All that comes before the function that is being written.
    top: String,
    body: Body,
    elements: Vec<&'static str>,
    holders: Vec<slots::Holder>,
    functions: Vec<functions::Function>,
}

impl Generator {
    fn step(&mut self) {
        self.steps_left = self.steps_left.saturating_sub(1);
        let may_nest = self.depth < 4 && self.steps_left > 0;
        match self.rng.u8(..if may_nest { 20 } else { 8 }) {
            0..8 => self.use_any(),
            8..13 => self.carry(),
            13..17 => self.call_any(),
            17 => self.list(),
            _ => self.control(),
        }
    }

    fn steps(&mut self) {
        for _ in 0..self.rng.u8(1..4) {
            self.step();
        }
    }

    fn control(&mut self) {
        let i = self.name("round");
        match self.choose("control", 4) {
            0 => self.block("if (checksum % 4)", Self::steps),
            1 => self.block(&format!("for (int {i} = 0; {i} < 2; {i}++)"), Self::steps),
            2 => self.block("switch (checksum % 2)", |this| {
                this.block("case 0:", Self::steps);
                this.block("default:", Self::steps);
            }),
            _ => {
                self.line(format!("int {i} = 0;"));
                self.block(&format!("{i}_again:"), Self::steps);
                self.line(format!("if ({i}++ == 0) goto {i}_again;"));
            }
        }
    }

    fn shape(&mut self) -> Shape {
        let known = self.rng.choice(&self.body.scope).map(|value| value.shape);
        let mut shape = known.filter(|_| !self.one_in(4)).unwrap_or_else(|| {
            let extent = self.pick(&[Extent::Text, Extent::Array, Extent::Array, Extent::One]);
            let element = if extent == Extent::Text { CHAR } else { self.pick(&self.elements.clone()) };
            let access = self.pick(&[Access::Write, Access::Write, Access::Read, Access::Const]);
            Shape { element, extent, access, least: self.rng.usize(1..5) }
        });
        if shape.extent == Extent::One || self.one_in(8) {
            (shape.extent, shape.least) = (Extent::One, 1);
        }
        shape
    }

    /// A value that fits the shape. It may write statements, so it is called before the one that needs it is begun.
    fn value(&mut self, shape: Shape) -> Value {
        let fitting: Vec<Value> = self.body.scope.iter().filter(|value| value.shape.fits(shape)).cloned().collect();
        let known = self.rng.choice(fitting).filter(|_| !self.one_in(8));
        let value = known.unwrap_or_else(|| {
            let value = self.origin(shape);
            self.body.scope.push(value.clone());
            value
        });
        self.view(value, shape)
    }

    fn line(&mut self, text: impl AsRef<str>) {
        let comment = if self.one_in(30) { " /* na\u{ef}ve: int *p */" } else { "" };
        self.body.text += &format!("{}{}{comment}\n", "    ".repeat(self.body.indent), text.as_ref());
    }

    fn declare_at_top(&mut self, text: impl AsRef<str>) {
        self.top += &format!("{}\n", text.as_ref());
    }

    /// Declares a helper that has no name of its own to make it unique.
    fn declare_once(&mut self, text: &str) {
        if !self.top.contains(text) {
            self.declare_at_top(text);
        }
    }

    fn block(&mut self, header: &str, inside: impl FnOnce(&mut Self)) {
        self.line(format!("{header} {{").trim_start());
        let (values, deferred) = (self.body.scope.len(), self.body.deferred.len());
        (self.body.indent, self.depth) = (self.body.indent + 1, self.depth + 1);
        inside(self);
        for statement in self.body.deferred.split_off(deferred).iter().rev() {
            self.line(statement);
        }
        self.body.scope.truncate(values);
        (self.body.indent, self.depth) = (self.body.indent - 1, self.depth - 1);
        self.line("}");
    }

    /// Goes on with a value in scope, and is sure to use it.
    fn steps_with(&mut self, value: Value) {
        self.use_value(&value);
        self.body.scope.push(value);
        self.steps();
    }

    fn name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    /// A number below `count`. Each program has its own few favourites for each question, so that some programs meet no
    /// root cause at all, and others are full of what is rare.
    fn choose(&mut self, question: &'static str, count: u8) -> u8 {
        let rng = &mut self.rng;
        let favourites = self.favourites.entry((question, count)).or_insert_with(|| {
            let length = [1, 2, 4, 32][rng.usize(..4)];
            (0..length).map(|_| rng.u8(..count)).collect()
        });
        favourites[rng.usize(..favourites.len())]
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn one_in(&mut self, times: u8) -> bool {
        self.rng.u8(..times) == 0
    }
}
