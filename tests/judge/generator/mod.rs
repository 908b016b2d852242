//! Writes random C programs that are hard to prove safe, half of them with one planted mistake.
//!
//! A `Buffer` is a pointer with a length. `origins`, `strings` and `vectors` make buffers, `views` derive one from
//! another, `holders` and `calls` carry them elsewhere, `changes` alter them, and `loops`, `indexes`, `algorithms` and
//! `library` access them. `disguises` hides their types. Each takes any buffer, and `control` nests them all, so they compose.
//!
//! A program without a plant is valid on every input. One with a plant may be valid on some.

/// Appends formatted C to the function that is being written. `layout` breaks it into lines.
macro_rules! emit {
    ($generator:expr, $($format:tt)*) => {{
        let code = format!($($format)*);
        $generator.body.push_str(&code);
    }};
}

mod algorithms;
mod aliases;
mod buffer;
mod calls;
mod changes;
mod control;
mod disguises;
mod holders;
mod indexes;
mod layout;
mod library;
mod loops;
mod numbers;
mod origins;
mod plants;
mod strings;
mod vectors;
mod views;

use std::collections::HashMap;
use std::mem;

use fastrand::Rng;

use aliases::Alias;
use buffer::{Buffer, ELEMENTS, Element};
pub use numbers::Input;
pub use plants::Plant;
use plants::Sites;

/// What every program needs before it. `a`, `b`, `c` and `w` hold an `Input`, and `sum` mixes all that is read.
pub const PRELUDE: &str = "#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MIN(x, y) ((x) < (y) ? (x) : (y))
#define MAX(x, y) ((x) > (y) ? (x) : (y))

struct point { int x, y; };

static int a, b, c, w;
static unsigned long sum = 1;
";

const STEPS: usize = 7;
const MAX_DEPTH: usize = 3;

pub struct Program {
    pub seed: u64,
    /// One statement to a line. Every name at file scope is unique to the seed.
    pub text: String,
    /// The function to call, which has no parameters.
    pub entry: String,
    pub plant: Option<Plant>,
    pub inputs: [Input; 3],
}

/// Odd seeds get a plant.
pub fn program(seed: u64) -> Program {
    let mut generator = Generator::write(seed, Sites::default());
    if seed % 2 == 1 {
        let sites = generator.sites.choose(&mut generator.rng);
        generator = Generator::write(seed, sites);
    }
    Program {
        seed,
        text: layout::lines(&generator.top),
        entry: format!("p{seed}_run"),
        plant: generator.sites.planted(),
        inputs: Input::choose(&mut generator.rng),
    }
}

struct Generator {
    seed: u64,
    rng: Rng,
    sites: Sites,
    names: usize,
    steps_left: usize,
    /// How many blocks and calls are open.
    depth: usize,
    /// The element type of most buffers, so that they often meet.
    element: Element,
    /// The finished declarations at file scope.
    top: String,
    body: String,
    scope: Vec<Buffer>,
    /// By the variable that each can assign.
    aliases: HashMap<String, Alias>,
}

impl Generator {
    fn write(seed: u64, sites: Sites) -> Generator {
        let mut rng = Rng::with_seed(seed);
        let element = ELEMENTS[rng.usize(..ELEMENTS.len())];
        let mut generator = Generator {
            seed,
            rng,
            sites,
            names: 0,
            steps_left: STEPS,
            depth: 0,
            element,
            top: String::new(),
            body: String::new(),
            scope: Vec::new(),
            aliases: HashMap::new(),
        };
        generator.function(&format!("static void p{seed}_run(void)"), |generator| {
            while generator.steps_left > 0 {
                generator.step();
            }
        });
        generator
    }

    /// Writes a few statements. Whatever makes or alters a buffer also uses it, so that a plant there can show.
    fn step(&mut self) {
        self.steps_left = self.steps_left.saturating_sub(1);
        let Some(buffer) = self.any_buffer() else {
            let buffer = self.origin();
            return self.introduce(buffer);
        };
        let can_nest = self.depth < MAX_DEPTH;
        let made = match self.rng.usize(..20) {
            _ if self.aliases.contains_key(&buffer.length) && self.one_in(2) => self.change(&buffer),
            0..2 => self.origin(),
            2..4 => self.view(&buffer),
            4..8 => self.hold(&buffer),
            8..12 => self.change(&buffer),
            12..16 if can_nest => return self.call(&buffer),
            16..18 if can_nest => return self.control(),
            _ => return self.access(&buffer),
        };
        self.introduce(made);
    }

    fn introduce(&mut self, buffer: Buffer) {
        self.scope.push(buffer.clone());
        self.access(&buffer);
    }

    fn access(&mut self, buffer: &Buffer) {
        match self.rng.usize(..12) {
            0..8 if buffer.is_string && self.one_in(2) => self.scan_string(buffer),
            0..4 => self.walk(buffer),
            4..8 => self.index(buffer),
            8..10 => self.algorithm(buffer),
            _ => self.library_call(buffer),
        }
    }

    /// The newest buffer is the likeliest, which makes for long chains.
    fn any_buffer(&mut self) -> Option<Buffer> {
        if self.one_in(2) { self.scope.last().cloned() } else { self.buffer_where(|_| true) }
    }

    fn buffer_where(&mut self, suits: impl Fn(&Buffer) -> bool) -> Option<Buffer> {
        let suitable: Vec<&Buffer> = self.scope.iter().filter(|buffer| suits(buffer)).collect();
        self.rng.choice(suitable).cloned()
    }

    fn block(&mut self, header: &str, contents: impl FnOnce(&mut Self)) {
        let outer = self.scope.clone();
        emit!(self, "{header} {{");
        self.depth += 1;
        contents(self);
        self.depth -= 1;
        emit!(self, "}}");
        self.scope = outer;
    }

    /// Defines a function ahead of the one that is being written.
    fn function(&mut self, header: &str, contents: impl FnOnce(&mut Self)) {
        let (body, scope) = (mem::take(&mut self.body), mem::take(&mut self.scope));
        let aliases = mem::take(&mut self.aliases);
        self.block(header, contents);
        self.top += &mem::replace(&mut self.body, body);
        (self.scope, self.aliases) = (scope, aliases);
    }

    fn linkage(&mut self) -> &'static str {
        self.pick(&["static ", "static ", "static ", ""])
    }

    fn fresh(&mut self) -> usize {
        self.names += 1;
        self.names
    }

    fn local(&mut self, stem: &str) -> String {
        format!("{stem}{}", self.fresh())
    }

    fn global(&mut self, stem: &str) -> String {
        let name = self.local(stem);
        format!("p{}_{name}", self.seed)
    }

    /// Emits two statements in one order or the other.
    fn in_either_order(&mut self, first: &str, second: &str) {
        if self.one_in(2) { emit!(self, "{first} {second}") } else { emit!(self, "{second} {first}") }
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.rng.usize(..odds) == 0
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }
}
