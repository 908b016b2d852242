//! Derives one buffer from another: a copy of its pointer or length, a part of it, or a choice between two.

use super::buffer::{Buffer, Variables};
use super::{Generator, Plant};

impl Generator {
    pub(super) fn view(&mut self, buffer: &Buffer) -> Buffer {
        match self.rng.usize(..8) {
            0 => self.copy_of_length(buffer),
            1 | 2 => self.copy_to_locals(buffer),
            3 | 4 => self.head(buffer),
            5 | 6 => self.tail(buffer),
            _ => self.either(buffer),
        }
    }

    fn copy_of_length(&mut self, buffer: &Buffer) -> Buffer {
        let (copy, integer) = (self.local("n"), self.integer());
        emit!(self, "{integer} {copy} = {}{};", buffer.length, self.excess(Plant::OverstatedLength));
        buffer.named(&buffer.pointer, &copy)
    }

    pub(super) fn copy_to_locals(&mut self, buffer: &Buffer) -> Buffer {
        let (pointer, length, integer) = (self.local("q"), self.local("n"), self.integer());
        self.in_either_order(
            &format!("{}{pointer} = {};", buffer.pointer_type(), buffer.pointer),
            &format!("{integer} {length} = {};", buffer.length),
        );
        let variables = Some(Variables { declared_at: self.depth, length_type: integer });
        Buffer { variables, ..buffer.named(&pointer, &length) }
    }

    fn head(&mut self, buffer: &Buffer) -> Buffer {
        let (count, integer, length) = (self.local("n"), self.integer(), &buffer.length);
        let wanted = self.pick(&["a", "(a + b)", "(c * 9)"]);
        match self.rng.usize(..4) {
            0 => emit!(self, "{integer} {count} = {length} / 2;"),
            1 => emit!(self, "{integer} {count} = MIN({wanted}, {length}{});", self.excess(Plant::WeakenedGuard)),
            2 => emit!(self, "{integer} {count} = {wanted} % ({length} + 1{});", self.excess(Plant::OffByOne)),
            _ => {
                let limit = format!("{length}{}", self.excess(Plant::WeakenedGuard));
                emit!(self, "{integer} {count} = {wanted}; if ({count} > {limit}) {count} = {limit};");
            }
        }
        buffer.prefix(&count, 0)
    }

    fn tail(&mut self, buffer: &Buffer) -> Buffer {
        let (rest, left, integer) = (self.local("rest"), self.local("n"), self.integer());
        let Buffer { pointer, length, .. } = buffer;
        let (skipped, min) = if buffer.min > 0 && self.one_in(2) {
            ("1".to_owned(), buffer.min - 1)
        } else {
            let skipped = self.local("skip");
            emit!(self, "{integer} {skipped} = {}; if ({skipped} > {length}) {skipped} = {length};", self.small());
            (skipped, 0)
        };
        let start = self.pick(&[format!("{pointer} + {skipped}"), format!("&{pointer}[{skipped}]")]);
        let excess = self.excess(Plant::OverstatedLength);
        self.in_either_order(
            &format!("{}{rest} = {start};", buffer.pointer_type()),
            &format!("{integer} {left} = {length} - {skipped}{excess};"),
        );
        let variables = Some(Variables { declared_at: self.depth, length_type: integer });
        Buffer { min, follows_redzone: false, allocated_at: None, variables, ..buffer.named(&rest, &left) }
    }

    /// This buffer on some inputs, and another on the rest.
    fn either(&mut self, buffer: &Buffer) -> Buffer {
        let Some(other) = self.buffer_where(|other| other.can_meet(buffer)) else { return self.head(buffer) };
        let (pointer, length, integer) = (self.local("q"), self.local("n"), self.integer());
        let (condition, joined) = (self.condition(), buffer.join(&other).named(&pointer, &length));
        let declared = joined.pointer_type();
        if self.one_in(2) {
            emit!(self, "{declared}{pointer} = {condition} ? {} : {};", buffer.pointer, other.pointer);
            emit!(self, "{integer} {length} = {condition} ? {} : {};", buffer.length, other.length);
        } else {
            emit!(self, "{integer} {length} = {}; {declared}{pointer} = {};", buffer.length, buffer.pointer);
            emit!(self, "if ({condition}) {{");
            self.in_either_order(&format!("{pointer} = {};", other.pointer), &format!("{length} = {};", other.length));
            emit!(self, "}}");
        }
        for merged in self.scope.iter_mut().filter(|found| found.alias_class == other.alias_class) {
            merged.alias_class = buffer.alias_class;
        }
        Buffer { variables: Some(Variables { declared_at: self.depth, length_type: integer }), ..joined }
    }
}
