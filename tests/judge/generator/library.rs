//! Hands buffers to the `mem` functions of the C library.

use super::buffer::Buffer;
use super::{Generator, Plant};

impl Generator {
    pub(super) fn library_call(&mut self, buffer: &Buffer) {
        let other = self.buffer_where(|other| other.can_meet(buffer) && other.is_writable);
        match (self.rng.usize(..8), other) {
            (6 | 7, _) => self.read_as_bytes(buffer),
            (0..3, Some(other)) => self.copy(&other, buffer),
            (0 | 3, _) if buffer.is_writable => self.clear(buffer),
            (1 | 4, _) if buffer.is_writable => self.shift(buffer),
            _ => self.copy_to_scratch(buffer),
        }
    }

    fn bytes(&mut self, buffer: &Buffer, count: &str) -> String {
        let size = self.pick(&[format!("sizeof({})", buffer.element), format!("sizeof *{}", buffer.pointer)]);
        if self.plant(Plant::LongCopy) {
            return self.pick(&[format!("({count} + 1) * {size}"), format!("{count} * {size} + 1")]);
        }
        if buffer.element.ends_with("char") && self.one_in(2) { count.to_owned() } else { format!("{count} * {size}") }
    }

    fn clear(&mut self, buffer: &Buffer) {
        let Buffer { pointer, length, .. } = buffer;
        let (start, count) = self.pick(&[
            (pointer.clone(), length.clone()),
            (format!("{pointer} + {length} / 2"), format!("({length} - {length} / 2)")),
        ]);
        emit!(self, "memset({start}, {}, {});", self.pick(&[0, 1]), self.bytes(buffer, &count));
    }

    fn shift(&mut self, buffer: &Buffer) {
        let Buffer { pointer, length, .. } = buffer;
        let operands = self.pick(&[format!("{pointer}, {pointer} + 1"), format!("{pointer} + 1, {pointer}")]);
        let bytes = self.bytes(buffer, &format!("({length} - 1)"));
        self.if_not_empty(buffer, |generator| emit!(generator, "memmove({operands}, {bytes});"));
    }

    fn copy(&mut self, to: &Buffer, from: &Buffer) {
        let function = if to.alias_class == from.alias_class { "memmove" } else { "memcpy" };
        let (mut guard, mut count) = (String::new(), from.length.clone());
        if self.one_in(2) {
            guard = self.right_or(Plant::DroppedGuard, format!("if ({count} <= {})", to.length), guard);
        } else {
            count = format!("{}({count}, {})", self.right_or(Plant::LongCopy, "MIN", "MAX"), to.length);
        }
        let bytes = self.bytes(from, &count);
        self.block(&guard, |generator| emit!(generator, "{function}({}, {}, {bytes});", to.pointer, from.pointer));
    }

    fn copy_to_scratch(&mut self, buffer: &Buffer) {
        let (scratch, room) = (self.local("scratch"), self.rng.usize(buffer.min.max(1)..=buffer.max.max(1)));
        emit!(self, "{} {scratch}[{room}] = {{0}};", buffer.element);
        let to = self.object(buffer.element, &scratch, &room.to_string(), (room, room));
        self.copy(&to, buffer);
        if self.one_in(3) {
            let bytes = self.bytes(buffer, &format!("MIN({}, {room})", buffer.length));
            emit!(self, "sum += memcmp({scratch}, {}, {bytes}) == 0;", buffer.pointer);
        }
        self.scope.push(to);
    }
}
