//! Hides types from the converter: allocators behind pointers, structs behind their first members, bytes behind `void *`.

use super::buffer::{Buffer, Element};
use super::{Generator, Plant};

impl Generator {
    /// A call that allocates `count` elements of `size` bytes, through a function pointer.
    pub(super) fn hooked_allocation(&mut self, count: &str, size: &str) -> String {
        let (hook, first, second) = (self.global("hook"), self.global("take"), self.global("take"));
        let (parameters, bytes, arguments) = self.pick(&[
            ("size_t size", "size", format!("{count} * {size}")),
            ("void *context, size_t count, size_t size", "count * size", format!("&sum, {count}, {size}")),
            ("void *old, size_t size", "size", format!("NULL, {count} * {size}")),
        ]);
        for function in [&first, &second] {
            let bytes = format!("{bytes}{}", self.right_or(Plant::SmallAllocation, "", " - 1"));
            let body = match parameters.split(['*', ',']).nth(1) {
                Some("old") => format!("return realloc(old, {bytes});"),
                Some("context") if self.one_in(2) => format!("++*(unsigned long *)context; return malloc({bytes});"),
                _ => format!("void *block = malloc({bytes}); if (!block) abort(); return block;"),
            };
            self.top += &format!("static void *{function}({parameters}) {{ {body} }}");
        }
        let pointer = if self.one_in(2) {
            self.top += &format!("static void *(*{hook})({parameters}) = {first};");
            hook
        } else {
            self.top += &format!(
                "struct {hook} {{ void *(*take)({parameters}); }}; static struct {hook} {hook} = {{{first}}};"
            );
            format!("{hook}.take")
        };
        let call = format!("{pointer}({arguments})");
        // The caller has begun no statement yet.
        emit!(self, "if ({}) {pointer} = {second};", self.condition());
        call
    }

    /// The array of a struct that is passed about as its first member, or as a `void *`, and cast back.
    pub(super) fn array_behind_downcast(&mut self, element: Element) -> Buffer {
        let (base, long, short) = (self.global("base"), self.global("long"), self.global("short"));
        let (made, handle, again, count) =
            (self.local("made"), self.local("handle"), self.local("whole"), self.pick(&[3, 5, 8]));
        self.top += &format!("struct {base} {{ char kind; }};");
        for (tag, count) in [(&long, count), (&short, count - 1)] {
            self.top += &format!("struct {tag} {{ struct {base} base; {element} cells[{count}]; }};");
        }
        let disguise = if self.one_in(3) { "void".to_owned() } else { format!("struct {base}") };
        emit!(self, "{disguise} *{handle};");
        let assign = |generator: &mut Self, tag: &str| {
            emit!(generator, "struct {tag} *{made} = calloc(1, sizeof *{made});");
            let value = generator.pick(&[format!("({disguise} *){made}"), format!("&{made}->base")]);
            emit!(generator, "{handle} = {value};");
        };
        self.block("", |generator| assign(generator, &long));
        let other = self.right_or(Plant::WrongDowncast, &long, &short);
        let test = format!("if ({})", self.condition());
        self.block(&test, |generator| assign(generator, other));
        if self.one_in(2) {
            emit!(self, "struct {long} *{again} = (struct {long} *){handle};");
        } else {
            let (holder, unwrap) = (self.global("holder"), self.global("unwrap"));
            self.top += &format!("struct {holder} {{ {disguise} *item; }};");
            self.top += &format!(
                "static struct {long} *{unwrap}(struct {holder} *holder) {{ return (struct {long} *)holder->item; }}"
            );
            emit!(self, "struct {holder} {holder} = {{{handle}}}; struct {long} *{again} = {unwrap}(&{holder});");
        }
        let buffer = self.object(element, &format!("{again}->cells"), &count.to_string(), (count, count));
        Buffer { follows_redzone: false, ..buffer }
    }

    /// A helper takes the buffer as a `void *`, and reads it as bytes or as one wider integer.
    pub(super) fn read_as_bytes(&mut self, buffer: &Buffer) {
        let (helper, Buffer { pointer, length, element, .. }) = (self.global("peek"), buffer);
        if buffer.min >= 2 && element.ends_with("char") {
            self.top +=
                &format!("static unsigned {helper}(const void *from) {{ return *(const unsigned short *)from; }}");
            let excess = self.excess(Plant::OffByOne);
            emit!(self, "sum += {helper}({pointer} + {length} - 2{excess});");
            // The sanitizer misses a wide read that is not aligned and ends just past its object.
            return emit!(self, "sum += *({pointer} + {length} - 1{excess});");
        }
        let relation = self.less_than();
        self.top += &format!(
            "static void {helper}(const void *from, size_t size) {{ const unsigned char *bytes = from; \
             for (size_t at = 0; at {relation} size; at++) {{ sum += bytes[at]; }} }}"
        );
        emit!(self, "{helper}({pointer}, {length} * sizeof({element}){});", self.excess(Plant::OverstatedLength));
    }
}
