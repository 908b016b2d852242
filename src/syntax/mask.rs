//! Disguises Checked C as plain C of exactly the same length, for libclang to parse.
//!
//! Angle brackets become parentheses, which turns `_Ptr<T>` into a call of a macro in `MACROS`, and
//! annotations become spaces. No offset, line or column moves, so there is no map to keep.

use super::constructs::{self, Construct};
use super::keyword::Vocabulary;
use super::span::ByteSpan;
use super::splice;
use super::token::Lexed;

/// The `-D` flags that give masked text its meaning.
pub const MACROS: [&str; 20] = [
    "-D_Ptr(...)=__typeof__(__typeof__(__VA_ARGS__) *)",
    "-D_Array_ptr(...)=__typeof__(__typeof__(__VA_ARGS__) *)",
    "-D_Nt_array_ptr(...)=__typeof__(__typeof__(__VA_ARGS__) *)",
    "-D_Assume_bounds_cast(type,...)=((type)(__VA_ARGS__))",
    "-D_Dynamic_bounds_cast(type,...)=((type)(__VA_ARGS__))",
    "-D_Assume_bounds_cast_M(type,value,...)=((type)(value))",
    "-D_Assume_bounds_cast_M_N(type,value)=((type)(value))",
    "-D_Dynamic_bounds_cast_M(type,value,...)=((type)(value))",
    "-D_Dynamic_bounds_cast_M_N(type,value)=((type)(value))",
    "-D_TyVar(name)=name",
    "-D_Dynamic_check(...)=((void)(__VA_ARGS__))",
    "-D_Checked=",
    "-D_Nt_checked=",
    "-D_Unchecked=",
    "-D_Bounds_only=",
    "-D_Bundled=",
    "-D_Single=",
    "-D_Array=",
    "-D_Nt_array=",
    // Stands for any type variable, however short its name.
    "-D$=void",
];

#[derive(PartialEq, Eq)]
pub struct Masked {
    pub text: String,
    /// What libclang does not see, and so reports no macros in.
    pub hidden: Vec<ByteSpan>,
}

/// `None` if the text is plain C.
pub fn mask(text: &str, file: &Lexed, vocabulary: &Vocabulary) -> Option<Masked> {
    let runs = constructs::find(file, vocabulary);
    if runs.is_empty() {
        return None;
    }
    let mut bytes = text.as_bytes().to_vec();
    let mut hidden = Vec::new();
    for run in runs {
        let tokens = run.tokens;
        for construct in run.constructs {
            let (blanked, marks) = match construct {
                Construct::Pointer { keyword, close } => (0..0, vec![(keyword + 1, b'('), (close, b')')]),
                Construct::BoundsCast { keyword, close, bounds } => {
                    (bounds, vec![(keyword + 1, b'('), (close, b','), (close + 1, b' ')])
                }
                Construct::CastMacro { bounds, .. } => (bounds, vec![]),
                Construct::Annotation(range) => (range, vec![]),
                Construct::TypeVariable(at) => (at..at + 1, vec![(at, b'$')]),
                Construct::DynamicCheck(_) | Construct::Marker(_) => continue,
            };
            if let (Some(first), Some(last)) = (tokens[blanked.clone()].first(), tokens[blanked.clone()].last()) {
                hidden.push(first.span.to(last.span));
            }
            for token in &tokens[blanked] {
                blank(&mut bytes[token.span.range()]);
            }
            for (at, mark) in marks {
                bytes[tokens[at].span.start as usize] = mark;
            }
        }
    }
    hidden.sort_by_key(|span| span.start);
    Some(Masked { text: String::from_utf8_lossy(&bytes).into_owned(), hidden })
}

/// Only a line splice stays. The backslash of an escape would be a stray one without its quotes.
fn blank(token: &mut [u8]) {
    let mut at = 0;
    while at < token.len() {
        at += splice::length(&token[at..]).unwrap_or_else(|| {
            token[at] = b' ';
            1
        });
    }
}

#[cfg(test)]
mod properties;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::token::lex_file;

    fn masked(text: &str) -> Option<String> {
        let file = lex_file(text);
        mask(text, &file, &Vocabulary::of(&[&file], |_, _| true)).map(|masked| masked.text)
    }

    #[test]
    fn every_construct_keeps_its_length() {
        for (checked, plain) in [
            ("_Ptr<_Ptr<int>> p;", "_Ptr(_Ptr(int)) p;"),
            ("int *p : itype(_Ptr<int>) count(n),", "int *p                            ,"),
            ("_Assume_bounds_cast<T>(f(a, b), count(n))", "_Assume_bounds_cast(T, f(a, b)          )"),
            ("_For_any(Elem) Elem *f(); Elem x = f<U>();", "               $    *f(); Elem x = f   ();"),
            ("_For_any(T) API(void) f(int); f<U>(0);", "            API(void) f(int); f   (0);"),
            ("#define p _Ptr\n#define P(T) p<T>\n", "#define p _Ptr\n#define P(T) p(T)\n"),
            ("char *s : count('\\n');", "char *s              ;"),
            ("#define N(n) : \\\n count(n)\n", "#define N(n)   \\\n         \n"),
        ] {
            assert_eq!(masked(checked).as_deref(), Some(plain));
        }
    }

    #[test]
    fn plain_c_that_uses_the_words_is_left_alone() {
        for plain in [
            "x = c ? a : count(x);",
            "x = c ? d ? 1 : count(2) : bounds(3);",
            "switch (k) { case 1: count(k); default: count(0); }",
            "{ again: count(k); if (k) out: count(k); }",
            "_Generic(x, int: count(x), long: count(x))",
            "#define count(n) (n)\nstruct s { unsigned bits : count(3); };",
            "int ptr = 1; if (ptr < a && b > (c)) x = a < b > (c);",
            "x = c ? 1\n#if A\n : count(1)\n#else\n : count(2)\n#endif\n;",
            "_Assume_bounds_cast<T>({) }}",
            "/* _Ptr<int> */ char *s = \"_Checked {\";",
        ] {
            assert_eq!(masked(plain), None, "{plain}");
        }
    }
}
