//! Picks the compiler options that change what a C file means.
//!
//! Everything else is dropped, so options that only gcc knows do no harm. So are `-O` and
//! `_FORTIFY_SOURCE`: they make the C library's headers swap plain functions for macros and inline
//! wrappers, which would make the result depend on the build type.

use std::ffi::OsString;
use std::path::Path;

use super::arguments;

pub const RESOURCE_OPTION: &str = "-resource-dir";

const KEPT_PREFIXES: &str = "-I -D -U -include -imacros -isystem -iquote -idirafter -isysroot --sysroot -std= \
    --std= -target --target= -m -fms-extensions -fgnuc-version= -resource-dir";

const KEPT: &str = "-ansi -nostdinc -undef -pthread -trigraphs -funsigned-char -fsigned-char -fno-signed-char \
    -fno-unsigned-char -fshort-wchar -fshort-enums -fgnu89-inline -ffreestanding -fblocks -fdeclspec -fpack-struct";

/// Those that gcc knows too. A compiler finds its own headers.
pub fn for_compiler(options: &[String]) -> Vec<String> {
    kept(options, |flag| !flag.starts_with(RESOURCE_OPTION))
}

pub fn meaningful(options: &[String]) -> Vec<String> {
    kept(options, |_| true)
}

fn kept(options: &[String], is_wanted: impl Fn(&str) -> bool) -> Vec<String> {
    let words = options.iter().flat_map(|word| match word.strip_prefix("-Wp,") {
        Some(passed_on) => passed_on.split(',').collect(),
        None if word == "-Xpreprocessor" => vec![],
        None => vec![word.as_str()],
    });
    let mut flags = Vec::new();
    for argument in arguments::parse(words.map(OsString::from), Path::new("")) {
        let flag = argument.flag();
        let is_kept = KEPT.split_whitespace().any(|kept| flag == kept)
            || KEPT_PREFIXES.split_whitespace().any(|kept| flag.starts_with(kept));
        let fortifies =
            argument.value_of("-D").is_some_and(|name| name.as_encoded_bytes().starts_with(b"_FORTIFY_SOURCE"));
        if !is_kept || !is_wanted(flag) || fortifies || matches!(flag, "-mllvm" | "-include-pch") {
            continue;
        }
        // gcc would read more options from a file by that name, and some of those run programs.
        let with_at = KEPT_PREFIXES.split_whitespace().find_map(|kept| {
            let value = argument.value_of(kept).filter(|value| value.as_encoded_bytes().starts_with(b"@"))?;
            Some(format!("{kept}./{}", value.display()))
        });
        match with_at {
            Some(option) => flags.push(option),
            None => flags.extend(argument.words().map(|word| word.to_string_lossy().into_owned())),
        }
    }
    flags
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_options_with_a_meaning_are_kept() {
        let options = "-O2 -o x.o -I inc -Wp,-DA,-D_FORTIFY_SOURCE=2 -MF -Ideps -fipa-pta -std=c99 -D _FORTIFY_SOURCE=3 -Werror -I@x";
        let options: Vec<String> = options.split(' ').map(str::to_owned).collect();
        assert_eq!(super::meaningful(&options), ["-I", "inc", "-DA", "-std=c99", "-I./@x"]);
    }
}
