//! Makes buffers on the heap, on the stack and in static storage.

use super::buffer::{Buffer, ELEMENTS, Element, Home, POINT, Variables};
use super::numbers::Length;
use super::{Generator, Plant};

impl Generator {
    pub(super) fn origin(&mut self) -> Buffer {
        let element = if self.one_in(5) { self.pick(&ELEMENTS) } else { self.element };
        match self.rng.usize(..26) {
            0..6 => self.heap_array(element),
            6..8 => self.array_of_the_same_length(element),
            8..10 => self.constructed(element),
            10..13 => self.stack_array(element),
            13..15 => self.static_array(element),
            15 => self.member_array(element),
            16 => self.variable_length_array(element),
            17 => self.flexible_array(element),
            18 => self.grid(element),
            19..21 => self.vector(element),
            21..23 => self.array_behind_downcast(element),
            _ => self.string(),
        }
    }

    /// A writable buffer that starts an object of its own, on the heap or the stack.
    pub(super) fn object(
        &mut self,
        element: Element,
        pointer: &str,
        length: &str,
        (min, max): (usize, usize),
    ) -> Buffer {
        Buffer {
            pointer: pointer.to_owned(),
            length: length.to_owned(),
            element,
            min,
            max,
            alias_class: self.fresh(),
            is_writable: true,
            is_string: false,
            follows_redzone: true,
            allocated_at: None,
            home: Home::Nowhere,
            variables: None,
        }
    }

    /// Assigns `target`, which may be a declaration, a new block for the buffer, and initializes that.
    pub(super) fn allocate(&mut self, target: &str, buffer: &Buffer) {
        let Buffer { pointer, length, element, .. } = buffer;
        let size = self.pick(&[format!("sizeof({element})"), format!("sizeof *{pointer}")]);
        let cast = if self.one_in(5) { format!("({element} *)") } else { String::new() };
        let is_small = buffer.min >= 2 && self.plant(Plant::SmallAllocation);
        let count = if is_small { format!("({length} - 1)") } else { length.clone() };
        let is_zeroed = self.one_in(2);
        match self.rng.usize(..8) {
            _ if is_zeroed => emit!(self, "{target} = {cast}calloc({count}, {size});"),
            0 if is_small => emit!(self, "{target} = {cast}malloc({length} * {size} - 1);"),
            1 if is_small => emit!(self, "{target} = {cast}malloc({length});"),
            2 => emit!(self, "{target} = {cast}malloc({size} * {count});"),
            4 | 5 if buffer.min >= 2 => {
                let call = self.hooked_allocation(&count, &size);
                emit!(self, "{target} = {cast}{call};");
            }
            3 if !is_small => emit!(self, "{target} = {cast}malloc(({length} + 1) * {size});"),
            _ => emit!(self, "{target} = {cast}malloc({count} * {size});"),
        }
        if self.one_in(3) {
            emit!(self, "if (!{pointer}) abort();");
        }
        if !is_zeroed {
            self.fill(buffer);
        }
    }

    fn fill(&mut self, buffer: &Buffer) {
        if self.one_in(3) {
            return emit!(self, "memset({}, 0, {} * sizeof({}));", buffer.pointer, buffer.length, buffer.element);
        }
        self.visit_all(buffer, &|generator, index| generator.initialize(buffer, index));
    }

    fn heap_array(&mut self, element: Element) -> Buffer {
        let (Length { name, integer, min, max }, pointer) = (self.length(), self.local("p"));
        let buffer = self.object(element, &pointer, &name, (min, max));
        if self.one_in(5) {
            emit!(self, "{element} *{pointer}{};", self.pick(&["", " = NULL"]));
            self.allocate(&pointer, &buffer);
        } else {
            self.allocate(&format!("{element} *{pointer}"), &buffer);
        }
        let variables = Some(Variables { declared_at: self.depth, length_type: integer });
        Buffer { allocated_at: Some(self.depth), variables, ..buffer }
    }

    fn array_of_the_same_length(&mut self, element: Element) -> Buffer {
        let Some(model) = self.buffer_where(|buffer| buffer.min >= 2) else { return self.heap_array(element) };
        let pointer = self.local("p");
        let buffer = self.object(element, &pointer, &model.length, (model.min, model.max));
        self.allocate(&format!("{element} *{pointer}"), &buffer);
        Buffer { alias_class: model.alias_class, allocated_at: Some(self.depth), ..buffer }
    }

    /// A function allocates it, and either takes the length or passes that back.
    fn constructed(&mut self, element: Element) -> Buffer {
        let (make, pointer, linkage) = (self.global("make"), self.local("p"), self.linkage());
        let Length { name, integer, min, max } = self.length();
        let buffer = self.object(element, &pointer, &name, (min, max));
        let is_told = !self.one_in(3);
        let parameter = if is_told { "count" } else { "*made" };
        self.function(&format!("{linkage}{element} *{make}({integer} {parameter})"), |generator| {
            if !is_told {
                emit!(generator, "{integer} count = {min} + (b & 7);");
            }
            generator.allocate(&format!("{element} *cells"), &buffer.named("cells", "count"));
            if !is_told {
                emit!(generator, "*made = count{};", generator.excess(Plant::OverstatedLength));
            }
            emit!(generator, "return cells;");
        });
        emit!(self, "{element} *{pointer} = {make}({}{name});", if is_told { "" } else { "&" });
        let variables = Some(Variables { declared_at: self.depth, length_type: integer });
        Buffer { allocated_at: Some(self.depth), variables, ..buffer }
    }

    /// A buffer of a constant length, and the size with which to declare it.
    fn fixed(&mut self, element: Element, pointer: &str) -> (Buffer, String) {
        let count = self.pick(&[2, 3, 4, 5, 8, 8, 12, 16]);
        let mut size = count.to_string();
        if self.one_in(4) {
            size = self.global("slots").to_uppercase();
            self.top += &format!("enum {{ {size} = {count} }};");
        }
        let length = if self.one_in(4) { format!("(sizeof {pointer} / sizeof({element}))") } else { size.clone() };
        if length == size && self.plant(Plant::SmallAllocation) {
            size += " - 1";
        }
        (self.object(element, pointer, &length, (count, count)), size)
    }

    fn stack_array(&mut self, element: Element) -> Buffer {
        let name = self.local("cells");
        let (buffer, size) = self.fixed(element, &name);
        if self.one_in(3) {
            emit!(self, "{element} {name}[{size}];");
            self.fill(&buffer);
        } else {
            emit!(self, "{element} {name}[{size}] = {};", if element == POINT { "{{1, 2}}" } else { "{3}" });
        }
        buffer
    }

    fn static_array(&mut self, element: Element) -> Buffer {
        let name = self.global("table");
        let (buffer, size) = self.fixed(element, &name);
        let is_writable = !self.one_in(4);
        let values = if element == POINT { "{{4, 5}}" } else { "{7}" };
        // gcc folds a constant index into a `const` array even when it is out of bounds, which would hide a plant.
        let constant = if self.sites.chosen.is_none() { "const " } else { "" };
        match self.linkage() {
            _ if !is_writable => self.top += &format!("static {constant}{element} {name}[{size}] = {values};"),
            _ if self.one_in(3) => emit!(self, "static {element} {name}[{size}];"),
            linkage => self.top += &format!("{linkage}{element} {name}[{size}] = {values};"),
        }
        Buffer { is_writable, follows_redzone: false, ..buffer }
    }

    /// The array ends its struct, with no padding, so that a redzone comes next.
    fn member_array(&mut self, element: Element) -> Buffer {
        let (tag, name, on_heap) = (self.global("box"), self.local("box"), self.one_in(2));
        let (buffer, size) = self.fixed(element, &format!("{name}{}cells", if on_heap { "->" } else { "." }));
        self.top += &format!("struct {tag} {{ char kind; {element} cells[{size}]; }};");
        if on_heap {
            emit!(self, "struct {tag} *{name} = calloc(1, sizeof *{name});");
        } else {
            emit!(self, "struct {tag} {name} = {{0}};");
        }
        Buffer { follows_redzone: false, ..buffer }
    }

    fn variable_length_array(&mut self, element: Element) -> Buffer {
        let (length, name) = (self.length(), self.local("cells"));
        emit!(self, "{element} {name}[{}{}];", length.name, self.right_or(Plant::SmallAllocation, "", " - 1"));
        let buffer = self.object(element, &name, &length.name, (length.min, length.max));
        self.fill(&buffer);
        buffer
    }

    fn flexible_array(&mut self, element: Element) -> Buffer {
        let (Length { name: count, min, max, .. }, tag, name) =
            (self.length(), self.global("packet"), self.local("packet"));
        self.top += &format!("struct {tag} {{ size_t size; {element} cells[]; }};");
        let room = self.right_or(Plant::SmallAllocation, count.clone(), format!("({count} - 1)"));
        emit!(self, "struct {tag} *{name} = calloc(1, sizeof *{name} + {room} * sizeof({element}));");
        emit!(self, "{name}->size = {count};");
        let buffer = self.object(element, &format!("{name}->cells"), &format!("{name}->size"), (min, max));
        Buffer { follows_redzone: false, ..buffer }
    }

    /// Rows and columns in one block.
    fn grid(&mut self, element: Element) -> Buffer {
        let (columns, rows, pointer) = (self.length(), self.local("rows"), self.local("grid"));
        let (y, x, integer, width) = (self.local("y"), self.local("x"), self.integer(), &columns.name);
        emit!(self, "{integer} {rows} = 1 + {} % 3;", self.small());
        let buffer = self.object(element, &pointer, &format!("({rows} * {width})"), (columns.min, columns.max * 3));
        self.allocate(&format!("{element} *{pointer}"), &buffer);
        emit!(self, "for ({integer} {y} = 0; {y} {} {rows}; {y}++) {{", self.less_than());
        let mut row = (buffer.clone(), format!("{y} * {width} + {x}"));
        if self.one_in(3) {
            row = (buffer.named(&self.local("row"), width), x.clone());
            emit!(self, "{element} *{} = {pointer} + {y} * {width};", row.0.pointer);
        }
        emit!(self, "for ({integer} {x} = 0; {x} {} {width}; {x}++) {{", self.less_than());
        self.touch(&row.0, &row.1);
        emit!(self, "}} }}");
        Buffer { allocated_at: Some(self.depth), ..buffer }
    }
}
