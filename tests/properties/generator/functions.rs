//! Functions that take and return values, and the ways to call them.

use super::slots::Holder;
use super::spelling::bare;
use super::{Access, Body, Extent, Generator, Shape, Value};

/// How a function is told of a value.
#[derive(Clone)]
enum Passing {
    /// With no length but the least.
    Alone,
    LengthAfter(&'static str),
    LengthBefore(&'static str),
    Range,
    /// As a `void *` and a size.
    Bytes,
    /// In a struct, by its address.
    Held(Holder),
}

#[derive(Clone)]
pub(super) struct Function {
    name: String,
    parameters: Vec<(Shape, Passing)>,
    /// Whether it returns a pointer into its first parameter, with that one's shape.
    has_result: bool,
    /// The parameters as a prototype lists them.
    list: String,
    /// How many levels of nesting a call adds.
    depth: usize,
}

impl Function {
    fn declare(&self, declarator: &str) -> String {
        let result = if self.has_result { format!("{} *", self.parameters[0].0.pointee()) } else { "void ".to_owned() };
        format!("{result}{declarator}({})", self.list)
    }
}

impl Generator {
    pub(super) fn call_any(&mut self) {
        let known = self.rng.choice(&self.functions).filter(|known| known.depth + self.depth < 7).cloned();
        let function = known.filter(|_| self.rng.bool()).unwrap_or_else(|| {
            let parameters = (0..self.rng.u8(1..3)).map(|_| self.parameter()).collect();
            let has_result = self.one_in(3);
            self.define(parameters, has_result)
        });
        let arguments: Vec<String> =
            function.parameters.iter().map(|(shape, passing)| self.argument(*shape, passing)).collect();
        let call = format!("{}({})", self.callee(&function), arguments.join(", "));
        if !function.has_result {
            return self.line(format!("{call};"));
        }
        let (shape, name) = (function.parameters[0].0, self.name("got"));
        let declaration = self.pointer(shape, &name);
        self.line(format!("{declaration} = {call};"));
        let result = Value::new(name, shape.least, shape);
        self.use_value(&result);
        self.body.scope.push(result);
    }

    fn parameter(&mut self) -> (Shape, Passing) {
        let shape = self.shape();
        let passing = match (shape.extent, self.choose("parameter", 10)) {
            (_, 0) => Passing::Held(self.holder(shape)),
            (Extent::One, _) | (Extent::Text, 1..6) | (_, 1) => Passing::Alone,
            (_, 2) => Passing::Bytes,
            (_, 3 | 6) => Passing::Range,
            (_, 4 | 7) => Passing::LengthBefore(self.length_type()),
            _ => Passing::LengthAfter(self.length_type()),
        };
        (shape, passing)
    }

    fn argument(&mut self, shape: Shape, passing: &Passing) -> String {
        let may_be_literal = shape.extent == Extent::Text && shape.access != Access::Write;
        let value = if may_be_literal && !matches!(passing, Passing::Range) && self.one_in(3) {
            Value::new(format!("\"{}\"", "z".repeat(shape.least)), shape.least, shape)
        } else {
            self.value(shape)
        };
        let (pointer, length) = (bare(&value.pointer), bare(&value.length));
        match passing {
            Passing::Alone => pointer.to_owned(),
            Passing::LengthAfter(_) => format!("{pointer}, {length}"),
            Passing::LengthBefore(_) => format!("{length}, {pointer}"),
            Passing::Range => format!("{pointer}, {} + {}", value.pointer, value.length),
            Passing::Bytes => format!("(void *){}, {} * sizeof({})", value.pointer, value.length, shape.element),
            Passing::Held(holder) => {
                let name = self.name("held");
                self.line(format!("{} {name};", holder.ty));
                self.assign(&holder.slot(&format!("{name}."), shape), &value);
                format!("&{name}")
            }
        }
    }

    /// The function, or a pointer that may be to another of its type.
    fn callee(&mut self, function: &Function) -> String {
        let (target, name) = (&function.name, self.name("call"));
        let (declaration, callee) = match self.choose("callee", 16) {
            0 => (format!("{} = {target};", function.declare(&format!("(*{name})"))), name),
            1 => {
                self.declare_at_top(format!("typedef {};", function.declare(&format!("(*{name}_type)"))));
                (format!("{name}_type {name} = &{target};"), format!("(*{name})"))
            }
            2 => {
                self.declare_at_top(format!("struct {name} {{ {}; }};", function.declare(&format!("(*{name}_run)"))));
                (format!("struct {name} {name} = {{{target}}};"), format!("{name}.{name}_run"))
            }
            3 => {
                let twin = self.define(function.parameters.clone(), function.has_result).name;
                let table = function.declare(&format!("(*{name}[2])"));
                (format!("{table} = {{{target}, {twin}}};"), format!("{name}[checksum % 2]"))
            }
            _ => return target.clone(),
        };
        self.line(declaration);
        callee
    }

    fn define(&mut self, parameters: Vec<(Shape, Passing)>, has_result: bool) -> Function {
        let (declarations, values): (Vec<String>, Vec<Value>) =
            parameters.iter().map(|(shape, passing)| self.receive(*shape, passing)).unzip();
        let (name, list) = (self.name("work"), declarations.join(", "));
        let function = Function { name, parameters, has_result, list, depth: 5_usize.saturating_sub(self.depth) };
        let header = format!("{}{}", self.pick(&["static ", ""]), function.declare(&function.name));
        if self.one_in(3) {
            self.declare_at_top(format!("{header};"));
        }
        self.function(&header, |this| {
            for (index, (value, (_, passing))) in values.iter().zip(&function.parameters).enumerate() {
                let is_slot = matches!(passing, Passing::LengthAfter(_) | Passing::LengthBefore(_));
                if is_slot && !(has_result && index == 0) {
                    this.settle(value.clone());
                } else {
                    this.use_value(value);
                    this.body.scope.push(value.clone());
                }
            }
            this.steps();
            if has_result {
                let Value { pointer, length, shape } = &values[0];
                let last = format!("{pointer} + ({length} - {})", shape.least);
                let result = if shape.extent != Extent::One && this.rng.bool() { &last } else { bare(pointer) };
                this.body.deferred.insert(0, format!("return {result};"));
            }
        });
        self.functions.push(function.clone());
        function
    }

    /// The declarations of the parameters that take a value, and that value as the body sees it.
    fn receive(&mut self, shape: Shape, passing: &Passing) -> (String, Value) {
        let name = self.name("in");
        let (length, ty) = (self.length_name(&name), shape.pointee());
        let is_like_array = shape.extent != Extent::One && self.one_in(6);
        let pointer = if is_like_array { format!("{ty} {name}[]") } else { self.pointer(shape, &name) };
        let value = |length: &str| Value::new(&name, length, shape);
        match passing {
            Passing::Alone if is_like_array => {
                (format!("{ty} {name}[{}]", shape.least), value(&shape.least.to_string()))
            }
            Passing::Alone => (pointer, value(&shape.least.to_string())),
            Passing::LengthAfter(integer) => (format!("{pointer}, {integer} {length}"), value(&length)),
            Passing::LengthBefore(integer) => (format!("{integer} {length}, {pointer}"), value(&length)),
            Passing::Range => (format!("{pointer}, {ty} *{name}_end"), value(&format!("({name}_end - {name})"))),
            Passing::Bytes => (
                format!("void *{name}, size_t {length}"),
                Value::new(format!("(({ty} *){name})"), format!("({length} / sizeof({ty}))"), shape),
            ),
            Passing::Held(holder) => (format!("{} *{name}", holder.ty), holder.slot(&format!("{name}->"), shape)),
        }
    }

    /// A block of the heap that a new function allocates, and hands over as its result or through a parameter.
    pub(super) fn made_by_function(&mut self, shape: Shape) -> Value {
        let (name, ty) = (self.name("made"), shape.element);
        let is_one = shape.extent == Extent::One;
        let inside =
            Value::new(format!("{name}_new"), if is_one { "1".to_owned() } else { format!("{name}_n") }, shape);
        let (new, n, least) = (&inside.pointer, &inside.length, shape.least);
        let length = if is_one { "1".to_owned() } else { self.length(least) };
        let (header, first, last, call, length) = match self.choose("made_by_function", 3) {
            _ if is_one => {
                let call = format!("{ty} *{name} = {name}_make();");
                (format!("{ty} *{name}_make(void)"), None, format!("return {new};"), call, length)
            }
            0 => (
                format!("{ty} *{name}_make(int *{name}_size)"),
                Some(format!("int {n} = {least} + checksum % 3;")),
                format!("*{name}_size = {n}; return {new};"),
                format!("int {name}_len; {ty} *{name} = {name}_make(&{name}_len);"),
                format!("{name}_len"),
            ),
            1 => {
                let call = format!("{ty} *{name}; {name}_make(&{name}, {length});");
                (
                    format!("void {name}_make({ty} **{name}_out, int {n})"),
                    None,
                    format!("*{name}_out = {new};"),
                    call,
                    length,
                )
            }
            _ => {
                let call = format!("{ty} *{name} = {name}_make({});", bare(&length));
                (format!("{ty} *{name}_make(size_t {n})"), None, format!("return {new};"), call, length)
            }
        };
        self.function(&format!("static {header}"), |this| {
            first.iter().for_each(|line| this.line(line));
            let allocation = this.allocate(&inside);
            this.line(format!("{ty} *{new} = {allocation};"));
            this.fill(&inside);
            this.line(last);
        });
        self.line(call);
        self.body.deferred.push(format!("free({name});"));
        Value::new(name, length, shape)
    }

    fn function(&mut self, header: &str, inside: impl FnOnce(&mut Self)) {
        let caller = std::mem::take(&mut self.body);
        self.block(header, inside);
        let Body { text, .. } = std::mem::replace(&mut self.body, caller);
        self.declare_at_top(format!("\n{text}"));
    }
}
