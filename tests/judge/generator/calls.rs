//! Passes buffers to new functions, which are called by name or through pointers.

use super::buffer::{Buffer, Home, Variables};
use super::holders::address_of;
use super::{Generator, Plant};

/// How a callee learns of a buffer.
#[derive(Clone, Copy)]
enum Convention {
    PointerFirst,
    LengthFirst,
    StartAndEnd,
    /// The callee counts on the least length.
    PointerAlone,
    String,
}

impl Generator {
    pub(super) fn call(&mut self, buffer: &Buffer) {
        match &buffer.home {
            Home::Struct { tag, object } if !self.one_in(4) => {
                let (parameter, inside, argument) =
                    if self.one_in(4) { ("s", "s", object.clone()) } else { ("*s", "(*s)", address_of(object)) };
                let callee = self.define(&format!("struct {tag} {parameter}"), "", &[buffer.in_struct(tag, inside)]);
                emit!(self, "{callee}({argument});");
            }
            Home::Globals if !self.one_in(4) => {
                let callee = self.define("void", "", &[Buffer { variables: None, ..buffer.clone() }]);
                emit!(self, "{callee}();");
            }
            _ if self.one_in(10) => self.recurse(buffer),
            _ if self.one_in(8) => self.call_with_two(buffer),
            _ => self.call_with_pointer(buffer),
        }
    }

    /// The function has one caller or two.
    fn call_with_pointer(&mut self, buffer: &Buffer) {
        let other = self.buffer_where(|other| other.can_meet(buffer));
        let joined = buffer.join(other.as_ref().unwrap_or(buffer));
        let (integer, declared) = (self.integer(), joined.pointer_type());
        let length = self.pick(&["n", "len", "count", "limit"]);
        let variables = Some(Variables { declared_at: self.depth + 1, length_type: integer });
        let mut inside = Buffer { variables, ..joined.named("p", length) };
        let convention = match self.rng.usize(..8) {
            0..4 if joined.is_string => Convention::String,
            0 => Convention::StartAndEnd,
            1 if joined.min > 0 => Convention::PointerAlone,
            2 => Convention::LengthFirst,
            _ => Convention::PointerFirst,
        };
        let (parameters, prologue) = match convention {
            Convention::PointerFirst => (format!("{declared}p, {integer} {length}"), String::new()),
            Convention::LengthFirst => (format!("{integer} {length}, {declared}p"), String::new()),
            Convention::StartAndEnd => {
                (format!("{declared}p, {declared}end"), format!("{integer} {length} = end - p;"))
            }
            Convention::String => (format!("{declared}p"), format!("{integer} {length} = strlen(p);")),
            Convention::PointerAlone => {
                let count = format!("({}{})", joined.min, self.excess(Plant::OverstatedLength));
                inside = inside.prefix(&count, joined.min);
                (format!("{declared}p"), String::new())
            }
        };
        let callee = self.define(&parameters, &prologue, &[inside]);
        for Buffer { pointer, length, .. } in [buffer].into_iter().chain(&other) {
            let arguments = match convention {
                Convention::PointerFirst => format!("{pointer}, {length}{}", self.excess(Plant::OverstatedLength)),
                Convention::LengthFirst => format!("{length}{}, {pointer}", self.excess(Plant::OverstatedLength)),
                Convention::StartAndEnd => format!("{pointer}, {pointer} + {length}"),
                Convention::PointerAlone | Convention::String => pointer.clone(),
            };
            emit!(self, "{callee}({arguments});");
        }
    }

    /// One length serves two pointers, which may be the same.
    fn call_with_two(&mut self, first: &Buffer) {
        let second = self.any_buffer().unwrap_or_else(|| first.clone());
        let (integer, min) = (self.integer(), first.min.min(second.min));
        let parameters = format!("{}p, {}q, {integer} n", first.pointer_type(), second.pointer_type());
        let inside = [(first, "p"), (&second, "q")].map(|(buffer, name)| Buffer {
            alias_class: first.alias_class,
            ..buffer.named(name, "n").prefix("n", min)
        });
        let (callee, excess) = (self.define(&parameters, "", &inside), self.excess(Plant::OverstatedLength));
        emit!(
            self,
            "{callee}({}, {}, MIN({}, {}){excess});",
            first.pointer,
            second.pointer,
            first.length,
            second.length
        );
    }

    fn recurse(&mut self, buffer: &Buffer) {
        let (name, integer, inside) = (self.global("descend"), self.integer(), buffer.named("p", "n"));
        self.function(&format!("static void {name}({}p, {integer} n)", buffer.pointer_type()), |generator| {
            emit!(generator, "if (n == 0) return;");
            let (index, rest) = generator.pick(&[("0", "p + 1, n - 1"), ("n - 1", "p, n - 1"), ("n / 2", "p, n / 2")]);
            let excess = generator.excess(Plant::OffByOne);
            generator.touch(&inside, &format!("{index}{excess}"));
            emit!(generator, "{name}({rest});");
        });
        emit!(self, "{name}({}, {});", buffer.pointer, buffer.length);
    }

    /// Defines a function that uses the buffers, or two to choose from. Returns the expression to call.
    fn define(&mut self, parameters: &str, prologue: &str, buffers: &[Buffer]) -> String {
        let first = self.define_one(parameters, prologue, buffers);
        if !self.one_in(6) {
            return self.callee(&first, parameters);
        }
        let (second, chosen) = (self.define_one(parameters, prologue, buffers), self.global("chosen"));
        if self.one_in(2) {
            self.top += &format!("static void (*const {chosen}[2])({parameters}) = {{{first}, {second}}};");
            return format!("{chosen}[{} & 1]", self.small());
        }
        emit!(self, "void (*{chosen})({parameters}) = {} ? {first} : {second};", self.condition());
        chosen
    }

    fn define_one(&mut self, parameters: &str, prologue: &str, buffers: &[Buffer]) -> String {
        let name = self.global("use");
        let header = format!("{}void {name}({parameters})", self.linkage());
        if self.one_in(5) {
            self.top += &format!("{header};");
        }
        self.function(&header, |generator| {
            emit!(generator, "{prologue}");
            for buffer in buffers {
                generator.introduce(Buffer { allocated_at: None, ..buffer.clone() });
            }
            if generator.steps_left > 0 && generator.one_in(2) {
                if generator.one_in(4) {
                    emit!(generator, "if ({} < 2) return;", buffers[0].length);
                }
                generator.step();
            }
        });
        name
    }

    /// An expression for a function that returns nothing: its name, or a pointer to it.
    pub(super) fn callee(&mut self, function: &str, parameters: &str) -> String {
        match self.rng.usize(..9) {
            0 => {
                let pointer = self.local("action");
                emit!(self, "void (*{pointer})({parameters}) = {function};");
                pointer
            }
            1 => {
                let (hook, linkage) = (self.global("hook"), self.linkage());
                self.top += &format!("{linkage}void (*{hook})({parameters});");
                emit!(self, "{hook} = {function};");
                format!("(*{hook})")
            }
            2 => {
                let (tag, name) = (self.global("methods"), self.local("methods"));
                self.top += &format!("struct {tag} {{ void (*run)({parameters}); }};");
                emit!(self, "struct {tag} {name} = {{{function}}};");
                format!("{name}.run")
            }
            _ => function.to_owned(),
        }
    }
}
