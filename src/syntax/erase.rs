//! Turns Checked C back into plain C. No line moves.

use std::ops::Range;

use super::constructs::{self, Construct, Run};
use super::edit::{self, Edit, Overlap};
use super::keyword::{Clause, Keyword, Role, Vocabulary};
use super::span::ByteSpan;
use super::token::{Lexed, Lexemes, Token, is_word_byte};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// Declarators as people write them, wherever the whole declaration is in sight.
    Readable,
    /// `__typeof__` for every checked pointer, which is right in any context.
    ForCompiler,
}

/// `None` if the text is plain C.
pub fn erase(text: &[u8], file: &Lexed, vocabulary: &Vocabulary, style: Style) -> Result<Option<Vec<u8>>, Overlap> {
    let runs = constructs::find(file, vocabulary);
    if runs.is_empty() {
        return Ok(None);
    }
    let mut edits = Vec::new();
    for Run { tokens, constructs } in runs {
        let mut eraser = Eraser { text, tokens, vocabulary, style, edits: Vec::new() };
        // Inner constructs come later, and must be erased before the text around them moves.
        for construct in constructs.iter().rev() {
            eraser.erase(construct)?;
        }
        edits.extend(eraser.edits);
    }
    edit::apply_to_all(text, edits).map(Some)
}

struct Eraser<'a> {
    text: &'a [u8],
    tokens: &'a [Token<'a>],
    vocabulary: &'a Vocabulary,
    style: Style,
    edits: Vec<Edit>,
}

impl Eraser<'_> {
    fn erase(&mut self, construct: &Construct) -> Result<(), Overlap> {
        match *construct {
            Construct::Pointer { keyword, close } => self.pointer(keyword, close)?,
            Construct::BoundsCast { keyword, close, ref bounds } => {
                self.replace(keyword..keyword + 2, "((");
                self.replace(close..close + 1, ")");
                self.delete(bounds.clone());
                self.edits.push(Edit::insert(self.tokens[bounds.end].span.end, ")"));
            }
            Construct::DynamicCheck(at) => self.replace(at..at + 1, "(void)"),
            Construct::Marker(at) => self.delete(at..at + 1),
            Construct::Annotation(ref range) => self.delete(range.clone()),
            Construct::TypeVariable(at) => self.replace(at..at + 1, "void"),
        }
        Ok(())
    }

    fn replace(&mut self, tokens: Range<usize>, text: &str) {
        for at in tokens.clone() {
            self.edits.push(Edit::replace(self.tokens[at].span, if at == tokens.start { text } else { "" }));
        }
    }

    /// Removes tokens and the blanks around them, but no comment, directive or line end.
    fn delete(&mut self, tokens: Range<usize>) {
        let Some(first) = self.tokens[tokens.clone()].first() else { return };
        let after = self.text.get(self.tokens[tokens.end - 1].span.end as usize);
        let leads = edit::with_blanks_before(self.text, first.span) == first.span
            && after == Some(&b' ')
            && !matches!(first.text, ":" | "<")
            && self.tokens.text_before(tokens.start) != "*";
        let widen = if leads { edit::with_blanks_after } else { edit::with_blanks_before };
        for token in &self.tokens[tokens] {
            self.edits.push(Edit::delete(widen(self.text, token.span)));
        }
    }

    fn pointer(&mut self, keyword: usize, close: usize) -> Result<(), Overlap> {
        if self.style == Style::Readable
            && let Some(declarators) = self.declarators(keyword, close)
            && self.pointer_as_declarators(keyword, close, &declarators)?
        {
            return Ok(());
        }
        self.replace(keyword..keyword + 2, "__typeof__(__typeof__(");
        self.replace(close..close + 1, ") *)");
        Ok(())
    }

    /// `const _Ptr<char> a, b` becomes `char *const a, *const b`, and `_Ptr<int (void)> f` `int (*f)(void)`.
    /// Declines if that would drop or repeat a line end, which may be what ends a comment or a directive.
    fn pointer_as_declarators(
        &mut self,
        keyword: usize,
        close: usize,
        declarators: &[Range<usize>],
    ) -> Result<bool, Overlap> {
        let tokens = self.tokens;
        let inside = ByteSpan::new(tokens[keyword + 1].span.end, tokens[close].span.start);
        let is_inner = |edit: &Edit| inside.start <= edit.span.start && edit.span.start <= inside.end;
        let pointee =
            edit::apply(self.text, inside, self.edits.iter().filter(|edit| is_inner(edit)).cloned().collect())?;
        let (base, mut prefix, suffix) = split_type(&pointee);
        let grouped = suffix.first().is_some_and(|&byte| byte != b')');
        prefix.extend(if grouped { "(*" } else { "*" }.bytes());
        let suffix = [if grouped { &b")"[..] } else { b"" }, suffix].concat();

        let mut start = keyword;
        while Role::of(tokens.text_before(start)) == Some(Role::Qualifier) {
            start -= 1;
        }
        let trailing = close + 1..declarators[0].start;
        for qualifier in tokens[start..keyword].iter().chain(&tokens[trailing]) {
            prefix.extend(qualifier.text.bytes().chain([b' ']));
        }
        let specifiers = tokens[start].span.to(tokens[declarators[0].start - 1].span);
        let repeated = line_ends(&prefix) + line_ends(&suffix);
        if line_ends(base) + repeated != line_ends(&self.text[specifiers.range()])
            || (repeated > 0 && declarators.len() > 1)
        {
            return Ok(false);
        }
        self.edits.retain(|edit| !is_inner(edit));
        for (index, declarator) in declarators.iter().enumerate() {
            let prefix = if declarator.is_empty() { prefix.trim_ascii_end() } else { &prefix };
            if index == 0 {
                let span =
                    if declarator.is_empty() { specifiers } else { edit::with_blanks_after(self.text, specifiers) };
                self.edits.push(Edit::replace(span, [base, b" ", prefix].concat()));
            } else {
                self.edits.push(Edit::insert(tokens[declarator.start].span.start, prefix));
            }
            self.edits.push(Edit::insert(tokens[declarator.end - 1].span.end, &*suffix));
        }
        Ok(true)
    }

    /// The declarators that follow a checked type, unless macros may hide some or share the type.
    fn declarators(&self, keyword: usize, close: usize) -> Option<Vec<Range<usize>>> {
        let tokens = self.tokens;
        // `LIST(int)` and `OF((int))` may be macros, so there is no telling where a name would go.
        let may_be_macro = |at: usize| {
            tokens.is_word(at)
                && Role::of(tokens[at].text).is_none()
                && Clause::of(tokens[at].text).is_none()
                && tokens[at + 1].text == "("
                && (tokens[at].span.end == tokens[at + 1].span.start || tokens.text_at(at + 2) == "(")
        };
        if (keyword + 2..close).any(may_be_macro) {
            return None;
        }
        let mut at = close + 1;
        while Role::of(tokens.text_at(at)) == Some(Role::Qualifier) {
            at += 1;
        }
        let enclosing = self.enclosing_bracket(keyword);
        let opener = enclosing.map_or("", |open| tokens[open].text);
        let stands_alone = opener == "<" || (opener == "(" && tokens.text_before(enclosing?) != "for");
        let mut declarators = Vec::new();
        loop {
            let end = self.end_of_declarator(at)?;
            // A macro's argument may be used as a type for several names, or with a qualifier.
            if at == end && opener == "(" && !self.is_type_context(enclosing?) {
                return None;
            }
            declarators.push(at..end);
            let is_definition = tokens.text_before(end) == ")";
            let next = tokens.seek(end, &[",", ";", if is_definition { "{" } else { ";" }]);
            if stands_alone || next.is_none_or(|next| tokens[next].text != ",") {
                return Some(declarators);
            }
            at = next? + 1;
        }
    }

    /// Whether parentheses hold a cast, an operand of `sizeof` or parameters, rather than a macro's arguments.
    fn is_type_context(&self, open: usize) -> bool {
        let name = open.wrapping_sub(1);
        let is_declared =
            self.tokens.is_word(name.wrapping_sub(1)) || matches!(self.tokens.text_before(name), "*" | ">" | "<");
        !self.tokens.is_word(name)
            || is_declared
            || matches!(self.tokens.text_at(name), "sizeof" | "return" | "_Alignof")
    }

    fn end_of_declarator(&self, mut at: usize) -> Option<usize> {
        let tokens = self.tokens;
        let mut named = false;
        loop {
            let text = tokens.text_at(at);
            let is_marker = matches!(
                self.vocabulary.keyword(text),
                Some(Keyword::Checked | Keyword::NtChecked | Keyword::Unchecked | Keyword::PointerQualifier(_))
            );
            match text {
                "" => return named.then_some(at),
                "(" | "[" => (at, named) = (tokens.partner(at)?, true),
                "*" if !named => {}
                _ if is_marker && (!named || tokens.text_at(at + 1) == "[") => {}
                _ if is_marker || !tokens.is_word(at) || self.vocabulary.keyword(text).is_some() => return Some(at),
                _ if Role::of(text) == Some(Role::Qualifier) => {}
                _ if named && (Role::of(text).is_some() || !tokens.is_word(at - 1)) => return Some(at),
                _ if Role::of(text).is_some() => return None,
                _ => named = true,
            }
            at += 1;
        }
    }

    fn enclosing_bracket(&self, from: usize) -> Option<usize> {
        let mut at = from;
        loop {
            at = at.checked_sub(1)?;
            match self.tokens[at].text {
                "(" | "[" | "{" => return Some(at),
                "<" if self.tokens.closing_angle(at).is_some_and(|close| close > from) => return Some(at),
                ";" | "}" => return None,
                ")" | "]" => at = self.tokens.partner(at)?,
                _ => {}
            }
        }
    }
}

fn line_ends(text: &[u8]) -> usize {
    text.iter().filter(|byte| matches!(byte, b'\r' | b'\n')).count()
}

/// Splits a plain type around the spot where a name would go: `int (*)[3]` into `int`, `(*` and `)[3]`.
fn split_type(text: &[u8]) -> (&[u8], Vec<u8>, &[u8]) {
    let readable = super::token::readable(text);
    let tokens: Vec<Token> = super::token::Lexer::new(&readable, 0).collect();
    let mut declarator = None;
    let mut at = 0;
    while at < tokens.len() {
        let takes_operand = matches!(Role::of(tokens.text_before(at)), Some(Role::TypeOperator | Role::Attribute));
        match tokens[at].text {
            "{" => at = tokens.partner(at).unwrap_or(at),
            "(" if takes_operand => at = tokens.partner(at).unwrap_or(at),
            "(" if tokens.text_at(at + 1) == "*" => declarator = declarator.or(Some(at)),
            "*" => declarator = declarator.or(Some(at)),
            "(" | "[" | ")" => break,
            _ => {}
        }
        at += 1;
    }
    let offset = |at: usize| tokens.get(at).map_or(text.len(), |token| token.span.start as usize);
    let (base_end, hole) = (offset(declarator.unwrap_or(at)), offset(at));
    let mut prefix = text[base_end..hole].trim_ascii().to_vec();
    if prefix.last().is_some_and(|&byte| is_word_byte(byte)) {
        prefix.push(b' ');
    }
    (text[..base_end].trim_ascii(), prefix, text[hole..].trim_ascii())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::token::lex_file;

    fn erased(text: &str, style: Style) -> String {
        let file = lex_file(text);
        let vocabulary = Vocabulary::of(&[&file], |_, _| true);
        String::from_utf8(erase(text.as_bytes(), &file, &vocabulary, style).unwrap().unwrap()).unwrap()
    }

    #[test]
    fn readable_output_uses_ordinary_declarators() {
        for (checked, plain) in [
            ("static _Ptr<int> a = 0, b;", "static int *a = 0, *b;"),
            ("const _Ptr<const _Nt_array_ptr<char>> p;", "char *const *const p;"),
            ("_Ptr<void (_Ptr<long>)> steps _Checked[3];", "void (*steps[3])(long *);"),
            ("_Ptr<_Ptr<int (int)>> f(int k) _Checked { }", "int (**f(int k))(int) { }"),
            ("_Ptr<int _Checked[4]> row;", "int (*row)[4];"),
            ("void f(_Array_ptr<int> v : count(n), _Ptr<int>, int n);", "void f(int *v, int *, int n);"),
            ("_Array_ptr<int> v : count(n) = malloc<int>(n), w;", "int *v = malloc(n), *w;"),
            ("for (_Ptr<int> a = x, b = y;;)", "for (int *a = x, *b = y;;)"),
            ("x = (_Ptr<int>)y + sizeof(_Ptr<int>);", "x = (int *)y + sizeof(int *);"),
            ("f(_Assume_bounds_cast<_Array_ptr<int>>(p, count(n)));", "f(((int *)(p)));"),
            ("_Itype_for_any(T) void *id(void *p : itype(_Ptr<T>));", "void *id(void *p);"),
            ("_For_any(T) _Ptr<T> id(_Ptr<T> p);", "void *id(void *p);"),
            ("char *f(void) : itype(_Ptr<char>) /* c */\n count(1);", "char *f(void) /* c */\n ;"),
            ("_Ptr<const char> API name(void);", "const char *API name(void);"),
        ] {
            assert_eq!(erased(checked, Style::Readable), plain);
        }
    }

    #[test]
    fn a_type_on_several_lines_keeps_each_line_end_once() {
        for (checked, plain) in [
            ("_Ptr<void (int a,\n int b)> f;", "void (*f)(int a,\n int b);"),
            ("_Ptr<void (int a,\n int b)> f, g;", "__typeof__(__typeof__(void (int a,\n int b)) *) f, g;"),
            ("_Ptr<int // cell\n> p;", "__typeof__(__typeof__(int // cell\n) *) p;"),
            ("const\n_Ptr<_Ptr<int>> p;", "const\n__typeof__(__typeof__(int *) *) p;"),
        ] {
            assert_eq!(erased(checked, Style::Readable), plain);
        }
    }

    #[test]
    fn a_quantifier_before_a_closing_bracket_is_passed_over() {
        assert_eq!(erased("f(_For_any) _Ptr<int> p;", Style::Readable), "f(_For_any) int *p;");
    }

    #[test]
    fn a_type_whose_declarators_are_out_of_sight_stays_one_type() {
        assert_eq!(erased("#define P(T) _Ptr<T>\n", Style::Readable), "#define P(T) __typeof__(__typeof__(T) *)\n");
        assert_eq!(erased("PAIR(_Ptr<int>);", Style::Readable), "PAIR(__typeof__(__typeof__(int) *));");
    }
}
