//! New objects: variables, members, literals and allocations.

use super::spelling::{bare, element, initializers};
use super::{Access, Extent, Generator, Shape, Value};

impl Generator {
    pub(super) fn origin(&mut self, wanted: Shape) -> Value {
        let least = if wanted.extent == Extent::One { 1 } else { wanted.least + self.rng.usize(..3) };
        let shape = Shape { access: Access::Write, least, ..wanted };
        match (wanted.extent, self.choose("origin", 10)) {
            (_, 0..4) => self.allocation(shape),
            (_, 4) => self.made_by_function(shape),
            (Extent::One, _) => self.variable(shape),
            (Extent::Array, _) => self.array(shape),
            (Extent::Text, _) => self.text(shape, wanted.access),
        }
    }

    fn variable(&mut self, shape: Shape) -> Value {
        let (name, ty, first) = (self.name("one"), shape.element, initializers(shape, 1));
        match self.choose("variable", 4) {
            0 => self.declare_at_top(format!("static {ty} {name} = {first};")),
            1 => {
                self.line(format!("struct {{ {ty} {name}_head; long {name}_tail; }} {name} = {{{first}, 2}};"));
                let pointer = self.pick(&[format!("(&{name}.{name}_head)"), format!("(({ty} *)&{name})")]);
                return Value::new(pointer, 1, shape);
            }
            2 => {
                self.line(format!("{ty} {name} = {first}, *{name}_at = &{name};"));
                return Value::new(format!("{name}_at"), 1, shape);
            }
            _ => self.line(format!("{ty} {name} = {first};")),
        }
        Value::new(format!("(&{name})"), 1, shape)
    }

    fn array(&mut self, shape: Shape) -> Value {
        let (name, ty, all) = (self.name("cells"), shape.element, initializers(shape, shape.least));
        let size = self.constant(shape.least);
        let mut value = Value::new(&name, &size, shape);
        match self.choose("array", 12) {
            0 => self.declare_at_top(format!("{ty} {name}[{size}] = {{{all}}};")),
            1 => self.line(format!("static {ty} {name}[{size}] = {{{all}}};")),
            2 => {
                self.line(format!("{ty} {name}[] = {{{all}}};"));
                value.length = format!("(sizeof {name} / sizeof {name}[0])");
            }
            3 => {
                self.line(format!(
                    "{ty} {name}[2][{size}] = {{{{{all}}}, {{{all}}}}}, (*{name}_row)[{size}] = {name};"
                ));
                value.pointer = self.pick(&[format!("{name}[1]"), format!("{name}_row[1]"), format!("(*{name}_row)")]);
            }
            4 => {
                self.line(format!("struct {{ {ty} {name}_in[{size}]; int {name}_end; }} {name} = {{{{{all}}}, 0}};"));
                value.pointer = format!("{name}.{name}_in");
            }
            5 => {
                let declaration = self.pointer(shape, &name);
                self.line(format!("{declaration} = ({ty}[]){{{all}}};"));
            }
            6 => {
                value.length = self.length(shape.least);
                self.line(format!("{ty} {name}[{}];", value.length));
                self.fill(&value);
            }
            7 => {
                let length = self.length(shape.least);
                self.declare_at_top(format!("struct {name} {{ int {name}_len; {ty} {name}_in[]; }};"));
                self.line(format!("struct {name} *{name} = malloc(sizeof *{name} + {length} * sizeof({ty}));"));
                self.line(format!("{name}->{name}_len = {length};"));
                self.body.deferred.push(format!("free({name});"));
                value = Value::new(format!("{name}->{name}_in"), format!("{name}->{name}_len"), shape);
                self.fill(&value);
            }
            8 => {
                self.line(format!("{ty} {name}[{size}];"));
                self.fill(&value);
            }
            _ => self.line(format!("{ty} {name}[{size}] = {{{all}}};")),
        }
        value
    }

    fn text(&mut self, shape: Shape, access: Access) -> Value {
        let (name, letters) = (self.name("text"), &"a=bcdefghijklm"[..shape.least]);
        match self.choose("text", if access == Access::Write { 5 } else { 9 }) {
            0 => self.line(format!("char {name}[] = \"{letters}\";")),
            1 => self.line(format!("char {name}[16] = \"{letters}\";")),
            2 => {
                self.line(format!("char *{name} = strdup(\"{letters}\");"));
                self.body.deferred.push(format!("free({name});"));
            }
            3 => {
                self.line(format!("char {name}[24];"));
                self.line(format!("snprintf({name}, sizeof {name}, \"%s%d\", \"{letters}\", (int)SMALL);"));
            }
            4 => {
                self.line(format!("char {name}[24];"));
                self.line(format!("strcpy({name}, \"{letters}\");"));
            }
            5 => {
                self.declare_at_top(format!("static char *{name}[] = {{\"{letters}\", \"{letters}z\", NULL}};"));
                return Value::new(format!("{name}[1]"), shape.least, Shape { access: Access::Read, ..shape });
            }
            // Two literals with the same letters need not be one object, so a value cannot be a literal itself.
            _ => {
                let shape = Shape { access, ..shape };
                let declaration = self.pointer(shape, &name);
                self.line(format!("{declaration} = \"{letters}\";"));
                return Value::new(name, shape.least, shape);
            }
        }
        Value::new(name, shape.least, shape)
    }

    /// A block of the heap in any slot, which may be used and then grown.
    fn allocation(&mut self, shape: Shape) -> Value {
        let length = if shape.extent == Extent::One { "1".to_owned() } else { self.length(shape.least) };
        let value = if self.rng.bool() {
            let name = self.name("block");
            let value = Value::new(&name, length, shape);
            let (declaration, call) = (self.pointer(shape, &name), self.allocate(&value));
            self.line(format!("{declaration} = {call};"));
            value
        } else {
            let slot = self.empty_slot(shape);
            let asked = self.pick(&[Value { length: length.clone(), ..slot.clone() }, slot.clone()]);
            let call = self.allocate(&asked);
            if asked.length == slot.length {
                self.assign_length(&slot, &length);
                self.line(format!("{} = {call};", slot.pointer));
            } else {
                self.assign(&slot, &Value::new(call, length, shape));
            }
            self.fill(&slot);
            self.maybe_grow(&slot);
            slot
        };
        if self.one_in(3) {
            self.line(format!("if (!{}) abort();", value.pointer));
        }
        self.fill(&value);
        self.body.deferred.push(format!("free({});", value.pointer));
        value
    }

    fn maybe_grow(&mut self, slot: &Value) {
        if slot.shape.extent == Extent::One || self.rng.bool() {
            return;
        }
        self.use_value(slot);
        let Value { pointer, length, shape } = slot;
        let spare = if shape.extent == Extent::Text { " + 1" } else { "" };
        let grown = |length: &str| format!("realloc({pointer}, ({length}{spare}) * sizeof({}))", shape.element);
        match self.choose("maybe_grow", 3) {
            0 => self.line(format!("{length} *= 2; {pointer} = {};", grown(length))),
            1 => self.line(format!("{pointer} = {}; {length} += 2;", grown(&format!("{length} + 2")))),
            _ => {
                let name = self.name("grown");
                self.line(format!("size_t {name}_len = {length} + 3;"));
                self.line(format!("{} *{name} = {};", shape.element, grown(&format!("{name}_len"))));
                self.assign(slot, &Value::new(&name, format!("{name}_len"), *shape));
            }
        }
    }

    /// A call that allocates room for a value.
    pub(super) fn allocate(&mut self, value: &Value) -> String {
        let (ty, pointer) = (value.shape.element, &value.pointer);
        let count =
            if value.shape.extent == Extent::Text { format!("({} + 1)", value.length) } else { value.length.clone() };
        let size = self.pick(&[format!("sizeof({ty})"), format!("sizeof *{pointer}")]);
        let bytes = match value.shape.extent {
            Extent::One => size.clone(),
            Extent::Text => bare(&count).to_owned(),
            Extent::Array => self.pick(&[format!("{count} * {size}"), format!("{size} * {count}")]),
        };
        match self.choose("allocate", 8) {
            0 | 1 => format!("calloc({}, {size})", bare(&count)),
            2 => format!("NEW({ty}, {})", bare(&count)),
            3 => format!("({ty} *)malloc({bytes})"),
            4 => {
                self.declare_once(
                    "static void *need(size_t size) { void *got = malloc(size); if (!got) abort(); return got; }",
                );
                format!("need({bytes})")
            }
            _ => format!("malloc({bytes})"),
        }
    }

    pub(super) fn fill(&mut self, value: &Value) {
        let Value { pointer, length, shape } = value;
        let (i, small) = (self.name("i"), element(*shape, "SMALL"));
        match shape.extent {
            Extent::One => self.line(format!("*{pointer} = {small};")),
            _ if self.one_in(3) => self.line(format!("memset({pointer}, 1, {length} * sizeof({}));", shape.element)),
            _ => self.line(format!("for (int {i} = 0; {i} < {length}; {i}++) {pointer}[{i}] = {small};")),
        }
        if shape.extent == Extent::Text {
            self.line(format!("{pointer}[{}] = 0;", bare(length)));
        }
    }
}
