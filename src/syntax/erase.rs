//! Turns Checked C back into plain C. No line moves.

use std::ops::Range;

use super::constructs::{self, Construct, Run};
use super::edit::{self, Edit, Overlap};
use super::keyword::Vocabulary;
use super::token::{Lexed, Lexemes, is_word_byte};
use super::unfold::Unfolder;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// Declarators as people write them, but where a macro shares one type among several.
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
    for Run { tokens, constructs, owner } in runs {
        let mut eraser = Eraser { run: Unfolder { text, tokens, owner, vocabulary }, style, edits: Vec::new() };
        // Inner constructs come later, and must be erased before the text around them moves.
        for construct in constructs.iter().rev() {
            eraser.erase(construct)?;
        }
        edits.extend(eraser.edits);
    }
    edit::apply_to_all(text, edits).map(Some)
}

struct Eraser<'a> {
    run: Unfolder<'a>,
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
                self.edits.push(Edit::insert(self.run.tokens[bounds.end].span.end, ")"));
            }
            Construct::CastMacro { keyword, comma, ref bounds } => {
                self.replace(keyword..keyword + 2, "((");
                self.edits
                    .push(Edit::replace(edit::with_blanks_after(self.run.text, self.run.tokens[comma].span), ")("));
                self.delete(bounds.clone());
                self.edits.push(Edit::insert(self.run.tokens[bounds.end].span.end, ")"));
            }
            Construct::Marker(at) if self.run.tokens.text_before(at) == "*" => self.qualifier(at),
            Construct::DynamicCheck(at) => self.replace(at..at + 1, "(void)"),
            Construct::Marker(at) => self.delete(at..at + 1),
            Construct::Annotation(ref range) => self.delete(range.clone()),
            Construct::TypeVariable(at) => self.replace(at..at + 1, "void"),
        }
        Ok(())
    }

    fn replace(&mut self, tokens: Range<usize>, text: &str) {
        for at in tokens.clone() {
            self.edits.push(Edit::replace(self.run.tokens[at].span, if at == tokens.start { text } else { "" }));
        }
    }

    /// Removes tokens and the blanks around them, but no comment, directive or line end.
    fn delete(&mut self, tokens: Range<usize>) {
        let Some(first) = self.run.tokens[tokens.clone()].first() else { return };
        let after = self.run.text.get(self.run.tokens[tokens.end - 1].span.end as usize);
        let leads = edit::with_blanks_before(self.run.text, first.span) == first.span
            && after == Some(&b' ')
            && !matches!(first.text, ":" | "<")
            && self.run.tokens.text_before(tokens.start) != "*";
        let widen = if leads { edit::with_blanks_after } else { edit::with_blanks_before };
        for token in &self.run.tokens[tokens] {
            self.edits.push(Edit::delete(widen(self.run.text, token.span)));
        }
    }

    /// `int *_Single p` becomes `int *p`, and `int* _Single p` becomes `int* p`.
    fn qualifier(&mut self, at: usize) {
        let (span, after) =
            (self.run.tokens[at].span, edit::with_blanks_after(self.run.text, self.run.tokens[at].span));
        let is_attached = self.run.tokens[at - 1].span.end == span.start;
        let has_next =
            self.run.text.get(after.end as usize).is_some_and(|&byte| is_word_byte(byte) || b"*(".contains(&byte));
        let widened = if is_attached && has_next { after } else { edit::with_blanks_before(self.run.text, span) };
        self.edits.push(Edit::delete(widened));
    }

    fn pointer(&mut self, keyword: usize, close: usize) -> Result<(), Overlap> {
        if self.style == Style::Readable {
            return self.run.unfold(keyword, close, None, &mut self.edits);
        }
        self.replace(keyword..keyword + 2, "__typeof__(__typeof__(");
        self.replace(close..close + 1, ") *)");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::token::lex_file;

    fn erased(text: &str, style: Style) -> String {
        let file = lex_file(text);
        let vocabulary = Vocabulary::for_rewriting(&[&file], &[]);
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
            ("_Ptr<size_t(void *)> f;", "size_t (*f)(void *);"),
            ("typedef _Ptr<voidpf OF((voidpf a))> f;", "typedef voidpf (*f) OF((voidpf a));"),
            ("const static _Ptr<STACK_OF(X509)> p;", "static STACK_OF(X509) *const p;"),
            ("f = va_arg(rest, _Ptr<void (int)>);", "f = va_arg(rest, void (*)(int));"),
            ("int *_Array v _Count(n) = _Assume_bounds_cast_M(int *_Array, p, _Count(n));", "int *v = ((int *)(p));"),
            ("int (*_Single f)(char* _Nt_array s);", "int (*f)(char* s);"),
            ("_Ptr<const char> API name(void);", "const char *API name(void);"),
        ] {
            assert_eq!(erased(checked, Style::Readable), plain);
        }
    }

    #[test]
    fn a_type_on_several_lines_keeps_each_line_end_once() {
        for (checked, plain) in [
            ("_Ptr<void (int a,\n int b)> f;", "void (*f)(int a,\n int b);"),
            ("_Ptr<void (int a,\n int b)> f, g;", "void (*f)(int a,\n int b), (*g) (int a, int b);"),
            ("_Ptr<int // cell\n> p;", "int // cell\n*p;"),
            ("const\n_Ptr<_Ptr<int>> p;", "\nint **const p;"),
        ] {
            assert_eq!(erased(checked, Style::Readable), plain);
        }
    }

    #[test]
    fn a_quantifier_before_a_closing_bracket_is_passed_over() {
        assert_eq!(erased("f(_For_any) _Ptr<int> p;", Style::Readable), "f(_For_any) int *p;");
    }

    #[test]
    fn a_type_that_a_macro_shares_among_declarators_stays_one_type() {
        for (checked, plain) in [
            ("#define P(T) _Ptr<T>\nP(int) a;", "#define P(T) T *\nP(int) a;"),
            ("#define P(T) _Ptr<T>\nP(int) a, b;", "#define P(T) __typeof__(__typeof__(T) *)\nP(int) a, b;"),
            ("#define TWO(T) T a, b\nTWO(_Ptr<int>);", "#define TWO(T) T a, b\nTWO(__typeof__(__typeof__(int) *));"),
        ] {
            assert_eq!(erased(checked, Style::Readable), plain);
        }
    }
}
