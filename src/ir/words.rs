//! The names and the short texts of a unit. Most come many times, so those that are equal share their bytes.

use std::cell::RefCell;
use std::hash::BuildHasher;

use arcstr::ArcStr;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Deserializer};

pub type Word = ArcStr;

const REMEMBERED: usize = 4096;

thread_local! {
    /// By hash, the last word that was read.
    static RECENT: RefCell<Vec<Word>> = RefCell::new(vec![Word::new(); REMEMBERED]);
}

fn word(text: &str) -> Word {
    RECENT.with_borrow_mut(|recent| {
        let known = &mut recent[FxBuildHasher.hash_one(text) as usize % REMEMBERED];
        if known != text {
            *known = text.into();
        }
        known.clone()
    })
}

pub fn shared<'de, D: Deserializer<'de>>(from: D) -> Result<Word, D::Error> {
    <&str>::deserialize(from).map(word)
}

pub fn shared_if_any<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Word>, D::Error> {
    Ok(Option::<&str>::deserialize(from)?.map(word))
}
