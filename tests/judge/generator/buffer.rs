//! What the generator knows of a pointer, and how it reads or writes one element.

use super::Generator;
use super::holders::field;
use super::numbers::Integer;

pub type Element = &'static str;

pub const CHAR: Element = "char";
pub const POINT: Element = "struct point";
/// None is wider than the narrowest redzone.
pub const ELEMENTS: [Element; 8] = ["int", "int", "long", "short", "unsigned", "unsigned char", CHAR, POINT];

/// Every integer type holds a length, with room to step past it.
pub const MAX_LENGTH: usize = 100;

/// While it is in scope, `pointer` is not null and reaches `length` initialized elements.
#[derive(Clone)]
pub struct Buffer {
    /// This and `length` are postfix expressions with no effect.
    pub pointer: String,
    pub length: String,
    pub element: Element,
    /// The range of the length over all inputs.
    pub min: usize,
    pub max: usize,
    /// Buffers that may share memory or a variable have the same number.
    pub alias_class: usize,
    pub is_writable: bool,
    /// The element at `length` is its only zero. A string is never writable.
    pub is_string: bool,
    /// Whether AddressSanitizer is sure to see an access at index -1.
    pub follows_redzone: bool,
    /// The depth of the block that allocated it, if it is the start of a heap block.
    pub allocated_at: Option<usize>,
    pub home: Home,
    pub variables: Option<Variables>,
}

/// Where a callee can find both the pointer and the length.
#[derive(Clone)]
pub enum Home {
    Nowhere,
    Globals,
    /// The fields `data` and `size` of the struct `object`.
    Struct {
        tag: String,
        object: String,
    },
}

/// Says that the pointer and the length can both be assigned.
#[derive(Clone, Copy)]
pub struct Variables {
    pub declared_at: usize,
    pub length_type: Integer,
}

impl Buffer {
    /// The same memory under other names.
    pub fn named(&self, pointer: &str, length: &str) -> Buffer {
        let (pointer, length) = (pointer.to_owned(), length.to_owned());
        Buffer { pointer, length, home: Home::Nowhere, variables: None, ..self.clone() }
    }

    /// The same memory, by the fields of a struct.
    pub fn in_struct(&self, tag: &str, object: &str) -> Buffer {
        let home = Home::Struct { tag: tag.to_owned(), object: object.to_owned() };
        Buffer { home, ..self.named(&field(object, "data"), &field(object, "size")) }
    }

    /// Its first `length` elements.
    pub fn prefix(&self, length: &str, min: usize) -> Buffer {
        Buffer { min, is_string: false, ..self.named(&self.pointer, length) }
    }

    /// Whether it is another buffer, and one pointer could hold either.
    pub fn can_meet(&self, other: &Buffer) -> bool {
        self.element == other.element && self.pointer != other.pointer
    }

    /// What is true of both.
    pub fn join(&self, other: &Buffer) -> Buffer {
        Buffer {
            min: self.min.min(other.min),
            max: self.max.max(other.max),
            is_writable: self.is_writable && other.is_writable,
            is_string: self.is_string && other.is_string,
            follows_redzone: self.follows_redzone && other.follows_redzone,
            allocated_at: None,
            ..self.clone()
        }
    }

    /// The start of a declaration of a pointer to its elements.
    pub fn pointer_type(&self) -> String {
        format!("{}{} *", if self.is_writable { "" } else { "const " }, self.element)
    }

    /// The number in the element at an index.
    pub fn number_at(&self, index: &str) -> String {
        format!("{}[{index}]{}", self.pointer, if self.element == POINT { ".x" } else { "" })
    }
}

impl Generator {
    /// Reads or writes the element at an index.
    pub(super) fn touch(&mut self, buffer: &Buffer, index: &str) {
        let pointer = &buffer.pointer;
        match self.rng.usize(..12) {
            0 => self.touch_place(buffer, &format!("(*({pointer} + ({index})))")),
            1 => {
                let cell = self.local("cell");
                emit!(self, "{{ {}{cell} = &{pointer}[{index}];", buffer.pointer_type());
                self.touch_place(buffer, &format!("(*{cell})"));
                emit!(self, "}}");
            }
            _ => self.touch_place(buffer, &format!("{pointer}[{index}]")),
        }
    }

    pub(super) fn touch_place(&mut self, buffer: &Buffer, place: &str) {
        let field = if buffer.element == POINT { self.pick(&[".x", ".y"]) } else { "" };
        match self.rng.usize(..6) {
            0 | 1 if buffer.is_writable => emit!(self, "{place}{field} = sum % 100;"),
            2 if buffer.is_writable => emit!(self, "{place}{field} ^= 1;"),
            _ => emit!(self, "sum = sum * 31 + {place}{field};"),
        }
    }

    /// Gives the element at an index its first value.
    pub(super) fn initialize(&mut self, buffer: &Buffer, index: &str) {
        let pointer = &buffer.pointer;
        if buffer.element == POINT {
            emit!(self, "{pointer}[{index}].x = a; {pointer}[{index}].y = b;");
        } else {
            emit!(self, "{pointer}[{index}] = sum++ % 100;");
        }
    }

    /// Runs the contents only if the buffer has an element.
    pub(super) fn if_not_empty(&mut self, buffer: &Buffer, contents: impl FnOnce(&mut Self)) {
        if buffer.min > 0 && !self.one_in(4) {
            return contents(self);
        }
        let test = self.pick(&[" > 0", " != 0", " >= 1", ""]);
        self.block(&format!("if ({}{test})", buffer.length), contents);
    }
}
