//! What a build that tries bounds out and the inference that reads its results agree on.
//!
//! Such a build numbers its bounds: in `count((7, n))` the tag is 7, and
//! `byte_count((7, -1))` stands for `bounds(unknown)`. To sample a pointer, the terms to record beside it
//! are listed there, as in `byte_count((7, n, s->end, 0))`.
//!
//! A sample is a run of words in the machine's own order: their number, the tag, which terms had been stored to, the
//! pointer, the start and the end of the object that AddressSanitizer finds there, and then the terms.

/// The tag of limits that C itself gives.
pub const EXACT: u32 = 0;
/// That of limits which only the pragma of the file brings in.
pub const OF_FILE: u32 = 1;
pub const FIRST_TAG: u32 = 2;

/// Stands for a term that is behind a pointer which leads nowhere.
pub const UNREADABLE: i64 = -0x3c3c_3c3c;
/// How many a sample can have, as each has a bit.
pub const MOST_TERMS: usize = 30;
/// The words before the terms.
pub const HEAD: usize = 6;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Sample {
    /// What the function had stored to by then. Bit 0 is the pointer's, and the terms' follow.
    pub stored: u64,
    pub value: i64,
    pub start: i64,
    pub end: i64,
    pub terms: Vec<i64>,
}

/// Each with its tag. `word` is the size of a pointer.
pub fn read(bytes: &[u8], word: usize) -> impl Iterator<Item = (u32, Sample)> {
    let mut words = bytes.chunks_exact(word).map(|bytes| match <[u8; 8]>::try_from(bytes) {
        Ok(long) => i64::from_ne_bytes(long),
        Err(_) => bytes.try_into().map_or(0, i32::from_ne_bytes).into(),
    });
    std::iter::from_fn(move || {
        let (length, tag, stored) = (usize::try_from(words.next()?).ok()?, words.next()?, words.next()?);
        let (value, start, end) = (words.next()?, words.next()?, words.next()?);
        let terms = words.by_ref().take(length.checked_sub(HEAD)?).collect();
        Some((u32::try_from(tag).ok()?, Sample { stored: stored.cast_unsigned(), value, start, end, terms }))
    })
}
