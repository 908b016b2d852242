//! Stores a pointer and its length in globals or in the fields of a struct, and copies such structs.

use super::buffer::{Buffer, Home, Variables};
use super::numbers::Integer;
use super::{Generator, Plant};

impl Generator {
    pub(super) fn hold(&mut self, buffer: &Buffer) -> Buffer {
        if let (Home::Struct { tag, object }, Some(variables)) = (&buffer.home, buffer.variables)
            && self.one_in(2)
        {
            let copy = self.copy_struct(tag, object);
            let variables = Some(Variables { declared_at: self.depth, ..variables });
            return Buffer { variables, ..buffer.in_struct(tag, &copy) };
        }
        let integer = self.integer();
        let held =
            if self.one_in(4) { self.hold_in_globals(buffer, integer) } else { self.hold_in_struct(buffer, integer) };
        Buffer { variables: Some(Variables { declared_at: self.depth, length_type: integer }), ..held }
    }

    fn hold_in_globals(&mut self, buffer: &Buffer, integer: Integer) -> Buffer {
        let (pointer, length, linkage) = (self.global("data"), self.global("size"), self.linkage());
        self.top += &format!("{linkage}{integer} {length}; {linkage}{}{pointer};", buffer.pointer_type());
        let held = Buffer { home: Home::Globals, ..buffer.named(&pointer, &length) };
        self.store(&held, buffer)
    }

    fn hold_in_struct(&mut self, buffer: &Buffer, integer: Integer) -> Buffer {
        let (tag, declared) = (self.global("span"), buffer.pointer_type());
        let fields =
            [format!("{declared}data; {integer} size;"), format!("{integer} size; int flags; {declared}data;")];
        let fields = self.pick(&fields);
        self.top += &format!("struct {tag} {{ {fields} }};");
        let Buffer { pointer, length, .. } = buffer;
        match self.rng.usize(..7) {
            0 => {
                let (name, excess) = (self.local("s"), self.excess(Plant::OverstatedLength));
                emit!(self, "struct {tag} {name} = {{.data = {pointer}, .size = {length}{excess}}};");
                buffer.in_struct(&tag, &name)
            }
            1 => {
                let (set, linkage, object) = (self.global("set"), self.linkage(), self.new_struct(&tag));
                self.function(
                    &format!("{linkage}void {set}(struct {tag} *to, {declared}data, {integer} size)"),
                    |generator| {
                        generator.assign(&buffer.in_struct(&tag, "(*to)"), &buffer.named("data", "size"));
                    },
                );
                emit!(self, "{set}({}, {pointer}, {length});", address_of(&object));
                buffer.in_struct(&tag, &object)
            }
            2 => {
                let (wrap, name) = (self.global("wrap"), self.local("s"));
                self.function(&format!("static struct {tag} {wrap}({declared}data, {integer} size)"), |generator| {
                    emit!(generator, "struct {tag} made = {{0}};");
                    generator.assign(&buffer.in_struct(&tag, "made"), &buffer.named("data", "size"));
                    emit!(generator, "return made;");
                });
                emit!(self, "struct {tag} {name} = {wrap}({pointer}, {length});");
                buffer.in_struct(&tag, &name)
            }
            _ => {
                let object = self.new_struct(&tag);
                self.store(&buffer.in_struct(&tag, &object), buffer)
            }
        }
    }

    /// Gives the holder either the buffer or a new block of the same length.
    fn store(&mut self, holder: &Buffer, buffer: &Buffer) -> Buffer {
        if buffer.min < 2 || !buffer.is_writable || self.one_in(2) {
            self.assign(holder, buffer);
            return holder.clone();
        }
        let set_length = format!("{} = {};", holder.length, buffer.length);
        let block = Buffer { follows_redzone: true, allocated_at: Some(self.depth), ..holder.clone() };
        if self.one_in(2) {
            emit!(self, "{set_length}");
            self.allocate(&holder.pointer, &block);
        } else {
            self.allocate(&holder.pointer, &block.named(&holder.pointer, &buffer.length));
            emit!(self, "{set_length}");
        }
        block
    }

    fn assign(&mut self, to: &Buffer, from: &Buffer) {
        let excess = self.excess(Plant::OverstatedLength);
        self.in_either_order(
            &format!("{} = {};", to.pointer, from.pointer),
            &format!("{} = {}{excess};", to.length, from.length),
        );
    }

    /// Declares a struct that is all zero, and returns the expression for it.
    pub(super) fn new_struct(&mut self, tag: &str) -> String {
        let object = self.declare_struct(tag);
        self.perhaps_alias_struct(tag, &object);
        object
    }

    fn declare_struct(&mut self, tag: &str) -> String {
        let name = self.local("s");
        match self.rng.usize(..8) {
            0 | 1 => {
                emit!(self, "struct {tag} *{name} = calloc(1, sizeof *{name});");
                format!("(*{name})")
            }
            2 => {
                let (name, linkage) = (self.global("state"), self.linkage());
                self.top += &format!("{linkage}struct {tag} {name};");
                emit!(self, "{name}.size = 0; {name}.data = NULL;");
                name
            }
            3 | 4 => {
                let outer = self.global("outer");
                self.top += &format!("struct {outer} {{ int size; struct {tag} inner; }};");
                if self.one_in(2) {
                    emit!(self, "struct {outer} {name} = {{99}};");
                    return format!("{name}.inner");
                }
                emit!(self, "struct {outer} *{name} = calloc(1, sizeof(struct {outer}));");
                format!("{name}->inner")
            }
            5 => {
                emit!(self, "struct {tag} {name}[3] = {{{{0}}}};");
                format!("{name}[{}]", self.pick(&["1", "c"]))
            }
            _ => {
                emit!(self, "struct {tag} {name} = {{0}};");
                name
            }
        }
    }

    fn copy_struct(&mut self, tag: &str, object: &str) -> String {
        if self.one_in(3) {
            let name = self.local("s");
            emit!(self, "struct {tag} {name} = {object};");
            return name;
        }
        let copy = self.new_struct(tag);
        if self.one_in(5) {
            emit!(self, "memcpy({}, {}, sizeof(struct {tag}));", address_of(&copy), address_of(object));
        } else {
            emit!(self, "{copy} = {object};");
        }
        copy
    }
}

fn dereferenced(object: &str) -> Option<&str> {
    object.strip_prefix("(*")?.strip_suffix(')')
}

pub fn address_of(object: &str) -> String {
    dereferenced(object).map_or_else(|| format!("&{object}"), str::to_owned)
}

pub fn field(object: &str, name: &str) -> String {
    dereferenced(object).map_or_else(|| format!("{object}.{name}"), |pointer| format!("{pointer}->{name}"))
}
