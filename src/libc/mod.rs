//! What is known of the C library: the table of its interface types, and its formats.

pub mod format;

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use self::format::Family;
use crate::syntax::bounds::Bounds;
use crate::syntax::keyword::Checked;

/// The interface of a function, or with no parameters that of a variable.
#[derive(Clone)]
pub struct Entry {
    pub result: Port,
    pub parameters: Vec<Port>,
    /// Whether the Checked C toolchain's own headers have it too.
    pub is_in_toolchain: bool,
}

#[derive(Clone, Default)]
pub struct Port {
    pub name: &'static str,
    pub levels: Vec<Checked>,
    pub is_generic: bool,
    pub format: Option<Family>,
    pub bounds: Option<Bounds>,
}

impl Port {
    pub fn is_empty(&self) -> bool {
        self.name.is_empty() && self.levels.is_empty()
    }
}

impl Entry {
    /// Which parameter is a format.
    pub fn format(&self) -> Option<(usize, Family)> {
        self.parameters.iter().enumerate().find_map(|(position, port)| Some((position, port.format?)))
    }

    pub fn is_generic(&self) -> bool {
        self.result.is_generic || self.parameters.iter().any(|port| port.is_generic)
    }
}

static TABLE: LazyLock<FxHashMap<&str, Entry>> = LazyLock::new(|| {
    let parts = include_str!("table.txt").split("\n[beyond]\n").zip([true, false]);
    let entries = parts.flat_map(|(part, is_in_toolchain)| {
        let lines = part.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once(['(', ':']));
        lines.map(move |(names, rest)| (names, entry(rest, is_in_toolchain)))
    });
    entries.flat_map(|(names, entry)| names.split(' ').map(move |name| (name, entry.clone()))).collect()
});

pub fn lookup(name: &str) -> Option<&'static Entry> {
    TABLE.get(name)
}

/// Whether a valid call must pass all that a parameter's bounds say, so that a run-time check can hold it to them.
pub fn is_held_to(function: &str, position: usize, bounds: &Bounds) -> bool {
    !stops_early(function, position) && !bounds.0.contains(char::is_uppercase)
}

/// Whether a function reads no further into an argument than it must, so that the count may exceed the object.
pub fn stops_early(function: &str, position: usize) -> bool {
    [("memchr", 0), ("strncpy", 1), ("strncat", 1), ("mblen", 0), ("mbtowc", 1)].contains(&(function, position))
}

/// What a function does with a buffer that has, or is to get, a string in it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StringUse {
    /// It reads as far as the terminator.
    Read,
    /// It writes its second argument there.
    Copy,
    /// The same after the string that is there, and with `strncat` no more of it than its third argument says.
    Append,
    Format,
    /// The same, with the arguments in a `va_list`.
    FormatList,
    /// `sscanf` writes a string there, by the conversion with this index.
    Scan(usize),
    /// It writes a string of at most as many bytes as the argument at this position says.
    Fill(usize),
    /// It reads as many bytes as its third argument says, or as far as a terminator, or with `memchr` a match.
    Search {
        has_needle: bool,
    },
}

/// `None` also for a function that may stop before the terminator, which working programs count on.
pub fn string_use(function: &str, position: usize) -> Option<StringUse> {
    const MAY_STOP: [&str; 9] = ["cmp", "coll", "spn", "strchr", "strpbrk", "strstr", "strto", "ato", "strn"];
    match (function, position) {
        ("strcpy", 0) => Some(StringUse::Copy),
        ("strcat" | "strncat", 0) => Some(StringUse::Append),
        ("sprintf", 0) => Some(StringUse::Format),
        ("vsprintf", 0) => Some(StringUse::FormatList),
        _ if MAY_STOP.iter().any(|part| function.contains(part)) || function == "tmpnam" => None,
        _ => {
            let ports = &lookup(function)?.parameters;
            let port = ports.get(position).filter(|port| port.levels == [Checked::NtArray])?;
            let size = || ports.iter().position(|other| other.name == "n").map(StringUse::Fill);
            if port.bounds.is_some() { size() } else { Some(StringUse::Read) }
        }
    }
}

/// The same for the functions that stop early.
pub fn search(function: &str, position: usize) -> Option<StringUse> {
    let is_search = [("memchr", 0), ("strncpy", 1), ("strncat", 1)].contains(&(function, position));
    is_search.then_some(StringUse::Search { has_needle: function == "memchr" })
}

/// Whether a function's result is null or points into its first argument.
pub fn points_into_first(function: &str) -> bool {
    "memchr memcpy memmove memset strcat strchr strcpy strncat strncpy strpbrk strrchr strstr"
        .split(' ')
        .any(|name| name == function)
}

/// Whether a function allocates, resizes or frees a block of any type.
pub fn is_allocator(function: &str) -> bool {
    matches!(function, "malloc" | "calloc" | "realloc" | "free")
}

/// Whether all of a function's result is zero, so that its last element can serve as a terminator.
pub fn returns_zeroes(function: &str) -> bool {
    function == "calloc"
}

/// Whether a compiler built-in does nothing with its pointer arguments that bounds could concern.
pub fn is_inert_builtin(name: &str) -> bool {
    const INERT: &str = "va_start c23_va_start va_end va_copy expect expect_with_probability constant_p object_size \
        dynamic_object_size prefetch assume classify_type";
    name.strip_prefix("__builtin_").is_some_and(|name| INERT.split(' ').any(|inert| inert == name))
}

/// Reads what follows a line's names.
fn entry(text: &'static str, is_in_toolchain: bool) -> Entry {
    let mut depth = 1;
    let close = text.find(|bracket| {
        depth += i32::from(bracket == '(') - i32::from(bracket == ')');
        depth == 0
    });
    match close {
        Some(close) => Entry {
            result: port(&text[close + 1..]),
            parameters: text[..close].split(',').map(port).collect(),
            is_in_toolchain,
        },
        None => Entry { result: port(text), parameters: Vec::new(), is_in_toolchain },
    }
}

fn port(text: &'static str) -> Port {
    let (words, bounds) = text.split_at(text.find("byte_count(").or_else(|| text.find("count(")).unwrap_or(text.len()));
    let mut port = Port { bounds: (!bounds.is_empty()).then(|| Bounds(bounds.to_owned())), ..Port::default() };
    for word in words.split_whitespace() {
        match word {
            "ptr" => port.levels.push(Checked::Ptr),
            "array" => port.levels.push(Checked::Array),
            "nt" => port.levels.push(Checked::NtArray),
            "format" | "scan" => {
                port.levels.push(Checked::NtArray);
                port.format = Some(if word == "scan" { Family::Scan } else { Family::Print });
            }
            "T" => port.is_generic = true,
            name => port.name = name,
        }
    }
    port
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::keyword::LIBRARY_GENERICS;

    #[test]
    fn the_masker_knows_every_generic_function() {
        let mut generic: Vec<&str> =
            TABLE.iter().filter(|(_, entry)| entry.is_generic()).map(|(name, _)| *name).collect();
        let mut known = LIBRARY_GENERICS;
        generic.sort_unstable();
        known.sort_unstable();
        assert_eq!(generic, known);
    }

    #[test]
    fn every_name_in_a_bound_is_a_parameter_or_a_macro() {
        for (function, entry) in TABLE.iter() {
            for bounds in entry.parameters.iter().chain([&entry.result]).filter_map(|port| port.bounds.as_ref()) {
                bounds.substitute(|name| {
                    let is_known =
                        name.starts_with(char::is_uppercase) || entry.parameters.iter().any(|port| port.name == name);
                    assert!(is_known, "{function}: {name}");
                    None
                });
            }
        }
    }
}
