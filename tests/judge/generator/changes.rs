//! Changes the length or the pointer of a buffer, with or without its block.
//!
//! Only variables of the current block change, so no earlier statement of a loop sees the change. The buffers that the
//! change may spoil leave the scope.

use super::buffer::{Buffer, Home, MAX_LENGTH};
use super::holders::address_of;
use super::numbers::Integer;
use super::{Generator, Plant};

impl Generator {
    pub(super) fn change(&mut self, buffer: &Buffer) -> Buffer {
        let is_ours = buffer.variables.is_some_and(|variables| variables.declared_at == self.depth);
        let buffer = &if is_ours { buffer.clone() } else { self.copy_to_locals(buffer) };
        let integer = buffer.variables.unwrap().length_type;
        let can_free = buffer.allocated_at == Some(self.depth) && buffer.is_writable;
        self.scope.retain(|other| other.alias_class != buffer.alias_class);
        match self.rng.usize(..16) {
            12..15 if can_free && buffer.min >= 2 => self.shrink_after_guard(buffer, integer),
            12 | 15 => self.shorten_in_loop(buffer, integer),
            0..3 if can_free && buffer.min > 0 && buffer.max * 2 < MAX_LENGTH => self.grow(buffer, integer),
            3..5 if can_free && buffer.min >= 2 => self.reallocate_smaller(buffer, integer),
            5 | 6 if buffer.is_writable && buffer.min >= 2 => self.replace(buffer, integer, can_free),
            0 | 7 if buffer.min > 0 => self.advance(buffer, integer),
            1 | 3 | 8 | 9 => self.reuse_length(buffer, integer),
            _ => self.shorten(buffer, integer),
        }
    }

    /// The block stays as it is.
    fn shorten(&mut self, buffer: &Buffer, integer: Integer) -> Buffer {
        let length = &buffer.length;
        let (shorter, min) = if buffer.min > 0 && self.one_in(2) {
            (format!("{length} - 1"), buffer.min - 1)
        } else {
            (format!("{length} / 2"), buffer.min / 2)
        };
        let value = self.right_or(Plant::GrownLength, shorter, format!("{length} + 1"));
        self.perhaps(|generator| generator.set_length(buffer, integer, &value));
        Buffer { min, is_string: false, ..buffer.clone() }
    }

    /// The variable takes an unrelated value, and a copy of it serves as the length or restores it.
    fn reuse_length(&mut self, buffer: &Buffer, integer: Integer) -> Buffer {
        let (saved, value) = (self.local("saved"), self.pick(&["0", "1", "a", "99"]));
        emit!(self, "{integer} {saved} = {};", buffer.length);
        self.set_length(buffer, integer, value);
        let by_copy = buffer.named(&buffer.pointer, &saved);
        if self.one_in(2) {
            return by_copy;
        }
        self.index(&by_copy);
        let excess = self.excess(Plant::GrownLength);
        self.set_length(buffer, integer, &format!("{saved}{excess}"));
        buffer.clone()
    }

    fn advance(&mut self, buffer: &Buffer, integer: Integer) -> Buffer {
        let Buffer { pointer, length, .. } = buffer;
        self.perhaps(|generator| {
            if generator.one_in(4) {
                let alias = generator.local("alias");
                emit!(generator, "{}*{alias} = &{pointer}; *{alias} += 1;", buffer.pointer_type());
            } else {
                emit!(generator, "{pointer}{};", generator.pick(&["++", " += 1"]));
            }
            if !generator.plant(Plant::StaleLength) {
                generator.set_length(buffer, integer, &format!("{length} - 1"));
            }
        });
        Buffer { min: buffer.min - 1, follows_redzone: false, allocated_at: None, ..buffer.clone() }
    }

    fn grow(&mut self, buffer: &Buffer, integer: Integer) -> Buffer {
        let (old, new, index) = (self.local("old"), self.local("room"), self.local("i"));
        let length = &buffer.length;
        let larger =
            self.pick(&[format!("{length} * 2"), format!("{length} + 1"), format!("{length} + ({length} + 1) / 2")]);
        self.perhaps(|generator| {
            emit!(generator, "{integer} {old} = {length}, {new} = {larger};");
            let count = generator.right_or(Plant::SmallAllocation, &new, &old);
            generator.resize(buffer, integer, &new, count);
            emit!(generator, "for ({integer} {index} = {old}; {index} < {length}; {index}++) {{");
            generator.initialize(buffer, &index);
            emit!(generator, "}}");
        });
        Buffer { max: buffer.max * 2, ..buffer.clone() }
    }

    fn reallocate_smaller(&mut self, buffer: &Buffer, integer: Integer) -> Buffer {
        let (new, before) = (self.local("room"), self.local("before"));
        emit!(self, "{integer} {before} = {}, {new} = {before} - 1;", buffer.length);
        let uses_old_copy = self.plant(Plant::StaleLength);
        self.perhaps(|generator| generator.resize(buffer, integer, &new, &new));
        let smaller = Buffer { min: buffer.min - 1, ..buffer.clone() };
        if uses_old_copy { smaller.named(&buffer.pointer, &before) } else { smaller }
    }

    /// What the guard showed of the length is no longer true at the access.
    fn shrink_after_guard(&mut self, buffer: &Buffer, integer: Integer) -> Buffer {
        let ahead = self.right_or(Plant::StaleLength, " + 1", "");
        let shrink = |generator: &mut Self, guarded: &Buffer, resized: &Buffer| {
            let (index, new, length) = (generator.local("k"), generator.local("room"), &guarded.length);
            emit!(generator, "int {index} = (int){length} - 1 - c;");
            emit!(generator, "if ({index} >= 0 && {index}{ahead} < (int){length}) {{ {integer} {new} = {length} - 1;");
            generator.resize(resized, integer, &new, &new);
            generator.touch(guarded, &index);
            emit!(generator, "}}");
        };
        match &buffer.home {
            Home::Struct { tag, object } if self.one_in(2) => {
                let name = self.global("trim");
                let header = format!("{}void {name}(struct {tag} *s, struct {tag} *t)", self.linkage());
                let (guarded, resized) = (buffer.in_struct(tag, "(*s)"), buffer.in_struct(tag, "(*t)"));
                self.function(&header, |generator| shrink(generator, &guarded, &resized));
                emit!(self, "{name}({0}, {0});", address_of(object));
            }
            _ => shrink(self, buffer, buffer),
        }
        Buffer { min: buffer.min - 1, ..buffer.clone() }
    }

    /// The limit of a loop changes in its body.
    fn shorten_in_loop(&mut self, buffer: &Buffer, integer: Integer) -> Buffer {
        let (index, counter, length) = (self.local("i"), self.integer(), &buffer.length);
        let step = self.right_or(Plant::GrownLength, "- 1", "+ 1");
        emit!(self, "for ({counter} {index} = 0; {index} < {length}; {index}++) {{ if ({index} == c) {{");
        self.set_length(buffer, integer, &format!("{length} {step}"));
        emit!(self, "}}");
        self.touch(buffer, &index);
        emit!(self, "}}");
        Buffer { min: buffer.min.saturating_sub(1), is_string: false, ..buffer.clone() }
    }

    /// The pointer gets a new and smaller block.
    fn replace(&mut self, buffer: &Buffer, integer: Integer, can_free: bool) -> Buffer {
        let (new, pointer) = (self.local("room"), &buffer.pointer);
        let smaller = Buffer { min: buffer.min - 1, ..buffer.clone() };
        self.perhaps(|generator| {
            emit!(generator, "{integer} {new} = {} - 1;", buffer.length);
            if can_free {
                emit!(generator, "free({pointer});");
            }
            let allocate = |generator: &mut Self| generator.allocate(pointer, &smaller.named(pointer, &new));
            generator.with_new_length(buffer, integer, &new, allocate);
        });
        smaller
    }

    /// Reallocates the block with `count` elements and sets the length, here or in a callee.
    fn resize(&mut self, buffer: &Buffer, integer: Integer, length: &str, count: &str) {
        let (parameter, argument, inside) = match &buffer.home {
            Home::Struct { tag, object } if self.one_in(2) => {
                (format!("struct {tag} *s, "), format!("{}, ", address_of(object)), buffer.in_struct(tag, "(*s)"))
            }
            Home::Globals if self.one_in(2) => (String::new(), String::new(), buffer.clone()),
            _ => return self.with_new_length(buffer, integer, length, |generator| generator.reallocate(buffer, count)),
        };
        let (name, parameters) = (self.global("reserve"), format!("{parameter}{integer} wanted"));
        let header = format!("{}void {name}({parameters})", self.linkage());
        let count = if count == length { "wanted" } else { "(wanted - 1)" };
        self.function(&header, |generator| {
            generator.with_new_length(&inside, integer, "wanted", |generator| generator.reallocate(&inside, count));
        });
        let callee = self.callee(&name, &parameters);
        emit!(self, "{callee}({argument}{length});");
    }

    fn reallocate(&mut self, buffer: &Buffer, count: &str) {
        let Buffer { pointer, element, .. } = buffer;
        let call = format!("realloc({pointer}, {count} * sizeof({element}))");
        if self.one_in(2) {
            return emit!(self, "{pointer} = {call};");
        }
        let moved = self.local("moved");
        emit!(self, "{element} *{moved} = {call}; if (!{moved}) abort(); {pointer} = {moved};");
    }

    /// Sets the length before or after the pointer.
    fn with_new_length(&mut self, buffer: &Buffer, integer: Integer, value: &str, set_pointer: impl FnOnce(&mut Self)) {
        if self.plant(Plant::StaleLength) {
            set_pointer(self);
        } else if self.one_in(2) {
            self.set_length(buffer, integer, value);
            set_pointer(self);
        } else {
            set_pointer(self);
            self.set_length(buffer, integer, value);
        }
    }

    fn perhaps(&mut self, contents: impl FnOnce(&mut Self)) {
        if self.one_in(3) {
            let condition = self.condition();
            self.block(&format!("if ({condition})"), contents);
        } else {
            contents(self);
        }
    }
}
