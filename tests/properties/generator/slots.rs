//! Places that hold a pointer and its length: locals, globals, fields, elements and members of unions.
//!
//! A slot is a `Value` whose expressions can be assigned. It changes only before it is put in scope, or after
//! the block that had it in scope has ended.

use super::spelling::{bare, number};
use super::{Extent, Generator, Shape, Value};

/// A struct with the fields `pointer` and, for an array, `length`.
#[derive(Clone)]
pub(super) struct Holder {
    pub ty: String,
    pointer: String,
    length: String,
    shape: Shape,
}

impl Holder {
    /// `object` ends in `.` or `->`.
    pub fn slot(&self, object: &str, shape: Shape) -> Value {
        let length = if shape.extent == Extent::One { "1".to_owned() } else { format!("{object}{}", self.length) };
        Value::new(format!("{object}{}", self.pointer), length, shape)
    }
}

impl Generator {
    /// Puts a value in a new slot, and that in scope.
    pub(super) fn carry(&mut self) {
        let shape = self.shape();
        let value = self.value(shape);
        let slot = if self.one_in(3) {
            let slot = self.empty_slot(shape);
            self.assign(&slot, &value);
            slot
        } else {
            self.initialized_slot(&value, shape)
        };
        self.settle(slot);
    }

    /// Lets a slot that has a value change, and then puts it in scope.
    pub(super) fn settle(&mut self, mut slot: Value) {
        while self.one_in(3) {
            if self.rng.bool() {
                self.block("", |this| this.steps_with(slot.clone()));
            }
            let Value { pointer, length, shape } = slot.clone();
            match self.choose("settle", 6) {
                0 | 1 if shape.least > 1 => {
                    let moved = self.pick(&[format!("{pointer}++; "), format!("{pointer} += 1, "), String::new()]);
                    self.line(format!("{moved}{length}--;"));
                    slot.shape.least -= 1;
                }
                2 if shape.extent != Extent::One => {
                    let read = number(shape, &format!("*{pointer}"));
                    return self.line(format!("for (; {length} > 0; {length}--, {pointer}++) mix({read});"));
                }
                3 => {
                    let other = self.value(shape);
                    self.block("if (checksum % 2)", |this| this.assign(&slot, &other));
                }
                _ => {
                    let other = self.value(shape);
                    self.assign(&slot, &other);
                }
            }
        }
        self.use_value(&slot);
        self.body.scope.push(slot);
    }

    pub(super) fn assign(&mut self, slot: &Value, value: &Value) {
        let is_length_first = self.rng.bool();
        if is_length_first {
            self.assign_length(slot, &value.length);
        }
        self.line(format!("{} = {};", bare(&slot.pointer), bare(&value.pointer)));
        if !is_length_first {
            self.assign_length(slot, &value.length);
        }
    }

    pub(super) fn assign_length(&mut self, slot: &Value, length: &str) {
        if slot.shape.extent != Extent::One {
            self.line(format!("{} = {};", slot.length, bare(length)));
        }
    }

    /// A local length, with its first value if it has one.
    fn length_beside(&mut self, name: &str, shape: Shape, initializer: &str) -> String {
        if shape.extent == Extent::One {
            return "1".to_owned();
        }
        let (ty, length) = (self.length_type(), self.length_name(name));
        self.line(format!("{ty} {length}{initializer};"));
        length
    }

    /// Names are among the hints that bounds are guessed from.
    pub(super) fn length_name(&mut self, pointer: &str) -> String {
        if self.rng.bool() { format!("{pointer}_len") } else { self.name("n") }
    }

    fn initialized_slot(&mut self, value: &Value, shape: Shape) -> Value {
        let (name, ty, first) = (self.name("p"), shape.pointee(), bare(&value.pointer));
        if self.one_in(4) {
            let holder = self.holder(shape);
            let mut fields = vec![format!(".{} = {first}", holder.pointer)];
            fields.extend((shape.extent != Extent::One).then(|| format!(".{} = {}", holder.length, value.length)));
            self.line(format!("{} {name} = {{{}}};", holder.ty, fields.join(", ")));
            if self.one_in(3) {
                self.line(format!("{} {name}_copy = {name};", holder.ty));
                return holder.slot(&format!("{name}_copy."), shape);
            }
            return holder.slot(&format!("{name}."), shape);
        }
        let initializer = format!(" = {}", bare(&value.length));
        let early = self.rng.bool().then(|| self.length_beside(&name, shape, &initializer));
        let mut pointer = name.clone();
        let declaration = match self.choose("initialized_slot", 12) {
            0 => format!("{ty} *{name}_first = {first}, {name}_plain = *{name}_first, *{name} = {name}_first;"),
            1 => format!("void *{name}_any = (void *){}; {ty} *{name} = {name}_any;", value.pointer),
            2 => format!("{ty} *const {name}_fixed = {first}; register {ty} *{name} = {name}_fixed;"),
            3 => {
                pointer = format!("{name}[1]");
                format!("{ty} *{name}[2] = {{NULL, {first}}};")
            }
            4 => {
                pointer = format!("(*{name}_at)");
                format!("{ty} *{name} = {first}, **{name}_at = &{name};")
            }
            _ => format!("{} = {first};", self.pointer(shape, &name)),
        };
        self.line(declaration);
        let length = early.unwrap_or_else(|| self.length_beside(&name, shape, &initializer));
        Value::new(pointer, length, shape)
    }

    pub(super) fn empty_slot(&mut self, shape: Shape) -> Value {
        let name = self.name("p");
        let choice = self.choose("empty_slot", 12);
        if choice < 5 {
            let holder = self.holder(shape);
            let ty = &holder.ty;
            let (declaration, object) = match choice {
                0 => (format!("{ty} {name}[2];"), format!("{name}[1].")),
                1 => (format!("{ty} {name}_own = {{0}}, *{name} = &{name}_own;"), format!("{name}->")),
                2 => {
                    self.body.deferred.push(format!("free({name});"));
                    (format!("{ty} *{name} = malloc(sizeof *{name});"), format!("{name}->"))
                }
                _ => (format!("{ty} {name};"), format!("{name}.")),
            };
            self.line(declaration);
            return holder.slot(&object, shape);
        }
        let declaration = self.pointer(shape, &name);
        if choice == 5 {
            self.declare_at_top(format!("static int {name}_len;\nstatic {declaration};"));
            let length = if shape.extent == Extent::One { "1".to_owned() } else { format!("{name}_len") };
            return Value::new(name, length, shape);
        }
        let initializer = self.pick(&["", " = 0"]);
        let length = self.length_beside(&name, shape, initializer);
        if choice == 6 {
            self.line(format!("union {{ long {name}_bits; {declaration}; }} {name}_either;"));
            return Value::new(format!("{name}_either.{name}"), length, shape);
        }
        let initializer = self.pick(&["", " = NULL"]);
        self.line(format!("{declaration}{initializer};"));
        Value::new(name, length, shape)
    }

    /// Often one that other code uses too.
    pub(super) fn holder(&mut self, shape: Shape) -> Holder {
        let shape = Shape { least: 1, ..shape };
        let known = self.holders.iter().rfind(|holder| holder.shape == shape).cloned();
        known.filter(|_| !self.one_in(4)).unwrap_or_else(|| {
            let (name, pointer) = (self.name("holder"), self.name("data"));
            let length = self.length_name(&pointer);
            let mut fields =
                [format!("{};", self.pointer(shape, &pointer)), format!("{} {length};", self.length_type())];
            self.rng.shuffle(&mut fields);
            let (fields, is_tagged) = (fields.join(" "), self.rng.bool());
            let ty = if is_tagged { format!("struct {name}") } else { name };
            self.declare_at_top(if is_tagged {
                format!("{ty} {{ {fields} }};")
            } else {
                format!("typedef struct {{ {fields} }} {ty};")
            });
            let holder = Holder { ty, pointer, length, shape };
            self.holders.push(holder.clone());
            holder
        })
    }
}
