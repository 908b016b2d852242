//! The command line of gcc and clang: which words are options, their values, and inputs.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStringExt;
use std::path::Path;

/// Options whose value is the next word, unless it is joined to them.
const TAKE_A_VALUE: &str = "-o -x -I -D -U -L -l -A -B -T -u -z -e -include -imacros -include-pch -isystem -iquote \
    -idirafter -iprefix -iwithprefix -iwithprefixbefore -isysroot -resource-dir -imultilib --sysroot -MF -MT -MQ -MJ -Xlinker \
    -Xassembler -Xpreprocessor -Xclang -mllvm -target -arch -aux-info -dumpbase -dumpbase-ext -dumpdir --param \
    -specs -wrapper -framework -rpath -install_name --serialize-diagnostics";

#[derive(Clone, Debug)]
pub enum Argument {
    /// An option, with its value if that is a word of its own.
    Option(OsString, Option<OsString>),
    Input {
        path: OsString,
        language: Language,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    C,
    PreprocessedC,
    /// Assembly, C++ or anything else that may need the preprocessor's options.
    OtherSource,
    Object,
}

impl Argument {
    /// The option's own word, or nothing for an input.
    pub fn flag(&self) -> &str {
        match self {
            Argument::Option(flag, _) => flag.to_str().unwrap_or("-"),
            Argument::Input { .. } => "",
        }
    }

    /// The value of the option `name`, joined or not.
    pub fn value_of(&self, name: &str) -> Option<OsString> {
        match self {
            Argument::Option(flag, Some(value)) if flag == name => Some(value.clone()),
            Argument::Option(flag, None) => {
                Some(OsString::from_vec(flag.as_encoded_bytes().strip_prefix(name.as_bytes())?.to_vec()))
            }
            _ => None,
        }
    }

    pub fn words(&self) -> impl Iterator<Item = &OsString> {
        match self {
            Argument::Option(flag, value) => std::iter::once(flag).chain(value.as_ref()),
            Argument::Input { path, .. } => std::iter::once(path).chain(None),
        }
    }
}

/// Reads the words after the compiler's name, and those of any `@file` in `directory`.
pub fn parse(words: impl IntoIterator<Item = OsString>, directory: &Path) -> Vec<Argument> {
    let mut expanded = Vec::new();
    expand_response_files(words.into_iter().collect(), directory, 0, &mut expanded);
    let mut words = expanded.into_iter();
    let mut arguments = Vec::new();
    let mut stated_language = None;
    while let Some(word) = words.next() {
        if word == "-" || !word.as_encoded_bytes().starts_with(b"-") {
            let language = stated_language.unwrap_or_else(|| language_of_file(&word));
            arguments.push(Argument::Input { path: word, language });
            continue;
        }
        let value = if TAKE_A_VALUE.split_whitespace().any(|flag| word == flag) { words.next() } else { None };
        let option = Argument::Option(word, value);
        if let Some(name) = option.value_of("-x") {
            stated_language = match name.to_str() {
                Some("none") => None,
                Some("c") => Some(Language::C),
                Some("cpp-output") => Some(Language::PreprocessedC),
                _ => Some(Language::OtherSource),
            };
        }
        arguments.push(option);
    }
    arguments
}

fn language_of_file(path: &OsStr) -> Language {
    match Path::new(path).extension().and_then(OsStr::to_str) {
        Some("c") => Language::C,
        Some("i") => Language::PreprocessedC,
        Some("S" | "sx" | "h" | "cc" | "cpp" | "cxx" | "c++" | "C" | "m" | "mm") => Language::OtherSource,
        _ if path == "-" => Language::C,
        _ => Language::Object,
    }
}

/// As with gcc, an `@file` that cannot be read stays a word.
fn expand_response_files(words: Vec<OsString>, directory: &Path, depth: u32, expanded: &mut Vec<OsString>) {
    const DEEPEST: u32 = 16;
    for word in words {
        let name = word.to_str().and_then(|word| word.strip_prefix('@')).filter(|_| depth < DEEPEST);
        let text = name.and_then(|name| std::fs::read(directory.join(name)).ok());
        let text = text.map(|text| text.into_iter().filter(|&byte| byte != b'\r').collect::<Vec<_>>());
        match text.and_then(|text| shlex::bytes::split(&text)) {
            Some(inner) => expand_response_files(
                inner.into_iter().map(OsString::from_vec).collect(),
                directory,
                depth + 1,
                expanded,
            ),
            None => expanded.push(word),
        }
    }
}
