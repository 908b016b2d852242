//! The words of C declarations and of Checked C, and the names that a program gives to the latter.

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::macros::Macro;
use super::token::{Directive, Lexed, Lexemes, Token};
use super::usage::Usages;

/// The pragma by which a file's plain code is held to the bounds of plain declarations.
pub const ENFORCE_BOUNDS: &str = "ENFORCE_BOUNDS";

pub fn is_checked_pragma(line: &Directive) -> bool {
    line.name() == "pragma" && matches!(line.tokens.text_at(2), "CHECKED_SCOPE" | "TLIB_SCOPE" | ENFORCE_BOUNDS)
}

/// A checked pointer or array type. A lesser kind converts to a greater one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Checked {
    NtArray,
    Array,
    Ptr,
}

impl Checked {
    pub fn pointer_keyword(self) -> &'static str {
        match self {
            Checked::NtArray => "_Nt_array_ptr",
            Checked::Array => "_Array_ptr",
            Checked::Ptr => "_Ptr",
        }
    }

    /// What follows the `*` in the portable spelling.
    pub fn qualifier(self) -> &'static str {
        match self {
            Checked::NtArray => "_Nt_array",
            Checked::Array => "_Array",
            Checked::Ptr => "_Single",
        }
    }

    pub fn array_keyword(self) -> &'static str {
        if self == Checked::NtArray { "_Nt_checked" } else { "_Checked" }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keyword {
    /// `_Ptr<T>`
    Pointer(Checked),
    /// `T *_Single`
    PointerQualifier(Checked),
    Checked,
    NtChecked,
    Unchecked,
    BoundsOnly,
    Bundled,
    ForAny,
    ItypeForAny,
    AssumeBoundsCast,
    DynamicBoundsCast,
    DynamicCheck,
    Where,
    /// `_TyArgs(T)`, for `<T>`.
    TypeArguments,
    /// `_Count(n)` and its kin, which need no colon.
    Clause(Clause),
}

/// One part of an annotation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clause {
    Count,
    ByteCount,
    Range,
    Itype,
    Alignment,
}

impl Keyword {
    pub fn of(word: &str) -> Option<Keyword> {
        Some(match word.strip_prefix('_')? {
            "Ptr" => Keyword::Pointer(Checked::Ptr),
            "Array_ptr" => Keyword::Pointer(Checked::Array),
            "Nt_array_ptr" => Keyword::Pointer(Checked::NtArray),
            "Single" => Keyword::PointerQualifier(Checked::Ptr),
            "Array" => Keyword::PointerQualifier(Checked::Array),
            "Nt_array" => Keyword::PointerQualifier(Checked::NtArray),
            "Checked" => Keyword::Checked,
            "Nt_checked" => Keyword::NtChecked,
            "Unchecked" => Keyword::Unchecked,
            "Bounds_only" => Keyword::BoundsOnly,
            "Bundled" => Keyword::Bundled,
            "For_any" => Keyword::ForAny,
            "Itype_for_any" => Keyword::ItypeForAny,
            "Assume_bounds_cast" | "Assume_bounds_cast_M" | "Assume_bounds_cast_M_N" => Keyword::AssumeBoundsCast,
            "Dynamic_bounds_cast" | "Dynamic_bounds_cast_M" | "Dynamic_bounds_cast_M_N" => Keyword::DynamicBoundsCast,
            "Dynamic_check" => Keyword::DynamicCheck,
            "Where" => Keyword::Where,
            "TyArgs" => Keyword::TypeArguments,
            "Count" => Keyword::Clause(Clause::Count),
            "Byte_count" => Keyword::Clause(Clause::ByteCount),
            "Bounds" => Keyword::Clause(Clause::Range),
            "Itype" => Keyword::Clause(Clause::Itype),
            _ => return None,
        })
    }
}

impl Clause {
    /// In the classic spelling.
    pub fn word(self) -> &'static str {
        match self {
            Clause::Count => "count",
            Clause::ByteCount => "byte_count",
            Clause::Range => "bounds",
            Clause::Itype => "itype",
            Clause::Alignment => "rel_align",
        }
    }

    /// In the portable one, if that has any.
    pub fn keyword(self) -> Option<&'static str> {
        Some(match self {
            Clause::Count => "_Count",
            Clause::ByteCount => "_Byte_count",
            Clause::Range => "_Bounds",
            Clause::Itype => "_Itype",
            Clause::Alignment => return None,
        })
    }

    /// The clause that a word starts, were it in an annotation. Elsewhere these are ordinary names.
    pub fn of(word: &str) -> Option<Clause> {
        match (word, Keyword::of(word)) {
            ("count", _) => Some(Clause::Count),
            ("byte_count", _) => Some(Clause::ByteCount),
            ("bounds", _) => Some(Clause::Range),
            ("itype", _) => Some(Clause::Itype),
            ("rel_align" | "rel_align_value", _) => Some(Clause::Alignment),
            (_, Some(Keyword::Clause(clause))) => Some(clause),
            _ => None,
        }
    }
}

/// The part that a word of plain C, GNU extensions included, plays in a declaration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A storage class or a function specifier.
    Storage,
    Qualifier,
    BasicType,
    Tag,
    /// A type that takes an operand in parentheses.
    TypeOperator,
    /// Anything else that takes parentheses and is no part of the type.
    Attribute,
}

impl Role {
    pub fn of(word: &str) -> Option<Role> {
        Some(match word {
            "typedef" | "extern" | "static" | "auto" | "register" | "inline" | "__inline" | "__inline__"
            | "_Noreturn" | "_Thread_local" | "__thread" | "__extension__" => Role::Storage,
            "const" | "__const" | "__const__" | "volatile" | "__volatile" | "__volatile__" | "restrict"
            | "__restrict" | "__restrict__" | "_Atomic" | "_Nonnull" | "_Nullable" | "_Null_unspecified" => {
                Role::Qualifier
            }
            "void" | "char" | "short" | "int" | "long" | "float" | "double" | "signed" | "__signed" | "__signed__"
            | "unsigned" | "_Bool" | "_Complex" | "__complex__" | "__int128" | "_Float16" | "__float128"
            | "__auto_type" => Role::BasicType,
            "struct" | "union" | "enum" => Role::Tag,
            "typeof" | "__typeof" | "__typeof__" | "typeof_unqual" | "__typeof_unqual__" | "_BitInt" => {
                Role::TypeOperator
            }
            "__attribute__" | "__attribute" | "__declspec" | "_Alignas" | "alignas" | "asm" | "__asm" | "__asm__"
            | "_Pragma" => Role::Attribute,
            _ => return None,
        })
    }
}

/// The C library's generic functions, which take type arguments with no declaration in sight.
pub const LIBRARY_GENERICS: [&str; 9] =
    ["malloc", "calloc", "realloc", "free", "memcpy", "bsearch", "mmap", "munmap", "mprotect"];

/// What the files of one translation unit teach about their words.
#[derive(Default)]
pub struct Vocabulary {
    /// Macros that stand for one word, such as `ptr` for `_Ptr`.
    aliases: FxHashMap<String, String>,
    /// Function-like macros named like a clause: after a colon, they are a bit-field's width.
    clause_macros: FxHashSet<String>,
    generic_functions: FxHashSet<String>,
    pub(super) usages: Usages,
}

impl Vocabulary {
    /// Learns the aliases of every file before any generic function, which may be declared through one.
    /// `is_active` says whether the preprocessor reads an offset of the file with that index.
    pub fn of(files: &[&Lexed], is_active: impl Fn(usize, u32) -> bool) -> Vocabulary {
        let mut vocabulary = Vocabulary::default();
        for (index, file) in files.iter().enumerate() {
            let defines = file.directives.iter().filter(|line| line.name() == "define");
            for line in defines.filter(|line| is_active(index, line.span().start)) {
                vocabulary.learn_macro(&line.tokens[2..]);
            }
        }
        for file in files {
            vocabulary.learn_generics(&file.code);
        }
        vocabulary
    }

    /// The same for files that are to be rewritten in every configuration. `others` may use their macros too.
    pub fn for_rewriting(files: &[&Lexed], others: &[&Lexed]) -> Vocabulary {
        let mut vocabulary = Vocabulary::of(files, |_, _| true);
        // A macro may be defined by way of one in a later file.
        files.iter().chain(files).for_each(|file| vocabulary.usages.learn_definitions(file));
        files.iter().chain(others).for_each(|file| vocabulary.usages.learn_uses(&file.code));
        vocabulary
    }

    fn learn_macro(&mut self, definition: &[Token]) {
        let Some(definition) = Macro::parse(definition) else { return };
        if definition.parameters.is_some() {
            if Clause::of(definition.name).is_some() && Keyword::of(definition.name).is_none() {
                self.clause_macros.insert(definition.name.to_owned());
            }
        } else if definition.body.len() == 1 && definition.body.is_word(0) {
            self.aliases.insert(definition.name.to_owned(), definition.body[0].text.to_owned());
        }
    }

    fn learn_generics(&mut self, code: &[Token]) {
        for at in 0..code.len() {
            if matches!(self.keyword(code[at].text), Some(Keyword::ForAny | Keyword::ItypeForAny))
                && let Some(name) = code.closer(at + 1).and_then(|close| function_name(code, close + 1))
            {
                self.generic_functions.insert(code[name].text.to_owned());
            }
        }
    }

    /// The word itself, then what it stands for, and so on.
    fn meanings<'a>(&'a self, word: &'a str) -> impl Iterator<Item = &'a str> {
        const LONGEST_CHAIN: usize = 8;
        std::iter::successors(Some(word), |word| self.aliases.get(*word).map(String::as_str)).take(LONGEST_CHAIN)
    }

    pub fn meaning<'a>(&'a self, word: &'a str) -> &'a str {
        self.meanings(word).last().unwrap_or(word)
    }

    pub fn keyword(&self, word: &str) -> Option<Keyword> {
        // A program that defines a keyword as a macro has switched it off.
        Keyword::of(self.meaning(word))
    }

    pub fn clause(&self, word: &str) -> Option<Clause> {
        Clause::of(self.meaning(word)).filter(|_| !self.clause_macros.contains(word))
    }

    pub fn is_generic_function(&self, word: &str) -> bool {
        self.meanings(word).any(|name| LIBRARY_GENERICS.contains(&name) || self.generic_functions.contains(name))
    }
}

/// Whether a list in parentheses is sure to be one of parameters.
fn names_parameters(code: &[Token], open: usize) -> bool {
    let Some(close) = code.partner(open) else { return false };
    code[open..close].iter().any(|token| token.text == ",")
        || matches!(code.text_at(close + 1), ":" | ";" | "{")
        || Keyword::of(code.text_at(close + 1))
            .is_some_and(|next| matches!(next, Keyword::Checked | Keyword::Clause(_)))
}

/// The name of the function whose declaration goes on at `at`.
fn function_name(code: &[Token], mut at: usize) -> Option<usize> {
    loop {
        match (code.text_at(at), code.text_at(at + 1)) {
            ("" | ";" | "{" | "=", _) => return None,
            ("<", _) => at = code.closing_angle(at)?,
            (word, "(") if matches!(Role::of(word), Some(Role::Attribute | Role::TypeOperator)) => {
                at = code.partner(at + 1)?;
            }
            (word, "(") if code.is_word(at) && Role::of(word).is_none() && code.text_at(at + 2) != "*" => {
                // A macro may spell the result, as in `API(void) release(void *block)`.
                return function_name(code, code.partner(at + 1)? + 1)
                    .filter(|_| !names_parameters(code, at + 1))
                    .or(Some(at));
            }
            (_, ")") if code.is_word(at) && code.text_at(at + 2) == "(" => return Some(at),
            _ => {}
        }
        at += 1;
    }
}
