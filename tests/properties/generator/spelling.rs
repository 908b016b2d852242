//! The many ways to write one type, one length or one element.

use super::{Generator, POINT, Shape};

impl Generator {
    /// Declares `name` as a pointer, with no `;`.
    pub(super) fn pointer(&mut self, shape: Shape, name: &str) -> String {
        let pointee = shape.pointee();
        let alias = pointee.replace(' ', "_");
        match self.choose("pointer", 32) {
            0..3 => {
                self.declare_once(&format!("typedef {pointee} *{alias}_ref;"));
                format!("{alias}_ref {name}")
            }
            3 | 4 => {
                self.declare_once(&format!("typedef {pointee} {alias}_cell;"));
                format!("{alias}_cell *{name}")
            }
            5 => {
                self.declare_once(&format!("#define {} {pointee}", alias.to_uppercase() + "_CELL"));
                format!("{}_CELL *{name}", alias.to_uppercase())
            }
            6 => format!("POINTER({pointee}) {name}"),
            7 => format!("DECLARE({pointee}, {name})"),
            8 => format!("{pointee} (*{name})"),
            9 => format!("{pointee}* /* kept */ {name}"),
            _ => format!("{pointee} *{name}"),
        }
    }

    pub(super) fn length_type(&mut self) -> &'static str {
        self.pick(&["int", "int", "size_t", "size_t", "unsigned", "long", "unsigned char"])
    }

    /// An integer constant expression.
    pub(super) fn constant(&mut self, number: usize) -> String {
        let name = self.name("SLOTS");
        match self.choose("constant", 4) {
            0 => self.declare_at_top(format!("#define {name} {number}")),
            1 => self.declare_at_top(format!("enum {{ {name} = {number} }};")),
            _ => return number.to_string(),
        }
        name
    }

    /// A length of at least `least`, which is often known only at run time.
    pub(super) fn length(&mut self, least: usize) -> String {
        if self.one_in(3) {
            return self.constant(least);
        }
        let (name, ty) = (self.name("n"), self.length_type());
        self.line(format!("{ty} {name} = {least} + checksum % 4;"));
        match self.choose("length", 8) {
            0 => format!("({name} + 1)"),
            1 => format!("({name} * 2)"),
            _ => name,
        }
    }
}

/// An expression without the parentheses around it, for where any but a comma's will do.
pub fn bare(expression: &str) -> &str {
    let Some(inside) = expression.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) else { return expression };
    let mut depth = 0;
    let is_one_operand = inside.chars().all(|letter| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        depth > 0 || (depth == 0 && letter != ',')
    });
    if is_one_operand { inside } else { expression }
}

/// The integer in an element.
pub fn number(shape: Shape, element: &str) -> String {
    match element.strip_prefix('*') {
        Some(pointer) if shape.element == POINT && !pointer.ends_with(['+', '-']) && !pointer.starts_with('-') => {
            format!("{pointer}->x")
        }
        _ if shape.element == POINT => format!("({element}).y"),
        _ => element.to_owned(),
    }
}

/// An expression for an element, made of an integer from 1 to 127.
pub fn element(shape: Shape, number: &str) -> String {
    if shape.element == POINT { format!("(struct point){{{number}, 7}}") } else { number.to_owned() }
}

/// Initializers for some elements, without the outer braces.
pub fn initializers(shape: Shape, count: usize) -> String {
    let one = |at: usize| if shape.element == POINT { format!("{{{}, 3}}", at + 1) } else { (at + 1).to_string() };
    (0..count).map(one).collect::<Vec<_>>().join(", ")
}
