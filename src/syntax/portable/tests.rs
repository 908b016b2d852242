use super::scaffolding::{self, Supply};
use super::*;

fn vocabulary(text: &str) -> Vocabulary {
    Vocabulary::for_rewriting(&[&token::lex_file(text)], &[])
}

fn to_classic(text: &str) -> String {
    String::from_utf8(classic(text.as_bytes(), &vocabulary(text))).unwrap()
}

#[test]
fn each_construct_goes_there_and_back() {
    for (classic, expected) in [
        ("static _Ptr<const int> p = 0, q = 0;", "static const int *_Single p = 0, *_Single q = 0;"),
        ("const _Ptr<_Nt_array_ptr<char>> p;", "char *_Nt_array *_Single const p;"),
        ("_Ptr<char *> const p;", "char **const _Single p;"),
        ("_Ptr<int (_Ptr<long>)> f;", "int (*_Single f)(long *_Single);"),
        ("_Ptr<int _Checked[4]> row;", "int (*_Single row) _Checked[4];"),
        ("_Array_ptr<_Ptr<int (int)>> fs : count(2);", "int ((*_Single *_Array fs)(int)) _Count(2);"),
        ("_Ptr<int *(int n) : count(n)> f;", "int *(*_Single f)(int n) _Count(n);"),
        ("_Array_ptr<int _Checked[2]> rows(int n) : count(n);", "int (*_Array rows(int n) _Count(n)) _Checked[2];"),
        (
            "int count(void *p : itype(_Array_ptr<void>) byte_count(4));",
            "int count(void *p _Itype(void *_Array) _Byte_count(4));",
        ),
        ("p = malloc<_Ptr<int>>(8);", "p = malloc _TyArgs(int *_Single)(8);"),
        ("f(_Assume_bounds_cast<_Ptr<int>>(p));", "f(_Assume_bounds_cast_M_N(int *_Single, p));"),
        (
            "f(_Dynamic_bounds_cast<_Array_ptr<int>>(g(a, b), bounds((_Array_ptr<int>)p, q)));",
            "f(_Dynamic_bounds_cast_M(int *_Array, g(a, b), _Bounds((int *_Array)p, q)));",
        ),
        (
            "#define API extern\n#define FAR\nAPI _Ptr<Byte FAR> f(void);",
            "#define API extern\n#define FAR\nAPI Byte FAR *_Single f(void);",
        ),
    ] {
        assert_eq!(String::from_utf8(portable(classic.as_bytes(), &vocabulary(classic)).unwrap()).unwrap(), expected);
        assert_eq!(to_classic(expected), classic);
    }
}

#[test]
fn declarators_of_other_types_are_split() {
    assert_eq!(
        to_classic("{ static int n = 2, *_Single p = f(a, b), *q; }"),
        "{ static int n = 2; static _Ptr<int> p = f(a, b); static int *q; }"
    );
    assert_eq!(to_classic("{ struct tm now, *_Single at; }"), "{ struct tm now; _Ptr<struct tm> at; }");
    assert_eq!(to_classic("for (int n = 0, *_Single p = q;;)"), "for (int n = 0, *_Single p = q;;)");
}

#[test]
fn scaffolding_comes_out_as_it_went_in() {
    let header = Header::portable();
    for text in [
        "int *_Single p;",
        "/* x */\r\n#include <a.h> /* y\r\n */\r\n\r\n#pragma ENFORCE_BOUNDS\r\nint *p _Count(1);\r\n",
        "#ifndef A\n#define A\n\n#include <stdio_checked.h>\nint *_Single p;\n#include \"b.h\"\nint *_Array q;\n\n#endif\n",
        "#pragma once\n#define CAST(p) _Assume_bounds_cast_M_N(int *_Single, p)\nBOUNDS_ALLOC_SIZE(1) void *f(int);\n",
    ] {
        for supply in [Supply::Source("checkedc_compat.h"), Supply::Header("../checkedc_compat.h"), Supply::Inline] {
            let full = scaffolding::add(text.as_bytes(), &header, supply);
            assert!(full.len() > text.len());
            assert_eq!(String::from_utf8(scaffolding::remove(&full, &header)).unwrap().trim_end(), text.trim_end());
        }
    }
}
