//! Mutations of whole tokens, which get past the parser far more often than those of bytes.

use std::ops::Range;

use fastrand::Rng;
use threec_port::fuzzed::{Lexemes, Lexer, Token, readable};

const PHRASES: &str = "_Ptr<int>|_Array_ptr<char>|_Nt_array_ptr<char>|_Ptr<T>|_Array_ptr<void>|_Ptr<int (int)>|_Checked|\
    _Nt_checked|_Unchecked|_Bounds_only|_Bundled|_Single|_Array|_Nt_array|_For_any(T)|_Itype_for_any(T)|<int>|\
    _TyArgs(int)|_Count(n)|_Itype(_Ptr<int>)|: count(n)|: byte_count(4)|: bounds(p, p + n)|: bounds(unknown)|\
    : itype(_Ptr<int>)|rel_align(int)|_Return_value|_Where n > 0|_Where p : count(1)|_And|_Exists(T, int)|\
    _Dynamic_check(n)|_Dynamic_bounds_cast<_Ptr<int>>|_Assume_bounds_cast<_Array_ptr<int>>(p, count(1))|\
    typedef|static|extern|const|volatile|_Atomic|void|unsigned|long|double|_Bool|__int128|__auto_type|struct s|union|\
    enum { A, B = 3 }|__typeof__(p)|sizeof|_Alignof(int)|_Alignas(8)|__attribute__((packed))|__extension__|\
    _Static_assert(1, \"\");|_Generic(p, int: 1, default: p)|__builtin_offsetof(struct s, p)|__builtin_va_arg(p, int)|\
    __builtin_expect|__builtin_choose_expr(1, p, n)|__asm__(\"\" : \"=r\"(n))|({ p; })|(int[]){1, 2}|[2] =|[0 ... 3] =|\
    .p =|...|[]|[n]|[3]|: 3|if (*p)|else|while (p[n])|for (;;)|do|switch (n)|case 1:|default:|break;|continue;|\
    goto l;|l:|return|?:|? p :|++|--|+=|<<|>>|/|%|-|*|&|&&|!|~|==|<=|->|,|0|-1|64|2147483647|4294967295u|\
    9223372036854775807|0xffffffffffffffff|1.5|'\\0'|\"ab\"|L\"\\x41\"|\n#pragma CHECKED_SCOPE on\n|\n# 1 \"s.h\" 1 3\n|\
    \n#define |\n#if A\n|\n#else\n|\n#endif\n|\\\n|\r\n|/* */|\u{e9}";

/// As `libfuzzer_sys::fuzz_mutator` wants it: changes the first `size` bytes, and returns their new number.
pub fn mutate(data: &mut [u8], size: usize, max_size: usize, seed: u32) -> usize {
    let mut rng = Rng::with_seed(seed.into());
    let changed = if rng.u8(..4) > 0 { with_other_tokens(&readable(&data[..size]), &mut rng) } else { None };
    match changed.filter(|text| text.len() <= max_size) {
        Some(text) => {
            data[..text.len()].copy_from_slice(text.as_bytes());
            text.len()
        }
        None => libfuzzer_sys::fuzzer_mutate(data, size, max_size),
    }
}

fn with_other_tokens(text: &str, rng: &mut Rng) -> Option<String> {
    let tokens: Vec<Token> = Lexer::new(text, 0).collect();
    let target = stretch(&tokens, rng)?;
    let new = match rng.u8(..5) {
        0 => "",
        1 | 2 => &text[stretch(&tokens, rng)?],
        _ => rng.choice(PHRASES.split('|').collect::<Vec<_>>())?,
    };
    let end = if rng.bool() { target.end } else { target.start };
    Some(format!("{} {new} {}", &text[..target.start], &text[end..]))
}

/// The bytes of a token, of a pair of brackets with what they hold, or of the rest of a statement.
fn stretch(tokens: &[Token], rng: &mut Rng) -> Option<Range<usize>> {
    let at = rng.choice(0..tokens.len())?;
    let other = if rng.u8(..4) == 0 { tokens.seek(at, &[";"]) } else { tokens.partner(at) }.unwrap_or(at);
    Some(tokens[at.min(other)].span.to(tokens[at.max(other)].span).range())
}
