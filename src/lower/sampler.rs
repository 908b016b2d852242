//! The C by which a sampling build writes what `ir::samples` describes.

use super::SIZE;
use super::failures::{appending, symbol};
use crate::ir::samples::HEAD;

const SITES: u32 = 1 << 16;
/// No more is written once the file has this many bytes.
const MOST_BYTES: u32 = 1 << 28;

/// A place is sampled when its pointer changes, and now and then besides: each of the first times, and then ever more
/// rarely, so that a long test costs little more than a short one.
pub(super) fn prelude(log: &std::path::Path) -> String {
    let (due, readable) = (format!("{SIZE} *__3c_site, {SIZE} __3c_value"), format!("{SIZE} __3c_value"));
    let weak = "__attribute__((__weak__, __no_sanitize_address__))";
    format!(
        "extern {SIZE} __3c_sites[{SITES}][3]; __attribute__((__common__)) {SIZE} __3c_sites[{SITES}][3]; \
         extern const char *__3c_locate(void *, char *, {SIZE}, void **, {SIZE} *) {}; \
         extern int __3c_is_poisoned(const void *) {}; extern long __3c_seek(int, long, int) {}; \
         int __3c_is_readable({readable}) {weak}; int __3c_is_readable({readable}) {{ \
         return __3c_value >= 4096 && !(__3c_value >> (sizeof __3c_value * 8 - 17) >> (sizeof __3c_value < 8 ? 17 : 0)) \
         && !__3c_is_poisoned((void *)__3c_value); }} \
         int __3c_is_due({due}) {weak}; int __3c_is_due({due}) {{ {SIZE} __3c_gap = 1; \
         if (!__3c_value || (__3c_value == __3c_site[0] && ++__3c_site[1] % 16)) return 0; \
         __3c_site[0] = __3c_value; \
         while (__3c_gap * 32 <= __3c_site[2]) __3c_gap *= 2; \
         return (__3c_site[2]++ * 40503 >> 3) % __3c_gap == 0; }} \
         void __3c_sample({SIZE} *__3c_words) {weak}; void __3c_sample({SIZE} *__3c_words) {{ \
         char __3c_name[2]; void *__3c_start = 0; {SIZE} __3c_length = 0; \
         if (!__3c_is_readable(__3c_words[3])) return; \
         __3c_locate((void *)__3c_words[3], __3c_name, 2, &__3c_start, &__3c_length); \
         __3c_words[4] = ({SIZE})__3c_start; __3c_words[5] = __3c_words[4] + __3c_length; \
         if (__3c_words[4] <= __3c_words[3] && __3c_words[3] < __3c_words[5]) {{ {} }} }}",
        symbol("__asan_locate_address"),
        symbol("__asan_address_is_poisoned"),
        symbol("lseek"),
        appending(
            log,
            &format!(
                "if (__3c_seek(__3c_file, 0, 2) < {MOST_BYTES}) \
                 __3c_write(__3c_file, __3c_words, *__3c_words * sizeof *__3c_words);"
            )
        )
    )
}

pub(super) fn is_readable(pointer: &str) -> String {
    format!("__3c_is_readable({pointer})")
}

/// A statement that records a sample, if one is due at this place.
pub(super) fn record(site: &str, tag: u32, value: &str, stored: &str, terms: &[String]) -> String {
    let [a, b, c, d, ..] = *blake3::hash(site.as_bytes()).as_bytes();
    let (site, length) = (u32::from_le_bytes([a, b, c, d]) % SITES, HEAD + terms.len());
    format!(
        "if (__3c_is_due(__3c_sites[{site}], ({SIZE}){value})) {{ \
         {SIZE} __3c_words[] = {{ {length}, {tag}, {stored}, ({SIZE}){value}, 0, 0, {} }}; __3c_sample(__3c_words); }}",
        terms.join(", ")
    )
}
