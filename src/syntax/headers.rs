//! The headers that Checked C programs include by name, for machines with no Checked C toolchain.
//!
//! Each `*_checked.h` is just its plain header: the library's interface types live in the
//! converter's own table.

use std::path::PathBuf;

use super::edit::Edit;
use super::span::ByteSpan;
use super::token::{self, Directive};

const SHORT_NAMES: [&str; 12] = [
    "_Array_ptr",
    "_Assume_bounds_cast",
    "_Bounds_only",
    "_Checked",
    "_Dynamic_bounds_cast",
    "_Dynamic_check",
    "_Nt_array_ptr",
    "_Nt_checked",
    "_Ptr",
    "_Return_value",
    "_Unchecked",
    "_Where",
];

const CAST_MACROS: [&str; 4] =
    ["_Assume_bounds_cast_M", "_Assume_bounds_cast_M_N", "_Dynamic_bounds_cast_M", "_Dynamic_bounds_cast_M_N"];

const WRAPPED: &str = "arpa/inet assert crypt dirent errno fcntl fenv grp inttypes math netdb poll pwd shadow \
    signal stdio stdlib string sys/mman sys/resource sys/select sys/socket sys/stat sys/time sys/wait syslog \
    threads time unistd utime";

/// Two library functions again, for arrays that need not be null-terminated.
const EXTENSIONS: &str = "#pragma once
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
static __inline__ int strncmp_array_ptr(const char *a, const char *b, size_t n) { return strncmp(a, b, n); }
static __inline__ int snprintf_array_ptr(char *to, size_t n, const char *format, ...) {
  int length;
  va_list rest;
  va_start(rest, format);
  length = vsnprintf(to, n, format, rest);
  va_end(rest);
  return length;
}
";

/// The option that tells a program that its compiler knows Checked C.
pub const FEATURE_MACRO: &str = "-D__checkedc";

pub const SHORT_NAMES_HEADER: &str = "stdchecked.h";

/// Each header's name and text.
pub fn all() -> Vec<(String, String)> {
    let wrappers =
        WRAPPED.split_whitespace().map(|name| (format!("{name}_checked.h"), format!("#include <{name}.h>\n")));
    wrappers
        .chain([
            (SHORT_NAMES_HEADER.to_owned(), short_names()),
            ("checkedc_extensions.h".to_owned(), EXTENSIONS.to_owned()),
        ])
        .collect()
}

pub fn short_names() -> String {
    let define = |keyword: &&str| format!("#define {} {keyword}\n", keyword[1..].to_lowercase());
    let mut text: String = SHORT_NAMES.iter().map(define).collect();
    for name in CAST_MACROS {
        let cast = name.split_once("_M").map_or(name, |(cast, _)| cast);
        text.push_str(&format!("#ifndef {name}\n#define {name}(type, ...) {cast}<type>(__VA_ARGS__)\n#endif\n"));
    }
    text
}

/// The options by which a text in the portable spelling can be checked before it has its header.
pub fn portable_macros() -> impl Iterator<Item = String> {
    let cast = |name: &str| Some(format!("-D{name}(type,...)={}<type>(__VA_ARGS__)", name.split_once("_M")?.0));
    CAST_MACROS.into_iter().filter_map(cast).chain(["-D_TyVar(name)=name".to_owned()])
}

/// Whether only a Checked C toolchain has a header.
pub fn is_of_checked_c(name: &str) -> bool {
    name == SHORT_NAMES_HEADER || plain_name(name).is_some()
}

/// `stdio.h` for `stdio_checked.h`.
pub fn plain_name(name: &str) -> Option<String> {
    let stem = name.strip_suffix("_checked.h").filter(|stem| WRAPPED.split_whitespace().any(|known| known == *stem))?;
    Some(format!("{stem}.h"))
}

/// Whether the library table speaks for a header.
pub fn is_of_c_library(name: &str) -> bool {
    let others = ["ctype", "limits", "locale", "setjmp", "stdarg", "stddef", "stdint", "strings", "wchar"];
    name.strip_suffix(".h").is_some_and(|stem| WRAPPED.split_whitespace().chain(others).any(|known| known == stem))
}

/// The header that a line of `text` includes.
pub fn included<'t>(text: &'t str, line: &Directive) -> Option<&'t str> {
    let operand = line.tokens.get(2).filter(|_| line.name() == "include")?.span.to(line.span());
    text[operand.range()].strip_prefix(['<', '"'])?.strip_suffix(['>', '"'])
}

/// The edit that makes an `#include` of one of these headers do without it.
pub fn plain_include(text: &str, line: &Directive) -> Option<Edit> {
    let name = included(text, line)?;
    if name == SHORT_NAMES_HEADER {
        return Some(Edit::delete(line.span()));
    }
    Some(Edit::replace(line.tokens[2].span.to(line.span()), format!("<{}>", plain_name(name)?)))
}

/// The operand of each `#include`, the name in it, and whether that is in quotes.
pub fn includes(bytes: &[u8]) -> Vec<(ByteSpan, PathBuf, bool)> {
    let text = token::readable(bytes);
    let found = token::directives(&text)
        .filter_map(|line| Some((included(&text, &line)?, line.tokens[2].span.to(line.span()))));
    found.map(|(name, operand)| (operand, PathBuf::from(name), bytes[operand.start as usize] == b'"')).collect()
}
