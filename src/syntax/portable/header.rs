//! The header that gives a spelling its meaning to any compiler, whole or in the parts that one file needs.

use crate::syntax::token::Lexer;

pub const HEADER_NAME: &str = "checkedc_compat.h";

/// The one that the template has.
pub const DEFAULT_PREFIX: &str = "BOUNDS";

const WORDS: &str = include_str!("../../../templates/checkedc_compat.h");
const ATTRIBUTES: &str = include_str!("../../../templates/attributes.h");

/// A macro that tells other compilers of a proved bound.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    FlexibleArray,
    Member,
    MemberBeforeCount,
    Parameter,
    Bytes,
    Access,
    Allocation,
    AllocationOfProduct,
}

impl Mark {
    const ALL: [(Mark, &str); 8] = [
        (Mark::FlexibleArray, "_COUNTED_BY"),
        (Mark::Member, "_COUNTED_BY_PTR"),
        (Mark::MemberBeforeCount, "_COUNTED_BY_LATER"),
        (Mark::Parameter, "_COUNTED_BY_PARAM"),
        (Mark::Bytes, "_SIZED_BY"),
        (Mark::Access, "_ACCESS"),
        (Mark::Allocation, "_ALLOC_SIZE"),
        (Mark::AllocationOfProduct, "_ALLOC_SIZE_2"),
    ];

    pub fn name(self, prefix: &str) -> String {
        [prefix, Mark::ALL[self as usize].1].concat()
    }

    pub fn named(word: &str, prefix: &str) -> Option<Mark> {
        let suffix = word.strip_prefix(prefix)?;
        Mark::ALL.into_iter().find(|(_, own)| *own == suffix).map(|(mark, _)| mark)
    }

    /// Such a one goes before a declaration, and any other after a declarator.
    pub fn is_of_function(self) -> bool {
        matches!(self, Mark::Access | Mark::Allocation | Mark::AllocationOfProduct)
    }
}

pub struct Header {
    pub name: String,
    pub text: String,
}

impl Header {
    pub fn portable() -> Header {
        Header { name: HEADER_NAME.to_owned(), text: format!("{WORDS}\n{ATTRIBUTES}") }
    }

    pub fn of_attributes(prefix: &str) -> Header {
        let text = ATTRIBUTES.replace(&format!("{DEFAULT_PREFIX}_"), &format!("{prefix}_"));
        Header { name: format!("{}_attributes.h", prefix.to_lowercase()), text }
    }

    /// The line that defines a word, if it is one of those that must not outlast a header.
    pub(super) fn erasure(&self, word: &str) -> Option<&str> {
        let (_, rest) = self.text.split_once("#define CHECKEDC_COMPAT\n")?;
        let defines = |line: &&str| Lexer::new(line, 0).nth(2).is_some_and(|name| name.text == word);
        rest.lines().take_while(|&line| line != "#endif").find(defines)
    }

    /// Each other macro, with the lines that define it unless it is defined. One uses only those before it.
    pub(super) fn definitions(&self) -> impl DoubleEndedIterator<Item = (&str, &str)> {
        let paragraphs: Vec<&str> = self.text.split("\n\n").collect();
        paragraphs.into_iter().filter_map(|paragraph| {
            let lines = paragraph[paragraph.find("#ifndef ")?..].trim_end();
            Some((lines.split_whitespace().nth(1)?, lines))
        })
    }
}
