//! Builds vectors that grow by `realloc`, and so have a capacity as well as a length.

use super::buffer::{Buffer, Element};
use super::holders::{address_of, field};
use super::{Generator, Plant};

impl Generator {
    pub(super) fn vector(&mut self, element: Element) -> Buffer {
        let (integer, count, round) = (self.integer(), self.length(), self.local("round"));
        let mut vector = self.object(element, "", "", (count.min, count.max));
        let repeat = format!("for (int {round} = 0; {round} < {}; {round}++)", count.name);
        if self.one_in(3) {
            let (data, size, capacity) = (self.local("items"), self.local("used"), self.local("capacity"));
            emit!(self, "{integer} {size} = 0, {capacity} = 0; {element} *{data} = NULL;");
            vector = vector.named(&data, &size);
            self.block(&repeat, |generator| generator.push(&vector, &capacity));
            return Buffer { allocated_at: Some(self.depth), ..vector };
        }
        let (tag, push, linkage) = (self.global("vector"), self.global("push"), self.linkage());
        self.top += &format!("struct {tag} {{ {element} *data; {integer} size, capacity; }};");
        let parameter = format!("struct {tag} *v");
        self.function(&format!("{linkage}void {push}({parameter})"), |generator| {
            generator.push(&vector.in_struct(&tag, "(*v)"), "v->capacity");
        });
        let (object, callee) = (self.new_struct(&tag), self.callee(&push, &parameter));
        emit!(self, "{} = 0; {repeat} {{ {callee}({}); }}", field(&object, "capacity"), address_of(&object));
        Buffer { allocated_at: Some(self.depth), ..vector.in_struct(&tag, &object) }
    }

    fn push(&mut self, vector: &Buffer, capacity: &str) {
        let Buffer { pointer: data, length: size, element, .. } = vector;
        let is_full = self.pick(&[
            format!("{size} == {capacity}"),
            format!("{size} >= {capacity}"),
            format!("{size} + 1 > {capacity}"),
        ]);
        let is_full = self.right_or(Plant::WeakenedGuard, is_full, format!("!{capacity} || {size} > {capacity}"));
        let larger = self.pick(&[format!("{capacity} ? {capacity} * 2 : 2"), format!("{capacity} + 3")]);
        let less = self.right_or(Plant::SmallAllocation, "", " - 1");
        let reallocate = |count: &str| format!("realloc({data}, ({count}{less}) * sizeof *{data})");
        emit!(self, "if ({is_full}) {{");
        if self.one_in(2) {
            emit!(self, "{capacity} = {larger}; {data} = {};", reallocate(capacity));
        } else {
            emit!(self, "size_t room = {larger}; {element} *moved = {}; if (!moved) abort();", reallocate("room"));
            self.in_either_order(&format!("{data} = moved;"), &format!("{capacity} = room;"));
        }
        emit!(self, "}}");
        if self.one_in(4) {
            emit!(self, "memmove({data} + 1, {data}, {size} * sizeof *{data});");
            self.initialize(vector, "0");
        } else {
            self.initialize(vector, size);
        }
        emit!(self, "{size}++;");
    }
}
