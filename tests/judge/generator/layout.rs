//! Puts each statement of generated C on its own line, so that a line number identifies an access.

/// The code has no comment or directive, and no bracket or semicolon inside a literal.
pub fn lines(code: &str) -> String {
    let mut layout = Layout::default();
    // Parentheses, and the braces of an initializer or an `enum`.
    let mut nesting = 0;
    for (at, character) in code.char_indices() {
        let line = layout.line.trim();
        let opens_list = character == '{' && (nesting > 0 || line.ends_with('=') || line == "enum");
        let is_case = line.starts_with("case ") || line == "default";
        let is_do = line == "do";
        layout.line.push(character);
        match character {
            '(' | '{' if character == '(' || opens_list => nesting += 1,
            ')' | '}' if nesting > 0 => nesting -= 1,
            ';' if nesting == 0 => layout.end_line(),
            ':' if is_case => layout.end_line(),
            '{' => {
                layout.end_line();
                layout.blocks.push(is_do);
            }
            '}' => {
                let closes_do = layout.blocks.pop().unwrap();
                let rest = code[at + 1..].trim_start();
                if !closes_do && !rest.starts_with("else") && !rest.starts_with(';') {
                    layout.end_line();
                }
            }
            _ => {}
        }
    }
    layout.text
}

#[derive(Default)]
struct Layout {
    text: String,
    line: String,
    /// For each open block, whether it is the body of a `do`.
    blocks: Vec<bool>,
}

impl Layout {
    fn end_line(&mut self) {
        self.text += &format!("{}{}\n", "    ".repeat(self.blocks.len()), self.line.trim());
        self.line.clear();
    }
}
